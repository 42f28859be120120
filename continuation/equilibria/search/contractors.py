"""Kernels that narrow cells to where their equilibria can be, eight cells at once.

The cells are in the lanes of the first array of a `Room`, whose shape is (states and parameter, 2, 8). What is found
out comes back as masks of lanes, of which only the first `lanes` mean anything.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.kernels import Steady
from continuation.jit import inner, whole
from continuation.linalg.dense import EPSILON
from continuation.model.tapes.intervals import HIGH, LOW, TINY, enclose, load_inputs, narrow
from continuation.model.tapes.lanes import ALL, below, equal, greatest, least, magnitude
from continuation.model.tapes.packs import aligned_arrays, blended, load, spread, store

# The cells, the registers, the lanes in which each register has been narrowed, vectors, matrices, the inputs' radii.
Room = tuple[Array, Array, Array, Array, Array, Array]

INFLUENCE, _CENTRE, _RADIUS, _IMAGE = range(4)  # the vectors; the first is each side's share in the spread of f
_MIDDLE, _SPREAD, _REDUCED, _INVERSE, _EXCESS = range(5)  # the matrices


def room_for(steady: Steady, radii: Array) -> Room:
    blank, n = steady[1], len(steady[6])
    cells, registers, vectors, matrices = aligned_arrays((n + 1, 2), (len(blank), 2), (4, n + 1), (5, n, n + 1))
    return cells, registers, np.zeros(len(blank), np.int64), vectors, matrices, radii


@inner
def propagate(steady: Steady, leading: int, room: Room, lanes: int) -> int:
    """Narrow the cells by f = 0. Return the mask of those that hold no equilibrium."""
    code, blank, outputs, _, _, slot, pinned = steady
    cells, registers, narrowed, _, _, radii = room
    n = len(pinned)
    _load_cells(cells, slot, registers)
    empty = enclose(code, registers, whole(0), leading, lanes)[1]
    for i in range(len(registers) - len(code) + leading):
        narrowed[i] = 0
    for i in range(n):
        empty |= below(0.0, load(registers, (outputs[i], LOW))) | below(load(registers, (outputs[i], HIGH)), 0.0)
    for i in range(n):
        store(registers, (outputs[i], LOW), spread(0.0))
        store(registers, (outputs[i], HIGH), spread(0.0))
        narrowed[outputs[i]] = ((1 << lanes) - 1) & ~empty
    empty |= narrow(code, registers, narrowed, leading)
    for side in range(2):
        for i in range(n + 1):
            store(
                cells, (i, side), blended(empty, load(cells, (i, side)), load(registers, (i if i < n else slot, side)))
            )
    load_inputs(blank, radii, registers)  # the constants have been narrowed too
    return empty


@inner
def _load_cells(cells: Array, slot: int, registers: Array) -> None:
    n = len(cells) - 1
    for i in range(n + 1):
        for side in range(2):
            store(registers, (i if i < n else slot, side), load(cells, (i, side)))


@inner
def _enclose_jacobian(steady: Steady, leading: int, room: Room, lanes: int) -> int:
    """Fill in the cells' centres and radii, the middle and spread of [f_x, f_p] on them, and each side's influence.

    Returns the mask of the cells on which f is smooth and that matrix is bounded.
    """
    code, _, outputs, rows, columns, slot, pinned = steady
    cells, registers, _, vectors, matrices, _ = room
    n, zero, half = len(pinned), spread(0.0), spread(0.5)
    for j in range(n + 1):
        low, high = load(cells, (j, LOW)), load(cells, (j, HIGH))
        centre = half * (low + high)
        store(vectors, (_CENTRE, j), centre)
        store(vectors, (_RADIUS, j), greatest(high - centre, centre - low) * spread(1 + 2 * EPSILON))
        store(vectors, (INFLUENCE, j), zero)
        for i in range(n):
            store(matrices, (_MIDDLE, i, j), zero)
            store(matrices, (_SPREAD, i, j), zero)
    _load_cells(cells, slot, registers)
    rough = enclose(code, registers, whole(0), leading, lanes)[0]
    usable = ALL & ~(rough | enclose(code, registers, leading, len(code), lanes)[1])
    varying, rounding = below(0.0, load(vectors, (_RADIUS, n))), spread((n + 4) * EPSILON)
    for k in range(len(rows)):
        a, b = load(registers, (outputs[n + k], LOW)), load(registers, (outputs[n + k], HIGH))
        wanted, width = ALL if columns[k] < n else varying, half * (b - a)
        width += rounding * greatest(magnitude(a), magnitude(b))
        store(matrices, (_MIDDLE, rows[k], columns[k]), blended(wanted, half * (a + b), zero))
        store(matrices, (_SPREAD, rows[k], columns[k]), blended(wanted, width, zero))
    for i in range(n):
        total = spread(1e-300)
        for j in range(n + 1):
            slope = magnitude(load(matrices, (_MIDDLE, i, j))) + load(matrices, (_SPREAD, i, j))
            store(vectors, (_IMAGE, j), slope * load(vectors, (_RADIUS, j)))
            total += load(vectors, (_IMAGE, j))
        usable &= below(total, math.inf)
        for j in range(n + 1):
            share = blended(usable, load(vectors, (_IMAGE, j)) / total, zero)
            store(vectors, (INFLUENCE, j), load(vectors, (INFLUENCE, j)) + share)
    return usable


@inner
def _invert_middle(matrices: Array) -> None:
    """Gauss and Jordan's method, with each lane's own pivots. No proof depends on how accurate the inverse is."""
    n, one, zero = matrices.shape[1], spread(1.0), spread(0.0)
    for i in range(n):
        largest = zero
        for j in range(n):
            largest = greatest(largest, magnitude(load(matrices, (_MIDDLE, i, j))))
        weight = one / largest
        for j in range(n):
            store(matrices, (_REDUCED, i, j), weight * load(matrices, (_MIDDLE, i, j)))
            store(matrices, (_INVERSE, i, j), weight if i == j else zero)
    for k in range(n):
        for i in range(k + 1, n):
            better = below(magnitude(load(matrices, (_REDUCED, k, k))), magnitude(load(matrices, (_REDUCED, i, k))))
            for matrix in range(_REDUCED, _INVERSE + 1):
                for j in range(n if better else 0):
                    upper, lower = load(matrices, (matrix, k, j)), load(matrices, (matrix, i, j))
                    store(matrices, (matrix, k, j), blended(better, lower, upper))
                    store(matrices, (matrix, i, j), blended(better, upper, lower))
        weight = one / load(matrices, (_REDUCED, k, k))
        for matrix in range(_REDUCED, _INVERSE + 1):
            for j in range(k + 1 if matrix == _REDUCED else 0, n):
                entry = weight * load(matrices, (matrix, k, j))
                for i in range(n):
                    rest = load(matrices, (matrix, i, j)) - load(matrices, (_REDUCED, i, k)) * entry
                    store(matrices, (matrix, i, j), entry if i == k else rest)


@inner
def _regular(vectors: Array, matrices: Array) -> int:
    """Every Jacobian on a cell is regular if |I - Y J| v < v for some v > 0. Overwrites the radii."""
    n, regular = matrices.shape[1], 0
    for i in range(n):
        store(vectors, (_RADIUS, i), load(vectors, (_RADIUS, i)) + spread(1e-300))
    for _ in range(5):
        shrinks = ALL
        for i in range(n):
            image = spread(0.0)
            for j in range(n):
                image += load(matrices, (_EXCESS, i, j)) * load(vectors, (_RADIUS, j))
            shrinks &= below(image, spread(0.999) * load(vectors, (_RADIUS, i)))
            store(vectors, (_IMAGE, i), image)
        regular |= shrinks
        for i in range(n):
            wider = spread(2.0) * load(vectors, (_IMAGE, i)) + spread(0.1) * load(vectors, (_RADIUS, i))
            store(vectors, (_RADIUS, i), wider)
    return regular


@inner
def krawczyk(steady: Steady, leading: int, room: Room, lanes: int) -> tuple[int, int, int]:
    """Narrow the states to K = c - Y f(c) + (I - Y J)(X - c) - Y f_p (P - p).

    Returns the masks of the cells that hold no equilibrium, of those that hold exactly one at a fixed parameter, and
    of those on which every Jacobian is regular.
    """
    code, _, outputs, _, _, slot, pinned = steady
    cells, registers, _, vectors, matrices, _ = room
    n, zero, half = len(pinned), spread(0.0), spread(0.5)
    usable = _enclose_jacobian(steady, leading, room, lanes)
    _invert_middle(matrices)
    for i in range(n + 1):
        for side in range(2):
            store(registers, (i if i < n else slot, side), load(vectors, (_CENTRE, i)))
    enclose(code, registers, whole(0), leading, lanes)
    empty, inside, rounding = 0, equal(load(vectors, (_RADIUS, n)), 0.0), spread((n + 4) * EPSILON)
    for i in range(n):
        shift, reach = zero, spread(TINY)
        for k in range(n):
            y = load(matrices, (_INVERSE, i, k))
            a, b = load(registers, (outputs[k], LOW)), load(registers, (outputs[k], HIGH))
            shift += y * (half * (a + b))
            reach += magnitude(y) * (half * (b - a) + rounding * greatest(magnitude(a), magnitude(b)))
        for j in range(n + 1):
            residue, radius = spread(-1.0 if i == j else 0.0), zero
            for k in range(n):
                y = load(matrices, (_INVERSE, i, k))
                residue += y * load(matrices, (_MIDDLE, k, j))
                radius += magnitude(y) * load(matrices, (_SPREAD, k, j))
            store(matrices, (_EXCESS, i, j), magnitude(residue) + radius)
            reach += load(matrices, (_EXCESS, i, j)) * load(vectors, (_RADIUS, j))
        centre, low, high = load(vectors, (_CENTRE, i)), load(cells, (i, LOW)), load(cells, (i, HIGH))
        reach = reach * spread(1 + 2 * (n + 4) * EPSILON) + spread(2 * EPSILON) * (magnitude(centre) + magnitude(shift))
        usable &= below(reach, math.inf)
        a, b = centre - shift - reach, centre - shift + reach
        inside &= below(low, a) & below(b, high)
        low, high = blended(usable, greatest(low, a), low), blended(usable, least(high, b), high)
        store(cells, (i, LOW), low)
        store(cells, (i, HIGH), high)
        empty |= below(high, low)
    usable &= ~empty
    return empty, usable & inside, usable & _regular(vectors, matrices)
