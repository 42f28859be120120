"""The roots that decide an equilibrium's stability."""

import numpy as np

from continuation.arrays import Array
from continuation.engine.entries import Spectrum
from continuation.engine.kernels import MONITORS, NOISE
from continuation.equilibria.correctors import LARGEST_DENSE, Corrector
from continuation.equilibria.iterations import Iterations
from continuation.equilibria.kernels import IMAGINARY
from continuation.equilibria.spectra.characteristic import Characteristic, is_sparse
from continuation.errors import ModelError
from continuation.space.state_space import StateSpace

_LARGEST_MAP = 1000  # states; any multiplier may be the greatest, so all are found, which then takes a second


def comes_with_corrector(space: StateSpace) -> bool:
    """Whether the compiled corrector finds the spectrum itself, which lets it take many steps in one call."""
    return not space.field.delay_count and space.size <= LARGEST_DENSE and not space.model.discrete


def _multipliers(space: StateSpace, u: Array, scale: Array) -> Spectrum | None:
    if space.size > _LARGEST_MAP:
        raise ModelError(f"The stability of a map is found for at most {_LARGEST_MAP:,} states, not {space.size:,}.")
    return Iterations(space, u[None, :-1], space.with_values(u[-1]), scale[None, :-1]).spectrum()


def spectrum_at(corrector: Corrector, u: Array, scale: Array) -> Spectrum | None:
    """Return the spectrum at the equilibrium `u`, or None where the Jacobian is undefined."""
    space = corrector.space
    if space.model.discrete:
        return _multipliers(space, u, scale)
    if not comes_with_corrector(space):
        linear = Characteristic(space.field, u[:-1], space.with_values(u[-1]), space.free, scale[:-1])
        if not linear.defined:
            return None
        if space.field.delay_count:
            from continuation.equilibria.spectra.delay_roots import characteristic_roots

            return characteristic_roots(linear, corrector.memory)
        from continuation.equilibria.spectra.rightmost import rightmost_eigenvalues

        if (
            space.determined
            and not space.moving
            and is_sparse(space.full_field, space.full_field.linearisation(space.free))
        ):
            # Eliminating a state makes rows dense and spoils the symmetry that bounds the spectrum.
            state, sizes = space.full(u), space.full_scale(scale[:-1])
            full = Characteristic(space.full_field, state, linear.parameters, space.free, sizes)
            return rightmost_eigenvalues(full, corrector.memory, space.laws)
        return rightmost_eigenvalues(linear, corrector.memory)
    packed = corrector.correct(scale, u, np.zeros(len(u)), True)
    return None if packed is None else Spectrum(packed[MONITORS, 1:], packed[IMAGINARY, 1:], packed[NOISE, 1:])
