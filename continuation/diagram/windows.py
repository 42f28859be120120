"""Find the windows in which a torus or chaos gives way to a cycle, however narrow they are.

The cycle of such a window goes on beside it as an unstable one, which a long run passes close to now and then. So
close returns are corrected, and a branch is kept if it is stable somewhere.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from continuation.cycles.branches import Seed, seed_from, seed_nearby
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.orbit import Orbit
from continuation.cycles.recurrence import Recurrence, recurrences
from continuation.cycles.system import Cycles
from continuation.diagram.attractors import Trial, looks_known
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind
from continuation.simulation.runs import Outcome

_LOOKS, _STRETCH = 60, 400  # places along a run; the steps before each that are searched for a return
_SHORTEST = 3  # returns of distinct periods that are tried, from each run
_PAST_A_TORUS = 0.87, 0.11, 0.71, 0.31, 0.52  # shares of the stretch on which the cycle is unstable
_DISTINCT = 0.05  # relative, of two periods
_COLLAPSED = 0.6  # of a return's period: a cycle that it runs round twice or more is shorter than this


def runs_past_tori(paths: Iterable[Path[Orbit]]) -> Iterator[Trial]:
    """Start inside each cycle that a torus has left. Another attractor may keep the audit's long runs from there."""
    for path in paths:
        system, window = path.system, path.system.window
        assert isinstance(system, Cycles)
        if not any(point.kind == Kind.TORUS for _, point in path.marks):
            continue
        past = [point for point in path.points if system.spectrum(point).growing_pairs and not point.special]
        past = [point for point in past if np.count_nonzero(system.spectrum(point).signs > 0) == 2]
        values = [
            point.u[-1] for point in (*past, *(p for p in path.points if p.special and p.special.kind == Kind.TORUS))
        ]
        for value in min(values) + np.array(_PAST_A_TORUS) * np.ptp(values) if past else ():
            near = min(past, key=lambda point: abs(point.u[-1] - value))
            trial = Trial(
                window, float(value), system.chart.states(near, np.arange(32) / 32)[:, window.space.kept].mean(axis=0)
            )
            if trial.may_lengthen:
                trial.lengthen()
            yield trial


def passed_cycles(trial: Trial, known: Iterable[Path[Orbit]]) -> Iterator[Seed | None]:
    """Yield the shortest cycles that a run which never settles comes close to."""
    run, choice = trial.finished(), MeshChoice()
    if run.outcome != Outcome.BUDGET:
        return
    stretches = (
        slice(max(0, end - _STRETCH), end)
        for end in np.linspace(len(run.times) // 4, len(run.times), _LOOKS, dtype=int)
    )
    found = [loop for part in stretches for loop in recurrences(run.times[part], run.states[part], run.rates[part])]
    chosen: list[Recurrence] = []
    for loop in sorted(found, key=lambda loop: np.abs(loop.miss / trial.window.sizes).max()):
        if all(abs(loop.period / other.period - 1) > _DISTINCT for other in chosen):
            chosen.append(loop)
    new = (
        loop
        for loop in sorted(chosen, key=lambda loop: loop.period)
        if not looks_known(trial.window, known, trial.value, loop, any_stability=True)
    )
    tried = 0
    for loop in islice(new, 2 * _SHORTEST):
        guess = loop.mesh(choice.degree), loop.states, loop.period, trial.value
        yield (seed := seed_from(trial.window, choice, *guess) or seed_nearby(trial.window, *guess))
        # Several turns on a thin torus are corrected to as many of the cycle inside it, which is nothing new.
        tried += seed is None or math.exp(seed[1].u[-2]) > _COLLAPSED * loop.period
        if tried == _SHORTEST:
            return
