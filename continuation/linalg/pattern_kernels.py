"""Kernels for Gaussian elimination down the diagonal of a sparse matrix whose pattern is symmetric.

A triangle is the pair (starts, others): line k of it holds the places others[starts[k]:starts[k + 1]]. A matrix is
one array: its diagonal, the entries of `links` by rows, and their mirror images above the diagonal. The factors are
L D U, laid out likewise on the columns of `fill`, with the reciprocals of D. Davis, Direct Methods for Sparse Linear
Systems, chapter 4. Indices are unsigned, which spares the test for negative ones.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import in_place, inner, kernel, whole

Triangle = tuple[Array, Array]

BACKWARD_ERROR = 1e-15  # of a solution that refinement has no more to add to
REFINEMENTS = 4
_TOGETHER = 4  # columns


@in_place
def filled_rows(links: Triangle, work: Array, starts: Array, others: Array) -> None:
    """Find each row of L, by climbing the elimination tree from its links. With no room in `others`, only count."""
    count, parents, seen = 0, work[0], work[1]
    for k in range(len(parents)):
        parents[k], seen[k] = k, k
        for link in range(links[0][k], links[0][k + 1]):
            j = np.int64(links[1][link])
            while seen[j] != k:
                if count < len(others):
                    others[count] = j
                if parents[j] == j:
                    parents[j] = k
                seen[j], count, j = k, count + 1, parents[j]
        starts[k + 1] = count


@inner
def _update_together(fill: Triangle, lower: Array, upper: Array, work: Array, first: int, end: int) -> None:
    """Subtract four nested columns from the rows that they share, down to the place `end` in the last."""
    starts, below = fill
    j0, j1, j2, j3 = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    a, b, c, d = np.uint64(starts[j0] + 3), np.uint64(starts[j1] + 2), np.uint64(starts[j2] + 1), np.uint64(starts[j3])
    r0, r1, r2, r3 = work[j0, 0], work[j1, 0], work[j2, 0], work[j3, 0]
    c0, c1, c2, c3 = work[j0, 1], work[j1, 1], work[j2, 1], work[j3, 1]
    for k in range(np.uint64(end) - d):
        i = below[d + k]
        work[i, 0] -= r0 * upper[a + k] + r1 * upper[b + k] + r2 * upper[c + k] + r3 * upper[d + k]
        work[i, 1] -= c0 * lower[a + k] + c1 * lower[b + k] + c2 * lower[c + k] + c3 * lower[d + k]


@kernel
def eliminate(links: Triangle, fill: Triangle, by_rows: tuple[Array, ...], matrix: Array, lu: Array) -> float:
    """Fill in `lu`. Return how far the terms of a pivot outgrew its row, which is infinite if one was zero.

    `by_rows` is `fill` as a triangle of rows, with the place of each entry among the columns; and for each column, how
    many from it onwards are nested: each has the rows of the one before, less its own.
    """
    n, (starts, below) = np.uint64(len(fill[0]) - 1), fill
    lower, upper = lu[n : n + np.uint64(len(below))], lu[n + np.uint64(len(below)) :]
    left, above = matrix[n : n + np.uint64(len(links[1]))], matrix[n + np.uint64(len(links[1])) :]
    work, growth, nested, one = np.zeros((len(fill[0]), 2)), 1.0, by_rows[3], np.uint64(1)
    for k in range(n):
        pivot, size, terms = matrix[k], abs(matrix[k]), 0.0
        for link in range(links[0][k], links[0][k + one]):
            work[links[1][link], 0], work[links[1][link], 1] = left[link], above[link]
            size = max(size, abs(left[link]))
        entry, end = np.uint64(by_rows[0][k]), np.uint64(by_rows[0][k + one])
        while entry < end:
            j = np.uint64(by_rows[1][entry])
            # Nested columns have the same rows below their last, and can update those in one pass.
            count = np.uint64(_TOGETHER) if nested[j] >= _TOGETHER and j + np.uint64(_TOGETHER) <= k else one
            for column in range(j, j + count):
                place, in_row, in_column = by_rows[2][entry + column - j], work[column, 0], work[column, 1]
                for earlier in range(
                    starts[column], place if count == one else starts[column] + j + count - one - column
                ):
                    i = below[earlier]
                    work[i, 0] -= in_row * upper[earlier]
                    work[i, 1] -= in_column * lower[earlier]
                lower[place], upper[place] = in_row * lu[column], in_column * lu[column]
                pivot -= lower[place] * in_column
                terms += abs(lower[place] * in_column)
            if count > one:
                _update_together(fill, lower, upper, work, whole(j), whole(by_rows[2][entry + count - one]))
            for column in range(j, j + count):
                work[column, 0] = work[column, 1] = 0.0
            entry += count
        lu[k] = 1 / pivot
        if not 0 < abs(lu[k]) < math.inf:
            return math.inf
        if terms > growth * size:
            growth = terms / size
    return growth


@in_place
def substitute(fill: Triangle, lu: Array, x: Array) -> None:
    """Solve in place."""
    n, (starts, below), one = np.uint64(len(fill[0]) - 1), fill, np.uint64(1)
    lower, upper = lu[n : n + np.uint64(len(below))], lu[n + np.uint64(len(below)) :]
    for j in range(n):
        known = x[j]
        for place in range(starts[j], starts[j + one]):
            x[below[place]] -= lower[place] * known
    for back in range(n):
        k = n - one - back
        total = x[k] * lu[k]
        for place in range(starts[k], starts[k + one]):
            total -= upper[place] * x[below[place]]
        x[k] = total


@in_place
def eliminate_border(fill: Triangle, lu: Array, border: Array) -> float:
    """`border` has a further column, a further row, and room for the column's solution. Return the last pivot."""
    n = border.shape[1] - 1
    for i in range(n):
        border[2, i] = border[0, i]
    substitute(fill, lu, border[2])
    pivot = border[1, n]
    for i in range(n):
        pivot -= border[1, i] * border[2, i]
    border[2, n] = pivot
    return pivot


