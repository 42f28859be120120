"""Limit cycles as a defining system for the engine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from continuation.arrays import Array
from continuation.cycles import bifurcations, demand, endings
from continuation.cycles.chart import Chart
from continuation.cycles.collocation import Solution, solver_for
from continuation.cycles.cycle import Cycle
from continuation.cycles.mesh import Mesh
from continuation.cycles.orbit import PERIOD_SCALE, Grid, Orbit
from continuation.engine import control
from continuation.engine.outcomes import End
from continuation.engine.system import Point, System
from continuation.equilibria.equilibrium import stability
from continuation.model.packs import WIDTH

TOLERANCE = 1e-6  # of a profile, relative to its swing. Periods and bifurcations converge at twice its order.
MOST_INTERVALS = 2000
_CHORD = 1e-3  # how far a chord may stray from the curve of extremes, relative to the ranges


@dataclass(frozen=True)
class MeshChoice:
    intervals: int | None = None  # None lets the mesh grow until its error estimate is met
    degree: int = 5


class Cycles(System):
    """u' = T f(u, p) on [0, 1] with u(1) = u(0), by Gauss collocation. A point's `detail` is an Orbit.

    The monitors are the parameter's slope, then those of `demand.fill_monitors`.
    """

    detectors = bifurcations.DETECTORS
    growth_monitors = slice(3, None)
    most_steps = 2000
    same_within = 1e-4

    def __init__(self, chart: Chart, choice: MeshChoice) -> None:
        self.chart, self.choice, self.problem = chart, choice, chart.problem
        self.solver = solver_for(chart)
        self.most_intervals = min(MOST_INTERVALS, self.solver.most_intervals(choice.degree))
        space = self.problem.space
        self._decays = chart.pinned | (space.size > 2)  # in the plane, Liouville's formula needs no such care
        self._sizes = np.tile(space.full_scale(self.problem.sizes), 2)
        self._walls, self._sides = space.box.ravel(), np.repeat([1.0, -1.0], len(space.model.states)) / self._sizes
        self._widths = np.tile(np.ptp(space.box, axis=0), 2)
        self._launch: tuple[Point, Point, Point, Point] | None = None

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.chart, self.choice)

    def pace(self) -> Array:
        return control.new_pace(first=5e-3, largest=0.2, resolution=5e-4, smallest=1e-9, turn=0.35)

    def weights(self, point: Point) -> Array:
        return point.detail.grid.weights

    def place(self, point: Point) -> str:
        return f"{self.problem.place(point.u[-1])} (period {math.exp(point.u[-2]):.6g})"

    def outline(self, point: Point) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point) -> Array:
        return np.append(np.maximum(self._sizes, np.abs(point.detail.outline[:-2])), point.detail.grid.scale[-2:])

    def grid_for(self, mesh: Mesh, extremes: Array, value: float) -> Grid:
        return Grid(mesh, np.append(self.chart.scale(extremes), [PERIOD_SCALE, self.problem.parameter_scale(value)]))

    def correct(self, guess: Array, direction: Array, near: Point) -> Point | None:
        return self.solve(near.detail.grid, guess, direction, 1e-10)

    def solve(self, grid: Grid, guess: Array, direction: Array, tolerance: float) -> Point | None:
        solution = self.solver.solve(grid.mesh, grid.scale, guess, direction, tolerance)
        return None if solution is None else self.point(grid, solution)

    def point(self, grid: Grid, solution: Solution) -> Point:
        mesh, u, logarithms = grid.mesh, solution.u, solution.logarithms
        extremes, roughness = mesh.survey(u[:-2])
        swing = (extremes[1] - extremes[0]) / grid.scale[:-2]
        allowed = np.maximum(swing, 1e-3 * swing.max() + 1e-9) * grid.scale[:-2]
        np.minimum(allowed, 1.0, out=allowed, where=self.chart.logged)
        allowed *= TOLERANCE / mesh.rule.error
        needs = demand.demand(
            roughness, allowed, mesh.lengths, solution.flows, solution.growth, self._decays, mesh.degree
        )
        doubt = 1e-8 + 30 * solution.correction + 10 * abs(solution.trivial - 1)
        doubt = doubt if doubt < 1 else 1e300
        monitors, noise = np.empty((2, 3 + logarithms.shape[1]))
        monitors[0], noise[0] = solution.tangent[-1] / grid.scale[-1], 1e-6
        demand.fill_monitors(logarithms, doubt, monitors, noise)
        outline = np.concatenate([self._state_extremes(mesh, u, extremes).ravel(), u[-2:]])
        return Point(u, solution.tangent, monitors, noise, Orbit(grid, extremes, outline, logarithms, doubt, needs))

    def _state_extremes(self, mesh: Mesh, u: Array, extremes: Array) -> Array:
        space, own = self.problem.space, self.chart.to_states(extremes)
        if not space.determined:
            return own
        full = mesh.survey(mesh.packed(space.expand(self.chart.to_states(mesh.unpacked(u[:-2])))))[0]
        full[:, space.kept] = own
        return full

    def on_grid(self, point: Point, grid: Grid) -> Point:
        """Interpolate a point, without correcting it."""
        source = point.detail.grid
        if source is grid:
            return point
        tangent = grid.carried(point.tangent, source)
        tangent = tangent / self.length(tangent, grid.weights)
        return Point(
            grid.carried(point.u, source), tangent, point.monitors, point.noise, replace(point.detail, grid=grid)
        )

    def aligned(self, point: Point, like: Point) -> Point:
        return self.on_grid(point, like.detail.grid)

    def solved_on(self, point: Point, grid: Grid, tolerance: float = 1e-10) -> Point | None:
        moved = self.on_grid(point, grid)
        return self.solve(grid, moved.u, moved.tangent, tolerance)

    def finer(self, point: Point) -> Grid | None:
        """Return the point's grid with every interval halved, if that fits in memory."""
        grid = point.detail.grid
        fits = 2 * grid.mesh.intervals <= min(4 * MOST_INTERVALS, self.solver.most_intervals(grid.mesh.degree))
        return Grid(grid.mesh.split(2), grid.scale) if fits else None

    def adapted_grid(self, point: Point) -> Grid:
        """Return the point's own grid while that is good enough, or else one that spreads the error evenly."""
        orbit = point.detail
        mesh, total, worst = orbit.grid.mesh, orbit.demand.sum(), orbit.demand.max()
        if self.choice.intervals:
            intervals = self.choice.intervals
            good = worst * intervals < 1.5 * total and mesh.intervals == intervals
        else:
            intervals = min(self.most_intervals, WIDTH * math.ceil(1.45 * total / WIDTH))
            good = worst <= 1 and intervals > 0.7 * mesh.intervals
        return orbit.grid if good else self.grid_for(mesh.spread(orbit.demand, intervals), orbit.extremes, point.u[-1])

    def resolved(self, point: Point, slack: float = 1.3) -> Point | None:
        """Solve again on better meshes until the error estimate is met."""
        for _ in range(0 if self.choice.intervals else 4):
            if point.detail.demand.max() <= slack:
                break
            better = self.solved_on(point, self.adapted_grid(point), 1e-7)
            if better is None:
                return None
            point = better
        return point

    def step(self, point: Point, earlier: Point, pace: Array) -> tuple[Point | None, float]:
        size, last, outlines = pace[control.SIZE], pace[control.LAST], (earlier.detail.outline, point.detail.outline)
        if self._launch is None or self._launch[0] is not point or self._launch[1] is not earlier:
            grid = self.adapted_grid(point)
            if grid is point.detail.grid:
                fresh = self.grid_for(grid.mesh, point.detail.extremes, point.u[-1])
                grid = fresh if np.abs(np.log(fresh.scale / grid.scale)).max() > 0.4 else grid
            self._launch = point, earlier, self.on_grid(point, grid), self.on_grid(earlier, grid)
        point, earlier = self._launch[2:]
        grid, guess = point.detail.grid, point.u + size * point.tangent
        if last:
            guess += (point.tangent - earlier.tangent) * (0.5 * size * size / last)
        found = self.solve(grid, guess, point.tangent, 1e-6 * min(1.0, 20 * size))
        if found is None:
            return None, math.inf
        turn, correction = (self.length(v, grid.weights) for v in (found.tangent - point.tangent, found.u - guess))
        # An equilibrium solves the same equations, so a small cycle must not step or fall onto it.
        swing, was = (float((np.ptp(p.detail.extremes, axis=0) / grid.scale[:-2]).max()) + 1e-300 for p in (found, point))
        strain = max(turn, 2 * correction / size, 3 * correction / swing, 0.1 * was / swing) / pace[control.TURN]
        if last and size > pace[control.RESOLUTION]:
            strain = max(strain, math.sqrt(self._sag(*outlines, found.detail.outline) / _CHORD))
        return (self.resolved(found) if strain <= 1 else found), strain

    def _sag(self, earlier: Array, before: Array, after: Array) -> float:
        """Estimate how far the last chord of the drawn curves lies from them, by the bend at its start."""
        spans = np.append(
            np.minimum(self._widths, 4 * np.maximum(self._sizes, np.abs(after[:-2]))), [np.inf, self.problem.width]
        )
        old, new = (before - earlier) / spans, (after - before) / spans
        a, b = math.sqrt(old @ old) + 1e-300, math.sqrt(new @ new) + 1e-300
        return float(np.abs(new / b - old / a).max()) * b * b / (4 * (a + b))

    def margins(self, point: Point) -> Array:
        outline = point.detail.outline
        extremes, half = outline[:-2], len(self._walls) // 2
        # A polynomial may overshoot by its tolerance a wall that the true cycle only comes close to.
        slack = 10 * TOLERANCE * (extremes[half:] - extremes[:half]) / self._sizes[:half]
        walls = (extremes - self._walls) * self._sides
        return np.concatenate([self.problem.range_margins(outline[-1]), walls[:half] + slack, walls[half:] + slack])

    def land(self, point: Point, limit: int) -> tuple[Point, End]:
        value, end = self.problem.limit(limit)
        if limit < 2:
            point = (point.special is None and self.at_value(point, value)) or point
            point.u[-1] = point.detail.outline[-1] = value
        return point, end

    def at_value(self, near: Point, value: float) -> Point | None:
        """Return the cycle beside `near` at exactly this value, on meshes refined until its period has settled."""
        found, grid = None, near.detail.grid
        for _ in range(1 if self.choice.intervals else 4):
            start = self.on_grid(found or near, grid)
            direction = np.zeros_like(start.u)
            direction[-1] = np.copysign(grid.scale[-1], near.tangent[-1])
            finer = self.solve(grid, np.append(start.u[:-1], value), direction, 1e-10)
            if finer is None or self.length(finer.u - start.u, grid.weights) > 0.05:
                break
            finer.u[-1] = finer.detail.outline[-1] = value
            settled, found = found is not None and abs(finer.u[-2] - start.u[-2]) < 1e-7, finer
            if settled or (grid := self.finer(found)) is None:
                break
        return found

    def ending(self, points: list[Point], pace: Array) -> End | None:
        return endings.ending(self, points, pace)

    def stalled(self, points: list[Point]) -> End:
        return endings.on_a_loop(self, points, last_chance=True) or super().stalled(points)

    def states(self, point: Point, times: Array) -> Array:
        """Return all the model's states at these times, in periods."""
        return self.problem.space.expand(self.chart.to_states(point.detail.grid.mesh.sample(point.u[:-2], times)))

    def solution(self, point: Point) -> Cycle:
        space, mesh, period = self.problem.space, point.detail.grid.mesh, math.exp(point.u[-2])
        low, high = np.clip(point.detail.outline[:-2].reshape(2, -1), *space.box).tolist()
        return Cycle(
            dict(zip(space.model.parameters, space.with_values(point.u[-1]).tolist())),
            period,
            dict(zip(space.model.states, low)),
            dict(zip(space.model.states, high)),
            *stability(point.monitors[3:], point.noise[3:]),
            np.append(mesh.times[: mesh.intervals * (mesh.degree + 1)], 1.0) * period,
            self,
            point,
        )

    def multipliers(self, point: Point) -> tuple[Array, float]:
        """Return all the multipliers and their relative error, refining the mesh until the smallest are right too."""
        solver, grid = solver_for(self.chart), point.detail.grid
        logarithms, trivial, error = point.detail.logarithms, 1.0, point.detail.doubt
        moved: Point | None = point if np.ptp(point.detail.extremes, axis=0).any() else None
        for attempt in range(8):
            solution = moved and solver.solve(grid.mesh, grid.scale, moved.u, moved.tangent, 1e-9, thorough=True)
            if not solution or not moved:
                break
            found = solution.logarithms[:, np.argsort(-solution.logarithms[0], kind="stable")]
            shared = min(found.shape[1], logarithms.shape[1])
            change = np.abs(found[0, :shared] - logarithms[0, :shared])[found[0, :shared] > -700].max(initial=0.0)
            logarithms, trivial = found, solution.trivial
            error = max(abs(trivial - 1), change)
            if (attempt and error < 1e-5) or (grid := self.finer(moved)) is None:
                break
            moved = self.on_grid(moved, grid)
        with np.errstate(over="ignore", invalid="ignore"):
            real = np.abs(logarithms[1]) % np.pi == 0
            values = np.where(
                real, np.exp(logarithms[0]) * np.cos(logarithms[1]), np.exp(logarithms[0] + 1j * logarithms[1])
            )
        values = np.append(values, trivial)
        return values[np.argsort(-np.abs(values), kind="stable")], float(error)
