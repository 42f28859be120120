"""The test functions of a loop that its saddle's eigenvalues give (Champneys and Kuznetsov 1994)."""

import math

from continuation.arrays import Array

NEUTRAL, STABLE_FOCUS, UNSTABLE_FOCUS = 1, 2, 3  # among a point's monitors
NONE = [1.0] * 3, 0.0
_NOISE = 1e-9  # relative to the leading rates


def of_loop(spectrum: Array, unstable: int) -> tuple[list[float], float]:
    """Return the saddle quantity, a test for each side that is negative at a focus, and the noise of all three."""
    roots: list[complex] = spectrum.tolist()
    rate = abs(roots[unstable - 1] - roots[unstable]) + 1e-300
    growing, decaying = ([root / rate for root in side[:3]] for side in (roots[:unstable][::-1], roots[unstable:]))
    tests = [growing[0].real + decaying[0].real, _focus(decaying), _focus(growing)]
    return tests, _NOISE + 1e-14 * max(map(abs, roots)) / rate


def _focus(roots: list[complex]) -> float:
    """The discriminant of the two leading roots. It changes sign too where a pair and a real root swap the lead."""
    if len(roots) < 2:
        return 1.0
    if not roots[0].imag:
        return float(roots[0].real - roots[1].real) ** (1 if roots[1].imag else 2)
    gap = abs(roots[0].real - roots[2].real) if len(roots) > 2 and not roots[2].imag else math.inf
    return -float(min(4 * roots[0].imag ** 2, gap))
