"""Keep the distinct cycles that runs settle on, at one value of the parameters."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles.branches import Seed, seed_from
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.recurrence import Recurrence, recurrences
from continuation.cycles.switch import CycleSwitch
from continuation.cycles.trimming import crosses_a_pole
from continuation.diagram.attractors import Trial, cycle_starts
from continuation.diagram.fates import plain_fate
from continuation.diagram.held import HeldWindow, owned_by
from continuation.engine.atlas import Atlas, Start
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.simulation.runs import Outcome, Stages

_LENGTHENINGS = 2  # each makes a run four times as long
_SAME_PERIOD, _SAME_EXTREMES = 1e-5, 3e-3  # two meshes of a stiff cycle agree so well
_REPEATED = 1e-3  # of the period and the amplitude: a run that repeats a known cycle so closely is on it
_NEUTRAL = 1e-6  # the logarithm of a multiplier that is 1, as on a family of closed orbits
_FAINT = 1e-3  # scaled: a smaller oscillation is rounding around an equilibrium
_PRECISE, _CLOSED = 1e-11, 1e-5  # the tolerance of a second run; of the amplitude, how closely that must repeat


class Collector(CycleSwitch):
    """Keeps each distinct cycle from which the explorer would start a branch."""

    window: HeldWindow

    def __init__(self, window: HeldWindow, clock: Clock) -> None:
        super().__init__(Atlas(window, clock), doublings=1)
        self.cycles: list[Cycle] = []
        self.unsolved: list[float] = []  # the periods of runs that repeat, but gave no cycle
        self.met = 0  # how often a cycle was offered, new or not

    def at_seed(self, seed: Seed | None, lineage: Any = None) -> Iterator[Start]:
        self.add(seed)
        return iter(())

    def in_passing(self, seed: Seed | None) -> Iterator[Start]:
        return self.at_seed(seed)

    def add(self, seed: Seed | None) -> None:
        self.met += seed is not None
        if seed is None or seed[0].margins(seed[1]).min() < 0 or crosses_a_pole(*seed):
            return
        (system, point), window = seed, self.window
        spectrum, cycle = system.spectrum(point), system.solution_at(point, window.value)
        neutral = np.abs(spectrum.real + 1j * spectrum.imaginary) < _NEUTRAL
        if neutral.any() or any(same_cycles(window, cycle, known) for known in self.cycles):
            return
        self.cycles.append(owned_by(window.model, cycle))

    def settle(self, trial: Trial) -> bool:
        """Keep the cycle that a run ends on, and return whether there is one."""
        while trial.loop:
            if any(self._repeats(trial.loop, cycle) for cycle in self.cycles):
                return True
            trial.resume()
        met = self.met
        self.atlas.grow(cycle_starts(self, trial))
        return self.met > met

    def settle_at_length(self, trial: Trial) -> bool:
        while trial.may_lengthen and trial.lengthened < _LENGTHENINGS and not self.atlas.clock.end():
            trial.lengthen()
            if self.settle(trial):
                return True
        return self._settle_precisely(trial)

    def _settle_precisely(self, trial: Trial) -> bool:
        """The jumps of a very stiff cycle must be placed better than a search's runs place them."""
        run, window = trial.finished(), self.window
        loop = next(recurrences(run.times, run.states, run.rates), None) if run.outcome == Outcome.BUDGET else None
        if not (loop and loop.repeats and (np.abs(loop.miss) <= _REPEATED * np.ptp(loop.extremes, axis=0)).all()):
            return False
        if plain_fate(trial) or not (np.ptp(loop.extremes, axis=0) > _FAINT * window.sizes).any():
            return False
        sizes, choice = np.maximum(window.sizes, np.abs(loop.extremes).max(axis=0)), MeshChoice()
        options: dict[str, Any] = {"steps": 2 * len(run.times), "tolerance": _PRECISE, "backward": trial.backward}
        *_, run = Stages(window.space.field, window.space.parameters, run.states[-1], scale=sizes, **options)
        for found in islice(recurrences(run.times, run.states, run.rates), 1):
            if seed := seed_from(window, choice, found.mesh(choice.degree), found.states, found.period, window.value):
                self.add(seed)
                return True
            if (np.abs(found.miss) <= _CLOSED * np.ptp(found.extremes, axis=0)).all():
                self.unsolved.append(found.period)
        return False

    def _repeats(self, loop: Recurrence, cycle: Cycle) -> bool:
        if cycle.stable == loop.backward or not math.isclose(loop.period, cycle.period, rel_tol=_REPEATED):
            return False
        return _near(self.window, loop.extremes, cycle, 10 * _REPEATED, self.window.space.kept)


def same_cycles(window: Window, cycle: Cycle, other: Cycle) -> bool:
    alike = math.isclose(cycle.period, other.period, rel_tol=_SAME_PERIOD)
    return alike and _near(window, cycle._extremes, other, _SAME_EXTREMES)


def _near(window: Window, extremes: Array, cycle: Cycle, share: float, states: Any = slice(None)) -> bool:
    known, sizes = cycle._extremes[:, states], window.space.full_scale(window.sizes)[states]
    return bool((np.abs(extremes - known) <= share * (np.ptp(known, axis=0) + 1e-4 * sizes)).all())
