"""Start branches of a map's orbits at doublings, at branch points and at seeds, each once."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.follow import Clock, Path, follow, follow_both_ways, follow_through
from continuation.engine.identity import same_point
from continuation.engine.outcomes import HALVING, End, Kind, Stop
from continuation.engine.overlap import lies_on
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.fixed_points import FixedPoints
from continuation.linalg.bordered import Factored, null_vectors
from continuation.maps.system import MapOrbits
from continuation.space.faces import largest_face
from continuation.words import abridged

MOST_BRANCHES = 80  # cascades and windows have no end, and a figure shows no more than these
MOST_UNKNOWNS = 20_000  # of one orbit
_ONE_ORBIT = 1e-7  # scaled: an orbit that repeats itself so closely is a shorter one run several times
_ACROSS = 2e-4  # a scaled step along a crossing branch, which shows its direction


def branch_through(window: Window, states: Array, value: float) -> Path[Array] | None:
    """Follow both ways the one branch of orbits that passes near these rows of independent states."""
    seed = OrbitSwitch(Atlas(window, Clock()), 0).corrected(states, value)
    return seed and follow_both_ways(*seed, Clock())


class OrbitSwitch:
    """Makes the starts of a map's orbits. A cascade is followed through so many `doublings`."""

    longest = math.inf  # the greatest period that is followed

    def __init__(self, atlas: Atlas, doublings: int) -> None:
        self.atlas, self.window, self.doublings = atlas, atlas.window, doublings
        self.paths: list[Path[Array]] = atlas.paths["cycles"]
        self.budget = Budget(self.paths, MOST_BRANCHES * self.window.effort)
        self._unswitched: list[str] = []

    @property
    def refused(self) -> bool:
        return bool(self.budget.refused)

    def faults(self) -> Iterator[str]:
        if self._unswitched:
            yield f"Could not switch branches at {abridged(self._unswitched, 3)}."

    def born_on(self, path: Path[Array], doublings: int = 0) -> Iterator[Start]:
        """Yield a start at each junction of a branch of fixed points or of orbits, which has had so many doublings."""
        for point in path.points[path.ends[0].reason == Stop.JOINED :]:
            special = point.special
            if special is None or special.character == HALVING:
                continue
            beyond = doublings + (special.kind == Kind.PERIOD_DOUBLING)
            if special.kind in (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH) and beyond < self.doublings:
                visited = partial(self._visited, point, path)
                yield Start(partial(self._switch, path.system, point, beyond), visited, [self.budget], (beyond,))

    def corrected(self, states: Array, value: float) -> tuple[MapOrbits, Point[Array]] | None:
        """Return the orbit near these rows of independent states, with its least period, unless that is 1."""
        window = self.window
        if len(states) == 1 or states.size > MOST_UNKNOWNS:
            return None
        system = MapOrbits(window, len(states), window.space.face_of(np.abs(states).max(axis=0), window.sizes, 1e-12))
        if (point := system.held_at(np.append(states, value), value)) is None or system.margins(point).min() < -1e-9:
            return None
        states, scale = point.u[:-1].reshape(states.shape), system.scale(point.u)[:-1].reshape(states.shape)
        if (face := window.space.face_of(np.abs(states).max(axis=0), window.sizes, 1e-12)).sum() > system.pinned.sum():
            return self.corrected(states * ~face, value)
        for period in (period for period in range(1, len(states)) if not len(states) % period):
            if np.abs((states - np.roll(states, period, axis=0)) / scale).max() < _ONE_ORBIT:
                return self.corrected(states[:period], value)
        return system, point

    def holds(self, system: MapOrbits, point: Point[Array]) -> bool:
        alike = (path for path in self.paths if getattr(path.system, "period", 0) == system.period)
        return any(lies_on(path, system, point) for path in alike)

    def at_seed(self, seed: tuple[MapOrbits, Point[Array]] | None, doublings: int = 1) -> Iterator[Start]:
        """A window is small, so its cascade has one doubling fewer."""

        def grow(system: MapOrbits, point: Point[Array]) -> Iterator[Start]:
            return self._add(follow_both_ways(system, point, self.atlas.clock), doublings)

        if seed is not None:
            yield Start(partial(grow, *seed), partial(self.holds, *seed), [self.budget])

    def _add(self, path: Path[Array], doublings: int) -> Iterator[Start]:
        if len(path.points) < 2:
            return
        self.paths.append(path)
        yield from self.born_on(path, doublings)
        for point in (path.points[0], path.points[-1]):
            if point.special and point.special.character == HALVING and not self._visited(point, path):
                yield from self._at_parent(path.system, point, doublings)

    def _at_parent(self, system: Any, halving: Point[Array], doublings: int) -> Iterator[Start]:
        """Its parent's multiplier is -1 there, which is no obstacle to finding it."""
        states = halving.u[:-1].reshape(2, system.period // 2, -1).mean(axis=0)
        yield from self.at_seed(self.corrected(states, float(halving.u[-1])), doublings)

    def _visited(self, point: Point[Array], besides: Path[Array]) -> bool:
        """Whether another branch of orbits has the same special point."""
        marks = (other for path in self.paths if path is not besides for _, other in path.marks)
        return any(point.special is not None and same_point(self.window, point.special, other) for other in marks)

    def _switch(self, parent: Any, point: Point[Array], doublings: int) -> Iterator[Start]:
        assert point.special is not None and isinstance(parent, FixedPoints | MapOrbits)
        window, linear, flips = self.window, parent.iterations(point), point.special.kind == Kind.PERIOD_DOUBLING
        states = point.u[:-1].reshape(-1, window.space.size)
        if states.size * (1 + flips) > MOST_UNKNOWNS or len(states) * (1 + flips) > self.longest:
            return
        face = window.space.face_of(np.abs(states).max(axis=0), window.sizes, _ONE_ORBIT)
        if not flips and face.sum() > parent.pinned.sum() and (seed := self.corrected(states * ~face, point.u[-1])):
            yield from self.at_seed(seed, doublings)  # the crossing branch lies in the face that this one has reached
            return
        if flips:
            mode = linear.read(null_vectors(linear.matrix(-1.0))[0], -1.0)
            states, mode, slope = np.vstack([states, states]), np.vstack([mode, -mode]), 0.0
        else:
            assert isinstance(parent, MapOrbits)
            scale = parent.scale(point.u)
            normal = (parent.weights(point) * point.tangent * scale)[None]
            factors = Factored(linear.matrix(1.0), -linear.by_parameters, normal)
            direction = factors.solve(np.append(np.cos(np.arange(1.0, len(scale)) ** 2), 0.0)) * scale
            mode, slope = direction[:-1].reshape(states.shape), direction[-1]
        reach = np.abs(mode / window.sizes).max(axis=0)
        pinned = largest_face(window.space.field, parent.pinned & (reach < 1e-8 * reach.max()))
        system = MapOrbits(window, len(states), pinned)
        path = self._from(system, np.append(states, point.u[-1]), np.append(mode * ~pinned, slope), point, flips)
        if path is None or (len(path.points) < 2 and any(end.failed for end in path.ends)):
            self._unswitched.append(parent.place(point))
        else:
            yield from self._add(path, doublings)

    def _from(self, system: MapOrbits, u: Array, tangent: Array, at: Point[Array], flips: bool) -> Path[Array] | None:
        if (start := system.evaluate(u, tangent, 1e-9)) is None:
            return None
        start.noise[0] = start.noise[1 + np.abs(start.monitors[1:]).argmin()] = np.inf
        if flips:  # its other half is the same, one period on
            points, end = follow(system, replace(start, special=at.special), self.atlas.clock)
            return Path(
                system, points, (End(Stop.JOINED, f"Born at the period doubling at {self.window.place(u[-1])}."), end)
            )
        ahead, behind = (system.correct(u + h * start.tangent, start.tangent, start) for h in (_ACROSS, -_ACROSS))
        if ahead is not None and behind is not None:
            start.tangent = (ahead.u - behind.u) / system.length(ahead.u - behind.u, system.weights(start))
        return follow_through(system, replace(start, special=at.special), self.atlas.clock)
