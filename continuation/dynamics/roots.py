"""A kernel that finds where a piecewise polynomial changes sign."""

from continuation.arrays import Array
from continuation.jit import inner, kernel

SAMPLES = 16


@inner
def polynomial(coefficients: Array, row: int, s: float) -> float:
    value = 0.0
    for k in range(coefficients.shape[1]):
        value = value * s + coefficients[row, k]
    return value


@kernel
def sign_changes(coefficients: Array, ends: Array, sign: float, found: Array) -> tuple[int, float]:
    """Write (row, s, new sign) for each change into `found`, and return their number and the last sign.

    Row k holds a polynomial on 0 <= s <= ends[k], highest power first. `sign` is the one before the first row, or 0.
    A change between two rows, as at a corner, is found at s = 0 of the second.
    """
    count = 0
    for row in range(len(ends)):
        for sample in range(SAMPLES + 1):
            high = ends[row] * sample / SAMPLES
            value = polynomial(coefficients, row, high)
            if value * sign < 0:
                low = ends[row] * (sample - 1) / SAMPLES if sample else high
                while high - low > 1e-15:
                    middle = (low + high) / 2
                    if polynomial(coefficients, row, middle) * sign < 0:
                        high = middle
                    else:
                        low = middle
                found[count, 0], found[count, 1], found[count, 2] = row, high, -sign
                count += 1
            if value != 0:
                sign = 1.0 if value > 0 else -1.0
    return count, sign
