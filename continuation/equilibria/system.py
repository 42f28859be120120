"""Equilibria as a defining system for the engine."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.engine import control
from continuation.engine.entries import Spectrum
from continuation.engine.kernels import BATCH
from continuation.engine.outcomes import End, Stop
from continuation.engine.system import Point, StepRejected, System
from continuation.engine.window import AT_POLE, FAR, Window
from continuation.equilibria import bifurcations, kernels
from continuation.equilibria.correctors import LARGEST_DENSE, Corrector
from continuation.equilibria.defining import branch_point
from continuation.equilibria.equilibrium import Equilibrium, equilibrium_at, equilibrium_from
from continuation.equilibria.spectra.spectrum import comes_with_corrector, spectrum_at
from continuation.equilibria.spectra.unlisted import DiagonalPeaks
from continuation.linalg.bordered import extended

_LONGEST = 0.04  # scaled step
_LONGEST_IN_A_CROWD = 0.32  # many states then change by 8% in the mean square, where the other would allow 1%
_SHORTEST_SEARCHED = 1e-6  # scaled step, within which modes that are not listed are looked for
_AT_REST = 1e-7  # the scaled slope of the parameter, and so about how far it has still to go
_ON_THE_END = 1e-13  # a scaled distance from the end of the range that is rounding
_BESIDE_POLE = 0.03  # scaled: a pole of order eight is that far when the parameter has come so close
_NEARLY_AT_REST = 1e-3  # the same, where rounding stops the branch first


class Equilibria(System[Array]):
    """f(x, p) = 0, with the states in `pinned` held at zero on an invariant face.

    A point's monitors are the parameter's slope and the real parts of the roots. Its `detail` is the sign of the
    bordered determinant, which changes where two branches cross, and the imaginary parts.
    """

    detectors = (bifurcations.ROOT_CROSSES, bifurcations.PARAMETER_TURNS)
    kind = "equilibria"

    def __init__(self, window: Window, pinned: Array) -> None:
        self.window, self.pinned = window, pinned
        self.corrector = Corrector(window.space, pinned)
        self._compiled = comes_with_corrector(window.space)
        self._crowded = window.space.size > LARGEST_DENSE
        self._walls = window.walls() if self._compiled and not window.space.moving else None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.window, self.pinned)

    def pace(self) -> Array:
        # A chord of length h that turns by an angle a is within h a / 8 of the curve.
        first, largest = (1e-2, _LONGEST_IN_A_CROWD) if self._crowded else (1e-3, _LONGEST)
        return control.new_pace(first=first, largest=largest, resolution=1e-6, smallest=1e-11, turn=0.15)

    def step(self, point: Point[Array], earlier: Point[Array], pace: Array) -> tuple[Point[Array] | None, float]:
        found, ratio = super().step(point, earlier, pace)
        if found is not None and self._crowded:  # the parameter moves no faster than in a small model
            moved = abs(found.u[-1] - point.u[-1]) / self.window.parameter_scale(point.u[-1])
            ratio = max(ratio, moved / (1.25 * _LONGEST))
        return found, ratio

    def weights(self, point: Point[Array]) -> Array:
        return 1 / self.window.scale(point.u) ** 2

    def spectrum(self, point: Point[Array]) -> Spectrum:
        return Spectrum(point.monitors[1:], point.detail[1:], point.noise[1:])

    def solution(self, point: Point[Array]) -> Equilibrium:
        space = self.window.space
        return equilibrium_from(space, point.u[:-1], space.with_values(point.u[-1]), self.spectrum(point))

    def solution_at(self, near: Point[Array], value: float) -> Equilibrium:
        space = self.window.space
        u = np.append(np.clip((self.at_value(near, value) or near).u[:-1], space.low, space.high), value)
        return equilibrium_at(Corrector(space), u, self.window.scale(u))

    def start(self, u: Array) -> Point[Array] | None:
        """Return a point at the equilibrium `u`, heading towards larger values of the parameter if it can."""
        scale = self.window.scale(u)
        # Any direction but a normal one gives the tangent, which is then the best direction to correct in.
        slanted = scale * extended(1e-2 * np.cos(np.arange(1.0, len(u)) ** 2) * ~self.pinned, 1.0)
        point = self._corrected(u, slanted, scale)
        return point and self._corrected(u, point.tangent * (-1 if point.tangent[-1] < 0 else 1), scale)

    def correct(self, guess: Array, direction: Array, near: Point[Array]) -> Point[Array] | None:
        return self._corrected(guess, direction, self.window.scale(near.u))

    def turned(self, point: Point[Array]) -> Point[Array]:
        monitors, detail = point.monitors.copy(), point.detail.copy()
        monitors[0], detail[0] = -monitors[0], -detail[0]
        return Point(point.u, -point.tangent, monitors, point.noise, detail, point.special)

    def evaluate(self, u: Array, tangent: Array) -> Point[Array] | None:
        """Return the point at a known solution, where the corrector may be singular."""
        scale = self.window.scale(u)
        tangent = tangent / self.length(tangent, scale**-2.0)
        return self._with_spectrum(u, tangent, tangent[-1] / scale[-1], 1e-13, 0.0)

    def at_value(self, near: Point[Array], value: float) -> Point[Array] | None:
        """Return the solution beside `near` at exactly this value of the parameter."""
        point = self._at_value(near.u, near, value)
        return point if point and np.abs((point.u - near.u) / self.window.scale(near.u)).max() <= 1e-4 else None

    def advance(self, points: Sequence[Point[Array]], pace: Array) -> list[Point[Array]]:
        if self._walls is None:
            return super().advance(points, pace)
        rows = np.empty((BATCH, 5, len(self.pinned) + 1))
        last = points[-2 if pace[control.LAST] else -1], points[-1]
        rows[:2] = [(point.u, point.tangent, point.monitors, point.noise, point.detail) for point in last]
        count = kernels.take_steps(self.corrector.steady, self.window.metric, self._walls, points[0].u, pace, rows)
        return list(map(Point, *rows[2:count].transpose(1, 0, 2).copy()))

    def margins(self, point: Point[Array]) -> Array:
        window, state = self.window, point.u[:-1]
        room = 1 - np.maximum.reduce(np.abs(state / window.extents)) / FAR
        walls = window.space.margins(point.u, window.sizes)
        return np.concatenate([window.range_margins(point.u.item(-1)), walls, [room]])

    def reach(self, inside: Point[Array], outside: Point[Array], limit: int) -> Point[Array] | None:
        """Solve at an end of the range, unless the step is near a fold or the solution is not the step's own."""
        slopes = inside.monitors[0], outside.monitors[0]
        if limit >= 2 or not 0.5 < slopes[0] / slopes[1] < 2 or inside.special or outside.special:
            return None
        value, chord = self.window.limit(limit)[0], outside.u - inside.u
        guess = inside.u + (value - inside.u[-1]) / chord[-1] * chord
        point = self._at_value(guess, inside, value)
        weights = self.weights(inside)
        near = point and self.length(point.u - guess, weights) < 0.2 * self.length(chord, weights)
        return point if near else None

    def land(self, point: Point[Array], limit: int) -> tuple[Point[Array], End]:
        window, space = self.window, self.window.space
        if limit == 2 + 2 * len(space.model.states):
            name = space.model.states[space.kept[np.argmax(np.abs(point.u[:-1] / window.extents))]]
            return point, End(Stop.UNBOUNDED, f"{name} grows without bound near {self.place(point)}.")
        value, end = window.limit(limit)
        if limit < 2 and point.special is None and point.u[-1] != value:
            point = self.at_value(point, value) or point
        point.u = extended(point.u[:-1].clip(space.low, space.high), value if limit < 2 else point.u[-1])
        if limit >= 2 and window.near_pole(point.u, AT_POLE):  # a 0/0 has no Jacobian, so rounding chose these roots
            point.noise = np.maximum(point.noise, 2 * np.abs(point.monitors))
        return point, end

    def singular_point(self, before: Point[Array], after: Point[Array]) -> Point[Array] | None:
        if len(before.monitors) != len(after.monitors):
            # Only the rightmost roots are listed, and one that crosses must be listed at both ends of its step.
            unstable = max(np.count_nonzero(point.signs()[1:] > 0) for point in (before, after))
            unlisted = unstable >= min(len(before.monitors), len(after.monitors))
            if unlisted and self.length(after.u - before.u, self.weights(after)) > 1e-6:
                raise StepRejected
        if self._hides_a_mode(before, after):
            raise StepRejected
        if before.detail[0] * after.detail[0] >= 0:
            return None
        scale = self.window.scale(after.u)
        chord = (after.u - before.u) / scale
        length = float(np.linalg.norm(chord))
        solved = branch_point(self.window, self.interpolate(before, after, 0.5)[0], self.pinned)
        fraction = 0.5 if solved is None else float((solved.u - before.u) / scale @ chord) / length**2
        position, direction = self.interpolate(before, after, min(1.0, max(0.0, fraction)))
        if solved is None or np.linalg.norm((solved.u - position) / scale) > 0.02 * length + 1e-12:
            if length > 2e-4:
                raise StepRejected
            return None  # degenerate, and left to the detectors
        if self.window.near_pole(solved.u, AT_POLE):
            return None  # the branch runs into a 0/0, which is no equilibrium
        if solved.imperfect and length > 1e-9:
            raise StepRejected  # the step jumped to a branch that passes close by
        shared = min(len(before.monitors), len(after.monitors))
        flipped = before.signs()[:shared] * after.signs()[:shared] < 0
        near = Point(position, direction, after.monitors, after.noise, after.detail)
        slope = np.abs(before.monitors[1:]).min() + np.abs(after.monitors[1:]).min()
        point = bifurcations.branching_point(self, solved, near, slope)
        assert point.special is not None
        alone = flipped.sum() <= 1 and not (flipped[0] and "transcritical" in point.special.character)
        # Sorted by real part, a pair that crosses against the real root shows as no further flip.
        pair = self.spectrum(before).growing_pairs != self.spectrum(after).growing_pairs
        if (not alone and length > 1e-5) or (pair and length > 1e-8):
            raise StepRejected  # another point shares the step
        return point

    def is_asymptote(self, point: Point[Array]) -> bool:
        """Whether the parameter has come to rest far out, where a slow root is soon lost in rounding."""
        return abs(point.monitors[0]) < _AT_REST and self.window.is_far_out(point.u[:-1])

    def creeps_into_a_pole(self, point: Point[Array]) -> bool:
        """As a rate goes to zero at the end of the range, a branch may creep towards a pole of that rate's term."""
        still = abs(point.monitors[0]) < _AT_REST and min(self.window.range_margins(point.u.item(-1))) < _ON_THE_END
        return still and self.window.near_pole(point.u, _BESIDE_POLE)

    def ending(self, points: list[Point[Array]], pace: Array) -> End | None:
        if self.creeps_into_a_pole(points[-1]):
            while len(points) > 1 and self.creeps_into_a_pole(points[-1]):
                points.pop()
            where = self.place(points[-1])
            return End(Stop.LEFT_DOMAIN, f"Runs into a zero denominator as it nears the end of the range, at {where}.")
        window, (before, last) = self.window, (np.abs(point.u[:-1] / self.window.sizes) for point in points[-2:])

        def lost(point: Point[Array]) -> bool:
            return self.is_asymptote(point) or window.is_rounding(point.u)

        if last.max() <= before.max() or not (lost(points[-1]) and lost(points[-2])):
            return None
        while len(points) > 2 and any(point.special for point in points[-3:]):  # which rounding may have made
            points.pop()
        name, where = window.space.model.states[window.space.kept[last.argmax()]], self.place(points[-1])
        if abs(points[-1].monitors[0]) > _NEARLY_AT_REST:
            return End(Stop.STEP_TOO_SMALL, f"{name} is so large that rounding hides the equations beyond {where}.")
        return End(Stop.UNBOUNDED, f"{name} grows without bound near {where}.")

    def stalled(self, points: list[Point[Array]]) -> End:
        last, space = points[-1], self.window.space
        beyond = last.u + np.outer([1e-9, 1e-7, 1e-5], last.tangent)
        linear, where = space.field.steady.linearisation(space.free), self.place(last)
        if not all(np.isfinite(linear.tape(u[:-1], space.with_values(u[-1]))).all() for u in beyond):
            return End(Stop.LEFT_DOMAIN, f"The equations are undefined beyond {where}.")
        if self.window.near_pole(last.u, 1e-5):
            return End(Stop.LEFT_DOMAIN, f"The equations have a zero denominator at {where}.")
        if space.switches is not None and len(points) > 1:
            points[-1] = bifurcations.corner_point(self, last, 0.0)
            return End(Stop.CORNER, f"The branch reaches a corner or a jump of the equations at {where}.")
        return super().stalled(points)

    def _hides_a_mode(self, before: Point[Array], after: Point[Array]) -> bool:
        """Whether more modes grow somewhere within the step than at its ends, where not all of them are listed."""
        space, ends = self.window.space, (before, after)
        if len(after.monitors) > space.size or space.field.delay_count:
            return False
        if self.length(after.u - before.u, self.weights(after)) <= _SHORTEST_SEARCHED:
            return False
        decay = min(np.min(-point.monitors[1:][point.signs()[1:] < 0], initial=math.inf) for point in ends)
        u = self._peaks.highest(before.u, after.u, lambda s: self.interpolate(before, after, s)[0], decay)
        spectrum = None if u is None else spectrum_at(self.corrector, u, self.window.scale(u))
        at_ends = max(np.count_nonzero(point.signs()[1:] >= 0) for point in ends)
        return spectrum is not None and bool(np.count_nonzero(spectrum.signs > 0) > at_ends)

    @cached_property
    def _peaks(self) -> DiagonalPeaks:
        return DiagonalPeaks(self.window.space)

    def _at_value(self, guess: Array, near: Point[Array], value: float) -> Point[Array] | None:
        direction = np.zeros(len(guess))
        direction[-1] = math.copysign(self.window.width, near.tangent[-1])
        point = self.correct(extended(guess[:-1], value), direction, near)
        if point is not None:
            point.u[-1] = value
        return point

    def _corrected(self, guess: Array, direction: Array, scale: Array) -> Point[Array] | None:
        packed = self.corrector.correct(scale, guess, direction, self._compiled)
        if packed is None:
            return None
        if self._compiled:
            return Point(packed[0], packed[1], packed[2], packed[3], packed[4])
        u, tangent, monitors, noise, detail = packed
        return self._with_spectrum(u, tangent, monitors[0], noise[0], detail[0])

    def _with_spectrum(
        self, u: Array, tangent: Array, slope: float, noise: float, orientation: float
    ) -> Point[Array] | None:
        spectrum = spectrum_at(self.corrector, u, self.window.scale(u))
        if spectrum is None:
            return None
        rows = np.empty((3, 1 + len(spectrum.real)))
        rows[:, 0], rows[:, 1:] = (slope, orientation, noise), spectrum
        return Point(u, tangent, rows[0], rows[2], rows[1])
