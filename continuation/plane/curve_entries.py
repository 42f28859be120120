"""Turn the engine's path into a Curve's arrays, and an entry of those back into a solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from continuation.curves.cycles import orbits
from continuation.curves.cycles.system import CriticalCycles
from continuation.curves.equilibria.system import CriticalEquilibria
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.equilibria import bifurcations
from continuation.equilibria.defining import Solved, branch_point, critical_root
from continuation.equilibria.switch import system_at
from continuation.errors import ComputationError
from continuation.linalg.bordered import unit
from continuation.plane.curve import Curve
from continuation.space.scales import typical_sizes


@np.errstate(divide="ignore")
def curve_from(path: Path[Any]) -> Curve:
    system, entries, marks = path.system, path.entries, path.marks
    assert isinstance(system, CriticalEquilibria | CriticalCycles)
    space, values, tops = system.window.space, entries.values.copy(), entries.extremes[:, 1].copy()
    curve = Curve(system.kind, space.model, space.ranges, values, tops, entries.unstable, marks, path.ends)
    if isinstance(system, CriticalCycles):
        periods = np.array(entries.periods)
        for index, birthplace in marks:
            frequencies = np.array([birthplace.omega or 0.0, birthplace.coefficients.get("second_omega", 0.0)])
            periods[index] = 2 * np.pi / frequencies[np.abs(frequencies - 2 * np.pi / periods[index]).argmin()]
        return replace(curve, periods=periods, orbits=tuple(orbits.orbit_of(system, point) for point in path.points))
    if system.kind != Kind.HOPF:
        return curve
    l1, omega = system.lyapunov_coefficients(path.points), np.exp(path.outlines[:, -3])
    for index, point in marks:
        l1[index] = {Kind.GENERALIZED_HOPF: 0.0, Kind.DOUBLE_HOPF: l1[index]}.get(point.kind, np.nan)
        omega[index] *= point.kind != Kind.BOGDANOV_TAKENS
    return replace(curve, l1=l1, omega=omega, periods=2 * np.pi / omega)


@np.errstate(all="ignore")
def point_at(curve: Curve, index: int) -> SpecialPoint:
    """Solve for an entry again as a point of a branch, along a parameter that crosses the curve there."""
    space = space_for(curve.model, curve.ranges)
    window = rectangle_for(space, typical_sizes(space, curve.states[:, space.kept]))
    values, state = curve.values[index], curve.states[index, space.kept]
    heading = np.ptp(curve.values[max(0, index - 1) : index + 2], axis=0) / window.scale(values)
    axis = int(heading[1] < 0.05 * heading[0])
    if curve.orbits is not None and curve.periods is not None:
        tail = np.append(np.log(curve.periods[index]), values)
        return orbits.point_from(window, curve.kind, curve.orbits[index], tail, axis)
    line, u = window.line(axis, values), np.append(state, values[axis])
    system, omega = system_at(line, u), 0.0 if curve.omega is None else float(curve.omega[index])
    solved = critical_root(line, u, omega, system.pinned)
    if curve.kind == Kind.BRANCH and not system.pinned.any():
        solved = branch_point(line, u, system.pinned)
    scale = line.scale(u)
    if solved is None or np.abs((solved.u - u) / scale).max() > 1e-6:  # beside a degenerate point
        solved = Solved(u, omega, 1e-8 * scale[-1], 1e-8 * scale)
    near = system.evaluate(solved.u, unit(len(u)))
    if near is None:
        raise ComputationError(f"The equations are undefined at {window.place(*values)}.")
    if curve.kind == Kind.BRANCH:
        found = bifurcations.branching_point(system, solved, near, 0.0)
    else:
        found = (bifurcations.hopf_point if omega else bifurcations.fold_point)(system, solved, near)
    assert found.special is not None
    return found.special
