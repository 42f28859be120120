"""A model with two varied parameters, and the scales that make units irrelevant."""

from collections.abc import Mapping

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import End, SpecialPoint, Stop
from continuation.equilibria.problem import Problem
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.space.state_space import StateSpace

FREQUENCY_SCALE = 8.0  # of log omega in the metric
_MOST_STATES = 1000  # the defining systems are stored as dense matrices


def space_for(model: Model, ranges: Mapping[str, tuple[float, float]]) -> StateSpace:
    if not isinstance(ranges, Mapping):
        raise ModelError(f"Give the two ranges by name, as in {{'a': (0, 1), 'b': (2, 5)}}, not as {ranges!r}.")
    space = StateSpace(model, ranges)
    if space.size > _MOST_STATES:
        raise ModelError(
            f"Curves in two parameters can be followed for at most {_MOST_STATES} states, not {space.size}."
        )
    if len(space.ranges) == 2:
        return space
    cause = f"{len(ranges)} were given"
    if len(space.ranges) == 1:
        cause = f"only '{next(iter(space.ranges))}' was given; a name given twice counts once"
    raise ModelError(f"A plane needs two different parameters, but {cause}.")


def line_in(space: StateSpace, axis: int, values: Array) -> StateSpace:
    """Return the space in which only one of the two parameters varies, through the point `values`."""
    line = space.moved_to(space.model.with_parameters(dict(zip(space.ranges, map(float, values)))))
    name = list(space.ranges)[axis]
    line.free, line.ranges = (space.free[axis],), {name: space.ranges[name]}
    return line


class Rectangle:
    """Vectors `u` end with the two parameters.

    `metric` is as in a Problem, for the states, one unknown that each kind of curve uses in its own way, and
    the parameters.
    """

    def __init__(self, space: StateSpace, sizes: Array) -> None:
        self.space, self.sizes, self.names = space, sizes, tuple(space.ranges)
        self.low, self.high = np.array(list(space.ranges.values())).T
        self.widths = self.high - self.low
        self._lines = first, second = self.problem(0, self.low), self.problem(1, self.low)
        extra = np.full(3, FREQUENCY_SCALE)
        self.metric = np.column_stack([first.metric[:, :-1], extra, first.metric[:, -1], second.metric[:, -1]])

    def problem(self, axis: int, values: Array) -> Problem:
        return Problem(line_in(self.space, axis, values), self.sizes)

    def scale(self, u: Array) -> Array:
        """Return the scales of the unknowns, or of the last few, along the last axis."""
        floor, gain, ceiling = self.metric[:, -u.shape[-1] :]
        return np.minimum(ceiling, np.maximum(floor, gain * np.abs(u)))

    def linearised(self, u: Array) -> Characteristic:
        """Return the linearisation, with dense matrices, at the equilibrium whose unknowns are `u`."""
        space = self.space
        linear = Characteristic(space.field, u[:-3], space.with_values(u[-2:]), space.free, self.scale(u)[:-3])
        if linear.sparse:
            linear.blocks, linear.sparse = [linear.blocks[0].toarray()], False
        return linear

    def values_of(self, point: SpecialPoint) -> Array:
        return np.array([point.parameters[name] for name in self.names])

    def range_margins(self, values: Array) -> Array:
        return np.array([values - self.low, self.high - values]).T.ravel() / self.widths.repeat(2)

    def limit(self, index: int, values: Array) -> tuple[float, End]:
        """Return where a limit lies and the end that it makes. The four edges come first, then `space.margins`."""
        if index >= 4:
            value, end = self._lines[0].limit(index - 2)
            return value, End(end.reason, f"{end.message[:-1]}, where {self.place(values)}.")
        axis, side = divmod(index, 2)
        value = float((self.low, self.high)[side][axis])
        place = self.place(np.where(np.arange(2) == axis, value, values))
        return value, End(Stop.LEFT_RANGE, f"Reached the edge of the rectangle at {place}.")

    def place(self, values: Array) -> str:
        return ", ".join(f"{name} = {value:.7g}" for name, value in zip(self.names, values))

    def __str__(self) -> str:
        return " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.space.ranges.items())
