"""Find where a cycle crosses the kinks and jumps of its equations."""

import math
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.forced.meshes import jump_times
from continuation.cycles.orbit import Orbit
from continuation.engine.system import Point


def _margins(chart: Chart, point: Point[Orbit], times: Array) -> Array:
    space = chart.window.space
    switches, parameters = space.switches, space.with_values(point.u[-1])
    assert switches is not None
    lags = np.append(0.0, space.written.delays(parameters)[0]) / math.exp(point.u[-2])
    rows = [chart.states(point, times - lag) for lag in lags]
    if space.forcing:
        phases = times * math.exp(point.u[-2]) / space.forcing.period(parameters)[0]
        rows += [np.tile(parameters[:-1], (len(times), 1)), phases[:, None] % 1.0]
    return switches(np.hstack(rows), parameters)


def crosses_a_kink(chart: Chart, point: Point[Orbit]) -> bool:
    below = _margins(chart, point, point.detail.grid.mesh.times) < 0
    return bool((below != below[0]).any())


def mesh_through_kinks(chart: Chart, point: Point[Orbit], mesh: Mesh) -> Mesh | None:
    """Return `mesh` with the nearest edge moved onto each crossing, or None if they all are."""
    space, margins = chart.window.space, partial(_margins, chart, point)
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
    if space.forcing:  # the edges on its jumps stay
        multiple = round(math.exp(point.u[-2]) / space.forcing.period(space.with_values(point.u[-1]))[0])
        taken |= set(np.abs(edges - jump_times(chart.window, multiple, point.u[-1])[:, None]).argmin(axis=1).tolist())
    for time in np.sort(crossings):
        right = min(max(int(np.searchsorted(edges, time)), 1), mesh.intervals)
        nearest = sorted((right - 1, right), key=lambda k: abs(edges[k] - time))
        if abs(edges[nearest[0]] - time) < 1e-7 * (edges[right] - edges[right - 1]):
            taken.add(nearest[0])
        elif free := [k for k in nearest if k not in taken]:
            edges[free[0]] = time
            taken.add(free[0])
    return None if (edges == mesh.edges).all() else Mesh(edges, mesh.degree, mesh.stiff)
