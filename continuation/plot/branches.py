"""Draw branches against their parameter."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.engine.outcomes import SpecialPoint
from continuation.plot.canvas import name_axes, say_empty
from continuation.plot.labels import label_points, mark_points
from continuation.plot.layout import heights, irregular_bands, period_limit, pieces, state_limits
from continuation.plot.style import BANDS, BLUE, STROKES

Labels = Mapping[SpecialPoint, str]  # an empty text leaves the marker bare


def draw_state(ax: Axes, branches: Sequence[Branch], points: Labels, state: str, log: Collection[str]) -> None:
    """Draw equilibria as lines, and cycles as their least and greatest values, shaded between where stable."""
    for branch, part, stable in pieces(branches):
        values, least, greatest = branch[branch.parameter][part], branch.min[state][part], branch.max[state][part]
        cycles, marker = branch.kind == "cycles", "." * (len(values) == 1)
        # Branches often coincide in one state. Blank gaps keep two dashed lines from adding up to a solid one.
        layer: dict[str, Any] = {"zorder": 2.2} if stable else {"zorder": 2.1, "gapcolor": None if cycles else "white"}
        for curve in (greatest, least)[: 1 + cycles]:
            ax.plot(values, curve, **STROKES[branch.kind, stable].line, marker=marker, **layer)
        if cycles and stable:
            ax.fill_between(values, least, greatest, color=BLUE, alpha=0.1, linewidth=0)
    _draw_points(ax, points, {point: heights(point, state) for point in points})
    ax.margins(y=0.07)
    if state not in log and (limits := state_limits(branches, points, state)):
        ax.set_ylim(limits)
    if not branches:
        say_empty(ax, "No solutions were found")
    name_axes(ax, ["", state], log)


def draw_irregular(ax: Axes, diagram: Diagram, state: str) -> None:
    """Shade the values that chaos or a torus covers, as far as the simulations in its regime tell."""
    column = diagram.model.states.index(state)
    for label, values, extremes in irregular_bands(diagram):
        ax.fill_between(values, *extremes[:, :, column].T, **BANDS[label], zorder=1.5)


def draw_periods(ax: Axes, branches: Sequence[Branch], points: Labels, log: Collection[str]) -> None:
    places: dict[SpecialPoint, list[float]] = {}
    cycles = [branch for branch in branches if branch.kind == "cycles"]
    limit = np.inf if "period" in log else period_limit(cycles)
    for branch, part, stable in pieces(cycles):
        assert branch.periods is not None
        ax.plot(branch[branch.parameter][part], branch.periods[part], **STROKES["cycles", stable].line)
        for index, point in branch.marks:
            # A period doubling lies on two branches, at a period and at twice that.
            period, known = min(float(branch.periods[index]), limit), places.setdefault(point, [])
            known += [period] * (not np.isclose(period, known, rtol=1e-3).any())
    _draw_points(ax, points, places)
    if limit < np.inf:
        ax.set_ylim(0, 1.05 * limit)
    if not cycles:
        say_empty(ax, "No cycles were found")
    name_axes(ax, ["", "period"], log)


def _draw_points(ax: Axes, points: Labels, places: Mapping[SpecialPoint, Sequence[float]]) -> None:
    shown = [point for point in points if point in places]
    for kind in dict.fromkeys(point.kind for point in shown):
        mark_points(ax, kind, [(point.value, y) for point in shown if point.kind == kind for y in places[point]])
    label_points(ax, [(points[point], point.value, places[point][0]) for point in shown if points[point]])
