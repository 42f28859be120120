"""Look between the ends of a step for a mode that is too stable to be listed at either of them.

A small model's steps shorten as any eigenvalue nears the axis. A sparse one lists only the rightmost, so another could
come from far left, grow for a while and leave again within one step. The rightmost eigenvalue of a symmetric matrix is
convex in its entries, so such a visit needs entries that rise and fall. Those of the diagonal, which the states' units
leave alone, are watched.
"""

from collections.abc import Callable

import numpy as np

from continuation.arrays import Array
from continuation.space.state_space import StateSpace

_WORTH_A_LOOK = 0.25  # of the decay rate of the slowest stable mode: the least that any must make up to reach the axis
_MOST_REFINEMENTS = 30  # of a peak's place; a parabola needs none
_LOCATED = 0.01  # of a rise that is worth a look: a refinement that promises less is not made


class DiagonalPeaks:
    def __init__(self, space: StateSpace) -> None:
        self._space, self._linear = space, space.field.linearisation(space.free)
        self._places = np.flatnonzero(self._linear.rows == self._linear.columns)
        self._latest = np.empty(0), np.empty(0)  # the end of one step is the start of the next

    def highest(self, before: Array, after: Array, along: Callable[[float], Array], decay: float) -> Array | None:
        """Return the place in a step where an entry rises most above both its ends, unless that is far below `decay`.

        `along` gives the place at a fraction of the step.
        """
        first = self._latest[1] if np.array_equal(self._latest[0], before) else self._diagonal(before)
        middle, last = self._diagonal(along(0.5)), self._diagonal(after)
        self._latest = after.copy(), last
        # The parabola is middle + slope*s - bend*s^2, for s from -1 to 1.
        slopes, bends = 0.5 * (last - first), middle - 0.5 * (first + last)
        peaked = np.flatnonzero(2 * bends > np.abs(slopes))
        rises = (2 * bends[peaked] - np.abs(slopes[peaked])) ** 2 / (4 * bends[peaked])
        if not rises.max(initial=0.0) > _WORTH_A_LOOK * decay:
            return None
        entry = peaked[rises.argmax()]
        known = {0.0: first[entry], 0.5: middle[entry], 1.0: last[entry]}
        for _ in range(_MOST_REFINEMENTS):
            fraction, gain = _vertex(known)
            if not gain > _LOCATED * _WORTH_A_LOOK * decay:
                break
            known[fraction] = self._diagonal(along(fraction))[entry]
        return along(max(known, key=known.__getitem__))

    def _diagonal(self, u: Array) -> Array:
        return self._linear.entries(u[:-1], self._space.with_values(u[-1]))[1].take(self._places)


def _vertex(known: dict[float, float]) -> tuple[float, float]:
    """Return where the parabola through the highest value and its neighbours peaks, and how far above that value."""
    places = sorted(known)
    k = min(max(places.index(max(known, key=known.__getitem__)), 1), len(places) - 2)
    a, b, c = places[k - 1 : k + 2]
    left, right = (known[b] - known[a]) / (b - a), (known[c] - known[b]) / (c - b)
    bend = (left - right) / (c - a)
    slope = left - bend * (b - a)
    if not (bend > 0 and a < (top := b + 0.5 * slope / bend) < c):
        return b, 0.0
    return top, known[b] + 0.25 * slope * slope / bend - max(known.values())
