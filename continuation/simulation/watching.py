"""Enclose a step with intervals, so that no pulse and no switch lies unseen between its stages."""

import math

from continuation.arrays import Array
from continuation.jit import inner, whole
from continuation.model.expressions import ops
from continuation.model.tapes.evaluate import run
from continuation.model.tapes.intervals import HIGH, LOW, enclose
from continuation.model.tapes.packs import WIDTH as LANES
from continuation.simulation.layout import (
    ACTIVE,
    BEFORE,
    EXCUSED,
    ROOT,
    SAMPLES,
    SPLITS,
    STEADY,
    Clock,
    System,
    Watch,
)
from continuation.simulation.rates import interpolate
from continuation.simulation.signatures import call_recall
from continuation.simulation.tableaus import TERMS

# An input is resolved if no eighth of the step has more than this share of its range. That allows some 6 widths of a
# Gaussian or 10 radians of a sine, which the stages of either method cannot miss.
GREATEST_SHARE = 0.6
FAINT = 1e-30  # the tail of a function whose natural size is 1
VAST = 1e150  # stands for a number that overflows, with room to be multiplied
FLAT = 1e-10  # a relative change below the default tolerance
FINE = 1e-13  # of a step: how closely the state at a switch is located
MOST_SPLITS = 100  # for one switch in one step; a near miss takes up to three for each factor of 8 in its width


@inner
def mark_active(live: Array, registers: Array, flags: Array) -> None:
    """Leave out the branches that are not taken, and whatever is multiplied by a zero that lasts the step."""
    first = len(registers) - len(live)
    for register in range(len(registers)):
        flags[ACTIVE, register] = flags[ROOT, register]
    for row in range(len(live) - 1, -1, -1):
        if flags[ACTIVE, first + row]:
            op, a, b, c = live[row, 0], live[row, 1], live[row, 2], live[row, 3]
            if op == ops.WHERE and flags[STEADY, a]:
                b = c = b if registers[a] != 0 else c
            elif op == ops.MUL and flags[STEADY, a] and registers[a] == 0:
                b = a
            elif op == ops.MUL and flags[STEADY, b] and registers[b] == 0:
                a = c = b
            flags[ACTIVE, a] = flags[ACTIVE, b] = flags[ACTIVE, c] = 1


@inner
def read_arguments(system: System, watch: Watch, clock: Clock, time: float, lag: float, out: Array) -> None:
    """Write the arguments that the watch reads at a time within the step, less a `lag` that is below its rounding."""
    if len(watch.reads):
        fraction = (time - clock.time - lag) / system.spans[clock.row, 1]
        interpolate(system.pieces, clock.row, fraction, system.registers)
        if len(system.delays):
            call_recall(clock.recall, (system, clock, time))
        for i in range(len(watch.reads)):
            out[i] = system.registers[watch.reads[i]]


@inner
def enclose_lanes(system: System, watch: Watch, clock: Clock, begin: float, end: float) -> None:
    """Run the tape on the eighths of a stretch of the step.

    An argument is a polynomial that the step resolves, so its samples bound it once widened by how much they bend.
    """
    samples, boxes, count, width = watch.samples, watch.boxes, len(watch.reads), (end - begin) / LANES
    for k in range(SAMPLES):
        read_arguments(system, watch, clock, min(begin + k * width / 2, end), 0.0, samples[k])
    for lane in range(LANES):
        boxes[0, LOW, lane], boxes[0, HIGH, lane] = lane_edge(begin, end, lane), lane_edge(begin, end, lane + 1)
        for i in range(count):
            bend = 0.0
            for k in range(max(2 * lane, 1), min(2 * lane + 3, SAMPLES - 1)):
                bend = max(bend, abs((samples[k + 1, i] - samples[k, i]) - (samples[k, i] - samples[k - 1, i])))
            first, last = samples[2 * lane, i], samples[2 * lane + 2, i]
            # Only an argument that may turn within the lane can leave the range of its ends.
            overshoot = bend if abs(last - first) < 4 * bend else 0.0
            boxes[1 + i, LOW, lane], boxes[1 + i, HIGH, lane] = (
                min(first, last) - overshoot,
                max(first, last) + overshoot,
            )
            boxes[1 + count + i, LOW, lane] = (last - first - 4 * bend) / width
            boxes[1 + count + i, HIGH, lane] = (last - first + 4 * bend) / width
    enclose_past_overflow(watch.code, boxes)


