"""Kernels that solve with the leading block of a small complex matrix, from the right and from the left."""

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner


@inner
def factor_complex(a: Array, size: int, pivots: Array) -> float:
    """Overwrite a[:size, :size] with its LU factors, pivots inverted. Return a real determinant's sign, or 0."""
    sign = 1.0
    for k in range(size):
        best, largest = k, 0.0
        for i in range(k, size):
            magnitude = abs(a[i, k].real) + abs(a[i, k].imag)
            if magnitude > largest:
                best, largest = i, magnitude
        if not 1e-150 < largest < np.inf:
            return 0.0
        pivots[k] = best
        if best != k:
            sign = -sign
            for j in range(size):
                a[k, j], a[best, j] = a[best, j], a[k, j]
        pivot = a[k, k]
        weight = 1 / (pivot.real**2 + pivot.imag**2)
        a[k, k] = inverse = complex(pivot.real * weight, -pivot.imag * weight)
        sign = sign if pivot.real > 0 else -sign
        for i in range(k + 1, size):
            if a[i, k] != 0:
                a[i, k] = multiple = a[i, k] * inverse
                for j in range(np.uint64(k + 1), np.uint64(size)):
                    a[i, j] -= multiple * a[k, j]
    return sign


@inner
def solve_right(a: Array, size: int, pivots: Array, b: Array) -> None:
    for i in range(size):
        b[i], b[pivots[i]] = b[pivots[i]], b[i]
        total = b[i]
        for j in range(i):
            total -= a[i, j] * b[j]
        b[i] = total
    for i in range(size - 1, -1, -1):
        total = b[i]
        for j in range(i + 1, size):
            total -= a[i, j] * b[j]
        b[i] = total * a[i, i]


@inner
def solve_left(a: Array, size: int, pivots: Array, b: Array) -> None:
    """Overwrite `b` with the y of y A = b, without conjugation."""
    for i in range(size):
        total = b[i]
        for j in range(i):
            total -= b[j] * a[j, i]
        b[i] = total * a[i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i):
            b[j] -= b[i] * a[i, j]
    for i in range(size - 1, -1, -1):
        b[i], b[pivots[i]] = b[pivots[i]], b[i]
