"""Read where a section is to be taken."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from continuation.errors import ModelError, suggestion
from continuation.model.arguments import checked_number, state_index
from continuation.model.forcing import least_period
from continuation.model.holding import symbol_values
from continuation.model.late_times import late_forms
from continuation.model.model import Model
from continuation.model.quantities import evaluate, quantity
from continuation.simulation.start import checked_length

_LEVEL_SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_SLOPE_SIGNS = {"max": (-1,), "min": (1,)}


class Level(NamedTuple):
    """Where a state less `level`, or with no level the state's rate, takes on one of `signs`."""

    state: int
    level: float | None
    signs: tuple[int, ...]


class Strobe(NamedTuple):
    """At each whole multiple of a time."""

    period: float


class Firings(NamedTuple):
    """Just before each firing of the events with these numbers."""

    events: tuple[int, ...]


Surface = Level | Strobe | Firings


def read_surface(model: Model, surface: Any, direction: str) -> Surface:
    if not isinstance(direction, str) or direction not in _LEVEL_SIGNS:
        raise ModelError(f'The direction must be "up", "down" or "both", not {direction!r}.')
    names = [event.name for event in model._parsed.events]
    if surface is None:
        return _usual_surface(model)
    if isinstance(surface, str) and names:
        if surface not in names:
            raise ModelError(f"The model has no event {surface!r:.60}.{suggestion(surface[:60], names)}")
        return Firings(tuple(number for number, name in enumerate(names) if name == surface))
    if not isinstance(surface, Mapping) or len(surface) != 1:
        raise ModelError(f'A surface is one state with a value, as in {{"{model.states[0]}": 1}}, not {surface!r}.')
    ((name, level),) = surface.items()
    if name == "t":
        return Strobe(checked_length(model, checked_number(_constant(model, level), "period"), "period"))
    index = state_index(model, name)
    if isinstance(level, str) and level in _SLOPE_SIGNS:
        return Level(index, None, _SLOPE_SIGNS[level])
    if not isinstance(level, int | float | np.integer | np.floating) or not np.isfinite(level):
        raise ModelError(f'The surface\'s value of \'{name}\' must be a number, "max" or "min", not {level!r}.')
    if model.discrete:
        raise ModelError("The iterates of a map jump across a plane and never lie on it. Give None for all of them.")
    return Level(index, float(level), _LEVEL_SIGNS[direction])


def forcing_period(model: Model) -> float | None:
    """Return the period with which the rates and the events depend on the time, once the transients are over."""
    e, values = model._parsed, symbol_values(model)
    with e.graph.lock:
        period = e.forcing_period
        if period is None:
            roots = [*e.rates, *(event.when for event in e.events)]
            late = [root if form is None else form for root, form in zip(roots, late_forms(e.graph, roots, values))]
            period = least_period(e.graph, late, values)
        return None if period is None else checked_number(e.graph.values([period], values)[0], "forcing period")


def _usual_surface(model: Model) -> Surface:
    period, e = forcing_period(model), model._parsed
    if model.discrete:
        return Strobe(period if period and period.is_integer() else 1.0)
    if period:
        return Strobe(period)
    if e.events:
        return Firings(tuple(range(len(e.events))))
    cause = 'No period was found for the inputs. Give one, as in {"t": 24}, or' if e.timed else "The model needs"
    raise ModelError(f'{cause} a surface such as {{"{model.states[0]}": "max"}}.')


def _constant(model: Model, given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if quantity(model, given).varies:
        raise ModelError(f"The period of a section may use only numbers and parameters, not {given!r}.")
    return float(evaluate(model, given, np.zeros(len(model.states))))
