"""Prepare a model for the explorer's machinery when no parameter is to vary."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from continuation.cycles.cycle import Cycle
from continuation.diagram.diagram import Diagram, Slice
from continuation.diagram.explore import explore_space
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.seeds import space_tested
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.space.accumulators import accumulators, without
from continuation.space.forced_space import space_of
from continuation.space.scales import typical_sizes

Found = TypeVar("Found", Equilibrium, Cycle)

_DOUBLINGS = 3
_SLIVER = 1e-3  # of the held parameter, on each side


class HeldWindow(Window):
    """A sliver of some parameter's range around `value`, since a cycle's system needs a parameter to hold."""

    def __init__(self, model: Model, solutions: Sequence[Equilibrium | Cycle]) -> None:
        self.model = model
        carrier, name, ends = sliver(model)
        space = space_tested(carrier, {name: ends})
        states = np.reshape([np.abs(found._extremes).max(axis=0)[space.kept] for found in solutions], (-1, space.size))
        super().__init__(space, typical_sizes(space, states), seen=states)
        self.value = carrier.parameters[name]


def owned_by(model: Model, solution: Found) -> Found:
    """Return a solution as one of the user's model, which has no idle parameter."""
    if solution.parameters.keys() != model.parameters.keys():
        solution = replace(solution, parameters=model.parameters)
        vars(solution)["model"] = model
    vars(solution)["_held"] = True  # so its window's parameter is none that the user chose
    return solution


def explored_over(model: Model, name: str, ends: tuple[float, float], effort: float, clock: Clock) -> Diagram:
    """As `explore`, but on the caller's clock, which so learns of a Ctrl-C."""
    return explore_space(space_tested(model, {name: ends}), clock, True, _DOUBLINGS, effort)


def explored_at(model: Model, effort: float, clock: Clock) -> tuple[Slice, Diagram]:
    """Return what `explore` finds at the model's own values, and the diagram of the sliver."""
    carrier, name, ends = sliver(model)
    diagram = explored_over(carrier, name, ends, effort, clock)
    equilibria, cycles = diagram.at(carrier.parameters[name])
    return Slice(tuple(owned_by(model, e) for e in equilibria), tuple(owned_by(model, c) for c in cycles)), diagram


def is_iterated(model: Model) -> bool:
    """Whether it is a map, or has the map of its forcing's period. This decides how it is searched."""
    return model.discrete or model._parsed.timed


def refuse_events(model: Model, what: str) -> None:
    if model.events:
        raise ModelError(f"{what} takes no model with events. For this one, use simulate or orbit_diagram.")


def sliver(model: Model) -> tuple[Model, str, tuple[float, float]]:
    """Return a model, a parameter and its range, or else the model with an idle parameter added.

    One at zero would switch terms on, and one beside the time could break the common period of two inputs.
    """
    e = model._parsed
    with e.graph.lock:
        timed, moving = {e.time}, set(e.arguments)
        for node in e.graph.below(e.rates) if e.timed else ():
            for group in (timed, moving):
                group.update([node] * (not group.isdisjoint(e.graph.operands[node])))
        inputs = set(e.graph.below(timed - moving))
    for (name, value), node in zip(model.parameters.items(), e.parameters):
        if value and name not in model._formulas.texts and node not in inputs:
            return model, name, (value - _SLIVER * abs(value), value + _SLIVER * abs(value))
    if e.graph.function:
        raise ModelError("A model that is called by finite differences needs a parameter other than zero. Add one.")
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


def without_accumulators(model: Model, keeping: Collection[str] = ()) -> Model:
    """A state that only accumulates would leave the model no attractor, so it is set aside as in a diagram."""
    aside = accumulators(space_of(model, {}))
    for name in (name for name in aside if name in keeping):
        raise ModelError(f"'{name}' only accumulates and feeds nothing back, so its start decides nothing.")
    return without(model, aside) if aside else model
