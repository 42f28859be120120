"""Trace the branches of cycles that start at Hopf points, at each other's bifurcations and at seeds, each once."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles import bifurcations, endings, halving, starts
from continuation.cycles.chart import Chart
from continuation.cycles.overlap import Outlines, first_repeat
from continuation.cycles.system import Cycles, MeshChoice
from continuation.engine.follow import Clock, Listener, Path, follow, follow_both_ways, follow_through
from continuation.engine.identity import same_point
from continuation.engine.lookahead import Lookahead
from continuation.engine.outcomes import HALVING, End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import Window
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import null_vectors
from continuation.space.faces import largest_face

MOST_BRANCHES = 60
MOST_WORK = 1_000_000  # intervals solved for
_JUNCTIONS = (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH)


def from_hopf(
    window: Window, hopf: SpecialPoint, choice: MeshChoice, clock: Clock, listener: Listener | None = None
) -> Path:
    space, state = window.space, window.space.reduce(hopf.state)
    mode = _hopf_mode(window, hopf, state) if hopf._mode is None else hopf._mode
    amplitudes = np.abs(mode) / space.full_scale(window.sizes)
    largest, pinned = max(amplitudes.tolist()), state == 0
    if np.count_nonzero(pinned):
        pinned = largest_face(space.field, pinned & (amplitudes[space.kept] < 1e-10 * largest))
    system = Cycles(Chart(window, pinned, state > 0), choice)
    start = starts.at_hopf(system, hopf, state, mode[space.kept])
    born = End(Stop.HOPF, f"Born at the Hopf point at {window.place(hopf.value)}.")
    for wall, margin in enumerate(space.margins(state, window.sizes).tolist()):
        if margin <= 0 and amplitudes[wall % len(amplitudes)] > 1e-6 * largest:
            # An oscillation about a wall of the box is outside it from the start.
            return Path(system, [start], (born, window.limit(2 + wall)[1]))
    points, end = follow(system, start, clock, listener)
    return Path(system, points, (born, end))


def _hopf_mode(window: Window, hopf: SpecialPoint, state: Array) -> Array:
    assert hopf.omega is not None
    space, scale = window.space, window.scale(np.append(state, hopf.value))[:-1]
    linear = Characteristic(space.field, state, space.with_values(hopf.value), space.free, scale)
    return space.expand(null_vectors(linear.matrix(1j * hopf.omega))[0] * scale, direction=True)


def from_bifurcation(parent: System, point: Point, clock: Clock, listener: Listener | None = None) -> Path | None:
    """Follow the doubled or the crossing branch."""
    assert point.special is not None and isinstance(parent, Cycles)
    window, chart, choice, grid = parent.window, parent.chart, parent.choice, point.detail.grid
    doubling = point.special.kind == Kind.PERIOD_DOUBLING
    born = End(
        Stop.JOINED, f"Born at the {'period doubling' if doubling else 'branch point'} at {window.place(point.u[-1])}."
    )
    if doubling:
        choice = replace(choice, intervals=choice.intervals and 2 * choice.intervals)
        point, direction = starts.doubled(Cycles(chart, choice), point) or (point, None)
    else:
        direction = Cycles(chart, choice).solver.null_direction(grid.mesh, grid.scale, point.u, point.tangent)
    if direction is None:
        return None
    invaders = bifurcations.invaders(parent, point, direction)
    if not doubling and invaders.any() and (window.space.low[invaders] >= 0).all():
        return _invading(parent, point, direction, invaders, born, clock)
    system = Cycles(Chart(window, chart.pinned & ~invaders, chart.logged), choice)
    system.may_move_mesh &= not doubling  # long strides could pass the branch's other end unseen
    start = starts.at_crossing(system, point, direction)
    if not doubling:
        return follow_through(system, start, clock)
    points, end = follow(system, start, clock, listener)  # its other half is the same, one period on
    return Path(system, points, (born, end))


def _invading(parent: Cycles, point: Point, direction: Array, invaders: Array, born: End, clock: Clock) -> Path | None:
    """Start just off the face, where the newcomers have logarithms."""
    grid = point.detail.grid
    sizes = parent.window.sizes
    faint = 2 * endings.FAINT / (np.abs(grid.mesh.unpacked(direction[:-2])) / sizes)[:, invaders].max()

    def invaded(times: Array) -> Array:
        newcomers = np.maximum(faint * np.abs(grid.mesh.sample(direction[:-2], times)), 1e-20 * sizes)
        return np.where(invaders, newcomers, parent.chart.to_states(grid.mesh.sample(point.u[:-2], times)))

    system = Cycles(
        Chart(parent.window, parent.chart.pinned & ~invaders, parent.chart.logged | invaders),
        parent.choice,
    )
    start = starts.from_samples(system, grid.mesh, invaded, math.exp(point.u[-2]), point.u[-1], hold=invaders)
    if start is None:
        return None
    points, end = follow(system, replace(start, special=point.special), clock)
    return Path(system, points, (born, end))


def seed_from(
    window: Window, choice: MeshChoice, mesh: Mesh, states: Callable[[Array], Array], period: float, value: float
) -> tuple[Cycles, Point] | None:
    """Correct an approximate cycle, and reduce it to its least period."""
    values = states(mesh.times)
    pinned = window.space.face_of(np.abs(values).max(axis=0), window.sizes, 1e-12)
    system = Cycles(Chart(window, pinned, values.min(axis=0) > 0), choice)
    point = starts.from_samples(system, mesh, states, period, value)
    if point is None or (np.ptp(point.detail.extremes, axis=0) / point.detail.grid.scale[:-2]).max() < 1e-6:
        return None
    amplitude = (np.ptp(point.detail.extremes, axis=0) / point.detail.grid.scale[:-2]).max()
    for covers in (2, 3, 5, 7):
        if halving.asymmetry(system, point, covers) < 1e-4 * amplitude:
            return _one_cover(system, point, covers)
    return system, point


def _one_cover(system: Cycles, point: Point, covers: int) -> tuple[Cycles, Point] | None:
    mesh = point.detail.grid.mesh
    first = Mesh(np.append(mesh.edges[mesh.edges * covers < 0.999] * covers, 1.0), mesh.degree, mesh.stiff)

    def states(times: Array) -> Array:
        return system.chart.to_states(mesh.sample(point.u[:-2], times / covers))

    return seed_from(system.window, system.choice, first, states, math.exp(point.u[-2]) / covers, point.u[-1])


class _Junction(NamedTuple):
    path: Path
    point: Point
    doublings: int  # how many lie between the path and a branch that was not born at one


class CycleNetwork:
    """The branches of cycles found so far, and what could not be followed.

    Beyond the branches from Hopf points, the work is limited by a count of intervals solved for, so that the
    result is the same on every machine.
    """

    def __init__(self, window: Window, clock: Clock, doublings: int, ahead: Lookahead | None = None) -> None:
        self.window, self.clock, self.doublings = window, clock, doublings
        self._ahead = ahead or Lookahead(clock, helpers=0)
        self._guessed: list[Point] = []  # junctions offered before their own branch was finished
        self.paths: list[Path] = []
        self.warnings: list[str] = []
        self.exhausted = False
        self._outlines: list[Outlines] = []
        self._waiting: list[_Junction] = []
        self._work = 0

    def grow_from_hopf(self, points: list[SpecialPoint]) -> None:
        for hopf in points[2::2]:  # the branch from one Hopf point often ends at the next
            self._ahead.offer(hopf, partial(self._from_hopf, hopf))
        for hopf in points:
            if self.clock.end() or self._reached(hopf):
                self._ahead.drop(hopf)
            else:
                self._add(self._ahead.result(hopf, partial(self._from_hopf, hopf)), 0)

    def grow_from_seed(self, seed: tuple[Cycles, Point] | None) -> None:
        if seed is None or seed[0].margins(seed[1]).min() < 0 or any(known.hold(*seed) for known in self._outlines):
            return
        if len(self.paths) < 2 * MOST_BRANCHES * self.window.effort and not self.clock.end():  # attractors come first
            self._add(follow_both_ways(*seed, self.clock), 0)

    def switch(self) -> None:
        """Follow the branches born at the bifurcations found so far, and at theirs: those of stable cycles first."""
        while self._waiting and not self.clock.end():
            due = sorted(filter(self._due, self._waiting), key=lambda j: (_unstable(j.point), j.doublings))
            self._waiting = []
            for junction in due:
                work = partial(self._from_junction, junction.path.system, junction.point, junction.doublings)
                if not self._due(junction) or not self._may_grow():
                    self._ahead.drop(junction.point)
                elif (child := self._ahead.result(junction.point, work)) is not None:
                    self._add(child, junction.doublings)
                else:
                    self.warnings.append(f"Could not switch branches at {junction.path.system.place(junction.point)}.")
        while self._guessed:
            self._ahead.drop(self._guessed.pop())

    def _from_hopf(self, hopf: SpecialPoint, clock: Clock) -> Path:
        return from_hopf(self.window, hopf, MeshChoice(), clock, self._listener(0))

    def _from_junction(self, parent: System, point: Point, doublings: int, clock: Clock) -> Path | None:
        return from_bifurcation(parent, point, clock, self._listener(doublings))

    def _listener(self, doublings: int) -> Listener:
        """Offer every other junction of a branch as it is found. The next is often just its new branch's other end."""
        count = itertools.count()

        def listen(system: System, point: Point) -> None:
            beyond = _doublings_beyond(point, doublings)
            if beyond is not None and beyond < self.doublings and not next(count) % 2:
                self._guessed.append(point)
                self._ahead.offer(point, partial(self._from_junction, system, point, beyond), urgent=True)

        return listen

    def _due(self, junction: _Junction) -> bool:
        return junction.doublings < self.doublings and not self._visited(junction.point, besides=junction.path)

    def _may_grow(self) -> bool:
        self.exhausted |= max(len(self.paths) / MOST_BRANCHES, self._work / MOST_WORK) >= self.window.effort
        return not self.exhausted and not self.clock.end()

    def _reached(self, hopf: SpecialPoint) -> bool:
        ends = (path.points[k].special for path in self.paths for k in (0, -1))
        return any(end is not None and same_point(self.window, end, hopf) for end in ends)

    def _add(self, path: Path, doublings: int) -> None:
        assert isinstance(path.system, Cycles)
        self._work += path.system.work_done * (path.ends[0].reason != Stop.HOPF)
        repeat = first_repeat(path, self._outlines)
        if repeat is not None:
            joined = End(Stop.JOINED, f"Joins a known branch at {path.system.place(path.points[repeat])}.")
            path = Path(path.system, path.points[: repeat + 1], (path.ends[0], joined))
        if len(path.points) < 2:  # the cycles leave the box or the range at once, or could not be started
            if path.ends[1].failed:
                self.warnings.append(f"No branch of cycles could be started. {path.ends[1].message}")
            return
        self.paths.append(path)
        self._outlines.append(Outlines(path))
        for point in path.points[1 : -1 if path.ends[1].reason == Stop.CLOSED_LOOP else None]:
            if (beyond := _doublings_beyond(point, doublings)) is not None:
                self._waiting.append(_Junction(path, point, beyond))
        for seed in self._parents(path):
            self.grow_from_seed(seed)

    def _parents(self, path: Path) -> Iterator[tuple[Cycles, Point] | None]:
        """The cycles that a path ends on, which need not be known yet."""
        system = path.system
        assert isinstance(system, Cycles)
        for point, end in zip((path.points[0], path.points[-1]), path.ends):
            if end.reason != Stop.JOINED or self._visited(point, besides=path):
                continue
            if point.special is not None and point.special.character == HALVING:
                yield _one_cover(system, point, 2)
            elif (gone := endings.faint_states(system, point, 100 * endings.FAINT)).any():
                mesh = point.detail.grid.mesh

                def states(times: Array, mesh: Mesh = mesh, gone: Array = gone, u: Array = point.u) -> Array:
                    return np.where(gone, 0.0, system.chart.to_states(mesh.sample(u[:-2], times)))

                yield seed_from(self.window, MeshChoice(), mesh, states, math.exp(point.u[-2]), point.u[-1])

    def _visited(self, point: Point, besides: Path) -> bool:
        """Whether another path has the same special point, or fades into this cycle on a face."""
        for path in self.paths:
            for other in path.points if path is not besides else ():
                if point.special is not None and other.special is not None:
                    if same_point(self.window, point.special, other.special):
                        return True
                elif (point.special or other.special) and (other.special or other in (path.points[0], path.points[-1])):
                    apart = np.abs(other.detail.outline - point.detail.outline) / besides.system.outline_scale(point)
                    if apart.max() < besides.system.same_within:
                        return True
        return False


def _doublings_beyond(point: Point, doublings: int) -> int | None:
    """Return the doublings of the branch that is born at a point of one with so many, or None if none is."""
    special = point.special
    if special is None or special.kind not in _JUNCTIONS or special.character == HALVING:
        return None
    return doublings + (special.kind == Kind.PERIOD_DOUBLING)


def _unstable(point: Point) -> bool:
    return bool((point.signs()[3:] > 0).any())
