"""Check what a figure of a boundary value problem is asked to show, before any computation."""

from typing import Any

from continuation.errors import ModelError
from continuation.model.boundary_problem import BoundaryProblem
from continuation.plot.choices import Names, check_view, chosen_quantities, log_axes

PROBLEM_VIEWS = ("branches", "states", "profiles")


def check_problem_choices(
    model: BoundaryProblem,
    parameter: str,
    ends: tuple[float, float],
    view: str,
    state: Names,
    log: Names,
    at: float | None,
    x: Any = None,
) -> tuple[list[str], str, set[str]]:
    """Return the ordinates, the abscissa of the branches, and the logarithmic axes."""
    check_view(view, PROBLEM_VIEWS)
    if x is not None and view == "profiles":
        raise ModelError(
            f"The profiles view is drawn against {model.variable}, so it has no horizontal axis to choose."
        )
    names, abscissas = chosen_quantities(model, state), [parameter] if x is None else chosen_quantities(model, x)
    if len(abscissas) != 1:
        raise ModelError(f"The horizontal axis takes one quantity, not {len(abscissas)}.")
    along = [model.variable] * (view == "profiles")
    return names, abscissas[0], log_axes(model, log, {parameter: ends}, [*names, *abscissas, *along])
