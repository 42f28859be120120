"""Turn the engine's path into a Curve's arrays, and an entry of those back into a solution."""

from typing import Any

import numpy as np

from continuation.curves.family import Entry
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.plane.curve import Curve
from continuation.plane.families import family_of
from continuation.space.scales import typical_sizes


@np.errstate(divide="ignore")
def curve_from(path: Path[Any]) -> Curve:
    kind, space, entries = Kind(path.system.kind), path.system.window.space, path.entries
    values, tops = entries.values.copy(), entries.extremes[:, 1].copy()
    columns = family_of(space.model, kind).columns(path)
    return Curve(kind, space.model, space.ranges, values, tops, entries.unstable, path.marks, path.ends, **columns)


@np.errstate(all="ignore")
def point_at(curve: Curve, index: int) -> SpecialPoint:
    """Solve for an entry again as a point of a branch, along a parameter that crosses the curve there."""
    space = space_for(curve.model, curve.ranges)
    window = rectangle_for(space, typical_sizes(space, curve.states[:, space.kept]))
    values = curve.values[index]
    heading = np.ptp(curve.values[max(0, index - 1) : index + 2], axis=0) / window.scale(values)
    omega, period = (None if column is None else float(column[index]) for column in (curve.omega, curve.periods))
    entry = Entry(curve.kind, values, curve.states[index], omega, period, curve.orbits[index] if curve.orbits else None)
    return family_of(curve.model, curve.kind).point_at(window, entry, int(heading[1] < 0.05 * heading[0]))
