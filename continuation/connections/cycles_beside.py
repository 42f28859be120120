"""The branches of cycles that lead to a loop beside a point of codimension two, or away from one."""

import math
from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from continuation.connections.discretised import Connection
from continuation.connections.monitors import NEUTRAL
from continuation.connections.system import Connections
from continuation.curves.equilibria.system import CriticalEquilibria
from continuation.cycles.branches import from_hopf
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.follow import Clock, Path, follow_both_ways
from continuation.engine.outcomes import Kind, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.linalg.bordered import unit

_PATIENCE = 20_000  # intervals solved for; these branches take a few thousand, unless they lead somewhere else
# Scaled distances along a Hopf curve, in the order in which they are tried. Beside a cusp the loops soon end.
_FROM_THE_TIP = 0.03, 0.005, 0.15, 5e-4, 5e-5
# Relative saddle quantities. The fold is about exp(-1/s) from the loop, so too close to see where that is small.
_OFF_NEUTRAL = 0.05, 0.2, 0.5


def small_loops(window: Window, hopf_curve: Path[Array], tip: int, clock: Clock) -> Iterator[SpecialPoint]:
    """Close to the Bogdanov-Takens point at one end of a Hopf curve, the cycles born on that curve grow into loops."""
    system, points = hopf_curve.system, hopf_curve.points[:: -1 if tip else 1]
    assert isinstance(system, CriticalEquilibria)
    offsets = np.array([point.u - points[0].u for point in points]) / window.scale(points[0].u)
    distances = np.linalg.norm(np.delete(offsets, -3, axis=1), axis=1)
    tries = dict.fromkeys(int(np.argmax(distances > min(d, 0.5 * distances.max()))) for d in _FROM_THE_TIP)
    for point in (points[index] for index in tries if points[index].special is None):
        u, omega = point.u, system.omega(point)
        for axis in np.argsort(np.abs(point.tangent[-2:] / window.scale(u[-2:]))).tolist():
            line, at = window.line(axis, u[-2:]), np.append(u[:-3], u[axis - 2])
            solution = equilibrium_at(Corrector(line.space), at, line.scale(at))
            hopf = SpecialPoint(Kind.HOPF, line.parameter, at[-1], 0.0, solution, omega=omega, period=math.tau / omega)
            path = from_hopf(line, hopf, MeshChoice(), clock, patience=_PATIENCE)
            if path.ends[1].reason == Stop.HOMOCLINIC and (end := path.points[-1].special):
                yield end


def at_neutral_saddle(loops: Path[Connection], index: int, clock: Clock) -> Iterator[Path[Orbit]]:
    """Yield the branch from each side of that entry on which the cycles first fold or double."""
    system = loops.system
    assert isinstance(system, Connections)
    for side in (loops.points[index + 1 :], loops.points[:index][::-1]):
        plain = [point for point in side if point.special is None]
        sizes = np.abs([point.monitors[NEUTRAL] for point in plain])
        for k in dict.fromkeys(int(np.argmax(sizes >= min(s, sizes.max()))) for s in _OFF_NEUTRAL if plain):
            branch = _from_loop(system, plain[k], clock)
            if branch and any(mark.kind in (Kind.CYCLE_FOLD, Kind.PERIOD_DOUBLING) for _, mark in branch.marks):
                yield branch
                break


def _from_loop(system: Connections, loop: Point[Connection], clock: Clock) -> Path[Orbit] | None:
    """Close a loop into the cycle whose period is its duration, and follow that across the curve."""
    frame, problem, values = loop.detail.frame, system.problem, loop.u[-2:]
    axis, nodes = int(np.abs(loop.tangent[-2:] / frame.scales).argmin()), problem.widened(frame.nodes(loop.u))
    cycles = Cycles(Chart(system.window.line(axis, values), problem.pinned, problem.logged), MeshChoice(), _PATIENCE)
    grid = cycles.grid_for(frame.mesh, np.array([nodes.min(axis=0), nodes.max(axis=0)]), values[axis])
    u = np.append(frame.mesh.packed(nodes), [math.log(frame.duration), values[axis]])
    cycle = cycles.solve(grid, u, unit(len(u), -2), 1e-8)
    cycle = cycle and cycles.resolved(cycle)
    return follow_both_ways(cycles, cycle, clock) if cycle else None
