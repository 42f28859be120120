"""Start a curve through every bifurcation of equilibria, and wherever curves meet, each once."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from continuation.curves.equilibria import starts
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Path, follow_both_ways
from continuation.engine.outcomes import Kind, SpecialPoint, Stop
from continuation.engine.system import Detail, Point, System

MOST_CURVES = 150  # a figure shows no more
_NO_LENGTH = 1e-8  # of the ranges: a curve that is only rounding about its start
_STUCK = 1e-4  # the same for one that stalls, as it does at once on a degenerate point
_FEW = 10  # entries


class CurveSwitch:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self.window, self.paths = atlas, atlas.window, atlas.paths["curves"]
        self.budget = Budget(self.paths, MOST_CURVES)
        self.unstarted: list[SpecialPoint] = []  # bifurcations through which no curve could be followed

    def through(self, points: Iterable[SpecialPoint]) -> Iterator[Start]:
        """Start at the folds, branch points and Hopf points among these. All that one leads to precedes the next."""
        for point in points:
            if point.kind in (Kind.FOLD, Kind.BRANCH, Kind.HOPF):
                yield Start(partial(self._follow_through, point), budgets=[self.budget], rank=(1,))

    def follow(self, firsts: Iterable[starts.First | None], origin: SpecialPoint | None = None) -> list[Start]:
        """Add the new curves from these first points, and return the starts at their new points of codimension two."""
        count = len(self.atlas.points)
        for first in firsts:
            if not (first and (self.atlas.holding(*first) or self.add(*first))) and origin:
                self.unstarted.append(origin)
        meetings = (starts.meeting_at(self.window, point) for point in self.atlas.points[count:])
        return [Start(partial(self.follow, meeting), budgets=[self.budget]) for meeting in meetings]

    def add(self, system: System[Detail], point: Point[Detail]) -> Path[Detail] | None:
        """Follow a curve both ways, and keep it unless it has no length. If it is known after all, return that one."""
        if system.margins(point).min() < OUTSIDE:
            return None
        atlas, path = self.atlas, follow_both_ways(system, point, self.atlas.clock)
        stuck = len(path.points) <= 2 or any(end.reason == Stop.STEP_TOO_SMALL for end in path.ends)
        # A line of equilibria at one pair of values is no curve, though its singular ends may be placed a little off.
        inner = path.outlines[1:-1] if len(path.points) > _FEW else path.outlines
        if (np.ptp(inner[:, -2:], axis=0) / self.window.widths).max() < (_STUCK if stuck else _NO_LENGTH):
            return None
        # A start beside a singular point can fail to be recognised, where the rest of its curve cannot.
        samples = [path.points[(len(path.points) - 1) * quarter // 4] for quarter in (1, 2, 3)]
        if (known := atlas.holding(system, samples[0])) and all(atlas.holding(system, other) for other in samples[1:]):
            return known
        self.paths.append(path)
        for entry in path.points:
            entry.special = entry.special and atlas.shared(entry.special)
        return path

    def _follow_through(self, point: SpecialPoint) -> list[Start]:
        return self.follow([starts.from_point(self.window, point)], point)
