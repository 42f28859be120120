"""Kernels that keep edges of a mesh on given times, at which the equations are not smooth."""

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel

ON_AN_EDGE = 1e-7  # of its interval: a kink so near costs the square of that, which is lost in rounding


@kernel
def move_edges(edges: Array, knots: Array, kept: Array, slack: float) -> bool:
    """Move the nearest edge onto each of the rising `knots`, but none that is at one of the `kept` times.

    An edge within the `slack` stays, as a share of its interval. Returns whether there was an edge for every knot.
    """
    last, right, complete = len(edges) - 1, 1, True
    taken = np.zeros(len(edges), np.bool_)
    taken[0] = taken[last] = True
    for k in range(len(kept)):
        nearest = 0
        for j in range(len(edges)):
            nearest = j if abs(edges[j] - kept[k]) < abs(edges[nearest] - kept[k]) else nearest
        taken[nearest] = True
    for k in range(len(knots)):
        time, right = knots[k], max(1, right - 1)
        while right < last and edges[right] < time:
            right += 1
        near, far = (right - 1, right) if time - edges[right - 1] <= edges[right] - time else (right, right - 1)
        if abs(edges[near] - time) >= slack * (edges[right] - edges[right - 1]):
            near = far if taken[near] else near
            complete &= not taken[near]
            edges[near] = edges[near] if taken[near] else time
        taken[near] = True
    return complete


@inner
def fill_values(nodes: Array, powers: Array, j: int, s: float, values: Array) -> None:
    """Evaluate the polynomials of interval j at the share `s` of it."""
    g, lane = j % len(nodes), j // len(nodes)
    for i in range(len(values)):
        values[i] = nodes[g, i, 0, lane]
    for k in range(1, len(powers)):
        weight = 0.0
        for p in range(len(powers) - 1, 0, -1):
            weight = (weight + powers[p, k]) * s
        for i in range(len(values)):
            values[i] += weight * (nodes[g, i, k, lane] - nodes[g, i, 0, lane])


@kernel
def carried_locally(vector: Array, powers: Array, places: Array, old: Array, new: Array) -> Array:
    """Do as `profile.carry` does, where only a few edges have moved."""
    groups, count, result = (len(old) + 6) // 8, len(old) - 1, np.empty(len(vector))
    for i in range(len(vector)):
        result[i] = vector[i]
    shape = groups, (len(vector) - 2) // (8 * groups * len(places)), len(places), 8
    source, target, values = vector[:-2].reshape(shape), result[:-2].reshape(shape), np.empty(shape[1])
    for j in range(count):
        for k in range(len(places) if old[j] != new[j] or old[j + 1] != new[j + 1] else 0):
            time, own = new[j] + (new[j + 1] - new[j]) * places[k], j
            while time < old[own]:
                own -= 1
            while own + 1 < count and time > old[own + 1]:
                own += 1
            fill_values(source, powers, own, (time - old[own]) / (old[own + 1] - old[own]), values)
            for i in range(len(values)):
                target[j % groups, i, k, j // groups] = values[i]
    return result
