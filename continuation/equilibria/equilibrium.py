"""An equilibrium, as users see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.entries import Spectrum, stability
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.spectra.spectrum import spectrum_at
from continuation.model.model import Model
from continuation.space.state_space import StateSpace


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state at which every rate is zero.

    Attributes:
        eigenvalues: by decreasing real part, without the zeros that conservation laws add. For a delay
            equation or a large system, the rightmost ones.
        unstable: how many have a positive real part.
        stable: None where the numbers cannot tell.
    """

    state: Mapping[str, float]
    parameters: Mapping[str, float]
    eigenvalues: Array
    unstable: int
    stable: bool | None
    _model: Model
    _space: StateSpace | None = None  # the one that it was found in, which saves examining the model again

    @cached_property
    def model(self) -> Model:
        """The model with the parameters of this equilibrium."""
        return self._model.with_parameters(self.parameters)

    @property
    def _extremes(self) -> Array:
        return np.array(2 * [list(self.state.values())])

    def plot(self, state: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw the view "spectrum" (the default) or "phase"; other options are as in `Diagram.plot`."""
        from continuation.plot.solutions import plot_solution

        return plot_solution(self, state, **options)

    def __repr__(self) -> str:
        shown = [f"{name} = {value:.7g}" for name, value in list(self.state.items())[:8]]
        words = {True: "stable", False: f"{self.unstable} unstable", None: "stability undecided"}
        return f"<Equilibrium {', '.join(shown)}{', ...' * (len(self.state) > 8)}: {words[self.stable]}>"


def equilibrium_from(space: StateSpace, state: Array, parameters: Array, spectrum: Spectrum) -> Equilibrium:
    named = dict(zip(space.model._parameters, parameters.tolist()))
    eigenvalues = spectrum.real + 1j * spectrum.imaginary
    unstable, stable = stability(spectrum.real, spectrum.noise)
    return Equilibrium(
        space.named(state, parameters[list(space.free)]), named, eigenvalues, unstable, stable, space.model, space
    )


def equilibrium_at(corrector: Corrector, u: Array, scale: Array, error: float = 0.0) -> Equilibrium:
    """Describe the equilibrium `u`, leaving its stability open if moving it by its relative `error` changes that."""
    spectrum = spectrum_at(corrector, u, scale) or Spectrum(*np.empty((3, 0)))
    shift = 1e-15 * np.abs(u)
    shift[:-1] += 8 * error * (np.abs(u) + 1e-3 * scale)[:-1]
    moved = spectrum_at(corrector, u + shift, scale)
    if moved is not None and len(moved.real) == len(spectrum.real):
        spectrum = spectrum._replace(noise=spectrum.noise + np.abs(moved.real - spectrum.real))
    return equilibrium_from(corrector.space, u[:-1], corrector.space.with_values(u[-1]), spectrum)
