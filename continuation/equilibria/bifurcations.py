"""Name and describe the special points of a branch of equilibria."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.locate import locate
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point
from continuation.engine.window import AT_POLE, Window
from continuation.equilibria import normal_forms
from continuation.equilibria.defining import Solved, corner, critical_root
from continuation.equilibria.proof.points import enclosure
from continuation.equilibria.spectra.characteristic import Characteristic

if TYPE_CHECKING:
    from continuation.equilibria.system import Equilibria


def _linearised(window: Window, u: Array) -> Characteristic:
    space = window.space
    return Characteristic(space.field, u[:-1], space.with_values(u[-1]), space.free, window.scale(u)[:-1])


def _critical(
    system: "Equilibria", solved: Solved, near: Point[Array], slope: float, turns: bool = False
) -> tuple[Point[Array], int]:
    """Return the point at `solved`, with the roots that are critical there set to neutral, and their number.

    A root counts if it is negligible beside `slope`, the change of the critical one over a step.
    """
    point = system.evaluate(solved.u, near.tangent) or replace(near, monitors=near.monitors.copy())
    point.noise, point.detail = point.noise.copy(), point.detail.copy()
    point.detail[0] = near.detail[0]
    roots = zip(point.monitors[1:].tolist(), point.detail[1:].tolist())
    distances = [math.hypot(real, abs(imaginary) - solved.omega) for real, imaginary in roots]
    reach = 2 * min(distances) + 1e-6 * slope
    critical = [k for k, distance in enumerate(distances, 1) if distance <= reach]
    for k in [0] * turns + critical:
        point.noise[k] = max(point.noise[k], 2 * abs(point.monitors[k]))
    return point, len(critical)


def _marked(system: "Equilibria", point: Point[Array], kind: Kind, error: float, **description: Any) -> Point[Array]:
    parameter, solution = system.window.parameter, system.solution(point)
    encloser = partial(enclosure, system.window)
    point.special = SpecialPoint(
        kind, parameter, float(point.u[-1]), error, solution, _encloser=encloser, **description
    )
    return point


def _bracketed(system: "Equilibria", crossing: Crossing[Array], omega: float) -> Solved:
    """Locate a point that is too degenerate for its defining system, from the monitor alone."""
    found = locate(system, crossing.before, crossing.after, lambda point: point.monitors[crossing.monitor], 1e-13)
    u = found.point.u
    error = found.spread + crossing.noise_error + 1e-14 * system.window.parameter_scale(u[-1])
    return Solved(u, omega and abs(found.point.detail[crossing.monitor]), error, 1e-8 * system.window.scale(u))


def _solved(system: "Equilibria", crossing: Crossing[Array], omega: float) -> Solved | None:
    window, u = system.window, crossing.point.u
    solved = critical_root(window, u, omega, system.pinned)
    scale = window.scale(u)
    # Where the root crosses at zero speed, the defining system is singular and its error says nothing.
    if solved is None or not solved.error < 1e-3 * scale[-1]:
        return None
    step = np.abs((crossing.after.u - crossing.before.u) / scale).max()
    return solved if np.abs((solved.u - u) / scale).max() <= 0.01 * step + 1e-12 else None


def hopf_point(system: "Equilibria", solved: Solved, near: Point[Array], slope: float = 0.0) -> Point[Array]:
    point, critical = _critical(system, solved, near, slope)
    omega, space = float(solved.omega), system.window.space
    marked = partial(_marked, system, point, Kind.HOPF, solved.error, omega=omega, period=2 * np.pi / omega)
    if critical > 2:
        return marked(character="multiple")
    moved, linear = (_linearised(system.window, u) for u in (solved.u + solved.drift, solved.u))
    q, p = normal_forms.eigenvectors(space, linear, 1j * omega)
    form = normal_forms.HopfForm(linear, omega, q, p)
    c1, speed = form.c1, np.complex128(form.crossing_speed())
    c1_error = 1e-13 * form.terms + 4 * abs((normal_forms.HopfForm(moved, omega, q, p).c1 - c1).real)
    mu2 = -c1.real / speed.real
    coefficients = {
        "l1_error": c1_error / omega,
        "c1_real": c1.real,
        "c1_imag": c1.imag,
        "growth_slope": speed.real,
        "omega_slope": speed.imag,
        "mu2": mu2,  # these three after Hassard, Kazarinoff and Wan
        "beta2": 2 * c1.real,
        "tau2": -(c1.imag + mu2 * speed.imag) / omega,
    }
    character = "supercritical" if c1.real < -c1_error else "subcritical" if c1.real > c1_error else "degenerate"
    coefficients = {name: float(value) for name, value in coefficients.items()}
    mode = space.expand(q * linear.scale, solved.u[-1], direction=True)
    return marked(l1=c1.real / omega, character=character, coefficients=coefficients, _mode=mode)


def fold_point(system: "Equilibria", solved: Solved, near: Point[Array]) -> Point[Array]:
    point, _ = _critical(system, solved, near, 0.0, turns=True)
    linear = _linearised(system.window, solved.u)
    q, p = normal_forms.eigenvectors(system.window.space, linear, 0.0)
    return _marked(
        system, point, Kind.FOLD, solved.error, coefficients={"a": normal_forms.fold_coefficient(linear, q, p)}
    )


def branching_point(system: "Equilibria", solved: Solved, near: Point[Array], slope: float) -> Point[Array]:
    window, space = system.window, system.window.space
    scale = window.scale(solved.u)
    u = solved.u.copy()
    u[:-1][space.face_of(u[:-1], scale[:-1], 1e-11)] = 0.0
    point, critical = _critical(system, solved._replace(u=u), near, slope)
    marked = partial(_marked, system, point, Kind.BRANCH, solved.error)
    if critical > 1:
        return marked(character="multiple")
    linear = _linearised(window, u)
    w, v = normal_forms.eigenvectors(space, linear, 0.0)
    lower, upper = (space.margins(u, scale[:-1]) <= 1e-9).reshape(2, -1)[:, space.kept]
    inwards = (1.0 * lower - upper) * (np.abs(w) > 1e-8 * np.abs(w).max())
    if inwards @ w < 0:
        w, v = -w, -v
    a, b, c = normal_forms.branch_form(linear, w, v, inwards if inwards.any() else w)
    extent = 1 / np.abs(w).max()  # the y at which some state has moved by its scale
    linear_term, quadratic, cubic = abs(b) * scale[-1], abs(a) * extent, abs(c) * extent**2
    if not linear_term > 1e-9 * (quadratic + cubic) or not quadratic + cubic > 1e-12 * linear_term:
        character = "degenerate"
    elif quadratic <= 1e-9 * np.sqrt(linear_term * cubic):
        character = f"{'supercritical' if c < 0 else 'subcritical'} pitchfork"
    else:
        character = f"{'backward' if a > 0 else 'forward'} transcritical" if inwards.any() else "transcritical"
    return marked(character=character, coefficients={"a": a, "b": b, "c": c})


def _describe_root(system: "Equilibria", crossing: Crossing[Array]) -> Point[Array] | None:
    point, k = crossing.point, crossing.monitor
    if system.window.near_pole(point.u, AT_POLE):
        return None  # the branch runs into a 0/0, which is no equilibrium
    slope = abs(crossing.after.monitors[k] - crossing.before.monitors[k])
    if abs(point.monitors[k]) > 1e-3 * slope + point.noise[k] and system.window.space.switches is not None:
        return _corner(system, crossing)
    # Roots that cross together have no order by real part, so they are dealt out by frequency.
    k = min(k, len(point.monitors) - 1)
    critical = np.abs(point.monitors[1:]) <= abs(point.monitors[k]) + 1e-6 * slope
    omega = np.sort(np.abs(point.detail[1:][critical]))[::-1][(critical[: k - 1] & crossing.flipped[1:k]).sum()]
    if omega > 1e-6 * slope:
        solved = _solved(system, crossing, omega) or _bracketed(system, crossing, omega)
        return hopf_point(system, solved, point, slope) if solved.omega else None  # rounding may split a double root
    solved = _solved(system, crossing, 0.0) or _bracketed(system, crossing, 0.0)
    # At a fold the parameter turns with the root. A root that crosses beside a fold has its own place.
    turn = abs(crossing.after.monitors[0] - crossing.before.monitors[0])
    if crossing.before.monitors[0] * crossing.after.monitors[0] <= 0 and abs(point.monitors[0]) <= 1e-4 * turn:
        return fold_point(system, solved, point)
    return branching_point(system, solved, point, slope)


def _describe_turn(system: "Equilibria", crossing: Crossing[Array]) -> Point[Array] | None:
    """The parameter turns: at a corner, a fold hidden by a Hopf pair, or the side branch of a degenerate pitchfork."""
    if system.window.near_pole(crossing.point.u, AT_POLE):
        return None
    if system.window.space.switches is not None and abs(crossing.point.monitors[0]) > 1e-3:
        return _corner(system, crossing)
    before, after = crossing.before, crossing.after
    shared = min(len(before.monitors), len(after.monitors))
    change = after.monitors[1:shared] - before.monitors[1:shared]
    if ((before.monitors[1:shared] > 0).sum() + (after.monitors[1:shared] > 0).sum()) % 2:
        near, flipped = (
            np.abs(crossing.point.monitors[1:]) < np.abs(change).max(),
            np.flatnonzero(crossing.flipped[1:shared]) + 1,
        )
        if not (crossing.point.detail[1:][near].any() or before.detail[flipped].any() or after.detail[flipped].any()):
            return None  # the root's own detector has it, since it cannot have seen a Hopf pair in its place
        solved = _solved(system, crossing, 0.0) or _bracketed(system, crossing, 0.0)
        return fold_point(system, solved, crossing.point)
    # Another root may cross in the same step as a fold, whose own system is then regular, unlike a pitchfork's.
    plain = _solved(system, crossing, 0.0) if crossing.flipped[1:].any() else None
    if plain is not None and plain.error < 1e-11 * system.window.parameter_scale(plain.u[-1]):
        return fold_point(system, plain, crossing.point)
    return branching_point(system, _bracketed(system, crossing, 0.0), crossing.point, np.inf)


def _corner(system: "Equilibria", crossing: Crossing[Array]) -> Point[Array]:
    return corner_point(system, crossing.point, abs(crossing.after.u[-1] - crossing.before.u[-1]))


def corner_point(system: "Equilibria", point: Point[Array], error: float) -> Point[Array]:
    """Mark a point where the Jacobian jumps, so that the stability or the direction changes with no zero root."""
    solved = corner(system.window, point.u)
    point = replace(point, u=solved.u if solved else point.u, noise=np.full_like(point.noise, np.inf))
    # Unsolved, it is where Newton's method stagnated, which can be a little way past the kink.
    error = solved.error if solved else error + 1e-7 * system.window.parameter_scale(point.u[-1])
    return _marked(system, point, Kind.CORNER, error)


ROOT_CROSSES = Detector(slice(1, None), _describe_root)
PARAMETER_TURNS = Detector(slice(0, 1), _describe_turn)
