"""Kernels that step a linearised delay equation through one period, and build Krylov spaces from that.

The map from one history to the next is compact, so a few dozen sweeps solve a periodic problem or find the
largest multipliers, however fine the mesh. A sweep works on a flat `trail`: the nodes of the intervals of the
history, then those of the period, then one more start. A history vector holds the entries `kept` of it.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel
from continuation.linalg.dense import solve


class Sweep(NamedTuple):
    """The linearised equations, passed to the kernels as a plain tuple. See `delay_assembly`."""

    rule: Array
    couplings: Array  # for each entry of Df by a delayed state: its index, row, delay and state
    entries: Array
    sources: Array
    weights: Array
    factors: Array
    pivots: Array
    row_scales: Array
    kept: Array
    trail: Array


_ENTRIES, _KEPT, _TRAIL = map(Sweep._fields.index, ("entries", "kept", "trail"))


@inner
def _state_count(sweep: tuple[Array, ...]) -> int:
    rule, _, _, _, _, factors, _, _, _, _ = sweep
    return int(factors.shape[1] // (rule.shape[1] - 1))


@inner
def _advance(sweep: tuple[Array, ...], forcing: Array, first: int, last: int) -> None:
    """Fill in the trail over the intervals from `first` to before `last`."""
    rule, couplings, entries, sources, weights, factors, pivots, row_scales, _, trail = sweep
    count, width, n = entries.shape[0], entries.shape[1], _state_count(sweep)
    block = width * n
    origin = len(trail) - n - count * block
    for j in range(first, last):
        here, push = trail[origin + j * block :], forcing[j * block :]
        for k in range(1, width):
            for i in range(n):
                here[k * n + i] = push[k * n + i] - rule[k - 1, 0] * here[i]
        for c in range(len(couplings)):
            e, row, d, state = couplings[c, 0], couplings[c, 1], couplings[c, 2], couplings[c, 3]
            for k in range(1, width):
                source, total = sources[j, k, d], 0.0
                place = origin + source * block + state
                for q in range(1 if source == j else width):
                    total += weights[j, k, d, q] * trail[np.uint64(place + q * n)]
                here[k * n + row] += entries[j, k, e] * total
        solve(factors[j], pivots[j], row_scales[j], here[n:block])
        for i in range(n):
            total = push[i]
            for q in range(width):
                total += rule[width - 1, q] * here[q * n + i]
            here[block + i] = total


@inner
def _dot(a: Array, b: Array) -> float:
    """Sum over the length of `a`, in four strands that the processor runs side by side."""
    p = q = r = s = 0.0
    whole = len(a) // 4
    for i in range(whole):
        p, q = p + a[4 * i] * b[4 * i], q + a[4 * i + 1] * b[4 * i + 1]
        r, s = r + a[4 * i + 2] * b[4 * i + 2], s + a[4 * i + 3] * b[4 * i + 3]
    for i in range(4 * whole, len(a)):
        p += a[i] * b[i]
    return p + q + r + s


@inner
def _orthonormalise(basis: Array, row: int, shares: Array) -> None:
    """Make a row normal to those before it, or zero if they span it. `shares` receives its coordinates."""
    vector = basis[row]
    size = original = math.sqrt(_dot(vector, vector))
    for _ in range(2):
        for k in range(row):
            other = basis[k]
            share = _dot(other, vector)
            shares[k] += share
            for i in range(len(vector)):
                vector[i] -= share * other[i]
        before, size = size, math.sqrt(_dot(vector, vector))
        if size > 0.1 * before:
            break
    shares[row] = size if not size <= 1e-15 * original else 0.0
    inverse = 1 / size if shares[row] else 0.0
    for i in range(len(vector)):
        vector[i] *= inverse


@inner
def _mismatch(
    sweep: tuple[Array, ...], forcing: Array, conditions: Array, share: float, x: Array, push: Array, out: Array
) -> None:
    """Sweep from the history, log T and parameter in `x`, with this share of the residuals.

    `out` receives the history less the next one, then the two conditions.
    """
    kept, trail, span = sweep[_KEPT], sweep[_TRAIL], len(push)
    for i in range(span):
        push[i] = share * forcing[0, i] + x[-2] * forcing[1, i] + x[-1] * forcing[2, i]
    for i in range(len(kept)):
        trail[kept[i]] = x[i]
    _advance(sweep, push, np.int64(0), len(sweep[_ENTRIES]))  # type: ignore[arg-type]
    for i in range(len(kept)):
        out[i] = x[i] - trail[kept[i] + span]
    n = _state_count(sweep)
    for c in range(2):
        total = _dot(trail[len(trail) - n - span : len(trail) - n], conditions[c])
        out[len(kept) + c] = total + conditions[c, span] * x[-2] + conditions[c, span + 1] * x[-1]


@kernel
def close(
    sweep: tuple[Array, ...], forcing: Array, conditions: Array, share: float, gap: Array, target: float, most: int
) -> Array:
    """Solve the periodic problem by GMRES on the history, leaving the profile in the trail.

    The solution answers this share of the residuals and cancels `gap`, which is laid out like a mismatch and
    receives what is really left of it. Returns the changes of log T and of the parameter.
    """
    size = len(sweep[_KEPT]) + 2
    basis, triangle, small = np.empty((most + 1, size)), np.zeros((most + 1, most + 1)), np.zeros((3, most + 1))
    x, push, cosines, sines, side = np.zeros(size), np.empty(forcing.shape[1]), small[0], small[1], small[2]
    _mismatch(sweep, forcing, conditions, share, x, push, basis[0])
    for i in range(size):
        basis[0, i] += gap[i]
    used: int = np.int64(0)  # type: ignore[assignment]
    _orthonormalise(basis, used, side)
    target = max(target, 1e-15 * side[0])
    while used < most and abs(side[used]) > target:
        column = triangle[used]
        _mismatch(sweep, forcing, conditions, 0.0, basis[used], push, basis[used + 1])
        _orthonormalise(basis, used + 1, column)
        for k in range(used + 1):
            a, b = column[k], column[k + 1]
            if k == used:
                cosines[k], sines[k] = a / math.hypot(a, b), b / math.hypot(a, b)
                side[k], side[k + 1] = cosines[k] * side[k], -sines[k] * side[k]
            column[k], column[k + 1] = cosines[k] * a + sines[k] * b, cosines[k] * b - sines[k] * a
        used += 1
    for k in range(used - 1, -1, -1):
        amount = side[k] / triangle[k, k]
        for i in range(k):
            side[i] -= amount * triangle[k, i]
        for i in range(size):
            x[i] -= amount * basis[k, i]
    _mismatch(sweep, forcing, conditions, share, x, push, basis[0])
    for i in range(size):
        gap[i] += basis[0, i]
    return x[-2:]


@inner
def _return_map(
    sweep: tuple[Array, ...], flow: Array, mask: Array, stops: Array, follow: bool, rest: Array, x: Array
) -> float:
    """Map the history `x` over one period, taking out its part along the `flow` at each stop.

    A stop is an interval, and the range of the trail that is still to be read there. With `follow`, only the
    part along the flow is kept instead, and the factor by which it grows is returned.
    """
    kept, trail, growth = sweep[_KEPT], sweep[_TRAIL], 1.0
    for i in range(len(kept)):
        trail[kept[i]] = x[i]
    for s in range(len(stops)):
        _advance(sweep, rest, stops[s - 1, 0] if s else 0, stops[s, 0])
        live, along, counted = trail[stops[s, 1] : stops[s, 2]], flow[stops[s, 1] :], mask[stops[s, 1] :]
        overlap, norm, current = 0.0, 0.0, len(live) - _state_count(sweep)
        for i in range(len(live)):
            if counted[i] or i >= current:
                overlap, norm = overlap + live[i] * along[i], norm + along[i] * along[i]
        part = overlap / norm if norm else 0.0
        growth *= part
        for i in range(len(live)):
            live[i] = along[i] if follow else live[i] - part * along[i]
    for i in range(len(kept)):
        x[i] = trail[kept[i] + len(rest)]
    return growth


@kernel
def returns(
    sweep: tuple[Array, ...], flow: Array, mask: Array, stops: Array, follow: bool, periods: int, histories: Array
) -> float:
    """Replace each row of `histories` by its image after some periods. Return what `_return_map` last did."""
    rest, growth = np.zeros(len(sweep[_ENTRIES]) * sweep[_ENTRIES].shape[1] * _state_count(sweep)), 1.0
    for row in range(len(histories)):
        for _ in range(periods):
            growth = _return_map(sweep, flow, mask, stops, follow, rest, histories[row])
    return growth


@kernel
def arnoldi(
    sweep: tuple[Array, ...],
    flow: Array,
    mask: Array,
    stops: Array,
    periods: int,
    basis: Array,
    shares: Array,
    first: int,
) -> None:
    """Extend a band Arnoldi process (Ruhe, 1979) on a power of the return map, from row `first`.

    Row k of `shares` is the image of row k of `basis` in that basis, whose surplus of rows is the band's width.
    """
    band = len(basis) - len(shares)
    for row in range(0 if first else band):
        _orthonormalise(basis, row, np.zeros(band))
    for row in range(first, len(shares)):
        for i in range(basis.shape[1]):
            basis[row + band, i] = basis[row, i]
        returns(sweep, flow, mask, stops, np.bool_(False), periods, basis[row + band : row + band + 1])  # type: ignore[arg-type]
        _orthonormalise(basis, row + band, shares[row])
