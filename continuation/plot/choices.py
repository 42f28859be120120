"""Check what a figure is asked to show. This imports no Matplotlib, so that it can come before a computation."""

from collections.abc import Mapping, Sequence
from typing import Any

from continuation.errors import ModelError, suggestion
from continuation.model.assignments import state_name
from continuation.model.expressions.spelling import Spellings
from continuation.model.model import Model

Names = str | Sequence[str] | None

# The first of each is the default.
DIAGRAM_VIEWS = ("branches", "states", "period", "cycles", "phase", "spectrum", "response", "graph")
TRAJECTORY_VIEWS = ("time", "phase")
CYCLE_VIEWS = ("time", "phase", "spectrum", "response")
EQUILIBRIUM_VIEWS = ("spectrum", "phase")

MOST_PANELS = 12
FLAT_VIEWS = ("branches", "states", "period")  # which draw quantities against the parameter, or against each other
SLICE_VIEWS = ("phase", "spectrum", "response")  # which show one value of the parameter
_WIDE = 200  # the ratio of a range's ends at which its lowest decades vanish from a linear axis
_STATE_COUNTS = {"phase": (1, 3), "cycles": (1, 2)}


def as_list(names: Names) -> list[str]:
    if isinstance(names, str):
        return [names]
    if names is not None and not (isinstance(names, Sequence) and all(isinstance(name, str) for name in names)):
        raise ModelError(f"Give a name or a list of names, not {names!r}.")
    return list(names or ())


def chosen_states(model: Model, state: Names, view: str) -> list[str]:
    """Return the states that were asked for, in the model's own spelling; none if the choice is ours."""
    states = list(dict.fromkeys(state_name(model, name) for name in as_list(state)))
    least, most = _STATE_COUNTS.get(view, (1, MOST_PANELS))
    if states and not least <= len(states) <= most:
        raise ModelError(f"The {view} view draws at most {most} states, not {len(states)}.")
    return states


def chosen_quantities(model: Model, given: Any) -> list[str]:
    """The same where definitions and formulas can be drawn too."""
    from continuation.model.quantities import names_of

    names = names_of(model, given)
    if len(names) > MOST_PANELS:
        raise ModelError(f"A figure draws at most {MOST_PANELS} states, not {len(names)}.")
    return names


def log_axes(
    model: Model,
    log: Names,
    ranges: Mapping[str, tuple[float, float]],
    also: Sequence[str] = (),
    *,
    states: bool = True,
) -> set[str]:
    """Return the names to draw logarithmically. Unless told, those are the parameters that span over two decades."""
    if log is None:
        return {name for name, (low, high) in ranges.items() if low > 0 and high >= _WIDE * low}
    known = list(dict.fromkeys([*ranges, *model.states * states, *also]))
    spellings, names = Spellings(known, ignore_case=model._ignores_case), set()
    for typed in as_list(log):
        if (name := spellings.find(typed)) is None:
            raise ModelError(
                f"'{typed}' is not on an axis, so it cannot be logarithmic.{suggestion(typed, known)} "
                f"Choose from: {', '.join(known[:20])}."
            )
        if name in ranges and ranges[name][0] <= 0:
            raise ModelError(f"A logarithmic axis needs positive values, but {name} starts at {ranges[name][0]:g}.")
        names.add(name)
    return names


def check_view(view: str, views: Sequence[str]) -> None:
    if view not in views:
        raise ModelError(f"There is no view '{view}'.{suggestion(str(view), views)} Choose from: {', '.join(views)}.")


def check_diagram_choices(
    model: Model,
    parameter: str,
    ends: tuple[float, float],
    view: str,
    state: Names,
    log: Names,
    at: float | None,
    x: Any = None,
) -> tuple[list[str], str, set[str]]:
    """Return the ordinates, the abscissa and the logarithmic axes of a diagram's figure."""
    check_view(view, DIAGRAM_VIEWS)
    if view in SLICE_VIEWS and at is None:
        raise ModelError(f"The {view} view shows one value of {parameter}. Give it with --at, or in Python with at=.")
    if x is not None and view not in FLAT_VIEWS:
        raise ModelError(f"The {view} view has no horizontal axis to choose. These have: {', '.join(FLAT_VIEWS)}.")
    states = _chosen(model, state, view)
    abscissas = [parameter] if x is None else chosen_quantities(model, x)
    if len(abscissas) != 1:
        raise ModelError(f"The horizontal axis takes one quantity, not {len(abscissas)}.")
    return states, abscissas[0], log_axes(model, log, {parameter: ends}, ["period", *states, *abscissas])


def check_solution_choices(
    model: Model, views: Sequence[str], view: str, state: Names, log: Names
) -> tuple[list[str], set[str]]:
    """Return the states and the logarithmic axes of a figure of solutions."""
    check_view(view, views)
    states = _chosen(model, state, view)
    return states, log_axes(model, log, {}, states)


def _chosen(model: Model, state: Names, view: str) -> list[str]:
    if state is None:
        return []
    return chosen_states(model, state, view) if view in _STATE_COUNTS else chosen_quantities(model, state)
