"""The cycles of a curve as plain arrays, from which each can be found again.

An orbit is a row (degree, logged), a row (stiff, pinned), and a row (time, states) for each node.
"""

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.branching import invades
from continuation.curves.cycles.corrector import ACCURACY, THIN, CriticalCycle
from continuation.curves.cycles.long_period import Loops, reach
from continuation.curves.cycles.starts import from_profile, system_of
from continuation.curves.cycles.surface import Surface
from continuation.curves.cycles.system import CriticalCycles
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.variations import criticality_of
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.errors import ComputationError
from continuation.linalg.bordered import unit


def packed(mesh: Mesh, logged: Array, pinned: Array, nodes: Array) -> Array:
    count = min(len(nodes), mesh.intervals * (mesh.degree + 1))
    orbit = np.empty((2 + count, 1 + len(logged)))
    orbit[:2, 0], orbit[0, 1:], orbit[1, 1:] = (mesh.degree, mesh.stiff), logged, pinned
    orbit[2:, 0], orbit[2:, 1:] = mesh.times[:count], nodes[:count]
    return orbit


def orbit_of(system: CriticalCycles, point: Point[CriticalCycle]) -> Array:
    mesh, chart = point.detail.frame.grid.mesh, system.surface.chart
    return packed(mesh, chart.logged, chart.pinned, mesh.unpacked(point.u[:-3]))


def mesh_of(orbit: Array) -> Mesh:
    degree, stiff = orbit[:2, 0]
    return Mesh(np.append(orbit[2 :: int(degree) + 1, 0], 1.0), int(degree), bool(stiff))


def point_from(window: Window, kind: Kind, orbit: Array, tail: Array, axis: int) -> SpecialPoint:
    """Solve for an orbit again, with `tail` = (log T, both parameters), as a point along one axis.

    The error is the change on halving every interval, and for a loop what lingering for ever would add.
    """
    mesh, (logged, pinned), nodes = mesh_of(orbit), orbit[:2, 1:] > 0, orbit[2:]
    values = np.vstack([nodes[:, 1:], np.tile(nodes[0, 1:], (len(mesh.times) - len(nodes), 1))])
    surface = Surface(window, pinned, logged, MeshChoice(degree=mesh.degree))
    invasion = kind == Kind.CYCLE_BRANCH and bool(pinned.any())
    coarse = from_profile(system := system_of(surface, kind, invasion), mesh, values, tail, (axis, 1 - axis))
    if invasion and not (coarse and invades(system, coarse)):
        invasion = False
        coarse = from_profile(system := system_of(surface, kind), mesh, values, tail, (axis, 1 - axis))
    if coarse is None:
        raise ComputationError(f"The cycle at {window.place(*tail[1:])} could not be found again.")
    frame = coarse.detail.frame
    axis, moved = frame.axis, system.refined(coarse)
    fine = (moved and system.corrected(moved.u, unit(len(moved.u), -1 - axis), moved)) or coarse
    value, scale, name = float(fine.u[axis - 2]), float(frame.scales[axis]), window.names[axis]
    floor = THIN if not fine.detail.steepness else 1e-6 if fine is coarse else ACCURACY
    error = abs(value - coarse.u[axis - 2]) + abs(value - tail[1 + axis]) + floor * scale
    if not isinstance(system, Loops):
        cycle, cosine = system.solution(fine), fine.detail.cosine
        angle = {"angle": float(np.arccos(np.clip(cosine, -1, 1)))} if kind == Kind.TORUS else {}
        character = "invasion" * invasion
        if kind in (Kind.TORUS, Kind.PERIOD_DOUBLING):
            character = criticality_of(cycle._system, cycle._point, angle.get("angle", np.pi))
        return SpecialPoint(kind, name, value, error, cycle, character, period=cycle.period, coefficients=angle)
    cycles = surface.detached(frame, fine.u)
    found = fine.detail.saddle
    saddle = equilibrium_at(Corrector(cycles.window.space), found.u, cycles.window.scale(found.u))
    return SpecialPoint(kind, name, value, error + 3 * reach(fine) * scale, saddle, "saddle loop")
