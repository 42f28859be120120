"""The rules for a step along a branch of cycles, which the compiled loop and the Python one share."""

import math

from continuation.arrays import Array
from continuation.cycles.assessment import AMPLITUDE, DRIFT, STIFFNESS, TOTAL, WORST
from continuation.jit import shared
from continuation.model.tapes.packs import WIDTH

FINAL = 1e-10  # a correction after which only rounding is left
SHORT_STEP = 0.02  # cannot absorb the shift that a new mesh gives the branch
MOVING_STEP, MOVING_INTERVALS = 0.03, 40  # in shorter steps on finer meshes, moving the mesh with the fronts may pay
MOVING_GAIN = 2.0  # and does, if a step then goes this much further
NEAR_REST = 0.02  # how close a shrinking cycle comes to its Hopf point before that is solved for
APPROACH = 0.6  # the share of that distance that one step may cover
LANDING_SLOPE = 1e-2  # the parameter's least slope at which a cycle is solved for with it held
VERTICAL = 1e-4  # below this slope, a step may pass through a period halving with no sign of it in the monitors
STILL = 3e-7  # a scaled drift of the parameter so small that a growing period may mean a loop
SLACK = 1.3  # how far a step may exceed the tolerance of its mesh
_CHORD = 1e-3  # how far a chord may stray from the curve of extremes, relative to the ranges
_SPARE = 1.45  # intervals beyond the demand, so that a new mesh lasts for some steps


@shared
def tolerance_for(monitors: Array, size: float, from_special: bool) -> float:
    """Return the correction at which Newton's method may stop, in a step of this size from these monitors."""
    if abs(monitors[0]) < 1e-6 and not from_special:
        return 1e-11  # where the branch is vertical, the least error in the parameter can swamp the multipliers
    # Far from any bifurcation they need few digits, and Newton squares the error of the cycle itself.
    clearance = 0.3
    for k in range(len(monitors)):
        clearance = min(clearance, abs(monitors[k]))
    return 1e-6 * min(1.0, 20 * size) * max(1.0, 100 * clearance)


@shared
def error_ratio(size: float, turn: float, correction: float, before: Array, after: Array, most_turn: float) -> float:
    """Return how much too long a step was, between cycles with these summaries."""
    # An equilibrium solves the same equations, so a small cycle must not step or fall onto it.
    collapse = max(3 * correction, 0.1 * before[AMPLITUDE]) / (after[AMPLITUDE] + 1e-300)
    return max(max(turn, 2 * correction / size), collapse) / most_turn


@shared
def chord_ratio(sag: float) -> float:
    return math.sqrt(sag / _CHORD)


@shared
def multiplier_error(correction: float, trivial: float) -> float:
    """Return the error of the multipliers, from Newton's last correction and the one that should be 1."""
    error = 1e-8 + 30 * correction + 10 * abs(trivial - 1)
    return error if error < 1 else 1e300


@shared
def stopped_too_soon(multiplier_error: float, correction: float, moduli: Array) -> bool:
    """Whether Newton's method should go on to `FINAL`, since on this cycle what it left spoils the multipliers.

    `moduli` are their logarithms, whose signs have to stand out.
    """
    tolerated = 1e-2
    for k in range(len(moduli)):
        tolerated = min(tolerated, max(1e-4, 0.1 * abs(moduli[k])))
    return multiplier_error > tolerated and correction > 10 * FINAL


@shared
def scaled_jitter(jitter: float, value: float, width: float) -> float:
    """Return how far a change of mesh may move the scaled parameter, given the solver's `jitter`."""
    return jitter * min(30.0, max(1.0, abs(value) / width))


@shared
def slope_noise(jitter: float, value: float, width: float) -> float:
    return max(1e-6, 60 * scaled_jitter(jitter, value, width))


@shared
def mesh_wanted(
    summary: Array, intervals: int, degree: int, stiff: bool, fixed: int, most: int
) -> tuple[bool, int, bool]:
    """Return whether a cycle's mesh is good enough, and the intervals and the stiffness of a new one.

    `fixed` is the number of intervals that the user has chosen, or 0.
    """
    if fixed:
        return summary[WORST] * fixed < 1.7 * summary[TOTAL] and intervals == fixed, fixed, False
    wanted = min(most, WIDTH * math.ceil(_SPARE * summary[TOTAL] / WIDTH))
    stiffer = summary[STIFFNESS] > (1.5 if stiff else 4.0) * degree
    return summary[WORST] <= 1 and wanted > 0.7 * intervals and stiffer == stiff, wanted, stiffer


@shared
def scale_holds(summary: Array, parameter_scale: float, now: float) -> bool:
    return summary[DRIFT] < 1.5 and 0.67 < now / parameter_scale < 1.5


@shared
def rescale_slopes(earlier: Array, last: Array, slope: float) -> None:
    """The parameter's slope jumps with the scales, after which no step would match the last two points' monitors."""
    if slope * last[0] > 0:
        earlier[0] *= slope / last[0]
        last[0] = slope


@shared
def is_resolved(summary: Array, degree: int, stiff: bool, slack: float = SLACK) -> bool:
    return summary[WORST] <= slack and (stiff or summary[STIFFNESS] < 8 * degree)


@shared
def keeps_grid(summary: Array, size: float) -> bool:
    """Whether a step is so short that a new grid would disturb it more than help."""
    return size < 2e-3 and summary[WORST] <= 1


@shared
def moving_may_pay(intervals: int, size: float) -> bool:
    return intervals >= MOVING_INTERVALS and size < MOVING_STEP


@shared
def falls_on_double_cover(behind: float, ahead: float, amplitude: float) -> bool:
    """Whether a step ends on a cycle run twice, from the lengths of the parts that do not repeat at its two ends."""
    return ahead < 1e-3 * min(behind, amplitude)


@shared
def may_pass_double_cover(behind: float, overlap: float, step: float) -> bool:
    """Whether it may pass through one. `overlap` is the cosine between those parts."""
    return not (overlap > 0.5 or behind < 1e-4 * step)


@shared
def distance_to_rest(earlier: Array, extremes: Array, scale: Array, step: float) -> float:
    """Return how much further a cycle must go to shrink to a point, at the rate of a step from `earlier` extremes."""
    before = amplitude = 0.0
    for i in range(extremes.shape[1]):
        before = max(before, (earlier[1, i] - earlier[0, i]) / scale[i])
        amplitude = max(amplitude, (extremes[1, i] - extremes[0, i]) / scale[i])
    return step * amplitude / (before - amplitude) if amplitude < before else math.inf
