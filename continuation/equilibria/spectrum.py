"""The roots that decide an equilibrium's stability."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.kernels import IMAGINARY, MONITORS, NOISE
from continuation.model.space import StateSpace


class Spectrum(NamedTuple):
    """Roots in order of decreasing real part, conjugates adjacent, and how uncertain each real part is.

    It holds every unstable root and at least the first stable ones.
    """

    real: Array
    imaginary: Array
    noise: Array


def comes_with_corrector(space: StateSpace) -> bool:
    """Whether the compiled corrector finds the spectrum itself, which lets it take many steps in one call."""
    return not space.field.delay_count


def spectrum_at(corrector: Corrector, u: Array, scale: Array) -> Spectrum | None:
    """Return the spectrum at the equilibrium `u`, or None where the Jacobian is undefined."""
    if not comes_with_corrector(corrector.space):
        raise NotImplementedError("the spectrum of a delay equation")
    packed = corrector.correct(scale, u, np.zeros_like(u), True)
    return None if packed is None else Spectrum(packed[MONITORS, 1:], packed[IMAGINARY, 1:], packed[NOISE, 1:])
