"""The boundary value problem of a connection, solved on the collocation.

    x' = f(x, p) for a fixed time,   f(a, p) = f(b, p) = 0,   x(0) - a in E^u(a),   x(T) - b in E^s(b),

with the integral phase condition (Beyn 1990). A loop has b = a. The saddles, and in a plane the first parameter, are
further states that do not move, so that the problem stays regular where a saddle meets a fold. The eigenspaces are
those of the `unstable` rightmost eigenvalues and of the rest, whatever their signs, for the same reason.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.collocation import newton
from continuation.collocation.condensation import ROUNDS
from continuation.collocation.elimination import envelope_of
from continuation.connections.frame import DEGREE, Frame
from continuation.engine.window import Window
from continuation.model.expressions.graph import ZERO
from continuation.model.field import VectorField
from continuation.space.faces import in_logarithms

_CONVERGED = 3e-6  # a scaled correction, which leaves about its square
_SAME_SPACES = 3e-3  # a correction after which the eigenspaces are not found again
_MOST_ITERATIONS = 14


class Problem:
    """Owns its work arrays. Its coordinates are the kept states that are not `pinned` at zero.

    `absent` has a row for each saddle, which marks the states that are zero there on an invariant face.
    """

    def __init__(self, window: Window, pinned: Array, logged: Array, absent: Array, unstable: int) -> None:
        self.window, self.pinned, self.logged, self.unstable = window, pinned, logged, unstable
        self.absent, self.size, space = absent[:, ~pinned], int((~pinned).sum()), window.space
        field = _on_face(in_logarithms(space.field, logged), pinned)
        self._linear = field.linearisation(space.free)
        self._extended = _with_constants(field, self.absent.size, space.free[:-1])
        self._on_faces, self._groups = bool(self.absent.any()), 0
        self._held = np.eye(self.size, self.size + len(space.free))[np.nonzero(self.absent)[1]]  # rows that keep zeros
        self.work_done = 0  # intervals solved for

    def states(self, coordinates: Array) -> Array:
        """Return the kept states."""
        kept = self.widened(coordinates)
        return np.exp(kept, out=kept, where=self.logged)

    def widened(self, coordinates: Array) -> Array:
        kept = np.zeros((*coordinates.shape[:-1], len(self.pinned)))
        kept[..., ~self.pinned] = coordinates
        return kept

    def linearised(self, saddles: Array, values: Array) -> tuple[Array, Array]:
        """Return f at each saddle, and its derivatives by the coordinates and the free parameters."""
        return self._linear(saddles, self.window.space.with_values(values))

    def roots(self, saddles: Array, values: Array) -> Array:
        """Return each saddle's eigenvalues, by decreasing real part."""
        return -np.sort(-np.linalg.eigvals(self.linearised(saddles, values)[1][..., : self.size]).astype(complex))

    def solve(self, frame: Frame, guess: Array, direction: Array) -> tuple[Array, Array] | None:
        """Return the connection and its unit tangent. In a plane it lies in the hyperplane normal to `direction`."""
        mesh, planar = frame.mesh, len(self.window.names) == 2
        self._make_room(mesh.groups)
        scale = np.concatenate(
            [np.tile(frame.scale, len(self.absent) + 1), frame.scales[:-1], [1.0], frame.scales[-1:]]
        )
        u = self._packed(frame, guess, math.log(frame.duration))
        normal = self._packed(frame, direction, 0.0) if planar else 1.0 * (np.arange(len(u)) == len(u) - 2)
        whole, previous = (0, mesh.groups, 0, mesh.groups + ROUNDS), math.inf
        for iteration in range(_MOST_ITERATIONS):
            if not self._write_boundary(frame, mesh.nodes(u[:-2])[0, :, 0, 0], u[-1], previous > _SAME_SPACES):
                return None
            tangent, self._work.progress[:] = np.zeros(len(u)), newton.START
            self.work_done += mesh.intervals
            arguments = (mesh.rule.table, mesh.steps, scale), u, normal, tangent, math.inf, whole
            size = newton.correct(self._program, self._arrays, *arguments)
            if size < _CONVERGED:
                return self._unpacked(frame, u), self._unpacked(frame, tangent)
            if not size < 2 or (iteration > 2 and size > previous):
                return None
            previous = size
        return None

    def _packed(self, frame: Frame, vector: Array, log_duration: float) -> Array:
        nodes = frame.nodes(vector)
        rows = np.empty((len(nodes), self._extended.size))
        rows[:, : self.size], rows[:, self.size :] = nodes, vector[nodes.size : -1]
        return np.concatenate([frame.mesh.packed(rows), [log_duration, vector[-1]]])

    def _unpacked(self, frame: Frame, packed: Array) -> Array:
        rows = frame.mesh.unpacked(packed[:-2])
        return np.concatenate([rows[:, : self.size].ravel(), rows[0, self.size :], packed[-1:]])

    def _write_boundary(self, frame: Frame, first: Array, value: float, project: bool) -> bool:
        """Linearise the conditions. The eigenspaces count only as far as x(0) - a, so their turning is left out."""
        n, k, width, rows = self.size, self.unstable, self._extended.size, self._work.boundary
        at_start, last = rows[:, width : 2 * width], self.absent.size
        saddles, values = first[n : n + last].reshape(-1, n), np.append(first[n + last :], value)
        rates, jacobians = self.linearised(saddles, values)
        if not np.isfinite(jacobians).all():
            return False
        if project:
            scaled = jacobians[..., :n] * (frame.scale / frame.scale[:, None])
            leaving, arriving = _normals(scaled[0], k), _normals(-scaled[-1], n - k)
            if leaving is None or arriving is None:
                return False
            leaving, arriving = leaving / frame.scale, arriving / frame.scale
            at_start[: n - k, :n], at_start[: n - k, n : 2 * n] = leaving, -leaving
            rows[n - k : n, :n], at_start[n - k : n, last : last + n] = arriving, -arriving
        if self._on_faces:
            jacobians[self.absent], rates[self.absent] = self._held, saddles[self.absent]
        for j, jacobian in enumerate(jacobians):
            own = slice((j + 1) * n, (j + 2) * n)
            at_start[own, own], at_start[own, n + last :] = jacobian[:, :n], jacobian[:, n:-1]
            rows[own, -2] = jacobian[:, -1]
            rows[own, -1] = rates[j] - jacobian[:, :n] @ saddles[j] - jacobian[:, n:] @ values
        if len(values) == 2:
            rows[-1, -3], rows[-1, -1] = 1.0, -math.log(frame.duration)
        return True

    def _make_room(self, groups: int) -> None:
        if groups <= self._groups:
            return
        space, width, self._groups = self.window.space, self._extended.size, groups + 2
        linear = self._extended.linearisation(space.free[-1:])
        tape, (envelope, _) = linear.tape, envelope_of(linear.rows, linear.columns, width, DEGREE)
        structure = linear.rows, linear.columns, envelope, np.zeros(width, dtype=bool)
        self._program = (tape.code, tape.outputs, *structure, tape.varying + space.free[-1], tape.setup, tape.leading)
        boundary = np.zeros((width, 2 * width + 3))
        self._work = newton.new_work(self._groups, 1, width, DEGREE, tape.registers(space.parameters), boundary)
        self._arrays = tuple(self._work)


