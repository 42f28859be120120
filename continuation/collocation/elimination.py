"""Kernels that solve the linear equations within eight intervals at once, in blocks of four rows by four columns.

A `matrix` of packs has a square part, whose size is a multiple of four, and then right-hand sides. The rows of the
block row b have their entries in the columns envelope[0, b] to envelope[1, b], fill included.

There is no pivoting, so that all lanes do the same. The square part is the regular differentiation matrix less
h T J, and the mesh keeps h T times any growth rate small.
"""

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner
from continuation.model.tapes.packs import Pack, load, spread, store

BLOCK = 4
_WORTH_ORDERING = 8  # states
Four = tuple[Pack, Pack, Pack, Pack]


def in_blocks(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


def envelope_of(rows: Array, columns: Array, n: int, m: int) -> tuple[Array, int]:
    """Return the envelope for n states with m unknowns each and these entries in their Jacobian, and about its work.

    Its third row gives each state's place in the matrix.
    """
    rows, columns = rows[columns < n], columns[columns < n]
    choices = (_envelope(places, rows, columns, m) for places in _placings(rows, columns, n))
    return min(choices, key=lambda choice: choice[1])


def _envelope(places: Array, rows: Array, columns: Array, m: int) -> tuple[Array, int]:
    n = len(places)
    size, first, last = in_blocks(n * m), np.arange(n), np.arange(n)
    np.minimum.at(first, places[rows], places[columns])
    np.maximum.at(last, places[rows], places[columns])
    states = np.minimum(np.arange(size) // m, n - 1).reshape(-1, BLOCK)
    begin, end = (
        first[states].min(axis=1) * m // BLOCK,
        -(-np.maximum.accumulate(last[states].max(axis=1) + 1) * m // BLOCK),
    )
    envelope, own = np.zeros((3, max(n, len(begin))), dtype=np.int64), np.arange(len(begin))
    envelope[:2, : len(begin)], envelope[2, :n] = (begin * BLOCK, end * BLOCK), places
    widths = np.append(0, np.cumsum((end - own) * BLOCK + n))
    return envelope, BLOCK**2 * int((widths[own + 1] - widths[begin] + (end - own) * n).sum())


def _placings(rows: Array, columns: Array, n: int) -> Iterator[Array]:
    """A network's states come in any order. Its hubs are best put last, and the others into a narrow band."""
    yield np.arange(n)
    if n < _WORTH_ORDERING:
        return
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    linked = np.zeros((n, n), dtype=bool)
    linked[rows, columns] = linked[columns, rows] = True
    by_degree = np.argsort(linked.sum(axis=1), kind="stable")
    for hubs in sorted({0, 1, 2, n // 8, n // 5, n // 3}):
        others = by_degree[: n - hubs]
        band = others[reverse_cuthill_mckee(csr_array(linked[others][:, others]), symmetric_mode=True)]
        for order in (band, band[::-1]):
            yield np.argsort(np.concatenate([order, by_degree[n - hubs :]]))


@inner
def _across(matrix: Array, r: int, c: int) -> Four:
    return load(matrix, (r, c)), load(matrix, (r, c + 1)), load(matrix, (r, c + 2)), load(matrix, (r, c + 3))


@inner
def _less(total: Pack, row: Four, column: Four) -> Pack:
    return total - row[0] * column[0] - row[1] * column[1] - row[2] * column[2] - row[3] * column[3]


@inner
def _subtract(matrix: Array, r: int, q: int, begin: int, end: int, sides: int) -> None:
    """Subtract block (r, q) times the rows at q from the rows at r, or from zero if those are the same rows.

    Only the columns begin..end and those from `sides` on are changed. The block stays in the processor's registers.
    """
    first, second = _across(matrix, r, q), _across(matrix, r + 1, q)
    third, fourth = _across(matrix, r + 2, q), _across(matrix, r + 3, q)
    c, zero = begin, spread(0.0)
    while True:
        c = sides if c == end else c
        if c == matrix.shape[1]:
            return
        column = load(matrix, (q, c)), load(matrix, (q + 1, c)), load(matrix, (q + 2, c)), load(matrix, (q + 3, c))
        store(matrix, (r, c), _less(zero if r == q else load(matrix, (r, c)), first, column))
        store(matrix, (r + 1, c), _less(zero if r == q else load(matrix, (r + 1, c)), second, column))
        store(matrix, (r + 2, c), _less(zero if r == q else load(matrix, (r + 2, c)), third, column))
        store(matrix, (r + 3, c), _less(zero if r == q else load(matrix, (r + 3, c)), fourth, column))
        c += 1


@inner
def _swept(row: Four, pivot: Four) -> Four:
    """One row after a step of Gauss and Jordan's elimination, with its first column moved to the end."""
    return row[1] - row[0] * pivot[0], row[2] - row[0] * pivot[1], row[3] - row[0] * pivot[2], row[0] * pivot[3]


@inner
def _invert(matrix: Array, r: int) -> None:
    """Replace a diagonal block by minus its inverse. Rows and columns rotate, so that the pivot is always first."""
    rows = _across(matrix, r, r), _across(matrix, r + 1, r), _across(matrix, r + 2, r), _across(matrix, r + 3, r)
    for _ in range(BLOCK):
        top = rows[0]
        inverse = spread(1.0) / top[0]
        pivot = top[1] * inverse, top[2] * inverse, top[3] * inverse, inverse
        last = pivot[0], pivot[1], pivot[2], spread(0.0) - inverse
        rows = _swept(rows[1], pivot), _swept(rows[2], pivot), _swept(rows[3], pivot), last
    for i in range(BLOCK):
        for c in range(BLOCK):
            store(matrix, (r + i, r + c), rows[i][c])


@inner
def eliminate(matrix: Array, envelope: Array, fresh: bool) -> None:
    """Solve for the right-hand sides in place.

    If `fresh`, the square part is factored on the way. If not, it holds its factors, and only the last side is new.
    """
    size = len(matrix)
    sides = size if fresh else matrix.shape[1] - 1
    for r in range(0, size, BLOCK):
        for q in range(envelope[0, r // BLOCK], r + 1, BLOCK):
            if fresh and q == r:
                _invert(matrix, r)
            _subtract(matrix, r, q, q + BLOCK, envelope[1, q // BLOCK] if fresh else q + BLOCK, sides)
    for r in range(size - BLOCK, -1, -BLOCK):
        for q in range(r + BLOCK, envelope[1, r // BLOCK], BLOCK):
            _subtract(matrix, r, q, sides, sides, sides)
