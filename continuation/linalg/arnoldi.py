"""Collect the eigenvalues of a sparse matrix near chosen shifts, by Arnoldi's method with deflation.

Each run works on (A - shift)^-1 in the complement of the invariant subspace found so far, from a new random vector.
No eigenvalue is therefore found twice, a multiple one is found as often as it counts, and the largest Ritz value
says how near the shift an unknown eigenvalue can still be. Saad, Numerical Methods for Large Eigenvalue Problems,
chapters 4 and 6.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from continuation.arrays import Array
from continuation.linalg.dense import EPSILON
from continuation.linalg.sparse import SparseFactors

_STEPS = 30
# An eigenvalue inside this share of the nearest Ritz value's distance would have outgrown the others 5000 times.
_TRUST = 0.75
_CONVERGED = 1e-11


class Probe(NamedTuple):
    """Every eigenvalue within `radius` of `shift` was known before this run."""

    shift: complex
    radius: float
    nearest: complex  # the Ritz value nearest the shift
    error: float  # of that value
    found: int


class InvariantSubspace:
    """The rows of `basis` are real and orthonormal. Those given as `known` count for no eigenvalues."""

    def __init__(self, matrix: Any, known: Array) -> None:
        self.matrix, self._magnitudes = sparse.csc_array(matrix), abs(matrix)
        self.basis, self._skipped = np.linalg.qr(known.T)[0].T, len(known)
        self.values, self.noise = np.empty(0, dtype=complex), np.empty(0)
        self.probes: list[Probe] = []
        self._errors = np.empty(0)  # what each row leaves unconverged, as a change of the matrix
        self._generator = np.random.default_rng(0)
        self._lu: Any = None

    def probe(self, shift: complex) -> Probe:
        shift = shift if shift.imag else shift.real
        if not self.probes or shift != self.probes[-1].shift:
            self._lu = SparseFactors(self.matrix - shift * sparse.eye_array(self.matrix.shape[0], format="csc"))
        vectors, hessenberg = self._arnoldi(complex if shift.imag else float)
        if not np.isfinite(hessenberg).all():
            self.probes.append(Probe(shift, 0.0, shift, np.inf, 0))
            return self.probes[-1]
        inverses, mixtures = np.linalg.eig(hessenberg[:-1])
        sizes = np.maximum(np.abs(inverses), 1e-150)
        residuals, top = np.abs(hessenberg[-1] @ mixtures) / sizes, int(sizes.argmax())
        values = shift + inverses.conj() / sizes**2
        real = np.abs(values.imag) * sizes < 1e-8
        # Far beyond the nearest eigenvalue, rounding makes a small residual worthless.
        good = np.flatnonzero((residuals < _CONVERGED) & (sizes > 1e-4 * sizes[top]) & (real | (values.imag > 0)))
        count = len(self.basis)
        for k in good[np.argsort(-sizes[good])]:
            vector = (hessenberg @ mixtures[:, k]) @ vectors  # one more application damps the stiff components
            vector = vector / vector[np.abs(vector).argmax()]
            self._keep([vector.real] if real[k] else [vector.real, vector.imag], (residuals[k] + 1e-13) / sizes[k])
        if len(self.basis) > count:
            self._project()
        radius, error = _TRUST / sizes[top], residuals[top] / sizes[top]
        self.probes.append(Probe(shift, radius, complex(values[top]), error, len(self.basis) - count))
        return self.probes[-1]

    def _arnoldi(self, kind: type) -> tuple[Array, Array]:
        known, n = self.basis.shape
        steps = min(_STEPS, n - known)
        vectors, hessenberg = np.zeros((known + steps + 1, n), dtype=kind), np.zeros((steps + 1, steps), dtype=kind)
        vectors[:known] = self.basis
        start = _orthogonal(np.asarray(self._generator.normal(size=n)), self.basis)[0]
        vectors[known] = start / np.linalg.norm(start)
        for j in range(steps):
            vector, parts = _orthogonal(self._lu.solve(vectors[known + j]), vectors[: known + j + 1])
            hessenberg[: j + 1, j], length = parts[known:], np.linalg.norm(vector)
            if length <= 1e-14 * np.abs(parts[known:]).max():  # the space is invariant
                return vectors[known : known + j + 2], hessenberg[: j + 2, : j + 1]
            hessenberg[j + 1, j], vectors[known + j + 1] = length, vector / length
        return vectors[known:], hessenberg

    def _keep(self, vectors: list[Array], error: float) -> None:
        """Add a real eigenvector or both parts of a complex one, unless they are too near the known ones to trust."""
        basis, least, size = self.basis, 1.0, np.linalg.norm(vectors)
        for vector in vectors:
            rest = _orthogonal(vector, basis)[0]
            length = float(np.linalg.norm(rest))
            basis, least = np.vstack([basis, rest / (length or 1.0)]), min(least, length / size)
        if least > (1e-3 if len(vectors) == 1 else 1e-9):
            self.basis, self._errors = basis, np.append(self._errors, [error / least] * len(vectors))

    def _project(self) -> None:
        basis = self.basis[self._skipped :]
        values, left, right = linalg.eig(basis @ (self.matrix @ basis.T), left=True)
        rounding = 4 * EPSILON * (np.abs(basis.T) * (self._magnitudes @ np.abs(basis.T))).sum(axis=0)
        condition = 1 / np.maximum(np.abs((left.conj() * right).sum(axis=0)), 1e-4)
        order = np.argsort(-values.real, kind="stable")
        noise = condition * ((rounding + 10 * self._errors) @ np.abs(right))
        values.imag[np.abs(values.imag) <= noise] = 0.0  # rounding can split a double eigenvalue into a pair
        self.values, self.noise = values[order], noise[order]


def _orthogonal(vector: Array, rows: Array) -> tuple[Array, Array]:
    """Gram-Schmidt, twice. Return what is left of the vector and its components along the rows."""
    parts = (rows @ vector.conj()).conj()
    vector = vector - parts @ rows
    more = (rows @ vector.conj()).conj()
    return vector - more @ rows, parts + more
