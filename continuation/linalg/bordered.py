"""Solve with a matrix that has a few dense rows and columns added."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from continuation.arrays import Array
from continuation.linalg.cyclic import CyclicFactors, CyclicMatrix


class Factored:
    """The LU factors of [[matrix, columns], [rows]], with its rows equilibrated.

    A pivot that is exactly zero becomes a tiny one, which is what inverse iteration needs. The matrix may be
    a SciPy sparse one or a `CyclicMatrix`, and it may be singular as long as the whole is not.
    """

    def __init__(self, matrix: Any, columns: Array | None = None, rows: Array | None = None) -> None:
        self._sparse: Any = None
        if isinstance(matrix, CyclicMatrix):
            self._sparse = CyclicFactors(matrix, columns, rows)
            return
        if not isinstance(matrix, np.ndarray):
            from continuation.linalg.sparse import SparseFactors

            self._sparse = SparseFactors(matrix, columns, rows)
            return
        whole = matrix if columns is None else np.concatenate([matrix, columns], axis=1)
        whole = whole if rows is None else np.concatenate([whole, rows])
        self._sizes = sizes = np.maximum.reduce(np.abs(whole), axis=1)
        if np.count_nonzero(sizes) < len(sizes):
            sizes[sizes == 0] = 1e-30 * (sizes.max() or 1.0)
        complex_entries = whole.dtype.kind == "c"
        factor = lapack.zgetrf if complex_entries else lapack.dgetrf
        # Not getrs, whose rounding depends on how many threads OpenBLAS has.
        self._triangular = blas.ztrsv if complex_entries else blas.dtrsv
        self._lu, self._pivots, zero_pivot = factor(whole / sizes[:, None])
        order = list(range(len(whole)))
        for row, other in enumerate(self._pivots.tolist()):
            order[row], order[other] = order[other], order[row]
        self._order = np.array(order, dtype=np.intp)
        if zero_pivot:
            singular = np.flatnonzero(self._lu.diagonal() == 0)
            self._lu[singular, singular] = 1e-20

    def solve(self, vector: Array) -> Array:
        if self._sparse:
            return self._sparse.solve(vector)
        return self._triangular(
            self._lu, self._triangular(self._lu, (vector / self._sizes)[self._order], lower=1, diag=1)
        )

    solve_roughly = solve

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


def extended(vector: Array, *entries: complex) -> Array:
    """Return the vector with entries added at its end, in a third of the time that np.append takes."""
    return np.concatenate((vector, entries))


def null_vectors(matrix: Any) -> tuple[Array, Array]:
    """Return unit vectors q and p with M q and p M as small as can be, by inverse iteration."""
    factors = Factored(matrix)
    right = left = _generic_vector(matrix.shape[0])
    length = blas.dznrm2 if matrix.dtype.kind == "c" else blas.dnrm2  # which neither overflow nor underflow
    for _ in range(2):
        right, left = factors.solve(left.conj()), factors.solve_left(right.conj())
        right, left = right / length(right), left / length(left)
    return right, left


@lru_cache(maxsize=8)
def _generic_vector(size: int) -> Array:
    return np.cos(1.7 * np.arange(1.0, size + 1) ** 2)
