"""A kernel that finds out whether a tape does anything between two points that its values there do not show.

Along the segment between them, each register is the straight line between its two values, plus a remainder of at
most some radius: a Taylor model of first order, in which cancelling terms cancel. A function is resolved if its
argument moves by less than the function's own scale. One that is not may do anything within its range, and that
part of the remainder is carried on to the outputs by itself.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel, whole
from continuation.model.expressions import ops
from continuation.model.tapes.evaluate import function_value, run

REACH = 1.5  # of an argument, or of its logarithm: exp changes 4.5-fold, and a sine turns by a quarter
_NEGLIGIBLE = 1e-9  # of the largest scaled slope of the same rate
_JUMP = 3.0  # the ratio for a switch that may be thrown unseen, which says nothing of how far away it is
_STRAIGHT = -40.0  # below this, u/(exp(u) - 1) is -u to rounding
_RADIUS, _UNRESOLVED = 0, 1


@inner
def _range(ends: Array, rest: Array, register: int) -> tuple[float, float]:
    a, b, radius = ends[0, register], ends[1, register], rest[_RADIUS, register]
    return min(a, b) - radius, max(a, b) + radius


@inner
def _function(op: int, low: float, high: float, other: float) -> tuple[float, float, float]:
    """Return how far the argument moves in the function's own scale, the function's range, and its steepest secant."""
    powers = op == ops.LOG or op == ops.SQRT or op == ops.POW or op == ops.DIV
    if powers and op != ops.DIV and low < 0 and not (op == ops.POW and other == np.floor(other)):
        low = 0.0
    middle = 0.5 * (low + high)
    if op == ops.DIV:
        a, b, c = 1 / low, 1 / middle, 1 / high
    else:
        a, b, c = function_value(op, low, other), function_value(op, middle, other), function_value(op, high, other)
    spread, moved = max(a, max(b, c)) - min(a, min(b, c)), high - low
    if powers:
        moved = abs(math.log(high / low)) * (max(1.0, abs(other)) if op == ops.POW else 1.0) if low * high > 0 else 1e3
        spread = spread if low * high > 0 or op != ops.DIV else 1e100
    elif op == ops.ATAN or op == ops.ASINH or op == ops.ACOSH:
        moved = math.asinh(high) - math.asinh(low)
    elif op == ops.BERNOULLI and other == 0:
        moved = max(high, _STRAIGHT) - max(low, _STRAIGHT)
    elif op >= ops.BESSELY:
        # Its scale is the distance to a pole, and at most 1 unless it grows as a power.
        ratio = math.log(high / low) if low > 0 else 4 * moved if np.floor(low) == np.floor(high) != low else 1e3
        moved, spread = ratio if op >= ops.LGAMMA else max(moved, ratio), spread if ratio < 1e3 else 1e100
        spread += 2.0 * (op == ops.BESSELY and moved > REACH)
    elif (ops.SIN <= op <= ops.TAN or op == ops.BESSELJ) and moved > REACH:
        spread = 2.0
    spread = spread if spread < 1e100 else 1e100
    return moved, spread, max(abs(b - a), abs(c - b)) / (middle - low) if spread < 1e100 and middle > low else 0.0


@inner
def _remainders(code: Array, leading: int, ends: Array, rest: Array) -> float:
    """Fill in each register's remainder. Return by how much the least resolved function is too far apart."""
    first, worst, switches = ends.shape[1] - len(code), 0.0, 0
    for i in range(len(code)):
        if i == leading and not worst:
            break
        op, x, y, result = whole(code[i, 0]), code[i, 1], code[i, 2], first + i
        (a, b), (c, d) = _range(ends, rest, x), _range(ends, rest, y)
        r, s, u, v = rest[_RADIUS, x], rest[_RADIUS, y], rest[_UNRESOLVED, x], rest[_UNRESOLVED, y]
        radius = unresolved = 0.0
        if op == ops.POW and c == d == np.floor(c) and c >= 0:  # an exponent that is a parameter, and whole
            op = whole(ops.POWI)
        if a == b and c == d and op != ops.WHERE:
            pass
        elif op == ops.ADD or op == ops.SUB:
            radius, unresolved = r + s, u + v
        elif op == ops.NEG:
            radius, unresolved = r, u
        elif op == ops.MUL or op == ops.SQUARE or op == ops.POWI:
            size, other, bend = max(-a, b), max(-c, d), 0.25 * abs(ends[1, x] - ends[0, x])
            if op == ops.POWI:
                other = c * function_value(op, size, c - 1)
                radius, unresolved = other * (r + 2 * c * bend * bend / size), other * u
            else:
                radius, unresolved = bend * abs(ends[1, y] - ends[0, y]) + size * s + other * r, size * v + other * u
        elif op == ops.WHERE:
            z = code[i, 3]
            e, f = _range(ends, rest, z)
            if a == b:
                radius, unresolved = (s, v) if a else (rest[_RADIUS, z], rest[_UNRESOLVED, z])
            else:
                radius = max(d, f) - min(c, e)
                unresolved = radius if u else v + rest[_UNRESOLVED, z]
        elif op >= ops.ABS:
            # A switch may be thrown once in a step, where the ends show it.
            before, after = ends[0, x], ends[1, x]
            if op == ops.FLOOR:
                may, shown, jump = np.floor(a) != np.floor(b), abs(np.floor(after) - np.floor(before)) == 1, b - a + 1
            else:
                if op != ops.ABS and op != ops.SIGN:
                    before, after = before - ends[0, y], after - ends[1, y]
                    a, b = min(before, after) - r - s, max(before, after) + r + s
                may, shown, jump = a < 0 < b and op < ops.EQUAL, before * after <= 0, b - a if op < ops.SIGN else 2.0
            switches += may and shown and i < leading
            radius, unresolved = (r + s, u + v) if op < ops.SIGN else (0.0, 0.0)
            radius += jump * may
            if may and (not shown or switches > 1 or u + v > 0):
                unresolved, worst = radius, max(worst, _JUMP)
        elif op == ops.ATAN2 or (op == ops.POW and c != d):
            base = 0.5 * (a + b)
            size, moved = max(abs(ends[0, result]), abs(ends[1, result])), (b - a + d - c) / math.hypot(base, c)
            if op == ops.POW:
                moved = abs(math.log(base)) * (d - c) + max(-c, d) * (b - a) / base if base > 0 else 0.0
            radius = size * math.expm1(min(moved, 200.0)) * min(1.0, moved)
            unresolved, worst = (
                radius if moved > REACH or u + v > 0 else 0.0,
                max(worst, moved / REACH * (moved > REACH)),
            )
        else:
            if op == ops.DIV:
                a, b, c, d, r, s, u, v = c, d, a, b, s, r, v, u
            moved, spread, slope = _function(op, a, b, c) if a < b else (0.0, 0.0, 0.0)
            radius, unresolved = min(spread, 1.5 * slope * r + 0.2 * moved * spread), min(spread, 1.5 * slope * u)
            if moved > REACH:
                radius, unresolved, worst = spread, spread, max(worst, moved / REACH)
            if op == ops.DIV:
                size, other = max(-c, d), 1 / min(abs(a), abs(b)) if a * b > 0 else 1e100
                bend = 0.25 * spread * abs(ends[1, x] - ends[0, x])
                radius, unresolved = bend + size * radius + other * s, size * unresolved + other * v
        rest[_RADIUS, result] = radius if radius == radius else 0.0
        rest[_UNRESOLVED, result] = unresolved if unresolved == unresolved else 0.0
    return worst


