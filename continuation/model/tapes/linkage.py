"""A table of addresses through which kernels reach the special functions.

It is filled when a tape first needs them, so that other models neither compile them nor import SciPy's.
"""

from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from continuation.jit.addresses import caller

VALUE, RANGE, BESSEL = 0, 1, 2  # from BESSEL on, each kind has SciPy's routines for the orders 0, 1 and any
TABLE = np.zeros(BESSEL + 4 * 3, np.int64)
_SYMBOL = "continuation_special_functions"
llvm.add_symbol(_SYMBOL, TABLE.ctypes.data)  # cached machine code holds the name, since the address changes

VALUE_SIGNATURE = types.float64(types.int64, types.float64, types.float64)
RANGE_SIGNATURE = types.Tuple((types.float64, types.float64, types.int64))(types.int64, *[types.float64] * 3)


def _linked(_: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, module = ir.ArrayType(ir.IntType(64), len(TABLE)), builder.module
        table = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, kind, _SYMBOL)
        return builder.load(builder.gep(table, [ir.IntType(64)(0), arguments[0]]))

    return types.int64(types.int64), generate


def _call_cython(_: Any, address: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = [*(builder.extract_value(arguments[1], i) for i in range(len(numbers))), ir.IntType(32)(0)]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), passed)

    return types.float64(types.int64, numbers), generate


linked: Any = intrinsic(_linked)  # the address in a slot
call_cython: Any = intrinsic(_call_cython)  # a function of a tuple of floats, which also takes Cython's dispatch flag
call_value, call_range = caller(VALUE_SIGNATURE), caller(RANGE_SIGNATURE)
