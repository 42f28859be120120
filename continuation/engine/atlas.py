"""Decide what to follow next, and keep what has been found."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from continuation.engine.follow import Clock, Path
from continuation.engine.identity import same_point, scaled_errors
from continuation.engine.lookahead import Lookahead
from continuation.engine.outcomes import SpecialPoint
from continuation.engine.overlap import lies_on
from continuation.engine.system import Detail, Point, System
from continuation.engine.window import Window

Family = Literal["equilibria", "cycles", "curves", "solutions"]
_BETTER = 0.5  # the share of a point's error below which a second copy replaces it; errors are no more exact


@dataclass
class Budget:
    """Counts branches and work, never time, so that the result is the same on every machine."""

    paths: Sized
    most_paths: float = math.inf
    most_work: float = math.inf
    work: float = 0.0
    refused: int = 0  # starts that came too late

    def allows(self) -> bool:
        allowed = len(self.paths) < self.most_paths and self.work < self.most_work
        self.refused += not allowed
        return allowed


class Start(NamedTuple):
    """A place where a branch may begin. Each family of solutions has a switch, which makes its starts."""

    follow: Callable[[], Iterable["Start"]]  # adds what is new to the atlas, and returns the starts born on it
    known: Callable[[], bool] = lambda: False  # whether a branch that was found meanwhile has reached it
    budgets: Sequence[Budget] = ()
    rank: tuple[int, ...] = (0,)  # the lowest go first, and equal ones in their order of arrival
    origin: Hashable = None  # under which its branch may have been offered to another thread


class Atlas:
    """The branches found in a window, with one object for each special point."""

    def __init__(self, window: Window, clock: Clock, ahead: Lookahead | None = None) -> None:
        self.window, self.clock, self.ahead = window, clock, ahead or Lookahead(clock, helpers=0)
        self.paths: defaultdict[Family, list[Path[Any]]] = defaultdict(list)
        self.points: list[SpecialPoint] = []
        self._offered: list[Hashable] = []

    def grow(self, starts: Iterable[Start]) -> None:
        """Follow these starts and all that they lead to, as far as their budgets and the clock allow."""
        arrival = itertools.count()
        waiting = sorted((start.rank, next(arrival), start) for start in starts)
        while waiting and not self.clock.end():
            start = heapq.heappop(waiting)[-1]
            if start.known() or not all(budget.allows() for budget in start.budgets):
                self.ahead.drop(start.origin)
                continue
            for born in start.follow():
                heapq.heappush(waiting, (born.rank, next(arrival), born))
        while self._offered:
            self.ahead.drop(self._offered.pop())

    def offer(self, origin: Hashable, work: Callable[[Clock], Any], *, urgent: bool = False) -> None:
        """Let another thread begin a branch that will probably be wanted before this `grow` ends."""
        self._offered.append(origin)
        self.ahead.offer(origin, work, urgent=urgent)

    def holding(self, system: System[Detail], point: Point[Detail]) -> Path[Detail] | None:
        """Return the known branch or curve of its kind that a point lies on."""
        alike = (path for paths in self.paths.values() for path in paths if path.system.kind == system.kind)
        return next((path for path in alike if lies_on(path, system, point)), None)

    def shared(self, point: SpecialPoint) -> SpecialPoint:
        """Return the one object for this point, which is the most accurate of its copies."""
        if point in self.points:
            return point
        for known in self.points:
            if same_point(self.window, known, point):
                if not scaled_errors(self.window, point).max() < _BETTER * scaled_errors(self.window, known).max():
                    return known
                self.replace({known: point})
                return point
        self.points.append(point)
        return point

    def replace(self, better: Mapping[SpecialPoint, SpecialPoint]) -> None:
        self.points[:] = dict.fromkeys(better.get(point, point) for point in self.points)
        for entry in self._marked():
            entry.special = entry.special and better.get(entry.special, entry.special)

    def share_all(self) -> None:
        """Give every path the shared objects of its points, the most accurate first."""
        for entry in sorted(self._marked(), key=lambda entry: entry.special.error if entry.special else 0):
            entry.special = entry.special and self.shared(entry.special)

    def _marked(self) -> list[Point[Any]]:
        return [point for paths in self.paths.values() for path in paths for point in path.points if point.special]
