"""Where a connection is cut off, and the mesh between its ends.

A vector holds the coordinates at each node, those of each saddle, and the free parameters. All the frames of one curve
share an axis of time, on which the phase condition keeps the orbit in place.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.connections.needs import NEAR, cuts, fill_demand
from continuation.cycles.assessment import TOLERANCE
from continuation.cycles.segment import sampled
from continuation.model.tapes.packs import WIDTH

DEGREE = 5
_SPARE = 1.25  # times the intervals that are needed, so that a mesh lasts some steps
_MOST_EVEN = 150  # intervals that only damp the fast modes


class Frame:
    """A mesh from the time `start`, with the `scale` of each coordinate and the `scales` of the parameters."""

    def __init__(self, mesh: Mesh, start: float, duration: float, scale: Array, scales: Array) -> None:
        self.mesh, self.start, self.duration, self.scale, self.scales = mesh, start, duration, scale, scales
        self.times = start + duration * mesh.times
        self.metric = np.concatenate([scale, scales[:-1], [1.0], scales[-1:]])  # as the collocation takes the scales
        self._count = len(self.times) * len(scale)
        self._weights: Array | None = None

    def nodes(self, vector: Array) -> Array:
        return vector[: self._count].reshape(len(self.times), -1)

    def saddles(self, vector: Array) -> Array:
        return vector[self._count : -len(self.scales)].reshape(-1, len(self.scale))

    def values(self, vector: Array) -> Array:
        return vector[-len(self.scales) :]

    def weights(self, saddles: int) -> Array:
        if self._weights is None:
            along = np.outer(np.outer(self.mesh.lengths, self.mesh.rule.table[-1]), self.scale**-2.0).ravel()
            self._weights = np.concatenate([along, *[self.scale**-2.0] * saddles, self.scales**-2.0])
        return self._weights

    def carried(self, vector: Array, source: "Frame", rates: tuple[float, float]) -> Array:
        """Return a vector of `source` on this frame. Beyond its ends, it closes on the saddles at these rates."""
        since, saddles = self.times - source.start, source.saddles(vector)
        nodes = sampled(source.mesh, source.nodes(vector), since / source.duration)
        for beyond, saddle, rate in zip((-since, since - source.duration), saddles[[0, -1]], rates):
            tail = beyond > 0
            nodes[tail] = saddle + (nodes[tail] - saddle) * np.exp(-max(rate, 0.0) * beyond[tail, None])
        return np.concatenate([nodes.ravel(), vector[source._count :]])

    def ends(self, u: Array, amplitudes: Array, leading: Array, near: float = NEAR) -> tuple[float, float]:
        """Return the times at which to cut. `leading` has the slowest growth and decay of the first and last saddle."""
        return cuts(self.times, self.nodes(u), self.saddles(u), amplitudes, leading, near, self.duration)

    def demand(self, u: Array, amplitudes: Array) -> tuple[Array, float]:
        """Return how many intervals each one should become, and the most."""
        rule, demand = self.mesh.rule, np.empty(len(self.mesh.lengths))
        worst = fill_demand(
            self.nodes(u), rule.powers[-1], self.mesh.lengths, amplitudes, rule.error / TOLERANCE, demand
        )
        return demand, worst

    def mesh_between(self, start: float, end: float, demand: Array, fastest: float) -> Mesh:
        """Return the mesh that meets the demand, and damps a mode that decays at the `fastest` rate.

        Gauss's rule damps a mode that is too fast for an interval only by exp(-2 m (m + 1) / (rate h)).
        """
        old = self.start + self.duration * self.mesh.edges
        longest = (end - start) / min(_MOST_EVEN, max(WIDTH, math.sqrt(0.4 * fastest * (end - start))))
        edges = np.unique(np.concatenate([old[(start < old) & (old < end)], np.linspace(start, end, 33)]))
        middles = (edges[1:] + edges[:-1]) / 2
        lengths = np.concatenate([[longest], np.diff(old) / demand, [longest]])[np.searchsorted(old, middles)]
        lengths, slack = np.minimum(lengths, longest), 0.5 * middles  # by which they may grow with the distance
        lengths = np.minimum.accumulate(lengths - slack) + slack
        lengths = np.minimum.accumulate((lengths + slack)[::-1])[::-1] - slack
        needs = np.append(0.0, np.cumsum(np.diff(edges) / lengths))
        count = WIDTH * math.ceil(min(_SPARE * needs[-1], 1e4) / WIDTH)
        shares = (np.interp(np.linspace(0, needs[-1], count + 1), needs, edges) - start) / (end - start)
        shares[-1] = 1.0
        return Mesh(shares, DEGREE)
