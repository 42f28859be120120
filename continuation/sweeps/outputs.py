"""Reduce whatever an analysis returns to the named entries of one row of a table."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from continuation.report.export.documents import kind_of

Row = dict[str, float | int | bool | str]

_LONGEST = 100  # a longer list or array stays in the value and out of the table
_DEEPEST = 6


def outputs_of(value: Any) -> Row:
    """A lone number is "value"; the others are named as in "hopf[0]" and "equilibrium[1].x"."""
    return {name or "value": entry for name, entry in _entries(value, "", 0)}


def _entries(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    value = _digest(value)
    if isinstance(value, np.generic | np.ndarray) and value.size <= _LONGEST:
        value = value.tolist()
    if isinstance(value, complex):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, str):
        yield name, str(value)
    elif isinstance(value, Real):
        yield name, value if type(value) in (bool, int) else float(value)
    elif isinstance(value, Mapping) and depth < _DEEPEST:
        for key, entry in value.items():
            yield from _entries(entry, f"{name}.{key}" if name else str(key), depth + 1)
    elif isinstance(value, list | tuple) and len(value) <= _LONGEST and depth < _DEEPEST:
        for index, entry in enumerate(value):
            yield from _entries(entry, f"{name or 'value'}[{index}]", depth + 1)


def _digest(value: Any) -> Any:
    """The package's results are known by name, so that a worker imports only what its analysis needs."""
    match kind_of(value) if type(value).__module__.startswith("continuation.") else "":
        case "Diagram":
            counts = {"branches": len(value.branches), "warnings": len(value.warnings), "partial": value.partial}
            return counts | _positions(value.special_points)
        case "Branch":
            return _positions(value.special_points)
        case "Plane" | "Curve":
            return dict(Counter(str(point.kind) for point in value.special_points))
        case "EquilibriumSet":
            stable = sum(found.stable is True for found in value)
            return {"equilibria": len(value), "stable": stable, "proved": value.proved, "equilibrium": list(value)}
        case "Equilibrium":
            return {"state": value.state, "stable": value.stable, "definitions": _definitions(value)}
        case "Cycle":
            return {
                "period": value.period,
                "min": value.min,
                "max": value.max,
                "mean": value.mean,
                "stable": value.stable,
            }
        case "SpecialPoint":
            keys = ("kind", "value", "error", "omega", "l1", "period", "state")
            return {key: getattr(value, key) for key in keys} | {"height": value.coefficients.get("height")}
        case "Trajectory":
            last = dict(zip(value.model.states, value.values[-1])) if len(value) else {}
            return {"ending": value.ending, "last": last}
        case "LyapunovExponents":
            return {"exponent": value.values, "uncertainty": value.errors, "chaotic": value.chaotic}
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in fields(value) if not field.name.startswith("_")}
    return value._asdict() if isinstance(value, tuple) and hasattr(value, "_asdict") else value


def _definitions(equilibrium: Any) -> dict[str, float]:
    from continuation.model.quantities import own_definitions, quantity

    names = own_definitions(model := equilibrium.model)
    return {name: equilibrium[name] for name in names if len(names) <= _LONGEST and not quantity(model, name).timed}


def _positions(points: Sequence[Any]) -> dict[str, Any]:
    kinds = sorted({str(point.kind) for point in points})
    return {"points": len(points)} | {kind: sorted(p.value for p in points if p.kind == kind) for kind in kinds}
