"""Trace one curve of bifurcations in two parameters."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from continuation.curves.cycles.switch import CycleCurveSwitch
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.diagram.explore import explore
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock, Path
from continuation.engine.kinds import curves_through
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.errors import ComputationError, ModelError
from continuation.plane.curve import Curve
from continuation.plane.curve_entries import curve_from
from continuation.plane.families import family_of
from continuation.space.scales import typical_sizes


@np.errstate(all="ignore")
def trace_curve(
    point: SpecialPoint,
    ranges: Mapping[str, tuple[float, float]],
    *,
    kind: str | None = None,
    intervals: int | None = None,
    degree: int | None = None,
) -> Curve:
    """Follow a bifurcation both ways as two parameters vary over their ranges.

    Args:
        point: a special point of a branch, a diagram, a curve or a plane.
        kind: which curve to take at a point where several meet. By default it is the one born there: cycle folds
            at a generalized Hopf point, homoclinic loops at a Bogdanov-Takens point, torus points at a zero-Hopf
            or a double Hopf point.
        intervals, degree: fix the size of the mesh, as in `trace_cycles`, when starting from a cycle.
    """
    if not isinstance(point, SpecialPoint):
        raise ModelError(f"A curve starts from a special point, such as diagram.find('hopf')[0], not from {point!r}.")
    choice = MeshChoice.given(intervals, degree)
    space, wanted = space_for(point.model, ranges), _wanted(point, kind)
    solution = point.solution
    if isinstance(solution, Cycle) and len(solution._system.window.sizes) == space.size:
        window = rectangle_for(space, solution._system.window.sizes)
    else:
        window = rectangle_for(space, typical_sizes(space, space.reduce(point.state)[None]))
    values = window.values_of(point)
    if min(window.range_margins(*values)) < -1e-9:
        raise ModelError(
            f"The {point.kind} point at {window.place(*values)} is outside the rectangle, {window}. Widen the "
            "ranges, or use explore_plane to look for curves inside it."
        )
    curves = CurveSwitch(Atlas(window, Clock()))
    path = next(filter(None, _attempts(curves, point, wanted, choice)), None)
    if path is None:
        raise ComputationError(
            f"No {wanted} curve could be followed into the rectangle from the {point.kind} point at "
            f"{window.place(*values)}. It may not exist there, or leave the ranges or the box at once."
        )
    return curve_from(path)


def _wanted(point: SpecialPoint, kind: str | None) -> Kind:
    kinds = curves_through(point.kind)
    if point.kind == Kind.CORNER or not kinds:
        name = f"{point.character} {point.kind}".strip()
        raise ModelError(f"No curve is followed from a {name} point.")
    if kind is not None and kind not in kinds:
        raise ModelError(f"No {kind} curve passes through a {point.kind} point. Choose from: {', '.join(kinds)}.")
    return Kind(kind or kinds[0])


def _attempts(curves: CurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice) -> Iterator[Path[Any] | None]:
    """A loop from an old file, or one in which no single connection breaks, is found again at the end of its cycles."""
    window, family = (
        curves.window,
        family_of(point.model, Kind.HOMOCLINIC if point.kind == Kind.NEUTRAL_SADDLE else kind),
    )
    yield from family.paths_from(curves, point, kind, choice)
    if point.kind == Kind.HOMOCLINIC:
        name = point.parameter if point.parameter in window.names else window.names[0]
        (low, high), value, cycles = window.space.ranges[name], point.parameters[name], CycleCurveSwitch(curves)
        for branch in explore(point.model, name, (low, high), doublings=1).branches:
            for index, end in branch.marks:
                if end.kind == point.kind and abs(end.value - value) <= 1e-5 * (high - low) + end.error + point.error:
                    yield from family.paths_from(curves, end, kind, choice)
                    yield path if isinstance(path := cycles.add(cycles.start_on(branch._path, index)), Path) else None
