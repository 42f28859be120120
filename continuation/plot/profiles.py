"""The figures of a boundary value problem: its branches, and its solutions along the interval."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from continuation.arrays import Array
from continuation.boundary.profile import Profile
from continuation.engine.outcomes import SpecialPoint, Stop
from continuation.errors import ModelError
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.quantities import quantity
from continuation.plot.canvas import finish, name_axes, one_axes, panels, say_empty
from continuation.plot.choices import MOST_PANELS, Names, chosen_quantities, log_axes
from continuation.plot.labels import label_points, mark_points
from continuation.plot.layout import padded, spread
from continuation.plot.names import math_name
from continuation.plot.profile_choices import check_problem_choices
from continuation.plot.style import series
from continuation.report.summary.points import point_labels

_EVEN = np.linspace(0.0, 1.0, 201)  # shares of the interval that are drawn beside the nodes
_FORMS = ("{}", "left({})", "right({})")  # of a state, among which the default ordinate is chosen
_MOST_NAMED = 12  # lines in a legend
_FAMILY = 48  # profiles in a figure of all the branches
_ZERO = 1e-7  # of a state's size: a quantity that stays below this is held at zero by a condition or a symmetry
_APART = 1e-3  # of a quantity's range: solutions that differ by less are drawn as one
_VISIBLE = 4.0  # times the height of the ordinary solutions, up to which one that grows without bound is shown


def plot_problem(
    diagram: Any,
    state: Names = None,
    *,
    ax: Any = None,
    view: str = "branches",
    x: Any = None,
    points: Sequence[SpecialPoint] = (),
    at: float | None = None,
    log: Names = None,
    labels: bool = True,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """Draw a diagram or one branch. Return the axes, or the figure if it has several panels."""
    model, parameter, branches = diagram.model, diagram.parameter, getattr(diagram, "branches", [diagram])
    names, x, logged = check_problem_choices(model, parameter, diagram.range, view, state, log, at, x)
    if not (isinstance(points, Sequence) and all(isinstance(getattr(p, "solution", None), Profile) for p in points)):
        raise ModelError(f"points must be a list of special points, as `extrema` returns, not {points!r}.")
    if getattr(diagram, "partial", False):
        title = f"{title} (partial)" if title else "Partial diagram"
    if view == "profiles" and at is not None:
        found, title = diagram.at(at), f"{parameter} = {at:.10g}" if title is None else title
        options: dict[str, Any] = {"ax": ax, "log": sorted(logged - {parameter}), "legend": legend, "title": title}
        return plot_profiles(model, getattr(found, "solutions", found), names or None, **options)
    if view == "profiles":
        axes = panels(ax, len(names := names or list(model.states[:1])))
        _draw_family(axes, diagram, branches, names, logged)
        return finish(axes, False, title)
    marks = {point: label * labels for point, label in point_labels([*diagram.special_points, *points]).items()}
    names = names or (spread(model.states, MOST_PANELS) if view == "states" else [_telling(model, branches)])
    axes = panels(ax, len(names))
    for panel, name in zip(axes, names):
        _draw_branches(panel, model, branches, marks, (x, name), logged)
        if x == parameter:
            panel.set_xlim(padded(diagram.range, x in logged))
    return finish(axes, legend, title)


def plot_profiles(
    model: BoundaryProblem,
    profiles: Sequence[Profile],
    state: Names = None,
    *,
    ax: Any = None,
    log: Names = None,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """Give each quantity a panel. On one axes of the user's, those of a single solution are drawn together."""
    names = chosen_quantities(model, state) or spread(model.states, MOST_PANELS)
    logged, together = log_axes(model, log, {}, [*names, model.variable]), isinstance(ax, Axes) and len(profiles) == 1
    axes = [one_axes(ax)] * len(names) if together else panels(ax, len(names))
    for index, (panel, name) in enumerate(zip(axes, names)):
        several = together and len(names) > 1
        for number, profile in enumerate(profiles):
            label = f"solution {number + 1}" * (1 < len(profiles) <= _MOST_NAMED)
            stroke = series(index, math_name(name)) if several else series(number, label)
            panel.plot(*_course(profile, name), **stroke.line)
        if not profiles:
            say_empty(panel, "No solutions were found")
        name_axes(panel, [model.variable, name * (not several)], logged)
    return finish(axes[:1] if together else axes, legend, title)


def _course(profile: Profile, name: str) -> tuple[Array, Array]:
    shares = np.union1d(profile._shares, _EVEN)
    return profile._places(shares), profile._along(quantity(profile.model, name), shares)


