"""Prepare a model for the explorer's machinery when no parameter is to vary."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from continuation.cycles.cycle import Cycle
from continuation.engine.window import Window
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.seeds import space_tested
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.space.accumulators import accumulators, without
from continuation.space.scales import typical_sizes
from continuation.space.state_space import StateSpace

Found = TypeVar("Found", Equilibrium, Cycle)

_SLIVER = 1e-3  # of the held parameter, on each side


class HeldWindow(Window):
    """A sliver of some parameter's range around `value`, since a cycle's system needs a parameter to hold."""

    def __init__(self, model: Model, equilibria: Sequence[Equilibrium]) -> None:
        self.model = model
        carrier, name, ends = sliver(model)
        space = space_tested(carrier, {name: ends})
        states = np.reshape([space.reduce(found.state) for found in equilibria], (-1, space.size))
        super().__init__(space, typical_sizes(space, states), seen=states)
        self.value = carrier.parameters[name]

    def own(self, solution: Found) -> Found:
        """Return a solution as one of the user's model, which has no idle parameter."""
        if self.space.model is not self.model:
            solution = replace(solution, parameters=self.model.parameters)
            vars(solution)["model"] = self.model
        return solution


def sliver(model: Model) -> tuple[Model, str, tuple[float, float]]:
    """Return a model, a parameter and its range. One at zero would switch terms on, so an idle one is added instead."""
    for name, value in model.parameters.items():
        if value and name not in model._formulas.texts:
            return model, name, (value - _SLIVER * abs(value), value + _SLIVER * abs(value))
    return *with_terms(model, {}), (-1.0, 1.0)


def with_terms(model: Model, terms: Mapping[str, str]) -> tuple[Model, str]:
    """Add these terms to the rates, times a new parameter that is zero. Return the model and that name."""
    arguments, name = model.__getstate__(), "unfolding"
    while name in map(str.lower, model._declared):
        name += "_"
    arguments["parameters"][name] = 0.0
    for state, term in terms.items():
        arguments["equations"][state] = f"({arguments['equations'][state]}) + {name}*({term})"
    extended = object.__new__(Model)
    extended.__setstate__(arguments)
    return extended, name


def check_autonomous(model: Model, what: str) -> None:
    if model.discrete or model.events:
        raise ModelError(
            f"{what} takes differential equations without events. For this model, use simulate or orbit_diagram."
        )
    model._field  # noqa: B018  (refuses equations that read the time)


def without_accumulators(model: Model, keeping: Collection[str] = ()) -> Model:
    """A state that only accumulates would leave the model no attractor, so it is set aside as in a diagram."""
    aside = accumulators(StateSpace(model))
    for name in (name for name in aside if name in keeping):
        raise ModelError(f"'{name}' only accumulates and feeds nothing back, so its start decides nothing.")
    return without(model, aside) if aside else model
