"""The compiled loop that seats runs in the lanes, and judges their steps by the rules of `simulation/stepping.py`.

No run keeps a lane. For each step, up to eight that want the same method are gathered, so the lanes stay full while
runs finish or turn stiff. A run's steps do not depend on which others share them.
"""

from continuation.arrays import Array
from continuation.jit import in_place, inner, whole
from continuation.model.tapes.packs import WIDTH, load, store
from continuation.simulation.lanes import tape
from continuation.simulation.lanes.layout import (
    ACTIVITY,
    ERROR_NORM,
    IRREGULAR,
    LAST_ROW,
    LOADED,
    REACH,
    RETRYING,
    RUN,
    RUNNING,
    SETTING,
    START,
    STATUS,
    STEP,
    STIFF_RUN,
    STIFFNESS,
    TOLERANCE,
    LaneNewton,
    Lanes,
    Runs,
    call_implicit,
    call_on_lanes,
)
from continuation.simulation.layout import END, ENVELOPE, FLOOR, FOREVER, FULL
from continuation.simulation.stepping import (
    choose_method,
    first_step,
    growth_factor,
    may_extend,
    notice_rest,
    settle_end,
    shortest_step,
)
from continuation.simulation.tableaus import RADAU_STAGES, TERMS


@inner
def seat(clocks: Array, orders: Array, seats: Array) -> tuple[int, bool]:
    """Choose the runs of the next step, and return their number and whether they are stiff.

    Where neither method fills the lanes, the explicit runs go first, since they may yet join the others.
    """
    plain = stiff = 0
    for run in range(len(orders)):
        if orders[run, STATUS] == RUNNING or orders[run, STATUS] == RETRYING:
            if clocks[run].stiff:
                seats[STIFF_RUN, stiff], stiff = run, stiff + 1
            else:
                seats[RUN, plain], plain = run, plain + 1
            if plain == WIDTH or stiff == WIDTH:
                break
    implicit = stiff == WIDTH or plain == 0
    count = stiff if implicit else plain
    for lane in range(WIDTH):  # an idle lane repeats the first, which keeps its numbers finite
        seats[RUN, lane] = seats[STIFF_RUN if implicit else RUN, lane if lane < count else 0]
    return count, implicit


@inner
def gather(runs: Runs, lanes: Lanes, stiff: bool) -> None:
    """Fill the lanes with all that a step starts from."""
    work, registers, control, size, changed = lanes.work, lanes.registers, lanes.control, len(lanes.outputs), False
    for lane in range(WIDTH):
        run = lanes.seats[RUN, lane]
        row, setting = runs.clocks[run].row & runs.row_mask, runs.orders[run, SETTING]
        for i in range(size):
            work[START, i, lane] = registers[i, 0, lane] = runs.pieces[run, row, 0, i]
            work[FLOOR, i, lane] = max(runs.work[run, FLOOR, i], runs.work[run, ENVELOPE, i])
        if lanes.seats[LOADED, lane] != setting:
            lanes.seats[LOADED, lane], changed = setting, True
            for k in range(runs.parameters.shape[1]):
                registers[size + 1 + k, 0, lane] = runs.parameters[setting, k]
    tape.run(lanes.code, registers, whole(0) if changed else lanes.setup)
    for i in range(size):
        store(work, (0, i), load(registers, (lanes.outputs[i], 0)))
    for lane in range(WIDTH):
        run = lanes.seats[RUN, lane]
        clock = runs.clocks[run]
        row, before = clock.row & runs.row_mask, (clock.row - 1) & runs.row_mask
        if clock.step == 0:
            for i in range(size):
                runs.rates[run, row, i] = work[0, i, lane]
            clock.step = clock.first_step = first_step(runs.pieces[run, row, 0], runs.rates[run, row], FOREVER)
        step = (clock.time + max(clock.step, shortest_step(clock))) - clock.time
        control[STEP, lane], control[TOLERANCE, lane] = step, clock.tolerance
        if stiff:
            extend = runs.orders[run, STATUS] == RUNNING and may_extend(clock, step, runs.spans[run, before, 1])
            control[REACH, lane] = step / runs.spans[run, before, 1] if extend else 0.0
            for term in range(RADAU_STAGES + 1):
                for i in range(size):
                    constant = work[START, i, lane] if term == 0 else 0.0
                    lanes.piece[term, i, lane] = runs.pieces[run, before, term, i] if extend else constant


@inner
def judge(runs: Runs, lanes: Lanes, count: int, stiff: bool) -> bool:
    """Take or reject the step of each run, and return whether any has stopped."""
    control, size, stopped = lanes.control, len(lanes.outputs), False
    for lane in range(count):
        run, step, error = lanes.seats[RUN, lane], control[STEP, lane], control[ERROR_NORM, lane]
        clock, work, status = runs.clocks[run], runs.work[run], RUNNING
        least, factor = shortest_step(clock), growth_factor(error, stiff, runs.orders[run, STATUS] == RETRYING)
        if not clock.time + 1.01 * step < FOREVER or not (error <= 1 or clock.step > least):
            status = IRREGULAR
        elif not error <= 1:
            clock.step, status = factor * min(step, clock.step), RETRYING
        else:
            row, after = clock.row & runs.row_mask, (clock.row + 1) & runs.row_mask
            for i in range(size):
                work[END, i], runs.rates[run, after, i] = lanes.work[END, i, lane], lanes.work[12, i, lane]
                for term in range(1, TERMS if stiff else 1):  # only the next implicit step reads a piece
                    runs.pieces[run, row, term, i] = lanes.piece[term, i, lane] if term <= RADAU_STAGES else 0.0
            settle_end(work, runs.pieces[run, row, 0], runs.pieces[run, after, 0])
            clock.step = max(factor * step, clock.step if factor >= 1 else least)
            clock.row, clock.time = clock.row + 1, clock.time + step
            runs.spans[run, row, 1], runs.spans[run, after, 0] = step, clock.time
            clock.stiffness, clock.activity = control[STIFFNESS, lane], control[ACTIVITY, lane]
            choose_method(clock, work)
            status = notice_rest(clock, work) if clock.quiet_needed else FULL
            if status == FULL and clock.row < runs.orders[run, LAST_ROW]:
                status = RUNNING
        runs.orders[run, STATUS] = status
        stopped |= status != RUNNING and status != RETRYING
    return stopped


@in_place
def advance(runs: Runs, lanes: Lanes, newton: LaneNewton, until_all: bool) -> bool:
    """Step the RUNNING runs until one of them stops, or all have. Return False if `newton` is needed first."""
    while True:
        count, stiff = seat(runs.clocks, runs.orders, lanes.seats)
        if count == 0:
            return True
        if stiff and not newton.implicit:
            return False
        gather(runs, lanes, stiff)
        if stiff:
            call_implicit(newton.implicit, (lanes, newton))
        else:
            call_on_lanes(lanes.explicit, (lanes,))
        if judge(runs, lanes, count, stiff) and not until_all:
            return True
