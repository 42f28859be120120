"""Locate the zero of a test function within one step."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np

from continuation.arrays import Array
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


def across(
    system: System[Detail], before: Point[Detail], after: Point[Detail], monitor: int, near: Point[Detail]
) -> tuple[Array, list[Point[Detail]]] | None:
    """Interpolate across a branch point from solutions on both sides of it.

    The corrector is singular there, so `near` says only how far along the step it lies, not where. Returns the
    solutions, with the weights that give the zero of the monitor.
    """
    weights, start = system.weights(after), system.aligned(before, after).u
    chord = after.u - start
    fraction = weights @ ((system.aligned(near, after).u - start) * chord) / (weights @ chord**2)
    places, length = np.array([-3.0, -2.0, -1.0, 1.0, 2.0, 3.0]), system.length(chord, weights)
    spacing, fit = min(2e-3, 0.2 * length + 1e-4), np.linalg.inv(np.vander(places))
    for _ in range(4):
        centre, direction = system.interpolate(before, after, fraction := min(1.0, max(0.0, fraction)))
        direction /= system.length(direction, weights)
        sides = [system.correct(centre + spacing * place * direction, direction, after) for place in places]
        known = [system.aligned(side, after) for side in sides if side is not None]
        if len(known) < len(places):
            fraction += 0.5 * spacing / length
            continue
        values = [side.monitors[monitor] for side in known]
        root = -3 * (values[-1] + values[0]) / (values[-1] - values[0])
        if abs(root) < 0.7:  # any further out, and one of the solutions would sit on the singular point
            roots = np.roots(fit @ values)
            root = roots[np.abs(roots - root).argmin()]
            break
        fraction += np.nan_to_num(root) * spacing / length
    else:
        return None
    return np.vander([root.real], len(places))[0] @ fit, known
