"""Kernels on a cycle's piecewise polynomial, stored as (G, n, m + 1, 8) with `steps` of shape (G, 8)."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel, whole
from continuation.model.tapes.packs import load, spread, store


@inner
def _fill_coefficients(nodes: Array, powers: Array, coefficients: Array) -> None:
    """Write each interval's polynomial in powers of its own time, which runs from 0 to 1."""
    for g in range(len(nodes)):
        for i in range(nodes.shape[1]):
            origin = load(nodes, (g, i, 0))
            for p in range(len(powers)):
                total = spread(0.0) if p else origin
                for k in range(1, len(powers)):
                    total += spread(powers[p, k]) * (load(nodes, (g, i, k)) - origin)
                store(coefficients, (g, i, p), total)


@inner
def _value(coefficients: Array, g: int, i: int, lane: int, s: float) -> float:
    total, p = 0.0, coefficients.shape[2]
    while p:
        p -= 1
        total = total * s + coefficients[np.uint64(g), np.uint64(i), np.uint64(p), np.uint64(lane)]
    return total


@inner
def _interval(edges: Array, time: float, near: int) -> int:
    """Return the interval that holds `time`, which is likely to be `near` or the next."""
    for j in range(near, min(near + 2, len(edges) - 1)):
        if edges[j] <= time < edges[j + 1]:
            return j
    j, beyond = 0, len(edges) - 1
    while beyond - j > 1:
        middle = (j + beyond) // 2
        j, beyond = (middle, beyond) if edges[middle] <= time else (j, middle)
    return j


@kernel
def sample(nodes: Array, powers: Array, edges: Array, times: Array) -> Array:
    """Return the values at `times`, which are in periods and wrap round, as (times, n)."""
    values, coefficients, j = np.empty((len(times), nodes.shape[1])), np.empty(nodes.shape), whole(0)
    _fill_coefficients(nodes, powers, coefficients)
    for row in range(len(times)):
        time = times[row] - np.floor(times[row])
        j = _interval(edges, time, j)
        s, lane = (time - edges[j]) / (edges[j + 1] - edges[j]), j // len(nodes)
        for i in range(nodes.shape[1]):
            values[row, i] = _value(coefficients, j - lane * len(nodes), i, lane, s)
    return values


@kernel
def carry(vector: Array, powers: Array, old: Array, places: Array, new: Array, periods: float, shift: float) -> Array:
    """Move a flat profile with its two last entries from the edges `old` to `new`, at times * periods + shift."""
    width, old_groups, groups = len(places), (len(old) + 6) // 8, (len(new) + 6) // 8
    n, j, source_group, source_lane = (len(vector) - 2) // (8 * old_groups * len(powers)), whole(0), 0, 0
    result, coefficients = np.empty(groups * n * width * 8 + 2), np.empty((old_groups, n, len(powers), 8))
    _fill_coefficients(vector[:-2].reshape(coefficients.shape), powers, coefficients)
    target, start, end, rate = result[:-2].reshape((groups, n, width, 8)), math.inf, 0.0, 0.0
    for lane in range(8):
        for g in range(groups):
            first, last = new[min(lane * groups + g, len(new) - 1)], new[min(lane * groups + g + 1, len(new) - 1)]
            for k in range(width):
                time = (first + (last - first) * places[k]) * periods + shift
                time -= np.floor(time)
                if not start <= time < end:
                    j = _interval(old, time, j)
                    start, end, source_lane = old[j], old[j + 1], j // old_groups
                    rate, source_group = 1 / (end - start), j - source_lane * old_groups
                for i in range(n):
                    target[g, i, k, lane] = _value(coefficients, source_group, i, source_lane, (time - start) * rate)
    result[-2], result[-1] = vector[-2], vector[-1]
    return result


