"""Write the value of an analysis as JSON and read it back, without pickle.

What JSON lacks is a mapping with one key that begins with "$", as listed in docs/sweeps.md.
"""

import base64
import io
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from continuation.errors import ModelError
from continuation.storage.archive import array_from, write_array

_ARCHIVED = ("Diagram", "Branch", "Plane", "Curve", "SpecialPoint", "Cycle", "Equilibrium")


class Unsavable(ModelError):
    """The analysis returns something that a sweep's file cannot hold."""


def encoded(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    ours = [kind.__name__ for kind in type(value).__mro__ if kind.__module__.startswith("continuation.")]
    name = next((name for name in ours if name in _ARCHIVED), ours[0] if ours else "")
    if name in _ARCHIVED:
        from continuation.storage.documents import packed

        return {"$result": [name.lower(), _text(packed(value))]}
    if name == "EquilibriumSet":
        return {"$equilibria": encoded([list(value), value.proved, value.unresolved])}
    if name == "LyapunovExponents":
        return {"$exponents": encoded(asdict(value))}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex):
        return {"$complex": encoded([value.real, value.imag])}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        write_array(stream := io.BytesIO(), value)
        return {"$array": _text(stream.getvalue())}
    if isinstance(value, list):
        return [encoded(entry) for entry in value]
    if isinstance(value, tuple):
        return {"$tuple": encoded(list(value))}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encoded(entry) for key, entry in value.items()}
        return {"$mapping": encoded([list(pair) for pair in value.items()])}
    raise Unsavable(
        f"The analysis returns a {type(value).__name__}, which a sweep's file cannot hold. Return numbers, text, "
        "arrays, lists or mappings of them, equilibria, cycles, exponents or diagrams; or sweep without a file."
    )


def decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [decoded(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    tag, content = next(iter(value.items()), ("", None))
    if not tag.startswith("$"):
        return {key: decoded(entry) for key, entry in value.items()}
    return _READERS[tag](decoded(content))


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode("ascii")


def _result(content: list[str]) -> Any:
    from continuation.storage.documents import unpacked

    return unpacked(content[0], base64.b64decode(content[1]))


def _equilibria(content: list[Any]) -> Any:
    from continuation.equilibria.search.find import EquilibriumSet

    found = EquilibriumSet(content[0])
    found.proved, found.unresolved = content[1:]
    return found


def _exponents(content: dict[str, Any]) -> Any:
    from continuation.dynamics.exponents import LyapunovExponents

    return LyapunovExponents(*(content[key] for key in ("values", "errors", "chaotic", "verdict", "duration")))


_READERS: dict[str, Any] = {
    "$float": float,
    "$complex": lambda parts: complex(*parts),
    "$array": lambda text: array_from(base64.b64decode(text)),
    "$tuple": tuple,
    "$mapping": dict,
    "$result": _result,
    "$equilibria": _equilibria,
    "$exponents": _exponents,
}
