"""Trace the branches of cycles that start at Hopf points, at each other's bifurcations and at seeds, each once."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.cycles import bifurcations, endings, starts
from continuation.cycles.chart import Chart
from continuation.cycles.mesh import Mesh
from continuation.cycles.system import Cycles, MeshChoice
from continuation.engine.bordered import null_vectors
from continuation.engine.follow import Clock, Path, follow, follow_both_ways
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.equilibria.characteristic import Characteristic
from continuation.equilibria.problem import Problem
from continuation.model.faces import largest_face

MOST_BRANCHES = 60


def from_hopf(problem: Problem, hopf: SpecialPoint, choice: MeshChoice, clock: Clock) -> Path:
    space, state = problem.space, problem.space.reduce(hopf.state)
    assert hopf.omega is not None
    scale = problem.scale(np.append(state, hopf.value))[:-1]
    linear = Characteristic(space.field, state, space.with_values(hopf.value), space.free, scale)
    mode, _ = null_vectors(linear.matrix(1j * hopf.omega))
    pinned = largest_face(space.field, (state == 0) & (np.abs(mode) < 1e-10))
    system = Cycles(Chart(problem, pinned, state > 0), choice)
    points, end = follow(system, starts.at_hopf(system, hopf, mode * scale), clock)
    return Path(system, points, (End(Stop.HOPF, f"Born at the Hopf point at {problem.place(hopf.value)}."), end))


def from_bifurcation(parent: Cycles, point: Point, clock: Clock) -> Path | None:
    """Follow the doubled or the crossing branch."""
    assert point.special is not None
    grid, born = (
        point.detail.grid,
        End(Stop.JOINED, f"Born at the {point.special.kind} point at {parent.place(point)}."),
    )
    if point.special.kind == Kind.PERIOD_DOUBLING:
        system = Cycles(
            parent.chart, replace(parent.choice, intervals=parent.choice.intervals and 2 * parent.choice.intervals)
        )
        start = starts.at_doubling(system, point)
        if start is None:
            return None
        points, end = follow(system, start, clock)
        return Path(system, points, (born, end))
    system = Cycles(parent.chart, parent.choice)
    direction = system.solver.null_direction(grid.mesh, grid.scale, point.u, point.tangent)
    if direction is None:
        return None
    invaders = bifurcations.invaders(system, point, direction)
    if not invaders.any():
        start = starts.at_crossing(system, point, direction)
        ahead, last = follow(system, start, clock)
        behind, first = ([], last) if last.reason == Stop.CLOSED_LOOP else follow(system, system.turned(start), clock)
        return Path(system, [system.turned(p) for p in reversed(behind[1:])] + ahead, (first, last))

    sizes = parent.problem.sizes
    faint = 2 * endings.FAINT / (np.abs(grid.mesh.unpacked(direction[:-2])) / sizes)[:, invaders].max()

    def invaded(times: Array) -> Array:
        newcomers = np.maximum(faint * np.abs(grid.mesh.sample(direction[:-2], times)), 1e-20 * sizes)
        return np.where(invaders, newcomers, parent.chart.to_states(grid.mesh.sample(point.u[:-2], times)))

    system = Cycles(
        Chart(parent.problem, parent.chart.pinned & ~invaders, parent.chart.logged | invaders), parent.choice
    )
    start = starts.from_samples(system, grid.mesh, invaded, math.exp(point.u[-2]), point.u[-1], hold=invaders)
    if start is None:
        return None
    points, end = follow(system, replace(start, special=point.special), clock)
    return Path(system, points, (born, end))


def seed_from(
    problem: Problem, choice: MeshChoice, mesh: Mesh, states: Callable[[Array], Array], period: float, value: float
) -> tuple[Cycles, Point] | None:
    """Correct an approximate cycle, and reduce it to its least period."""
    values = states(mesh.times)
    pinned = problem.space.face_of(np.abs(values).max(axis=0), problem.sizes, 1e-12)
    system = Cycles(Chart(problem, pinned, (values > 0).all(axis=0)), choice)
    point = starts.from_samples(system, mesh, states, period, value)
    if point is None or (np.ptp(point.detail.extremes, axis=0) / point.detail.grid.scale[:-2]).max() < 1e-6:
        return None
    swing = (np.ptp(point.detail.extremes, axis=0) / point.detail.grid.scale[:-2]).max()
    for covers in (2, 3, 5, 7):
        if bifurcations.asymmetry(system, point, covers) < 1e-4 * swing:
            return _one_cover(system, point, covers)
    return system, point


def _one_cover(system: Cycles, point: Point, covers: int) -> tuple[Cycles, Point] | None:
    mesh = point.detail.grid.mesh
    first = Mesh(np.append(mesh.edges[mesh.edges * covers < 0.999] * covers, 1.0), mesh.degree, mesh.stiff)

    def states(times: Array) -> Array:
        return system.chart.to_states(mesh.sample(point.u[:-2], times / covers))

    return seed_from(system.problem, system.choice, first, states, math.exp(point.u[-2]) / covers, point.u[-1])


class _Junction(NamedTuple):
    path: Path
    point: Point
    doublings: int  # how many lie between the path and a branch that was not born at one


class CycleNetwork:
    """The branches of cycles found so far, and what could not be followed."""

    def __init__(self, problem: Problem, clock: Clock, doublings: int) -> None:
        self.problem, self.clock, self.doublings = problem, clock, doublings
        self.paths: list[Path] = []
        self.warnings: list[str] = []
        self.exhausted = False
        self._waiting: deque[_Junction] = deque()

    def grow_from_hopf(self, points: list[SpecialPoint]) -> None:
        for hopf in points:
            if self._may_grow() and not self._reached(hopf):
                self._add(from_hopf(self.problem, hopf, MeshChoice(), self.clock), 0)
        self._switch()

    def grow_from_seed(self, seed: tuple[Cycles, Point] | None) -> None:
        if seed is not None and self._may_grow() and not self.holds(*seed) and seed[0].margins(seed[1]).min() >= 0:
            self._add(follow_both_ways(*seed, self.clock), 0)
            self._switch()

    def holds(self, system: Cycles, point: Point) -> bool:
        """Whether a cycle lies on a known branch, in any phase."""
        outline, scale = system.outline(point), system.outline_scale(point)
        for path in self.paths:
            for before, after in zip(path.points, path.points[1:]):
                first, last = (np.abs((system.outline(p) - outline) / scale).max() for p in (before, after))
                if (
                    max(first, last)
                    <= 1.5 * np.abs((system.outline(after) - system.outline(before)) / scale).max() + 1e-4
                ):
                    chord = (system.outline(after) - system.outline(before)) / scale**2
                    for near in crossings_of(
                        path.system, [before, after], lambda p, c=chord: (p.detail.outline - outline) @ c
                    ):  # type: ignore[misc]
                        if np.abs((system.outline(near) - outline) / scale).max() < system.same_within:
                            return True
                    if min(first, last) < system.same_within:
                        return True
        return False

    def _may_grow(self) -> bool:
        self.exhausted |= len(self.paths) >= MOST_BRANCHES
        return not self.exhausted and not self.clock.end()

    def _reached(self, hopf: SpecialPoint) -> bool:
        ends = (path.points[k].special for path in self.paths for k in (0, -1))
        return any(end is not None and self.problem.same_point(end, hopf) for end in ends)

    def _add(self, path: Path, doublings: int) -> None:
        if len(path.points) < 2:  # the cycles leave the box or the range at once, or could not be started
            if path.ends[1].failed:
                self.warnings.append(f"No cycle could be computed. {path.ends[0].message} {path.ends[1].message}")
            return
        self.paths.append(path)
        for point in path.points[1:]:
            if point.special is not None and point.special.kind in (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH):
                self._waiting.append(_Junction(path, point, doublings))
        for seed in self._parents(path):
            self.grow_from_seed(seed)

    def _parents(self, path: Path) -> Iterator[tuple[Cycles, Point] | None]:
        """The cycles that a path ends on, which need not be known yet."""
        system = path.system
        assert isinstance(system, Cycles)
        for point, end in zip((path.points[0], path.points[-1]), path.ends):
            if end.reason != Stop.JOINED or self._visited(point, besides=path):
                continue
            if point.special is not None and point.special.character == bifurcations.HALVING:
                yield _one_cover(system, point, 2)
            elif point.special is None:
                mesh, gone = point.detail.grid.mesh, endings.faint_states(system, point, 100 * endings.FAINT)

                def states(times: Array, mesh: Mesh = mesh, gone: Array = gone, u: Array = point.u) -> Array:
                    return np.where(gone, 0.0, system.chart.to_states(mesh.sample(u[:-2], times)))

                yield seed_from(self.problem, MeshChoice(), mesh, states, math.exp(point.u[-2]), point.u[-1])

    def _visited(self, point: Point, besides: Path) -> bool:
        """Whether another path has a special point or an end at this cycle, or at the same one run twice."""
        outline, scale = besides.system.outline(point), besides.system.outline_scale(point)
        for path in self.paths:
            for index, other in enumerate(path.points if path is not besides else ()):
                if other.special is not None or index in (0, len(path.points) - 1):
                    apart = np.abs(path.system.outline(other) - outline)
                    apart[-2] = min(apart[-2], abs(apart[-2] - math.log(2)))
                    if (apart / scale)[:-2].max() < 3e-3 and (apart / scale)[-2:].max() < 2e-5:
                        return True
        return False

    def _switch(self) -> None:
        while self._waiting and self._may_grow():
            path, point, doublings = self._waiting.popleft()
            assert point.special is not None and isinstance(path.system, Cycles)
            doublings += point.special.kind == Kind.PERIOD_DOUBLING
            if point.special.character == bifurcations.HALVING or doublings >= self.doublings:
                continue
            again = path.ends[1].reason == Stop.CLOSED_LOOP and point is path.points[-1]
            if again or self._visited(point, besides=path):
                continue
            child = from_bifurcation(path.system, point, self.clock)
            if child is None:
                self.warnings.append(
                    f"Could not switch branches at the {point.special.kind} point at {path.system.place(point)}."
                )
            else:
                self._add(child, doublings)
