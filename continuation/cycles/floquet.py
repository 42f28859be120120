"""The kernel that finds Floquet multipliers from the linearised flow over each interval.

An orthonormal frame is carried round the orbit, with its first vector held on the flow. That splits off the
trivial multiplier interval by interval, which keeps the others accurate on canards. Further rounds separate
multipliers of very different size, as in a periodic Schur form; multiplying the maps out would lose the small.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner, kernel, whole
from continuation.linalg.dense import eigenvalues
from continuation.model.tapes.packs import WIDTH, load, shifted, spread, store

DAMPED = 80.0  # growth over one interval, as a logarithm, from which Radau's rule of any degree here shrinks a mode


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
def _carry(maps: Array, flows: Array, frame: Array, moved: Array, triangles: Array) -> None:
    """Carry the frame's columns once round."""
    groups, n = maps.shape[0], maps.shape[1]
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


@inner
def _trivial(maps: Array, flows: Array, stretches: Array) -> float:
    """Return the growth along the flow over one period, which should be 1."""
    groups, n, product = maps.shape[0], maps.shape[1], spread(1.0)
    for g in range(groups):
        overlap, square = spread(0.0), spread(1e-300)
        for i in range(n):
            arriving = load(flows, (g + 1, i)) if g + 1 < groups else shifted(load(flows, (0, i)), 1)
            square += arriving * arriving
            for c in range(n):
                overlap += arriving * load(maps, (g, i, c)) * load(flows, (g, c))
        product *= overlap / square
    store(stretches, (), product)
    trivial = 1.0
    for lane in range(WIDTH):
        trivial *= stretches[lane]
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
def _multipliers(maps: Array, flows: Array, thorough: bool, logarithms: Array) -> bool:
    """Fill `logarithms` with the rows log|mu| and arg(mu) of the nontrivial multipliers. Return whether that worked.

    Unless `thorough`, multipliers below about 1e-10 are only known to be that small.
    """
    n = maps.shape[1]
    triangles, work = np.empty((8 * len(maps), n, n)), np.empty((4, n, n))
    frame, moved, start, turn = work[0], work[1], work[2], work[3]
    for k in range(n):
        for i in range(n):
            frame[i, k] = flows[0, i, 0] if k == 0 else math.cos(1.3 * k * (i + 1) * (i + k + 1))
    stretches = np.empty(n)
    for lap in range(8):
        _orthonormalise(frame, turn)
        for k in range(n):
            for i in range(n):
                start[k, i] = frame[k, i]
        _carry(maps, flows, frame, moved, triangles)
        for k in range(n):
            for q in range(n):
                turn[k, q] = 0.0
                for i in range(n):
                    turn[k, q] += start[i, k] * frame[i, q]
        for k in range(n):
            stretches[k] = 0.0
            for j in range(len(triangles) if lap else 0):
                stretches[k] += math.log(triangles[j, k, k])
        first, settled = whole(1), True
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
                return False
            for i in range(size):
                relative = math.log(max(math.hypot(found[0, i], found[1, i]), 1e-17))
                logarithms[0, first - 1 + i] = taken + relative
                logarithms[1, first - 1 + i] = math.atan2(found[1, i], found[0, i])
                settled &= relative > -9 or (taken < 12 and not thorough)
            first = last
        if settled and (lap or not thorough):
            break
    return True


@inner
def _set_fast_growth_aside(growth: Array) -> tuple[int, float]:
    """Count the modes that grow far too fast for the mesh all round the orbit, and return their total growth too.

    Radau's rule damps such a mode, which is harmless to the orbit since the mode never changes sides. So it counts as
    decay for the mesh, and only its multiplier has to be put right.
    """
    n = growth.shape[1]
    count, total = n, 0.0
    for g in range(len(growth)):
        for lane in range(8):
            fast, empty = 0, True
            for i in range(n):
                fast, empty = fast + (growth[g, i, lane] > DAMPED), empty and growth[g, i, lane] == 0
            count = count if empty else min(count, fast)
    for g in range(len(growth)):
        for lane in range(8):
            for _ in range(count):
                fastest = 0
                for i in range(n):
                    fastest = i if growth[g, i, lane] > growth[g, fastest, lane] else fastest
                total, growth[g, fastest, lane] = total + growth[g, fastest, lane], -growth[g, fastest, lane]
    return count if total else 0, total  # without any friction, every interval looks empty


@kernel
def stability(
    maps: Array, flows: Array, slopes: Array, options: tuple[bool, bool, bool], logarithms: Array, growth: Array
) -> float:
    """Fill `logarithms` as above, and `growth` with the logarithm of each interval's growth in n directions.

    Returns the trivial multiplier.
    """
    (thorough, stiff, smooth), n, exponent = options, maps.shape[1], 0.0
    trivial, scratch = _trivial(maps, flows, np.empty(WIDTH)), np.empty((n + 3, n))
    for g in range(len(maps)):
        for lane in range(8):
            for i in range(n):
                exponent, scratch[n, i] = exponent + slopes[g, i, n, lane], slopes[g, i, n, lane]
                for c in range(n if stiff else 0):
                    scratch[i, c] = slopes[g, i, c, lane]
            # A fast state can make a slow one grow with no sign of it on the Jacobian's diagonal.
            if stiff:
                eigenvalues(scratch[:n], scratch[n], scratch[n + 1], scratch[n + 2])
            for i in range(n):
                growth[g, i, lane] = scratch[n, i]
    fast, total = _set_fast_growth_aside(growth)
    if n == 2:  # Liouville's formula is exact, however stiff the cycle
        logarithms[0, 0], logarithms[1, 0] = exponent, 0.0
        if smooth:  # it knows nothing of jumps, or of Newton's last error
            exponent, miss = abs(exponent), abs(trivial - 1)
            limit = 1e-5 if exponent > 5 or exponent > 20 * miss else max(5e-3, exponent)
            trivial = 1.0 + (miss if miss < limit else limit)
    elif not _multipliers(maps, flows, thorough, logarithms):
        trivial = math.nan
        for i in range(n - 1):
            logarithms[0, i] = logarithms[1, i] = 0.0
    else:
        for _ in range(min(fast, n - 1)):
            least = 0
            for i in range(n - 1):
                least = i if logarithms[0, i] < logarithms[0, least] else least
            logarithms[0, least], logarithms[1, least] = total / fast, 0.0
    return trivial
