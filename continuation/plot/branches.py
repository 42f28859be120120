"""Draw branches against their parameter, or against another quantity."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Array
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.engine.outcomes import Kind, SpecialPoint, Stop
from continuation.model.quantities import quantity
from continuation.plot.canvas import name_axes, say_empty
from continuation.plot.labels import label_points, mark_points
from continuation.plot.layout import (
    abscissas,
    height_at,
    heights,
    irregular_bands,
    iterates,
    minor_points,
    period_limit,
    pieces,
    state_limits,
)
from continuation.plot.multiples import Strokes
from continuation.plot.orbits import Orbit, profile
from continuation.plot.solutions import courses
from continuation.plot.style import BANDS, ENDS, LOOP_SPAN, TRAJECTORY
from continuation.plot.thinning import shares_of
from continuation.report.summary.labels import term_of

Labels = Mapping[SpecialPoint, str]  # an empty text leaves the marker bare
Place = tuple[float, float]

_TAGGED_WIDTH = 0.012  # of the range: a shorter piece lies under the markers at its ends


def draw_state(
    ax: Axes, branches: Sequence[Branch], points: Labels, x: str, state: str, log: Collection[str], tagged: bool
) -> None:
    """Draw equilibria as lines, and cycles as their least and greatest values, shaded between where stable."""
    drawn = {branch: (abscissas(branch, x), branch.min[state], branch.max[state]) for branch in branches}
    shown = [branch for branch in branches if np.isfinite(drawn[branch]).all(axis=0).any()]
    strokes, tags = Strokes(branches), []
    for branch, part, stable in pieces(shown):
        values, least, greatest = (column[part] for column in drawn[branch])
        cycles, marker = branch.kind == "cycles", "." * (len(values) == 1)
        two_sided = cycles and quantity(branch.model, state).varies
        # Branches often coincide in one state. Blank gaps keep two dashed lines from adding up to a solid one.
        layer: dict[str, Any] = {"zorder": 2.2} if stable else {"zorder": 2.1, "gapcolor": None if cycles else "white"}
        stroke, tree = strokes.of(branch, stable), two_sided and branch.model.discrete
        for curve in iterates(branch, state)[:, part] if tree else (greatest, least)[: 1 + two_sided]:
            ax.plot(values, curve, **stroke.line, marker=marker, **layer)
        if two_sided and stable and not tree:
            ax.fill_between(values, least, greatest, color=stroke.colour, alpha=0.1, linewidth=0)
        tags += [(branch, values, greatest)] * (bool(stable) and _is_wide(branch, part, log))
    _draw_ends(ax, {branch: drawn[branch] for branch in shown})
    for point in points:
        if point.kind == Kind.HETEROCLINIC and point.orbit is not None and state in point.model.states:
            ax.plot([_abscissa(point, x)] * 2, point.orbit[state][[0, -1]], **LOOP_SPAN.line, zorder=2.05)
    _draw_points(ax, branches, points, {point: _places(point, x, state, drawn) for point in points})
    _tag_multiples(ax, strokes, tags * tagged)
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
    if point.kind == Kind.HOMOCLINIC and state == "frequency" and state not in point.model._declared:
        tops = [0.0]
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


def draw_periods(
    ax: Axes, branches: Sequence[Branch], points: Labels, x: str, log: Collection[str], tagged: bool
) -> None:
    """A loop has no finite period, so its marker stands on the upper edge, and its branch rises to it."""
    cycles, strokes = [branch for branch in branches if branch.kind == "cycles"], Strokes(branches)
    if not cycles:
        say_empty(ax, "No cycles were found")
        name_axes(ax, ["", "period"], log)
        return
    periods = np.concatenate([branch.periods for branch in cycles if branch.periods is not None])
    top = period_limit(cycles, cycles[0].parameter in log)
    ends = (periods.min() / 1.2, periods.max()) if "period" in log else (0.0, top if top < np.inf else periods.max())
    marked = {point for branch in branches for _, point in branch.marks}
    places = {p: [(_abscissa(p, x), p.period)] if p.period and p not in marked else [] for p in points}
    tags = []
    for branch, part, stable in pieces(cycles):
        assert branch.periods is not None
        values, drawn = abscissas(branch, x), branch.periods.copy()
        for index, point in branch.marks:
            drawn[index] = max(drawn[index], ends[1]) if point.kind == Kind.HOMOCLINIC else drawn[index]
            # A period doubling lies on two branches, at a period and at twice that.
            period, known = min(float(drawn[index]), ends[1]), places.setdefault(point, [])
            place = point.value if x == branch.parameter else values[index], period
            known += [place] * (not np.isclose(period, [y for _, y in known], rtol=1e-3).any())
        ax.plot(values[part], drawn[part], **strokes.of(branch, stable).line)
        tags += [(branch, values[part], drawn[part])] * (bool(stable) and _is_wide(branch, part, log))
    _draw_points(ax, branches, points, places)
    _tag_multiples(ax, strokes, tags * tagged)
    name_axes(ax, ["", "period"], log)
    if top < np.inf:
        ax.set_ylim(ends)


def _draw_points(
    ax: Axes,
    branches: Sequence[Branch],
    points: Labels,
    places: Mapping[SpecialPoint, Sequence[Place]],
) -> None:
    """In a crowd, the labels of minor points come last, and one of each kind goes before the second of any."""
    shown, minor = [point for point in points if places[point]], minor_points(branches)
    mark_points(ax, {point: places[point] for point in shown}, minor)
    ranks = {p: (p in minor, sum(other.kind == p.kind for other in shown[:k])) for k, p in enumerate(shown)}
    named = [point for point in sorted(shown, key=ranks.__getitem__) if points[point]]
    label_points(ax, [(points[point], *places[point][0]) for point in named], [term_of(p).label for p in named])


def _draw_ends(ax: Axes, drawn: Mapping[Branch, Sequence[Array]]) -> None:
    """Say why lines stop in mid air: a loop joins its cycles' extremes, and any other such end has a mark."""
    for branch, columns in drawn.items():
        for index, end in zip((0, len(branch) - 1), branch.ends):
            x, *sides = (column[index] for column in columns)
            if end.reason == Stop.HOMOCLINIC:
                ax.plot([x, x], sides, **LOOP_SPAN.line, zorder=2.05)
            elif end.failed or (end.reason in ENDS and index not in dict(branch.marks)):
                ax.plot([x, x], sides, **ENDS["given up" if end.failed else end.reason], zorder=3)


def _is_wide(branch: Branch, part: slice, log: Collection[str]) -> bool:
    shares = shares_of(branch[branch.parameter][part], branch.range, branch.parameter in log)
    return bool(np.ptp(shares) > _TAGGED_WIDTH)


def _tag_multiples(ax: Axes, strokes: Strokes, stable: Sequence[tuple[Branch, Array, Array]]) -> None:
    """Write each multiple beside the middle of its widest stable piece."""
    widest = {strokes.tag(piece[0]): piece for piece in sorted(stable, key=lambda piece: np.ptp(piece[1]))}
    tags = []
    for text, (_, values, tops) in reversed(widest.items()):
        middle, order = (values.min() + values.max()) / 2, np.argsort(values)
        tags += [(text, middle, float(np.interp(middle, values[order], tops[order])))] * bool(text)
    label_points(ax, tags, fontweight="bold")
