"""Kernels that solve the linearised collocation equations, eight intervals at a time.

Interval j of N = 8 G is lane j // G of group j % G, so each lane holds a stretch of the orbit. Within an
interval the m n values at the Gauss points are eliminated, which leaves a link
L x_j + R x_j+1 + B (log T, p) = r. Householder reflections then join the links, first along each lane and then
across lanes; without orthogonal steps this fails on strongly unstable cycles.

The elimination within an interval does not pivot, so that all lanes do the same. Its matrix is the regular
differentiation matrix less h T J, and the mesh keeps h T times any growth rate small.
"""

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner
from continuation.model.packs import WIDTH, load, signed_root, spread, store

ROUNDS = 3  # of joining across lanes: 2^3 = 8


@inner
def rotate(source: Array, shift: int, target: Array) -> None:
    """Give each lane of `target` the lane of `source` that is `shift` further on."""
    for i in range(len(source)):
        for lane in range(WIDTH):
            target[i, lane] = source[i, (lane + shift) & (WIDTH - 1)]


@inner
def eliminate(matrix: Array, envelope: Array) -> None:
    """Factor the square part in place, with inverted pivots, and solve for the remaining columns.

    Row r has its entries in the columns envelope[0, r] to envelope[1, r], fill included.
    """
    size, width = matrix.shape[0], matrix.shape[1]
    for r in range(size):
        for q in range(envelope[0, r], r):
            multiple = load(matrix, (r, q)) * load(matrix, (q, q))
            store(matrix, (r, q), multiple)
            for c in range(q + 1, envelope[1, q]):
                store(matrix, (r, c), load(matrix, (r, c)) - multiple * load(matrix, (q, c)))
            for c in range(size, width):
                store(matrix, (r, c), load(matrix, (r, c)) - multiple * load(matrix, (q, c)))
        store(matrix, (r, r), spread(1.0) / load(matrix, (r, r)))
    for r in range(size - 1, -1, -1):
        for q in range(r + 1, envelope[1, r]):
            multiple = load(matrix, (r, q))
            for c in range(size, width):
                store(matrix, (r, c), load(matrix, (r, c)) - multiple * load(matrix, (q, c)))
        for c in range(size, width):
            store(matrix, (r, c), load(matrix, (r, c)) * load(matrix, (r, r)))


@inner
def substitute(matrices: Array, envelope: Array, vectors: Array) -> None:
    """Solve every group's system with the factors from `eliminate`, in place."""
    size = matrices.shape[1]
    for g in range(len(matrices)):
        for r in range(size):
            total = load(vectors, (g, r))
            for q in range(envelope[0, r], r):
                total -= load(matrices, (g, r, q)) * load(vectors, (g, q))
            store(vectors, (g, r), total)
        for r in range(size - 1, -1, -1):
            total = load(vectors, (g, r))
            for q in range(envelope[1, r] - 1, r, -1):
                total -= load(matrices, (g, r, q)) * load(vectors, (g, q))
            store(vectors, (g, r), total * load(matrices, (g, r, r)))


