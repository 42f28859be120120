"""Look by simulation for equilibria and cycles that no known branch leads to."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.cycles.branches import seed_from
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.orbit import Orbit
from continuation.cycles.recurrence import Recurrence, recurrences
from continuation.cycles.switch import CycleSwitch
from continuation.cycles.system import Cycles
from continuation.engine.atlas import Start
from continuation.engine.follow import Clock, Path
from continuation.engine.window import Window
from continuation.simulation.integrator import Room
from continuation.simulation.lanes.flock import Flock, fits_lanes
from continuation.simulation.runs import Outcome, Run, Stages, step_together
from continuation.simulation.start import reversed_field
from continuation.space.poles import beyond_a_pole
from continuation.space.slices import FOR_RUNS

_STEPS, _LONGER = 500, 4
_IMPLICIT = 4  # the cost of an implicit step
_ROOMY, _DEAR = 3, 10  # runs at each value, with four states or more; the states from which there is only one
_FEWEST_TOGETHER, _LEAST_SHARED = 4, 32  # runs, and runs times states, below which the lanes save too little to load
_MOST_TOGETHER = 64  # runs in one flock, which the clock cannot stop within a stage
_DYING = 1e-3  # of its size
_BARELY = 0.05  # the growth in one period of a cycle that has only just lost its stability to what the run is on
_SPARE = 7  # samples, for those at which the equations are undefined or that lie beyond a pole
_MOST_KEPT = 1_500_000  # steps times states, each of which a run keeps some 100 bytes for
_MOST_EFFORT = 100  # all the runs are kept at once, and at this they take half a gigabyte
_REPEATS = 3e-3  # of each state's amplitude: how closely a run must repeat itself to be cut short
_LONG, _CLEARLY = 0.3, 0.1  # a period, as a share of the run, from which the logarithm of a multiplier must be this low
_LIKE_PERIOD, _LIKE_EXTREMES = 0.03, 0.05  # relative: what a run that has not quite settled, and a chord, may be off by


class Trial:
    """A run at one value of the parameter. It pauses when it repeats itself, since the cycle may be a known one.

    While it is paused, `loop` is its last period. One that is given `room` in a flock does not start by itself.
    """

    run: Run

    def __init__(
        self,
        window: Window,
        value: float,
        start: Array,
        *,
        backward: bool = False,
        sizes: Array | None = None,
        room: Room | None = None,
    ) -> None:
        space, self.window, self.value, self.backward = window.space, window, value, backward
        self._stages = Stages(
            space.field,
            space.with_values(value),
            start,
            steps=_steps(window),
            scale=window.sizes if sizes is None else sizes,
            tolerance=1e-5,
            backward=backward,
            room=room,
        )
        self.loop: Recurrence | None = None
        self._runs, self.lengthened = iter(self._stages), 0
        if room is None:
            self.resume()

    @property
    def work(self) -> int:
        """Its steps so far, in explicit ones."""
        return len(self.run.times) * (_IMPLICIT if self._stages.has_been_stiff else 1)

    @property
    def may_lengthen(self) -> bool:
        fits = _LONGER * self._stages.steps * self.window.space.size <= _MOST_KEPT
        return self.run.outcome == Outcome.BUDGET and fits and not limits.refusal(self.window.space.size)

    def lengthen(self) -> None:
        """Go on with a run that had not settled when its steps ran out."""
        self._stages.lengthen(_LONGER)
        self._runs, self.lengthened = iter(self._stages), self.lengthened + 1
        self.resume()

    def resume(self) -> None:
        while self._goes_on():
            pass

    def _goes_on(self) -> bool:
        """Take one more stage, and return False if the run has then paused or ended."""
        too_large = limits.refusal(self.window.space.size)
        self.run, self.loop = next(self._runs, None) or self.run, None
        run = self.run
        if run.outcome != Outcome.UNDER_WAY:
            if too_large:  # only the end is of use
                self.run = Run(run.times[-1:], run.states[-1:].copy(), run.rates[-1:].copy(), run.outcome)
            return False
        if not too_large:
            self.loop = next(recurrences(run.times, run.states, run.rates), None)
        return not (self.loop and (np.abs(self.loop.miss) < _REPEATS * amplitude(self.loop, self.window.sizes)).all())

    def finished(self) -> Run:
        while self.loop:
            self.resume()
        return self.run


def _steps(window: Window) -> int:
    steps = int(_STEPS * math.sqrt(min(window.effort, _MOST_EFFORT)) * (4 if window.space.field.delay_count else 1))
    return min(steps, max(100, _MOST_KEPT // window.space.size))


def trials_at_once(window: Window) -> int:
    """How many are worth making together, by a caller that need not keep them."""
    return max(1, min(_MOST_TOGETHER, _MOST_KEPT // (_steps(window) * window.space.size)))


def trials_from(
    window: Window, starts: Sequence[tuple[float, Array]], clock: Clock, backward: bool = False
) -> list[Trial]:
    """Return a trial from each value and state, as far as the clock allows. They share the lanes where that pays."""
    space = window.space
    if len(starts) < _FEWEST_TOGETHER or len(starts) * space.size < _LEAST_SHARED or not fits_lanes(space.field):
        return [Trial(window, value, start, backward=backward) for value, start in starts if not clock.end()]
    count = math.ceil(len(starts) / _MOST_TOGETHER)
    flocks = [starts[k * len(starts) // count : (k + 1) * len(starts) // count] for k in range(count)]
    return [trial for some in flocks if not clock.end() for trial in _together(window, some, clock, backward)]


def _together(window: Window, starts: Sequence[tuple[float, Array]], clock: Clock, backward: bool) -> list[Trial]:
    space = window.space
    parameters = np.array([space.with_values(value) for value, _ in starts])
    flock = Flock(reversed_field(space.field) if backward else space.field, parameters, len(starts), _steps(window))
    trials = [Trial(window, *start, backward=backward, room=flock.room(k)) for k, start in enumerate(starts)]
    going = dict(enumerate(trials))
    while going and not clock.end():
        step_together(flock, {k: trial._stages for k, trial in going.items()})
        going = {k: trial for k, trial in going.items() if trial._goes_on()}
    return [trial for k, trial in enumerate(trials) if k not in going]


def survey_runs(window: Window, clock: Clock) -> list[Trial]:
    """Simulate from points of the box across the range, and from the model as it is given.

    More states leave more room for basins, so they get more runs, until each run is dear.
    """
    space, own = window.space, window.space.parameters[window.space.free[0]]
    starts = [(own, space.start)] * bool(window.low <= own <= window.high)
    count = math.ceil(min(window.effort * (_ROOMY if 3 < space.size <= _DEAR else 1), _MOST_EFFORT))
    values = window.axis.slices(FOR_RUNS, per_decade=0.5) + [own] * len(starts)
    # An odd count for each value, so that its first sample is in turn an even one and one over the decades.
    samples = space.samples(len(values) * (each := (count + _SPARE) | 1), 1)
    rows = space.parameter_rows(np.repeat(values, each)[:, None])
    defined = np.isfinite(space.field.steady.rates(np.hstack([samples, rows]), space.parameters)).all(axis=1)
    for value, some, usable in zip(values, np.split(samples, len(values)), np.split(defined, len(values))):
        starts += islice(((value, start) for start in some[usable] if not beyond_a_pole(space, start, value)), count)
    return trials_from(window, starts, clock)


def cycle_starts(cycles: CycleSwitch, trial: Trial) -> Iterator[Start]:
    """Yield a start on the cycle that a run settles on, if it is a new one."""
    window, choice, value = cycles.window, MeshChoice(), trial.value
    while trial.loop:
        if looks_known(window, cycles.paths, value, trial.loop):
            return
        trial.resume()
    run = trial.run
    if run.outcome != Outcome.BUDGET or len(run.times) < 30:
        return
    if not window.space.contains(run.states[-len(run.times) // 10 :], value, window.sizes).all():
        return
    for found in recurrences(run.times, run.states, run.rates):
        if looks_known(window, cycles.paths, value, found):
            return
        seed = seed_from(window, choice, found.mesh(choice.degree), found.states, found.period, value)
        # A population that is still dying out keeps a run from closing, though the others have long done so.
        dying = window.space.populations & (np.abs(found.extremes).max(axis=0) < _DYING * window.sizes)
        if seed is None and found.extremes[:, dying].any():
            seed = seed_from(
                window, choice, found.mesh(choice.degree), partial(found.states_without, dying), found.period, value
            )
        if seed is None:
            return
        # A chaotic run passes close to countless unstable cycles, which are not what it settles on.
        against = np.count_nonzero(seed[0].spectrum(seed[1]).signs != (1 if found.backward else -1))
        # A run within an invariant face can settle on a cycle that repels only across the face.
        settled = abs(seed[1].u[-2] - math.log(found.period)) < 1e-4
        # On a torus, a long stretch nearly closes, and a mesh's error can lock it. A true cycle attracts clearly.
        growth, long = seed[0].spectrum(seed[1]).real[0], found.period > _LONG * abs(run.times[-1])
        if long and not against and not found.backward and growth > -_CLEARLY:
            continue
        if against <= settled * np.count_nonzero(seed[0].chart.pinned):
            yield from cycles.at_seed(seed)
            return
        if against and 0 < growth < _BARELY and not found.backward:
            yield from cycles.in_passing(seed)


def amplitude(found: Recurrence, sizes: Array) -> Array:
    """That of each state, with a floor for one that stands still."""
    return found.extremes[1] - found.extremes[0] + 1e-3 * sizes


def looks_known(
    window: Window, paths: Iterable[Path[Orbit]], value: float, found: Recurrence, any_stability: bool = False
) -> bool:
    """A cheap first test: a known cycle of the same stability has about this period and these extremes."""
    for path in paths:
        system, (values, extremes, periods, *_) = path.system, path.entries
        assert isinstance(system, Cycles) and periods is not None
        below = values[:, 0] <= value if value < window.high else values[:, 0] < value
        for index in (below[:-1] != below[1:]).nonzero()[0].tolist():
            first, last = values[index : index + 2, 0].tolist()
            step, share = slice(index, index + 2), (value - first) / (last - first)
            repels = any(system.spectrum(point).real[0] > 0 for point in path.points[step])
            turns = math.exp(np.log(found.period / periods[step]) @ (1 - share, share))
            whole = max(1, round(turns))  # beside a weakly stable cycle, a run may close only after several turns
            if (any_stability or repels == found.backward) and abs(turns / whole - 1) < _LIKE_PERIOD / whole:
                ends = ((1 - share) * extremes[index] + share * extremes[index + 1])[:, window.space.kept]
                room = _LIKE_EXTREMES * (4 if abs(turns - 1) < 0.1 * _LIKE_PERIOD else 1 / whole)
                if (np.abs(ends - found.extremes) < room * amplitude(found, window.sizes)).all():
                    return True
    return False
