"""Kernels that run a tape on intervals, rounding outwards.

Each result is widened by a few units in the last place, which covers rounding in arithmetic and in the C
library's functions. An end that may have underflowed moves out to zero or to TINY, so a zero is always a true one.

Eight boxes are run at once, one in each lane of a pack. `registers` has the shape (registers, 2, 8): the low end of
each interval, then the high end.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel, whole
from continuation.model.expressions import bernoulli, ops
from continuation.model.expressions.constants import ROUNDING
from continuation.model.tapes.evaluate import function_value
from continuation.model.tapes.lanes import ALL, at_most, below, equal, greatest, least, magnitude, square_root
from continuation.model.tapes.linkage import RANGE, call_range, linked
from continuation.model.tapes.packs import WIDTH, Pack, blended, exponential, load, spread, store

SMOOTH, ROUGH, EMPTY = 0, 1, 2  # f is Lipschitz on the box; it may jump or be undefined; it is defined nowhere
TINY = 1e-300  # below this a result may have lost digits to underflow; arithmetic on it is still fast
INF = math.inf
LOW, HIGH = 0, 1


@inner
def _outwards(low: Pack, high: Pack, share: Pack) -> tuple[Pack, Pack]:
    """An end that is NaN becomes infinite."""
    return greatest(spread(-INF), low - share * magnitude(low)), least(spread(INF), high + share * magnitude(high))


@inner
def _past_underflow(low: Pack, high: Pack, negative: int, positive: int) -> tuple[Pack, Pack]:
    """The masks mark the lanes whose true values may have these signs."""
    zero = spread(0.0)
    low = blended(below(magnitude(low), TINY), blended(negative, spread(-2 * TINY), zero), low)
    return low, blended(below(magnitude(high), TINY), blended(positive, spread(2 * TINY), zero), high)


@inner
def _product(a: Pack, b: Pack, c: Pack, d: Pack) -> tuple[Pack, Pack]:
    """[a, b] * [c, d], in which 0 * inf is 0."""
    p, q, r, s, zero = a * c, a * d, b * c, b * d, spread(0.0)
    p, q = blended(equal(p, p), p, zero), blended(equal(q, q), q, zero)
    r, s = blended(equal(r, r), r, zero), blended(equal(s, s), s, zero)
    low, high = least(least(p, q), least(r, s)), greatest(greatest(p, q), greatest(r, s))
    if below(least(magnitude(low), magnitude(high)), TINY):
        negative = (below(a, 0.0) & below(0.0, d)) | (below(0.0, b) & below(c, 0.0))
        positive = (below(0.0, b) & below(0.0, d)) | (below(a, 0.0) & below(c, 0.0))
        return _past_underflow(low, high, negative, positive)
    return low, high


@inner
def _quotient(a: Pack, b: Pack, c: Pack, d: Pack) -> tuple[Pack, Pack]:
    """[a, b] / [c, d], leaving out division by zero itself."""
    one, bottom, top = spread(1.0), spread(-INF), spread(INF)
    low, high = _product(a, b, blended(equal(d, 0.0), bottom, one / d), blended(equal(c, 0.0), top, one / c))
    low, high = _outwards(low, high, spread(2 * ROUNDING))
    anything = (below(c, 0.0) & below(0.0, d)) | (equal(c, 0.0) & equal(d, 0.0))
    return blended(anything, bottom, low), blended(anything, top, high)


@inner
def _hold_zero(low: Pack, high: Pack) -> int:
    return at_most(low, 0.0) & at_most(0.0, high)


@inner
def _bernoulli_range(a: float, b: float, order: float) -> tuple[float, float, int]:
    """The function falls, its slope rises, and its curvature falls on both sides of 0.

    Any higher derivative stays within the greatest size of the next, times the distance from the middle.
    """
    op, share = whole(ops.BERNOULLI), bernoulli.RELATIVE_ERROR if order else 4 * ROUNDING
    if order > bernoulli.HIGHEST_ORDER:
        return -INF, INF, ROUGH
    if order > 2:
        greatest_size, steepest = bernoulli.GREATEST[int(order)], bernoulli.GREATEST[int(order) + 1]
        middle, reach = function_value(op, 0.5 * a + 0.5 * b, order), steepest * (b - a + ROUNDING * abs(a))
        reach = 0.51 * reach + bernoulli.ABSOLUTE_ERROR[int(order)]
        if not reach < greatest_size:
            return -greatest_size, greatest_size, SMOOTH
        return middle - reach, middle + reach, SMOOTH
    first, last = function_value(op, a, order), function_value(op, b, order)
    low, high = min(first, last), 1 / 6 if order == 2 and a < 0 < b else max(first, last)
    low, high = low - share * abs(low) - TINY, high + share * abs(high) + TINY
    return (low, min(high, 0.0), SMOOTH) if order == 1 else (max(low, 0.0), high, SMOOTH)


@inner
def _function_range(op: int, a: float, b: float, c: float, d: float) -> tuple[float, float, int]:
    """The range of op over [a, b] (and [c, d]), before widening."""
    if op == ops.BERNOULLI:
        return _bernoulli_range(a, b, c)
    if ops.ERFC <= op < ops.ABS:
        return call_range(linked(RANGE), (op, a, b, c))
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

    smallest, largest = -INF, INF
    if op == ops.LOG or op == ops.SQRT:
        smallest = 0.0
    elif op == ops.ACOSH:
        smallest = 1.0
    elif op == ops.ASIN or op == ops.ACOS or op == ops.ATANH:
        smallest, largest = -1.0, 1.0
    if b < smallest or a > largest:
        return 0.0, 0.0, EMPTY
    if a < smallest or b > largest:
        a, b, verdict = max(a, smallest), min(b, largest), ROUGH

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
    if op < ops.ABS and (a != 0 or b != 0):
        low = low if abs(low) >= TINY else -2 * TINY if a < 0 else 0.0
        high = high if abs(high) >= TINY else 2 * TINY
    return low, high, verdict


@inner
def enclose(code: Array, registers: Array, begin: int, end: int, lanes: int) -> tuple[int, int]:
    """Run the instructions begin..end in the first so many lanes. Return the masks of the ROUGH and the EMPTY ones."""
    first, rough, empty, zero = len(registers) - len(code), 0, 0, spread(0.0)
    for i in range(begin, end):
        op, x, y, result, share = whole(code[i, 0]), code[i, 1], code[i, 2], first + i, ROUNDING
        a, b = load(registers, (x, LOW)), load(registers, (x, HIGH))
        c, d = load(registers, (y, LOW)), load(registers, (y, HIGH))
        if op == ops.MUL:
            a, b = _product(a, b, c, d)
        elif op == ops.ADD:
            a, b = a + c, b + d
        elif op == ops.SUB:
            a, b = a - d, b - c
        elif op == ops.DIV:
            a, b = _quotient(a, b, c, d)
            rough |= _hold_zero(c, d)
        elif op == ops.SQUARE:
            a, b = blended(_hold_zero(a, b), zero, least(a * a, b * b)), greatest(a * a, b * b)
            a, b = _past_underflow(a, b, whole(0), below(c, 0.0) | below(0.0, d))
        elif op == ops.NEG:
            a, b, share = zero - b, zero - a, 0.0
        elif op == ops.EXP:
            (a, b), share = _past_underflow(exponential(a), exponential(b), whole(0), whole(ALL)), 4 * ROUNDING
        elif op == ops.WHERE:
            e, f, share = load(registers, (code[i, 3], LOW)), load(registers, (code[i, 3], HIGH)), 0.0
            maybe_not, surely_not = _hold_zero(a, b), equal(a, 0.0) & equal(b, 0.0)
            a = blended(surely_not, e, blended(maybe_not, least(c, e), c))
            b = blended(surely_not, f, blended(maybe_not, greatest(d, f), d))
            rough |= maybe_not & ~surely_not
        elif op > ops.WHERE:
            a, b, rough = spread(-INF), spread(INF), ALL
        else:
            for lane in range(lanes):
                low, high, found = _function_range(op, registers[x, LOW, lane], registers[x, HIGH, lane],
                                                   registers[y, LOW, lane], registers[y, HIGH, lane])  # fmt: skip
                registers[result, LOW, lane], registers[result, HIGH, lane] = low, high
                rough |= (found != SMOOTH) << lane
                empty |= (found == EMPTY) << lane
            a, b = load(registers, (result, LOW)), load(registers, (result, HIGH))
            share = 0.0 if op >= ops.ABS else ROUNDING * (registers[y, LOW, 0] if op == ops.POWI else 4.0)
        if share:
            a, b = _outwards(a, b, spread(share))
        store(registers, (result, LOW), a)
        store(registers, (result, HIGH), b)
    return rough, 0 if empty and _has_choice(code, end) else empty


@inner
def _has_choice(code: Array, end: int) -> bool:
    """With a `where` on the tape, an undefined result may never be used."""
    found = False
    for i in range(end):
        found |= code[i, 0] == ops.WHERE
    return found


@inner
def _meet(registers: Array, narrowed: Array, register: int, lanes: int, bounds: tuple[Pack, Pack]) -> int:
    """Intersect a register with the bounds in the lanes of a mask. Return the mask of those left with nothing."""
    a, b = _outwards(bounds[0], bounds[1], spread(4 * ROUNDING))
    low, high = load(registers, (register, LOW)), load(registers, (register, HIGH))
    raised, lowered = lanes & below(low, a), lanes & below(b, high)
    low, high = blended(raised, a, low), blended(lowered, b, high)
    store(registers, (register, LOW), low)
    store(registers, (register, HIGH), high)
    narrowed[register] |= raised | lowered
    return lanes & below(high, low)


@inner
def narrow(code: Array, registers: Array, narrowed: Array, end: int) -> int:
    """After `enclose`, pass the ranges of the registers back to their operands, in the lanes marked in `narrowed`.

    Returns the mask of the lanes in which no operands fit.
    """
    first, empty, zero = len(registers) - len(code), 0, spread(0.0)
    for i in range(end - 1, -1, -1):
        op, x, y, lanes = code[i, 0], code[i, 1], code[i, 2], narrowed[first + i] & ~empty
        if not lanes or op > ops.SQUARE:
            continue
        a, b = load(registers, (first + i, LOW)), load(registers, (first + i, HIGH))
        for side in range(1 if op == ops.NEG or op == ops.SQUARE else 2):
            # This side's operand is narrowed, given the other one [c, d].
            c, d, valid = load(registers, (y, LOW)), load(registers, (y, HIGH)), lanes
            if op == ops.ADD:
                bounds = a - d, b - c
            elif op == ops.SUB:
                bounds = (c - b, d - a) if side else (a + c, b + d)
            elif op == ops.NEG:
                bounds = zero - b, zero - a
            elif op == ops.SQUARE:
                near, far = square_root(greatest(a, 0.0)), square_root(greatest(b, 0.0))
                slack = near * spread(1 - 4 * ROUNDING)
                bounds = blended(below(zero - slack, c), near, zero - far), blended(below(d, slack), zero - near, far)
            elif op == ops.DIV and not side:
                bounds = _product(a, b, c, d)
            else:
                valid &= ~(_hold_zero(a, b) & _hold_zero(c, d))
                bounds = _quotient(a, b, c, d) if op == ops.MUL else _quotient(c, d, a, b)
            empty |= _meet(registers, narrowed, x, valid, bounds)
            x, y = y, x
    return empty


@inner
def load_inputs(values: Array, radii: Array, registers: Array) -> None:
    """Put the same intervals in every lane of the first registers, as many as there are `radii`."""
    for i in range(len(radii)):
        reach = radii[i] + ROUNDING * (abs(values[i]) + radii[i]) if radii[i] else 0.0
        store(registers, (i, LOW), spread(values[i] - reach))
        store(registers, (i, HIGH), spread(values[i] + reach))


@kernel
def enclose_cells(code: Array, values: Array, radii: Array, outputs: Array, cells: Array) -> tuple[Array, Array]:
    """Return bounds (2, cells, outputs) on cells shaped (cells, 2, inputs), and the mask of the SMOOTH cells.

    The other inputs are `values`, off by `radii`. A cell on which the tape is defined nowhere gets infinite bounds.
    """
    registers, bounds = np.empty((len(values), 2, WIDTH)), np.empty((2, len(cells), len(outputs)))
    smooth = np.empty(len(cells), np.bool_)
    load_inputs(values, radii, registers)
    for first in range(0, len(cells), WIDTH):
        lanes = min(WIDTH, len(cells) - first)
        for lane in range(lanes):
            for i in range(cells.shape[2]):
                for side in range(2):
                    registers[i, side, lane] = cells[first + lane, side, i]
        rough, empty = enclose(code, registers, whole(0), len(code), lanes)
        for lane in range(lanes):
            undefined, smooth[first + lane] = empty >> lane & 1, not rough >> lane & 1
            for i in range(len(outputs)):
                bounds[LOW, first + lane, i] = -INF if undefined else registers[outputs[i], LOW, lane]
                bounds[HIGH, first + lane, i] = INF if undefined else registers[outputs[i], HIGH, lane]
    return bounds, smooth
