"""Find a step between cycles that may hide something, as `engine/resolution.py` does between equilibria."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.chart import Chart
from continuation.cycles.orbit import Orbit
from continuation.engine.resolution import Resolution
from continuation.engine.system import Point

_PHASES = np.array([0.23, 0.47, 0.71])


def first_unresolved_cycle(
    resolution: Resolution, chart: Chart, cycles: Sequence[Point[Orbit]], values: Array
) -> tuple[int, float]:
    """What only some phases pass over, the cycle itself passes through, and its mesh resolves."""
    if not resolution.needed:
        return -1, 0.0
    starts = chart.to_states(np.array([cycle.detail.grid.mesh.nodes(cycle.u[:-2])[0, :, 0, 0] for cycle in cycles]))
    places, first = np.hstack([starts, values]), 0
    while (found := resolution.first_unresolved(places[first:]))[0] >= 0:
        first += found[0]
        step = places[first : first + 2].copy()
        others = [cycle.detail.grid.mesh.sample(cycle.u[:-2], _PHASES) for cycle in cycles[first : first + 2]]
        ratio = found[1]
        for states in chart.to_states(np.stack(others, axis=1)):
            step[:, : starts.shape[1]] = states
            if not (ratio := min(ratio, resolution.first_unresolved(step)[1])):
                break
        else:
            return first, ratio
        first += 1
    return -1, 0.0
