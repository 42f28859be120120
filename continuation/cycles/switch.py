"""Start branches of cycles at Hopf points, at each other's bifurcations and at seeds, each once."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from continuation.cycles import endings, relatives
from continuation.cycles.branches import Seed, from_bifurcation, from_hopf, one_cover, seed_like
from continuation.cycles.discretised import MeshChoice, allowance
from continuation.cycles.orbit import Orbit
from continuation.cycles.solver import interval_cost
from continuation.cycles.system import Cycles
from continuation.cycles.trimming import crosses_a_pole, tie_up, trimmed
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.follow import Clock, Listener, Path, follow_both_ways, resumed
from continuation.engine.identity import same_point
from continuation.engine.outcomes import HALVING, End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point, System
from continuation.space.poles import beyond_a_pole
from continuation.space.symmetries import Symmetry, symmetries
from continuation.words import abridged

MOST_BRANCHES = 60  # a cascade or a spiral has no end, and a figure shows no more than these
MOST_WORK = 800_000  # in the units of `interval_cost`: two or three seconds
# Shares of that work:
_EARLY = 0.2  # after which junctions and further Hopf points wait until the stable cycles have been searched for
_FOR_SEEDS = 1.6  # attractors matter most
_PATIENCE, _LEAST_PATIENCE = 0.12, 0.015  # of a branch that shows no further stable cycle, before others get their turn
_BEYOND_POLES = 0.06  # for all the cycles that no solution from the model's start can reach
_FOR_EQUILIBRIA, _ENTRY = 0.5, 3.0  # the most that they take; the cost of one of their entries, in intervals
_JUNCTIONS = (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH)


class _Lineage(NamedTuple):
    """What lies between a branch and one that starts at a Hopf point or a seed."""

    switches: int = 0
    doublings: int = 0
    parents: int = 0  # branches in a row that were found at the end of their own offspring
    remote: bool = False  # whether a pole lies between it and the model's start


class CycleSwitch:
    """Makes the starts of cycles.

    A cycle that a new branch ends on goes first, then the Hopf points, and then the junctions: those fewest
    switches away, and among them those of stable cycles. Where work is short, what shows no stable cycle is put off,
    and comes from `the_rest`.
    """

    longest = math.inf  # the greatest multiple of a forced cycle that is followed

    def __init__(self, atlas: Atlas, doublings: int) -> None:
        self.atlas, self.window, self.doublings = atlas, atlas.window, doublings
        self.paths: list[Path[Orbit]] = atlas.paths["cycles"]
        space, effort = self.window.space, self.window.effort
        self._work = work = (
            allowance(MOST_WORK, interval_cost(space.size)) * effort * (1 + bool(space.field.delay_count))
        )
        self.patience = _PATIENCE * work
        self.budget = Budget(self.paths, MOST_BRANCHES * effort, work)
        self._for_seeds = Budget(self.paths, 2 * self.budget.most_paths, _FOR_SEEDS * work)
        self._beyond_poles = Budget(self.paths, self.budget.most_paths, _BEYOND_POLES * work)
        self._postponed: list[Start] | None = []
        self._lineages: dict[System[Orbit], _Lineage] = {}
        self._charged: dict[System[Orbit], float] = {}
        self.passed: list[Path[Orbit]] = []  # unstable branches that were looked at and left out
        self._unborn: list[tuple[Point[Orbit], End]] = []  # Hopf points from which no step succeeded
        self._unswitched: list[str] = []  # the places of such junctions

    @property
    def refused(self) -> bool:
        return bool(self.budget.refused or self._for_seeds.refused)

    @property
    def spent(self) -> bool:
        return self._left <= 0

    @property
    def _left(self) -> float:
        return self.budget.most_work - self.budget.work

    def faults(self) -> Iterator[str]:
        """Say which starts led nowhere. A Hopf point on the way to infinity may be no more than rounding."""
        space, unborn = self.window.space, list[End]()
        for point, end in self._unborn:
            hopf = point.special
            if hopf is None or not (self._reached(hopf) or self.window.is_far_out(space.reduce(hopf.state))):
                unborn.append(end)
        if unborn:
            places = f" in {len(unborn)} places" * (len(unborn) > 1)
            yield f"No branch of cycles could be started{places}. {unborn[0].message}"
        if self._unswitched:
            yield f"Could not switch branches at {abridged(self._unswitched, 3)}."

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        return symmetries(self.window.space)

    def at_hopf_points(self, points: list[SpecialPoint]) -> Iterator[Start]:
        space, offered = self.window.space, itertools.count()
        for hopf in points:
            remote = beyond_a_pole(space, space.reduce(hopf.state), hopf.value)
            patience = self._work * (_LEAST_PATIENCE if remote else _PATIENCE)
            work = partial(from_hopf, self.window, hopf, MeshChoice(), listener=self._listener(0), patience=patience)
            # The branch from one Hopf point often ends at the next.
            if not remote and (number := next(offered)) and not number % 2:
                self.atlas.offer(hopf, work)
            start = Start(
                partial(self._follow, hopf, work, _Lineage(remote=remote)), partial(self._reached, hopf), origin=hopf
            )
            yield self._unless_late(start, remote, 3 * _EARLY)

    def at_seed(self, seed: Seed | None, lineage: _Lineage | None = None) -> Iterator[Start]:
        if seed is None or seed[0].margins(seed[1]).min() < 0 or crosses_a_pole(*seed):
            return
        (system, point), space = seed, self.window.space
        state = space.reduce(system.solution(point).state)
        lineage = lineage or _Lineage(remote=beyond_a_pole(space, state, point.u[-1]))
        left = self._work * _PATIENCE * (1 - self.budget.work / self._work) * (not lineage.remote)
        system.patience, system.known = max(left, self._work * _LEAST_PATIENCE), self.paths
        spare = max(system.patience, (self._for_seeds.most_work - self._for_seeds.work) / 2.5 * (not lineage.remote))
        system.most_work = system.allowed_work = min(system.allowed_work, spare)
        follow = partial(self._follow, None, partial(follow_both_ways, *seed), lineage)
        budget = self._beyond_poles if lineage.remote else self._for_seeds
        yield Start(follow, partial(self.holds, system, point), [budget], (-lineage.parents,))

    def within_a_cascade(self, seed: Seed, doublings: int) -> Iterator[Start]:
        """Start on a cycle that counts as having had so many doublings."""
        return self.at_seed(seed, _Lineage(doublings=doublings))

    def in_passing(self, seed: Seed | None) -> Iterator[Start]:
        """Start on one of the countless unstable cycles in chaos, whose branch is kept only if it turns stable."""

        def follow(system: Cycles, point: Point[Orbit]) -> Iterable[Start]:
            system.patience, system.known = self.patience, self.paths
            path = follow_both_ways(system, point, self.atlas.clock)
            if True in path.entries.stable:
                return self._add(path, _Lineage())
            self._charge(system, _Lineage())
            self.passed.append(path)
            return ()

        if seed is None or seed[0].margins(seed[1]).min() < 0 or self._left <= 0:
            return
        if not any(relatives.has_cycle(path, *seed) for path in self.passed):
            yield Start(partial(follow, *seed), partial(self.holds, *seed))

    def the_rest(self) -> Iterator[list[Start]]:
        """Yield rounds of what was put off, for as long as there is any and the budget lasts."""
        postponed, self._postponed = self._postponed or [], None
        yield postponed
        while self._left > 0 and not self.atlas.clock.end():
            tie_up(self.paths)
            ends = [(path, side) for path in self.paths for side in (0, 1) if self._may_resume(path, side)]
            if not ends:
                return
            patience = max(_LEAST_PATIENCE * self._work, self._left / len(ends))
            yield [Start(partial(self._resume, path.system, side, patience)) for path, side in ends]

    def _may_resume(self, path: Path[Orbit], side: int) -> bool:
        unfinished = path.ends[side].reason == Stop.BUDGET and len(path.points) < path.system.most_steps
        return unfinished and not self._lineages[path.system].remote

    def _resume(self, system: System[Orbit], side: int, patience: float) -> Iterable[Start]:
        assert isinstance(system, Cycles)
        (place,) = (k for k, path in enumerate(self.paths) if path.system is system)
        if not (self._left > 0 and self._may_resume(old := self.paths[place], side)):
            return ()
        system.patience, system.known = patience, self.paths
        system.allowed_work = max(self._left / 3, _LEAST_PATIENCE * self._work)
        system.renew_budget()
        new = trimmed(resumed(old, side, self.atlas.clock), [path for path in self.paths if path is not old])
        self._charge(system, self._lineages[system])
        self.paths[place] = new
        return self._born_on(new, self._lineages[system], {point.special for point in old.points})

    def _unless_late(self, start: Start, remote: bool, share: float) -> Start:
        later = start._replace(budgets=[self._beyond_poles if remote else self.budget])

        def follow() -> Iterable[Start]:
            if self._postponed is not None and (remote or self.budget.work > share * self._work):
                self.atlas.ahead.drop(start.origin)
                self._postponed.append(later._replace(rank=(remote, *start.rank)))
                return ()
            return start.follow()

        return later if self._postponed is None else start._replace(follow=follow)

    def _at_junction(self, path: Path[Orbit], point: Point[Orbit], lineage: _Lineage) -> Start:
        def follow() -> Iterable[Start]:
            child = self.atlas.ahead.result(point, partial(self._from_junction, path.system, point, lineage.doublings))
            if child is None and not lineage.remote:
                self._unswitched.append(path.system.place(point))
            return self._add(child, lineage) if child else ()

        rank = lineage.switches, int((point.signs()[path.system.growth_monitors] > 0).any()), lineage.doublings
        budgets = [self._beyond_poles if lineage.remote else self.budget] * (len(self.paths) >= self.budget.most_paths)
        start = Start(follow, partial(self._visited, point, path.system), budgets, rank, point)
        return self._unless_late(start, lineage.remote, _EARLY)

    def _from_junction(
        self, parent: System[Orbit], point: Point[Orbit], doublings: int, clock: Clock
    ) -> Path[Orbit] | None:
        return from_bifurcation(parent, point, clock, self._listener(doublings), self.patience)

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
        too_long = beyond > doublings and 2 * (special.multiple or 0) > self.longest
        return beyond if beyond < self.doublings and not too_long else None

    def holds(self, system: Cycles, point: Point[Orbit]) -> bool:
        return any(relatives.has_cycle(path, system, point) for path in self.paths) or bool(
            self.atlas.holding(system, point)
        )

    def charge_equilibria(self, entries: int) -> None:
        """A model with dozens of long branches of equilibria has used some of its time already."""
        work = min(_FOR_EQUILIBRIA * self._work, _ENTRY * entries * interval_cost(self.window.space.size))
        self.budget.most_work, self._for_seeds.most_work = self._work - work, _FOR_SEEDS * self._work - work / 2

    def _reached(self, hopf: SpecialPoint) -> bool:
        ends = (path.points[k].special for path in self.paths for k in (0, -1))
        return any(end is not None and same_point(self.window, end, hopf) for end in ends)

    def _follow(self, origin: Hashable, work: Callable[[Clock], Path[Orbit]], lineage: _Lineage) -> Iterator[Start]:
        return self._add(self.atlas.ahead.result(origin, work), lineage)

    def _charge(self, system: System[Orbit], lineage: _Lineage) -> None:
        assert isinstance(system, Cycles)
        work, self._charged[system] = system.work_done - self._charged.get(system, 0.0), system.work_done
        for budget in [self._beyond_poles] if lineage.remote else [self.budget, self._for_seeds]:
            budget.work += work

    def _add(self, path: Path[Orbit], lineage: _Lineage) -> Iterator[Start]:
        self._charge(path.system, lineage)
        path = trimmed(path if lineage.remote else self._at_its_best(path, lineage), self.paths)
        if len(path.points) < 2:  # the cycles leave the box or the range at once, or could not be started
            if path.ends[1].failed and not lineage.remote:
                self._unborn.append((path.points[0], path.ends[1]))
            return
        self.paths.append(path)
        self._lineages[path.system] = lineage
        yield from self._born_on(path, lineage, set())
        for seed in relatives.images(path, lambda: self.symmetries):
            # After the junctions, which may lead to the same copies from their true beginnings.
            yield from (start._replace(rank=(lineage.switches + 2,)) for start in self.at_seed(seed, lineage))

    def _at_its_best(self, path: Path[Orbit], lineage: _Lineage) -> Path[Orbit]:
        """A branch that fails as a positive state falls by decades is followed again, with that as a logarithm."""
        if self._left < 0 or not (seed := relatives.in_logarithms(path)):
            return path
        other = follow_both_ways(*seed, self.atlas.clock)
        self._charge(other.system, lineage)
        if not relatives.faults(other) < relatives.faults(path):
            return path
        return other.turned() if other.ends[1].reason == Stop.HOPF else other

    def _born_on(self, path: Path[Orbit], lineage: _Lineage, met: set[SpecialPoint | None]) -> Iterator[Start]:
        for point in path.points[1 : -1 if path.ends[1].reason == Stop.CLOSED_LOOP else None]:
            if point.special not in met and (beyond := self._doublings_beyond(point, lineage.doublings)) is not None:
                yield self._at_junction(path, point, _Lineage(lineage.switches + 1, beyond, 0, lineage.remote))
        for seed in self._parents(path):
            yield from self.at_seed(seed, _Lineage(lineage.switches, 0, lineage.parents + 1, lineage.remote))

    def _parents(self, path: Path[Orbit]) -> Iterator[Seed | None]:
        """The cycles that a path ends on, which need not be known yet."""
        system = path.system
        assert isinstance(system, Cycles)
        for point, end in zip((path.points[0], path.points[-1]), path.ends):
            if end.reason != Stop.JOINED or self._visited(point, besides=system):
                continue
            if point.special is not None and point.special.character == HALVING:
                yield one_cover(system, point, 2)
            elif (gone := endings.faint_states(system, point, 100 * endings.FAINT)).any():
                yield seed_like(system, point, partial(np.multiply, ~gone))

    def _visited(self, point: Point[Orbit], besides: System[Orbit]) -> bool:
        """Whether another path has the same special point, or fades into this cycle on a face."""
        for path in self.paths:
            for other in path.points if path.system is not besides else ():
                if point.special is not None and other.special is not None:
                    if same_point(self.window, point.special, other.special):
                        return True
                elif (point.special or other.special) and (other.special or other in (path.points[0], path.points[-1])):
                    apart = np.abs(other.detail.outline - point.detail.outline) / besides.outline_scale(point)
                    if apart.max() < besides.same_within:
                        return True
        return False
