"""The kernel that corrects a periodic orbit of a map by multiple shooting, and finds its multipliers.

In scaled units, A[j] d[j] - d[j + 1] + b[j] dp = -r[j] round the orbit. The inner states are eliminated in turn, with
pivoting between the two equations that hold each. So an unstable orbit loses no digits, and the cost is linear in the
period. A point is two arrays: the rows POSITION and TANGENT, and the rows named below.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from continuation.arrays import Array
from continuation.engine.kernels import POSITION, TANGENT
from continuation.equilibria.iterations import MULTIPLIER_ROUNDING
from continuation.jit import in_place, inner, whole
from continuation.linalg.dense import eigenvalues, factor, solve
from continuation.model.tapes.evaluate import run
from continuation.space.scales import local_scale


class Map(NamedTuple):
    """The equations and the work arrays, passed to kernels as a plain tuple. There are n states and k iterations."""

    code: Array  # these six are the map's `Linearisation`
    registers: Array
    outputs: Array
    setup: int
    rows: Array
    columns: Array
    slot: int  # the parameter's register
    pinned: Array
    metric: Array  # a column for each unknown
    found: Array  # (k, outputs): the images and the entries of their Jacobians
    vectors: Array  # (4, unknowns): the scale, its inverse, the hyperplane's scaled normal, and a solution
    block: Array  # (2 n + 1, 3 n + 2): two iterations and the hyperplane, by (d[j], d[j + 1], d[0], dp, right side)
    kept: Array  # (k, n, 3 n + 2): the rows of the pivots
    last: Array  # (n + 3, n + 1): what is left for (d[0], dp), its right side, and the scales of its rows
    pivots: Array
    products: Array  # (2, n, n)


def work_arrays(n: int, period: int, outputs: int) -> tuple[Array, ...]:
    shapes = (period, outputs), (4, n * period + 1), (2 * n + 1, 3 * n + 2), (period, n, 3 * n + 2), (n + 3, n + 1)
    return *map(np.empty, shapes), np.empty(n + 1, np.int64), np.empty((2, n, n))


MONITORS, NOISE, ANGLES = range(3)  # as for `FixedPoints`

CONVERGED, ROUNDING = 1e-11, 1e-8  # scaled corrections: Newton's method squares the first, and stalls at the second
MOST_ITERATIONS = 12
SLOPE_NOISE = 1e-10

_SCALE, _INVERSE, _NORMAL, _SOLUTION = range(4)

_V, _M, _A3 = (types.Array(types.float64, dimensions, "C") for dimensions in (1, 2, 3))
_WHOLE, _INDICES = types.int64, types.int64[::1]
_TAPE = types.uint32[:, ::1], _V, types.uint32[::1], _WHOLE, _INDICES, _INDICES, _WHOLE
_MAP = types.Tuple([*_TAPE, types.boolean[::1], _M, _M, _M, _M, _A3, _M, _INDICES, _A3])
SIGNATURE = _WHOLE(_MAP, _V, _V, types.float64, _M, _M)


@inner
def _evaluate(own: Map, u: Array) -> None:
    registers, outputs, found, n = own.registers, own.outputs, own.found, len(own.pinned)
    registers[own.slot], begin = u[-1], whole(0)
    for j in range(len(found)):
        for i in range(n):
            registers[i] = u[j * n + i]
        run(own.code, registers, begin, len(own.code))
        begin = own.setup
        for i in range(len(outputs)):
            found[j, i] = registers[outputs[i]]


@inner
def _eliminate(block: Array, kept: Array) -> None:
    """Eliminate the first n columns with pivots from the first 2 n rows, and keep the pivots' rows."""
    n, rows, width = len(kept), np.uint64(len(block)), np.uint64(block.shape[1])
    for column in range(n):  # unsigned indices spare the test for negative ones
        k, best, following = np.uint64(column), np.uint64(column), np.uint64(column + 1)
        for r in range(following, np.uint64(2 * n)):
            best = np.uint64(r) if abs(block[r, k]) > abs(block[best, k]) else best
        inverse = 1 / block[best, k]
        for c in range(k, width):
            kept[k, c], block[best, c] = block[best, c] * inverse, block[k, c]
        for r in range(following, rows):
            multiple = block[r, k]
            if multiple != 0:
                for c in range(following, width):
                    block[r, c] -= multiple * kept[k, c]


