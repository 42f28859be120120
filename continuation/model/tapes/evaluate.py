"""Kernels that run a tape.

A tape's `code` has one row (op, a, b, c) per instruction, and the result of row i goes to the register
`first + i`, where `first` is the number of registers less the number of rows.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from continuation.arrays import Array
from continuation.jit import inner, kernel, whole
from continuation.model.expressions import ops
from continuation.model.expressions.bernoulli import bernoulli
from continuation.model.tapes.linkage import VALUE, call_value, linked

# A call back into Python sets its own register when it is done. An interrupt can keep it from getting there.
CALL_ATTEMPTS = 3


@intrinsic
def _call_back(_: Any, address: Any, code: Any, registers: Any, row: Any) -> Any:
    """Call the C function at `address`, a float, with the row and the memory layout of both arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        passed = [context.cast(builder, values[3], signature.args[3], types.int64)]
        for kind, value in zip(signature.args[1:3], values[1:3]):
            array = context.make_array(kind)(context, builder, value)
            passed += [builder.ptrtoint(array.data, word), builder.extract_value(array.shape, 0), array.nitems]
        function = ir.FunctionType(ir.VoidType(), [word] * len(passed))
        builder.call(builder.inttoptr(builder.fptoui(values[0], word), function.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(address, code, registers, row), generate


call_back: Any = _call_back
_bernoulli = inner(bernoulli)
_SIGNS = np.array([-1.0 if op == ops.SUB else 1.0 for op in range(ops.SUB + 1)])


@inner
def function_value(op: int, a: float, b: float) -> float:
    """Return the value of any operation beyond arithmetic and `where`. That of a call into Python is not known."""
    if op == ops.EXP:
        return math.exp(a)
    if op == ops.POWI:
        power, remaining = 1.0, int(b)
        while remaining:
            if remaining & 1:
                power *= a
            a *= a
            remaining >>= 1
        return power
    if op == ops.BERNOULLI:
        return _bernoulli(a, b)
    if op == ops.POW:
        return a**b
    if op == ops.EXPM1:
        return math.expm1(a)
    if op == ops.LOG:
        return math.log(a)
    if op == ops.SQRT:
        return math.sqrt(a)
    if op == ops.SIN:
        return math.sin(a)
    if op == ops.COS:
        return math.cos(a)
    if op == ops.TAN:
        return math.tan(a)
    if op == ops.ASIN:
        return math.asin(a)
    if op == ops.ACOS:
        return math.acos(a)
    if op == ops.ATAN:
        return math.atan(a)
    if op == ops.ATAN2:
        return math.atan2(a, b)
    if op == ops.SINH:
        return math.sinh(a)
    if op == ops.COSH:
        return math.cosh(a)
    if op == ops.TANH:
        return math.tanh(a)
    if op == ops.ASINH:
        return math.asinh(a)
    if op == ops.ACOSH:
        return math.acosh(a)
    if op == ops.ATANH:
        return math.atanh(a)
    if op == ops.ERF:
        return math.erf(a)
    if op == ops.EXPIT:
        return 1 / (1 + math.exp(-a))
    if op < ops.ABS:
        return call_value(linked(VALUE), (whole(op), a, b))
    if op == ops.ABS:
        return abs(a)
    if a != a or b != b or op > ops.WHERE:
        return math.nan
    if op == ops.MIN:
        return a if a < b else b
    if op == ops.MAX:
        return a if a > b else b
    if op == ops.SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else 0.0
    if op == ops.FLOOR:
        return np.floor(a)
    if op == ops.LESS:
        return 1.0 if a < b else 0.0
    if op == ops.LESS_EQUAL:
        return 1.0 if a <= b else 0.0
    return 1.0 if a == b else 0.0


@inner
def run(code: Array, registers: Array, begin: int, end: int) -> None:
    """Run the instructions begin..end at one point.

    Choosing the operation costs more than doing it. Tests for equality would become a table of jumps, which a processor
    predicts three times worse than these few branches, the likeliest first.
    """
    first = len(registers) - len(code)
    for i in range(begin, end):
        row = np.uint64(i)  # unsigned indices spare the test for negative ones
        op, a, b = code[row, 0], registers[code[row, 1]], registers[code[row, 2]]
        if op == ops.MUL:
            value = a * b
        elif op <= ops.SUB:
            value = a + _SIGNS[op] * b
        elif op <= ops.DIV:
            value = a / b
        elif op <= ops.SQUARE:
            value = a * (a if op == ops.SQUARE else -1.0)
        elif op == ops.WHERE:
            value = a if a != a else b if a != 0 else registers[code[row, 3]]
        elif op > ops.WHERE:
            if op == ops.CALL:
                registers[first + i] = 0
                for _ in range(CALL_ATTEMPTS):
                    if registers[first + i] == 0:
                        call_back(a, code, registers, i)
            continue
        else:
            value = function_value(op, a, b)
        registers[np.uint64(first + i)] = value


@kernel
def evaluate_rows(code: Array, registers: Array, outputs: Array, points: Array) -> Array:
    """Return the outputs, one row for each row of leading inputs in `points`. Overwrites `registers`."""
    values = np.empty((len(points), len(outputs)))
    for row in range(len(points)):
        for i in range(points.shape[1]):
            registers[i] = points[row, i]
        run(code, registers, whole(0), len(code))
        for i in range(len(outputs)):
            values[row, i] = registers[outputs[i]]
    return values
