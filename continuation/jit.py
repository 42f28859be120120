"""Compile kernels with numba, once per installation.

numba's own cache does not notice that a callee in another file has changed. Each kernel is therefore cached
in a folder named after a hash of its file and of every file of this package that it imports, directly or not.
Kernels must call each other by global name: one passed as an argument or held in a closure is never cached.
"""

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from continuation\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# In a kernel, `whole(0)` is an ordinary int64. A literal or a narrower integer would compile its callee again.
whole: Any = np.int64


def kernel(function: Function) -> Function:
    """Compile a function that Python or another kernel calls."""
    return _compiled(function, _nrt=True)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call and that allocates no array.

    Doing without a Python entry point and without reference counts saves compile time and run time.
    Calling it from Python raises TypeError.
    """
    compiled = _compiled(function, no_cpython_wrapper=True, _nrt=False)
    # Without this, numba would jump to the missing entry point.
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


class _QuickCache(FunctionCache):
    """Loads a kernel without importing numba's compiler for all of NumPy, which takes longer than a small diagram.

    Machine code needs only the memory allocator. If the kernel is not cached, compiling it does those imports.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


@cache
def _inner_dispatcher(base: type) -> type:
    def refuse(self: Any, *_: object) -> None:
        raise TypeError(f"{self.__name__} can only be called from a kernel")

    return type(base.__name__, (base,), {"__call__": refuse})


def _compiled(function: Function, **options: Any) -> Function:
    config = cast(Any, numba.config)
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_root() / _fingerprint(Path(function.__code__.co_filename)))
    try:
        decorate = cast(Any, numba).njit(
            cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, **options
        )
        compiled = decorate(function)
        if type(cache := getattr(compiled, "_cache", None)) is FunctionCache and hasattr(cache, "_load_overload"):
            cache.__class__ = _QuickCache
        return cast(Function, compiled)
    finally:
        config.CACHE_DIR = users_folder


@cache
def _fingerprint(path: Path) -> str:
    seen, waiting = {path}, [path]
    while waiting:
        imports = _IMPORT.findall(_source(waiting.pop()))
        for module, name in ((module, name) for module, names in imports for name in re.findall(r"\w+", names)):
            place = _PACKAGE.joinpath(*module.split("."))
            imported = place / f"{name}.py" if place.is_dir() else place.with_suffix(".py")
            if imported not in seen and imported.exists():
                seen.add(imported)
                waiting.append(imported)
    return hashlib.sha256("".join(sorted(map(_source, seen))).encode()).hexdigest()[:16]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _cache_root() -> Path:
    """The first writable one of: the user's choice, the user's cache folder, a folder for this process alone."""
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser(default)
    for folder in filter(None, (os.environ.get("CONTINUATION_CACHE_DIR"), os.path.join(base, "continuation"))):
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return Path(folder)
    folder = tempfile.mkdtemp(prefix="continuation-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
