"""The arithmetic of `tubes.py`, which would cost more in NumPy's calls than the whole branch does."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel
from continuation.linalg.dense import EPSILON, factor, solve
from continuation.model.tapes.intervals import HIGH, LOW, TINY


@inner
def _ball(bounds: Array, row: int, column: int, times: float, rounding: float) -> tuple[float, float]:
    """Return the middle and the radius of an interval times a factor, with room for the sums that it goes into."""
    low, high = bounds[LOW, row, column] * times, bounds[HIGH, row, column] * times
    return 0.5 * (low + high), 0.5 * (high - low) + rounding * (abs(low) + abs(high)) + TINY


@kernel
def contractions(
    jacobians: Array, rows: Array, columns: Array, rates: Array, scale: Array, chords: Array, radii: Array
) -> tuple[Array, Array, Array]:
    """Test e -> e - Y f(chord(t) + e) on offsets within the scaled `radii`, of which that of t itself is zero.

    `jacobians` are bounds on the linearisation over each piece's box, and `rates` on the rates at both its nodes.
    Returns a ratio for each piece that is below 1 if the map is a contraction, and how far the arc may then lie from
    the chord and from the nodes, as shares of the radii.
    """
    count, width = scale.shape
    n, rounding = width - 1, (width + 8) * EPSILON
    results, work, vectors = np.empty((3, count)), np.empty((4, width, width)), np.empty((2, width))
    middle, spread, matrix, inverse = work[0], work[1], work[2], work[3]
    pivots = np.empty(width, np.int64)
    for k in range(count):
        for i in range(width):
            for j in range(width):
                middle[i, j] = spread[i, j] = 0.0
        for entry in range(len(rows)):
            i, j = rows[entry], columns[entry]
            middle[i, j], spread[i, j] = _ball(jacobians, k, n + entry, scale[k, j], rounding)
        for i in range(width):
            for j in range(width):
                matrix[i, j] = middle[i, j] if i < n else 1.0 if radii[k, j] == 0 else 0.0
        ratio = results[0, k] = results[1, k] = results[2, k] = 0.0 if factor(matrix, pivots, vectors[0]) else math.nan
        if ratio != ratio:
            continue
        for j in range(n):
            for i in range(width):
                inverse[j, i] = 1.0 if i == j else 0.0
            solve(matrix, pivots, vectors[0], inverse[j])  # a column of Y
        contraction = off_chord = off_node = 0.0
        for i in range(width):
            if radii[k, i] == 0:
                continue
            excess = slope = blur = node = 0.0
            for j in range(width):
                product = error = 0.0
                for m in range(n):
                    product, error = product + inverse[m, i] * middle[m, j], error + abs(inverse[m, i]) * spread[m, j]
                excess += (abs(product - (i == j)) + error) * radii[k, j]
                slope, blur = (
                    slope + product * chords[k, j],
                    blur + (error + rounding * abs(product)) * abs(chords[k, j]),
                )
            for end in range(2):
                product = error = 0.0
                for m in range(n):
                    rate, radius = _ball(rates, 2 * k + end, m, 1.0, rounding)
                    product, error = product + inverse[m, i] * rate, error + abs(inverse[m, i]) * radius
                node = node if node > abs(product) + error else abs(product) + error
            # No point of the chord is further than half its length from a node.
            drift, share = node + 0.5 * (abs(slope) + blur), (1 + 4 * rounding) / radii[k, i]
            ratio = ratio if ratio > (drift + excess) * share or ratio != ratio else (drift + excess) * share
            contraction, off_chord = max(contraction, excess * share), max(off_chord, drift * share)
            off_node = max(off_node, node * share)
        results[0, k], results[1, k], results[2, k] = ratio, off_chord / (1 - contraction), off_node / (1 - contraction)
    return results[0], results[1], results[2]


@kernel
def holders(boxes: Array, others: Array) -> Array:
    """Return for each box the index of one of the others that holds it, or -1."""
    found, last = np.empty(len(boxes), np.int64), 0
    for k in range(len(boxes)):
        found[k] = -1
        for step in range(len(others)):  # outwards from the last holder, since neighbours come together
            other, side = last + (-(step >> 1) if step & 1 == 0 else 1 + (step >> 1)), boxes.shape[2] - 1
            other += len(others) if other < 0 else -len(others) if other >= len(others) else 0
            while (
                side >= 0
                and others[other, LOW, side] <= boxes[k, LOW, side]
                and boxes[k, HIGH, side] <= others[other, HIGH, side]
            ):
                side -= 1
            if side < 0:
                found[k] = last = other
                break
    return found
