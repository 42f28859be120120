"""The compiled loop that chooses steps and methods, for ordinary and delay equations alike."""

import math

from continuation.arrays import Array
from continuation.jit import in_place, inner
from continuation.model.tapes.evaluate import run
from continuation.simulation.layout import (
    ANCHOR,
    ARRIVED,
    CHATTERING,
    DAMPING,
    ECHOES,
    END,
    ENVELOPE,
    EPSILON,
    ESCAPED,
    FIRED,
    FOREVER,
    FULL,
    LONGEST_CRAWL,
    MOST_STRETCHED,
    NEEDS_JACOBIAN,
    QUIET,
    SCALE,
    STUCK,
    SWITCHED,
    UNDERFLOW,
    Agenda,
    Clock,
    Newton,
    System,
    Watch,
)
from continuation.simulation.rates import interpolate
from continuation.simulation.signatures import (
    call_echo,
    call_evaluate,
    call_explicit,
    call_fire,
    call_implicit,
    call_switch,
    call_watch,
)
from continuation.simulation.tableaus import TERMS


@inner
def choose_method(clock: Clock, work: Array) -> None:
    """Turn implicit when stability has limited the steps for a while, and back when it would not."""
    clock.stint += 1
    # At a tight tolerance a fast mode limits the steps well inside the region of stability, while the solution idles.
    limited = clock.stiffness > 2 or clock.stiffness > 0.1 + 20 * clock.activity
    in_favour = clock.stiffness < 4 if clock.stiff else limited
    clock.votes = clock.votes + 1 if in_favour else clock.votes - 1 if clock.votes else 0
    if clock.votes > (10 if clock.stiff else clock.patience):
        if clock.stiff:
            clock.patience = 2 * clock.patience if clock.stint < 20 else 15
        clock.stiff, clock.votes, clock.stint = 1 - clock.stiff, 0, 0
        for i in range(work.shape[1]):
            work[DAMPING, i] = 0.0


@inner
def notice_rest(clock: Clock, work: Array) -> int:
    """Return ESCAPED, QUIET if the state has stayed near its anchor for long enough, or else FULL."""
    moved = False
    for i in range(work.shape[1]):
        value, anchor = work[END, i], work[ANCHOR, i]
        if abs(value) > 1e6 * work[SCALE, i]:
            return ESCAPED
        invading = work[ENVELOPE, i] == 0 and abs(value) > 1.01 * abs(anchor)
        if abs(value) < abs(anchor) < 10 * clock.tolerance * work[SCALE, i]:
            work[ANCHOR, i] = value  # a rare population's recovery counts from its lowest point
        moved |= invading or abs(value - anchor) > 10 * clock.tolerance * max(work[SCALE, i], abs(value))
    clock.quiet += 1
    if moved:
        clock.quiet, clock.anchor_time = 0, clock.time
        for i in range(work.shape[1]):
            work[ANCHOR, i] = work[END, i]
    rested = clock.quiet >= clock.quiet_needed and clock.time - clock.anchor_time >= 2 * clock.longest_delay
    return QUIET if rested else FULL


@inner
def first_step(state: Array, rates: Array, span: float) -> float:
    """Return a hundredth of the shortest time in which a state would change by its own size."""
    shortest = math.inf
    for i in range(len(state)):
        if state[i] != 0 and abs(state[i] / rates[i]) < shortest:
            shortest = abs(state[i] / rates[i])
    return 0.01 * min(shortest, span if span < FOREVER / 2 or shortest < math.inf else 1.0)


@inner
def shortest_step(clock: Clock) -> float:
    """Return the shortest that the time can resolve. A subnormal step would never shrink."""
    return 4 * EPSILON * max(abs(clock.time), 1e-12 * clock.first_step) + 1e-300


@inner
def may_extend(clock: Clock, step: float, last_width: float) -> bool:
    """Whether the last piece, if its step was taken at the first try, is a guide to this one."""
    return clock.row > 0 and step < 5 * last_width and (clock.dense != 0 or clock.stint > 0)


