"""The correctors of `kernels` for many states, on LAPACK's factors or on sparse ones."""

import math
from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Array
from continuation.engine.kernels import MONITORS, NOISE, POSITION, TANGENT
from continuation.equilibria.kernels import IMAGINARY, MOST_ITERATIONS, newton_verdict
from continuation.equilibria.spectra.characteristic import assembled, is_sparse
from continuation.linalg.bordered import Factored, extended, unit
from continuation.space.scales import scale_in
from continuation.space.state_space import StateSpace

if TYPE_CHECKING:
    from continuation.linalg.pattern import BorderedFactors

    Solver = Factored | BorderedFactors

_UNMOVED = 1e-11  # a scaled move that leaves the Jacobian as it was
_NEARLY_UNMOVED = 1e-5  # one after which the old factors still gain five digits with each solve
_TRUSTED, _WORTHWHILE = 0.1, 0.2  # the factors of another point are tried while each move is this share of the last
_QUICK = 0.03  # of the last correction: slower than this, new factors are cheaper than more solves


class LargeNewton:
    """Newton's method for f(x, p) = 0 in a hyperplane, with the states in `pinned` held at zero."""

    def __init__(self, space: StateSpace, pinned: Array) -> None:
        self.space, self.pinned, n = space, pinned, space.size
        self._linear = linear = space.field.steady.linearisation(space.free)
        self._sparse = is_sparse(space.field.steady, linear)
        self._pattern = linear.pattern if self._sparse and linear.pattern.worthwhile else None
        self._latest: tuple[BorderedFactors, Array] | None = None  # with their scales, if new ones are costly
        self._held, self._inner_columns = np.flatnonzero(pinned), linear.columns[linear.inner]
        self._border = np.flatnonzero((linear.columns == n) & ~pinned[linear.rows])
        rows, self._border_rows = linear.rows[linear.inner], linear.rows[self._border]
        self._cut = np.flatnonzero(pinned[rows] | pinned[self._inner_columns])
        self._moving = np.delete(np.arange(len(rows)), self._cut)
        self._places = (
            np.append(rows[self._moving], self._held),
            np.append(self._inner_columns[self._moving], self._held),
        )

    def correct(self, scale: Array, guess: Array, direction: Array) -> Array | None:
        """Return a point as `kernels` lays it out, without its spectrum."""
        u, normal, previous = guess.copy(), direction / scale, math.inf
        u[self._held], factors, size = 0.0, None, math.inf
        if self._latest and (older := self._latest[0].with_row(normal * (self._latest[1] / scale))):
            u = self._polished(u, older, self._latest[1], _TRUSTED, _WORTHWHILE)
        for iteration in range(MOST_ITERATIONS):
            if factors is None or size > _UNMOVED:
                factors, residual = self._linearised(u, scale, normal)
            else:
                residual = self._residual(u)
            if factors is None:
                return None
            change = factors.solve(residual)
            u, size = u + change * scale, _largest(change)
            if (verdict := newton_verdict(iteration, size, previous)) < 0:
                return None
            if verdict:
                break
            previous = size
            if not iteration and size > _UNMOVED:
                u = self._polished(u, factors, scale, size, _QUICK)
        assert factors is not None
        tangent = factors.solve(unit(len(u)))
        tangent /= np.linalg.norm(tangent)
        point = np.zeros((5, len(u)))
        point[POSITION], point[TANGENT] = u, tangent * scale
        point[POSITION:MONITORS, self._held] = 0.0
        point[MONITORS, 0], point[NOISE, 0], point[IMAGINARY, 0] = tangent[-1], 1e-13 + 100 * size, factors.sign()
        return point if np.isfinite(point).all() else None

    def _polished(self, u: Array, factors: "Solver", scale: Array, size: float, slowest: float) -> Array:
        """Go on with the same factors while that gains digits quickly. Newton's method proper has the last word."""
        while True:
            change = factors.solve_roughly(self._residual(u))
            if not (gain := _largest(change) / size) < slowest:
                return u
            u, size = u + change * scale, gain * size
            if gain * size < 0.1 * _UNMOVED:
                return u

    def settle(self, guess: Array, low: Array, high: Array, u: Array, normal: Array) -> float:
        """Move `u` onto an equilibrium by damped Newton within the box. Return its error, infinite if it failed."""
        damping, error, residual, crawling = 1.0, math.inf, self._residual(u), 0
        factors, scale, size, previous = None, guess, math.inf, math.inf
        for _ in range(60):
            if not residual.any():
                return 0.0
            if factors is None or size > min(_NEARLY_UNMOVED, _QUICK * previous):
                scale = np.append(np.abs(u[:-1]) + 1e-3 * guess[:-1], guess[-1])
                factors = self._linearised(u, scale, normal * scale)[0]
            if crawling > 5 or factors is None:
                break
            change = factors.solve(residual)
            size, previous, damping = _largest(change), size, min(1.0, 4 * damping)
            error = size if size < 1e-5 else math.inf
            # Progress is measured against the box. Relative to itself, any one state near zero would rule it.
            weights = scale / (np.abs(u) + guess)
            length = np.linalg.norm(change * weights)
            while True:
                trial = np.clip(u + damping * change * scale, low, high)
                residual = self._residual(trial)
                if np.linalg.norm(factors.solve(residual) * weights) <= (1 - 0.25 * damping) * length:
                    break
                damping *= 0.3
                if damping <= 1e-4 or size < 1e-9:
                    return error
            u[:], crawling = trial, crawling + (damping < 0.02)
            if size < 1e-14:
                break
        return error

    def lying_on(self, metric: Array, positions: Array, tangents: Array, seeds: Array) -> Array:
        """Mark the seeds that lie on the branch through `positions`."""
        known = np.zeros(len(seeds), dtype=bool)
        for k, a in enumerate(positions):
            step = positions[min(k + 1, len(positions) - 1)] - a
            scale = scale_in(metric, a)
            chord = step / scale
            length = float(np.linalg.norm(chord))
            for s in np.flatnonzero(~known & (np.abs(seeds[:, -1] - a[-1]) <= (2 * length + 1e-7) * scale[-1])):
                offset = (seeds[s] - a) / scale
                along, away = offset @ chord, offset @ offset
                known[s], f = away < 1e-16, along / length**2 if length else -1.0
                if known[s] or not -0.1 < f < 1.1 or away - f * along > 0.01 * length**2:
                    continue
                first, last = tangents[k : k + 2] * length - step
                u = a + f * step + f * (1 - f) * ((1 - f) * first - f * last)
                u += ((seeds[s] - u) / scale @ chord / length**2) * step
                point = self.correct(scale, u, step)
                u, tolerance = (u, 1e-3 * length) if point is None else (point[POSITION], 1e-8)
                known[s] = (np.abs(u - seeds[s]) <= tolerance * scale).all()
        return known

    def _parameters(self, u: Array) -> Array:
        return self.space.with_values(u[-1])

    def _residual(self, u: Array) -> Array:
        return self._side(self.space.field.steady.rates(u[:-1], self._parameters(u)))

    def _side(self, rates: Array) -> Array:
        side = extended(-rates, 0.0)
        side[self._held] = 0.0
        return side

    def _linearised(self, u: Array, scale: Array, normal: Array) -> tuple["Solver | None", Array]:
        """Return the factors of the bordered Jacobian, if it is defined, and the residual."""
        linear, n = self._linear, len(self.pinned)
        rates, entries = linear.entries(u[:-1], self._parameters(u))
        inner, column, side = (
            entries.take(linear.inner) * scale.take(self._inner_columns),
            np.zeros(n),
            self._side(rates),
        )
        inner[self._cut], column[self._border_rows] = 0.0, entries.take(self._border) * scale[n]
        if not math.isfinite(inner.sum() + column.sum()):
            return None, side
        if self._pattern:
            factors = self._pattern.bordered(inner, self._held, column, normal)
            self._latest = (factors, scale) if self._pattern.costly else None
            return factors, side
        inner = np.append(inner[self._moving], np.ones(len(self._held)))
        return Factored(assembled((n, n), *self._places, inner, self._sparse), column[:, None], normal[None]), side


def _largest(vector: Array) -> float:
    size = float(np.abs(vector).max())
    return size if size == size else math.inf
