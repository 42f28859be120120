"""The solutions of a boundary value problem, as a system for the engine to follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.boundary import bifurcations, meshes, profiles
from continuation.boundary.profile import Profile
from continuation.boundary.solver import ProblemSolver, along_parameter
from continuation.boundary.space import ProblemSpace
from continuation.collocation import profile as kernels
from continuation.collocation.mesh import Mesh
from continuation.engine import control
from continuation.engine.entries import Entries
from continuation.engine.outcomes import End, Stop
from continuation.engine.system import Point, StepRejected, System
from continuation.engine.window import Window

NOISE = np.array([1e-8, 1e-11])  # of the two monitors; a new mesh tilts a vertical branch by less than the first
SLACK = 1e-6  # scaled: how far beyond a wall a solution may reach, since one may rest on it and polynomials overshoot
_FAR = 1e6  # times a state's usual extent: beside a resonance, the mesh's error then decides the sign of the solution
_AT_THE_END = 1e-9  # the scaled distance from an end of the range, at which a branch that nears it for ever has arrived
_SENSITIVE = 1e-3  # a test function below which a small defect may be a large error, so that a finer mesh is asked
_NEARLY_SINGULAR = 1e-6  # and one below which the solution may be one of a continuum
_PUSH = 1e-4  # scaled: how far it is moved for that, along the mode that the equations hold least
_ONE_POINT = 1e-3  # scaled: zeros of the two monitors that are closer are one
_MOST_PHASE = 0.6  # radians more or less of the linearised flow in one step; an eigenvalue passes about every three
_MOST_MESHES = 14  # for one solution; each may refine eightfold
_MOST_WORK = 1.5e7  # intervals times iterations, for each half of a branch: some ten seconds


@dataclass(slots=True)
class Shape:
    """What a point keeps beside its vector."""

    mesh: Mesh
    scale: Array
    outline: Array
    extremes: Array  # (2, states)
    needs: meshes.Needs | None = None


class Profiles(System[Shape]):
    """The monitors are the parameter's slope and the test function for branch points."""

    kind, same_within, most_steps = "solutions", 2e-5, 4000
    detectors = bifurcations.DETECTORS

    def __init__(self, window: Window) -> None:
        assert isinstance(window.space, ProblemSpace)
        self.window, self.space, self.solver = window, window.space, ProblemSolver(window.space)
        self.most_intervals, self._work_before = meshes.most_intervals(self.space.size), 0
        self._walls = np.clip(self.space.box, -_FAR * window.extents, _FAR * window.extents)

    def __reduce__(self) -> tuple[type, tuple[Window]]:
        return type(self), (self.window,)

    def pace(self) -> Array:
        return control.new_pace(first=0.01, largest=0.1, resolution=1e-4, smallest=1e-10, turn=0.2)

    def scale_of(self, mesh: Mesh, u: Array) -> Array:
        sizes = np.maximum(self.window.sizes, profiles.magnitudes(mesh, u))
        return np.append(sizes, [1.0, 0.5 * self.window.parameter_scale(u[-1])])

    def weights(self, point: Point[Shape]) -> Array:
        mesh = point.detail.mesh
        return kernels.weights(mesh.steps, mesh.rule.table, point.detail.scale)

    def point(self, mesh: Mesh, u: Array, tangent: Array, monitors: Sequence[float] | Array) -> Point[Shape]:
        outline, extremes = profiles.outline(mesh, u), mesh.extremes(u[:-2])
        last = profiles.ends(mesh, u)[1]
        shape = Shape(
            mesh, self.scale_of(mesh, u), outline, np.array([np.fmin(extremes[0], last), np.fmax(extremes[1], last)])
        )
        return Point(u, tangent, np.array(monitors), NOISE.copy(), shape)

    def solved(self, mesh: Mesh, scale: Array, guess: Array, direction: Array) -> Point[Shape] | None:
        with self.solver.lock:
            if (found := self.solver.solve(mesh, scale, guess, direction)) is None:
                return None
            singularity = self.solver.singularity(mesh, scale, found.tangent)
        monitors = [found.tangent[-1] / scale[-1], singularity]
        return self.point(mesh, found.u, found.tangent, monitors) if math.isfinite(singularity) else None

    def correct(self, guess: Array, direction: Array, near: Point[Shape]) -> Point[Shape] | None:
        return self.solved(near.detail.mesh, near.detail.scale, guess, direction)

    def carried(self, point: Point[Shape], mesh: Mesh) -> Point[Shape]:
        """Return the point interpolated to another mesh, and not corrected."""
        if (old := point.detail.mesh) is mesh:
            return point
        u, tangent = (profiles.moved(old, vector, mesh) for vector in (point.u, point.tangent))
        return replace(point, u=u, tangent=tangent, detail=replace(point.detail, mesh=mesh, needs=None))

    def finer(self, point: Point[Shape]) -> Point[Shape]:
        return self.carried(point, point.detail.mesh.split(2))

    def aligned(self, point: Point[Shape], like: Point[Shape]) -> Point[Shape]:
        return self.carried(point, like.detail.mesh)

    def turned(self, point: Point[Shape]) -> Point[Shape]:
        """The tangent borders the determinant, so both monitors change sign."""
        return replace(point, tangent=-point.tangent, monitors=-point.monitors)

    def on_mesh(self, point: Point[Shape], mesh: Mesh, held: bool = False) -> Point[Shape] | None:
        """Return the same solution on another mesh; if `held`, at the same value of the parameter."""
        near = self.carried(point, mesh)
        direction = math.copysign(1.0, point.tangent[-1]) * along_parameter(len(near.u)) if held else near.tangent
        return self.correct(near.u, direction, near)

    def needs(self, point: Point[Shape]) -> meshes.Needs:
        shape = point.detail
        # A state that is small on this branch keeps its own digits, down to a share of its usual size.
        shape.needs = shape.needs or meshes.needs_of(self.space, shape.mesh, point.u, 1e-2 * self.window.sizes)
        return shape.needs

    def adapted(self, point: Point[Shape]) -> Point[Shape] | None:
        """Return the solution on a mesh that meets its needs, or else on the last that was tried."""
        for _ in range(_MOST_MESHES):
            if (needs := self.needs(point)).met:
                break
            if (
                found := self.on_mesh(point, meshes.fitted(point.detail.mesh, needs.demand, self.most_intervals))
            ) is None:
                return None
            point = found
        return point

    def step(self, point: Point[Shape], earlier: Point[Shape], pace: Array) -> tuple[Point[Shape] | None, float]:
        found, error_ratio = super().step(point, self.aligned(earlier, point), pace)
        if found is None or error_ratio > 1:
            return found, error_ratio
        # A straight branch says nothing of its linearisation, two of whose eigenvalues could pass in one step.
        if pace[control.SIZE] > pace[control.RESOLUTION]:
            error_ratio = max(error_ratio, abs(self.needs(found).phase - self.needs(point).phase) / _MOST_PHASE)
        return (found if error_ratio > 1 else self.adapted(found)), error_ratio

    def first_unresolved(self, points: Sequence[Point[Shape]]) -> tuple[int, float]:
        return -1, 0.0

    def singular_point(self, before: Point[Shape], after: Point[Shape]) -> None:
        """Both monitors change sign at the tip of a pitchfork. If their zeros lie apart, each needs its own step."""
        if (before.signs() * after.signs() < 0).all():
            apart = np.ptp(before.monitors / (before.monitors - after.monitors))
            if apart * self.length(after.u - self.aligned(before, after).u, self.weights(after)) > _ONE_POINT:
                raise StepRejected

    def outline(self, point: Point[Shape]) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point[Shape]) -> Array:
        return profiles.outline_scale(point.detail.scale)

    def margins(self, point: Point[Shape]) -> Array:
        inside = (point.detail.extremes - self._walls) * [[1.0], [-1.0]] / point.detail.scale[:-2]
        return np.append(self.window.range_margins(point.u[-1]), inside + SLACK)

    def land(self, point: Point[Shape], limit: int) -> tuple[Point[Shape], End]:
        value, end = self.window.limit(limit)
        if end.reason == Stop.LEFT_RANGE:
            landed = self.at_value(point, value) or point
            if abs(landed.u[-1] - value) > SLACK * point.detail.scale[-1]:  # the corrector failed on the way there
                return point, self.stalled([point])
            landed.u[-1], landed.special = value, point.special
            return landed, end
        if value == self._walls.ravel()[limit - 2]:
            return point, End(end.reason, f"{end.message.rstrip('.')}, where {self.place(point)}.")
        state = self.space.model.states[(limit - 2) % self.space.size]
        return point, End(Stop.UNBOUNDED, f"{state} grows without bound, near {self.place(point)}.")

    def at_value(self, point: Point[Shape], value: float) -> Point[Shape] | None:
        """Return the solution at a value that is within rounding of the point's, unless a singularity forbids that."""
        found = self.on_mesh(replace(point, u=np.append(point.u[:-1], value)), point.detail.mesh, held=True)
        if found is None or self.distance(found, point) > self.same_within:
            return None
        found.u[-1] = value
        return found

    def distance(self, a: Point[Shape], b: Point[Shape]) -> float:
        return float(np.abs((a.detail.outline - b.detail.outline) / self.outline_scale(a)).max())

    def is_determined(self, point: Point[Shape]) -> bool:
        """Whether a finer mesh gives the same. A front far from both ends may be held in place by the mesh alone."""
        if abs(point.monitors[1]) > _SENSITIVE or point.special is not None:
            return True
        near = self.finer(point)
        probe = self.solver.iterate(near.detail.mesh, near.detail.scale, near.u, near.tangent, probe=True)
        push = _PUSH * (abs(point.monitors[1]) < _NEARLY_SINGULAR)
        back = probe and self.correct(near.u + push * probe.tangent, near.tangent, near)
        return back is not None and self.distance(back, point) < 0.1 * _PUSH

    def stalled(self, points: list[Point[Shape]]) -> End:
        if abs(points[-1].monitors[1]) > _SENSITIVE:
            return super().stalled(points)
        return End(Stop.STEP_TOO_SMALL, f"Past {self.place(points[-1])} the solution is too ill-conditioned to follow.")

    def renew_budget(self) -> None:
        self._work_before = self.solver.work_done

    def ending(self, points: list[Point[Shape]], pace: Array) -> End | None:
        last, place = points[-1], self.place(points[-1])
        margins = self.window.range_margins(last.u[-1])
        if min(margins) < _AT_THE_END and abs(last.monitors[0]) < 1e3 * _AT_THE_END:
            edge = self.window.place(self.window.limit(int(np.argmin(margins)))[0])
            return End(Stop.LEFT_RANGE, f"Comes within rounding of the end of the range, {edge}.")
        if self.needs(last).demand.max() > 2:
            count = last.detail.mesh.intervals
            points.pop()
            return End(Stop.MESH_TOO_LARGE, f"A mesh of {count} intervals does not resolve the solution at {place}.")
        # Beside a branch point one solution may fail that test, but not two.
        if len(points) > 2 and not any(map(self.is_determined, points[-2:])):
            end = self.stalled(points)
            del points[-2:]
            return end
        if (self.solver.work_done - self._work_before) * self.space.size > 2 * _MOST_WORK * self.window.effort:
            return End(Stop.BUDGET, f"The budget of work ran out at {place}. A greater effort raises it.")
        return None

    def entries(self, points: Sequence[Point[Shape]]) -> Entries:
        values, count = np.array([point.u[-1:] for point in points]), len(points)
        extremes = np.array([self.solution(point)._extremes for point in points])
        return Entries(values, extremes, None, np.zeros(count, dtype=int), [None] * count, np.ones(count, dtype=bool))

    def solution(self, point: Point[Shape]) -> Any:
        return Profile(self, point)

    def solution_at(self, point: Point[Shape], value: float) -> Any:
        return Profile(self, self.at_value(point, value) or point)
