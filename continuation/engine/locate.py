"""Locate the zero of a test function within one step."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple

from continuation.engine.system import Detail, Point, System


class Located(NamedTuple, Generic[Detail]):
    point: Point[Detail]
    fraction: float  # of the step
    spread: float  # of the parameter over the fractions that may hold the zero


def locate(
    system: System[Detail],
    before: Point[Detail],
    after: Point[Detail],
    test: Callable[[Point[Detail]], float],
    tolerance: float = 1e-9,
) -> Located[Detail]:
    """Find where `test` changes sign, to `tolerance` as a fraction of the step.

    This is Chandrupatla's method: inverse quadratic interpolation where it is safe, else bisection. Where the
    corrector fails, as it may beside a singular point, the best point so far is returned with a wide spread.
    """
    a, fa, newest = 0.0, float(test(before)), before
    b, fb, opposite = 1.0, float(test(after)), after
    share = min(0.99, max(0.01, fa / (fa - fb))) if fa != fb else 0.5
    unknown_share, failures = 1.0, 0
    for _ in range(70):
        if fa * fb >= 0:
            unknown_share = 0.0
            break
        trial = a + share * (b - a)
        point = system.between(before, after, trial)
        if point is None:
            failures += 1
            if failures > 3:
                break
            share = (0.37, 0.71, 0.13)[failures - 1]
            continue
        value = float(test(point))
        if (value < 0) == (fa < 0):
            c, fc = a, fa
        else:
            c, fc, b, fb, opposite = b, fb, a, fa, newest
        a, fa, newest, unknown_share = trial, value, point, 1.0
        if abs(b - a) <= 2 * tolerance:
            break
        xi, phi, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if phi * phi < xi and (1 - phi) ** 2 < 1 - xi:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            unknown_share = abs(share if abs(fa) < abs(fb) else 1 - share)
            if unknown_share * abs(b - a) <= tolerance:
                break
        least = tolerance / abs(b - a)
        share = min(1 - least, max(least, share))
    spread = unknown_share * abs(newest.u[-1] - opposite.u[-1])
    return Located(newest, a, spread) if abs(fa) <= abs(fb) else Located(opposite, b, spread)


def crossings_of(
    system: System[Detail], points: Sequence[Point[Detail]], test: Callable[[Point[Detail]], float]
) -> Iterator[Point[Detail]]:
    """Yield the solutions along a branch at which `test` is zero."""
    values = [test(point) for point in points]
    for index, (point, value) in enumerate(zip(points, values)):
        if value == 0:
            yield point
        elif index and value * values[index - 1] < 0:
            yield locate(system, points[index - 1], point, test, 1e-11).point
