"""The kernels that each kind of work calls, with the types of their arguments, so that they can be compiled ahead.

`repertoire.json` is written by `python -m continuation.cli.rehearsals`. It affects no result: a kernel that it lacks or
describes wrongly is compiled at its first call.

A type is written as numba's name for a number, as "float64 2C" for an array of two dimensions in C order, as the path
of a record's dtype, as a list for a tuple, and as {path of the class: list} for a named one.
"""

import json
import pkgutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba import types

_FILE = Path(__file__).with_suffix(".json")
_PACKAGE = "continuation."


class Entry(NamedTuple):
    kernel: str  # its path within the package
    arguments: list[Any]

    def compile_unless_taken(self) -> None:
        """Leave the kernel to another process if that is compiling it already."""
        kernel = _found(self.kernel)
        if not getattr(kernel, "is_taken", False):
            kernel.compile(tuple(map(_read, self.arguments)))


def entries(kinds: Iterable[str] | None = None) -> list[Entry]:
    """Return those of some kinds of work, or of all, in the order of their first calls."""
    stored = _stored()
    names = dict.fromkeys(name for kind in kinds or stored["work"] for name in stored["work"][kind])
    return [Entry(name, arguments) for name in names for arguments in stored["kernels"][name]]


def entries_in_use() -> list[Entry]:
    """Return those that this process has compiled or loaded."""
    from continuation.jit.compiler import in_use

    ours = [(function, arguments) for function, arguments in in_use if function.__module__.startswith(_PACKAGE)]
    return [Entry(_path(function), [*map(_written, arguments)]) for function, arguments in ours]


def write(work: Mapping[str, Sequence[Entry]]) -> None:
    kernels: dict[str, list[Any]] = {}
    for name, arguments in sorted((entry for some in work.values() for entry in some), key=str):
        known = kernels.setdefault(name, [])
        known += [arguments] * (arguments not in known)
    orders = {kind: list(dict.fromkeys(entry.kernel for entry in some)) for kind, some in work.items()}
    _FILE.write_text(f'{{\n"work": {_by_lines(orders)},\n"kernels": {_by_lines(kernels)}\n}}\n', encoding="utf-8")


def _by_lines(table: Mapping[str, Any]) -> str:
    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()) + "\n}"


@cache
def _stored() -> dict[str, Any]:
    return json.loads(_FILE.read_text(encoding="utf-8"))


def _path(thing: Any) -> str:
    return f"{thing.__module__.removeprefix(_PACKAGE)}:{thing.__name__}"


def _found(path: str) -> Any:
    return pkgutil.resolve_name(_PACKAGE + path)


def _written(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts, named = [*map(_written, cast(Any, kind))], getattr(kind, "instance_class", None)
        return {_path(named): parts} if named else parts
    if isinstance(kind, types.Array):
        return f"{_written(kind.dtype)} {kind.ndim}{kind.layout}{' readonly' * (not kind.mutable)}"
    if isinstance(kind, types.Record):
        return min(path for path, dtype in _records() if dtype == kind.dtype)
    return str(kind)


def _read(written: Any) -> Any:
    if isinstance(written, list):
        return types.BaseTuple.from_types([*map(_read, written)])
    if isinstance(written, dict):
        ((path, parts),) = written.items()
        return types.BaseTuple.from_types([*map(_read, parts)], _found(path))
    name, *shape = written.split()
    element = numba.from_dtype(_found(name) if ":" in name else np.dtype(name))
    return types.Array(element, int(shape[0][:-1]), shape[0][-1], readonly="readonly" in shape) if shape else element


def _records() -> Iterator[tuple[str, np.dtype[Any]]]:
    for name, module in list(sys.modules.items()):
        for key, value in vars(module).items() if name.startswith(_PACKAGE) else ():
            if isinstance(value, np.dtype):
                yield f"{name.removeprefix(_PACKAGE)}:{key}", value
