"""Divide a rectangle of parameters into regions by what is stable in them.

The curves on which a solution gains or loses its stability cut a raster into cells. Each cell is labelled by the
one-parameter diagrams that pass through it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.diagram.diagram import Diagram
from continuation.diagram.explore import explore
from continuation.diagram.fates import UNSETTLED
from continuation.diagram.regimes import Regime
from continuation.model.model import Model
from continuation.plane.curve import Curve

PIXELS = 600  # along each side
UNDETERMINED = "not determined"
_SMALLEST_CELL = 12  # pixels; a smaller one is thinner than the lines drawn round it
_MOST_CUTS = 16  # slices computed for the regions alone


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """All the parameter values at which the same kinds of solution are stable.

    Attributes:
        description: in the words of `Diagram.regimes`, or "not determined".
        attractors: the label of each stable solution; None where that is not determined.
        mask: mask[j, i] says whether the region holds the pixel that is i-th along the first parameter and j-th
            along the second. The pixels tile the rectangle evenly.
    """

    description: str
    attractors: tuple[str, ...] | None
    mask: Array

    @property
    def share(self) -> float:
        """Of the rectangle's area."""
        return float(self.mask.mean())

    def __repr__(self) -> str:
        return f"<Region of {self.share:.1%}: {self.description}>"


class Cut(NamedTuple):
    """What a slice says is stable: parameter number `axis` varies, and the other is held at `value`."""

    axis: int
    value: float
    spans: tuple[tuple[float, float, tuple[str, ...], str], ...]  # low, high, attractors, description


def cut_of(diagram: Diagram, axis: int, value: float) -> Cut:
    spans = tuple((regime.low, regime.high, *_words(regime)) for regime in diagram.regimes)
    return Cut(axis, value, spans)


def _words(regime: Regime) -> tuple[tuple[str, ...], str]:
    """A regime tells like attractors apart by values that hold on one slice only, so these are left out."""
    labels = tuple(sorted(attractor.label for attractor in regime.attractors))
    if len(labels) < 2:
        return labels, labels[0] if labels else UNSETTLED
    named = [f"another {label}" if label in labels[:place] else label for place, label in enumerate(labels)]
    return labels, f"{regime.description.partition(':')[0]}: {' or '.join(dict.fromkeys(named))}"


def regions(
    model: Model, ranges: Mapping[str, tuple[float, float]], curves: Sequence[Curve], cuts: Sequence[Cut]
) -> tuple[Region, ...]:
    from scipy import ndimage

    raster, names = _Raster(ranges, curves), list(ranges)
    for cut in cuts:
        raster.record(cut)
    for _ in range(_MOST_CUTS):
        if (wanted := raster.wanted()) is None:
            break
        axis, value = wanted
        diagram = explore(model.with_parameters({names[1 - axis]: value}), names[axis], ranges[names[axis]])
        raster.record(cut_of(diagram, axis, value))
    labels = raster.labels()
    # The pixels under a curve go to the nearer side.
    nearest = ndimage.distance_transform_edt(raster.cells == 0, return_distances=False, return_indices=True)
    labels = labels[tuple(nearest)]
    found = [Region(text, key, labels == number) for number, (key, text) in enumerate(raster.words.items(), 1)]
    found.append(Region(UNDETERMINED, None, labels == 0))
    return tuple(sorted((region for region in found if region.share), key=lambda region: -region.share))


class _Span(NamedTuple):
    axis: int
    line: int
    inside: Array
    labels: tuple[str, ...]


