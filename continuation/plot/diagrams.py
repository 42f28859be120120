"""The figures of a diagram or of one branch."""

from collections.abc import Sequence
from typing import Any

from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.engine.outcomes import SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.errors import ModelError
from continuation.model.quantities import quantity
from continuation.plot.branches import draw_irregular, draw_periods, draw_state, draw_trajectory
from continuation.plot.canvas import finish, name_axes, one_axes, panels
from continuation.plot.choices import MOST_PANELS, SLICE_VIEWS, Names, check_diagram_choices
from continuation.plot.families import draw_family
from continuation.plot.framing import linear_reach, spans_decades, telling_states
from continuation.plot.graphs import draw_graph
from continuation.plot.layout import padded, spread, state_limits
from continuation.plot.names import math_name, value_title
from continuation.plot.orbits import Orbit
from continuation.plot.solutions import plot_solutions
from continuation.report.summary.points import point_labels


def plot_diagram(
    diagram: Diagram | Branch,
    state: Names = None,
    *,
    ax: Any = None,
    view: str = "branches",
    x: Any = None,
    points: Sequence[SpecialPoint] = (),
    trajectory: Orbit | None = None,
    at: float | None = None,
    log: Names = None,
    labels: bool = True,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """Draw one of the views in docs/figures.md. Return the axes, or the figure if it has several panels."""
    model, parameter = diagram.model, diagram.parameter
    states, x, logged = check_diagram_choices(model, parameter, diagram.range, view, state, log, at, x)
    _check_additions(diagram, view, points, trajectory)
    branches: Sequence[Branch] = diagram.branches if isinstance(diagram, Diagram) else [diagram]
    marks = {point: label * labels for point, label in point_labels([*diagram.special_points, *points]).items()}
    if isinstance(diagram, Diagram) and diagram.partial:
        title = f"{title} (partial)" if title else "Partial diagram"
    if view in SLICE_VIEWS:
        assert at is not None
        found = [s for group in diagram.at(at) for s in group] if isinstance(diagram, Diagram) else diagram.at(at)
        found = sorted(found, key=lambda solution: not isinstance(solution, Equilibrium))
        title = value_title(parameter, at) if title is None else title
        options: dict[str, Any] = {"view": view, "log": sorted(logged & set(model.states)), "legend": legend}
        return plot_solutions(model.with_parameters({parameter: at}), found, states, ax=ax, title=title, **options)
    telling = telling_states(model, branches)
    if view == "cycles":
        axes = [one_axes(ax, solid=True)]
        draw_family(
            axes[0], branches, marks, parameter, [*states, *(s for s in telling if s not in states)][:2], logged
        )
        return finish(axes, legend, title)
    if view == "graph":
        if not isinstance(diagram, Diagram):
            raise ModelError("The graph view shows how the branches of a diagram meet, so one branch has none.")
        axes = [one_axes(ax)]
        draw_graph(axes[0], diagram, {point: marks[point] for point in diagram.special_points})
        return finish(axes, legend, title)
    if view == "period":
        states = ["period"]
    states = states or (spread(model.states, MOST_PANELS) if view == "states" else telling[:1])
    axes = panels(ax, len(states))
    if log is None and trajectory is None:
        logged |= {name for name in states if spans_decades(branches, name)}
    for panel, name in zip(axes, states):
        if trajectory is not None:
            draw_trajectory(panel, trajectory, x, name)
        if view == "period" or (name == "period" and name not in model._declared):
            draw_periods(panel, branches, marks, x, logged, labels)
        else:
            if isinstance(diagram, Diagram):
                draw_irregular(panel, diagram, x, name)
            draw_state(panel, branches, marks, x, name, logged, labels)
        name_axes(panel, [x], logged)
        if x == parameter and log is None and (reach := linear_reach(diagram.range, diagram.special_points)):
            panel.set_xscale("symlog", linthresh=reach)
            panel.set_xlim(-0.1 * reach, padded((reach, diagram.range[1]), True)[1])
            panel.locator_params(axis="x", numticks=5)
        elif x == parameter:
            panel.set_xlim(padded(diagram.range, x in logged))
        elif x not in logged and (limits := state_limits(branches, marks, x)):
            panel.set_xlim(limits)
        if quantity(model, x).varies and any(branch.kind == "cycles" for branch in branches):
            panel.set_xlabel(f"{math_name(x)} (on cycles, its mean)")
    return finish(axes, legend, title)


def _check_additions(diagram: Diagram | Branch, view: str, points: Any, trajectory: Any) -> None:
    if not (isinstance(points, Sequence) and all(isinstance(point, SpecialPoint) for point in points)):
        raise ModelError(f"points must be a list of special points, as `extrema` returns, not {points!r}.")
    if any(point.parameter != diagram.parameter for point in points):
        raise ModelError(f"These points were found by varying another parameter than {diagram.parameter}.")
    if trajectory is not None and not isinstance(trajectory, Orbit):
        raise ModelError(f"trajectory must be what `simulate` returns, or a cycle, not {trajectory!r}.")
    if trajectory is not None and view not in ("branches", "states"):
        raise ModelError(f"A trajectory can be drawn over the branches or the states view, not the {view} view.")


plot_branch = plot_diagram
