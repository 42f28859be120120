"""Homoclinic loops, stood for by cycles of long period.

A cycle that passes a saddle at the distance d spends the time log(1/d) (1/s + 1/u) there, where -s and u are the
leading real parts, and its parameters are between d and d^2 from those of the loop. The condition
T = stay (1/s + 1/u) therefore holds the error steady, even as the rates fall to zero at a Bogdanov-Takens point.
Like a mesh, `stay` is adapted between steps to the error that is observed.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycle_curves import CriticalCycles, Reading
from continuation.curves.saddles import saddle_of
from continuation.curves.surface import Frame, Site, Surface
from continuation.engine.outcomes import End, Kind, Stop
from continuation.engine.system import Point

REACH = 1e-6  # what `reach` should stay below
_SHORTEST_STAY, _LONGEST_STAY = 12.0, 80.0
_ON_A_FACE = 1e-4, 2e3  # the reach and the longest stay between saddles on a face, where it may fall only as 1/T


class Stay(NamedTuple):
    phase: float  # the time, in periods, at which the cycle is at its saddle
    length: float
    smooth_length: float  # what the test function holds fixed


def reach(point: Point) -> float:
    """Return the slope of the scaled free parameter by log T, which exceeds what it has still to move."""
    frame, branch = point.detail.frame, point.detail.basis[0]
    return float(abs(branch[frame.axis - 2] / frame.scales[frame.axis] / branch[-3]))


class Loops(CriticalCycles):
    """A point's `shape` is its Stay."""

    def __init__(self, surface: Surface) -> None:
        super().__init__(surface, Kind.HOMOCLINIC)

    def outline(self, point: Point) -> Array:
        """The period identifies nothing."""
        return np.delete(point.detail.outline, -3)

    def outline_scale(self, point: Point) -> Array:
        return np.delete(super().outline_scale(point), -3)

    def swing(self, point: Point) -> float:
        return self.surface.swing(point.detail.cycle, in_states=True)

    def test(self, frame: Frame, site: Site, shape: Stay | None) -> Reading | None:
        saddle = saddle_of(self.surface, frame, site.u, shape.phase if shape else None)
        if saddle is None:
            return None
        stay = shape or Stay(saddle.phase, saddle.stay, saddle.smooth_stay)
        return Reading(site, (math.log(saddle.smooth_stay / stay.smooth_length),), (1e-13,), (), stay)

    def deviation(self, before: Point, guess: Array, found: Point, size: float) -> float:
        """A mere change of period is no change of the loop, and does not count."""
        weights, branch = found.detail.frame.weights, found.detail.basis[0]
        old, new, miss = (
            v - (weights @ (v * branch)) * branch for v in (before.tangent, found.tangent, found.u - guess)
        )
        turn = self.length(new / self.length(new, weights) - old / self.length(old, weights), weights)
        whole = super().deviation(before, guess, found, size)
        return min(whole, max(turn, 2 * self.length(miss, weights) / size, 3 * size * whole))

    def room(self, point: Point) -> float:
        return 1.0

    def launched(self, point: Point, size: float) -> Point:
        if saddle := saddle_of(self.surface, point.detail.frame, point.u):
            point = replace(
                point, detail=replace(point.detail, shape=Stay(saddle.phase, saddle.stay, saddle.smooth_stay))
            )
        return super().launched(self._better_stay(point) or point, size)

    def settled(self, point: Point) -> Point | None:
        """Return a first point with its stay adapted, unless the parameters do not settle as the period grows."""
        for _ in range(100):
            if (better := self._better_stay(point)) is None:
                break
            point = better
        return point if reach(point) < 1e-3 else None

    def _better_stay(self, point: Point) -> Point | None:
        stay, cycle = point.detail.shape, point.detail.cycle.detail
        on_a_face = (self.surface.chart.logged & (np.ptp(cycle.extremes, axis=0) > 30)).any()
        wanted, longest = _ON_A_FACE if on_a_face else (REACH, _LONGEST_STAY)
        excess = reach(point) / (wanted * min(1.0, 10 * self.swing(point)) ** 2)
        if stay.length < _SHORTEST_STAY or (excess > 1 and stay.length < longest):
            change = 0.1
        elif excess < 1e-3 and stay.length > 1.25 * _SHORTEST_STAY:
            change = -0.1
        else:
            return None
        moved = self.adapted(point)
        branch = moved.detail.basis[0]
        for shift in (change, 0.3 * change):
            longer = Stay(stay.phase, stay.length * math.exp(shift), stay.smooth_length * math.exp(shift))
            moved = replace(moved, detail=replace(moved.detail, shape=longer))
            if found := self.resolved(self.correct(moved.u + shift / branch[-3] * branch, moved.tangent, moved)):
                found.detail.bend = moved.detail.bend if found.detail.frame is moved.detail.frame else None
                return found
        return None

    def unbounded(self, points: list[Point], stalled: bool) -> End | None:
        """Where a leading rate falls to zero, the period grows while the parameters come to rest."""
        last = points[-1]
        remaining = math.hypot(*last.tangent[-2:] / self.rectangle.widths) / last.tangent[-3]
        if not 0 < remaining < (1e-2 if stalled else 5e-4) or self.swing(last) < 0.03:
            return None
        return End(
            Stop.JOINED, f"The saddle reaches a bifurcation of its own near {self.rectangle.place(last.u[-2:])}."
        )
