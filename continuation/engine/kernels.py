"""The parts of a step that the compiled loops over equilibria and over their bifurcations share.

A point is an array whose first rows are named below.
"""

import math

from continuation.arrays import Array
from continuation.engine.control import LAST, SIZE, TURN, accept_step
from continuation.jit import inner

POSITION, TANGENT, MONITORS, NOISE = range(4)
BATCH = 128  # points in one call: Python's share is then nothing, and an interrupt waits a millisecond or so
_HOME = 3.0  # steps: within this distance of its start, a branch that heads for it may be about to close
PAST_WALL = -1e-10  # a scaled margin just inside control.OUTSIDE, so that the engine sees every exit


@inner
def predict(pace: Array, scale: Array, earlier: Array, before: Array, normal: Array, guess: Array) -> None:
    """Extrapolate with a parabola, and give the scaled unit tangent as the `normal` to correct in."""
    size, length, other = pace[SIZE], 0.0, 0.0
    bend = 0.5 * size * size / pace[LAST] if pace[LAST] else 0.0
    # Each tangent has unit length in the scale of the point before it, which can differ much from this one.
    for i in range(len(scale)):
        length, other = length + (before[TANGENT, i] / scale[i]) ** 2, other + (earlier[TANGENT, i] / scale[i]) ** 2
    length, other = 1 / math.sqrt(length), 1 / math.sqrt(other)
    for i in range(len(scale)):
        heading = before[TANGENT, i] * length
        normal[i] = heading / scale[i]
        guess[i] = before[POSITION, i] + size * heading + bend * (heading - earlier[TANGENT, i] * other)


@inner
def accepted(pace: Array, scale: Array, normal: Array, guess: Array, points: Array) -> bool:
    """Judge the step to the last of three `points` by its turn and its correction, as `System.step` does."""
    after, turn, correction = points[2], 0.0, 0.0
    for i in range(len(scale)):
        turn += (after[TANGENT, i] / scale[i] - normal[i]) ** 2
        correction += ((after[POSITION, i] - guess[i]) / scale[i]) ** 2
    ratio = max(math.sqrt(turn), 2 * math.sqrt(correction) / pace[SIZE]) / pace[TURN]
    return accept_step(pace, ratio, points[0, MONITORS], points[1, MONITORS], after[MONITORS], after[NOISE])


@inner
def eventful(size: float, scale: Array, normal: Array, walls: Array, home: Array, before: Array, after: Array) -> bool:
    """Whether a monitor changed sign, a row of `walls` . (u, 1) turned negative, or the step came near `home`."""
    changed, distance, passed = False, 0.0, 0.0
    for i in range(len(scale)):
        changed |= (after[MONITORS, i] > after[NOISE, i]) != (before[MONITORS, i] > before[NOISE, i])
        changed |= (after[MONITORS, i] < -after[NOISE, i]) != (before[MONITORS, i] < -before[NOISE, i])
        distance += ((after[POSITION, i] - home[i]) / scale[i]) ** 2
        passed += (before[POSITION, i] - home[i]) / scale[i] * normal[i]
    for wall in range(len(walls)):
        margin = walls[wall, -1]
        for i in range(len(scale)):
            margin += walls[wall, i] * after[POSITION, i]
        changed |= margin < PAST_WALL
    return changed or (passed < 0 and distance < (_HOME * size) ** 2)
