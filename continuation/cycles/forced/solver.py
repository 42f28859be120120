"""Solve the collocation equations of a forced model, whose period and phase are the forcing's."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.forced.meshes import edge_speeds
from continuation.cycles.forced.phases import fill_phases
from continuation.cycles.solver import Solution, Solver
from continuation.model.tapes.packs import WIDTH


class ForcedCollocation:
    """The `Solver` for a forced model. It wraps one that works in units of the forcing's period, with T held.

    Attributes:
        strength: at 0 the inputs stand still at their usual phase, and at 1 they are the model's.
        elastic: whether the whole mesh stretches between jumps that move, or only the intervals beside them.
    """

    elastic = False
    inputs = np.empty((0, 0))  # it makes those of the inner solver

    def __init__(self, chart: Chart, inner: Solver) -> None:
        assert chart.window.space.forcing is not None
        self.window, self.forcing, self.inner = chart.window, chart.window.space.forcing, inner
        self.cost, self.jitter, self.strength = inner.cost, inner.jitter, 1.0
        self._last_period: tuple[object, tuple[float, float]] = None, (math.nan, 0.0)

    def most_intervals(self, degree: int) -> int:
        return self.inner.most_intervals(degree)

    def hold(self, index: int, value: float) -> None:
        self.inner.hold(index, value)

    def edge_speeds(self, mesh: Mesh, multiple: int, value: float) -> Array:
        return edge_speeds(self.window, mesh, multiple, value, self.elastic)

    def multiple(self, u: Array) -> int:
        """Return how many periods of the forcing a cycle spans."""
        turns = math.exp(min(u[-2], 700.0)) / self._period(u[-1])[0]
        return max(1, round(turns)) if math.isfinite(turns) else 1

    def solve(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, thorough: bool = False
    ) -> Solution | None:
        multiple = self.multiple(guess)
        found = self.inner.solve(mesh, scale, *self._in_periods(mesh, scale, guess, direction), tolerance, thorough)
        if found is None or not (period := self._period(found.u[-1])[0]) > 0:
            return None
        found.u[-2] = math.log(multiple * period)
        return found._replace(tangent=self._in_time(found.tangent, found.u[-1], scale))

    def null_direction(self, mesh: Mesh, scale: Array, u: Array, direction: Array) -> Array | None:
        found = self.inner.null_direction(mesh, scale, *self._in_periods(mesh, scale, u, direction))
        return None if found is None else self._in_time(found, u[-1], scale)

    def _period(self, value: float) -> tuple[float, float]:
        """Return it with the derivative of its logarithm."""
        space = self.window.space
        if (place := (value, space.parameters.tobytes())) != self._last_period[0]:  # a solve asks six times
            period, slope = self.forcing.period(space.with_values(float(value)))
            self._last_period = place, (period, slope / period) if 0 < period < math.inf else (math.nan, 0.0)
        return self._last_period[1]

    def _in_periods(self, mesh: Mesh, scale: Array, guess: Array, direction: Array) -> tuple[Array, Array]:
        """Give the inner solver its inputs. What the hyperplane asks of the period, it now asks of the parameter."""
        u, normal, multiple = guess.copy(), direction.copy(), self.multiple(guess)
        normal[-1] += direction[-2] * self._period(u[-1])[1] * (scale[-1] / scale[-2]) ** 2
        u[-2], normal[-2] = math.log(multiple), 0.0
        self.inner.inputs = self.inputs_on(mesh, multiple, float(u[-1]))
        return u, normal

    def _in_time(self, tangent: Array, value: float, scale: Array) -> Array:
        tangent[-2] = self._period(value)[1] * tangent[-1]
        return tangent / math.hypot(1.0, tangent[-2] / scale[-2])

    def inputs_on(self, mesh: Mesh, multiple: int, value: float) -> Array:
        """Return a row for each node, as `Forcing.in_periods` has them. A node on a jump takes its interval's side."""
        lengths, places = multiple * mesh.lengths[:, None], mesh.rule.places
        packed = np.empty((mesh.groups, 1, len(places), WIDTH))
        fill_phases(mesh.edges, places, multiple, packed)
        phases = packed.transpose(3, 0, 2, 1).ravel()
        if self.strength < 1:
            usual = self.window.space.usual_phase
            phases = (usual + self.strength * ((phases - usual + 0.5) % 1.0 - 0.5)) % 1.0
        if not self.forcing.moves:
            return phases[:, None]
        speeds = np.zeros(len(lengths) + 1)
        speeds[: mesh.intervals + 1] = multiple * self.edge_speeds(mesh, multiple, value)
        spread = np.diff(speeds)[:, None]
        stretch = np.repeat(spread / np.where(lengths > 0, lengths, np.inf), len(places))
        return np.column_stack([phases, (speeds[:-1, None] + spread * places).ravel(), stretch, 0 * phases + value])