@inner
def enclose_past_overflow(code: Array, boxes: Array) -> None:
    """`enclose` knows nothing of a result whose low end overflows, and a steep sigmoid would look like a pole."""
    first, begin = len(boxes) - len(code), whole(0)
    for row in range(len(code)):
        op = code[row, 0]
        positive = op == ops.EXP or op == ops.COSH or op == ops.SQUARE
        if positive or op == ops.POW or op == ops.POWI or row == len(code) - 1:
            enclose(code, boxes, begin, row + 1, whole(LANES))
            begin = row + 1
            for lane in range(LANES if positive or op == ops.POW or op == ops.POWI else 0):
                if boxes[first + row, LOW, lane] == -math.inf and (positive or boxes[code[row, 1], LOW, lane] > 0):
                    boxes[first + row, LOW, lane] = VAST


@inner
def lane_edge(begin: float, end: float, lane: int) -> float:
    return end if lane == LANES else begin + lane * ((end - begin) / LANES)


@inner
def is_calm(system: System, watch: Watch, clock: Clock, arrival: float) -> bool:
    """Whether one box round the whole piece shows that no switch changes. Most steps need no more than this."""
    piece, boxes = system.pieces[clock.row], watch.boxes
    boxes[0, LOW, 0], boxes[0, HIGH, 0] = clock.time, arrival
    for k in range(len(watch.reads)):
        i, reach = watch.reads[k], 0.0
        for term in range(TERMS - 2, 0, -2):
            reach = (reach + abs(piece[term, i]) + abs(piece[term + 1, i])) / 4  # as s (1 - s) is at most 1/4
        boxes[1 + k, LOW, 0] = piece[0, i] + min(piece[1, i], 0.0) - reach
        boxes[1 + k, HIGH, 0] = piece[0, i] + max(piece[1, i], 0.0) + reach
    enclose(watch.code, boxes, whole(0), len(watch.code), whole(1))
    for k in range(len(watch.switches)):
        if is_watched(watch, k) and boxes[watch.switches[k, 2], LOW, 0] != boxes[watch.switches[k, 2], HIGH, 0]:
            return False
    return True


@inner
def crowded_lane(watch: Watch, k: int, length: float) -> int:
    """Return the first lane that has too much of an input's range, or LANES if none has.

    Where the time enters twice, as in t/(1 + t), every lane's interval is too wide, and only the slope shows it.
    """
    boxes, register, slope, reciprocal = watch.boxes, watch.inputs[k, 1], watch.inputs[k, 2], watch.inputs[k, 3]
    low, high = math.inf, -math.inf
    for lane in range(LANES):
        low, high = min(low, boxes[register, LOW, lane]), max(high, boxes[register, HIGH, lane])
    size = max(abs(low), abs(high))
    matters = size > (1e10 / VAST if reciprocal else FAINT)
    if watch.flags[ACTIVE, watch.inputs[k, 0]] and matters and high - low >= FLAT * size:
        for lane in range(LANES):
            if boxes[register, LOW, lane] >= VAST:
                continue  # what overflows is undefined, or is divided by, and then its reciprocal is watched too
            by_slope = length / LANES * max(-boxes[slope, LOW, lane], boxes[slope, HIGH, lane])
            if not min(boxes[register, HIGH, lane] - boxes[register, LOW, lane], by_slope) < GREATEST_SHARE * (
                high - low
            ):
                return lane
    return whole(LANES)


@inner
def resolved_length(system: System, watch: Watch, clock: Clock, arrival: float, least: float) -> float:
    """Return the time up to which a step resolves every input, and leave the lanes of that stretch enclosed.

    No step resolves a pole, or a high power at its zero. Such an input is excused for steps that grow from the least.
    """
    end = arrival
    while True:
        enclose_lanes(system, watch, clock, clock.time, end)
        length, lane = end - clock.time, whole(LANES)
        for k in range(len(watch.inputs)):
            if length > max(64 * least, watch.notes[EXCUSED, k]):
                lane = min(lane, crowded_lane(watch, k, length))
        if lane == LANES:
            break
        end = clock.time + length * min(max(lane, 1) / LANES, 0.5)
    for k in range(len(watch.inputs) if end == arrival else 0):
        watch.notes[EXCUSED, k] = (
            max(watch.notes[EXCUSED, k], 5 * length) if crowded_lane(watch, k, length) < LANES else 0.0
        )
    return end


@inner
def nears_a_pole(system: System, watch: Watch, clock: Clock) -> bool:
    """On a step as short as the time can resolve: whether a reciprocal is still growing, and a state with it."""
    piece, rising, growing = system.pieces[clock.row], False, False
    for k in range(len(watch.inputs)):
        box = watch.boxes[watch.inputs[k, 1]]
        first, last = max(-box[LOW, 0], box[HIGH, 0]), max(box[LOW, LANES - 1], -box[HIGH, LANES - 1])
        rising |= watch.inputs[k, 3] != 0 and watch.flags[ACTIVE, watch.inputs[k, 0]] != 0 and last > 1.01 * first
    for i in range(piece.shape[1]):
        growing |= 1e-4 < piece[1, i] / piece[0, i] < 1
    return rising and growing


