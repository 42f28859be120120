"""Kernels that take the saddles out of a connection's boundary conditions, and find them again afterwards.

The saddles appear only in those conditions, so the collocation need not carry them. The `table` has a row for each of
the n conditions on the orbit's ends, and n more for each saddle. Its columns are the saddles' coordinates and then
those of a `collocation.boundary.Boundary`. Pivoting over all its rows keeps this regular where a saddle meets a fold.
"""

import math

from continuation.arrays import Array
from continuation.jit import inner


@inner
def eliminate_saddles(
    linear: Array,
    normals: Array,
    leaving: int,
    saddles: Array,
    values: Array,
    absent: Array,
    scale: Array,
    table: Array,
    boundary: Array,
) -> bool:
    """Fill the table and, from what is left of it, the boundary. Return whether that worked.

    `linear` has the derivatives of f, and f, at the saddles and the parameters' `values`. The `absent` coordinates stay
    zero. The first `leaving` of the `normals` act on x(0), and the rest on x(T). `scale` is that of the collocation.
    """
    n, known, width = saddles.shape[1], saddles.size, len(scale) - 2
    for r in range(len(table)):
        row, j, i, largest = table[r], r // n - 1, r % n, 0.0
        for c in range(len(row)):
            row[c] = 0.0
        if r < n:
            end, saddle = (known + width, 0) if r < leaving else (known, known - n)
            for c in range(n):
                row[end + c], row[saddle + c] = normals[r, c] / scale[c], -normals[r, c] / scale[c]
            continue
        if absent[j, i]:
            row[r - n] = 1 / scale[i]
            continue
        row[-1] = linear[j, i, -1]
        for c in range(n + len(values)):
            last, slope = c == n + len(values) - 1, linear[j, i, c]
            row[j * n + c if c < n else len(row) - 2 if last else known + width + c] = slope
            row[-1] -= slope * (saddles[j, c] if c < n else values[c - n])
            largest = max(largest, abs(slope * scale[c + last]))
        for c in range(len(row)):
            row[c] /= largest
        if not math.isfinite(row[-1]):
            return False
    for k in range(known):
        best = k
        for r in range(k + 1, len(table)):
            best = r if abs(table[r, k]) > abs(table[best, k]) else best
        pivot = table[best, k]
        if pivot == 0:
            return False
        for c in range(k, table.shape[1]):
            table[best, c], table[k, c] = table[k, c], table[best, c] / pivot
        for r in range(len(table)):
            multiple = table[r, k]
            for c in range(k, table.shape[1] if r != k and multiple else 0):
                table[r, c] -= multiple * table[k, c]
    for r in range(n):
        for c in range(boundary.shape[1]):
            boundary[r, c] = table[known + r, known + c]
    return True


@inner
def find_saddles(table: Array, rule: Array, u: Array, constant: float, scale: Array, saddles: Array) -> float:
    """Overwrite `saddles` with those of an orbit, or with a `constant` of 0 those of its tangent.

    Returns the square of their scaled change. The mesh fills all its groups.
    """
    n, known, width, m = saddles.shape[1], saddles.size, len(scale) - 2, rule.shape[1] - 1
    square, per_state = 0.0, 8 * (m + 1)
    last = len(u) - 2 - width * per_state + 7  # where the last interval starts
    for r in range(known):
        total = constant * table[r, -1] + table[r, -2] * u[-1]
        for c in range(width):
            end = origin = u[last + c * per_state]
            for k in range(1, m + 1):
                end += rule[m, k] * (u[last + c * per_state + 8 * k] - origin)
            total += table[r, known + c] * end + table[r, known + width + c] * u[c * per_state]
        square += ((total + saddles[r // n, r % n]) / scale[r % n]) ** 2
        saddles[r // n, r % n] = -total
    return square
