"""Start the curves of a map at its bifurcations, and wherever curves meet."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.maps.system import MOST_UNKNOWNS, CriticalOrbit, CriticalOrbits
from continuation.cycles.cycle import Cycle
from continuation.cycles.limits import LONGEST_IN_A_PLANE
from continuation.engine.atlas import Start
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Path
from continuation.engine.kinds import KINDS
from continuation.engine.outcomes import CONTINUUM, HALVING, Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.linalg.bordered import null_vectors
from continuation.space.faces import largest_face

First = tuple[CriticalOrbits, Point[CriticalOrbit]]

_CURVES = (Kind.FOLD, Kind.BRANCH, Kind.CYCLE_FOLD, Kind.CYCLE_BRANCH, Kind.PERIOD_DOUBLING, Kind.TORUS)
_OF_FIXED_POINTS = {Kind.CYCLE_FOLD: Kind.FOLD}
_OF_THE_DOUBLED = {
    Kind.GENERALIZED_DOUBLING: Kind.CYCLE_FOLD,
    Kind.RESONANCE_1_2: Kind.TORUS,
    Kind.FOLD_FLIP: Kind.TORUS,
}
_ASIDE = 3e-3  # scaled: from a point of codimension two, where a curve is singular or ends


def _orbit(window: Window, point: SpecialPoint) -> Array:
    solution = point.solution
    if isinstance(solution, Cycle):
        return solution.values[: point.multiple, window.space.kept]
    return window.space.reduce(solution.state)[None]


def firsts(window: Window, point: SpecialPoint, kind: Kind) -> Iterator[First]:
    """Yield a start on the curve of this kind through a point of one parameter or of two."""
    states = _orbit(window, point)
    kind = _OF_FIXED_POINTS.get(kind, kind) if len(states) == 1 else kind
    if states.size > MOST_UNKNOWNS or kind not in _CURVES:
        return
    pinned = window.space.face_of(np.abs(states).max(axis=0), window.sizes, 1e-8)
    system = CriticalOrbits(window, kind, len(states), pinned)
    start = system.start(np.append(states, window.values_of(point)))
    if start is not None and kind == point.kind:
        yield system, start
    elif start is not None:
        for side in (_ASIDE, -_ASIDE):
            beside = system.correct(start.u + side * start.tangent, start.tangent, start)
            if beside is not None and system.margins(beside).min() >= OUTSIDE:
                yield system, beside
                return


def _of_the_doubled(window: Window, point: SpecialPoint) -> Iterator[First]:
    states, values = _orbit(window, point), window.values_of(point)
    if (kind := _OF_THE_DOUBLED.get(point.kind)) is None or 2 * states.size > MOST_UNKNOWNS:
        return
    parent = CriticalOrbits(window, Kind.PERIOD_DOUBLING, len(states), np.zeros(states.shape[1], dtype=bool))
    scale = parent.scale(u := np.append(states, values))
    linear = parent.linearised(u, scale)
    mode = null_vectors(linear.matrix(-1.0))[0]
    mode = linear.read(mode / np.abs(mode).max(), -1.0)
    absent = ~states.any(axis=0) & (np.abs(mode / window.sizes).max(axis=0) < 1e-8)
    system = CriticalOrbits(window, kind, 2 * len(states), largest_face(window.space.field, absent))
    centre, direction = np.append([states, states], values), np.append([mode, -mode], [0.0, 0.0])
    for size in (1e-2, 3e-3):
        start = system.start(centre + size * direction, direction)
        if start is not None and system.margins(start).min() >= OUTSIDE:
            yield system, start
            return


class MapCurveSwitch:
    def __init__(self, curves: CurveSwitch) -> None:
        self.curves, self.atlas, self.window = curves, curves.atlas, curves.window
        self._seen = 0  # how many of the atlas's points have been looked at

    def on_branch(self, path: Path[Any]) -> Iterator[Start]:
        """Start on the curves through the bifurcations of a branch of fixed points or of orbits."""
        for _, point in path.marks:
            if point.kind in _CURVES and point.character not in (HALVING, CONTINUUM):
                yield Start(
                    partial(self._follow_through, point), budgets=[self.curves.budget], rank=(point.multiple or 1,)
                )

    def at_new_points(self) -> Iterator[Start]:
        """Start on the curves that meet at points of codimension two, and on those of doubled orbits born there."""
        while self._seen < len(self.atlas.points):
            point, self._seen = self.atlas.points[self._seen], self._seen + 1
            yield Start(partial(self._follow_meeting, point), budgets=[self.curves.budget])

    def _add(self, found: Iterator[First]) -> bool:
        return any([self.atlas.holding(*first) or self.curves.add(*first) for first in found])

    def _follow_through(self, point: SpecialPoint) -> Iterator[Start]:
        # Only on a face is a branch point sure to persist when the other parameter moves.
        if not self._add(firsts(self.window, point, point.kind)) and "branch" not in point.kind:
            self.curves.unstarted.append(point)
        return self.at_new_points()

    def _follow_meeting(self, point: SpecialPoint) -> Iterator[Start]:
        for kind in KINDS[point.kind].curves[1:] and KINDS[point.kind].curves:
            self._add(firsts(self.window, point, kind))
        if 2 * (point.multiple or 1) <= LONGEST_IN_A_PLANE:
            self._add(_of_the_doubled(self.window, point))
        return self.at_new_points()
