"""A stretch of an orbit in all the model's states, apart from the system that it was solved in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.model.model import Model
from continuation.simulation.trajectory import Ending, Trajectory
from continuation.space.state_space import StateSpace

_CLOSED = 1e-9  # of the amplitude: the gap between the ends of a cycle, far below that of a loop that is cut off
_LAST = 1 - 1e-15  # the end of the mesh, which at 1 itself would wrap round


def sampled(mesh: Mesh, nodes: Array, shares: Array) -> Array:
    """Return the values of an open profile, given by a row for each node, at these shares of its duration."""
    if filling := len(mesh.times) - len(nodes):
        nodes = np.vstack([nodes, np.tile(nodes[-1], (filling, 1))])
    return mesh.sample(mesh.packed(nodes), np.clip(shares, 0.0, _LAST))


@dataclass(frozen=True, eq=False)
class Segment:
    """`nodes` has a row for each node of the mesh, with the logarithms of the `logged` states."""

    mesh: Mesh
    nodes: Array
    logged: Array
    duration: float

    @cached_property
    def times(self) -> Array:
        return self.duration * self.mesh.times[: len(self.nodes)]

    def coordinates(self, times: Array) -> Array:
        return sampled(self.mesh, self.nodes, times / self.duration)

    def states(self, times: Array) -> Array:
        values = self.coordinates(times)
        return np.exp(values, out=values, where=self.logged)

    @property
    def is_closed(self) -> bool:
        first, last = self.coordinates(np.array([0.0, self.duration]))
        return bool(np.abs(last - first).max() <= _CLOSED * np.ptp(self.nodes, axis=0).max())

    def starting_near(self, state: Array, scale: Array) -> "Segment":
        """Return a closed orbit from the mesh point that is nearest to a state."""
        mesh, starts = self.mesh, self.states(self.duration * self.mesh.edges[:-1])
        first = int(np.abs((starts - state) / scale).max(axis=1).argmin())
        edges = np.concatenate([mesh.edges[first:-1], 1 + mesh.edges[:first]]) - mesh.edges[first]
        nodes = np.roll(self.nodes, -first * (mesh.degree + 1), axis=0)
        return Segment(Mesh(np.append(edges, 1.0), mesh.degree, mesh.stiff), nodes, self.logged, self.duration)

    def trajectory(self, model: Model) -> Trajectory:
        times = np.unique(np.append(self.times, self.duration))
        return Trajectory(
            model, times, self.states(times), Ending.FINISHED, "", self.duration, _interpolate=self.states
        )


def segment_in(space: StateSpace, mesh: Mesh, nodes: Array, logged: Array, duration: float, values: Array) -> Segment:
    """Make a segment from the coordinates of the kept states, at these values of the free parameters."""
    nodes, mask = nodes[: mesh.intervals * (mesh.degree + 1)], np.zeros(len(space.model.states), dtype=bool)
    full = space.expand(np.exp(nodes, out=nodes.copy(), where=logged), values)
    full[:, space.kept], mask[space.kept] = nodes, logged
    return Segment(mesh, full, mask, duration)
