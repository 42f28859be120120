"""Decide whether two solutions or two special points are one, found along different branches."""

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import CONTINUUM, HALVING, Kind, Solution, SpecialPoint
from continuation.engine.window import Window

_COVER = 10  # times their estimated errors: how far apart two copies of a point may lie
_NEVER = 1e-4  # a scaled distance, or a relative change of period, beyond which two points differ whatever their errors
_ROUGH = 30  # how much less precisely a period doubling is known from its doubled side
# How far the states may differ, relative to their sizes.
_ON_CYCLES = 1e-3  # extremes converge more slowly than the parameter does
_REGULAR = 1e-8  # the defining system is regular, and gives nearly all digits
_SINGULAR = 1e-5  # beside crossing branches a third of the digits are left
_EXACT = 1e-12  # a scaled error of the parameter that shows a Hopf point's system to be regular


def same_extremes(window: Window, a: Solution, b: Solution, tolerance: float) -> bool:
    """Whether two equilibria, or two cycles in any phase, span the same values."""
    first, second = a._extremes, b._extremes
    sizes = np.maximum(window.space.full_scale(window.sizes), np.abs(first))
    return bool((np.abs(first - second) <= tolerance * sizes).all())


def scaled_errors(window: Window, point: SpecialPoint) -> Array:
    """Return the error of each varied parameter."""
    errors = [point.error if name == point.parameter else point.coefficients["second_error"] for name in window.names]
    return np.array(errors) / window.scale(window.values_of(point))


def same_point(window: Window, a: SpecialPoint, b: SpecialPoint) -> bool:
    return a.kind == b.kind and (_same_on_a_line if len(window.names) == 1 else _same_in_a_plane)(window, a, b)


def _same_on_a_line(window: Window, a: SpecialPoint, b: SpecialPoint) -> bool:
    scale = window.parameter_scale(a.value)
    if abs(a.value - b.value) > min(_COVER * (a.error + b.error), _NEVER * scale) + 0.1 * _REGULAR * scale:
        return False
    if CONTINUUM in (a.character, b.character):
        return a.character == b.character
    rough = _ROUGH if HALVING in (a.character, b.character) else 1
    if a.period and b.period and abs(a.period - b.period) > _NEVER * rough * a.period:
        return False
    sharp = a.kind == Kind.FOLD or (a.kind == Kind.HOPF and a.error + b.error < _EXACT * scale)
    tolerance = _ON_CYCLES * rough if hasattr(a.solution, "period") else _REGULAR if sharp else _SINGULAR
    return same_extremes(window, a.solution, b.solution, tolerance)


def _same_in_a_plane(window: Window, a: SpecialPoint, b: SpecialPoint) -> bool:
    if abs((a.omega or 0) - (b.omega or 0)) > _NEVER * (a.omega or 0):
        return False
    first, second = (np.concatenate([window.space.reduce(p.state), [0.0], window.values_of(p)]) for p in (a, b))
    apart = np.abs(first - second) / window.scale(first)
    allowed = min(_NEVER, _COVER * (scaled_errors(window, a) + scaled_errors(window, b)).max()) + _REGULAR
    if hasattr(a.solution, "period"):  # a cycle may start at any phase
        periods = abs((a.period or 0) - (b.period or 0)) <= _NEVER * (a.period or 0)
        return (
            bool(apart[-2:].max() <= allowed) and periods and same_extremes(window, a.solution, b.solution, _ON_CYCLES)
        )
    # Only at a cusp do distinct points lie close together; elsewhere the states are less exact than the parameters.
    return bool(apart[-2:].max() <= allowed and apart.max() <= (1 if a.kind == Kind.CUSP else _COVER**2) * allowed)
