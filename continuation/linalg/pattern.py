"""Factor many sparse matrices of one pattern, for which the order of elimination is worked out once.

The pivots are those of the diagonal. Where they will not do, the caller turns to SuperLU, which chooses its own.
"""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from continuation.arrays import Array
from continuation.linalg import pattern_kernels as kernels
from continuation.linalg.sparse import NARROW, SparseFactors

MOST_GROWTH = 1e4  # of a pivot's terms over its row; refinement wins back the four digits
_LONG_COLUMNS = 10  # of L, on average
_LONGEST_COLUMNS = 150  # beyond this SuperLU's dense blocks are quicker


class Pattern:
    """The places (rows[k], columns[k]) of a square matrix, their mirror images, and the diagonal.

    Matrices are arrays as `pattern_kernels` lays them out. Their k-th row and column are the `order[k]`-th given.
    """

    def __init__(self, size: int, rows: Array, columns: Array) -> None:
        self.size, self.order = size, _elimination_order(size, rows, columns)
        self.ranks = np.argsort(self.order)
        self.with_border = np.append(self.order, size), np.append(self.ranks, size)
        rows, columns = self.ranks[rows], self.ranks[columns]
        off = rows != columns
        keys, link = np.unique((np.maximum(rows, columns) * size + np.minimum(rows, columns))[off], return_inverse=True)
        later, earlier = np.divmod(keys, size)
        self._places = rows.copy()
        self._places[off] = size + link + len(keys) * (rows < columns)[off]
        self.rows, self.columns = (
            np.concatenate([np.arange(size), *ends]) for ends in ((later, earlier), (earlier, later))
        )
        self.links = _triangle(size, later, earlier)
        self._work = np.empty((2, size), dtype=np.int64)
        self._row_starts = np.zeros(size + 1, dtype=np.int64)
        kernels.filled_rows(self.links, self._work, self._row_starts, np.empty(0, dtype=np.int64))
        self.worthwhile = bool(self._row_starts[-1] <= _LONGEST_COLUMNS * size)
        if self.worthwhile:
            self._find_fill()

    def _find_fill(self) -> None:
        size, count = self.size, int(self._row_starts[-1])
        others = np.empty(count, dtype=np.int64)
        kernels.filled_rows(self.links, self._work, self._row_starts, others)
        by_columns = sparse.csr_array((np.ones(count), others, self._row_starts), shape=(size, size)).tocsc()
        by_columns.data = np.arange(count)
        by_rows = by_columns.tocsr()  # which sorts each row
        self.fill = by_columns.indptr.astype(np.uint32), by_columns.indices.astype(np.uint32)
        places, lengths = np.arange(size), np.diff(by_columns.indptr)
        lasts = np.flatnonzero((self._work[0] != places + 1) | (lengths != np.roll(lengths, -1) + 1))
        nested = lasts[np.searchsorted(lasts, places)] - places + 1
        self._by_rows = tuple(
            part.astype(np.uint32) for part in (by_rows.indptr, by_rows.indices, by_rows.data, nested)
        )

    @property
    def costly(self) -> bool:
        """Whether a factorisation takes as long as ten solves."""
        return len(self.fill[1]) > _LONG_COLUMNS * self.size

    def matrix(self, entries: Array) -> Array:
        """Lay out the entries at the places given."""
        matrix = np.zeros(len(self.rows))
        matrix[self._places] = entries
        return matrix

    def transposed(self, matrix: Array) -> Array:
        return np.concatenate([matrix[: self.size], matrix[self.size :].reshape(2, -1)[::-1].ravel()])

    def row_sums(self, matrix: Array) -> Array:
        return np.bincount(self.rows, matrix, self.size)

    def compressed(self, matrix: Array) -> Any:
        """Return the matrix as a SciPy sparse array, still in the order of elimination."""
        by_rows = self._compressed
        return sparse.csr_array((matrix[by_rows.data], by_rows.indices, by_rows.indptr), shape=by_rows.shape)

    @cached_property
    def _compressed(self) -> Any:
        places = self.rows.astype(np.int32), self.columns.astype(np.int32)
        return sparse.csr_array((np.arange(len(self.rows)), places), shape=(self.size, self.size))

    def factors(self, matrix: Array, shift: float = 0.0) -> "Factors":
        """Factor the matrix less `shift` times the identity."""
        if shift:
            matrix = matrix.copy()
            matrix[: self.size] -= shift
        lu = np.empty(self.size + 2 * len(self.fill[1]))
        return Factors(self, lu, kernels.eliminate(self.links, self.fill, self._by_rows, matrix, lu))

    def bordered(self, entries: Array, ones: Array, column: Array, row: Array) -> "BorderedFactors":
        """Factor the matrix with these entries, 1 at the places `ones` of its diagonal, and a border."""
        matrix = self.matrix(entries)
        matrix[self.ranks[ones]] = 1.0
        return BorderedFactors(self, matrix, column, row)


