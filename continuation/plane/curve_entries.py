"""Turn the engine's path into a Curve's arrays, and an entry of those back into a solution."""

from dataclasses import replace

import numpy as np

from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.long_period import Loops, reach
from continuation.curves.cycles.starts import from_profile, system_of
from continuation.curves.cycles.surface import Frame, Surface
from continuation.curves.cycles.system import CriticalCycles
from continuation.curves.equilibria.system import NULL_RIGHT, SCALES, VALUES, CriticalEquilibria
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.cycles.system import MeshChoice
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria import bifurcations
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.defining import Solved, branch_point, critical_root
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.equilibria.network import system_at
from continuation.errors import ComputationError
from continuation.linalg.bordered import unit
from continuation.plane.curve import Curve
from continuation.space.scales import typical_sizes


@np.errstate(divide="ignore")
def curve_from(path: Path) -> Curve:
    system, points = path.system, path.points
    if isinstance(system, CriticalCycles):
        return _of_cycles(system, path)
    assert isinstance(system, CriticalEquilibria)
    space = system.window.space
    u = np.array([point.u for point in points])
    marks, rates = _marks(path), system.growth_monitors
    if len({len(point.monitors) for point in points}) == 1:
        unstable = (np.array([p.monitors for p in points]) > np.array([p.noise for p in points]))[:, rates].sum(axis=1)
    else:
        unstable = np.array([(point.monitors[rates] > point.noise[rates]).sum() for point in points])
    states = np.clip(space.expand(u[:, :-3]), *space.box) + 0.0
    curve = Curve(system.kind, space.model, space.ranges, u[:, -2:].copy(), states, unstable, marks, path.ends)
    if system.kind != Kind.HOPF:
        return curve
    details = np.array([point.detail[: NULL_RIGHT + 2, : u.shape[1]] for point in points])
    modes = (details[:, NULL_RIGHT, :-3] + 1j * details[:, NULL_RIGHT + 1, :-3]) * details[:, SCALES, :-3]
    l1, omega = details[:, VALUES, 1] / (np.abs(space.expand(modes, direction=True)) ** 2).sum(axis=1), np.exp(u[:, -3])
    for index, point in marks:
        l1[index] = {Kind.GENERALIZED_HOPF: 0.0, Kind.DOUBLE_HOPF: l1[index]}.get(point.kind, np.nan)
        omega[index] *= point.kind != Kind.BOGDANOV_TAKENS
    return replace(curve, l1=l1, omega=omega, periods=2 * np.pi / omega)


def _marks(path: Path) -> tuple[tuple[int, SpecialPoint], ...]:
    return tuple((index, point.special) for index, point in enumerate(path.points) if point.special is not None)


def _of_cycles(system: CriticalCycles, path: Path) -> Curve:
    space, chart = system.window.space, system.surface.chart
    outlines = np.array([point.detail.outline for point in path.points])
    tops = np.clip(outlines[:, len(space.model.states) : -3], *space.box) + 0.0
    unstable, periods = np.array([point.detail.unstable for point in path.points]), np.exp(outlines[:, -3])
    for index, birthplace in _marks(path):
        frequencies = np.array([birthplace.omega or 0.0, birthplace.coefficients.get("second_omega", 0.0)])
        periods[index] = 2 * np.pi / frequencies[np.abs(frequencies - 2 * np.pi / periods[index]).argmin()]
    orbits = []
    for point in path.points:
        mesh = point.detail.frame.grid.mesh
        nodes = np.column_stack([mesh.times, mesh.unpacked(point.u[:-3])])[: mesh.intervals * (mesh.degree + 1)]
        orbits.append(np.vstack([np.append(mesh.degree, chart.logged), np.append(mesh.stiff, chart.pinned), nodes]))
    values, marks = outlines[:, -2:].copy(), _marks(path)
    curve = Curve(system.kind, space.model, space.ranges, values, tops, unstable, marks, path.ends, periods=periods)
    return replace(curve, orbits=tuple(orbits))


def _cycle_at(curve: Curve, index: int, window: Window, axis: int) -> SpecialPoint:
    """The error is the change on halving every interval, and for a loop what lingering for ever would add."""
    assert curve.orbits is not None and curve.periods is not None
    (degree, *logged), (stiff, *pinned), nodes = *curve.orbits[index][:2], curve.orbits[index][2:]
    mesh = Mesh(np.append(nodes[:: int(degree) + 1, 0], 1.0), int(degree), bool(stiff))
    values = np.vstack([nodes[:, 1:], np.tile(nodes[0, 1:], (len(mesh.times) - len(nodes), 1))])
    surface = Surface(window, np.array(pinned) > 0, np.array(logged) > 0, MeshChoice(degree=int(degree)))
    system, tail = system_of(surface, curve.kind), np.append(np.log(curve.periods[index]), curve.values[index])
    coarse = from_profile(system, mesh, values, tail, (axis, 1 - axis))
    if coarse is None:
        raise ComputationError(f"The cycle at {window.place(*tail[1:])} could not be found again.")
    frame = coarse.detail.frame
    axis, line = frame.axis, surface.lines[frame.axis]
    moved = system.on_frame(coarse, Frame(line.finer(coarse.detail.cycle) or frame.grid, axis, frame.scales))
    fine = system.correct(moved.u, unit(len(moved.u), -1 - axis), moved) or coarse
    value, scale = float(fine.u[axis - 2]), float(frame.scales[axis])
    error = (
        abs(value - coarse.u[axis - 2]) + abs(value - tail[1 + axis]) + (1e-9 if fine is not coarse else 1e-6) * scale
    )
    cycles, name = surface.detached(frame, fine.u), window.names[axis]
    if not isinstance(system, Loops):
        cycle, shape = cycles.solution(fine.detail.cycle), fine.detail.shape
        cycle = replace(cycle, unstable=fine.detail.unstable, stable=False if fine.detail.unstable else None)
        angle = {"angle": float(np.arccos(np.clip(shape, -1, 1)))} if curve.kind == Kind.TORUS else {}
        character = "invasion" if curve.kind == Kind.CYCLE_BRANCH else ""
        return SpecialPoint(curve.kind, name, value, error, cycle, character, period=cycle.period, coefficients=angle)
    found = fine.detail.shape
    saddle = equilibrium_at(Corrector(cycles.window.space), found.u, cycles.window.scale(found.u))
    return SpecialPoint(curve.kind, name, value, error + 3 * reach(fine) * scale, saddle, "saddle loop")


@np.errstate(all="ignore")
def point_at(curve: Curve, index: int) -> SpecialPoint:
    """Solve for an entry again as a point of a branch, along a parameter that crosses the curve there."""
    space = space_for(curve.model, curve.ranges)
    window = rectangle_for(space, typical_sizes(space, curve.states[:, space.kept]))
    values, state = curve.values[index], curve.states[index, space.kept]
    heading = np.ptp(curve.values[max(0, index - 1) : index + 2], axis=0) / window.scale(values)
    axis = int(heading[1] < 0.05 * heading[0])
    if curve.orbits is not None:
        return _cycle_at(curve, index, window, axis)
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
