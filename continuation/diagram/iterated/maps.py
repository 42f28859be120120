"""The stages in which the diagram of a map grows."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from continuation.diagram.fates import Fate
from continuation.diagram.iterated import map_runs
from continuation.diagram.iterated.exploration import IteratedExploration
from continuation.diagram.iterated.runs import IteratedRun, Launch
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.search.find import equilibria_at
from continuation.maps.switch import OrbitSwitch
from continuation.space.slices import golden_shares

_VALUES, _STARTS = 200, 6  # of the survey, and again of its part where nothing is stable
_TRANSIENT, _LONG = 400, 2000  # iterations
_WORK = 6e7  # operations of the tape for the survey, beyond which a large map gets fewer runs
_SHORT = 8  # the longest period that is followed however narrow its window is
_FOR_WINDOWS = 0.6  # of the budget of branches
_LIKE = 0.02  # scaled: how far a chord of a known branch may pass from an orbit
_CLEARLY = 20.0  # e-foldings over a long run that show chaos; on a torus, lengths only swing


class MapExploration(IteratedExploration):
    most_regimes, kicks, probes = 60, 4, 30
    cycles: OrbitSwitch  # type: ignore[assignment]

    def _cycle_switch(self, doublings: int) -> OrbitSwitch:  # type: ignore[override]
        return OrbitSwitch(self.atlas, doublings + 1)  # orbits of a map cost next to nothing

    def _may_have_cycles(self) -> bool:
        return True

    def stages(self) -> list[Callable[[], None]]:
        orbits = [self._follow_junctions] * self.with_cycles
        return [self._follow_seeds, *orbits, self._pave, *orbits, self._survey_range, self._audit]

    def _tidy(self) -> None:
        """No branch of a map's orbits is ever broken off, so none needs joining up."""

    def _follow_junctions(self) -> None:
        paths, self._hopf_paths = self.equilibria.paths[self._hopf_paths :], len(self.equilibria.paths)
        if starts := [start for path in paths for start in self.cycles.born_on(path)]:
            self.report("Following orbits from period doublings")
            self.atlas.grow(starts)

    def _survey_range(self) -> None:
        if self._proved and not self.with_cycles:
            return
        self.report("Iterating, for attractors that nothing leads to")
        space, axis = self.space, self.window.axis
        affordable = _WORK / (_TRANSIENT * _STARTS * (10 + len(space.field.rates.code)))
        count = self._allowed(max(8, min(_VALUES, affordable if space.field.has_intervals else 0)))
        values = [axis.value_at(share, geometric=bool(k % 2)) for k, share in enumerate(golden_shares(count))]
        samples = iter(space.samples(count * _STARTS, 1))
        launches = [(value, space.start_at(value)) for value in values]
        self._search(launches + [(value, next(samples)) for value in values for _ in range(_STARTS - 1)])
        if self.with_cycles:  # windows lie in chaos and on circles, which may be a small part of the range
            self._search(list(self._where_nothing_is_stable(self._so_far(), count)))

    def _search(self, launches: Sequence[Launch]) -> None:
        runs = map_runs.short_runs(self.window, launches, self.atlas.clock, _TRANSIENT) if launches else []
        self.runs += runs
        self._use([run for run in runs if run.period and self._inside(run)])

    def _use(self, runs: list[IteratedRun]) -> None:
        """The widest windows go first, since the narrow ones are countless."""
        self._mark_known(runs)
        fixed = [run for run in runs if run.period == 1 and not run.explained]
        if fixed and not self._proved:
            corrector = Corrector(self.space)
            self._follow(np.vstack([equilibria_at(corrector, run.value, run.orbit, verify=False)[0] for run in fixed]))
            if self.with_cycles:
                self._follow_junctions()
            self._mark_known(runs)
        widths = Counter(period for period, _ in {(run.period, run.value) for run in runs if run.settled})
        waiting = [run for run in runs if 1 < run.period <= self.cycles.longest and self.with_cycles]
        for run in sorted(waiting, key=lambda run: (run.period > _SHORT, -widths[run.period], not run.settled)):
            if run.explained or self.atlas.clock.end():
                continue
            spent = len(self.cycles.paths) > _FOR_WINDOWS * self.cycles.budget.most_paths
            if run.period > _SHORT and (spent or not run.settled or self._is_narrow(run, waiting)):
                self._narrow |= {run.period} if run.settled else set()
                continue
            count, seed = len(self.cycles.paths), self.cycles.corrected(run.orbit, run.value)
            attracts = seed is not None and (seed[1].signs()[1:] > 0).sum() <= run.settled * seed[0].pinned.sum()
            if attracts and not (spent and run.period > 4):
                self.atlas.grow(self.cycles.at_seed(seed))
            # A run that passes an unstable orbit, or rests on thin bands of chaos around it, lacks nothing.
            run.explained = seed is not None and (not attracts or self.cycles.holds(*seed))
            if attracts and not run.explained:
                self._narrow.add(run.period)
            if len(self.cycles.paths) > count:
                self._mark_known(waiting)

    def _is_narrow(self, run: IteratedRun, runs: Sequence[IteratedRun]) -> bool:
        """Whether no run has its period at about one step of the survey away."""
        reach = self.window.parameter_scale(run.value) / _VALUES
        alike = (other.value for other in runs if other.settled and other.period == run.period)
        return not any(0.4 < abs(value - run.value) / reach < 3 for value in alike)

    def _mark_known(self, runs: Sequence[IteratedRun]) -> None:
        """A cheap first test: a branch whose period divides a run's passes close to its extremes."""
        if not (runs := [run for run in runs if not run.explained]):
            return
        values, periods = np.array([run.value for run in runs]), np.array([run.period for run in runs])
        extremes = np.array([[run.orbit.min(axis=0), run.orbit.max(axis=0)] for run in runs])
        room = _LIKE * np.maximum(self.window.sizes, np.abs(extremes).max(axis=1))[:, None]
        known, settled = np.zeros(len(runs), dtype=bool), np.array([run.settled for run in runs])
        for path in self.equilibria.paths + self.cycles.paths:
            entries, own = path.entries, getattr(path.system, "period", 1)
            along, drawn = entries.values[:, 0], entries.extremes[..., self.space.kept]
            steps, hits = np.nonzero((along[:-1, None] <= values) != (along[1:, None] <= values))
            shares = ((values[hits] - along[steps]) / (along[steps + 1] - along[steps]))[:, None, None]
            near = np.abs(drawn[steps] + shares * (drawn[steps + 1] - drawn[steps]) - extremes[hits]) < room[hits]
            # Beside a doubling, a run that has not settled still alternates.
            fits = (periods[hits] == own) | (periods[hits] % own == 0) & ~settled[hits]
            known[hits[near.all(axis=(1, 2)) & fits]] = True
        for run in (run for run, is_known in zip(runs, known) if is_known):
            run.explained = True

    def _long_runs(self, launches: Sequence[Launch]) -> list[Fate]:
        if not launches:
            return []
        runs, exponents, errors = map_runs.long_runs(self.window, launches, self.atlas.clock, _LONG)
        self._mark_known([run for run in runs if run.period])
        found = []
        for run, exponent, error in zip(runs, exponents.tolist(), errors.tolist()):
            chaotic, states = exponent > max(3 * error, _CLEARLY / _LONG), self.space.expand(run.iterates, run.value)
            if run.settled and not (run.explained or chaotic):
                self._narrow.add(run.period)
            found.append(self._plain_fate(run) or self._fate(run, states, exponent, 0.3 * _CLEARLY / _LONG, chaotic))
        return _without_lone_windows(found, runs)


def _without_lone_windows(found: list[Fate], runs: list[IteratedRun]) -> list[Fate]:
    """One value in a narrow window would claim all the range between its neighbours."""
    order = sorted(range(len(found)), key=lambda k: found[k].value)
    irregular = [found[k].extremes is not None for k in order]
    inside = (k for j, k in enumerate(order[1:-1]) if runs[k].settled and irregular[j] and irregular[j + 2])
    lone = set(inside)
    return [fate for k, fate in enumerate(found) if k not in lone]
