"""Limit cycles as a defining system for the engine."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.cycles import bifurcations, endings, stepping
from continuation.cycles.assessment import SWING
from continuation.cycles.chart import Chart
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import Discretised
from continuation.cycles.discretised import MeshChoice as MeshChoice
from continuation.engine import control
from continuation.engine.outcomes import End
from continuation.engine.system import Point
from continuation.equilibria.equilibrium import stability

_CHORD = 1e-3  # how far a chord may stray from the curve of extremes, relative to the ranges


class Cycles(Discretised):
    """u' = T f(u, p) on [0, 1] with u(1) = u(0), by collocation.

    The monitors are the parameter's slope, the multipliers' distances from +1 and -1, and their log moduli.
    """

    detectors = bifurcations.DETECTORS
    growth_monitors = slice(3, None)
    same_within = 1e-4

    def __init__(self, chart: Chart, choice: MeshChoice) -> None:
        super().__init__(chart, choice)
        problem = self.problem
        self.most_steps = int(3000 * problem.effort)
        self.most_work = (math.inf if choice.intervals else 600_000) * problem.effort  # intervals solved for
        sizes = problem.space.full_scale(problem.sizes)
        self._sizes = np.tile(sizes, 2)
        self._walls = np.column_stack([np.vstack([problem.space.box, sizes]), [problem.low, problem.high, 1.0]])
        self._launch: tuple[Point, Point] | None = None  # the last point, and the same on the grid of the next step

    def pace(self) -> Array:
        return control.new_pace(first=5e-3, largest=0.2, resolution=5e-4, smallest=1e-9, turn=0.35)

    def place(self, point: Point) -> str:
        return f"{self.problem.place(point.u[-1])} (period {math.exp(point.u[-2]):.6g})"

    def outline(self, point: Point) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point) -> Array:
        return np.append(np.maximum(self._sizes, np.abs(point.detail.outline[:-2])), point.detail.grid.scale[-2:])

    def step(self, point: Point, earlier: Point, pace: Array) -> tuple[Point | None, float]:
        size, last, _, resolution, _, most_turn = pace.tolist()
        if self._launch is None or self._launch[0] is not point:
            self._launch = point, self.on_grid(point, self.adapted_grid(point))
        point = self._launch[1]
        grid, tangent, bend = point.detail.grid, point.tangent, point.detail.bend
        curved = bend is not None and last > 0
        guess = stepping.predict(point.u, tangent, bend if curved else tangent, size, float(curved))
        found = self.solve(grid, guess, tangent, 1e-6 * min(1.0, 20 * size))
        if found is None:
            return None, math.inf
        orbit = found.detail
        turn, correction, orbit.bend = stepping.measure(grid.weights, guess, found.u, tangent, found.tangent, size)
        # An equilibrium solves the same equations, so a small cycle must not step or fall onto it.
        collapse = max(3 * correction, 0.1 * point.detail.summary[SWING]) / (orbit.summary[SWING] + 1e-300)
        strain = max(turn, 2 * correction / size, collapse) / most_turn
        if last and size > resolution:
            sag = stepping.sag(self._walls, earlier.detail.outline, point.detail.outline, orbit.outline)
            strain = max(strain, math.sqrt(sag / _CHORD))
        return (self.resolved(found) if strain <= 1 else found), strain

    def margins(self, point: Point) -> Array:
        return stepping.margins(self._walls, point.detail.outline, point.detail.scale[-1])

    def land(self, point: Point, limit: int) -> tuple[Point, End]:
        value, end = self.problem.limit(limit)
        if limit < 2:
            point = (point.special is None and self.at_value(point, value)) or point
            point.u[-1] = point.detail.outline[-1] = value
        return point, end

    def singular_point(self, before: Point, after: Point) -> Point | None:
        return bifurcations.period_halving(self, before, after)

    def ending(self, points: list[Point], pace: Array) -> End | None:
        return endings.ending(self, points, pace)

    def stalled(self, points: list[Point]) -> End:
        return endings.on_a_loop(self, points, last_chance=True) or super().stalled(points)

    def solution(self, point: Point) -> Cycle:
        space, mesh, period = self.problem.space, point.detail.grid.mesh, math.exp(point.u[-2])
        low, high = np.clip(point.detail.outline[:-2].reshape(2, -1), *space.box).tolist()
        return Cycle(
            dict(zip(space.model.parameters, space.with_values(point.u[-1]).tolist())),
            period,
            dict(zip(space.model.states, low)),
            dict(zip(space.model.states, high)),
            *stability(point.monitors[3:], point.noise[3:]),
            np.unique(np.append(mesh.times, 1.0).round(15)) * period,
            self,
            point,
        )
