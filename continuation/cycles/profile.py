"""Kernels on a cycle's piecewise polynomial, stored as (G, n, m + 1, 8) with `steps` of shape (G, 8)."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel


@inner
def _coefficients(nodes: Array, powers: Array, g: int, i: int, lane: int, polynomial: Array) -> None:
    for p in range(len(polynomial)):
        total = 0.0 if p else nodes[g, i, 0, lane]
        for k in range(1, len(polynomial)):
            total += powers[p, k] * (nodes[g, i, k, lane] - nodes[g, i, 0, lane])
        polynomial[p] = total


@kernel
def sample(nodes: Array, powers: Array, edges: Array, times: Array) -> Array:
    """Return the values at `times`, which are in periods and wrap round, as (times, n)."""
    groups, n, m = nodes.shape[0], nodes.shape[1], nodes.shape[2] - 1
    values, polynomials, j = np.empty((len(times), n)), np.empty((n, m + 1)), -1
    for row in range(len(times)):
        time = times[row] - np.floor(times[row])
        if j < 0 or not edges[j] <= time < edges[j + 1]:
            j, beyond = 0, len(edges) - 1
            while beyond - j > 1:
                middle = (j + beyond) // 2
                j, beyond = (middle, beyond) if edges[middle] <= time else (j, middle)
            for i in range(n):
                _coefficients(nodes, powers, j % groups, i, j // groups, polynomials[i])
        s = (time - edges[j]) / (edges[j + 1] - edges[j])
        for i in range(n):
            total = 0.0
            for p in range(m, -1, -1):
                total = total * s + polynomials[i, p]
            values[row, i] = total
    return values


@inner
def _peak(polynomial: Array, sign: float, s: float) -> float:
    """Return the greatest value of sign * polynomial on [0, 1] that Newton's method finds from s."""
    best = -math.inf
    for _ in range(5):
        value, slope, bend = 0.0, 0.0, 0.0
        for p in range(len(polynomial) - 1, -1, -1):
            value, slope, bend = value * s + sign * polynomial[p], slope * s + value, bend * s + 2 * slope
        best = max(best, value)
        s = min(1.0, max(0.0, s - slope / bend if bend < 0 else s + math.copysign(0.1, slope)))
    return best


@kernel
def survey(nodes: Array, powers: Array, places: Array, steps: Array, extremes: Array, roughness: Array) -> None:
    """Find each state's least and greatest value, and h^(m+1) u^(m+1) / m! on each interval, as (intervals, n).

    The derivative comes from the jumps in the polynomials' leading coefficients, as in de Boor's estimate.
    """
    groups, n, m = nodes.shape[0], nodes.shape[1], nodes.shape[2] - 1
    count, polynomial = len(roughness), np.empty(m + 1)
    table = np.empty((5, count))
    lengths, leading, inverse = table[0], table[1], table[4]
    for j in range(count):
        lengths[j] = steps[j % groups, j // groups]
        inverse[j] = lengths[j] ** -m
    for i in range(n):
        low, high, g, lane = math.inf, -math.inf, 0, 0
        for j in range(count):
            least = most = origin = nodes[g, i, 0, lane]
            total = 0.0
            for k in range(1, m + 1):
                value = nodes[g, i, k, lane]
                least, most, total = min(least, value), max(most, value), total + powers[m, k] * (value - origin)
            leading[j], table[2, j], table[3, j] = total * inverse[j], -least, most
            low, high = min(low, least), max(high, most)
            g, lane = (g + 1, lane) if g + 1 < groups else (0, lane + 1)
        for side in range(2):
            sign, best = 2.0 * side - 1, high if side else -low
            for j in range(count):
                if table[2 + side, j] + 0.1 * (table[2, j] + table[3, j]) > best:
                    g, lane, top = j % groups, j // groups, 0
                    for k in range(m + 1):
                        top = k if sign * nodes[g, i, k, lane] > sign * nodes[g, i, top, lane] else top
                    _coefficients(nodes, powers, g, i, lane, polynomial)
                    best = max(best, _peak(polynomial, sign, places[top]))
            extremes[side, i] = sign * best
        behind = abs(leading[0] - leading[count - 1]) / (lengths[0] + lengths[count - 1])
        for j in range(count):
            following = j + 1 if j + 1 < count else 0
            ahead = abs(leading[following] - leading[j]) / (lengths[following] + lengths[j])
            roughness[j, i], behind = (behind + ahead) * lengths[j] / inverse[j], ahead
