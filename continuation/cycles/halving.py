"""Recognise where a branch of cycles meets a shorter cycle run twice."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.cycles.assessment import AMPLITUDE
from continuation.cycles.bifurcations import marked, solved_across
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Orbit
from continuation.cycles.stepping import rules
from continuation.engine.outcomes import HALVING, Kind
from continuation.engine.system import Point, StepRejected


def _odd_part(point: Point[Orbit], covers: int = 2) -> Array:
    grid = point.detail.grid
    return point.u - grid.carried(point.u, grid, shift=1 / covers)


def asymmetry(system: Discretised, point: Point[Orbit], covers: int = 2) -> float:
    """Return how far a cycle is from repeating itself this many times within its period."""
    return system.length(_odd_part(point, covers), system.weights(point))


def may_cover(system: Discretised, point: Point[Orbit], covers: int) -> bool:
    """Whether a cycle could be a shorter one run so many times. A forced one spans whole periods."""
    return not (system.multiple(point) or 0) % covers


def period_halving(system: Discretised, before: Point[Orbit], after: Point[Orbit]) -> Point[Orbit] | None:
    """Return the point at which a step passes through a cycle run twice; beyond it the branch repeats itself."""
    if before.monitors[0] * after.monitors[0] > 0 and abs(after.monitors[0]) > rules.VERTICAL:
        return None
    if not may_cover(system, after, 2):
        return None
    before, weights = system.aligned(before, after), system.weights(after)
    first, last = _odd_part(before), _odd_part(after)
    ahead, behind, step = (system.length(v, weights) for v in (last, first, after.u - before.u))
    if rules.falls_on_double_cover(behind, ahead, after.detail.summary[AMPLITUDE]):
        raise StepRejected  # onto the shorter cycle itself
    overlap = weights @ (first * last) / (ahead * behind + 1e-300)
    if not rules.may_pass_double_cover(behind, overlap, step):
        return None
    # Beyond the halving the branch crosses again whatever it crossed before it, so the step must start close by.
    far = abs(before.monitors[1]) > 1 or abs(before.monitors[2]) < 1 or before.signs()[2] * after.signs()[2] < 0
    if step > 1e-4 and (overlap > -0.95 or far):
        raise StepRejected
    u, direction = system.interpolate(before, after, behind / (ahead + behind))
    near = Point(u, direction / system.length(direction, weights), after.monitors, after.noise, after.detail)
    point = solved_across(system, before, after, 0, near)
    error = 1e-6 * system.window.parameter_scale(u[-1]) + (0.0 if point else abs(after.u[-1] - u[-1]))
    point = point or replace(near, detail=replace(after.detail, outline=np.append(after.detail.outline[:-2], u[-2:])))
    point.noise = np.append(np.full(2, np.inf), point.noise[2:])
    return marked(system, point, Kind.PERIOD_DOUBLING, error, HALVING)


def slid_past_halving(system: Discretised, points: list[Point[Orbit]]) -> bool:
    """If the branch has come to run along a cycle of half its period, cut it where it joined that, and mark the place.

    A mesh whose halves differ unfolds a halving a little, and very short steps follow the unfolded curve.
    """
    if not may_cover(system, points[-1], 2):
        return False
    amplitude, least = points[-1].detail.summary[AMPLITUDE], 2e-5
    # On the unfolded curve, the halving itself can look like a fold or a branch point.
    recent = points[max(1, len(points) - 4) :]
    turns = [p for p in recent if p.special is not None and p.special.kind in (Kind.CYCLE_FOLD, Kind.CYCLE_BRANCH)]
    if any(asymmetry(system, point) < 2e-4 * amplitude for point in turns):
        least = 2e-4
    elif asymmetry(system, points[-1]) > least * amplitude:
        return False
    shares = np.array([asymmetry(system, point) for point in points]) / amplitude
    joined = np.flatnonzero((shares <= least) & (np.maximum.accumulate(shares) > 1e-3))
    if not len(joined):  # it has only just been born at a doubling
        return False
    del points[joined[0] + 1 :]
    if points[-1].special is not None and points[-1].special.character == HALVING:
        return True
    before, last = (point.u[-1] for point in points[-2:])
    error = 1e-6 * system.window.parameter_scale(last) + abs(last - before)
    points[-1] = marked(system, points[-1], Kind.PERIOD_DOUBLING, error, HALVING)
    return True
