"""The boundary value problem of a connection, solved on the collocation.

    x' = f(x, p) for a fixed time,   f(a, p) = f(b, p) = 0,   x(0) - a in E^u(a),   x(T) - b in E^s(b),

with the integral phase condition (Beyn 1990). A loop has b = a. In a plane the first parameter is a further state that
does not move. The saddles are solved for with the orbit, so that the problem stays regular where one meets a fold. For
the same reason the eigenspaces are those of the `unstable` rightmost eigenvalues and of the rest, whatever their signs.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.collocation import newton
from continuation.collocation.elimination import envelope_of
from continuation.connections.corrector import correct_connection, roots_at
from continuation.connections.frame import DEGREE, Frame
from continuation.cycles.stepping.signatures import CORRECT, EVALUATE, address_for
from continuation.engine.window import Window
from continuation.linalg.schur import routines
from continuation.model.expressions.graph import ZERO
from continuation.model.field import VectorField
from continuation.model.tapes.evaluate import evaluate_rows
from continuation.model.tapes.packs import WIDTH
from continuation.space.faces import in_logarithms


class Problem:
    """Owns its work arrays. Its coordinates are the kept states that are not `pinned` at zero.

    `absent` has a row for each saddle, which marks the states that are zero there on an invariant face.
    """

    def __init__(self, window: Window, pinned: Array, logged: Array, absent: Array, unstable: int) -> None:
        self.window, self.pinned, self.logged, self.unstable = window, pinned, logged, unstable
        self.absent, self.size, space = absent[:, ~pinned].copy(), int((~pinned).sum()), window.space
        field = _on_face(in_logarithms(space.field, logged), pinned)
        self._linear = field.linearisation(space.free)
        self._extended, tape = _with_constants(field, space.free[:-1]), self._linear.tape
        linear, self._groups, self._ones = self._linear, 0, np.ones(self.size)
        formulas = tape.code, tape.registers(space.parameters), tape.outputs, linear.rows, linear.columns
        self._field = address_for(EVALUATE, evaluate_rows), routines(), *formulas, tape.varying + np.array(space.free)
        self.work_done = 0  # intervals solved for

    def states(self, coordinates: Array) -> Array:
        """Return the kept states."""
        kept = self.widened(coordinates)
        return np.exp(kept, out=kept, where=self.logged)

    def widened(self, coordinates: Array) -> Array:
        if self.size == len(self.pinned):
            return coordinates.copy()
        kept = np.zeros((*coordinates.shape[:-1], len(self.pinned)))
        kept[..., ~self.pinned] = coordinates
        return kept

    def linearised(self, saddles: Array, values: Array) -> tuple[Array, Array]:
        """Return f at each saddle, and its derivatives by the coordinates and the free parameters."""
        return self._linear(saddles, self.window.space.with_values(values))

    def roots(self, saddles: Array, values: Array) -> Array:
        """Return each saddle's eigenvalues, by decreasing real part."""
        return roots_at(self._field, np.ascontiguousarray(saddles), values, self._ones).view(complex)[..., 0]

    def packed(self, frame: Frame, vector: Array) -> Array:
        """Return the values at the nodes as the collocation lays them out."""
        return vector.take(_layout(frame.mesh.groups, self.size, 0, 1)[0][:-2])

    def solve(self, frame: Frame, guess: Array, direction: Array) -> tuple[Array, Array] | None:
        """Return the connection and its unit tangent. In a plane it lies in the hyperplane normal to `direction`."""
        mesh, layout = frame.mesh, _layout(frame.mesh.groups, self.size, self.absent.size, len(frame.scales))
        self._make_room(mesh.groups)
        where = layout, (mesh.rule.table, mesh.steps, frame.metric), frame.duration
        converged, iterations, u, tangent = correct_connection(
            self._collocation, self._field, self.absent, self.unstable, *where, guess, direction
        )
        self.work_done += iterations * mesh.intervals
        return (u, tangent) if converged else None

    def _make_room(self, groups: int) -> None:
        if groups <= self._groups:
            return
        space, width, self._groups = self.window.space, self._extended.size, groups + 2
        linear = self._extended.linearisation(space.free[-1:])
        tape, (envelope, _) = linear.tape, envelope_of(linear.rows, linear.columns, width, DEGREE)
        structure = linear.rows, linear.columns, envelope, np.zeros(width, dtype=bool)
        program = (tape.code, tape.outputs, *structure, tape.varying + space.free[-1], tape.setup, tape.leading)
        boundary = np.zeros((width, 2 * width + 3))
        work = newton.new_work(self._groups, 1, width, DEGREE, tape.registers(space.parameters), boundary)
        self._collocation = address_for(CORRECT, newton.correct), program, tuple(work)


@lru_cache(maxsize=32)
def _layout(groups: int, n: int, known: int, parameters: int) -> tuple[Array, Array]:
    """Return the indices that turn a vector with `known` coordinates of saddles into the collocation's, and back.

    The entries that the other has no place for, log T and the saddles, must be filled in afterwards.
    """
    count, width = groups * WIDTH * (DEGREE + 1), n + parameters - 1
    rows, last = np.empty((count, width), np.intp), count * n + known + parameters - 1
    rows[:, :n], rows[:, n:] = np.arange(count * n).reshape(count, n), last - 1
    there = np.append(rows.reshape(WIDTH, groups, DEGREE + 1, width).transpose(1, 3, 2, 0), [0, last])
    back = np.zeros(last + 1, np.intp)
    back[there[:-2]], back[last] = np.arange(len(there) - 2), len(there) - 1
    back[last - parameters + 1 : last] = n * WIDTH * (DEGREE + 1)  # at the first node
    return there, back


def _on_face(field: VectorField, pinned: Array) -> VectorField:
    def build() -> VectorField:
        e, inner = field.equations, np.flatnonzero(~pinned)
        rates = field.graph.substitute([e.rates[i] for i in inner], {e.states[i]: ZERO for i in np.flatnonzero(pinned)})
        return VectorField(replace(e, states=tuple(e.states[i] for i in inner), rates=tuple(rates)))

    return field.cached(("on face", pinned.tobytes()), build) if pinned.any() else field


def _with_constants(field: VectorField, promoted: tuple[int, ...]) -> VectorField:
    """Add the `promoted` parameters as states that do not move."""

    def build() -> VectorField:
        e, symbol = field.equations, field.graph.symbol
        added = tuple(e.parameters[k] for k in promoted)
        parameters = tuple(symbol("promoted", k) if k in promoted else p for k, p in enumerate(e.parameters))
        rates = e.rates + (ZERO,) * len(added)
        return VectorField(replace(e, states=e.states + added, parameters=parameters, rates=rates))

    return field.cached(("with constants", promoted), build) if promoted else field
