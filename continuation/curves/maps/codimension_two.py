"""Find the points of codimension two on the curves of a map."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Array
from continuation.engine.criticality import cubic_coefficient
from continuation.engine.locate import locate
from continuation.engine.outcomes import Kind, Solution, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.equilibria.fixed_points import neutral
from continuation.equilibria.iterations import Iterations, multipliers_of
from continuation.linalg.bordered import unit
from continuation.maps.system import MapOrbits

if TYPE_CHECKING:
    from continuation.curves.maps.system import CriticalOrbit, CriticalOrbits

_FOLDS = (Kind.FOLD, Kind.CYCLE_FOLD)
# What the zero of each monitor after the first is, on each kind of curve.
_ZEROS = {
    Kind.FOLD: (Kind.RESONANCE_1_1, Kind.FOLD_FLIP, Kind.CUSP),
    Kind.CYCLE_FOLD: (Kind.RESONANCE_1_1, Kind.FOLD_FLIP, Kind.CYCLE_CUSP),
    Kind.PERIOD_DOUBLING: (Kind.RESONANCE_1_2, Kind.FOLD_FLIP, Kind.GENERALIZED_DOUBLING),
    Kind.TORUS: (Kind.RESONANCE_1_3, Kind.RESONANCE_1_4, Kind.CHENCINER),
}
_ERROR = 1e-9  # scaled: of a located point, whose orbit and test function are solved to 1e-11 of their slopes
_NOISE = 1e-6  # of the last monitor, which is at most 1 and rests on a tangent or on a cubic coefficient
_ZERO = 1e-4  # of its change over the step: more than this is left only at a pole


def critical_angle(kind: Kind, cosine: float) -> float:
    """Return the critical multiplier's angle. On a torus curve it stays just short of the resonances at its ends."""
    return math.acos(min(1 - 1e-9, max(1e-9 - 1, cosine))) if kind == Kind.TORUS else math.pi


def monitors(
    system: "CriticalOrbits", point: "Point[CriticalOrbit]", linear: Iterations, gradient: Array, heading: Array
) -> tuple[Array, Array]:
    """Return them with their noise. `gradient` and `heading` are those of a fold's equation and of its parameters."""
    kind, cosine = system.kind, point.detail.cosine
    if kind not in _ZEROS:
        return np.ones(1), np.zeros(1)
    if kind == Kind.TORUS:
        first = [cosine + 0.5, cosine]
    else:
        # The characteristic polynomial and its slope stay smooth where two multipliers collide.
        multipliers, own = multipliers_of(point.detail.spectrum), 1 if kind in _FOLDS else -1
        sizes = 1 + np.abs(multipliers)
        factors = np.where(np.eye(len(sizes), dtype=bool), 1.0, own - multipliers) / sizes
        first = [factors.prod(axis=1).sum().real, ((-own - multipliers) / sizes).prod().real]
    if kind in _FOLDS:  # at a cusp the parameters turn back
        last = (gradient[0] * heading[1] - gradient[1] * heading[0]) / (np.hypot(*gradient) + 1e-300)
    else:
        coefficient, terms = cubic_coefficient(linear, critical_angle(kind, cosine))
        last = np.nan_to_num(coefficient / (terms + 1e-300))
    return np.array([1.0, *first, last]), np.array([0.0, 1e-13, 1e-13, _NOISE])


def turned(kind: Kind, values: Array) -> Array:
    return values * [1, 1, 1, -1] if kind in _FOLDS else values


def solution_on(line: Window, states: Array, value: float, pinned: Array) -> Solution:
    """Return the fixed point or the orbit, which starts where its first state is greatest."""
    u = np.append(np.roll(states, -np.lexsort(states.T[::-1].round(9))[-1], axis=0), value)
    if len(states) == 1:
        return equilibrium_at(Corrector(line.space), u, line.scale(u), _ERROR)
    system = MapOrbits(line, len(states), pinned)
    point = system.evaluate(u, unit(len(u)), _ERROR)
    assert point is not None
    return system.solution(neutral(point))


def marked(
    system: "CriticalOrbits", point: "Point[CriticalOrbit]", kind: Kind, error: float = 0.0
) -> "Point[CriticalOrbit]":
    window, values = system.window, point.u[-2:]
    first, second = (_ERROR + error) * window.scale(values)
    solution = solution_on(window.line(0, values), system.states(point.u), values[0], system.pinned)
    period, name = system.period if system.period > 1 else None, window.names[0]
    special = SpecialPoint(
        kind, name, float(values[0]), first, solution, period=period, coefficients={"second_error": second}
    )
    return replace(point, special=special)


def _describe(system: "CriticalOrbits", crossing: "Crossing[CriticalOrbit]") -> "Point[CriticalOrbit] | None":
    k, ends = crossing.monitor, (crossing.before, crossing.after)
    cubic = k == 3 and system.kind not in _FOLDS

    def test(point: "Point[CriticalOrbit]") -> float:
        """Over the size of its terms, a coefficient of one term only jumps from -1 to 1."""
        if not cubic:
            return float(point.monitors[k])
        return cubic_coefficient(system.linearised(point.u, scale), critical_angle(system.kind, point.detail.cosine))[0]

    scale = system.scale(ends[0].u)
    point = locate(system, *ends, test, 1e-11).point
    left = abs(test(point) / (test(ends[1]) - test(ends[0])))  # as a share of the step
    pole = cubic and np.abs(point.monitors[1 : 2 if system.kind == Kind.TORUS else 3]).min() < _NOISE
    if pole or (k == 3 and not left < _ZERO) or abs(point.detail.cosine) > 1:
        return None
    kind = _ZEROS[system.kind][k - 1]
    if kind == Kind.FOLD_FLIP and system.kind == Kind.PERIOD_DOUBLING and _is_invaded(system, point):
        return None
    point = marked(system, point, kind, left * system.length(ends[1].u - ends[0].u, system.weights(point)))
    point.noise = np.where(np.arange(4) == k, np.inf, point.noise)
    return point


def _is_invaded(system: "CriticalOrbits", point: "Point[CriticalOrbit]") -> bool:
    """Whether the multiplier of 1 is that of a branch point, where the parameters have no effect on its mode."""
    linear = system.linearised(point.u, system.scale(point.u))
    matrix = linear.matrix(1.0)
    whole = np.hstack([matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), linear.by_parameters])
    return bool(np.linalg.svd(whole, compute_uv=False)[-1] < _ZERO)


DETECTORS = (Detector(slice(1, None), _describe),)
