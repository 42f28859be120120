"""Sample cycles and trajectories finely enough to draw."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.model.model import Model
from continuation.plot.names import math_name
from continuation.simulation.trajectory import Trajectory

Orbit = Cycle | Trajectory


def profile(orbit: Orbit, count: int) -> Array:
    """Return at least `count` times, which keep the spacing of the mesh or the steps, so that no spike is lost."""
    times = orbit.times
    if isinstance(orbit, Cycle) and times[-1] < orbit.period:
        times = np.append(times, orbit.period)
    if orbit.model.discrete or not 1 < len(times) < count:
        return times
    steps = len(times) - 1
    return np.interp(np.linspace(0, steps, steps * -(-count // steps) + 1), np.arange(steps + 1), times)


def sampled(orbit: Orbit, states: Sequence[str], times: Array) -> Array:
    """Return one row for each of the states."""
    columns = [orbit.model.states.index(name) for name in states]
    if isinstance(orbit, Cycle):
        return orbit(times % orbit.period)[:, columns].T
    return orbit._sampled(states, times)


def projected(orbit: Orbit, states: Sequence[str], times: Array) -> Array:
    """Return the coordinates of a phase portrait. One state is drawn against its value a delay earlier."""
    if len(states) > 1:
        return sampled(orbit, states, times)
    lag = max(orbit.model.delays, default=0.0)
    if isinstance(orbit, Trajectory):
        times = times[times >= lag]
    return np.vstack([sampled(orbit, states, times), sampled(orbit, states, times - lag)])


def lag_name(model: Model, state: str) -> str:
    return f"{math_name(state)}, {'one delay' if len(model.delays) == 1 else 'the longest delay'} earlier"
