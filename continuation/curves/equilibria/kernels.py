"""Kernels that correct bifurcations of equilibria and step along their curves.

`program` is the tuple (linear, curvature, cubic, lags, masks, kind) that `program.py` builds, and `steady` is that
of `equilibria.kernels`, for the eigenvalues of an ordinary equation.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import augmented
from continuation.curves.equilibria.augmented import HOPF, IMAGINARY, RIGHT, ROWS, Taped, Work
from continuation.curves.equilibria.monitors import fill_roots, fill_tests
from continuation.engine.control import LAST, RETREAT, SIZE, SMALLEST
from continuation.engine.kernels import MONITORS, NOISE, POSITION, TANGENT, accepted, eventful, predict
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

    Stops after a step that is `eventful`, or in which only the frequency still changes.
    """
    width, scale, count = len(home), work[0], 2
    normal, guess, roots = np.empty(width), np.empty(width), np.zeros((6, width - 2))
    while count < len(points) and pace[SIZE] >= pace[SMALLEST]:
        before, after, moving = points[count - 1], points[count], 0.0
        local_scale(metric, before[POSITION], scale)
        predict(pace, scale, points[count - 2], before, normal, guess)
        for i in range(width):
            after[POSITION, i] = guess[i]
            for row in range(RIGHT, ROWS):
                after[row, i] = before[row, i]
        if _solved(program, steady, work, normal, width > 0, roots, after) == math.inf:
            pace[SIZE] *= RETREAT
        elif accepted(pace, scale, normal, guess, points[count - 2 :]):
            for i in range(width):
                moving += (after[TANGENT, i] / scale[i]) ** 2 if i != width - 3 else 0.0
            count, ending = count + 1, math.sqrt(moving) < -2 * NEARLY_DOUBLE * after[TANGENT, width - 3]
            if ending or eventful(pace[LAST], scale, normal, walls, home, before, after):
                break
    return count
