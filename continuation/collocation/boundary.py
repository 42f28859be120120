"""The conditions that close the link L x(0) + R x(1) + B (log T, p) = r, which is what condensation leaves.

Kernels cannot be passed as arguments, so a boundary is an array: rows w with w . (x(1), x(0), log T, p, 1) = 0.
A caller with nonlinear conditions linearises them again between solves. With n rows a shift in time is free, and
Newton's method adds the integral phase condition. A further row takes the place of that, as by fixing T.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner

Boundary = Array


def periodic(states: int) -> Boundary:
    rows = np.zeros((states, 2 * states + 3))
    rows.flat[:: 2 * states + 4], rows.flat[states :: 2 * states + 4] = 1.0, -1.0
    return rows


def periodic_in(states: int, period: float) -> Boundary:
    """The same with T held, as for a forced orbit."""
    held = np.zeros(2 * states + 3)
    held[-3], held[-1] = 1.0, -math.log(period)
    return np.vstack([periodic(states), held])


@inner
def arbitrary(number: int) -> float:
    """Return a number in [-1, 1] that is unlike those of its neighbours, and the same on every run."""
    turns = 0.2705634 * number
    return 4 * abs(turns - math.floor(turns) - 0.5) - 1


@inner
def linearise_rows(boundary: Boundary, nodes: Array, u: Array, scale: Array, rows: Array) -> None:
    """Write the conditions on a scaled correction. The links measure that of x(1) from x(0), which is stored."""
    n = nodes.shape[1]
    for r in range(len(boundary)):
        residual = boundary[r, 2 * n + 2] + boundary[r, 2 * n] * u[-2] + boundary[r, 2 * n + 1] * u[-1]
        for c in range(n):
            residual += (boundary[r, c] + boundary[r, n + c]) * nodes[0, c, 0, 0]
            rows[r, c], rows[r, n + c] = boundary[r, c] * scale[c], boundary[r, n + c] * scale[c]
        rows[r, 2 * n], rows[r, 2 * n + 1] = boundary[r, 2 * n], boundary[r, 2 * n + 1] * scale[n + 1]
        rows[r, 2 * n + 2] = residual


@inner
def close(link: Array, rows: Array, closing: Array) -> None:
    """Put n conditions above the link. Two arbitrary rows below pick a basis of the free directions."""
    n = len(closing) // 2 - 1
    for c in range(2 * n + 2):
        source = 2 * n + c if c < n else c if c < 2 * n else n + c
        for i in range(n):
            closing[i, c], closing[n + i, c] = rows[i, c], link[source, n + i, 0]
        for i in range(2):
            closing[2 * n + i, c] = arbitrary((c - n + 1) * (c - n + 2 * i + 1)) if c >= n else 0.0
