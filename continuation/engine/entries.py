"""All that code outside a system's package may read of its points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array


class Spectrum(NamedTuple):
    """Roots in order of decreasing real part, conjugates adjacent, and how uncertain each real part is.

    It holds every unstable root and at least the first stable ones. For a cycle they are the logarithms of the
    nontrivial multipliers, with the real parts compressed. For a map they are each multiplier's |mu| - 1 and arg(mu).
    """

    real: Array
    imaginary: Array
    noise: Array

    @property
    def signs(self) -> Array:
        return np.sign(self.real) * (np.abs(self.real) > self.noise)

    @property
    def growing_pairs(self) -> int:
        return int(np.count_nonzero(self.imaginary[self.real > 0] < 0))


class Entries(NamedTuple):
    """One row for each point of a branch or a curve."""

    values: Array  # of the varied parameters
    extremes: Array  # (entries, 2, states): the least and the greatest value of each of the model's states
    periods: Array | None
    unstable: Array  # how many modes grow
    stable: Sequence[bool | None]  # None where the numbers cannot tell
    trusted: Array  # whether the spectrum can be relied on to show every bifurcation


def stability(growth: Array, noise: Array) -> tuple[int, bool | None]:
    """Return the count of growing modes, and whether all decay; None where the numbers cannot tell."""
    unstable = int(np.count_nonzero(growth > noise))
    return unstable, _verdict(unstable, np.count_nonzero(growth < -noise) == len(growth) > 0)


def stabilities(monitors: Sequence[Array], noises: Sequence[Array], growth: slice) -> tuple[Array, list[bool | None]]:
    """Return both parts of `stability` for many points, whose spectra may differ in length."""
    if len(set(map(len, monitors))) > 1:
        counts, verdicts = zip(*(stability(row[growth], noise[growth]) for row, noise in zip(monitors, noises)))
        return np.array(counts), list(verdicts)
    rates, noise = np.array(monitors)[:, growth], np.array(noises)[:, growth]
    unstable, decay = (rates > noise).sum(axis=1), (rates < -noise).all(axis=1) & (rates.shape[1] > 0)
    return unstable, list(map(_verdict, unstable.tolist(), decay.tolist()))


def _verdict(unstable: int, all_decay: bool) -> bool | None:
    return False if unstable else True if all_decay else None
