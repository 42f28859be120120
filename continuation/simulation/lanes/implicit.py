"""The step of `simulation/implicit.py`, on packs. Its pivots stay on the diagonal, so every lane eliminates alike."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, whole
from continuation.model.tapes.lanes import ALL, below, greatest, least, magnitude, square_root
from continuation.model.tapes.packs import Pack, blended, load, spread, store
from continuation.simulation.lanes.layout import (
    ERROR_NORM,
    REACH,
    START,
    STEP,
    STIFFNESS,
    TOLERANCE,
    LaneNewton,
    Lanes,
    call_on_lanes,
)
from continuation.simulation.lanes.rates import weigh
from continuation.simulation.lanes.tape import run
from continuation.simulation.layout import CHANGES, DAMPING, END, NOISE, POINT, RATE_NOISE, WEIGHT
from continuation.simulation.tableaus import (
    FROM_MODES,
    PROBE,
    RADAU_NODES,
    RADAU_SLOPES,
    RADAU_STAGES,
    RADAU_TERMS,
    SHIFTS,
    TO_MODES,
)

_ITERATIONS = 11
# The complex matrices, for modes that are kept as real and imaginary parts.
_TO_PARTS = np.stack([TO_MODES.real, TO_MODES.imag], axis=1).reshape(-1, RADAU_STAGES)
_FROM_PARTS = np.stack([FROM_MODES.real, -FROM_MODES.imag], axis=2).reshape(RADAU_STAGES, -1)


@inner
def factorise(newton: LaneNewton, mode: int, pace: Pack) -> None:
    """Write the LU factors of the mode's shift/step - J, with inverted pivots."""
    table, pattern, factors, row, re, im = (
        newton.table,
        newton.pattern,
        newton.factors,
        newton.modes,
        2 * mode,
        2 * mode + 1,
    )
    zero, one = spread(0.0), spread(1.0)
    for k in range(len(table)):
        i = table[k, 3]
        for slot in range(table[i, 0], table[i, 2]):
            store(row, (re, pattern[slot]), zero - load(newton.jacobian, (slot,)))
            store(row, (im, pattern[slot]), zero)
        store(row, (re, i), load(row, (re, i)) + spread(SHIFTS[mode].real) * pace)
        store(row, (im, i), spread(SHIFTS[mode].imag) * pace)
        for slot in range(table[i, 0], table[i, 1]):
            j = whole(pattern[slot])
            a, b = _times(row, j, factors, table[j, 1], re)
            store(row, (re, j), a)
            store(row, (im, j), b)
            for other in range(table[j, 1] + 1, table[j, 2]):
                c, d, at = load(factors, (re, other)), load(factors, (im, other)), pattern[other]
                store(row, (re, at), load(row, (re, at)) - (a * c - b * d))
                store(row, (im, at), load(row, (im, at)) - (a * d + b * c))
        shrink = one / (magnitude(load(row, (re, i))) + magnitude(load(row, (im, i))))
        a, b = load(row, (re, i)) * shrink, load(row, (im, i)) * shrink
        shrink /= a * a + b * b
        store(row, (re, i), a * shrink)
        store(row, (im, i), zero - b * shrink)
        for slot in range(table[i, 0], table[i, 2]):
            store(factors, (re, slot), load(row, (re, pattern[slot])))
            store(factors, (im, slot), load(row, (im, pattern[slot])))


@inner
def _times(vector: Array, i: int, factors: Array, slot: int, re: int) -> tuple[Pack, Pack]:
    a, b, c, d = (
        load(vector, (re, i)),
        load(vector, (re + 1, i)),
        load(factors, (re, slot)),
        load(factors, (re + 1, slot)),
    )
    return a * c - b * d, a * d + b * c


@inner
def solve(table: Array, pattern: Array, factors: Array, vector: Array, mode: int) -> None:
    size, re = len(table), 2 * mode
    for k in range(2 * size):
        back = k >= size
        i = table[2 * size - 1 - k if back else k, 3]
        real, imaginary = load(vector, (re, i)), load(vector, (re + 1, i))
        for slot in range(table[i, 1] + 1 if back else table[i, 0], table[i, 1 + back]):
            a, b = _times(vector, whole(pattern[slot]), factors, slot, re)
            real, imaginary = real - a, imaginary - b
        if back:
            a, b = load(factors, (re, table[i, 1])), load(factors, (re + 1, table[i, 1]))
            real, imaginary = real * a - imaginary * b, real * b + imaginary * a
        store(vector, (re, i), real)
        store(vector, (re + 1, i), imaginary)


