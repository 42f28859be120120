"""Kernels that correct a point on a curve of folds, branch points or Hopf points, with or without delays.

The unknowns are the n states, one more called e, and the two parameters. The equations are f = 0 and g = 0, where
[[Δ(λ), b], [c, 0]] (q, g) = (0, 1). Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria.

    FOLD, INVASION  λ = 0 and e = 0. For an invasion, Δ is only the block of the invading states.
    HOPF            λ = i exp(e), and g is complex.
    CROSSING        λ = 0, f + e b = 0, and f's slope across the curve lies in the range of Δ (Moore).

Vectors and matrices are for the unknowns divided by their scales. A point is an (ROWS, n + 3) array.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.engine.kernels import POSITION, TANGENT
from continuation.jit import inner
from continuation.linalg.complex_lu import factor_complex, solve_left, solve_right
from continuation.linalg.dense import factor, solve
from continuation.model.tapes.evaluate import run

Taped = tuple[Array, Array, Array, Array]  # code, registers, outputs, and a `layout`: see `program.py`
# (scale, matrix, pivots, bordered, vectors, bends, delays): see `program.py`.
Work = tuple[Array, Array, Array, Array, Array, Array, Array]

FOLD, INVASION, HOPF, CROSSING = 0, 1, 2, 3
PINNED, ACTIVE, ALL = 0, 1, 2  # the rows of `masks`: states held at zero, states of Δ, every state
# A point's rows, after those of `engine.kernels`:
IMAGINARY = 4  # the sign of the Newton matrix's determinant, the coefficient and its error, the imaginary parts
SCALE = 5  # to which the null vectors and the coefficient refer
RIGHT, LEFT = 6, 8  # real, then imaginary parts of the null vectors, of unit length
ROWS = 10
Q, P, MODE, SCRATCH, GRADIENT, OTHER, SECOND = 0, 1, 2, 3, 4, 5, 6  # the rows of `vectors`
ROW, COLUMN, DELAY = 0, 1, 2  # the rows of a layout. Its last column has the parameters' registers.


@inner
def evaluate(taped: Taped, u: Array, copies: int) -> None:
    """Run a tape whose first inputs are that many copies of the state."""
    code, registers, _, layout = taped
    n = len(u) - 3
    for k in range(copies):
        for i in range(n):
            registers[k * n + i] = u[i]
    registers[layout[0, -1]], registers[layout[1, -1]] = u[n + 1], u[n + 2]
    run(code, registers, np.int64(0), len(code))  # type: ignore[arg-type]


@inner
def turn(angle: float) -> complex:
    return complex(math.cos(angle), -math.sin(angle)) if angle else complex(1.0, 0.0)


@inner
def characteristic(linear: Taped, work: Work, active: Array, omega: float) -> None:
    """Fill in Δ(i omega) from the last evaluation, with the identity outside the active block."""
    _, registers, outputs, layout = linear
    scale, _, _, bordered, _, _, delays = work
    n = len(active)
    for i in range(n):
        for j in range(n):
            bordered[i, j] = 0.0
        bordered[i, i] = complex(0.0, omega) if active[i] else complex(1.0, 0.0)
    for k in range(layout.shape[1] - 1):
        i, j = layout[ROW, k], layout[COLUMN, k]
        if j < n and active[i] and active[j]:
            entry = registers[outputs[n + k]] * scale[j] / scale[i]
            bordered[i, j] -= entry * turn(omega * delays[layout[DELAY, k], 0])


@inner
def null_vectors(linear: Taped, work: Work, active: Array, omega: float, point: Array) -> complex:
    """Return g, and put its q and p in `vectors`. The point's vectors are the borders."""
    _, _, pivots, bordered, vectors, _, _ = work
    n = len(active)
    characteristic(linear, work, active, omega)
    for i in range(n):
        bordered[i, n] = complex(point[LEFT, i], -point[LEFT + 1, i])
        bordered[n, i] = complex(point[RIGHT, i], -point[RIGHT + 1, i])
        vectors[Q, i] = vectors[P, i] = 0.0
    bordered[n, n], vectors[Q, n], vectors[P, n] = 0.0, 1.0, 1.0
    if factor_complex(bordered, n + 1, pivots[1]) == 0:
        return complex(math.nan, 0.0)
    solve_right(bordered, n + 1, pivots[1], vectors[Q])
    solve_left(bordered, n + 1, pivots[1], vectors[P])
    return vectors[Q, n]


