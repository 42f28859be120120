"""The step of `simulation/explicit.py`, on packs and without its piece."""

import math

from continuation.arrays import Array
from continuation.jit import inner, whole
from continuation.model.tapes.lanes import ALL, below, greatest, magnitude, square_root
from continuation.model.tapes.packs import Pack, blended, load, spread, store
from continuation.simulation.lanes.layout import (
    ACTIVITY,
    ERROR_NORM,
    START,
    STEP,
    STIFFNESS,
    TOLERANCE,
    Lanes,
    call_on_lanes,
)
from continuation.simulation.lanes.rates import weigh
from continuation.simulation.lanes.tape import run
from continuation.simulation.layout import DAMPING, END, ERROR, POINT, ROUGH_ERROR, WEIGHT
from continuation.simulation.tableaus import ESTIMATES, STAGES


@inner
def error_norm(work: Array) -> Pack:
    fine = rough = spread(0.0)
    finite = ALL
    for i in range(work.shape[1]):
        error, weight = magnitude(load(work, (ERROR, i))), load(work, (WEIGHT, i))
        finite &= below(error + magnitude(load(work, (END, i))) + magnitude(load(work, (12, i))), math.inf)
        fine, rough = greatest(fine, error / weight), greatest(rough, magnitude(load(work, (ROUGH_ERROR, i))) / weight)
    ratio = rough / fine
    norm = blended(below(0.0, fine), fine / square_root(spread(1.0) + spread(0.01) * ratio * ratio), spread(0.0))
    return blended(finite, norm, spread(math.inf))


@inner
def explicit_step(lanes: Lanes) -> None:
    """Try a step from the last evaluation, whose rates are in row 0. Leave END, and its rates in row 12."""
    work, registers, control, size, zero = lanes.work, lanes.registers, lanes.control, len(lanes.outputs), spread(0.0)
    step, tolerance = load(control, (STEP,)), load(control, (TOLERANCE,))
    for i in range(size):
        store(work, (DAMPING, i), zero)
    call_on_lanes(lanes.estimate_noise, (lanes,))  # in most steps some lane needs it
    for stage in range(1, 13):
        at = ERROR if stage == 11 else END if stage == 12 else POINT
        for i in range(size):
            total = zero
            for j in range(stage):
                total += spread(STAGES[stage, j]) * load(work, (j, i))
            point = load(work, (START, i)) + step * total
            store(registers, (i, 0), point)
            store(work, (at, i), point)
        run(lanes.code, registers, lanes.setup)
        for i in range(size):
            store(work, (stage, i), load(registers, (lanes.outputs[i], 0)))
    weigh(work, tolerance, whole(0))
    rise = distance = turn = speed = zero
    for i in range(size):
        weight, first, last = load(work, (WEIGHT, i)), load(work, (0, i)), load(work, (12, i))
        rise = greatest(rise, magnitude(last - load(work, (11, i))) / weight)
        distance = greatest(distance, magnitude(load(work, (END, i)) - load(work, (ERROR, i))) / weight)
        turn, speed = greatest(turn, magnitude(last - first) / weight), greatest(speed, magnitude(first) / weight)
        for k in range(2):
            total = zero
            for j in range(13):
                total += spread(ESTIMATES[k, j]) * load(work, (j, i))
            store(work, (ERROR + k, i), step * total)
    store(control, (STIFFNESS,), blended(below(0.0, distance), step * rise / distance, zero))
    store(control, (ACTIVITY,), turn / speed)
    weigh(work, tolerance, below(0.7, error_norm(work)))
    store(control, (ERROR_NORM,), error_norm(work))
