"""Turn a plane into the data that the page draws."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.files import PathLike, check_writable
from continuation.plane.curve import Curve
from continuation.plane.plane import Plane
from continuation.plot.captions import curve_caption
from continuation.plot.choices import log_axes
from continuation.plot.layout import spread
from continuation.plot.page import Scene, check_plotly, encoded, legend_text, write_page
from continuation.plot.plane_layout import curve_multiples, curve_pieces, patches, region_numbers
from continuation.plot.recipe import recipe
from continuation.plot.solution_scenes import (
    MOST_STATES,
    compact,
    connection_scene,
    point_scene,
    setting,
    solution_scene,
    with_loop,
)
from continuation.plot.thinning import Candidate, gaps, shares_of, stored
from continuation.report.summary.labels import kind_name
from continuation.report.summary.plane import completeness, plane_report
from continuation.report.summary.points import point_labels
from continuation.space.state_space import StateSpace
from continuation.storage.entries import closed_profile

_MOST_SOLUTIONS = {False: 120, True: 40}  # of a curve of equilibria and of cycles: each must be solved for again

Labels = Mapping[SpecialPoint, str]


def write_plane_page(plane: Plane, path: PathLike, regions: bool | None = None) -> None:
    check_plotly()
    check_writable(path)
    regions = not plane.partial if regions is None else regions
    steps = recipe("plane", plane.model, plane.ranges, plane.settings)
    report = plane_report(plane, titled=False, regions=regions)
    write_page(path, plane, partial(plane_scene, plane, regions), completeness(plane), report, steps)


def plane_scene(plane: Plane, regions: bool, room: int) -> Scene:
    """Return the scene, with as many solutions as keep it within `room` bytes."""
    (across, up), states = plane.parameters, spread(plane.model.states, MOST_STATES)
    labels, logarithmic = point_labels(plane.special_points), log_axes(plane.model, None, plane.ranges)
    scene: Scene = setting(plane.model, states, (), plane.parameters) | {
        "isPlane": True,
        "caveat": "Partial plane: the work was cut short" * plane.partial,
        "abscissa": across,
        "range": plane.ranges[across],
        "logarithmic": sorted(logarithmic),
        "ordinates": [up],
        "limits": {up: plane.ranges[up]},
        "regimes": [],
        "areas": [
            {"x": compact(patch.outline[:, 0], 7), "y": {up: compact(patch.outline[:, 1], 7)}}
            | {"label": legend_text(patch.label), "description": patch.description, "number": patch.number}
            | patch.shade._asdict()
            for patch in (patches(plane) if regions else ())
        ],
        "tags": [
            {"text": tag.text, "x": tag.x, "y": {up: [tag.y]}, "centred": tag.centred, "ringed": tag.text.isdigit()}
            for tag in (
                *(region_numbers(plane, logarithmic) if regions else ()),
                *curve_multiples(plane.curves, logarithmic),
            )
        ],
        "families": [
            {"name": f"Curve {number} ({_name(curve)})", "x": compact(curve[across], 9)}
            | {"y": {up: [compact(curve[up], 9)]}}
            for number, curve in enumerate(plane.curves, 1)
        ],
        # Curves that bound a region are drawn bold, and on top.
        "pieces": [
            {"family": number, "first": part.start, "last": part.stop - 1, "stable": stroke.width > 1}
            | stroke._asdict()
            for number, part, stroke in sorted(curve_pieces(plane.curves), key=lambda piece: piece[2].width > 1)
        ],
        "points": [_point(plane, point, label) for point, label in labels.items()],
    }
    candidates = (c for n, curve in enumerate(plane.curves) for c in _candidates(n, curve, states, labels, logarithmic))
    for family, solutions in zip(scene["families"], stored(candidates, len(plane.curves), room - len(encoded(scene)))):
        family["solutions"] = [{"entry": entry} | solution for entry, solution in solutions.items()]
    return scene


def _name(curve: Curve) -> str:
    return kind_name(curve.kind, curve.model) + f", period {curve.multiple}" * bool(curve.multiple)


def _point(plane: Plane, point: SpecialPoint, label: str) -> Scene:
    entries = {n: index for n, curve in enumerate(plane.curves) for index, p in curve.marks if p is point}
    unstable = min(int(plane.curves[n].unstable[index]) for n, index in entries.items())
    across, up = plane.parameters
    place = {"x": point.parameters[across], "y": {up: [point.parameters[up]]}}
    return point_scene(point, label, entries) | place | {"caption": curve_caption(point, label, plane.ranges, unstable)}


def _candidates(
    number: int, curve: Curve, states: Sequence[str], labels: Labels, logarithmic: Collection[str]
) -> Iterator[Candidate]:
    shares = [shares_of(curve[name], ends, name in logarithmic) for name, ends in curve.ranges.items()]
    worth = gaps(np.column_stack(shares))
    worth[[-1, *dict(curve.marks)]] = np.inf
    for index in np.argsort(-worth)[: len(curve.marks) + _MOST_SOLUTIONS[curve.orbits is not None]].tolist():
        yield Candidate(worth[index], number, index, partial(_solution, curve, index, states, labels))


def _solution(curve: Curve, index: int, states: Sequence[str], labels: Labels) -> Scene:
    point = curve.point(index)
    caption = curve_caption(point, labels.get(point, ""), curve.parameters, int(curve.unstable[index]))
    if point.orbit is not None:
        return connection_scene(point, states, caption)
    scene = solution_scene(point.solution, states, caption)
    if point.kind != Kind.HOMOCLINIC or curve.orbits is None or curve.periods is None:
        return scene
    period = curve.periods[index]
    times, values = closed_profile(StateSpace(curve.model, curve.ranges), curve.orbits[index], curve.values[index])
    scene["caption"] += f" A cycle of period {period:.5g} stands for the loop; the eigenvalues are the saddle's."
    return with_loop(scene, curve.model, period * times, values)
