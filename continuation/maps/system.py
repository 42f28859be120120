"""The periodic orbits of a map as a defining system for the engine."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine import control
from continuation.engine.entries import Entries, Spectrum, stabilities, stability
from continuation.engine.outcomes import HALVING, End, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import FAR, Window
from continuation.equilibria.correctors import LARGEST_DENSE
from continuation.equilibria.fixed_points import reject_hidden_crossings
from continuation.equilibria.iterations import Iterations
from continuation.jit.addresses import address
from continuation.linalg.bordered import Factored, unit
from continuation.maps import bifurcations, corrector, loop
from continuation.maps.corrector import CONVERGED, MOST_ITERATIONS, ROUNDING, SLOPE_NOISE
from continuation.maps.orbit import MapOrbit
from continuation.space.scales import scale_in

_MOST_STEPS = 400  # in one batch, each of which costs as much Python as fifty steps cost in the kernel
_ROOM = 2**16  # numbers, for the orbits of one batch
_UNTRUSTED = 0.1  # an error of the multipliers at which their crossings mean nothing


@cache
def _corrector_address() -> int:
    return address(corrector.correct, corrector.SIGNATURE)


class MapOrbits(System[Array]):
    """x[j + 1] = G(x[j], p) round `period` iterations, by multiple shooting, with the `pinned` states held at zero.

    The unknowns are the states in order, then the parameter. Monitors and `detail` are as for `FixedPoints`.
    """

    kind, detectors = "cycles", bifurcations.DETECTORS

    def __init__(self, window: Window, period: int, pinned: Array) -> None:
        self.window, self.period, self.pinned = window, period, pinned
        self.most_steps = int(3000 * window.effort)
        n = len(pinned)
        columns = [*range(n)] * period + [n]
        self._moving, self._metric = np.array([*(~pinned).tolist(), True])[columns], window.metric.take(columns, axis=1)
        self._sizes = np.concatenate([window.space.full_scale(window.sizes)] * 2)
        self._shares = np.array([1 / period] * (n * period) + [1.0])
        self._row_places = np.array([[*range(j * n, (j + 1) * n), -1] for j in range(period)])
        self.work_done = 0  # iterations of Newton's method, times the period
        self._home: tuple[Point[Array] | None, Array] = None, np.empty(0)  # a start, its outline and the scale of that

    @cached_property
    def _equations(self) -> tuple[Any, ...] | None:
        """What the kernels take, unless the map is so large that libraries do better."""
        space = self.window.space
        if space.size > LARGEST_DENSE:
            return None
        linear = space.field.advanced.linearisation(space.free)
        tape, work = linear.tape, corrector.work_arrays(space.size, self.period, len(linear.tape.outputs))
        formulas = tape.code, tape.registers(space.parameters), tape.outputs, tape.setup, linear.rows, linear.columns
        return *formulas, tape.varying + space.free[0], self.pinned.copy(), self._metric, *work

    @cached_property
    def _walls(self) -> Array | None:
        """None where steps are taken singly: the walls move, or an interrupt would wait for many calls into Python."""
        space = self.window.space
        return None if space.moving or space.field.rates.calls_python else self.window.walls()

    def advance(self, points: Sequence[Point[Array]], pace: Array) -> list[Point[Array]]:
        if self._equations is None or self._walls is None:
            return super().advance(points, pace)
        last, size = (points[-2 if pace[control.LAST] else -1], points[-1]), len(self._moving)
        room = 3 + min(_MOST_STEPS, _ROOM // size)
        vectors, spectra = np.empty((room, 2, size)), np.empty((room, 3, len(self.pinned) + 1))
        vectors[:2], spectra[:2] = [(p.u, p.tangent) for p in last], [(p.monitors, p.noise, p.detail) for p in last]
        if self._home[0] is not points[0]:
            self._home = points[0], np.array([self.outline(points[0]), self.outline_scale(points[0])])
        limits, work = (self._walls, self._home[1]), np.empty((5, max(size, self._home[1].shape[1])))
        count, spent = loop.take_steps(_corrector_address(), self._equations, *limits, pace, vectors, spectra, work)
        self.work_done += spent * self.period
        return list(map(Point, *vectors[2:count].swapaxes(0, 1).copy(), *spectra[2:count].swapaxes(0, 1).copy()))

    def pace(self) -> Array:
        return control.new_pace(first=1e-3, largest=0.05, resolution=1e-5, smallest=1e-11, turn=0.2)

    def multiple(self, point: Point[Array]) -> int:
        return self.period

    def place(self, point: Point[Array]) -> str:
        return f"{self.window.place(point.u[-1])} (period {self.period})"

    def scale(self, u: Array) -> Array:
        return scale_in(self._metric, u)

    def weights(self, point: Point[Array]) -> Array:
        """The states count by their mean, so that a longer orbit takes no shorter steps."""
        return self._shares / self.scale(point.u) ** 2

    def states(self, point: Point[Array]) -> Array:
        """Return a row of all the model's states for each iteration."""
        space = self.window.space
        return np.clip(space.full(self._rows(point.u)), *space.box) + 0.0

    def iterations(self, point: Point[Array]) -> Iterations:
        return self._linearised(point.u, self.scale(point.u))

    def spectrum(self, point: Point[Array]) -> Spectrum:
        return Spectrum(point.monitors[1:], point.detail[1:], point.noise[1:])

    def correct(self, guess: Array, direction: Array, near: Point[Array]) -> Point[Array] | None:
        if self._equations is not None:
            return self._compiled(self._equations, guess, direction, near.u, -1.0)
        scale, weights = self.scale(near.u), self.weights(near)
        u, normal, previous = guess * self._moving, (weights * direction * scale)[None], math.inf
        for _ in range(MOST_ITERATIONS):
            linear = self._linearised(u, scale)
            if not linear.defined:
                return None
            factors = Factored(linear.matrix(1.0, self.pinned), -linear.by_parameters * self._moving[:-1, None], normal)
            change = factors.solve(np.append(linear.residual * self._moving[:-1], 0.0)) * self._moving
            u, size, self.work_done = u + change * scale, float(np.abs(change).max()), self.work_done + self.period
            if size < CONVERGED or previous / 2 < size < ROUNDING:
                tangent = factors.solve(unit(len(u))) * self._moving * scale
                return self.evaluate(u, tangent, size * size + 1e-15 if size < CONVERGED else size)
            if not size < min(1.0, 2 * previous):
                return None
            previous = size
        return None

    def evaluate(self, u: Array, tangent: Array, error: float = 1e-15) -> Point[Array] | None:
        """Return the point at a known solution, where the corrector may be singular."""
        if self._equations is not None:
            return self._compiled(self._equations, u, tangent, u, error)
        scale = self.scale(u)
        if (spectrum := self._linearised(u, scale).spectrum(error)) is None:
            return None
        point = Point(
            u,
            tangent,
            np.append(0.0, spectrum.real),
            np.append(SLOPE_NOISE, spectrum.noise),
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
        ordered = np.sort(states, axis=0)
        return np.concatenate([ordered[0], ordered[-1], np.add.reduce(states) / self.period, point.u[-1:]])

    def outline_scale(self, point: Point[Array]) -> Array:
        scale = self.window.scale(self._rows(point.u)).max(axis=0)
        return np.concatenate([scale[:-1], scale[:-1], scale])

    def entries(self, points: Sequence[Point[Array]]) -> Entries:
        space, u = self.window.space, np.array([point.u for point in points])
        monitors, noise = np.array([p.monitors for p in points]), np.array([p.noise for p in points])
        states = space.full(self._rows(u).swapaxes(0, 1).reshape(-1, space.size + 1)).reshape(self.period, len(u), -1)
        extremes = np.stack([states.min(axis=0), states.max(axis=0)], axis=1).clip(*space.box) + 0.0
        trusted = (noise[:, 1:].min(axis=1) < _UNTRUSTED) | (np.abs(monitors) > noise)[:, 1:].all(axis=1)
        trusted |= [point.special is not None for point in points]
        verdicts = stabilities(monitors, noise, self.growth_monitors)  # type: ignore[arg-type]
        return Entries(u[:, -1:].copy(), extremes, np.full(len(u), 1.0 * self.period), *verdicts, trusted)

    def margins(self, point: Point[Array]) -> Array:
        window, space, value = self.window, self.window.space, point.u.item(-1)
        states = point.u[:-1].reshape(self.period, -1)
        ordered = np.sort(space.expand(states, value), axis=0)
        inside = np.concatenate([ordered[0] - space.box[0], space.box[1] - ordered[-1]]) / self._sizes
        room = 1 - max(map(abs, (states / window.extents).ravel().tolist())) / FAR
        return np.array([*window.range_margins(value), *inside.tolist(), room])

    def reach(self, inside: Point[Array], outside: Point[Array], limit: int) -> Point[Array] | None:
        """Solve at an end of the range, unless the step is near a fold or the solution is not the step's own."""
        if limit >= 2 or inside.special or outside.special or not 0.5 < inside.monitors[0] / outside.monitors[0] < 2:
            return None
        value, chord, weights = self.window.limit(limit)[0], outside.u - inside.u, self.weights(inside)
        guess = inside.u + (value - inside.u[-1]) / chord[-1] * chord
        point = self.held_at(guess, value, inside.tangent[-1])
        return point if point and self.length(point.u - guess, weights) < 0.2 * self.length(chord, weights) else None

    def land(self, point: Point[Array], limit: int) -> tuple[Point[Array], End]:
        if limit == 2 + 2 * len(self.window.space.model.states):
            return point, End(Stop.UNBOUNDED, f"The orbits grow without bound near {self.place(point)}.")
        value, end = self.window.limit(limit)
        if limit < 2:
            point = point if point.special or point.u[-1] == value else self._beside(point, value)
            point.u[-1] = value
        return point, end

    def first_unresolved(self, points: Sequence[Point[Array]]) -> tuple[int, float]:
        if not self._resolution.needed:
            return -1, 0.0
        rows = self._rows(np.concatenate([point.u for point in points]).reshape(len(points), -1))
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

    def _compiled(
        self, equations: tuple[Any, ...], u: Array, direction: Array, near: Array, error: float
    ) -> Point[Array] | None:
        point, spectrum = np.array([u, direction]), np.empty((3, len(self.pinned) + 1))
        iterations = corrector.correct(equations, np.ascontiguousarray(near), point[1].copy(), error, point, spectrum)
        self.work_done += abs(iterations) * self.period
        return None if iterations < 0 else Point(point[0], point[1], spectrum[0], spectrum[1], spectrum[2])

    def _beside(self, near: Point[Array], value: float) -> Point[Array]:
        found = self.held_at(near.u, value, near.tangent[-1])
        return found if found and self.length(found.u - near.u, self.weights(near)) < 1e-4 else near

    def _rows(self, u: Array) -> Array:
        """Return a row (states, parameter) for each iteration, of one vector or of each row of many."""
        return u.take(self._row_places, axis=-1)

    def _linearised(self, u: Array, scale: Array) -> Iterations:
        space, shape = self.window.space, (self.period, -1)
        linear = Iterations(space, u[:-1].reshape(shape), space.with_values(float(u[-1])), scale[:-1].reshape(shape))
        linear.by_parameters *= scale[-1]
        return linear
