"""Kernels that correct bifurcations of equilibria and step along their curves.

`program` is the tuple (linear, curvature, cubic, lags, masks, kind) that `program.py` builds, and `steady` is that
of `equilibria.kernels`, for the eigenvalues of an ordinary equation.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import augmented
from continuation.curves.equilibria.augmented import (
    HOPF,
    IMAGINARY,
    MONITORS,
    NOISE,
    POSITION,
    RIGHT,
    ROWS,
    TANGENT,
    Taped,
    Work,
)
from continuation.curves.equilibria.monitors import fill_roots, fill_tests
from continuation.engine.control import LAST, SIZE, SMALLEST, TURN, accept_step
from continuation.equilibria import kernels
from continuation.jit import kernel
from continuation.space.scales import local_scale

Program = tuple[Taped, Taped, Taped, Taped, Array, int]

NEARLY_DOUBLE = 1e-5  # the scaled distance from a double zero root at which a Hopf curve may end


@kernel
def _solved(
    program: Program, steady: kernels.Steady, work: Work, normal: Array, with_roots: bool, roots: Array, point: Array
) -> float:
    linear, curvature, cubic, lags, masks, kind = program
    n, u = masks.shape[1], point[POSITION]
    size = augmented.newton(linear, curvature, lags, masks, kind, work, normal, point)
    if size == math.inf:
        return size
    fill_tests(linear, curvature, cubic, masks, kind, work, point)
    if with_roots:
        steady[1][linear[3][0, -1]], steady[1][linear[3][1, -1]] = u[n + 1], u[n + 2]
        if not kernels.correct(steady, work[0][: n + 1], u[: n + 1], roots[5], with_roots, roots[:5]):
            return math.inf
        omega = math.exp(u[n]) if kind == HOPF else 0.0
        fill_roots(roots[MONITORS, 1:], roots[IMAGINARY, 1:], roots[NOISE, 1:], omega, point)
    return size


@kernel
def correct(
    program: Program, steady: kernels.Steady, work: Work, direction: Array, with_roots: bool, point: Array
) -> float:
    """Correct the point in the hyperplane normal to `direction`. Return the last correction, or infinity."""
    scale, normal = work[0], np.empty(len(direction))
    for i in range(len(direction)):
        normal[i] = direction[i] / scale[i]
    return _solved(program, steady, work, normal, with_roots, np.zeros((6, len(direction) - 2)), point)


@kernel
def take_steps(
    program: Program,
    steady: kernels.Steady,
    work: Work,
    metric: Array,
    walls: Array,
    home: Array,
    pace: Array,
    points: Array,
) -> int:
    """Fill `points` from index 2 on with accepted steps, and return how many are filled.

    Stops after a step in which anything may have happened: a monitor changed sign, a row of `walls` . (u, 1)
    turned negative, the step came near `home`, or only the frequency still changes.
    """
    width, scale, count = len(home), work[0], 2
    normal, guess, roots = np.empty(width), np.empty(width), np.zeros((6, width - 2))
    while count < len(points) and pace[SIZE] >= pace[SMALLEST]:
        earlier, before, after, size = points[count - 2], points[count - 1], points[count], pace[SIZE]
        local_scale(metric, before[POSITION], scale)
        length, share = 0.0, size / pace[LAST] if pace[LAST] else 0.0
        for i in range(width):
            length += (before[TANGENT, i] / scale[i]) ** 2
        for i in range(width):
            normal[i] = before[TANGENT, i] / scale[i] / math.sqrt(length)
            guess[i] = before[POSITION, i] + size * before[TANGENT, i]
            after[POSITION, i] = guess[i] = guess[i] + 0.5 * size * share * (before[TANGENT, i] - earlier[TANGENT, i])
            for row in range(RIGHT, ROWS):
                after[row, i] = before[row, i]
        if _solved(program, steady, work, normal, width > 0, roots, after) == math.inf:
            pace[SIZE] *= 0.4
            continue
        angle, correction, from_home, past_home, moving = 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(width):
            angle += (after[TANGENT, i] / scale[i] - normal[i]) ** 2
            correction += ((after[POSITION, i] - guess[i]) / scale[i]) ** 2
            from_home += ((after[POSITION, i] - home[i]) / scale[i]) ** 2
            past_home += (before[POSITION, i] - home[i]) / scale[i] * normal[i]
            moving += (after[TANGENT, i] / scale[i]) ** 2 if i != width - 3 else 0.0
        error_ratio = max(math.sqrt(angle), 2 * math.sqrt(correction) / size) / pace[TURN]
        if not accept_step(pace, error_ratio, earlier[MONITORS], before[MONITORS], after[MONITORS], after[NOISE]):
            continue
        count += 1
        eventful = (past_home < 0 and from_home < 9 * size * size) or math.sqrt(moving) < (
            -2 * NEARLY_DOUBLE * after[TANGENT, width - 3]
        )
        for i in range(1, width):
            for sign in (-1.0, 1.0):
                eventful |= (sign * after[MONITORS, i] > after[NOISE, i]) != (
                    sign * before[MONITORS, i] > before[NOISE, i]
                )
        for wall in walls:
            margin = wall[width]
            for i in range(width):
                margin += wall[i] * after[POSITION, i]
            eventful |= margin < -1e-10
        if eventful:
            break
    return count
