"""Simulate for longer where nothing stable is known, and where a run has not even begun to repeat itself."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from continuation.arrays import Array
from continuation.cycles.recurrence import recurrences
from continuation.diagram import fates
from continuation.diagram.attractors import Trial
from continuation.diagram.diagram import Diagram
from continuation.diagram.fates import Fate
from continuation.diagram.regimes import breadth
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.simulation.runs import Outcome
from continuation.space.slices import golden_shares

_WORK = 1.2e7  # steps times the operations of the Jacobian, for an effort of 1: about a second
_STEP, _EXPONENTS = 60, 4.0  # what a step costs besides, and what the tangents multiply that by
_PROBES, _MOST_PROBES = 12, 30  # over the whole range; in all, with one for each narrow regime
_NARROWEST = 1e-3  # scaled: the transients of a narrower regime outlast any run
_MOST_LENGTHENED, _FOR_TORI = 3, 2  # times
_MOST_DRIFTING = 4
_ASIDE = 0.03  # of each state's size: a start off every face, symmetry, equilibrium and cycle that the user's may be on


class LongRuns:
    """Keeps one run, a probe, at each of some values that have no attractor, until its fate is known."""

    def __init__(self, window: Window, clock: Clock) -> None:
        self.window, self.clock = window, clock
        space = window.space
        self._step_cost = _STEP + len(space.field.linearisation(space.free).tape.code)
        self._left = _WORK * window.effort / self._step_cost  # steps
        self.probes: dict[float, Trial] = {}
        self._fates: dict[float, Fate] = {}
        self._drifting: list[Trial] = []

    @property
    def may_go_on(self) -> bool:
        return self._left > 0 and not self.clock.end()

    def spend(self, trial: Trial) -> Trial:
        self._left -= trial.work * (0.75 if trial.lengthened else 1.0)
        return trial

    def fates(self) -> list[Fate]:
        return [self._fates.get(value, Fate(value, fates.UNSETTLED)) for value in sorted(self.probes)]

    def runs(self, diagram: Diagram, earlier: Iterable[Trial]) -> Iterator[Trial]:
        """Yield each run as it pauses or ends, the shortest first. The caller breaks off if one finds something."""
        values = self._values(diagram)
        for value in values:
            if (
                value not in self.probes
                and len(self.probes) < _MOST_PROBES * self.window.effort
                and not self.clock.end()
            ):
                self.probes[value] = Trial(self.window, value, self._start(value))
                yield self.spend(self.probes[value])
        probes = [self.probes[value] for value in values if value in self.probes]
        self._drifting += [t for t in earlier if t not in self._drifting and _drifts(t)]
        del self._drifting[math.ceil(_MOST_DRIFTING * self.window.effort) :]
        for level in range(_MOST_LENGTHENED + 1):
            for trial in probes:
                if trial.lengthened == level and trial.value not in self._fates and not self.clock.end():
                    self._judge(trial)
                    if trial.value not in self._fates and self._lengthen(trial):
                        yield self.spend(trial)
            for trial in self._drifting:
                if trial.lengthened == level and _drifts(trial) and trial.value not in values and self._lengthen(trial):
                    yield self.spend(trial)

    def _lengthen(self, trial: Trial) -> bool:
        affordable = self.may_go_on and self._left > trial.work
        if worthwhile := affordable and trial.lengthened < _MOST_LENGTHENED and trial.may_lengthen:
            trial.lengthen()
        return worthwhile

    def _judge(self, trial: Trial) -> None:
        fate = fates.plain_fate(trial)
        if fate is None and trial.lengthened and self._left > trial.work - 0.3 * _WORK / self._step_cost:
            self._left -= _EXPONENTS * trial.work
            fate = fates.fate_by_exponents(trial, trial.lengthened >= _FOR_TORI)
        if fate is not None:
            self._fates[trial.value] = fate

    def _values(self, diagram: Diagram) -> list[float]:
        window, axis, values = self.window, self.window.axis, list[float]()
        empty = [r for r in diagram.regimes if not r.attractors and breadth(window, r.low, r.high) > _NARROWEST]
        if empty:
            spread = [axis.value_at(share, geometric=True) for share in golden_shares(_PROBES)]
            values = [
                value for value in dict.fromkeys([*spread, *self.probes]) if any(r.low < value < r.high for r in empty)
            ]
            values += [axis.middle(r.low, r.high) for r in empty if not any(r.low < value < r.high for value in values)]
        return values

    def _start(self, value: float) -> Array:
        space = self.window.space
        start = space.start_at(value)
        aside = (
            _ASIDE
            * np.maximum(np.abs(start), 0.1 * self.window.sizes)
            * (1.2 + np.cos(np.arange(1.0, space.size + 1) ** 2))
        )
        tries = (start + aside * share for share in (1.0, -1.0, 0.01, -0.01))
        return next((state for state in tries if space.contains(state, value, self.window.sizes)), start)


def _drifts(trial: Trial) -> bool:
    run = trial.run
    if trial.backward or run.outcome != Outcome.BUDGET:
        return False
    inside = trial.window.space.contains(run.states[-1], trial.value, trial.window.sizes)
    return bool(inside) and not any(loop.repeats for loop in recurrences(run.times, run.states, run.rates))
