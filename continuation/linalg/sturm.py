"""Find the largest eigenvalues of a symmetric tridiagonal matrix, each in a bracket that Sturm's count vouches for.

Newton's method on the determinant chooses the trials, and bisection steps in where that stalls. From the eigenvalues
of a nearby matrix it needs five or six sweeps, where bisection alone needs fifty. All the trials share each sweep, so
that their divisions overlap.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import in_place, kernel

_TINY = 1e-100  # stands for a pivot of zero, in a matrix of norm 1 at most
_MOST_SWEEPS = 1000  # far more than bisection needs, even with some Newton steps between any two of its own
_OVERSHOOT = 0.35  # of the width of a finished bracket
_LANES = 8  # the trials are a multiple of this, which fills vector instructions


@in_place
def sweep(diagonal: Array, squares: Array, trials: Array, work: Array) -> None:
    """Leave in work[0] how many eigenvalues exceed each trial, and in work[1] the slope of log |det| there.

    `squares` are those of each row's link to the one before.
    """
    counts, slopes, inverses, shares = work[0], work[1], work[2], work[3]
    for k in range(len(trials)):
        counts[k] = slopes[k] = inverses[k] = shares[k] = 0.0
    for i in range(len(diagonal)):
        entry, square = diagonal[i], squares[i]
        for k in range(np.uint64(len(trials))):
            pull = square * inverses[k]
            pivot = entry - trials[k] - pull
            pivot = -_TINY if abs(pivot) < _TINY else pivot
            inverse = 1 / pivot
            share = (pull * shares[k] - 1) * inverse
            counts[k] += 1.0 if pivot > 0 else 0.0
            slopes[k] += share
            inverses[k], shares[k] = inverse, share


@kernel
def largest_eigenvalues(diagonal: Array, squares: Array, guesses: Array, count: int, width: float) -> Array:
    """Return `count` of them in descending order, each within `width`, for a matrix whose norm is 1 at most.

    Return none if the brackets do not close.
    """
    lanes = -(-count // _LANES) * _LANES
    trials, work, low, high, last = (
        np.zeros(lanes),
        np.empty((4, lanes)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for k in range(count):
        low[k], high[k], last[k] = -2.0, 2.0, 4.0
        trials[k] = guesses[k] if k < len(guesses) else 0.0
    values = np.empty(count)
    for _ in range(_MOST_SWEEPS):
        sweep(diagonal, squares, trials, work)
        for k in range(count):
            for other in range(count):
                if low[k] < trials[other] < high[k]:
                    if work[0, other] > k:
                        low[k] = trials[other]
                    else:
                        high[k] = trials[other]
        unfinished = False
        for k in range(count):
            step = -1 / work[1, k]
            values[k] = trials[k] + step if low[k] <= trials[k] + step <= high[k] else 0.5 * (low[k] + high[k])
            unfinished |= high[k] - low[k] > width
            # Each step goes a little too far, so that the last two close the bracket from both sides.
            trial = trials[k] + step + math.copysign(_OVERSHOOT * width, work[0, k] - k - 0.5)
            if (
                low[k] < trial < high[k]
                and abs(step) < 0.5 * last[k] + width
                and step * (work[0, k] - k - 0.5) > -0.1 * width
            ):
                trials[k], last[k] = trial, abs(step)
            else:
                trials[k], last[k] = 0.5 * (low[k] + high[k]), 0.25 * (high[k] - low[k])
        if not unfinished:
            return values
    return values[:0]
