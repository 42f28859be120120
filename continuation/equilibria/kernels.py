"""Kernels that correct equilibria and step along their branches, for dense Jacobians.

`steady` is the tuple (code, registers, outputs, rows, columns, slot, pinned): the linearisation of the steady
field by its states and one parameter, the register of that parameter, and the mask of states held at zero.
A point is a (5, n + 1) array.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.engine.control import LAST, RETREAT, SIZE, SMALLEST
from continuation.engine.kernels import MONITORS, NOISE, POSITION, TANGENT, accepted, eventful, predict
from continuation.jit import inner, kernel, shared, whole
from continuation.linalg.dense import EPSILON, eigenvalues, factor, solve
from continuation.model.tapes.evaluate import run
from continuation.space.scales import local_scale

Steady = tuple[Array, Array, Array, Array, Array, int, Array]

# After the rows of `engine.kernels`, whose monitors are the parameter's slope and the real parts, largest first:
IMAGINARY = 4  # the sign of the bordered determinant, then the eigenvalues' imaginary parts
MOST_ITERATIONS = 12  # Newton's method needs six from a step's prediction, and more only beside a singular point
_CONVERGED = 1e-13  # a scaled correction of some hundred roundings
_ILL_CONDITIONED = 1e-8  # one that no longer halves below the root of the rounding is beside a singular point
_MOST_DESCENTS, _LONGEST_DESCENT = 40, 0.3  # towards a tiny loop each step only halves the distance
_ARRIVED = 1e-11
_STRETCH = 16  # steps of a branch, for all of which the distant seeds are sorted out at once


@shared
def newton_verdict(iteration: int, size: float, previous: float) -> int:
    """Return 1 if corrections of these sizes have converged, -1 if they will not, and 0 to go on."""
    stagnant = size > 0.5 * previous
    if size < _CONVERGED or (stagnant and size < _ILL_CONDITIONED):
        return 1
    failed = (stagnant and (iteration > 1 or size > previous)) or size > 1 or iteration == MOST_ITERATIONS - 1
    return -1 if failed else 0


@inner
def _evaluate(steady: Steady, u: Array, minus_f: Array) -> None:
    code, registers, outputs, _, _, slot, pinned = steady
    n = len(pinned)
    for i in range(n):
        registers[i] = u[i]
    registers[slot] = u[n]
    run(code, registers, whole(0), len(code))
    for i in range(n):
        minus_f[i] = 0.0 if pinned[i] else -registers[outputs[i]]
    minus_f[n] = 0.0


@inner
def _assemble(steady: Steady, scale: Array, normal: Array, matrix: Array) -> None:
    """Fill in the Jacobian by the scaled unknowns, from the last evaluation, with `normal` as its last row."""
    _, registers, outputs, rows, columns, _, pinned = steady
    n = len(pinned)
    for i in range(n + 1):
        for j in range(n + 1):
            matrix[i, j] = normal[j] if i == n else 1.0 if i == j and pinned[i] else 0.0
    for k in range(len(rows)):
        i, j = rows[k], columns[k]
        if not pinned[i] and (j == n or not pinned[j]):
            matrix[i, j] = registers[outputs[n + k]] * scale[j]


@inner
def _largest(vector: Array) -> float:
    largest, total = 0.0, 0.0
    for i in range(len(vector)):
        largest, total = max(largest, abs(vector[i])), total + vector[i]
    return largest if total == total else math.inf


@inner
def _correct(steady: Steady, scale: Array, normal: Array, point: Array, work: Array, pivots: Array) -> bool:
    """Newton's method in the hyperplane through the point's position; then its tangent and slope."""
    n, u, tangent = len(scale) - 1, point[POSITION], point[TANGENT]
    matrix, row_scale, change = work[: n + 1], work[n + 1], work[n + 2]
    previous = math.inf
    for iteration in range(MOST_ITERATIONS):
        _evaluate(steady, u, change)
        _assemble(steady, scale, normal, matrix)
        point[IMAGINARY, 0] = factor(matrix, pivots, row_scale)
        if point[IMAGINARY, 0] == 0:
            return False
        solve(matrix, pivots, row_scale, change)
        size = _largest(change)
        for i in range(n + 1):
            u[i] += change[i] * scale[i]
        verdict = newton_verdict(iteration, size, previous)
        if verdict < 0:
            return False
        if verdict:
            break
        previous = size
    for i in range(n + 1):
        tangent[i] = 1.0 if i == n else 0.0
    solve(matrix, pivots, row_scale, tangent)
    length = 0.0
    for i in range(n + 1):
        length += tangent[i] ** 2
    point[MONITORS, 0], point[NOISE, 0] = tangent[n] / math.sqrt(length), _CONVERGED + 100 * size
    for i in range(n + 1):
        tangent[i] *= scale[i] / math.sqrt(length)
    return math.isfinite(length)


@inner
def _spectrum(steady: Steady, scale: Array, point: Array, matrix: Array) -> bool:
    """Fill in the eigenvalues of the whole Jacobian, pinned states included, from the last evaluation."""
    _, registers, outputs, rows, columns, _, _ = steady
    n = len(matrix)
    real, imaginary, noise = point[MONITORS, 1:], point[IMAGINARY, 1:], point[NOISE, 1:]
    for i in range(n):
        for j in range(n):
            matrix[i, j] = 0.0
    for k in range(len(rows)):
        if columns[k] < n:
            matrix[rows[k], columns[k]] = registers[outputs[n + k]] * scale[columns[k]] / scale[rows[k]]
    if not eigenvalues(matrix, real, imaginary, noise):
        return False
    # The k-th largest eigenvalue inherits the rounding of the k-th largest row, so slow rates keep their sign.
    sizes = matrix[0]
    for i in range(n):
        sizes[i] = noise[i]
        for j in range(i, 0, -1):
            if sizes[j] <= sizes[j - 1]:
                break
            sizes[j], sizes[j - 1] = sizes[j - 1], sizes[j]
    for i in range(n):
        modulus, rank = abs(real[i]) + abs(imaginary[i]), 0
        for j in range(n):
            rank += abs(real[j]) + abs(imaginary[j]) > modulus
        noise[i] = 1000 * EPSILON * max(modulus, sizes[rank])
    for i in range(n):
        for j in range(i, 0, -1):
            if real[j] <= real[j - 1]:
                break
            for values in (real, imaginary, noise):
                values[j], values[j - 1] = values[j - 1], values[j]
    return _largest(real) < math.inf


@kernel
def correct(steady: Steady, scale: Array, guess: Array, direction: Array, with_spectrum: bool, point: Array) -> bool:
    """Fill in the `point` in the hyperplane through `guess` normal to `direction`; a zero direction only evaluates."""
    n = len(guess) - 1
    work, pivots, normal = np.empty((n + 3, n + 1)), np.empty(n + 1, np.int64), np.empty(n + 1)
    for i in range(n + 1):
        point[POSITION, i], normal[i] = 0.0 if i < n and steady[6][i] else guess[i], direction[i] / scale[i]
    if _largest(normal) == 0:
        _evaluate(steady, point[POSITION], work[0])
    elif not _correct(steady, scale, normal, point, work, pivots):
        return False
    return not with_spectrum or _spectrum(steady, scale, point, np.empty((n, n)))


@kernel
def take_steps(steady: Steady, metric: Array, walls: Array, home: Array, pace: Array, points: Array) -> int:
    """Fill `points` from index 2 on with accepted steps, and return how many are filled.

    Stops after a step that is `eventful`, or in which the determinant changed sign.
    """
    n = len(home) - 1
    work, pivots, jacobian = np.empty((n + 3, n + 1)), np.empty(n + 1, np.int64), np.empty((n, n))
    scale, normal, guess = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    count = 2
    while count < len(points) and pace[SIZE] >= pace[SMALLEST]:
        before, after = points[count - 1], points[count]
        local_scale(metric, before[POSITION], scale)
        predict(pace, scale, points[count - 2], before, normal, guess)
        for i in range(n + 1):
            after[POSITION, i] = guess[i]
        if not (_correct(steady, scale, normal, after, work, pivots) and _spectrum(steady, scale, after, jacobian)):
            pace[SIZE] *= RETREAT
        elif accepted(pace, scale, normal, guess, points[count - 2 :]):
            count, crossed = count + 1, after[IMAGINARY, 0] != before[IMAGINARY, 0]
            if crossed or eventful(pace[LAST], scale, normal, walls, home, before, after):
                break
    return count


@kernel
def settle(steady: Steady, guess: Array, low: Array, high: Array, starts: Array, normals: Array) -> Array:
    """Move each row of `starts` onto an equilibrium in its hyperplane, by damped Newton within the box.

    Returns each one's error relative to `guess`, infinite if it failed. A step is kept if the next Newton
    correction with the same factors is shorter, which no scaling of the equations affects (Deuflhard).
    """
    n = starts.shape[1] - 1
    matrix, pivots, errors = np.empty((n + 1, n + 1)), np.empty(n + 1, np.int64), np.empty(len(starts))
    work = np.empty((7, n + 1))
    row_scale, change, check, trial = work[0], work[1], work[2], work[3]
    scale, normal, residual = work[4], work[5], work[6]
    for start in range(len(starts)):
        u, damping, error = starts[start], 1.0, math.inf
        _evaluate(steady, u, change)
        for _ in range(100):
            if _largest(change) == 0:
                error = 0.0
                break
            for i in range(n + 1):
                scale[i] = guess[i] if i == n else abs(u[i]) + 1e-3 * guess[i]
                normal[i] = normals[start, i] * scale[i]
            _assemble(steady, scale, normal, matrix)
            if factor(matrix, pivots, row_scale) == 0:
                break
            solve(matrix, pivots, row_scale, change)
            size, damping = _largest(change), min(1.0, 4 * damping)
            while damping > 1e-4:
                for i in range(n + 1):
                    trial[i] = min(high[i], max(low[i], u[i] + damping * change[i] * scale[i]))
                _evaluate(steady, trial, check)
                for i in range(n + 1):
                    residual[i] = check[i]
                solve(matrix, pivots, row_scale, check)
                if _largest(check) <= (1 - 0.25 * damping) * size or (size < 1e-14 and _largest(check) < 1e-13):
                    break
                damping *= 0.3
            error = size if size < 1e-5 else math.inf
            if damping <= 1e-4:
                break
            for i in range(n + 1):
                u[i], change[i] = trial[i], residual[i]
            if size < 1e-14:
                break
        errors[start] = error
    return errors


@kernel
def descend(steady: Steady, metric: Array, starts: Array) -> Array:
    """Move each row of `starts` to a nearby branch, by the shortest Newton steps. Return the mask of those that arrive.

    With the parameter free as well, even a tiny loop draws starts from far around, which no slice through them meets.
    """
    n = starts.shape[1] - 1
    matrix, pivots, arrived = np.empty((n + 1, n + 1)), np.empty(n + 1, np.int64), np.empty(len(starts), np.bool_)
    work = np.empty((4, n + 1))
    row_scale, change, scale, tangent = work[0], work[1], work[2], work[3]
    for start in range(len(starts)):
        u, size = starts[start], math.inf
        for i in range(n + 1):
            tangent[i] = math.cos(1.0 + i * i)
        for _ in range(_MOST_DESCENTS):
            local_scale(metric, u, scale)
            _evaluate(steady, u, change)
            _assemble(steady, scale, tangent, matrix)
            if factor(matrix, pivots, row_scale) == 0:
                break
            for i in range(n + 1):
                tangent[i] = 1.0 if i == n else 0.0
            solve(matrix, pivots, row_scale, change)
            solve(matrix, pivots, row_scale, tangent)
            along, square = 0.0, 0.0
            for i in range(n + 1):
                along, square = along + change[i] * tangent[i], square + tangent[i] * tangent[i]
            for i in range(n + 1):
                change[i], tangent[i] = change[i] - along / square * tangent[i], tangent[i] / math.sqrt(square)
            size = _largest(change)
            if not _ARRIVED < size < math.inf:
                break
            for i in range(n + 1):
                u[i] += change[i] * scale[i] * min(1.0, _LONGEST_DESCENT / size)
        arrived[start] = size <= _ARRIVED
    return arrived


@inner
def _seeds_near(metric: Array, positions: Array, seeds: Array, work: Array, near: Array) -> int:
    """List in `near` the seeds in a box that holds all within two steps of these positions. Return their number."""
    scale, low, high, count = work[0], work[1], work[2], 0
    for i in range(len(scale)):
        low[i], high[i] = math.inf, -math.inf
    for k in range(len(positions)):
        a, b, square = positions[k], positions[min(k + 1, len(positions) - 1)], 0.0
        local_scale(metric, a, scale)
        for i in range(len(scale)):
            square += ((b[i] - a[i]) / scale[i]) ** 2
        reach = 2 * math.sqrt(square) + 1e-7
        for i in range(len(scale)):
            low[i], high[i] = min(low[i], a[i] - reach * scale[i]), max(high[i], a[i] + reach * scale[i])
    for s in range(len(seeds)):
        i = len(scale) - 1
        while i >= 0 and low[i] <= seeds[s, i] <= high[i]:
            i -= 1
        near[count], count = s, count + (i < 0)
    return count


@kernel
def lying_on(steady: Steady, metric: Array, positions: Array, tangents: Array, seeds: Array, known: Array) -> None:
    """Mark in `known` the seeds that lie on the branch through `positions`."""
    n = seeds.shape[1] - 1
    work, pivots, point = np.empty((n + 3, n + 1)), np.empty(n + 1, np.int64), np.empty((5, n + 1))
    scale, chord, near, count = np.empty(n + 1), np.empty(n + 1), np.empty(len(seeds), np.int64), 0
    for k in range(len(positions)):
        if k % _STRETCH == 0:
            count = _seeds_near(metric, positions[k : k + _STRETCH + 1], seeds, work, near)
        if not count:
            continue
        a, b = positions[k], positions[min(k + 1, len(positions) - 1)]
        local_scale(metric, a, scale)
        square, longest = 0.0, 0.0
        for i in range(n + 1):
            chord[i] = (b[i] - a[i]) / scale[i]
            square, longest = square + chord[i] ** 2, max(longest, abs(chord[i]))
        length = math.sqrt(square)
        for s in near[:count]:
            seed = seeds[s]
            if known[s] or abs(seed[n] - a[n]) > (2 * longest + 1e-7) * scale[n]:
                continue
            along, away = 0.0, 0.0
            for i in range(n + 1):
                offset = (seed[i] - a[i]) / scale[i]
                along, away = along + offset * chord[i], away + offset * offset
                if away > 2 * square + 1e-16:  # too far for either test below
                    break
            known[s] = away < 1e-16
            f = along / square if square else -1.0
            if known[s] or not -0.1 < f < 1.1 or away - f * along > 0.01 * square:
                continue
            for i in range(n + 1):
                first, last = tangents[k, i] * length - (b[i] - a[i]), tangents[k + 1, i] * length - (b[i] - a[i])
                point[POSITION, i] = a[i] + f * (b[i] - a[i]) + f * (1 - f) * ((1 - f) * first - f * last)
            slip = 0.0
            for i in range(n + 1):
                slip += (seed[i] - point[POSITION, i]) / scale[i] * chord[i] / square
            for i in range(n + 1):
                point[POSITION, i] += slip * (b[i] - a[i])
            tolerance = 1e-8 if _correct(steady, scale, chord, point, work, pivots) else 1e-3 * length
            known[s] = True
            for i in range(n + 1):
                known[s] &= abs(point[POSITION, i] - seed[i]) <= tolerance * scale[i]
