"""The eigenvalues that decide the stability of a system with many states.

LAPACK finds all of them for a dense Jacobian. A chain has Sturm's count, and where diffusion damps all but a few modes,
those are followed from point to point. Otherwise the numerical range gives a rectangle that holds every unstable
eigenvalue, however far from the origin. Arnoldi runs then cover it with discs in which none is unknown.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import eigvals, matrix_balance

from continuation.arrays import Array
from continuation.engine.entries import Spectrum
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import extended
from continuation.linalg.dense import EPSILON

if TYPE_CHECKING:
    from continuation.equilibria.spectra.leading import LeadingSubspace
    from continuation.linalg.arnoldi import InvariantSubspace
    from continuation.linalg.pattern import Pattern

LARGEST_FULL_SPECTRUM = 2000  # states up to which LAPACK takes over when the discs do not suffice
_MOST_RUNS = 80
_STATES_PER_RUN = 12  # a smaller system gets fewer runs, since LAPACK would be quicker
_MOST_KNOWN = 300  # eigenvalues
_STABLE_WANTED = 6
_FIRST_REST = 8  # points; a failure to follow the eigenvectors costs as much as a few searches
_DISAGREEMENT = 1e-5  # of the leading eigenvalues: beyond what rounding does even to a defective pair
_INVERSE_STEPS = 4  # the first ones grow by the departure from normality, wherever the shift is
_SPARE_RUNS = 3  # for the stable eigenvalues after the first


def rightmost_eigenvalues(linear: Characteristic, memory: dict[str, Any], laws: Array | None = None) -> Spectrum | None:
    """Return every unstable eigenvalue and the first stable ones.

    If some may be missing, the last one has infinite noise, so that the equilibrium is never called stable.
    Each row of `laws` is a conserved sum of the states of a sparse system, whose zero eigenvalue is left out.
    """
    if not linear.sparse:
        return _all_eigenvalues(linear.blocks[0])
    if laws is None and (chain := linear.chain()) and (spectrum := _of_a_chain(*chain, memory)):
        return spectrum
    if laws is None and linear.linearisation.pattern.worthwhile:
        if "follower" not in memory:
            memory["follower"] = _Follower(linear.linearisation.pattern)
        if spectrum := memory["follower"].spectrum(linear):
            return spectrum
    from continuation.linalg import arnoldi, numerical_range

    matrix, logarithms = numerical_range.nearly_symmetric(linear.unscaled(), linear.scale)
    laws = np.empty((0, linear.size)) if laws is None else laws
    laws = laws * np.exp(logarithms - logarithms.max())
    small = linear.size <= LARGEST_FULL_SPECTRUM
    memory["dense turns"] = max(0, memory.get("dense turns", 0) - 1)
    if not memory["dense turns"]:
        height = numerical_range.imaginary_bound(matrix)
        floor = max(height / 16, 1e-11 * np.abs(matrix.data).max(initial=0.0)) or 1.0
        memory["bound"] = numerical_range.real_bound(matrix, floor, memory.get("bound"))
        # The laws are eigenvectors of the transpose.
        search = _Search(arnoldi.InvariantSubspace(matrix.T, laws), memory["bound"], height)
        spectrum, complete = search.spectrum(min(_MOST_RUNS, linear.size // _STATES_PER_RUN))
        if complete and not _confirmed(matrix, spectrum):
            spectrum.noise[-1], complete = np.inf, False
        if complete or not small:
            return spectrum
        memory["dense turns"] = 20  # the next points of the branch would fare no better
    if not len(laws):
        # A scaling that suits the drift of one species may be what spoils the eigenvalues.
        for scaled in (matrix, linear.unscaled()):
            if (whole := _all_eigenvalues(scaled.toarray())) is None or _confirmed(matrix, whole):
                return whole
            whole.noise[-1] = np.inf
        return whole
    others = np.linalg.qr(laws.T, mode="complete")[0][:, len(laws) :]
    return _all_eigenvalues(others.T @ (matrix @ others))


def _confirmed(matrix: Any, spectrum: Spectrum) -> bool:
    """Whether inverse iteration, whose rounding stays within the sparse factors, agrees on the first stable value.

    Far from a normal matrix, as when species drift at different speeds, a tiny residual does not make an eigenvalue.
    """
    from scipy import sparse

    from continuation.linalg.sparse import SparseFactors

    values, k = spectrum.real + 1j * spectrum.imaginary, int(np.argmax(spectrum.signs < 0))
    allowed = max(_DISAGREEMENT * np.abs(values[: k + _STABLE_WANTED]).max(), 100 * spectrum.noise[k])
    if not allowed:  # the matrix is zero
        return True
    shift = (values[k] if values[k].imag else values[k].real) + 0.1 * allowed  # which keeps the factors regular
    factors = SparseFactors(matrix - shift * sparse.eye_array(matrix.shape[0]))
    vector = image = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(_INVERSE_STEPS):
        vector = image / np.abs(image).max()
        image = factors.solve(vector)
    return bool(np.abs(image).max() * allowed > 1)


def _of_a_chain(diagonal: Array, squares: Array, memory: dict[str, Any]) -> Spectrum | None:
    """Rest on Sturm's count, which misses none. Return None if too many are unstable to list."""
    from continuation.linalg import sturm

    norm = np.abs(diagonal).max() + 2 * math.sqrt(squares.max())
    if not 0 < norm < np.inf:
        return None
    noise, unit = 10 * EPSILON * norm, 2.0 ** math.ceil(math.log2(norm))  # a power of 2 rounds nothing
    diagonal, squares, work = diagonal / unit, squares / unit / unit, np.empty((4, 1))
    sturm.sweep(diagonal, squares, np.array([-noise / unit]), work)
    if (growing := int(work[0, 0])) > _MOST_KNOWN:
        return None
    count, guesses = min(len(diagonal), growing + _STABLE_WANTED), memory.get("chain", np.empty(0)) / unit
    values = unit * sturm.largest_eigenvalues(diagonal, squares, guesses, count, 2 * EPSILON * norm / unit)
    if not len(values := -np.sort(-values)):
        return None
    memory["chain"] = extended(values, 2 * values[-1] - values[-2])  # one more is wanted once another is unstable
    return Spectrum(values, np.zeros(count), np.full(count, noise))


