"""The kernel that finds Floquet multipliers from the linearised flow over each interval.

An orthonormal frame is carried round the orbit, with its first vector held on the flow. That splits off the
trivial multiplier interval by interval, which keeps the others accurate on canards. Further rounds separate
multipliers of very different size, as in a periodic Schur form; multiplying the maps out would lose the small.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.engine.dense import eigenvalues
from continuation.jit import inner, kernel


@inner
def _orthonormalise(frame: Array, triangle: Array) -> None:
    """Factor `frame` as Q R by modified Gram-Schmidt, leaving Q in its place. Inner loops run along rows."""
    n = len(frame)
    for k in range(n):
        overlaps = triangle[k, k:]
        for c in range(len(overlaps)):
            overlaps[c] = 0.0
        for i in range(n):
            row, entry = frame[i, k:], frame[i, k]
            for c in range(len(row)):
                overlaps[c] += entry * row[c]
        inverse = 1 / math.sqrt(overlaps[0] + 1e-300)
        for c in range(len(overlaps)):
            overlaps[c] *= inverse
        later = overlaps[1:]
        for i in range(n):
            frame[i, k] *= inverse
            row, entry = frame[i, k + 1 :], frame[i, k]
            for c in range(len(row)):
                row[c] -= entry * later[c]


@inner
def _carry(maps: Array, flows: Array, frame: Array, moved: Array, triangles: Array) -> float:
    """Carry the frame's columns once round. Return the trivial multiplier."""
    groups, n, trivial = maps.shape[0], maps.shape[1], 1.0
    g, lane = 0, 0
    for j in range(len(triangles)):
        for i in range(n):
            row = moved[i]
            for k in range(n):
                row[k] = 0.0
            for c in range(n):
                entry, source = maps[g, i, c, lane], frame[c]
                for k in range(n):
                    row[k] += entry * source[k]
        g, lane = (g + 1, lane) if g + 1 < groups else (0, (lane + 1) & 7)
        for i in range(n):
            for k in range(n):
                frame[i, k] = moved[i, k] if k else flows[g, i, lane]
        _orthonormalise(frame, triangles[j])
        stretch = 0.0
        for i in range(n):
            stretch += frame[i, 0] * moved[i, 0]
        trivial *= stretch
    return trivial


@inner
def _block_product(triangles: Array, first: int, product: Array) -> float:
    """Multiply the diagonal blocks that start at `first`. Returns the logarithm of a factor taken out."""
    size, taken = len(product), 0.0
    for i in range(size):
        for c in range(size):
            product[i, c] = 1.0 if i == c else 0.0
    for j in range(len(triangles)):
        largest = 1e-300
        for i in range(size):
            for q in range(i, size):
                entry, row, source = triangles[j, first + i, first + q], product[i, q:], product[q, q:]
                for c in range(len(row)):
                    row[c] = entry * source[c] + (row[c] if q > i else 0.0)
            for c in range(i, size):
                largest = max(largest, abs(product[i, c]))
        if j + 1 == len(triangles) or not 1e-50 < largest < 1e50:
            taken += math.log(largest)
            for i in range(size):
                for c in range(i, size):
                    product[i, c] /= largest
    return taken


@kernel
def multipliers(maps: Array, flows: Array, thorough: bool, logarithms: Array) -> float:
    """Fill `logarithms` with the rows log|mu| and arg(mu) of the nontrivial multipliers. Return the trivial one.

    Unless `thorough`, multipliers below about 1e-10 are only known to be that small.
    """
    n = maps.shape[1]
    triangles, work = np.empty((8 * len(maps), n, n)), np.empty((4, n, n))
    frame, moved, start, turn = work[0], work[1], work[2], work[3]
    for k in range(n):
        for i in range(n):
            frame[i, k] = flows[0, i, 0] if k == 0 else math.cos(1.3 * k * (i + 1) * (i + k + 1))
    trivial, stretches = math.nan, np.empty(n)
    for lap in range(8):
        _orthonormalise(frame, turn)
        for k in range(n):
            for i in range(n):
                start[k, i] = frame[k, i]
        trivial = _carry(maps, flows, frame, moved, triangles)
        for k in range(n):
            for q in range(n):
                turn[k, q] = 0.0
                for i in range(n):
                    turn[k, q] += start[i, k] * frame[i, q]
        for k in range(n):
            stretches[k] = 0.0
            for j in range(len(triangles) if lap else 0):
                stretches[k] += math.log(triangles[j, k, k])
        first, settled = 1, True
        while first < n:
            last, reach = first, first
            while last <= reach:
                for k in range(reach + 1, n):
                    # A poor scaling can make the coupling small before the laps have separated two multipliers.
                    apart = (lap + 1) * (stretches[last] - stretches[k]) > 28
                    reach = reach if apart and abs(turn[k, last]) <= 1e-12 else k
                last += 1
            size = last - first
            product, block, found = np.empty((size, size)), np.empty((size, size)), np.empty((3, size))
            taken = _block_product(triangles, first, product)
            for i in range(size):
                for c in range(size):
                    block[i, c] = 0.0
                    for q in range(c + 1):
                        block[i, c] += turn[first + i, first + q] * product[q, c]
            if not (math.isfinite(taken) and eigenvalues(block, found[0], found[1], found[2])):
                return math.nan
            for i in range(size):
                relative = math.log(max(math.hypot(found[0, i], found[1, i]), 1e-17))
                logarithms[0, first - 1 + i] = taken + relative
                logarithms[1, first - 1 + i] = math.atan2(found[1, i], found[0, i])
                settled &= relative > -9 or (taken < 12 and not thorough)
            first = last
        if settled and (lap or not thorough):
            break
    return trivial


@kernel
def real_parts(matrices: Array) -> Array:
    """Return the real parts of each matrix's eigenvalues, destroying the matrices."""
    parts, scratch = np.zeros(matrices.shape[:2]), np.empty((2, matrices.shape[1]))
    for k in range(len(matrices)):
        eigenvalues(matrices[k], parts[k], scratch[0], scratch[1])
    return parts
