"""What the numbers in a graph stand for, so that algebra is exact and enclosures hold the true values."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product

from continuation.model.expressions import ops

ROUNDING = 2.0**-52
_SIMPLE = 10**5  # the greatest denominator that 16 digits can be told to stand for, rather than meet by chance
_MOST_BITS = 4000  # of an exact result, which repeated powers would make endless
_DYADIC = 2**20  # a number that this makes whole is written exactly in both decimal and binary
_ARITHMETIC: dict[int, Callable[..., Fraction]] = {
    ops.ADD: lambda a, b: a + b,
    ops.SUB: lambda a, b: a - b,
    ops.MUL: lambda a, b: a * b,
    ops.DIV: lambda a, b: a / b,
    ops.NEG: lambda a: -a,
    ops.SQUARE: lambda a: a * a,
    ops.POWI: lambda a, b: a ** int(b),
    ops.ABS: abs,
    ops.MIN: min,
    ops.MAX: max,
    ops.SIGN: lambda a: Fraction((a > 0) - (a < 0)),
    ops.FLOOR: lambda a: Fraction(math.floor(a)),
    ops.LESS: lambda a, b: Fraction(a < b),
    ops.LESS_EQUAL: lambda a, b: Fraction(a <= b),
    ops.EQUAL: lambda a, b: Fraction(a == b),
}


@lru_cache(maxsize=4096)
def as_written(value: float) -> Fraction:
    """Return the decimal that was typed, or the simple fraction that another language has rounded to all digits."""
    text = repr(value)
    if len(text) > 15 and not is_exact(value):
        simple = Fraction(value).limit_denominator(_SIMPLE)
        if abs(float(simple) - value) <= ROUNDING * abs(value):
            return simple
    return Fraction(value) if is_exact(value) else Fraction(text)


def is_exact(value: float) -> bool:
    return abs(value) < 2**53 and (value * _DYADIC).is_integer()


def radius_of(value: float) -> float:
    """Return how far the number that a float stands for may lie from it."""
    return 0.0 if is_exact(value) or not math.isfinite(value) else 2 * ROUNDING * abs(value) + 5e-324


def exact_result(op: int, operands: Sequence[Fraction], value: float) -> Fraction | None:
    """Return the result of an operation if it is known to be rational. `value` is the same in floating point."""
    if op in _ARITHMETIC:
        if op == ops.DIV and not operands[1]:
            return None
        result = _ARITHMETIC[op](*operands)
        return result if result.numerator.bit_length() + result.denominator.bit_length() < _MOST_BITS else None
    if op == ops.SQRT:
        return as_written(value) if as_written(value) ** 2 == operands[0] else None
    if op == ops.GAMMA and operands[0].denominator == 1:
        return Fraction(math.factorial(int(operands[0]) - 1))
    if op == ops.EXPIT and operands[0] == 0:
        return Fraction(1, 2)
    at_one = op in (ops.LOG, ops.POW, ops.ACOS, ops.ACOSH, ops.LGAMMA) and operands[0] == 1
    return Fraction(value) if (at_one or operands[0] == 0) and value in (0, 1) else None


def error_of(op: int, function: Callable[..., float], values: Sequence[float], radii: Sequence[float]) -> float:
    """Bound the error of a function's value, when its operands are off by these radii.

    Over so short an interval each function is monotone, but for the extremes of waves, whose slope is at most 1.
    """
    value = function(*values)
    ends = (
        (math.nextafter(x - r, -math.inf), math.nextafter(x + r, math.inf)) if r else (x,)
        for x, r in zip(values, radii)
    )
    corners = [function(*corner) for corner in product(*ends)]
    through_pole = (op == ops.TAN and corners[0] > corners[-1]) or (op == ops.DIV and radii[1] >= abs(values[1]))
    if through_pole or not all(map(math.isfinite, corners)):
        return math.inf
    waves = radii[0] if op in (ops.SIN, ops.COS) else 0.0
    spread = max(abs(corner - value) for corner in corners) + waves
    return spread if op in ops.STEPS else spread * (1 + 8 * ROUNDING) + 8 * ROUNDING * abs(value) + 5e-324
