"""Describe results as JSON. Results are told apart by their classes' names, so that nothing heavy is imported."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from continuation.model.boundary_problem import BoundaryProblem

Summary = dict[str, Any]


def json_text(value: Any, indent: str = "") -> str:
    """Return strict JSON, indented, with each list or mapping of plain values on one line.

    A number that is not finite becomes null, and a complex one [real, imaginary].
    """
    inner = indent + "  "
    if isinstance(value, Mapping) and any(map(_nested, value.values())):
        lines = (f"{inner}{json.dumps(str(key))}: {json_text(entry, inner)}" for key, entry in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and any(map(_nested, value)):
        return "[\n" + ",\n".join(inner + json_text(entry, inner) for entry in value) + f"\n{indent}]"
    return json.dumps(_plain(value), allow_nan=False)


def _nested(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple | np.ndarray)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def kind_of(result: Any) -> str:
    """Return the name of the result's class, or of the one among ours that it is a special case of."""
    names = [kind.__name__ for kind in type(result).__mro__]
    return next((name for name in names if name in _SUMMARIES), names[0])


def summary(result: Any) -> Summary:
    """Return a result as mappings, lists and arrays, for `json_text`."""
    return result._summary() if hasattr(result, "_summary") else _SUMMARIES[kind_of(result)](result)


def point_numbers(result: Any) -> dict[Any, int]:
    """Points and branches are numbered from 1, as the warnings number them."""
    return {point: number for number, point in enumerate(result.special_points, 1)}


def is_problem(model: Any) -> bool:
    return isinstance(model, BoundaryProblem)


def model_summary(model: Any) -> Summary:
    own = ("variable", "interval", "left", "right") if is_problem(model) else ()
    return {key: getattr(model, key) for key in ("name", "states", "parameters", "bounds", *own)}


def _spans(result: Any) -> Summary:
    """Describe a solution of a boundary value problem, or a branch of them, by its ends and its extremes."""
    return {key: getattr(result, key) for key in ("left", "right", "min", "max")}


def _problem_solution(profile: Any) -> Summary:
    numbers = {key: getattr(profile, key) for key in ("mean", "error", "parameters", "places")}
    return _spans(profile) | numbers | {"states": dict(zip(profile.model.states, profile.values.T))}


def _equilibrium(equilibrium: Any) -> Summary:
    return {
        key: getattr(equilibrium, key) for key in ("state", "type", "stable", "unstable", "eigenvalues", "parameters")
    }


def _profile(orbit: Any) -> Summary:
    return {"times": orbit.times, "states": dict(zip(orbit.model.states, orbit.values.T))}


def _cycle(cycle: Any) -> Summary:
    keys = ("period", "stable", "unstable", "min", "max", "multipliers", "multiplier_error", "parameters")
    return {key: getattr(cycle, key) for key in (*keys, "mean", *["multiple"] * bool(cycle.multiple))} | _profile(cycle)


def _trajectory(trajectory: Any) -> Summary:
    outcome = {key: getattr(trajectory, key) for key in ("duration", "ending", "message", "events")}
    return {"model": model_summary(trajectory.model), **outcome, **_profile(trajectory)}


def _point(point: Any) -> Summary:
    keys = ("kind", "character", "parameter", "value", "error", "omega", "l1", "period", "state", "parameters")
    described = {
        key: getattr(point, key) for key in (*keys, "coefficients", "enclosure", *["multiple"] * bool(point.multiple))
    }
    if hasattr(point.solution, "left"):
        return described | _spans(point.solution)
    if hasattr(point.solution, "period"):
        return described | {"min": point.solution.min, "max": point.solution.max}
    return described | {"eigenvalues": point.solution.eigenvalues}


def _points(numbers: Mapping[Any, int], branches: Sequence[Any], noun: str) -> list[Summary]:
    lying_on: dict[Any, list[int]] = {point: [] for point in numbers}
    for number, branch in enumerate(branches, 1):
        for point in lying_on.keys() & branch.special_points:
            lying_on[point].append(number)
    return [{"number": number, **_point(point), noun: lying_on[point]} for point, number in numbers.items()]


