"""Decide what of a plane is drawn where, for figures and pages alike."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from continuation.arrays import Array
from continuation.plane.curve import Curve
from continuation.plane.plane import Plane
from continuation.plot.style import SHADES, UNKNOWN_SHADE, Shade, Stroke, curve_stroke
from continuation.plot.thinning import shares_of
from continuation.report.summary.labels import kind_name

_ROOMY = 0.03  # of the axes: the radius of a circle that holds a number
_SLIVER = 0.018  # a further part of a region that is thinner than this gets no number
_FINE = 0.001  # of the axes: less than the width of a line
_SHORT = 0.08  # of the axes: a curve of less length has no room for its multiple

Ranges = Mapping[str, tuple[float, float]]


class Patch(NamedTuple):
    outline: Array  # (vertices, 2)
    number: int  # of its region, from 1
    description: str
    shade: Shade

    @property
    def label(self) -> str:
        return f"({self.number}) {self.description}"


class Tag(NamedTuple):
    text: str
    x: float
    y: float
    centred: bool = False  # on its place; otherwise it stands beside it


def curve_pieces(curves: Sequence[Curve]) -> Iterator[tuple[int, slice, Stroke]]:
    """Yield the curve's number, the entries and the stroke of each run of steps that look alike."""
    for number, curve in enumerate(curves):
        # At a special point, l1 is zero or has a pole, and the count of unstable modes is that of either side.
        plain = np.ones(len(curve), dtype=bool)
        plain[[index for index, _ in curve.marks]] = False
        l1 = np.zeros(len(curve)) if curve.l1 is None else np.sign(np.nan_to_num(curve.l1)) * plain
        unstable = np.where(plain, curve.unstable, 0)
        steps = zip(np.sign(l1[:-1] + l1[1:]).tolist(), (np.maximum(unstable[:-1], unstable[1:]) > 0).tolist())
        first = 0
        for (sign, idle), run in groupby(steps):
            last = first + len(list(run))
            yield (
                number,
                slice(first, last + 1),
                curve_stroke(curve.kind, sign, idle, kind_name(curve.kind, curve.model)),
            )
            first = last


def patches(plane: Plane) -> list[Patch]:
    """Return the outlines of the regions' parts, largest first: painted in this order, they fill each other's holes."""
    found = []
    for index, region in enumerate(plane.regions):
        shade = UNKNOWN_SHADE if region.attractors is None else SHADES[index % len(SHADES)]
        for ring in shapely.get_exterior_ring(shapely.get_parts(region.polygon)):
            found.append(
                (shapely.Polygon(ring).area, Patch(np.array(ring.coords), index + 1, region.description, shade))
            )
    return [patch for _, patch in sorted(found, key=lambda pair: -pair[0])]


def region_numbers(plane: Plane, log: Collection[str]) -> Iterator[Tag]:
    """Number each part of a region where it is widest, on the axes as they are drawn, and clear of the curves."""
    lines = [shapely.LineString(_shares(c.values, plane.ranges, log)) for c in plane.curves if len(c) > 1]
    ink = shapely.union_all(shapely.buffer(shapely.simplify(lines, _FINE / 2), _FINE, quad_segs=1))
    for number, region in enumerate(plane.regions, 1):
        drawn = shapely.transform(region.polygon, lambda corners: _shares(corners, plane.ranges, log))
        parts = shapely.make_valid(shapely.get_parts(drawn), method="structure", keep_collapsed=False)
        clear = shapely.difference(parts, ink)
        radii = shapely.maximum_inscribed_circle(
            np.where(shapely.is_empty(clear), shapely.get_parts(drawn), clear), _FINE
        )
        for rank, radius in enumerate(sorted(radii, key=lambda radius: -radius.length)):
            if rank == 0 or radius.length > _SLIVER:
                yield Tag(str(number), *_values(radius.coords[0], plane.ranges, log), radius.length > _ROOMY)


def curve_multiples(curves: Sequence[Curve], log: Collection[str]) -> Iterator[Tag]:
    """Write the period of the orbits halfway along each curve of a map or a forced model, unless it is 1."""
    for curve in sorted(curves, key=lambda curve: curve.multiple or 1):
        if (curve.multiple or 1) > 1 and len(curve) > 1:
            line = shapely.LineString(_shares(curve.values, curve.ranges, log))
            if line.length > _SHORT:
                yield Tag(
                    f"P{curve.multiple}", *_values(line.interpolate(line.length / 2).coords[0], curve.ranges, log)
                )


def _shares(values: Array, ranges: Ranges, log: Collection[str]) -> Array:
    return np.column_stack([shares_of(v, ends, name in log) for v, (name, ends) in zip(values.T, ranges.items())])


def _values(shares: Sequence[float], ranges: Ranges, log: Collection[str]) -> tuple[float, float]:
    x, y = (
        low * (high / low) ** share if name in log else low + share * (high - low)
        for share, (name, (low, high)) in zip(shares, ranges.items())
    )
    return x, y
