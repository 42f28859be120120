"""A part of a rectangle of parameters in which the same kinds of solution are stable."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from continuation.arrays import Array

PIXELS = 600  # along each side of a mask
UNDETERMINED = "not determined"
_OFF_CENTRE = (3.1e-7, 7.3e-7)  # of a pixel, so that no centre lies on a border as simple as a diagonal

Ends = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """All the parameter values at which the same kinds of solution are stable.

    Attributes:
        description: in the words of `Diagram.regimes`, or "not determined".
        attractors: the label of each stable solution; None where that is not determined.
        polygon: a Shapely MultiPolygon, with the first parameter as x and the second as y.
    """

    description: str
    attractors: tuple[str, ...] | None
    polygon: shapely.MultiPolygon
    _ranges: Ends
    _guessed: shapely.MultiPolygon = field(default_factory=shapely.MultiPolygon)  # where a curve is missing nearby

    @property
    def share(self) -> float:
        """Of the rectangle's area."""
        return float(self.polygon.area / np.ptp(self._ranges, axis=1).prod())

    @cached_property
    def mask(self) -> Array:
        """mask[j, i] says whether it holds the pixel that is i-th along the first parameter and j-th along the second.

        The pixels tile the rectangle evenly.
        """
        x, y = (
            low + (high - low) * (np.arange(PIXELS) + 0.5 + shift) / PIXELS
            for (low, high), shift in zip(self._ranges, _OFF_CENTRE)
        )
        shapely.prepare(self.polygon)
        return shapely.contains_xy(self.polygon, x, y[:, None])

    def __repr__(self) -> str:
        return f"<Region of {self.share:.1%}: {self.description}>"


def polygons_in(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Leave out the lines and points that an intersection or a repair can leave."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon) and part.area])


def region_of_pixels(description: str, attractors: tuple[str, ...] | None, mask: Array, ranges: Ends) -> Region:
    """Return a region that is known only as a mask, as in older files."""
    rows, columns = np.nonzero(np.diff(np.pad(mask, ((0, 0), (1, 1)))))
    pixels = shapely.union_all(shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)).simplify(0)
    low, high = np.array(ranges).T
    polygon = polygons_in(shapely.transform(pixels, lambda corners: low + corners / mask.shape[::-1] * (high - low)))
    return Region(description, attractors, polygon, ranges, polygon)
