"""An equilibrium, as users see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.entries import Spectrum, stability
from continuation.equilibria import modes
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.iterations import multipliers_of
from continuation.equilibria.spectra.spectrum import spectrum_at
from continuation.model.model import Model
from continuation.model.quantities import evaluate
from continuation.space.state_space import StateSpace

_ROUNDING = 1e-11  # of the greatest eigenvalue: a real part that stands for zero, where its error is not known
_SPLIT = 1e-6  # relative: the imaginary part that rounding can give a double real eigenvalue


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state at which every rate is zero. `equilibrium["x*y"]` is the value of any name or formula there.

    Attributes:
        eigenvalues: by decreasing real part, without the zeros that conservation laws add. For a delay
            equation or a large system, the rightmost ones. For a map, its multipliers by decreasing modulus.
        unstable: how many have a positive real part, or for a map a modulus above 1.
        stable: None where the numbers cannot tell.
    """

    state: Mapping[str, float]
    parameters: Mapping[str, float]
    eigenvalues: Array
    unstable: int
    stable: bool | None
    _model: Model
    _space: StateSpace | None = None  # the one that it was found in, which saves examining the model again
    _neutral: bool | None = None  # whether some growth is lost in its error; a saved file does not say

    @cached_property
    def model(self) -> Model:
        """The model with the parameters of this equilibrium."""
        return self._model.with_parameters(self.parameters)

    @cached_property
    def jacobian(self) -> Any:
        """The derivative of each rate (a row) by each of `model.states` (a column), conserved totals or not.

        With delays it is a stack of such matrices: by the present states, then by those at each of `model.delays`.
        An ordinary equation of over 2,000 states gives a SciPy sparse array.
        """
        return modes.jacobian(self.model, self._values)

    @cached_property
    def eigenvectors(self) -> Array:
        """A column of unit length for each of `eigenvalues`, over all of `model.states`. It keeps any conserved totals.

        With delays, v exp(λt) solves the linearised equation. An eigenvalue that lacks a second vector repeats its one.
        """
        return modes.eigenvectors(self.model, self._values, self.eigenvalues, self._space)

    @property
    def type(self) -> str:
        """One of "stable node", "stable focus", "unstable node", "unstable focus", "saddle" and "saddle-focus".

        The slowest modes decide between a node and a focus, since solutions arrive and leave along them. It is
        "non-hyperbolic" if a mode neither grows nor decays, as far as the numbers can tell, and so at a centre too.
        """
        if not len(self.eigenvalues):
            return "not differentiable"
        order = np.argsort(-self._growth, kind="stable")
        roots, decay = self.eigenvalues[order], -self._growth[order][self.unstable :]
        neutral = (decay <= _ROUNDING * np.abs(roots).max()).any() if self._neutral is None else self._neutral
        if self.stable is None or (self.unstable and neutral):
            return "non-hyperbolic"
        slowest = roots[max(0, self.unstable - 1) : self.unstable + 1]
        turns = (np.abs(slowest.imag) > _SPLIT * np.abs(slowest)).any()
        if self.unstable and (len(decay) or any(self.model.delays)):
            return "saddle-focus" if turns else "saddle"
        return f"{'un' * bool(self.unstable)}stable {'focus' if turns else 'node'}"

    @property
    def multiple(self) -> int | None:
        """The period in iterations, which is 1, if this is a fixed point of a map."""
        return 1 if self._model.discrete else None

    @property
    def _growth(self) -> Array:
        """For each of `eigenvalues`, a number that is positive if its mode grows and negative if it decays."""
        return np.abs(self.eigenvalues) - 1 if self._model.discrete else self.eigenvalues.real

    @property
    def _values(self) -> Array:
        return np.array(list(self.state.values()))

    def __getitem__(self, name: str) -> float:
        """Return the value of a state, a parameter, a definition or a formula."""
        return float(evaluate(self.model, name, self._values))

    @property
    def _extremes(self) -> Array:
        return np.array(2 * [self._values])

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
    eigenvalues = multipliers_of(spectrum) if space.model.discrete else spectrum.real + 1j * spectrum.imaginary
    unstable, stable = stability(spectrum.real, spectrum.noise)
    full, neutral = space.named(state, parameters[list(space.free)]), not spectrum.signs.all()
    return Equilibrium(full, named, eigenvalues, unstable, stable, space.model, space, neutral)


def equilibrium_at(corrector: Corrector, u: Array, scale: Array, error: float = 0.0) -> Equilibrium:
    """Describe the equilibrium `u`, leaving its stability open if moving it by its relative `error` changes that."""
    spectrum = spectrum_at(corrector, u, scale) or Spectrum(*np.empty((3, 0)))
    shift = 1e-15 * np.abs(u)
    shift[:-1] += 8 * error * (np.abs(u) + 1e-3 * scale)[:-1]
    moved = spectrum_at(corrector, u + shift, scale)
    if moved is not None and len(moved.real) == len(spectrum.real):
        spectrum = spectrum._replace(noise=spectrum.noise + np.abs(moved.real - spectrum.real))
    return equilibrium_from(corrector.space, u[:-1], corrector.space.with_values(u[-1]), spectrum)
