"""Kernels that say how many intervals each part of a cycle needs, and what its multipliers mean."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import kernel

_MOST_FOR_STIFFNESS = 120.0  # intervals spent on decay that only the small multipliers need resolved


@kernel
def demand(
    roughness: Array, allowed: Array, lengths: Array, flows: Array, growth: Array, decays: Array, degree: int
) -> Array:
    """Return the number of intervals that each present one should become.

    `allowed` is the roughness that meets the tolerance in each state. Beyond that, the linearised flow must be
    resolved even where the orbit is flat: the speed (from `flows`) beside a saddle, positive `growth` on a
    repelling stretch, and negative growth in the states marked in `decays`. The last two are (G, n, 8).
    """
    count, n, groups = len(roughness), len(allowed), len(flows)
    needs, extra = np.empty(count), np.empty((2, count))
    stiffness, speeds, total, g, lane = extra[0], extra[1], 0.0, 0, 0
    for j in range(count):
        worst, rise, fall, speed = 1e-9, 0.0, 0.0, 1e-300
        for i in range(n):
            worst, speed = max(worst, roughness[j, i] / allowed[i]), speed + flows[g, i, lane] ** 2
            rise, fall = max(rise, growth[g, i, lane]), max(fall, -growth[g, i, lane] if decays[i] else 0.0)
        needs[j] = max(worst ** (1 / (degree + 1)), rise / (0.6 * degree), 8 * lengths[j])
        stiffness[j], speeds[j], total = fall / degree, 0.5 * math.log(speed), total + fall / degree
        g, lane = (g + 1, lane) if g + 1 < groups else (0, lane + 1)
    share = min(1.0, _MOST_FOR_STIFFNESS / (total + 1e-300))
    for j in range(count):
        slowing = abs(speeds[j + 1 if j + 1 < count else 0] - speeds[j]) / (0.5 * degree)
        needs[j] = max(needs[j], min(slowing, 1.5), share * stiffness[j])
    for step in range(2 * count):  # wanted lengths may grow only gradually, in either direction
        j = step if step < count else 2 * count - 1 - step
        near = (j - 1 if j else count - 1) if step < count else (j + 1 if j + 1 < count else 0)
        needs[j] = max(needs[j], lengths[j] / (lengths[near] / needs[near] + 0.5 * (lengths[near] + lengths[j])))
    return needs


@kernel
def fill_monitors(logarithms: Array, doubt: float, monitors: Array, noise: Array) -> None:
    """Sort the multipliers' logarithms by decreasing modulus, and fill in all monitors but the first.

    Monitors 1 and 2 are the distances of the multipliers from +1 and from -1, negative if an odd number lie
    beyond. Unlike the moduli, they notice a multiplier that swings from large to large and negative in one step.
    """
    count = logarithms.shape[1]
    for i in range(count):
        for j in range(i, 0, -1):
            if logarithms[0, j] <= logarithms[0, j - 1]:
                break
            for row in range(2):
                logarithms[row, j], logarithms[row, j - 1] = logarithms[row, j - 1], logarithms[row, j]
    for side in range(2):
        distance, sign = 2.0, 1.0
        for i in range(count):
            angle = abs(abs(logarithms[1, i]) - side * math.pi)
            distance = min(distance, math.hypot(logarithms[0, i], angle))
            sign = -sign if angle == 0 and logarithms[0, i] > 0 else sign
        monitors[1 + side], noise[1 + side] = sign * distance, doubt
    for i in range(count):
        monitors[3 + i], noise[3 + i] = math.asinh(max(logarithms[0, i], -8.0)), math.asinh(doubt)
