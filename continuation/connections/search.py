"""Find the single connections between the saddles of a diagram.

A connection has codimension one if both saddles have as many growing modes, within the face that it lies in. Where
they have one, or one that decays, a shot along that mode passes the other saddle on either side of the connection.
A change of side between two values of the parameter is bisected until the boundary value problem can take over. Far
from the saddle the side means little, so any great change in the shot is looked into as well.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.connections import shots
from continuation.connections.discretised import Discretised
from continuation.connections.shots import Exit, Miss, Saddle
from continuation.connections.starts import connection_from
from continuation.engine.follow import Clock, Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.linalg.bordered import unit
from continuation.simulation.runs import Run

_SAMPLES = 4  # values at which each manifold is shot along
_INSET = 3e-3  # of the stretch in which two saddles coexist: how far from its ends they are first looked at
_MOST_SHOTS = 400
_FAR = 0.8  # of the distance between the saddles: two shots that come no nearer have no connection between them
_CLOSE = 0.02  # the same for a shot that is near enough to correct
_BISECTIONS, _PATIENCE = 45, 5  # in all; and in a row that bring the shots no nearer
_ONE_SADDLE = 1e-9  # scaled: how closely two solutions for one saddle agree
_NEARER = 0.9  # of an earlier distance


class Stretch(NamedTuple):
    """Part of a branch along which the parameter rises, and as many modes grow."""

    rows: Array  # the states and the parameter
    low: float
    high: float


class Shot(NamedTuple):
    value: float
    heading: Array
    source: Saddle
    run: Run


class Pass(NamedTuple):
    shot: Shot
    target: Saddle
    normal: Array
    miss: Miss


def unstable_stretches(paths: Sequence[Path[Any]], size: int) -> list[Stretch]:
    found = []
    for path in (path for path in paths if len(path.points) > 1):
        counts, values = path.entries.unstable, path.entries.values[:, 0]
        labels = np.maximum(counts[1:], counts[:-1]) * np.sign(np.diff(values))  # of each step
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]):
            # One at which all modes grow is a saddle within no face.
            if 0 < abs(labels[first]) < size:
                rows = path.outlines[first : last + 1][:: 1 if labels[first] > 0 else -1]
                found.append(Stretch(rows, rows[0, -1], rows[-1, -1]))
    return found


def closes_loop(window: Window, connection: SpecialPoint, end: SpecialPoint) -> bool:
    """Whether a connection is part of the loop on which some cycles end."""
    if end.orbit is None or connection.orbit is None:
        return False
    sizes, rows = window.space.full_scale(window.sizes), connection.orbit.values
    gaps = np.abs((rows[[0, -1], None] - end.orbit.values) / sizes).max(axis=2).min(axis=1)
    apart = abs(connection.value - end.value) - 10 * (connection.error + end.error)
    return bool(apart <= 1e-6 * window.parameter_scale(end.value) and gaps.max() < _CLOSE)


class Search:
    def __init__(self, window: Window, paths: Sequence[Path[Any]], clock: Clock) -> None:
        self.window, self.clock, self.stretches = window, clock, unstable_stretches(paths, window.space.size)
        self.shots_left = _MOST_SHOTS * window.effort
        self._saddles: dict[tuple[int, float], Saddle | None] = {}
        self._corrector: Corrector | None = None

    def connections(self) -> Iterator[SpecialPoint]:
        found: list[SpecialPoint] = []
        for source in range(len(self.stretches)):
            for way, targets in self._targets(source).items():
                for point in self._along(source, way, targets):
                    if not any(self._same(point, other) for other in found):
                        found.append(point)
                        yield point

    def _same(self, a: SpecialPoint, b: SpecialPoint) -> bool:
        assert a.orbit is not None and b.orbit is not None
        if abs(a.value - b.value) > 10 * (a.error + b.error):
            return False
        first, second = (
            np.array([*v[[0, -1]], v.min(axis=0), v.max(axis=0)]) for v in (a.orbit.values, b.orbit.values)
        )
        return bool((np.abs(first - second) < 0.02 * self.window.space.full_scale(self.window.sizes)).all())

    def _overlap(self, first: int, second: int) -> tuple[float, float]:
        a, b, window = self.stretches[first], self.stretches[second], self.window
        low, high = max(a.low, b.low), min(a.high, b.high)
        inset = _INSET * (high - low)
        return low + inset * (low > window.low), high - inset * (high < window.high)

    def _targets(self, source: int) -> dict[Exit, list[int]]:
        """Return the stretches that each manifold of this one could reach."""
        found, ways = dict[Exit, list[int]](), None
        for other in range(len(self.stretches)):
            low, high = self._overlap(source, other)
            if other == source or not high - low > 1e-9 * self.window.parameter_scale(low) or self._spent:
                continue
            if ways is None:
                ways = shots.exits(self.window, saddle) if (saddle := self._middle(source)) else []
            for way in ways:
                if (target := self._middle(other)) and shots.can_arrive(self.window, target, way):
                    found.setdefault(way, []).append(other)
        return found

    @property
    def _spent(self) -> bool:
        return self.shots_left <= 0 or bool(self.clock.end())

    def _middle(self, index: int) -> Saddle | None:
        return self._saddle(index, (self.stretches[index].low + self.stretches[index].high) / 2)

    def _saddle(self, index: int, value: float) -> Saddle | None:
        if (index, value) not in self._saddles:
            self._saddles[index, value] = self._solved(self.stretches[index].rows, float(value))
        return self._saddles[index, value]

    def _solved(self, rows: Array, value: float) -> Saddle | None:
        window, space = self.window, self.window.space
        before, after = rows[min(max(1, int(rows[:, -1].searchsorted(value))), len(rows) - 1) - 1 :][:2]
        guess = before + min(1.0, max(0.0, (value - before[-1]) / (after[-1] - before[-1]))) * (after - before)
        self._corrector = self._corrector or Corrector(space)
        found, _ = self._corrector.settle(guess[None], unit(len(guess)), window.scale(guess))
        if not len(found):
            return None
        state = np.where(space.face_of(found[0, :-1], window.sizes), 0.0, found[0, :-1])
        jacobian = space.field.linearisation(space.free)(state, space.with_values(value))[1][:, :-1]
        jacobian *= window.sizes / window.sizes[:, None]
        return Saddle(state, jacobian) if np.isfinite(jacobian).all() else None

    def _along(self, source: int, way: Exit, targets: list[int]) -> Iterator[SpecialPoint]:
        overlaps = np.array([self._overlap(source, target) for target in targets])
        low, high, count = overlaps.min(), overlaps.max(), max(2, round(_SAMPLES * self.window.effort))
        values = [*overlaps.ravel(), *np.linspace(low, high, count)]
        if 0 < 100 * low < high:
            values += np.geomspace(low, high, count).tolist()
        for side in (1.0, -1.0):
            before, heading = dict[int, Pass | None](), None
            for value in np.unique(values).tolist():
                present = [target for target, (a, b) in zip(targets, overlaps) if a <= value <= b]
                shot = self._shot(source, way, value, heading, side, present)
                heading = shot.heading if shot else heading
                for target in present if shot else ():
                    last = before.get(target)
                    now = before[target] = self._pass(shot, target, way, last) or last
                    if last and now and now is not last:
                        yield from self._bisect(source, target, way, last, now)

    def _shot(
        self, source: int, way: Exit, value: float, like: Array | None, side: float, targets: list[int]
    ) -> Shot | None:
        """`like` is the heading at a value nearby. Without one, `side` picks a half of the manifold."""
        saddle = None if self._spent else self._saddle(source, value)
        heading = shots.way_out(saddle, way) if saddle else None
        present = (saddle and self._saddle(target, value) for target in targets)
        others = [other.state for other in present if other and saddle and self._apart(other, saddle)]
        if saddle is None or heading is None or not others:
            return None
        heading = heading * (side if like is None else np.sign(heading @ like))
        span = float(np.linalg.norm((others - saddle.state) / self.window.sizes, axis=1).min())
        run = shots.shot(self.window, saddle, heading, way.sign, value, span)
        self.shots_left -= run is not None
        return Shot(value, heading, saddle, run) if run else None

    def _apart(self, a: Saddle, b: Saddle) -> bool:
        """Beside a corner, Newton's method can take the guesses from two stretches to one saddle."""
        return bool((np.abs(a.state - b.state) > _ONE_SADDLE * self.window.sizes).any())

    def _pass(self, shot: Shot | None, target: int, way: Exit, like: Pass | None) -> Pass | None:
        saddle = shot and self._saddle(target, shot.value)
        normal = shots.way_out(saddle, way, left=True) if saddle else None
        if shot is None or saddle is None or normal is None or not self._apart(saddle, shot.source):
            return None
        normal = normal * (np.sign(normal @ like.normal) if like else 1.0)
        return Pass(shot, saddle, normal, shots.miss_of(self.window, shot.run, shot.source, saddle, normal))

    def _bisect(
        self, source: int, target: int, way: Exit, left: Pass, right: Pass, wider: tuple[tuple[float, float], ...] = ()
    ) -> Iterator[SpecialPoint]:
        """`wider` has the distances of the nearer and the farther shot, for each of the intervals that led here."""
        nearest, other = sorted((left, right), key=lambda end: end.miss.distance)
        near, far, depth = nearest.miss.distance, other.miss.distance, len(wider)
        low, high, flips = left.shot.value, right.shot.value, left.miss.offset * right.miss.offset <= 0
        if flips and near < _CLOSE and depth % 3 == 0 and (point := self._corrected(nearest, way, low, high)):
            yield point
            return
        earlier = wider[-_PATIENCE] if depth >= _PATIENCE else (np.inf, np.inf)
        closing = flips and far < _NEARER * earlier[1] and (near < _FAR or depth < 2)
        unlike = near < _FAR * far or left.miss.escapes != right.miss.escapes
        if depth == _BISECTIONS or not (closing or (unlike and near < _NEARER * earlier[0])):
            return
        value = (low * high) ** 0.5 if 0 < 10 * low < high else (low + high) / 2
        if middle := self._pass(self._shot(source, way, value, left.shot.heading, 1.0, [target]), target, way, left):
            for ends in ((left, middle), (middle, right)):
                yield from self._bisect(source, target, way, *ends, (*wider, (near, far)))

    def _corrected(self, near: Pass, way: Exit, low: float, high: float) -> SpecialPoint | None:
        window, guess = self.window, shots.guess_from(near.shot.run, near.miss, near.shot.source, near.target, way)
        make = partial(Discretised, kind=Kind.HETEROCLINIC)
        found = connection_from(make, window, guess, np.array([near.shot.value]), nearby=np.inf)
        point = found and found[0].special(found[1])
        if not (found and point and min(found[0].walls(found[1])) >= 0):
            return None
        slack = point.error + 1e-4 * window.parameter_scale(point.value)  # the shots have errors of their own
        inside = (
            max(window.low - point.error, low - slack) <= point.value <= min(window.high + point.error, high + slack)
        )
        return point if inside else None
