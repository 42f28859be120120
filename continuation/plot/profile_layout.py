"""Decide what of a boundary value problem's diagram is drawn where, for figures and pages alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import Stop
from continuation.model.boundary_problem import BoundaryProblem
from continuation.plot.layout import padded
from continuation.plot.style import Stroke, series

FORMS = ("{}", "min({})", "left({})", "right({})")  # of a state, among which the default ordinate is chosen
MOST_NAMED = 12  # lines in a legend
_ZERO = 1e-7  # of a state's size: a quantity that stays below this is held at zero by a condition or a symmetry
_APART = 1e-3  # of a quantity's range: solutions that differ by less are drawn as one
_VISIBLE = 4.0  # times the height of the ordinary solutions, up to which one that grows without bound is shown


def telling_quantity(model: BoundaryProblem, branches: Sequence[Any]) -> str:
    """Return the first state's greatest value, unless another number tells more solutions apart, as mirror images."""
    if not branches:
        return model.states[0]
    axis, sizes = branches[0]._window.axis, branches[0]._window.sizes
    slices = [[profile for branch in branches for profile in branch.at(value)] for value in axis.slices()[:5]]

    def score(name: str, size: float) -> int:
        heights = [np.sort([profile.max[name] for profile in found]) for found in slices if found]
        span = float(np.ptp(np.concatenate(heights))) if heights else 0.0
        return sum(1 + int(np.count_nonzero(np.diff(h) > _APART * span)) for h in heights) if span > _ZERO * size else 0

    forms = [(form.format(name), size) for name, size in zip(model.states[:4], sizes) for form in FORMS]
    return max(forms, key=lambda form: score(*form))[0]


def branch_stroke(number: int, count: int) -> Stroke:
    """Dashes would read as instability, so all are solid."""
    label = f"branch {number + 1}" if 1 < count <= MOST_NAMED else "solutions"
    return series(number * (count <= MOST_NAMED), label, 1.6)._replace(dashes=())


def height_limits(branches: Any, lines: Sequence[Array], marked: Sequence[float]) -> tuple[float, float] | None:
    """Return limits that cut off solutions which grow without bound; None if none do.

    Each entry is weighed by the range of the parameter that it spans, so the approach to a pole counts for little.
    """
    if not any(end.reason == Stop.UNBOUNDED for branch in branches for end in branch.ends):
        return None
    spans = np.concatenate([np.abs(np.diff(branch._values, prepend=branch._values[0])) for branch in branches])
    heights = np.nan_to_num(np.concatenate(lines))
    order = np.argsort(np.abs(heights))
    usual = abs(heights[order[np.searchsorted(np.cumsum(spans[order]), 0.85 * spans.sum())]])
    reach = max([_VISIBLE * usual, *(1.2 * abs(height) for height in marked)])
    return padded((max(-reach, heights.min()), min(reach, heights.max())), share=0.05) if reach else None
