"""The curves on which something gains or loses its stability, and the faces into which they cut the rectangle.

All lengths are places of a `Ruler`, in which a side of the rectangle measures 1, or more if it spans decades.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import shapely

from continuation.arrays import Array
from continuation.curves.ruler import Ruler
from continuation.engine.outcomes import Kind, Stop
from continuation.plane.curve import Curve
from continuation.plane.cuts import Cut
from continuation.plane.exits import exits
from continuation.space.scales import scale_in
from continuation.space.state_space import StateSpace

_SAG, _MOST_PIECES = 4e-6, 16  # a step is cut into chords that stray this far from its spline, or into so many
_BLUR, _LOOP_BLUR = 2e-5, 2e-4  # the least doubt about where a border runs; a long cycle may stand for a loop
_SPLINE_ERROR = 0.3  # of the distance between a step's spline and its chord; it is mostly under a hundredth
_WILD = 0.2  # of a step's length: a spline that strays further has met a corner, and the chord is the better guess
_REPEATED = 1e-7  # entries this close together give a spline nothing but their rounding
_GAP = 4e-3  # how far short of another curve, or of an edge, a curve that ends on it may stop
_TIP = 0.1  # likewise for a tongue, whose orbits cannot be told from a shorter one near its tip
_MARGIN, _FROM_ZERO = 0.02, 0.3  # how far inside an edge the last slice may run: of the range, and in places
_SHRINKS = "Shrinks onto an orbit of a shorter period"
_SKETCH = 0.2  # of the way between two known points of a border: how far it may bulge
_DECADES = 30  # the ratio of its ends beyond which a range is seen in logarithms
_THIN = 2.0  # times the doubt: the mean width of a face that lies wholly in it
_MOST_BRIDGES = 3  # from one end; a bundle of curves would otherwise be cut into countless faces
_GRID = 2.0**-33  # vertices are rounded to this, which makes the crossings of nearly equal curves consistent


class Borders:
    def __init__(self, space: StateSpace, curves: Sequence[Curve], cuts: Sequence[Cut]) -> None:
        self.ruler, self._ends = Ruler.of_parameters(space), np.array(list(space.ranges.values())).T
        self.corner = np.round(self.ruler.places(self._ends[1]) / _GRID) * _GRID
        self.rectangle = shapely.box(0, 0, *self.corner)
        steps, blurs, self._lines = [], [], []
        for curve in curves:
            mine = list(_steps(curve, self.ruler))
            steps += [shapely.linestrings(places) for places, _ in mine]
            blurs += [blur for _, blur in mine]
            self._lines += list(shapely.get_parts(_joined([places for places, _ in mine])))
        self.sketched = list(exits(curves, cuts, self.ruler))
        sketch = [shapely.linestrings(self._straight(ends)) for ends in self.sketched]
        sketch += list(self._to_edges(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(sketch)))))
        steps, blurs = steps + sketch, blurs + [_SKETCH * line.length + _BLUR for line in sketch]
        self._lines += list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(sketch))))
        bridges = [*self._bridges(), *self._tips(curves)]
        self._lines += bridges
        self._steps = shapely.STRtree([*steps, *bridges])
        self._blurs = np.array([*blurs, *(bridge.length + _BLUR for bridge in bridges)])

    def near(self, places: Array) -> Array:
        """Mark the places that may be on the other side of a curve than its border shows."""
        points, near = shapely.points(places), np.zeros(len(places), dtype=bool)
        point, step = self._surroundings.query(points)
        near[point[shapely.dwithin(points[point], self._steps.geometries[step], self._blurs[step])]] = True
        return near

    @cached_property
    def _surroundings(self) -> shapely.STRtree:
        boxes = shapely.bounds(self._steps.geometries).reshape(-1, 4) + np.outer(self._blurs, [-1, -1, 1, 1])
        return shapely.STRtree(shapely.box(*boxes.T))

    @cached_property
    def thin(self) -> Array:
        """Mark the faces that are hardly wider than the doubt about their borders."""
        if not len(self._blurs):
            return np.zeros(len(self.faces), dtype=bool)
        blurs = self._blurs[self._steps.nearest(shapely.point_on_surface(self.faces))]
        return 2 * shapely.area(self.faces) / shapely.length(self.faces) < _THIN * np.minimum(blurs, _GAP)

    def axis_across(self, values: Array) -> int:
        """Return the axis that crosses the nearest border more steeply."""
        if not len(self._blurs):
            return 0
        step = self._steps.geometries[self._steps.nearest(shapely.points(self.ruler.places(values)))]
        return int(np.ptp(shapely.get_coordinates(step), axis=0).argmin())

    @cached_property
    def edges(self) -> shapely.Geometry:
        inside = shapely.intersection(np.array(self._lines, dtype=object), self.rectangle)
        parts = shapely.get_parts([self.rectangle.exterior, *inside])
        return shapely.union_all(parts[shapely.length(parts) > 0], grid_size=_GRID)

    @cached_property
    def _arrangement(self) -> tuple[Array, Array]:
        faces, bridges, dangles, _ = shapely.polygonize_full(shapely.get_parts(self.edges))
        loose = shapely.line_merge(shapely.MultiLineString(list(shapely.get_parts([bridges, dangles]))))
        return shapely.set_precision(shapely.get_parts(faces), 0), shapely.set_precision(shapely.get_parts(loose), 0)

    @property
    def faces(self) -> Array:
        return self._arrangement[0]

    @property
    def loose(self) -> Array:
        """The borders with the same face on both sides, where a curve that should meet them is missing."""
        return self._arrangement[1]

    def values(self, places: Array) -> Array:
        """The edges of the rectangle get their exact values."""
        low, high = self._ends
        return np.where(places <= 0, low, np.where(places >= self.corner, high, self.ruler.values(places)))

    def _straight(self, ends: Array) -> Array:
        """Return places along a line that is straight on the axes that the plane would be drawn on."""
        (low, high), (first, last), shares = self._ends, self.values(ends), np.linspace(0, 1, 9)[1:-1, None]
        decades = (low > 0) & (high > _DECADES * low)
        geometric = first * np.divide(last, first, out=np.ones(2), where=decades) ** shares
        inner = np.where(decades, geometric, first + shares * (last - first))
        return np.vstack([ends[0], self.ruler.places(inner), ends[1]])

    def _bridges(self) -> Iterator[shapely.LineString]:
        """Lead each end on to whatever it nearly touches."""
        targets = np.array([self.rectangle.exterior, *self._lines], dtype=object)
        shapely.prepare(targets)
        for number, line in enumerate(self._lines, 1):
            for end in shapely.get_parts(line.boundary):
                others = np.delete(targets, number)
                # The two ends of a curve can meet each other too.
                others = np.append(others, line.boundary.difference(end) if line.length > 4 * _GAP else [])
                close = others[shapely.dwithin(others, end, _GAP)]
                yield from _links(end, close[np.argsort(shapely.distance(end, close))[:_MOST_BRIDGES]])

    def _to_edges(self, chains: Array) -> Iterator[shapely.LineString]:
        """A sketch ends on the slice that runs just inside an edge."""
        low, high = self._ends
        for end in shapely.get_coordinates(shapely.boundary(chains)):
            inside = np.abs(self.values(end) - self._ends) / (high - low)
            for side, axis in np.argwhere((inside < _MARGIN) & (np.abs(end - [[0, 0], self.corner]) < _FROM_ZERO)):
                target = np.where(np.arange(2) == axis, side * self.corner, end)
                yield from _links(shapely.points(end), shapely.points([target]))

    def _tips(self, curves: Sequence[Curve]) -> Iterator[shapely.LineString]:
        """Close each tongue by joining its two sides, which stop short of the curve on which they meet."""
        ends = [c.values[k] for c in curves for k in (0, -1) if c.ends[k].message.startswith(_SHRINKS)]
        points = shapely.points(self.ruler.places(np.reshape(ends, (-1, 2))))
        for number, end in enumerate(points):
            distances = shapely.distance(end, others := np.delete(points, number))
            yield from _links(end, others[(distances == distances.min(initial=np.inf)) & (distances < _TIP)])


def _links(end: shapely.Point, targets: Array) -> Iterator[shapely.LineString]:
    """Each goes a little beyond its target, so that the two are sure to cross."""
    for link in shapely.shortest_line(end, targets):
        first, last = shapely.get_coordinates(link)
        if link.length:
            yield shapely.linestrings([first, last + (last - first) / link.length * 8 * _GRID])


def _joined(steps: Sequence[Array]) -> shapely.MultiLineString:
    runs: list[list[Array]] = []
    for places in steps:
        if runs and (runs[-1][-1][-1] == places[0]).all():
            runs[-1].append(places[1:])
        else:
            runs.append([places])
    return shapely.MultiLineString([np.vstack(run) for run in runs])


def _steps(curve: Curve, ruler: Ruler) -> Iterator[tuple[Array, float]]:
    """Yield the places along each step on which no other mode grows, with how far they may be from the curve.

    The spline runs by the length in parameters and states together, in which a curve is smooth even at a cusp.
    """
    from scipy.interpolate import CubicSpline

    order = np.append(np.arange(len(curve)), [0] * (curve.ends[0].reason == Stop.CLOSED_LOOP)).astype(int)
    states = curve.states / (np.abs(curve.states).max(axis=0) + 1e-300) / np.sqrt(curve.states.shape[1])
    moves = np.linalg.norm(np.diff(np.hstack([ruler.places(curve.values), states])[order], axis=0), axis=1)
    kept = np.flatnonzero(np.append(True, moves > _REPEATED))
    if len(kept) < 2:
        return
    kept[-1] = len(order) - 1
    lengths, values = np.append(0.0, np.cumsum(moves))[kept], curve.values[order[kept]]
    unstable, places = np.minimum.reduceat(curve.unstable[order], kept), ruler.places(values)
    spline, widths = CubicSpline(lengths, values), np.diff(lengths)
    inner = spline(lengths[:-1] + np.multiply.outer([0.25, 0.5, 0.75], widths))
    scales = scale_in(ruler.metric, inner[1])  # a chord has to be close on both even and logarithmic axes
    sags = np.maximum(
        _distances(ruler.places(inner) - places[:-1], np.diff(places, axis=0)),
        _distances((inner - values[:-1]) / scales, np.diff(values, axis=0) / scales),
    )
    around = np.pad(sags, 1)
    blurs = _SPLINE_ERROR * np.max([around[:-2], sags, around[2:]], axis=0)
    blurs += _LOOP_BLUR if curve.kind in (Kind.HOMOCLINIC, Kind.HETEROCLINIC) else _BLUR
    for k in np.flatnonzero(np.minimum(unstable[:-1], unstable[1:]) == 0):
        if sags[k] > _WILD * widths[k]:
            yield places[k : k + 2], blurs[k] + _WILD * widths[k]
            continue
        count = min(_MOST_PIECES, 1 + int(np.sqrt(sags[k] / _SAG)))
        between = ruler.places(spline(lengths[k] + widths[k] * np.arange(1, count) / count))
        yield np.vstack([places[k], between, places[k + 1]]), blurs[k]


def _distances(offsets: Array, chords: Array) -> Array:
    """Return the greatest distance of each chord, which starts at zero, from its column of `offsets`."""
    shares = np.clip((offsets * chords).sum(axis=-1) / (np.square(chords).sum(axis=-1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * chords, axis=-1).max(axis=0)
