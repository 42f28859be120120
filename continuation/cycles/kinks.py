"""Find where a cycle crosses the kinks and jumps of its equations."""

import math
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.collocation.knots import ON_AN_EDGE, move_edges
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.crossings import ROUNDS, crossings
from continuation.cycles.forced.meshes import jump_times
from continuation.cycles.orbit import Orbit
from continuation.cycles.stepping.records import Formulas
from continuation.engine.system import Point
from continuation.model.expressions import ops
from continuation.space.switching import switching_tape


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


def has_jumps(chart: Chart) -> bool:
    """Whether the rates may jump as the states change, and not only bend."""
    e, graph = chart.field.equations, chart.field.graph

    def decide() -> bool:
        steps = [node for node in graph.below(e.rates) if graph.op[node] in ops.STEPS]
        return not set(e.arguments).isdisjoint(graph.below(steps))

    return chart.field.cached("has jumps", decide)


def compiled_margins(chart: Chart) -> Formulas | None:
    """Return the margins of the states' kinks in the chart's coordinates, if there are any and a kernel can do."""
    field, space = chart.field, chart.window.space
    if field.delay_count or space.forcing or field.rates.calls_python:
        return None
    tape = field.cached("kinks", lambda: switching_tape(field.equations, of_states=True))
    if tape is None:
        return None
    return tape.code, tape.registers(space.parameters), tape.outputs, tape.varying + space.free[0]


def crossing_times(chart: Chart, point: Point[Orbit]) -> Array:
    """Do as `crossings.crossings` does, for any equation."""
    mesh, margins = point.detail.grid.mesh, partial(_margins, chart, point)
    times = np.append(mesh.times[: mesh.intervals * (mesh.degree + 1)], 1.0)
    values = margins(times)
    index, switch = np.nonzero((values[:-1] < 0) != (values[1:] < 0))
    if not len(index):
        return np.empty(0)
    a, b, at_a, at_b = times[index], times[index + 1], values[index, switch], values[index + 1, switch]
    for _ in range(ROUNDS):
        found = a + (b - a) * at_a / (at_a - at_b)
        here = margins(found)[np.arange(len(index)), switch]
        left = (here < 0) == (at_a < 0)
        a, at_a = np.where(left, found, a), np.where(left, here, at_a)
        b, at_b = np.where(left, b, found), np.where(left, at_b, here)
    return np.sort(found[np.isfinite(found)])


def mesh_through_kinks(chart: Chart, point: Point[Orbit], mesh: Mesh) -> Mesh | None:
    """Return `mesh` with the nearest edge moved onto each crossing, or None if they all are."""
    space, own, edges, jumps = chart.window.space, point.detail.grid.mesh, mesh.edges.copy(), np.empty(0)
    if margins := compiled_margins(chart):
        times = crossings(margins, point.u, own.rule.powers, own.rule.places, own.edges)
    else:
        times = crossing_times(chart, point)
    if not len(times):
        return None
    if space.forcing:  # the edges on its jumps stay
        multiple = round(math.exp(point.u[-2]) / space.forcing.period(space.with_values(point.u[-1]))[0])
        jumps = jump_times(chart.window, multiple, point.u[-1])
    move_edges(edges, times, jumps, ON_AN_EDGE)
    return None if (edges == mesh.edges).all() else Mesh(edges, mesh.degree, mesh.stiff)
