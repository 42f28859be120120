"""Look by simulation for equilibria and cycles that no known branch leads to."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.cycles.branches import seed_from
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.recurrence import Recurrence, recurrences
from continuation.cycles.switch import CycleSwitch
from continuation.cycles.system import Cycles
from continuation.engine.atlas import Start
from continuation.engine.follow import Clock, Path
from continuation.engine.window import Window
from continuation.equilibria.system import Equilibria
from continuation.simulation.runs import Outcome, Run, run_in_stages
from continuation.space.slices import FOR_RUNS

_STEPS = 500
_REPEATS = 3e-3  # of each state's amplitude: how closely a run must repeat itself to be cut short
_LIKE_PERIOD, _LIKE_EXTREMES = 0.03, 0.05  # relative: what a run that has not quite settled, and a chord, may be off by


class Trial:
    """A run at one value of the parameter. It pauses when it repeats itself, since the cycle may be a known one.

    While it is paused, `loop` is its last period.
    """

    def __init__(self, window: Window, value: float, start: Array, *, backward: bool = False) -> None:
        space, self.window, self.value = window.space, window, value
        steps = int(_STEPS * math.sqrt(window.effort) * (4 if space.field.delay_count else 1))
        steps = min(steps, max(100, 1_500_000 // space.size))  # a run keeps some 100 bytes for each state and step
        parameters = space.with_values(value)
        self._stages = run_in_stages(
            space.field, parameters, start, steps=steps, scale=window.sizes, tolerance=1e-5, backward=backward
        )
        self.loop: Recurrence | None = None
        self.resume()

    def resume(self) -> None:
        too_large = limits.refusal(self.window.space.size)
        for run in self._stages:
            self.run = run
            if run.outcome == Outcome.UNDER_WAY and not too_large:
                self.loop = next(recurrences(run.times, run.states, run.rates), None)
                if self.loop and (np.abs(self.loop.miss) < _REPEATS * _amplitude(self.loop, self.window.sizes)).all():
                    return
        self.loop = None
        if too_large:  # only the end is of use
            self.run = Run(run.times[-1:], run.states[-1:].copy(), run.rates[-1:].copy(), run.outcome)

    def finished(self) -> Run:
        while self.loop:
            self.resume()
        return self.run


def survey_runs(window: Window, clock: Clock) -> list[Trial]:
    """Simulate from the initial values and from points of the box, across the range."""
    space, trials = window.space, []
    own = space.parameters[space.free[0]]
    values = window.axis.slices(FOR_RUNS, per_decade=0.5) + [own] * bool(window.low <= own <= window.high)
    for seed, value in enumerate(values):
        for start in [space.start_at(value), *space.samples(math.ceil(window.effort) + seed % 2, seed)[seed % 2 :]]:
            if not clock.end():
                trials.append(Trial(window, value, start))
    return trials


def nearby_runs(window: Window, paths: Sequence[Path[Array]], values: Sequence[float]) -> Iterator[Trial]:
    """Simulate from beside the equilibria: away from unstable ones, and in the plane also back from stable ones."""
    planar = window.space.size == 2 and not window.space.field.delay_count
    for path in paths:
        assert isinstance(path.system, Equilibria)
        along = path.entries.values[:, 0]
        for value in values:
            for index in np.flatnonzero((along[:-1] - value) * (along[1:] - value) < 0):
                before, after = path.points[index : index + 2]
                spectrum = path.system.spectrum(before)
                unstable, oscillates = (spectrum.real > 0).sum(), spectrum.imaginary.any()
                if unstable >= 2 or (planar and oscillates and not unstable):
                    state = (
                        before.u[:-1] + (after.u - before.u)[:-1] * (value - before.u[-1]) / (after.u - before.u)[-1]
                    )
                    nudge = 0.02 * window.scale(before.u)[:-1] * np.cos(np.arange(1.0, len(state) + 1) ** 2)
                    start = np.where(state + nudge < window.space.low, state - nudge, state + nudge)
                    yield Trial(window, value, start, backward=not unstable)


def cycle_starts(cycles: CycleSwitch, trial: Trial) -> Iterator[Start]:
    """Yield a start on the cycle that a run settles on, if it is a new one."""
    window, choice, value = cycles.window, MeshChoice(), trial.value
    while trial.loop:
        if _looks_known(cycles, value, trial.loop):
            return
        trial.resume()
    run = trial.run
    if run.outcome != Outcome.BUDGET or len(run.times) < 30:
        return
    if not window.space.contains(run.states[-len(run.times) // 10 :], value, window.sizes).all():
        return
    for found in recurrences(run.times, run.states, run.rates):
        if _looks_known(cycles, value, found):
            return
        seed = seed_from(window, choice, found.mesh(choice.degree), found.states, found.period, value)
        if seed is None:
            return
        # A chaotic run passes close to countless unstable cycles, which are not what it settles on.
        against = np.count_nonzero(seed[0].spectrum(seed[1]).signs != (1 if found.backward else -1))
        # A run within an invariant face can settle on a cycle that repels only across the face.
        settled = abs(seed[1].u[-2] - math.log(found.period)) < 1e-4
        if against <= settled * np.count_nonzero(seed[0].chart.pinned):
            yield from cycles.at_seed(seed)
            return


def _amplitude(found: Recurrence, sizes: Array) -> Array:
    return found.extremes[1] - found.extremes[0] + 1e-3 * sizes


def _looks_known(cycles: CycleSwitch, value: float, found: Recurrence) -> bool:
    """A cheap first test: a known cycle of the same stability has about this period and these extremes."""
    window = cycles.window
    for path in cycles.paths:
        system, (values, extremes, periods, *_) = path.system, path.entries
        assert isinstance(system, Cycles) and periods is not None
        for index, (first, last) in enumerate(pairwise(values[:, 0].tolist())):
            if first == last or not (first <= value <= last or last <= value <= first):
                continue
            step, share = slice(index, index + 2), (value - first) / (last - first)
            repels = any(system.spectrum(point).real[0] > 0 for point in path.points[step])
            longer = np.log(periods[step] / found.period) @ (1 - share, share)
            if repels == found.backward and abs(longer) < _LIKE_PERIOD:
                ends = ((1 - share) * extremes[index] + share * extremes[index + 1])[:, window.space.kept]
                if (np.abs(ends - found.extremes) < _LIKE_EXTREMES * _amplitude(found, window.sizes)).all():
                    return True
    return False
