"""Find what the runs of an autonomous differential equation end on, with the explorer's tools."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.diagram import fates
from continuation.diagram.attractors import Trial
from continuation.diagram.census import ESCAPES, Census
from continuation.diagram.collector import Collector
from continuation.diagram.held import HeldWindow, owned_by
from continuation.engine.follow import Clock
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import Equilibrium, equilibrium_at
from continuation.equilibria.search.find import equilibria_at
from continuation.simulation.runs import Outcome

_SAME = 1e-6  # scaled, of two equilibria


class FlowCensus(Census):
    _stay = 300

    def __init__(
        self, window: HeldWindow, equilibria: Sequence[Equilibrium], starts: Array, effort: float, clock: Clock
    ) -> None:
        rests = np.reshape([window.space.reduce(found.state) for found in equilibria], (-1, window.space.size))
        super().__init__(window, rests, starts, effort, clock)
        self._equilibria, self._cycles = list(equilibria), Collector(window, clock)

    def _set_traps(self) -> None:
        for found in self._equilibria:
            self._add_equilibrium(found)

    def _glance(self, start: Array) -> None:
        self._find_cycle(Trial(self.window, self.window.value, start), at_length=False)

    def _look_into(self, start: Array, in_a_cloud: bool) -> None:
        count, trial = len(self.traps), Trial(self.window, self.window.value, start)
        self._find_cycle(trial, at_length=True)
        if len(self.traps) == count:
            self._explain(trial, in_a_cloud)

    def _find_cycle(self, trial: Trial, at_length: bool) -> None:
        if self._cycles.settle(trial) or (at_length and self._cycles.settle_at_length(trial)):
            for cycle in self._cycles.cycles:
                if cycle.stable and not any(owner is cycle for owner in self.owners):
                    self._add(self._trapper.around_cycle(cycle), cycle)
        for period in self._cycles.unsolved[:1]:
            self.reasons[f"a cycle of period {period:.4g} that could not be solved for"] = None

    def _explain(self, trial: Trial, in_a_cloud: bool) -> None:
        run = trial.finished()
        resting = run.outcome in (Outcome.AT_REST, Outcome.STALLED)
        if in_a_cloud and not resting:
            return
        fate = fates.plain_fate(trial)
        if fate is None and resting:
            self._explain_rest(run.states[-1])
            return
        if fate is None and trial.may_lengthen:
            trial.lengthen()
        fate = fate or fates.fate_by_exponents(trial, last_chance=True)
        label, run = fate.label if fate else "", trial.finished()
        late = run.states[-1:] if resting else run.states[len(run.states) // 3 :]
        if label.startswith(fates.LEAVES) and run.outcome not in (Outcome.DIVERGED, Outcome.FAILED):
            self._add_cloud(late, ESCAPES)
        elif label in (fates.CHAOS, fates.TORUS):
            self._add_cloud(late, label)
        elif label and run.outcome != Outcome.DIVERGED:
            self.reasons[label] = None

    def _explain_rest(self, state: Array) -> None:
        window, space = self.window, self.window.space
        for u in equilibria_at(corrector := Corrector(space), window.value, state[None])[0]:
            apart = [np.abs((space.reduce(known.state) - u[:-1]) / window.sizes).max() for known in self._equilibria]
            if min(apart, default=1.0) > _SAME:
                self._equilibria.append(
                    owned_by(window.model, replace(equilibrium_at(corrector, u, window.scale(u)), _space=None))
                )
                self._trapper.rests = np.vstack([self._trapper.rests, u[:-1]])
                self._add_equilibrium(found := self._equilibria[-1])
            else:
                found = self._equilibria[int(np.argmin(apart))]
            if not any(owner is found for owner in self.owners):
                where = window.state_words(u[:-1], window.value)
                self.reasons[f"rest at {where}, which does not attract all that is near it ({found.type})"] = None

    def _add_equilibrium(self, found: Equilibrium) -> None:
        state = self.window.space.reduce(found.state)
        if found.stable is not False and (trap := self._trapper.around_points(state[None], bool(found.stable))):
            self._add(trap, found)
