"""Kernels that keep tangent vectors orthonormal along a run."""

import math

from continuation.arrays import Array
from continuation.jit import inner, kernel
from continuation.simulation.iteration import iterate
from continuation.simulation.layout import ENVELOPE, FULL, Agenda, System
from continuation.simulation.rates import interpolate

COLLAPSED = 1e-28  # of a vector's squared length: what is left of it beside the others is rounding


@inner
def inner_product(samples: Array, scale: Array, own: int, other: int) -> float:
    product = 0.0
    for k in range(len(samples)):
        for i in range(len(scale)):
            product += (samples[k, own + i] / scale[i]) * (samples[k, other + i] / scale[i])
    return product


@kernel
def orthonormalise(
    spans: Array,
    pieces: Array,
    row: int,
    delay: float,
    scale: Array,
    samples: Array,
    work: Array,
    growth: Array,
    spare: Array,
) -> int:
    """Apply Gram-Schmidt to the tangents that follow the state, and add the logarithms of their lengths to `growth`.

    The inner product sums over `samples` evenly spaced times from `delay` ago to now, in units of `scale`. Every
    piece that can still be read is changed alike. Returns how many those are.

    A reset or a map can flatten a direction. Its growth is then minus infinity, and it starts again from `spare`.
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
        own, earlier, renewed = j * size, 0, False
        before = inner_product(samples, scale, own, own)
        while earlier < j:
            earlier += 1
            other = earlier * size
            product = inner_product(samples, scale, own, other)
            if earlier == j and product <= COLLAPSED * before and not renewed:
                for i in range(size):
                    samples[0, own + i] = pieces[row, 0, own + i] = spare[own + i]
                growth[j - 1], earlier, renewed = -math.inf, 0, True
                continue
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


@kernel
def iterate_tangents(
    system: System,
    agenda: Agenda,
    code: Array,
    clocks: Array,
    end: float,
    scale: Array,
    samples: Array,
    work: Array,
    growth: Array,
    spare: Array,
) -> int:
    """Do as `iterate`, and make the tangents orthonormal after each step, since a few could make them parallel."""
    clock, spans, status = clocks[0], system.spans, FULL
    while status == FULL and clock.row < len(spans) - 1:
        row = clock.row
        status = iterate(system, agenda, code, clocks, end, row + 1)
        if clock.row > row and spans[row, 0] < clock.time:
            orthonormalise(spans, system.pieces, clock.row, 0.0, scale, samples, work, growth, spare)
    return status
