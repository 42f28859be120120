"""Sketch the borders at which an attractor leaves the box. No curve runs there, but slices and curves end on them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from continuation.arrays import Array
from continuation.curves.ruler import Ruler
from continuation.engine.outcomes import Kind
from continuation.plane.curve import Curve
from continuation.plane.cuts import Cut

_WALL = re.compile(r"Left the box at (\S+ = \S+?)(?:,|\.?$)")  # the words are all that a saved slice keeps


def wall_in(message: str) -> str:
    """Return the wall of the box at which a branch or a curve ends with these words, if it does."""
    return found[1] if (found := _WALL.match(message)) else ""


def exits(curves: Sequence[Curve], cuts: Sequence[Cut], ruler: Ruler) -> Iterator[Array]:
    """Yield pairs of places: the shortest tree through the points at which one kind of attractor meets one wall."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import cdist

    points: defaultdict[tuple[str, bool], list[Array]] = defaultdict(list)  # by wall, and whether it is of cycles
    for cut in cuts:
        for before, after in pairwise(cut.spans):
            if wall := wall_in(after.cause):
                cycles = _count_cycles(before.attractors) != _count_cycles(after.attractors)
                points[wall, cycles].append(np.roll([after.low, cut.value], cut.axis))
    for curve in curves:
        for index in (0, -1):
            for cycles in (False, True) if curve.kind == Kind.HOPF else (curve.orbits is not None,):
                if (key := (wall_in(curve.ends[index].message), cycles)) in points and not curve.unstable[index]:
                    points[key].append(curve.values[index])
    for values in points.values():
        places = np.unique(ruler.places(np.array(values)), axis=0)
        yield from places[np.column_stack(minimum_spanning_tree(cdist(places, places)).nonzero())]


def _count_cycles(attractors: Sequence[str]) -> int:
    return sum("cycle" in label or "period" in label for label in attractors)
