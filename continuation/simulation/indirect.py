"""Let one kernel call another through its address.

numba compiles a callee again inside each of its callers. Through an address it is compiled once, and only when a
model needs it: the implicit method for a stiff one, the reading of the past for a delay equation.
"""

from functools import cache
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from continuation.simulation.layout import CLOCK, Newton, System

_VECTOR, _MATRIX, _CODE = types.float64[::1], types.float64[:, ::1], types.uint32[:, ::1]
_PLACES, _INTEGERS, _COMPLEX = types.uint32[::1], types.int64[:, ::1], types.complex128[:, ::1]
_CLOCK = numba.from_dtype(CLOCK)
_SYSTEM = types.NamedTuple(
    [_CODE, _VECTOR, _PLACES, _VECTOR, _CODE, _VECTOR, _PLACES, _MATRIX, types.float64[:, :, ::1]], System
)
_NEWTON = types.NamedTuple([_CODE, _VECTOR, _INTEGERS, _INTEGERS, _PLACES, _VECTOR, _COMPLEX, _COMPLEX], Newton)

RECALL = types.none(_SYSTEM, _CLOCK, types.float64)
EVALUATE = types.none(_SYSTEM, _CODE, _CLOCK, types.float64, _VECTOR, _VECTOR)
NOISE = types.none(_SYSTEM, _CLOCK, _MATRIX, _VECTOR, types.float64)
EXPLICIT = types.float64(_SYSTEM, _CLOCK, _MATRIX, _VECTOR, types.float64)
IMPLICIT = types.float64(_SYSTEM, _NEWTON, _CLOCK, _MATRIX, _VECTOR, types.float64)
SWITCH = types.float64(_SYSTEM, _CODE, types.int64[::1], _CLOCK, _MATRIX, _MATRIX, types.float64)


@cache
def address(function: Any, signature: Any) -> int:
    """Compile `function`, or load it from the cache, and return where it lives in this process."""
    function.compile(signature.args)
    compiled = function.overloads[signature.args]
    if compiled.signature != signature:
        raise TypeError(f"{function.__name__} returns {compiled.signature.return_type}, not {signature.return_type}")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _caller(signature: Any) -> Any:
    """Return call(address, arguments), for use in kernels. Arguments of the wrong type fail to compile."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(signature.return_type, signature.args)
        arguments = [builder.extract_value(values[1], i) for i in range(len(signature.args))]
        function = builder.inttoptr(values[0], kind.as_pointer())
        return convention.call_function(builder, function, signature.return_type, signature.args, arguments)[1]

    def call(context: Any, place: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, types.Tuple(signature.args)), generate

    return intrinsic(call)


call_recall, call_evaluate, call_noise = _caller(RECALL), _caller(EVALUATE), _caller(NOISE)
call_explicit, call_implicit, call_switch = _caller(EXPLICIT), _caller(IMPLICIT), _caller(SWITCH)