@inner
def linearise(registers: Array, newton: LaneNewton, work: Array) -> None:
    """Set the Jacobian and DAMPING. In the rates' registers the time lies between the states and the parameters."""
    jacobian, size = newton.jacobian, len(newton.table)
    for i in range(size + newton.parameter_count):
        store(newton.registers, (i, 0), load(registers, (i + (i >= size), 0)))
    run(newton.code, newton.registers, whole(0))
    for k in range(len(newton.entries)):
        value = load(newton.registers, (newton.entries[k, 0], 0))
        store(jacobian, (newton.entries[k, 1],), blended(below(magnitude(value), math.inf), value, spread(0.0)))
    for i in range(size):
        store(work, (DAMPING, i), magnitude(load(jacobian, (newton.table[i, 1],))))


@inner
def spectral_radius(table: Array, pattern: Array, jacobian: Array, work: Array) -> Pack:
    size, growth = len(table), spread(1.0)
    for i in range(size):
        store(work, (1, i), load(work, (WEIGHT, i)) / spread(1.3 + i))
    for product in range(6):
        length = spread(1e-300)
        for i in range(size):
            total = spread(0.0)
            for slot in range(table[i, 0], table[i, 2]):
                total += load(jacobian, (slot,)) * load(work, (1, pattern[slot]))
            store(work, (2, i), total)
            length = greatest(length, magnitude(total) / load(work, (WEIGHT, i)))
        for i in range(size):
            store(work, (1, i), load(work, (2, i)) / length)
        if product >= 2:
            growth *= square_root(square_root(length))
    return growth


@inner
def on_piece(piece: Array, i: int, s: Pack) -> Pack:
    r, value = spread(1.0) - s, load(piece, (RADAU_STAGES, i))
    for term in range(RADAU_STAGES - 1, -1, -1):
        value = load(piece, (term, i)) + (r if term & 1 else s) * value
    return value


@inner
def mixed(factors: Array, work: Array, first: int, i: int) -> Pack:
    """Return the sum of the rows from `first` on, with these factors."""
    total = spread(0.0)
    for j in range(RADAU_STAGES):
        total += spread(factors[j]) * load(work, (first + j, i))
    return total


@inner
def defect(lanes: Lanes, stage: int, row: int) -> None:
    """Write into a row the rates at the state in the registers, less the slope of the piece at a node or the probe."""
    run(lanes.code, lanes.registers, lanes.setup)
    step = load(lanes.control, (STEP,))
    for i in range(len(lanes.outputs)):
        slope = mixed(RADAU_SLOPES[stage], lanes.work, whole(CHANGES), i) / step
        store(lanes.work, (row, i), load(lanes.registers, (lanes.outputs[i], 0)) - slope)


@inner
def weighed_norm(work: Array) -> Pack:
    """Return the size of row POINT as a multiple of what is allowed: infinite if it or END is not finite."""
    norm, finite = spread(0.0), ALL
    for i in range(work.shape[1]):
        finite &= below(load(work, (POINT, i)) + magnitude(load(work, (END, i))), math.inf)
        norm = greatest(norm, load(work, (POINT, i)) / load(work, (WEIGHT, i)))
    return blended(finite, norm, spread(math.inf))


