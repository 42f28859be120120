"""Solve with a sparse matrix that has a few dense rows and columns added.

A dense row among the pivots would fill the factors in, so only the sparse part A is factored and the borders are
eliminated by blocks. Iterative refinement repairs what that loses when A is nearly singular (Govaerts and Pryce,
BIT 30, 1990). Where it cannot, one entry of A is changed to make A regular, and one more border undoes the change.
A few dense rows of A itself are moved to the border in the same way.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from continuation.arrays import Array
from continuation.linalg.bordered import unit
from continuation.linalg.pattern_kernels import BACKWARD_ERROR, REFINEMENTS

NARROW = 4  # a band of this half-width fills in too little for another order to gain
_FEW_NEIGHBOURS = 30  # as on a grid; a hub makes that order slow to find
_LEADING = 0.9  # of the greatest entry in its row: a diagonal entry that is likely to stay a good pivot
_MOST_MOVED = 32  # dense rows


def _settings(matrix: Any) -> dict[str, Any]:
    """Choose the order of elimination for a matrix by columns, whose rows are equilibrated."""
    counts = np.diff(matrix.indptr)
    if np.abs(matrix.indices - np.repeat(np.arange(len(counts)), counts)).max(initial=0) <= NARROW:
        return {"permc_spec": "NATURAL", "panel_size": 1}
    # Minimum degree fills in half as much, but only while the pivots stay on the diagonal.
    if counts.max() <= _FEW_NEIGHBOURS and np.abs(matrix.diagonal()).min() >= _LEADING:
        return {"permc_spec": "MMD_AT_PLUS_A", "panel_size": 2, "options": {"SymmetricMode": True}}
    return {"panel_size": 4}


def _lu_factors(matrix: Any) -> Any:
    """Return SuperLU's factors. An exactly singular matrix is first moved by about its rounding error."""
    settings = _settings(matrix)
    for nudge in (0.0, 1e-15, 1e-12):
        moved = matrix
        if nudge:
            sizes = abs(matrix).max(axis=1).toarray().ravel()
            sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0) * (2 + np.cos(np.arange(len(sizes))))
            moved = matrix + sparse.diags_array(nudge * sizes)
        try:
            return splu(moved.tocsc(), diag_pivot_thresh=0.1, relax=1, **settings)
        except RuntimeError:
            continue
    return splu(sparse.eye_array(matrix.shape[0], dtype=matrix.dtype, format="csc"))  # the entries are not finite