@inner
def growth_factor(error: float, stiff: bool, retrying: bool) -> float:
    """Return the ratio of the next step to one with this error norm."""
    if not error < math.inf:
        return 0.2
    root = error ** (1 / 6) if stiff else math.sqrt(math.sqrt(math.sqrt(error)))
    return min(max(0.85 / root, 0.2), 1.0 if retrying else 4.5)


@inner
def settle_end(work: Array, state: Array, out: Array) -> None:
    """Write END as the next state, and follow the ENVELOPE of those that have changed sign."""
    for i in range(len(state)):
        value = work[END, i]
        if -1e5 * UNDERFLOW < value < 0:
            value = 0.0
        if work[ENVELOPE, i] > 0 or (value < 0 < state[i]) or (state[i] < 0 < value):
            work[ENVELOPE, i] = max(0.9 * work[ENVELOPE, i], abs(value))
        out[i] = value


@inner
def finest_step(watch: Watch, clock: Clock, state: Array, work: Array, least: float) -> float:
    """Return the shortest step allowed, which is `least` unless a state is racing towards an event's trigger.

    An exponential integrate-and-fire neuron rises to its peak in less than the rounding of the time. Its steps are
    then as short as it needs, and each is stretched to `least` on the clock.
    """
    finest = least
    for i in watch.reads[: len(watch.reads) if clock.fire and clock.stretched < MOST_STRETCHED else 0]:
        if i < len(state):
            step = 1e-5 * max(abs(state[i]), work[ENVELOPE, i]) / abs(work[0, i])
            finest = step if 0 < step < finest else finest
    return finest


