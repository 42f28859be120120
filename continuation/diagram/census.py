"""Give each of many starts its fate, and find the attractors on the way."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram import capture, fates
from continuation.diagram.attractors import Trial
from continuation.diagram.capture import Runner, Trap
from continuation.diagram.find_cycles import Collector
from continuation.diagram.held import HeldWindow
from continuation.diagram.traps import Trapper
from continuation.engine.follow import Clock
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import Equilibrium, equilibrium_at
from continuation.equilibria.search.find import equilibria_at
from continuation.simulation.runs import Outcome

Owner = Equilibrium | Cycle | str  # of a trap: an attractor, or the words for some other fate
ESCAPES = "escape"

_PILOTS = 100  # starts that go first, and show what there is and how many steps it takes
_FIRST_STEPS, _LEAST_STEPS, _MOST_STEPS = 1000, 250, 64_000  # of a run; the last for an effort of 1
_MOST_KEPT = 2_000_000  # steps times states of one run, which keeps some 100 bytes for each
_LONGER = 4
_EXAMINED, _MOST_EXAMINED = 4, 60  # runs that are looked into: of each outcome in a round; in vain, in all
_RETRIED = 16  # starts that try whether more steps would help
_CLOUD_STAY, _LONGEST_STAY = 300, 20_000  # steps on a sampled attractor
_FLOOR = 1e-3  # of a state's least size: below this its error is absolute
_SAME = 1e-6  # scaled, of two equilibria


class Census:
    """`ends` has a row for each start: the number of its trap or one of the outcomes in `capture`, and its steps.

    Attributes:
        owners: of the `traps`.
        reasons: what the runs did that no trap caught, as far as some were looked into.
    """

    def __init__(
        self, window: HeldWindow, equilibria: Sequence[Equilibrium], starts: Array, effort: float, clock: Clock
    ) -> None:
        self.window, self.starts, self.clock, space = window, starts, clock, window.space
        self.ends = np.full((len(starts), 2), capture.NOT_RUN)
        self.traps, self.owners, self.reasons = list[Trap](), list[Owner](), dict[str, None]()
        self._equilibria, self._cycles, self._examined = list(equilibria), Collector(window, clock), set[int]()
        self._most_steps = int(min(max(_FIRST_STEPS, _MOST_STEPS * effort), _MOST_KEPT / space.size))
        self._in_vain = _MOST_EXAMINED * effort
        rests = np.reshape([space.reduce(found.state) for found in equilibria], (-1, space.size))
        reach = np.vstack([window.extents, np.abs(starts).max(axis=0), np.abs(rests)]).max(axis=0)
        box = np.array([space.low, space.high])
        self._runner = Runner(space.field, space.parameters, self._floor(rests), reach, box)
        self._trapper = Trapper(space, self._runner, window.sizes, rests)

    def _floor(self, rests: Array) -> Array:
        """A population that can recover is followed however rare it becomes. One that only declines need not be."""
        space = self.window.space
        known = np.abs(np.vstack([self.window.sizes, rests, np.abs(self.starts).min(axis=0)]))
        samples = np.vstack([space.samples(256), self.starts[:256], rests + _FLOOR * self.window.sizes])
        samples = np.where(space.populations, np.abs(samples), samples)
        recovers = space.populations & (space.field.steady.rates(samples, space.parameters) > 0).any(axis=0)
        return np.where(recovers, 0.0, _FLOOR * np.where(known > 0, known, np.inf).min(axis=0))

    def take(self, progress: Callable[[int], None]) -> None:
        """The starts are in random order, so the first few, or those done before an interrupt, are a fair sample."""
        for found in self._equilibria:
            self._add_equilibrium(found)
        pilots, others = np.split(np.arange(len(self.starts)), [_PILOTS])
        self._settle(pilots, min(_FIRST_STEPS, self._most_steps), lambda done: None)
        outcomes, steps = self.ends[pilots].T
        if (outcomes >= 0).any() or not self.reasons.keys() & set(fates.NOTHING_ATTRACTS):
            needed = max(_LEAST_STEPS, 2 * int(steps[outcomes != capture.MOVING].max(initial=0)))
            self._settle(others, min(needed, self._most_steps), progress)
        else:  # the others would only use up their steps
            self.ends[others, 0] = capture.MOVING
        progress(len(self.starts))

    def _settle(self, rows: Array, steps: int, progress: Callable[[int], None]) -> None:
        """Run these starts, and again those left open for as long as new traps or more steps promise to help."""
        waiting = rows
        while len(waiting):
            done = int(rows[-1]) + 1 - len(waiting)
            with closing(self._runner.run(self.starts, self.traps, steps, self.ends, waiting)) as batches:
                for count in batches:
                    progress(done := done + count)
            outcomes, count = self.ends[rows, 0], len(self.traps)
            moving, stalled, broken = (rows[outcomes == k] for k in (capture.MOVING, capture.STALLED, capture.BROKEN))
            sampled = rows[np.isin(outcomes, self._clouds)]
            slow = steps < self._most_steps and self._more_steps_help(moving, steps)
            for row in [*moving[: _EXAMINED * (not slow)], *stalled[:_EXAMINED], *broken[:1], *sampled[:_EXAMINED]]:
                self._examine(int(row))
            doubted = self._doubt_clouds(sampled) or len(self.traps) > count
            if slow or (doubted and len(sampled)):
                steps = min(_LONGER * steps, self._most_steps)
            waiting = np.concatenate([moving[: len(moving) * (slow or doubted)], *[stalled, sampled] * doubted])

    @property
    def _clouds(self) -> list[int]:
        return [k for k, owner in enumerate(self.owners) if isinstance(owner, str) and self.traps[k].spans.any()]

    def _more_steps_help(self, rows: Array, steps: int) -> bool:
        longer = (min(_LONGER**2 * steps, self._most_steps), self._most_steps)
        starts = self.starts[rows[:_RETRIED]], self.starts[rows[:2]]
        return any((self._runner.outcomes(x, self.traps, n) != capture.MOVING).any() for x, n in zip(starts, longer))

    def _doubt_clouds(self, rows: Array) -> bool:
        """Chaos may be a long transient. If some of its runs do reach an attractor, all must stay in it for longer."""
        clouds, solid = self._clouds, [trap for k, trap in enumerate(self.traps) if k not in self._clouds]
        stay = max((self.traps[k].steps for k in clouds), default=0)
        if (
            not len(rows)
            or (
                self._runner.outcomes(self.starts[rows[:_RETRIED]], solid, self._most_steps // 4) == capture.MOVING
            ).all()
        ):
            return False
        for k in clouds:
            self.traps[k] = self.traps[k]._replace(steps=_LONGER * stay if _LONGER * stay < _LONGEST_STAY else 2**40)
        return True

    def _examine(self, row: int) -> None:
        """Look into one run with the explorer's tools, and add a trap for what it ends on."""
        if row in self._examined or self._in_vain <= 0:
            return
        self._examined.add(row)
        if self.ends[row, 0] < 0 and self._runner.outcomes(self.starts[row, None], self.traps, _FIRST_STEPS)[0] >= 0:
            return  # a trap that was added meanwhile explains it
        count, trial = len(self.traps), Trial(self.window, self.window.value, self.starts[row])
        if self._cycles.settle(trial) or self._cycles.settle_at_length(trial):
            for cycle in self._cycles.cycles:
                if cycle.stable and not any(owner is cycle for owner in self.owners):
                    self._add(self._trapper.around_cycle(cycle), cycle)
        if len(self.traps) == count:
            self._explain(trial, in_a_cloud=bool(self.ends[row, 0] >= 0))
        self._in_vain -= len(self.traps) == count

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
        elif label:
            self.reasons[label] = None

    def _add_cloud(self, states: Array, label: str) -> None:
        trap = self._trapper.around_run(states, _CLOUD_STAY)
        caught = self._runner.outcomes(states[-1:], [*self.traps, trap], min(self._most_steps, 8 * _CLOUD_STAY))
        if caught[0] == len(self.traps):  # or else the run was still on its way, or there is a trap already
            self._add(trap, label)

    def _explain_rest(self, state: Array) -> None:
        window, space = self.window, self.window.space
        for u in equilibria_at(corrector := Corrector(space), window.value, state[None])[0]:
            apart = [np.abs((space.reduce(known.state) - u[:-1]) / window.sizes).max() for known in self._equilibria]
            if min(apart, default=1.0) > _SAME:
                self._equilibria.append(window.own(replace(equilibrium_at(corrector, u, window.scale(u)), _space=None)))
                self._trapper.rests = np.vstack([self._trapper.rests, u[:-1]])
                self._add_equilibrium(found := self._equilibria[-1])
            else:
                found = self._equilibria[int(np.argmin(apart))]
            if not any(owner is found for owner in self.owners):
                where = window.state_words(u[:-1], window.value)
                self.reasons[f"rest at {where}, which does not attract all that is near it ({found.type})"] = None

    def _add_equilibrium(self, found: Equilibrium) -> None:
        state = self.window.space.reduce(found.state)
        if found.stable is not False and (trap := self._trapper.around_equilibrium(state, bool(found.stable))):
            self._add(trap, found)

    def _add(self, trap: Trap, owner: Owner) -> None:
        self.traps.append(trap)
        self.owners.append(owner)