@inner
def join_links(maps: Array, joins: Array) -> None:
    """Join the links x_j+1 = maps[j] (x_j, log T, p) into one, which is left in the lower rows of joins[-1].

    A join has the columns (middle, start, end, log T, p, spare). Its upper rows give the middle point, its first
    columns hold the reflections, and its spare column their scales and then the inverted diagonal. Its last row is
    scratch.
    """
    groups, n, zero = maps.shape[0], maps.shape[1], spread(0.0)
    spare = 3 * n + 2
    for s in range(len(joins)):
        join, shift = joins[s], 0 if s < groups else 1 << (s - groups)
        for i in range(n):
            for c in range(spare):
                store(join, (i, c), zero)
                store(join, (n + i, c), zero)
            for c in range(n + 2):
                before, after = n + c if c < n else 2 * n + c, c if c < n else 2 * n + c
                if s:
                    store(join, (i, before), load(joins, (s - 1, n + i, before)))
                    if c < n:
                        store(join, (i, c), load(joins, (s - 1, n + i, 2 * n + c)))
                if not shift:
                    store(join, (n + i, after if s else before), zero - load(maps, (s, i, c)))
                    continue
                for lane in range(WIDTH):
                    other = (lane + shift) & (WIDTH - 1)
                    join[n + i, after, lane] = join[i, before, other]
                    if c < n:
                        join[n + i, 2 * n + c, lane] = join[i, c, other]
            if not shift:
                store(join, (n + i, 2 * n + i), spread(1.0))
        for k in range(n if s else 0):
            square = zero
            for i in range(k, 2 * n):
                square += load(join, (i, k)) * load(join, (i, k))
            norm = signed_root(square, load(join, (k, k)))
            head = load(join, (k, k)) + norm
            weight = spread(1.0) / (norm * head)
            store(join, (k, k), head)
            store(join, (k, spare), weight)
            store(join, (n + k, spare), (zero - weight) * head)
            for c in range(k + 1, spare):
                store(join, (2 * n, c), head * load(join, (k, c)))
            for i in range(k + 1, 2 * n):
                entry = load(join, (i, k))
                for c in range(k + 1, spare):
                    store(join, (2 * n, c), load(join, (2 * n, c)) + entry * load(join, (i, c)))
            for i in range(k, 2 * n):
                entry = weight * load(join, (i, k))
                for c in range(k + 1, spare):
                    store(join, (i, c), load(join, (i, c)) - entry * load(join, (2 * n, c)))


@inner
def join_sides(joins: Array, gaps: Array, sides: Array) -> None:
    """Apply the joins to the links' right-hand sides, `gaps`."""
    groups, n = gaps.shape[0], gaps.shape[1]
    for s in range(len(joins)):
        side = sides[s]
        for i in range(n if s else 0):
            store(side, (i,), load(sides, (s - 1, n + i)))
        if s < groups:
            for i in range(n):
                store(side, (n + i,), load(gaps, (s, i)))
        else:
            rotate(side[:n], 1 << (s - groups), side[n:])
        for k in range(n if s else 0):
            total = spread(0.0)
            for i in range(k, 2 * n):
                total += load(joins, (s, i, k)) * load(side, (i,))
            total *= load(joins, (s, k, 3 * n + 2))
            for i in range(k, 2 * n):
                store(side, (i,), load(side, (i,)) - total * load(joins, (s, i, k)))


@inner
def split_links(joins: Array, sides: Array, share: float, known: Array, points: Array) -> None:
    """Given `known` = (x_0, log T, p), recover every mesh point. `share` multiplies the right-hand sides.

    points[g] is the start of group g's intervals, points[-2] the start of the next lane, and points[-1] scratch.
    """
    groups, n = len(points) - 2, points.shape[1]
    period, parameter = spread(known[n]), spread(known[n + 1])
    for i in range(n):
        store(points, (0, i), spread(known[i]))
    for s in range(len(joins) - 1, 0, -1):
        shift = 0 if s < groups else 1 << (s - groups)
        if s >= groups - 1:
            rotate(points[0], 2 * shift if shift else 1, points[groups])
        middle, end = (groups + 1, groups) if shift else (s, s + 1)
        for i in range(n - 1, -1, -1):
            total = spread(share) * load(sides, (s, i))
            total -= load(joins, (s, i, 3 * n)) * period + load(joins, (s, i, 3 * n + 1)) * parameter
            for c in range(n):
                total -= load(joins, (s, i, n + c)) * load(points, (0, c))
                total -= load(joins, (s, i, 2 * n + c)) * load(points, (end, c))
            for c in range(i + 1, n):
                total -= load(joins, (s, i, c)) * load(points, (middle, c))
            store(points, (middle, i), total * load(joins, (s, n + i, 3 * n + 2)))
        lane = np.int64(0)
        while shift and lane < WIDTH:
            for i in range(n):
                points[0, i, lane + shift] = points[middle, i, lane]
            lane += 2 * shift
