"""The functions of a cycle whose zeros are the curves of its bifurcations."""

import math
from itertools import combinations

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import Kind


def real_multiplier(logarithms: Array, angle: float) -> tuple[float, tuple[int, ...]]:
    """Return a function that changes sign as a real multiplier passes exp(i angle), and which is nearest.

    It is the product of the logarithms' distances from there, so it stays smooth where two multipliers collide.
    Factors beyond the first count as 1 at most.
    """
    sign, distances = 1.0, []
    for modulus, argument in logarithms.T.tolist():
        off = abs(abs(argument) - angle)
        sign = -sign if off == 0 and modulus > 0 else sign
        distances.append(math.hypot(modulus, off))
    nearest = min(distances)
    return sign * max(nearest, 1.0) * math.prod(min(d, 1.0) for d in distances), (distances.index(nearest),)


def further_multiplier(logarithms: Array, critical: tuple[int, ...], angle: float) -> float:
    """Return the like of `real_multiplier` for the multipliers that are not critical.

    One that meets a critical multiplier makes both as uncertain as the root of the error, but not their sum.
    """
    others, offs = np.delete(logarithms, critical, axis=1), np.abs(np.abs(logarithms[1]) - angle)
    if not others.size:
        return 1.0
    nearest = int(np.hypot(others[0], np.delete(offs, critical)).argmin())
    own, (modulus, argument) = logarithms[:, critical[0]], others[:, nearest]
    if len(critical) > 1 or offs[critical[0]] > 0.1 or abs(argument) != abs(own[1]) or abs(modulus) > 1:
        return real_multiplier(others, angle)[0]
    rest = np.delete(others, nearest, axis=1)
    return float(-(modulus + own[0]) * (np.clip(real_multiplier(rest, angle)[0], -1, 1) if rest.size else 1.0))


def reciprocal_pair(logarithms: Array, cosine: float | None) -> tuple[float, tuple[int, ...], float]:
    """Return log|mu1 mu2| for the pair of multipliers whose product is nearest 1, the pair, and its cosine.

    The pair is complex, or real and of one sign with a cosine beyond ±1, which is no bifurcation. Of two such
    pairs, the one nearer the earlier `cosine` is taken.
    """
    best: tuple[float, float, tuple[int, ...], float] = (math.inf, math.nan, (), math.nan)
    for (i, (a, first)), (j, (b, second)) in combinations(enumerate(logarithms.T.tolist()), 2):
        real = abs(first) in (0.0, math.pi)
        if abs(first) == abs(second) and (real or (a == b and first != second)):
            own = math.cos(first) * math.cosh(min(20.0, abs(a - b) / 2))
            distance = abs(a + b) + (max(0.0, abs(own) - 1) if cosine is None else abs(own - cosine))
            best = min(best, (distance, a + b, (i, j), own))
    return best[1:]


def of_multipliers(kind: Kind, logarithms: Array, cosine: float | None) -> tuple[float, tuple[int, ...], float]:
    """Return the test function, the critical multipliers and, on a torus curve, the cosine of their angle."""
    if kind == Kind.TORUS:
        return reciprocal_pair(logarithms, cosine)
    return *real_multiplier(logarithms, math.pi if kind == Kind.PERIOD_DOUBLING else 0.0), 0.0
