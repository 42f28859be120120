"""Newton's method for a boundary value problem, on the collocation that cycles use."""

import math
import threading
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.boundary import profiles
from continuation.boundary.profiles import DEGREE
from continuation.boundary.space import ProblemSpace
from continuation.collocation import newton
from continuation.collocation.condensation import ROUNDS
from continuation.collocation.elimination import envelope_of
from continuation.collocation.mesh import Mesh
from continuation.model.tapes.packs import WIDTH

TOLERANCE = 1e-10  # of the last correction, which leaves about its square
_ROUNDING = 1e-7  # a correction this small that no longer halves is the rounding of an ill-conditioned problem
_MOST_ITERATIONS = 10
# Across lanes, a join is real only in those that begin a stretch of twice its reach.
_JOINED_LANES = np.array([np.arange(WIDTH) % (2 << level) == 0 for level in range(ROUNDS)])


class Iterate(NamedTuple):
    u: Array
    tangent: Array  # of unit scaled length
    correction: float  # the scaled size of the last one


def along_parameter(size: int) -> Array:
    """Return the direction whose hyperplanes hold the parameter fixed."""
    direction = np.zeros(size)
    direction[-1] = 1.0
    return direction


class ProblemSolver:
    """A `scale` has the states, a 1 for log T, and the parameter. Hold `lock` from a solve until its `singularity`.

    Attributes:
        work_done: the intervals of all iterations so far, which budgets count.
    """

    def __init__(self, space: ProblemSpace) -> None:
        self.space, self.lock, self.work_done = space, threading.RLock(), 0
        linear, n = space.slopes, space.size
        tape, envelope = linear.tape, envelope_of(linear.rows, linear.columns, n, DEGREE)[0]
        structure = linear.rows, linear.columns, envelope, np.zeros(n, dtype=bool)
        self._program = (tape.code, tape.outputs, *structure, tape.varying + space.free[0], tape.setup, tape.leading)
        self._boundary = np.zeros((n + 1, 2 * n + 3))
        self._boundary[n, 2 * n] = 1.0  # log T = 0, since the rates hold the interval's length
        self._groups, self._mesh = 0, Mesh.uniform(1, DEGREE)

    def iterate(self, mesh: Mesh, scale: Array, u: Array, direction: Array, probe: bool = False) -> Iterate | None:
        """Take one full step in the hyperplane normal to `direction`. The conditions are linearised for each.

        With `probe`, the tangent is the response to an arbitrary forcing: at a branch point, the other null vector.
        """
        with self.lock:
            self._prepare(mesh)
            self._linearise_conditions(mesh, u)
            self._work.progress[:] = newton.START
            self.work_done += mesh.intervals
            u, tangent, part = u.copy(), np.zeros(len(u)), (0, mesh.groups, 0, mesh.groups + ROUNDS)
            frame, tolerance = (mesh.rule.table, mesh.steps, scale), -1.0 if probe else math.inf
            size = newton.correct(self._program, self._arrays, frame, u, direction, tangent, tolerance, part)
        u[-2] = tangent[-2] = 0.0
        return Iterate(u, tangent, size) if size < math.inf else None

    def solve(self, mesh: Mesh, scale: Array, guess: Array, direction: Array) -> Iterate | None:
        """Iterate from a good guess for as long as that converges quickly."""
        u, previous = guess, math.inf
        for iteration in range(_MOST_ITERATIONS):
            if (found := self.iterate(mesh, scale, u, direction)) is None:
                return None
            u, size = found.u, found.correction
            if size < TOLERANCE or _ROUNDING > size > 0.5 * previous:
                return found
            if size > 1 or (iteration > 1 and size > 0.9 * previous):
                return None
            previous = size
        return None

    def singularity(self, mesh: Mesh, scale: Array, tangent: Array) -> float:
        """Return the test function for branch points, from the factors of the last iteration.

        It has the sign of the determinant of the whole Jacobian bordered by the tangent, and the size of the least
        singular value of what condensation leaves, or of its least pivot: a mode that dies out before both ends shows
        only there. For a neutral mode both shrink as the root of the intervals.
        """
        n, joins = self.space.size, self._work.joins[: mesh.groups + ROUNDS]
        inverses = joins[1:, -n:, 2 * n + 1]  # of the diagonal entries that the reflections made
        inverses = np.append(inverses[:-ROUNDS], inverses[-ROUNDS:].transpose(0, 2, 1)[_JOINED_LANES])
        link = joins[-1, np.r_[2 * n : 3 * n, n : 2 * n, 3 * n + 1], n : 2 * n, 0].T * math.sqrt(mesh.intervals)
        rows = self._work.rows[:n, np.r_[: 2 * n, 2 * n + 1]]
        matrix = np.vstack([rows / np.linalg.norm(rows, axis=1, keepdims=True), link])
        if not np.isfinite(matrix).all():
            return math.nan
        first, last = profiles.ends(mesh, tangent)
        border = np.concatenate([last / scale[:n], first / scale[:n], tangent[-1:] / scale[-1]])
        sign = np.linalg.slogdet(np.vstack([matrix, border]))[0] * (-1) ** np.count_nonzero(inverses < 0)
        inner = math.sqrt(mesh.intervals) / np.abs(inverses).max()
        return float(sign * min(inner, np.linalg.svd(matrix, compute_uv=False)[-1]))

    def _prepare(self, mesh: Mesh) -> None:
        if mesh.groups > self._groups:
            self._groups, registers = 2 * mesh.groups, self.space.slopes.tape.registers(self.space.parameters)
            # Every iteration has fresh factors, so the groups share one matrix.
            self._work = newton.new_work(self._groups, 1, self.space.size, DEGREE, registers, self._boundary, inputs=1)
            self._arrays = tuple(self._work)
        if mesh is not self._mesh:
            self._work.inputs[: mesh.groups], self._mesh = mesh.nodes(mesh.packed(mesh.times[:, None])), mesh

    def _linearise_conditions(self, mesh: Mesh, u: Array) -> None:
        n, value, row = self.space.size, float(u[-1]), 0
        parameters = self.space.with_values(value)
        for conditions, state, column in zip(self.space.conditions, profiles.ends(mesh, u), (n, 0)):
            residuals, jacobian = conditions(state, parameters)
            rows, row = self._boundary[row : row + len(residuals)], row + len(residuals)
            rows[:, column : column + n], rows[:, -2] = jacobian[:, :n], jacobian[:, n]
            rows[:, -1] = residuals - jacobian[:, :n] @ state - jacobian[:, n] * value
