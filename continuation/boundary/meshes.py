"""Fit a mesh to a solution, by its defect and by what the linearised equations do along it."""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.boundary import profiles
from continuation.boundary.profiles import DEGREE
from continuation.boundary.space import ProblemSpace
from continuation.collocation.mesh import Mesh, collocation_rule
from continuation.model.tapes.packs import WIDTH

FEWEST = 16  # intervals
_MOST, _MEMORY = 4000, 4e6  # intervals; and intervals times the square of the states
_DEFECT = 3e-7  # scaled, of one interval; the error between the mesh points is some tenth of this
_COEFFICIENTS = 1e-4  # the same for the Jacobian, which only the higher order of the mesh points feels
_FINEST_FOR_COEFFICIENTS = 2e-3  # of the interval, or one such as 2/x would be refined for ever
_TURN = 0.4  # radians of the linearised flow in one interval, at which its eigenvalues have some ten digits
_GRADING = 0.5  # how fast the intervals' lengths may grow with the distance, so that each is like its neighbours
_SHORTEST = 1e-13  # an interval, of which rounding leaves three digits
_CHECKS = (1e-7, 0.5, 1 - 1e-7)  # the ends themselves may be singular
_GAUSS = collocation_rule(DEGREE).places[1:]
_PLACES = (*_GAUSS.tolist(), *_CHECKS)
# From values at all those places to how far the cubic through the Gauss points misses at the checks.
_MISSES = np.hstack([np.vander(_CHECKS, DEGREE) @ np.linalg.inv(np.vander(_GAUSS)), -np.eye(len(_CHECKS))])


class Needs(NamedTuple):
    demand: Array  # for each interval, how many there should be in its place
    phase: float  # the angle through which the linearised flow turns along the whole interval

    @property
    def met(self) -> bool:
        """The margins spare a branch a new mesh at every step."""
        return bool(self.demand.max() < 1.3 and len(self.demand) <= 2.5 * self.demand.sum() + 2 * FEWEST)


def most_intervals(states: int) -> int:
    return WIDTH * max(8, int(min(_MOST, _MEMORY / states**2)) // WIDTH)


def needs_of(space: ProblemSpace, mesh: Mesh, u: Array, floors: Array) -> Needs:
    """A solution's slope is the cubic through its rates at the Gauss points, so that cubic's miss is the defect."""
    n, lengths, linear = space.size, mesh.lengths, space.slopes
    states = profiles.interpolation(_PLACES) @ profiles.pieces(mesh, u)
    places = mesh.edges[:-1, None] + lengths[:, None] * _PLACES
    rows = np.concatenate([states, places[..., None]], axis=2).reshape(-1, n + 1)
    outputs = linear.tape(rows, space.with_values(float(u[-1]))).reshape(*places.shape, -1)
    # A solution that touches the edge of its domain is undefined at some checks. Those say nothing.
    outputs = np.where(np.isfinite(outputs), outputs, np.nan)
    misses = np.nan_to_num(np.abs(_MISSES @ outputs)).max(axis=1) * lengths[:, None]
    local = np.abs(states).max(axis=1)
    sizes = floors + local + lengths @ local
    jacobians = np.zeros((mesh.intervals, n, n + 1))
    jacobians[:, linear.rows, linear.columns] = np.nan_to_num(outputs[:, DEGREE + 1, n:])
    roots = np.linalg.eigvals(jacobians[..., :n]) * lengths[:, None]
    # A stiff equation magnifies a small error of its own state into a large defect.
    stiffness = 1 + 0.1 * np.abs(np.einsum("kii->ki", jacobians[..., :n])) * lengths[:, None]
    defects = (misses[:, :n] / (sizes * stiffness)).max(axis=1)
    ratios = np.append(sizes, np.zeros((mesh.intervals, 1)), axis=1)[:, linear.columns] / sizes[:, linear.rows]
    wobbles = (misses[:, n:] * ratios).max(axis=1, initial=0.0) / (1 + np.abs(roots).max(axis=1))
    turns, order = np.abs(roots.imag).max(axis=1), 1 / (DEGREE + 1)
    for_coefficients = np.minimum((wobbles / _COEFFICIENTS) ** order, lengths / _FINEST_FOR_COEFFICIENTS)
    demand = np.max([(defects / _DEFECT) ** order, for_coefficients, turns / _TURN, FEWEST * lengths], axis=0)
    return Needs(np.minimum(demand, lengths / _SHORTEST), float(turns.sum()))


def fitted(mesh: Mesh, demand: Array, most: int) -> Mesh:
    """Return a mesh that meets the demand with some room, as far as `most` intervals can."""
    # An interval that is far too long says little of how short it should be.
    wanted, middles = mesh.lengths / np.minimum(demand, 8.0), _GRADING * (mesh.edges[:-1] + mesh.lengths / 2)
    from_left = np.minimum.accumulate(wanted - middles) + middles
    from_right = np.minimum.accumulate((wanted + middles)[::-1])[::-1] - middles
    graded = mesh.lengths / np.minimum(from_left, from_right)
    return mesh.spread(graded, min(most, WIDTH * math.ceil(1.2 * graded.sum() / WIDTH)))


def first_mesh(space: ProblemSpace, states: Array, value: float, intervals: int) -> Mesh:
    """Return a mesh for a search among such states: even, but for a layer at each end if fast modes allow one."""
    shares = np.linspace(0.02, 0.98, len(states))[:, None]
    jacobians = space.slopes(np.hstack([states, shares]), space.with_values(value))[1][..., :-1]
    roots = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0.0, neginf=0.0))
    growth, turning = (float(np.median(np.abs(part).max(axis=1))) for part in (roots.real, roots.imag))
    intervals = int(min(8 * intervals, max(intervals, 2 * turning)))
    layer = np.geomspace(max(0.3 / growth, 1e-11), 0.5, 200) if growth > intervals else np.empty(0)
    edges = np.unique(np.concatenate([np.linspace(0.0, 1.0, 65), layer, 1 - layer]))
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    depths = np.minimum(middles, 1 - middles)
    demand = lengths * (intervals + bool(len(layer)) * growth / (0.5 + 0.3 * growth * depths))
    return Mesh(edges, DEGREE).spread(demand, WIDTH * math.ceil(demand.sum() / WIDTH - 1e-9))
