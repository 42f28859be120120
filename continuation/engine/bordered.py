"""Solve with a matrix that has a few dense rows and columns added."""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from continuation.arrays import Array


class Factored:
    """The LU factors of [[matrix, columns], [rows]], with its rows equilibrated.

    A pivot that is exactly zero becomes a tiny one, which is what inverse iteration needs. The matrix may be
    a SciPy sparse one, and it may be singular as long as the whole is not.
    """

    def __init__(self, matrix: Any, columns: Array | None = None, rows: Array | None = None) -> None:
        self._sparse = None
        if not isinstance(matrix, np.ndarray):
            from continuation.engine.sparse import SparseFactors

            self._sparse = SparseFactors(matrix, columns, rows)
            return
        whole = matrix if columns is None else np.concatenate([matrix, columns], axis=1)
        whole = whole if rows is None else np.concatenate([whole, rows])
        sizes = np.abs(whole).max(axis=1)
        self._sizes = np.where(sizes > 0, sizes, 1e-30 * (sizes.max() or 1.0))
        complex_entries = whole.dtype.kind == "c"
        factor = lapack.zgetrf if complex_entries else lapack.dgetrf
        # Not getrs, whose rounding depends on how many threads OpenBLAS has.
        self._triangular = blas.ztrsv if complex_entries else blas.dtrsv
        self._lu, self._pivots, zero_pivot = factor(whole / self._sizes[:, None])
        self._order = np.arange(len(whole))
        for row, other in enumerate(self._pivots.tolist()):
            if other != row:
                self._order[row], self._order[other] = self._order[other], self._order[row]
        if zero_pivot:
            singular = np.flatnonzero(self._lu.diagonal() == 0)
            self._lu[singular, singular] = 1e-20

    def solve(self, vector: Array) -> Array:
        if self._sparse:
            return self._sparse.solve(vector)
        return self._triangular(
            self._lu, self._triangular(self._lu, (vector / self._sizes)[self._order], lower=1, diag=1)
        )

    def solve_left(self, vector: Array) -> Array:
        """Return y with y M = vector, without conjugation."""
        if self._sparse:
            return self._sparse.solve(vector, transposed=True)
        swapped = self._triangular(self._lu, self._triangular(self._lu, vector, trans=1), lower=1, diag=1, trans=1)
        result = np.empty_like(swapped)
        result[self._order] = swapped
        return result / self._sizes

    def sign(self) -> float:
        """Return the sign of the determinant of a real matrix."""
        if self._sparse:
            return self._sparse.sign()
        swaps = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        return float(np.prod(np.sign(self._lu.diagonal())) * (-1) ** swaps)


def unit(size: int, index: int = -1) -> Array:
    vector = np.zeros(size)
    vector[index] = 1.0
    return vector


def null_vectors(matrix: Any) -> tuple[Array, Array]:
    """Return unit vectors q and p with M q and p M as small as can be, by inverse iteration."""
    factors = Factored(matrix)
    right = left = np.cos(1.7 * np.arange(1.0, matrix.shape[0] + 1) ** 2)
    for _ in range(2):
        right, left = factors.solve(left.conj()), factors.solve_left(right.conj())
        right, left = right / np.abs(right).max(), left / np.abs(left).max()
    return right / np.linalg.norm(right), left / np.linalg.norm(left)
