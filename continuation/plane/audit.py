"""Add slices until every face between the curves has a name, or the budget is spent."""

from collections.abc import Callable, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.plane.borders import Borders
from continuation.plane.curve import Curve
from continuation.plane.cuts import Cut
from continuation.plane.division import Division
from continuation.plane.exits import exits
from continuation.space.state_space import StateSpace

_MOST_UNSEEN = 16  # slices for faces that none has passed through, for an effort of 1
_MOST_IN_DOUBT = 6  # and for those in which they disagree


def audited(
    space: StateSpace,
    curves: Callable[[], Sequence[Curve]],
    cuts: Sequence[Cut],
    add_slice: Callable[[int, Array], None],
    stopped: Callable[[], object],
    effort: float = 1.0,
) -> Division:
    """`add_slice` takes an axis and a point, appends to `cuts`, and may add to what `curves` returns."""
    unseen = in_doubt = 0
    known = curves()
    division = Division(space, Borders(space, known, cuts), tuple(cuts))
    while not stopped():
        wanted = None
        if unseen < _MOST_UNSEEN * effort and (wanted := next(division.unseen(), None)):
            unseen += 1
        elif in_doubt < _MOST_IN_DOUBT * effort and (wanted := next(division.in_doubt(), None)):
            in_doubt += 1
        if wanted is None:
            break
        add_slice(*wanted)
        before, known, borders = known, curves(), division.borders
        if before == known and np.array_equal(borders.sketched, list(exits(known, cuts, borders.ruler))):
            division = Division(space, borders, tuple(cuts), division)
        elif not stopped():
            division = Division(space, Borders(space, known, cuts), tuple(cuts))
    return division
