"""Predict along a branch of relaxation cycles by moving the mesh with the fronts.

On a fixed mesh a step can move a front by no more than its own width. So the tangent t is split into a local
shift in time and a change of shape, t = r - w u'. The mesh then moves at the speed w and the values at r.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.stepping.split_tangent import split_tangent
from continuation.engine.system import Point

_MOST_STRETCH = 0.5  # of one interval in one step


class MeshMotion(NamedTuple):
    """Rates per unit length of step, in a metric that weighs all intervals alike."""

    point: Point[Orbit]
    speeds: Array  # of the edges
    change: Array  # of the unknowns
    gain: float  # how much further a step of the same length goes than along the plain tangent

    @property
    def longest(self) -> float:
        mesh = self.point.detail.grid.mesh
        return _MOST_STRETCH / (np.abs(np.diff(self.speeds) / np.diff(mesh.edges)).max() + 1e-300)

    def predict(self, size: float) -> tuple[Grid, Array]:
        grid = self.point.detail.grid
        edges = grid.mesh.edges + size * (self.speeds - self.speeds[0])
        return Grid(Mesh(edges, grid.mesh.degree, grid.mesh.stiff), grid.scale), self.point.u + size * self.change


def motion_at(point: Point[Orbit]) -> MeshMotion:
    grid = point.detail.grid
    rule, edges = grid.mesh.rule, grid.mesh.edges
    speeds, change, length = split_tangent(
        rule.places, rule.powers, rule.table, edges, grid.scale, point.u, point.tangent
    )
    return MeshMotion(point, speeds / length, change / length, 1 / length)
