"""One step along a branch of cycles, for any equation: with delays, jumps or moving fronts."""

import math

from continuation.arrays import Array
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Orbit
from continuation.cycles.stepping import predictor, rules
from continuation.cycles.stepping.moving_mesh import MeshMotion, motion_at
from continuation.engine import control
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point

Attempt = tuple[
    Point[Orbit] | None, float, float
]  # the new point, the tangent's turn, and the length of the correction


class Launch:
    """The attempts at a step from one point, which is first moved to the grid that it asks for."""

    def __init__(self, system: Discretised, origin: Point[Orbit], pace: Array) -> None:
        self.origin, self._attempts = origin, 0  # keeping the system too would make a cycle that holds its memory
        size = pace[control.SIZE]
        stays = rules.keeps_grid(origin.detail.summary, size) if pace[control.LAST] else is_singular(origin)
        self._point = origin if stays else system.on_grid(origin, system.adapted_grid(origin))
        self._interpolated = self._point is not origin
        moving = size < rules.MOVING_STEP or origin.detail.mesh_moved or system.sharp
        self._motion = worthwhile_motion(system, self._point) if moving else None

    def step(self, system: Discretised, earlier: Point[Orbit], pace: Array) -> tuple[Point[Orbit] | None, float]:
        """Return the new point and the error ratio, as `System.step` does."""
        size, last, _, resolution, _, most_turn, _ = pace.tolist()
        if self._attempts and self._interpolated and size < rules.SHORT_STEP:
            self._point = system.solved_on(self.origin, self._point.detail.grid) or self.origin
            self._interpolated, self._motion = False, self._motion and worthwhile_motion(system, self._point)
        if not self._attempts and self._interpolated:
            slope = self._point.tangent[-1] / self._point.detail.grid.scale[-1]
            rules.rescale_slopes(earlier.monitors, self.origin.monitors, slope)
        self._attempts += 1
        if self._motion is None:
            found, turn, correction = self._plain_step(system, size, curved=last > 0)
        else:
            size = pace[control.SIZE] = min(size, self._motion.longest)
            found, turn, correction = moving_step(system, self._motion, size)
        if found is None:
            pace[control.CEILING] = control.BELOW_FAILURE * size
            return None, math.inf
        before, after = self._point.detail, found.detail
        ratio = rules.error_ratio(size, turn, correction, before.summary, after.summary, most_turn)
        if last and size > resolution:
            sag = predictor.sag(system.walls, earlier.detail.outline, before.outline, after.outline)
            ratio = max(ratio, rules.chord_ratio(sag))
        if ratio <= 1 and (found := system.resolved(found)) is not None:
            found.detail.mesh_moved = self._motion is not None
        return found, ratio

    def _plain_step(self, system: Discretised, size: float, curved: bool) -> Attempt:
        point = self._point
        grid, tangent, bend = point.detail.grid, point.tangent, point.detail.bend
        guess = predictor.predicted(point.u, tangent, bend if curved else None, size)
        tolerance = rules.tolerance_for(point.monitors, size, point.special is not None)
        if (found := system.solve(grid, guess, tangent, tolerance)) is None:
            return None, 0.0, 0.0
        turn, miss, found.detail.bend = predictor.measure(grid.weights, guess, found.u, tangent, found.tangent, size)
        return found, turn, miss


def is_singular(point: Point[Orbit]) -> bool:
    """A branch leaves such a point cleanly only on the mesh on which it is singular."""
    return point.special is not None and point.special.kind != Kind.HOPF


def worthwhile_motion(system: Discretised, point: Point[Orbit]) -> MeshMotion | None:
    """Return the motion of the mesh, if fronts dominate the tangent or are too sharp for the corrector."""
    if not system.may_move or point.detail.grid.mesh.intervals < rules.MOVING_INTERVALS or point.special is not None:
        return None
    motion = motion_at(point)
    return motion if motion.gain > (1.0 if system.sharp else rules.MOVING_GAIN) else None


def moving_step(system: Discretised, motion: MeshMotion, size: float) -> Attempt:
    grid, guess = motion.predict(size)
    heading = motion.point.tangent  # the same values, on the moved mesh
    if (found := system.solve(grid, guess, heading, 1e-7)) is None:
        return None, 0.0, 0.0
    turn = system.length(found.tangent - heading / system.length(heading, grid.weights), grid.weights)
    return found, turn, system.length(found.u - guess, grid.weights) / motion.gain
