"""Start the curves of connections, tie them to their Bogdanov-Takens points, and start what is born on them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from continuation.connections import cycles_beside
from continuation.connections.discretised import Connection
from continuation.connections.starts import connection_in
from continuation.connections.system import Connections
from continuation.curves.cycles.switch import CycleCurveSwitch
from continuation.curves.equilibria import starts
from continuation.cycles.orbit import Orbit
from continuation.cycles.segment import Segment
from continuation.engine.atlas import Start
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Path
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.overlap import lies_on
from continuation.engine.system import Point

First = tuple[Connections, Point[Connection]]

_SHARE = 1 / 3  # of the budget: the most that one curve gets
_COST = 3.0  # of an interval, over that of a cycle: one more state, and the saddles


class ConnectionSwitch:
    """Shares the budget of the curves of cycles."""

    def __init__(self, cycles: CycleCurveSwitch) -> None:
        self.cycles, self.curves, self.atlas, self.window = cycles, cycles.curves, cycles.atlas, cycles.window
        self._budgets = self.curves.budget, cycles.budget
        self._seen = 0  # how many of the atlas's points have been looked at

    def on_branch(self, path: Path[Any]) -> Iterator[Start]:
        """Start at the loops on which a branch of cycles ends. One through a saddle-node lies on a curve of folds."""
        for index, point in path.marks:
            if point.kind == Kind.HOMOCLINIC and point.character != "saddle-node loop":
                yield Start(partial(self._follow_end, path, index, point), budgets=self._budgets)

    def through(self, points: Iterable[SpecialPoint]) -> Iterator[Start]:
        """Start at the single connections among these."""
        for point in points:
            if point.kind == Kind.HETEROCLINIC:
                yield Start(partial(self._follow_single, point), budgets=self._budgets)

    def at_new_points(self) -> Iterator[Start]:
        while self._seen < len(self.atlas.points):
            index, self._seen = self._seen, self._seen + 1
            if self.atlas.points[index].kind == Kind.BOGDANOV_TAKENS:  # a better copy may yet take the point's place
                yield Start(partial(self._follow_born, index), partial(self._reached, index), self._budgets)
            elif self.atlas.points[index].kind == Kind.NEUTRAL_SADDLE:
                yield Start(partial(self.at_neutral_saddle, self.atlas.points[index]), budgets=self._budgets)

    def _follow_end(self, path: Path[Orbit], index: int, point: SpecialPoint) -> Iterator[Start]:
        values = self.window.values_of(point)
        if not self.add(self.first_at(point)) and not self.cycles._drawn_through(values, (Kind.HOMOCLINIC,)):
            self.cycles._follow_from(path, index, point)  # where no single connection breaks, long cycles serve
        return self.at_new_points()

    def _follow_single(self, point: SpecialPoint) -> Iterator[Start]:
        if not self.add(self.first_at(point)):
            self.curves.unstarted.append(point)
        return self.at_new_points()

    def _follow_born(self, index: int) -> Iterator[Start]:
        point = self.atlas.points[index]
        if not any(map(self.add, self.born_at(point))) and point.character != "degenerate":
            self.curves.unstarted.append(point)
        return self.at_new_points()

    def _reached(self, index: int) -> bool:
        loops = (path for path in self.curves.paths if path.system.kind == Kind.HOMOCLINIC)
        return any(path.points[k].special is self.atlas.points[index] for path in loops for k in (0, -1))

    def first_at(self, point: SpecialPoint) -> First | None:
        """Start at a point that holds its orbit."""
        window, segment = self.window, point._segment
        if not isinstance(segment, Segment) or window.space.field.delay_count:
            return None
        kind = Kind.HETEROCLINIC if point.kind == Kind.HETEROCLINIC else Kind.HOMOCLINIC
        axes = (1, 0) if point.parameter == window.names[1] else (0, 1)
        saddle = None if "heteroclinic" in point.kind + point.character else window.space.reduce(point.state)
        return connection_in(partial(Connections, kind=kind), window, segment, window.values_of(point), axes, saddle)

    def born_at(self, point: SpecialPoint) -> Iterator[First | None]:
        """Start beside a Bogdanov-Takens point, from each Hopf curve that ends there."""
        for path in list(self.curves.paths):
            for tip in (0, -1) if path.system.kind == Kind.HOPF else ():
                if path.points[tip].special is point:
                    yield from map(self.first_at, cycles_beside.small_loops(self.window, path, tip, self.atlas.clock))

    def at_neutral_saddle(self, point: SpecialPoint) -> Iterator[Start]:
        """Start on the folds of cycles that are born there or, if the loop is twisted, on the doublings."""
        for path in list(self.curves.paths) if point.character == "saddle" else ():
            for index in (index for index, mark in path.marks if mark is point):
                for branch in cycles_beside.at_neutral_saddle(path, index, self.atlas.clock):
                    yield from self.cycles.on_branch(branch)

    def add(self, first: First | None) -> Path[Connection] | bool:
        """Return the new curve; else whether the start needs none, being known already or outside."""
        if first is None:
            return False
        (system, point), budget = first, self.cycles.budget
        if system.margins(point)[:-1].min() < OUTSIDE or self._known(system, point):
            return True
        system.most_work = min(budget.most_work - budget.work, _SHARE * budget.most_work) / _COST
        path = self.curves.add(system, point)
        budget.work += _COST * system.problem.work_done
        if path is None or path.system is not system:
            return path is not None
        path.ends = self._tied(path, 0), self._tied(path, -1)
        return path

    def _known(self, system: Connections, point: Point[Connection]) -> bool:
        """A single connection that turns out to close a loop, on which cycles end, is that loop's curve."""
        for path in self.curves.paths:
            if path.system.kind in (Kind.HOMOCLINIC, Kind.HETEROCLINIC) and lies_on(path, system, point):
                if path.system.kind != system.kind:
                    path.system.kind = Kind.HOMOCLINIC
                    path.changed()
                return True
        return False

    def _tied(self, path: Path[Connection], side: int) -> End:
        """Lead an end at which the loops shrink on to their Bogdanov-Takens point."""
        system, last, end, window = path.system, path.points[side], path.ends[side], self.window
        assert isinstance(system, Connections)
        if end.reason != Stop.HOPF:
            return end
        centre = last.detail.outline[:-2].reshape(2, -1).mean(axis=0)[window.space.kept]
        u, reach = np.concatenate([centre, [0.0], last.u[-2:]]), 0.01 + 5 * last.detail.amplitude

        def distance(point: SpecialPoint) -> float:
            apart = np.abs((starts.unknowns(window, point, 0.0) - u) / window.scale(u)).max()
            return float(apart) if point.kind == Kind.BOGDANOV_TAKENS else math.inf

        if min(map(distance, self.atlas.points), default=math.inf) > reach and system.is_loop:
            self.atlas.grow(self.curves.follow([starts.at_root(window, u, Kind.FOLD)]))
        point = min(self.atlas.points, key=distance, default=None)
        if point is None or distance(point) > reach:
            return replace(end, reason=Stop.JOINED)
        path.extend(system.shrunk_to(last, point), side)
        return End(Stop.JOINED, f"Born at the Bogdanov-Takens point at {window.place(*window.values_of(point))}.")
