"""The collocation equations of a delay equation, linearised about one profile."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.delay import assembly, krylov
from continuation.cycles.delay.krylov import Sweep

_MOST_SWEEPS = 150


class Linearised:
    """u'(s) = T f(u(s), u(s - τ/T mod 1), ..., p) at the Gauss points, after Engelborghs et al. (2001).

    `u` holds a profile in order of time as `delay_assembly` has it, log T and the parameter. The unknowns of the
    linear equations are the changes of these: log T's as it is, the others over their `scale`.
    """

    def __init__(self, chart: Chart, mesh: Mesh, scale: Array, u: Array, inputs: Array | None = None) -> None:
        space, n, count = chart.window.space, chart.field.size, mesh.intervals
        self.mesh, self.nodes = mesh, u[:-2].reshape(count, -1, n)
        parameters, period = space.with_values(u[-1]), np.exp(u[-2])
        delays, motion = chart.field.delays(parameters, space.free)
        self.lags = delays / period
        self.defined = bool(np.isfinite(self.lags).all())
        if not self.defined:
            return
        linear = chart.field.linearisation(space.free)
        self.rows, self.columns = linear.rows, linear.columns
        arguments, slopes, self._sources, self._weights = self._look_back(self.lags % 1.0)
        rows, self.forced = arguments.reshape(len(u[:-2]) // n, -1), bool(chart.field.equations.inputs)
        rows = np.hstack([rows, inputs[: len(rows)]]) if self.forced and inputs is not None else rows
        outputs = linear.tape(rows, parameters).reshape(*self.nodes.shape[:2], -1)
        self.rates = outputs[..., :n] / scale[:n]
        lag_motion = np.column_stack([-self.lags, motion[:, 0] * (scale[-1] / period)])
        structure = mesh.lengths * period, mesh.rule.table, scale, self.rows, self.columns
        forcing, self.entries = assembly.linearise(self.nodes, *structure, outputs, slopes, lag_motion)
        self.forcing = forcing.reshape(3, -1)
        self.defined = math.isfinite(self.forcing.sum() + self.entries.sum())
        self.couplings = chart.field.cached(("couplings", space.free), self._couplings)

    def growth(self) -> Array:
        """Return the integral over each interval of the diagonal of the instantaneous Jacobian."""
        growth, diagonal = np.zeros(self.nodes.shape[::2]), self.rows == self.columns
        growth[:, self.rows[diagonal]] = self.mesh.rule.table[-1] @ self.entries[..., diagonal]
        return growth

    def true_sweep(self) -> Sweep | None:
        """The sweep with the delays in full. The periodic problem needs them only modulo the period."""
        if ((self.lags >= 0) & (self.lags < 1)).all():
            return self._periodic_sweep
        return self._sweep(*self._look_back(np.maximum(self.lags, 0.0))[2:])

    def by_sweeps(self, conditions: Array, tangent: bool, accuracy: float) -> Array | None:
        """Return the correction that is normal to both conditions, or the tangent, which has 1 for the second.

        None means that sweeps cannot do it, as on a cycle so unstable that they amplify rounding to the full size.
        """
        sweep = self._periodic_sweep
        if sweep is None:
            return None
        gap, found, n = np.zeros(len(sweep.kept) + 2), np.zeros(self.nodes.size + 2), self.nodes.shape[2]
        gap[-1], share = (-1.0, 0.0) if tangent else (0.0, 1.0)
        target = accuracy * (1.0 if tangent else math.sqrt(self.forcing[0] @ self.forcing[0]))
        for _ in range(3):  # what the cycle's instability makes of rounding is cancelled by the next round
            found[-2:] += krylov.close(tuple(sweep), self.forcing, conditions, share, gap, target, _MOST_SWEEPS)
            found[:-2] += sweep.trail[-n - self.nodes.size : -n]
            if math.sqrt(gap @ gap) <= 100 * target:
                return found
            share = 0.0
        return None

    def by_elimination(self, conditions: Array, side: Array) -> Array | None:
        """Solve for any right-hand side by sparse LU."""
        from scipy.sparse.linalg import splu

        try:
            # Small conditions are the last to be chosen as pivots, where their full rows cause no fill.
            factors = splu(self._matrix(conditions * 2.0**-40), diag_pivot_thresh=0.1)
        except RuntimeError:
            return None
        return np.asarray(factors.solve(np.append(side[:-2], side[-2:] * 2.0**-40)))

    def _look_back(self, lags: Array) -> tuple[Array, Array, Array, Array]:
        return assembly.look_back(self.nodes, self.mesh.edges, self.mesh.rule.places, self.mesh.rule.powers, lags)

    def _couplings(self) -> Array:
        delays, states = np.divmod(self.columns, self.nodes.shape[2])
        table = np.column_stack([np.arange(len(self.rows)), self.rows, delays - 1, states])
        return table[(delays > 0) & (delays <= len(self.lags))]

    @cached_property
    def _periodic_sweep(self) -> Sweep | None:
        return self._sweep(self._sources, self._weights)

    def _sweep(self, sources: Array, weights: Array) -> Sweep | None:
        (count, width, n), rule = self.nodes.shape, self.mesh.rule.table
        *factors, regular = assembly.factor_intervals(rule, n, self.rows, self.columns, self.entries, sources, weights)
        past = max(0, -int(sources[0].min()))
        read = np.zeros((past * width + 1, n), dtype=bool)
        read[:, self.couplings[:, 3]] = read[-1] = True
        trail = np.zeros((past + count) * width * n + n)
        parts = rule, self.couplings, self.entries, sources, weights, *factors, np.flatnonzero(read), trail
        return Sweep._make(parts) if regular else None

    def _matrix(self, conditions: Array) -> Any:
        from scipy.sparse import coo_array

        (count, width, n), rule, size = self.nodes.shape, self.mesh.rule.table, self.nodes.size
        index = np.arange(size).reshape(count, width, n)
        instant = np.flatnonzero(self.columns < n)
        parts: list[tuple[Any, Any, Any]] = [
            (index[:, 1:, None], index[:, None], rule[: width - 1, :, None]),
            (index[:, :1], index, -rule[width - 1, :, None]),
            (index[:, 0], np.roll(index[:, 0], -1, axis=0), 1.0),
            (index[:, 1:, self.rows[instant]], index[:, 1:, self.columns[instant]], -self.entries[:, 1:, instant]),
            (np.arange(size), size + np.arange(2)[:, None], -self.forcing[1:]),
            (size + np.arange(2)[:, None], np.arange(size + 2), conditions),
        ]
        for entry, row, delay, state in self.couplings:
            values = -self.entries[:, 1:, entry, None] * self._weights[:, 1:, delay]
            parts.append((index[:, 1:, row, None], index[self._sources[:, 1:, delay] % count, :, state], values))
        spread = [np.broadcast_arrays(*part) for part in parts]
        rows, columns, values = (np.concatenate([part[k].ravel() for part in spread]) for k in range(3))
        return coo_array((values, (rows, columns)), shape=(size + 2, size + 2)).tocsc()
