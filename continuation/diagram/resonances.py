"""Look by simulation for the cycles into which a torus locks at a strong resonance.

Past a torus point, the attractor turns about the unstable cycle by some angle in each period. Where that angle is
a third or a quarter of a turn it locks, in a window too narrow for evenly spread runs to hit. The angle of the
cycle's own multipliers says roughly where, and the secant method on the simulated angle does the rest.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.diagram import attractors
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point
from continuation.simulation.runs import Outcome, Run

_RESONANCES = (1 / 3, 1 / 4)  # in turns
_LOCKED = 3e-4
_MOST_RUNS = 12


def locked_runs(paths: Sequence[Path[Orbit]]) -> Iterator[attractors.Trial]:
    """Yield locked runs, for each window until `paths` grows from one of them."""
    for path in list(paths):
        system = path.system
        if not isinstance(system, Cycles) or not any(p.special and p.special.kind == Kind.TORUS for p in path.points):
            continue
        for before, after in zip(path.points, path.points[1:]):
            for resonance in _RESONANCES:
                if (_turns(system, before) - resonance) * (_turns(system, after) - resonance) < 0:
                    known = len(paths)
                    for found in _search(system, before, after, resonance):
                        yield found
                        if len(paths) > known:
                            break


def _turns(system: Cycles, point: Point[Orbit]) -> float:
    """Return the angle of the multipliers outside the unit circle, or NaN unless they are one complex pair."""
    spectrum = system.spectrum(point)
    signs, angle = spectrum.signs, abs(spectrum.imaginary[0])
    return angle / (2 * math.pi) if (signs >= 0).sum() == 2 and 0 < angle < math.pi else math.nan


def _search(system: Cycles, before: Point[Orbit], after: Point[Orbit], resonance: float) -> Iterator[attractors.Trial]:
    window = system.window
    pace = (after.u[-1] - before.u[-1]) / (_turns(system, after) - _turns(system, before))  # of the parameter, per turn
    value, last = before.u[-1] + pace * (resonance - _turns(system, before)), None
    start = system.chart.states(after, np.arange(32) / 32)[:, window.space.kept].mean(axis=0)
    # A chaotic transient can give any angle, so the secant is kept between a value short of the window and one past it.
    first_value, first_miss, short, past = value, 0.0, value, None
    for _ in range(_MOST_RUNS):
        if past is not None and not (value - short) * (past - value) > 0:
            value = (short + past) / 2
        if not window.low <= value <= window.high:
            return
        trial = attractors.Trial(window, value, start)
        miss = _simulated_turns(trial.finished(), window.sizes, math.exp(after.u[-2])) - resonance
        if abs(miss) < _LOCKED:
            yield trial
            if last:  # chaos at the far side of the window is locked on average too
                short, past, value = first_value, value, value + 0.2 * (first_value - value)
            else:
                value += 1e-3 * pace
        elif abs(miss) < 0.05:
            first_miss = first_miss or miss
            short, past = (value, past) if miss * first_miss > 0 else (short, value)
            secant = (value - last[0]) / (miss - last[1]) if last else pace
            last, value = (value, miss), value - miss * (secant if 0.2 < secant / pace < 5 else pace)
        elif last:  # the torus has broken up before this value
            past, value = value, (value + short) / 2
        else:
            return


def _simulated_turns(run: Run, sizes: Array, period: float) -> float:
    """Return the offset of the strongest line in the spectrum from the harmonics of the one near 1/period."""
    duration = 0.6 * run.times[-1]
    if run.outcome != Outcome.BUDGET or not 12 < duration / period < 2000:
        return math.nan
    times = np.linspace(run.times[-1] - duration, run.times[-1], 32 * int(duration / period))
    state = np.argmax(np.ptp(run.states[run.times >= times[0]], axis=0) / sizes)
    signal = np.interp(times, run.times, run.states[:, state])
    power = np.abs(np.fft.rfft((signal - signal.mean()) * np.blackman(len(times)), 64 * len(times)))
    frequencies = np.fft.rfftfreq(64 * len(times), times[1] - times[0])
    main = frequencies[np.argmax(power * (np.abs(frequencies * period - 1) < 0.1))]
    offsets = np.abs(frequencies / main - np.round(frequencies / main))
    return float(offsets[np.argmax(power * (offsets > 0.15))])