def _all_eigenvalues(matrix: Array) -> Spectrum | None:
    balanced = matrix_balance(matrix, permute=False)[0]
    try:
        values = eigvals(balanced, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    values = values[np.argsort(-values.real, kind="stable")]
    noise = np.full(len(values), 100 * EPSILON * np.linalg.norm(balanced, 1))
    return Spectrum(values.real, np.where(np.abs(values.imag) > noise, values.imag, 0.0), noise)


class _Follower:
    """Carries the leading eigenvectors along a branch. After each failure it rests for twice as many points."""

    def __init__(self, pattern: "Pattern") -> None:
        self.pattern, self.resting, self.next_rest = pattern, 0, _FIRST_REST
        self.subspace: LeadingSubspace | None = None
        self.ratios, self.height = np.ones(len(pattern.rows)), 0.0  # of a diagonal similarity, and its skew part then

    def spectrum(self, linear: Characteristic) -> Spectrum | None:
        from continuation.equilibria.spectra.leading import LeadingSubspace

        if self.resting:
            self.resting -= 1
            return None
        self.subspace = self.subspace or LeadingSubspace(self.pattern, _STABLE_WANTED)
        if (found := self.subspace.eigenvalues(self._nearly_symmetric(linear))) is None:
            self.subspace, self.resting, self.next_rest = None, self.next_rest, 2 * self.next_rest
            return None
        return Spectrum(found[0].real, found[0].imag, found[1])

    def _nearly_symmetric(self, linear: Characteristic) -> Array:
        """Any scaling is valid, so one is kept while it serves."""
        from continuation.linalg.numerical_range import nearly_symmetric

        pattern = self.pattern

        def height(matrix: Array) -> float:
            return float(np.abs(matrix - pattern.transposed(matrix)).max())

        matrix = pattern.matrix(linear.entries)
        if not height(matrix * self.ratios) <= 2 * self.height:
            logarithms = nearly_symmetric(pattern.compressed(matrix), linear.scale[pattern.order])[1]
            self.ratios = np.exp(logarithms[pattern.columns] - logarithms[pattern.rows])
            self.height = height(matrix * self.ratios)
        return matrix * self.ratios


class _Search:
    """No eigenvalue lies to the right of `right` or above `height`."""

    def __init__(self, known: "InvariantSubspace", right: float, height: float) -> None:
        self.known, self.right, self.height = known, right, height

    def spectrum(self, runs: int) -> tuple[Spectrum, bool]:
        """Return the rightmost eigenvalues, and whether they include all the unstable ones for sure."""
        known = self.known
        self._approach_first_stable(runs // 2)
        # A line short of the first stable eigenvalue need not resolve a cluster that begins with it.
        complete = self._cover(runs, stable=0, share=0.7)
        listed, runs = 1, len(known.probes) + _SPARE_RUNS
        while complete and listed < min(_STABLE_WANTED, len(self._stable())) and self._cover(runs, listed, 1.0):
            listed += 1
        values, noise = known.values, known.noise.copy()
        if len(self._stable()):
            kept = values.real >= self._stable()[:listed][-1] - noise
            values, noise = values[kept], noise[kept]
        else:
            estimate = known.probes[-1]
            values, noise = np.append(values, estimate.nearest), np.append(noise, estimate.error)
            order, complete = np.argsort(-values.real, kind="stable"), complete and estimate.nearest.real < -noise[-1]
            values, noise = values[order], noise[order]
        if not complete:
            noise[-1] = np.inf
        return Spectrum(values.real, values.imag, noise), complete

    def _stable(self) -> Array:
        return self.known.values.real[self.known.values.real < -self.known.noise]

    def _may_run(self, runs: int) -> bool:
        size = self.known.basis.shape
        return len(self.known.probes) < runs and size[0] < min(_MOST_KNOWN, size[1] // 2)

    def _approach_first_stable(self, runs: int) -> None:
        """Move the shift towards the nearest unknown eigenvalue until a stable one has converged."""
        shift = complex(1.037 * self.right)
        while True:
            probe = self.known.probe(shift)
            if len(self._stable()) or not self._may_run(runs):
                return
            if probe.found < 2:
                nearest = complex(probe.nearest.real, abs(probe.nearest.imag))
                shift = nearest + 0.05 * (shift - nearest)

    def _cover(self, runs: int, stable: int, share: float) -> bool:
        """Find every eigenvalue to the right of `share` times the real part of the stable one with this index."""
        known = self.known

        def line() -> float:
            return share * self._stable()[stable] if len(self._stable()) > stable else -known.noise.max(initial=0.0)

        waiting = [(line(), self.right, 0.0, self.height)]
        while waiting:
            left, right, low, high = waiting.pop()
            left = max(left, line())
            corners = np.array([[complex(x, y)] for x in (left, right) for y in (low, high)])
            shifts, radii = np.array([p.shift for p in known.probes]), np.array([p.radius for p in known.probes])
            if left > right or (np.abs(corners - shifts) <= radii).all(axis=0).any():
                continue
            # Off-centre, so as not to fall on an eigenvalue at a round number. A real shift costs less.
            x, y = left + 0.519 * (right - left), low + 0.493 * (high - low)
            centre = complex(x, y if low else 0.0)
            if not (np.abs(centre - shifts) <= 0.9 * radii).any():
                if not self._may_run(runs):
                    return False
                if known.probe(centre).found and self._may_run(runs):
                    known.probe(centre)  # the disc grows now that the nearest are known
                waiting.append((left, right, low, high))
            elif right - left > high - low:
                waiting += [(left, x, low, high), (x, right, low, high)]
            else:
                waiting += [(left, right, y, high), (left, right, low, y)]
        return True
