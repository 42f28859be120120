"""The largest Floquet multipliers of a cycle of a delay equation.

They are the eigenvalues of the map that takes a history once round the cycle, less its part along the flow.
Taking that part out on the way, and not the multiplier nearest 1 afterwards, keeps the others accurate at a
fold, where 1 is a defective eigenvalue, and beside a saddle, where the flow shrinks and grows by many orders.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.cycles.delay import krylov
from continuation.cycles.delay.krylov import Sweep
from continuation.cycles.delay.linear import Linearised

_INSIDE = 4  # how many multipliers inside the unit circle are reported; twice as many when thorough
_LARGEST_BASIS = 400
_UNTRUSTED = 0.05  # an error of the trivial multiplier that rules out locating bifurcations, but not instability
_ROUNDING = 1e-14  # of a multiplier, relative to the norm of the map


def multipliers(linear: Linearised, thorough: bool) -> tuple[Array, float]:
    """Return log|mu| and arg(mu) of the largest nontrivial multipliers, and the trivial one, NaN on failure."""
    sweep, n = linear.true_sweep(), linear.nodes.shape[2]
    if sweep is None:
        return np.zeros((2, _INSIDE)), math.nan
    return_map = _ReturnMap(linear, sweep, thorough)
    # A Krylov space holds no more copies of a multiplier than it has starting vectors, and symmetry makes copies.
    band = min(n, 2)
    while found := return_map.over_one_delay(band) or return_map.over_one_period(band):
        values, noise = found
        if noise > 0.1 * np.abs(values).max(initial=1.0):
            break
        large = values[np.abs(values) > 0.3]
        if band < n and (np.abs(large[:, None] / large - 1) < 1e-6).sum(axis=1).max(initial=0) >= band:
            band = min(n, 2 * band)
            continue
        trivial, error = 1.0 if linear.forced else return_map.trivial(), min(noise, _UNTRUSTED)
        if (np.abs(values) > 1e3 * abs(trivial - 1)).any() and abs(trivial - 1) > _UNTRUSTED:
            # So unstable a cycle magnifies the flow's error. Its huge multipliers stand, and only they.
            values, trivial = values[np.abs(values) > 1e3 * abs(trivial - 1)], 1 + _UNTRUSTED
        # The monitors need a steady supply of stable multipliers. Those lost in rounding stand at its level.
        missing = int(not len(values)) if thorough else max(0, _INSIDE - int((np.abs(values) < 1).sum()))
        values = np.append(values, np.full(missing, min(noise, 1e-4)))
        angles = np.where(values.imag == 0, np.pi * (values.real < 0), np.angle(values))
        return np.array([np.log(np.abs(values)), angles]), 1 + error if error > abs(trivial - 1) else trivial
    return np.zeros((2, _INSIDE)), math.nan


class _Ritz(NamedTuple):
    values: Array  # by decreasing modulus
    noise: float  # the level of rounding
    vectors: Array  # as columns, in the rows of `basis`
    basis: Array


class _ReturnMap:
    def __init__(self, linear: Linearised, sweep: Sweep, thorough: bool) -> None:
        self._arguments = tuple(sweep), *_sections(linear, sweep)
        self._kept, self._longest, self._thorough = sweep.kept, linear.lags.max(), thorough

    def trivial(self) -> float:
        return krylov.returns(*self._arguments, True, 1, self._arguments[1][None, self._kept].copy())

    def over_one_period(self, band: int) -> tuple[Array, float] | None:
        """Return the wanted multipliers and the level of rounding."""
        found = self._ritz(band, 1)
        return found and (found.values, found.noise)

    def over_one_delay(self, band: int) -> tuple[Array, float] | None:
        """The same where the delay spans several periods, and multipliers crowd at the unit circle.

        Their powers over a whole delay lie well apart. The map itself is then solved among their eigenvectors.
        """
        found = self._ritz(band, round(self._longest)) if self._longest > 1.5 else None
        if found is None or not 0 < found.noise < 1e-8 or not len(found.values):
            return None
        span = np.linalg.qr(np.where(found.values.imag < 0, found.vectors.imag, found.vectors.real))[0].T @ found.basis
        images = span.copy()
        krylov.returns(*self._arguments, False, 1, images)
        projected = images @ span.T
        values, vectors = np.linalg.eig(projected.T)
        leak = images - projected @ span
        errors = np.sqrt(np.abs((vectors.conj() * (leak @ leak.T @ vectors)).sum(axis=0)))
        order = np.argsort(-np.abs(values), kind="stable")
        # Two multipliers with the same power share one vector, which shows here as a leak.
        sound = errors <= 1e-7 * errors.max() + 30 * self._allowed(np.abs(values))
        return (values[order].astype(complex), found.noise) if sound.all() else None

    def _allowed(self, moduli: Array) -> Array:
        """The residuals that will do. Far from the unit circle, a rough multiplier decides as well as an exact one."""
        distance = 0.0 if self._thorough else np.minimum(np.abs(np.log(moduli + 1e-300)), 3.0)
        return 1e-10 * moduli + 1e-5 * distance**2 * np.maximum(moduli, 1.0)

    def _ritz(self, band: int, periods: int) -> _Ritz | None:
        length = len(self._kept)
        basis, shares = _starting_vectors(band, length), np.empty((0, band))
        size = 12 + 4 * band + int(self._longest * (2 if periods > 1 else 4))
        while size <= _LARGEST_BASIS:
            done, known, images = len(shares), basis, shares
            basis, shares = np.empty((size + band, length)), np.zeros((size, size + band))
            basis[: done + band], shares[:done, : done + band] = known, images
            krylov.arnoldi(*self._arguments, periods, basis, shares, done)
            if not np.isfinite(shares).all():
                return None
            values, vectors = np.linalg.eig(shares[:, :size].T)
            moduli, noise = np.abs(values), _ROUNDING * np.abs(shares).max() + 1e-300
            order = np.argsort(-moduli, kind="stable")
            wanted = order[: (moduli > 0.9).sum() + _INSIDE * (1 + self._thorough)]
            count = (moduli[wanted] > min(moduli.max() / 2, (1e7 if self._thorough else 10) * noise)).sum()
            wanted = order[: count + (values[order[:count]].imag != 0).sum() % 2]
            errors = np.abs(shares[:, size:].T @ vectors[:, wanted]).max(axis=0)
            roots = moduli[wanted] ** (1 / periods)
            # A mode that varies by many orders within the period magnifies both the residual and the rounding.
            condition = np.where(roots > 0.3, _conditions(vectors, wanted), 1.0)
            if (errors <= self._allowed(roots) * roots ** (periods - 1) / np.maximum(1, condition / 30) + noise).all():
                noise *= condition.max(initial=1.0)
                return _Ritz(values[wanted].astype(complex), noise, vectors[:, wanted], basis[:size])
            size += max(8, size // 2)
        return None


def _conditions(vectors: Array, wanted: Array) -> Array:
    """Return the condition numbers of some eigenvalues, given all the unit eigenvectors."""
    try:
        left = np.linalg.solve(vectors.T, np.eye(len(vectors))[:, wanted])
    except np.linalg.LinAlgError:  # a basis larger than the history has a defective zero, and no residual
        return np.ones(len(wanted))
    return np.minimum(np.nan_to_num(np.linalg.norm(left, axis=0), nan=1.0), 1e14)


@lru_cache(maxsize=8)
def _starting_vectors(band: int, length: int) -> Array:
    return np.random.default_rng(0).normal(size=(band, length))


def _sections(linear: Linearised, sweep: Sweep) -> tuple[Array, Array, Array]:
    """Return the flow along the trail, the entries of it that delays read, and the stops of the return map."""
    count, width, n = linear.nodes.shape
    past = len(sweep.trail) // (width * n) - count
    flow = linear.rates[np.arange(-past, count + 1) % count].ravel()[: len(sweep.trail)]
    flow *= not linear.forced  # which has no multiplier along the flow to take out
    mask = np.zeros((len(flow) // n, n), dtype=bool)
    mask[:, sweep.couplings[:, 3]] = True
    # Stops cost as much as the history is long, so they come about once per history, and as the speed changes.
    levels = np.log(np.abs(linear.rates).max(axis=(1, 2)) + 1e-300) // 2
    histories = np.cumsum(1 / (2 + np.arange(count) - sweep.sources[:, 0].min(axis=1))) // 1
    ends = np.append(np.flatnonzero((levels[1:] != levels[:-1]) | (histories[1:] != histories[:-1])) + 1, count)
    oldest = np.append(sweep.sources[ends[:-1], 0].min(axis=1), count - past)
    stops = np.column_stack([ends, (oldest + past) * width * n, (ends + past) * width * n + n])
    return flow, mask.ravel(), stops
