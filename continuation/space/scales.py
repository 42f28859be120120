"""The scales that make units irrelevant.

A metric has one column for each unknown u, whose scale is GAIN |u|, kept between FLOOR and CEILING.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner
from continuation.space.slices import Axis
from continuation.space.state_space import StateSpace

FLOOR, GAIN, CEILING = 0, 1, 2  # the rows of a metric
_PARAMETER_GAIN = 10.0  # so that the longest step, 0.04 of the scale, changes a parameter by 40% at most
_FINEST_SHARE = 1e-3  # of a range from zero: the least scale of its parameter
_EFFECTIVE = 30.0  # times the size at which terms balance: the greatest scale whose steps still resolve that
_BALANCED = 5.0  # likewise for a state
_CROWD = 16  # states, beyond which the length of a step is their mean square and not their sum
_ROUNDING = 1e-10  # of the box: a state this small has been left by Newton's method, and is zero
_UNBOXED_SHARE = 1e-4  # of a guessed size, which stands for the box where there is none
FAR_OUT = 1e4  # times a guessed size: there terms cancel to rounding, and Newton's method stops on no solution
_DECILES = np.array([[0], [5], [9]])
_OUTLIER = 1e-3  # of a state's ninth decile: the least size, however many solutions are smaller


@inner
def local_scale(metric: Array, u: Array, scale: Array) -> None:
    for i in range(len(u)):
        scale[i] = min(metric[CEILING, i], max(metric[FLOOR, i], metric[GAIN, i] * abs(u[i])))


def scale_in(metric: Array, u: Array) -> Array:
    return np.minimum(metric[CEILING], np.maximum(metric[FLOOR], metric[GAIN] * np.abs(u)))


def state_metric(space: StateSpace, sizes: Array) -> Array:
    return np.array([sizes, np.ones(space.size), space.high - space.low]) * math.sqrt(max(1.0, space.size / _CROWD))


def parameter_metric(axis: Axis) -> tuple[float, float, float]:
    """A range over decades gets relative steps at its small end, down to where the parameter first has an effect."""
    low, high, unit = axis
    width, nearest = high - low, min(abs(low), abs(high))
    finest = width if low < 0 < high else min(width, _PARAMETER_GAIN * nearest or _FINEST_SHARE * width)
    return min(finest, _EFFECTIVE * unit), _PARAMETER_GAIN, width


def typical_sizes(space: StateSpace, states: Array) -> Array:
    """Return each state's size among these solutions. A box can be far larger than anything in it.

    Over a range of decades the median can be far larger than where things happen. It gives way to smaller solutions
    as far as the equations bear them out.
    """
    guess, widths, magnitudes = space.guess, space.high - space.low, np.abs(states)
    zero = guess * np.where(guess == widths, _ROUNDING, _ROUNDING * _UNBOXED_SHARE)
    if len(states) <= 1:  # as at the start of a single branch, which has no time for ranks
        return np.minimum(np.where(magnitudes[0] > zero, magnitudes[0], guess) if len(states) else guess, widths)
    near = np.logical_and.reduce(magnitudes < FAR_OUT * guess, axis=1)
    magnitudes = np.sort(magnitudes[near] if np.count_nonzero(near) else magnitudes, axis=0)
    first, clear = np.add.reduce(magnitudes <= zero), np.add.reduce(magnitudes > zero)
    ranks = np.minimum(first + clear * _DECILES // 10, len(magnitudes) - 1)
    least, middle, high = magnitudes[ranks, np.arange(len(guess))]
    sizes = np.minimum(np.maximum(middle, _OUTLIER * high), np.maximum(least, _BALANCED * space.natural))
    return np.minimum(np.where(clear, sizes, guess), widths)
