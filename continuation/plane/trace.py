"""Trace one curve of bifurcations in two parameters."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from continuation.curves.cycles import starts as cycle_starts
from continuation.curves.cycles.switch import CycleCurveSwitch, has_curve
from continuation.curves.equilibria import starts
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.diagram.explore import explore
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock, Path
from continuation.engine.kinds import OF_CYCLES, curves_through
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.errors import ComputationError, ModelError
from continuation.plane.curve import Curve
from continuation.plane.curve_entries import curve_from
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
    path = next(filter(None, _paths(curves, point, wanted, choice)), None)
    if path is None:
        raise ComputationError(
            f"No {wanted} curve could be followed into the rectangle from the {point.kind} point at "
            f"{window.place(*values)}. It may not exist there, or leave the ranges or the box at once."
        )
    return curve_from(path)


def _wanted(point: SpecialPoint, kind: str | None) -> Kind:
    if point.kind == Kind.CORNER or (point.kind in OF_CYCLES and not has_curve(point)):
        name = f"{point.character} {point.kind}".strip()
        advice = " It lies on a curve of folds: start from the fold." * (point.kind == Kind.HOMOCLINIC)
        raise ModelError(f"No curve is followed from a {name} point.{advice}")
    kinds = curves_through(point.kind)
    if kind is not None and kind not in kinds:
        raise ModelError(f"No {kind} curve passes through a {point.kind} point. Choose from: {', '.join(kinds)}.")
    wanted = Kind(kind or kinds[0])
    if wanted in OF_CYCLES and point.model.delays:
        advice = f" Give kind='{kinds[1]}' for a curve of equilibria." if len(kinds) > 1 else ""
        raise ModelError(f"Curves of the kind {wanted} are followed only for equations without delays.{advice}")
    return wanted


def _paths(curves: CurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice) -> Iterator[Path[Any] | None]:
    if kind not in OF_CYCLES:
        found = [starts.from_point(curves.window, point)] if kind == point.kind else []
        for start in filter(None, found or starts.meeting_at(curves.window, point)):
            yield curves.add(*start) if start[0].kind == kind else None
        return
    cycles = CycleCurveSwitch(curves)
    for beginning in _cycle_starts(cycles, point, choice):
        yield path if isinstance(path := cycles.add(beginning), Path) else None


def _cycle_starts(
    cycles: CycleCurveSwitch, point: SpecialPoint, choice: MeshChoice
) -> Iterator[cycle_starts.First | None]:
    window, solution = cycles.window, point.solution
    if isinstance(solution, Cycle):
        yield cycle_starts.from_branch(window, point.kind, solution._system, solution._point, choice)
    elif point.kind == Kind.HOMOCLINIC:  # the point holds only its saddle, so the cycles have to be found again
        name = point.parameter if point.parameter in window.names else window.names[0]
        (low, high), value = window.space.ranges[name], point.parameters[name]
        for branch in explore(point.model, name, (low, high), doublings=1).branches:
            for index, end in branch.marks:
                if end.kind == point.kind and abs(end.value - value) <= 1e-5 * (high - low) + end.error + point.error:
                    yield cycles.start_on(branch._path, index)
    else:
        for start in filter(None, starts.meeting_at(window, point)):
            if start[0].kind == Kind.HOPF and not cycles.atlas.holding(*start):
                cycles.curves.add(*start)
        yield from cycles.born_at(cycles.atlas.shared(point))
