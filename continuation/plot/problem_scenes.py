"""Turn the diagram of a boundary value problem into the data that the page draws."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from continuation.boundary.profile import Profile
from continuation.engine.outcomes import SpecialPoint
from continuation.files import PathLike, check_writable
from continuation.plot.choices import log_axes
from continuation.plot.layout import spread
from continuation.plot.page import Scene, check_plotly, encoded, write_page
from continuation.plot.profile_layout import FORMS, branch_stroke, height_limits, telling_quantity
from continuation.plot.recipe import recipe
from continuation.plot.solution_scenes import MOST_STATES, compact, point_scene, setting, some
from continuation.plot.thinning import Candidate, gaps, shares_of, stored
from continuation.report.summary.diagram import diagram_report
from continuation.report.summary.points import extent, point_labels, point_name, rounded
from continuation.report.summary.problem import SEARCHED

_MOST_OFFERED = 6  # states whose values at the ends and whose means the axis offers
_EVEN = np.linspace(0.0, 1.0, 81)  # shares of the interval that are drawn beside the nodes
_MOST_PLACES = 240


def write_problem_page(diagram: Any, path: PathLike) -> None:
    check_plotly()
    check_writable(path)
    steps = recipe("diagram", diagram.model, {diagram.parameter: diagram.range}, diagram.settings)
    write_page(path, diagram, partial(problem_scene, diagram), SEARCHED, diagram_report(diagram, titled=False), steps)


def problem_scene(diagram: Any, room: int) -> Scene:
    """Return the scene, with as many profiles as keep it within `room` bytes."""
    model, parameter, branches = diagram.model, diagram.parameter, diagram.branches
    states, labels = spread(model.states, MOST_STATES), point_labels(diagram.special_points)
    offered = (form.format(name) for name in states[:_MOST_OFFERED] for form in (*FORMS, "mean({})"))
    ordinates = list(dict.fromkeys([telling_quantity(model, branches), *offered, *states]))
    lines = {name: [branch[name] for branch in branches] for name in ordinates}
    places = {point: {name: [point.solution.max[name]] for name in ordinates} for point in diagram.special_points}
    logarithmic = log_axes(model, None, {parameter: diagram.range})
    scene: Scene = setting(model, states, (), [parameter, model.variable, *ordinates]) | {
        "variable": model.variable,
        "caveat": "Partial diagram: the work was cut short" * diagram.partial,
        "abscissa": parameter,
        "range": diagram.range,
        "logarithmic": sorted(logarithmic),
        "ordinates": ordinates,
        "peaks": states,
        "limits": {n: height_limits(branches, lines[n], [at[n][0] for at in places.values()]) for n in ordinates},
        "regimes": [],
        "areas": [],
        "families": [
            {"name": f"Branch {number + 1}", "x": compact(branch[parameter], 10)}
            | {"y": {name: [compact(lines[name][number], 7)] for name in ordinates}}
            for number, branch in enumerate(branches)
        ],
        "pieces": [
            {"family": number, "first": 0, "last": len(branch) - 1} | branch_stroke(number, len(branches))._asdict()
            for number, branch in enumerate(branches)
        ],
        "points": [
            point_scene(point, label, {n: k for n, b in enumerate(branches) for k, p in b.marks if p is point})
            | {"x": point.value, "y": places[point], "caption": _point_caption(point, label)}
            for point, label in labels.items()
        ],
    }

    def candidates() -> Iterator[Candidate]:
        for number, branch in enumerate(branches):
            heights, marks = lines[ordinates[0]][number], dict(branch.marks)
            across = shares_of(branch[parameter], diagram.range, bool(logarithmic))
            worth = gaps(np.column_stack([across, np.nan_to_num(heights / (np.ptp(heights) or 1.0))]))
            worth[[-1, *marks]] = np.inf
            for index in range(len(branch)):
                caption = _point_caption(marks[index], labels[marks[index]]) if index in marks else ""
                yield Candidate(worth[index], number, index, partial(_entry, branch, index, states, caption))

    for family, solutions in zip(scene["families"], stored(candidates(), len(branches), room - len(encoded(scene)))):
        family["solutions"] = [{"entry": entry} | solution for entry, solution in solutions.items()]
    return scene


def _entry(branch: Any, index: int, states: Sequence[str], caption: str) -> Scene:
    profile: Profile = branch.solution(index)
    shares = np.union1d(profile._shares, _EVEN)
    shares = shares[some(len(shares), _MOST_PLACES)]
    columns = dict(zip(branch.model.states, profile._sample(shares).T))
    place = f"{branch.parameter} = {profile.parameters[branch.parameter]:.10g}"
    return {
        "caption": caption or f"{place}: {extent(profile)}.",
        "times": compact(profile._places(shares), 7),
        "values": {name: compact(columns[name]) for name in states},
    }


def _point_caption(point: SpecialPoint, label: str) -> str:
    value = f"{point.parameter} = {rounded(point.value, point.error)} ± {point.error:.0e}"
    return f"{label}, {point_name(point)}, at {value}: {extent(point.solution)}."
