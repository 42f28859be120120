"""A model with one varied parameter, and the scales that make units irrelevant."""

import math
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import HALVING, End, Kind, SpecialPoint, Stop
from continuation.equilibria.kernels import CEILING, FLOOR, GAIN
from continuation.space.state_space import StateSpace

_PARAMETER_GAIN = 10.0


def typical_sizes(space: StateSpace, states: Array) -> Array:
    """Return each state's size among these solutions. A box can be far larger than anything in it."""
    sizes, widths = space.guess.tolist(), (space.high - space.low).tolist()
    for i, magnitudes in enumerate(np.sort(np.abs(states).T, axis=1).tolist()):
        # What lies ten decades under the box is rounding; with no box, only the other states can tell.
        reference = sizes[i] if widths[i] < math.inf else 1e-4 * sizes[i]
        if clear := [magnitude for magnitude in magnitudes if magnitude > 1e-10 * reference]:
            sizes[i] = max(clear[len(clear) // 2], 1e-3 * clear[(9 * len(clear)) // 10])
    return np.minimum(sizes, widths)


class Problem:
    """Vectors `u` hold the independent states and then the parameter."""

    def __init__(self, space: StateSpace, sizes: Array, effort: float = 1.0) -> None:
        self.space, self.sizes, self.effort = space, sizes, effort
        ((self.parameter, (self.low, self.high)),) = space.ranges.items()
        self.width = self.high - self.low
        # A range over decades gets relative steps at its small end.
        nearest = min(abs(self.low), abs(self.high))
        self._finest = finest = (
            self.width if self.low < 0 < self.high else min(self.width, 10 * nearest or 1e-3 * self.width)
        )
        # With many states, the length of a step is their mean square and not their sum.
        crowd = math.sqrt(max(1.0, space.size / 16))
        self.metric = metric = np.empty((3, space.size + 1))
        metric[FLOOR, :-1], metric[GAIN, :-1], metric[CEILING, :-1] = sizes, 1.0, space.high - space.low
        metric[:, :-1] *= crowd
        metric[FLOOR, -1], metric[GAIN, -1], metric[CEILING, -1] = finest, _PARAMETER_GAIN, self.width
        self._floor, self._gain, self._ceiling = metric[FLOOR], metric[GAIN], metric[CEILING]

    def scale(self, u: Array) -> Array:
        return np.minimum(self._ceiling, np.maximum(self._floor, self._gain * np.abs(u)))

    def parameter_scale(self, value: float) -> float:
        return min(self.width, max(self._finest, _PARAMETER_GAIN * abs(float(value))))

    def range_margins(self, value: float) -> tuple[float, float]:
        scale = self.parameter_scale(value)
        return (value - self.low) / scale, (self.high - value) / scale

    def near_pole(self, u: Array, distance: float) -> bool:
        """Whether a denominator of the equations vanishes within this scaled distance of `u`."""
        space = self.space
        low, high = space.field.steady.rates.enclosure(u[:-1], space.with_values(u[-1]), distance * self.scale(u)[:-1])
        return not np.isfinite(high - low).all() and space.field.has_intervals

    def limit(self, index: int) -> tuple[float, End]:
        """Return where a limit lies and the end that it makes. The range's come first, then `space.margins`."""
        if index < 2:
            value = (self.low, self.high)[index]
            return value, End(Stop.LEFT_RANGE, f"Reached the end of the range, {self.place(value)}.")
        side, state = divmod(index - 2, len(self.space.model.states))
        value = float(self.space.box[side, state])
        return value, End(Stop.LEFT_BOX, f"Left the box at {self.space.model.states[state]} = {value:g}.")

    def place(self, value: float) -> str:
        return f"{self.parameter} = {value:.7g}"

    def same_point(self, a: SpecialPoint, b: SpecialPoint) -> bool:
        """Whether two special points are one, found along two branches."""
        scale = self.parameter_scale(a.value)
        if a.kind != b.kind or abs(a.value - b.value) > min(10 * (a.error + b.error), 1e-4 * scale) + 1e-9 * scale:
            return False
        rough = 30 if HALVING in (a.character, b.character) else 1
        if a.period and b.period and abs(a.period - b.period) > 1e-4 * rough * a.period:
            return False
        sharp = a.kind == Kind.FOLD or (a.kind == Kind.HOPF and a.error + b.error < 1e-12 * scale)
        tolerance = 1e-3 * rough if hasattr(a.solution, "period") else 1e-8 if sharp else 1e-5
        return self.same_extremes(a.solution, b.solution, tolerance)

    def same_extremes(self, a: Any, b: Any, tolerance: float) -> bool:
        """Whether two equilibria, or two cycles in any phase, span the same values."""
        first, second = (
            np.array([list(ends.values()) for ends in ((s.min, s.max) if hasattr(s, "period") else (s.state,))])
            for s in (a, b)
        )
        sizes = np.maximum(self.space.full_scale(self.sizes), np.abs(first))
        return bool((np.abs(first - second) <= tolerance * sizes).all())
