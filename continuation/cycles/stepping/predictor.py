"""Kernels that predict a step along a branch of cycles, and measure it afterwards.

`walls` has a column for each of the model's states, with the rows named below, and one for the parameter.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.cycles.assessment import TOLERANCE
from continuation.jit import inner, kernel
from continuation.model.tapes.packs import WIDTH, load_at, spread, summed

LOW, HIGH, SIZE = 0, 1, 2


@kernel
def predict(u: Array, tangent: Array, bend: Array, size: float, share: float) -> Array:
    guess = np.empty(len(u))
    for i in range(len(u)):
        guess[i] = u[i] + size * (tangent[i] + 0.5 * share * size * bend[i])
    return guess


def predicted(u: Array, tangent: Array, bend: Array | None, size: float) -> Array:
    return predict(u, tangent, tangent if bend is None else bend, size, float(bend is not None))


@inner
def product(weights: Array, a: Array, b: Array) -> float:
    packed, packs = len(a) // WIDTH * WIDTH, spread(0.0)
    for i in range(0, packed, WIDTH):
        packs += load_at(weights, i) * load_at(a, i) * load_at(b, i)
    total = summed(packs)
    for i in range(packed, len(a)):
        total += weights[i] * a[i] * b[i]
    return total


@kernel
def measure(
    weights: Array, guess: Array, u: Array, old: Array, tangent: Array, size: float
) -> tuple[float, float, Array]:
    """Return the angle between the tangents, the length of the correction, and the tangent's rate of change."""
    bend = np.empty(len(u))
    for i in range(len(u)):
        bend[i] = u[i] - guess[i]
    correction = math.sqrt(product(weights, bend, bend))
    for i in range(len(u)):
        bend[i] = (tangent[i] - old[i]) * (1 / size)
    return size * math.sqrt(product(weights, bend, bend)), correction, bend


@kernel
def sag(walls: Array, earlier: Array, before: Array, after: Array) -> float:
    """Estimate from three outlines how far the last chord lies from the drawn curves, relative to the ranges."""
    states = walls.shape[1] - 1
    chords, a, b = np.empty((2, 2 * states + 1)), 1e-300, 1e-300
    for k in range(2 * states + 1):
        column, entry = (k % states, k) if k < 2 * states else (states, k + 1)
        span = walls[HIGH, column] - walls[LOW, column]
        if column < states:
            span = min(span, 4 * max(walls[SIZE, column], abs(after[entry])))
        chords[0, k], chords[1, k] = (before[entry] - earlier[entry]) / span, (after[entry] - before[entry]) / span
        a, b = a + chords[0, k] ** 2, b + chords[1, k] ** 2
    a, b, bend = math.sqrt(a), math.sqrt(b), 0.0
    for k in range(2 * states + 1):
        bend = max(bend, abs(chords[1, k] / b - chords[0, k] / a))
    return bend * b * b / (4 * (a + b))


@kernel
def margins(walls: Array, outline: Array, parameter_scale: float) -> Array:
    """Return the distances from the ends of the range, from the lower walls and from the upper walls."""
    states = walls.shape[1] - 1
    room = np.empty(2 * states + 2)
    room[0] = (outline[-1] - walls[LOW, states]) / parameter_scale
    room[1] = (walls[HIGH, states] - outline[-1]) / parameter_scale
    for i in range(states):
        # A polynomial may overshoot by its tolerance a wall that the true cycle only comes close to.
        slack = 10 * TOLERANCE * (outline[states + i] - outline[i])
        room[2 + i] = (outline[i] - walls[LOW, i] + slack) / walls[SIZE, i]
        room[2 + states + i] = (walls[HIGH, i] - outline[states + i] + slack) / walls[SIZE, i]
    return room