def _normals(matrix: Array, count: int) -> Array | None:
    """Return orthonormal rows that annihilate the invariant subspace of so many rightmost eigenvalues."""
    real = np.sort(lapack.dgeev(matrix, compute_vl=0, compute_vr=0)[0])
    border = (real[-count] + real[-count - 1]) / 2
    _, selected, _, _, basis, _, failed = lapack.dgees(lambda re, _: re > border, matrix, sort_t=1)
    return None if failed or selected != count else basis[:, count:].T


def _on_face(field: VectorField, pinned: Array) -> VectorField:
    def build() -> VectorField:
        e, inner = field.equations, np.flatnonzero(~pinned)
        rates = field.graph.substitute([e.rates[i] for i in inner], {e.states[i]: ZERO for i in np.flatnonzero(pinned)})
        return VectorField(replace(e, states=tuple(e.states[i] for i in inner), rates=tuple(rates)))

    return field.cached(("on face", pinned.tobytes()), build) if pinned.any() else field


def _with_constants(field: VectorField, count: int, promoted: tuple[int, ...]) -> VectorField:
    """Add so many states that do not move, and then the `promoted` parameters as further ones."""

    def build() -> VectorField:
        e, symbol = field.equations, field.graph.symbol
        added = (*(symbol("saddle", i) for i in range(count)), *(e.parameters[k] for k in promoted))
        parameters = tuple(symbol("promoted", k) if k in promoted else p for k, p in enumerate(e.parameters))
        rates = e.rates + (ZERO,) * len(added)
        return VectorField(replace(e, states=e.states + added, parameters=parameters, rates=rates))

    return field.cached(("with constants", count, promoted), build)
