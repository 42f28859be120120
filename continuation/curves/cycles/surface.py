"""The cycles of a model in two parameters, which form a surface.

A vector holds a flat profile, log T and both parameters. The collocation solver varies one parameter, the `axis`,
while the other is held, so the surface has two charts.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.meshes import jump_times
from continuation.cycles.forced.solver import ForcedCollocation
from continuation.cycles.forced.system import SETTLED_JUMP, cycles_in
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.solver import Solution, interval_cost
from continuation.cycles.system import Cycles
from continuation.engine.system import Point
from continuation.engine.window import Window

_COVERS = (2, 3, 5, 7)  # how many times a free cycle may come to run round a shorter one
_NEARLY = 0.5  # of its amplitude: how little it must differ from that one, to be measured by the difference
_ALIKE = 2.5  # times the least such difference: one over more covers that is as small, but for their phases
_PER_PERIOD = 32  # of the forcing: the phases at which they are compared
_RELABELLED = 0.5  # the moves of all the jumps seem to add up to 1 when one passes the end of the period
_CALL = 16  # intervals that a call costs as much as


class Frame:
    """A grid of the solver's, with the scales of both parameters.

    Where the jumps of a forcing move with the parameters, the mesh stretches between these `knots` and takes its
    vectors along. The cycles are then as smooth in the parameters as without jumps.
    """

    def __init__(self, grid: Grid, axis: int, scales: Array, knots: Array | None = None) -> None:
        self.axis, self.scales, self.knots = axis, scales, knots
        self.grid = (
            grid if grid.scale[-1] == scales[axis] else Grid(grid.mesh, np.append(grid.scale[:-1], scales[axis]))
        )
        self.weights = np.concatenate([grid.weights[:-1], scales**-2.0])

    def narrowed(self, vector: Array) -> Array:
        """Leave out the held parameter."""
        narrow = vector[:-1].copy()
        narrow[-1] = vector[self.axis - 2]
        return narrow

    def widened(self, narrow: Array, held: float) -> Array:
        vector = np.empty(len(narrow) + 1)
        vector[:-1] = narrow
        vector[self.axis - 2], vector[-1 - self.axis] = narrow[-1], held
        return vector

    def carried(self, vector: Array, source: "Frame") -> Array:
        if source.grid.mesh is self.grid.mesh:
            return vector
        grid = (source.stretched(self.knots) or source).grid
        return np.append(self.grid.carried(vector[:-1], grid), vector[-1])

    def stretched(self, knots: Array | None) -> "Frame | None":
        """Return the frame with its knots moved to these, unless they are other jumps."""
        if knots is None or self.knots is None or np.array_equal(knots, self.knots):
            return self
        if len(knots) != len(self.knots) or np.abs(knots - self.knots).sum() > _RELABELLED:
            return None
        mesh = self.grid.mesh
        moved = Mesh(np.interp(mesh.edges, self.knots, knots), mesh.degree, mesh.stiff)
        return Frame(Grid(moved, self.grid.scale), self.axis, self.scales, knots)


class Site(NamedTuple):
    """A cycle on the surface, with the solver's own account of it, whose tangent is that of its branch."""

    u: Array
    solution: Solution
    frame: Frame


