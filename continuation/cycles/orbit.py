"""What a point on a branch of cycles carries besides its unknowns."""

import math
from dataclasses import dataclass
from functools import cached_property

from continuation.arrays import Array
from continuation.collocation import profile
from continuation.collocation.mesh import Mesh

PERIOD_SCALE = 2.0  # of log T in the metric


class Grid:
    """A mesh with the scales of the coordinates, of log T and of the parameter."""

    def __init__(self, mesh: Mesh, scale: Array) -> None:
        self.mesh, self.scale = mesh, scale

    @cached_property
    def weights(self) -> Array:
        return profile.weights(self.mesh.steps, self.mesh.rule.table, self.scale)

    def carried(self, vector: Array, source: "Grid", periods: float = 1.0, shift: float = 0.0) -> Array:
        """Return a vector given on `source` on this grid, which spans that many of its periods."""
        old, new = source.mesh, self.mesh
        if old is new and periods == 1 and not shift:
            return vector
        return profile.carry(
            vector, old.rule.powers, old.edges, new.rule.places, new.edges, float(periods), float(shift)
        )


@dataclass(slots=True, eq=False)
class Orbit:
    grid: Grid
    extremes: Array  # (2, n), in the chart's coordinates
    outline: Array  # the least values of all the model's states, their greatest, log T and the parameter
    logarithms: Array  # of the nontrivial multipliers, as in `solver.Solution`, by decreasing modulus
    multiplier_error: float  # the error of those
    demand: Array  # how many intervals each one should become
    scale: Array  # what the grid's scale would be if it were made for this cycle
    summary: Array  # with the entries that `assessment` names
    bend: Array | None = None  # the tangent's rate of change over the last step
    mesh_moved: bool = False  # whether that step moved the mesh


def characteristic_size(logarithms: Array, at: float) -> float:
    """Return the modulus of the multipliers' characteristic polynomial at 1 or -1, within 1e-100 and 1e100."""
    total = 0.0
    for modulus, angle in logarithms.T.tolist():
        angle = abs(angle) if at > 0 else math.pi - abs(angle)
        # |mu - 1| from the logarithm of mu or of its inverse, which neither cancels near 1 nor overflows.
        near = math.hypot(math.expm1(-abs(modulus)), 2 * math.exp(-abs(modulus) / 2) * math.sin(angle / 2))
        total += math.log(near or 1e-300) + max(modulus, 0.0)
    return math.exp(min(230.0, max(-230.0, total)))
