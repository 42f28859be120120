"""The fixed points or periodic orbits of a map at a bifurcation, as a defining system for the engine.

The equations of the orbit leave a surface, whose tangent plane comes from their singular value decomposition. A test
function of the multipliers picks the curve on it, and its gradient along the surface comes from differences. Where
branches cross off a face, the equations lose one rank, and Moore's condition takes the place of the lost one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles.conditions import of_multipliers
from continuation.curves.maps import codimension_two
from continuation.engine import control
from continuation.engine.entries import Entries, Spectrum
from continuation.engine.outcomes import End, Kind, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import FAR, Window
from continuation.equilibria.iterations import Iterations

MOST_UNKNOWNS = 300  # of an orbit, whose dense decomposition then takes some 20 ms
_DIFFERENCE = 1e-7  # scaled: the gradient then has as many digits as rounding leaves it
_CONVERGED, _ROUNDING = 1e-11, 1e-7  # scaled corrections: the last one wanted, and one that may stall
_SOLVED = 1e-8  # the scaled residual of the equation that Moore's condition has replaced
_CHORD = 3e-4  # how far a chord may stray from the curve, relative to the parameters' scales
_SHRUNK, _NEARLY_SHRUNK = 1e-3, 0.1  # scaled distances from a shorter orbit: an end, and one if rounding stops it


@dataclass(slots=True, eq=False)
class CriticalOrbit:
    """What a point carries besides its unknowns."""

    spectrum: Spectrum
    critical: tuple[int, ...]  # its multipliers on the unit circle
    cosine: float  # of their angle, on a torus curve
    left: Array  # the combination of the equations that is singular, or most nearly so


class CriticalOrbits(System[CriticalOrbit]):
    """The unknowns are the states in order, then both parameters. `codimension_two` lays out the monitors."""

    kind: Kind
    detectors, most_steps, same_within = codimension_two.DETECTORS, 3000, 1e-4

    def __init__(self, window: Window, kind: Kind, period: int, pinned: Array) -> None:
        self.window, self.kind, self.period, self.pinned = window, kind, period, pinned
        self._moving = np.append(np.tile(~pinned, period), [True, True])
        self._crossing = False

    def pace(self) -> Array:
        return control.new_pace(first=2e-3, largest=0.06, resolution=1e-4, smallest=1e-8, turn=0.2)

    def states(self, u: Array) -> Array:
        return u[:-2].reshape(self.period, -1)

    def scale(self, u: Array) -> Array:
        rows = self.window.scale(self._rows(u))
        return np.append(rows[:, :-3], rows[0, -2:])

    def weights(self, point: Point[CriticalOrbit]) -> Array:
        weights = self.scale(point.u) ** -2.0
        weights[:-2] /= self.period
        return weights

    def place(self, point: Point[CriticalOrbit]) -> str:
        return f"{self.window.place(*point.u[-2:])} (period {self.period})"

    def linearised(self, u: Array, scale: Array) -> Iterations:
        space = self.window.space
        linear = Iterations(space, self.states(u), space.with_values(u[-2:]), self.states(scale))
        linear.by_parameters *= scale[-2:]
        return linear

    def start(self, u: Array, direction: Array | None = None) -> Point[CriticalOrbit] | None:
        """Return the nearest point of the curve, or the one in the hyperplane normal to `direction`."""
        scale = self.scale(u)
        if self.kind in (Kind.BRANCH, Kind.CYCLE_BRANCH) and (linear := self.linearised(u, scale)).defined:
            sizes = np.linalg.svd(self._equations(linear), compute_uv=False)
            self._crossing = bool(len(sizes) and sizes[-1] < 1e-5 * max(1.0, sizes[0]))
        return self._solve(u, direction, scale, None)

    def correct(self, guess: Array, direction: Array, near: Point[CriticalOrbit]) -> Point[CriticalOrbit] | None:
        return self._solve(guess, direction, self.scale(near.u), near.detail)

    def step(
        self, point: Point[CriticalOrbit], earlier: Point[CriticalOrbit], pace: Array
    ) -> tuple[Point[CriticalOrbit] | None, float]:
        found, ratio = super().step(point, earlier, pace)
        if found is not None:
            turn = (found.tangent - point.tangent)[-2:] / self.window.scale(found.u[-2:])
            ratio = max(ratio, math.sqrt(math.hypot(*turn) * pace[control.SIZE] / 8 / _CHORD))
        return found, ratio

    def turned(self, point: Point[CriticalOrbit]) -> Point[CriticalOrbit]:
        return replace(point, tangent=-point.tangent, monitors=codimension_two.turned(self.kind, point.monitors))

    def outline(self, point: Point[CriticalOrbit]) -> Array:
        states = self.states(point.u)
        return np.concatenate(
            [states.min(axis=0), states.max(axis=0), states.mean(axis=0), [self.period], point.u[-2:]]
        )

    def outline_scale(self, point: Point[CriticalOrbit]) -> Array:
        scale = self.window.scale(self._rows(point.u)).max(axis=0)
        return np.concatenate([np.tile(scale[:-3], 3), [1.0], scale[-2:]])

    def entries(self, points: Sequence[Point[CriticalOrbit]]) -> Entries:
        space = self.window.space
        states = np.clip([space.full(self._rows(point.u)) for point in points], *space.box) + 0.0
        unstable = np.array(
            [np.count_nonzero(np.delete(p.detail.spectrum.real, p.detail.critical) > 1e-6) for p in points]
        )
        extremes, periods = (
            np.stack([states.min(axis=1), states.max(axis=1)], axis=1),
            np.full(len(points), 1.0 * self.period),
        )
        stable = [False if count else None for count in unstable]
        return Entries(np.array([point.u[-2:] for point in points]), extremes, periods, unstable, stable, unstable >= 0)

    def margins(self, point: Point[CriticalOrbit]) -> Array:
        """The edges, the walls, the way to infinity, and on a torus curve what is left of the angle."""
        window, rows = self.window, self._rows(point.u)
        walls = window.space.margins(rows, window.sizes).min(axis=0)
        room = 1 - np.abs(rows[:, :-3] / window.extents).max() / FAR, 1 - abs(point.detail.cosine)
        return np.concatenate([window.range_margins(*point.u[-2:]), walls, room])

    def land(self, point: Point[CriticalOrbit], limit: int) -> tuple[Point[CriticalOrbit], End]:
        beyond = limit - 4 - 2 * len(self.window.space.model.states)
        if beyond == 0:
            return point, End(Stop.UNBOUNDED, f"The orbits grow without bound near {self.place(point)}.")
        if beyond == 1:
            flips = point.detail.cosine < 0
            point = codimension_two.marked(self, point, Kind.RESONANCE_1_2 if flips else Kind.RESONANCE_1_1)
            return point, End(Stop.JOINED, f"Ends in a 1:{1 + flips} resonance at {self.place(point)}.")
        value, end = self.window.limit(limit, *point.u[-2:])
        if limit < 4:
            point.u[limit // 2 - 2] = value
        return point, end

    def ending(self, points: list[Point[CriticalOrbit]], pace: Array) -> End | None:
        """Keep an orbit that shrinks onto a shorter one from stepping through it, and end it just before."""
        start, earlier, apart = (self._from_shorter(point) for point in (points[0], *points[-2:]))
        if apart >= earlier:
            return None
        if pace[control.LAST]:
            pace[control.SIZE] = min(pace[control.SIZE], 0.6 * pace[control.LAST] * apart / (earlier - apart))
        return self._shrunk(points[-1]) if apart < min(_SHRUNK, 0.7 * start) else None

    def stalled(self, points: list[Point[CriticalOrbit]]) -> End:
        """Near the tip of a narrow tongue, rounding hides which side of it an orbit is on."""
        distances = [self._from_shorter(point) for point in points[-2:]]
        if distances[-1] < _NEARLY_SHRUNK and distances[-1] <= distances[0]:
            return self._shrunk(points[-1])
        if self.window.space.switches is not None:
            return End(Stop.CORNER, f"The orbit reaches a corner or a jump of the map at {self.place(points[-1])}.")
        return super().stalled(points)

    def first_unresolved(self, points: Sequence[Point[CriticalOrbit]]) -> tuple[int, float]:
        if not self._resolution.needed:
            return -1, 0.0
        return self._resolution.first_unresolved(np.array([self._rows(point.u)[0] for point in points]))

    def _shrunk(self, point: Point[CriticalOrbit]) -> End:
        return End(Stop.JOINED, f"Shrinks onto an orbit of a shorter period near {self.window.place(*point.u[-2:])}.")

    def _from_shorter(self, point: Point[CriticalOrbit]) -> float:
        states = self.states(point.u)
        shifts = (np.roll(states, k, axis=0) - states for k in range(1, self.period) if not self.period % k)
        return min(
            (float(np.abs(shift / self.states(self.scale(point.u))).max()) for shift in shifts), default=math.inf
        )

    def _rows(self, u: Array) -> Array:
        """Return a row of the window's unknowns for each iteration."""
        rows = np.zeros((self.period, len(self.pinned) + 3))
        rows[:, :-3], rows[:, -2:] = self.states(u), u[-2:]
        return rows

    def _equations(self, linear: Iterations) -> Array:
        matrix = linear.matrix(1.0)
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        return np.hstack([matrix, -linear.by_parameters])[self._moving[:-2]][:, self._moving]

    def _tests(
        self, u: Array, scale: Array, like: CriticalOrbit | None, across: Array, whole: bool = False
    ) -> tuple[Array, CriticalOrbit] | None:
        """`across` is a direction of the parameters. Unless `whole`, `left` is found only if a test needs it."""
        linear = self.linearised(u, scale)
        if not linear.defined or (spectrum := linear.spectrum()) is None:
            return None
        logarithms = np.array([np.log(np.maximum(1 + spectrum.real, 1e-300)), spectrum.imaginary])
        value, critical, cosine = of_multipliers(self.kind, logarithms, None if like is None else like.cosine)
        values, left = [value], np.zeros(0)
        if (whole or self._crossing) and (equations := self._equations(linear)).size:
            left = np.linalg.svd(equations[:, :-2])[0][:, -1]
            left *= -1 if like is not None and left @ like.left < 0 else 1
            values += [float(left @ equations[:, -2:] @ across)] * self._crossing
        return (np.array(values), CriticalOrbit(spectrum, critical, cosine, left)) if math.isfinite(value) else None

    def _solve(
        self, guess: Array, direction: Array | None, scale: Array, like: CriticalOrbit | None
    ) -> Point[CriticalOrbit] | None:
        moving, u, previous = self._moving, guess * self._moving, math.inf
        weights = np.append(np.full(len(u) - 2, 1 / self.period), [1.0, 1.0])[moving]
        normal = None if direction is None else weights * (direction / scale)[moving]
        across = np.array([0.83, 0.56]) if normal is None else np.array([-normal[-1], normal[-2]])
        across /= np.hypot(*across) + 1e-300

        def moved(step: Array) -> Array:
            result = u.copy()
            result[moving] += step * scale[moving]
            return result

        for _ in range(12):
            if not (linear := self.linearised(u, scale)).defined:
                return None
            equations, residual = self._equations(linear), linear.residual[moving[:-2]]
            rank = len(equations) - self._crossing
            lefts, sizes, rights = np.linalg.svd(equations) if len(equations) else (np.eye(0), np.empty(0), np.eye(2))
            onto, plane = (residual @ lefts[:, :rank] / sizes[:rank]) @ rights[:rank], rights[rank:]
            if not (here := self._tests(moved(onto), scale, like, across, whole=like is None)):
                return None
            like = like or here[1]
            beside = [self._tests(moved(onto + _DIFFERENCE * vector), scale, like, across) for vector in plane]
            if None in beside:
                return None
            slopes = np.array([test[0] - here[0] for test in beside if test]).T / _DIFFERENCE
            along = np.linalg.svd(slopes)[2][-1]
            last, offset = (
                (along, 0.0)
                if normal is None
                else (plane @ normal, normal @ ((u - guess) / scale)[moving] + normal @ onto)
            )
            try:
                step = onto - np.linalg.solve(np.vstack([slopes, last]), np.append(here[0], offset)) @ plane
            except np.linalg.LinAlgError:
                return None
            u, size = moved(step), float(np.abs(step).max())
            if size < _CONVERGED or previous / 2 < size < _ROUNDING:
                break
            if not size < min(0.5, 2 * previous):
                return None
            previous = size
        else:
            return None
        found = self._tests(u, scale, like, across, whole=True)
        if found is None or np.abs(residual).max(initial=0.0) > _SOLVED + 10 * size * sizes.max(initial=1.0):
            return None
        tangent = along @ plane
        tangent *= (-1 if normal is not None and tangent @ normal < 0 else 1) / math.sqrt(weights @ tangent**2)
        point = Point(u, np.zeros(len(u)), np.empty(0), np.empty(0), found[1])
        point.tangent[moving] = tangent * scale[moving]
        gradient = found[1].left @ equations[:, -2:] if len(equations) else np.zeros(2)
        point.monitors, point.noise = codimension_two.monitors(self, point, linear, gradient, tangent[-2:])
        return point