class SparseFactors:
    """The factors of [[matrix, columns], [rows]], with its rows equilibrated."""

    def __init__(self, matrix: Any, columns: Array | None = None, rows: Array | None = None) -> None:
        n = matrix.shape[0]
        columns = np.empty((n, 0)) if columns is None else columns
        rows = np.empty((0, n)) if rows is None else rows
        self._type = np.result_type(matrix.dtype, columns, rows)
        inner = sparse.csc_array(matrix, dtype=self._type, copy=True)
        sizes = np.append(np.abs(columns).max(axis=1, initial=0.0), np.abs(rows).max(axis=1, initial=0.0))
        np.maximum.at(sizes, inner.indices, np.abs(inner.data))
        self._sizes = np.where(sizes > 0, sizes, 1e-30 * (sizes.max() or 1.0))
        inner.data /= self._sizes[inner.indices]
        self._inner, self._columns, self._rows = inner, columns / self._sizes[:n, None], rows / self._sizes[n:, None]
        self._magnitudes = abs(inner)
        self._changed: list[tuple[int, Array]] = []  # what is added to some rows of the factored matrix
        dense = np.flatnonzero(np.bincount(inner.indices) > max(100, 4 * n**0.5))
        if 0 < len(dense) <= _MOST_MOVED:
            self._changed = [(i, unit(n, i) - row) for i, row in zip(dense.tolist(), inner[dense].toarray())]
        self._most_changes = 2 * len(self._changed) + len(rows)
        self._factor()

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        if np.iscomplexobj(vector) and self._type.kind != "c":
            return self.solve(vector.real, transposed) + 1j * self.solve(vector.imag, transposed)
        side = (vector if transposed else vector / self._sizes).astype(self._type)
        while True:
            solution, accurate = self._refined(side, transposed)
            if accurate or len(self._changed) >= self._most_changes or not np.isfinite(side).all():
                return solution / self._sizes if transposed else solution
            self._make_regular()

    def sign(self) -> float:
        """The sign of a real determinant."""
        lu = self._lu
        sign = np.prod(np.sign(lu.U.diagonal())) * np.linalg.slogdet(self._schur)[0] * (-1) ** len(self._changed)
        n = len(lu.perm_r)
        permutation = sparse.csr_array((np.ones(n), (lu.perm_r, lu.perm_c)), shape=(n, n))
        return float(sign * (-1) ** (n - connected_components(permutation, directed=False)[0]))

    def _factor(self) -> None:
        n, borders, extra = self._inner.shape[0], len(self._rows), len(self._changed)
        matrix, columns = self._inner, np.hstack([self._columns, np.zeros((n, extra))])
        rows = np.zeros((borders + extra, n + borders + extra), dtype=self._type)
        rows[:borders, : n + borders] = self._rows
        for k, (i, change) in enumerate(self._changed, borders):  # the further unknown is change . x
            matrix = matrix + sparse.csc_array(unit(n, i)[:, None]) @ sparse.csc_array(change[None])
            columns[i, k], rows[k, :n], rows[k, n + k] = -1.0, change, -1.0
        self._lu, self._below = _lu_factors(matrix), rows[:, :n]
        self._responses = self._lu.solve(columns.astype(self._type)) if len(rows) else columns
        self._schur = rows[:, n:] - self._below @ self._responses

    def _make_regular(self) -> None:
        """Adding 1 where the left and the right null vector are largest lifts the least singular value most."""
        start = np.cos(1.7 * np.arange(1.0, self._inner.shape[0] + 1) ** 2).astype(self._type)
        left, right = self._lu.solve(start, "T"), self._lu.solve(start)
        self._changed.append((int(np.abs(left).argmax()), unit(len(right), int(np.abs(right).argmax()))))
        self._factor()

    def _refined(self, side: Array, transposed: bool) -> tuple[Array, bool]:
        if not len(self._schur):
            return self._lu.solve(side, "T" if transposed else "N"), True
        n, solution = self._inner.shape[0], self._eliminated(side, transposed)
        for _ in range(REFINEMENTS):
            top, bottom, magnitudes = solution[:n], solution[n:], np.abs(solution)
            # The rounding of a dense row grows with the sum of its terms.
            allowed = np.full(len(side), 4 * magnitudes.max())
            allowed[:n] += (self._magnitudes.T if transposed else self._magnitudes) @ magnitudes[:n]
            if transposed:
                product = np.append(self._inner.T @ top, top @ self._columns) + bottom @ self._rows
                allowed[n:] += magnitudes[:n] @ np.abs(self._columns)
            else:
                product = np.append(self._inner @ top + self._columns @ bottom, self._rows @ solution)
                allowed[n:] += np.abs(self._rows) @ magnitudes
            if (np.abs(side - product) <= BACKWARD_ERROR * allowed).all():
                return solution, True
            solution = solution + self._eliminated(side - product, transposed)
        return solution, False

    def _eliminated(self, side: Array, transposed: bool) -> Array:
        n, borders = self._inner.shape[0], len(self._rows)
        top, bottom = side[:n], np.append(side[n:], np.zeros(len(self._changed)))
        if transposed:
            tail = _solve_small(self._schur.T, bottom - top @ self._responses)
            return np.append(self._lu.solve(top - tail @ self._below, "T"), tail[:borders])
        head = self._lu.solve(top)
        tail = _solve_small(self._schur, bottom - self._below @ head)
        return np.append(head - self._responses @ tail, tail[:borders])


def _solve_small(matrix: Array, side: Array) -> Array:
    try:
        return np.linalg.solve(matrix, side)
    except np.linalg.LinAlgError:
        return np.linalg.solve(matrix + 1e-15 * (np.abs(matrix).max() or 1e-5) * np.eye(len(side)), side)
