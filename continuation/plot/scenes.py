"""Turn a diagram into the data that page.js draws."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.engine.kinds import KINDS
from continuation.engine.outcomes import Solution, SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.files import PathLike, check_writable
from continuation.model.model import Model
from continuation.plot.choices import log_axes
from continuation.plot.layout import heights, period_limit, pieces, spread, state_limits, telling_states
from continuation.plot.names import html_name
from continuation.plot.orbits import profile, projected, sampled
from continuation.plot.page import check_plotly, write_page
from continuation.plot.recipe import recipe
from continuation.plot.style import STROKES, mark_of, series
from continuation.report.summary.diagram import diagram_report
from continuation.report.summary.points import (
    extent,
    point_labels,
    point_name,
    stability_text,
)

Scene = dict[str, Any]

MOST_STATES = 24
MOST_NUMBERS = 220_000  # in the solutions that a click shows: about 2 MB
_MOST_TIMES = 240
_MOST_ROOTS = 40
_PERIOD = "(period)"  # no state can have this name


def write_diagram_page(diagram: Diagram, path: PathLike) -> None:
    check_plotly()
    check_writable(path)
    steps = recipe("diagram", diagram.model, {diagram.parameter: diagram.range}, diagram.settings)
    write_page(path, diagram.model, diagram_scene(diagram), diagram_report(diagram, titled=False), steps)


def diagram_scene(diagram: Diagram) -> Scene:
    model, branches, parameter = diagram.model, diagram.branches, diagram.parameter
    states = spread(model.states, MOST_STATES)
    ordinates = [name for name in telling_states(model, branches) if name in states]
    limits = {name: state_limits(branches, diagram.special_points, name) for name in states}
    if any(branch.kind == "cycles" for branch in branches):
        ordinates.append(_PERIOD)
        limits[_PERIOD] = (0.0, 1.05 * longest) if (longest := period_limit(branches)) < math.inf else None
    stride = stride_for(sum(len(branch) * solution_size(states, branch.kind == "cycles") for branch in branches))
    return {
        **setting(model, states, [parameter]),
        "abscissa": parameter,
        "range": diagram.range,
        "logarithmic": sorted(log_axes(model, None, {parameter: diagram.range})),
        "ordinates": ordinates,
        "limits": limits,
        "families": [_family(number, branch, states, stride) for number, branch in enumerate(branches, 1)],
        "pieces": [
            {"family": branches.index(branch), "first": part.start, "last": part.stop - 1, "stable": stable}
            | STROKES[branch.kind, stable]._asdict()
            for branch, part, stable in pieces(branches)
        ],
        "points": [
            point_scene(point, label, branches) | {"x": point.value, "y": _heights(point, states)}
            for point, label in point_labels(diagram.special_points).items()
        ],
    }


def setting(model: Model, states: Sequence[str], parameters: Iterable[str]) -> Scene:
    names = {name: html_name(name) for name in [*states, *parameters]} | {_PERIOD: "period"}
    return {"states": states, "names": names, "series": [series(k, "")._asdict() for k in range(len(states))]}


def solution_size(states: Sequence[str], cycle: bool) -> int:
    """Return about how many numbers a solution takes, its caption and its spectrum included."""
    return 30 + (_MOST_TIMES * (len(states) + 1) if cycle else 3 * len(states))


def stride_for(numbers: int) -> int:
    """Return how many entries must share one stored solution, for the page to stay small enough to send."""
    return max(1, math.ceil(numbers / MOST_NUMBERS))


def stored_entries(family: Any, stride: int) -> list[int]:
    return sorted({*range(0, len(family), stride), len(family) - 1, *(index for index, _ in family.marks)})


def point_scene(point: SpecialPoint, label: str, families: Sequence[Any]) -> Scene:
    """A click on the point selects its entry on the first family that has it."""
    entries = ((number, index) for number, family in enumerate(families) for index, p in family.marks if p is point)
    legend = f"{KINDS[point.kind].label}: {KINDS[point.kind].name}"
    place = {"label": label, "name": point_name(point), "legend": legend, "entry": next(entries, None)}
    return place | mark_of(point.kind)._asdict()


def solution_scene(
    solution: Solution, point: SpecialPoint | None, states: Sequence[str], parameters: Collection[str]
) -> Scene:
    assert isinstance(solution, Equilibrium | Cycle)
    place = ", ".join(f"{name} = {solution.parameters[name]:.10g}" for name in parameters)
    noun = "equilibrium" if isinstance(solution, Equilibrium) else f"cycle of period {solution.period:.7g}"
    caption = f"{point_name(point)}: {noun}" if point else f"{noun}, {stability_text(solution)}"
    scene: Scene = {"caption": f"{place}: {caption}. {extent(solution, 8)}.", "stable": solution.stable}
    if isinstance(solution, Equilibrium):
        roots = solution.eigenvalues
        scene["values"] = [float(f"{solution.state[name]:.7g}") for name in states]
    else:
        roots, times = solution.multipliers, profile(solution, _MOST_TIMES // 2)
        times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int))]
        scene |= {"times": compact(times, 7), "values": [compact(row) for row in sampled(solution, states, times)]}
        if len(states) == 1:
            scene["past"] = compact(projected(solution, states, times)[1])
        scene["caption"] += " The multipliers cannot be trusted." * (not solution.multipliers_trusted)
    return scene | {"real": compact(roots.real[:_MOST_ROOTS]), "imaginary": compact(roots.imag[:_MOST_ROOTS])}


def compact(values: Array, digits: int = 5) -> list[float]:
    """Round to this many digits, and as many more as a small variation on a large value needs."""
    finite = values[np.isfinite(values)]
    if len(finite) and np.ptp(finite):
        digits = min(15, digits + max(0, math.ceil(np.log10(np.abs(finite).max() / np.ptp(finite)) - 0.3)))
    return [float(f"{value:.{digits}g}") for value in values.tolist()]


def _family(number: int, branch: Branch, states: Sequence[str], stride: int) -> Scene:
    marks, least, greatest = dict(branch.marks), branch.min, branch.max
    sides = [greatest] if branch.periods is None else [greatest, least]
    lines: Mapping[str, Any] = {name: [compact(side[name], 7) for side in sides] for name in states}
    return {
        "name": f"Branch {number} ({branch.kind})",
        "x": compact(branch[branch.parameter], 10),
        "y": {**lines, _PERIOD: [] if branch.periods is None else [compact(branch.periods, 7)]},
        "solutions": [
            {"entry": index} | solution_scene(branch.solution(index), marks.get(index), states, [branch.parameter])
            for index in stored_entries(branch, stride)
        ],
    }


def _heights(point: SpecialPoint, states: Sequence[str]) -> Scene:
    return {name: heights(point, name) for name in states} | {_PERIOD: [point.period] if point.period else []}
