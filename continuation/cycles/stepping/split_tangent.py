"""The kernel that splits a cycle's tangent into a local shift in time and a change of shape, to move the mesh."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel

_STRETCH_COST = 0.1  # of stretching every interval at unit rate, against changing the shape by its scale


@inner
def _solve_ring(diagonal: Array, coupling: Array, force: Array, column: Array) -> None:
    """Solve a positive definite system in which coupling[j] links j and j + 1 in a ring. `force` gets the solution.

    The last unknown closes the ring, so its `column` fills in as the others are eliminated.
    """
    last = len(diagonal) - 1
    for j in range(last):
        column[j] = coupling[last] if j == 0 else -coupling[j - 1] / diagonal[j - 1] * column[j - 1]
        if j + 1 < last:
            diagonal[j + 1] -= coupling[j] * coupling[j] / diagonal[j]
            force[j + 1] -= coupling[j] * force[j] / diagonal[j]
        else:
            column[j] += coupling[j]
        diagonal[last] -= column[j] * column[j] / diagonal[j]
        force[last] -= column[j] * force[j] / diagonal[j]
    force[last] /= diagonal[last]
    for j in range(last - 1, -1, -1):
        force[j] -= column[j] * force[last] + (coupling[j] * force[j + 1] if j + 1 < last else 0.0)
        force[j] /= diagonal[j]


@kernel
def split_tangent(
    places: Array, powers: Array, table: Array, edges: Array, scale: Array, u: Array, tangent: Array
) -> tuple[Array, Array, float]:
    """Write the tangent as r - w u', with w linear on each interval, for the least |r|^2 plus cost of stretching.

    Returns w at the edges, r, and the root of that least sum, in a metric that weighs all intervals alike.
    """
    count, n, width, groups = len(edges) - 1, len(scale) - 2, len(places), (len(edges) + 6) // 8
    change, speeds, rows = np.empty(len(u)), np.zeros(count + 1), np.zeros((3, count))
    shape = groups, n, width, 8
    nodes, along, slopes = u[:-2].reshape(shape), tangent[:-2].reshape(shape), change[:-2].reshape(shape)
    diagonal, coupling = rows[0], rows[1]
    for j in range(count):
        g, lane, ahead, rate = j % groups, j // groups, (j + 1) % count, 1 / (edges[j + 1] - edges[j])
        stiffness = _STRETCH_COST * rate * rate
        diagonal[j], diagonal[ahead], coupling[j] = diagonal[j] + stiffness, diagonal[ahead] + stiffness, -stiffness
        for k in range(width):
            square = overlap = 0.0
            for i in range(n):
                slope = 0.0
                for q in range(1, width):
                    slope += (table[k - 1, q] if k else powers[1, q]) * (nodes[g, i, q, lane] - nodes[g, i, 0, lane])
                slopes[g, i, k, lane] = slope = slope * rate
                weighted = slope * table[width, k] / (scale[i] * scale[i])
                square, overlap = square + weighted * slope, overlap + weighted * along[g, i, k, lane]
            left, right = 1 - places[k], places[k]
            diagonal[j], diagonal[ahead] = diagonal[j] + square * left * left, diagonal[ahead] + square * right * right
            coupling[j] += square * left * right
            speeds[j], speeds[ahead] = speeds[j] - overlap * left, speeds[ahead] - overlap * right
    _solve_ring(diagonal, coupling, speeds[:count], rows[2])
    speeds[count], change[-2], change[-1], total = speeds[0], tangent[-2], tangent[-1], 0.0
    for j in range(8 * groups):
        g, lane = j % groups, j // groups
        for i in range(n):
            for k in range(width):
                if j >= count:  # the filling lies at the end of the period
                    slopes[g, i, k, lane] = slopes[0, i, 0, 0]
                    continue
                speed = speeds[j] + places[k] * (speeds[j + 1] - speeds[j])
                slopes[g, i, k, lane] = rest = along[g, i, k, lane] + speed * slopes[g, i, k, lane]
                total += table[width, k] * rest * rest / (scale[i] * scale[i])
        if j < count:
            total += _STRETCH_COST * ((speeds[j + 1] - speeds[j]) / (edges[j + 1] - edges[j])) ** 2
    return speeds, change, math.sqrt(total / count + (change[-2] / scale[-2]) ** 2 + (change[-1] / scale[-1]) ** 2)
