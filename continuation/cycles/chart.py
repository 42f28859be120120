"""The coordinates in which a branch of cycles is computed."""

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.problem import Problem
from continuation.model.faces import in_logarithms, per_capita_rates


class Chart:
    """States in `pinned` stay zero. Positive populations are `logged`: (log x)' = x'/x keeps their relative
    accuracy however low they fall, and they cannot turn negative.
    """

    def __init__(self, problem: Problem, pinned: Array, positive: Array) -> None:
        self.problem, self.pinned = problem, pinned
        field = problem.space.field
        populations = problem.space.never_negative | np.array([rate is not None for rate in per_capita_rates(field)])
        self.logged = positive & ~pinned & populations
        self.field = in_logarithms(field, self.logged)
        self._any_logged = bool(self.logged.any())

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.problem, self.pinned, self.logged)

    def to_states(self, values: Array) -> Array:
        return np.exp(values, out=values.copy(), where=self.logged) if self._any_logged else values

    def from_states(self, states: Array) -> Array:
        return np.log(states, out=states.copy(), where=self.logged)
