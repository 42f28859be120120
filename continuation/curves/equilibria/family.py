"""The curves of equilibria as a `Family`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import starts
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.equilibria.system import CriticalEquilibria
from continuation.curves.family import Entry
from continuation.cycles.discretised import MeshChoice
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria import bifurcations
from continuation.equilibria.defining import Solved, branch_point, critical_root
from continuation.equilibria.switch import system_at
from continuation.errors import ComputationError
from continuation.linalg.bordered import unit


def columns(path: Path[Array]) -> Mapping[str, Any]:
    system = path.system
    assert isinstance(system, CriticalEquilibria)
    if system.kind != Kind.HOPF:
        return {}
    l1, omega = system.lyapunov_coefficients(path.points), np.exp(path.outlines[:, -3])
    for index, point in path.marks:
        l1[index] = {Kind.GENERALIZED_HOPF: 0.0, Kind.DOUBLE_HOPF: l1[index]}.get(point.kind, np.nan)
        omega[index] *= point.kind != Kind.BOGDANOV_TAKENS
    return {"l1": l1, "omega": omega, "periods": 2 * np.pi / omega}


def point_at(window: Window, entry: Entry, axis: int) -> SpecialPoint:
    line, u = window.line(axis, entry.values), np.append(entry.state[window.space.kept], entry.values[axis])
    system, omega = system_at(line, u), entry.omega or 0.0
    solved = critical_root(line, u, omega, system.pinned)
    if entry.kind == Kind.BRANCH and not system.pinned.any():
        solved = branch_point(line, u, system.pinned)
    scale = line.scale(u)
    if solved is None or np.abs((solved.u - u) / scale).max() > 1e-6:  # beside a degenerate point
        solved = Solved(u, omega, 1e-8 * scale[-1], 1e-8 * scale)
    near = system.evaluate(solved.u, unit(len(u)))
    if near is None:
        raise ComputationError(f"The equations are undefined at {window.place(*entry.values)}.")
    if entry.kind == Kind.BRANCH:
        found = bifurcations.branching_point(system, solved, near, 0.0)
    else:
        found = (bifurcations.hopf_point if omega else bifurcations.fold_point)(system, solved, near)
    assert found.special is not None
    return found.special


def paths_from(curves: CurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice) -> Iterator[Path[Any] | None]:
    found = [starts.from_point(curves.window, point)] if kind == point.kind else []
    for start in filter(None, found or starts.meeting_at(curves.window, point)):
        yield curves.add(*start) if start[0].kind == kind else None
