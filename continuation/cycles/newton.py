"""The kernel that corrects a cycle of an ordinary differential equation.

The unknowns are each interval's values at its start and its m Gauss points, shaped (G, n, m + 1, 8), then log T
and the parameter. The collocation equations leave two directions free, a shift in time and the branch itself.
Both are computed, and the phase and arclength conditions then only choose among them, so they never disturb
the structure of the solve.
"""

import math
from typing import NamedTuple

from continuation.arrays import Array
from continuation.cycles.condensation import eliminate, join_links, join_sides, split_links, substitute
from continuation.engine.dense import factor, solve
from continuation.jit import inner, kernel
from continuation.model.packs import WIDTH, load, run_packs, spread, store

# (code, outputs, rows, columns, envelope, pinned, slot, setup, leading): see `collocation.Collocation`.
Program = tuple[Array, Array, Array, Array, Array, Array, int, int, int]
Frame = tuple[Array, Array, Array, Array, Array]  # (rule, steps, scale, one pack of scratch, n + 2 pivots)
Arrays = tuple[Array, ...]

ITERATION, PREVIOUS, FRESH = 0, 1, 2  # the entries of `progress`; the second is the size of the last correction
START = (0.0, math.inf, 1.0)
ALONE, FINISH = (0, -1), (0, 0)


class Work(NamedTuple):
    """The arrays of one solve, passed to the kernel as a plain tuple. Linear algebra is in scaled units."""

    registers: Array  # (registers, m + 1, 8)
    matrices: Array  # (G, m n, m n + n + 2, 8): Gauss points by (Gauss points, start, log T, p), state-major
    residuals: Array  # (G, m n, 8)
    maps: Array  # (G, n, n + 2, 8): the linearised flow over each interval
    gaps: Array  # (G, n, 8)
    joins: Array  # (G + 3, 2 n + 1, 3 n + 3, 8)
    sides: Array  # (G + 3, 2 n, 8)
    points: Array  # (G + 2, n, 8)
    vectors: Array  # (6, G, n, m + 1, 8): two free directions, the correction, the two conditions, scratch
    flows: Array  # (G, n, 8): f at the mesh points
    growth: Array  # (G, n, 8): the integral of each diagonal entry of the Jacobian
    small: Array  # (n + 8, n + 2): the system that is left in (x_0, log T, p), and its solutions
    progress: Array


@inner
def _residuals(
    rule: Array, nodes: Array, registers: Array, outputs: Array, scale: Array, span: Array, out: Array
) -> None:
    """h T f - u' at one group's Gauss points."""
    n, m = nodes.shape[0], nodes.shape[1] - 1
    for i in range(n):
        for k in range(m):
            total, origin = load(span, (0,)) * load(registers, (outputs[i], k + 1)), load(nodes, (i, 0))
            for q in range(1, m + 1):
                total -= spread(rule[k, q]) * (load(nodes, (i, q)) - origin)
            store(out, (i * m + k,), total * spread(1 / scale[i]))


@inner
def _assemble(
    program: Program, rule: Array, registers: Array, scale: Array, span: Array, matrix: Array, growth: Array
) -> None:
    _, outputs, rows, columns, envelope, _, _, _, _ = program
    n, m, step = len(growth), registers.shape[1] - 1, load(span, (0,))
    for i in range(n):
        store(growth, (i,), spread(0.0))
        for k in range(m):
            r = i * m + k
            for c in range(envelope[0, r], envelope[1, r]):
                store(matrix, (r, c), spread(rule[k, c - i * m + 1] if 0 <= c - i * m < m else 0.0))
            for c in range(n + 2):
                store(matrix, (r, m * n + c), spread(-rule[k, 0] if c == i else 0.0))
            store(matrix, (r, m * n + n), step * load(registers, (outputs[i], k + 1)) * spread(1 / scale[i]))
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        weight = step * spread(scale[j if j < n else n + 1] / scale[i])
        for k in range(m):
            value, r = weight * load(registers, (outputs[n + entry], k + 1)), i * m + k
            if j == n:
                store(matrix, (r, m * n + n + 1), value)
            else:
                store(matrix, (r, j * m + k), load(matrix, (r, j * m + k)) - value)
            if i == j:
                store(growth, (i,), load(growth, (i,)) + spread(rule[m + 1, k + 1]) * value)


@inner
def _end_maps(rule: Array, matrices: Array, maps: Array) -> None:
    n, m = maps.shape[1], rule.shape[1] - 1
    for g in range(len(maps)):
        for i in range(n):
            for c in range(n + 2):
                total = spread(rule[m, 0] if c == i else 0.0)
                for k in range(m):
                    total += spread(rule[m, k + 1]) * load(matrices, (g, i * m + k, m * n + c))
                store(maps, (g, i, c), total)


