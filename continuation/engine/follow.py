"""Follow a branch of any defining system until it ends."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import Generic

import numpy as np

from continuation.arrays import Array
from continuation.engine import control, detect
from continuation.engine.control import OUTSIDE
from continuation.engine.entries import Entries
from continuation.engine.locate import locate
from continuation.engine.outcomes import End, SpecialPoint, Stop
from continuation.engine.resolution import NARROWEST
from continuation.engine.system import Detail, Point, StepRejected, System
from continuation.errors import raise_unless_interrupt
from continuation.jit.locks import working_time

_LEAST_SHRINK, _MOST_SHRINK = 0.6, 0.2  # of a step that may hide something; what it hides may still be far ahead
_MOST_BLIND = 40  # narrowest steps in a row: the branch then runs along a kink or a root's zero, and does not cross it
_RELAXED = 15  # steps that hide nothing, each of which lets the longest grow by as much as it is


@dataclass
class Clock:
    """Tells long work when to stop and keep what it has."""

    deadline: float = np.inf  # on working_time, which leaves out the compiling of kernels
    interrupted: threading.Event = field(default_factory=threading.Event)

    def end(self) -> End | None:
        if self.interrupted.is_set():
            return End(Stop.INTERRUPTED, "Interrupted.")
        return End(Stop.BUDGET, "The time budget ran out.") if working_time() > self.deadline else None

    def run(self, stages: Iterable[Callable[[], None]]) -> bool:
        """Do the stages in turn until the time is up or Ctrl-C is pressed. Return whether all were finished."""
        self.guarded(lambda: [stage() for stage in takewhile(lambda _: not self.end(), stages)])
        return not self.end()

    def guarded(self, stage: Callable[[], object]) -> None:
        """Do a stage even if the time is up, and note a Ctrl-C in place of raising it."""
        try:
            stage()
        except (KeyboardInterrupt, SystemError) as error:
            raise_unless_interrupt(error)
            self.interrupted.set()


@dataclass(eq=False)
class Path(Generic[Detail]):
    """A branch as the engine leaves it. Every tangent points towards the next point."""

    system: System[Detail]
    points: list[Point[Detail]]
    ends: tuple[End, End]
    origin: int = 0  # the entry from which it was followed

    @cached_property
    def entries(self) -> Entries:
        return self.system.entries(self.points)

    @cached_property
    def outlines(self) -> Array:
        return np.array([self.system.outline(point) for point in self.points])

    @property
    def marks(self) -> tuple[tuple[int, SpecialPoint], ...]:
        """Each special point with the index of its entry."""
        return tuple((index, point.special) for index, point in enumerate(self.points) if point.special is not None)

    def extend(self, point: Point[Detail], side: int) -> None:
        """Put one more point before the first (side 0) or after the last."""
        self.points.insert(len(self.points) if side else 0, point)
        self.changed()

    def turned(self) -> "Path[Detail]":
        points = [self.system.turned(point) for point in reversed(self.points)]
        return Path(self.system, points, self.ends[::-1], len(points) - 1 - self.origin)

    def changed(self) -> None:
        """Forget what was derived from the points."""
        for outdated in ("entries", "outlines"):
            vars(self).pop(outdated, None)


Listener = Callable[[System[Detail], Point[Detail]], None]


def follow(
    system: System[Detail], start: Point[Detail], clock: Clock, listener: Listener[Detail] | None = None
) -> tuple[list[Point[Detail]], End]:
    """Return the points from `start` onwards in the direction of its tangent, and why they end.

    `listener` hears of each special point as soon as a detector has found it, though an end may yet cut it off.
    """
    return _walked(_Walk(system, [start], listener), clock)


def resumed(path: Path[Detail], side: int, clock: Clock) -> Path[Detail]:
    """Return the path followed further before its first point (side 0) or after its last."""
    if not side:
        return resumed(path.turned(), 1, clock).turned()
    points, end = _walked(_Walk(path.system, list(path.points), None), clock)
    return Path(path.system, points, (end if end.reason == Stop.CLOSED_LOOP else path.ends[0], end), path.origin)


def _walked(walk: "_Walk[Detail]", clock: Clock) -> tuple[list[Point[Detail]], End]:
    system = walk.system
    try:
        while len(walk.points) < system.most_steps:
            if end := clock.end() or walk.advance():
                return walk.points, end
    except (KeyboardInterrupt, SystemError) as error:
        raise_unless_interrupt(error)
        clock.interrupted.set()
        return walk.points[: walk.checked], End(Stop.INTERRUPTED, "Interrupted.")
    return walk.points, End(
        Stop.BUDGET, f"Gave up after {system.most_steps} steps, at {system.place(walk.points[-1])}."
    )


def follow_both_ways(system: System[Detail], start: Point[Detail], clock: Clock) -> Path[Detail]:
    return follow_through(system, _off_any_zero(system, start), clock)


def follow_through(system: System[Detail], start: Point[Detail], clock: Clock) -> Path[Detail]:
    """Follow both ways from exactly this point, which may be a bifurcation that is already known."""
    ahead, last = follow(system, start, clock)
    if last.reason == Stop.CLOSED_LOOP:
        return Path(system, ahead, (last, last))
    system.renew_budget()
    behind, first = follow(system, system.turned(start), clock)
    if first.reason == Stop.CLOSED_LOOP:  # so the first half strayed from it at some crossing
        ahead, last = ahead[:1], first
    return Path(
        system, [system.turned(point) for point in reversed(behind[1:])] + ahead, (first, last), len(behind) - 1
    )


def _off_any_zero(system: System[Detail], start: Point[Detail]) -> Point[Detail]:
    """A bifurcation exactly at the start would be crossed by neither half, so start a little way along."""
    if start.signs().all():
        return start
    for heading in (start, system.turned(start)):
        moved = system.correct(heading.u + 1e-3 * heading.tangent, heading.tangent, heading)
        if moved is not None and system.margins(moved).min() >= OUTSIDE:
            return moved if heading is start else system.turned(moved)
    return start


class _Walk(Generic[Detail]):
    def __init__(self, system: System[Detail], points: list[Point[Detail]], listener: Listener[Detail] | None) -> None:
        self.system, self.points, self.pace, self.listener = system, points, system.pace(), listener
        start = points[0]
        self.largest = float(self.pace[control.LARGEST])
        self.checked = len(points)  # how many points have been through detection
        self.blind = 0  # steps in a row that were taken whatever they might hide
        self.signs = points[-1].signs()
        self.heading: Array | None = None  # the direction in which the outline left the start
        self.home, self.home_scale = system.outline(start), system.outline_scale(start)

    def advance(self) -> End | None:
        system, points = self.system, self.points
        steps = system.advance(points, self.pace)
        if not steps:
            margins = system.margins(points[-1])
            closing = len(points) > 1 and margins < system.margins(points[max(0, len(points) - 30)])
            for limit in np.flatnonzero((margins < 1e-8) & closing):  # the model is undefined just beyond it
                points[-1], end = system.land(points[-1], int(limit))
                return end
            return system.stalled(points)
        if not (steps := self._resolved(steps)):
            return None
        points += steps
        if len(steps) > 1 and len(points) == len(steps) + 1:  # monitors with no sign at the start have since got one
            self.signs = points[-2].signs()
        try:
            end_of_step = self._examine_last_step()
        except StepRejected:
            self.pace[control.SIZE], self.pace[control.LAST] = control.RETREAT * self.pace[control.LAST], 0.0
            points.pop()
            return None
        self.checked = len(points)
        return end_of_step or system.ending(points, self.pace)

    def _resolved(self, steps: list[Point[Detail]]) -> list[Point[Detail]]:
        """Keep the steps before the first that may hide something, and hold the next ones to a length that cannot."""
        system, pace, run = self.system, self.pace, [self.points[-1], *steps]
        first = 0
        while (found := system.first_unresolved(run[first:]))[0] >= 0:
            first, ratio = first + found[0], found[1]
            length = self._length(run[first : first + 2])
            if length > NARROWEST and self.blind < _MOST_BLIND:
                shrink = min(_LEAST_SHRINK, max(_MOST_SHRINK, 1 / ratio))
                pace[control.SIZE] = pace[control.LARGEST] = max(
                    0.5 * NARROWEST, shrink * min(length, pace[control.LARGEST])
                )
                pace[control.LAST] = self._length(run[max(0, first - 1) : first + 1])
                return steps[:first]
            first, self.blind = first + 1, self.blind + 1
            if self.blind > _MOST_BLIND:
                break
        self.blind *= first > 0
        pace[control.LARGEST] = min(self.largest, pace[control.LARGEST] * (1 + min(len(steps), _RELAXED)))
        return steps

    def _length(self, ends: list[Point[Detail]]) -> float:
        system = self.system
        return system.length(ends[-1].u - system.aligned(ends[0], ends[-1]).u, system.weights(ends[-1]))

    def _examine_last_step(self) -> End | None:
        system, points = self.system, self.points
        first = len(points) - 2
        before, after = points[first:]
        singular = system.singular_point(before, after)
        closed = self._close_loop()
        if singular is not None:
            if points[-1] is after or self._comes_first(singular, points[-1], before):
                points.insert(-1, singular)
            self.signs, self.pace[control.LAST] = after.signs(), 0.0
        else:
            if not closed and control.uneventful(self.signs, after.monitors, after.noise, system.margins(after)):
                return None
            flipped = detect.flips(self.signs, points[-1])
            if flipped.any() and not system.in_a_cluster(points):
                found = detect.special_points(system, points, flipped)
                for index, point in reversed(found):
                    points.insert(int(index) + 1, point)
                if self.listener:
                    for _, point in found:
                        self.listener(system, point)
                first += sum(index < first for index, _ in found)
                self.pace[control.LAST] *= self._last_share(before)
            self.signs = detect.remembered(self.signs, after)
        return self._stop_at_limit(first) or closed

    def _last_share(self, before: Point[Detail]) -> float:
        """The share of the last step that lies beyond the last special point, where extrapolation now starts."""
        system, (inserted, after) = self.system, self.points[-2:]
        if inserted is before:
            return 1.0
        weights = system.weights(after)
        rest, whole = (system.length(after.u - system.aligned(p, after).u, weights) for p in (inserted, before))
        return rest / whole if rest > 0.05 * whole else 0.0

    def _comes_first(self, a: Point[Detail], b: Point[Detail], origin: Point[Detail]) -> bool:
        system = self.system
        first, second = (np.linalg.norm((system.outline(p) - system.outline(origin)) / self.home_scale) for p in (a, b))
        return bool(first < second)

    def _offset(self, point: Point[Detail]) -> Array:
        return (self.system.outline(point) - self.home) / self.home_scale

    def _close_loop(self) -> End | None:
        """If the last step passes through the start, cut it short there."""
        before, after = self.points[-2:]
        if self.heading is None or len(self.points) == 2:
            self.heading = self._offset(self.points[1])
            self.gate = self.heading / self.home_scale, float(self.home @ (self.heading / self.home_scale))
        if self.system.outline(before) @ self.gate[0] > self.gate[1]:  # the usual case, decided cheaply
            return None
        heading, near, far = self.heading, self._offset(before), self._offset(after)
        if far @ heading < 0:
            return None
        if near @ heading >= 0 or far @ far > 4 * ((far - near) @ (far - near)):
            return None
        passing = locate(self.system, before, after, lambda point: float(self._offset(point) @ heading)).point
        if np.linalg.norm(self._offset(passing)) > self.system.same_within * min(1.0, 1e3 * np.linalg.norm(far - near)):
            return None
        if (start := self.points[0]).special is not None:
            # A loop from a bifurcation comes back to it, so the monitors that vanish there tell of nothing new.
            vanishing = np.abs(passing.monitors) < 0.1 * np.resize(np.abs(before.monitors), len(passing.monitors))
            passing = replace(passing, noise=np.where(vanishing, np.inf, passing.noise), special=start.special)
        passing.u[-1] = start.u[-1]  # or a value between the two would be on neither side of the loop
        self.points[-1] = passing
        return End(Stop.CLOSED_LOOP, "The branch is a closed loop.")

    def _stop_at_limit(self, first: int) -> End | None:
        system, points = self.system, self.points
        for index in range(first + 1, len(points)):
            if system.margins(points[index]).min() >= OUTSIDE:
                continue
            inside, outside = points[index - 1], points[index]
            del points[index:]
            crossed = np.flatnonzero(system.margins(outside) < OUTSIDE)

            def margin(point: Point[Detail], crossed: Array = crossed) -> float:
                return system.margins(point)[crossed].min()

            if margin(inside) <= -OUTSIDE:
                last = points.pop()
            else:
                direct = system.reach(inside, outside, int(crossed[0])) if len(crossed) == 1 else None
                last = direct or locate(system, inside, outside, margin).point
            landed, end = system.land(last, int(crossed[system.margins(last)[crossed].argmin()]))
            points.append(landed)
            return end
        return None