@kernel
def spread_edges(edges: Array, demand: Array, intervals: int) -> Array:
    """Return the edges of so many intervals with equal shares of `demand`, which is given for each present one."""
    total = 0.0
    for j in range(len(demand)):
        total += demand[j]
    result, j, behind = np.empty(intervals + 1), 0, 0.0
    for k in range(intervals):
        level = k * total / intervals
        while behind + demand[j] <= level and j + 1 < len(demand):
            behind, j = behind + demand[j], j + 1
        result[k] = edges[j] + (level - behind) / demand[j] * (edges[j + 1] - edges[j])
    result[intervals] = 1.0
    return result


@kernel
def interval_lengths(edges: Array) -> tuple[Array, Array]:
    """Return the lengths in order and in packs, filled up with zeros."""
    groups = (len(edges) + 6) // 8
    lengths, steps = np.empty(8 * groups), np.empty((groups, 8))
    for j in range(8 * groups):
        lengths[j] = steps[j % groups, j // groups] = edges[j + 1] - edges[j] if j + 1 < len(edges) else 0.0
    return lengths, steps


@kernel
def weights(steps: Array, rule: Array, scale: Array) -> Array:
    """Return w such that sum(w a b) is the integral of the scaled product, plus that of the two last entries."""
    n, width = len(scale) - 2, rule.shape[1]
    result = np.empty(len(steps) * n * width * 8 + 2)
    target = result[:-2].reshape((len(steps), n, width, 8))
    for g in range(len(steps)):
        for i in range(n):
            for k in range(width):
                store(target, (g, i, k), load(steps, (g,)) * spread(rule[-1, k] / (scale[i] * scale[i])))
    result[-2], result[-1] = 1 / scale[-2] ** 2, 1 / scale[-1] ** 2
    return result


@inner
def _coefficients(nodes: Array, powers: Array, g: int, i: int, lane: int, polynomial: Array) -> None:
    for p in range(len(polynomial)):
        total = 0.0 if p else nodes[g, i, 0, lane]
        for k in range(1, len(polynomial)):
            total += powers[p, k] * (nodes[g, i, k, lane] - nodes[g, i, 0, lane])
        polynomial[p] = total


@inner
def _peak(polynomial: Array, sign: float, s: float) -> float:
    """Return the greatest value of sign * polynomial on [0, 1] that Newton's method finds from s."""
    best = -math.inf
    for _ in range(5):
        value, slope, bend = 0.0, 0.0, 0.0
        for p in range(len(polynomial) - 1, -1, -1):
            value, slope, bend = value * s + sign * polynomial[p], slope * s + value, bend * s + 2 * slope
        best = max(best, value)
        s, before = min(1.0, max(0.0, s - slope / bend if bend < 0 else s + math.copysign(0.1, slope))), s
        if abs(s - before) < 1e-7:
            break
    return best


@inner
def survey(
    nodes: Array, powers: Array, places: Array, lengths: Array, extremes: Array, roughness: Array, table: Array
) -> None:
    """Find each state's least and greatest value, and h^(m+1) u^(m+1) / m! on each interval, as (intervals, n).

    The derivative comes from the jumps in the polynomials' leading coefficients, as in de Boor's estimate.
    `table` is six rows of scratch.
    """
    groups, n, m, count = nodes.shape[0], nodes.shape[1], nodes.shape[2] - 1, len(roughness)
    polynomial, leading, inverse = table[0, : m + 1], table[1], table[4]
    for j in range(count):
        power = 1.0
        for _ in range(m):
            power *= lengths[j]
        inverse[j], table[5, j] = 1 / power, power * lengths[j]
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
            roughness[j, i], behind = (behind + ahead) * table[5, j], ahead


@kernel
def extremes_of(nodes: Array, powers: Array, places: Array, lengths: Array, count: int) -> Array:
    extremes, scratch = np.empty((2, nodes.shape[1])), np.empty((6, max(count, len(places))))
    survey(nodes, powers, places, lengths, extremes, np.empty((count, nodes.shape[1])), scratch)
    return extremes
