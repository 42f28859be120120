"""Decide what of a plane is drawn where, for figures and pages alike."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from continuation.arrays import Array
from continuation.plane.curve import Curve
from continuation.plane.plane import Plane
from continuation.plot.style import SHADES, UNKNOWN_SHADE, Shade, Stroke, curve_stroke


class Patch(NamedTuple):
    outline: Array  # (vertices, 2)
    label: str
    shade: Shade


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
            yield number, slice(first, last + 1), curve_stroke(curve.kind, sign, idle)
            first = last


def patches(plane: Plane) -> list[Patch]:
    """Return the outlines of the regions' parts, largest first: painted in this order, they fill each other's holes."""
    found, (low, high) = [], np.array(list(plane.ranges.values())).T
    for number, region in enumerate(plane.regions):
        shade = UNKNOWN_SHADE if region.attractors is None else SHADES[number % len(SHADES)]
        contours = contour_generator(z=np.pad(region.mask, 1).astype(float), fill_type="OuterOffset")
        for vertices, offsets in zip(*contours.filled(0.5, 2.0)):
            ring = np.asarray(vertices)[: np.asarray(offsets)[1]]
            turns = np.append(True, np.append(np.diff(ring, 2, axis=0).any(axis=1), True))
            x, y = ring.T
            outline = low + (ring[turns] - 0.5) / region.mask.shape[::-1] * (high - low)
            found.append((abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]), Patch(outline, region.description, shade)))
    return [patch for _, patch in sorted(found, key=lambda pair: -pair[0])]
