"""The test functions for points of codimension two along a curve of cycles."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.curves.cycles.conditions import further_multiplier
from continuation.curves.cycles.corrector import Corrected, CriticalCycle
from continuation.cycles.kinks import crosses_a_kink
from continuation.cycles.variations import CycleVariations
from continuation.engine.criticality import cubic_coefficient
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point

# What each monitor's zero is. One without a kind only shortens the steps where it dips towards zero.
WATCHED: dict[str, tuple[Kind | None, ...]] = {
    Kind.CYCLE_FOLD: (Kind.CYCLE_CUSP, Kind.RESONANCE_1_1, Kind.FOLD_FLIP),
    Kind.PERIOD_DOUBLING: (None, Kind.RESONANCE_1_2, Kind.FOLD_FLIP, Kind.GENERALIZED_DOUBLING),
    Kind.TORUS: (None, Kind.RESONANCE_1_3, Kind.RESONANCE_1_4, Kind.CHENCINER),
}
CUBIC, UNKNOWN = 3, (0.0, math.inf)  # the place of the cubic coefficient's monitor, and its reading where it has none
FOUND = 0.1  # of its noise: a monitor so small has reached its zero
_STRIDE = 6  # steps: the most between two readings of it
_CALM = 0.9  # of its size: how much it may be expected to have changed, without being read again
_SOLVES = 30  # that one reading costs as much as
_TANGENT = 1e-3  # the error of a tangent, which comes from differences
_OFF_THE_CURVE = 1e-7  # what the corrector's own error makes of a multiplier
_CANCELLED = 1e-6  # of the terms of a cubic coefficient: what the error of the cycle leaves of them
_LINEAR = 1e-12  # what rounding makes of it where there are no such terms
_OFF_A_POLE = 1e-3  # scaled: how far from another special point it is read
_RESONANT = 1e-4  # of the cosine: so near a strong resonance, that coefficient is a quotient of two errors


def watched(
    system: Corrected, point: Point[CriticalCycle], near: Point[CriticalCycle], criticality: bool = False
) -> Point[CriticalCycle]:
    """Return the point with its monitors, whose signs continue those of a point `near` it.

    The cubic coefficient costs several steps, so without `criticality` its monitor has no sign.
    """
    detail = point.detail
    if detail.heading @ near.detail.heading < 0:
        detail.heading = -detail.heading
    if (kinds := WATCHED.get(system.kind)) is None:
        return point
    readings = [
        reading(system, point, kind) if kind else (1 - abs(detail.cosine), _OFF_THE_CURVE) for kind in kinds[:CUBIC]
    ]
    readings += [_criticality(system, point) if criticality else UNKNOWN for _ in kinds[CUBIC:]]
    monitors, noise = np.array(readings).T.copy()
    return replace(point, monitors=monitors, noise=noise)


def watch_criticality(system: Corrected, points: Sequence[Point[CriticalCycle]], last_chance: bool) -> None:
    """Read the cubic coefficient at the last point if it is due, and at those left out if it has changed sign."""

    def read(point: Point[CriticalCycle]) -> float:
        beside = point.special and system.corrected(point.u + _OFF_A_POLE * point.tangent, point.tangent, point)
        point.monitors[CUBIC], point.noise[CUBIC] = _criticality(system, beside or point)
        return float(point.monitors[CUBIC])

    ages = [age for age, point in enumerate(points[: -3 * _STRIDE : -1]) if point.noise[CUBIC] < math.inf][:2]
    values = [float(points[-1 - age].monitors[CUBIC]) for age in ages]
    recent = len(ages) == 2 and ages[0] < _STRIDE and not last_chance
    if recent and abs(values[0] - values[1]) * ages[0] / (ages[1] - ages[0]) < _CALM * abs(values[0]):
        return
    value = read(points[-1])
    if ages and value * values[0] <= 0:
        for point in points[-ages[0] : -1]:
            read(point)


def reading(system: Corrected, point: Point[CriticalCycle], kind: Kind) -> tuple[float, float]:
    """Return the test function for one kind of point, and its noise."""
    detail = point.detail
    noise = _OFF_THE_CURVE + detail.cycle.detail.multiplier_error
    if kind == Kind.CYCLE_CUSP:  # the parameters turn back
        heading = detail.heading
        return float(point.tangent[-2:] / detail.frame.scales @ heading / (heading @ heading)), _TANGENT
    if kind in (Kind.RESONANCE_1_3, Kind.RESONANCE_1_4):
        return detail.cosine + 0.5 * (kind == Kind.RESONANCE_1_3), noise
    if kind in (Kind.GENERALIZED_DOUBLING, Kind.CHENCINER):
        return _criticality(system, point)
    if system.kind == Kind.TORUS:
        return 1 - abs(detail.cosine), noise
    flip = kind == Kind.RESONANCE_1_2 or (kind == Kind.FOLD_FLIP and system.kind == Kind.CYCLE_FOLD)
    return further_multiplier(detail.logarithms, detail.critical, math.pi * flip), noise


def _criticality(system: Corrected, point: Point[CriticalCycle]) -> tuple[float, float]:
    """The cubic coefficient for a mode of unit mean square, with its poles taken out."""
    detail, flip = point.detail, system.kind == Kind.PERIOD_DOUBLING
    noise = _OFF_THE_CURVE + detail.cycle.detail.multiplier_error
    line, cosine = system.surface.line(detail.frame.axis, point.u), -1.0 if flip else detail.cosine
    poles = [further_multiplier(detail.logarithms, detail.critical, angle) for angle in (0.0, math.pi)[: 1 + flip]]
    resonant = not flip and min(1 - abs(cosine), abs(cosine + 0.5)) < _RESONANT
    kinked = line.window.space.switches is not None and crosses_a_kink(line.chart, detail.cycle)
    if resonant or kinked or min(map(abs, poles)) < 10 * noise:
        return UNKNOWN
    system.surface.charge(detail.frame.grid.mesh, _SOLVES)
    coefficient, terms = cubic_coefficient(CycleVariations(line, detail.cycle), math.acos(cosine))
    if not terms < math.inf:
        return UNKNOWN
    mesh = detail.frame.grid.mesh
    factor = math.prod(np.clip(poles, -1, 1)) * mesh.intervals * (mesh.degree + 1)  # the mode had unit length
    return factor * coefficient, abs(factor) * terms * (_CANCELLED + noise) + _LINEAR
