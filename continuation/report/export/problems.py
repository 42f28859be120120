"""Lay the results of a boundary value problem out as tables of named columns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from continuation.files import PathLike
from continuation.report.export.columns import (
    Columns,
    Own,
    branches_in,
    labelled,
    marked,
    points_columns,
    solution_quantities,
    stacked,
)
from continuation.report.export.writers import write_table


def _branches(result: Any, quantities: Sequence[str] = ()) -> Columns:
    parts = []
    for number, branch in enumerate(branches_in(result), 1):
        measures = solution_quantities(branch, [*result.model.states, *quantities])
        parts.append(
            {
                Own("branch"): np.full(len(branch), number),
                Own("entry"): np.arange(len(branch)),
                result.parameter: branch[result.parameter],
                Own("point"): marked(branch),
                **measures,
            }
        )
    return stacked(parts, [Own("branch"), Own("entry"), result.parameter, Own("point")])


def _points(result: Any, quantities: Sequence[str] = ()) -> Columns:
    columns = points_columns(result)
    kept = [*map(Own, ("point", "kind", "character")), result.parameter, Own("error")]
    measures = (solution_quantities(p.solution, [*result.model.states, *quantities]) for p in result.special_points)
    rows = ({name: np.array([value]) for name, value in row.items()} for row in measures)
    return {key: columns[key] for key in kept} | stacked(rows)


def _profile(profile: Any, quantities: Sequence[str] = ()) -> Columns:
    states = dict(zip(profile.model.states, profile.values.T))
    return {profile.model.variable: profile.places, **states, **{name: profile[name] for name in quantities}}


def _profiles(result: Any, quantities: Sequence[str] = ()) -> Columns:
    parts, model = [], result.model
    for number, branch in enumerate(branches_in(result), 1):
        for entry, value in enumerate(branch[result.parameter]):
            profile = _profile(branch.solution(entry), quantities)
            place = {Own("branch"): number, Own("entry"): entry, result.parameter: value}
            parts.append({key: np.full(len(profile[model.variable]), x) for key, x in place.items()} | profile)
    return stacked(parts, [Own("branch"), Own("entry"), result.parameter, model.variable, *model.states, *quantities])


def export_solutions(profiles: Sequence[Any], model: Any, quantities: Sequence[str], path: PathLike) -> None:
    """Write the solutions at one value of the parameter, one below another."""
    parts = [{Own("solution"): np.full(len(p.places), k), **_profile(p, quantities)} for k, p in enumerate(profiles, 1)]
    table = labelled(stacked(parts, [Own("solution"), model.variable, *model.states, *quantities]), model._declared)
    write_table(table, path)


def tables_of(kind: str) -> dict[str, Callable[..., Columns]]:
    return (
        {"profiles": _profile}
        if kind == "Profile"
        else {"branches": _branches, "points": _points, "profiles": _profiles}
    )
