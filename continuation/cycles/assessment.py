"""Kernels that read a corrected cycle: its extremes, its monitors, and the mesh that it needs.

They do in one call what would take Python longer than the corrector itself.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.profile import survey
from continuation.jit import inner, kernel

TOLERANCE = 1e-6  # of a profile, relative to its amplitude. Periods and bifurcations converge at twice its order.
_DISTANCE = 0.3  # of how far a cycle lies from zero: the least scale, so that it can drift away in relative steps

# The rows of `states`, which has a column for each coordinate.
LOGGED, PINNED, SIZE = 0, 1, 2
# The entries of a summary.
AMPLITUDE = 0  # the greatest one, scaled
WORST, TOTAL = 1, 2  # of the demand
STIFFNESS = 3  # the greatest decay over one interval, as a logarithm
DRIFT = 4  # the greatest factor by which a scale is out of date


@kernel
def fill_scale(states: Array, extremes: Array, scale: Array) -> None:
    """The size of each coordinate on a cycle with these extremes."""
    for i in range(states.shape[1]):
        amplitude = extremes[1, i] - extremes[0, i]
        if states[LOGGED, i]:
            scale[i] = max(1.0, 0.5 * max(amplitude, abs(math.log(states[SIZE, i]) - extremes[1, i])))
        else:
            scale[i] = max(states[SIZE, i], amplitude, _DISTANCE * max(extremes[0, i], -extremes[1, i]))


@inner
def _fill_demand(
    roughness: Array, lengths: Array, flows: Array, growth: Array, states: Array, degree: int, needs: Array, work: Array
) -> float:
    """The number of intervals that each present one should become. Returns the stiffness.

    `roughness` is in units of the tolerance. Beyond that, the linearised flow must be resolved even where the
    orbit is flat: the speed beside a saddle, growth on a repelling stretch, and enough of the decay to outweigh
    that growth. In the plane, Liouville's formula makes the last unnecessary.
    """
    count, n, groups = len(roughness), states.shape[1], len(flows)
    falls, speeds, all_falls, all_rises, stiffness, g, lane = work[0], work[1], 1e-300, 0.0, 0.0, 0, 0
    for j in range(count):
        worst, rise, fall, speed = 1e-9, 0.0, 0.0, 1e-300
        for i in range(n):
            worst, speed = max(worst, roughness[j, i]), speed + flows[g, i, lane] ** 2
            rise, stiffness = max(rise, growth[g, i, lane]), max(stiffness, -growth[g, i, lane])
            fall = max(fall, -growth[g, i, lane] if n > 2 or states[PINNED, i] else 0.0)
        needs[j] = max(math.exp(math.log(worst) / (degree + 1)), rise / (0.6 * degree), 8 * lengths[j])
        falls[j], speeds[j] = fall / degree, 0.5 * math.log(speed)
        all_falls, all_rises = all_falls + fall / degree, all_rises + rise / degree
        g, lane = (g + 1, lane) if g + 1 < groups else (0, lane + 1)
    share = min(1.0, (40 + 3 * all_rises) / all_falls)
    for j in range(count):
        slowing = abs(speeds[j + 1 if j + 1 < count else 0] - speeds[j]) / (0.5 * degree)
        needs[j] = lengths[j] / max(needs[j], min(slowing, 1.5), share * falls[j])
    for step in range(2 * count):  # the wanted lengths may grow only gradually, in either direction
        j = step if step < count else 2 * count - 1 - step
        near = (j - 1 if j else count - 1) if step < count else (j + 1 if j + 1 < count else 0)
        needs[j] = min(needs[j], needs[near] + 0.5 * (lengths[near] + lengths[j]))
    for j in range(count):
        needs[j] = lengths[j] / needs[j]
    return stiffness


@inner
def _fill_monitors(logarithms: Array, multiplier_error: float, monitors: Array, noise: Array) -> None:
    """Sort the multipliers' logarithms by decreasing modulus, and fill in all monitors but the first.

    Monitors 1 and 2 are the distances of the multipliers from +1 and from -1, negative if an odd number lie
    beyond. Unlike the moduli, they notice a multiplier that jumps from large to large and negative in one step.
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
        monitors[1 + side], noise[1 + side] = sign * distance, multiplier_error
    for i in range(count):
        monitors[3 + i], noise[3 + i] = math.asinh(max(logarithms[0, i], -8.0)), math.asinh(multiplier_error)


@kernel
def assess(
    layout: tuple[Array, Array, Array, Array, int, float],
    states: Array,
    scale: Array,
    u: Array,
    slope: float,
    logarithms: Array,
    multiplier_error: float,
    flows: Array,
    growth: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """Return the monitors, their noise, the extremes, the outline, the demand, a fresh scale and the summary."""
    powers, places, steps, lengths, count, error = layout
    n, degree = states.shape[1], len(places) - 1
    monitors, noise = np.empty(3 + logarithms.shape[1]), np.empty(3 + logarithms.shape[1])
    extremes, roughness, work = np.empty((2, n)), np.empty((count, n)), np.empty((6, max(count, degree + 1)))
    outline, needs, fresh, summary = np.empty(2 * n + 2), np.empty(count), np.empty(n + 2), np.zeros(5)
    monitors[0], noise[0] = slope, 0.0
    _fill_monitors(logarithms, multiplier_error, monitors, noise)
    survey(u[:-2].reshape((len(steps), n, degree + 1, 8)), powers, places, lengths, extremes, roughness, work)
    fill_scale(states, extremes, fresh)
    for i in range(n):
        summary[AMPLITUDE] = max(summary[AMPLITUDE], (extremes[1, i] - extremes[0, i]) / scale[i])
        summary[DRIFT] = max(summary[DRIFT], fresh[i] / scale[i], scale[i] / fresh[i])
        for side in range(2):
            outline[side * n + i] = math.exp(extremes[side, i]) if states[LOGGED, i] else extremes[side, i]
    outline[-2], outline[-1], fresh[-2], fresh[-1] = u[-2], u[-1], scale[-2], scale[-1]
    for i in range(n):
        amplitude = max(extremes[1, i] - extremes[0, i], (1e-3 * summary[AMPLITUDE] + 1e-9) * scale[i])
        per_tolerance = error / (TOLERANCE * (min(amplitude, 1.0) if states[LOGGED, i] else amplitude))
        for j in range(count):
            roughness[j, i] *= per_tolerance
    summary[STIFFNESS] = _fill_demand(roughness, lengths, flows, growth, states, degree, needs, work)
    for j in range(count):
        summary[WORST], summary[TOTAL] = max(summary[WORST], needs[j]), summary[TOTAL] + needs[j]
    return monitors, noise, extremes, outline, needs, fresh, summary
