"""Cycles at a bifurcation, as a defining system for the engine: its steps and its ends."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles import codimension_two, monitors
from continuation.curves.cycles.corrector import Corrected, CriticalCycle
from continuation.curves.cycles.saddles import nearest_saddle
from continuation.curves.cycles.surface import Surface
from continuation.cycles import endings
from continuation.cycles.assessment import TOLERANCE, TOTAL
from continuation.cycles.cycle import Cycle
from continuation.cycles.orbit import PERIOD_SCALE
from continuation.cycles.resolution import first_unresolved_cycle
from continuation.cycles.stepping import predictor
from continuation.engine import control
from continuation.engine.entries import Entries
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point

_CHORD = 5e-4  # how far a chord may stray from the curve, relative to the ranges
_HOP = 2e-3  # scaled: a step so short that it needs no check
_AT_THE_EDGE = 1e-5  # scaled: how near a degenerate edge, such as a forcing of zero, the steps may fail
_FLAT = 1e-2  # a slope of the test function that has all but vanished


class CriticalCycles(Corrected):
    most_steps = 600
    same_within = 1e-3

    def __init__(self, surface: Surface, kind: Kind) -> None:
        super().__init__(surface, kind)
        self.detectors = codimension_two.detectors_on(kind)
        self.most_work = math.inf  # the surface's `work_done` at which the curve is cut short
        self._sizes = np.tile(self.window.space.full_scale(self.window.sizes), 2)
        self._launch: tuple[Point[CriticalCycle], Point[CriticalCycle]] | None = None

    def pace(self) -> Array:
        return control.new_pace(first=5e-3, largest=0.15, resolution=1e-3, smallest=1e-6, turn=0.3)

    def place(self, point: Point[CriticalCycle]) -> str:
        return (
            f"{self.window.place(*point.u[-2:])} (period {self.surface.multiple(point.u) or math.exp(point.u[-3]):.6g})"
        )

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
        """Only the monitor for cusps depends on the direction."""
        return super().turned(point) if self.kind == Kind.CYCLE_FOLD else replace(point, tangent=-point.tangent)

    def centre(self, point: Point[CriticalCycle]) -> Array:
        """Return the unknowns of the bifurcation of equilibria that a small cycle surrounds."""
        state = point.detail.outline[:-3].reshape(2, -1).mean(axis=0)[self.window.space.kept]
        log_omega = 0.0 if self.kind == Kind.HOMOCLINIC else math.log(2 * math.pi) - point.u[-3]
        return np.concatenate([state, [log_omega], point.u[-2:]])

    def shrunk_to(self, last: Point[CriticalCycle], point: SpecialPoint) -> Point[CriticalCycle]:
        """Return the entry for the point of codimension two at which the cycles are born."""
        frequencies = filter(None, (point.omega, point.coefficients.get("second_omega")))
        period, cycle = math.exp(last.u[-3]), isinstance(point.solution, Cycle)
        periods = [math.tau / omega for omega in frequencies] or [period]
        if cycle and point.period:
            periods = [round(period / point.period) * point.period]
        tail = np.append(math.log(min(periods, key=lambda other: abs(other - period))), self.window.values_of(point))
        detail = replace(last.detail, outline=np.append(point.solution._extremes, tail))
        return replace(last, u=np.append(last.u[:-3], tail), detail=detail, special=point)

    def correct(self, guess: Array, direction: Array, near: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        point = self.corrected(guess, direction, near)
        return point and monitors.watched(self, point, near, criticality=True)

    def between(
        self, before: Point[CriticalCycle], after: Point[CriticalCycle], fraction: float
    ) -> Point[CriticalCycle] | None:
        point = self.corrected(*self.interpolate(before, after, fraction), after)
        sought = (before.monitors * after.monitors < 0)[monitors.CUBIC :].any()
        if point := point and monitors.watched(self, point, after, criticality=bool(sought)):
            point.monitors[np.abs(point.monitors) < monitors.FOUND * point.noise] = 0.0  # which ends a search
        return point

    def advance(self, points: Sequence[Point[CriticalCycle]], pace: Array) -> list[Point[CriticalCycle]]:
        steps = super().advance(points, pace)
        for found in (step for step in steps if len(step.monitors) > monitors.CUBIC):
            # A limit, a simpler solution or the start may be within two steps.
            home, stride = (np.abs(found.u[-2:] - point.u[-2:]) for point in (points[0], points[-1]))
            ending = (3 * self.margins(found) < 2 * self.margins(points[-1])).any() or (
                len(points) > 4 and (home < 2 * stride).all()
            )
            shrinking = 3 * self.amplitude(found) < 2 * self.amplitude(points[-1])
            monitors.watch_criticality(self, [*points, found], bool(ending or shrinking))
        return steps

    def launched(self, point: Point[CriticalCycle], size: float) -> Point[CriticalCycle]:
        """Return the point from which the next step is taken."""
        moved = self.adapted(point)
        # A new mesh shifts the solution a little, which a short step would mistake for a bend.
        if size < 1e-2 and moved.detail.frame.grid.mesh is not point.detail.frame.grid.mesh:
            return self.corrected(moved.u, moved.tangent, moved) or moved
        return moved

    def step(
        self, point: Point[CriticalCycle], earlier: Point[CriticalCycle], pace: Array
    ) -> tuple[Point[CriticalCycle] | None, float]:
        size, last = pace[control.SIZE], pace[control.LAST]
        if self._launch is None or self._launch[0] is not point:
            self._launch = point, self.launched(point, size)
        origin, point = self._launch
        tangent, bend = point.tangent, point.detail.bend
        guess = predictor.predicted(point.u, tangent, bend if last else None, size)
        if point.detail.frame.stretched(self.surface.knots(guess)) is None and size < _HOP:
            found = self._hopped(point)
            return found and monitors.watched(self, found, origin), 0.1
        found = self.corrected(guess, tangent, point)
        if found is None:
            return None, math.inf
        found.detail.bend = (found.tangent - tangent) / size
        sag = math.hypot(*(found.tangent[-2:] - tangent[-2:]) / self.window.widths) * size / 8
        collapse = 0.1 * self.amplitude(point) / (self.amplitude(found) + 1e-300)
        ratio = max(
            max(self.deviation(point, guess, found, size), collapse) / pace[control.TURN], math.sqrt(sag / _CHORD)
        )
        if ratio > 1:
            return replace(found, monitors=origin.monitors, noise=np.full(len(origin.noise), np.inf)), ratio
        found = self.resolved(found)
        return found and monitors.watched(self, found, origin), ratio

    def _hopped(self, point: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        """Step over the place where a jump of the forcing appears or passes the period's end, so no mesh stretches."""
        heading = np.append(np.zeros(len(point.u) - 3), point.tangent[-3:])
        ahead = replace(point, u=point.u + _HOP * heading, tangent=heading)
        if min(self.window.range_margins(*ahead.u[-2:])) < 0:
            return None
        moved = self.on_frame(ahead, self.surface.refitted(point.detail.frame, ahead.u))
        return self.resolved(self.corrected(moved.u, moved.tangent, moved))

    def deviation(self, before: Point[CriticalCycle], guess: Array, found: Point[CriticalCycle], size: float) -> float:
        """Return the angle that a step turns through, or the like measure of its correction."""
        if not (before.detail.steepness and found.detail.steepness):  # the phase is anything in a thin tongue
            return 2 * math.hypot(*(found.u - guess)[-2:] / found.detail.frame.scales) / size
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
            point = (self.kind == Kind.TORUS and codimension_two.end_of_torus_curve(self, point)) or point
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
        if len(points) > 2 and not (before.special or last.special or points[-3].special):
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
            return self._on_a_simpler_solution(last)
        if len(points) > 1 and min(margins := self.window.range_margins(*last.u[-2:])) < _AT_THE_EDGE:
            return self.window.limit(int(np.argmin(margins)), *last.u[-2:])[1]
        if end := self._degenerate(points):
            return end
        cause = "The cycles there may be too unstable for their multipliers to be trusted."
        return self.unbounded(points, True) or End(
            Stop.STEP_TOO_SMALL, f"No step converged past {self.place(last)}. {cause}"
        )

    def _degenerate(self, points: list[Point[CriticalCycle]]) -> End | None:
        """End a curve whose test function has lost its slope, so that two curves meet there."""
        last, steepest = points[-1], max(point.detail.steepness for point in points)
        if last.detail.steepness > _FLAT * min(1.0, steepest):
            return None
        if self.surface.forced:
            return End(Stop.JOINED, f"Meets another curve, as at the tip of a tongue, near {self.place(last)}.")
        return End(Stop.JOINED, f"Joins a curve of more symmetric or shorter cycles at {self.place(last)}.")

    def unbounded(self, points: list[Point[CriticalCycle]], stalled: bool) -> End | None:
        """End a curve on which the parameters come to rest while the cycle lingers ever longer at an equilibrium."""
        last = points[-1]
        if self.surface.forced:
            return None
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
        """Keep a shrinking cycle from stepping through its equilibrium or a shorter cycle, and end it just before."""
        start, earlier, amplitude = (self.amplitude(point) for point in (points[0], *points[-2:]))
        if amplitude >= earlier:
            return None
        if pace[control.LAST]:
            pace[control.SIZE] = min(pace[control.SIZE], 0.5 * pace[control.LAST] * amplitude / (earlier - amplitude))
        return self._on_a_simpler_solution(points[-1]) if amplitude < min(1e-2, 0.7 * start) else None

    def _on_a_simpler_solution(self, point: Point[CriticalCycle]) -> End:
        simpler = "an equilibrium" if point.detail.covers == 1 else f"a cycle of 1/{point.detail.covers} the period"
        return End(Stop.HOPF, f"Shrinks onto {simpler} near {self.window.place(*point.u[-2:])}.")
