"""Search a rectangle for bifurcations of equilibria: on slices, by intervals, and where roots come close."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria.enclosure import Enclosure
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.search.find import equilibria_at
from continuation.equilibria.search.seeds import sliced_seeds
from continuation.equilibria.switch import EquilibriumSwitch
from continuation.equilibria.system import Equilibria
from continuation.space.state_space import StateSpace

_MOST_DESCENTS = 12  # slices across near misses, for an effort of 1
_DIP = 0.98  # of the gap on both sides: a shallower minimum may be rounding
_PROGRESS = 0.9  # of the last gap: a descent that gains less has reached a minimum that is no bifurcation
_SAME_LINE = 2e-3  # scaled
_ON_A_CURVE = 1e-6  # scaled: how well Newton's method finds a singular point
_ASIDE = (0.0, 1e-5, -1e-5, 3e-3, -3e-3)  # scaled: beside a fold, equilibria exist on one side only


class NearMiss(NamedTuple):
    """Where a root comes closest to the imaginary axis along a slice, and turns back."""

    depth: float  # the gap, relative to the greatest on its branch
    number: int
    gap: float
    axis: int  # that crosses the slice
    point: Array  # the states, and both parameters


class EquilibriumSearch:
    def __init__(self, curves: CurveSwitch, effort: float) -> None:
        self.curves, self.effort, self.window, self.clock = curves, effort, curves.window, curves.atlas.clock
        self.proved: list[Kind] = []
        self._misses: list[NearMiss] = []
        self._numbers = itertools.count()

    def along(self, axis: int, line: StateSpace, seeds: Array, gap: float = math.inf) -> None:
        """Follow the equilibria of a slice, and the curves through their bifurcations."""
        atlas = Atlas(Window(line, self.window.sizes, seen=seeds[:, :-1]), self.clock)
        atlas.grow(EquilibriumSwitch(atlas).at_seeds(seeds))
        paths = atlas.paths["equilibria"]
        self.curves.atlas.grow(self.curves.through(point for path in paths for _, point in path.marks))
        for path in paths:
            for depth, least, u in _dips(atlas.window, path):
                point = np.append(u[:-1], line.parameters[list(self.window.space.free)])
                point[axis - 2] = u[-1]
                if least < _PROGRESS * gap:
                    heapq.heappush(self._misses, NearMiss(depth, next(self._numbers), least, 1 - axis, point))

    def enclose(self) -> None:
        self.proved.extend(Enclosure(self.curves, self._through, self.effort).proved())

    def descend(self) -> None:
        """A closed curve between the slices shows on them as a near miss. Slices across those lead down to it."""
        done: list[NearMiss] = []
        while self._misses and len(done) < _MOST_DESCENTS * self.effort and not self.clock.end():
            miss = heapq.heappop(self._misses)
            known = self._along_a_curve(miss.axis, miss.point[-1 - miss.axis])
            if not known and not any(self._same_line(miss, other) for other in done):
                done.append(miss)
                line = self.window.space.line(miss.axis, miss.point[-2:])
                self.along(miss.axis, line, self._seeds_at(miss.axis, line, miss.point), miss.gap)

    def _same_line(self, miss: NearMiss, other: NearMiss) -> bool:
        """A descent that still gains is worth another slice, however close."""
        value, held = miss.point[-1 - miss.axis], other.point[-1 - miss.axis]
        close = abs(value - held) < _SAME_LINE * self.window.parameter_scale(value, 1 - miss.axis)
        return miss.axis == other.axis and close and miss.gap > _PROGRESS * other.gap

    def _through(self, point: Array) -> None:
        """These slices aim at singular points, so a bifurcation on them need not have a curve, and is no fault."""
        known = len(self.curves.unstarted)
        for axis in (axis for axis in (0, 1) if not self._along_a_curve(axis, point[-1 - axis])):
            line = self.window.space.line(axis, point[-2:])
            self.along(axis, line, np.vstack([self._seeds_at(axis, line, point), sliced_seeds(line, self.clock)]))
        del self.curves.unstarted[known:]

    def _along_a_curve(self, axis: int, held: float) -> bool:
        """On a slice that coincides with a straight curve, every equilibrium is singular."""
        near = _ON_A_CURVE * self.window.parameter_scale(held, 1 - axis)
        return any(np.abs(path.outlines[:, -1 - axis] - held).max() < near for path in self.curves.paths)

    def _seeds_at(self, axis: int, line: StateSpace, point: Array) -> Array:
        window, corrector, value = self.window, Corrector(line), point[axis - 2]
        values = np.clip(value + window.parameter_scale(value, axis) * np.array(_ASIDE), *line.axes[0][:2])
        return np.vstack([equilibria_at(corrector, x, point[None, :-2], verify=False)[0] for x in values.tolist()])


def _dips(window: Window, path: Path[Array]) -> Iterator[tuple[float, float, Array]]:
    """Yield the depth, the gap and the place of each least distance from the axis, of the roots on either side."""
    assert isinstance(path.system, Equilibria)
    spectra = [path.system.spectrum(point) for point in path.points]
    counts, outlines = path.entries.unstable, path.outlines
    moves = np.linalg.norm(np.diff(outlines, axis=0) / window.scale(outlines[1:]), axis=1)
    lengths = np.append(0.0, np.cumsum(moves))
    for side in (-1, 1):
        gaps = np.array([(side * s.real)[s.signs != -side].min(initial=np.inf) for s in spectra])
        for k in 1 + np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]) & (gaps[1:-1] > 0)):
            around, (before, after) = slice(k - 1, k + 2), (gaps[:k], gaps[k + 1 :])
            rim = min(part[np.isfinite(part)].max(initial=0.0) for part in (before, after))
            crosses = np.ptp(counts[around]) or any(point.special for point in path.points[around])
            if not crosses and np.isfinite(gaps[around]).all() and gaps[k] < _DIP * rim:
                # The bottom of the parabola through three entries.
                slopes, middles = (
                    np.diff(gaps[around]) / moves[k - 1 : k + 1],
                    (lengths[k] + lengths[[k - 1, k + 1]]) / 2,
                )
                bottom = np.interp(0.0, slopes, middles)
                least = gaps[k] + np.interp((bottom + lengths[k]) / 2, middles, slopes) * (bottom - lengths[k])
                least = max(least, 0.1 * gaps[k])
                yield least / rim, least, np.array([np.interp(bottom, lengths, column) for column in outlines.T])
