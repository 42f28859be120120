"""The rightmost roots of the characteristic equation of a delay equation.

Newton's method finds them, from the last call's roots or from a Chebyshev discretisation (Breda, Maset and
Vermiglio, 2005). The argument principle then confirms that none is missing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from continuation.arrays import Array
from continuation.engine.entries import Spectrum
from continuation.equilibria.spectra import delay_kernels
from continuation.equilibria.spectra.characteristic import Characteristic

_STABLE = 6  # how many stable roots are reported
_DEPTH = 5.0  # over the longest delay: how far roots are reported to the left of the axis, or of a stable first one
_LARGEST = 1600  # rows of the discretised generator
_SAMPLES = 20_000  # of the determinant in one count


class _Roots(NamedTuple):
    """Real roots and the upper one of each pair, by decreasing real part, complete to the right of `floor`."""

    values: Array
    noise: Array
    floor: float = -math.inf


def characteristic_roots(linear: Characteristic, memory: dict[str, Any]) -> Spectrum | None:
    """Return every unstable root and the first stable ones, or None if their count cannot be confirmed."""
    if not np.isfinite(linear.lags).all():
        return None
    # A step may overshoot the end of a range at which a delay vanishes.
    return rightmost_roots(np.array(linear.blocks), np.maximum(linear.lags, 0.0), memory)


def rightmost_roots(blocks: Array, lags: Array, memory: dict[str, Any]) -> Spectrum | None:
    """Solve det(z I - Σ blocks[k] exp(-z lags[k])) = 0, where lags[0] is 0."""
    parts = []
    for states in _feedback_loops(blocks, memory):
        factor, key = _Factor(blocks[:, states[:, None], states], lags), f"roots of {states}"
        part = factor.roots(memory.get(key))
        if part is None:
            return None
        memory[key] = part.values
        parts.append(part)
    values, noise = np.concatenate([part.values for part in parts]), np.concatenate([part.noise for part in parts])
    order = np.argsort(-values.real, kind="stable")
    order = order[values.real[order] > max(part.floor for part in parts)]
    order = order[: _wanted(values[order], noise[order])]
    order = np.repeat(order, _multiplicities(values[order]))
    lower = np.append(False, order[1:] == order[:-1])
    return Spectrum(values.real[order], np.where(lower, -1, 1) * values.imag[order], noise[order])


def _feedback_loops(blocks: Array, memory: dict[str, Any]) -> list[Array]:
    """Return the groups of states that all act on each other. The determinant has one factor for each."""
    pattern = (blocks != 0).any(axis=0)
    if memory.get("pattern") != pattern.tobytes():
        count, labels = connected_components(pattern, connection="strong")
        memory["pattern"], memory["loops"] = pattern.tobytes(), [np.flatnonzero(labels == k) for k in range(count)]
    return list(memory["loops"])


def _multiplicities(values: Array) -> Array:
    return 1 + (values.imag != 0)


def _wanted(values: Array, noise: Array) -> int:
    """Return how many of these sorted roots to report."""
    stable = _multiplicities(values) * (values.real < -noise)
    return int((np.cumsum(stable) - stable < _STABLE).sum())


class _Factor:
    """The characteristic equation of one feedback loop, with its delays distinct and in increasing order."""

    def __init__(self, blocks: Array, lags: Array) -> None:
        distinct = np.array(sorted(set(lags.tolist())))
        merged = np.array([blocks[lags == lag].sum(axis=0) for lag in distinct])
        acting = merged.any(axis=(1, 2)) | (distinct == 0)
        self.blocks, self.lags = np.ascontiguousarray(merged[acting]), distinct[acting]
        self.size, self.longest = blocks.shape[1], float(self.lags[-1])
        self.delayed = np.flatnonzero(self.blocks[1:].any(axis=(0, 1)))
        self.instant = np.linalg.eigvals(self.blocks[0]).astype(complex)

    def roots(self, earlier: Array | None) -> _Roots | None:
        if not self.longest:
            return self._eigenvalues()
        if earlier is not None and len(earlier):
            # Far from the origin, roots follow each other at steps of 2 pi i over the delay.
            following = earlier[np.argmax(earlier.imag)] + 2j * np.pi / self.longest
            found = self._confirmed(self._polished(np.append(earlier, following)))
            if found is not None:
                return found
        height, gain = self._reach(0.0)
        # Where the feedback is faint the roots lie far to the left, and the discretisation must look there.
        shift = min(0.0, max(self.instant.real.max(), math.log(gain + 1e-200) / self.longest))
        nodes = 16 + int(0.6 * height * self.longest)
        most = max(16, _LARGEST // len(self.delayed))
        for attempt in sorted({min(most, nodes * 2**k) for k in range(4)}):
            polished = self._polished(self._seeds(attempt, shift))
            found = self._confirmed(polished) or self._confirmed(polished, unstable_only=True)
            if found is not None:
                return found
        return None

    def _eigenvalues(self) -> _Roots:
        values = self.instant[self.instant.imag >= 0]
        if self.size > 1:
            # Polishing gives a slow root beside fast ones its own accuracy, and each root its noise.
            polished = self._polished(values)
            if _multiplicities(polished.values).sum() == self.size:
                return polished
        return _Roots(values, np.full(len(values), 1e-15 * self.size * np.abs(self.blocks).max()))

    def _polished(self, seeds: Array) -> _Roots:
        values, noise = np.empty(len(seeds), dtype=complex), np.empty(len(seeds))
        if self.longest:  # the kernel moves a seed off its root by a factor, and so would find a root at zero twice
            seeds = np.where(np.abs(seeds) * self.longest < 1e-7, seeds - 1e-7 / self.longest, seeds)
        count = delay_kernels.polish(self.blocks, self.lags, seeds, values, noise)
        order = np.argsort(-values.real[:count], kind="stable")
        order = order[: _wanted(values[order], noise[order]) + 4]
        return _Roots(values[order], noise[order])

    def _seeds(self, nodes: int, shift: float) -> Array:
        """Return the generator's rightmost eigenvalues. Only the states that are read with a delay get a history."""
        n, d = self.size, len(self.delayed)
        times = (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) / 2
        weights = (-1.0) ** np.arange(nodes + 1)
        weights[[0, -1]] /= 2
        derivative = weights / weights[:, None] / (times[:, None] - times + np.eye(nodes + 1))
        derivative -= np.diag(derivative.sum(axis=1))
        history = np.append(self.delayed, n + np.arange(nodes * d))
        generator = np.zeros((n + nodes * d, n + nodes * d))
        generator[n:, history] = np.kron(derivative[1:], np.eye(d))
        generator[:n, :n] = (self.blocks[0] - shift * np.eye(n)) * self.longest
        for block, lag in zip(self.blocks[1:], self.lags[1:]):
            apart = -lag / self.longest - times
            basis = weights / np.where(apart == 0, 1e-100, apart)
            strength = self.longest * math.exp(-shift * lag)
            generator[:n, history] += np.kron(basis / basis.sum(), strength * block[:, self.delayed])
        values = np.linalg.eigvals(generator).astype(complex)
        resolved = (np.abs(values.imag) < 2 * nodes) & (values.real > -4 * _DEPTH)
        values = values[resolved & (values.imag >= 0)] / self.longest + shift
        values = values[np.argsort(-values.real)][: (values.real > 0).sum() + 2 * _STABLE + 4]
        # A fast oscillation, or any root when the delay is tiny, is closer to a root of an ordinary equation.
        ordinary = np.append(self.instant, np.linalg.eigvals(self.blocks.sum(axis=0)))
        return np.append(values, ordinary[(ordinary.imag >= 0) & (ordinary.real > shift - _DEPTH / self.longest)])

    def _confirmed(self, found: _Roots, unstable_only: bool = False) -> _Roots | None:
        """Return the roots if the argument principle agrees with them down to a line behind those to be reported.

        With stiff delayed terms, thousands of stable roots can share nearly one real part. Then only those to
        the right of all of them can be counted.
        """
        real, wanted = found.values.real, _wanted(found.values, found.noise)
        stable = real[real < -found.noise]
        if not len(real):
            return None
        floor = line = (real[0] if len(stable) == len(real) else 0.0) - _DEPTH / self.longest
        if wanted < len(real):
            gap = wanted - 1 + np.argmax(real[wanted - 1 : -1] - real[wanted:] > 100 * found.noise[wanted:])
            line = max(floor, 0.6 * real[gap] + 0.4 * real[gap + 1])
        if unstable_only:
            if not len(stable) or not math.isnan(self._count(line)):
                return None
            line = max(stable[0] / 2, -1 / self.longest)
        agreed = abs(self._count(line) - _multiplicities(found.values)[real > line].sum()) < 0.01
        return found._replace(floor=floor) if agreed else None

    def _count(self, line: float) -> float:
        """Return the number of roots with Re z > line, or NaN if that costs too much.

        det Δ = det(z - A0) det(I - G) with the loop gain G = (z - A0)^-1 Σ Ak exp(-z τk). Above the height at
        which G's spectral radius falls below 1 for good, both factors' remaining turns are known in closed form.
        """
        height = self._reach(line)[0] if line * self.longest > -650 else math.inf
        if not height * self.longest < _SAMPLES:
            return math.nan
        top = complex(line, height)
        gain = np.tensordot(np.exp(-top * self.lags[1:]), self._responses(np.array([top]))[:, 0], axes=1)
        rest = np.arctan2((top - self.instant).real, (top - self.instant).imag).sum()
        rest -= np.angle(1 - np.linalg.eigvals(gain)).sum()
        turn = delay_kernels.turning(self.blocks, self.lags, line, height, 4 * _SAMPLES)
        return float(self.size / 2 - (turn + rest) / np.pi)

    def _responses(self, z: Array) -> Array:
        """Return (z - A0)^-1 Ak among the delayed states, for each delay and each z."""
        resolvents = np.linalg.inv(z[:, None, None] * np.eye(self.size) - self.blocks[0])
        return resolvents[:, self.delayed] @ self.blocks[1:, None][..., self.delayed]

    def _reach(self, line: float) -> tuple[float, float]:
        """Return a height above which the loop gain on Re z = line stays below 1, and the largest gain.

        Unlike a bound by norms, this does not grow with a stiff instantaneous term.
        """
        factors = np.exp(-line * self.lags)
        highest = 2 * float((factors @ np.abs(self.blocks).sum(axis=2)).max()) + 2 * abs(line)
        lowest = min(0.3 / self.longest, highest / 2)
        heights = lowest * 1.4 ** np.arange(math.log(highest / lowest, 1.4) + 2)
        peaks = self.instant[self.instant.imag > 0]
        widths = np.abs(peaks.real - line) + 1e-9 * peaks.imag
        beside = (peaks.imag + np.outer([1e-3, 0.3, 1, 4], widths)).ravel()
        heights = np.sort(np.append(heights, beside[beside < highest]))
        responses = self._responses(line + 1j * heights) * factors[1:, None, None, None]
        bound = responses[0] if len(responses) == 1 else np.abs(responses).sum(axis=0)
        gains = np.abs(bound if len(self.delayed) == 1 else np.linalg.eigvals(bound)).reshape(len(heights), -1).max(1)
        # Between samples the gain can exceed both neighbours only near a local maximum.
        crest = np.append(False, gains[1:] > gains[:-1]) & np.append(gains[:-1] >= gains[1:], False)
        above = np.flatnonzero(gains >= np.where(crest, 0.8, 1.0))
        return float(heights[min(above[-1] + 1, len(heights) - 1) if len(above) else 0]), float(gains.max())
