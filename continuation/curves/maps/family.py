"""The curves of a map as a `curves.family.Family`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.orbits import packed
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.family import Entry
from continuation.curves.maps.codimension_two import critical_angle, solution_on
from continuation.curves.maps.switch import firsts
from continuation.curves.maps.system import CriticalOrbits
from continuation.cycles.discretised import MeshChoice
from continuation.engine.criticality import criticality
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.errors import ComputationError
from continuation.linalg.bordered import unit

_DEGREE = 2  # an orbit is kept as a cycle is, with one constant piece for each iteration
_ERROR = 1e-10  # scaled: ten times the corrector's last change


def columns(path: Path[Any]) -> Mapping[str, Any]:
    system = path.system
    assert isinstance(system, CriticalOrbits)
    if system.period == 1:
        return {}
    mesh, unlogged = Mesh.uniform(system.period, _DEGREE), np.zeros_like(system.pinned)
    nodes = (np.repeat(system.states(point.u), _DEGREE + 1, axis=0) for point in path.points)
    return {
        "periods": path.entries.periods,
        "orbits": tuple(packed(mesh, unlogged, system.pinned, rows) for rows in nodes),
    }


def point_at(window: Window, entry: Entry, axis: int) -> SpecialPoint:
    states = entry.state[None, window.space.kept] if entry.orbit is None else entry.orbit[2 :: _DEGREE + 1, 1:]
    pinned = window.space.face_of(np.abs(states).max(axis=0), window.sizes)
    system, u = CriticalOrbits(window, entry.kind, len(states), pinned), np.append(states, entry.values)
    point = system.start(u, unit(len(u), -1 - axis) * system.scale(u)) or system.start(u)
    if point is None:
        raise ComputationError(f"The orbit at {window.place(*entry.values)} could not be found again.")
    u, character, coefficients = point.u, "", {}
    if entry.kind in (Kind.PERIOD_DOUBLING, Kind.TORUS):
        angle = critical_angle(entry.kind, point.detail.cosine)
        character = criticality(system.linearised(u, system.scale(u)), angle)
        coefficients = {"angle": angle} if entry.kind == Kind.TORUS else {}
    value, name = float(u[axis - 2]), window.names[axis]
    solution = solution_on(window.line(axis, u[-2:]), system.states(u), value, pinned)
    error = _ERROR * window.parameter_scale(value, axis)
    return SpecialPoint(
        entry.kind, name, value, error, solution, character, period=entry.period, coefficients=coefficients
    )


def paths_from(curves: CurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice) -> Iterator[Path[Any] | None]:
    return (curves.add(*first) for first in firsts(curves.window, point, kind))
