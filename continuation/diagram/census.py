"""Give each of many starts its fate, finding the attractors on the way."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from itertools import islice

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram import capture, fates
from continuation.diagram.capture import Runner, Trap
from continuation.diagram.held import HeldWindow
from continuation.diagram.traps import Trapper
from continuation.engine.follow import Clock
from continuation.equilibria.equilibrium import Equilibrium
from continuation.simulation.runs import Stages

Owner = Equilibrium | Cycle | str  # of a trap: an attractor, or the words for some other fate
ESCAPES = "escape"

_PILOTS = 100  # starts that go first, and show what there is and how many steps it takes
_FIRST_STEPS, _LEAST_STEPS, _MOST_STEPS = 1000, 250, 64_000  # of a run; the last for an effort of 1
_MOST_KEPT = 2_000_000  # steps times states of one run, which keeps some 100 bytes for each
_LONGER = 4
_EXAMINED, _MOST_EXAMINED = 4, 60  # runs that are looked into: of each outcome in a round; in vain, in all
_RETRIED = 16  # starts that try whether more steps or more room would change their fate
_LONGEST_STAY = 20_000  # steps on a sampled attractor
_STEPS_TO_STAY = 100  # times that stay, which may be counted in periods of a forcing
_NEVER = 2**40  # steps
_HOPELESS = (*fates.NOTHING_ATTRACTS, fates.CONTINUUM)  # where more runs would only use up their steps
_FLOOR = 1e-3  # of a state's least size: below this its error is absolute


class Census(ABC):
    """`ends` has a row for each start: the number of its trap or one of the outcomes in `capture`, and its steps.

    Attributes:
        owners: of the `traps`.
        reasons: what the runs did that no trap caught, as far as some were looked into.
    """

    _stay: int  # the steps, or the iterates, for which a run must stay on a sampled attractor

    def __init__(self, window: HeldWindow, rests: Array, starts: Array, effort: float, clock: Clock) -> None:
        """`rests` are the known equilibria or periodic points, as rows."""
        self.window, self.starts, self.clock, space = window, starts, clock, window.space
        self.ends = np.full((len(starts), 2), capture.NOT_RUN)
        self.traps, self.owners, self.reasons = list[Trap](), list[Owner](), dict[str, None]()
        self._most_steps = int(min(max(_FIRST_STEPS, _MOST_STEPS * effort), _MOST_KEPT / space.size))
        self._examined, self._in_vain = set[int](), _MOST_EXAMINED * effort
        reach = np.vstack([window.extents, np.abs(starts).max(axis=0), np.abs(rests)]).max(axis=0)
        self._runner = Runner(space, self._floor(rests), reach)
        # A state that is zero at every equilibrium has only a guess for its size. The grid shows what matters.
        varied = np.ptp(starts, axis=0) > 0
        sizes = np.where(varied, np.minimum(window.sizes, np.abs(starts).max(axis=0)), window.sizes)
        self._trapper = Trapper(space, self._runner, sizes, rests)

    @abstractmethod
    def _set_traps(self) -> None:
        """Add those of the attractors that are known beforehand."""

    @abstractmethod
    def _glance(self, start: Array) -> None:
        """Add a trap if a short run shows a new attractor."""

    @abstractmethod
    def _look_into(self, start: Array, in_a_cloud: bool) -> None:
        """Add a trap for what a long run ends on, or else a reason."""

    def _floor(self, rests: Array) -> Array:
        """A population that can recover is followed however rare it becomes. One that only declines need not be."""
        space = self.window.space
        known = np.abs(np.vstack([self.window.sizes, rests, np.abs(self.starts).min(axis=0)]))
        samples = np.vstack([space.samples(256), self.starts[:256], rests + _FLOOR * self.window.sizes])
        samples = np.where(space.populations, np.abs(samples), samples)
        grows = (space.field.steady.rates(samples, space.parameters) > 0).any(axis=0) | bool(space.forcing)
        recovers = space.populations & grows
        return np.where(recovers, 0.0, _FLOOR * np.where(known > 0, known, np.inf).min(axis=0))

    def take(self, progress: Callable[[int], None]) -> None:
        """The starts are in random order, so the first few, or those done before an interrupt, are a fair sample."""
        self._set_traps()
        pilots, others = np.split(np.arange(len(self.starts)), [_PILOTS])
        self._settle(pilots, min(_FIRST_STEPS, self._most_steps), lambda done: None)
        outcomes, steps = self.ends[pilots].T
        if self.traps or capture.FAR_OUT in outcomes or self.reasons.keys().isdisjoint(_HOPELESS):
            needed = max(_LEAST_STEPS, 2 * int(steps[outcomes != capture.MOVING].max(initial=0)))
            self._settle(np.arange(len(self.starts)), min(needed, self._most_steps), progress)
        else:
            self.ends[others, 0] = capture.SKIPPED
        progress(len(self.starts))

    def _settle(self, rows: Array, steps: int, progress: Callable[[int], None]) -> None:
        """Run these starts, and again those left open for as long as new traps or more steps promise to help."""
        waiting = rows
        while len(waiting):
            done = len(rows) - len(waiting)
            with closing(self._runner.run(self.starts, self.traps, steps, self.ends, waiting)) as batches:
                for count in batches:
                    progress(done := done + count)
            outcomes, known = self.ends[rows, 0], len(self.traps)
            kinds = capture.MOVING, capture.STALLED, capture.BROKEN, capture.FAR_OUT
            moving, stalled, broken, far = (rows[outcomes == kind] for kind in kinds)
            sampled = rows[np.isin(outcomes, self._clouds)]
            # A new cycle shows in a short run. Only without one is it worth trying whether the runs are slow.
            for row in moving[:_EXAMINED]:
                self._glance(self.starts[row])
            puzzling = moving[: len(moving) * (len(self.traps) == known)]
            slow = steps < self._most_steps and self._more_steps_help(puzzling, steps)
            for some in (puzzling[: len(puzzling) * (not slow)], stalled, broken[:1], far[:1], sampled):
                for row in list(islice((row for row in some.tolist() if row not in self._examined), _EXAMINED)):
                    self._examine(row)
            grown = len(self.traps) > known
            transient, returning = self._doubt_clouds(sampled), self._doubt_escapes(far)
            steps = min(_LONGER * steps, self._most_steps) if slow or transient else steps
            again = (moving, slow or grown), (stalled, grown), (sampled, transient or grown), (far, returning)
            waiting = np.concatenate([some[: len(some) * wanted] for some, wanted in again])

    @property
    def _clouds(self) -> list[int]:
        return [k for k, owner in enumerate(self.owners) if isinstance(owner, str) and self.traps[k].spans.any()]

    def _more_steps_help(self, rows: Array, steps: int) -> bool:
        longer = (min(_LONGER**2 * steps, self._most_steps), self._most_steps)
        starts = self.starts[rows[:_RETRIED]], self.starts[rows[:2]]
        return any((self._runner.outcomes(x, self.traps, n) != capture.MOVING).any() for x, n in zip(starts, longer))

    def _doubt_clouds(self, rows: Array) -> bool:
        """Chaos may be a long transient. If some of its runs do reach an attractor, all must stay in it for longer."""
        solid = [trap for k, trap in enumerate(self.traps) if k not in self._clouds]
        outcomes = self._runner.outcomes(self.starts[rows[:_RETRIED]], solid, self._most_steps // _LONGER)
        if (outcomes == capture.MOVING).all():
            return False
        self._stay = _LONGER * self._stay if _LONGER * self._stay < _LONGEST_STAY else _NEVER
        for k in self._clouds:
            self.traps[k] = self.traps[k]._replace(steps=self._stay)
        return True

    def _doubt_escapes(self, rows: Array) -> bool:
        """A spike may reach far beyond all else. If some runs come back from further out, all may go that far."""
        runner, near = self._runner, self._runner.far
        if not len(rows) or near is runner.furthest:
            return False
        runner.far = runner.furthest
        caught = runner.outcomes(self.starts[rows[:_RETRIED]], self.traps, self._most_steps // _LONGER) >= 0
        if caught.any() or self._comes_back(self.starts[rows[0]], near):
            return True
        runner.far = near
        return False

    def _comes_back(self, start: Array, limits: Array) -> bool:
        """This needs no trap, so it also serves for an attractor that is not known yet."""
        runner = self._runner
        if runner.discrete:
            return False
        *_, run = Stages(runner.field, runner.parameters, start, steps=2 * _FIRST_STEPS, scale=runner.furthest[1])
        beyond = ((run.states < limits[0]) | (run.states > limits[1])).any(axis=1)
        near = (np.abs(run.states) <= self._runner.reach).all(axis=1)
        return bool((np.maximum.accumulate(beyond) & near).any())

    def _examine(self, row: int) -> None:
        """Look into one run with the explorer's tools, and add a trap for what it ends on."""
        if self._in_vain <= 0:
            return
        self._examined.add(row)
        if self.ends[row, 0] < 0 and self._runner.outcomes(self.starts[row, None], self.traps, _FIRST_STEPS)[0] >= 0:
            return  # a trap that was added meanwhile explains it
        count = len(self.traps)
        self._look_into(self.starts[row], in_a_cloud=bool(self.ends[row, 0] >= 0))
        self._in_vain -= len(self.traps) == count

    def _add_cloud(self, states: Array, label: str) -> None:
        trap = self._trapper.around_run(states, self._stay)
        caught = self._runner.outcomes(
            states[-1:], [*self.traps, trap], min(self._most_steps, _STEPS_TO_STAY * self._stay)
        )
        if caught[0] == len(self.traps):  # or else the run was still on its way, or there is a trap already
            self._add(trap, label)

    def _add(self, trap: Trap, owner: Owner) -> None:
        self.traps.append(trap)
        self.owners.append(owner)
