"""One step along a branch of cycles, for any equation: with delays, kinks, conserved totals or moving fronts."""

import math
from typing import TYPE_CHECKING

from continuation.arrays import Array
from continuation.cycles.assessment import SWING
from continuation.cycles.stepping import predictor, rules
from continuation.cycles.stepping.moving_mesh import Warp, warp_at
from continuation.engine import control
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point

if TYPE_CHECKING:
    from continuation.cycles.system import Cycles

Attempt = tuple[Point | None, float, float]  # the new point, the tangent's turn, and the length of the correction


class Launch:
    """The attempts at a step from one point, which is first moved to the grid that it asks for."""

    def __init__(self, system: "Cycles", origin: Point, pace: Array) -> None:
        self.origin, self._attempts = origin, 0  # keeping the system too would make a cycle that holds its memory
        size = pace[control.SIZE]
        stays = rules.keeps_grid(origin.detail.summary, size) if pace[control.LAST] else is_singular(origin)
        self._point = origin if stays else system.on_grid(origin, system.adapted_grid(origin))
        self._interpolated = self._point is not origin
        self._warp = worthwhile_warp(system, self._point) if size < rules.WARP_STEP or origin.detail.warped else None

    def step(self, system: "Cycles", earlier: Point, pace: Array) -> tuple[Point | None, float]:
        """Return the new point and the strain, as `System.step` does."""
        size, last, _, resolution, _, most_turn = pace.tolist()
        if self._attempts and self._interpolated and size < rules.SHORT_STEP:
            self._point = system.solved_on(self.origin, self._point.detail.grid) or self.origin
            self._interpolated, self._warp = False, self._warp and worthwhile_warp(system, self._point)
        self._attempts += 1
        if self._warp is None:
            found, turn, correction = self._plain_step(system, size, curved=last > 0)
        else:
            size = pace[control.SIZE] = min(size, self._warp.longest)
            found, turn, correction = warped_step(system, self._warp, size)
        if found is None:
            return None, math.inf
        before, after = self._point.detail, found.detail
        strain = rules.strain_of(size, turn, correction, (before.summary[SWING], after.summary[SWING]), most_turn)
        if last and size > resolution:
            sag = predictor.sag(system.walls, earlier.detail.outline, before.outline, after.outline)
            strain = max(strain, rules.chord_strain(sag))
        if strain <= 1 and (found := system.resolved(found)) is not None:
            found.detail.warped = self._warp is not None
        return found, strain

    def _plain_step(self, system: "Cycles", size: float, curved: bool) -> Attempt:
        point = self._point
        grid, tangent, bend = point.detail.grid, point.tangent, point.detail.bend
        curved &= bend is not None
        guess = predictor.predict(point.u, tangent, bend if curved else tangent, size, float(curved))
        tolerance = rules.tolerance_for(point.monitors, size, point.special is not None)
        if (found := system.solve(grid, guess, tangent, tolerance)) is None:
            return None, 0.0, 0.0
        turn, miss, found.detail.bend = predictor.measure(grid.weights, guess, found.u, tangent, found.tangent, size)
        return found, turn, miss


def is_singular(point: Point) -> bool:
    """A branch leaves such a point cleanly only on the mesh on which it is singular."""
    return point.special is not None and point.special.kind != Kind.HOPF


def worthwhile_warp(system: "Cycles", point: Point) -> Warp | None:
    """Return the warped direction, if fronts dominate the tangent."""
    if not system.may_warp or point.detail.grid.mesh.intervals < rules.WARP_INTERVALS or point.special is not None:
        return None
    warp = warp_at(point)
    return warp if warp.gain > rules.WARP_GAIN else None


def warped_step(system: "Cycles", warp: Warp, size: float) -> Attempt:
    grid, guess = warp.predict(size)
    heading = warp.point.tangent  # the same values, on the moved mesh
    if (found := system.solve(grid, guess, heading, 1e-7)) is None:
        return None, 0.0, 0.0
    turn = system.length(found.tangent - heading / system.length(heading, grid.weights), grid.weights)
    return found, turn, system.length(found.u - guess, grid.weights) / warp.gain
