"""The collocation equations of a cycle, linearised for variations with any multiplier."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles.discretised import Discretised
from continuation.cycles.forced.solver import ForcedCollocation
from continuation.cycles.kinks import crosses_a_kink
from continuation.cycles.orbit import Orbit
from continuation.engine.criticality import criticality
from continuation.engine.system import Point
from continuation.linalg.cyclic import CyclicMatrix, Intervals

_LARGEST_INVERTED = 100  # unknowns within one interval; beyond this, sparse factors cost less time and memory


def criticality_of(system: Discretised, point: Point[Orbit], angle: float) -> str:
    """A kink on the orbit adds terms that no derivative shows, so nothing is said of such a cycle."""
    if system.window.space.switches is not None and crosses_a_kink(system.chart, point):
        return ""
    return criticality(CycleVariations(system, point), angle)


class CycleVariations:
    """`engine.criticality.Variations` for a cycle, with or without delays or a forcing.

    A variation has the scaled values at the nodes of each interval. A right-hand side has the same shape, with the
    continuity at the interval's end in place of its start. The time runs from 0 to 1.
    """

    def __init__(self, system: Discretised, point: Point[Orbit]) -> None:
        mesh, space, self._field = point.detail.grid.mesh, system.window.space, system.chart.field
        self._rule, self._scale = mesh.rule, point.detail.grid.scale[:-2]
        self._shape = count, width, n = mesh.intervals, mesh.degree + 1, space.size
        self._parameters, self._lengths = space.with_values(point.u[-1]), mesh.lengths[:count]
        self._period, inputs = math.exp(point.u[-2]), np.empty((count * width, 0))
        if isinstance(system.solver, ForcedCollocation):
            self._period = multiple = system.solver.multiple(point.u)
            inputs = system.solver.inputs_on(mesh, multiple, float(point.u[-1]))[: count * width]
        self._lags = np.append(0.0, self._field.delays(self._parameters)[0]) / self._period
        times = mesh.times[: count * width].reshape(count, width)[:, 1:].ravel()
        # The present is read in a Gauss point's own interval, even where that point is its end.
        self._turns, wrapped = np.divmod(times - self._lags[:, None], 1.0)
        self._sources = np.clip(np.digitize(wrapped, mesh.edges) - 1, 0, count - 1).reshape(wrapped.shape)
        self._turns[0], wrapped[0], self._sources[0] = 0.0, times, np.repeat(np.arange(count), width - 1)
        shares = ((wrapped - mesh.edges[self._sources]) / self._lengths[self._sources])[..., None]
        self._values = shares ** np.arange(width) @ mesh.rule.powers
        self._slopes = (np.arange(1, width) * shares ** np.arange(width - 1)) @ mesh.rule.powers[1:]
        self._slopes /= self._lengths[self._sources][..., None]

        profile = (mesh.unpacked(point.u[:-2])[: count * width] / self._scale).ravel()
        inputs = inputs.reshape(count, width, -1)[:, 1:].reshape(len(times), -1)
        self._points = np.hstack([self.read(profile, 1.0), inputs])
        self._linear = self._field.linearisation(space.free)
        self._inner = self._linear.columns < n * len(self._lags)
        self._entries = self._linear.entries(self._points, self._parameters)[1][:, self._inner]
        self.flow: Array | None = None
        if system.autonomous:
            self.flow = self._derivative(profile)

    def read(self, w: Array, multiplier: complex) -> Array:
        return self._through(self._values, w, multiplier)

    def form(self, *directions: Array) -> Array:
        return self._side(self._period * self._field.form(self._points, self._parameters, *directions))

    def growth(self, w: Array, multiplier: complex) -> Array:
        return self._taken_up(self.read(w, multiplier))

    def slowing(self, w: Array, multiplier: complex) -> tuple[Array, Array]:
        taken_up = self._taken_up(self._through(self._slopes, w, multiplier))
        return taken_up, -self.read(w, multiplier) * np.repeat(self._lags, self._shape[2])

    def matrix(self, multiplier: complex) -> Any:
        return CyclicMatrix(self._intervals, multiplier) if self._intervals else self.sparse_matrix(multiplier)

    @cached_property
    def _intervals(self) -> Intervals | None:
        """Without delays, an interval's equations read no other's unknowns."""
        (count, width, n), table = self._shape, self._rule.table
        if len(self._lags) > 1 or (width - 1) * n > _LARGEST_INVERTED:
            return None
        rule = np.kron(table[:width], np.eye(n))
        inner, first = np.tile(rule[:-n, n:], (count, 1, 1)), n * np.arange(width - 1)[:, None]
        rows, states = self._linear.rows[self._inner], self._linear.columns[self._inner]
        inner[:, first + rows, first + states] += self._scaled_entries(rows, states).reshape(count, width - 1, -1)
        with suppress(np.linalg.LinAlgError):
            return Intervals(inner, rule[:-n, :n], rule[-n:])
        return None

    def _scaled_entries(self, rows: Array, states: Array) -> Array:
        """-h T J, with a row for each Gauss point."""
        entries = self._entries * self._scale[states] / self._scale[rows]
        return -self._period * np.repeat(self._lengths, self._shape[1] - 1)[:, None] * entries

    def sparse_matrix(self, multiplier: complex) -> Any:
        from scipy.sparse import coo_array

        (count, width, n), table = self._shape, self._rule.table
        index = np.arange(count * width * n).reshape(self._shape)
        rows, (lags, states) = self._linear.rows[self._inner], np.divmod(self._linear.columns[self._inner], n)
        entries, gauss, now = self._scaled_entries(rows, states), index[:, 1:].reshape(-1, n), lags == 0
        parts: list[tuple[Any, Any, Any]] = [
            (index[:, 1:, None], index[:, None], table[: width - 1, :, None]),
            (index[:, :1], index, -table[width - 1, :, None]),
            (index[:, 0], np.roll(index[:, 0], -1, axis=0), np.append(np.ones(count - 1), multiplier)[:, None]),
            (gauss[:, rows[now]], gauss[:, states[now]], entries[:, now]),
        ]
        for k in np.flatnonzero(~now):
            values = (entries[:, k] * multiplier ** self._turns[lags[k]])[:, None] * self._values[lags[k]]
            parts.append((gauss[:, rows[k], None], index[self._sources[lags[k]], :, states[k]], values))
        spread = [np.broadcast_arrays(*part) for part in parts]
        rows, columns, values = (np.concatenate([part[k].ravel() for part in spread]) for k in range(3))
        return coo_array((values, (rows, columns)), shape=(index.size, index.size)).tocsc()

    def _through(self, weights: Array, w: Array, multiplier: complex) -> Array:
        """Return a row of the field's arguments for each Gauss point, in the field's own units."""
        read = np.einsum("dpq,dpqi->pdi", weights, w.reshape(self._shape)[self._sources])
        return (read * (multiplier**self._turns).T[..., None] * self._scale).reshape(len(read), -1)

    def _taken_up(self, read: Array) -> Array:
        """A delay sees the variation as it was before it grew."""
        n, columns = self._shape[2], self._linear.columns[self._inner]
        rates = read[:, :n].copy()
        if len(self._lags) > 1:
            delayed = self._period * self._lags[columns // n] * self._entries * read[:, columns]
            np.add.at(rates.T, self._linear.rows[self._inner], delayed.T)
        return self._side(rates)

    def _side(self, rates: Array) -> Array:
        side = np.zeros(self._shape, dtype=rates.dtype)
        side[:, 1:] = (rates / self._scale).reshape(side[:, 1:].shape) * self._lengths[:, None, None]
        return side.ravel()

    def _derivative(self, w: Array) -> Array:
        places, width = self._rule.places[:, None], self._shape[1]
        slopes = (np.arange(1, width) * places ** np.arange(width - 1)) @ self._rule.powers[1:]
        return (slopes @ w.reshape(self._shape) / self._lengths[:, None, None]).ravel()
