"""Trace one curve of bifurcations in two parameters."""

from collections.abc import Mapping

import numpy as np

from continuation.curves import starts
from continuation.curves.network import CurveNetwork
from continuation.curves.rectangle import Rectangle, space_for
from continuation.diagram.curve import Curve
from continuation.diagram.curve_entries import curve_from
from continuation.engine.follow import Clock
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.equilibria.problem import typical_sizes
from continuation.errors import ComputationError, ModelError


@np.errstate(all="ignore")
def trace_curve(point: SpecialPoint, ranges: Mapping[str, tuple[float, float]]) -> Curve:
    """Follow a bifurcation both ways as two parameters vary within their ranges."""
    if not isinstance(point, SpecialPoint) or point.kind not in (Kind.FOLD, Kind.BRANCH, Kind.HOPF):
        raise ModelError(f"No curve starts from {point!r}.")
    space = space_for(point.model, ranges)
    rectangle = Rectangle(space, typical_sizes(space, space.reduce(point.state)[None]))
    start = starts.from_point(rectangle, point)
    path = start and CurveNetwork(rectangle, Clock()).add(*start)
    if not path:
        raise ComputationError(f"No curve could be followed from {point!r}.")
    return curve_from(path)
