"""Follow the rightmost eigenvalues through a sequence of sparse matrices, and show by inertia that none is missing.

Davidson's method corrects an invariant subspace V, from those of the last few matrices. The other eigenvalues are those
of A compressed to the complement of V, so they lie left of the symmetric part H compressed likewise (Bendixson). That
is below a line s exactly if H - s and V' (H - s)^-1 V have equally many positive eigenvalues (Haynsworth), which one
factorisation tells. Where diffusion damps all but a few modes, a small V does; elsewhere the method gives up.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.equilibria.spectra.bundles import Bundle
from continuation.linalg.dense import EPSILON
from continuation.linalg.pattern import Factors, Pattern

_MOST_COVERED = 32  # dimensions of V
_FIRST = 16  # vectors to begin with, which fill two packs
_FILTERS = 5  # solves that a random vector gets, each far cheaper than an iteration
_SPARE = 3  # vectors beyond V, which show where the next eigenvalues are
_REMEMBERED = 3  # subspaces, whose span holds a quadratic extrapolation
_MOST_ITERATIONS = 50
_PATIENCE = 5  # iterations with one shift
_CONVERGED = 1e-11  # of the spread of the eigenvalues, as for Arnoldi's method
_CLEAR = 0.02  # of the spread of the stable ones: a gap wide enough to draw the line in
_FOOT = 0.45  # of that gap, below the line in its middle
_DOUBT = 0.1  # of that gap: how far the rounding of a factorisation may move an eigenvalue
_BLURRED = 1e-13  # an eigenvalue of the inner products of unit vectors that rounding may have made
_WORST_CONDITION = 1e4


class _Ritz(NamedTuple):
    """The rightmost Ritz values, of which the first `listed` are to be returned and the first `covered` span V."""

    values: Array
    listed: int
    covered: int
    mixtures: Array  # orthonormal columns, which combine the basis into Schur vectors
    modes: Array  # the eigenvectors, in terms of those
    conditions: Array


class _Ceiling(NamedTuple):
    """No more than so many eigenvalues of a symmetric matrix lie `above` the level."""

    matrix: Array
    level: float
    above: int


class _Matrix:
    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self.entries = entries
        self.symmetric_part = 0.5 * (entries + pattern.transposed(entries))
        self.sizes = pattern.row_sums(np.abs(entries))
        self.rounding = 4 * EPSILON * float(self.sizes.max())
        self.height = float(pattern.row_sums(np.abs(entries - self.symmetric_part)).max())
        self.symmetric = self.height <= 4 * EPSILON * float(self.sizes.min())


class LeadingSubspace:
    """Lists the eigenvalues that are not clearly stable, and at least `stable` more."""

    def __init__(self, pattern: Pattern, stable: int) -> None:
        self._pattern, self._stable, self._generator = pattern, stable, np.random.default_rng(0)
        self._basis = self._images = Bundle([], np.arange(0))  # orthonormal vectors, and the matrix times each
        self._projected = np.empty((0, 0))
        self._earlier: list[Array] = []  # mixtures, the latest first
        self._least_covered = 0
        self._ceiling: _Ceiling | None = None
        self._inverse: Factors | None = None  # of some recent matrix, less a shift

    def eigenvalues(self, entries: Array) -> tuple[Array, Array] | None:
        """Return them by decreasing real part, with their errors, or None if others could not be ruled out."""
        matrix = self._matrix = _Matrix(self._pattern, entries)
        if not 0 < matrix.rounding < math.inf:
            return None
        self._restart(self._earlier)
        if not len(self._basis) and not self._seed(_FIRST):
            return None
        for iteration in range(1, _MOST_ITERATIONS):
            if (ritz := self._ritz()) is None:
                if len(self._basis) > 2 * _MOST_COVERED or not self._seed(2 * _SPARE):
                    return None
                continue
            residuals, errors, line = self._judged(ritz)
            if len(residuals):
                if not iteration % (2 * _PATIENCE) and self._is_crowded(ritz):
                    return None
                if not iteration % _PATIENCE:
                    self._move_shift(ritz)
                if len(self._basis) + len(residuals) > 5 * len(ritz.values):
                    self._restart([ritz.mixtures, *(old[:, : ritz.listed] for old in self._earlier[:1])])
                self._extend(self._solved(residuals))
            elif not (missing := self._missing(ritz, line)):
                self._earlier = [ritz.mixtures, *(old[:, : ritz.listed] for old in self._earlier[: _REMEMBERED - 1])]
                values = ritz.values[: ritz.listed]
                return values.real + 1j * np.where(np.abs(values.imag) > errors, values.imag, 0.0), errors
            else:
                self._least_covered = 0 if matrix.symmetric else ritz.covered + missing
                if ritz.covered + missing > _MOST_COVERED or not self._seed(missing + 1):
                    return None
        return None

    def _restart(self, kept: list[Array]) -> None:
        """Cut the basis down to the span of these mixtures, and apply the matrix to it."""
        if kept:
            count = len(self._basis)
            mixtures = np.hstack([np.vstack([part, np.zeros((count - len(part), part.shape[1]))]) for part in kept])
            first, others = np.hsplit(mixtures, [kept[0].shape[1]])
            directions, sizes, _ = np.linalg.svd(others - first @ (first.T @ others), full_matrices=False)
            span = np.linalg.qr(np.hstack([first, directions[:, sizes > _CONVERGED]]))[0]
            if span.shape[1] == count and self._basis.is_compact:  # nothing to gain
                span = np.eye(count)
            else:
                self._basis = self._basis.mixed(span)
            self._earlier = np.hsplit(span.T @ mixtures, np.cumsum([part.shape[1] for part in kept[:-1]]))
        self._images = self._basis.applied(self._pattern, self._matrix.entries)
        self._projected = self._basis.products(self._images)

    def _solved(self, vectors: Bundle) -> Bundle:
        assert self._inverse
        return vectors.solve(self._inverse)

    def _new_part(self, vectors: Bundle, again: bool = False) -> Bundle:
        """Return what the vectors add to the basis, but for what rounding blurs. Done `again`, that is orthonormal.

        A direction that shrinks the second time was only rounding within the span of the basis.
        """
        products = vectors.add(self._basis, -self._basis.products(vectors)).products(vectors)
        if not (len(vectors) and np.isfinite(products).all()):
            return Bundle([], np.arange(0))
        lengths = np.ones(len(vectors)) if again else np.sqrt(products.diagonal()) + 1e-300
        squares, directions = np.linalg.eigh(products / lengths / lengths[:, None])
        kept = squares > (0.25 if again else _BLURRED * squares[-1])
        return vectors.mixed(directions[:, kept] / np.sqrt(squares[kept]) / lengths[:, None])

    def _extend(self, vectors: Bundle) -> None:
        vectors = self._new_part(self._new_part(vectors), again=True)
        images, below = vectors.applied(self._pattern, self._matrix.entries), vectors.products(self._images)
        self._basis, self._images = self._basis.joined(vectors), self._images.joined(images)
        self._projected = np.hstack([np.vstack([self._projected, below]), self._basis.products(images)])

    def _seed(self, count: int) -> bool:
        """Add random vectors, filtered by a shift to the right of every eigenvalue. Return whether that is of use."""
        pattern, matrix = self._pattern, self._matrix
        symmetric = matrix.symmetric_part
        diagonal, shift = symmetric[: pattern.size], 1e3 * matrix.rounding
        if growing := pattern.factors(symmetric, shift).positive_pivots:
            if growing > _MOST_COVERED:
                return False
            floor, shift = (
                shift,
                1.01 * float((pattern.row_sums(np.abs(symmetric)) + diagonal - np.abs(diagonal)).max()),
            )
            while shift > floor and not pattern.factors(symmetric, shift / 4).positive_pivots:
                shift /= 4
        self._inverse = pattern.factors(matrix.entries, shift)
        if self._inverse.growth == math.inf:
            return False
        vectors = Bundle.of(self._generator.uniform(-1, 1, (pattern.size, count)))
        for _ in range(_FILTERS):
            vectors = self._solved(self._new_part(vectors))
        self._extend(vectors)
        return True

    def _ritz(self) -> _Ritz | None:
        """Return None if the basis is too small to reach a gap beyond the eigenvalues that are wanted."""
        matrix, projected = self._matrix, self._projected
        if not np.isfinite(projected).all():
            return None
        if matrix.symmetric:
            real, right = np.linalg.eigh(projected)
            imaginary, left, failed = np.zeros(len(real)), right, 0
        else:
            real, imaginary, left, right, failed = lapack.dgeev(projected)
        order = np.argsort(-real, kind="stable")  # LAPACK's columns of a pair are its real and its imaginary part
        real, imaginary, left, right = real[order], imaginary[order], left[:, order], right[:, order]
        growing = int(np.count_nonzero(real >= -matrix.rounding))
        if failed or growing == len(real):
            return None
        cuts = 1 + np.flatnonzero(-np.diff(real) > _CLEAR * (real[growing] - real[1:]) + 100 * matrix.rounding)
        cuts = cuts[(cuts >= growing + self._stable) & (cuts <= min(_MOST_COVERED, len(real) - _SPARE))]
        if not len(cuts) or cuts[-1] < self._least_covered:
            return None
        listed, covered = int(cuts[0]), int(cuts[cuts >= self._least_covered][0])
        count = covered + _SPARE + int(imaginary[covered + _SPARE - 1] > 0)
        mixtures, modes = np.linalg.qr(right[:, :count])
        pairs = np.eye(count, dtype=complex)
        for k in np.flatnonzero(imaginary[:count] > 0).tolist():
            pairs[k : k + 2, k : k + 2] = (1, 1), (1j, -1j)
        overlaps = np.abs(((left[:, :count] @ pairs).conj() * (right[:, :count] @ pairs)).sum(axis=0))
        values, conditions = real[:count] + 1j * imaginary[:count], 1 / np.maximum(overlaps, 1 / _WORST_CONDITION)
        return _Ritz(values, listed, covered, mixtures, modes @ pairs, conditions)

    def _judged(self, ritz: _Ritz) -> tuple[Bundle, Array, float]:
        """Return the residuals that are too large, the listed values' errors, and the line for the compression."""
        matrix, (values, listed, covered, mixtures, modes, conditions) = self._matrix, ritz
        schur = mixtures.T @ self._projected @ mixtures
        schur[listed:, :listed] = schur[covered:, :covered] = 0.0
        residuals = self._images.mixed(mixtures).add(self._basis, -mixtures @ schur)
        sizes, allowed = np.sqrt(residuals.squares(matrix.sizes)[0]), _CONVERGED * np.abs(values - values[0]).max()
        _, rounding, floor = self._basis.mixed(mixtures[:, :listed]).squares(matrix.sizes)
        rounding, floor = 4 * EPSILON * rounding, 4 * EPSILON * np.sqrt(floor)  # of a value, and of a residual
        gap = values[listed - 1].real - values[listed].real
        line, rough = values[listed].real + 0.5 * gap, sizes > 0.2 * (values[listed - 1].real - values.real)
        if matrix.symmetric:  # the error is then of second order (Lehmann)
            errors = sizes[:listed] ** 2 / (values[:listed].real - line)
            rough[:listed] = errors > (rounding + allowed) / listed
            return residuals.chosen(rough), rounding + errors.sum() + matrix.height, line
        rough[:listed] = sizes[:listed] > floor + allowed
        if covered > listed:
            # The rest of V is less accurate. By its Schur complement, that moves the compression by no more than this.
            size = float(np.linalg.norm(sizes[listed:covered]))
            resolvent = np.linalg.cond(modes[listed:covered, listed:covered]) / (0.5 * gap)
            slack = resolvent * size * (size + 2 * matrix.height)
            rough[listed:covered] = (not slack < gap) & (sizes[listed:covered] > 0.1 * sizes[listed:covered].max())
            line -= slack
        errors = conditions[:listed] * ((rounding + 3 * sizes[:listed]) @ np.abs(modes[:listed, :listed]))
        return residuals.chosen(rough), errors, line

    def _missing(self, ritz: _Ritz, line: float) -> int:
        """Return how many eigenvalues the compression of the symmetric part may have above the line."""
        matrix, gap = self._matrix, (ritz.values[ritz.listed - 1] - ritz.values[ritz.listed]).real
        if matrix.symmetric and self._under_a_ceiling(ritz.listed, line, gap):
            return 0
        factors = self._pattern.factors(matrix.symmetric_part, line)
        if not factors.growth * matrix.rounding < _DOUBT * gap:
            return 1
        if matrix.symmetric:
            return abs(factors.positive_pivots - ritz.listed)
        mixtures = ritz.mixtures[:, : ritz.covered]
        inverses = np.linalg.eigvalsh(mixtures.T @ self._basis.products(self._basis.mixed(mixtures).solve(factors)))
        doubt = factors.growth * matrix.rounding * np.abs(inverses).max() ** 2
        return abs(factors.positive_pivots - int(np.count_nonzero(inverses > doubt)))

    def _under_a_ceiling(self, listed: int, line: float, gap: float) -> bool:
        """A count at the foot of the gap serves several matrices, since no eigenvalue outruns their change (Weyl)."""
        pattern, symmetric = self._pattern, self._matrix.symmetric_part
        if self._ceiling and self._ceiling.above == listed:
            change = symmetric - self._ceiling.matrix
            change[pattern.size :] = np.abs(change[pattern.size :])
            if self._ceiling.level + pattern.row_sums(change).max() < line:
                return True
        factors = pattern.factors(symmetric, level := line - _FOOT * gap)
        self._ceiling = _Ceiling(symmetric, level + factors.growth * self._matrix.rounding, factors.positive_pivots)
        return self._ceiling.above == listed and self._ceiling.level < line

    def _is_crowded(self, ritz: _Ritz) -> bool:
        line = ritz.values[ritz.listed - 1].real
        return self._pattern.factors(self._matrix.symmetric_part, line).positive_pivots > _MOST_COVERED

    def _move_shift(self, ritz: _Ritz) -> None:
        """Put the shift where the first and the last of the listed eigenvalues converge alike."""
        pattern, real = self._pattern, ritz.values.real
        shift = real[-1] + math.sqrt((real[0] - real[-1]) * (real[ritz.listed - 1] - real[-1]))
        between = 0.5 * (real[1:] + real[:-1])[-np.diff(real) > _CLEAR * (real[0] - real[-1])]
        if not ritz.values.imag.any() and len(between):
            shift = between[np.abs(between - shift).argmin()]
        inverse = pattern.factors(self._matrix.entries, shift)
        if inverse.growth < math.inf:
            self._inverse = inverse
