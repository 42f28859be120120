"""The responses to a periodic forcing as a defining system for the engine."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.kernels import add_demand
from continuation.cycles.forced.meshes import through_jumps
from continuation.cycles.forced.solver import ForcedCollocation
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.solver import Solution
from continuation.cycles.stepping import predictor, rules
from continuation.cycles.system import Cycles
from continuation.engine import control
from continuation.engine.system import Point

SETTLED_JUMP = 1e-8  # periods: a move of a jump whose square is lost in rounding
_MOST_MISS = 0.6  # of a step: how far the corrector may move, where jumps that move give the tangent no smoothness


def cycles_in(chart: Chart, choice: MeshChoice, patience: float = math.inf) -> Cycles:
    return (Forced if chart.window.space.forcing else Cycles)(chart, choice, patience)


class Forced(Cycles):
    """u' = T f(T s, u, p) on [0, 1], where T is a whole number of the forcing's periods. A constant is a solution too.

    No multiplier is trivial, no phase is free, and no branch ends in a Hopf point or a loop.
    """

    solver: ForcedCollocation
    autonomous = False

    def __init__(self, chart: Chart, choice: MeshChoice, patience: float = math.inf) -> None:
        super().__init__(chart, choice, patience)
        self.may_move = False

    def multiple(self, point: Point[Orbit]) -> int:
        return self.solver.multiple(point.u)

    def place(self, point: Point[Orbit]) -> str:
        return f"{self.window.place(point.u[-1])} (period {self.multiple(point)})"

    def fitted(self, mesh: Mesh, u: Array) -> Mesh:
        return through_jumps(self.window, mesh, self.solver.multiple(u), u[-1]) or mesh

    def point(self, grid: Grid, solution: Solution) -> Point[Orbit]:
        point = super().point(grid, solution)
        orbit, mesh, frequencies = point.detail, grid.mesh, solution.frequencies
        modes = solution.growth, solution.growth[:0] if frequencies is None else frequencies
        moved, multiple = self.solver.forcing.moved, self.multiple(point)
        add_demand(mesh.edges, mesh.degree, multiple, moved, modes, orbit.demand, orbit.summary)
        return point

    def solve(self, grid: Grid, guess: Array, direction: Array, tolerance: float) -> Point[Orbit] | None:
        """Where jumps move with the parameter, the point's mesh has moved with them."""
        if not self.solver.forcing.moves:
            return super().solve(grid, guess, direction, tolerance)
        multiple = self.solver.multiple(guess)
        for _ in range(6):
            if (mesh := through_jumps(self.window, grid.mesh, multiple, guess[-1], may_grow=False)) is None:
                return None
            near, grid = grid, grid if mesh is grid.mesh else Grid(mesh, grid.scale)
            if np.abs(mesh.edges - near.mesh.edges).max() > SETTLED_JUMP**0.5:
                guess, direction = grid.carried(guess, near), grid.carried(direction, near)
            if (point := super().solve(grid, guess, direction, tolerance)) is None:
                return None
            shifts = self.solver.edge_speeds(mesh, multiple, guess[-1]) * (point.u[-1] - guess[-1])
            if (np.diff(mesh.edges + shifts) > 0).all():
                point.detail.grid = grid = Grid(Mesh(mesh.edges + shifts, mesh.degree, mesh.stiff), grid.scale)
            if np.abs(shifts).max() < SETTLED_JUMP:
                return point
            guess = point.u
        return None

    def step(self, point: Point[Orbit], earlier: Point[Orbit], pace: Array) -> tuple[Point[Orbit] | None, float]:
        if not self.solver.forcing.moves:
            return super().step(point, earlier, pace)
        size, start = pace[control.SIZE], point if point.special else self.on_grid(point, self.adapted_grid(point))
        grid, guess = start.detail.grid, start.u + pace[control.SIZE] * start.tangent
        if (found := self.solve(grid, guess, start.tangent, 1e-8)) is None:
            return None, math.inf
        ratio = self.length(self.on_grid(found, grid).u - guess, grid.weights) / (_MOST_MISS * size)
        ratio *= size > pace[control.RESOLUTION]
        if pace[control.LAST] and size > pace[control.RESOLUTION]:
            outlines = (one.detail.outline for one in (earlier, point, found))
            ratio = max(ratio, rules.chord_ratio(predictor.sag(self.walls, *outlines)))
        return (self.resolved(found) if ratio <= 1 else found), max(ratio, 1e-3)
