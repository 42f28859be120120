"""Find where a cycle crosses the kinks and jumps of its equations."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.orbit import Orbit
from continuation.engine.system import Point


def mesh_through_kinks(chart: Chart, point: Point[Orbit], mesh: Mesh) -> Mesh | None:
    """Return `mesh` with the nearest edge moved onto each crossing, or None if they all are."""
    space = chart.window.space
    switches, parameters = space.switches, space.with_values(point.u[-1])
    assert switches is not None
    lags = np.append(0.0, space.model._field.delays(parameters)[0]) / math.exp(point.u[-2])

    def margins(times: Array) -> Array:
        return switches(np.hstack([chart.states(point, times - lag) for lag in lags]), parameters)

    times = np.append(mesh.times[: mesh.intervals * (mesh.degree + 1)], 1.0)
    values = margins(times)
    index, switch = np.nonzero((values[:-1] < 0) != (values[1:] < 0))
    if not len(index):
        return None
    a, b, at_a, at_b = times[index], times[index + 1], values[index, switch], values[index + 1, switch]
    for _ in range(5):  # false position, which converges quickly between neighbouring nodes
        crossings = a + (b - a) * at_a / (at_a - at_b)
        here = margins(crossings)[np.arange(len(index)), switch]
        left = (here < 0) == (at_a < 0)
        a, at_a = np.where(left, crossings, a), np.where(left, here, at_a)
        b, at_b = np.where(left, b, crossings), np.where(left, at_b, here)

    edges, taken = mesh.edges.copy(), {0, mesh.intervals}
    for time in np.sort(crossings):
        right = min(max(int(np.searchsorted(edges, time)), 1), mesh.intervals)
        nearest = sorted((right - 1, right), key=lambda k: abs(edges[k] - time))
        if abs(edges[nearest[0]] - time) < 1e-7 * (edges[right] - edges[right - 1]):
            taken.add(nearest[0])
        elif free := [k for k in nearest if k not in taken]:
            edges[free[0]] = time
            taken.add(free[0])
    return None if (edges == mesh.edges).all() else Mesh(edges, mesh.degree, mesh.stiff)
