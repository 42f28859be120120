"""The test functions of a loop that its saddle's eigenvalues give (Champneys and Kuznetsov 1994)."""

import numpy as np

from continuation.arrays import Array

NEUTRAL, STABLE_FOCUS, UNSTABLE_FOCUS = 1, 2, 3  # among a point's monitors
NONE = np.ones(3), np.zeros(3)
_NOISE = 1e-9  # relative to the leading rates


def of_loop(roots: Array, unstable: int) -> tuple[Array, Array]:
    """Return the saddle quantity, and for each side a test that is negative if its leading roots are complex."""
    growing, decaying = roots[:unstable][::-1], roots[unstable:]
    rate = abs(growing[0] - decaying[0]) + 1e-300
    tests = [(growing[0].real + decaying[0].real) / rate, _focus(decaying / rate), _focus(growing / rate)]
    return np.array(tests), np.full(3, _NOISE + 1e-14 * np.abs(roots).max() / rate)


def _focus(roots: Array) -> float:
    """The discriminant of the two leading roots. It changes sign too where a pair and a real root swap the lead."""
    if len(roots) < 2:
        return 1.0
    if not roots[0].imag:
        return float(roots[0].real - roots[1].real) ** (1 if roots[1].imag else 2)
    gap = abs(roots[0].real - roots[2].real) if len(roots) > 2 and not roots[2].imag else np.inf
    return -float(min(4 * roots[0].imag ** 2, gap))
