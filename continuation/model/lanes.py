"""Compare packs lane by lane.

A comparison gives a mask: an integer with one bit for each lane, as `packs.blended` takes it. Like Python's, these
comparisons are false for NaN. Either operand may be a plain float.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from continuation.model.packs import WIDTH

ALL = 2**WIDTH - 1
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))


def _comparison(relation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.fcmp_ordered(relation, *(_vector(builder, value) for value in arguments))
        return builder.zext(builder.bitcast(bits, ir.IntType(WIDTH)), ir.IntType(64))

    def compare(_: Any, a: Any, b: Any) -> Any:
        return types.int64(a, b), generate

    return intrinsic(compare)


def _extreme(relation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments[0], _vector(builder, arguments[1])
        return builder.select(builder.fcmp_ordered(relation, b, a), b, a)

    def choose(_: Any, pack: Any, other: Any) -> Any:
        return pack(pack, other), generate

    return intrinsic(choose)


def _function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), arguments)

    def apply(_: Any, pack: Any) -> Any:
        return pack(pack), generate

    return intrinsic(apply)


below, at_most, equal = _comparison("<"), _comparison("<="), _comparison("==")
least, greatest = _extreme("<"), _extreme(">")  # the first operand must be a pack
magnitude, square_root = _function("fabs"), _function("sqrt")