@kernel
def first_unresolved(
    linear: tuple[Array, int, Array, Array, Array], blank: Array, slots: Array, places: Array, scales: Array
) -> tuple[int, float]:
    """Return the first step between rows of `places` that may hide something, and by how much it is too long.

    `linear` is a linearisation's code, its leading part, outputs, rows and columns. `slots` are its columns' registers.
    With no outputs, any function that is not resolved counts.
    """
    code, leading, outputs, rows, columns = linear
    n = len(outputs) - len(rows)
    ends, rest, sizes = np.empty((2, len(blank))), np.zeros((2, len(blank))), np.empty(n)
    for i in range(len(blank)):
        ends[0, i] = ends[1, i] = blank[i]
    for k in range(len(places)):
        for j in range(len(slots)):
            ends[k % 2, slots[j]] = places[k, j]
        run(code, ends[k % 2], whole(0), len(code))
        worst = _remainders(code, leading, ends, rest) if k else 0.0
        if not worst:
            continue
        if not len(outputs):
            return k - 1, worst
        for i in range(n):
            sizes[i] = 0.0
        for entry in range(len(rows)):
            for side in range(2):
                slope = abs(ends[side, outputs[n + entry]]) * scales[k, columns[entry]]
                sizes[rows[entry]] = slope if sizes[rows[entry]] < slope < math.inf else sizes[rows[entry]]
        for entry in range(len(outputs)):
            row, scale = (entry, 1.0) if entry < n else (rows[entry - n], scales[k, columns[entry - n]])
            if rest[_UNRESOLVED, outputs[entry]] * scale > _NEGLIGIBLE * sizes[row]:
                return k - 1, worst
    return -1, 0.0
