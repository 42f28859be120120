"""Eight numbers that kernels treat as one, so that each operation is a single vector instruction.

The last axis of an array of packs has length 8, and `load` and `store` take the other indices as a tuple. LLVM
splits a pack to fit the processor. Spelling the vectors out is several times faster than hoping that short
loops vectorise, and compiles sooner.
"""

import math
import operator
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from continuation.arrays import Array
from continuation.jit import inner, whole
from continuation.model.expressions import ops
from continuation.model.tapes.evaluate import CALL_ATTEMPTS, call_back, function_value

WIDTH = 8
_BYTES = 8 * WIDTH
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


_pack = _PackType()
Pack = Any


def aligned_zeros(*shape: int) -> Array:
    """Return an array of packs, none of which straddles two cache lines."""
    return aligned_arrays(shape)[0]


def aligned_arrays(*shapes: tuple[int, ...]) -> list[Array]:
    """Return one such array for each shape, all from one allocation."""
    sizes = [math.prod(shape) * _BYTES for shape in shapes]
    memory = np.zeros(sum(sizes) + _BYTES, np.uint8)
    starts = accumulate(sizes, initial=-memory.ctypes.data % _BYTES)
    return [np.ndarray((*shape, WIDTH), float, memory, start) for shape, start in zip(shapes, starts)]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_types = signature.args[:2]
    indices = cgutils.unpack_tuple(builder, arguments[1])
    indices = [context.cast(builder, i, kind, types.intp) for i, kind in zip(indices, index_types)]
    field = context.data_model_manager[array_type].get_field_position  # read in place, which compiles sooner
    data, (shape, strides) = (
        builder.extract_value(arguments[0], field("data")),
        (
            [builder.extract_value(arguments[0], [field(name), axis]) for axis in range(array_type.ndim)]
            for name in ("shape", "strides")
        ),
    )
    places = [*indices, cgutils.intp_t(0)]
    pointer = cgutils.get_item_pointer2(context, builder, data, shape, strides, array_type.layout, places)
    return builder.bitcast(pointer, VECTOR.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_pack(array, index), generate) if array.ndim == len(index) + 1 else None


def _load_at(_: Any, vector: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(context.make_array(vector)(context, builder, arguments[0]).data, [arguments[1]])
        return builder.load(builder.bitcast(first, VECTOR.as_pointer()), align=8)

    return (_pack(vector, types.intp), generate) if vector == types.float64[::1] else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, _pack), generate) if array.ndim == len(index) + 1 else None


def as_vector(builder: Any, value: Any) -> Any:
    """Return LLVM's value of a pack as it is, and that of a float in every lane."""
    if value.type == VECTOR:
        return value
    one = builder.insert_element(ir.Constant(VECTOR, ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))