@inner
def _condense(own: Map, u: Array) -> None:
    """Fill `kept` and `last` from the last evaluation."""
    found, block, last, pinned, vectors = own.found, own.block, own.last, own.pinned, own.vectors
    n, period, width = len(pinned), len(found), block.shape[1]
    for c in range(n):
        block[2 * n, n + c], block[2 * n, 2 * n + c] = 0.0, vectors[_NORMAL, c]
    block[2 * n, 3 * n], block[2 * n, 3 * n + 1] = vectors[_NORMAL, period * n], 0.0
    for j in range(period):
        ahead = (j + 1) * n if j + 1 < period else 0
        for r in range(n + 1 if j else 0):  # what is left moves up, and its next state is now the present one
            source, target = n + r, r if r < n else 2 * n
            for c in range(n):
                block[target, c] = block[source, n + c] + (vectors[_NORMAL, j * n + c] if r == n else 0.0)
                block[target, n + c], block[target, 2 * n + c] = 0.0, block[source, 2 * n + c]
            block[target, 3 * n], block[target, 3 * n + 1] = block[source, 3 * n], block[source, 3 * n + 1]
        for i in range(n):
            gap = 0.0 if pinned[i] else (u[ahead + i] - found[j, i]) * vectors[_INVERSE, ahead + i]
            for c in range(width):
                block[n + i, c] = -1.0 if c == n + i else gap if c == width - 1 else 0.0
        for k in range(len(own.rows)):
            i, c = own.rows[k], own.columns[k]
            if not pinned[i]:
                unit = vectors[_SCALE, j * n + c if c < n else period * n] * vectors[_INVERSE, ahead + i]
                block[n + i, 3 * n if c == n else c if j else 2 * n + c] = found[j, n + k] * unit
        if j:
            _eliminate(block, own.kept[j])
    for r in range(n + 1):
        for c in range(n):
            last[r, c] = block[n + r, n + c] + block[n + r, 2 * n + c]
        last[r, n], last[n + 1, r] = block[n + r, 3 * n], block[n + r, 3 * n + 1]


@inner
def _expand(kept: Array, ends: Array, share: float, vector: Array) -> None:
    """Recover a whole vector from (d[0], dp), for this `share` of the residuals."""
    period, n = kept.shape[0], kept.shape[1]
    for i in range(n):
        vector[i] = ends[i]
    vector[-1] = ends[n]
    for j in range(period - 1, 0, -1):
        ahead = (j + 1) * n if j + 1 < period else 0
        for k in range(n - 1, -1, -1):
            total = share * kept[j, k, -1] - kept[j, k, 3 * n] * ends[n]
            for c in range(n):
                total -= kept[j, k, n + c] * vector[ahead + c] + kept[j, k, 2 * n + c] * ends[c]
            for c in range(k + 1, n):
                total -= kept[j, k, c] * vector[j * n + c]
            vector[j * n + k] = total


