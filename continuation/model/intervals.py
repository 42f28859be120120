"""Kernels that run a tape on intervals, rounding outwards.

Each result is widened by a few units in the last place, which covers rounding in arithmetic and in the C
library's functions. Zeros stay exact, so underflow below 1e-308 is not accounted for.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel, whole
from continuation.model import ops
from continuation.model.evaluate import function_value

SMOOTH, ROUGH, EMPTY = 0, 1, 2  # f is Lipschitz on the box; it may jump or be undefined; it is defined nowhere
ROUNDING = 2.0**-52
INF = math.inf


@inner
def outwards(low: float, high: float, share: float) -> tuple[float, float]:
    low, high = low - share * abs(low), high + share * abs(high)
    return (low if low == low else -INF), (high if high == high else INF)


@inner
def product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b] * [c, d], in which 0 * inf is 0."""
    p, q, r, s = a * c, a * d, b * c, b * d
    if math.isnan((p + q) + (r + s)):
        p, q, r, s = (p if p == p else 0.0), (q if q == q else 0.0), (r if r == r else 0.0), (s if s == s else 0.0)
    return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))


@inner
def quotient(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b] / [c, d], leaving out division by zero itself."""
    if c < 0 < d or (c == 0 and d == 0):
        return -INF, INF
    low, high = product(a, b, 1 / d if d != 0 else -INF, 1 / c if c != 0 else INF)
    return outwards(low, high, ROUNDING)


@inner
def _function_range(op: int, a: float, b: float, c: float, d: float) -> tuple[float, float, int]:
    """The range of op over [a, b] (and [c, d]), before widening."""
    verdict = SMOOTH
    if op == ops.ATAN2 and c <= 0 and a <= 0 <= b:
        return -math.pi, math.pi, ROUGH
    if op == ops.EQUAL:
        if b < c or d < a:
            return 0.0, 0.0, SMOOTH
        return (1.0, 1.0, SMOOTH) if a == b and c == d else (0.0, 1.0, ROUGH)
    if op == ops.POW and a < 0 and not (c == d and c == np.floor(c)):
        if np.floor(d) >= c:  # a whole exponent would make negative bases valid
            return -INF, INF, ROUGH
        if b < 0:
            return 0.0, 0.0, EMPTY
        a, verdict = 0.0, ROUGH
    if op == ops.POW and c < 0 and a <= 0 <= b:
        return (0.0 if a == 0 else -INF), INF, ROUGH

    least, most = -INF, INF
    if op == ops.LOG or op == ops.SQRT:
        least = 0.0
    elif op == ops.ACOSH:
        least = 1.0
    elif op == ops.ASIN or op == ops.ACOS or op == ops.ATANH:
        least, most = -1.0, 1.0
    if b < least or a > most:
        return 0.0, 0.0, EMPTY
    if a < least or b > most:
        a, b, verdict = max(a, least), min(b, most), ROUGH

    low, high = function_value(op, a, d), function_value(op, b, c)
    if high < low:
        low, high = high, low
    if c != d and (op == ops.POW or op == ops.ATAN2 or op == ops.MIN or op == ops.MAX):
        p, q = function_value(op, a, c), function_value(op, b, d)
        low, high = min(low, min(p, q)), max(high, max(p, q))
    if a < 0 < b and (op == ops.ABS or op == ops.COSH or op == ops.POWI or op == ops.POW):
        low = min(low, function_value(op, 0.0, c))
    if op == ops.SIN or op == ops.COS or op == ops.TAN:
        # In units of pi, with extremes (or poles) at the whole numbers and maxima at the even ones.
        shift, slack = 0.0 if op == ops.COS else 0.5, 1e-15 * (1 + max(abs(a), abs(b)))
        first, last = np.ceil(a / math.pi - shift - slack), np.floor(b / math.pi - shift + slack)
        if op == ops.TAN and first <= last:
            return -INF, INF, ROUGH
        if first < last:
            low, high = -1.0, 1.0
        elif first == last:
            low, high = (low, 1.0) if first % 2 == 0 else (-1.0, high)
    if op >= ops.SIGN and low != high:
        verdict = ROUGH
    return low, high, verdict


@inner
def enclose(code: Array, low: Array, high: Array, begin: int, end: int) -> int:
    """Run the instructions begin..end on the intervals [low, high], and say whether they are smooth there."""
    first, verdict = len(low) - len(code), SMOOTH
    for i in range(np.uint64(begin), np.uint64(end)):  # unsigned indices spare the test for negative ones
        op, x, y, result = whole(code[i, 0]), code[i, 1], code[i, 2], np.uint64(first) + i
        a, b, c, d, share = low[x], high[x], low[y], high[y], ROUNDING
        if op == ops.MUL:
            a, b = product(a, b, c, d)
        elif op == ops.ADD:
            a, b = a + c, b + d
        elif op == ops.SUB:
            a, b = a - d, b - c
        elif op == ops.DIV:
            a, b = quotient(a, b, c, d)
            verdict = ROUGH if c <= 0 <= d else verdict
        elif op == ops.SQUARE:
            a, b = (0.0 if a < 0 < b else min(a * a, b * b)), max(a * a, b * b)
        elif op == ops.NEG:
            a, b, share = -b, -a, 0.0
        elif op == ops.WHERE:
            z, share = code[i, 3], 0.0
            if a > 0 or b < 0:
                a, b = c, d
            elif a == 0 and b == 0:
                a, b = low[z], high[z]
            else:
                a, b, verdict = min(c, low[z]), max(d, high[z]), ROUGH
        elif op > ops.WHERE:
            a, b, verdict = -INF, INF, ROUGH
        else:
            a, b, found = _function_range(op, a, b, c, d)
            share = 0.0 if op >= ops.ABS else c * ROUNDING if op == ops.POWI else 4 * ROUNDING
            if found == EMPTY and not _has_choice(code, end):
                return EMPTY
            verdict = verdict if found == SMOOTH else ROUGH
        low[result], high[result] = outwards(a, b, share) if share else (a, b)
    return verdict


@inner
def _has_choice(code: Array, end: int) -> bool:
    """With a `where` on the tape, an undefined result may never be used."""
    found = False
    for i in range(end):
        found |= code[i, 0] == ops.WHERE
    return found


@inner
def _meet(low: Array, high: Array, narrowed: Array, register: int, bounds: tuple[float, float]) -> bool:
    a, b = outwards(bounds[0], bounds[1], 4 * ROUNDING)
    narrowed[register] |= (a > low[register]) | (b < high[register])
    low[register], high[register] = max(low[register], a), min(high[register], b)
    return low[register] <= high[register]


@inner
def narrow(code: Array, low: Array, high: Array, narrowed: Array, end: int) -> bool:
    """After `enclose`, pass the ranges of the `narrowed` registers back to their operands. False if none fit."""
    first = len(low) - len(code)
    for row in range(end - 1, -1, -1):
        i, result = np.uint64(row), np.uint64(first + row)
        if not narrowed[result]:
            continue
        op, x, y, a, b, fits = code[i, 0], code[i, 1], code[i, 2], low[result], high[result], True
        if op == ops.ADD:
            fits = _meet(low, high, narrowed, x, (a - high[y], b - low[y]))
            fits &= _meet(low, high, narrowed, y, (a - high[x], b - low[x]))
        elif op == ops.SUB:
            fits = _meet(low, high, narrowed, x, (a + low[y], b + high[y]))
            fits &= _meet(low, high, narrowed, y, (low[x] - b, high[x] - a))
        elif op == ops.NEG:
            fits = _meet(low, high, narrowed, x, (-b, -a))
        elif op == ops.MUL:
            for _ in range(2):
                if fits and not (a <= 0 <= b and low[y] <= 0 <= high[y]):
                    fits = _meet(low, high, narrowed, x, quotient(a, b, low[y], high[y]))
                x, y = y, x
        elif op == ops.DIV:
            fits = _meet(low, high, narrowed, x, product(a, b, low[y], high[y]))
            if fits and not (a <= 0 <= b and low[x] <= 0 <= high[x]):
                fits = _meet(low, high, narrowed, y, quotient(low[x], high[x], a, b))
        elif op == ops.SQUARE:
            near, far = math.sqrt(max(a, 0.0)), math.sqrt(max(b, 0.0))
            slack = near * (1 - 4 * ROUNDING)
            roots = near if low[x] > -slack else -far, -near if high[x] < slack else far
            fits = _meet(low, high, narrowed, x, roots)
        if not fits:
            return False
    return True


@kernel
def enclose_point(code: Array, registers: Array, radii: Array, outputs: Array) -> tuple[Array, Array]:
    """Return bounds on the outputs if each register is off by its radius, and by one unit unless it is whole."""
    low, high, bounds = np.empty(len(registers)), np.empty(len(registers)), np.empty((2, len(outputs)))
    for i in range(len(registers)):
        share = 0.0 if registers[i] == np.floor(registers[i]) else ROUNDING
        low[i], high[i] = outwards(registers[i] - radii[i], registers[i] + radii[i], share)
    defined = enclose(code, low, high, whole(0), len(code)) != EMPTY
    for i in range(len(outputs)):
        bounds[0, i], bounds[1, i] = (low[outputs[i]], high[outputs[i]]) if defined else (-INF, INF)
    return bounds[0], bounds[1]
