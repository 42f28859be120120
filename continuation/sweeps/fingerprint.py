"""Recognise an analysis from one run to the next, so that a sweep resumes only its own file."""

import dis
import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from enum import Enum
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from continuation.model.model import Model
from continuation.sweeps.outputs import outputs_of


def fingerprint(analysis: Any) -> str:
    """Hash a function's code with the data and the functions of its own module that it refers to.

    Functions from elsewhere count by name alone. Comments, line numbers and file names do not count.
    """
    home = analysis
    while isinstance(home, partial):
        home = home.func
    module = getattr(home, "__module__", None) or "__main__"
    homes = {"__main__"} if module.startswith("continuation.") else {"__main__", module}
    return _Hasher(homes).digest(analysis)


class _Hasher:
    def __init__(self, homes: set[str]) -> None:
        self._homes, self._open = homes, set[int]()

    def digest(self, value: Any) -> str:
        if id(value) in self._open or len(self._open) > 50:
            return ""
        self._open.add(id(value))
        text = json.dumps(list(self._parts(value)))
        self._open.remove(id(value))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _parts(self, value: Any) -> Iterator[str]:
        inside: Any = ()
        if value is None or isinstance(value, str | bytes | Number | Enum | range | os.PathLike):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, Set):
            yield from sorted(map(self.digest, value))
        elif isinstance(value, Mapping):
            inside = value.items()
        elif isinstance(value, list | tuple):
            inside = value
        elif isinstance(value, Model):
            inside = [value._arguments()]
        elif isinstance(value, partial):
            inside = value.func, value.args, sorted(value.keywords.items())
        elif isinstance(value, MethodType):
            inside = value.__func__, value.__self__
        elif isinstance(value, CodeType):
            inside = value.co_code, value.co_consts, value.co_names
        elif isinstance(value, FunctionType) and (value.__module__ in self._homes or "<" in value.__qualname__):
            inside = value.__code__, value.__defaults__, value.__kwdefaults__, list(_referred(value))
        elif isinstance(value, type) and value.__module__ in self._homes:
            inside = [(name, member) for name, member in vars(value).items() if name == "__call__" or name[:2] != "__"]
        elif isinstance(value, ModuleType | type) or callable(value) and hasattr(value, "__name__"):
            yield value.__name__
        elif type(value).__module__.startswith("continuation."):
            inside = outputs_of(value), getattr(value, "model", None)
        elif type(value).__module__.startswith("pandas") and hasattr(value, "to_dict"):
            inside = [value.to_dict()]
        else:
            own = type(value).__module__ in self._homes or callable(value) or type(value).__name__.endswith("Namespace")
            inside = type(value), getattr(value, "__dict__", None) if own else None
        yield from map(self.digest, inside)


def _referred(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield from (function.__globals__[name] for name in _global_names(code) if name in function.__globals__)


def _global_names(code: CodeType) -> list[str]:
    """`co_names` also has attributes, which may be spelled like an unrelated variable of a notebook."""
    return [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
