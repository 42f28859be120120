"""Branch points of cycles that persist, as where a symmetry breaks."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles.corrector import Corrected, CriticalCycle, Reading, Shape
from continuation.curves.cycles.surface import Frame, Site, Surface
from continuation.curves.cycles.system import CriticalCycles
from continuation.cycles.bifurcations import invaders
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point

ASIDE = 1e-3  # scaled: so far from a branch point the solver is regular, and a cubic still gives nine digits
_PLACES = np.array([-2.0, -1.0, 1.0, 2.0])
_FIT = np.linalg.inv(np.vander(_PLACES))
_BESIDE = 1e-5  # scaled: the step of the difference that gives the tangent
_UNFOLDED = 1e-2  # of the spacing: how far the branch may bend away from its cubic, if it really is crossed
_REACH = 0.1  # scaled: how far along a branch its point is sought


def invades(system: Corrected, point: Point[CriticalCycle]) -> bool:
    """Whether the critical mode at a branch point leaves the cycle's face."""
    line, cycle = system.surface.line(point.detail.frame.axis, point.u), point.detail.cycle
    direction = line.solver.null_direction(cycle.detail.grid.mesh, cycle.detail.grid.scale, cycle.u, cycle.tangent)
    return direction is not None and bool(invaders(line, cycle, direction).any())


class BranchingCycles(CriticalCycles):
    """The solver is singular on the curve, so each point is interpolated from both sides of it, along a branch.

    That needs no knowledge of the symmetry. The held parameter is the one that changes most along the curve.
    """

    def __init__(self, surface: Surface) -> None:
        super().__init__(surface, Kind.CYCLE_BRANCH)

    def solve(
        self, frame: Frame, guess: Array, direction: Array, branch: Array, amplitude: float, shape: Shape
    ) -> Point[CriticalCycle] | None:
        spacing = ASIDE * min(1.0, 10 * amplitude)
        if (found := self._crossing(frame, guess, branch, spacing)) is None:
            return None
        reading, steepness = found
        u, first = reading.site.u, frame.widened(reading.site.solution.tangent, 0.0)
        guess = u.copy()
        guess[-1 - frame.axis] += _BESIDE * frame.scales[1 - frame.axis]
        if (beside := self._crossing(frame, guess, first, spacing)) is None:
            return None
        chord = beside[0].site.u - u
        tangent = chord * math.copysign(1 / self.length(chord, frame.weights), frame.weights @ (chord * direction))
        second = chord - (frame.weights @ (chord * first)) * first
        return self._point(reading, tangent, (first, second / self.length(second, frame.weights)), steepness)

    def _changes(self, point: Point[CriticalCycle]) -> Array:
        return np.abs(point.tangent[-2:])

    def _crossing(self, frame: Frame, centre: Array, branch: Array, spacing: float) -> tuple[Reading, float] | None:
        """Return the branch point on the branch through `centre`, and the slope of the test function there."""
        for _ in range(6):
            branch = branch / self.length(branch, frame.weights)
            tried = (
                self._read(frame, centre + spacing * x * branch, frame.narrowed(branch), 1e-11, None) for x in _PLACES
            )
            if len(sides := list(filter(None, tried))) < len(_PLACES):
                centre = centre + 0.5 * spacing * branch  # one may have fallen on the point itself
                continue
            values = np.array([side.values[0] for side in sides])
            root = -2 * (values[-1] + values[0]) / (values[-1] - values[0])
            if abs(root) < 0.5:
                roots = np.roots(_FIT @ values)
                shares = np.vander([roots[np.abs(roots - root).argmin()].real], len(_PLACES))[0] @ _FIT
                crossed = self._is_crossed(frame, sides, spacing)
                return (self._between(sides, shares), abs(values[-1] - values[0]) / (4 * spacing)) if crossed else None
            if not abs(root) * spacing < _REACH:
                break
            nearest = sides[0 if root < 0 else -1].site
            branch = frame.widened(nearest.solution.tangent, 0.0)
            centre = nearest.u + (root - math.copysign(2, root)) * spacing * branch
        return None

    def _is_crossed(self, frame: Frame, sides: list[Reading], spacing: float) -> bool:
        """At a fold the parameter turns, and at a branch point that does not persist the branch swerves."""
        slopes = np.array([side.site.solution.tangent[-1] for side in sides])
        cubic = _FIT[0] @ [side.site.u for side in sides]
        return bool((slopes * slopes[0] > 0).all()) and self.length(cubic, frame.weights) < _UNFOLDED * spacing

    def _between(self, sides: list[Reading], shares: Array) -> Reading:
        nearest, u = sides[1], shares @ [side.site.u for side in sides]
        frame, solution = nearest.site.frame, nearest.site.solution
        u[-1 - frame.axis] = nearest.site.u[-1 - frame.axis]
        tangent, logarithms = shares @ [side.site.solution.tangent for side in sides], solution.logarithms.copy()
        logarithms[:, nearest.critical[0]] = 0.0
        solution = solution._replace(u=frame.narrowed(u), tangent=tangent, logarithms=logarithms)
        return nearest._replace(site=Site(u, solution, frame.stretched(self.surface.knots(u)) or frame))
