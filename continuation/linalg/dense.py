"""Kernels for small dense matrices, where a call to LAPACK costs more than the arithmetic."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner

EPSILON = 2.0**-52


@inner
def factor(a: Array, pivots: Array, row_scale: Array) -> float:
    """Overwrite `a` with the LU factors of its equilibrated rows. Return the determinant's sign, or 0."""
    n, sign = len(a), 1.0
    for i in range(n):
        largest, total = 0.0, 0.0
        for j in range(n):
            largest, total = max(largest, abs(a[i, j])), total + a[i, j]
        if not (largest > 0 and math.isfinite(total)):
            return 0.0
        row_scale[i] = 1 / largest
        for j in range(n):
            a[i, j] *= row_scale[i]
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i, k]) > abs(a[best, k]):
                best = i
        pivots[k] = best
        if best != k:
            sign = -sign
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
        if a[k, k] == 0:
            return 0.0
        sign = sign if a[k, k] > 0 else -sign
        inverse, pivot_row = 1 / a[k, k], a[k, k + 1 :]
        for i in range(k + 1, n):
            if a[i, k] != 0:
                a[i, k] *= inverse
                multiple, row = a[i, k], a[i, k + 1 :]
                for j in range(len(row)):
                    row[j] -= multiple * pivot_row[j]
    return sign


@inner
def solve(a: Array, pivots: Array, row_scale: Array, b: Array) -> None:
    """Overwrite `b` with the solution, given the results of `factor`."""
    n = len(a)
    for i in range(n):
        b[i] *= row_scale[i]
    for i in range(n):
        b[i], b[pivots[i]] = b[pivots[i]], b[i]
        total = b[i]
        for j in range(i):
            total -= a[i, j] * b[j]
        b[i] = total
    for i in range(n - 1, -1, -1):
        total = b[i]
        for j in range(i + 1, n):
            total -= a[i, j] * b[j]
        b[i] = total / a[i, i]


@inner
def _balance(a: Array, sizes: Array) -> None:
    """Even out rows against columns, then put the largest first, which lets QR keep small eigenvalues accurate."""
    n = len(a)
    for _ in range(30):
        settled = True
        for i in range(n):
            row, column = 0.0, 0.0
            for j in range(n):
                if j != i:
                    row, column = row + abs(a[i, j]), column + abs(a[j, i])
            if row > 0 and column > 0 and (row > 16 * column or column > 16 * row):
                settled, ratio = False, math.sqrt(row / column)
                for j in range(n):
                    if j != i:
                        a[i, j], a[j, i] = a[i, j] / ratio, a[j, i] * ratio
        if settled:
            break
    for i in range(n):
        row, column = 0.0, 0.0
        for j in range(n):
            row, column = row + abs(a[i, j]), column + abs(a[j, i])
        sizes[i] = min(row, column)
    for i in range(n):
        best = i
        for j in range(i + 1, n):
            if sizes[j] > sizes[best]:
                best = j
        if sizes[best] > 8 * sizes[i]:
            sizes[i], sizes[best] = sizes[best], sizes[i]
            for j in range(n):
                a[i, j], a[best, j] = a[best, j], a[i, j]
            for j in range(n):
                a[j, i], a[j, best] = a[j, best], a[j, i]


@inner
def _to_hessenberg(a: Array, multiples: Array) -> None:
    """Reduce by similarity transformations with pivoted elimination."""
    n = len(a)
    for k in range(1, n - 1):
        best = k
        for i in range(k + 1, n):
            if abs(a[i, k - 1]) > abs(a[best, k - 1]):
                best = i
        if a[best, k - 1] == 0:
            continue
        if best != k:
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
            for j in range(n):
                a[j, k], a[j, best] = a[j, best], a[j, k]
        pivot_row, last = a[k, k:], k
        for i in range(k + 1, n):
            multiples[i] = multiple = a[i, k - 1] / a[k, k - 1]
            if multiple != 0:
                row, last = a[i, k:], i
                a[i, k - 1] = 0.0
                for j in range(len(row)):
                    row[j] -= multiple * pivot_row[j]
        used = multiples[k + 1 : last + 1]
        for i in range(n):
            row, total = a[i, k + 1 :], 0.0
            for j in range(len(used)):
                total += used[j] * row[j]
            a[i, k] += total


