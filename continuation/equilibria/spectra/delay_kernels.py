"""Kernels on the determinant of Δ(z) = z I - Σ blocks[k] exp(-z lags[k])."""

import cmath
import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel

_ROUNDING = 2.0**-50


@inner
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@inner
def _determinant(blocks: Array, lags: Array, z: complex, work: Array) -> tuple[complex, complex, float]:
    """Return det Δ over a positive number, the derivative of log det Δ, and the relative rounding error of det Δ."""
    n = blocks.shape[1]
    a, inverse, slope, terms = work[0], work[1], work[2], work[3]
    for i in range(n):
        for j in range(n):
            one = 1.0 if i == j else 0.0
            a[i, j], inverse[i, j], slope[i, j], terms[i, j] = one * z, one, one, one * _size(z)
    for k in range(len(lags)):
        factor = cmath.exp(-z * lags[k])
        spread = 1 + _size(z) * lags[k]
        for i in range(n):
            for j in range(n):
                term = blocks[k, i, j] * factor
                a[i, j] -= term
                slope[i, j] += lags[k] * term
                terms[i, j] += spread * _size(term)
    phase = 1.0 + 0.0j
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if _size(a[i, k]) > _size(a[best, k]):
                best = i
        if best != k:
            phase = -phase
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
                inverse[k, j], inverse[best, j] = inverse[best, j], inverse[k, j]
        pivot = a[k, k] if a[k, k] != 0 else 1e-30 * terms[k, k] + 1e-140
        phase *= pivot * (1 / _size(pivot))
        reciprocal = 1 / pivot
        for j in range(n):
            a[k, j] *= reciprocal
            inverse[k, j] *= reciprocal
        for i in range(n):
            multiple = a[i, k]
            if i != k and multiple != 0:
                for j in range(k, n):
                    a[i, j] -= multiple * a[k, j]
                for j in range(n):
                    inverse[i, j] -= multiple * inverse[k, j]
    trace, condition = 0.0j, 0.0
    for i in range(n):
        for j in range(n):
            trace += inverse[j, i] * slope[i, j]
            condition += _size(inverse[j, i]) * terms[i, j].real
    return phase, trace, _ROUNDING * condition


@kernel
def polish(blocks: Array, lags: Array, seeds: Array, roots: Array, noise: Array) -> int:
    """Run Newton's method from each seed until Δ is singular to working precision. Return the number of roots.

    Roots already found are divided out (Maehly), so each appears as often as its multiplicity. Only the upper
    one of a conjugate pair is stored.
    """
    work = np.empty((4, blocks.shape[1], blocks.shape[1]), dtype=np.complex128)
    count, longest = 0, lags[-1]
    for seed in seeds:
        z, patience = seed * (1 + 1e-7), 25.0  # off the root, which may be divided out already
        while patience > 0 and z.real * longest > -650:
            _, trace, rounding = _determinant(blocks, lags, z, work)
            deflated = trace
            for j in range(count):
                if z != roots[j] and z != roots[j].conjugate():
                    deflated -= 1 / (z - roots[j])
                    if roots[j].imag != 0:
                        deflated -= 1 / (z - roots[j].conjugate())
            if z.imag == 0:
                deflated = complex(deflated.real, 0.0)
            if deflated == 0 or trace == 0 or not math.isfinite(rounding):
                break
            step = 1 / deflated
            if rounding >= 1:
                noise[count] = rounding / abs(trace)
                if abs(step) <= noise[count]:
                    z -= step
                roots[count] = complex(z.real, abs(z.imag) if abs(z.imag) > 2 * noise[count] else 0.0)
                count += 1
                break
            z -= step / max(1.0, 0.5 * abs(step) * longest)
            patience -= 0.02 if rounding > 1e-10 else 1.0  # a multiple root is approached slowly
    return count


@kernel
def turning(blocks: Array, lags: Array, line: float, height: float, budget: int) -> float:
    """Return the change of arg det Δ from `line` to `line + i height`, or NaN if it takes over `budget` samples.

    A step is accepted when the logarithmic derivative hardly changes along it and predicts the turn.
    """
    work = np.empty((4, blocks.shape[1], blocks.shape[1]), dtype=np.complex128)
    omega, total, longest = 0.0, 0.0, 1 / lags[-1]
    phase, trace, _ = _determinant(blocks, lags, complex(line, omega), work)
    step = min(longest, 0.5 / (abs(trace) + 1e-300))
    for _ in range(budget):
        ahead = min(height, omega + step)
        step = ahead - omega
        next_phase, next_trace, _ = _determinant(blocks, lags, complex(line, ahead), work)
        expected = 0.5 * step * (trace.real + next_trace.real)
        surprise = cmath.phase(next_phase * phase.conjugate() * cmath.exp(complex(0.0, -expected)))
        error_ratio = max(abs(next_trace - trace) * step, 5 * abs(surprise))
        if error_ratio < 1:
            omega, phase, trace, total = ahead, next_phase, next_trace, total + expected + surprise
            if omega == height:
                return total
            step = min(longest, step * min(2.0, 0.7 / math.sqrt(error_ratio + 1e-3)))
        else:
            step *= 0.4
    return math.nan
