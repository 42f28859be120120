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
from continuation.engine.outcomes import SpecialPoint
from continuation.errors import ModelError
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.quantities import quantity
from continuation.plot.canvas import finish, name_axes, one_axes, panels, say_empty
from continuation.plot.choices import MOST_PANELS, Names, chosen_quantities, log_axes
from continuation.plot.labels import label_points, mark_points
from continuation.plot.layout import padded, spread
from continuation.plot.names import math_name, value_title
from continuation.plot.profile_choices import check_problem_choices
from continuation.plot.profile_layout import MOST_NAMED, branch_stroke, height_limits, telling_quantity
from continuation.plot.style import TICK_TEXT, series
from continuation.report.summary.points import point_labels

_EVEN = np.linspace(0.0, 1.0, 201)  # shares of the interval that are drawn beside the nodes
_FAMILY = 48  # profiles in a figure of all the branches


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
        found, title = diagram.at(at), value_title(parameter, at) if title is None else title
        options: dict[str, Any] = {"ax": ax, "log": sorted(logged - {parameter}), "legend": legend, "title": title}
        return plot_profiles(model, getattr(found, "solutions", found), names or None, **options)
    if view == "profiles":
        axes = panels(ax, len(names := names or list(model.states[:1])))
        _draw_family(axes, diagram, branches, names, logged)
        return finish(axes, False, title)
    marks = {point: label * labels for point, label in point_labels([*diagram.special_points, *points]).items()}
    names = names or (spread(model.states, MOST_PANELS) if view == "states" else [telling_quantity(model, branches)])
    axes = panels(ax, len(names))
    for panel, name in zip(axes, names):
        _draw_branches(panel, model, branches, marks, (x, name), logged, labels)
        if x == parameter:
            panel.set_xlim(padded(diagram.range, x in logged))
    return finish(axes, legend and len(branches) + len(marks) > 1, title)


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
            label = f"solution {number + 1}" * (1 < len(profiles) <= MOST_NAMED)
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
            panel.plot(*_course(profile, name), color=colour, linewidth=0.7)
        if not chosen:
            say_empty(panel, "No solutions were found")
        name_axes(panel, [diagram.model.variable, name], log)
    bar = axes[0].figure.colorbar(colours, ax=list(axes))
    bar.set_label(math_name(diagram.parameter), fontsize=axes[0].xaxis.label.get_fontsize())
    bar.ax.tick_params(labelsize=TICK_TEXT)


def _draw_branches(
    ax: Axes,
    model: BoundaryProblem,
    branches: Any,
    marks: dict[Any, str],
    names: Any,
    log: Collection[str],
    tagged: bool,
) -> None:
    drawn = [np.array([branch[name] for name in names]) for branch in branches]
    for number, (across, heights) in enumerate(drawn):
        ax.plot(across, heights, **branch_stroke(number, len(drawn)).line, marker="." * (len(across) == 1))
    places = {point: [point.solution.max[name] for name in names] for point in marks}
    places = {point: place for point, place in places.items() if np.isfinite(place).all()}
    mark_points(ax, {point: [place] for point, place in places.items()})
    label_points(ax, [(marks[point], across, height) for point, (across, height) in places.items() if marks[point]])
    ax.margins(y=0.07)
    limits = height_limits(branches, [heights for _, heights in drawn], [height for _, height in places.values()])
    if limits and names[1] not in log:
        ax.set_ylim(limits)
    if tagged and 1 < len(drawn) <= MOST_NAMED:  # colours are lost in grey print
        low, high = ax.get_ylim()
        seen = [line.T[(low <= line[1]) & (line[1] <= high)] for line in drawn]
        tags = [(str(n), s[len(s) // 4, 0], s[len(s) // 4, 1]) for n, s in enumerate(seen, 1) if len(s)]
        label_points(ax, tags, fontweight="bold")
    if not drawn:
        say_empty(ax, "No solutions were found")
    name_axes(ax, names, log)
    for name, axis in zip(names, (ax.xaxis, ax.yaxis)):
        if quantity(model, name).varies:
            axis.set_label_text(f"greatest {math_name(name)}")
