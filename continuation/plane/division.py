"""Name each face between the borders by the slices that pass through it, and say where more are needed.

Slices that disagree within one face show a border that has no curve. Only what is near one of them is then named.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from continuation.arrays import Array
from continuation.plane.borders import Borders
from continuation.plane.cuts import Cut, Span
from continuation.plane.exits import wall_in
from continuation.plane.regions import UNDETERMINED, Region, polygons_in
from continuation.space.state_space import StateSpace

_SAMPLES = 150  # along a slice, besides its regimes and crossings
_MATCH = 0.6  # of both a regime and the chord of a thin face: an overlap that shows them to be the same
_LONG = 0.06  # a loose border that is no more than a step past the point where it should end shows nothing
_COARSE = 0.15  # a gap between the known points of a border that is worth another slice
_GRID = 120  # points along each side of a face in doubt
_CLEARLY = 2.0  # times nearer than any other finding: what names a point of such a face
_OFF_CENTRE = 0.137  # of a face's radius, since its very centre may lie on a line of symmetry

Key = tuple[str, ...]


class Sighting(NamedTuple):
    cut: Cut
    span: Span
    places: Array
    blind: bool = False  # the regime runs on across a border, so on one side of it the slice has missed an attractor


class Division:
    """`earlier` is a division with the same borders and the first few of the cuts, whose sightings are used again."""

    def __init__(
        self, space: StateSpace, borders: Borders, cuts: Sequence[Cut], earlier: "Division | None" = None
    ) -> None:
        self.space, self.borders, self.cuts, self.faces = space, borders, cuts, borders.faces
        self._tree = shapely.STRtree(self.faces)
        self._sightings: list[tuple[int, Sighting]] = list(earlier._sightings) if earlier else []
        self._glimpsed: dict[int, Sighting] = dict(earlier._glimpsed) if earlier else {}  # by a far wider regime
        for cut in cuts[len(earlier.cuts) if earlier else 0 :]:
            self._record(cut)
        self._seen: defaultdict[int, list[Sighting]] = defaultdict(list)
        for face, sighting in self._sightings:
            self._seen[face].append(sighting)
        for face, glimpse in self._glimpsed.items():
            self._seen.setdefault(face, [glimpse])
        for face, sightings in self._seen.items():
            self._seen[face] = [one for one in sightings if not any(_outdone(one, other) for other in sightings)]
        self._unsure = [face for face, seen in self._seen.items() if all(sighting.blind for sighting in seen)]
        keys = {face: {sighting.span.key for sighting in seen} for face, seen in self._seen.items()}
        self._named = {face: found.pop() for face, found in keys.items() if len(found) == 1}
        self._in_doubt = [face for face, found in keys.items() if len(found) > 1]

    def unseen(self) -> Iterator[tuple[int, Array]]:
        """Yield the slices, each as an axis and a point on it, for faces and loose borders that none has met."""
        yield from self._through(
            list(self.faces[self._unnamed + [f for f in self._unsure if not self.borders.thin[f]]])
        )
        lines = [self._line(cut.axis, self._place_of(cut)) for cut in self.cuts]
        for border in self.borders.loose:
            if border.length > _LONG and not shapely.intersects(border, lines).any():
                before, after = shapely.get_coordinates(border.interpolate([0.46, 0.48], normalized=True))
                yield from self._untried(before, [int(np.abs(after - before).argmin())])

    def in_doubt(self) -> Iterator[tuple[int, Array]]:
        """Likewise across the longest gaps of a sketched border, and between slices that disagree."""
        for first, last in sorted(self.borders.sketched, key=lambda ends: -math.dist(*ends)):
            if math.dist(first, last) > _COARSE:
                yield from self._untried(0.47 * first + 0.53 * last, [int(np.abs(last - first).argmin())])
        yield from self._through([part for face in self._in_doubt for part in self._shares[face][None].geoms])

    def regions(self) -> tuple[Region, ...]:
        pieces: defaultdict[Key | None, list[shapely.Geometry]] = defaultdict(list)
        guessed: defaultdict[Key | None, list[shapely.Geometry]] = defaultdict(list)
        for face, key in self._named.items():
            (guessed if face in self._unsure else pieces)[key].append(self.faces[face])
        for face in self._in_doubt:
            for share, part in self._shares[face].items():
                guessed[share].append(part)
        guessed[None] += list(self.faces[self._unnamed])
        slivers = set(range(len(self.faces))) - {*self._named, *self._in_doubt, *self._unnamed}
        neighbours, keys = shapely.STRtree(self.faces[list(self._named)]), list(self._named.values())
        for sliver in self.faces[sorted(slivers)]:
            guessed[keys[neighbours.nearest(sliver.point_on_surface())] if keys else None].append(sliver)
        spans = sorted((span for cut in self.cuts for span in cut.spans), key=lambda span: len(span.description))
        words, ranges, found = {span.key: span for span in spans}, tuple(self.space.ranges.values()), []
        for name in dict.fromkeys([*pieces, *guessed]):
            text, labels = (UNDETERMINED, None) if name is None else (words[name].description, words[name].attractors)
            if polygon := self._in_values(pieces[name] + guessed[name]):
                found.append(Region(text, labels, polygon, ranges, self._in_values(guessed[name])))
        return tuple(sorted(found, key=lambda region: -region.share))

    def faults(self) -> Iterator[str]:
        """Yield a warning for each change that no curve explains, and one for the faces without a name."""
        pairs = (pair for face in self._in_doubt for pair in _unexplained(self._seen[face]))
        for before, after in {frozenset((a.span.key, b.span.key)): (a, b) for a, b in pairs}.values():
            yield (
                f'What is stable changes from "{before.span.description}" to "{after.span.description}" across no '
                f"listed curve, near {self._words(after.places[0])}. {after.span.cause}"
            ).strip()
        if self._unnamed:
            place = self._words(shapely.get_coordinates(self.faces[self._unnamed[0]].point_on_surface())[0])
            yield f"No slice named {len(self._unnamed)} of the areas between curves, as at {place}. Raise `effort`."

    def _record(self, cut: Cut) -> None:
        axis, held, length = cut.axis, self._place_of(cut), self.borders.corner[cut.axis]
        if not cut.spans:
            return
        ends = np.array([*(span.low for span in cut.spans), cut.spans[-1].high])
        ends = self.borders.ruler.places(np.column_stack([ends, ends]))[:, axis]
        crossings = shapely.get_coordinates(self.borders.edges.intersection(self._line(axis, held)))[:, axis]
        crossings = np.unique([0.0, *crossings, length])
        # The overlaps of regimes and faces, each of which then gets its samples.
        stops = np.unique(np.clip([*ends, *crossings], 0, length))
        widths, middles = np.diff(stops), (stops[:-1] + stops[1:]) / 2
        spans = np.clip(np.searchsorted(ends, middles) - 1, 0, len(cut.spans) - 1)
        chords = np.diff(crossings)[np.clip(np.searchsorted(crossings, middles) - 1, 0, len(crossings) - 2)]
        matched = widths > _MATCH * np.maximum(np.diff(ends)[spans], chords)
        found: list[tuple[int, Span, Array]] = []
        for low, width, span, sure, chord in zip(stops, widths, spans, matched, chords):
            count = 1 + 2 * int(_SAMPLES * width / length / 2)
            places = np.full((count, 2), held)
            places[:, axis] = low + width * (np.arange(count) + 0.5) / count
            clear = ~self.borders.near(places)
            faces = self._tree.query(shapely.points(places[count // 2]), "within")
            if len(faces) and (clear.any() or (sure and self.borders.thin[faces[0]])):
                found.append((int(faces[0]), cut.spans[span], places[clear | ~clear.any()]))
            elif len(faces) and width > _MATCH * chord:
                self._glimpsed[int(faces[0])] = Sighting(cut, cut.spans[span], places, True)
        for face, span, places in found:
            blind = any(other != face and same is span for other, same, _ in found)
            self._sightings.append((face, Sighting(cut, span, places, blind)))

    @cached_property
    def _unnamed(self) -> list[int]:
        return [face for face in np.flatnonzero(~self.borders.thin).tolist() if not self._seen.get(face)]

    @cached_property
    def _shares(self) -> dict[int, dict[Key | None, shapely.MultiPolygon]]:
        return {face: _shared_out(self.faces[face], self._seen[face]) for face in self._in_doubt}

    def _through(self, parts: Sequence[shapely.Polygon]) -> Iterator[tuple[int, Array]]:
        """The largest part goes first, along the axis that meets more of the others."""
        for part in sorted(parts, key=lambda part: -part.area):
            centre, radius = _circle(part)
            place = centre + _OFF_CENTRE * radius
            met = [shapely.intersects(self._line(axis, place[1 - axis]), parts).sum() for axis in (0, 1)]
            yield from self._untried(place, [0, 1] if met[0] >= met[1] else [1, 0], _OFF_CENTRE * radius)

    def _untried(self, place: Array, axes: Sequence[int], within: float = 1e-9) -> Iterator[tuple[int, Array]]:
        for axis in axes:
            if all(cut.axis != axis or abs(self._place_of(cut) - place[1 - axis]) > within for cut in self.cuts):
                yield axis, self.borders.values(place)

    def _place_of(self, cut: Cut) -> float:
        return float(self.borders.ruler.places(np.full(2, cut.value))[1 - cut.axis])

    def _line(self, axis: int, held: float) -> shapely.LineString:
        ends = np.full((2, 2), held)
        ends[:, axis] = 0.0, self.borders.corner[axis]
        return shapely.linestrings(ends)

    def _words(self, place: Array) -> str:
        return ", ".join(f"{name} = {x:.4g}" for name, x in zip(self.space.ranges, self.borders.values(place)))

    def _in_values(self, pieces: Sequence[shapely.Geometry]) -> shapely.MultiPolygon:
        """Whole faces share their edges exactly, which makes their union far quicker than that of parts of faces."""
        faces = shapely.coverage_union_all([piece for piece in pieces if isinstance(piece, shapely.Polygon)])
        whole = shapely.union_all(
            [shapely.make_valid(faces), *(p for p in pieces if not isinstance(p, shapely.Polygon))]
        )
        return polygons_in(shapely.make_valid(shapely.transform(whole, self.borders.values)))


def _unexplained(seen: Sequence[Sighting]) -> Iterator[tuple[Sighting, Sighting]]:
    """Yield pairs in one face that differ for another reason than that an attractor leaves the box."""
    groups = {sighting.span.key: {sighting.span.key} for sighting in seen}  # of those whose difference is accounted for
    for a, b in pairwise(seen):
        if a.cut is b.cut and a.span.high == b.span.low and a.span.key != b.span.key:
            if not wall_in(b.span.cause):
                yield a, b
            joined = groups[a.span.key] | groups[b.span.key]
            groups |= dict.fromkeys(joined, joined)
    if pairs := [(a, b) for a in seen for b in seen if b.span.key not in groups[a.span.key]]:
        yield min(pairs, key=lambda pair: float(np.abs(pair[0].places[-1] - pair[1].places[0]).sum()))


def _outdone(one: Sighting, other: Sighting) -> bool:
    """Whether one slice has missed an attractor of another: it is blind, or they cross."""
    cross = one.span.low < other.cut.value < one.span.high and other.span.low < one.cut.value < other.span.high
    comparable = one.blind or (cross and one.cut.axis != other.cut.axis)
    return comparable and Counter(one.span.key) < Counter(other.span.key)


def _circle(face: shapely.Polygon) -> tuple[Array, float]:
    """Return the centre and the radius of a large circle inside."""
    radius = shapely.maximum_inscribed_circle(face, max(0.1 * face.area / face.length, 1e-4 * face.length))
    centre = shapely.get_coordinates(radius)[0]
    if not shapely.contains_xy(face, *centre):  # it is thinner than that tolerance
        centre = shapely.get_coordinates(face.point_on_surface())[0]
    return centre, float(face.boundary.distance(shapely.points(centre)))


def _shared_out(face: shapely.Polygon, seen: Sequence[Sighting]) -> dict[Key | None, shapely.MultiPolygon]:
    """Give each finding the part of a face that is clearly nearest to it, and None the rest."""
    from contourpy import contour_generator
    from scipy.spatial import KDTree

    keys = list(dict.fromkeys(sighting.span.key for sighting in seen))
    low, high = np.reshape(face.bounds, (2, 2))
    x, y = np.linspace(low - (high - low) / _GRID, high + (high - low) / _GRID, _GRID).T
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    distances = np.array([KDTree(np.vstack([s.places for s in seen if s.span.key == k])).query(grid)[0] for k in keys])
    shares: dict[Key | None, shapely.MultiPolygon] = {}
    for number, key in enumerate(keys):
        lead = np.delete(distances, number, axis=0).min(axis=0) - _CLEARLY * distances[number]
        outlines = zip(*contour_generator(x, y, lead, fill_type="OuterOffset").filled(0, np.inf))
        rings = (np.split(points, offsets[1:-1]) for points, offsets in outlines)
        parts = [shapely.make_valid(shapely.Polygon(shell, holes)) for shell, *holes in rings]
        shares[key] = polygons_in(face.intersection(shapely.union_all(parts)))
    return shares | {None: polygons_in(face.difference(shapely.union_all(list(shares.values()))))}
