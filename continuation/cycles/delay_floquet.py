"""The largest Floquet multipliers of a cycle of a delay equation.

They are the eigenvalues of the map that takes a history once round the cycle, less its part along the flow.
Taking that part out on the way, and not the multiplier nearest 1 afterwards, keeps the others accurate at a
fold, where 1 is a defective eigenvalue, and beside a saddle, where the flow shrinks and grows by many orders.
"""

import math
from functools import lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.cycles import delay_krylov
from continuation.cycles.delay_krylov import Sweep
from continuation.cycles.delay_linear import Linearised

_INSIDE = 4  # how many multipliers inside the unit circle are reported; twice as many when thorough
_LARGEST_BASIS = 400
_ROUNDING = 1e-14  # of a multiplier, relative to the norm of the map


def multipliers(linear: Linearised, thorough: bool) -> tuple[Array, float]:
    """Return log|mu| and arg(mu) of the largest nontrivial multipliers, and the trivial one, NaN on failure."""
    sweep, n = linear.true_sweep(), linear.nodes.shape[2]
    # A Krylov space holds no more copies of a multiplier than it has starting vectors, and symmetry makes copies.
    band = min(n, 2)
    while sweep is not None and (found := _ritz_values(linear, sweep, band, thorough)):
        values, trivial, noise = found
        large = values[np.abs(values) > 0.3]
        if band < n and (np.abs(large[:, None] / large - 1) < 1e-6).sum(axis=1).max(initial=0) >= band:
            band = min(n, 2 * band)
            continue
        # The monitors need a steady supply of stable multipliers. Those lost in rounding stand at its level.
        missing = int(not len(values)) if thorough else max(0, _INSIDE - int((np.abs(values) < 1).sum()))
        values = np.append(values, np.full(missing, min(noise, 1e-4)))
        angles = np.where(values.imag == 0, np.pi * (values.real < 0), np.angle(values))
        doubt = min(noise, 0.05)
        return np.array([np.log(np.abs(values)), angles]), 1 + doubt if doubt > abs(trivial - 1) else trivial
    return np.zeros((2, _INSIDE)), math.nan


def _ritz_values(linear: Linearised, sweep: Sweep, band: int, thorough: bool) -> tuple[Array, float, float] | None:
    """Return the wanted multipliers by decreasing modulus, the trivial one, and the level of rounding."""
    section, length = _sections(linear, sweep), len(sweep.kept)
    basis, shares = _starting_vectors(band, length), np.empty((0, band))
    size = 12 + 4 * band + int(4 * linear.lags.max())
    while size <= _LARGEST_BASIS:
        done, known, images = len(shares), basis, shares
        basis, shares = np.empty((size + band, length)), np.zeros((size, size + band))
        basis[: done + band], shares[:done, : done + band] = known, images
        trivial = delay_krylov.arnoldi(tuple(sweep), *section, basis, shares, done)
        if not np.isfinite(shares).all():
            return None
        values, vectors = np.linalg.eig(shares[:, :size].T)
        order = np.argsort(-np.abs(values), kind="stable")
        values, errors = values[order].astype(complex), np.abs(shares[:, size:].T @ vectors).max(axis=0)[order]
        moduli, noise = np.abs(values), _ROUNDING * np.abs(shares).max() + 1e-300
        wanted = min(size, (moduli > 0.9).sum() + _INSIDE * (1 + thorough))
        wanted = int((moduli[:wanted] > min(moduli[0] / 2, (1e7 if thorough else 10) * noise)).sum())
        wanted += (values[:wanted].imag != 0).sum() % 2
        # Far inside the unit circle a multiplier decides nothing, so a rough value will do.
        allowed = 1e-9 * moduli if thorough else np.where(moduli > 0.7, 1e-10 * moduli, 1e-3 * (0.701 - moduli))
        if (errors <= allowed + noise)[:wanted].all():
            return values[:wanted], trivial, noise
        size += max(8, size // 2)
    return None


@lru_cache(maxsize=8)
def _starting_vectors(band: int, length: int) -> Array:
    return np.random.default_rng(0).normal(size=(band, length))


def _sections(linear: Linearised, sweep: Sweep) -> tuple[Array, Array, Array]:
    """Return the flow along the trail, the entries of it that delays read, and the stops of the return map."""
    count, width, n = linear.nodes.shape
    past = len(sweep.trail) // (width * n) - count
    flow = linear.rates[np.arange(-past, count + 1) % count].ravel()[: len(sweep.trail)]
    mask = np.zeros((len(flow) // n, n), dtype=bool)
    mask[:, sweep.couplings[:, 3]] = True
    # Stops cost as much as the history is long, so they come about once per history, and as the speed changes.
    levels = np.log(np.abs(linear.rates).max(axis=(1, 2)) + 1e-300) // 2
    histories = np.cumsum(1 / (2 + np.arange(count) - sweep.sources[:, 0].min(axis=1))) // 1
    ends = np.append(np.flatnonzero((levels[1:] != levels[:-1]) | (histories[1:] != histories[:-1])) + 1, count)
    oldest = np.append(sweep.sources[ends[:-1], 0].min(axis=1), count - past)
    stops = np.column_stack([ends, (oldest + past) * width * n, (ends + past) * width * n + n])
    return flow, mask.ravel(), stops
