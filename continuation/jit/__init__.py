"""Compile kernels with numba, once per installation.

Kernels must call each other by global name: one passed as an argument or held in a closure is never cached.
"""

import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from continuation.errors import ComputationError
from continuation.jit.entries import enable_checked_caching
from continuation.jit.folders import fingerprint, folders_for

try:
    from continuation.jit.compiler import adapt
except (ImportError, AttributeError):  # this numba is arranged otherwise, so it compiles in its own slower way

    def adapt(dispatcher: Any, enable_caching: Callable[[], None]) -> None:
        enable_caching()


Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, `whole(0)` is an ordinary int64. A literal or a narrower integer would compile its callee again.
whole: Any = np.int64

_choosing_folder = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python or another kernel calls."""
    return _compiled(function, _nrt=True)


def in_place(function: Function) -> Function:
    """Compile a kernel that allocates no array. Its arguments arrive sooner, and with no reference counts to keep."""
    return _compiled(function, _nrt=False)


def shared(function: Function) -> Function:
    """Compile a small function for kernels, as `inner` does, and let Python interpret it."""
    compiled = _compiled(function, no_cpython_wrapper=True, _nrt=False)
    base = type(compiled)
    cast(Any, compiled).__class__ = type(base.__name__, (base,), {"__call__": staticmethod(function)})
    return compiled


def inner(function: Function) -> Function:
    """Compile a function that only kernels call and that allocates no array.

    Doing without a Python entry point and without reference counts saves compile time and run time.
    Calling it from Python raises TypeError.
    """
    compiled = _compiled(function, no_cpython_wrapper=True, _nrt=False)
    # Without this, numba would jump to the missing entry point.
    cast(Any, compiled).__class__ = _inner_dispatcher(cast(Any, type(compiled)))
    return compiled


def by_address(function: Function) -> Function:
    """Compile a function that may allocate, and that only kernels call, through its address."""
    compiled = _compiled(function, no_cpython_wrapper=True, _nrt=True)
    cast(Any, compiled).__class__ = _inner_dispatcher(cast(Any, type(compiled)))
    return compiled


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel is about to be compiled because it is not in the cache."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _inner_dispatcher(base: type) -> type:
    def refuse(self: Any, *_: object) -> None:
        raise TypeError(f"{self.__name__} can only be called from a kernel")

    return type(base.__name__, (base,), {"__call__": refuse})


def _compiled(function: Function, **options: Any) -> Function:
    config = cast(Any, numba.config)
    if config.DISABLE_JIT:  # numba reads it while compiling too, so it cannot be lifted for our kernels alone
        raise ComputationError("The kernels of continuation run only when compiled. Unset NUMBA_DISABLE_JIT.")
    options |= {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    # The sources are read now, since they may be edited before the kernel is first called.
    adapt(compiled, partial(_enable_caching, compiled, fingerprint(function.__code__.co_filename)))
    return cast(Function, compiled)


def _enable_caching(compiled: Any, name: str) -> None:
    config, folders = cast(Any, numba.config), folders_for(name)
    with _choosing_folder:
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folders[0])
        try:
            enable_checked_caching(compiled, folders)
        finally:
            config.CACHE_DIR = users_folder
