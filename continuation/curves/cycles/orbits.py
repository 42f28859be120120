"""The cycles of a curve as plain arrays, from which each can be found again.

An orbit is a row (degree, logged), a row (stiff, pinned), and a row (time, states) for each node.
"""

from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.long_period import Loops, reach
from continuation.curves.cycles.starts import from_profile, system_of
from continuation.curves.cycles.surface import Frame, Surface
from continuation.curves.cycles.system import CriticalCycle, CriticalCycles
from continuation.cycles.discretised import MeshChoice
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.errors import ComputationError
from continuation.linalg.bordered import unit


def packed(mesh: Mesh, logged: Array, pinned: Array, nodes: Array) -> Array:
    profile = np.column_stack([mesh.times[: len(nodes)], nodes])[: mesh.intervals * (mesh.degree + 1)]
    return np.vstack([np.append(mesh.degree, logged), np.append(mesh.stiff, pinned), profile])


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
    system = system_of(surface, kind)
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
        cycle, cosine = cycles.solution(fine.detail.cycle), fine.detail.cosine
        cycle = replace(cycle, unstable=fine.detail.unstable, stable=False if fine.detail.unstable else None)
        angle = {"angle": float(np.arccos(np.clip(cosine, -1, 1)))} if kind == Kind.TORUS else {}
        character = "invasion" if kind == Kind.CYCLE_BRANCH else ""
        return SpecialPoint(kind, name, value, error, cycle, character, period=cycle.period, coefficients=angle)
    found = fine.detail.saddle
    saddle = equilibrium_at(Corrector(cycles.window.space), found.u, cycles.window.scale(found.u))
    return SpecialPoint(kind, name, value, error + 3 * reach(fine) * scale, saddle, "saddle loop")
