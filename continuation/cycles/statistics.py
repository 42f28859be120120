"""The mean and the extremes of a function over one period, to the accuracy of the function itself."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Legendre

from continuation.arrays import Array

Function = Callable[[Array], Array]  # of a flat array of times

# Lobatto's rule has the ends of an interval among its points, so that a jump beside one is seen.
_PLACES = (np.concatenate([[-1.0], Legendre.basis(6).deriv().roots(), [1.0]]) + 1) / 2
_WEIGHTS = 1 / (42 * Legendre.basis(6)(2 * _PLACES - 1) ** 2)
_TOLERANCE = 1e-11  # of one interval's share of the mean, relative to the mean of the absolute values
_MOST_HALVINGS, _MOST_INTERVALS = 40, 20_000  # a jump takes some 30 halvings; noise would take any number
_ZOOM = np.linspace(0.0, 1.0, 33)  # each round narrows a peak's bracket by 16
_ROUNDS = 7  # which leaves 4e-9 of the nodes' spacing, for a peak that is a kink
_MOST_PEAKS = 32  # more than this many near the top are the wobble of a constant


@np.errstate(all="ignore")
def mean(function: Function, edges: Array) -> Array:
    """Return the mean of each column of the function's values, halving the intervals that hold a kink or a jump."""

    def shares(starts: Array, widths: Array) -> Array:
        values = function((starts[:, None] + widths[:, None] * _PLACES).ravel())
        return _WEIGHTS @ values.reshape(len(starts), len(_PLACES), -1) * (widths / np.ptp(edges))[:, None]

    starts, widths = edges[:-1], np.diff(edges)
    coarse = shares(starts, widths)
    total, tolerance = np.zeros(coarse.shape[1]), _TOLERANCE * np.abs(coarse).sum(axis=0)
    for _ in range(_MOST_HALVINGS):
        starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
        fine = shares(starts, widths)
        rough = np.tile((np.abs(fine.reshape(2, *coarse.shape).sum(axis=0) - coarse) > tolerance).any(axis=1), 2)
        total += fine[~rough].sum(axis=0)
        starts, widths, coarse = starts[rough], widths[rough], fine[rough]
        if not 0 < len(starts) <= _MOST_INTERVALS:
            break
    return total + coarse.sum(axis=0)


@np.errstate(all="ignore")
def extremes(function: Function, nodes: Array) -> tuple[Array, Array]:
    """Return the least and the greatest value, and the times of both. All are NaN if any value is."""
    times = np.interp(np.arange(2 * len(nodes) - 1) / 2, np.arange(len(nodes)), nodes)
    values = function(times)
    if np.isnan(values).any():
        return np.full(2, np.nan), np.full(2, np.nan)
    troughs, crests = _peaks(-values), _peaks(values)
    peaks, signs = np.append(troughs, crests), np.repeat([-1.0, 1.0], [len(troughs), len(crests)])
    low, high, rows = (
        times[np.maximum(peaks - 1, 0)],
        times[np.minimum(peaks + 1, len(times) - 1)],
        np.arange(len(peaks)),
    )
    heights, places = signs * values[peaks], times[peaks]
    for _ in range(_ROUNDS):
        grid = low[:, None] + (high - low)[:, None] * _ZOOM
        found = signs[:, None] * function(grid.ravel()).reshape(grid.shape)
        top = found.argmax(axis=1)
        places = np.where(found[rows, top] > heights, grid[rows, top], places)
        heights = np.maximum(heights, found[rows, top])
        low, high = grid[rows, np.maximum(top - 1, 0)], grid[rows, np.minimum(top + 1, len(_ZOOM) - 1)]
    best = [heights[: len(troughs)].argmax(), len(troughs) + heights[len(troughs) :].argmax()]
    return (signs * heights)[best] + 0.0, places[best]


def _peaks(values: Array) -> Array:
    """Return the samples beside which the greatest value may lie, the highest first."""
    before, after = np.append(values[1], values[:-1]), np.append(values[1:], values[-2])
    reach = 2 * values - np.minimum(before, after)
    peaks = np.flatnonzero((values >= before) & (values >= after) & ~(reach < values.max()))
    return peaks[np.argsort(-values[peaks], kind="stable")[:_MOST_PEAKS]]