class Factors:
    """L D U. They are exact for a matrix within `growth` times the rounding of the given one."""

    def __init__(self, pattern: Pattern, lu: Array, growth: float) -> None:
        self.pattern, self.lu, self.growth = pattern, lu, growth

    @property
    def positive_pivots(self) -> int:
        """Of a symmetric matrix, that is the number of positive eigenvalues (Sylvester)."""
        return int(np.count_nonzero(self.lu[: self.pattern.size] > 0))

    def solve(self, side: Array) -> Array:
        solution = side.copy()
        kernels.substitute(self.pattern.fill, self.lu, solution)
        return solution


class BorderedFactors:
    """The factors of [[matrix, column], [row]], for vectors in the given order, with SuperLU's to fall back on."""

    def __init__(self, pattern: Pattern, matrix: Array, column: Array, row: Array) -> None:
        self._pattern, self._matrix = pattern, matrix
        (self._order, self._ranks), n = pattern.with_border, pattern.size
        self._border = np.empty((3, n + 1))
        self._border[0, :n], self._border[1] = column.take(pattern.order), row.take(self._order)
        self._factors, self._pivoted = pattern.factors(self._matrix), None
        steady = self._factors.growth <= MOST_GROWTH
        if not (steady and 0 < abs(kernels.eliminate_border(pattern.fill, self._factors.lu, self._border)) < math.inf):
            self._pivoted = self._with_pivoting()

    def with_row(self, row: Array) -> "BorderedFactors | None":
        """Return these factors with another last row, unless SuperLU had to take over or the row will not do."""
        if self._pivoted:
            return None
        other, border = copy.copy(self), self._border.copy()
        other._border, border[1] = border, row[self._order]
        border[2, -1] = border[1, -1] - border[1, :-1] @ border[2, :-1]
        return other if border[2, -1] else None

    def solve(self, vector: Array, refine: bool = True) -> Array:
        pattern, side, solution = self._pattern, vector.take(self._order), np.zeros(len(vector))
        parts = pattern.links, pattern.fill, self._matrix, self._factors.lu, self._border
        if not self._pivoted and not kernels.solve_bordered(*parts, side, solution, refine) and np.isfinite(side).all():
            self._pivoted = self._with_pivoting()
        return (self._pivoted.solve(side) if self._pivoted else solution).take(self._ranks)

    def solve_roughly(self, vector: Array) -> Array:
        """Solve with no check of the residual, for a caller that makes its own."""
        return self.solve(vector, refine=False)

    def sign(self) -> float:
        """The sign of the determinant."""
        if self._pivoted:
            return self._pivoted.sign()
        return math.copysign(1.0, self._border[2, -1]) * (-1) ** (self._pattern.size - self._factors.positive_pivots)

    def _with_pivoting(self) -> SparseFactors:
        matrix = self._pattern.compressed(self._matrix).copy()
        matrix.eliminate_zeros()
        return SparseFactors(matrix, self._border[0, :-1, None], self._border[1, None])


def _triangle(size: int, lines: Array, others: Array) -> kernels.Triangle:
    return np.searchsorted(lines, np.arange(size + 1)).astype(np.uint32), others.astype(np.uint32)


def _elimination_order(size: int, rows: Array, columns: Array) -> Array:
    """SciPy offers the order of minimum degree only with a factorisation, of which the emptiest is the cheapest."""
    if np.abs(rows - columns).max(initial=0) <= NARROW:
        return np.arange(size)
    links = sparse.csc_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), (size, size))
    dominant = sparse.csc_array(links + links.T + 4.0 * size * sparse.eye_array(size))
    options = {"SymmetricMode": True}
    return np.argsort(spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c)
