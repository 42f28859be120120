"""The stages in which the diagram of a periodically forced model grows."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.cycles.branches import Seed, seed_from
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.starts import from_rest
from continuation.diagram import fates
from continuation.diagram.fates import Fate
from continuation.diagram.iterated.exploration import IteratedExploration
from continuation.diagram.iterated.forced_runs import ForcedRun
from continuation.diagram.iterated.runs import SETTLED, IteratedRun, Launch
from continuation.dynamics.exponents import exponents_within
from continuation.engine.follow import Clock
from continuation.errors import ComputationError, ModelError
from continuation.space.forced_space import ForcedSpace
from continuation.space.slices import FOR_RUNS, golden_shares

_WORTH_CORRECTING = 3e-3  # relative: the miss of a return
_PERIODS, _LONG = 150, 800  # of a run, and of one that is to tell a torus from chaos
_WORK = 2e7  # steps times the operations of the rates, for an effort of 1: about two seconds
_STEP = 25  # what a step costs besides
_MOST_STEPS = 40_000  # of one run
_VALUES = 14  # at which subharmonics are searched for
_MOST_RESTS = 60  # equilibria of the frozen model, from which cycles are sought
_SWING = 8.0  # e-foldings by which the length of a tangent may come and go on a torus
_LONGEST = 12  # periods: a longer orbit is followed only if a run has settled on it


def first_states(space: ForcedSpace, clock: Clock) -> Array:
    """Return how large the states grow in some runs. Equilibria at one phase say nothing of a resonance."""
    found = [np.zeros(space.size)]
    for value in space.axes[0].slices(FOR_RUNS[:5], per_decade=0.5):
        run = ForcedRun(space, (value, space.start_at(value)), space.guess, _MOST_STEPS // 8)
        if not clock.end() and run.advance(40) and (loop := run.loop(2)):
            peaks, early = np.abs(loop.extremes).max(axis=0), np.abs(run.iterates[:20]).max(axis=0)
            found.append(
                peaks * (peaks > 0.1 * early) + (peaks <= 0.1 * early) * peaks * (peaks > 1e-2 * space.natural)
            )
    return np.array(found)


class ForcedExploration(IteratedExploration):
    """`seeds` are equilibria of the model with its inputs held still. The diagram itself has only cycles."""

    most_regimes, kicks, probes = 10, 13, 12

    def _may_have_cycles(self) -> bool:
        return True

    def stages(self) -> list[Callable[[], None]]:
        self._left = _WORK * self.window.effort / (_STEP + len(self.space.field.rates.code))  # steps
        return [self._from_rests, self._survey_range, self._find_subharmonics, self._audit, self._follow_the_rest]

    def _from_rests(self) -> None:
        self.report("Following the responses with the period of the forcing")
        window, seeds = self.window, self.seeds
        seeds = seeds[(window.low < seeds[:, -1]) & (seeds[:, -1] < window.high)]
        for u in seeds[:: 1 + len(seeds) // self._allowed(_MOST_RESTS)]:
            if not self.atlas.clock.end() and not window.is_far_out(u[:-1]):
                self.atlas.grow(self.cycles.at_seed(from_rest(window, u[:-1], float(u[-1]))))

    def _survey_range(self) -> None:
        self.report("Simulating, for attractors that nothing leads to")
        space, window = self.space, self.window
        values, own = window.axis.slices(FOR_RUNS, per_decade=0.5), float(space.parameters[space.free[0]])
        values += [own] * (window.low <= own <= window.high)
        samples = space.samples(len(values) * (count := self._allowed(2)), 1)
        launches = [(value, space.start_at(value)) for value in values]
        self._search(launches + list(zip(values * count, samples)))

    def _find_subharmonics(self) -> None:
        """They lie around the known responses, at their own amplitude or several times it."""
        diagram, axis, kicks = self._so_far(), self.window.axis, self._allowed(self.kicks)
        values = [axis.value_at(share, geometric=bool(k % 2)) for k, share in enumerate(golden_shares(_VALUES))]
        rounds = [list(self._beside(diagram, value, kicks)) for value in values]
        # Each value gets its first kicks before any gets its last, in case the budget runs out.
        self._search([some[k] for k in range(max(map(len, rounds))) for some in rounds if k < len(some)], 0.3)

    def _search(self, launches: Sequence[Launch], reserve: float = 0.0) -> None:
        """A share of the remaining steps may be kept in `reserve`. Each launch of the audit gets some in any case."""
        floor = reserve * self._left
        for launch in launches:
            if self.atlas.clock.end() or (reserve and self._left < floor):
                return
            run = ForcedRun(self.space, launch, self.window.sizes, steps := _MOST_STEPS // (1 if self._left > 0 else 8))
            # Newton's method is far quicker than waiting. Only if it finds nothing stable does the run go on.
            for miss in (_WORTH_CORRECTING, 0.3 * SETTLED):
                result = run.settle(_PERIODS, miss, self.runs)
                if result is None or self._use(run, result) or result.miss > miss:
                    break
            self._left -= steps - run.steps

    def _use(self, run: ForcedRun, result: IteratedRun) -> bool:
        """Follow the orbit that a run has come to, and return whether that attracts it."""
        if any(result.same_as(other, self.window.sizes) for other in self.runs if other.attracted):
            result.explained = True
            return True
        self.runs.append(result)
        if result.escaped or result.period > min(self.cycles.longest, math.inf if result.settled else _LONGEST):
            return False
        if not result.period and any(other.value == result.value for other in self.runs[:-1]):
            return False  # the first that does not come back is tried as it is, in case it only creeps
        result.loop = run.loop(result.period or 1)
        if not self._inside(result) or not (seed := self._corrected(result)):
            return False
        system, point = seed
        growing = np.count_nonzero(system.spectrum(point).signs > 0)
        attracts = bool(growing <= result.settled * np.count_nonzero(system.chart.pinned))
        multiple = system.multiple(point) or 1
        doubled = (multiple & -multiple).bit_length() - 1
        doubled += multiple >> doubled > 1  # a window is small, so its cascade has one doubling fewer
        affordable = doubled <= self.cycles.doublings and (multiple < 4 or not self.cycles.spent)
        if multiple == 1 or (attracts and affordable):
            self.atlas.grow(self.cycles.within_a_cascade(seed, doubled))
        elif attracts and not self.cycles.holds(system, point):
            self._narrow.add(multiple)
        result.explained = attracts and (self.cycles.holds(system, point) or system.margins(point).min() < 0)
        result.attracted = attracts and result.miss < 3 * _WORTH_CORRECTING and system.multiple(point) == result.period
        return attracts

    def _corrected(self, run: IteratedRun) -> Seed | None:
        if (loop := run.loop) is None:
            return None
        assert self.space.forcing is not None
        period = loop.period * self.space.forcing.period(self.space.with_values(run.value))[0]
        correct = partial(seed_from, self.window, MeshChoice(), loop.mesh(MeshChoice.degree))
        falling = self.space.populations & (loop.extremes[1] < 0.1 * self.window.sizes) & (loop.miss < 0)
        for gone in dict.fromkeys((run.dying.tobytes(), (run.dying | falling).tobytes())):
            if seed := correct(partial(loop.states_without, np.frombuffer(gone, dtype=bool)), period, run.value):
                return seed
        return None

    def _long_runs(self, launches: Sequence[Launch]) -> list[Fate]:
        found = []
        for launch in launches[: self._allowed(2 * self.probes)]:
            run = ForcedRun(self.space, launch, self.window.sizes, 4 * _MOST_STEPS)
            if not self.atlas.clock.end() and (result := run.settle(_LONG, 0.3 * SETTLED)):
                count = self._count
                if result.settled:
                    self._use(run, result)
                if self._count == count:
                    found.append(self._plain_fate(result) or self._irregular_fate(run, result))
        return found

    def _irregular_fate(self, run: ForcedRun, result: IteratedRun) -> Fate:
        space, value, unsettled = self.space, result.value, Fate(result.value, fates.UNSETTLED)
        assert space.forcing is not None
        if (len(result.iterates) < _PERIODS and not result.settled) or (loop := run.loop(60)) is None:
            return unsettled
        states = space.expand(loop.values, value)
        model = space.model.with_parameters({self.window.parameter: value})
        model = model.with_initial(space.named(result.iterates[-1], value))
        period, sizes = space.forcing.period(space.with_values(value))[0], np.abs(states).max(axis=0)
        for duration in (_PERIODS * period, _LONG * period):
            try:
                found = exponents_within(model, duration, 1, 1e-6, sizes, 8 * _MOST_STEPS)
            except (ComputationError, ModelError):
                return unsettled
            if found.chaotic or found.values[0] * duration < _SWING:
                break
        return self._fate(result, states, float(found.values[0]), _SWING / duration, found.chaotic)
