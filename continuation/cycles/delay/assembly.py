"""Kernels that linearise the collocation equations of a delay equation.

Profiles are (N, m + 1, n): each interval's values at its start and at its m Gauss points. Equations have the same
shape, with the continuity at the interval's end first. Everything linear is in scaled units.
"""

import numpy as np

from continuation.arrays import Array
from continuation.jit import kernel
from continuation.linalg.dense import factor


@kernel
def look_back(
    nodes: Array, edges: Array, places: Array, powers: Array, lags: Array
) -> tuple[Array, Array, Array, Array]:
    """Read the profile at every node less every lag, which is in periods.

    Returns the field's arguments, their slopes by the scaled time, the interval that is read (negative in
    earlier periods) and the weights of that interval's nodes.
    """
    count, width, n = nodes.shape
    arguments, slopes = np.empty((count, width, len(lags) + 1, n)), np.empty((count, width, len(lags), n))
    sources, weights = np.empty((count, width, len(lags)), np.int64), np.empty((count, width, len(lags), width))
    for d in range(len(lags)):
        source, turns = 0, int(np.floor(-lags[d]))
        for j in range(count):
            for k in range(width):
                time = edges[j] + (edges[j + 1] - edges[j]) * places[k] - lags[d]
                while time - turns >= edges[source + 1]:
                    source, turns = (source + 1, turns) if source + 1 < count else (0, turns + 1)
                length = edges[source + 1] - edges[source]
                s = (time - turns - edges[source]) / length
                sources[j, k, d] = source + turns * count
                for i in range(n):
                    arguments[j, k, 0, i] = nodes[j, k, i]
                    arguments[j, k, d + 1, i], slopes[j, k, d, i] = nodes[source, 0, i], 0.0
                for q in range(width):
                    weight, slope = 0.0, 0.0
                    for p in range(width - 1, -1, -1):
                        weight, slope = weight * s + powers[p, q], slope * s + weight
                    weights[j, k, d, q] = weight
                    for i in range(n):
                        rise = nodes[source, q, i] - nodes[source, 0, i]
                        arguments[j, k, d + 1, i] += weight * rise
                        slopes[j, k, d, i] += slope / length * rise
    return arguments, slopes, sources, weights


@kernel
def linearise(
    nodes: Array,
    spans: Array,
    rule: Array,
    scale: Array,
    rows: Array,
    columns: Array,
    outputs: Array,
    slopes: Array,
    lag_motion: Array,
) -> tuple[Array, Array]:
    """Return the residuals with their derivatives by log T and by the parameter, and the entries of h T Df.

    `spans` are the intervals' durations h T, and `outputs` are f and the entries (rows, columns) of Df at each
    node. `lag_motion` holds the lags' derivatives by log T and by the scaled parameter.
    """
    count, width, n = nodes.shape
    forcing, entries = np.zeros((3, count, width, n)), np.empty((count, width, len(rows)))
    for j in range(count):
        for k in range(width):
            for i in range(n):
                change = 0.0
                for q in range(1, width):
                    change += rule[k - 1 if k else width - 1, q] * (nodes[j, q, i] - nodes[j, 0, i])
                if k:
                    forcing[1, j, k, i] = spans[j] * outputs[j, k, i] / scale[i]
                    forcing[0, j, k, i] = forcing[1, j, k, i] - change / scale[i]
                else:
                    forcing[0, j, 0, i] = (nodes[j, 0, i] - nodes[(j + 1) % count, 0, i] + change) / scale[i]
    for e in range(len(rows)):
        i, d, state = rows[e], columns[e] // n - 1, columns[e] % n
        by_parameter = d == len(lag_motion)
        size = scale[n + 1 if by_parameter else state]
        for j in range(count):
            for k in range(1, width):
                value = spans[j] * outputs[j, k, n + e] / scale[i]
                entries[j, k, e] = value * size
                if by_parameter:
                    forcing[2, j, k, i] += value * size
                elif d >= 0:  # the point that is read moves with the period and with the delay
                    for c in range(2):
                        forcing[1 + c, j, k, i] -= value * slopes[j, k, d, state] * lag_motion[d, c]
            entries[j, 0, e] = 0.0
    return forcing, entries


@kernel
def factor_intervals(
    rule: Array, n: int, rows: Array, columns: Array, entries: Array, sources: Array, weights: Array
) -> tuple[Array, Array, Array, bool]:
    """Factor each interval's equations in its own Gauss points, which a short delay also reads."""
    count, m = len(entries), rule.shape[1] - 1
    factors, row_scales = np.zeros((count, m * n, m * n)), np.empty((count, m * n))
    pivots, regular = np.zeros((count, m * n), np.int64), True
    for j in range(count):
        for k in range(m):
            for i in range(n):
                for q in range(m):
                    factors[j, k * n + i, q * n + i] = rule[k, q + 1]
    for e in range(len(rows)):
        d, state = columns[e] // n - 1, columns[e] % n
        for j in range(count if d < sources.shape[2] else 0):
            for k in range(m):
                row, value = k * n + rows[e], entries[j, k + 1, e]
                if d < 0:
                    factors[j, row, k * n + state] -= value
                elif sources[j, k + 1, d] == j:
                    for q in range(m):
                        factors[j, row, q * n + state] -= value * weights[j, k + 1, d, q + 1]
    for j in range(count):
        regular &= factor(factors[j], pivots[j], row_scales[j]) != 0
    return factors, pivots, row_scales, regular
