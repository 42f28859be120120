"""Let one kernel call another through its address.

numba compiles a callee again inside each of its callers. Through an address it is compiled once, and only when needed.
"""

from functools import cache
from typing import Any

from numba import types
from numba.extending import intrinsic


@cache
def address(function: Any, signature: Any) -> int:
    """Compile `function`, or load it from the cache, and return where it lives in this process."""
    function.compile(signature.args)
    compiled = function.overloads[signature.args]
    if compiled.signature != signature:
        raise TypeError(f"{function.__name__} returns {compiled.signature.return_type}, not {signature.return_type}")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def caller(signature: Any) -> Any:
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
