"""Where a connection is cut off, and the mesh between its ends.

A vector holds the coordinates at each node, those of each saddle, and the free parameters. All the frames of one curve
share an axis of time, on which the phase condition keeps the orbit in place.
"""

import math
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.assessment import TOLERANCE
from continuation.cycles.segment import sampled
from continuation.model.tapes.packs import WIDTH

DEGREE = 5
NEAR = 1e-5  # of the amplitude: how far from its saddle an orbit is cut off, which costs the square of that
_CORE = 0.1  # of the amplitude: further than this from its saddles lies the core of an orbit
# Beside a saddle-node one tail would never end. But an error at its end decays at the rate of the opposite side.
_DECAYS, _CORES = 30.0, 4.0  # the longest tail: so many times that decay, or else so many times the core
_SPARE = 1.25  # times the intervals that are needed, so that a mesh lasts some steps
_MOST_EVEN = 150  # intervals that only damp the fast modes


class Frame:
    """A mesh from the time `start`, with the `scale` of each coordinate and the `scales` of the parameters."""

    def __init__(self, mesh: Mesh, start: float, duration: float, scale: Array, scales: Array) -> None:
        self.mesh, self.start, self.duration, self.scale, self.scales = mesh, start, duration, scale, scales
        self.times = start + duration * mesh.times
        self._count = len(self.times) * len(scale)

    def nodes(self, vector: Array) -> Array:
        return vector[: self._count].reshape(len(self.times), -1)

    def saddles(self, vector: Array) -> Array:
        return vector[self._count : -len(self.scales)].reshape(-1, len(self.scale))

    def values(self, vector: Array) -> Array:
        return vector[-len(self.scales) :]

    @cached_property
    def _quadrature(self) -> Array:
        return np.outer(np.outer(self.mesh.lengths, self.mesh.rule.table[-1]), self.scale**-2.0).ravel()

    def weights(self, saddles: int) -> Array:
        return np.concatenate([self._quadrature, *[self.scale**-2.0] * saddles, self.scales**-2.0])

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
        nodes, saddles, sides = self.nodes(u), self.saddles(u), []
        for order, saddle in ((1, saddles[0]), (-1, saddles[-1])):
            distances = np.abs((nodes[::order] - saddle) / amplitudes).max(axis=1)
            sides.append((order * self.times[::order], distances[: max(1, int(np.argmax(distances > _CORE)))]))
        core, ends = -sum(times[len(distances) - 1] for times, distances in sides), []
        for (times, distances), (own, opposite) in zip(sides, (leading[0], leading[-1, ::-1])):
            last = np.flatnonzero(distances < near).max(initial=0)
            wanted = times[last] - max(0.0, math.log(distances[last] / near + 1e-300)) / max(own, 1e-300)
            longest = max(_DECAYS / max(opposite, own, 1e-300), _CORES * core) * math.log(near) / math.log(NEAR)
            ends.append(max(wanted, times[len(distances) - 1] - longest, times[0] - self.duration))
        return ends[0], -ends[1]

    def demand(self, u: Array, amplitudes: Array) -> Array:
        """Return how many intervals each one should become, by de Boor's estimate of the error."""
        mesh, h = self.mesh, self.mesh.lengths[:, None]
        nodes = self.nodes(u).reshape(len(h), DEGREE + 1, -1)
        leading = mesh.rule.powers[-1] @ (nodes - nodes[:, :1]) / (amplitudes * h**DEGREE)
        jumps = np.abs(np.diff(leading, axis=0)) / (h[1:] + h[:-1])
        roughness = (np.vstack([jumps[:1], jumps]) + np.vstack([jumps, jumps[-1:]])) * h ** (DEGREE + 1)
        return (roughness.max(axis=1) * mesh.rule.error / TOLERANCE + 1e-12) ** (1 / (DEGREE + 1))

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