class _Raster:
    def __init__(self, ranges: Mapping[str, tuple[float, float]], curves: Sequence[Curve]) -> None:
        from scipy import ndimage

        self.low, high = np.array(list(ranges.values()), dtype=float).T
        self.pixel = (high - self.low) / PIXELS
        self.cells, _ = ndimage.label(~self._edges(curves))
        self.cells[(np.bincount(self.cells.ravel()) < _SMALLEST_CELL)[self.cells]] = 0
        self.depth = ndimage.distance_transform_edt(np.pad(self.cells > 0, 1))[1:-1, 1:-1]
        self.spans: list[_Span] = []
        self.words: dict[tuple[str, ...], str] = {}
        self.tried = np.zeros((2, PIXELS), dtype=bool)

    def _edges(self, curves: Sequence[Curve]) -> Array:
        edges = np.zeros((PIXELS, PIXELS), dtype=bool)
        for curve in curves:
            places = (curve.values - self.low) / self.pixel
            for k in np.flatnonzero(np.minimum(curve.unstable[:-1], curve.unstable[1:]) == 0):
                count = 2 + int(2 * np.abs(places[k + 1] - places[k]).max())
                i, j = np.clip(np.linspace(places[k], places[k + 1], count).astype(int), 0, PIXELS - 1).T
                edges[j, i] = True
        return edges

    def record(self, cut: Cut) -> None:
        across = 1 - cut.axis
        line = int(np.clip((cut.value - self.low[across]) / self.pixel[across], 0, PIXELS - 1))
        self.tried[cut.axis, line] = True
        starts = self.low[cut.axis] + self.pixel[cut.axis] * np.arange(PIXELS)
        for low, high, labels, text in cut.spans:
            self.words.setdefault(labels, text)
            # A chord may stray from its curve by a pixel.
            inside = (starts - self.pixel[cut.axis] >= low) & (starts + 2 * self.pixel[cut.axis] <= high)
            self.spans.append(_Span(cut.axis, line, inside, labels))

    def _seen(self) -> Array:
        """Number what the slices found at each pixel, except where a crossing slice found that and more."""
        seen, numbers = np.zeros_like(self.cells), {labels: number for number, labels in enumerate(self.words, 1)}
        for span in self.spans:
            crossing = (s for s in self.spans if s.axis != span.axis and s.inside[span.line] and span.inside[s.line])
            if not any(Counter(span.labels) < Counter(other.labels) for other in crossing):
                (seen[:, span.line] if span.axis else seen[span.line])[span.inside] = numbers[span.labels]
        return seen

    def labels(self) -> Array:
        """Give each cell what its slices found. Where they differ, a curve is missing: label only what is near one."""
        from scipy import ndimage

        labels, sightings = np.zeros_like(self.cells), self._seen()
        for number, box in enumerate(ndimage.find_objects(self.cells), 1):
            if box is None:
                continue
            cell, depth = self.cells[box] == number, self.depth[box]
            seen = np.where(cell & (depth >= min(2.5, 0.6 * depth[cell].max())), sightings[box], 0)
            found = np.unique(seen[seen > 0])
            if len(found) == 1:
                labels[box][cell] = found[0]
            elif len(found):
                distances = np.array([ndimage.distance_transform_edt(seen != label) for label in found])
                nearest, second = np.partition(distances, 1, axis=0)[:2]
                labels[box][cell] = np.where(2 * nearest < second, found[distances.argmin(axis=0)], 0)[cell]
        return labels

    def wanted(self) -> tuple[int, float] | None:
        """Return the slice through the middle of the largest part without a label."""
        from scipy import ndimage

        unknown = (self.labels() == 0) & (self.cells > 0) & ~(self.tried[0][:, None] | self.tried[1])
        parts, count = ndimage.label(unknown)
        sizes = np.bincount(parts.ravel())[1:]
        if not count or sizes.max() < _SMALLEST_CELL:
            return None
        largest = parts == 1 + sizes.argmax()
        depth = ndimage.distance_transform_edt(np.pad(largest, 1))[1:-1, 1:-1]
        j, i = np.unravel_index(depth.argmax(), depth.shape)
        axis = int(unknown[:, i].sum() > unknown[j].sum())
        return axis, float(self.low[1 - axis] + ((j, i)[axis] + 0.4871) * self.pixel[1 - axis])
