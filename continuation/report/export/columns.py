"""Lay results out as tables of named columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.errors import ModelError, suggestion
from continuation.report.export.documents import is_problem, kind_of, point_numbers

Columns = dict[Any, Any]


class Own(NamedTuple):
    """The name of a column that the package adds, as opposed to one that the user named."""

    name: str


def table_of(result: Any, name: str | None = None, quantities: Any = ()) -> dict[str, Any]:
    kind = kind_of(result)
    # The results of later layers, such as sweeps, lay themselves out.
    problem = kind in ("Diagram", "Branch", "Profile") and is_problem(result.model)
    if problem:
        from continuation.report.export.problems import tables_of
    tables: Any = tables_of(kind) if problem else _TABLES.get(kind) or result._tables()
    name = name or next(iter(tables))
    if name not in tables:
        raise ModelError(
            f"A {kind.lower()} has no table {name!r}.{suggestion(str(name), tables)} It has: {', '.join(tables)}."
        )
    names = quantity_names(result, quantities)
    if names and tables[name] not in _WITH_QUANTITIES and name != "response" and not problem:
        raise ModelError(f"The table {name!r} of a {kind.lower()} has no place for further quantities.")
    if kind not in _TABLES and not problem:
        return tables[name](*[names] * bool(names))
    further = [what for what in names if what not in (*result.model.states, getattr(result, "parameter", None))]
    columns = tables[name](result, *[further] * bool(further))
    return labelled(
        columns, [*result.model.states, *result.model.parameters, *set(further) & {*result.model._declared}]
    )


def quantity_names(result: Any, quantities: Any) -> list[str]:
    if quantities is None or (isinstance(quantities, Sequence) and not quantities):
        return []
    if not hasattr(result, "model"):
        raise ModelError(f"A {kind_of(result).lower()} has no place for further quantities.")
    from continuation.model.quantities import names_of

    return names_of(result.model, quantities)


def measured(solution: Any, statistic: str, name: str) -> float:
    """Return a quantity at an equilibrium, or its mean, min or max on a cycle or a profile."""
    return getattr(solution, statistic)[name] if _is_extended(solution) else solution[name]


def _is_extended(solution: Any) -> bool:
    return hasattr(solution, "period") or hasattr(solution, "left")


def solution_quantities(solution: Any, names: Sequence[str]) -> dict[str, float]:
    """Return the quantities of one solution, under the names that a branch of them has."""
    from continuation.model.quantities import STATISTICS, quantity

    values = dict[str, float]()
    for name in names:
        if _is_extended(solution) and quantity(solution.model, name).varies:
            statistics = (*solution.model._further_statistics, *STATISTICS)
            values |= {f"{statistic}({name})": measured(solution, statistic, name) for statistic in statistics}
        else:
            values[name] = measured(solution, "max", name)
    return values


def branch_quantities(branch: Any, names: Sequence[str], any_cycles: bool) -> Columns:
    """What changes round a cycle has its statistics there, and is itself left empty, as a state is."""
    from continuation.model.quantities import STATISTICS, quantity

    if branch.kind == "solutions":
        return solution_quantities(branch, names)
    columns: Columns = {}
    for name in names:
        varies = quantity(branch.model, name).varies
        if branch.periods is None or not varies:
            columns[name] = branch[name]
        if any_cycles and varies:
            columns |= {Own(f"{statistic}({name})"): branch._measure(statistic, name) for statistic in STATISTICS}
    return columns


def labelled(columns: Columns, taken: Iterable[str]) -> dict[str, Any]:
    """The user's names always stand. A column of ours whose name is taken gets brackets, which no name can have."""
    names = set(taken)
    return {
        (f"[{key.name}]" if key.name in names else key.name) if isinstance(key, Own) else key: values
        for key, values in columns.items()
    }


def stacked(parts: Iterable[Columns], first: Sequence[Any] = ()) -> Columns:
    """Put tables one below another. Where one lacks a column it has NaN, or None if that is not an array."""
    parts = list(parts)
    lengths = [len(next(iter(part.values()))) for part in parts]
    columns: Columns = {}
    for key in dict.fromkeys([*first, *(key for part in parts for key in part)]):
        if any(isinstance(part.get(key), np.ndarray) for part in parts):
            columns[key] = np.concatenate([p[key] if key in p else np.full(n, np.nan) for p, n in zip(parts, lengths)])
        else:
            columns[key] = [value for p, n in zip(parts, lengths) for value in (p[key] if key in p else [None] * n)]
    return columns


def _extremes(low: Mapping[str, Any], high: Mapping[str, Any]) -> Columns:
    return {Own(f"{end}({name})"): side[name] for name in low for end, side in (("min", low), ("max", high))}


def branches_in(result: Any) -> Sequence[Any]:
    return getattr(result, "branches", [result])


def marked(branch: Any) -> list[str | None]:
    kinds = {index: str(point.kind) for index, point in branch.marks}
    return [kinds.get(index) for index in range(len(branch))]


def _branches(result: Any, quantities: Sequence[str] = ()) -> Columns:
    parts, any_cycles = [], any(branch.kind == "cycles" for branch in branches_in(result))
    for number, branch in enumerate(branches_in(result), 1):
        count = len(branch)
        parts.append(
            {
                Own("branch"): np.full(count, number),
                Own("kind"): [branch.kind] * count,
                Own("entry"): np.arange(count),
                result.parameter: branch[result.parameter],
                Own("stable"): branch.stable,
                Own("unstable"): branch.unstable,
                Own("point"): marked(branch),
                **(branch.max if branch.periods is None else {Own("period"): branch.periods}),
                **(_extremes(branch.min, branch.max) if any_cycles else {}),
                **branch_quantities(branch, quantities, any_cycles),
            }
        )
    first = [*map(Own, ("branch", "kind", "entry")), result.parameter, *map(Own, ("stable", "unstable", "point"))]
    return stacked(parts, first)


