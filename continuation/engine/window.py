"""What a branch is followed through: a space, its scales, and one or two ranges."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import End, SpecialPoint, Stop
from continuation.space.scales import FAR_OUT, parameter_metric, scale_in, state_metric
from continuation.space.state_space import StateSpace

FAR = 1e9  # times a state's typical size: where a branch counts as unbounded, with seven digits left for the others
_VISIBLE = 1e-6  # a scaled error of an equilibrium beyond which two of them can no longer be told apart
_LARGEST_INVERTED = 150  # states
AT_POLE = 1e-7  # the scaled distance from a 0/0 within which the Jacobian has lost over half of its digits


class Window:
    """Vectors `u` hold the independent states, any further unknowns with the fixed scales `extra`, and the parameters.

    Limits are numbered: both ends of each range, then each state's lower wall, then the upper walls.

    Attributes:
        names, lows, highs, widths: of the varied parameters.
        extents: each state's size, or that of the larger solutions `seen`, from which FAR is counted.
        parameter, low, high, width, axis: the same of the last one, which in a diagram is the only one.
    """

    def __init__(
        self,
        space: StateSpace,
        sizes: Array,
        effort: float = 1.0,
        extra: Sequence[float] = (),
        seen: Array | None = None,
    ) -> None:
        self.space, self.sizes, self.effort, self.axis = space, sizes, effort, space.axes[-1]
        self.extents = np.maximum(sizes, space.natural)
        if seen is not None and len(seen):  # the very greatest may lie at a pole
            self.extents = np.maximum(self.extents, np.sort(np.abs(seen), axis=0)[int(0.85 * (len(seen) - 1))])
        self.names, self._ranges = tuple(space.ranges), list(space.ranges.values())
        self._columns = [parameter_metric(axis) for axis in space.axes]
        self.lows, self.highs = np.array(self._ranges).T
        self.widths = self.highs - self.lows
        self.parameter, (self.low, self.high), self.width = self.names[-1], self._ranges[-1], self._columns[-1][-1]
        self.metric = np.column_stack([state_metric(space, sizes), *([scale] * 3 for scale in extra), *self._columns])
        # A state may grow in proportion to a parameter that spans decades.
        self.extents = np.maximum(self.extents, sizes * max(1e-3 * width / floor for floor, _, width in self._columns))

    def line(self, axis: int, values: Array) -> "Window":
        """Return the window in which only one of the parameters varies, through the point `values`."""
        return Window(self.space.line(axis, values), self.sizes, self.effort, seen=self.extents[None])

    def scale(self, u: Array) -> Array:
        """Return the scales of the unknowns, or of the last few, along the last axis."""
        return scale_in(self.metric[:, -u.shape[-1] :], u)

    def parameter_scale(self, value: float, axis: int = -1) -> float:
        floor, gain, ceiling = self._columns[axis]
        return min(ceiling, max(floor, gain * abs(float(value))))

    def values_of(self, point: SpecialPoint) -> Array:
        return np.array([point.parameters[name] for name in self.names])

    def range_margins(self, *values: float) -> list[float]:
        margins = []
        for axis, (value, (low, high)) in enumerate(zip(values, self._ranges)):
            scale = self.parameter_scale(value, axis)
            margins += [(value - low) / scale, (high - value) / scale]
        return margins

    def walls(self, values: Array | None = None) -> Array:
        """Return a row w for each limit, such that w . (u, 1) is the scaled distance inside it.

        Where the determined states move with the parameters, that holds only at their `values`.
        """
        values = self.highs if values is None else values
        space, n, width, count = self.space, self.space.size, self.metric.shape[1], len(self.names)
        sizes = space.full_scale(self.sizes)
        rows = np.zeros((2 * count + 2 * len(sizes), width + 1))
        for index, end in enumerate(end for ends in self._ranges for end in ends):
            inwards = (-1) ** index / self.parameter_scale(end, index // 2)
            rows[index, width - count + index // 2], rows[index, -1] = inwards, -end * inwards
        box = rows[2 * count :].reshape(2, len(sizes), -1)
        box[0, :, :n], box[0, :, -1] = (
            space.expand(np.eye(n), values, direction=True).T,
            space.expand(np.zeros(n), values),
        )
        box[1] = -box[0]
        box[:, :, -1] += np.minimum(space.box * [[-1.0], [1.0]], FAR * space.full_scale(self.extents))
        box /= sizes[:, None]
        return rows

    def limit(self, index: int, *values: float) -> tuple[float, End]:
        """Return where a limit lies, and the end that it makes. In a plane, that names the `values` too."""
        axis, side = divmod(index, 2)
        if axis < len(self.names):
            value, what = self._ranges[axis][side], "edge of the rectangle at" if values else "end of the range,"
            place = self.place(*values[:axis], value, *values[axis + 1 :])
            return value, End(Stop.LEFT_RANGE, f"Reached the {what} {place}.")
        side, state = divmod(index - 2 * len(self.names), len(self.space.model.states))
        value, where = float(self.space.box[side, state]), f", where {self.place(*values)}" * bool(values)
        return value, End(Stop.LEFT_BOX, f"Left the box at {self.space.model.states[state]} = {value:g}{where}.")

    def near_pole(self, u: Array, distance: float) -> bool:
        """Whether a denominator of the equations vanishes within this scaled distance of `u`, on a line."""
        space = self.space
        scale = np.minimum(self.scale(u)[:-1], np.maximum(np.abs(u[:-1]), space.natural)) * (u[:-1] != 0)
        low, high = space.field.steady.rates.enclosure(u[:-1], space.with_values(u[-1]), distance * scale)
        return not np.isfinite(high - low).all() and space.field.has_intervals

    def is_far_out(self, states: Array) -> bool:
        """Whether a state lies far beyond both the equations' own sizes and those of most solutions."""
        return bool((np.abs(states) > FAR_OUT * np.maximum(self.sizes, self.space.guess)).any())

    def is_rounding(self, u: Array) -> bool:
        """Far out, terms cancel. Whether what rounding leaves of them can move this equilibrium visibly."""
        space = self.space
        if not self.is_far_out(u[:-1]) or space.size > _LARGEST_INVERTED:
            return False
        steady, parameters, scale = space.field.steady, space.with_values(u[-1]), self.scale(u)
        jacobian = np.nan_to_num(steady.linearisation(space.free)(u[:-1], parameters)[1]) * scale
        sizes = np.abs(jacobian).max(axis=1) + 1e-300
        shifts = np.abs(np.linalg.pinv(jacobian / sizes[:, None], 1e-18)) @ (
            steady.rates.rounding(u[:-1], parameters) / sizes
        )
        return not shifts.max() < _VISIBLE

    def place(self, *values: float) -> str:
        return ", ".join(f"{name} = {value:.7g}" for name, value in zip(self.names, values))

    def state_words(self, state: Array, value: float) -> str:
        named = list(self.space.named(state, value).items())
        return ", ".join(f"{name} = {x:.4g}" for name, x in named[:6]) + ", ..." * (len(named) > 6)

    def __str__(self) -> str:
        return " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.space.ranges.items())