@inner
def _francis_sweep(a: Array, first: int, last: int, c: float, d: float, off: float) -> None:
    """One double-shift QR sweep on the unreduced block first..last, which has three rows or more.

    The shifts are the roots of (s - c)(s - d) = off. Multiplied out, that would cancel where eigenvalues cluster.
    """
    corner, below = a[first, first], a[first + 1, first]
    x = (corner - c) * (corner - d) - off + a[first, first + 1] * below
    y = below * ((corner - c) + (a[first + 1, first + 1] - d))
    z = below * a[first + 2, first + 1]
    for k in range(first, last):
        three = k + 2 <= last
        if k > first:
            x, y, z = a[k, k - 1], a[k + 1, k - 1], a[k + 2, k - 1] if three else 0.0
        norm = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if norm == 0:
            continue
        k0, k1, k2 = np.uint64(k), np.uint64(k + 1), np.uint64(k + 2 if three else k + 1)
        if k > first:
            a[k0, k - 1], a[k1, k - 1], a[k2, k - 1] = -norm, 0.0, 0.0
        v1, v2, weight = y / (x + norm), z / (x + norm), (x + norm) / norm
        # With only two rows left, v2 is 0 and the third row stands in for the second, which is written last.
        for j in range(k0, np.uint64(last + 1)):
            p, q, r = a[k0, j], a[k1, j], a[k2, j]
            total = weight * (p + v1 * q + v2 * r)
            a[k2, j], a[k1, j], a[k0, j] = r - total * v2, q - total * v1, p - total
        for i in range(np.uint64(first), np.uint64(min(k + 3, last) + 1)):
            p, q, r = a[i, k0], a[i, k1], a[i, k2]
            total = weight * (p + v1 * q + v2 * r)
            a[i, k2], a[i, k1], a[i, k0] = r - total * v2, q - total * v1, p - total


@inner
def eigenvalues(a: Array, real: Array, imaginary: Array, sizes: Array) -> bool:
    """Find the eigenvalues of `a`, which is destroyed. `sizes` receives the norms of its balanced rows."""
    _balance(a, sizes)
    _to_hessenberg(a, real)
    last, sweeps = len(a) - 1, 0
    while last >= 0:
        first = last
        while first > 0:
            below, upper, lower = abs(a[first, first - 1]), a[first - 1, first - 1], a[first, first]
            if below <= EPSILON * (abs(upper) + abs(lower)):
                # Ahues and Tisseur's second condition protects the smaller eigenvalue; drop it if it stalls.
                harm = below * abs(a[first - 1, first])
                if sweeps > 12 or harm <= EPSILON * abs(lower * (upper - lower)):
                    break
            elif sweeps > 30 and below <= EPSILON * sizes[0]:
                break
            first -= 1
        d = a[last, last]
        if first == last:
            real[last], imaginary[last] = d, 0.0
            last, sweeps = last - 1, 0
            continue
        c, off = a[last - 1, last - 1], a[last - 1, last] * a[last, last - 1]
        if first == last - 1:
            half = 0.5 * (c - d)
            square = half * half + off
            if square < 0:
                real[first] = real[last] = 0.5 * (c + d)
                imaginary[first], imaginary[last] = math.sqrt(-square), -math.sqrt(-square)
            else:
                apart = half + math.copysign(math.sqrt(square), half)
                coupling = off / apart if apart != 0 else 0.0
                real[first], real[last] = c + coupling, d - coupling
                imaginary[first] = imaginary[last] = 0.0
            last, sweeps = last - 2, 0
            continue
        sweeps += 1
        if sweeps > 90:
            return False
        if sweeps % 10 == 0:  # an odd shift breaks the symmetry that stalls cyclic matrices
            c = d = d + 0.75 * (abs(a[last, last - 1]) + abs(a[last - 1, last - 2]))
            off = -0.4 * (c - a[last, last]) ** 2
        _francis_sweep(a, first, last, c, d, off)
    return True
