"""Folds and branch points of a boundary value problem, with errors from solving again on a finer mesh."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.engine.locate import across, locate
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point

if TYPE_CHECKING:
    from continuation.boundary.system import Profiles, Shape

_ROUNDING = 2e-13  # scaled: what the solves leave of the parameter, however well two meshes agree
_INTERPOLATED = 1e-8  # scaled: a greater error across a branch point shows a test function too steep to interpolate
_INNER = np.array([-2.0, -1.0, 1.0, 2.0])  # the places of the inner four solutions of `across`


def _marked(system: "Profiles", point: Point["Shape"], kind: Kind, error: float) -> Point["Shape"]:
    value, window = float(point.u[-1]), system.window
    error += _ROUNDING * window.parameter_scale(value) + 8 * math.ulp(value)
    point.special = SpecialPoint(kind, window.parameter, value, float(error), system.solution(replace(point)))
    return point


def _describe_fold(system: "Profiles", crossing: Crossing["Shape"]) -> Point["Shape"]:
    """The parameter is stationary, so the same hyperplane serves on the finer mesh."""
    coarse = crossing.point
    fine = system.on_mesh(coarse, coarse.detail.mesh.split(2))
    if fine is None:
        return _marked(system, replace(coarse), Kind.FOLD, float(np.ptp([p.u[-1] for p in (coarse, crossing.after)])))
    # What is left of the slope says how far the top of the parabola is.
    ends = crossing.before, crossing.after
    rise, slope = max((abs(end.u[-1] - coarse.u[-1]), abs(end.monitors[0])) for end in ends)
    beside = 4 * rise * (fine.monitors[0] / max(slope, abs(fine.monitors[0]), 1e-300)) ** 2
    return _marked(system, fine, Kind.FOLD, 2 * abs(fine.u[-1] - coarse.u[-1]) + beside)


def _describe_branch(system: "Profiles", crossing: Crossing["Shape"]) -> Point["Shape"]:
    before, after, near = crossing.before, crossing.after, crossing.point
    finer = system.finer(after)
    best, least = replace(near), abs(after.u[-1] - near.u[-1]) + abs(before.u[-1] - near.u[-1])
    for method in (_interpolated, _located):
        coarse, fine = method(system, before, after, near), method(system, before, finer, near)
        if coarse and fine and (error := 2 * abs(fine[0].u[-1] - coarse[0].u[-1]) + fine[1]) < least:
            best, least = fine[0], error
        if least < _INTERPOLATED * system.window.parameter_scale(near.u[-1]):
            break
    return _marked(system, best, Kind.BRANCH, least)


def _interpolated(system: "Profiles", before: Any, after: Any, near: Any) -> tuple[Point["Shape"], float] | None:
    """The corrector is singular at the point, so it is taken from six solutions around it. Four give the error."""
    if (found := across(system, before, after, 1, near)) is None:
        return None
    weights, sides = found
    u, chord = weights @ [side.u for side in sides], sides[3].u - sides[2].u
    roots = np.roots(np.polyfit(_INNER, [side.monitors[1] for side in sides[1:-1]], 3))
    rough = np.polyval(np.polyfit(_INNER, [side.u[-1] - u[-1] for side in sides[1:-1]], 3), min(roots, key=abs).real)
    tangent = chord / system.length(chord, system.weights(after))
    return system.point(after.detail.mesh, u, tangent, [tangent[-1] / after.detail.scale[-1], 0.0]), 2 * abs(
        float(rough)
    )


def _located(system: "Profiles", before: Any, after: Any, near: Any) -> tuple[Point["Shape"], float] | None:
    first, last = system.between(before, after, 0.0), system.between(before, after, 1.0)
    if first is None or last is None or first.monitors[1] * last.monitors[1] > 0:
        return None
    found = locate(system, first, last, lambda point: point.monitors[1], 1e-11)
    # Beside the singularity the corrector may slip on to the other branch.
    return None if system.distance(found.point, near) > 1e-3 else (found.point, 2 * found.spread)


DETECTORS = (
    Detector(slice(0, 1), _describe_fold, wanted=lambda flipped: not flipped[1]),
    Detector(slice(1, 2), _describe_branch),
)
