"""Find a forced cycle from an equilibrium of the model with its inputs held still."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.branches import Seed
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.system import Forced
from continuation.engine.window import Window
from continuation.linalg.bordered import unit
from continuation.model.tapes.packs import WIDTH

_MOST_SOLVES = 14
_SHORTEST = 0.01  # of the way from still inputs to the model's: a fold stops the homotopy, and another value is tried


def from_rest(window: Window, state: Array, value: float) -> Seed | None:
    """Let the inputs move more and more. This reaches unstable cycles too, which no simulation does."""
    space = window.space
    system = Forced(Chart(window, space.face_of(state, window.sizes), state > 0), MeshChoice())
    forcing, fine = system.solver.forcing, Mesh.uniform(512, system.choice.degree)
    demand = 3 * np.diff(forcing.variation(fine.edges)) + 2 * WIDTH / fine.intervals
    ends = np.array([math.log(forcing.period(space.with_values(value))[0]), value])
    mesh = system.fitted(fine.spread(demand, WIDTH * math.ceil(demand.sum() / WIDTH)), ends)
    centre = system.chart.from_states(np.where(system.chart.pinned, 0.0, state))
    u, grid = (
        np.append(mesh.packed(np.tile(centre, (len(mesh.times), 1))), ends),
        system.grid_for(mesh, np.array([centre] * 2), value),
    )
    reached, stride = 0.0, 1.0
    for _ in range(_MOST_SOLVES):
        system.solver.strength = strength = min(1.0, reached + stride)
        point = system.solve(grid, u, grid.scale[-1] * unit(len(u)), 1e-8 if strength == 1 else 1e-3)
        if point is None:
            if (stride := (strength - reached) / 3) < _SHORTEST:
                return None
        elif strength == 1:
            point = system.resolved(point, slack=1.0)
            return None if point is None else (system, point)
        else:
            u, grid = point.u, system.grid_for(point.detail.grid.mesh, point.detail.extremes, value)
            reached, stride = strength, 2 * stride
    return None
