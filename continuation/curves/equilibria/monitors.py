"""Kernels for the test functions along a curve of bifurcations of equilibria.

Monitor 0 is unused. Then come the normal form's leading coefficient, p Δ' q, which vanishes where the critical
root is double, and the real parts of all the other roots.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import augmented
from continuation.curves.equilibria.augmented import (
    ACTIVE,
    ALL,
    COLUMN,
    DELAY,
    HOPF,
    IMAGINARY,
    INVASION,
    LEFT,
    MODE,
    OTHER,
    ROW,
    SCRATCH,
    SECOND,
    P,
    Q,
    Taped,
    Work,
    bend,
    characteristic,
    evaluate,
    history,
    root_slope,
)
from continuation.engine.kernels import MONITORS, NOISE, POSITION
from continuation.jit import inner, kernel
from continuation.linalg.complex_lu import factor_complex, solve_right

COEFFICIENT, DOUBLE, ROOTS = 1, 2, 3


@inner
def _apply(layout: Array, bends: Array, n: int, mode: Array, out: Array) -> None:
    """out = B(q, mode), from the entries that the corrector left."""
    for i in range(n):
        out[i] = 0.0
    for k in range(layout.shape[1] - 1):
        if layout[COLUMN, k] < n:
            out[layout[ROW, k]] += bends[k] * mode[layout[DELAY, k] * n + layout[COLUMN, k]]


@inner
def _square(vector: Array, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += vector[i].real ** 2 + vector[i].imag ** 2
    return total


@inner
def _lyapunov(linear: Taped, curvature: Taped, cubic: Taped, active: Array, work: Work, point: Array) -> None:
    """Find l1 as `equilibria.normal_forms` does, but for a q that has unit length in scaled coordinates.

    l1 has a pole where a real root crosses zero. The monitor has none: it is divided by |h11| and takes the sign
    of det Δ(0), so that it changes sign only at a generalized Hopf point, however close to the pole.
    """
    scale, _, pivots, bordered, vectors, bends, delays = work
    n, u, layout = len(active), point[POSITION], curvature[3]
    count, omega, mode, other, forced = n * len(delays), math.exp(u[n]), vectors[MODE], vectors[OTHER], vectors[SCRATCH]
    _, registers, outputs, _ = cubic
    for i in range(count):
        registers[count + i], registers[2 * count + i] = mode[i].real, mode[i].imag
    evaluate(cubic, u, len(delays))
    weight, length = 0.5 / root_slope(linear, work, omega), _square(vectors[Q], n)
    total, terms, damping = complex(0.0, 0.0), 0.0, 1.0
    for stage in range(3):  # C(q, q, q*), 2 B(q, h11), B(q*, h20)
        if stage:
            frequency = 2 * omega * (stage - 1)
            for i in range(count):
                other[i] = mode[i] if frequency else mode[i].conjugate()
            _apply(layout, bends, n, other, forced)
            characteristic(linear, work, active, frequency)
            sign = factor_complex(bordered, n, pivots[1])
            if sign == 0:
                total, terms = complex(0.0, 0.0), math.inf
                break
            solve_right(bordered, n, pivots[1], forced)
            damping = damping if frequency else sign / (1 + math.sqrt(_square(forced, n)) / length)
            history(work, forced, frequency, other)
            for i in range(count):
                other[i] = other[i].conjugate() if frequency else 2 * other[i]
            _apply(layout, bends, n, other, forced)
        for i in range(n):
            if not stage:
                forced[i] = complex(registers[outputs[i]] / scale[i], registers[outputs[n + i]] / scale[i])
            term = weight * vectors[P, i] * (forced[i].conjugate() if stage == 2 else forced[i])
            total, terms = total + term, terms + abs(term.real) + abs(term.imag)
    point[IMAGINARY, 1], point[IMAGINARY, 2] = total.real / (length * omega), 1e-12 * terms / (length * omega)
    point[MONITORS, COEFFICIENT] = total.real / length * damping
    point[NOISE, COEFFICIENT] = (1e-11 * terms / length + 1e-13 * omega) * abs(damping)
    point[MONITORS, DOUBLE], point[NOISE, DOUBLE] = 1.0, 0.0


@inner
def fill_tests(
    linear: Taped, curvature: Taped, cubic: Taped, masks: Array, kind: int, work: Work, point: Array
) -> None:
    """Fill in the monitors before the roots, from what the corrector left in `work`."""
    scale, _, _, _, vectors, bends, _ = work
    n = masks.shape[1]
    point[MONITORS, 0], point[NOISE, 0] = 1.0, 0.0
    if kind == HOPF:
        _lyapunov(linear, curvature, cubic, masks[ACTIVE], work, point)
        return
    lengths = math.sqrt(_square(vectors[Q], n) * _square(vectors[P], n))
    point[MONITORS, DOUBLE], point[NOISE, DOUBLE] = root_slope(linear, work, 0.0).real / lengths, 1e-13
    if kind == INVASION:  # the residents respond to the invaders
        augmented.null_vectors(linear, work, masks[ALL], 0.0, point)
        history(work, vectors[Q], 0.0, vectors[MODE])
        bend(curvature, work, point[POSITION], n < 0)
    _apply(curvature[3], bends, n, vectors[MODE], vectors[SECOND])
    total, terms, length = 0.0, 0.0, _square(vectors[Q], n)
    for i in range(n):
        term = point[LEFT, i] * vectors[SECOND, i].real / length
        total, terms = total + term, terms + abs(term)
    _, registers, outputs, layout = linear
    for k in range(layout.shape[1] - 1):
        i, j = layout[ROW, k], layout[COLUMN, k]
        if j < n:
            terms += abs(point[LEFT, i] * registers[outputs[n + k]] * vectors[MODE, j].real / scale[i]) / length**0.5
    known = math.isfinite(terms)
    point[MONITORS, COEFFICIENT], point[NOISE, COEFFICIENT] = (total, 1e-11 * terms) if known else (0.0, math.inf)


@kernel
def fill_roots(real: Array, imaginary: Array, noise: Array, omega: float, point: Array) -> None:
    """Copy a spectrum into the monitors, without the root at zero or the pair at ±i omega."""
    upper, lower, least = -1, -1, np.inf
    for side in range(2 if omega else 1):
        least, best = np.inf, -1
        for i in range(len(real)):
            distance = abs(real[i]) + abs(imaginary[i] - (-omega if side else omega))
            if distance < least and i != upper:
                least, best = distance, i
        upper, lower = (upper, best) if side else (best, -1)
    place = ROOTS
    for i in range(len(real)):
        if i != upper and i != lower:
            point[MONITORS, place], point[IMAGINARY, place] = real[i], imaginary[i]
            point[NOISE, place] = noise[i] + 2 * abs(real[upper])
            place += 1
    for i in range(place, point.shape[1]):
        point[MONITORS, i], point[IMAGINARY, i], point[NOISE, i] = -1e30, 0.0, 0.0
