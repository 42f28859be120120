"""Start the curves of cycles, within a budget, and tie them to the points at which they are born."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles import meetings, monitors
from continuation.curves.cycles import starts as cycle_starts
from continuation.curves.cycles.corrector import CriticalCycle
from continuation.curves.cycles.starts import First
from continuation.curves.cycles.system import CriticalCycles
from continuation.curves.equilibria import starts
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.atlas import Budget, Start
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Path
from continuation.engine.kinds import KINDS, OF_CYCLES, curves_through
from continuation.engine.outcomes import HALVING, End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point

_SHARE = 1 / 3  # of the budget: the most that one curve gets, so that a stubborn one leaves room for others
_DRAWN = 1e-3  # of the ranges: twice as far as a chord may stray from its curve
_JUST_SHORT = 3e-4  # of the ranges: how far from their point of codimension two rounding can stop small cycles


def has_curve(point: SpecialPoint) -> bool:
    """A loop through a saddle-node lies on a curve of folds, and a halving is a doubling of the shorter cycle."""
    return point.kind in OF_CYCLES and point.character not in ("saddle-node loop", HALVING, "multiple")


def _doubles(path: Path[CriticalCycle], index: int) -> bool:
    """Whether the cycles of a curve have a longer period than the point at one of its entries."""
    point = path.points[index]
    return bool(point.special and point.special.period and math.exp(point.u[-3]) > 1.5 * point.special.period)


class CycleCurveSwitch:
    """`most_work` counts intervals solved for."""

    def __init__(self, curves: CurveSwitch, most_work: float = math.inf) -> None:
        self.curves, self.atlas, self.window = curves, curves.atlas, curves.window
        self.budget = Budget(curves.paths, most_work=most_work)
        self._budgets = curves.budget, self.budget
        self._after_doubling: set[int] = set()  # the atlas's points that only doubled cycles have led to
        self._seen = 0  # how many of the atlas's points have been looked at

    def at_new_points(self) -> Iterator[Start]:
        """Start on the curves that are born at points of codimension two."""
        while self._seen < len(self.atlas.points):
            index, self._seen = self._seen, self._seen + 1
            point = self.atlas.points[index]  # a better copy may yet take its place
            if isinstance(point.solution, Cycle):
                yield Start(partial(self._follow_meeting, index), budgets=self._budgets)
            elif KINDS[point.kind].born not in (None, Kind.HOMOCLINIC):
                yield Start(partial(self._follow_born, index), partial(self._reached, index), self._budgets)

    def on_branch(self, path: Path[Orbit]) -> Iterator[Start]:
        """Start on the curves through the bifurcations of a branch of cycles."""
        for index, point in path.marks:
            if has_curve(point) and point.kind != Kind.HOMOCLINIC and (index or path.ends[0].reason != Stop.JOINED):
                yield Start(partial(self._follow_from, path, index, point), budgets=self._budgets)

    def _follow_born(self, index: int) -> Iterator[Start]:
        point = self.atlas.points[index]
        paths = [
            self.add(first) for first in cycle_starts.small_cycles(self.window, point, curves_through(point.kind)[0])
        ]
        if not any(paths) and point.kind != Kind.ZERO_HOPF and point.character != "degenerate":
            self.curves.unstarted.append(point)
        return self.at_new_points()

    def _follow_meeting(self, index: int) -> Iterator[Start]:
        """Follow the other curves through a point of codimension two on a cycle."""
        point = self.atlas.points[index]
        arrived = {(p.system.kind, _doubles(p, k)) for p in self.curves.paths for k, mark in p.marks if mark is point}
        doubled_before = index in self._after_doubling
        for kind, doubled in meetings.CURVES.get(point.kind, ()):
            # A cascade has no end, and what is born on an unstable cycle is unstable too.
            if (kind, doubled) not in arrived and not (doubled and (doubled_before or point.solution.unstable)):
                count = len(self.atlas.points)
                path = self.add(meetings.start_at(self.window, point, kind, doubled))
                self._after_doubling.update(range(count, len(self.atlas.points)) if doubled or doubled_before else ())
                if not path and not (doubled and kind == Kind.TORUS):  # which only some of these points have
                    self.curves.unstarted.append(point)
        return self.at_new_points()

    def _follow_from(self, path: Path[Orbit], index: int, point: SpecialPoint) -> list[Start]:
        if not self.add(self.start_on(path, index)) and not self._passes(point):
            self.curves.unstarted.append(point)
        return []

    def start_on(self, path: Path[Orbit], index: int) -> First | None:
        special = path.points[index].special
        assert special is not None and isinstance(path.system, Cycles)
        if special.kind == Kind.HOMOCLINIC:
            return cycle_starts.from_long_cycles(self.window, path, index > 0)
        return cycle_starts.from_branch(
            self.window, special.kind, path.system, path.points[index], MeshChoice(), special.character == "invasion"
        )

    def add(self, first: First | None) -> Path[CriticalCycle] | bool:
        """Return the new curve; else whether the start needs none, being known already or no bifurcation."""
        if first is None:
            return False
        system, point = first
        if system.margins(point).min() < OUTSIDE or self.atlas.holding(system, point):
            return True
        if not point.detail.steepness and self._drawn_through(point.u[-2:], (system.kind,)):
            return True  # in a thin tongue, the phase of a start is anything
        point = monitors.watched(system, point, point, criticality=True)
        system.most_work = min(self.budget.most_work - self.budget.work, _SHARE * self.budget.most_work)
        path = self.curves.add(system, point)
        self.budget.work += system.surface.work_done
        if path is None:
            return False
        if path.system is not system:
            return True
        path.ends = self._tied(path, 0), self._tied(path, -1)
        self.curves.unstarted[:] = [p for p in self.curves.unstarted if not (p.kind == system.kind and self._passes(p))]
        return path

    def _reached(self, index: int) -> bool:
        point, paths = self.atlas.points[index], (path for path in self.curves.paths if path.system.kind in OF_CYCLES)
        arrivals = sum(path.points[k].special is point for path in paths for k in (0, -1))
        return arrivals >= 1 + (point.kind == Kind.DOUBLE_HOPF)

    def _passes(self, point: SpecialPoint) -> bool:
        """Whether a curve of the point's kind is drawn through it; for a loop, or one where its saddle bifurcates."""
        kinds = (point.kind, Kind.FOLD, Kind.BRANCH) if point.kind == Kind.HOMOCLINIC else (point.kind,)
        return self._drawn_through(self.window.values_of(point), kinds)

    def _drawn_through(self, values: Array, kinds: tuple[Kind, ...]) -> bool:
        for path in self.curves.paths:
            if path.system.kind in kinds:
                nodes = (path.outlines[:, -2:] - values) / self.window.widths
                chords = np.diff(nodes, axis=0)
                shares = np.clip(-(nodes[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
                if np.linalg.norm(nodes[:-1] + shares[:, None] * chords, axis=1).min() < _DRAWN:
                    return True
        return False

    def _tied(self, path: Path[CriticalCycle], side: int) -> End:
        """Lead an end at which the cycles shrink on to their point of codimension two."""
        system, last, end = path.system, path.points[side], path.ends[side]
        assert isinstance(system, CriticalCycles)
        stalled = end.reason == Stop.STEP_TOO_SMALL  # rounding can stop small cycles just short of their point
        if end.reason != Stop.HOPF and not stalled:
            return end
        if last.detail.covers > 1 or system.surface.forced:
            return end if stalled else self._tied_to_a_cycle(path, side)
        u = system.centre(last)
        point = self._birthplace(system, last, u)
        apart = np.abs((self.window.values_of(point) - u[-2:]) / self.window.widths).max() if point else math.inf
        if stalled and (apart > _JUST_SHORT or system.kind == Kind.HOMOCLINIC):
            return end
        if point is None:
            first = starts.at_root(self.window, u, Kind.FOLD if system.kind == Kind.HOMOCLINIC else Kind.HOPF)
            self.atlas.grow(self.curves.follow([first]))
            point = self._birthplace(system, last, u)
        return self._born_at(point, path, side)

    def _tied_to_a_cycle(self, path: Path[CriticalCycle], side: int) -> End:
        system, last = path.system, path.points[side]
        assert isinstance(system, CriticalCycles)
        point = meetings.origin_of(system, last, self.atlas.points)
        if point is None and last.detail.covers == 2 and system.kind in (Kind.CYCLE_FOLD, Kind.TORUS):
            self.add(meetings.halved(system, last))
            point = meetings.origin_of(system, last, self.atlas.points)
        return self._born_at(point, path, side)

    def _born_at(self, point: SpecialPoint | None, path: Path[CriticalCycle], side: int) -> End:
        assert isinstance(path.system, CriticalCycles)
        if point is None:
            return End(Stop.JOINED, path.ends[side].message)
        path.extend(path.system.shrunk_to(path.points[side], point), side)
        place = self.window.place(*self.window.values_of(point))
        return End(Stop.JOINED, f"Born at the {KINDS[point.kind].name} point at {place}.")

    def _birthplace(self, system: CriticalCycles, last: Point[CriticalCycle], u: Array) -> SpecialPoint | None:
        def distance(point: SpecialPoint) -> float:
            frequencies = [omega for omega in (point.omega, point.coefficients.get("second_omega")) if omega] or [0.0]
            apart = (starts.unknowns(self.window, point, omega) - u for omega in frequencies)
            return min(float(np.abs(offset / self.window.scale(u)).max()) for offset in apart)

        points = (
            p for p in self.atlas.points if KINDS[p.kind].born == system.kind and not isinstance(p.solution, Cycle)
        )
        nearest = min(points, key=distance, default=None)
        return nearest if nearest and distance(nearest) < 0.01 + min(0.3, 5 * system.amplitude(last)) else None
