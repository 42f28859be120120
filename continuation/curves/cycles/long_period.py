"""Homoclinic loops, stood for by cycles of long period.

A cycle that passes a saddle at the distance d spends the time log(1/d) (1/s + 1/u) there, where -s and u are the
leading real parts, and its parameters are between d and d^2 from those of the loop. The condition
T = stay (1/s + 1/u) therefore holds the error steady, even as the rates fall to zero at a Bogdanov-Takens point.
Like a mesh, `stay` is adapted between steps to the error that is observed.
"""

import math
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles.corrector import CriticalCycle, Reading, Shape
from continuation.curves.cycles.saddles import nearest_saddle, saddle_of
from continuation.curves.cycles.surface import Frame, Site, Surface
from continuation.curves.cycles.system import CriticalCycles
from continuation.engine.outcomes import End, Kind, Stop
from continuation.engine.system import Point

REACH = 1e-6  # what `reach` should stay below
_SHORTEST_STAY, _LONGEST_STAY = 12.0, 80.0
_ON_A_FACE = 1e-4, 2e3  # the reach and the longest stay between saddles on a face, where it may fall only as 1/T


def reach(point: Point[CriticalCycle]) -> float:
    """Return the slope of the scaled free parameter by log T, which exceeds what it has still to move."""
    frame, branch = point.detail.frame, point.detail.basis[0]
    return float(abs(branch[frame.axis - 2] / frame.scales[frame.axis] / branch[-3]))


class Loops(CriticalCycles):
    """A point's `shape` is its Saddle, whose `smooth_stay` the test function holds fixed."""

    def __init__(self, surface: Surface) -> None:
        super().__init__(surface, Kind.HOMOCLINIC)

    def outline(self, point: Point[CriticalCycle]) -> Array:
        """The period identifies nothing."""
        return np.delete(point.detail.outline, -3)

    def outline_scale(self, point: Point[CriticalCycle]) -> Array:
        scale = np.delete(super().outline_scale(point), -3)
        scale[:-2] *= 20  # how near the extremes come to the saddle depends on the period
        return scale

    def amplitude(self, point: Point[CriticalCycle]) -> float:
        return self.surface.amplitude(point.detail.cycle, in_states=True)

    def test(self, frame: Frame, site: Site, shape: Shape) -> Reading | None:
        assert not isinstance(shape, float)
        saddle = (
            saddle_of(self.surface, frame, site.u, shape.phase)
            if shape
            else nearest_saddle(self.surface, frame, site.u)
        )
        if saddle is None:
            return None
        wanted = (shape or saddle).smooth_stay
        return Reading(
            site, (math.log(saddle.smooth_stay / wanted),), (1e-13,), (), saddle._replace(smooth_stay=wanted)
        )

    def deviation(self, before: Point[CriticalCycle], guess: Array, found: Point[CriticalCycle], size: float) -> float:
        """A mere change of period is no change of the loop, and does not count."""
        weights, branch = found.detail.frame.weights, found.detail.basis[0]
        old, new, miss = (
            v - (weights @ (v * branch)) * branch for v in (before.tangent, found.tangent, found.u - guess)
        )
        turn = self.length(new / self.length(new, weights) - old / self.length(old, weights), weights)
        whole = super().deviation(before, guess, found, size)
        return min(whole, max(turn, 2 * self.length(miss, weights) / size, 3 * size * whole))

    def room(self, point: Point[CriticalCycle]) -> float:
        return 0.01 - point.detail.saddle.distance

    def exhausted(self, point: Point[CriticalCycle]) -> End:
        return End(Stop.LONG_PERIOD, f"The cycles that stand for the loop lose their saddle at {self.place(point)}.")

    def launched(self, point: Point[CriticalCycle], size: float) -> Point[CriticalCycle]:
        saddle = nearest_saddle(self.surface, point.detail.frame, point.u)
        if saddle and saddle.on_a_face == point.detail.saddle.on_a_face:
            point = replace(point, detail=replace(point.detail, shape=saddle))
        return super().launched(self._better_stay(point) or point, size)

    def settled(self, point: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        """Return a first point with its stay adapted, unless the parameters do not settle as the period grows."""
        if point.detail.saddle.on_a_face and self._leeway(point) < 5e-4:
            return None  # the cycles end where the face is invaded, which has a curve of its own
        for _ in range(100):
            if (better := self._better_stay(point)) is None:
                break
            point = better
        settles = reach(point) < 1e-3 and point.detail.saddle.distance < 2e-3
        return point if settles and (not point.detail.saddle.on_a_face or self._endures(point)) else None

    def _endures(self, point: Point[CriticalCycle]) -> bool:
        """Whether the period can treble in place. A canard explosion also passes saddles on faces, but soon ends."""
        longer: Point[CriticalCycle] | None = point
        for _ in range(11):
            longer = longer and self._lengthened(longer, 0.1)
        return longer is not None and reach(longer) < max(REACH, reach(point))

    def _better_stay(self, point: Point[CriticalCycle]) -> Point[CriticalCycle] | None:
        saddle, size = point.detail.saddle, min(1.0, 10 * self.amplitude(point))
        wanted, longest = _ON_A_FACE if saddle.on_a_face else (REACH, _LONGEST_STAY)
        excess = max(reach(point) / (wanted * size**2), (saddle.distance / (1e-3 * size)) ** 4)
        if saddle.stay < _SHORTEST_STAY or (excess > 1 and saddle.stay < longest):
            change = 0.1
        elif excess < 1e-3 and saddle.stay > 1.25 * _SHORTEST_STAY:
            change = -0.1
        else:
            return None
        return self._lengthened(point, change)

    def _lengthened(self, point: Point[CriticalCycle], change: float) -> Point[CriticalCycle] | None:
        saddle, moved = point.detail.saddle, self.adapted(point)
        branch = moved.detail.basis[0]
        for shift in (change, 0.3 * change):
            longer = saddle._replace(smooth_stay=saddle.smooth_stay * math.exp(shift))
            moved = replace(moved, detail=replace(moved.detail, shape=longer))
            if found := self.resolved(self.correct(moved.u + shift / branch[-3] * branch, moved.tangent, moved)):
                found.detail.bend = moved.detail.bend if found.detail.frame is moved.detail.frame else None
                return found
        return None

    def _leeway(self, point: Point[CriticalCycle]) -> float:
        """Estimate the scaled distance in the plane to where one of the saddle's rates is zero."""
        frame, logarithms = point.detail.frame, []
        for shift in 1e-9 * np.array([[0, 0], [1, 0], [0, 1]]) * frame.scales:
            u = np.append(point.u[:-2], point.u[-2:] + shift)
            saddle = saddle_of(self.surface, frame, u, point.detail.saddle.phase)
            if saddle is None:
                return 0.0
            logarithms.append(math.log(saddle.smooth_stay))
        return 1e-9 / (math.hypot(logarithms[1] - logarithms[0], logarithms[2] - logarithms[0]) + 1e-300)

    def unbounded(self, points: list[Point[CriticalCycle]], stalled: bool) -> End | None:
        """Where a leading rate falls to zero, the period grows while the parameters come to rest."""
        last = points[-1]
        remaining = math.hypot(*last.tangent[-2:] / self.window.widths) / last.tangent[-3]
        ends = 0 < remaining < 5e-4 or (stalled and self._leeway(last) < 2e-3)
        if not ends or self.amplitude(last) < 0.03:
            return None
        return End(Stop.JOINED, f"The saddle reaches a bifurcation of its own near {self.window.place(*last.u[-2:])}.")