def _draw_family(axes: Sequence[Axes], diagram: Any, branches: Any, names: Sequence[str], log: Collection[str]) -> None:
    colours = ScalarMappable((LogNorm if diagram.parameter in log else Normalize)(*diagram.range), colormaps["viridis"])
    stride = max(1, sum(map(len, branches)) // _FAMILY)
    chosen = [branch.solution(index) for branch in branches for index in range(0, len(branch), stride)]
    for panel, name in zip(axes, names):
        for profile in chosen:
            colour = colours.to_rgba(profile.parameters[diagram.parameter])
            panel.plot(*_course(profile, name), color=colour, linewidth=0.9)
        if not chosen:
            say_empty(panel, "No solutions were found")
        name_axes(panel, [diagram.model.variable, name], log)
    axes[0].figure.colorbar(colours, ax=list(axes)).set_label(math_name(diagram.parameter), fontsize=12)


def _sides(result: Any, name: str) -> Array:
    """Return a quantity on a branch or a solution. One that varies along the interval has its value of greatest size.

    Where the least and the greatest are equally large, the one is taken that the solution starts out towards.
    """
    low, high = result.min[name], result.max[name]
    if hasattr(result, "marks"):
        unsure = np.flatnonzero(np.abs(low + high) < _APART * (high - low))
        values = np.where(-low > high, low, high)
        values[unsure] = [_sides(result.solution(index), name) for index in unsure]
        return values
    course = result[name]
    first = course[np.argmax(np.abs(course) > 0.5 * max(-low, high))]
    return np.array(low if (first < 0 if abs(low + high) < _APART * (high - low) else -low > high) else high)


def _telling(model: BoundaryProblem, branches: Sequence[Any]) -> str:
    """Return the first state, unless a value at one end tells more of the solutions apart, as it does mirror images."""
    if not branches:
        return model.states[0]
    axis, sizes = branches[0]._window.axis, branches[0]._window.sizes
    slices = [[profile for branch in branches for profile in branch.at(value)] for value in axis.slices()[:5]]

    def score(name: str, size: float) -> int:
        heights = [np.sort([_sides(profile, name) for profile in found]) for found in slices if found]
        span = float(np.ptp(np.concatenate(heights))) if heights else 0.0
        return sum(1 + int(np.count_nonzero(np.diff(h) > _APART * span)) for h in heights) if span > _ZERO * size else 0

    forms = [(form.format(name), size) for name, size in zip(model.states[:4], sizes) for form in _FORMS]
    return max(forms, key=lambda form: score(*form))[0]


def _draw_branches(
    ax: Axes, model: BoundaryProblem, branches: Any, marks: dict[SpecialPoint, str], names: Any, log: Collection[str]
) -> None:
    drawn = [np.array([_sides(branch, name) for name in names]) for branch in branches]
    for number, (across, heights) in enumerate(drawn):
        stroke = series(number, f"branch {number + 1}" * (1 < len(drawn) <= _MOST_NAMED), 1.6)
        # Dashes would read as instability.
        ax.plot(across, heights, **stroke._replace(dashes=()).line, marker="." * (len(across) == 1))
    places = {point: [float(_sides(point.solution, name)) for name in names] for point in marks}
    places = {point: place for point, place in places.items() if np.isfinite(place).all()}
    mark_points(ax, {point: [place] for point, place in places.items()})
    label_points(ax, [(marks[point], across, height) for point, (across, height) in places.items() if marks[point]])
    ax.margins(y=0.07)
    if names[1] not in log and any(end.reason == Stop.UNBOUNDED for branch in branches for end in branch.ends):
        _limit_heights(ax, branches, drawn, [place[1] for place in places.values()])
    if not drawn:
        say_empty(ax, "No solutions were found")
    name_axes(ax, names, log)
    for name, axis in zip(names, (ax.xaxis, ax.yaxis)):
        if quantity(model, name).varies:
            axis.set_label_text(f"{math_name(name)} (its peak)", fontsize=12)


def _limit_heights(ax: Axes, branches: Any, drawn: Sequence[Array], marked: Sequence[float]) -> None:
    """Weigh each entry by the range of the parameter that it spans, so the approach to a pole counts for little."""
    spans = np.concatenate([np.abs(np.diff(branch._values, prepend=branch._values[0])) for branch in branches])
    heights = np.nan_to_num(np.concatenate([each[1] for each in drawn]))
    order = np.argsort(np.abs(heights))
    usual = abs(heights[order[np.searchsorted(np.cumsum(spans[order]), 0.85 * spans.sum())]])
    if reach := max([_VISIBLE * usual, *(1.2 * abs(height) for height in marked)]):
        ax.set_ylim(padded((max(-reach, heights.min()), min(reach, heights.max())), share=0.05))
