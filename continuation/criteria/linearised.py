"""An equilibrium linearised in the states and in every parameter."""

from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.errors import ModelError
from continuation.linalg.bordered import Factored
from continuation.model.expressions.graph import Node
from continuation.model.field import VectorField
from continuation.space.scales import typical_sizes
from continuation.space.state_space import StateSpace


def checked_equilibrium(given: Any) -> Equilibrium:
    solution = given.solution if isinstance(given, SpecialPoint) else given
    if not isinstance(solution, Equilibrium):
        raise ModelError(f"Expected an equilibrium, not {given!r}. Take one from find_equilibria or from a diagram.")
    return solution


def refuse_delays(space: StateSpace, method: str) -> None:
    varied = space.field.delays(space.parameters, space.free)[1].any()
    if any(space.model.delays) or varied:
        raise ModelError(f"{method} is for equations without delays. Use an equilibrium's `eigenvalues`, or explore.")


class _SpaceWithEveryTerm(StateSpace):
    """A term that a parameter of zero switches off still has a derivative by that parameter."""

    def _follower_nodes(self) -> list[Node]:
        """A parameter that is a formula has a derivative of its own, besides passing on those of the others."""
        e, values = self.model._parsed, self.parameters.tolist()
        with e.graph.lock:
            changes = [e.graph.sub(e.parameters[k], e.graph.constant(values[k])) for k in self._followers]
            return list(map(e.graph.add, super()._follower_nodes(), changes))

    def _without_zero_terms(self, field: VectorField) -> VectorField:
        return field


class Linearised:
    """`linear` is the characteristic matrix with every parameter free, for the states divided by `scale`."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        self.space = space = _SpaceWithEveryTerm(equilibrium.model)
        self.state = space.reduce(equilibrium.state)
        self.scale = typical_sizes(space, self.state[None])
        self.free = tuple(range(len(space.parameters)))
        self.moving = np.flatnonzero(~space.face_of(self.state, self.scale))
        self.linear = Characteristic(space.field, self.state, space.parameters, self.free, self.scale)
        if not self.linear.defined:
            raise ModelError(f"The equations have no finite derivative at {equilibrium!r}.")

    def nudged(self, share: float, parameter: int | None = None, by: float = 0.0) -> Characteristic:
        """Linearise again with each state that is not held at zero off by about `share`, to see what errors do."""
        state, parameters = self.state.copy(), self.space.parameters.copy()
        state[self.moving] += share * self.scale[self.moving] * np.cos(1.3 * (1 + self.moving) ** 2)
        if parameter is not None:
            parameters[parameter] += by
        return Characteristic(self.space.field, state, parameters, self.free, self.scale)

    def breaks_conservation(self) -> Array:
        """Mark the parameters whose change removes a conservation law or alters its weights."""
        space, field = self.space, self.space.model._field
        if not space.determined:
            return np.zeros(len(self.free), dtype=bool)
        states = space.expand(space.samples(16), 0.0)
        arguments = np.hstack([np.roll(states, shift, axis=0) for shift in range(field.delay_count + 1)])
        slopes = field.linearisation(self.free)(arguments, space.parameters)[1][..., arguments.shape[1] :]
        return (np.abs(space.laws @ slopes) > 1e-9 * (np.abs(space.laws) @ np.abs(slopes))).any(axis=(0, 1))


def branch_motion(linear: Characteristic, moving: Array, column: int) -> Array:
    """Return the scaled equilibrium's derivative by one free parameter, within its face if the face survives.

    Raises ModelError where the branch turns or forks.
    """
    push, motion = linear.by_parameters[:, column], np.zeros(linear.size)
    if np.delete(push, moving).any():
        moving = np.arange(linear.size)
    if push.any():
        matrix = linear.matrix(0.0)[moving][:, moving]
        motion[moving] = Factored(matrix).solve(push[moving])
        if not (abs(matrix) @ np.abs(motion[moving])).max() < 1e11 * np.abs(push).max():
            raise ModelError("The branch of equilibria turns or forks here, so it has no derivative by the parameter.")
    return motion