@inner
def history(work: Work, vector: Array, omega: float, mode: Array) -> None:
    """Fill `mode` with vector exp(i omega t), unscaled, at t = 0 and at each delay; the parameters stay."""
    scale, _, _, _, _, _, delays = work
    n = len(scale) - 3
    for k in range(len(delays)):
        phase = turn(omega * delays[k, 0])
        for i in range(n):
            mode[k * n + i] = vector[i] * scale[i] * phase
    mode[len(delays) * n] = mode[len(delays) * n + 1] = 0.0


@inner
def bend(curvature: Taped, work: Work, u: Array, oscillating: bool) -> None:
    """Put the entries of B(mode, .) in `bends`, and the gradient of p . Df(mode) in `vectors`."""
    _, registers, outputs, layout = curvature
    scale, _, _, _, vectors, bends, delays = work
    n = len(u) - 3
    count = n * len(delays)
    for part in range(2 if oscillating else 1):
        for i in range(count + 2):
            registers[count + i] = vectors[MODE, i].imag if part else vectors[MODE, i].real
        evaluate(curvature, u, len(delays))
        for k in range(layout.shape[1] - 1):
            entry = registers[outputs[n + k]] / scale[layout[ROW, k]]
            bends[k] = complex(bends[k].real, entry) if part else complex(entry, 0.0)
    for j in range(n + 3):
        vectors[GRADIENT, j] = 0.0
    for k in range(layout.shape[1] - 1):
        j = layout[COLUMN, k]
        vectors[GRADIENT, j] += vectors[P, layout[ROW, k]] * bends[k] * scale[j]


@inner
def root_slope(linear: Taped, work: Work, omega: float) -> complex:
    """Return p Δ' q. Add to the gradient what the parameters do to -p Δ q by changing the delays."""
    _, registers, outputs, layout = linear
    scale, _, _, _, vectors, _, delays = work
    n, total = len(scale) - 3, complex(0.0, 0.0)
    for i in range(n):
        total += vectors[P, i] * vectors[Q, i]
    for k in range(layout.shape[1] - 1 if len(delays) > 1 else 0):
        i, lag = layout[ROW, k], layout[DELAY, k]
        if lag:
            term = vectors[P, i] * (registers[outputs[n + k]] / scale[i]) * vectors[MODE, lag * n + layout[COLUMN, k]]
            total += delays[lag, 0] * term
            for side in range(1, 3):
                vectors[GRADIENT, n + side] -= complex(0.0, omega * delays[lag, side] * scale[n + side]) * term
    return total


@inner
def _equilibrium_rows(linear: Taped, lags: Taped, work: Work, pinned: Array, u: Array) -> None:
    """Evaluate f and the delays. Fill in f's rows of the Newton matrix, and -f in the row below that matrix."""
    scale, matrix, _, _, _, _, delays = work
    n = len(pinned)
    if len(delays) > 1:
        evaluate(lags, u, 0 * n)  # a literal would compile it twice
        _, registers, outputs, layout = lags
        for k in range(len(delays) - 1):
            delays[k + 1, 0] = registers[outputs[k]]
        for k in range(layout.shape[1] - 1):
            delays[layout[ROW, k] + 1, layout[COLUMN, k] - n] = registers[outputs[len(delays) - 1 + k]]
    evaluate(linear, u, len(delays))
    _, registers, outputs, layout = linear
    for i in range(n):
        for j in range(n + 3):
            matrix[i, j] = 0.0
        matrix[i, i] = 1.0 if pinned[i] else 0.0
        matrix[n + 3, i] = 0.0 if pinned[i] else -registers[outputs[i]]
    for k in range(layout.shape[1] - 1):
        i, j = layout[ROW, k], layout[COLUMN, k]
        if not pinned[i] and (j > n or not pinned[j]):
            matrix[i, j] += registers[outputs[n + k]] * scale[j]


