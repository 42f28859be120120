"""Copy a function so that what it calls accepts tracers.

`math.exp(x)` and `rates = np.zeros(3); rates[0] = x` both demand a plain float, which no overloading can get round.
The copy therefore sees stand-ins for `math`, `numpy` and a few builtins. The originals are not changed.
"""

import builtins
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from continuation.model.expressions import composites
from continuation.model.readers.tracers import BINARY, UNARY, TracedArray, elementwise, is_traced, record, traced

_ALLOCATORS = ("zeros", "ones", "empty", "zeros_like", "ones_like", "empty_like", "eye", "identity")
_CONVERTERS = ("array", "asarray", "asanyarray", "ascontiguousarray")
_LIBRARIES = {"numpy", "scipy", "numba", "continuation", *sys.stdlib_module_names}


def _holding_tracers(array: Any) -> Any:
    return array.astype(object).view(TracedArray) if array.dtype == float and array.ndim else traced(array)


def _allocator(name: str) -> Callable[..., Any]:
    original = getattr(np, name.replace("empty", "zeros"))

    def allocate(*arguments: Any, **options: Any) -> Any:
        return _holding_tracers(original(*arguments, **options))

    return allocate


def _converter(original: Callable[..., Any]) -> Callable[..., Any]:
    def convert(values: Any, dtype: Any = None, **options: Any) -> Any:
        if is_traced(values):
            return traced(original(values, object, **options))
        return _holding_tracers(original(values, dtype, **options))

    return convert


def _scalar(original: Callable[..., Any], build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values, **options: build(*values) if is_traced(values) else original(*values, **options)


def _extreme(original: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*values: Any, **options: Any) -> Any:
        items = list(values[0] if len(values) == 1 else values)
        if options or not is_traced(items):
            return original(items, **options)
        return reduce(partial(record, composites.BINARY[original.__name__]), items)

    return extreme


def _float(value: Any = 0.0) -> Any:
    return value if is_traced(value) else float(value)


vars(_float)["dtype"] = np.dtype(float)  # so that NumPy still takes it as a type, as in dtype=float


def _log(value: Any, *base: Any) -> Any:
    return record(composites.logarithm, value, *base) if base else record(UNARY["log"], value)


_STAND_INS: dict[int, Any] = {
    id(getattr(math, name)): _scalar(getattr(math, name), partial(record, build))
    for name, build in (UNARY | BINARY).items()
    if hasattr(math, name) and name != "remainder"
}
_STAND_INS |= {id(getattr(np, name)): _allocator(name) for name in _ALLOCATORS}
_STAND_INS |= {id(getattr(np, name)): _converter(getattr(np, name)) for name in _CONVERTERS}
_STAND_INS |= {id(float): _float, id(np.float64): _float}
_STAND_INS |= {
    id(math.log): _scalar(math.log, _log),
    id(math.fsum): sum,
    id(min): _extreme(min),
    id(max): _extreme(max),
    id(np.full): lambda shape, value, dtype=None: _allocator("zeros")(shape, dtype) + value,
}


class _Sparse:
    """SciPy's sparse matrices refuse arrays of objects."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def __matmul__(self, vector: Any) -> Any:
        entries, vector = self._matrix.tocoo(), np.asarray(vector, object)
        product = np.zeros((entries.shape[0], *vector.shape[1:]), object)
        for row, column, value in zip(entries.row, entries.col, entries.data):
            product[row] += value * vector[column]
        return traced(product)

    dot = __matmul__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._matrix, name)


class _Module:
    def __init__(self, module: ModuleType, rebind: Callable[[Any], Any]) -> None:
        self._module, self._rebind = module, rebind

    def __getattr__(self, name: str) -> Any:
        return self._rebind(getattr(self._module, name))


class Rebinder:
    """Called with any value, returns what a traced function should see in its place."""

    def __init__(self) -> None:
        self._copies: dict[int, tuple[FunctionType, FunctionType]] = {}

    def __call__(self, value: Any) -> Any:
        if id(value) in _STAND_INS:
            return _STAND_INS[id(value)]
        home = type(value).__module__
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if home.startswith("scipy.sparse") and hasattr(value, "tocoo"):
            return _Sparse(value)
        if home.startswith("numba.") and hasattr(value, "py_func"):
            return self(value.py_func)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), value.__self__)
        if isinstance(value, partial):
            return partial(self(value.func), *map(self, value.args), **{k: self(v) for k, v in value.keywords.items()})
        if isinstance(value, FunctionType) and _is_special(value):
            return _scalar(value, partial(elementwise, value.__name__))
        if isinstance(value, FunctionType) and not _from_library(value):
            return self._copies[id(value)][1] if id(value) in self._copies else self._copy(value)
        return value

    def entry(self, function: Any) -> Any:
        """Return the copy of the function to trace, which may also be an object with `__call__`."""
        copied, method = self(function), type(function).__call__
        return MethodType(self(method), function) if copied is function and isinstance(method, FunctionType) else copied

    def _copy(self, function: FunctionType) -> FunctionType:
        names = dict(function.__globals__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        twin.__kwdefaults__ = function.__kwdefaults__
        self._copies[id(function)] = function, twin
        for name in _names_used(function.__code__):
            if name in names or hasattr(builtins, name):
                names[name] = self(names[name] if name in names else getattr(builtins, name))
        for cell, original in zip(cells, function.__closure__ or ()):
            with suppress(ValueError):  # a variable that is not yet assigned
                cell.cell_contents = self(original.cell_contents)
        return twin


def _is_special(function: FunctionType) -> bool:
    return str(function.__module__).startswith("scipy.special") and function.__name__ in UNARY | BINARY


def _from_library(function: FunctionType) -> bool:
    return str(function.__globals__.get("__name__")).partition(".")[0] in _LIBRARIES


def _names_used(code: CodeType) -> set[str]:
    return set(code.co_names).union(*[_names_used(inner) for inner in code.co_consts if isinstance(inner, CodeType)])