@inner
def iterate(lanes: Lanes, newton: LaneNewton) -> int:
    """Solve for CHANGES, and return the lanes that have converged. Each stops changing as soon as it has."""
    work, modes, size, zero = lanes.work, newton.modes, len(lanes.outputs), spread(0.0)
    active, converged, previous = whole(ALL), 0, spread(math.inf)
    for iteration in range(_ITERATIONS):
        for stage in range(RADAU_STAGES):
            for i in range(size):
                store(lanes.registers, (i, 0), load(work, (START, i)) + load(work, (CHANGES + stage, i)))
            defect(lanes, stage, 1 + stage)
        for mode in range(len(SHIFTS)):
            for i in range(size):
                store(modes, (2 * mode, i), mixed(_TO_PARTS[2 * mode], work, whole(1), i))
                store(modes, (2 * mode + 1, i), mixed(_TO_PARTS[2 * mode + 1], work, whole(1), i))
            solve(newton.table, newton.pattern, newton.factors, modes, mode)
        for i in range(size):
            largest = zero
            for stage in range(RADAU_STAGES):
                change = zero
                for part in range(len(_TO_PARTS)):
                    change += spread(_FROM_PARTS[stage, part]) * load(modes, (part, i))
                store(work, (CHANGES + stage, i), load(work, (CHANGES + stage, i)) + blended(active, change, zero))
                largest = greatest(largest, magnitude(change))
            store(work, (POINT, i), largest)
            store(work, (END, i), load(work, (START, i)) + load(work, (CHANGES + RADAU_STAGES - 1, i)))
        weigh(work, load(lanes.control, (TOLERANCE,)), whole(ALL))
        norm = weighed_norm(work)
        quick = below(norm, 10.0) & below(norm * norm, spread(0.01) * previous) if iteration > 0 else 0
        converged |= active & (below(norm, 0.1) | quick)
        active &= ~converged & below(norm, math.inf) & ~(below(previous, norm) if iteration > 1 else 0)
        if not active:
            break
        previous = norm
    return converged


@inner
def implicit_step(lanes: Lanes, newton: LaneNewton) -> None:
    """Try a step from the last evaluation and the last piece. Leave END, its rates in row 12 and the piece."""
    work, control, piece, modes, size = lanes.work, lanes.control, lanes.piece, newton.modes, len(lanes.outputs)
    table, pattern, step = newton.table, newton.pattern, load(control, (STEP,))
    linearise(lanes.registers, newton, work)
    call_on_lanes(lanes.estimate_noise, (lanes,))
    for stage in range(RADAU_STAGES):
        fraction = spread(1.0) + spread(RADAU_NODES[stage]) * load(control, (REACH,))
        for i in range(size):
            store(work, (END, i), on_piece(piece, i, fraction))
            store(work, (CHANGES + stage, i), load(work, (END, i)) - load(work, (START, i)))
    weigh(work, load(control, (TOLERANCE,)), whole(ALL))
    store(control, (STIFFNESS,), step * spectral_radius(table, pattern, newton.jacobian, work))
    for mode in range(len(SHIFTS)):
        factorise(newton, mode, spread(1.0) / step)
    for i in range(size):
        store(modes, (0, i), load(work, (RATE_NOISE, i)) * spread(math.cos(2.4 * i)))
        store(modes, (1, i), load(work, (RATE_NOISE, i)) * spread(math.sin(2.4 * i)))
    solve(table, pattern, newton.factors, modes, whole(0))
    for i in range(size):
        damped = spread(10.0) * (magnitude(load(modes, (0, i))) + magnitude(load(modes, (1, i))))
        store(work, (NOISE, i), least(load(work, (NOISE, i)), damped))

    converged = iterate(lanes, newton)
    for i in range(size):
        store(piece, (0, i), load(work, (START, i)))
        for term in range(RADAU_STAGES):
            store(piece, (1 + term, i), mixed(RADAU_TERMS[term], work, whole(CHANGES), i))
        store(lanes.registers, (i, 0), on_piece(piece, i, spread(PROBE)))
    defect(lanes, whole(RADAU_STAGES), whole(1))
    for i in range(size):
        store(modes, (0, i), load(work, (1, i)))
        store(modes, (1, i), spread(0.0))
    solve(table, pattern, newton.factors, modes, whole(0))
    for i in range(size):
        store(work, (POINT, i), magnitude(load(modes, (0, i))))
        store(lanes.registers, (i, 0), load(work, (END, i)))
    store(control, (ERROR_NORM,), blended(converged, weighed_norm(work), spread(math.inf)))
    run(lanes.code, lanes.registers, lanes.setup)
    for i in range(size):
        store(work, (12, i), load(lanes.registers, (lanes.outputs[i], 0)))
