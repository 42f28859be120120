"""The cycles of an ordinary equation in two parameters, which form a surface.

A vector holds a flat profile, log T and both parameters. The collocation solver varies one parameter, the `axis`,
while the other is held, so the surface has two charts.
"""

from typing import NamedTuple, cast

import numpy as np

from continuation.arrays import Array
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.solver import Collocation, Solution
from continuation.cycles.system import Cycles
from continuation.engine.system import Point
from continuation.engine.window import Window


class Frame:
    """A grid of the solver's, with the scales of both parameters."""

    def __init__(self, grid: Grid, axis: int, scales: Array) -> None:
        self.axis, self.scales = axis, scales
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
        return np.append(self.grid.carried(vector[:-1], source.grid), vector[-1])


class Site(NamedTuple):
    """A cycle on the surface, with the solver's own account of it, whose tangent is that of its branch."""

    u: Array
    solution: Solution


class Surface:
    def __init__(self, window: Window, pinned: Array, positive: Array, choice: MeshChoice) -> None:
        self.window, self.choice = window, choice
        self.lines = [Cycles(Chart(window.line(axis, window.lows), pinned, positive), choice) for axis in (0, 1)]
        self.chart = self.lines[0].chart
        self.work_done = 0  # intervals solved for

    def line(self, axis: int, u: Array) -> Cycles:
        """Return the cycles in one parameter through `u`, valid until the next call."""
        cast(Collocation, self.lines[axis].solver).hold(self.window.space.free[1 - axis], u[-1 - axis])
        return self.lines[axis]

    def solve(self, frame: Frame, guess: Array, normal: Array, tolerance: float) -> Site | None:
        """Correct `guess` with the held parameter as it is, in the hyperplane normal to a narrowed vector."""
        grid, solver = frame.grid, self.line(frame.axis, guess).solver
        self.work_done += grid.mesh.intervals + 16  # the second for the cost of a call
        solution = solver.solve(grid.mesh, grid.scale, frame.narrowed(guess), normal, tolerance)
        return None if solution is None else Site(frame.widened(solution.u, guess[-1 - frame.axis]), solution)

    def detached(self, frame: Frame, u: Array) -> Cycles:
        """Return the cycles in one parameter through `u`, for keeping."""
        line = self.window.line(frame.axis, u[-2:])
        return Cycles(Chart(line, self.chart.pinned, self.chart.logged), MeshChoice(degree=self.choice.degree))

    def speeds(self, grid: Grid, u: Array) -> Array:
        """Return the scaled speed at each node."""
        space, states = self.window.space, self.chart.to_states(grid.mesh.unpacked(u[:-3]))
        return np.linalg.norm(space.field.rates(states, space.with_values(u[-2:])) / self.window.sizes, axis=1)

    def amplitude(self, cycle: Point[Orbit], in_states: bool = False) -> float:
        """Return the amplitude in scaled coordinates, or in the model's own states."""
        low, high = self.chart.to_states(cycle.detail.extremes) if in_states else cycle.detail.extremes
        return float(((high - low) / (self.window.sizes if in_states else cycle.detail.scale[:-2])).max())
