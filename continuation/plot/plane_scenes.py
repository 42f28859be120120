"""Turn a plane into the data that page.js draws."""

from collections.abc import Sequence
from contextlib import suppress

from continuation.engine.kinds import KINDS
from continuation.errors import ComputationError
from continuation.files import PathLike, check_writable
from continuation.plane.curve import Curve
from continuation.plane.plane import Plane
from continuation.plot import scenes
from continuation.plot.choices import log_axes
from continuation.plot.layout import spread
from continuation.plot.page import check_plotly, write_page
from continuation.plot.plane_layout import curve_pieces, patches
from continuation.plot.recipe import recipe
from continuation.plot.scenes import Scene, compact
from continuation.report.summary.plane import plane_report
from continuation.report.summary.points import point_labels

_MOST_SOLUTIONS = {False: 120, True: 25}  # of a curve of equilibria and of cycles: each must be solved for again


def write_plane_page(plane: Plane, path: PathLike, regions: bool | None = None) -> None:
    check_plotly()
    check_writable(path)
    regions = not plane.partial if regions is None else regions
    steps = recipe("plane", plane.model, plane.ranges, plane.settings)
    write_page(
        path, plane.model, plane_scene(plane, regions), plane_report(plane, titled=False, regions=regions), steps
    )


def plane_scene(plane: Plane, regions: bool) -> Scene:
    (across, up), states = plane.parameters, spread(plane.model.states, scenes.MOST_STATES)
    counts = [min(len(curve), _MOST_SOLUTIONS[curve.orbits is not None]) for curve in plane.curves]
    sizes = [scenes.solution_size(states, curve.orbits is not None) for curve in plane.curves]
    stride = scenes.stride_for(sum(count * size for count, size in zip(counts, sizes)))
    return {
        **scenes.setting(plane.model, states, plane.parameters),
        "abscissa": across,
        "range": plane.ranges[across],
        "logarithmic": sorted(log_axes(plane.model, None, plane.ranges)),
        "ordinates": [up],
        "limits": {up: plane.ranges[up]},
        "regions": [
            {"x": compact(outline[:, 0]), "y": compact(outline[:, 1]), "label": label} | shade._asdict()
            for outline, label, shade in (patches(plane) if regions else ())
        ],
        "families": [
            _family(number, curve, states, stride * -(-len(curve) // count))
            for number, (curve, count) in enumerate(zip(plane.curves, counts), 1)
        ],
        "pieces": [
            {"family": number, "first": part.start, "last": part.stop - 1} | stroke._asdict()
            for number, part, stroke in curve_pieces(plane.curves)
        ],
        "points": [
            scenes.point_scene(point, label, plane.curves)
            | {"x": point.parameters[across], "y": {up: [point.parameters[up]]}}
            for point, label in point_labels(plane.special_points).items()
        ],
    }


def _family(number: int, curve: Curve, states: Sequence[str], stride: int) -> Scene:
    (across, up), solutions = curve.parameters, []
    for index in scenes.stored_entries(curve, stride):
        with suppress(ComputationError):  # a click there shows the nearest entry that could be solved for
            point = curve.point(index)
            solutions.append({"entry": index} | scenes.solution_scene(point.solution, point, states, curve.parameters))
    name = f"Curve {number} ({KINDS[curve.kind].name})"
    return {"name": name, "x": compact(curve[across], 9), "y": {up: [compact(curve[up], 9)]}, "solutions": solutions}
