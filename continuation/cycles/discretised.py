"""Solve for single cycles, on meshes that follow their error."""

import math
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles import assessment
from continuation.cycles.chart import Chart
from continuation.cycles.floquet import DAMPED
from continuation.cycles.kinks import mesh_through_kinks
from continuation.cycles.orbit import PERIOD_SCALE, Grid, Orbit, characteristic_size
from continuation.cycles.solver import Solution, solver_for
from continuation.cycles.stepping import predictor, rules
from continuation.engine.outcomes import End
from continuation.engine.system import Point, System
from continuation.model.arguments import whole_number

MOST_INTERVALS = 2000
_BRANCH_WORK = 600_000  # for one direction of one branch: a second or two
_CACHED = 600  # intervals, beyond which a solve no longer fits in the processor's cache
_DEAREST = 25.0  # the cost of an interval beyond which a budget grows with it, so that a large model gets its steps


def allowance(work: float, cost: float) -> float:
    return work * max(1.0, cost / _DEAREST)


@dataclass(frozen=True)
class MeshChoice:
    intervals: int | None = None  # None lets the mesh grow until its error estimate is met
    degree: int = 5

    @classmethod
    def given(cls, intervals: int | None, degree: int | None) -> "MeshChoice":
        """Check a user's options. With a fixed number of intervals, the degree is 4 unless given."""
        count = None if intervals is None else whole_number(intervals, "intervals", 4, 100_000)
        return cls(count, (4 if count else cls.degree) if degree is None else whole_number(degree, "degree", 2, 8))


def is_finite(point: Point[Orbit]) -> bool:
    """The rates of a cycle that grows without bound can overflow."""
    return math.isfinite(point.detail.summary[assessment.TOTAL])


