"""Turn the engine's path into a Curve's arrays, and an entry of those back into a solution."""

from dataclasses import replace

import numpy as np

from continuation.curves.critical import NULL_RIGHT, VALUES, CriticalEquilibria
from continuation.curves.rectangle import Rectangle, space_for
from continuation.diagram.curve import Curve
from continuation.engine.bordered import unit
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.equilibria import bifurcations
from continuation.equilibria.defining import Solved, branch_point, critical_root
from continuation.equilibria.network import system_at
from continuation.equilibria.problem import typical_sizes
from continuation.errors import ComputationError


def curve_from(path: Path) -> Curve:
    system, points = path.system, path.points
    assert isinstance(system, CriticalEquilibria)
    rectangle, space = system.rectangle, system.rectangle.space
    u = np.array([point.u for point in points])
    marks = tuple((index, point.special) for index, point in enumerate(points) if point.special is not None)
    rates = system.growth_monitors
    if len({len(point.monitors) for point in points}) == 1:
        unstable = (np.array([p.monitors for p in points]) > np.array([p.noise for p in points]))[:, rates].sum(axis=1)
    else:
        unstable = np.array([(point.monitors[rates] > point.noise[rates]).sum() for point in points])
    states = np.clip(space.expand(u[:, :-3]), *space.box) + 0.0
    curve = Curve(system.kind, space.model, space.ranges, u[:, -2:].copy(), states, unstable, marks, path.ends)
    if system.kind != Kind.HOPF:
        return curve
    details = np.array([point.detail[: NULL_RIGHT + 2, : u.shape[1]] for point in points])
    modes = (details[:, NULL_RIGHT, :-3] + 1j * details[:, NULL_RIGHT + 1, :-3]) * rectangle.scale(u)[:, :-3]
    l1, omega = details[:, VALUES, 1] / (np.abs(space.expand(modes, direction=True)) ** 2).sum(axis=1), np.exp(u[:, -3])
    for index, point in marks:
        l1[index] = {Kind.GENERALIZED_HOPF: 0.0, Kind.DOUBLE_HOPF: l1[index]}.get(point.kind, np.nan)
        omega[index] *= point.kind != Kind.BOGDANOV_TAKENS
    return replace(curve, l1=l1, omega=omega, periods=2 * np.pi / omega)


@np.errstate(all="ignore")
def point_at(curve: Curve, index: int) -> SpecialPoint:
    """Solve for an entry again as a point of a branch, along a parameter that crosses the curve there."""
    space = space_for(curve.model, curve.ranges)
    rectangle = Rectangle(space, typical_sizes(space, curve.states[:, space.kept]))
    values, state = curve.values[index], curve.states[index, space.kept]
    heading = np.ptp(curve.values[max(0, index - 1) : index + 2], axis=0) / rectangle.scale(values)
    axis = int(heading[1] < 0.05 * heading[0])
    problem, u = rectangle.problem(axis, values), np.append(state, values[axis])
    system, omega = system_at(problem, u), 0.0 if curve.omega is None else float(curve.omega[index])
    solved = critical_root(problem, u, omega, system.pinned)
    if curve.kind == Kind.BRANCH and not system.pinned.any():
        solved = branch_point(problem, u, system.pinned)
    scale = problem.scale(u)
    if solved is None or np.abs((solved.u - u) / scale).max() > 1e-6:  # beside a degenerate point
        solved = Solved(u, omega, 1e-8 * scale[-1], 1e-8 * scale)
    near = system.evaluate(solved.u, unit(len(u)))
    if near is None:
        raise ComputationError(f"The equations are undefined at {rectangle.place(values)}.")
    if curve.kind == Kind.BRANCH:
        found = bifurcations.branching_point(system, solved, near, 0.0)
    else:
        found = (bifurcations.hopf_point if omega else bifurcations.fold_point)(system, solved, near)
    assert found.special is not None
    return found.special