@kernel
def solve_bordered(
    links: Triangle, fill: Triangle, matrix: Array, lu: Array, border: Array, side: Array, x: Array, refine: bool
) -> bool:
    """Add the solution to `x`, which is zero. Return whether refinement left no more residual than rounding does."""
    n, count, one = np.uint64(len(side) - 1), np.uint64(len(links[1])), np.uint64(1)
    rest, sizes, bare = np.empty(len(side)), np.empty(len(side)), True
    for i in range(len(side)):
        rest[i] = side[i]
        bare &= side[i] == 0 or i == len(side) - 1
    for attempt in range(1 + REFINEMENTS):
        if attempt or not bare:  # the side of a tangent is zero but for its last entry
            substitute(fill, lu, rest)
        last = rest[n]
        for k in range(n):
            last -= border[1, k] * rest[k]
        last /= border[2, n]
        x[n] += last
        largest = abs(x[n])
        for k in range(n):
            x[k] += rest[k] - last * border[2, k]
            largest = max(largest, abs(x[k]))
        if not refine:
            return True
        total, terms, greatest = side[n] - border[1, n] * x[n], abs(border[1, n] * x[n]), abs(border[1, n])
        for k in range(n):
            own, size = side[k] - matrix[k] * x[k] - border[0, k] * x[n], abs(matrix[k]) + abs(border[0, k])
            for link in range(links[0][k], links[0][k + one]):
                j = links[1][link]
                own, size = own - matrix[n + link] * x[j], size + abs(matrix[n + link])
                rest[j] -= matrix[n + count + link] * x[k]
                sizes[j] += abs(matrix[n + count + link])
            rest[k], sizes[k] = own, size
            total, terms = total - border[1, k] * x[k], terms + abs(border[1, k] * x[k])
            greatest = max(greatest, abs(border[1, k]))
        rest[n] = total
        # The rounding of a long sum grows with the root of its length.
        accurate = abs(total) <= BACKWARD_ERROR * (4 * greatest * largest + 0.25 * math.sqrt(len(side)) * terms)
        for k in range(n):
            accurate &= abs(rest[k]) <= 2 * BACKWARD_ERROR * largest * sizes[k]
        if accurate:
            return True
    return False
