"""One step of Dormand and Prince's explicit pair of order 8."""

import math

from continuation.arrays import Array
from continuation.jit import inner
from continuation.simulation.indirect import call_evaluate, call_noise
from continuation.simulation.layout import END, ERROR, NOISE, POINT, ROUGH_ERROR, WEIGHT, Clock, System
from continuation.simulation.rates import weigh
from continuation.simulation.tableaus import ESTIMATES, NODES, STAGES, TERMS, UPPER_TERMS


@inner
def combine(factors: Array, work: Array, step: float, out: Array) -> None:
    """Write step times the sum of the stages with these factors."""
    for i in range(len(out)):
        total = 0.0
        for j in range(len(factors)):
            total += factors[j] * work[j, i]
        out[i] = step * total


@inner
def error_norm(work: Array) -> float:
    """Return the error of order 8, extrapolated from those of orders 5 and 3, as a multiple of what is allowed."""
    fine = rough = 0.0
    for i in range(work.shape[1]):
        if not abs(work[ERROR, i]) + abs(work[END, i]) + abs(work[12, i]) < math.inf:
            return math.inf
        fine = max(fine, abs(work[ERROR, i]) / work[WEIGHT, i])
        rough = max(rough, abs(work[ROUGH_ERROR, i]) / work[WEIGHT, i])
    return fine / math.sqrt(1 + 0.01 * (rough / fine) * (rough / fine)) if fine > 0 else 0.0


@inner
def explicit_step(system: System, clock: Clock, work: Array, noise: Array, step: float) -> float:
    """Try a step from the rates in row 0. Leave END, its rates in row 12 and the piece; return the error norm.

    A step longer than a delay reads its own piece, and is repeated until that piece no longer changes.
    """
    row, size = clock.row, work.shape[1]
    piece, point = system.pieces[row], work[POINT]
    state = piece[0]
    overlaps = step > clock.shortest_delay * (1 + 1e-9)
    error, last_change = 0.0, math.inf
    for _ in range(10):
        for stage in range(1, 16):
            combine(STAGES[stage, :stage], work, step, point)
            for i in range(size):
                point[i] += state[i]
            call_evaluate(
                clock.evaluate, (system, system.code, clock, clock.time + NODES[stage] * step, point, work[stage])
            )
            if stage == 11:
                for i in range(size):
                    work[END, i] = point[i]
            if stage != 12:
                continue
            # Stages 11 and 12 belong to one time, so their difference samples the Jacobian.
            rise = distance = 0.0
            for i in range(size):
                gap, work[END, i], work[NOISE, i] = abs(point[i] - work[END, i]), point[i], 0.0
                work[ERROR, i] = gap
            weigh(work, state, clock.tolerance)
            for i in range(size):
                rise = max(rise, abs(work[12, i] - work[11, i]) / work[WEIGHT, i])
                distance = max(distance, work[ERROR, i] / work[WEIGHT, i])
            clock.stiffness = step * rise / distance if distance > 0 else 0.0
            for k in range(2):
                combine(ESTIMATES[k, :13], work, step, work[ERROR + k])
            error = error_norm(work)
            if 0.7 < error < math.inf:
                # At the start, because the end of a step that is far too long would excuse its own error.
                call_evaluate(clock.evaluate, (system, system.code, clock, clock.time, state, point))
                call_noise(clock.noise, (system, clock, work, noise, step))
                weigh(work, state, clock.tolerance)
                error = error_norm(work)
            if error == math.inf or not clock.dense or (error > 1 and not overlaps):
                return error
        change = 0.0
        for i in range(size):
            rise = work[END, i] - state[i]
            bend = step * work[0, i] - rise
            change = max(change, (abs(rise - piece[1, i]) + abs(bend - piece[2, i]) / 4) / work[WEIGHT, i])
            piece[1, i], piece[2, i], piece[3, i] = rise, bend, rise - step * work[12, i] - bend
        for term in range(4, TERMS):
            combine(UPPER_TERMS[term - 4], work, step, piece[term])
        for i in range(size):
            if not abs(piece[4, i]) < math.inf:
                return math.inf
        if not overlaps or (change < 0.3 and clock.known == row):
            return error
        if clock.known == row:
            if change > last_change:
                break
            last_change = change
        clock.known = row
    clock.votes += 2  # feedback through a short delay is stiffness too
    return max(error, 100.0)
