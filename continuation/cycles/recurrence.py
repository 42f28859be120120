"""Find the periods after which a simulated solution comes back to itself."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.cycles.mesh import Mesh
from continuation.model.packs import WIDTH

_CLOSE = 0.03  # of the swing: how near a return must come
_MOST_RETURNS = 16


class Recurrence(NamedTuple):
    period: float
    states: Callable[[Array], Array]  # at times in periods
    step_times: Array  # in periods; the integrator's steps show where the orbit is fast
    extremes: Array

    def mesh(self, degree: int, intervals: int | None = None) -> Mesh:
        count = intervals or WIDTH * min(100, max(3, len(self.step_times) // 3))
        return Mesh(self.step_times, degree).spread(np.ones(len(self.step_times) - 1), count)


def recurrences(times: Array, states: Array, rates: Array) -> Iterator[Recurrence]:
    """Yield candidate cycles at the end of a run: the first close return, then each much closer one."""
    if times[-1] < times[0]:  # a run backwards, read as one of the reversed field and turned round at the end
        for found in recurrences(-times, states, -rates):
            yield found._replace(states=lambda s, f=found.states: f(1 - s), step_times=1 - found.step_times[::-1])  # type: ignore[misc]
        return
    late = len(times) * 2 // 3
    swing = np.ptp(states[late:], axis=0)
    if not (swing > 1e-7 * np.abs(states[late:]).max(axis=0)).any():
        return
    spans = np.ptp(states, axis=0) + 1e-300
    swing = np.maximum(swing, 0.3 * spans * (swing / spans).max())  # a state that dies away never quite returns
    swing = np.where(swing > 1e-9 * np.abs(states).max(axis=0), swing, np.inf)
    speeds = (np.square(rates[late:] / swing)).sum(axis=1)
    end = late + int(np.flatnonzero(speeds >= 0.5 * speeds.max())[-1])
    height = (states[: end - 1] - states[end]) @ (rates[end] / swing / swing)
    before = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))[::-1][:_MOST_RETURNS]
    moments = times[before] + np.diff(times)[before] * height[before] / (height[before] - height[before + 1])
    normal = rates[end] / swing / swing
    for _ in range(3):
        level = (_hermite(times, states, rates, moments) - states[end]) @ normal
        moments = moments - level * np.diff(times)[before] / (height[before + 1] - height[before])
        moments = np.clip(moments, times[before], times[before + 1])
    gaps = np.abs((_hermite(times, states, rates, moments) - states[end]) / swing).max(axis=1, initial=0.0)
    best = 4 * _CLOSE
    for index, moment, gap in zip(before, moments, gaps):
        if gap < 0.25 * best:
            best, period = gap, times[end] - moment
            inner = (times[index + 1 : end] - moment) / period

            def profile(shares: Array, moment: float = moment, period: float = period) -> Array:
                return _hermite(times, states, rates, moment + shares * period)

            edges = np.concatenate([[0.0], inner[inner > 0], [1.0]])
            values = profile(np.interp(np.arange(0, len(edges) - 1, 0.25), np.arange(len(edges)), edges))
            yield Recurrence(period, profile, edges, np.array([values.min(axis=0), values.max(axis=0)]))


def _hermite(times: Array, states: Array, rates: Array, wanted: Array) -> Array:
    """Interpolate by cubics; a state that keeps its sign at the steps keeps it between them."""
    k = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    h = (times[k + 1] - times[k])[:, None]
    s, a, b = (wanted[:, None] - times[k, None]) / h, states[k], states[k + 1]
    values = a + s * (b - a) + s * (1 - s) * ((1 - s) * (h * rates[k] - b + a) - s * (h * rates[k + 1] - b + a))
    return np.where((a > 0) & (b > 0), np.maximum(values, 0.5 * np.minimum(a, b)), values)
