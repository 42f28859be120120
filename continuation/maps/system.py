"""The periodic orbits of a map as a defining system for the engine."""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.engine import control
from continuation.engine.entries import Entries, Spectrum, stabilities, stability
from continuation.engine.outcomes import HALVING, End, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import FAR, Window
from continuation.equilibria.fixed_points import reject_hidden_crossings
from continuation.equilibria.iterations import Iterations
from continuation.linalg.bordered import Factored, unit
from continuation.maps import bifurcations
from continuation.maps.orbit import MapOrbit

_CONVERGED, _ROUNDING = 1e-11, 1e-8  # scaled corrections: Newton's method squares the first, and stalls at the second
_MOST_ITERATIONS = 12
_UNTRUSTED = 0.1  # an error of the multipliers at which their crossings mean nothing


class MapOrbits(System[Array]):
    """x[j + 1] = G(x[j], p) round `period` iterations, by multiple shooting, with the `pinned` states held at zero.

    The unknowns are the states in order, then the parameter. Monitors and `detail` are as for `FixedPoints`.
    """

    kind, detectors = "cycles", bifurcations.DETECTORS

    def __init__(self, window: Window, period: int, pinned: Array) -> None:
        self.window, self.period, self.pinned = window, period, pinned
        self.most_steps = int(3000 * window.effort)
        self._moving = np.append(np.tile(~pinned, period), True)
        self.work_done = 0  # iterations of Newton's method, times the period

    def pace(self) -> Array:
        return control.new_pace(first=1e-3, largest=0.05, resolution=1e-5, smallest=1e-11, turn=0.2)

    def multiple(self, point: Point[Array]) -> int:
        return self.period

    def place(self, point: Point[Array]) -> str:
        return f"{self.window.place(point.u[-1])} (period {self.period})"

    def scale(self, u: Array) -> Array:
        rows = self.window.scale(self._rows(u))
        return np.append(rows[:, :-1], rows[0, -1])

    def weights(self, point: Point[Array]) -> Array:
        """The states count by their mean, so that a longer orbit takes no shorter steps."""
        weights = self.scale(point.u) ** -2.0
        weights[:-1] /= self.period
        return weights

    def states(self, point: Point[Array]) -> Array:
        """Return a row of all the model's states for each iteration."""
        space = self.window.space
        return np.clip(space.full(self._rows(point.u)), *space.box) + 0.0

    def iterations(self, point: Point[Array]) -> Iterations:
        return self._linearised(point.u, self.scale(point.u))

    def spectrum(self, point: Point[Array]) -> Spectrum:
        return Spectrum(point.monitors[1:], point.detail[1:], point.noise[1:])

    def correct(self, guess: Array, direction: Array, near: Point[Array]) -> Point[Array] | None:
        scale, weights = self.scale(near.u), self.weights(near)
        u, normal, previous = guess * self._moving, (weights * direction * scale)[None], math.inf
        for _ in range(_MOST_ITERATIONS):
            linear = self._linearised(u, scale)
            if not linear.defined:
                return None
            factors = Factored(linear.matrix(1.0, self.pinned), -linear.by_parameters * self._moving[:-1, None], normal)
            change = factors.solve(np.append(linear.residual * self._moving[:-1], 0.0)) * self._moving
            u, size, self.work_done = u + change * scale, float(np.abs(change).max()), self.work_done + self.period
            if size < _CONVERGED or previous / 2 < size < _ROUNDING:
                tangent = factors.solve(unit(len(u))) * self._moving * scale
                return self.evaluate(u, tangent, size * size + 1e-15 if size < _CONVERGED else size)
            if not size < min(1.0, 2 * previous):
                return None
            previous = size
        return None

    def evaluate(self, u: Array, tangent: Array, error: float = 1e-15) -> Point[Array] | None:
        """Return the point at a known solution, where the corrector may be singular."""
        scale = self.scale(u)
        if (spectrum := self._linearised(u, scale).spectrum(error)) is None:
            return None
        point = Point(
            u,
            tangent,
            np.append(0.0, spectrum.real),
            np.append(1e-10, spectrum.noise),
            np.append(0.0, spectrum.imaginary),
        )
        point.tangent = tangent / self.length(tangent, self.weights(point))
        point.monitors[0] = point.tangent[-1] / scale[-1]
        return point

    def held_at(self, u: Array, value: float, heading: float = 1.0) -> Point[Array] | None:
        """Return the orbit near `u` at exactly this value of the parameter."""
        guess, nothing = np.append(u[:-1], value), np.empty(0)
        direction = math.copysign(self.window.width, heading) * unit(len(u))
        if found := self.correct(guess, direction, Point(guess, direction, nothing, nothing, nothing)):
            found.u[-1] = value
        return found

    def solution(self, point: Point[Array]) -> MapOrbit:
        space, states = self.window.space, self.states(point)
        parameters = dict(zip(space.model.parameters, space.with_values(point.u[-1]).tolist()))
        low, high = (dict(zip(space.model.states, side.tolist())) for side in (states.min(axis=0), states.max(axis=0)))
        verdict = stability(point.monitors[1:], point.noise[1:])
        return MapOrbit(parameters, self.period, low, high, *verdict, np.arange(self.period + 1.0), self, point)  # type: ignore[arg-type]

    def solution_at(self, near: Point[Array], value: float) -> MapOrbit:
        return self.solution(self._beside(near, value))

    def outline(self, point: Point[Array]) -> Array:
        """The extremes and the mean, none of which depends on where the orbit starts."""
        states = point.u[:-1].reshape(self.period, -1)
        return np.concatenate([states.min(axis=0), states.max(axis=0), states.mean(axis=0), point.u[-1:]])

    def outline_scale(self, point: Point[Array]) -> Array:
        scale = self.window.scale(self._rows(point.u)).max(axis=0)
        return np.append(np.tile(scale[:-1], 3), scale[-1])

    def entries(self, points: Sequence[Point[Array]]) -> Entries:
        states = np.array([self.states(point) for point in points])
        verdicts = stabilities([p.monitors for p in points], [p.noise for p in points], self.growth_monitors)
        trusted = np.array(
            [p.special is not None or p.noise[1:].min() < _UNTRUSTED or p.signs()[1:].all() for p in points]
        )
        extremes, periods = (
            np.stack([states.min(axis=1), states.max(axis=1)], axis=1),
            np.full(len(points), 1.0 * self.period),
        )
        return Entries(np.array([point.u[-1:] for point in points]), extremes, periods, *verdicts, trusted)

    def margins(self, point: Point[Array]) -> Array:
        window, rows = self.window, self._rows(point.u)
        room = 1 - np.abs(rows[:, :-1] / window.extents).max() / FAR
        walls = window.space.margins(rows, window.sizes).min(axis=0)
        return np.concatenate([window.range_margins(point.u.item(-1)), walls, [room]])

    def land(self, point: Point[Array], limit: int) -> tuple[Point[Array], End]:
        if limit == 2 + 2 * len(self.window.space.model.states):
            return point, End(Stop.UNBOUNDED, f"The orbits grow without bound near {self.place(point)}.")
        value, end = self.window.limit(limit)
        if limit < 2:
            point = point if point.special else self._beside(point, value)
            point.u[-1] = value
        return point, end

    def first_unresolved(self, points: Sequence[Point[Array]]) -> tuple[int, float]:
        if not self._resolution.needed:
            return -1, 0.0
        rows = np.array([self._rows(point.u) for point in points])
        found = [self._resolution.first_unresolved(rows[:, j]) for j in range(min(self.period, 4))]
        return min((entry for entry in found if entry[0] >= 0), default=(-1, 0.0))

    def singular_point(self, before: Point[Array], after: Point[Array]) -> Point[Array] | None:
        reject_hidden_crossings(self, before, after)
        return bifurcations.period_halving(self, before, after)

    def ending(self, points: list[Point[Array]], pace: Array) -> End | None:
        if len(points) > 2 and (special := points[-2].special) and special.character == HALVING:
            points.pop()
            return End(Stop.JOINED, f"Joins the orbit of half its period at {self.window.place(special.value)}.")
        return None

    def stalled(self, points: list[Point[Array]]) -> End:
        if self.window.space.switches is not None and len(points) > 1:
            return End(Stop.CORNER, f"The orbit reaches a corner or a jump of the map at {self.place(points[-1])}.")
        return super().stalled(points)

    def _beside(self, near: Point[Array], value: float) -> Point[Array]:
        found = self.held_at(near.u, value, near.tangent[-1])
        return found if found and self.length(found.u - near.u, self.weights(near)) < 1e-4 else near

    def _rows(self, u: Array) -> Array:
        rows = np.empty((self.period, len(self.pinned) + 1))
        rows[:, :-1], rows[:, -1] = u[:-1].reshape(self.period, -1), u[-1]
        return rows

    def _linearised(self, u: Array, scale: Array) -> Iterations:
        space, shape = self.window.space, (self.period, -1)
        linear = Iterations(space, u[:-1].reshape(shape), space.with_values(float(u[-1])), scale[:-1].reshape(shape))
        linear.by_parameters *= scale[-1]
        return linear
