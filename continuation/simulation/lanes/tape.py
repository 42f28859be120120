"""Run a tape on a single pack, with the common functions computed in all its lanes at once."""

import math
import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from continuation.arrays import Array
from continuation.jit import inner
from continuation.model.expressions import ops
from continuation.model.tapes.lanes import ALL, below, equal, least, magnitude, square_root
from continuation.model.tapes.packs import VECTOR, WIDTH, Pack, blended, exponential, load, run_packs, spread, store

_SMALL = 0.5  # below this exp(x) - 1 loses digits, and so many terms of its series lose none
_SERIES = np.array([1 / math.factorial(order) for order in range(16, 0, -1)])
_SATURATED = 20.0  # where tanh rounds to 1
_ODD_SERIES = np.array([2 / order for order in range(21, 0, -2)])  # of log((1 + s)/(1 - s)), to rounding for |s| < 0.18
_LEAST_NORMAL = sys.float_info.min


def _split(_: Any, pack: Any) -> Any:
    """Return (m, k) such that x = m 2^k and m is within a factor of sqrt(2) of 1, for a positive normal x."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def whole_numbers(value: int) -> Any:
            return ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), [value] * WIDTH)

        bits = builder.bitcast(arguments[0], whole_numbers(0).type)
        above = builder.sub(bits, whole_numbers(int(np.float64(math.sqrt(0.5)).view(np.int64))))
        power = builder.ashr(above, whole_numbers(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(power, whole_numbers(52))), VECTOR)
        narrow = builder.trunc(power, ir.VectorType(ir.IntType(32), WIDTH))  # which every processor converts
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(narrow, VECTOR)])

    return types.UniTuple(pack, 2)(pack), generate


split: Any = intrinsic(_split)


@inner
def logarithm(x: Pack) -> Pack:
    mantissa, power = split(x)
    s, total = (mantissa - spread(1.0)) / (mantissa + spread(1.0)), spread(0.0)
    for k in range(len(_ODD_SERIES)):
        total = total * (s * s) + spread(_ODD_SERIES[k])
    return s * total + power * spread(math.log(2))


@inner
def expm1(x: Pack) -> Pack:
    small, value = below(magnitude(x), _SMALL), exponential(x) - spread(1.0)
    if not small:
        return value
    square, odd, even = x * x, spread(0.0), spread(0.0)  # two short sums overlap, where one long one would wait
    for k in range(0, len(_SERIES), 2):
        even, odd = even * square + spread(_SERIES[k]), odd * square + spread(_SERIES[k + 1])
    return blended(small, x * odd + square * even, value)


@inner
def run(code: Array, registers: Array, begin: int) -> None:
    """Run the instructions from `begin` on, as `run_packs` does.

    That spreads the cost of choosing an operation over many packs. With only one, the choice is most of the work.
    """
    first = len(registers) - len(code)
    for i in range(begin, len(code)):
        row = np.uint64(i)
        op, a, b = code[row, 0], load(registers, (code[row, 1], 0)), load(registers, (code[row, 2], 0))
        if op == ops.MUL or op == ops.SQUARE:
            value = a * b
        elif op == ops.ADD:
            value = a + b
        elif op == ops.SUB:
            value = a - b
        elif op == ops.DIV:
            value = a / b
        elif op == ops.NEG:
            value = spread(0.0) - a
        elif op == ops.EXP:
            value = exponential(a)
        elif op == ops.POWI:
            value = a
            for _ in range(int(registers[code[row, 2], 0, 0]) - 1):
                value *= a
        else:
            _run_rarer(code, registers, i)
            continue
        store(registers, (first + i, 0), value)


@inner
def _run_rarer(code: Array, registers: Array, row: int) -> None:
    op, a, b = code[row, 0], load(registers, (code[row, 1], 0)), load(registers, (code[row, 2], 0))
    if op == ops.EXPM1:
        value = expm1(a)
    elif op == ops.BERNOULLI and registers[code[row, 2], 0, 0] == 0:
        value = blended(equal(a, 0.0), spread(1.0), a / expm1(a))
    elif op == ops.TANH:
        rise = expm1(spread(2.0) * least(a, _SATURATED))
        value = rise / (rise + spread(2.0))
    elif op == ops.COSH:
        value = exponential(magnitude(a))
        value = spread(0.5) * value + spread(0.5) / value
    elif op == ops.LOG or op == ops.POW:
        # A power loses as many digits as its logarithm has before the point, which `estimate_noise` sees.
        usual = below(_LEAST_NORMAL, a) & below(a, math.inf) & below(magnitude(b), math.inf)
        value = logarithm(a) if op == ops.LOG else exponential(b * logarithm(a))
        if usual != ALL:
            run_packs(code, registers, row, row + 1)
            value = blended(usual, value, load(registers, (len(registers) - len(code) + row, 0)))
    elif op == ops.SQRT:
        value = square_root(a)
    else:
        run_packs(code, registers, row, row + 1)
        return
    store(registers, (len(registers) - len(code) + row, 0), value)
