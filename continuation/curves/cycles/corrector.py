"""Solve for single cycles at a bifurcation.

The system is the collocation equations with one test function from `conditions`. It is solved by elimination: the
compiled solver keeps each iterate on the surface of cycles, and a secant iteration across the curve brings the
test function to zero. The function's gradient along the surface comes from two differences.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles import conditions
from continuation.curves.cycles.saddles import Saddle
from continuation.curves.cycles.surface import Frame, Site, Surface
from continuation.cycles.assessment import WORST
from continuation.cycles.cycle import Cycle
from continuation.cycles.orbit import Orbit
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point, System

ACCURACY = 1e-8  # of the scaled distance from the curve
_TRUSTED = 0.01  # the trivial multiplier's error beyond which the others are no test function
THIN = 1e-5  # scaled: a tongue so narrow that its edges cannot be told apart, as near its tip
_TOLERANCE, _DELAYED = 1e-11, 1e-9  # of Newton's method; with delays the multipliers are less exact in any case
_DIFFERENCES = ((3e-8, 1000), (1e-6, 300), (1e-4, 10))  # each step, with how far it must rise above the noise

# What the test function needs to know of the last point: a torus point's cosine, a loop's saddle, or nothing yet.
Shape = float | Saddle | None


@dataclass(slots=True, eq=False)
class CriticalCycle:
    """What a point carries besides its unknowns."""

    frame: Frame
    cycle: Point[Orbit]  # as the branch in one parameter describes it; on the mesh that it was solved on
    basis: tuple[Array, Array]  # of the surface, orthonormal; the first holds the parameter that the frame holds
    outline: Array  # the least values of all the model's states, their greatest, log T and both parameters
    unstable: int  # multipliers outside the unit circle, besides the critical ones
    shape: Shape
    critical: tuple[int, ...]  # those multipliers' places in `logarithms`
    logarithms: Array  # as the solver gave them
    novelty: float  # from `Surface.novelty`, with
    covers: int
    steepness: float  # the length of the test function's gradient; 0 in a thin tongue
    heading: Array  # of a fold curve in the plane, with a sign that a cusp does not change
    bend: Array | None = None

    @property
    def cosine(self) -> float:
        return cast(float, self.shape)

    @property
    def saddle(self) -> Saddle:
        return cast(Saddle, self.shape)


class Reading(NamedTuple):
    site: Site
    values: tuple[float, ...]  # of test functions that all have the same zeros
    noises: tuple[float, ...]
    critical: tuple[int, ...]
    shape: Shape


class Gradient(NamedTuple):
    basis: tuple[Array, Array]  # of the surface
    test: int  # the first test function that is clear of its noise
    slopes: tuple[float, float]  # of that one


class Corrected(System[CriticalCycle]):
    """The part of `CriticalCycles` that deals with one cycle at a time. Its points have no monitors."""

    kind: Kind

    def __init__(self, surface: Surface, kind: Kind) -> None:
        self.surface, self.kind, self.window = surface, kind, surface.window
        self._tolerance = _DELAYED if self.window.space.field.delay_count else _TOLERANCE
        self._steepness = math.inf  # of the last gradient, which tells what differences will be clear of the noise

    def weights(self, point: Point[CriticalCycle]) -> Array:
        return point.detail.frame.weights

    def corrected(self, guess: Array, direction: Array, near: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        detail = near.detail
        return self.solve(detail.frame, guess, direction, detail.basis[0], self.amplitude(near), detail.shape)

    def amplitude(self, point: Point[CriticalCycle]) -> float:
        return point.detail.novelty

    def solve(
        self, frame: Frame, guess: Array, direction: Array, branch: Array, amplitude: float, shape: Shape
    ) -> Point[CriticalCycle] | None:
        """Return the solution in the hyperplane normal to `direction`. `branch` is about the cycles' tangent."""
        # The test function of a small cycle is small too.
        tolerance = max(1e-13, self._tolerance * min(1.0, 10 * amplitude) ** 2)
        reading = self._read(frame, guess, frame.narrowed(branch), tolerance, shape)
        for _ in range(3):
            gradient = reading and self._gradient(frame, reading, tolerance)
            if reading and self._is_thin(reading, gradient) and (point := self._in_thin_tongue(reading, direction)):
                return point
            if not reading or not gradient:
                return None
            (first, second), test, slopes = gradient
            d1, d2 = float(frame.weights @ (direction * first)), float(frame.weights @ (direction * second))
            size = math.hypot(d1, d2) or math.nan
            across, slope = (d2 / size) * first - (d1 / size) * second, (d2 * slopes[0] - d1 * slopes[1]) / size
            origin = reading.site
            reading, last_slope = self._zero(frame, reading, test, across, slope, tolerance, min(0.1, amplitude + 0.02))
            if reading is None:
                return None
            turn = self.length(reading.site.solution.tangent - origin.solution.tangent, frame.grid.weights)
            moved = self.length(reading.site.u - origin.u, frame.weights) / min(1.0, amplitude)
            if max(turn, moved) < 0.02 and abs(last_slope - slope) < 0.02 * abs(slope):
                break  # the gradient still holds
        assert reading is not None
        along = math.copysign(1 / math.hypot(*slopes), slopes[0] * d2 - slopes[1] * d1)
        tangent = (along * slopes[0]) * second - (along * slopes[1]) * first
        return self._point(reading, tangent, (first, second), math.hypot(*slopes))

    def _is_thin(self, reading: Reading, gradient: Gradient | None) -> bool:
        """Whether a forced cycle hardly feels its phase: the multiplier stays at 1, and the parameter stays put."""
        flat = gradient is None or math.hypot(*gradient.slopes) < 3 * THIN
        return self.surface.forced and self.kind == Kind.CYCLE_FOLD and flat and max(map(abs, reading.values)) < THIN

    def _in_thin_tongue(self, reading: Reading, direction: Array) -> Point[CriticalCycle] | None:
        """Any phase is as good as the fold's, so it is held. The surface is regular even where the forcing vanishes."""
        u, solution, frame = reading.site
        guess, first = u.copy(), frame.widened(solution.tangent, 0.0)
        guess[-1 - frame.axis] += 1e-6 * frame.scales[1 - frame.axis]
        if (beside := self.surface.solve(frame, guess, solution.tangent, 1e-12)) is None:
            return None
        second = (beside.u - u) / self.length(beside.u - u, frame.weights)
        along, across = (float(frame.weights @ (direction * vector)) for vector in (second, first))
        if abs(across) > abs(along):
            return None
        return self._point(reading, math.copysign(1.0, along) * second, (first, second), 0.0)

    def _zero(
        self, frame: Frame, reading: Reading, test: int, across: Array, slope: float, tolerance: float, longest: float
    ) -> tuple[Reading | None, float]:
        """Move `across` the curve by secant steps until a test function vanishes. Also return its last slope."""
        normal = reading.site.solution.tangent
        for iteration in range(8):
            value = reading.values[test]
            move = -value / slope if slope else math.inf
            if abs(move) <= ACCURACY or (abs(value) < reading.noises[test] and abs(move) < 1e-5):
                return reading, slope
            guess = reading.site.u + move * across
            moved = self._read(frame, guess, normal, tolerance, reading.shape) if abs(move) < longest else None
            if moved is None or abs(move) < 100 * ACCURACY:  # from here on, differences would be rounding
                return moved, slope
            if iteration and abs(moved.values[test]) > abs(value):
                break
            reading, slope = moved, (moved.values[test] - value) / move
        return None, slope

    def _read(self, frame: Frame, guess: Array, normal: Array, tolerance: float, shape: Shape) -> Reading | None:
        site = self.surface.solve(frame, guess, normal, tolerance)
        return site and self.test(frame, site, shape)

    def test(self, frame: Frame, site: Site, shape: Shape) -> Reading | None:
        assert not isinstance(shape, Saddle)
        solution = site.solution
        value, critical, shape = conditions.of_multipliers(self.kind, solution.logarithms, shape)
        error = abs(solution.trivial - 1)
        noise = 1e-13 + 0.1 * error * (solution.logarithms.shape[1] > 1)  # in the plane, Liouville's formula is used
        if self.kind == Kind.CYCLE_FOLD:
            # The parameter's slope tells a fold of small cycles best, and a multiplier one of canards.
            slope = solution.tangent[-1] / frame.grid.scale[-1]
            return Reading(site, (value, slope), (noise if error < _TRUSTED else math.inf, 1e-11), critical, shape)
        return Reading(site, (value,), (noise,), critical, shape) if math.isfinite(value) and error < _TRUSTED else None

    def _gradient(self, frame: Frame, reading: Reading, tolerance: float) -> Gradient | None:
        u, normal, held = reading.site.u, reading.site.solution.tangent, -1 - frame.axis
        first = frame.widened(normal, 0.0)
        for step, margin in _DIFFERENCES:
            if 2 * self._steepness * step < margin * min(reading.noises) and step < _DIFFERENCES[-1][0]:
                continue
            ahead = self._read(frame, u + step * first, normal, tolerance, reading.shape)
            for shift in (step, 1e-2 * step, 1e-4 * step):
                guess = u.copy()
                guess[held] += shift * frame.scales[1 - frame.axis]
                beside = self._read(frame, guess, normal, tolerance, reading.shape)
                second = beside and beside.site.u - u
                if second is not None and (length := self.length(second, frame.weights)) < 300 * step:
                    break
            if ahead is None or beside is None or second is None:
                return None
            for test, (value, noise) in enumerate(zip(reading.values, reading.noises)):
                slopes = (ahead.values[test] - value) / step, (beside.values[test] - value) / length
                if math.hypot(*slopes) * step > margin * noise:
                    self._steepness = math.hypot(*slopes)
                    return Gradient((first, second / length), test, slopes)
        return None

    def _point(
        self, reading: Reading, tangent: Array, basis: tuple[Array, Array], steepness: float
    ) -> Point[CriticalCycle]:
        u, solution, frame = reading.site
        logarithms = solution.logarithms.copy()  # before they are sorted
        cycle = self.surface.line(frame.axis, u).point(frame.grid, solution)
        growing = np.flatnonzero(logarithms[0] > cycle.detail.multiplier_error).tolist()
        outline = np.concatenate([cycle.detail.outline[:-1], u[-2:]])
        unstable, shape = len(set(growing) - set(reading.critical)), reading.shape
        facts = reading.critical, logarithms, *self.surface.novelty(cycle, u), steepness, basis[1][-2:] / frame.scales
        return Point(
            u, tangent, np.ones(1), np.zeros(1), CriticalCycle(frame, cycle, basis, outline, unstable, shape, *facts)
        )

    def on_frame(self, point: Point[CriticalCycle], frame: Frame) -> Point[CriticalCycle]:
        """Interpolate a point, without correcting it. Only the first vector of its basis is kept up."""
        detail, source = point.detail, point.detail.frame
        if source is frame:
            return point
        (first, second), held = detail.basis, -1 - frame.axis
        branch = first if frame.axis == source.axis else first * second[held] - second * first[held]
        u, tangent, branch = (frame.carried(vector, source) for vector in (point.u, point.tangent, branch))
        tangent, branch = (vector / self.length(vector, frame.weights) for vector in (tangent, branch))
        bend = None if detail.bend is None else frame.carried(detail.bend, source)
        return Point(
            u, tangent, point.monitors, point.noise, replace(detail, frame=frame, basis=(branch, tangent), bend=bend)
        )

    def aligned(self, point: Point[CriticalCycle], like: Point[CriticalCycle]) -> Point[CriticalCycle]:
        return self.on_frame(point, like.detail.frame)

    def adapted(self, point: Point[CriticalCycle]) -> Point[CriticalCycle]:
        """Move a point to the mesh that it needs, holding the parameter that changes most along the surface."""
        frame, cycle = point.detail.frame, point.detail.cycle
        grid, scales = self.surface.adapted_grid(cycle, frame.axis, point.u), self.window.scale(point.u[-2:])
        changes = self._changes(point) / scales
        axis = 1 - frame.axis if changes[frame.axis] > 1.5 * changes[1 - frame.axis] else frame.axis
        if grid is frame.grid and axis == frame.axis and 0.67 < scales[1 - axis] / frame.scales[1 - axis] < 1.5:
            return point
        return self.on_frame(point, Frame(grid, axis, scales, frame.knots))

    def _changes(self, point: Point[CriticalCycle]) -> Array:
        return np.asarray(np.hypot(*(vector[-2:] for vector in point.detail.basis)))

    def refined(self, point: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        """Return the point interpolated on a mesh with every interval halved, if that fits in memory."""
        frame = point.detail.frame
        grid = self.surface.lines[frame.axis].finer(point.detail.cycle)
        return self.on_frame(point, Frame(grid, frame.axis, frame.scales, frame.knots)) if grid else None

    def solution(self, point: Point[CriticalCycle]) -> Cycle:
        detail = point.detail
        cycle = self.surface.detached(detail.frame, point.u).solution(detail.cycle)
        return replace(cycle, unstable=detail.unstable, stable=False if detail.unstable else None)

    def resolved(self, point: Point[CriticalCycle] | None) -> Point[CriticalCycle] | None:
        """Solve again on better meshes until the error estimate is met."""
        for _ in range(0 if self.surface.choice.intervals else 4):
            if point is None or point.detail.cycle.detail.summary[WORST] <= 1.5:
                break
            moved = self.adapted(point)
            point = self.corrected(moved.u, moved.tangent, moved)
            if point is not None:
                point.detail.bend = moved.detail.bend
        return point
