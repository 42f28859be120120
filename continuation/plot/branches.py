"""Draw branches against their parameter, or against another quantity."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Array
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.engine.outcomes import SpecialPoint
from continuation.model.quantities import quantity
from continuation.plot.canvas import name_axes, say_empty
from continuation.plot.labels import label_points, mark_points
from continuation.plot.layout import (
    abscissas,
    height_at,
    heights,
    irregular_bands,
    iterates,
    period_limit,
    pieces,
    state_limits,
)
from continuation.plot.orbits import Orbit, profile
from continuation.plot.solutions import courses
from continuation.plot.style import BANDS, TRAJECTORY, branch_stroke

Labels = Mapping[SpecialPoint, str]  # an empty text leaves the marker bare
Place = tuple[float, float]


def draw_state(ax: Axes, branches: Sequence[Branch], points: Labels, x: str, state: str, log: Collection[str]) -> None:
    """Draw equilibria as lines, and cycles as their least and greatest values, shaded between where stable."""
    drawn = {branch: (abscissas(branch, x), branch.min[state], branch.max[state]) for branch in branches}
    shown = [branch for branch in branches if np.isfinite(drawn[branch]).all(axis=0).any()]
    for branch, part, stable in pieces(shown):
        values, least, greatest = (column[part] for column in drawn[branch])
        cycles, marker = branch.kind == "cycles", "." * (len(values) == 1)
        two_sided = cycles and quantity(branch.model, state).varies
        # Branches often coincide in one state. Blank gaps keep two dashed lines from adding up to a solid one.
        layer: dict[str, Any] = {"zorder": 2.2} if stable else {"zorder": 2.1, "gapcolor": None if cycles else "white"}
        stroke, tree = branch_stroke(branch.kind, stable, branch.multiple), two_sided and branch.model.discrete
        for curve in iterates(branch, state)[:, part] if tree else (greatest, least)[: 1 + two_sided]:
            ax.plot(values, curve, **stroke.line, marker=marker, **layer)
        if two_sided and stable and not tree:
            ax.fill_between(values, least, greatest, color=stroke.colour, alpha=0.1, linewidth=0)
    _draw_points(ax, points, {point: _places(point, x, state, drawn) for point in points})
    ax.margins(y=0.07)
    if state not in log and (limits := state_limits(branches, points, state)):
        ax.set_ylim(limits)
    if not shown:
        say_empty(ax, "This is undefined on every branch" if branches else "No solutions were found")
    name_axes(ax, ["", state], log)


def _abscissa(point: SpecialPoint, x: str) -> float:
    return point.value if x == point.parameter else height_at(point.solution, x)


def _places(point: SpecialPoint, x: str, state: str, drawn: Mapping[Branch, Sequence[Array]]) -> list[Place]:
    tops = list(dict.fromkeys(heights(point, state)))
    if point.coefficients.get("height") in tops:  # an extremum of one side of a cycle
        tops = [point.coefficients["height"]]
    places = [(_abscissa(point, x), y) for y in tops]
    if not np.isfinite(places).all():  # a Hopf point has a frequency only as the end of its cycles
        marks = ((columns, k) for branch, columns in drawn.items() for k, mark in branch.marks if mark is point)
        places = [(columns[0][k], columns[2][k]) for columns, k in marks]
    return [place for place in places if np.isfinite(place).all()]


def draw_irregular(ax: Axes, diagram: Diagram, x: str, state: str) -> None:
    """Shade the values that chaos or a torus covers, as far as the simulations in its regime tell.

    They kept only each state's extremes, which say nothing of a formula.
    """
    model, across = diagram.model, quantity(diagram.model, x)
    if state not in model.states or across.varies or across.measured:
        return
    for label, values, extremes in irregular_bands(diagram):
        places = across(extremes[:, 1], diagram._window.space.parameter_rows(values[:, None]))
        ax.fill_between(places, *extremes[:, :, model.states.index(state)].T, **BANDS[label], zorder=1.5)


def draw_trajectory(ax: Axes, orbit: Orbit, x: str, state: str) -> None:
    """Draw a solution of a larger model, in which the parameter may be a slow state."""
    times = profile(orbit, 20_000)
    ax.plot(*courses(orbit, [x, state], times), **TRAJECTORY.line, zorder=2.0)


def draw_periods(ax: Axes, branches: Sequence[Branch], points: Labels, x: str, log: Collection[str]) -> None:
    cycles = [branch for branch in branches if branch.kind == "cycles"]
    limit = np.inf if "period" in log else period_limit(cycles)
    marked = {point for branch in branches for _, point in branch.marks}
    places = {p: [(_abscissa(p, x), p.period)] if p.period and p not in marked else [] for p in points}
    for branch, part, stable in pieces(cycles):
        assert branch.periods is not None
        values = abscissas(branch, x)
        ax.plot(values[part], branch.periods[part], **branch_stroke("cycles", stable, branch.multiple).line)
        for index, point in branch.marks:
            # A period doubling lies on two branches, at a period and at twice that.
            period, known = min(float(branch.periods[index]), limit), places.setdefault(point, [])
            place = point.value if x == branch.parameter else values[index], period
            known += [place] * (not np.isclose(period, [y for _, y in known], rtol=1e-3).any())
    _draw_points(ax, points, places)
    if limit < np.inf:
        ax.set_ylim(0, 1.05 * limit)
    if not cycles:
        say_empty(ax, "No cycles were found")
    name_axes(ax, ["", "period"], log)


def _draw_points(ax: Axes, points: Labels, places: Mapping[SpecialPoint, Sequence[Place]]) -> None:
    shown = [point for point in points if places[point]]
    for kind in dict.fromkeys(point.kind for point in shown):
        mark_points(ax, kind, [place for point in shown if point.kind == kind for place in places[point]])
    label_points(ax, [(points[point], *places[point][0]) for point in shown if points[point]])