@inner
def _crossing_rows(curvature: Taped, work: Work, normal: Array, point: Array) -> None:
    """Add Moore's unfolding and second condition. The factors of the bordered Δ are at hand."""
    scale, matrix, pivots, bordered, vectors, _, delays = work
    n, u, slope = len(scale) - 3, point[POSITION], vectors[SCRATCH]
    first, second = (-normal[n + 2], normal[n + 1]) if normal[n + 1] or normal[n + 2] else (1.0, 0.0)
    for i in range(n):
        slope[i] = (matrix[i, n + 1] * first + matrix[i, n + 2] * second) / scale[i]
        matrix[i, n] = point[LEFT, i] * scale[i] * scale[n]
        matrix[n + 3, i] -= point[LEFT, i] * scale[i] * u[n]
    slope[n] = 0.0
    solve_right(bordered, n + 1, pivots[1], slope)
    history(work, slope, 0.0, vectors[MODE])
    vectors[MODE, n * len(delays)], vectors[MODE, n * len(delays) + 1] = first * scale[n + 1], second * scale[n + 2]
    bend(curvature, work, u, n < 0)
    for j in range(n + 3):
        matrix[n + 1, j] = vectors[GRADIENT, j].real
    matrix[n + 3, n + 1] = -slope[n].real


@inner
def newton(
    linear: Taped, curvature: Taped, lags: Taped, masks: Array, kind: int, work: Work, normal: Array, point: Array
) -> float:
    """Correct the point in the hyperplane through its position, and fill in its tangent and null vectors.

    Returns the size of the last correction, or infinity. `work` is left as the last iteration had it.
    """
    scale, matrix, pivots, _, vectors, _, _ = work
    n, u, tangent, pinned = len(scale) - 3, point[POSITION], point[TANGENT], masks[PINNED]
    square, change, row_scale, previous = matrix[: n + 3], matrix[n + 3], matrix[n + 4], math.inf
    for iteration in range(12):
        omega = math.exp(u[n]) if kind == HOPF else 0.0
        _equilibrium_rows(linear, lags, work, pinned, u)
        g = null_vectors(linear, work, masks[ACTIVE], omega, point)
        if kind == CROSSING:
            _crossing_rows(curvature, work, normal, point)
        history(work, vectors[Q], omega, vectors[MODE])
        bend(curvature, work, u, kind == HOPF)
        if kind == HOPF:
            vectors[GRADIENT, n] = root_slope(linear, work, omega) * complex(0.0, -omega * scale[n])
        for j in range(n + 3):
            slope = complex(0.0, 0.0) if j < n and pinned[j] else vectors[GRADIENT, j]
            matrix[n, j], matrix[n + 2, j] = slope.real, normal[j]
            if kind != CROSSING:
                matrix[n + 1, j] = slope.imag if kind == HOPF else 1.0 if j == n else 0.0
        change[n], change[n + 2] = -g.real, 0.0
        if kind != CROSSING:
            change[n + 1] = -g.imag
        point[IMAGINARY, 0] = factor(square, pivots[0], row_scale)
        if point[IMAGINARY, 0] == 0:
            return math.inf
        solve(square, pivots[0], row_scale, change)
        size, total = 0.0, 0.0
        for i in range(n + 3):
            u[i] += 0.0 if i < n and pinned[i] else change[i] * scale[i]
            size, total = max(size, abs(change[i])), total + change[i]
        for row, vector in ((RIGHT, vectors[Q]), (LEFT, vectors[P])):
            length = 0.0
            for i in range(n):
                length += vector[i].real ** 2 + vector[i].imag ** 2
            length = 1 / math.sqrt(length)
            for i in range(n):
                point[row, i], point[row + 1, i] = vector[i].real * length, vector[i].imag * length
        stagnant = size > 0.5 * previous
        if total != total or size > 1:
            return math.inf
        if size < 1e-12 or (stagnant and size < 1e-8):  # the second is rounding, beside a singular point
            break
        if (stagnant and iteration > 2) or iteration == 11:
            return math.inf
        previous = size
    for i in range(n + 3):
        tangent[i], point[SCALE, i] = 1.0 if i == n + 2 else 0.0, scale[i]
    solve(square, pivots[0], row_scale, tangent)
    length = 0.0
    for i in range(n + 3):
        length += tangent[i] ** 2
    for i in range(n + 3):
        tangent[i] *= 0.0 if i < n and pinned[i] else scale[i] / math.sqrt(length)
    return size if math.isfinite(length) else math.inf
