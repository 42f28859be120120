"""The kernel that corrects a segment of an orbit of an ordinary differential equation, such as a cycle.

The unknowns are each interval's values at its start and its m Gauss points, shaped (G, n, m + 1, 8), then log T
and the parameter. The collocation equations and a `boundary` leave two directions free: on a cycle, a shift in time
and the branch itself. Both are computed, and the phase and arclength conditions then only choose among them,
so they never disturb the structure of the solve.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.boundary import Boundary, arbitrary, close, linearise_rows
from continuation.collocation.condensation import ROUNDS, join_link, join_side, split_link
from continuation.collocation.elimination import in_blocks
from continuation.collocation.linearise import Arrays, Frame, Program, condense, flows_from_profile
from continuation.jit import in_place, inner
from continuation.linalg.dense import factor, solve
from continuation.model.tapes.packs import WIDTH, aligned_arrays, load, spread, store, summed

# The entries of `progress`.
ITERATION, FRESH = 0, 1
PREVIOUS = 2  # the size of the last correction
CURVATURE = 3  # the second correction over the square of the first: expected, and then as found
START = (0.0, 1.0, math.inf, 20.0)
_ROUNDING = 1e-7  # a correction this small that no longer halves is the rounding of an ill-conditioned cycle
_STALE = 0.15  # corrections that shrink more slowly than this cost more than new factors do
_MOST_ITERATIONS = 15  # enough to gain twelve digits at that rate


class Work(NamedTuple):
    """The arrays of one solve, passed to the kernel as a plain tuple. Linear algebra is in scaled units.

    They serve any mesh of up to G groups.
    """

    registers: Array  # (registers, m + 1, 8)
    matrices: Array  # as `linearise` lays them out. If groups have to share the last one, no iteration is stale.
    responses: Array  # (G, m n, n + 3, 8): of the Gauss points, to the start, log T, p and the residuals
    maps: Array  # (G, n, n + 3, 8): the same of the interval's end, which is the linearised flow
    flows: Array  # (G, n, 8): f at the mesh points
    slopes: Array  # (G, n, n + 1, 8): h T J in the middle of each interval, and the integral of its diagonal
    growth: Array  # (G, n, 8): what `floquet.stability` makes of those
    joins: Array  # G + 3 of them, as `condensation` lays them out
    sides: Array  # (G + 3, 2 n, 8)
    points: Array  # (3, G + 2, n, 8): the mesh points of the first three vectors
    vectors: Array  # (G, 5, n, m + 1, 8): two free directions, the correction, and the two conditions
    sums: Array  # (3, 2, 8): those conditions, applied to the first three vectors
    small: Array  # (4, 2 n + 3): their (x(1), x(0), log T, p, share of the residuals), and the row scales of `closing`
    closing: Array  # (2 n + 2, 2 n + 2): the system that is left in (x(1), x(0), log T, p)
    pivots: Array
    progress: Array
    rows: Array  # the boundary's conditions on the correction
    boundary: Boundary
    inputs: Array  # (G, inputs, m + 1, 8): what the tape reads after the states, such as the phase of a forcing


def new_work(groups: int, kept: int, n: int, m: int, registers: Array, boundary: Boundary, inputs: int = 0) -> Work:
    """Return the arrays for a tape with these `registers`, with `kept` matrices."""
    size = in_blocks(m * n)
    packs = aligned_arrays(
        (len(registers), m + 1),
        (kept, size, size + n + 3),
        (groups, m * n, n + 3),
        (groups, n, n + 3),
        (groups, n),
        (groups, n, n + 1),
        (groups, n),
        (groups + ROUNDS, in_blocks(3 * n + 2) + n, 2 * n + 2),
        (groups + ROUNDS, 2 * n),
        (3, groups + 2, n),
        (groups, 5, n, m + 1),
        (3, 2),
    )
    packs[0][:] = registers[:, None, None]
    small = np.empty((4, 2 * n + 3)), np.empty((2 * n + 2, 2 * n + 2)), np.empty(2 * n + 2, np.int64), np.empty(4)
    return Work._make([*packs, *small, np.empty(boundary.shape), boundary, np.zeros((groups, inputs, m + 1, WIDTH))])


@inner
def _conditions(frame: Frame, nodes: Array, direction: Array, g: int, has_phase: bool, vectors: Array) -> None:
    """The integral phase condition and the arclength condition, as vectors that corrections are normal to."""
    rule, steps, scale = frame
    n, m = nodes.shape[1], nodes.shape[2] - 1
    for i in range(n):
        for k in range(m):
            slope, weight = spread(0.0), spread(rule[m + 1, k + 1] / scale[i])
            for q in range(1, m + 1 if has_phase else 0):
                slope += spread(rule[k, q]) * (load(nodes, (g, i, q)) - load(nodes, (g, i, 0)))
            store(vectors, (g, 3, i, k + 1), weight * slope)
            store(vectors, (g, 4, i, k + 1), weight * load(steps, (g,)) * load(direction, (g, i, k + 1)))


@inner
def _expand(responses: Array, known: Array, points: Array, vectors: Array, v: int, sums: Array) -> None:
    """Recover one group's Gauss points in vector v from its mesh points, and add to the conditions' `sums`."""
    n, m = vectors.shape[1], vectors.shape[2] - 1
    phase, along = load(sums, (v, 0)), load(sums, (v, 1))
    period, parameter, share = spread(known[-3]), spread(known[-2]), spread(known[-1])
    for i in range(n):
        store(vectors, (v, i, 0), load(points, (i,)))
        for k in range(m):
            r = i * m + k
            total = period * load(responses, (r, n)) + parameter * load(responses, (r, n + 1))
            total += share * load(responses, (r, n + 2))
            for c in range(n):
                total += load(responses, (r, c)) * load(points, (c,))
            store(vectors, (v, i, k + 1), total)
            phase += total * load(vectors, (3, i, k + 1))
            along += total * load(vectors, (4, i, k + 1))
    store(sums, (v, 0), phase)
    store(sums, (v, 1), along)


@inner
def _combine(frame: Frame, vectors: Array, shares: tuple[float, float, float], held: Array, target: Array) -> float:
    """Add a mixture of the first three vectors to `target`, but for the `held` states. Return its squared length."""
    rule, steps, scale = frame
    n, m = target.shape[1], target.shape[2] - 1
    a, b, c, square = spread(shares[0]), spread(shares[1]), spread(shares[2]), spread(0.0)
    for g in range(len(target)):
        for i in range(n):
            part = spread(0.0)
            for k in range(0 if i < len(held) and held[i] else m + 1):
                value = a * load(vectors, (g, 0, i, k)) + b * load(vectors, (g, 1, i, k))
                value += c * load(vectors, (g, 2, i, k))
                part += value * value * spread(rule[m + 1, k])
                store(target, (g, i, k), load(target, (g, i, k)) + value * spread(scale[i]))
            square += part * load(steps, (g,))
    return summed(square)


@inner
def _find_vectors(responses: Array, work: Arrays, frame: Frame, nodes: Array, direction: Array, ends: Array) -> bool:
    """Solve the joined links for the correction and, if the factors are fresh, for the two free directions."""
    joins, sides, points, vectors, sums, small, closing, pivots, progress, rows = work
    groups, n, scale = nodes.shape[0], nodes.shape[1], frame[2]
    last, first, has_phase = groups + ROUNDS - 1, 0 if progress[FRESH] else 2, len(rows) == n
    if progress[FRESH]:
        close(joins[last], rows, closing)
        if factor(closing, pivots, small[3]) == 0:
            return False
    for v in range(first, 3):
        known, phase = small[v], 0.0
        known[-3], known[-2], known[-1] = v == 0, v == 1, v == 2
        for i in range(n):
            known[i], known[n + i] = -known[-1] * rows[i, -1], known[-1] * sides[last, n + i, 0]
        solve(closing, pivots, small[3], known)
        for c in range(0 if has_phase else len(known)):
            phase += rows[n, c] * known[c]
        store(sums, (v, 0), spread(phase / WIDTH))
        store(sums, (v, 1), spread((known[-3] * ends[0] / scale[n] ** 2 + known[-2] * ends[1] / scale[n + 1]) / WIDTH))
    for s in range(last, -1, -1):
        if s < groups and progress[ITERATION] == 0:
            _conditions(frame, nodes, direction, s, has_phase, vectors)
        for v in range(first, 3):
            if s:
                split_link(joins, sides, s, small[v], points[v, : groups + 2])
            if s < groups:
                _expand(responses[s], small[v], points[v, s], vectors[s], v, sums)
    return True


@inner
def _update(
    work: Arrays, frame: Frame, pinned: Array, u: Array, tangent: Array, profiles: Arrays, tolerance: float
) -> float:
    """Finish an iteration. Returns NaN if another is needed, and otherwise what `correct` does."""
    (vectors, sums, small, _, _, progress), scale = work, frame[2]
    n, probing = len(pinned), tolerance < 0
    phase = summed(load(sums, (0, 0))), summed(load(sums, (1, 0))), summed(load(sums, (2, 0)))
    along = summed(load(sums, (0, 1))), summed(load(sums, (1, 1))), summed(load(sums, (2, 1)))
    iteration, fresh = progress[ITERATION], progress[FRESH] != 0
    determinant = phase[0] * along[1] - phase[1] * along[0]
    a = (phase[1] * along[2] - phase[2] * along[1]) / determinant
    b = (phase[2] * along[0] - phase[0] * along[2]) / determinant
    c, finished = 1.0, probing
    while True:  # once for the correction and, if that was the last, once more for the tangent
        target = tangent if finished else u
        square = _combine(frame, vectors, (a, b, c), pinned[: 0 if probing else n], profiles[1 if finished else 0])
        period = a * small[0, -3] + b * small[1, -3] + c * small[2, -3]
        parameter = a * small[0, -2] + b * small[1, -2] + c * small[2, -2]
        target[-2], target[-1] = target[-2] + period, target[-1] + parameter * scale[n + 1]
        size = math.sqrt(square + (period / scale[n]) ** 2 + parameter**2)
        if finished:
            for i in range(len(tangent)):
                tangent[i] *= 1 / size
            return (0.0 if probing else progress[PREVIOUS]) if size < math.inf else math.inf
        ratio = size / progress[PREVIOUS]
        if iteration == 1:
            progress[CURVATURE] = ratio / progress[PREVIOUS]
        progress[PREVIOUS] = size
        finished = fresh and (size < tolerance or (size < _ROUNDING and ratio > 0.5))
        if not finished:
            break
        a, b, c = -phase[1] / determinant, phase[0] / determinant, 0.0
    if not size < 1 or iteration == _MOST_ITERATIONS or (ratio > 0.9 and (fresh or ratio > 2) and iteration > 1):
        return math.inf
    expected = size * (ratio if iteration else progress[CURVATURE] * size)
    progress[ITERATION] += 1
    progress[FRESH] = ratio > _STALE or expected < tolerance
    return math.nan


@in_place
def correct(
    program: Program,
    work: Arrays,
    frame: Frame,
    u: Array,
    direction: Array,
    tangent: Array,
    tolerance: float,
    part: tuple[int, int, int, int],
) -> float:
    """Correct `u` in place within the hyperplane normal to `direction`, and add its tangent to `tangent`.

    Returns the size of the last correction, or infinity on failure. The last iteration always has fresh factors,
    since multipliers from stale ones are wrong. With a negative `tolerance`, `tangent` receives the response to
    an arbitrary forcing instead, which at a branch point is the direction of the other branch.

    `part` is a range of groups to condense and then a range of joins to make; the last join ends the iteration. With
    less than all of both, which lets threads share the work, this returns NaN unless the correction is over.
    """
    arrays, groups, n = Work(*work), len(frame[1]), len(program[5])
    joins, sides, progress, maps = arrays.joins, arrays.sides, arrays.progress, arrays.maps[:groups]
    shape = groups, n, arrays.registers.shape[1], arrays.registers.shape[2]
    nodes, heading, profile = u[:-2].reshape(shape), direction[:-2].reshape(shape), tangent[:-2].reshape(shape)
    while True:
        groups_now, fresh = range(part[0], part[1]), progress[FRESH] != 0
        condense(program, work[:6], frame, u, nodes, arrays.inputs, groups_now, fresh, tolerance < 0)
        for i in range(n if tolerance < 0 and part[2] == 0 < part[3] else 0):
            maps[0, i, n + 2, 0], maps[0, i, n + 2, 3] = arbitrary(1 + i * i), arbitrary(5 + 3 * i * i)
        for s in range(part[2], part[3]):
            if progress[FRESH]:
                join_link(maps, joins, s)
            join_side(maps, joins, sides, s)
        if part[3] < groups + ROUNDS:
            return math.nan
        linearise_rows(arrays.boundary, nodes, u, frame[2], arrays.rows)
        if not _find_vectors(arrays.responses, work[7:17], frame, nodes, heading, direction[-2:]):
            return math.inf
        size = _update(work[10:16], frame, program[5], u, tangent, (nodes, profile), tolerance)
        progress[FRESH] = progress[FRESH] != 0 or len(arrays.matrices) < groups
        if size < math.inf:
            flows_from_profile(frame, nodes, u[-2], arrays.flows)
        if size == size or part[1] - part[0] < groups:
            return size
