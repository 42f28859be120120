"""Solve the collocation equations of a delay equation on a given mesh."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.delay import floquet
from continuation.cycles.delay.linear import Linearised
from continuation.cycles.solver import MEMORY, Solution, interval_cost
from continuation.model.tapes.packs import WIDTH


class DelayCollocation:
    """The `Solver` for delay equations: Newton's method, with the integral phase condition."""

    jitter = 5e-7  # a delayed state is read between the mesh points, where Gauss's rule is not superconvergent
    inputs = np.empty((0, 0))

    def __init__(self, chart: Chart) -> None:
        self.chart, self.size = chart, chart.field.size
        self.cost = 4 * interval_cost(self.size)

    def most_intervals(self, degree: int) -> int:
        unknowns = self.size * (degree + 1)
        return int(MEMORY / (8 * unknowns * (3 * unknowns + 400)))  # an interval's factors, and the Krylov vectors

    def hold(self, index: int, value: float) -> None:
        self.chart.window.space.parameters[index] = value

    def solve(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, thorough: bool = False
    ) -> Solution | None:
        frame = _Frame(mesh, scale, guess, direction, forced=bool(self.inputs.size))
        u, previous, sweeping = frame.start, math.inf, True
        moving = np.append(np.tile(~self.chart.pinned, len(u[:-2]) // self.size), [1.0, 1.0])
        for iteration in range(12):
            linear = Linearised(self.chart, mesh, scale, u, self.inputs)
            if not linear.defined:
                return None
            change = linear.by_sweeps(frame.conditions, False, 1e-6) if sweeping else None
            if change is None:
                sweeping, change = False, linear.by_elimination(frame.conditions, np.append(linear.forcing[0], [0, 0]))
            if change is None or not (size := frame.length(change * moving)) < 1:
                return None
            u, ratio, previous = u + change * moving * frame.units, size / previous, size
            if size < tolerance or (size < 1e-7 and ratio > 0.5):
                break
            if ratio > 0.9 and iteration > 1:
                return None
        else:
            return None
        tangent = linear.by_sweeps(frame.conditions, True, 1e-10) if sweeping else None
        if tangent is None:
            tangent = linear.by_elimination(frame.conditions, np.append(np.zeros(len(u) - 1), 1.0))
        if tangent is None or not np.isfinite(tangent).all():
            return None
        logarithms, trivial = floquet.multipliers(linear, thorough)
        flows, growth = (_in_packs(mesh, values) for values in (linear.rates[:, 0], linear.growth()))
        flows = np.ones_like(flows) if linear.forced else flows
        return Solution(frame.packed(u), frame.unit(tangent * moving), size, logarithms, trivial, flows, growth)

    def null_direction(self, mesh: Mesh, scale: Array, u: Array, direction: Array) -> Array | None:
        frame = _Frame(mesh, scale, u, direction, forced=bool(self.inputs.size))
        linear = Linearised(self.chart, mesh, scale, frame.start, self.inputs)
        # At a singular point the response to almost any forcing is the null vector.
        forcing = np.append(np.random.default_rng(0).normal(size=len(frame.start) - 2), [0.0, 0.0])
        response = linear.by_elimination(frame.conditions, forcing) if linear.defined else None
        return frame.unit(response) if response is not None and np.isfinite(response).all() else None


class _Frame:
    """The unknowns of one solve in order of time, their metric, and the phase and arclength conditions.

    For a forced cycle, holding T takes the place of the phase condition.
    """

    def __init__(self, mesh: Mesh, scale: Array, guess: Array, direction: Array, forced: bool = False) -> None:
        self.mesh, self.start, self._size = mesh, _in_order(mesh, guess), len(scale) - 2
        nodes, rule = self.start[:-2].reshape(mesh.intervals, -1, self._size), mesh.rule.table
        self.units = np.append(np.tile(scale[:-2], nodes.size // self._size), [1.0, scale[-1]])
        quadrature = np.outer(mesh.lengths[: mesh.intervals], rule[-1])
        self._weights = np.append(np.repeat(quadrature, self._size), [scale[-2] ** -2.0, 1.0])
        slopes = np.zeros_like(nodes)
        slopes[:, 1:] = rule[-1, 1:, None] * (rule[:-2] @ (nodes - nodes[:, :1]))
        phase = np.append(slopes * (not forced), [forced, 0.0])
        conditions = np.array([phase, self._weights * _in_order(mesh, direction)]) / self.units
        self.conditions = conditions / (np.abs(conditions).sum(axis=1, keepdims=True) + 1e-300)

    def length(self, change: Array) -> float:
        return math.sqrt(self._weights @ (change * change))

    def unit(self, change: Array) -> Array:
        return self.packed(change * self.units / self.length(change))

    def packed(self, u: Array) -> Array:
        values = np.empty((len(self.mesh.times), self._size))
        values[:] = u[: self._size]  # the filling lies at the end of the period
        values.ravel()[: len(u) - 2] = u[:-2]
        return np.append(self.mesh.packed(values), u[-2:])


def _in_order(mesh: Mesh, u: Array) -> Array:
    return np.append(mesh.unpacked(u[:-2])[: mesh.intervals * (mesh.degree + 1)], u[-2:])


def _in_packs(mesh: Mesh, values: Array) -> Array:
    """Turn an array (intervals, n) into (G, n, 8)."""
    filled = np.zeros((mesh.groups * WIDTH, values.shape[1]))
    filled[: mesh.intervals] = values
    return filled.reshape(WIDTH, mesh.groups, -1).transpose(1, 2, 0).copy()
