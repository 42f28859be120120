"""The test functions for points of codimension two along a curve of cycles."""

import math
from dataclasses import replace

import numpy as np

from continuation.curves.cycles.conditions import further_multiplier
from continuation.curves.cycles.corrector import Corrected, CriticalCycle
from continuation.cycles.kinks import crosses_a_kink
from continuation.cycles.variations import CycleVariations
from continuation.engine.criticality import cubic_coefficient
from continuation.engine.outcomes import Kind
from continuation.engine.system import Point

# What each monitor's zero is. The first is odd in the tangent, so only a curve of folds has a use for it.
WATCHED: dict[str, tuple[Kind | None, ...]] = {
    Kind.CYCLE_FOLD: (Kind.CYCLE_CUSP, Kind.RESONANCE_1_1, Kind.FOLD_FLIP),
    Kind.PERIOD_DOUBLING: (None, Kind.RESONANCE_1_2, Kind.FOLD_FLIP, Kind.GENERALIZED_DOUBLING),
    Kind.TORUS: (None, Kind.RESONANCE_1_3, Kind.RESONANCE_1_4, Kind.CHENCINER),
}
_TANGENT = 1e-3  # the error of a tangent, which comes from differences
_OFF_THE_CURVE = 1e-7  # what the corrector's own error makes of a multiplier
_CANCELLED = 1e-6  # of the terms of a cubic coefficient: what the error of the cycle leaves of them
_RESONANT = 1e-4  # of the cosine: so near a strong resonance, that coefficient is a quotient of two errors


def watched(system: Corrected, point: Point[CriticalCycle], near: Point[CriticalCycle]) -> Point[CriticalCycle]:
    """Return the point with its monitors, whose signs continue those of a point `near` it."""
    detail = point.detail
    if detail.heading @ near.detail.heading < 0:
        detail.heading = -detail.heading
    readings = [reading(system, point, kind) if kind else (1.0, 0.0) for kind in WATCHED.get(system.kind, [None])]
    monitors, noise = np.array(readings).T.copy()
    return replace(point, monitors=monitors, noise=noise)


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
        return _criticality(system, point, noise)
    if system.kind == Kind.TORUS:
        return 1 - abs(detail.cosine), noise
    flip = kind == Kind.RESONANCE_1_2 or (kind == Kind.FOLD_FLIP and system.kind == Kind.CYCLE_FOLD)
    return further_multiplier(detail.logarithms, detail.critical, math.pi * flip), noise


def _criticality(system: Corrected, point: Point[CriticalCycle], noise: float) -> tuple[float, float]:
    """The cubic coefficient over the size of its terms, and with the signs of its poles taken out."""
    detail, flip = point.detail, system.kind == Kind.PERIOD_DOUBLING
    line, cosine = system.surface.line(detail.frame.axis, point.u), -1.0 if flip else detail.cosine
    poles = [further_multiplier(detail.logarithms, detail.critical, angle) for angle in (0.0, math.pi)[: 1 + flip]]
    resonant = not flip and min(1 - abs(cosine), abs(cosine + 0.5)) < _RESONANT
    kinked = line.window.space.switches is not None and crosses_a_kink(line.chart, detail.cycle)
    if resonant or kinked or min(map(abs, poles)) < 10 * noise:
        return 0.0, math.inf
    coefficient, terms = cubic_coefficient(CycleVariations(line, detail.cycle), math.acos(cosine))
    if not 0 < terms < math.inf:
        return 0.0, math.inf
    return math.copysign(1.0, math.prod(poles)) * coefficient / terms, _CANCELLED + noise
