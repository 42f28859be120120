"""Meshes over one period, and the Gauss rule on each interval."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.cycles import profile
from continuation.model.packs import WIDTH


class Rule(NamedTuple):
    """Polynomials of degree m on [0, 1], given by their values at 0 and at the m Gauss points."""

    places: Array
    powers: Array  # values -> coefficients of 1, s, s^2, ...
    table: Array  # m rows for the slopes at the Gauss points, one for the value at 1, one of quadrature weights
    error: float  # the collocation error per unit of h^(m+1) u^(m+1) / m!


@cache
def gauss_rule(degree: int) -> Rule:
    orders = np.arange(1.0, degree)
    roots, vectors = np.linalg.eigh(np.diag(orders / np.sqrt(4 * orders**2 - 1), -1))  # Golub and Welsch
    places, weights = np.append(0.0, (roots + 1) / 2), np.append(0.0, vectors[0] ** 2)
    gaps = places[:, None] - places + np.eye(degree + 1)
    barycentric = 1 / gaps.prod(axis=1)
    slopes = barycentric / barycentric[:, None] / gaps
    slopes -= np.diag(slopes.sum(axis=1))
    at_end = barycentric / (1 - places) * (1 - places).prod()
    error = np.abs(np.polyval(np.polyint(np.poly(places[1:])), places)).max()
    powers = np.linalg.inv(np.vander(places, increasing=True))
    return Rule(places, powers, np.vstack([slopes[1:], at_end, weights]), float(error))


class Mesh:
    """Intervals of [0, 1]. Profiles on it are stored as the kernels want them, in packs of eight intervals.

    Intervals of zero length fill the last pack.
    """

    def __init__(self, edges: Array, degree: int) -> None:
        self.edges, self.degree, self.rule = edges, degree, gauss_rule(degree)
        self.intervals = len(edges) - 1
        self.groups = -(-self.intervals // WIDTH)
        self.lengths = np.zeros(self.groups * WIDTH)
        self.lengths[: self.intervals] = edges[1:] - edges[:-1]
        self.steps = self.lengths.reshape(WIDTH, -1).T.copy()

    @classmethod
    def uniform(cls, intervals: int, degree: int) -> "Mesh":
        return cls(np.linspace(0.0, 1.0, intervals + 1), degree)

    @cached_property
    def times(self) -> Array:
        """The time of every node in order, the filling included."""
        starts = np.ones_like(self.lengths)
        starts[: self.intervals] = self.edges[:-1]
        return (starts[:, None] + self.lengths[:, None] * self.rule.places).ravel()

    def packed(self, values: Array) -> Array:
        """Turn one row of values for each of `times` into a flat profile."""
        return values.reshape(WIDTH, self.groups, self.degree + 1, -1).transpose(1, 3, 2, 0).ravel()

    def nodes(self, flat: Array) -> Array:
        return flat.reshape(self.groups, -1, self.degree + 1, WIDTH)

    def unpacked(self, flat: Array) -> Array:
        """Return one row of values for each of `times`."""
        return self.nodes(flat).transpose(3, 0, 2, 1).reshape(len(self.times), -1)

    def by_interval(self, packs: Array) -> Array:
        """Turn an array (G, n, 8) into (intervals, n)."""
        return packs.transpose(2, 0, 1).reshape(self.groups * WIDTH, -1)[: self.intervals]

    def sample(self, flat: Array, times: Array) -> Array:
        """Return the profile's values at any times, in periods."""
        return profile.sample(self.nodes(flat), self.rule.powers, self.edges, times)

    def survey(self, flat: Array) -> tuple[Array, Array]:
        """Return the profile's extremes as (2, n), and its roughness as (intervals, n)."""
        nodes = self.nodes(flat)
        extremes, roughness = np.empty((2, nodes.shape[1])), np.empty((self.intervals, nodes.shape[1]))
        profile.survey(nodes, self.rule.powers, self.rule.places, self.steps, extremes, roughness)
        return extremes, roughness

    def spread(self, demand: Array, intervals: int) -> "Mesh":
        """Return a mesh on which every interval has an equal share of `demand`, given for each present one."""
        total = np.append(0.0, np.cumsum(demand))
        edges = np.interp(np.arange(intervals + 1) * (total[-1] / intervals), total, self.edges)
        edges[-1] = 1.0
        return Mesh(edges, self.degree)

    def split(self, parts: int) -> "Mesh":
        return self.spread(np.ones(self.intervals), parts * self.intervals)

    def doubled(self) -> "Mesh":
        """Return two copies of the mesh, for a cycle of twice the period."""
        return Mesh(np.append(self.edges[:-1], 1 + self.edges) / 2, self.degree)
