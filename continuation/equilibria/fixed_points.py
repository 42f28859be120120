"""The fixed points of a map as a defining system for the engine."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.criticality import criticality
from continuation.engine.locate import locate
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point, StepRejected, System
from continuation.engine.window import Window
from continuation.equilibria import bifurcations
from continuation.equilibria.iterations import Iterations
from continuation.equilibria.system import Equilibria

_REAL = 1e-6  # the sine of an angle that rounding can give a double real multiplier
_ON_THE_CIRCLE = 1e-6  # |mu| - 1 where a change of its sign was located; any more is a jump
_SHORTEST = 1e-9  # a scaled step within which multipliers may do what they like


def equilibria_of(window: Window, pinned: Array) -> Equilibria:
    return (FixedPoints if window.space.model.discrete else Equilibria)(window, pinned)


def is_real(angle: float, side: int) -> bool:
    """Whether a multiplier with this argument is positive (side 0) or negative (side 1)."""
    return abs(abs(angle) - side * math.pi) < _REAL


def reject_hidden_crossings(system: System[Array], before: Point[Array], after: Point[Array]) -> None:
    """A multiplier that runs from beyond 1 to beyond -1 within a step changes the sign of no modulus."""
    ends = (zip(p.monitors.tolist()[1:], p.noise.tolist()[1:], p.detail.tolist()[1:]) for p in (before, after))
    angles = [angle for end in ends for growth, noise, angle in end if growth > noise]
    odd = angles.count(0.0) % 2 and angles.count(math.pi) % 2
    if odd and system.length(after.u - before.u, system.weights(after)) > _SHORTEST:
        raise StepRejected


def neutral(point: Point[Array], turns: bool = False) -> Point[Array]:
    """Return the point with the multipliers that are nearest the unit circle left undecided."""
    sizes = np.abs(point.monitors)
    critical = sizes <= sizes[1:].min() + 1e-8
    critical[0] = turns
    return replace(point, noise=np.where(critical, np.maximum(point.noise, 2 * sizes + 1e-300), point.noise))


def off_the_axis(
    system: Any, crossing: Crossing[Array], iterations: Callable[[Point[Array]], Iterations], period: float | None
) -> Point[Array] | None:
    """Mark a doubling or a torus point. The orbit's own equations are regular there, so it is simply located."""
    k, window = crossing.monitor, system.window
    found = locate(system, crossing.before, crossing.after, lambda point: point.monitors[k], 1e-13)
    point, angle = neutral(found.point), abs(float(found.point.detail[k]))
    if abs(point.monitors[k]) > _ON_THE_CIRCLE:
        return None
    flip, value = is_real(angle, 1), float(point.u[-1])
    if np.count_nonzero(np.abs(point.monitors[1:]) < 1e-8) > 2 - flip:
        character = "multiple"
    else:
        character = criticality(iterations(point), math.pi if flip else angle)
    error = found.spread + crossing.noise_error + 1e-14 * window.parameter_scale(value)
    kind, coefficients = (Kind.PERIOD_DOUBLING, {}) if flip else (Kind.TORUS, {"angle": angle})
    solution = system.solution(point)
    point.special = SpecialPoint(
        kind, window.parameter, value, error, solution, character, period=period, coefficients=coefficients
    )
    return point


def _describe_crossing(system: "FixedPoints", crossing: Crossing[Array]) -> Point[Array] | None:
    point, k = crossing.point, crossing.monitor
    if is_real(point.detail[k], 0) or abs(point.monitors[k]) > 1e-3 and system.window.space.switches is not None:
        return bifurcations.ROOT_CROSSES.describe(system, crossing)
    return off_the_axis(system, crossing, system.iterations, None)


class FixedPoints(Equilibria):
    """The zeros of G(x) - x, with the multipliers' |mu| - 1 and arg(mu) in place of the parts of the roots.

    Near mu = 1 the two agree, so folds and branch points are those of equilibria.
    """

    detectors = (Detector(slice(1, None), _describe_crossing), bifurcations.PARAMETER_TURNS)

    def iterations(self, point: Point[Array]) -> Iterations:
        space, scale = self.window.space, self.window.scale(point.u)[None, :-1]
        return Iterations(space, point.u[None, :-1], space.with_values(point.u[-1]), scale)

    def singular_point(self, before: Point[Array], after: Point[Array]) -> Point[Array] | None:
        reject_hidden_crossings(self, before, after)
        return super().singular_point(before, after)
