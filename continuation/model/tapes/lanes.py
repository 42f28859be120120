"""Compare packs lane by lane.

A comparison gives a mask: an integer with one bit for each lane, as `packs.blended` takes it. Like Python's, these
comparisons are false for NaN. Either operand may be a plain float.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from continuation.model.tapes.packs import WIDTH, as_vector, llvm_call

ALL = 2**WIDTH - 1


def _comparison(relation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.fcmp_ordered(relation, *(as_vector(builder, value) for value in arguments))
        return builder.zext(builder.bitcast(bits, ir.IntType(WIDTH)), ir.IntType(64))

    def compare(_: Any, a: Any, b: Any) -> Any:
        return types.int64(a, b), generate

    return intrinsic(compare)


def _extreme(relation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments[0], as_vector(builder, arguments[1])
        return builder.select(builder.fcmp_ordered(relation, b, a), b, a)

    def choose(_: Any, pack: Any, other: Any) -> Any:
        return pack(pack, other), generate

    return intrinsic(choose)


def _function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return llvm_call(builder, name, *arguments)

    def apply(_: Any, pack: Any) -> Any:
        return pack(pack), generate

    return intrinsic(apply)


below, at_most, equal = _comparison("<"), _comparison("<="), _comparison("==")
least, greatest = _extreme("<"), _extreme(">")  # the first operand must be a pack
magnitude, square_root = _function("fabs"), _function("sqrt")
