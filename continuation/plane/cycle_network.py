"""Trace the curves of cycles, within a budget, and tie them to the points at which they are born."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.curves.cycles import starts as cycle_starts
from continuation.curves.cycles.starts import Start
from continuation.curves.cycles.system import CriticalCycles
from continuation.curves.equilibria import starts
from continuation.cycles.bifurcations import HALVING
from continuation.cycles.system import Cycles, MeshChoice
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Path
from continuation.engine.kinds import KINDS, OF_CYCLES, curves_through
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.plane.network import CurveNetwork


def has_curve(point: SpecialPoint) -> bool:
    """A loop through a saddle-node lies on a curve of folds, and only an invasion of cycles is sure to persist."""
    if point.kind == Kind.CYCLE_BRANCH:
        return point.character == "invasion"
    return point.kind in OF_CYCLES and point.character not in ("saddle-node loop", HALVING, "multiple")


class CycleCurveNetwork:
    """Adds to a network of curves. `budget` counts intervals solved for, and no one curve gets over a third."""

    def __init__(self, network: CurveNetwork, budget: float = math.inf) -> None:
        self.network, self.window = network, network.window
        self.left, self._share = budget, budget / 3
        self.skipped = 0  # starts for which no budget was left
        self._born = 0  # how many of the network's points have been looked at

    def grow_from_points(self) -> None:
        """Follow the curves that are born at the points of codimension two."""
        while self._born < len(self.network.points) and self.network.may_grow():
            point, self._born = self.network.points[self._born], self._born + 1
            if KINDS[point.kind].born and not self._reached(point) and self._affordable():
                paths = [self.grow(start) for start in self.born_at(point)]
                if not any(paths) and point.kind != Kind.ZERO_HOPF and point.character != "degenerate":
                    self.network.unstarted.append(point)

    def grow_from_branch(self, path: Path) -> None:
        """Follow the curves through the bifurcations of a branch of cycles."""
        assert isinstance(path.system, Cycles)
        for index, point in enumerate(path.points):
            special = point.special
            born_here = not index and path.ends[0].reason == Stop.JOINED
            if special is None or born_here or not has_curve(special):
                continue
            if self.network.may_grow() and self._affordable() and not self.grow(self.start_on(path, index)):
                self.network.unstarted += [special] * (not self._passes(special))

    def start_on(self, path: Path, index: int) -> Start | None:
        special = path.points[index].special
        assert special is not None and isinstance(path.system, Cycles)
        if special.kind == Kind.HOMOCLINIC:
            return cycle_starts.from_long_cycles(self.window, path, index > 0)
        return cycle_starts.from_branch(self.window, special.kind, path.system, path.points[index], MeshChoice())

    def born_at(self, point: SpecialPoint) -> Iterator[Start | None]:
        if point.kind != Kind.BOGDANOV_TAKENS:
            yield from cycle_starts.small_cycles(self.window, point, curves_through(point.kind)[0])
            return
        for path in list(self.network.paths):
            for tip in (0, -1) if getattr(path.system, "kind", None) == Kind.HOPF else ():
                if path.points[tip].special is point:
                    yield cycle_starts.small_loop(self.window, path, tip, self.network.clock)

    def grow(self, start: Start | None) -> Path | bool:
        """Return the new curve; else whether the start needs none, being known already or no bifurcation."""
        if start is None:
            return False
        system, point = start
        if system.margins(point).min() < OUTSIDE or self.network.holds(system, point):
            return True
        system.most_work = min(self.left, self._share)
        path = self.network.add(system, point)
        self.left -= system.surface.work_done
        if path is None:
            return False
        if path.system is not system:
            return True
        path.ends = self._tied(path, 0), self._tied(path, -1)
        return path

    def _affordable(self) -> bool:
        self.skipped += self.left <= 0
        return self.left > 0

    def _reached(self, point: SpecialPoint) -> bool:
        ends = [
            path.points[k].special
            for path in self.network.paths
            if isinstance(path.system, CriticalCycles)
            for k in (0, -1)
        ]
        return sum(end is point for end in ends) >= 1 + (point.kind == Kind.DOUBLE_HOPF)

    def _passes(self, point: SpecialPoint) -> bool:
        """Whether a curve of the point's kind is drawn through it; for a loop, or one where its saddle bifurcates."""
        kinds = (point.kind, Kind.FOLD, Kind.BRANCH) if point.kind == Kind.HOMOCLINIC else (point.kind,)
        values = self.window.values_of(point)
        for path in self.network.paths:
            if getattr(path.system, "kind", None) in kinds:
                nodes = (np.array([entry.u[-2:] for entry in path.points]) - values) / self.window.widths
                chords = np.diff(nodes, axis=0)
                shares = np.clip(-(nodes[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
                if np.linalg.norm(nodes[:-1] + shares[:, None] * chords, axis=1).min() < 1e-3:
                    return True
        return False

    def _tied(self, path: Path, side: int) -> End:
        """Lead an end at which the cycles shrink on to their point of codimension two."""
        system, last, end = path.system, path.points[side], path.ends[side]
        assert isinstance(system, CriticalCycles)
        stalled = end.reason == Stop.STEP_TOO_SMALL  # rounding can stop small cycles just short of their point
        if end.reason != Stop.HOPF and not stalled:
            return end
        space = self.window.space
        centre = last.detail.outline[:-3].reshape(2, -1).mean(axis=0)[space.kept]
        u = np.concatenate(
            [centre, [0.0 if system.kind == Kind.HOMOCLINIC else math.log(2 * math.pi) - last.u[-3]], last.u[-2:]]
        )
        point = self._birthplace(system, last, u)
        apart = (
            math.inf if point is None else np.abs((self.window.values_of(point) - u[-2:]) / self.window.widths).max()
        )
        if stalled and (apart > 3e-4 or system.kind == Kind.HOMOCLINIC):
            return end
        if point is None and (
            start := starts.at_root(self.window, u, Kind.FOLD if system.kind == Kind.HOMOCLINIC else Kind.HOPF)
        ):
            if not self.network.holds(*start):
                self.network.add(*start)
                self.network.switch()
            point = self._birthplace(system, last, u)
        if point is None:
            return End(Stop.JOINED, end.message)
        values, state = self.window.values_of(point), list(point.state.values())
        outline = np.concatenate([state, state, [last.u[-3]], values])
        tip = replace(
            last, u=np.append(last.u[:-2], values), detail=replace(last.detail, outline=outline), special=point
        )
        self.network.extend(path, tip, side)
        return End(Stop.JOINED, f"Born at the {KINDS[point.kind].name} point at {self.window.place(*values)}.")

    def _birthplace(self, system: CriticalCycles, last: Point, u: np.ndarray) -> SpecialPoint | None:
        def distance(point: SpecialPoint) -> float:
            frequencies = [omega for omega in (point.omega, point.coefficients.get("second_omega")) if omega] or [0.0]
            apart = (starts.unknowns(self.window, point, omega) - u for omega in frequencies)
            return min(float(np.abs(offset / self.window.scale(u)).max()) for offset in apart)

        nearest = min((p for p in self.network.points if KINDS[p.kind].born == system.kind), key=distance, default=None)
        return (
            nearest if nearest is not None and distance(nearest) < 0.01 + min(0.3, 5 * system.amplitude(last)) else None
        )
