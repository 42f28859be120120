"""Kernels that join the linearised flows over the intervals into one, eight intervals at a time.

Interval j of N = 8 G is lane j // G of group j % G, so each lane holds a stretch of the orbit. Eliminating an
interval's Gauss points leaves a link L x_j + R x_j+1 + B (log T, p) = r. Householder reflections join the links,
first along each lane and then across lanes; without orthogonal steps this fails on strongly unstable cycles.

A join is stored column by column: (middle, start, end, log T, p), filled up to a multiple of four. Its first n rows
give the middle point, and the next n are the joined link. Then come n reflections, each a vector followed by its
weight and the inverse of the diagonal entry that it makes.
"""

from continuation.arrays import Array
from continuation.collocation.elimination import BLOCK
from continuation.jit import inner
from continuation.model.tapes.packs import WIDTH, blended, load, shifted, signed_root, spread, store

ROUNDS = 3  # of joining across lanes: 2^3 = 8


@inner
def _fill_join(maps: Array, joins: Array, s: int) -> None:
    """Put the link so far above the next one. The very first link has nothing to be joined to."""
    groups, n, zero, join = maps.shape[0], maps.shape[1], spread(0.0), joins[s]
    for i in range(n):
        for c in range(n):
            start, end = load(joins, (max(0, s - 1), n + c, n + i)), load(joins, (max(0, s - 1), 2 * n + c, n + i))
            store(join, (c, i), end)
            store(join, (n + c, i), start)
            store(join, (2 * n + c, i), zero)
            if s < groups:
                start, end = zero - load(maps, (s, i, c)), spread(1.0 if i == c else 0.0)
            else:
                start, end = shifted(start, 1 << (s - groups)), shifted(end, 1 << (s - groups))
            store(join, (c, n + i), start if s else zero)
            store(join, (n + c, n + i), zero if s else start)
            store(join, (2 * n + c, n + i), end)
        for c in range(2):
            entry = load(joins, (max(0, s - 1), 3 * n + c, n + i))
            store(join, (3 * n + c, i), entry)
            entry = zero - load(maps, (s, i, n + c)) if s < groups else shifted(entry, 1 << (s - groups))
            store(join, (3 * n + c, n + i), entry)


@inner
def _find_reflection(column: Array, k: int, reflection: Array) -> None:
    rows, square = len(column) - 2, spread(0.0)
    for i in range(k, rows):
        square += load(column, (i,)) * load(column, (i,))
        store(reflection, (i,), load(column, (i,)))
    norm = signed_root(square, load(column, (k,)))
    head = load(column, (k,)) + norm
    weight = spread(1.0) / (norm * head)
    store(reflection, (k,), head)
    store(reflection, (rows,), weight)
    store(reflection, (rows + 1,), (spread(0.0) - weight) * head)


@inner
def _reflect(reflection: Array, k: int, join: Array, c: int) -> None:
    """Apply the reflection, which starts in row k, to the four columns from c on."""
    rows = len(reflection) - 2
    first = second = third = fourth = spread(0.0)
    for i in range(k, rows):
        entry = load(reflection, (i,))
        first, second = first + entry * load(join, (c, i)), second + entry * load(join, (c + 1, i))
        third, fourth = third + entry * load(join, (c + 2, i)), fourth + entry * load(join, (c + 3, i))
    for i in range(k, rows):
        entry = load(reflection, (i,)) * load(reflection, (rows,))
        store(join, (c, i), load(join, (c, i)) - entry * first)
        store(join, (c + 1, i), load(join, (c + 1, i)) - entry * second)
        store(join, (c + 2, i), load(join, (c + 2, i)) - entry * third)
        store(join, (c + 3, i), load(join, (c + 3, i)) - entry * fourth)


@inner
def join_link(maps: Array, joins: Array, s: int) -> None:
    """Make join s, from the one before it and the links x_j+1 = maps[j] (x_j, log T, p, 1)."""
    n, join = maps.shape[1], joins[s]
    _fill_join(maps, joins, s)
    for c in range(0, 3 * n + 2 if s else 0, BLOCK):
        for k in range(min(n, c + BLOCK)):
            if k >= c:
                _find_reflection(join[k], k, join[len(join) - n + k])
            _reflect(join[len(join) - n + k], k, join, c)


@inner
def join_side(maps: Array, joins: Array, sides: Array, s: int) -> None:
    """Do the same for the right-hand sides, which are the last column of `maps`."""
    groups, n = maps.shape[0], maps.shape[1]
    first = joins.shape[1] - n  # of the reflections
    for i in range(n):
        entry = load(sides, (max(0, s - 1), n + i))
        store(sides, (s, i), entry)
        store(sides, (s, n + i), load(maps, (s, i, n + 2)) if s < groups else shifted(entry, 1 << (s - groups)))
    for k in range(n if s else 0):
        total = spread(0.0)
        for i in range(k, 2 * n):
            total += load(joins, (s, first + k, i)) * load(sides, (s, i))
        total *= load(joins, (s, first + k, 2 * n))
        for i in range(k, 2 * n):
            store(sides, (s, i), load(sides, (s, i)) - total * load(joins, (s, first + k, i)))


@inner
def split_link(joins: Array, sides: Array, s: int, known: Array, points: Array) -> None:
    """Undo join s, the last first, to recover the mesh points from `known` = (x(1), x(0), log T, p, share).

    points[g] is the start of group g's intervals, points[-2] the start of the next lane, and points[-1] scratch.
    """
    groups, n = len(points) - 2, points.shape[1]
    shift = 0 if s < groups else 1 << (s - groups)
    reach = 2 * shift if shift else 1
    beyond = 0b11111111 << (WIDTH - reach)  # the lanes whose stretch ends where the segment does
    for i in range(n if s >= groups - 1 else 0):
        if s == groups + ROUNDS - 1:
            store(points, (0, i), spread(known[n + i]))
        store(points, (groups, i), blended(beyond, spread(known[i]), shifted(load(points, (0, i)), reach)))
    middle, end = (groups + 1, groups) if shift else (s, s + 1)
    for i in range(n - 1, -1, -1):
        total = spread(known[-1]) * load(sides, (s, i))
        total -= load(joins, (s, 3 * n, i)) * spread(known[-3]) + load(joins, (s, 3 * n + 1, i)) * spread(known[-2])
        for c in range(n):
            by_start = load(joins, (s, n + c, i)) * load(points, (0, c))
            total -= by_start + load(joins, (s, 2 * n + c, i)) * load(points, (end, c))
        for c in range(i + 1, n):
            total -= load(joins, (s, c, i)) * load(points, (middle, c))
        store(points, (middle, i), total * load(joins, (s, joins.shape[1] - n + i, 2 * n + 1)))
    for i in range(n if shift else 0):
        # The lanes 0, 2 shift, 4 shift... have found the points that lie `shift` lanes further on.
        lanes = 0b10101010 if shift == 1 else 0b01000100 if shift == 2 else 0b00010000
        store(points, (0, i), blended(lanes, shifted(load(points, (middle, i)), WIDTH - shift), load(points, (0, i))))
