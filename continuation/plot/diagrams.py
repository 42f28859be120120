"""The figures of a diagram or of one branch."""

from collections.abc import Sequence
from typing import Any

from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.equilibria.equilibrium import Equilibrium
from continuation.errors import ModelError
from continuation.plot.branches import draw_irregular, draw_periods, draw_state
from continuation.plot.canvas import finish, name_axes, one_axes, panels
from continuation.plot.choices import MOST_PANELS, Names, check_diagram_choices
from continuation.plot.families import draw_family
from continuation.plot.graphs import draw_graph
from continuation.plot.layout import padded, spread, telling_states
from continuation.plot.solutions import plot_solutions
from continuation.report.summary.points import point_labels


def plot_diagram(
    diagram: Diagram | Branch,
    state: Names = None,
    *,
    ax: Any = None,
    view: str = "branches",
    at: float | None = None,
    log: Names = None,
    labels: bool = True,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """Draw one of the views in docs/figures.md. Return the axes, or the figure if it has several panels."""
    model, parameter = diagram.model, diagram.parameter
    states, logged = check_diagram_choices(model, parameter, diagram.range, view, state, log, at)
    branches: Sequence[Branch] = diagram.branches if isinstance(diagram, Diagram) else [diagram]
    points = {point: label * labels for point, label in point_labels(diagram.special_points).items()}
    if isinstance(diagram, Diagram) and diagram.partial:
        title = f"{title} (partial)" if title else "Partial diagram"
    if view in ("phase", "spectrum"):
        assert at is not None
        found = [s for group in diagram.at(at) for s in group] if isinstance(diagram, Diagram) else diagram.at(at)
        found = sorted(found, key=lambda solution: not isinstance(solution, Equilibrium))
        title = f"{parameter} = {at:.10g}" if title is None else title
        options: dict[str, Any] = {"view": view, "log": sorted(logged & set(model.states)), "legend": legend}
        return plot_solutions(model.with_parameters({parameter: at}), found, states, ax=ax, title=title, **options)
    telling = telling_states(model, branches)
    if view == "cycles":
        axes = [one_axes(ax, solid=True)]
        draw_family(
            axes[0], branches, points, parameter, [*states, *(s for s in telling if s not in states)][:2], logged
        )
        return finish(axes, legend, title)
    if view == "graph":
        if not isinstance(diagram, Diagram):
            raise ModelError("The graph view shows how the branches of a diagram meet, so one branch has none.")
        axes = [one_axes(ax)]
        draw_graph(axes[0], diagram, points)
        return finish(axes, legend, title)
    if view == "period":
        axes = [one_axes(ax)]
        draw_periods(axes[0], branches, points, logged)
    else:
        states = states or (spread(model.states, MOST_PANELS) if view == "states" else telling[:1])
        axes = panels(ax, len(states))
        for panel, name in zip(axes, states):
            if isinstance(diagram, Diagram):
                draw_irregular(panel, diagram, name)
            draw_state(panel, branches, points, name, logged)
    for panel in axes:
        name_axes(panel, [parameter], logged)
        panel.set_xlim(padded(diagram.range, parameter in logged))
    return finish(axes, legend, title)


plot_branch = plot_diagram
