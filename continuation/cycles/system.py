"""Limit cycles as a defining system for the engine."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles import bifurcations, endings, halving
from continuation.cycles.chart import Chart
from continuation.cycles.cycle import Cycle, cycle_from
from continuation.cycles.discretised import Discretised, MeshChoice, is_finite
from continuation.cycles.orbit import Orbit
from continuation.cycles.resolution import first_unresolved_cycle
from continuation.cycles.solver import Collocation
from continuation.cycles.stepping import batch, rules, variants
from continuation.cycles.stepping.single import Launch, is_singular, moving_step, worthwhile_motion
from continuation.engine import control, detect
from continuation.engine.entries import Entries, Spectrum, stabilities
from continuation.engine.follow import Path
from continuation.engine.outcomes import End, Kind
from continuation.engine.overlap import first_on_known, joining
from continuation.engine.system import Point, StepRejected, System

_DOUBTFUL = 0.02  # an error of the multipliers that will soon make them untrusted
_TIGHTER, _TIGHTEST = 64.0, 1e8  # factors of the tolerance: the first doubles a mesh of degree 5
_BESIDE_HOPF = 1e-4  # scaled: the smallest cycle whose multipliers stand out from their errors
_USUAL_WORK = 6  # times its patience: the allowance of a branch
_STABLE_WORK = 2.5  # times that, for one that keeps showing new stable cycles
_CROWD = 5  # states
_HEAVY = 400  # the cost of a solve beside which that of a step in Python is nothing
_FAILING = 0.06  # a ceiling on the step so low that the corrector, not the branch, sets the pace
_BESIDE, _MOST_WALKED = 1e-6, 200  # scaled: a step so short that the parameter can be held instead; steps
_PROGRESS = 2e-3  # scaled: a move of the parameter that shows in a figure


class Cycles(Discretised):
    """u' = T f(u, p) on [0, 1] with u(1) = u(0), by collocation.

    The monitors are the parameter's slope, the multipliers' distances from +1 and -1, and their log moduli.
    """

    detectors, overhead = bifurcations.DETECTORS, 60.0

    def __init__(self, chart: Chart, choice: MeshChoice, patience: float = math.inf) -> None:
        """The branch is broken off after `patience` work in which no stable cycle has moved along the range."""
        super().__init__(chart, choice)
        self.patience, self._gain = patience, (math.inf, 0.0)  # the parameter and the work at the last such move
        self.most_work = self.allowed_work = min(self.allowed_work, _USUAL_WORK * patience)
        self.known: Sequence[Path[Orbit]] = ()  # branches at which this one stops
        self._doubtful = _DOUBTFUL if isinstance(self.solver, Collocation) and not choice.intervals else math.inf
        self._batched = variants.collocation_of(self)
        self._launch: Launch | None = None

    def pace(self) -> Array:
        largest = 0.2 * math.sqrt(max(1.0, self.window.space.size / _CROWD))  # a length sums over the states
        return control.new_pace(first=5e-3, largest=largest, resolution=5e-4, smallest=1e-9, turn=0.35)

    def advance(self, points: Sequence[Point[Orbit]], pace: Array) -> list[Point[Orbit]]:
        if len(points) > 1:
            points[-2].detail.bend = None  # it served the last step, and is a third of a branch's memory
        heavy = points[-1].detail.grid.mesh.intervals >= rules.MOVING_INTERVALS and self.cost_of(points[-1]) > _HEAVY
        self.sharp |= self.may_move and heavy and pace[control.CEILING] < _FAILING
        solver = self._batched if self._may_batch(points[-1], pace) else None
        if steps := batch.steps(self, solver, points, pace) if solver else []:
            last = steps.pop()
            if is_finite(last) and (resolved := self.resolved(last)):
                steps.append(resolved)
            else:
                pace[control.SIZE], pace[control.LAST] = control.RETREAT * pace[control.LAST], 0.0
        return self._trustworthy(steps or super().advance(points, pace), pace)

    def _trustworthy(self, steps: list[Point[Orbit]], pace: Array) -> list[Point[Orbit]]:
        """Beside a steep switch, a mesh that resolves the profile may not resolve the multipliers. So tighten it."""
        for count, step in enumerate(steps):
            error = step.detail.multiplier_error
            if error <= 0.1 * self._doubtful:
                continue
            undecided = error > 0.5 * np.abs(step.monitors[self.growth_monitors]).min()
            if not (undecided or error > self._doubtful) or abs(step.monitors[0]) < rules.VERTICAL:
                continue
            self.tightness *= _TIGHTER
            finer = self.solved_on(step, step.detail.grid)
            finer = finer and self.resolved(finer, slack=1.0)
            if finer and finer.detail.multiplier_error < 0.25 * error and self.tightness <= _TIGHTEST:
                pace[control.LAST] = 0.0
                return [*steps[:count], finer]
            self.tightness, self._doubtful = self.tightness / _TIGHTER, 30 * error
        return steps

    def in_a_cluster(self, points: Sequence[Point[Orbit]]) -> bool:
        return bifurcations.in_a_cluster(self.window, points)

    def first_unresolved(self, points: Sequence[Point[Orbit]]) -> tuple[int, float]:
        if not self._resolution.needed:
            return -1, 0.0
        return first_unresolved_cycle(self._resolution, self.chart, points, np.array([p.u[-1:] for p in points]))

    def _may_batch(self, last: Point[Orbit], pace: Array) -> bool:
        regular = bool(pace[control.LAST]) or not is_singular(last)
        # A large Hopf point has only its rightmost roots.
        listed = len(last.monitors) == len(self.chart.logged) + 3 - self.autonomous
        return listed and not last.detail.mesh_moved and regular and not (self.sharp and not last.special)

    def step(self, point: Point[Orbit], earlier: Point[Orbit], pace: Array) -> tuple[Point[Orbit] | None, float]:
        if self._launch is None or self._launch.origin is not point:
            self._launch = Launch(self, point, pace)
        return self._launch.step(self, earlier, pace)

    def between(self, before: Point[Orbit], after: Point[Orbit], fraction: float) -> Point[Orbit] | None:
        near = self.aligned(before, after)
        motion = worthwhile_motion(self, before) if self._far_apart(near, after) else None
        if motion is None:
            return super().between(near, after, fraction)
        # No polynomial joins fronts that have moved so far. Step again instead, by a share of the outline's change.
        chord = (after.detail.outline - before.detail.outline) / self.outline_scale(before)
        size, found = 1e-3 * fraction, None
        for _ in range(4):
            found = moving_step(self, motion, min(size, 1.5 * motion.longest))[0]
            if found is None:
                return None
            reached = (found.detail.outline - before.detail.outline) / self.outline_scale(before) @ chord
            ratio = fraction * (chord @ chord) / reached
            if not ratio > 0 or abs(ratio - 1) < 1e-3:
                break
            size *= ratio
        return found

    def _far_apart(self, before: Point[Orbit], after: Point[Orbit]) -> bool:
        chord, weights = after.u - before.u, self.weights(after)
        return weights @ (chord * after.tangent) < 0.95 * self.length(chord, weights)

    def reach(self, inside: Point[Orbit], outside: Point[Orbit], limit: int) -> Point[Orbit] | None:
        if (
            limit >= 2
            or outside.detail.mesh_moved
            or min(abs(inside.monitors[0]), abs(outside.monitors[0])) < rules.LANDING_SLOPE
        ):
            return None
        share = (self.window.limit(limit)[0] - inside.u[-1]) / (outside.u[-1] - inside.u[-1])
        near = Point(*self.interpolate(inside, outside, share), outside.monitors, outside.noise, outside.detail)
        return self.held_at(near, near.detail.grid, self.window.limit(limit)[0])

    def singular_point(self, before: Point[Orbit], after: Point[Orbit]) -> Point[Orbit] | None:
        if before.special is not None and before.special.kind == Kind.HOPF:
            # The multiplier that is born there has no sign yet, so another point so close by could not be named.
            crossed = detect.flips(before.signs(), after)[self.growth_monitors].any()
            if crossed and self.length(after.u - self.aligned(before, after).u, self.weights(after)) > _BESIDE_HOPF:
                raise StepRejected
        if after.detail.mesh_moved and (
            before.signs()[0] * after.signs()[0] >= 0 or before.monitors[1] * after.monitors[1] < 0
        ):
            return None  # moving fronts hide the symmetry, so look only where nothing else explains a turn
        return halving.period_halving(self, before, after)

    def ending(self, points: list[Point[Orbit]], pace: Array) -> End | None:
        if end := endings.ending(self, points, pace):
            return end
        if (first := first_on_known(self, points, self.known)) is not None:
            del points[first + 1 :]
            return joining(self, points[-1])
        last = points[-1]
        value, moved = float(last.u[-1]), _PROGRESS * self.window.parameter_scale(last.u[-1])
        if abs(value - self._gain[0]) > moved and (points[-2].signs()[self.growth_monitors] < 0).all():
            self._gain = value, self.work_done
            self.most_work = max(self.most_work, min(self.work_done + self.patience, _STABLE_WORK * self.allowed_work))
        return endings.given_up(self, points) if self.work_done - self._gain[1] > self.patience else None

    def renew_budget(self) -> None:
        self.most_work, self._gain = self.work_done + self.allowed_work, (math.inf, self.work_done)

    def stalled(self, points: list[Point[Orbit]]) -> End:
        return endings.on_a_loop(self, points, last_chance=True) or super().stalled(points)

    def entries(self, points: Sequence[Point[Orbit]]) -> Entries:
        outlines = np.array([point.detail.outline for point in points])
        extremes = np.clip(outlines[:, :-2].reshape(len(points), 2, -1), *self.window.space.box) + 0.0
        verdicts = stabilities([p.monitors for p in points], [p.noise for p in points], self.growth_monitors)
        trusted = np.array([point.detail.multiplier_error for point in points]) < bifurcations.TRUSTED
        ends = np.array([point.u[-2:] for point in points])
        return Entries(ends[:, 1:], extremes, np.exp(ends[:, 0].copy()), *verdicts, trusted)

    def spectrum(self, point: Point[Orbit]) -> Spectrum:
        growth = point.monitors[self.growth_monitors]
        return Spectrum(growth, point.detail.logarithms[1, : len(growth)], point.noise[self.growth_monitors])

    def solution_at(self, near: Point[Orbit], value: float) -> Cycle:
        found = self.at_value(near, value) or self._walked_to(near, value)
        if found is None and abs(near.u[-1] - value) > _BESIDE * self.window.parameter_scale(value):
            message = f"No cycle could be solved for at {self.window.place(value)}; this one is at {self.place(near)}."
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        return self.solution(found or near)

    def _walked_to(self, point: Point[Orbit], value: float) -> Point[Orbit] | None:
        """Where sharp fronts have moved within a step, nothing interpolates it. So take short steps again."""
        pace, points = self.pace(), [point]
        while len(points) < _MOST_WALKED:
            last = points[-1]
            if (ahead := (value - last.u[-1]) / last.tangent[-1]) < 0:
                points, pace[control.LAST] = [*points, self.turned(last)], 0.0
            pace[control.SIZE] = min(pace[control.SIZE], abs(ahead))
            if abs(ahead) < _BESIDE or not (steps := System.advance(self, points, pace)):
                return self.at_value(last, value)
            points += steps
        return None

    def solution(self, point: Point[Orbit]) -> Cycle:
        return cycle_from(self, point)