@inner
def _end_gaps(rule: Array, nodes: Array, residuals: Array, scale: Array, following: Array, gaps: Array) -> None:
    """How far each interval's corrected polynomial ends from the start of the next."""
    groups, n, m = nodes.shape[0], nodes.shape[1], nodes.shape[2] - 1
    for i in range(n):
        for lane in range(WIDTH):
            following[i, lane] = nodes[0, i, 0, (lane + 1) & (WIDTH - 1)]
        for g in range(groups):
            origin, change = load(nodes, (g, i, 0)), spread(0.0)
            gap = origin - (load(nodes, (g + 1, i, 0)) if g + 1 < groups else load(following, (i,)))
            for k in range(m):
                gap += spread(rule[m, k + 1]) * (load(nodes, (g, i, k + 1)) - origin)
                change += spread(rule[m, k + 1]) * load(residuals, (g, i * m + k))
            store(gaps, (g, i), gap * spread(1 / scale[i]) + change)


@inner
def _expand(matrices: Array, residuals: Array, share: float, known: Array, points: Array, vector: Array) -> None:
    """Recover the Gauss points from the mesh points."""
    n, m = vector.shape[1], vector.shape[2] - 1
    for g in range(len(vector)):
        for i in range(n):
            store(vector, (g, i, 0), load(points, (g, i)))
            for k in range(m):
                r = i * m + k
                total = spread(share) * load(residuals, (g, r))
                for c in range(n + 2):
                    total += load(matrices, (g, r, m * n + c)) * (load(points, (g, c)) if c < n else spread(known[c]))
                store(vector, (g, i, k + 1), total)


@inner
def _dot(a: Array, b: Array, scratch: Array) -> float:
    total = spread(0.0)
    for g in range(a.shape[0]):
        for i in range(a.shape[1]):
            part = spread(0.0)
            for k in range(1, a.shape[2]):
                part += load(a, (g, i, k)) * load(b, (g, i, k))
            total += part
    store(scratch, (0,), total)
    result = 0.0
    for lane in range(WIDTH):
        result += scratch[0, lane]
    return result


@inner
def _conditions(rule: Array, steps: Array, scale: Array, nodes: Array, direction: Array, vectors: Array) -> None:
    """The integral phase condition and the arclength condition, as vectors that corrections are normal to."""
    n, m = nodes.shape[1], nodes.shape[2] - 1
    for g in range(len(nodes)):
        for i in range(n):
            for k in range(m):
                slope, weight = spread(0.0), spread(rule[m + 1, k + 1] / scale[i])
                for q in range(1, m + 1):
                    slope += spread(rule[k, q]) * (load(nodes, (g, i, q)) - load(nodes, (g, i, 0)))
                store(vectors, (3, g, i, k + 1), weight * slope)
                store(vectors, (4, g, i, k + 1), weight * load(steps, (g,)) * load(direction, (g, i, k + 1)))


@inner
def _combine(
    vectors: Array,
    shares: tuple[float, float, float],
    steps: Array,
    rule: Array,
    scale: Array,
    pinned: Array,
    probing: bool,
    target: Array,
) -> None:
    """Add a mixture of the first three vectors to `target`. Leaves the mixture and its weighted copy in [2] and [5]."""
    n, m = target.shape[1], target.shape[2] - 1
    a, b, c = spread(shares[0]), spread(shares[1]), spread(shares[2])
    for g in range(len(target)):
        for i in range(n):
            keep = spread(0.0 if pinned[i] and not probing else 1.0)
            for k in range(m + 1):
                value = a * load(vectors, (0, g, i, k)) + b * load(vectors, (1, g, i, k))
                value = keep * (value + c * load(vectors, (2, g, i, k)))
                store(vectors, (2, g, i, k), value)
                store(vectors, (5, g, i, k), value * load(steps, (g,)) * spread(rule[m + 1, k]))
                store(target, (g, i, k), load(target, (g, i, k)) + value * spread(scale[i]))


@inner
def _linearise(program: Program, work: Arrays, frame: Frame, nodes: Array, u: Array, first: int, last: int) -> None:
    """Find the residuals of the groups first..last and, if the iteration is to be fresh, condense them."""
    code, outputs, _, _, envelope, _, slot, setup, leading = program
    registers, matrices, residuals, _, _, _, _, _, _, flows, growth, _, progress = work
    rule, steps, scale, span, _ = frame
    for k in range(nodes.shape[2]):
        store(registers, (slot, k), spread(u[-1]))
    for g in range(first, last):
        for i in range(nodes.shape[1]):
            for k in range(nodes.shape[2]):
                store(registers, (i, k), load(nodes, (g, i, k)))
        run_packs(code, registers, setup if g > first else 0, len(code) if progress[FRESH] else leading)
        store(span, (0,), load(steps, (g,)) * spread(math.exp(u[-2])))
        _residuals(rule, nodes[g], registers, outputs, scale, span, residuals[g])
        if progress[FRESH]:
            _assemble(program, rule, registers, scale, span, matrices[g], growth[g])
            eliminate(matrices[g], envelope)
            for i in range(nodes.shape[1]):
                store(flows, (g, i), load(registers, (outputs[i], 0)) * spread(1 / scale[i]))


@inner
def _close(link: Array, closing: Array) -> None:
    """The orbit ends where it starts. Two arbitrary rows pick a basis of the free directions."""
    n = len(closing) - 2
    for c in range(n + 2):
        for i in range(n):
            closing[i, c] = link[n + i, 2 * n + c, 0] + (link[n + i, n + c, 0] if c < n else 0.0)
        for i in range(2):
            closing[n + i, c] = math.cos(1.7 * (c + 1) * (c + 2 * i + 1))


