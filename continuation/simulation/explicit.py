"""One step of Dormand and Prince's explicit pair of order 8."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner
from continuation.simulation.layout import END, ERROR, NOISE, POINT, ROUGH_ERROR, WEIGHT, Clock, System
from continuation.simulation.rates import evaluate_registers, weigh
from continuation.simulation.signatures import call_evaluate, call_noise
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
def error_norm(work: Array, last_term: Array) -> float:
    """Return the error of order 8, extrapolated from those of orders 5 and 3, as a multiple of what is allowed.

    That estimate vanishes near step * eigenvalue = -5.7, where the piece is at its worst. On x' = a x the piece's
    error is close to a thousandth of its last term for every step, so that term is held to account too.
    """
    fine = rough = last = 0.0
    for i in range(work.shape[1]):
        if not abs(work[ERROR, i]) + abs(work[END, i]) + abs(work[12, i]) + abs(last_term[i]) < math.inf:
            return math.inf
        fine = max(fine, abs(work[ERROR, i]) / work[WEIGHT, i])
        rough = max(rough, abs(work[ROUGH_ERROR, i]) / work[WEIGHT, i])
        last = max(last, abs(last_term[i]) / work[WEIGHT, i])
    return max(fine / math.sqrt(1 + 0.01 * (rough / fine) * (rough / fine)) if fine > 0 else 0.0, 3e-4 * last)


@inner
def explicit_step(system: System, clock: Clock, work: Array, noise: Array, step: float) -> float:
    """Try a step from the rates in row 0. Leave END, its rates in row 12 and the piece; return the error norm.

    A step longer than a delay reads its own piece, and is repeated until that piece no longer changes.
    """
    row, size = clock.row, work.shape[1]
    piece = system.pieces[row]
    state, registers = piece[0], system.registers
    overlaps = step > clock.shortest_delay * (1 + 1e-9)
    error, last_change = 0.0, math.inf
    for _ in range(10):
        for stage in range(1, 16 if clock.dense else 13):
            # The points of stages 11 and 12 are kept.
            at = work[ERROR if stage == 11 else END if stage == 12 else POINT]
            for i in range(np.uint64(size)):
                total = 0.0
                for j in range(np.uint64(stage)):
                    total += STAGES[stage, j] * work[j, i]
                registers[i] = at[i] = state[i] + step * total
            evaluate_registers(system, system.code, clock, clock.time + NODES[stage] * step)
            for i in range(np.uint64(size)):
                work[stage, i] = registers[system.outputs[i]]
        for i in range(size):
            work[NOISE, i] = 0.0
        weigh(work, state, clock.tolerance)
        # They belong to one time, so their difference samples the Jacobian.
        rise = distance = turn = speed = 0.0
        for i in range(size):
            rise = max(rise, abs(work[12, i] - work[11, i]) / work[WEIGHT, i])
            distance = max(distance, abs(work[END, i] - work[ERROR, i]) / work[WEIGHT, i])
            turn = max(turn, abs(work[12, i] - work[0, i]) / work[WEIGHT, i])
            speed = max(speed, abs(work[0, i]) / work[WEIGHT, i])
        clock.stiffness = step * rise / distance if distance > 0 else 0.0
        clock.activity = turn / speed
        for k in range(2):
            combine(ESTIMATES[k, :13], work, step, work[ERROR + k])
        for term in range(4, TERMS if clock.dense else 4):
            combine(UPPER_TERMS[term - 4], work, step, piece[term])
        error = error_norm(work, piece[TERMS - 1])
        if 0.7 < error < math.inf:
            # At the start, because the end of a step that is far too long would excuse its own error.
            call_evaluate(clock.evaluate, (system, system.code, clock, clock.time, state, work[POINT]))
            call_noise(clock.noise, (system, clock, work, noise, step))
            weigh(work, state, clock.tolerance)
            error = error_norm(work, piece[TERMS - 1])
        if error == math.inf or not clock.dense:
            return error
        change = 0.0
        for i in range(size):
            rise = work[END, i] - state[i]
            bend = step * work[0, i] - rise
            change = max(change, (abs(rise - piece[1, i]) + abs(bend - piece[2, i]) / 4) / work[WEIGHT, i])
            piece[1, i], piece[2, i], piece[3, i] = rise, bend, rise - step * work[12, i] - bend
        if not overlaps or (change < 0.3 and clock.known == row):
            return error
        if clock.known == row:
            if change > last_change:
                break
            last_change = change
        clock.known = row
    clock.votes += 2  # feedback through a short delay is stiffness too
    return max(error, 100.0)
