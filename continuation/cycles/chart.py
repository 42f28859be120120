"""The coordinates in which a branch of cycles is computed."""

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.problem import Problem
from continuation.space.faces import in_logarithms


class Chart:
    """States in `pinned` stay zero. Positive populations are `logged`: (log x)' = x'/x keeps their relative
    accuracy however low they fall, and they cannot turn negative.
    """

    def __init__(self, problem: Problem, pinned: Array, positive: Array) -> None:
        self.problem, self.pinned = problem, pinned
        self.logged = positive & ~pinned & problem.space.populations
        self.field = in_logarithms(problem.space.field, self.logged)
        self._any_logged = bool(np.count_nonzero(self.logged))

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.problem, self.pinned, self.logged)

    def to_states(self, values: Array) -> Array:
        return np.exp(values, out=values.copy(), where=self.logged) if self._any_logged else values

    def from_states(self, states: Array) -> Array:
        return np.log(states, out=states.copy(), where=self.logged) if self._any_logged else states
