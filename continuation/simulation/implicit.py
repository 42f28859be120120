"""One step of the implicit Radau IIA method of order 9, with the exact Jacobian."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner
from continuation.model.tapes.evaluate import run
from continuation.simulation.layout import (
    CHANGES,
    DAMPING,
    END,
    NOISE,
    POINT,
    RATE_NOISE,
    WEIGHT,
    Clock,
    Newton,
    System,
)
from continuation.simulation.rates import evaluate_registers, interpolate, weigh
from continuation.simulation.signatures import call_noise
from continuation.simulation.tableaus import (
    FROM_MODES,
    PROBE,
    RADAU_NODES,
    RADAU_SLOPES,
    RADAU_STAGES,
    RADAU_TERMS,
    SHIFTS,
    TERMS,
    TO_MODES,
)


@inner
def factorise(table: Array, pattern: Array, jacobian: Array, shift: complex, factors: Array, row: Array) -> None:
    """Write the LU factors of shift - J, with inverted pivots. `row` is scratch.

    The pivots stay on the diagonal, so the pattern is fixed and units do not matter. Poor factors can only slow
    Newton's method, and the shorter step that follows makes the diagonal dominant.
    """
    for k in range(len(table)):
        i = table[k, 3]
        for slot in range(table[i, 0], table[i, 2]):
            row[pattern[slot]] = -jacobian[slot]
        row[i] += shift
        for slot in range(table[i, 0], table[i, 1]):
            j = pattern[slot]
            row[j] = multiple = row[j] * factors[table[j, 1]]
            for other in range(table[j, 1] + 1, table[j, 2]):
                row[pattern[other]] -= multiple * factors[other]
        shrink = 1 / (abs(row[i].real) + abs(row[i].imag))
        real, imaginary = row[i].real * shrink, row[i].imag * shrink
        shrink /= real * real + imaginary * imaginary
        row[i] = complex(real * shrink, -imaginary * shrink)
        for slot in range(table[i, 0], table[i, 2]):
            factors[slot] = row[pattern[slot]]


@inner
def solve(table: Array, pattern: Array, factors: Array, vector: Array) -> None:
    size = len(table)
    for k in range(size):
        i = table[k, 3]
        for slot in range(table[i, 0], table[i, 1]):
            vector[i] -= factors[slot] * vector[pattern[slot]]
    for k in range(size):
        i = table[size - 1 - k, 3]
        for slot in range(table[i, 1] + 1, table[i, 2]):
            vector[i] -= factors[slot] * vector[pattern[slot]]
        vector[i] *= factors[table[i, 1]]


@inner
def linearise(arguments: Array, delays: Array, newton: Newton, work: Array, step: float) -> None:
    """Set the Jacobian and DAMPING. A delayed state counts as far as its delay is short against the step."""
    jacobian, size = newton.jacobian, len(newton.table)
    for i in range(size * (len(delays) + 1) + newton.timed):
        newton.registers[i] = arguments[i]
    run(newton.code, newton.registers, size - size, len(newton.code))
    for slot in range(len(jacobian)):
        jacobian[slot] = 0.0
    for k in range(len(newton.entries)):
        value, block = newton.registers[newton.entries[k, 0]], newton.entries[k, 2]
        share = 1 - 4 * delays[block - 1] / step if block else 1.0
        if share > 0 and abs(value) < math.inf:
            jacobian[newton.entries[k, 1]] += share * value
    for i in range(size):
        work[DAMPING, i] = abs(jacobian[newton.table[i, 1]])


@inner
def spectral_radius(table: Array, pattern: Array, jacobian: Array, work: Array) -> float:
    """Estimate the spectral radius from the growth of a vector under a few products. Overwrites rows 1 and 2."""
    size, growth = len(table), 1.0
    for i in range(size):
        work[1, i] = work[WEIGHT, i] / (1.3 + i)
    for product in range(6):
        length = 1e-300
        for i in range(size):
            total = 0.0
            for slot in range(table[i, 0], table[i, 2]):
                total += jacobian[slot] * work[1, pattern[slot]]
            work[2, i] = total
            length = max(length, abs(total) / work[WEIGHT, i])
        for i in range(size):
            work[1, i] = work[2, i] / length
        if product >= 2:
            growth *= math.sqrt(math.sqrt(length))
    return growth


@inner
def implicit_step(system: System, newton: Newton, clock: Clock, work: Array, noise: Array, step: float) -> float:
    """Try a step from the last evaluation. Leave END and the piece; return the error norm.

    The error is the defect of the piece between two nodes, filtered through (shift/step - J)^-1. Unlike the usual
    estimate it also bounds the error of the piece in the stiff states.
    """
    row, size, modes, table, pattern = clock.row, np.uint64(work.shape[1]), newton.modes, newton.table, newton.pattern
    piece, point = system.pieces[row], work[POINT]
    state = piece[0]
    linearise(system.registers, system.delays, newton, work, step)
    call_noise(clock.noise, (system, clock, work, noise, step))
    for stage in range(RADAU_STAGES):
        guide = clock.known
        fraction = (clock.time + RADAU_NODES[stage] * step - system.spans[guide, 0]) / system.spans[guide, 1]
        interpolate(system.pieces, guide, fraction, work[END])
        for i in range(size):
            work[CHANGES + stage, i] = work[END, i] - state[i]
    clock.known = row
    weigh(work, state, clock.tolerance)
    clock.stiffness = step * spectral_radius(table, pattern, newton.jacobian, work)
    for mode in range(len(SHIFTS)):
        factorise(table, pattern, newton.jacobian, SHIFTS[mode] * (1 / step), newton.factors[mode], modes[mode])
    # NOISE knows only the diagonal's damping. The whole matrix, on errors of scattered phase, may damp far more.
    for i in range(size):
        modes[0, i] = complex(work[RATE_NOISE, i] * math.cos(2.4 * i), work[RATE_NOISE, i] * math.sin(2.4 * i))
    solve(table, pattern, newton.factors[0], modes[0])
    for i in range(size):
        work[NOISE, i] = min(work[NOISE, i], 10 * (abs(modes[0, i].real) + abs(modes[0, i].imag)))

    converged, previous = False, math.inf
    for iteration in range(12):
        for term in range(1, TERMS if converged or len(system.delays) else 1):
            for i in range(size):
                total = 0.0
                for j in range(RADAU_STAGES if term <= RADAU_STAGES else 0):
                    total += RADAU_TERMS[term - 1, j] * work[CHANGES + j, i]
                piece[term, i] = total
        # The defects at the nodes, or in the end at the probe alone.
        for stage in range(RADAU_STAGES if converged else 0, RADAU_STAGES + converged):
            fraction, defect = PROBE if converged else RADAU_NODES[stage], work[1 if converged else 1 + stage]
            if converged:
                interpolate(system.pieces, row, fraction, point)
            for i in range(size):
                system.registers[i] = point[i] if converged else state[i] + work[CHANGES + stage, i]
            evaluate_registers(system, system.code, clock, clock.time + fraction * step)
            for i in range(size):
                slope = 0.0
                for j in range(RADAU_STAGES):
                    slope += RADAU_SLOPES[stage, j] * work[CHANGES + j, i]
                defect[i] = system.registers[system.outputs[i]] - slope / step
        for mode in range(1 if converged else len(SHIFTS)):
            for i in range(size):
                mixed = 0j
                for j in range(RADAU_STAGES):
                    mixed += TO_MODES[mode, j] * work[1 + j, i]
                modes[mode, i] = complex(work[1, i], 0.0) if converged else mixed
            solve(table, pattern, newton.factors[mode], modes[mode])
        norm = 0.0
        for i in range(size):
            largest = abs(modes[0, i].real) if converged else 0.0
            for stage in range(0 if converged else RADAU_STAGES):
                change = 0.0
                for mode in range(len(SHIFTS)):
                    change += (FROM_MODES[stage, mode] * modes[mode, i]).real
                work[CHANGES + stage, i] += change
                largest = max(largest, abs(change))
            point[i] = largest
            work[END, i] = state[i] + work[CHANGES + RADAU_STAGES - 1, i]
            if not largest + abs(work[END, i]) < math.inf:
                return math.inf
        weigh(work, state, clock.tolerance)
        for i in range(size):
            norm = max(norm, point[i] / work[WEIGHT, i])
        if converged:
            return norm
        converged = norm < 0.1 or (iteration > 0 and norm < 10 and norm * norm < 0.01 * previous)
        if not converged and iteration > 1 and norm > previous:
            break
        previous = norm
    return math.inf
