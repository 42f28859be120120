"""Choose the state and the scales that show a diagram best, where the user has not."""

from collections.abc import Iterable, Sequence

import numpy as np

from continuation.diagram.branch import Branch
from continuation.engine.outcomes import SpecialPoint
from continuation.model.model import Model
from continuation.plot.layout import pieces, state_limits

_FLAT = 0.12  # of an axis: what varies less than this is hard to read
_LOW = 0.03  # of an axis: about the height of a marker
_LEAST_SPAN = 0.01  # of a state's size: an axis shorter than this shows mostly digits that never change
_MOST_DECADES = 9  # more than this, and it is the troughs of a cycle or a state's extinction that would fill the axis
_CRAMPED = 0.002  # of a range, about the width of a line


def telling_states(model: Model, branches: Sequence[Branch]) -> list[str]:
    """Return the states in their own order, except that those in which the stable solutions look flat come last."""
    if not branches:
        return list(model.states)
    stable = [branch._extremes[:, :, part] for branch, part, stable in pieces(branches) if stable]
    everything = np.concatenate([branch._extremes for branch in branches], axis=2)
    sizes = np.abs(everything).max(axis=(0, 2))
    axes = np.maximum(np.ptp(everything, axis=(0, 2)), _LEAST_SPAN * sizes + 1e-12 * sizes.max() + 1e-300)
    shares = np.ptp(np.concatenate(stable or [everything], axis=2), axis=(0, 2)) / axes
    # Where all are flat, as when what is stable never moves, the unstable solutions decide.
    ranks = 2 * (shares < _FLAT) + (np.ptp(everything, axis=(0, 2)) < 1e-7 * axes)
    return [model.states[index] for index in np.argsort(ranks, kind="stable")]


def spans_decades(branches: Sequence[Branch], state: str) -> bool:
    """Whether a positive state would have its bifurcations flat along the foot of a linear axis."""
    if not branches or state not in branches[0].model.states or state_limits(branches, (), state):
        return False
    least, greatest = min(b.min[state].min() for b in branches), max(b.max[state].max() for b in branches)
    marked = [branch.max[state][index] for branch in branches for index, _ in branch.marks]
    return bool(marked and np.median(marked) < _LOW * greatest and least > greatest / 10**_MOST_DECADES)


def linear_reach(ends: tuple[float, float], points: Iterable[SpecialPoint]) -> float | None:
    """Where all bifurcations huddle at the zero that a range starts from, return how far its axis stays linear."""
    values = [point.value for point in points if point.value > point.error]
    if ends[0] != 0 or not values or max(values) > _CRAMPED * ends[1]:
        return None
    return float(10 ** np.floor(np.log10(min(values)) - 0.5))
