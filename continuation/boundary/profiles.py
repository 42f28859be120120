"""Piecewise polynomials on a mesh with two open ends. A vector is a flat profile, an idle log T, and the parameter.

The number of intervals is always a multiple of eight, so that none has zero length.
"""

from functools import cache

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh, collocation_rule

DEGREE = 4  # the errors are of order 8 at the mesh points and in the parameter, and of order 5 between
_MOMENTS = 4  # of an outline


def vector(mesh: Mesh, rows: Array, value: float) -> Array:
    """Return the vector with one of `rows` at each of the mesh's times."""
    return np.concatenate([mesh.packed(rows), [0.0, value]])


def pieces(mesh: Mesh, u: Array) -> Array:
    """Return the values at the nodes, as (intervals, nodes, states)."""
    return mesh.unpacked(u[:-2]).reshape(mesh.intervals, DEGREE + 1, -1)


def ends(mesh: Mesh, u: Array) -> tuple[Array, Array]:
    nodes = mesh.nodes(u[:-2])
    return nodes[0, :, 0, 0], nodes[-1, :, :, -1] @ mesh.rule.table[DEGREE]


def sample(mesh: Mesh, u: Array, shares: Array) -> Array:
    """The mesh's own sampling wraps round at 1, which here is the other end."""
    values = mesh.sample(u[:-2], np.clip(shares, 0.0, 1.0))
    values[shares >= 1] = ends(mesh, u)[1]
    return values


def moved(mesh: Mesh, u: Array, to: Mesh) -> Array:
    return u if to is mesh else vector(to, mesh.sample(u[:-2], to.times), u[-1])


@cache
def interpolation(places: tuple[float, ...]) -> Array:
    """Return the matrix from an interval's nodes to these places in it."""
    return np.vander(places, DEGREE + 1, increasing=True) @ collocation_rule(DEGREE).powers


def quadrature(mesh: Mesh) -> Array:
    """Return a weight for each of the mesh's times."""
    return np.outer(mesh.lengths, mesh.rule.table[-1]).ravel()


def magnitudes(mesh: Mesh, u: Array) -> Array:
    return np.abs(mesh.nodes(u[:-2])).max(axis=(0, 2, 3))


def outline(mesh: Mesh, u: Array) -> Array:
    """Return both ends and the first cosine moments of each state, and the parameter.

    They are smooth along a branch, converge at the higher order, and tell a solution from its mirror image.
    """
    waves = np.cos(np.pi * np.arange(_MOMENTS)[:, None] * mesh.times) * quadrature(mesh)
    return np.concatenate([*ends(mesh, u), (waves @ mesh.unpacked(u[:-2])).ravel(), u[-1:]])


def outline_scale(scale: Array) -> Array:
    return np.append(np.tile(scale[:-2], _MOMENTS + 2), scale[-1])