def _course(branch: Any, numbers: Mapping[Any, int]) -> Summary:
    return {
        "kind": branch.kind,
        "ends": [{"reason": end.reason, "failed": end.failed, "message": end.message} for end in branch.ends],
        "marks": [{"entry": index, "point": numbers[point]} for index, point in branch.marks if point in numbers],
    }


def _entries(branch: Any, numbers: Mapping[Any, int]) -> Summary:
    if branch.kind == "solutions":
        return {**_course(branch, numbers), "values": branch[branch.parameter], **_spans(branch)}
    shape = {"states": branch.max} if branch.periods is None else {"min": branch.min, "max": branch.max}
    return {
        **_course(branch, numbers),
        **({"multiple": branch.multiple} if branch.multiple else {}),
        "values": branch[branch.parameter],
        **({} if branch.periods is None else {"periods": branch.periods}),
        **shape,
        "stable": branch.stable,
        "unstable": branch.unstable,
    }


def _setting(result: Any) -> Summary:
    return {"model": model_summary(result.model), "parameter": result.parameter, "range": result.range}


def _branch(branch: Any) -> Summary:
    numbers = point_numbers(branch)
    return {**_setting(branch), "points": _points(numbers, [branch], "branches"), **_entries(branch, numbers)}


def _diagram(diagram: Any) -> Summary:
    numbers, branches = point_numbers(diagram), diagram.branches

    def attractor(found: Any) -> Summary:
        number = branches.index(found.branch) + 1
        return {"label": found.label, "branch": number, "first": found.first, "last": found.last}

    return {
        **_setting(diagram),
        "settings": diagram.settings,
        "partial": diagram.partial,
        "warnings": diagram.warnings,
        "remarks": diagram._remarks,
        "coverage": {key: getattr(diagram.coverage, key) for key in ("proved", "unresolved", "stability_proved")},
        "points": _points(numbers, branches, "branches"),
        "regimes": [
            {
                "low": r.low,
                "high": r.high,
                "description": r.description,
                "border": r.border,
                "attractors": [*map(attractor, r.attractors)],
            }
            for r in diagram.regimes
        ],
        "branches": [{"number": number, **_entries(branch, numbers)} for number, branch in enumerate(branches, 1)],
    }


def _curve_entries(curve: Any, numbers: Mapping[Any, int]) -> Summary:
    return {
        **_course(curve, numbers),
        "values": dict(zip(curve.parameters, curve.values.T)),
        "states" if curve.orbits is None else "max": dict(zip(curve.model.states, curve.states.T)),
        **{
            key: getattr(curve, key)
            for key in ("unstable", "l1", "omega", "periods")
            if getattr(curve, key) is not None
        },
    }


def _curve(curve: Any) -> Summary:
    numbers, setting = point_numbers(curve), {"model": model_summary(curve.model), "ranges": curve.ranges}
    return {**setting, "points": _points(numbers, [curve], "curves"), **_curve_entries(curve, numbers)}


def plane_summary(plane: Any, with_regions: bool = True) -> Summary:
    """Regions take further slices, which a plane that was cut short has no time for."""
    numbers, regions = point_numbers(plane), plane.regions if with_regions and not plane.partial else ()
    return {
        "model": model_summary(plane.model),
        **{key: getattr(plane, key) for key in ("ranges", "settings", "partial", "warnings")},
        "points": _points(numbers, plane.curves, "curves"),
        "regions": [{"description": r.description, "attractors": r.attractors, "share": r.share} for r in regions],
        "curves": [{"number": k, **_curve_entries(curve, numbers)} for k, curve in enumerate(plane.curves, 1)],
    }


_SUMMARIES: dict[str, Callable[[Any], Summary]] = {
    "Diagram": _diagram,
    "Branch": _branch,
    "Plane": plane_summary,
    "Curve": _curve,
    "SpecialPoint": _point,
    "Equilibrium": _equilibrium,
    "Cycle": _cycle,
    "Profile": _problem_solution,
    "Trajectory": _trajectory,
}
