"""Solve the collocation equations of a linear periodic system, for any right-hand side.

Each interval's inner unknowns are eliminated first. That leaves a ring of links x' = M x between the intervals' starts,
which is a band once it is folded in two, so LAPACK can pivot in it however much a mode grows round the ring.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array

_TINY_PIVOT = 1e-20  # stands for one that is exactly zero, as inverse iteration needs


class Intervals:
    """The equations `inner` g + `start` x = r of each interval, and the value `end` . (x, g) in which it ends.

    `inner` is a stack of square matrices, and the other two are the same in every interval.
    """

    def __init__(self, inner: Array, start: Array, end: Array) -> None:
        self.size = n = len(end)
        self.inverses, self.end = np.linalg.inv(inner), end[:, n:]
        self.responses = self.inverses @ start
        self.links = end[:, :n] - self.end @ self.responses


class CyclicMatrix(NamedTuple):
    """Each interval ends where the next starts, and the last at `multiplier` times the start of the first.

    A vector holds (x, g) of each interval. A right-hand side holds the gap after it, and then r.
    """

    intervals: Intervals
    multiplier: complex

    @property
    def shape(self) -> tuple[int, int]:
        count, inner, n = self.intervals.responses.shape
        return count * (inner + n), count * (inner + n)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.multiplier, float)


class CyclicFactors:
    """The factors of [[matrix, column], [row]], with one border or none."""

    def __init__(self, matrix: CyclicMatrix, column: Array | None = None, row: Array | None = None) -> None:
        self._intervals, links = matrix.intervals, matrix.intervals.links
        count, n = links.shape[:2]
        self._places, self._reach, own, following = _folded(count, n)
        band = np.zeros((count * n, 3 * self._reach + 1), dtype=matrix.dtype)
        band.reshape(-1)[own] = -links
        band.reshape(-1)[following] += np.append(np.ones(count - 1), matrix.multiplier)[:, None]
        factor, self._solver = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self._lu, self._pivots, singular = factor(band.T, self._reach, self._reach, overwrite_ab=True)
        if singular:
            self._lu[2 * self._reach, self._lu[2 * self._reach] == 0] = _TINY_PIVOT
        self._border = None if column is None or row is None else (column[:, 0], row[0, :-1], row[0, -1])

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        """Mixed block elimination is stable though the matrix alone is singular (Govaerts, SIAM J. Matrix Anal. 12)."""
        forward, backward = (self._left, self._right) if transposed else (self._right, self._left)
        if self._border is None:
            return forward(vector)
        column, row, corner = self._border
        column, row = (row, column) if transposed else (column, row)
        left, right = backward(row), forward(column)
        first = (vector[-1] - left @ vector[:-1]) / (corner - left @ column)
        rest = forward(vector[:-1] - first * column)
        second = (vector[-1] - first * corner - row @ rest) / (corner - row @ right)
        return np.append(rest - second * right, first + second)

    def _right(self, vector: Array) -> Array:
        parts, n = self._intervals, self._intervals.size
        sides = vector.reshape(len(parts.links), -1)
        free = _each(parts.inverses, sides[:, n:])
        starts = self._ring(sides[:, :n] + free @ parts.end.T, 0)
        return np.concatenate([starts, free - _each(parts.responses, starts)], axis=1).ravel()

    def _left(self, vector: Array) -> Array:
        parts, n = self._intervals, self._intervals.size
        sides = vector.reshape(len(parts.links), -1)
        gaps = self._ring(sides[:, :n] - _each(parts.responses.transpose(0, 2, 1), sides[:, n:]), 1)
        inner = _each(parts.inverses.transpose(0, 2, 1), sides[:, n:] + gaps @ parts.end)
        return np.concatenate([gaps, inner], axis=1).ravel()

    def _ring(self, sides: Array, transposed: int) -> Array:
        if sides.dtype.kind == "c" and self._lu.dtype.kind != "c":
            return self._ring(sides.real, transposed) + 1j * self._ring(sides.imag, transposed)
        folded = np.empty(sides.size, dtype=self._lu.dtype)
        folded[self._places] = sides
        return self._solver(self._lu, self._reach, self._reach, folded, self._pivots, trans=transposed)[0][self._places]


def _each(matrices: Array, vectors: Array) -> Array:
    """Multiply each vector by its own real matrix, without making a complex copy of those."""
    if vectors.dtype.kind == "c":
        return _each(matrices, vectors.real) + 1j * _each(matrices, vectors.imag)
    return (matrices @ np.ascontiguousarray(vectors)[..., None])[..., 0]


@lru_cache(maxsize=8)
def _folded(count: int, n: int) -> tuple[Array, int, Array, Array]:
    """Take the intervals from both ends in turn, so that neighbours on the ring are at most two apart.

    Returns each unknown's place, the half width of the band, and where the entries of each link and of the next start
    lie in the transpose of LAPACK's storage.
    """
    numbers = np.arange(count)
    places = np.minimum(2 * numbers, 2 * (count - numbers) - 1)[:, None] * n + np.arange(n)
    reach = 2 * n

    def stored(rows: Array, columns: Array) -> Array:
        return columns * (3 * reach + 1) + 2 * reach + rows - columns

    return places, reach, stored(places[:, :, None], places[:, None]), stored(places, np.roll(places, -1, axis=0))
