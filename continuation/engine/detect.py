"""Turn changes of sign in the monitors into special points."""

from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.engine.locate import Located, locate
from continuation.engine.system import Crossing, Detail, Point, System

_LOCATED = 1e-7  # of a step: close enough for a defining system or a finer mesh to take over
_STEEPEST = 1e4  # by which that is divided at most, since the corrector leaves an error of its own


def remembered(signs: Array, point: Point[Detail]) -> Array:
    """Return each monitor's last sign that stood out of its noise."""
    now = point.signs()
    shared = min(len(now), len(signs))
    now[:shared] = np.where(now[:shared] == 0, signs[:shared], now[:shared])
    return now


def flips(signs: Array, point: Point[Detail]) -> Array:
    """Mark the monitors whose sign at `point` is clearly opposite to the remembered one."""
    shared = min(len(signs), len(point.monitors))
    return point.monitors[:shared] * signs[:shared] < -point.noise[:shared]


def special_points(
    system: System[Detail], points: list[Point[Detail]], flipped: Array
) -> list[tuple[float, Point[Detail]]]:
    """Locate the flips seen at the last of `points`. Return each special point with its fractional index."""
    found: list[tuple[float, Point[Detail]]] = []
    for detector in system.detectors:
        if not detector.wanted(flipped):
            continue
        twin, paired = None, False
        for monitor in np.arange(len(flipped))[detector.monitors][flipped[detector.monitors]].tolist():
            gap = np.inf if twin is None else abs(twin.monitor(monitor) - twin.monitor(monitor - 1))
            if paired := gap == 0 and not paired:
                continue  # the other half of a complex pair
            index = _step_with_zero(points, monitor)
            before, after = points[index], points[index + 1]
            if before.special is not None and not before.signs()[monitor]:
                continue
            # Roots that cross together are told apart at one point, since rounding reorders them between points.
            if twin is None or gap > twin.noise[min(monitor, len(twin.noise) - 1)]:
                located = _zero_of(system, before, after, monitor)
            twin = located.point
            slope = abs((after.u[-1] - before.u[-1]) / (after.monitors[monitor] - before.monitors[monitor]))
            error = min(slope * twin.noise[monitor], _undecided_span(points, index, monitor, twin))
            point = detector.describe(system, Crossing(twin, before, after, monitor, flipped, error))
            if point is not None and not any(_same(system, point, other) for _, other in found):
                found.append((index + min(located.fraction, 1 - 1e-12), point))
    return sorted(found, key=lambda entry: entry[0])


def _zero_of(system: System[Detail], before: Point[Detail], after: Point[Detail], monitor: int) -> Located[Detail]:
    """Where the test function changes far more than the monitor, that is near its zero in as much less of the step."""
    test = partial(system.test_function, monitor)
    shown = abs(after.monitor(monitor) - before.monitor(monitor))
    steepness = abs(test(after) - test(before)) / shown if shown else 1.0
    return locate(system, before, after, test, _LOCATED / min(max(steepness, 1.0), _STEEPEST))


def _undecided_span(points: list[Point[Detail]], index: int, monitor: int, zero: Point[Detail]) -> float:
    """The parameter's range since the monitor last had a clear sign, which holds even a zero that has no slope."""
    while index > 0 and len(points[index].monitors) > monitor and not points[index].signs()[monitor]:
        index -= 1
    values = [point.u[-1] for point in (*points[index:], zero)]
    return float(max(values) - min(values))


def _step_with_zero(points: list[Point[Detail]], monitor: int) -> int:
    """Usually the last step; an earlier one if the monitor crossed zero while it was within its noise."""
    index, sign = len(points) - 2, np.sign(points[-1].monitors[monitor])
    while index > 0 and points[index].monitors[monitor] * sign > 0 and len(points[index - 1].monitors) > monitor:
        index -= 1
    return index


def _same(system: System[Detail], a: Point[Detail], b: Point[Detail]) -> bool:
    assert a.special is not None and b.special is not None
    apart = np.abs(system.outline(a) - system.outline(b)) / system.outline_scale(a)
    same_mode = abs((a.special.omega or 0) - (b.special.omega or 0)) <= 1e-6 * (a.special.omega or 0)
    return a.special.kind == b.special.kind and same_mode and apart.max() < 1e-7