@inner
def _update(
    program: Program,
    work: Arrays,
    frame: Frame,
    profiles: Arrays,
    u: Array,
    direction: Array,
    tangent: Array,
    tolerance: float,
) -> float:
    """Finish an iteration. Returns NaN if another is needed, and otherwise what `correct` does."""
    envelope, pinned = program[4], program[5]
    _, matrices, residuals, maps, gaps, joins, sides, points, vectors, _, _, small, progress = work
    rule, steps, scale, scratch, pivots = frame
    nodes, n, last, probing = profiles[0], len(pinned), len(joins) - 1, tolerance < 0
    row_scale, phase, along, closing = small[3], small[4], small[5], small[6:]
    iteration, fresh = progress[ITERATION], progress[FRESH] != 0
    if iteration == 0:
        _conditions(rule, steps, scale, nodes, profiles[1], vectors)
    if fresh:
        _end_maps(rule, matrices, maps)
        join_links(maps, joins)
        _close(joins[last], closing)
        if factor(closing, pivots, row_scale) == 0:
            return math.inf
    substitute(matrices, envelope, residuals)
    _end_gaps(rule, nodes, residuals, scale, scratch, gaps)
    for i in range(n if probing else 0):
        gaps[0, i, 0], gaps[0, i, 3] = math.cos(1.0 + i * i), math.sin(2.0 + i * i)
    join_sides(joins, gaps, sides)
    for v in range(0 if fresh else 2, 3):
        known, share = small[v], 1.0 if v == 2 else 0.0
        for i in range(n + 2):
            known[i] = share * sides[last, n + i, 0] if i < n else 1.0 if i == n + v else 0.0
        solve(closing, pivots, row_scale, known)
        split_links(joins, sides, share, known, points)
        _expand(matrices, residuals, share, known, points, vectors[v])
        phase[v] = _dot(vectors[3], vectors[v], scratch)
        along[v] = _dot(vectors[4], vectors[v], scratch)
        along[v] += known[n] * direction[-2] / scale[n] ** 2 + known[n + 1] * direction[-1] / scale[n + 1]
    determinant = phase[0] * along[1] - phase[1] * along[0]
    a = (phase[1] * along[2] - phase[2] * along[1]) / determinant
    b = (phase[2] * along[0] - phase[0] * along[2]) / determinant
    c, finished = 1.0, probing
    while True:  # once for the correction and, if that was the last, once more for the tangent
        target = tangent if finished else u
        _combine(vectors, (a, b, c), steps, rule, scale, pinned, probing, profiles[2 if finished else 0])
        period = a * small[0, n] + b * small[1, n] + c * small[2, n]
        parameter = a * small[0, n + 1] + b * small[1, n + 1] + c * small[2, n + 1]
        target[-2], target[-1] = target[-2] + period, target[-1] + parameter * scale[n + 1]
        size = math.sqrt(_dot(vectors[2], vectors[5], scratch) + (period / scale[n]) ** 2 + parameter**2)
        if finished:
            for i in range(len(tangent)):
                tangent[i] *= 1 / size
            return (0.0 if probing else progress[PREVIOUS]) if size < math.inf else math.inf
        ratio, progress[PREVIOUS] = size / progress[PREVIOUS], size
        finished = fresh and (size < tolerance or (size < 1e-7 and ratio > 0.5))
        if not finished:
            break
        a, b, c = -phase[1] / determinant, phase[0] / determinant, 0.0
    if not size < 1 or iteration == 15 or (ratio > 0.9 and (fresh or ratio > 2) and iteration > 1):
        return math.inf
    progress[ITERATION] += 1
    progress[FRESH] = ratio > 0.15 or size * (ratio if iteration else 20 * size) < tolerance
    return math.nan


@kernel
def correct(
    program: Program,
    work: Arrays,
    frame: Frame,
    u: Array,
    direction: Array,
    tangent: Array,
    tolerance: float,
    shared: tuple[int, int],
) -> float:
    """Correct `u` in place within the hyperplane normal to `direction`, and put its tangent in `tangent`.

    Returns the size of the last correction, or infinity on failure. The last iteration always has fresh factors,
    since multipliers from stale ones are wrong. With a negative `tolerance`, `tangent` receives the response to
    an arbitrary forcing instead, which at a branch point is the direction of the other branch.

    Threads can share an iteration through `shared`: a range of groups only linearises those, and FINISH then
    completes that one iteration. ALONE does everything.
    """
    shape, (first, last) = work[8].shape[1:], shared
    profiles = u[:-2].reshape(shape), direction[:-2].reshape(shape), tangent[:-2].reshape(shape)
    while True:
        _linearise(program, work, frame, profiles[0], u, first, shape[0] if last < 0 else last)
        if first < last:
            return math.nan
        size = _update(program, work, frame, profiles, u, direction, tangent, tolerance)
        if size == size or last >= 0:
            return size
