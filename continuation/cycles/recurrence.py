"""Find the periods after which a simulated solution comes back to itself."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.jit import inner, kernel
from continuation.model.tapes.packs import WIDTH

_CLOSE = 0.03  # of the amplitude: how near a return must come
_MOST_RETURNS = 16
_LOW, _HIGH, _MISS = range(3)


class Recurrence(NamedTuple):
    """The stretch of a run from the time `begin` to that of the step `last`."""

    times: Array  # they rise: a run backwards is kept as one of the reversed field
    values: Array
    rates: Array
    backward: bool
    begin: float
    last: int
    extremes: Array
    miss: Array  # by how much each state fails to return

    @property
    def period(self) -> float:
        return float(self.times[self.last] - self.begin)

    @property
    def repeats(self) -> bool:
        """Whether the run is long enough to tell. Any two deep troughs of a transient look like a return."""
        return bool(self.times[-1] > 3 * self.period)

    def states(self, shares: Array) -> Array:
        """Return the states at times in periods."""
        wanted = self.begin + (1 - shares if self.backward else shares) * self.period
        return sampled(self.times, self.values, self.rates, wanted)

    def states_without(self, absent: Array, shares: Array) -> Array:
        return self.states(shares) * ~absent

    def mesh(self, degree: int, intervals: int | None = None) -> Mesh:
        """The integrator's steps show where the orbit is fast."""
        shares = (self.times[: self.last] - self.begin) / self.period
        edges = np.concatenate([[0.0], shares[shares > 0], [1.0]])
        count = intervals or WIDTH * min(100, max(3, len(edges) // 3))
        return Mesh(1 - edges[::-1] if self.backward else edges, degree).spread(np.ones(len(edges) - 1), count)


def sampled(times: Array, states: Array, rates: Array, wanted: Array) -> Array:
    """Interpolate a run, whose times rise."""
    steps = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    return _sampled(
        np.ascontiguousarray(times), np.ascontiguousarray(states), np.ascontiguousarray(rates), steps, wanted
    )


def recurrences(times: Array, states: Array, rates: Array) -> Iterator[Recurrence]:
    """Yield candidate cycles at the end of a run: the first close return, then each much closer one."""
    backward = bool(times[-1] < times[0])
    if backward:
        times, rates = -times, -rates
    times, states, rates = np.ascontiguousarray(times), np.ascontiguousarray(states), np.ascontiguousarray(rates)
    begins, summaries = np.empty(_MOST_RETURNS), np.empty((_MOST_RETURNS, 3, states.shape[1]))
    count, last = _close_returns(times, states, rates, np.empty((2, states.shape[1])), begins, summaries)
    for k in range(count):
        yield Recurrence(times, states, rates, backward, begins[k], last, summaries[k, :_MISS], summaries[k, _MISS])


def whole_periods(times: Array, states: Array, rates: Array, period: float) -> Iterator[Recurrence]:
    """The same for a forced run: the stretches of whole periods at its end after which it is nearly back."""
    end = period * math.floor(times[-1] / period + 1e-9)
    kept = times < end - 1e-9 * period
    last = sampled(times, states, rates, np.array([end]))
    slope = rates[min(int(kept.sum()), len(rates) - 1)]
    times, states, rates = np.append(times[kept], end), np.vstack([states[kept], last]), np.vstack([rates[kept], slope])
    for begin in (begin for k in range(1, _MOST_RETURNS + 1) if (begin := end - k * period) >= times[0]):
        within, miss = states[times >= begin], last[0] - sampled(times, states, rates, np.array([begin]))[0]
        extremes = np.array([within.min(axis=0), within.max(axis=0)])
        if (np.abs(miss) <= _CLOSE * (extremes[1] - extremes[0] + 1e-3 * np.abs(extremes).max(axis=0))).all():
            yield Recurrence(times, states, rates, False, begin, len(times) - 1, extremes, miss)


@inner
def _hermite(times: Array, states: Array, rates: Array, step: int, i: int, time: float) -> float:
    """Interpolate state i by a cubic; if it is positive at both ends of the step, it is so between them."""
    h, a, b = times[step + 1] - times[step], states[step, i], states[step + 1, i]
    s, first, last = (time - times[step]) / h, h * rates[step, i] - b + a, h * rates[step + 1, i] - b + a
    value = a + s * (b - a) + s * (1 - s) * ((1 - s) * first - s * last)
    return max(value, 0.5 * min(a, b)) if a > 0 and b > 0 else value


@kernel
def _sampled(times: Array, states: Array, rates: Array, steps: Array, wanted: Array) -> Array:
    values = np.empty((len(wanted), states.shape[1]))
    for k in range(len(wanted)):
        for i in range(states.shape[1]):
            values[k, i] = _hermite(times, states, rates, steps[k], i, wanted[k])
    return values


@inner
def _weigh_amplitudes(states: Array, late: int, weights: Array, spans: Array) -> bool:
    """Set `weights` to the inverse of each state's amplitude from the step `late` on. False if nothing oscillates."""
    moving, kept = False, 0.0
    for i in range(len(weights)):
        low, high = math.inf, -math.inf
        for k in range(len(states) - 1, -1, -1):
            low, high = min(low, states[k, i]), max(high, states[k, i])
            if k == late:
                weights[i] = high - low
                moving |= high - low > 1e-7 * max(high, -low)
        spans[i] = high - low + 1e-300
        kept = max(kept, weights[i] / spans[i])
    for i in range(len(weights)):
        amplitude = max(weights[i], 0.3 * kept * spans[i])  # a state that dies away never quite returns
        weights[i] = 1 / amplitude if amplitude > 1e-9 * abs(states[late, i]) + 1e-290 else 0.0
    return moving


@inner
def _last_fast_step(rates: Array, late: int, weights: Array) -> int:
    last, fastest = late, 0.0
    for k in range(late, len(rates)):
        speed = 0.0
        for i in range(len(weights)):
            speed += (rates[k, i] * weights[i]) * (rates[k, i] * weights[i])
        if speed >= 0.5 * fastest:
            last, fastest = k, max(fastest, speed)
    return last


@kernel
def _close_returns(
    times: Array, states: Array, rates: Array, work: Array, begins: Array, summaries: Array
) -> tuple[int, int]:
    """Go back from a late and fast step through the crossings of the plane normal to the flow there.

    Fills in the time and the summary of each that is much closer than those before. Returns their count and that step.
    """
    size, late, weights, normal = states.shape[1], len(times) * 2 // 3, work[0], work[1]
    if not _weigh_amplitudes(states, late, weights, normal):
        return 0, late
    last = _last_fast_step(rates, late, weights)
    for i in range(size):
        normal[i] = rates[last, i] * weights[i] * weights[i]
    count, crossings, closest, height = 0, 0, 4 * _CLOSE, -1.0
    for step in range(last - 2, -1, -1):
        above, height = height, 0.0
        for i in range(size):
            height += (states[step, i] - states[last, i]) * normal[i]
        if not height < 0 <= above or crossings == _MOST_RETURNS:
            continue
        crossings += 1
        pace, time, level, gap = (times[step + 1] - times[step]) / (above - height), times[step], height, 0.0
        for _ in range(4):
            time, level, gap = min(times[step + 1], max(times[step], time - level * pace)), 0.0, 0.0
            for i in range(size):
                miss = summaries[count, _MISS, i] = _hermite(times, states, rates, step, i, time) - states[last, i]
                level, gap = level + miss * normal[i], max(gap, abs(miss) * weights[i])
        if not gap < 0.25 * closest:
            continue
        for i in range(size):
            low, high = math.inf, -math.inf
            for k in range(step, last):
                start = max(time, times[k])
                for quarter in range(4):
                    value = _hermite(times, states, rates, k, i, start + 0.25 * quarter * (times[k + 1] - start))
                    low, high = min(low, value), max(high, value)
            summaries[count, _LOW, i], summaries[count, _HIGH, i] = low, high
        begins[count], count, closest = time, count + 1, gap
    return count, last