class Discretised(System[Orbit]):
    """The part of `Cycles` that deals with one cycle at a time. Its helpers need no more."""

    kind, growth_monitors = "cycles", slice(3, None)
    autonomous = True  # or else forced
    overhead = 0.0  # the cost of a call from Python, in the units of the budgets
    same_within = 1e-4  # two meshes agree on extremes to a hundred times their tolerance

    def __init__(self, chart: Chart, choice: MeshChoice) -> None:
        self.window = window = chart.window
        self.chart, self.choice = chart, choice
        self.solver = solver_for(chart)
        self.most_intervals = min(MOST_INTERVALS, self.solver.most_intervals(choice.degree))
        self.work_done = 0.0  # the cost of the intervals solved for, summed over all corrections
        self.tightness = 1.0  # by which the tolerance of the meshes is divided
        self.state_facts = np.array([chart.logged, chart.pinned, self.window.sizes], dtype=float)
        self._smooth = self.window.space.switches is None
        self.most_steps = int(3000 * window.effort)
        self.allowed_work = math.inf if choice.intervals else allowance(_BRANCH_WORK, self.solver.cost) * window.effort
        self.most_work = self.allowed_work
        sizes, (low, high) = window.space.full_scale(window.sizes).tolist(), window.space.box.tolist()
        self._sizes = np.array(2 * sizes)
        self.largest_size = max(*sizes, *window.extents.tolist(), *filter(math.isfinite, high))
        self.walls = np.array([[*low, window.low], [*high, window.high], [*sizes, 1.0]])
        self.may_move = not choice.intervals
        self.sharp = False  # whether the corrector has failed on switches that a step moves out of their intervals
        kept, determined = window.space.kept.tolist(), window.space.determined
        self.own_columns = np.array([*kept, *(i + len(sizes) for i in kept), -2, -1])  # of an outline
        self._determined_columns = [*determined, *(i + len(sizes) for i in determined)]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.chart, self.choice)

    def weights(self, point: Point[Orbit]) -> Array:
        return point.detail.grid.weights

    def place(self, point: Point[Orbit]) -> str:
        return f"{self.window.place(point.u[-1])} (period {math.exp(point.u[-2]):.6g})"

    def multiple(self, point: Point[Orbit]) -> int | None:
        """Return how many periods of the forcing a cycle spans, if there is a forcing."""
        return None

    def fitted(self, mesh: Mesh, u: Array) -> Mesh:
        """Return the mesh with the edges that any cycle of this period and parameter needs."""
        return mesh

    def test_function(self, monitor: int, point: Point[Orbit]) -> float:
        """A multiplier can run from a million to minus a million in a step, of which its monitor shows only a jump."""
        value = super().test_function(monitor, point)
        if monitor not in (1, 2) or not value:
            return value
        return math.copysign(characteristic_size(point.detail.logarithms, 1.0 if monitor == 1 else -1.0), value)

    def outline(self, point: Point[Orbit]) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point[Orbit]) -> Array:
        orbit = point.detail
        return np.concatenate((np.maximum(self._sizes, np.abs(orbit.outline[:-2])), orbit.grid.scale[-2:]))

    def margins(self, point: Point[Orbit]) -> Array:
        return predictor.margins(self.walls, point.detail.outline, point.detail.scale[-1])

    def land(self, point: Point[Orbit], limit: int) -> tuple[Point[Orbit], End]:
        value, end = self.window.limit(limit)
        if limit < 2:
            if point.special is None and point.u[-1] != value:
                point = self.held_at(point, point.detail.grid, value) or point
            point.u[-1] = point.detail.outline[-1] = value
            point = point if point.special else self.settled(point)
        return point, end

    def jitter(self, value: float) -> float:
        """Return how far a change of mesh may move the scaled parameter."""
        return rules.scaled_jitter(self.solver.jitter, float(value), self.window.width)

    def grid_for(self, mesh: Mesh, extremes: Array, value: float) -> Grid:
        scale = np.empty(extremes.shape[1] + 2)
        scale[-2], scale[-1] = PERIOD_SCALE, self.window.parameter_scale(value)
        assessment.fill_scale(self.state_facts, np.ascontiguousarray(extremes), scale)
        return Grid(mesh, scale)

    def cost_on(self, mesh: Mesh) -> float:
        """Of one interval. A stiff cycle takes more iterations, and the eigenvalues of each interval."""
        return self.solver.cost * (2 if mesh.stiff else 1) * (1.5 if mesh.intervals > _CACHED else 1)

    def cost_of(self, point: Point[Orbit]) -> float:
        """Of one solve."""
        return point.detail.grid.mesh.intervals * self.cost_on(point.detail.grid.mesh)

    def correct(self, guess: Array, direction: Array, near: Point[Orbit]) -> Point[Orbit] | None:
        return self._through_kinks(self.solve(near.detail.grid, guess, direction, 1e-10))

    def solve(self, grid: Grid, guess: Array, direction: Array, tolerance: float) -> Point[Orbit] | None:
        self.work_done += grid.mesh.intervals * self.cost_on(grid.mesh) + self.overhead
        solution = self.solver.solve(grid.mesh, grid.scale, guess, direction, tolerance)
        if solution and rules.stopped_too_soon(
            rules.multiplier_error(solution.correction, solution.trivial), solution.correction, solution.logarithms[0]
        ):
            solution = self.solver.solve(grid.mesh, grid.scale, solution.u, direction, rules.FINAL) or solution
        point = solution and self.point(grid, solution)
        return point if point and is_finite(point) else None

    def point(self, grid: Grid, solution: Solution) -> Point[Orbit]:
        u, tangent, correction, logarithms, trivial, flows, growth = solution[:7]
        error = rules.multiplier_error(correction, trivial)
        monitors, noise, extremes, outline, demand, scale, summary = assessment.assess(
            (*grid.mesh.layout[:-1], grid.mesh.rule.error * self.tightness),
            self.state_facts,
            grid.scale,
            u,
            tangent[-1] / grid.scale[-1],
            logarithms,
            error,
            flows,
            growth,
        )
        noise[0] = rules.slope_noise(self.solver.jitter, float(u[-1]), self.window.width)
        if self.window.space.determined:
            outline = self.whole_outlines(grid.mesh, u[None], outline[None])[0]
        orbit = Orbit(grid, extremes, outline, logarithms, error, demand, scale, summary)
        return Point(u, tangent, monitors, noise, orbit)

    def whole_outlines(self, mesh: Mesh, us: Array, outlines: Array) -> Array:
        """Add the extremes of the states that conservation laws determine to outlines of the others, a row each."""
        space, count = self.window.space, len(us)
        laws, totals = space.laws_at(us[:, -1])
        nodes = us[:, :-2].reshape(count, mesh.groups, space.size, -1).swapaxes(0, 1)
        if self.chart.logged.any():
            nodes = np.exp(nodes, out=nodes.copy(), where=self.chart.logged[:, None])
        extremes = mesh.extremes((-laws[..., space.kept] @ nodes).ravel()).reshape(2, count, -1) + totals
        whole = np.empty((count, 2 * len(space.model.states) + 2))
        whole[:, self.own_columns], whole[:, self._determined_columns] = outlines, np.concatenate(extremes, axis=1)
        return whole

    def on_grid(self, point: Point[Orbit], grid: Grid) -> Point[Orbit]:
        """Interpolate a point, without correcting it."""
        o, source = point.detail, point.detail.grid
        if source is grid:
            return point
        tangent = grid.carried(point.tangent, source)
        length = self.length(tangent, grid.weights)
        bend = None if o.bend is None else grid.carried(o.bend, source) / length**2
        orbit = Orbit(grid, o.extremes, o.outline, o.logarithms, o.multiplier_error, o.demand, o.scale, o.summary, bend)
        return Point(grid.carried(point.u, source), tangent / length, point.monitors, point.noise, orbit)

    def aligned(self, point: Point[Orbit], like: Point[Orbit]) -> Point[Orbit]:
        return self.on_grid(point, like.detail.grid)

    def solved_on(self, point: Point[Orbit], grid: Grid, tolerance: float = 1e-10) -> Point[Orbit] | None:
        return self._through_kinks(self._solved_again(point, grid, tolerance))

    def finer(self, point: Point[Orbit]) -> Grid | None:
        """Return the point's grid with every interval halved, if that fits in memory."""
        grid = point.detail.grid
        fits = 2 * grid.mesh.intervals <= min(4 * MOST_INTERVALS, self.solver.most_intervals(grid.mesh.degree))
        # A mode that is left to Radau's rule to damp must stay too fast for the mesh.
        growth, mesh = point.detail.logarithms[0].max(initial=0.0), grid.mesh
        fits &= not DAMPED * mesh.intervals < growth < 2.5 * DAMPED / mesh.lengths[: mesh.intervals].min()
        return Grid(mesh.split(2), grid.scale) if fits else None

    def intervals_for(self, point: Point[Orbit]) -> int:
        return self.choice.intervals or self._mesh_wanted(point)[1]

    def adapted_grid(self, point: Point[Orbit]) -> Grid:
        """Return the point's own grid while that is good enough, or else one that spreads the error evenly."""
        orbit, mesh = point.detail, point.detail.grid.mesh
        good, intervals, stiff = self._mesh_wanted(point)
        twice = self._nearly_repeats(point)
        good &= not twice or mesh.repeats
        parameter_scale = self.window.parameter_scale(point.u[-1])
        if good and rules.scale_holds(orbit.summary, orbit.scale[-1], parameter_scale):
            return orbit.grid
        scale = orbit.scale.copy()
        scale[-1] = parameter_scale
        mesh = mesh if good else (mesh.spread_twice if twice else mesh.spread)(orbit.demand, intervals, stiff)
        grid = Grid(self.fitted(mesh, point.u), scale)
        return grid if self._smooth else Grid(mesh_through_kinks(self.chart, point, grid.mesh) or grid.mesh, scale)

    def resolved(self, point: Point[Orbit], slack: float = rules.SLACK) -> Point[Orbit] | None:
        """Solve again on better meshes until the error estimate is met."""
        found = self._through_kinks(point)
        for _ in range(0 if self.choice.intervals else 4):
            if found is None:
                break
            mesh = found.detail.grid.mesh
            if rules.is_resolved(found.detail.summary, mesh.degree, mesh.stiff, slack):
                break
            found = self.solved_on(found, self.adapted_grid(found), 1e-7)
        return found

    def at_value(self, near: Point[Orbit], value: float) -> Point[Orbit] | None:
        """Return the cycle beside `near` at exactly this value, on meshes refined until its period has settled."""
        found = self.held_at(near, near.detail.grid, value)
        return found and self.settled(found)

    def settled(self, point: Point[Orbit]) -> Point[Orbit]:
        """Refine the mesh with the parameter held, until the period has settled."""
        for _ in range(0 if self.choice.intervals else 3):
            grid = self.finer(point)
            if grid is None or (finer := self.held_at(point, grid, point.u[-1])) is None:
                break
            point, change = finer, abs(finer.u[-2] - point.u[-2])
            if change < 1e-7:
                break
        return point

    def held_at(self, near: Point[Orbit], grid: Grid, value: float) -> Point[Orbit] | None:
        start = grid.carried(near.u, near.detail.grid)
        direction = np.zeros_like(start)
        direction[-1] = math.copysign(grid.scale[-1], near.tangent[-1])
        found = self.solve(grid, np.append(start[:-1], value), direction, 1e-10)
        if found is None or self.length(found.u - start, grid.weights) > 0.05:
            return None
        found = self._through_kinks(found, hold_parameter=True) or found
        found.u[-1] = found.detail.outline[-1] = value
        return found

    def _mesh_wanted(self, point: Point[Orbit]) -> tuple[bool, int, bool]:
        mesh, summary, fixed = point.detail.grid.mesh, point.detail.summary.tolist(), self.choice.intervals or 0
        return rules.mesh_wanted(summary, mesh.intervals, mesh.degree, mesh.stiff, fixed, self.most_intervals)

    def _nearly_repeats(self, point: Point[Orbit]) -> bool:
        """Whether a period halving may be near, which a mesh that jitters would unfold unless its halves are alike."""
        if self.solver.jitter < 1e-7 or self.choice.intervals or (self.multiple(point) or 0) % 2:
            return False
        grid = point.detail.grid
        odd = point.u - grid.carried(point.u, grid, shift=0.5)
        return self.length(odd, grid.weights) < 0.15 * point.detail.summary[assessment.AMPLITUDE]

    def _solved_again(
        self, point: Point[Orbit], grid: Grid, tolerance: float, hold_parameter: bool = False
    ) -> Point[Orbit] | None:
        moved = self.on_grid(point, grid)
        direction = moved.tangent * (np.arange(len(moved.u)) == len(moved.u) - 1) if hold_parameter else moved.tangent
        found = self.solve(grid, moved.u, direction, tolerance)
        if found is not None:
            found.detail.bend = moved.detail.bend
        return found

    def _through_kinks(self, point: Point[Orbit] | None, hold_parameter: bool = False) -> Point[Orbit] | None:
        """Put a mesh point on each kink of the equations, which restores the order of the method."""
        for _ in range(0 if self._smooth else 4):
            mesh = point and mesh_through_kinks(self.chart, point, point.detail.grid.mesh)
            if not point or not mesh:
                break
            point = self._solved_again(point, Grid(mesh, point.detail.grid.scale), 1e-10, hold_parameter)
        return point
