"""The values of the special functions in plain Python, which kernels share where no library serves them."""

import math
from collections.abc import Callable

from continuation.model.expressions import ops

# B(2k)/(2k)! for k = 1 to 8. Beyond _ASYMPTOTIC + 2*order, the series that they make is exact to rounding.
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000, 1 / 74724249600,
              -3617 / 10670622842880000)  # fmt: skip
_ASYMPTOTIC = 14.0


def polygamma(x: float, order: float) -> float:
    """Return the derivative of log(gamma(x)) of the order + 1. SciPy's takes time in proportion to a negative x.

    Right of 0 this steps up by the recurrence, and sums the asymptotic series. Left of 0 it is three such values.
    """
    if not (x > 0 or x % 1 > 0):
        return math.nan
    parity, result = 1.0 if order % 2 else -1.0, 0.0
    for piece in range(1 if x > 0 else 3):
        z = x if x > 0 else x % 1 if piece == 0 else -x % 1 if piece == 1 else 1 - x
        total = 0.0
        while z < _ASYMPTOTIC + 2 * order:
            total, z = total + z ** (-order - 1), z + 1
        power = z ** (-order - 1)
        total += 0.5 * power + (z**-order / order if order else -math.log(z))
        term = power * (order + 1) / z
        for k in range(len(_BERNOULLI)):
            total += _BERNOULLI[k] * term
            term *= (order + 2 * k + 2) * (order + 2 * k + 3) / (z * z)
        result += total * (parity if piece == 0 else 1.0 if piece == 1 else -1.0)
    return math.gamma(order + 1) * result


def _bessel(name: str) -> Callable[[float, float], float]:
    def value(x: float, order: float) -> float:
        from scipy import special

        return getattr(special, name)(order, x)

    return value


BESSEL_NAMES = {ops.BESSELJ: "jv", ops.BESSELI: "iv", ops.BESSELY: "yv", ops.BESSELK: "kv"}
VALUES: dict[int, Callable[..., float]] = {op: _bessel(name) for op, name in BESSEL_NAMES.items()} | {
    ops.ERFC: math.erfc,
    ops.GAMMA: math.gamma,
    ops.LGAMMA: math.lgamma,
    ops.POLYGAMMA: polygamma,
}
