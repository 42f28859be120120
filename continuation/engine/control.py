"""Decide whether a step is accepted and how long the next one is.

The rule is a kernel so that the compiled loop over equilibria and the Python loop share it.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import in_place

# The entries of a `pace` array, all lengths in the scaled metric.
SIZE = 0  # of the next step
LAST = 1  # of the last accepted step; 0 at the start
LARGEST = 2
RESOLUTION = 3  # monitors do not shorten a step below this
SMALLEST = 4
TURN = 5  # the greatest angle between consecutive tangents, in radians
CEILING = 6  # on the next step, after one on which the corrector failed

OUTSIDE = -1e-9  # a margin below this has left its limit; a branch may run along one
RETREAT = 0.4  # shortens a step that failed, by which the predictor's miss falls fifteenfold
BELOW_FAILURE = 0.55  # of that step: the ceiling, where its error says nothing of when the corrector will fail again
_RECOVERY = 1.12  # of the ceiling with each step, so that about one in seven fails
_SAFETY = 0.8  # of the step that the error ratio allows, so that the next is seldom rejected
_MOST_GROWTH, _LEAST_GROWTH = 2.0, 0.25  # of one step over the last, beyond which its error says little
_MISS = 0.5  # of a monitor's size: how far it may leave its extrapolation, which is too little to hide two zeros
_NOISE = 10  # times a monitor's noise is no miss, since an extrapolation adds that of three points
_TURNING = 0.15  # a relative change of the parameter's slope in one step that shows a turn to be near


def new_pace(first: float, largest: float, resolution: float, smallest: float, turn: float) -> Array:
    return np.array([first, 0.0, largest, resolution, smallest, turn, math.inf])


@in_place
def accept_step(pace: Array, error_ratio: float, earlier: Array, before: Array, after: Array, noise: Array) -> bool:
    """Update `pace` after a step, and return whether to accept it.

    `error_ratio` is the corrector's own verdict, in proportion to the step and above 1 if it was too long. The arrays
    are the monitors at the last three points. A monitor must stay close to its extrapolation, measured against
    its own distance from zero. Steps therefore shrink where one dips towards zero, and two crossings cannot hide
    in one step.
    """
    size, last = pace[SIZE], pace[LAST]
    if last > 0 and size > pace[RESOLUTION]:
        # Through a pitchfork an eigenvalue touches zero as the square of the parameter's slope, monitor 0.
        # That needs no short steps, which would only land where the corrector is singular.
        ratio = after[0] / before[0] if abs(before[0]) > noise[0] else 1.0
        for k in range(min(len(earlier), min(len(before), len(after)))):
            miss = abs(after[k] - before[k] - (before[k] - earlier[k]) * size / last)
            if k > 0 and abs(ratio - 1) > _TURNING:
                miss = min(miss, 4 * abs(after[k] - before[k] * ratio * ratio))
            room = _MISS * max(abs(before[k]), abs(after[k])) + _NOISE * noise[k]
            if miss > room * error_ratio * error_ratio:
                error_ratio = math.sqrt(miss / room)
    accepted = error_ratio <= 1
    if accepted:
        pace[LAST], pace[CEILING] = size, pace[CEILING] * _RECOVERY
    growth = _SAFETY / error_ratio  # if that is NaN, the least is taken
    pace[SIZE] = min(
        min(pace[LARGEST], pace[CEILING]),
        size * (min(growth, _MOST_GROWTH) if growth > _LEAST_GROWTH else _LEAST_GROWTH),
    )
    return accepted


@in_place
def uneventful(signs: Array, monitors: Array, noise: Array, margins: Array) -> bool:
    """Whether every monitor clearly keeps its sign and no limit is passed, as after most steps."""
    calm = len(signs) == len(monitors)
    for k in range(min(len(signs), len(monitors))):
        calm &= monitors[k] * signs[k] > noise[k]
    for k in range(len(margins)):
        calm &= margins[k] >= OUTSIDE
    return calm
