"""Start branches of cycles at Hopf points, at each other's bifurcations and at seeds, each once."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles import endings
from continuation.cycles.branches import Seed, from_bifurcation, from_hopf, one_cover, seed_from
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.follow import Clock, Listener, Path, follow_both_ways
from continuation.engine.identity import same_point
from continuation.engine.outcomes import HALVING, End, Kind, SpecialPoint, Stop
from continuation.engine.overlap import first_repeat
from continuation.engine.system import Point, System

MOST_BRANCHES = 60  # a cascade or a spiral has no end, and a figure shows no more than these
MOST_WORK = 1_000_000  # intervals solved for beyond the branches from Hopf points: about a second for three states
_JUNCTIONS = (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH)


class _Lineage(NamedTuple):
    """What lies between a branch and one that starts at a Hopf point or a seed."""

    switches: int = 0
    doublings: int = 0
    parents: int = 0  # branches in a row that were found at the end of their own offspring


class CycleSwitch:
    """Makes the starts of cycles.

    A cycle that a new branch ends on goes first, then the Hopf points, and then the junctions: those fewest
    switches away, and among them those of stable cycles.
    """

    def __init__(self, atlas: Atlas, doublings: int) -> None:
        self.atlas, self.window, self.doublings = atlas, atlas.window, doublings
        self.paths: list[Path[Orbit]] = atlas.paths["cycles"]
        self.budget = Budget(self.paths, MOST_BRANCHES * self.window.effort, MOST_WORK * self.window.effort)
        self._for_seeds = Budget(self.paths, 2 * self.budget.most_paths)  # attractors matter most
        self.warnings: list[str] = []

    def at_hopf_points(self, points: list[SpecialPoint]) -> Iterator[Start]:
        for number, hopf in enumerate(points):
            work = partial(from_hopf, self.window, hopf, MeshChoice(), listener=self._listener(0))
            if number and not number % 2:  # the branch from one Hopf point often ends at the next
                self.atlas.offer(hopf, work)
            yield Start(partial(self._follow, hopf, work, _Lineage()), partial(self._reached, hopf), origin=hopf)

    def at_seed(self, seed: Seed | None, lineage: _Lineage | None = None) -> Iterator[Start]:
        if seed is not None and seed[0].margins(seed[1]).min() >= 0:
            lineage = lineage or _Lineage()
            follow = partial(self._follow, None, partial(follow_both_ways, *seed), lineage)
            yield Start(follow, lambda: bool(self.atlas.holding(*seed)), [self._for_seeds], (-lineage.parents,))

    def _at_junction(self, path: Path[Orbit], point: Point[Orbit], lineage: _Lineage) -> Start:
        def follow() -> Iterable[Start]:
            child = self.atlas.ahead.result(point, partial(self._from_junction, path.system, point, lineage.doublings))
            if child is None:
                self.warnings.append(f"Could not switch branches at {path.system.place(point)}.")
            return self._add(child, lineage) if child else ()

        rank = lineage.switches, int((point.signs()[path.system.growth_monitors] > 0).any()), lineage.doublings
        return Start(follow, partial(self._visited, point, path), [self.budget], rank, point)

    def _from_junction(
        self, parent: System[Orbit], point: Point[Orbit], doublings: int, clock: Clock
    ) -> Path[Orbit] | None:
        return from_bifurcation(parent, point, clock, self._listener(doublings))

    def _listener(self, doublings: int) -> Listener[Orbit]:
        """Offer every other junction of a branch as it is found. The next is often just its new branch's other end."""
        count = itertools.count()

        def listen(system: System[Orbit], point: Point[Orbit]) -> None:
            if (beyond := self._doublings_beyond(point, doublings)) is not None and not next(count) % 2:
                self.atlas.offer(point, partial(self._from_junction, system, point, beyond), urgent=True)

        return listen

    def _doublings_beyond(self, point: Point[Orbit], doublings: int) -> int | None:
        """Return the doublings of the branch born at a point of one with so many, or None if none is wanted."""
        special = point.special
        if special is None or special.kind not in _JUNCTIONS or special.character == HALVING:
            return None
        beyond = doublings + (special.kind == Kind.PERIOD_DOUBLING)
        return beyond if beyond < self.doublings else None

    def _reached(self, hopf: SpecialPoint) -> bool:
        ends = (path.points[k].special for path in self.paths for k in (0, -1))
        return any(end is not None and same_point(self.window, end, hopf) for end in ends)

    def _follow(self, origin: Hashable, work: Callable[[Clock], Path[Orbit]], lineage: _Lineage) -> Iterator[Start]:
        return self._add(self.atlas.ahead.result(origin, work), lineage)

    def _add(self, path: Path[Orbit], lineage: _Lineage) -> Iterator[Start]:
        assert isinstance(path.system, Cycles)
        self.budget.work += path.system.work_done * (path.ends[0].reason != Stop.HOPF)
        repeat = first_repeat(path, self.paths)
        if repeat is not None:
            joined = End(Stop.JOINED, f"Joins a known branch at {path.system.place(path.points[repeat])}.")
            path = Path(path.system, path.points[: repeat + 1], (path.ends[0], joined))
        if len(path.points) < 2:  # the cycles leave the box or the range at once, or could not be started
            if path.ends[1].failed:
                self.warnings.append(f"No branch of cycles could be started. {path.ends[1].message}")
            return
        self.paths.append(path)
        for point in path.points[1 : -1 if path.ends[1].reason == Stop.CLOSED_LOOP else None]:
            if (beyond := self._doublings_beyond(point, lineage.doublings)) is not None:
                yield self._at_junction(path, point, _Lineage(lineage.switches + 1, beyond))
        for seed in self._parents(path):
            yield from self.at_seed(seed, _Lineage(lineage.switches, 0, lineage.parents + 1))

    def _parents(self, path: Path[Orbit]) -> Iterator[Seed | None]:
        """The cycles that a path ends on, which need not be known yet."""
        system = path.system
        assert isinstance(system, Cycles)
        for point, end in zip((path.points[0], path.points[-1]), path.ends):
            if end.reason != Stop.JOINED or self._visited(point, besides=path):
                continue
            if point.special is not None and point.special.character == HALVING:
                yield one_cover(system, point, 2)
            elif (gone := endings.faint_states(system, point, 100 * endings.FAINT)).any():
                mesh = point.detail.grid.mesh

                def states(times: Array, mesh: Mesh = mesh, gone: Array = gone, u: Array = point.u) -> Array:
                    return np.where(gone, 0.0, system.chart.to_states(mesh.sample(u[:-2], times)))

                yield seed_from(self.window, MeshChoice(), mesh, states, math.exp(point.u[-2]), point.u[-1])

    def _visited(self, point: Point[Orbit], besides: Path[Orbit]) -> bool:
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