@inner
def _fill_spectrum(own: Map, error: float, spectrum: Array) -> bool:
    """Find the multipliers from the last evaluation, with the pinned states. `error` is that of the orbit."""
    rows, columns, found, products, scale = own.rows, own.columns, own.found, own.products, own.vectors[_SCALE]
    n, period = len(own.pinned), len(found)
    moduli, noise, angles = spectrum[MONITORS, 1:], spectrum[NOISE, 1:], spectrum[ANGLES, 1:]
    for i in range(n):
        for c in range(n):
            products[0, i, c] = scale[c] if i == c else 0.0
    for j in range(period):
        old, new = j & 1, 1 - (j & 1)
        for i in range(n):
            for c in range(n):
                products[new, i, c] = 0.0
        for k in range(len(rows)):
            for c in range(n if columns[k] < n else 0):
                products[new, rows[k], c] += found[j, n + k] * products[old, columns[k], c]
    product, largest, total = products[period & 1], 1.0, 0.0
    for i in range(n):
        for c in range(n):
            product[i, c] /= scale[i]
            total += product[i, c]
        largest = max(largest, abs(product[i, i]))
    if not (math.isfinite(total) and eigenvalues(product, moduli, angles, noise)):
        return False
    for i in range(n):
        modulus = math.hypot(moduli[i], angles[i])
        angle = math.atan2(angles[i], moduli[i]) if angles[i] else math.pi * (moduli[i] < 0)
        largest, place = max(largest, modulus), i
        while place and (moduli[place - 1], angles[place - 1]) < (modulus - 1, angle):
            moduli[place], angles[place], place = moduli[place - 1], angles[place - 1], place - 1
        moduli[place], angles[place] = modulus - 1, angle
    for i in range(n):
        noise[i] = (MULTIPLIER_ROUNDING + 10 * error) * period * n * largest
    return True


@in_place
def correct(
    equations: tuple[Any, ...], near: Array, direction: Array, error: float, point: Array, spectrum: Array
) -> int:
    """Correct the point's position in the hyperplane normal to `direction`, in the scale of the orbit `near` it.

    With an `error` of 0 or more, the position is taken for a solution that is so accurate, and `direction` for its
    tangent. Fills in the rest of the point, and returns the iterations that it took: negative on failure.
    """
    own, u, tangent = Map(*equations), point[POSITION], point[TANGENT]
    pinned, vectors, kept, pivots, n, count = own.pinned, own.vectors, own.kept, own.pivots, len(own.pinned), len(u)
    scale, change, period = vectors[_SCALE], vectors[_SOLUTION], len(kept)
    matrix, ends, row_scale = own.last[: n + 1], own.last[n + 1], own.last[n + 2]
    local_scale(own.metric, near, scale)
    for i in range(count):
        vectors[_INVERSE, i], tangent[i] = 1 / scale[i], direction[i]
        vectors[_NORMAL, i] = direction[i] * vectors[_INVERSE, i] * (1 if i + 1 < count else period)
    iterations, previous = 0, math.inf
    for i in range(n if error < 0 else 0):
        for j in range(period if pinned[i] else 0):
            u[j * n + i] = 0.0
    while error < 0:
        iterations += 1
        _evaluate(own, u)
        _condense(own, u)
        if factor(matrix, pivots, row_scale) == 0:
            return -iterations
        size, total = 0.0, 0.0
        for along in (False, True):  # the correction and, if that was the last, the tangent
            solve(matrix, pivots, row_scale, ends)
            _expand(kept, ends, 1.0 - along, change)
            for i in range(n):
                for j in range(period if pinned[i] else 0):
                    change[j * n + i] = 0.0
            for i in range(count):
                if along:
                    tangent[i] = change[i] * scale[i]
                else:
                    u[i], size, total = u[i] + change[i] * scale[i], max(size, abs(change[i])), total + change[i]
            if not (size < CONVERGED or previous / 2 < size < ROUNDING):
                break
            for i in range(n + 1):
                ends[i] = i == n
            error = size * size + 1e-15 if size < CONVERGED else size
        if total != total or (error < 0 and (not size < min(1.0, 2 * previous) or iterations == MOST_ITERATIONS)):
            return -iterations
        previous = size
    local_scale(own.metric, u, scale)
    square = (tangent[-1] / scale[-1]) ** 2 * period
    for i in range(count - 1):
        square += (tangent[i] / scale[i]) ** 2
    shrink = math.sqrt(period / square)
    for i in range(count):
        tangent[i] *= shrink
    spectrum[MONITORS, 0], spectrum[NOISE, 0], spectrum[ANGLES, 0] = tangent[-1] / scale[-1], SLOPE_NOISE, 0.0
    _evaluate(own, u)
    found = _fill_spectrum(own, error, spectrum)
    return iterations if found and math.isfinite(shrink) else -1 - iterations
