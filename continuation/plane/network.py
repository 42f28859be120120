"""Trace every curve that some start lies on, and those that meet it, each once."""

from collections import deque
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import starts
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Clock, Path, follow_both_ways
from continuation.engine.identity import same_point, scaled_errors
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.engine.window import Window

MOST_CURVES = 150


class CurveNetwork:
    """The curves found so far, and their points of codimension two, each of which is one object."""

    def __init__(self, window: Window, clock: Clock) -> None:
        self.window, self.clock = window, clock
        self.paths: list[Path] = []
        self.points: list[SpecialPoint] = []
        self.unstarted: list[SpecialPoint] = []  # bifurcations through which no curve could be followed
        self.exhausted = False
        self._outlines: list[Array] = []
        self._waiting: deque[SpecialPoint] = deque()

    def grow_from(self, point: SpecialPoint) -> None:
        """Follow the curve through a fold, a branch point or a Hopf point, and all that it leads to."""
        if self.may_grow():
            start = starts.from_point(self.window, point)
            if start is None or not (self.holds(*start) or self.add(*start)):
                self.unstarted.append(point)
            self.switch()

    def switch(self) -> None:
        while self._waiting and self.may_grow():
            for start in starts.meeting_at(self.window, self._waiting.popleft()):
                if start is not None and not self.holds(*start):
                    self.add(*start)

    def may_grow(self) -> bool:
        self.exhausted |= len(self.paths) >= MOST_CURVES
        return not self.exhausted and not self.clock.end()

    def add(self, system: Any, point: Point) -> Path | None:
        """Follow a curve both ways, and keep it unless it has no length. If it is known after all, return that one."""
        if system.margins(point).min() < OUTSIDE:
            return None
        path = follow_both_ways(system, point, self.clock)
        stuck = any(end.reason == Stop.STEP_TOO_SMALL for end in path.ends)
        values = np.array([entry.u[-2:] for entry in path.points])
        if (np.ptp(values, axis=0) / self.window.widths).max() < (1e-4 if stuck else 1e-8):
            return None
        # A start beside a singular point can fail to be recognised, where the rest of its curve cannot.
        samples = [path.points[(len(path.points) - 1) * quarter // 4] for quarter in (1, 2, 3)]
        if (known := self.holds(system, samples[0])) and all(self.holds(system, other) for other in samples[1:]):
            return known
        self.paths.append(path)
        self._outlines.append(np.array([system.outline(entry) for entry in path.points]))
        for entry in path.points:
            if entry.special is not None:
                entry.special = self.shared(entry.special)
        return path

    def extend(self, path: Path, point: Point, side: int) -> None:
        """Put one more point before a path's first (side 0) or after its last."""
        path.points.insert(len(path.points) if side else 0, point)
        place = next(place for place, known in enumerate(self.paths) if known is path)
        self._outlines[place] = np.array([path.system.outline(entry) for entry in path.points])

    def holds(self, system: Any, point: Point) -> Path | None:
        """Return the known curve of its kind that a point lies on."""
        outline, scale = system.outline(point), system.outline_scale(point)
        for path, outlines in zip(self.paths, self._outlines):
            if getattr(path.system, "kind", None) != system.kind:
                continue
            offsets = (outlines - outline) / scale
            if np.abs(offsets).max(axis=1).min() < system.same_within:
                return path
            chords = np.diff(offsets, axis=0)
            squares = (chords * chords).sum(axis=1) + 1e-300
            shares = -(offsets[:-1] * chords).sum(axis=1) / squares
            gaps = ((offsets[:-1] + shares[:, None] * chords) ** 2).sum(axis=1)
            for k in np.flatnonzero((np.abs(shares - 0.5) < 0.7) & (gaps < 0.04 * squares)).tolist():

                def ahead(entry: Point, normal: Array = chords[k] / scale) -> float:
                    return float((system.outline(entry) - outline) @ normal)

                for near in crossings_of(path.system, path.points[max(0, k - 1) : k + 3], ahead):
                    if np.abs((system.outline(near) - outline) / scale).max() < system.same_within:
                        return path
        return None

    def shared(self, point: SpecialPoint) -> SpecialPoint:
        """Return the one object for this point, which is the most accurate of its copies."""
        for place, known in enumerate(self.points):
            if same_point(self.window, known, point):
                if scaled_errors(self.window, point).max() >= 0.5 * scaled_errors(self.window, known).max():
                    return known
                self.points[place] = point
                for entry in (entry for path in self.paths for entry in path.points if entry.special is known):
                    entry.special = point
                return point
        self.points.append(point)
        self._waiting.append(point)
        return point
