"""Meshes over one period, and the collocation rule on each interval."""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation import profile
from continuation.model.tapes.packs import WIDTH


class Rule(NamedTuple):
    """Polynomials of degree m on [0, 1], given by their values at 0 and at the m collocation points."""

    places: Array
    powers: Array  # values -> coefficients of 1, s, s^2, ...
    table: Array  # m rows for the slopes at those points, one for the value at 1, one of quadrature weights
    error: float  # the collocation error per unit of h^(m+1) u^(m+1) / m!


@cache
def collocation_rule(degree: int, stiff: bool = False) -> Rule:
    """Gauss's rule, of order 2m; or for a stiff cycle Radau's, of order 2m - 1, which damps what it cannot resolve."""
    orders = np.arange(1.0, degree)
    recurrence = np.diag(orders / np.sqrt(4 * orders**2 - 1), -1)
    recurrence[-1, -1] = degree / (2 * degree - 1) if stiff else 0.0  # this puts the last point at the end
    roots, vectors = np.linalg.eigh(recurrence)  # Golub and Welsch
    places, weights = np.append(0.0, (roots + 1) / 2), np.append(0.0, vectors[0] ** 2)
    places[-1] = 1.0 if stiff else places[-1]
    gaps = places[:, None] - places + np.eye(degree + 1)
    barycentric = 1 / gaps.prod(axis=1)
    slopes = barycentric / barycentric[:, None] / gaps
    slopes -= np.diag(slopes.sum(axis=1))
    at_end = 1.0 * (places == 1) if stiff else barycentric / (1 - places) * (1 - places).prod()
    error = np.abs(np.polyval(np.polyint(np.poly(places[1:])), places)).max()
    powers = np.linalg.inv(np.vander(places, increasing=True))
    return Rule(places, powers, np.vstack([slopes[1:], at_end, weights]), float(error))


class Mesh:
    """Intervals of [0, 1]. Profiles on it are stored as the kernels want them, in packs of eight intervals.

    Intervals of zero length fill the last pack.
    """

    def __init__(self, edges: Array, degree: int, stiff: bool = False) -> None:
        self.edges, self.degree, self.stiff, self.rule = edges, degree, stiff, collocation_rule(degree, stiff)
        self.intervals = len(edges) - 1
        self.groups = -(-self.intervals // WIDTH)

    @cached_property
    def layout(self) -> tuple[Array, Array, Array, Array, int, float]:
        """The mesh as `assessment.assess` takes it."""
        lengths, steps = profile.interval_lengths(self.edges)
        return self.rule.powers, self.rule.places, steps, lengths, self.intervals, self.rule.error

    @property
    def steps(self) -> Array:
        """The intervals' lengths, in packs."""
        return self.layout[2]

    @property
    def lengths(self) -> Array:
        return self.layout[3]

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

    def sample(self, flat: Array, times: Array) -> Array:
        """Return the profile's values at any times, in periods."""
        return profile.sample(self.nodes(flat), self.rule.powers, self.edges, times)

    def extremes(self, flat: Array) -> Array:
        """Return the least and the greatest values of the profile's polynomials, as (2, n)."""
        return profile.extremes_of(self.nodes(flat), self.rule.powers, self.rule.places, self.lengths, self.intervals)

    def spread(self, demand: Array, intervals: int, stiff: bool | None = None) -> "Mesh":
        """Return a mesh on which every interval has an equal share of `demand`, given for each present one."""
        edges = profile.spread_edges(self.edges, demand, intervals)
        return Mesh(edges, self.degree, self.stiff if stiff is None else stiff)

    def spread_twice(self, demand: Array, intervals: int, stiff: bool) -> "Mesh":
        """Return the same with both halves alike, each meeting the demand of both."""
        edges = np.unique(np.append(2 * self.edges % 1, 1.0))
        density, middles = demand / self.lengths[: self.intervals], (edges[1:] + edges[:-1]) / 4
        first, second = (density[np.searchsorted(self.edges, middles + shift) - 1] for shift in (0.0, 0.5))
        needs = np.maximum(first, second) * np.diff(edges) / 2
        count = WIDTH * math.ceil(intervals * needs.sum() / demand.sum() / WIDTH)
        return Mesh(edges, self.degree).spread(needs, count, stiff).doubled()

    @property
    def repeats(self) -> bool:
        half = self.intervals // 2
        return not self.intervals % 2 and np.abs(self.edges[half:] - self.edges[: half + 1] - 0.5).max() < 1e-14

    def split(self, parts: int) -> "Mesh":
        return self.spread(np.ones(self.intervals), parts * self.intervals)

    def doubled(self) -> "Mesh":
        """Return two copies of the mesh, for a cycle of twice the period."""
        return Mesh(np.append(self.edges[:-1], 1 + self.edges) / 2, self.degree, self.stiff)
