"""Confirm, refine and name the points of codimension two on a curve of cycles."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles.corrector import ACCURACY, Corrected, CriticalCycle
from continuation.curves.cycles.monitors import FOUND, WATCHED, reading
from continuation.engine.control import OUTSIDE
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point

_JUMP = 1e-2  # of a monitor's change over the step: what is left of it at a zero, and not at a jump
_PROBE = 1e-4  # scaled: the step of a difference along the curve or the surface
_FARTHEST = 0.05  # scaled: a point that a finer mesh moves further is an artefact of the coarser
_STRAIGHT = 1e-6  # a curvature of a branch that is lost in rounding
_ROOT = 30  # between the factors 10 and 100 by which a root and a line grow over two decades
_SMALL = 0.02  # an amplitude at which a torus curve is taken to end in its point of birth, whatever its angle

Entry = Point[CriticalCycle]


def detectors_on(kind: Kind) -> list[Detector[CriticalCycle]]:
    return [
        Detector(slice(k, k + 1), partial(_describe, found)) for k, found in enumerate(WATCHED.get(kind, ())) if found
    ]


def end_of_torus_curve(system: Corrected, point: Entry) -> Entry | None:
    """Return the strong resonance at which the critical pair becomes real."""
    kind = Kind.RESONANCE_1_1 if point.detail.cosine > 0 else Kind.RESONANCE_1_2
    return _marked(system, point, kind) if system.amplitude(point) > _SMALL else None


def _describe(kind: Kind, system: Corrected, crossing: Crossing[CriticalCycle]) -> Entry | None:
    point, k = crossing.point, crossing.monitor
    change = abs(crossing.after.monitors[k] - crossing.before.monitors[k])
    if abs(point.monitors[k]) > _JUMP * change + point.noise[k] or point.noise[k] == math.inf:
        return None
    if system.margins(point).min() < OUTSIDE or not _confirmed(system, point, kind):
        return None
    return _marked(system, point, kind)


def _confirmed(system: Corrected, point: Entry, kind: Kind) -> bool:
    """Symmetry and invariant faces make the same monitors vanish at other points."""
    if kind == Kind.CYCLE_CUSP:  # and no fold that runs into its mirror image, with the branch bending one way
        size = 1e-2 * min(1.0, system.amplitude(point))
        first, second = (_curvature(system, _along(system, point, side * size)) for side in (-1, 1))
        return first * second < 0 and min(abs(first), abs(second)) > _STRAIGHT
    if kind == Kind.FOLD_FLIP and system.kind == Kind.PERIOD_DOUBLING:  # and no branch point
        along, across = (np.abs(vector[-2:] / point.detail.frame.scales).max() for vector in point.detail.basis)
        return bool(along < 1e-3 * across)
    if kind in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2):  # and no two multipliers that pass without meeting
        near, far = (_splitting(system, point, size, math.pi * (kind == Kind.RESONANCE_1_2)) for size in (1e-5, 1e-3))
        return far < _ROOT * near
    return True


def _along(system: Corrected, point: Entry, size: float) -> Entry | None:
    found = system.corrected(point.u + size * point.tangent, point.tangent, point)
    if found and found.detail.heading @ point.detail.heading < 0:
        found.detail.heading = -found.detail.heading
    return found


def _curvature(system: Corrected, point: Entry | None) -> float:
    """Of the branch in one parameter through a fold."""
    if point is None:
        return 0.0
    frame, branch = point.detail.frame, point.detail.basis[0]
    sites = [
        system.surface.solve(frame, point.u + h * branch, frame.narrowed(branch), 1e-12) for h in (-_PROBE, _PROBE)
    ]
    if not (sites[0] and sites[1]):
        return 0.0
    return float(sites[1].solution.tangent[-1] - sites[0].solution.tangent[-1]) / (
        2 * _PROBE * frame.scales[frame.axis]
    )


def _splitting(system: Corrected, point: Entry, size: float, angle: float) -> float:
    """How far the two multipliers at exp(i angle) move within this distance on the surface."""
    frame, basis, moves = point.detail.frame, point.detail.basis, [0.0]
    for vector in basis:
        if site := system.surface.solve(frame, point.u + size * vector, frame.narrowed(basis[0]), 1e-12):
            moduli, arguments = site.solution.logarithms
            moves.append(float(np.sort(np.hypot(moduli, np.abs(arguments) - angle))[:2].max()))
    return max(moves)


def _marked(system: Corrected, point: Entry, kind: Kind) -> Entry | None:
    """Locate the point again on a finer mesh. The change overstates its error."""
    moved = system.refined(point)
    if (found := _zero(system, moved or point, kind)) is None:
        return None
    fine, errors = found
    scales, change = fine.detail.frame.scales, np.abs(fine.u[-2:] - point.u[-2:])
    errors = errors + change + (10 * ACCURACY if moved else 1e-5) * scales
    cycle, cosine = system.solution(fine), fine.detail.cosine
    if kind in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2, Kind.FOLD_FLIP):  # two multipliers are critical
        moduli = fine.detail.logarithms[0]
        growing = int((moduli[np.argsort(np.abs(moduli))[2:]] > fine.detail.cycle.detail.multiplier_error).sum())
        cycle = replace(cycle, unstable=growing, stable=False if growing else None)
    coefficients = {"second_error": float(errors[1])} | ({"angle": math.acos(cosine)} if kind == Kind.CHENCINER else {})
    name, value = system.window.names[0], float(fine.u[-2])
    special = SpecialPoint(kind, name, value, float(errors[0]), cycle, period=cycle.period, coefficients=coefficients)
    # The entry keeps its mesh, on which its neighbours lie.
    detail = replace(point.detail, outline=fine.detail.outline, unstable=cycle.unstable)
    noise = np.where([other == kind for other in WATCHED[system.kind]], np.inf, point.noise)
    return replace(point, detail=detail, noise=noise, special=special)


def _zero(system: Corrected, start: Entry, kind: Kind) -> tuple[Entry, Array] | None:
    """Find a monitor's zero by the secant method. Also return how far its noise can move the parameters."""
    point, probe = _along(system, start, 0.0), _PROBE * (30 if kind == Kind.CYCLE_CUSP else 3)
    if point is None or (beside := _along(system, point, probe) or _along(system, point, probe := -probe)) is None:
        return None
    value, noise = reading(system, point, kind)
    slope = (reading(system, beside, kind)[0] - value) / probe
    for _ in range(4):
        stride = -value / slope if slope else math.inf
        if not abs(stride) < _FARTHEST:
            return None
        if abs(value) < FOUND * noise or (point := _along(system, point, stride)) is None:
            break
        value, noise = reading(system, point, kind)
    if point is None:
        return None
    doubt = min(_FARTHEST, (abs(value) + noise) / abs(slope))
    bend = np.abs(beside.tangent - start.tangent)[-2:] / abs(probe)
    return point, doubt * np.abs(point.tangent[-2:]) + 0.5 * doubt**2 * bend
