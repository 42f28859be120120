"""The coordinates in which a branch of cycles is computed."""

import numpy as np

from continuation.arrays import Array
from continuation.cycles.orbit import Orbit
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.space.faces import in_logarithms


class Chart:
    """States in `pinned` stay zero. Positive populations are `logged`: (log x)' = x'/x keeps their relative
    accuracy however low they fall, and they cannot turn negative. In a `wide` chart, all `positive` states are.
    """

    def __init__(self, window: Window, pinned: Array, positive: Array, wide: bool = False) -> None:
        self.window, self.pinned, self.wide = window, pinned, wide
        self.populations = positive & ~pinned & window.space.populations
        self.logged = positive & ~pinned if wide else self.populations
        self.field = in_logarithms(window.space.field, self.logged)
        if window.space.forcing:
            self.field = window.space.forcing.in_periods(self.field)
        self._any_logged = bool(np.count_nonzero(self.logged))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.window, self.pinned, self.logged, self.wide)

    def to_states(self, values: Array) -> Array:
        return np.exp(values, out=values.copy(), where=self.logged) if self._any_logged else values

    def from_states(self, states: Array) -> Array:
        return np.log(states, out=states.copy(), where=self.logged) if self._any_logged else states

    def states(self, point: Point[Orbit], times: Array) -> Array:
        """Return all the model's states at these times, in periods."""
        return self.window.space.expand(self.to_states(point.detail.grid.mesh.sample(point.u[:-2], times)), point.u[-1])
