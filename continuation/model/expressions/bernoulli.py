"""Bernoulli's function B(u) = u/(exp(u) - 1) and its derivatives, in plain Python that kernels share.

Near 0 its Taylor series is summed. Elsewhere each derivative is a polynomial in g = 1/(exp|u| - 1), since
g' = -g - g^2, and B(-u) = B(u) + u gives the negative side.
"""

import math
from fractions import Fraction

import numpy as np

HIGHEST_ORDER = 8  # the second Lyapunov coefficient takes five derivatives, and a curve of its zeros one more
_TERMS = 16  # of a series. Its radius is 2 pi, so up to |u| = 1 each term is about a fortieth of the last
_VANISHED = 1e3  # exp(-u) is zero from here on

RELATIVE_ERROR = 1e-13  # of the orders 1 and 2, whose closed forms lose up to two digits at |u| = 1
ABSOLUTE_ERROR = np.array([1e-14 * math.factorial(k) for k in range(HIGHEST_ORDER + 1)])  # terms of size k! cancel
# From order 2 on, the partial fractions bound a derivative by 2 k! zeta(k) / (2 pi)^k, and zeta(k) < 1.65.
GREATEST = np.array([3.3 * math.factorial(k) / math.tau**k for k in range(HIGHEST_ORDER + 2)])


def _series() -> np.ndarray:
    """Row k has the coefficients of the k-th derivative of B(u) + u/2, in powers of u^2 after any factor u."""
    even = [Fraction(1)]  # B(2n)/(2n)!, since (u/2) cosh(u/2) is that function times sinh(u/2)
    for n in range(1, _TERMS + HIGHEST_ORDER // 2 + 1):
        known = sum(even[n - j] / (4**j * math.factorial(2 * j + 1)) for j in range(1, n + 1))
        even.append(Fraction(1, 4**n * math.factorial(2 * n)) - known)
    powers = (range((k + 1) // 2, (k + 1) // 2 + _TERMS) for k in range(HIGHEST_ORDER + 1))
    return np.array([[float(even[n]) * math.perm(2 * n, k) for n in row] for k, row in enumerate(powers)])


def _polynomials() -> np.ndarray:
    """Row k + 1 has the coefficients of the k-th derivative of g, in powers of g."""
    table, powers = np.zeros((HIGHEST_ORDER + 2, HIGHEST_ORDER + 2)), np.arange(HIGHEST_ORDER + 2)
    table[1, 1] = 1.0
    for k in range(2, len(table)):
        table[k] = -powers * table[k - 1] - np.roll(powers * table[k - 1], 1)
    return table


_SERIES, _POLYNOMIALS = _series(), _polynomials()


def bernoulli(u: float, order: float) -> float:
    k, x, total = int(order), abs(u), 0.0
    if k > HIGHEST_ORDER or u != u:
        return math.nan
    if x < 1:
        for term in range(_TERMS - 1, -1, -1):
            total = total * (x * x) + _SERIES[k, term]
        return (total * u if k & 1 else total) - (0.5 * u if k == 0 else 0.5 if k == 1 else 0.0)
    near = min(x, _VANISHED)
    g = math.exp(-near)
    g /= 1 - g
    for power in range(k + 1, 0, -1):
        total = (total + near * _POLYNOMIALS[k + 1, power] + k * _POLYNOMIALS[k, power]) * g
    if u > 0:
        return total
    return (-total if k & 1 else total) + (x if k == 0 else -1.0 if k == 1 else 0.0)
