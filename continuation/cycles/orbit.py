"""What a point on a branch of cycles carries besides its unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.cycles.mesh import Mesh

PERIOD_SCALE = 2.0  # of log T in the metric


@dataclass(frozen=True, eq=False)
class Grid:
    """A mesh with the scales of the coordinates, of log T and of the parameter."""

    mesh: Mesh
    scale: Array

    @cached_property
    def weights(self) -> Array:
        mesh = self.mesh
        profile = mesh.steps[:, None, None] * (self.scale[:-2, None] ** -2.0 * mesh.rule.table[-1])[:, :, None]
        return np.append(profile, self.scale[-2:] ** -2.0)

    def carried(self, vector: Array, source: "Grid", periods: float = 1.0, shift: float = 0.0) -> Array:
        """Return a vector given on `source` on this grid, which spans that many of its periods."""
        if source.mesh is self.mesh and periods == 1 and not shift:
            return vector
        values = source.mesh.sample(vector[:-2], self.mesh.times * periods + shift)
        return np.append(self.mesh.packed(values), vector[-2:])


@dataclass(slots=True, eq=False)
class Orbit:
    grid: Grid
    extremes: Array  # (2, n), in the chart's coordinates
    outline: Array  # the least values of all the model's states, their greatest, log T and the parameter
    logarithms: Array  # of the nontrivial multipliers, as in `collocation.Solution`, by decreasing modulus
    doubt: float  # the error of those
    demand: Array  # how many intervals each one should become