@in_place
def advance(
    system: System,
    newton: Newton,
    watch: Watch,
    agenda: Agenda,
    live: Array,
    switches: Array,
    clocks: Array,
    work: Array,
    scratch: Array,
    rates: Array,
    stops: Array,
    end: float,
    last_row: int,
) -> int:
    """Step until the time `end` or the row `last_row`, landing on each of `stops`, and say why it returned.

    `live` is the code with its `switches` free to change. `scratch` has rows as long as the registers.
    """
    clock, size, pieces, spans = clocks[0], work.shape[1], system.pieces, system.spans
    run(live, system.registers, size - size, clock.setup)
    status, rejected, stale = FULL, False, True
    while True:
        row, time = clock.row, clock.time
        state = pieces[row, 0]
        spans[row, 0] = time
        if stale or clock.stiff:
            clock.known = row - 1 if row else row
            call_evaluate(clock.evaluate, (system, live, clock, time, state, work[0]))
        for i in range(size):
            rates[row, i] = work[0, i]
        if clock.fire and stale:
            if status != FULL or row >= last_row:
                return status
            outcome = call_fire(clock.fire, (system, agenda, clock, end))
            if outcome == FIRED:
                for i in range(size):
                    if pieces[row + 1, 0, i] != state[i]:
                        work[ENVELOPE, i] = 0.0  # the height of a spike says nothing of the accuracy needed after it
                continue
            if outcome != FULL:
                return outcome
        if time >= end:
            return ARRIVED
        if status != FULL or row >= last_row:
            return status
        if clock.stiff and len(newton.jacobian) == 0:
            return NEEDS_JACOBIAN
        if clock.step == 0:
            clock.step = clock.first_step = first_step(state, work[0], end - time)

        least = shortest_step(clock)
        finest = finest_step(watch, clock, state, work, least)
        while stops[clock.stop] <= time:
            clock.stop += 1
        target, step = min(stops[clock.stop], min(clock.due, end)), max(min(clock.step, clock.longest_step), finest)
        echo = call_echo(clock.echo, (system, clock, step)) if clock.echo else math.inf
        target = min(target, echo)
        if clock.shortest_delay < step < 3 * clock.shortest_delay and not clock.stiff:
            step = clock.shortest_delay  # cheaper than iterating
        arrival = target if time + 1.01 * max(step, least) >= target else time + max(step, least)
        spans[row, 1] = arrival - time
        stretched = step < min(least, arrival - time)
        step = step if stretched else arrival - time

        # Until the step has a piece of its own, extend the last one, or failing that a straight line.
        for term in range(1, TERMS):
            for i in range(size):
                pieces[row, term, i] = step * work[0, i] if term == 1 and not clock.stiff else 0.0
        extend = not rejected and may_extend(clock, step, spans[row - 1, 1])
        clock.known = row - 1 if extend and spans[row - 1, 0] < time else row
        if clock.stiff:
            error = call_implicit(clock.implicit, (system, newton, clock, work, scratch[0], step))
        else:
            error = call_explicit(clock.explicit, (system, clock, work, scratch[0], step))
        clock.known = row
        factor = growth_factor(error, clock.stiff != 0, rejected)
        rejected, stale = not error <= 1, arrival == target or len(switches) > 0 or clock.fire != 0
        if rejected and clock.step > finest:
            clock.step, stale = factor * min(step, clock.step), False
            continue

        if rejected and clock.stiffness > 10 and not clock.stiff:
            # A transient faster than the time can resolve: only the implicit method lands safely beyond it.
            clock.stiff, clock.votes, clock.stint = 1, 0, 0
            continue
        switched = False
        if rejected and not (clock.stiffness > 10 and error < math.inf):
            # No step is short enough where a state leaves zero as a high power of time, or a held branch ends.
            stale = True
            for i in range(size):
                work[END, i] = state[i] + step * work[0, i]
                if not abs(work[END, i]) < math.inf:
                    return STUCK
                for term in range(1, TERMS):
                    pieces[row, term, i] = step * work[0, i] if term == 1 else 0.0
        elif clock.watch:
            fraction = call_watch(clock.watch, (system, live, watch, clock, arrival, least))
            if fraction != fraction:
                return STUCK
            if fraction < 0:
                clock.step, rejected, stale = -fraction * step, True, False
                continue
            if fraction < 0.98 and clock.longest_step < math.inf and fraction * step > 4 * least:
                # A call into Python holds no switch, so a step that goes far beyond one may have missed it.
                clock.step, rejected, stale = fraction * step, True, False
                continue
            if fraction <= 1:
                # The start of a piece that is far too long drowns in the rounding of the rest.
                switched, factor, arrival = True, min(max(16 * fraction, 0.2), 1.0), clock.landing
                interpolate(pieces, row, fraction, work[END])
        elif clock.switch:
            fraction = call_switch(clock.switch, (system, live, switches, clock, work, scratch, least / 4))
            if fraction <= 1:
                switched, factor = True, 1.0
                arrival = min(arrival, time + max(fraction * step, least / 4))
                interpolate(pieces, row, fraction, work[END])
        clock.step = max(factor * step, clock.step if factor >= 1 else finest)

        settle_end(work, state, pieces[row + 1, 0])
        for i in range(size):
            work[0, i] = work[12, i]
        clock.row, clock.time, clock.stretched = row + 1, arrival, clock.stretched + 1 if stretched else 0
        spans[row + 1, ECHOES] = clock.most_echoes if switched else clock.echoes if arrival == echo else 0
        stale |= clock.stiff == 1
        choose_method(clock, work)
        if clock.quiet_needed:
            status = notice_rest(clock, work)
        if arrival - clock.crawl_time > max(1e7 * least, 1e-6 * step):
            clock.crawl, clock.crawl_time = 0, arrival
        clock.crawl += rejected or switched
        if switched and clock.report and status == FULL:
            status = SWITCHED
        if clock.crawl > LONGEST_CRAWL or (switched and clock.crawl % 10 == 0):
            status = CHATTERING if switched else STUCK
