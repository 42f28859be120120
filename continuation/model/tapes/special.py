"""Kernels for the values and the ranges of the special functions, which other kernels call through `linkage`."""

import math
import re
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from continuation.jit import inner, whole
from continuation.jit.addresses import address
from continuation.model.expressions import ops
from continuation.model.expressions.constants import ROUNDING
from continuation.model.expressions.special import BESSEL_NAMES, polygamma
from continuation.model.tapes import linkage
from continuation.model.tapes.intervals import EMPTY, INF, ROUGH, SMOOTH
from continuation.model.tapes.linkage import BESSEL, call_cython, linked

_ACCURACY = 32 * ROUNDING  # times a function's condition; the tests hold the errors against mpmath to a quarter of it
_SMALL, _LARGE = 1e-280, 1e280  # SciPy's routines underflow and overflow before floats do
_OUT_OF_RANGE = 1000.0  # here I has overflowed and K underflowed, for every order allowed. Far beyond, SciPy gives NaN
_LEAST_LGAMMA = -0.1215  # for x > 0

_polygamma = inner(polygamma)


@cache
def link() -> None:
    """Fill the table of addresses."""
    from scipy.special import cython_special

    exported = vars(cython_special)["__pyx_capi__"]
    for op, name in BESSEL_NAMES.items():
        real = next(key for key in exported if re.search(rf"\d{name}$", key) and "complex" not in repr(exported[key]))
        for slot, routine in enumerate((f"{name[0]}0", f"{name[0]}1", real), BESSEL + 3 * (op - ops.BESSELJ)):
            linkage.TABLE[slot] = get_cython_function_address(cython_special.__name__, routine)
    linkage.TABLE[linkage.VALUE] = address(special_value, linkage.VALUE_SIGNATURE)
    linkage.TABLE[linkage.RANGE] = address(special_range, linkage.RANGE_SIGNATURE)


@inner
def special_value(op: int, x: float, order: float) -> float:
    if op == ops.ERFC:
        return math.erfc(x)
    if op == ops.GAMMA:
        return math.gamma(x)
    if op == ops.LGAMMA:
        return math.lgamma(x)
    if op == ops.POLYGAMMA:
        return _polygamma(x, order)
    if abs(x) > _OUT_OF_RANGE and (op == ops.BESSELI or op == ops.BESSELK):
        x = math.copysign(_OUT_OF_RANGE, x)
    slot = BESSEL + 3 * (op - ops.BESSELJ)
    return call_cython(linked(slot + int(order)), (x,)) if order < 2 else call_cython(linked(slot + 2), (order, x))


@inner
def _at(op: int, x: float, order: float) -> tuple[float, float]:
    """Return bounds on the true value at one point."""
    value = special_value(op, x, order)
    if value != value:
        return -INF, INF
    if abs(value) > _LARGE:
        return (_LARGE / 2, INF) if value > 0 else (-INF, -_LARGE / 2)
    if (x == 0 and value % 1 == 0) or (op == ops.LGAMMA and (x == 1 or x == 2)):
        return value, value
    size, condition = abs(value), 1 + order
    if ops.BESSELJ <= op <= ops.BESSELK:
        condition += min(abs(x), 1 / ROUNDING)
    # Near a zero of the function, the error is relative to the terms that cancel.
    if (op == ops.BESSELJ or op == ops.BESSELY) and abs(x) > order:
        size += 1 / math.sqrt(1 + abs(x))
    elif op == ops.LGAMMA or (op == ops.POLYGAMMA and (order == 0 or x < 0)):
        size += math.gamma(order + 1) * 2**order * (1 + math.log1p(abs(x)))
    error = _ACCURACY * (condition + abs(math.log(size + _SMALL))) * size + _SMALL
    return value - error, value + error


@inner
def _modulus(x: float, order: float) -> float:
    """Bound |J| and |Y| from x on, up to this order. By Nicholson's integral, hypot(J, Y) is monotone in both."""
    j, y = _at(whole(ops.BESSELJ), x, order), _at(whole(ops.BESSELY), x, order)
    return 1.01 * math.hypot(max(-j[0], j[1]), max(-y[0], y[1]))


@inner
def _least_of_convex(op: int, a: float, b: float, order: float) -> float:
    """Bound lgamma or a polygamma function of odd order from below, between two poles, by the tangents at the ends."""
    above = order + 1 if op == ops.POLYGAMMA else 0.0
    fall, rise = _at(whole(ops.POLYGAMMA), a, above)[0], _at(whole(ops.POLYGAMMA), b, above)[1]
    left = _at(op, a, order)[0] + (1.01 * fall * (b - a) if fall < 0 else 0.0)
    right = _at(op, b, order)[0] - (1.01 * rise * (b - a) if rise > 0 else 0.0)
    least = 0.0 if op == ops.POLYGAMMA else _LEAST_LGAMMA if a >= 0 else -INF
    least = left if left > least else least
    return right if right > least else least


@inner
def special_range(op: int, a: float, b: float, order: float) -> tuple[float, float, int]:
    """Return bounds on the function over [a, b], and whether it is SMOOTH, ROUGH or EMPTY there."""
    verdict, order = SMOOTH, order if op in (ops.POLYGAMMA, ops.BESSELJ, ops.BESSELI, ops.BESSELY, ops.BESSELK) else 0.0
    if op >= ops.BESSELY and a <= 0:
        if op < ops.GAMMA and b < 0:
            return 0.0, 0.0, EMPTY
        if op >= ops.GAMMA and a < 0 and np.ceil(a) <= b:
            return -INF, INF, ROUGH
        if op < ops.GAMMA or a == 0:
            a, verdict = 0.0, ROUGH
    first, last = _at(op, a, order), _at(op, b, order)
    low, high = min(first[0], last[0]), max(first[1], last[1])
    if op == ops.BESSELJ or op == ops.BESSELY:
        if max(-a, b) > max(order, 1.0):  # nearer to 0, it is monotone on either side
            # The second derivative is a mean of three functions, of orders up to two more.
            near, most = max(a, -b), 1.0 if op == ops.BESSELJ else INF
            size = min(most, _modulus(near, order)) if near > 0 else most
            bend = 0.0 if a == b else (min(most, _modulus(near, order + 2)) if near > 0 else most) * (b - a) ** 2 / 8
            climb = max(0.0, max(first[0] - last[1], last[0] - first[1]))
            if bend < INF:  # how far a parabola that bends so much passes beyond the ends
                bend = 1.01 * bend * (1 - climb / (4 * bend)) ** 2 if climb < 4 * bend else 0.0
            return max(-size, low - bend), min(min(size, 1.0), high + bend), verdict
    elif op == ops.LGAMMA or (op == ops.POLYGAMMA and order % 2):
        low = _least_of_convex(op, a, b, order)
    elif op == ops.GAMMA:
        least = min(_LARGE, math.exp(_least_of_convex(whole(ops.LGAMMA), a, b, order)))
        low, high = (low, -least) if a < 0 and np.floor(a) % 2 else (least, high)
    if (op == ops.BESSELJ or op == ops.BESSELI) and a < 0 < b:
        low, high = min(low, 0.0 if order else 1.0), max(high, 0.0 if order else 1.0)
    if op == ops.ERFC or op == ops.BESSELK or (op <= ops.BESSELI and (a >= 0 or order % 2 == 0)):
        low = max(low, 0.0)
    return low, high, verdict