def _spread(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return as_vector(builder, arguments[0])

    return _pack(types.float64), generate


def llvm_call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64"), operands)


def _signed_root(_: Any, square: Any, sign: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return llvm_call(builder, "copysign", llvm_call(builder, "sqrt", arguments[0]), arguments[1])

    return _pack(_pack, _pack), generate


def _shifted(_: Any, pack: Any, shift: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pack, shift = arguments
        for bit in (1, 2, 4):
            sources = ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), [(i + bit) % WIDTH for i in range(WIDTH)])
            wanted = builder.icmp_unsigned("!=", builder.and_(shift, shift.type(bit)), shift.type(0))
            pack = builder.select(wanted, builder.shuffle_vector(pack, pack, sources), pack)
        return pack

    return _pack(_pack, types.int64), generate


def _blended(_: Any, lanes: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(builder.trunc(arguments[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(mask, *arguments[1:])

    return _pack(types.int64, _pack, _pack), generate


def _summed(_: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return reduce(builder.fadd, (builder.extract_element(arguments[0], cgutils.int32_t(i)) for i in range(WIDTH)))

    return types.float64(_pack), generate


def _exponential(_: Any, x: Any) -> Any:
    """exp(x) = 2^k exp(r) with |r| <= log(2)/2, by Taylor's series to rounding. NaN stays NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)

        def number(value: float) -> Any:
            return ir.Constant(VECTOR, [value] * WIDTH)

        def times_plus(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

        def power_of_two(shifted: Any) -> Any:
            """Adding 1.5 * 2^52 rounds a number and leaves it in the lowest bits, whence it moves to the exponent."""
            bits = builder.add(builder.bitcast(shifted, integers), ir.Constant(integers, [1023] * WIDTH))
            return builder.bitcast(builder.shl(bits, ir.Constant(integers, [52] * WIDTH)), VECTOR)

        (x,), magic = arguments, number(1.5 * 2.0**52)
        for relation, bound in (("<", -760.0), (">", 720.0)):
            x = builder.select(builder.fcmp_ordered(relation, x, number(bound)), number(bound), x)
        k = builder.fsub(times_plus(x, number(1 / math.log(2)), magic), magic)
        r = times_plus(k, number(-1.90821492927058770002e-10), times_plus(k, number(-6.93147180369123816490e-01), x))
        total = number(1 / math.factorial(13))
        for order in range(12, -1, -1):
            total = times_plus(total, r, number(1 / math.factorial(order)))
        half = times_plus(k, number(0.5), magic)  # two factors, so that each is a normal number
        rest = builder.fadd(builder.fsub(k, builder.fsub(half, magic)), magic)
        return builder.fmul(builder.fmul(total, power_of_two(half)), power_of_two(rest))

    return _pack(_pack), generate


exponential: Any = intrinsic(_exponential)
load: Any = intrinsic(_load)
load_at: Any = intrinsic(_load_at)  # the eight numbers of a plain vector from this index on
store: Any = intrinsic(_store)
spread: Any = intrinsic(_spread)  # the same number in every lane
shifted: Any = intrinsic(_shifted)  # each lane takes the number that is so many lanes further on, cyclically
blended: Any = intrinsic(_blended)  # the first pack in the lanes whose bits are set, and the second elsewhere
summed: Any = intrinsic(_summed)  # over the lanes
signed_root: Any = intrinsic(_signed_root)  # the square root of the first, with the sign of the second


def _define(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _pack if a == b == _pack else None)
    lower_builtin(function, _PackType, _PackType)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments, flags=("contract",))
    )


for _instruction, _name in {"fadd": "add", "fsub": "sub", "fmul": "mul", "fdiv": "truediv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@inner
def run_packs(code: Array, registers: Array, begin: int, end: int) -> None:
    """Run a tape's instructions begin..end on `registers` of shape (registers, packs, 8)."""
    first, count = len(registers) - len(code), registers.shape[1]
    for i in range(begin, end):
        op, a, b, out = whole(code[i, 0]), code[i, 1], code[i, 2], first + i
        if op == ops.MUL or op == ops.SQUARE:
            for k in range(count):
                store(registers, (out, k), load(registers, (a, k)) * load(registers, (b, k)))
        elif op == ops.ADD:
            for k in range(count):
                store(registers, (out, k), load(registers, (a, k)) + load(registers, (b, k)))
        elif op == ops.SUB:
            for k in range(count):
                store(registers, (out, k), load(registers, (a, k)) - load(registers, (b, k)))
        elif op == ops.DIV:
            for k in range(count):
                store(registers, (out, k), load(registers, (a, k)) / load(registers, (b, k)))
        elif op == ops.NEG:
            for k in range(count):
                store(registers, (out, k), spread(0.0) - load(registers, (a, k)))
        elif op == ops.EXP:
            for k in range(count):
                store(registers, (out, k), exponential(load(registers, (a, k))))
        elif op == ops.POWI:
            for k in range(count):
                power = base = load(registers, (a, k))
                for _ in range(int(registers[b, 0, 0]) - 1):
                    power *= base
                store(registers, (out, k), power)
        elif op > ops.WHERE:
            if op == ops.CALL:
                registers[out, 0, 0] = 0
                for _ in range(CALL_ATTEMPTS):
                    if registers[out, 0, 0] == 0:
                        call_back(registers[a, 0, 0], code, registers, i)
        else:
            for k in range(count):
                for lane in range(WIDTH):
                    x, y = registers[a, k, lane], registers[b, k, lane]
                    if op == ops.WHERE:
                        value = x if x != x else y if x != 0 else registers[code[i, 3], k, lane]
                    else:
                        value = function_value(op, x, y)
                    registers[out, k, lane] = value
