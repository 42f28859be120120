"""Predict along a branch of relaxation cycles by moving the mesh with the fronts.

On a fixed mesh a step can move a front by no more than its own width. So the tangent t is split into a local
shift in time and a change of shape, t = r - w u'. The mesh then moves at the speed w and the values at r.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from continuation.arrays import Array
from continuation.cycles.mesh import Mesh
from continuation.cycles.orbit import Grid
from continuation.engine.system import Point

_STRETCH_COST = 0.1  # of stretching every interval at unit rate, against changing the shape by its scale
_MOST_STRETCH = 0.5  # of one interval in one step


class Warp(NamedTuple):
    """Rates per unit length of step, in a metric that weighs all intervals alike."""

    point: Point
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


def warp_at(point: Point) -> Warp:
    """Choose w, linear on each interval, to minimise |r|^2 plus the cost of stretching."""
    grid = point.detail.grid
    mesh, scale, count = grid.mesh, grid.scale[:-2], grid.mesh.intervals
    places, quadrature, lengths = mesh.rule.places, mesh.rule.table[-1], mesh.lengths[:count]
    values, tangent = (mesh.unpacked(v[:-2]).reshape(-1, len(places), len(scale)) for v in (point.u, point.tangent))
    derivative = np.vstack([mesh.rule.powers[1], mesh.rule.table[:-2]])
    slopes = derivative @ (values - values[:, :1])[:count] / lengths[:, None, None]
    squares, products = ((slopes * other / scale**2).sum(axis=2) * quadrature for other in (slopes, tangent[:count]))
    left, right, stiffness = 1 - places, places, _STRETCH_COST / lengths**2
    diagonal = squares @ left**2 + stiffness + np.roll(squares @ right**2 + stiffness, 1)
    coupling, force = squares @ (left * right) - stiffness, -products @ left - np.roll(products @ right, 1)
    # The matrix is tridiagonal but for the first edge, which closes the ring.
    ring = np.zeros(count - 1)
    ring[0], ring[-1] = coupling[0], coupling[-1]
    rest = solveh_banded([coupling[:-1], diagonal[1:]], np.column_stack([force[1:], ring]), check_finite=False)
    first = (force[0] - ring @ rest[:, 0]) / (diagonal[0] - ring @ rest[:, 1])
    speeds = np.concatenate([[first], rest[:, 0] - first * rest[:, 1], [first]])

    shape = np.empty_like(tangent)
    shape[:count] = tangent[:count] + (np.outer(speeds[:-1], left) + np.outer(speeds[1:], right))[..., None] * slopes
    shape[count:] = shape[0, 0]
    change = np.append(mesh.packed(shape.reshape(-1, len(scale))), point.tangent[-2:])
    length = math.sqrt(_length(grid, change) ** 2 + float(stiffness @ np.diff(speeds) ** 2) / count)
    return Warp(point, speeds / length, change / length, 1 / length)


def _length(grid: Grid, vector: Array) -> float:
    mesh = grid.mesh
    squares = np.square(mesh.nodes(vector[:-2]) / grid.scale[:-2, None, None]).sum(axis=(0, 1, 3))
    return math.sqrt(squares @ mesh.rule.table[-1] / mesh.intervals + np.square(vector[-2:] / grid.scale[-2:]).sum())
