"""Name and refine the special points of a branch of a map's orbits."""

from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Array
from continuation.engine.locate import across, locate
from continuation.engine.outcomes import HALVING, Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point, StepRejected
from continuation.equilibria.fixed_points import is_real, neutral, off_the_axis
from continuation.maps.loop import falls_on_shorter_orbit, keeps_its_halves

if TYPE_CHECKING:
    from continuation.maps.system import MapOrbits

_INTERPOLATED = 1e-9  # scaled: the error of a point that is found from solutions on both sides of it
_SHORTEST = 1e-5  # scaled: a step across which a multiplier that never meets the unit circle has jumped
_ON_THE_CIRCLE = 1e-5  # |mu| - 1 at a point that has been located only roughly


def _marked(system: "MapOrbits", point: Point[Array], kind: Kind, error: float, character: str = "") -> Point[Array]:
    point, value = neutral(point, kind == Kind.CYCLE_FOLD or abs(point.monitors[0]) < 1e-6), float(point.u[-1])
    error += 1e-14 * system.window.parameter_scale(value)
    period, solution = system.period / (2 if character == HALVING else 1), system.solution(point)
    point.special = SpecialPoint(kind, system.window.parameter, value, error, solution, character, period=period)
    return point


def _singular(
    system: "MapOrbits", before: Point[Array], after: Point[Array], monitor: int, near: Point[Array]
) -> tuple[Point[Array], float]:
    """Return the point where branches cross, with its error."""
    if found := across(system, before, after, monitor, near):
        shares, sides = found
        u, tangent = (shares @ [getattr(side, part) for side in sides] for part in ("u", "tangent"))
        if point := system.evaluate(u, tangent, _INTERPOLATED):
            return point, _INTERPOLATED * system.window.parameter_scale(u[-1])
    return near, 1e-6 * system.window.parameter_scale(near.u[-1]) + abs(after.u[-1] - before.u[-1]) * (not monitor)


def _describe_crossing(system: "MapOrbits", crossing: Crossing[Array]) -> Point[Array] | None:
    before, after, k = crossing.before, crossing.after, crossing.monitor
    if not is_real(crossing.point.detail[k], 0):
        return off_the_axis(system, crossing, system.iterations, system.period)
    turn = abs(after.monitors[0] - before.monitors[0])
    folds = before.monitors[0] * after.monitors[0] <= 0 and abs(crossing.point.monitors[0]) <= 1e-3 * turn
    if folds or invades(system, crossing.point):  # within its face, an orbit's equations are regular
        found = locate(system, before, after, lambda point: point.monitors[k], 1e-13)
        kind, character = (Kind.CYCLE_FOLD, "") if folds else (Kind.CYCLE_BRANCH, "invasion")
        return _marked(system, found.point, kind, found.spread + crossing.noise_error, character)
    point, error = _singular(system, before, after, k, crossing.point)
    if abs(point.monitors[k]) < _ON_THE_CIRCLE:
        return _marked(system, point, Kind.CYCLE_BRANCH, error)
    if system.length(after.u - before.u, system.weights(after)) > _SHORTEST:
        raise StepRejected  # within so long a step, the corrector strays onto the crossing branch
    return None


def invades(system: "MapOrbits", point: Point[Array]) -> bool:
    """Whether the multiplier nearest 1 is that of the states which the orbit lacks."""
    if not system.pinned.any():
        return False
    product = np.eye(int(system.pinned.sum()))
    for step in system.iterations(point).steps:
        product = step[system.pinned][:, system.pinned] @ product
    return bool(np.abs(np.linalg.eigvals(product) - 1).min() < 10 * _ON_THE_CIRCLE)


def _describe_turn(system: "MapOrbits", crossing: Crossing[Array]) -> Point[Array] | None:
    """The parameter turns while a multiplier only touches 1: this is the side branch of a pitchfork."""
    if np.abs(crossing.point.monitors[1:]).min() > 1e-3:
        return None
    point, error = _singular(system, crossing.before, crossing.after, 0, crossing.point)
    return _marked(system, point, Kind.CYCLE_BRANCH, error)


def period_halving(system: "MapOrbits", before: Point[Array], after: Point[Array]) -> Point[Array] | None:
    """Return the point at which a step passes through an orbit run twice; beyond it the branch repeats itself."""
    if system.period % 2:
        return None
    half = len(after.u) // 2
    weights = system.weights(after)[:half]
    first, last = before.u[:half] - before.u[half:-1], after.u[:half] - after.u[half:-1]
    behind, ahead = system.length(first, weights), system.length(last, weights)
    if falls_on_shorter_orbit(behind, ahead):
        raise StepRejected  # onto the shorter orbit itself
    if before.special is not None and behind < 1e-7 or keeps_its_halves(behind, ahead, weights @ (first * last)):
        return None
    step = system.length(after.u - before.u, system.weights(after))
    others = before.signs()[1:] * after.signs()[1:] < 0
    if step > 1e-4 and (weights @ (first * last) > -0.95 * behind * ahead or others.any() or behind + ahead > 0.05):
        raise StepRejected
    near = system.evaluate(*system.interpolate(before, after, behind / (ahead + behind)))
    if near is None:
        return None
    point, error = _singular(system, before, after, 0, near)
    return _marked(system, point, Kind.PERIOD_DOUBLING, 10 * error, HALVING)


DETECTORS = (
    Detector(slice(1, None), _describe_crossing),
    Detector(slice(0, 1), _describe_turn, wanted=lambda flipped: not flipped[1:].any()),
)
