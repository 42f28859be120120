"""Kernels that measure what a connection needs of its frame: the lengths of its tails, its mesh and its scales."""

import math

from continuation.arrays import Array
from continuation.jit import in_place, inner, whole

NEAR = 1e-5  # of the amplitude: how far from its saddle an orbit is cut off, which costs the square of that
_CORE = 0.1  # of the amplitude: further than this from its saddles lies the core of an orbit
# Beside a saddle-node one tail would never end. But an error at its end decays at the rate of the opposite side.
_DECAYS, _CORES = 30.0, 4.0  # the longest tail: so many times that decay, or else so many times the core


@inner
def _tail(nodes: Array, saddle: Array, amplitudes: Array, near: float, order: int) -> tuple[int, int, float]:
    """Walk from the first node, or with an `order` of -1 from the last, until the core begins.

    Returns the last node before it, and the last that is `near` the saddle with its distance. Either may be the end.
    """
    first = 0 if order > 0 else len(nodes) - 1
    last, reached, at_end = first, 0.0, 0.0
    for step in range(len(nodes)):
        row, distance = first + order * step, 0.0
        for i in range(len(saddle)):
            distance = max(distance, abs(nodes[row, i] - saddle[i]) / amplitudes[i])
        if not step:
            reached = at_end = distance
        if distance > _CORE:
            return row - order * (step > 0), last, reached
        if distance < near:
            last, reached = row, distance
    return first, first, at_end


@in_place
def cuts(
    times: Array, nodes: Array, saddles: Array, amplitudes: Array, leading: Array, near: float, duration: float
) -> tuple[float, float]:
    """Return the times at which to cut. `leading` has the slowest growth and decay of the first and the last saddle."""
    tails = _tail(nodes, saddles[0], amplitudes, near, whole(1)), _tail(nodes, saddles[-1], amplitudes, near, whole(-1))
    core, start, end = times[tails[1][0]] - times[tails[0][0]], 0.0, 0.0
    for side in range(2):  # the second is the mirror image of the first
        (edge, last, distance), order = tails[side], 1 - 2 * side
        own, opposite = leading[-side, side], leading[-side, 1 - side]
        wanted = order * times[last] - max(0.0, math.log(distance / near + 1e-300)) / max(own, 1e-300)
        longest = max(_DECAYS / max(max(opposite, own), 1e-300), _CORES * core) * math.log(near) / math.log(NEAR)
        start, end = end, max(max(wanted, order * times[edge] - longest), order * times[-side] - duration)
    return start, -end


@in_place
def fill_demand(nodes: Array, leading: Array, lengths: Array, amplitudes: Array, error: float, demand: Array) -> float:
    """Find how many intervals each one should become, by de Boor's estimate of the error. Return the most.

    `leading` gives a polynomial's leading coefficient from its values, and `error` is in units of the tolerance.
    """
    count, width, most = len(demand), len(leading), 0.0
    for j in range(count):
        demand[j] = 0.0
    for i in range(len(amplitudes)):
        before, behind, reach = 0.0, 0.0, 0.0
        for j in range(count):
            coefficient, power = 0.0, 1.0
            for k in range(1, width):
                coefficient += leading[k] * (nodes[j * width + k, i] - nodes[j * width, i])
                power *= lengths[j]
            coefficient /= amplitudes[i] * power
            if j:
                jump = abs(coefficient - before) / (lengths[j] + lengths[j - 1])
                demand[j - 1], behind = max(demand[j - 1], (jump + (behind if j > 1 else jump)) * reach), jump
            before, reach = coefficient, power * lengths[j]
        demand[-1] = max(demand[-1], 2 * behind * reach)
    for j in range(count):
        demand[j] = math.exp(math.log(demand[j] * error + 1e-12) / width)
        most = max(most, demand[j])
    return most


@in_place
def fill_spans(ends: Array, saddles: Array, units: Array, faint: float, spans: Array) -> float:
    """Widen the `ends` between which an orbit lies to take in its saddles, and find how far apart they are.

    Returns the amplitude, which is the greatest span in these `units`. No span is below the share `faint` of it.
    """
    amplitude = 0.0
    for i in range(len(spans)):
        for j in range(len(saddles)):
            ends[0, i], ends[1, i] = min(ends[0, i], saddles[j, i]), max(ends[1, i], saddles[j, i])
        amplitude = max(amplitude, (ends[1, i] - ends[0, i]) / units[i])
    for i in range(len(spans)):
        spans[i] = max(ends[1, i] - ends[0, i], faint * min(1.0, amplitude) * units[i])
    return amplitude