def points_columns(result: Any, quantities: Sequence[str] = (), parameters: Sequence[str] = ()) -> Columns:
    points, numbers = result.special_points, point_numbers(result)

    def column(values: Iterable[float | None]) -> Any:
        return np.array(list(values), dtype=float)

    coefficients = dict.fromkeys(name for point in points for name in point.coefficients)
    return {
        Own("point"): np.array(list(numbers.values()), dtype=int),
        Own("kind"): [str(point.kind) for point in points],
        Own("character"): [point.character for point in points],
        **{name: column(point.parameters[name] for point in points) for name in parameters},
        **({} if parameters else {result.parameter: column(point.value for point in points)}),
        **{Own(key): column(getattr(point, key) for point in points) for key in ("error", "omega", "l1", "period")},
        **dict(zip(result.model.states, _states(points, len(result.model.states)))),
        **{name: column(_at_state(point.solution, name) for point in points) for name in quantities},
        **{Own(f"coefficient({name})"): column(p.coefficients.get(name) for p in points) for name in coefficients},
    }


def _at_state(solution: Any, name: str) -> float:
    """Return the quantity where `solution.state` is, which on a cycle is at time 0."""
    return float(np.ravel(solution[name])[0])


def _states(points: Sequence[Any], width: int) -> Any:
    return np.array([list(point.state.values()) for point in points]).reshape(-1, width).T


def _regimes(diagram: Any) -> Columns:
    columns = {Own(key): [getattr(regime, key) for regime in diagram.regimes] for key in ("low", "high", "description")}
    return columns | {Own("attractors"): [len(regime.attractors) for regime in diagram.regimes]}


def _orbit(orbit: Any, quantities: Sequence[str] = (), states: Sequence[str] = ()) -> Columns:
    columns = {"t": orbit.times, **dict(zip(states or orbit.model.states, orbit.values.T))}
    return columns | {name: orbit[name] for name in quantities}


def _orbits(result: Any, quantities: Sequence[str] = ()) -> Columns:
    parts, states = [], result.model.states
    for number, branch in enumerate(branches_in(result), 1):
        for entry, value in enumerate(branch[result.parameter] if branch.kind == "cycles" else ()):
            orbit = _orbit(branch.solution(entry), quantities, states)
            place = {Own("branch"): number, Own("entry"): entry, result.parameter: value}
            parts.append(_placed(place, orbit))
    return stacked(parts, [Own("branch"), Own("entry"), result.parameter, "t", *states, *quantities])


def _curves_in(result: Any) -> Sequence[Any]:
    return getattr(result, "curves", [result])


def _curves(result: Any) -> Columns:
    parts = []
    for number, curve in enumerate(_curves_in(result), 1):
        states = [name if curve.orbits is None else Own(f"max({name})") for name in curve.model.states]
        extras = {"l1": curve.l1, "omega": curve.omega, "period": curve.periods}
        parts.append(
            {
                Own("curve"): np.full(len(curve), number),
                Own("kind"): [str(curve.kind)] * len(curve),
                Own("entry"): np.arange(len(curve)),
                **dict(zip(curve.parameters, curve.values.T)),
                Own("unstable"): curve.unstable,
                Own("point"): marked(curve),
                **dict(zip(states, curve.states.T)),
                **{Own(name): column for name, column in extras.items() if column is not None},
            }
        )
    first = [*map(Own, ("curve", "kind", "entry")), *result.parameters, Own("unstable"), Own("point")]
    return stacked(parts, [*first, *result.model.states])


def _curve_points(result: Any, quantities: Sequence[str] = ()) -> Columns:
    return points_columns(result, quantities, result.parameters)


def _regions(plane: Any) -> Columns:
    return {Own(key): [getattr(region, key) for region in plane.regions] for key in ("description", "share")}


def _curve_orbits(result: Any) -> Columns:
    """An entry of infinite period, at the end of a homoclinic curve, has no times to list."""
    from continuation.space.state_space import StateSpace
    from continuation.storage.entries import closed_profile

    parts, states, space = [], result.model.states, StateSpace(result.model, result.ranges)
    for number, curve in enumerate(_curves_in(result), 1):
        for entry in np.flatnonzero(np.isfinite(curve.periods)) if curve.orbits else ():
            times, values = closed_profile(space, curve.orbits[entry], curve.values[entry])
            place = {Own("curve"): number, Own("entry"): entry, **dict(zip(curve.parameters, curve.values[entry]))}
            parts.append(_placed(place, {"t": times * curve.periods[entry], **dict(zip(states, values.T))}))
    return stacked(parts, [Own("curve"), Own("entry"), *result.parameters, "t", *states])


def _placed(place: Columns, orbit: Columns) -> Columns:
    return {key: np.full(len(orbit["t"]), constant) for key, constant in place.items()} | orbit


_WITH_QUANTITIES = (_branches, points_columns, _orbit, _orbits, _curve_points)
_TABLES: dict[str, dict[str, Callable[..., Columns]]] = {
    "Diagram": {"branches": _branches, "points": points_columns, "regimes": _regimes, "orbits": _orbits},
    "Branch": {"branches": _branches, "points": points_columns, "orbits": _orbits},
    "Plane": {"curves": _curves, "points": _curve_points, "regions": _regions, "orbits": _curve_orbits},
    "Curve": {"curves": _curves, "points": _curve_points, "orbits": _curve_orbits},
    "Cycle": {"orbits": _orbit},
    "Trajectory": {"orbits": _orbit},
}