@inner
def has_changed(system: System, watch: Watch, clock: Clock, time: float, lag: float) -> bool:
    """Whether a switch that matters has another value at `time` than BEFORE."""
    watch.registers[0] = time
    read_arguments(system, watch, clock, time, lag, watch.registers[1:])
    run(watch.code, watch.registers, whole(0), len(watch.code))
    for k in range(len(watch.switches)):
        if is_watched(watch, k) and abs(watch.registers[watch.switches[k, 2]] - watch.notes[BEFORE, k]) > 0:
            return True
    return False


@inner
def first_change(system: System, watch: Watch, clock: Clock, low: float, high: float, resolution: float) -> float:
    """Set `landing` to the first float with a change, or near t = 0 to the resolution. Return its fraction of the step.

    A fast state moves far between two floats, so the fraction is narrowed further.
    """
    middle = low + (high - low) / 2
    while low < middle < high and high - low > resolution:
        if has_changed(system, watch, clock, middle, 0.0):
            high = middle
        else:
            low = middle
        middle = low + (high - low) / 2
    clock.landing, step = high, system.spans[clock.row, 1]
    changed, unchanged = 0.0, high - low
    if unchanged > FINE * step and not has_changed(system, watch, clock, high, unchanged):
        while unchanged - changed > FINE * step:
            middle = (changed + unchanged) / 2
            if has_changed(system, watch, clock, high, middle):
                changed = middle
            else:
                unchanged = middle
    return (high - clock.time - changed) / step


@inner
def is_watched(watch: Watch, k: int) -> bool:
    return watch.switches[k, 2] >= 0 and watch.flags[ACTIVE, watch.switches[k, 0]] != 0


@inner
def judge_lane(watch: Watch, lane: int, divisible: bool) -> tuple[bool, bool]:
    """Return whether a switch may change in a lane, and whether it may also change back."""
    boxes, may_change, may_return = watch.boxes, False, False
    for k in range(len(watch.switches)):
        if is_watched(watch, k):
            value, slope, before = watch.switches[k, 2], watch.switches[k, 3], watch.notes[BEFORE, k]
            if before == before and not boxes[value, LOW, lane] == before == boxes[value, HIGH, lane]:
                may_change = True
                turns = boxes[slope, LOW, lane] < 0 < boxes[slope, HIGH, lane]
                # A margin that stays within rounding of zero never comes clear, and is judged by the ends of lanes.
                if turns and divisible and watch.notes[SPLITS, k] < MOST_SPLITS:
                    watch.notes[SPLITS, k] += 1
                    may_return = True
    return may_change, may_return


@inner
def watch_step(system: System, live: Array, watch: Watch, clock: Clock, arrival: float, least: float) -> float:
    """Return the fraction of the step at which a switch first has another value, or infinity if none has.

    The time is left in `landing`, and is the first float of its kind. If the step does not resolve an input, the
    result is minus the fraction that would. It is NaN at a pole in the time, which a step might leap.
    """
    start, step = clock.time, arrival - clock.time
    if len(watch.switches) + len(watch.inputs) == 0:
        return math.inf
    mark_active(live, system.registers, watch.flags)
    for k in range(len(watch.switches)):
        register = watch.switches[k, 1]
        watch.registers[register] = held = system.registers[watch.switches[k, 0]]
        for lane in range(LANES):
            watch.boxes[register, LOW, lane] = watch.boxes[register, HIGH, lane] = held
    if len(watch.inputs) + len(system.delays) == 0 and is_calm(system, watch, clock, arrival):
        return math.inf
    end = resolved_length(system, watch, clock, arrival, least)
    if end < arrival:
        return (start - end) / step
    if step < 1e4 * least and nears_a_pole(system, watch, clock):
        return math.nan
    has_changed(system, watch, clock, start, 0.0)
    for k in range(len(watch.switches)):
        watch.notes[BEFORE, k], watch.notes[SPLITS, k] = watch.registers[watch.switches[k, 2]], 0

    begin, lane = start, whole(0)
    while True:
        low, high = lane_edge(begin, end, lane), lane_edge(begin, end, lane + 1)
        may_change, may_return = judge_lane(watch, lane, high - low > 2 * least)
        if may_return:
            begin, end = low, high
        elif may_change and has_changed(system, watch, clock, high, 0.0):
            return first_change(system, watch, clock, low, high, 1e-3 * least)
        elif lane + 1 < LANES:
            lane += 1
            continue
        elif end == arrival:
            return math.inf
        else:
            begin, end = end, min(end + LANES * (end - begin), arrival)
        enclose_lanes(system, watch, clock, begin, end)
        lane = whole(0)