class Surface:
    def __init__(self, window: Window, pinned: Array, positive: Array, choice: MeshChoice) -> None:
        self.window, self.choice = window, choice
        self.lines = [cycles_in(Chart(window.line(axis, window.lows), pinned, positive), choice) for axis in (0, 1)]
        self.chart, self.forced = self.lines[0].chart, not self.lines[0].autonomous
        self.work_done = 0.0  # intervals solved for, as of an ordinary equation
        self._cost = self.lines[0].solver.cost / interval_cost(window.space.size)
        for line in self.lines:
            if isinstance(line.solver, ForcedCollocation):
                line.solver.elastic = True

    def line(self, axis: int, u: Array) -> Cycles:
        """Return the cycles in one parameter through `u`, valid until the next call."""
        self.lines[axis].solver.hold(self.window.space.free[1 - axis], u[-1 - axis])
        return self.lines[axis]

    def multiple(self, u: Array) -> int | None:
        solver = self.line(0, u).solver
        return solver.multiple(u[:-1]) if isinstance(solver, ForcedCollocation) else None

    def frame(self, grid: Grid, axis: int, u: Array) -> Frame:
        """Return the frame of a grid that fits the cycle whose vector ends as `u` does."""
        return Frame(grid, axis, self.window.scale(u[-2:]), self.knots(u))

    def refitted(self, frame: Frame, u: Array) -> Frame:
        """Return a frame with a mesh point on each of the jumps that there are at the parameters of `u`."""
        mesh = self.line(0, u).fitted(frame.grid.mesh, u[:-1])
        return self.frame(Grid(mesh, frame.grid.scale), frame.axis, u)

    def charge(self, mesh: Mesh, solves: int = 0) -> None:
        """Count one solve, or work that is worth so many `solves` of an ordinary equation."""
        self.work_done += (mesh.intervals + _CALL) * (solves or self._cost)

    def solve(self, frame: Frame, guess: Array, normal: Array, tolerance: float) -> Site | None:
        """Correct `guess` with the held parameter as it is, in the hyperplane normal to a narrowed vector."""
        fitted = frame.stretched(self.knots(guess))
        for _ in range(6):
            if fitted is None:
                break
            grid, solver = fitted.grid, self.line(frame.axis, guess).solver
            self.charge(grid.mesh)
            solution = solver.solve(grid.mesh, grid.scale, frame.narrowed(guess), normal, tolerance)
            if solution is None:
                break
            guess = frame.widened(solution.u, guess[-1 - frame.axis])
            fitted = frame.stretched(self.knots(guess))
            if fitted and (fitted is frame or np.abs(fitted.grid.mesh.edges - grid.mesh.edges).max() < SETTLED_JUMP):
                return Site(guess, solution, fitted)
        return None

    def adapted_grid(self, cycle: Point[Orbit], axis: int, u: Array) -> Grid:
        """A mesh whose halves differ would unfold a period halving."""
        line = self.line(axis, u)
        grid = line.adapted_grid(cycle)
        if grid.mesh.repeats or self.choice.intervals or self.novelty(cycle, u)[1] % 2:
            return grid
        mesh = cycle.detail.grid.mesh.spread_twice(cycle.detail.demand, grid.mesh.intervals, grid.mesh.stiff)
        return Grid(line.fitted(mesh, cycle.u), grid.scale)

    def detached(self, frame: Frame, u: Array) -> Cycles:
        """Return the cycles in one parameter through `u`, for keeping."""
        line = self.window.line(frame.axis, u[-2:])
        return cycles_in(Chart(line, self.chart.pinned, self.chart.logged), MeshChoice(degree=self.choice.degree))

    def novelty(self, cycle: Point[Orbit], u: Array) -> tuple[float, int]:
        """Return how far a cycle is from the simpler solution that it could shrink onto, as a scaled amplitude.

        That is a shorter cycle, which it covers the number of times that is also returned, or else an equilibrium.
        """
        multiple, amplitude = self.multiple(u), self.amplitude(cycle)
        factors = [k for k in range(2, multiple + 1) if not multiple % k] if multiple else _COVERS
        count = _PER_PERIOD * multiple if multiple else math.prod(_COVERS)  # which each shift maps onto themselves
        profile = cycle.detail.grid.mesh.sample(cycle.u[:-2], (np.arange(count) + 0.382) / count)
        profile /= cycle.detail.scale[:-2]
        gaps = {k: 2 * float(np.ptp(profile.reshape(k, count // k, -1), axis=0).max()) for k in factors}
        apart = min(gaps.values(), default=1.0)
        covers = max((k for k in gaps if gaps[k] <= _ALIKE * apart), default=1)
        if multiple:
            return min(1.0, apart), covers if apart < _NEARLY else 1
        seen = np.ptp(profile, axis=0).max()  # the phases may all miss a narrow spike
        return (apart, covers) if apart < _NEARLY * seen and seen > _NEARLY * amplitude else (amplitude, 1)

    def speeds(self, grid: Grid, u: Array) -> Array:
        """Return the scaled speed at each node."""
        space, states = self.window.space, self.chart.to_states(grid.mesh.unpacked(u[:-3]))
        return np.linalg.norm(
            space.field.rates(space.field.stacked(states), space.with_values(u[-2:])) / self.window.sizes, axis=1
        )

    def amplitude(self, cycle: Point[Orbit], in_states: bool = False) -> float:
        """Return the amplitude in scaled coordinates, or in the model's own states."""
        low, high = self.chart.to_states(cycle.detail.extremes) if in_states else cycle.detail.extremes
        return float(((high - low) / (self.window.sizes if in_states else cycle.detail.scale[:-2])).max())

    def knots(self, u: Array) -> Array | None:
        if not (self.window.space.forcing and self.window.space.forcing.moves):
            return None
        return np.concatenate([[0.0], jump_times(self.line(0, u).window, self.multiple(u) or 1, u[-2]), [1.0]])
