"""Let tapes call a Python function.

A CALL instruction hands the memory of its tape to one C callback, which reads the call's inputs, runs the function
and writes the registers of the call's RESULT instructions. It keeps no state between instructions, so kernels need
to know nothing about it.
"""

import ctypes
import itertools
import sys
import weakref
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import Graph, Node, Opaque

_FUNCTIONS: weakref.WeakValueDictionary[int, Opaque] = weakref.WeakValueDictionary()
_NUMBERS = itertools.count()


def call_nodes(graph: Graph, function: Opaque, inputs: Sequence[Node], outputs: int) -> tuple[Node, ...]:
    """Return the nodes of the function's outputs. The graph keeps the function alive."""
    number = next(_NUMBERS)
    graph.function = _FUNCTIONS[number] = function
    call = graph.apply(ops.CALL, graph.constant(_ADDRESS), graph.constant(number), graph.listed(inputs))
    return tuple(graph.apply(ops.RESULT, call, graph.constant(index)) for index in range(outputs))


@lru_cache(maxsize=8)
def _layouts(code_bytes: bytes, first: int) -> dict[int, tuple[int, Array, list[int], list[int]]]:
    """For each CALL row: the registers of the function's number, its inputs, its results and their indices."""
    code = np.frombuffer(code_bytes, np.uint32).reshape(-1, 4).tolist()
    layouts: dict[int, tuple[int, Array, list[int], list[int]]] = {}
    for row, (op, a, b, listed) in enumerate(code):
        if op == ops.CALL:
            inputs = []
            while listed >= first and code[listed - first][0] == ops.LIST:
                item, listed = code[listed - first][1:3]
                inputs.append(item)
            layouts[row] = b, np.array(inputs), [], []
        elif op == ops.RESULT:
            layouts[a - first][2].append(first + row)
            layouts[a - first][3].append(b)
    return layouts


def _serve(row: int, code: int, rows: int, words: int, memory: int, count: int, size: int) -> None:
    try:
        registers = np.asarray((ctypes.c_double * size).from_address(memory)).reshape(count, -1)
        number, inputs, results, indices = _layouts(ctypes.string_at(code, 4 * words), count - rows)[row]
        function, wanted = _FUNCTIONS.get(int(registers[number, 0])), registers[indices, 0].astype(int)
        for lane in registers.T:
            lane[results] = np.asarray(function(lane[inputs].tolist()))[wanted] if function else np.nan
        registers[count - rows + row, 0] = 1  # without this receipt the kernel calls again
    except KeyboardInterrupt:
        # No exception can pass through a kernel, so a trace function raises it in the kernel's caller, and is
        # thereby removed. A second signal might be ignored, or be dropped on entering this callback again.
        caller = sys._getframe(1)
        caller.f_trace, caller.f_trace_opcodes = _interrupt, True
        sys.settrace(lambda *_: None)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


_CALLBACK = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 7)(_serve)
_ADDRESS = ctypes.cast(_CALLBACK, ctypes.c_void_p).value or 0  # below 2**53, so a float holds it exactly
