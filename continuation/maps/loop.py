"""The kernel that takes many steps along a branch of a map's orbits, as `System.step` takes one."""

import math
from typing import Any

from continuation.arrays import Array
from continuation.engine.control import RETREAT, SIZE, SMALLEST, TURN, accept_step
from continuation.engine.kernels import PAST_WALL, POSITION, TANGENT, predict
from continuation.jit import in_place, inner, shared
from continuation.jit.addresses import caller
from continuation.maps.corrector import ANGLES, MONITORS, NOISE, SIGNATURE, Map
from continuation.space.scales import local_scale

_call_correct = caller(SIGNATURE)


@shared
def falls_on_shorter_orbit(behind: float, ahead: float) -> bool:
    """From the lengths of the difference between an orbit's halves, at the two ends of a step."""
    return ahead < 1e-3 * behind


@shared
def keeps_its_halves(behind: float, ahead: float, overlap: float) -> bool:
    """Whether those differences, with this inner product, are too alike for the step to have passed through zero."""
    return overlap > 0.5 * behind * ahead


@inner
def _may_halve(before: Array, after: Array, scale: Array) -> bool:
    half, behind, ahead, overlap = len(scale) // 2, 0.0, 0.0, 0.0
    for i in range(half):
        first, last = (before[i] - before[half + i]) / scale[i], (after[i] - after[half + i]) / scale[i]
        behind, ahead, overlap = behind + first * first, ahead + last * last, overlap + first * last
    behind, ahead = math.sqrt(behind), math.sqrt(ahead)
    return falls_on_shorter_orbit(behind, ahead) or not keeps_its_halves(behind, ahead, overlap)


@inner
def _spectrum_changes(before: Array, after: Array) -> bool:
    """Whether a monitor changed sign, or a multiplier may have run from beyond 1 to beyond -1."""
    changed, odd = False, False
    for k in range(before.shape[1]):
        old, new = before[MONITORS, k] > before[NOISE, k], after[MONITORS, k] > after[NOISE, k]
        changed |= old != new or (before[MONITORS, k] < -before[NOISE, k]) != (after[MONITORS, k] < -after[NOISE, k])
        odd ^= k > 0 and (old and before[ANGLES, k] == 0) != (new and after[ANGLES, k] == 0)
    return changed or odd


@inner
def _is_outside(walls: Array, u: Array) -> bool:
    n, outside = walls.shape[1] - 2, False
    for first in range(0, len(u) - 1, n):
        for wall in range(len(walls)):
            margin = walls[wall, -1] + walls[wall, n] * u[-1]
            for i in range(n):
                margin += walls[wall, i] * u[first + i]
            outside |= margin < PAST_WALL
    return outside


@inner
def _fill_offset(u: Array, home: Array, offset: Array) -> None:
    """Find how far an orbit's outline is from the first row of `home`, in the scale that is its second."""
    n = len(offset) // 3
    for i in range(n):
        low, high, total = math.inf, -math.inf, 0.0
        for k in range(i, len(u) - 1, n):
            low, high, total = min(low, u[k]), max(high, u[k]), total + u[k]
        offset[i], offset[n + i], offset[2 * n + i] = low, high, total * n / (len(u) - 1)
    offset[-1] = u[-1]
    for i in range(len(offset)):
        offset[i] = (offset[i] - home[0, i]) / home[1, i]


@inner
def _may_close(before: Array, after: Array, home: Array, near: Array, far: Array) -> bool:
    _fill_offset(before, home, near)
    _fill_offset(after, home, far)
    behind, ahead, chord = 0.0, 0.0, 0.0
    for i in range(len(near)):
        behind, ahead, chord = behind + near[i] ** 2, ahead + far[i] ** 2, chord + (far[i] - near[i]) ** 2
    return behind > 0 and ahead <= 4 * chord and ahead < behind + chord  # it is near its start, and not leaving it


@in_place
def take_steps(
    correct: int,
    equations: tuple[Any, ...],
    walls: Array,
    home: Array,
    pace: Array,
    points: Array,
    spectra: Array,
    work: Array,
) -> tuple[int, int]:
    """Fill the points from index 2 on with accepted steps, up to the first that may be eventful.

    `correct` is the address of `corrector.correct`. Returns how many points are filled, and the iterations spent.
    `work` is five rows of scratch, each as long as a vector and as an outline.
    """
    own, size, count, spent = Map(*equations), points.shape[2], 2, 0
    period, scale, normal, guess = len(own.kept), work[0, :size], work[1, :size], work[2, :size]
    near, far = work[3, : home.shape[1]], work[4, : home.shape[1]]
    while count < len(points) and pace[SIZE] >= pace[SMALLEST]:
        before, after = points[count - 1], points[count]
        old, new = before[POSITION], after[POSITION]
        local_scale(own.metric, old, scale)
        for i in range(size - 1):  # the states count by their mean
            scale[i] *= math.sqrt(period)
        predict(pace, scale, points[count - 2], before, normal, guess)
        for i in range(size):
            new[i] = guess[i]
        iterations = _call_correct(correct, (equations, old, before[TANGENT], -1.0, after, spectra[count]))
        spent += abs(iterations)
        if iterations < 0:
            pace[SIZE] *= RETREAT
            continue
        square, turn, miss = 0.0, 0.0, 0.0
        for i in range(size):
            square, miss = square + (after[TANGENT, i] / scale[i]) ** 2, miss + ((new[i] - guess[i]) / scale[i]) ** 2
        for i in range(size):
            turn += (after[TANGENT, i] / (scale[i] * math.sqrt(square)) - normal[i]) ** 2
        ratio, known = max(math.sqrt(turn), 2 * math.sqrt(miss) / pace[SIZE]) / pace[TURN], spectra[count - 2 :]
        if not accept_step(pace, ratio, known[0, MONITORS], known[1, MONITORS], known[2, MONITORS], known[2, NOISE]):
            continue
        count += 1
        local_scale(own.metric, new, scale)
        if _spectrum_changes(known[1], known[2]) or _is_outside(walls, new):
            break
        if (period % 2 == 0 and _may_halve(old, new, scale)) or _may_close(old, new, home, near, far):
            break
    return count, spent
