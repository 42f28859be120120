"""Limit cycles as a defining system for the engine."""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles import bifurcations, endings, marching, rules, stepping
from continuation.cycles.assessment import SWING
from continuation.cycles.chart import Chart
from continuation.cycles.collocation import Collocation
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import Discretised
from continuation.cycles.discretised import MeshChoice as MeshChoice
from continuation.cycles.warp import Warp, warp_at
from continuation.engine import control
from continuation.engine.outcomes import End, Kind
from continuation.engine.system import Point
from continuation.equilibria.equilibrium import stability


class Cycles(Discretised):
    """u' = T f(u, p) on [0, 1] with u(1) = u(0), by collocation.

    The monitors are the parameter's slope, the multipliers' distances from +1 and -1, and their log moduli.
    """

    detectors = bifurcations.DETECTORS
    growth_monitors = slice(3, None)
    same_within = 1e-4

    def __init__(self, chart: Chart, choice: MeshChoice) -> None:
        super().__init__(chart, choice)
        problem = self.problem
        self.most_steps = int(3000 * problem.effort)
        self.most_work = (math.inf if choice.intervals else 600_000) * problem.effort  # intervals solved for
        sizes, (low, high) = problem.space.full_scale(problem.sizes).tolist(), problem.space.box.tolist()
        self._sizes = np.array(2 * sizes)
        self.largest_size = max(*sizes, *filter(math.isfinite, high))
        self.walls = np.array([[*low, problem.low], [*high, problem.high], [*sizes, 1.0]])
        self.may_warp = not choice.intervals
        self._launch: tuple[Point, Point, Warp | None] | None = None  # the last point, and the same on the next grid
        self._plain = isinstance(self.solver, Collocation) and self._smooth and not problem.space.determined
        self._landmarks: tuple[Point, Array] | None = None

    def landmarks(self, start: Point) -> Array:
        """Return the rows that `march` needs to see an end coming, on the branch from this point."""
        if self._landmarks is None or self._landmarks[0] is not start:
            self._landmarks = (
                start,
                np.array([*endings.calm_region(self, start), start.detail.outline, self.outline_scale(start)]),
            )
        return self._landmarks[1]

    def advance(self, points: Sequence[Point], pace: Array) -> list[Point]:
        last = points[-1]
        singular = not pace[control.LAST] and last.special is not None and last.special.kind != Kind.HOPF
        if not self._plain or singular or last.detail.warped or not (steps := marching.steps(self, points, pace)):
            return super().advance(points, pace)
        if resolved := self.resolved(steps[-1]):
            return [*steps[:-1], resolved]
        pace[control.SIZE], pace[control.LAST] = 0.4 * pace[control.LAST], 0.0
        return steps[:-1] or super().advance(points, pace)

    def pace(self) -> Array:
        return control.new_pace(first=5e-3, largest=0.2, resolution=5e-4, smallest=1e-9, turn=0.35)

    def place(self, point: Point) -> str:
        return f"{self.problem.place(point.u[-1])} (period {math.exp(point.u[-2]):.6g})"

    def outline(self, point: Point) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point) -> Array:
        return np.concatenate(
            (np.maximum(self._sizes, np.abs(point.detail.outline[:-2])), point.detail.grid.scale[-2:])
        )

    def step(self, point: Point, earlier: Point, pace: Array) -> tuple[Point | None, float]:
        size, last, _, resolution, _, most_turn = pace.tolist()
        if self._launch is None or self._launch[0] is not point:
            # A branch leaves a singular point cleanly only on the mesh on which that point is singular.
            singular = point is earlier and point.special is not None and point.special.kind != Kind.HOPF
            patient = rules.keeps_grid(point.detail.summary, size) and point is not earlier
            launch = point if singular or patient else self.on_grid(point, self.adapted_grid(point))
            self._launch = point, launch, self._warp(launch) if size < rules.WARP_STEP or point.detail.warped else None
        elif (
            size < rules.SHORT_STEP
            and self._launch[1].detail.demand is point.detail.demand
            and self._launch[1] is not point
        ):
            # The move to a new mesh shifted the branch by more than so short a step can absorb.
            launch = self.solved_on(point, self._launch[1].detail.grid) or point
            self._launch = point, launch, self._launch[2] and self._warp(launch)
        _, point, warp = self._launch
        if warp is None:
            found, turn, correction = self._plain_step(point, size, last > 0)
        else:
            size = pace[control.SIZE] = min(size, warp.longest)
            found, turn, correction = self._warped_step(warp, size)
        if found is None:
            return None, math.inf
        swings = point.detail.summary[SWING], found.detail.summary[SWING]
        strain = rules.strain_of(size, turn, correction, swings, most_turn)
        if last and size > resolution:
            sag = stepping.sag(self.walls, earlier.detail.outline, point.detail.outline, found.detail.outline)
            strain = max(strain, rules.chord_strain(sag))
        if strain <= 1 and (found := self.resolved(found)) is not None:
            found.detail.warped = warp is not None
        return found, strain

    def _plain_step(self, point: Point, size: float, curved: bool) -> tuple[Point | None, float, float]:
        """Return the new point, the angle by which the tangent turned, and the length of the correction."""
        grid, tangent, bend = point.detail.grid, point.tangent, point.detail.bend
        curved &= bend is not None
        guess = stepping.predict(point.u, tangent, bend if curved else tangent, size, float(curved))
        tolerance = rules.tolerance_for(point.monitors, size, point.special is not None)
        found = self.solve(grid, guess, tangent, tolerance)
        if found is None:
            return None, 0.0, 0.0
        turn, correction, found.detail.bend = stepping.measure(
            grid.weights, guess, found.u, tangent, found.tangent, size
        )
        return found, turn, correction

    def _warp(self, point: Point) -> Warp | None:
        """Return the warped direction, if fronts dominate the tangent."""
        if not self.may_warp or point.detail.grid.mesh.intervals < rules.WARP_INTERVALS or point.special is not None:
            return None
        warp = warp_at(point)
        return warp if warp.gain > rules.WARP_GAIN else None

    def _warped_step(self, warp: Warp, size: float) -> tuple[Point | None, float, float]:
        grid, guess = warp.predict(size)
        heading = warp.point.tangent  # the same values, on the moved mesh
        found = self.solve(grid, guess, heading, 1e-7)
        if found is None:
            return None, 0.0, 0.0
        turn = self.length(found.tangent - heading / self.length(heading, grid.weights), grid.weights)
        return found, turn, self.length(found.u - guess, grid.weights) / warp.gain

    def between(self, before: Point, after: Point, fraction: float) -> Point | None:
        warp = self._warp(before) if self._far_apart(before, after) else None
        if warp is None:
            return super().between(before, after, fraction)
        # No polynomial joins fronts that have moved so far. Step again instead, by a share of the outline's change.
        chord = (after.detail.outline - before.detail.outline) / self.outline_scale(before)
        size, found = 1e-3 * fraction, None
        for _ in range(4):
            found = self._warped_step(warp, min(size, 1.5 * warp.longest))[0]
            if found is None:
                return None
            reached = (found.detail.outline - before.detail.outline) / self.outline_scale(before) @ chord
            ratio = fraction * (chord @ chord) / reached
            if not ratio > 0 or abs(ratio - 1) < 1e-3:
                break
            size *= ratio
        return found

    def _far_apart(self, before: Point, after: Point) -> bool:
        chord, weights = after.u - self.aligned(before, after).u, self.weights(after)
        return weights @ (chord * after.tangent) < 0.95 * self.length(chord, weights)

    def margins(self, point: Point) -> Array:
        return stepping.margins(self.walls, point.detail.outline, point.detail.scale[-1])

    def land(self, point: Point, limit: int) -> tuple[Point, End]:
        value, end = self.problem.limit(limit)
        if limit < 2 and point.u[-1] != value:
            point = (point.special is None and self.at_value(point, value)) or point
            point.u[-1] = point.detail.outline[-1] = value
        return point, end

    def reach(self, inside: Point, outside: Point, limit: int) -> Point | None:
        if (
            limit >= 2
            or outside.detail.warped
            or min(abs(inside.monitors[0]), abs(outside.monitors[0])) < rules.LANDING_SLOPE
        ):
            return None
        share = (self.problem.limit(limit)[0] - inside.u[-1]) / (outside.u[-1] - inside.u[-1])
        near = Point(*self.interpolate(inside, outside, share), outside.monitors, outside.noise, outside.detail)
        return self.at_value(near, self.problem.limit(limit)[0])

    def singular_point(self, before: Point, after: Point) -> Point | None:
        if after.detail.warped and (
            before.signs()[0] * after.signs()[0] >= 0 or before.monitors[1] * after.monitors[1] < 0
        ):
            return None  # moving fronts hide the symmetry, so look only where nothing else explains a turn
        return bifurcations.period_halving(self, before, after)

    def ending(self, points: list[Point], pace: Array) -> End | None:
        return endings.ending(self, points, pace)

    def renew_budget(self) -> None:
        self.most_work += self.work_done

    def stalled(self, points: list[Point]) -> End:
        return endings.on_a_loop(self, points, last_chance=True) or super().stalled(points)

    def solution(self, point: Point) -> Cycle:
        space, mesh, period = self.problem.space, point.detail.grid.mesh, math.exp(point.u[-2])
        low, high = np.clip(point.detail.outline[:-2].reshape(2, -1), *space.box).tolist()
        return Cycle(
            dict(zip(space.model.parameters, space.with_values(point.u[-1]).tolist())),
            period,
            dict(zip(space.model.states, low)),
            dict(zip(space.model.states, high)),
            *stability(point.monitors[3:], point.noise[3:]),
            np.unique(np.append(mesh.times, 1.0).round(15)) * period,
            self,
            point,
        )
