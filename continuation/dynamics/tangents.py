"""A kernel that keeps tangent vectors orthonormal along a run."""

import math

from continuation.arrays import Array
from continuation.jit import kernel
from continuation.simulation.layout import ENVELOPE
from continuation.simulation.rates import interpolate


@kernel
def orthonormalise(
    spans: Array, pieces: Array, row: int, delay: float, scale: Array, samples: Array, work: Array, growth: Array
) -> int:
    """Apply Gram-Schmidt to the tangents that follow the state, and add the logarithms of their lengths to `growth`.

    The inner product sums over `samples` evenly spaced times from `delay` ago to now, in units of `scale`. Every
    piece that can still be read is changed alike. Returns how many those are.
    """
    size, first = len(scale), row
    for k in range(len(samples)):
        then = spans[row, 0] - delay * k / max(len(samples) - 1, 1)
        while first > 0 and spans[first, 0] > then:
            first -= 1
        if first < row:
            interpolate(pieces, first, (then - spans[first, 0]) / spans[first, 1], samples[k])
        else:
            for i in range(samples.shape[1]):
                samples[k, i] = pieces[row, 0, i]
    first = max(first - 1, 0)
    for j in range(1, len(growth) + 1):
        for earlier in range(1, j + 1):
            own, other, product = j * size, earlier * size, 0.0
            for k in range(len(samples)):
                for i in range(size):
                    product += (samples[k, own + i] / scale[i]) * (samples[k, other + i] / scale[i])
            keep, take = (1.0, product) if earlier < j else (1 / math.sqrt(product), 0.0)
            growth[j - 1] -= math.log(keep)
            for i in range(size):
                for k in range(len(samples)):
                    samples[k, own + i] = keep * samples[k, own + i] - take * samples[k, other + i]
                for k in range(first, row + 1):
                    for term in range(pieces.shape[1] if k < row else 1):
                        pieces[k, term, own + i] = keep * pieces[k, term, own + i] - take * pieces[k, term, other + i]
                work[ENVELOPE, own + i] *= keep
    for i in range(size, work.shape[1]):
        work[ENVELOPE, i] = min(work[ENVELOPE, i], scale[i % size])
    return row - first
