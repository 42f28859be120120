import gc
import sys

import numpy as np
import pytest
from numba.core.errors import TypingError

from continuation.jit import compiler, inner, kernel

NESTED = """
from continuation.jit import inner, kernel

@inner
def square(x):
    return x * x

@kernel
def norm(a, b):
    return square(a) + square(b)

@kernel
def outermost(x):
    return norm(x, x + 1)

print(outermost(3.0), len(outermost.stats.cache_hits))
"""


def test_only_what_python_calls_is_cached_and_the_next_process_loads_it(script, cached):
    assert script(NESTED).stdout.read() == "25.0 0\n"
    assert cached() == ["outermost"]
    assert script(NESTED).stdout.read() == "25.0 1\n"


@pytest.mark.parametrize(
    "difference",
    [
        "import sys; sys.modules['continuation.jit.compiler'] = None",
        "import numba.np.arrayobj as module; del module.fix_integer_index",
        "from continuation.jit import compiler; compiler._KernelLibrary._optimize_final_module = lambda s: s._renamed",
        "from continuation.jit import compiler; compiler._Twin.add_overload = lambda self: None",
    ],
)
def test_a_numba_with_other_internals_compiles_in_the_ordinary_way(script, cached, difference):
    assert script(difference + NESTED).stdout.read() == "25.0 0\n"
    assert cached() == ["norm", "outermost", "square"]


@inner
def _move(source, target, i, j, k):
    target[i, j, k] = source[k, j, i] + source[-1, 0, -2] + source[i][j, k]
    target[j, i][k] += 2.75


@kernel
def move(source, target, i, j, k):
    _move(source, target, i, j, k)
    target[0, 1] = 7


@pytest.mark.parametrize(
    ("place", "dtype", "order"),
    [
        ((1, 2, 0), float, "C"),
        ((-1, np.int8(-3), -2), complex, "C"),
        ((np.uint8(2), np.uint64(0), np.uint32(1)), np.int32, "C"),
        ((1, 2, 0), float, "F"),
    ],
)
def test_indexing_agrees_with_numpy(place, dtype, order):
    source = np.arange(60.0).reshape(3, 4, 5).copy(order)
    found, expected = np.zeros((2, 5, 3, 4), dtype)
    move(source, found, *place)
    i, j, k = place
    expected[i, j, k] = source[k, j, i] + source[-1, 0, -2] + source[i, j, k]
    expected[j, i, k] += 2.75
    expected[0, 1] = 7
    np.testing.assert_array_equal(found, expected)
    assert compiler._Kernel.lean


@kernel
def loops_and_rows(table, start, stop):
    total, row = 0.0, table[-1]
    for i in range(start, stop):
        span = range(np.uint64(i * i))  # assigned once, but anew in each turn
        if i % 2:
            row = table[i % len(table)]
        for j in span:
            total += j * row[1, -1] + row.size + len(row[0])
        for j in range(stop, i, -2):
            total -= j**2 // 3
    table[0, 1][0] = total + table.shape[2]
    return row


@pytest.mark.parametrize("ends", [(0, 5), (-3, 2), (2, 2), (4, 1)])
def test_loops_and_rows_agree_with_python(ends):
    found, expected = np.arange(24.0).reshape(2, 3, 4), np.arange(24.0).reshape(2, 3, 4)
    references = sys.getrefcount(found)
    np.testing.assert_array_equal(loops_and_rows(found, *ends), loops_and_rows.py_func(expected, *ends))
    np.testing.assert_array_equal(found, expected)
    assert sys.getrefcount(found) == references and compiler._Kernel.lean


def test_the_ordinary_compiler_can_link_a_kernel_that_was_loaded(script):
    code = f"""{NESTED.partition("print")[0]}
import os
from continuation.jit import compiler
print(norm(1.0, 2.0), len(norm.stats.cache_hits))
if "PLAIN" in os.environ:
    compiler._Kernel.lean = False
    print(outermost(3.0), len(outermost.stats.cache_hits))
"""
    assert script(code).stdout.read() == "5.0 0\n"
    assert script(code, PLAIN="1").stdout.read() == "5.0 1\n25.0 0\n"


def test_bounds_are_checked_on_request(script):
    code = """
        import numpy as np
        from continuation.jit import kernel
        try:
            kernel(lambda a: a[2])(np.zeros(4)[:2])
        except IndexError:
            print("caught")
    """
    assert script(code, NUMBA_BOUNDSCHECK="1").stdout.read() == "caught\n"


def test_an_inner_function_can_print_and_raise(script):
    code = """
        from continuation.jit import inner, kernel

        @inner
        def check(x):
            print("x is", x)
            if x < 0:
                raise ValueError("negative")

        try:
            kernel(lambda x: check(x))(-1.5)
        except ValueError as error:
            print(error)
    """
    assert script(code).stdout.read() == "x is -1.5\nnegative\n"


@pytest.mark.parametrize(("presses", "kept"), [(1, ["twice"]), (2, [])])
def test_ctrl_c_is_not_lost_in_a_callback_from_llvm(script, cached, presses, kept):
    code = f"""
        import ctypes, signal
        from continuation.jit import kernel
        from continuation.jit import compiler
        from continuation.jit import on_compile

        signal.signal(signal.SIGINT, signal.default_int_handler)
        on_compile(ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT)))
        if {presses} > 1:
            on_compile(lambda: signal.raise_signal(signal.SIGINT))

        @kernel
        def twice(x):
            return 2 * x

        try:
            twice(1)
        except KeyboardInterrupt:
            print("interrupted", compiler._Kernel.lean, signal.getsignal(signal.SIGINT).__name__)
    """
    assert script(code).stdout.read() == "interrupted True default_int_handler\n"
    assert cached() == kept


@kernel
def mistaken(x):
    return x.nothing


def test_a_mistake_in_a_kernel_is_reported_and_changes_no_setting():
    with pytest.raises(TypingError, match="nothing"):
        mistaken(1.0)
    assert compiler._Kernel.lean and gc.isenabled()


def test_python_cannot_call_an_inner_function():
    with pytest.raises(TypeError, match="only be called from a kernel"):
        _move()
