"""Cycles at a bifurcation, as a defining system for the engine.

The system is the collocation equations with one test function from `conditions`. It is solved by elimination: the
compiled solver keeps each iterate on the surface of cycles, and a secant iteration across the curve brings the
test function to zero. The function's gradient along the surface comes from two differences.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles import conditions
from continuation.curves.cycles.saddles import Saddle, nearest_saddle
from continuation.curves.cycles.surface import Frame, Site, Surface
from continuation.cycles import endings
from continuation.cycles.assessment import TOLERANCE, TOTAL, WORST
from continuation.cycles.orbit import PERIOD_SCALE, Orbit
from continuation.cycles.resolution import first_unresolved_cycle
from continuation.cycles.stepping import predictor
from continuation.engine import control
from continuation.engine.entries import Entries
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point, System

_ACCURACY = 1e-8  # of the scaled distance from the curve
_TRUSTED = 0.01  # the trivial multiplier's error beyond which the others are no test function
_CHORD = 5e-4  # how far a chord may stray from the curve, relative to the ranges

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


class CriticalCycles(System[CriticalCycle]):
    kind: Kind
    most_steps = 600
    same_within = 1e-3

    def __init__(self, surface: Surface, kind: Kind) -> None:
        self.surface, self.kind, self.window = surface, kind, surface.window
        self.most_work = math.inf  # the surface's `work_done` at which the curve is cut short
        self._sizes = np.tile(self.window.space.full_scale(self.window.sizes), 2)
        self._launch: tuple[Point[CriticalCycle], Point[CriticalCycle]] | None = None

    def pace(self) -> Array:
        return control.new_pace(first=5e-3, largest=0.15, resolution=1e-4, smallest=1e-6, turn=0.3)

    def weights(self, point: Point[CriticalCycle]) -> Array:
        return point.detail.frame.weights

    def place(self, point: Point[CriticalCycle]) -> str:
        return f"{self.window.place(*point.u[-2:])} (period {math.exp(point.u[-3]):.6g})"

    def outline(self, point: Point[CriticalCycle]) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point[CriticalCycle]) -> Array:
        extremes = np.maximum(self._sizes, np.abs(point.detail.outline[:-3]))
        return np.concatenate([extremes, [PERIOD_SCALE], point.detail.frame.scales])

    def entries(self, points: Sequence[Point[CriticalCycle]]) -> Entries:
        outlines, unstable = np.array([p.detail.outline for p in points]), np.array([p.detail.unstable for p in points])
        extremes = np.clip(outlines[:, :-3].reshape(len(points), 2, -1), *self.window.space.box) + 0.0
        stable = [False if count else None for count in unstable]
        return Entries(outlines[:, -2:], extremes, np.exp(outlines[:, -3]), unstable, stable, unstable >= 0)

    def first_unresolved(self, points: Sequence[Point[CriticalCycle]]) -> tuple[int, float]:
        cycles, values = [point.detail.cycle for point in points], np.array([point.u[-2:] for point in points])
        return first_unresolved_cycle(self._resolution, self.surface.chart, cycles, values)

    def turned(self, point: Point[CriticalCycle]) -> Point[CriticalCycle]:
        return replace(point, tangent=-point.tangent)

    def centre(self, point: Point[CriticalCycle]) -> Array:
        """Return the unknowns of the bifurcation of equilibria that a small cycle surrounds."""
        state = point.detail.outline[:-3].reshape(2, -1).mean(axis=0)[self.window.space.kept]
        log_omega = 0.0 if self.kind == Kind.HOMOCLINIC else math.log(2 * math.pi) - point.u[-3]
        return np.concatenate([state, [log_omega], point.u[-2:]])

    def shrunk_to(self, last: Point[CriticalCycle], point: SpecialPoint) -> Point[CriticalCycle]:
        """Return the entry for the point of codimension two at which the cycles are born."""
        values, state = self.window.values_of(point), list(point.state.values())
        detail = replace(last.detail, outline=np.concatenate([state, state, [last.u[-3]], values]))
        return replace(last, u=np.append(last.u[:-2], values), detail=detail, special=point)

    def correct(self, guess: Array, direction: Array, near: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        detail = near.detail
        return self.solve(detail.frame, guess, direction, detail.basis[0], self.amplitude(near), detail.shape)

    def amplitude(self, point: Point[CriticalCycle]) -> float:
        return self.surface.amplitude(point.detail.cycle)

    def solve(
        self, frame: Frame, guess: Array, direction: Array, branch: Array, amplitude: float, shape: Shape
    ) -> Point[CriticalCycle] | None:
        """Return the solution in the hyperplane normal to `direction`. `branch` is about the cycles' tangent."""
        # The test function of a small cycle is small too.
        tolerance = max(1e-13, 1e-11 * min(1.0, 10 * amplitude) ** 2)
        reading = self._read(frame, guess, frame.narrowed(branch), tolerance, shape)
        for _ in range(3):
            gradient = reading and self._gradient(frame, reading, tolerance)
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
        return self._point(frame, reading, tangent, (first, second))

    def _zero(
        self, frame: Frame, reading: Reading, test: int, across: Array, slope: float, tolerance: float, longest: float
    ) -> tuple[Reading | None, float]:
        """Move `across` the curve by secant steps until a test function vanishes. Also return its last slope."""
        normal = reading.site.solution.tangent
        for iteration in range(8):
            value = reading.values[test]
            move = -value / slope if slope else math.inf
            if abs(move) <= _ACCURACY or (abs(value) < reading.noises[test] and abs(move) < 1e-5):
                return reading, slope
            guess = reading.site.u + move * across
            moved = self._read(frame, guess, normal, tolerance, reading.shape) if abs(move) < longest else None
            if moved is None or abs(move) < 100 * _ACCURACY:  # from here on, differences would be rounding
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

    def _gradient(
        self, frame: Frame, reading: Reading, tolerance: float
    ) -> tuple[tuple[Array, Array], int, tuple[float, float]] | None:
        """Return a basis of the surface, the first test function that is clear of its noise, and its slopes."""
        u, normal, held = reading.site.u, reading.site.solution.tangent, -1 - frame.axis
        first = frame.widened(normal, 0.0)
        for step, margin in ((3e-8, 1000), (1e-6, 300), (1e-4, 10)):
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
                    return (first, second / length), test, slopes
        return None

    def _point(
        self, frame: Frame, reading: Reading, tangent: Array, basis: tuple[Array, Array]
    ) -> Point[CriticalCycle]:
        u, solution = reading.site
        growth = solution.logarithms[0].copy()  # before they are sorted
        cycle = self.surface.lines[frame.axis].point(frame.grid, solution)
        growing = np.flatnonzero(growth > cycle.detail.multiplier_error).tolist()
        outline = np.concatenate([cycle.detail.outline[:-1], u[-2:]])
        unstable = len(set(growing) - set(reading.critical))
        return Point(
            u, tangent, np.ones(1), np.zeros(1), CriticalCycle(frame, cycle, basis, outline, unstable, reading.shape)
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
        grid, scales = self.surface.lines[frame.axis].adapted_grid(cycle), self.window.scale(point.u[-2:])
        changes = np.hypot(*(vector[-2:] for vector in point.detail.basis)) / scales
        axis = 1 - frame.axis if changes[frame.axis] > 1.5 * changes[1 - frame.axis] else frame.axis
        if grid is frame.grid and axis == frame.axis and 0.67 < scales[1 - axis] / frame.scales[1 - axis] < 1.5:
            return point
        return self.on_frame(point, Frame(grid, axis, scales))

    def resolved(self, point: Point[CriticalCycle] | None) -> Point[CriticalCycle] | None:
        """Solve again on better meshes until the error estimate is met."""
        for _ in range(0 if self.surface.choice.intervals else 4):
            if point is None or point.detail.cycle.detail.summary[WORST] <= 1.5:
                break
            moved = self.adapted(point)
            point = self.correct(moved.u, moved.tangent, moved)
            if point is not None:
                point.detail.bend = moved.detail.bend
        return point

    def launched(self, point: Point[CriticalCycle], size: float) -> Point[CriticalCycle]:
        """Return the point from which the next step is taken."""
        moved = self.adapted(point)
        # A new mesh shifts the solution a little, which a short step would mistake for a bend.
        if size < 1e-2 and moved.detail.frame.grid.mesh is not point.detail.frame.grid.mesh:
            return self.correct(moved.u, moved.tangent, moved) or moved
        return moved

    def step(
        self, point: Point[CriticalCycle], earlier: Point[CriticalCycle], pace: Array
    ) -> tuple[Point[CriticalCycle] | None, float]:
        size, last = pace[control.SIZE], pace[control.LAST]
        if self._launch is None or self._launch[0] is not point:
            self._launch = point, self.launched(point, size)
        point = self._launch[1]
        tangent, bend = point.tangent, point.detail.bend
        guess = predictor.predicted(point.u, tangent, bend if last else None, size)
        found = self.correct(guess, tangent, point)
        if found is None:
            return None, math.inf
        found.detail.bend = (found.tangent - tangent) / size
        sag = math.hypot(*(found.tangent[-2:] - tangent[-2:]) / self.window.widths) * size / 8
        collapse = 0.1 * self.amplitude(point) / (self.amplitude(found) + 1e-300)
        ratio = max(
            max(self.deviation(point, guess, found, size), collapse) / pace[control.TURN], math.sqrt(sag / _CHORD)
        )
        return (self.resolved(found) if ratio <= 1 else found), ratio

    def deviation(self, before: Point[CriticalCycle], guess: Array, found: Point[CriticalCycle], size: float) -> float:
        """Return the angle that a step turns through, or the like measure of its correction."""
        turn, miss, _ = predictor.measure(self.weights(found), guess, found.u, before.tangent, found.tangent, size)
        return max(turn, 2 * miss / size)

    def margins(self, point: Point[CriticalCycle]) -> Array:
        """The edges, the walls, and then what is left of the shape that makes this kind of bifurcation."""
        outline, half = point.detail.outline, len(self._sizes) // 2
        low, high, box = outline[:half], outline[half:-3], self.window.space.box
        slack = 10 * TOLERANCE * (high - low)  # a polynomial may overshoot a wall that the true cycle comes close to
        walls = np.concatenate([low - box[0] + slack, box[1] - high + slack]) / self._sizes
        return np.concatenate([self.window.range_margins(*outline[-2:]), walls, [self.room(point)]])

    def room(self, point: Point[CriticalCycle]) -> float:
        return 1 - abs(point.detail.cosine)

    def exhausted(self, point: Point[CriticalCycle]) -> End:
        """Say what it means that no `room` is left."""
        return End(Stop.JOINED, f"Ends in a 1:{1 + (point.detail.cosine < 0)} resonance at {self.place(point)}.")

    def land(self, point: Point[CriticalCycle], limit: int) -> tuple[Point[CriticalCycle], End]:
        if limit == 4 + len(self._sizes):
            return point, self.exhausted(point)
        value, end = self.window.limit(limit, *point.u[-2:])
        if limit < 4:
            point.u[limit // 2 - 2] = point.detail.outline[limit // 2 - 2] = value
        return point, end

    def ending(self, points: list[Point[CriticalCycle]], pace: Array) -> End | None:
        before, last = points[-2:]
        line, cycle = self.surface.lines[0], last.detail.cycle
        if end := self._shrunk(points, pace):
            return end
        if len(points) > 2:
            a, b, c = (self.outline(point) / self.outline_scale(last) for point in points[-3:])
            if (b - a) @ (c - b) < -0.9 * np.linalg.norm(b - a) * np.linalg.norm(c - b) < -1e-10:
                return End(Stop.JOINED, f"Joins a curve of more symmetric or shorter cycles at {self.place(before)}.")
        fading = endings.faint_states(line, cycle, 1e-5) & (
            cycle.detail.extremes[1] < before.detail.cycle.detail.extremes[1]
        )
        if fading.any():
            name = self.window.space.model.states[self.window.space.kept[fading.argmax()]]
            return End(Stop.JOINED, f"Joins a cycle without {name} at {self.place(last)}.")
        if end := self.unbounded(points, False):
            return end
        if cycle.detail.summary[TOTAL] > line.most_intervals and not self.surface.choice.intervals:
            return End(Stop.MESH_TOO_LARGE, f"Needs over {line.most_intervals} intervals at {self.place(last)}.")
        if len(points) > 60 and len(points) % 10 == 0:
            recent = np.array([point.u[-2:] for point in points[-60:]])
            if (np.ptp(recent, axis=0) / last.detail.frame.scales).max() < 1e-3:
                stuck = End(Stop.STEP_TOO_SMALL, f"The parameters have all but stopped moving at {self.place(last)}.")
                return self.unbounded(points, True) or stuck
        if self.surface.work_done > self.most_work:
            return End(Stop.BUDGET, f"The budget for cycles ran out at {self.place(last)}; raise `effort`.")
        return None

    def stalled(self, points: list[Point[CriticalCycle]]) -> End:
        last = points[-1]
        if len(points) > 1 and self.amplitude(last) < min(0.05, self.amplitude(points[-2])):
            return self._at_an_equilibrium(last)
        cause = "The cycles there may be too unstable for their multipliers to be trusted."
        return self.unbounded(points, True) or End(
            Stop.STEP_TOO_SMALL, f"No step converged past {self.place(last)}. {cause}"
        )

    def unbounded(self, points: list[Point[CriticalCycle]], stalled: bool) -> End | None:
        """End a curve on which the parameters come to rest while the cycle lingers ever longer at an equilibrium."""
        last = points[-1]
        growing = len(points) > 1 and last.u[-3] > points[-2].u[-3] + 0.01
        saddle = nearest_saddle(self.surface, last.detail.frame, last.u) if growing or stalled else None
        if saddle and not saddle.on_a_face and saddle.distance < (1e-4 if stalled else 1e-8):
            return End(Stop.HOMOCLINIC, f"Can no longer be told from a homoclinic curve at {self.place(last)}.")
        remaining = math.hypot(*last.tangent[-2:] / self.window.widths) / last.tangent[-3]
        if not 0 < remaining < (1e-2 if stalled else 2e-4):
            return None
        speeds = self.surface.speeds(last.detail.frame.grid, last.u)
        lingers = speeds.min() < (1e-3 if stalled else 1e-4) * np.quantile(speeds, 0.75)
        return End(Stop.HOMOCLINIC, f"The period grows without bound at {self.place(last)}.") if lingers else None

    def _shrunk(self, points: list[Point[CriticalCycle]], pace: Array) -> End | None:
        """Keep a shrinking cycle from stepping through its equilibrium, and end it just before."""
        start, earlier, amplitude = (self.amplitude(point) for point in (points[0], *points[-2:]))
        if amplitude >= earlier:
            return None
        if pace[control.LAST]:
            pace[control.SIZE] = min(pace[control.SIZE], 0.5 * pace[control.LAST] * amplitude / (earlier - amplitude))
        return self._at_an_equilibrium(points[-1]) if amplitude < min(1e-2, 0.7 * start) else None

    def _at_an_equilibrium(self, point: Point[CriticalCycle]) -> End:
        return End(Stop.HOPF, f"Shrinks onto an equilibrium near {self.window.place(*point.u[-2:])}.")
