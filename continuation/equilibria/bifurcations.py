"""Name and describe the special points of a branch of equilibria."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.locate import locate
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point
from continuation.equilibria import normal_forms
from continuation.equilibria.characteristic import Characteristic
from continuation.equilibria.defining import Solved, corner, critical_root
from continuation.equilibria.problem import Problem

if TYPE_CHECKING:
    from continuation.equilibria.system import Equilibria


def _linearised(problem: Problem, u: Array) -> Characteristic:
    space = problem.space
    return Characteristic(space.field, u[:-1], space.with_values(u[-1]), space.free, problem.scale(u)[:-1])


def _marked(system: "Equilibria", solved: Solved, near: Point, kind: Kind, slope: float) -> tuple[Point, int]:
    """Return the point at `solved`, with the roots that are critical there set to neutral, and their number.

    A root counts if it is negligible beside `slope`, the change of the critical one over a step.
    """
    point = system.evaluate(solved.u, near.tangent) or replace(near, monitors=near.monitors.copy())
    distance = np.hypot(point.monitors[1:], np.abs(point.detail[1:]) - solved.omega)
    critical = np.append(kind == Kind.FOLD, distance <= 2 * distance.min() + 1e-6 * slope)
    point.noise = np.where(critical, np.maximum(point.noise, 2 * np.abs(point.monitors)), point.noise)
    point.detail = np.append(near.detail[0], point.detail[1:])
    problem = system.problem
    point.special = SpecialPoint(kind, problem.parameter, float(point.u[-1]), solved.error, system.solution(point))
    return point, int(critical[1:].sum())


def _with(point: Point, **description: Any) -> Point:
    assert point.special is not None
    point.special = replace(point.special, **description)
    return point


def _bracketed(system: "Equilibria", crossing: Crossing, omega: float) -> Solved:
    """Locate a point that is too degenerate for its defining system, from the monitor alone."""
    found = locate(system, crossing.before, crossing.after, lambda point: point.monitors[crossing.monitor], 1e-13)
    u = found.point.u
    error = found.spread + crossing.noise_error + 1e-14 * system.problem.parameter_scale(u[-1])
    return Solved(u, omega and abs(found.point.detail[crossing.monitor]), error, 1e-8 * system.problem.scale(u))


def _solved(system: "Equilibria", crossing: Crossing, omega: float) -> Solved | None:
    problem, u = system.problem, crossing.point.u
    solved = critical_root(problem, u, omega, system.pinned)
    step = np.abs((crossing.after.u - crossing.before.u) / problem.scale(u)).max()
    near = solved is not None and np.abs((solved.u - u) / problem.scale(u)).max() <= 0.01 * step + 1e-12
    # Where the root crosses at zero speed, the defining system is singular and its error says nothing.
    return solved if solved and near and solved.error < 1e-3 * problem.scale(u)[-1] else None


def hopf_point(system: "Equilibria", solved: Solved, near: Point, slope: float = 0.0) -> Point:
    point, critical = _marked(system, solved, near, Kind.HOPF, slope)
    omega, space = float(solved.omega), system.problem.space
    _with(point, omega=omega, period=2 * np.pi / omega)
    if critical > 2:
        return _with(point, character="multiple")
    moved, linear = (_linearised(system.problem, u) for u in (solved.u + solved.drift, solved.u))
    q, p = normal_forms.eigenvectors(space, linear, 1j * omega)
    c1, terms = normal_forms.hopf_coefficient(linear, omega, q, p)
    doubt = 1e-13 * terms + 4 * abs((normal_forms.hopf_coefficient(moved, omega, q, p)[0] - c1).real)
    speed = np.complex128(normal_forms.crossing_speed(linear, 1j * omega, q, p))
    mu2 = -c1.real / speed.real
    coefficients = {
        "l1_error": doubt / omega,
        "c1_real": c1.real,
        "c1_imag": c1.imag,
        "growth_slope": speed.real,
        "omega_slope": speed.imag,
        "mu2": mu2,  # these three after Hassard, Kazarinoff and Wan
        "beta2": 2 * c1.real,
        "tau2": -(c1.imag + mu2 * speed.imag) / omega,
    }
    character = "supercritical" if c1.real < -doubt else "subcritical" if c1.real > doubt else "degenerate"
    coefficients = {name: float(value) for name, value in coefficients.items()}
    return _with(point, l1=c1.real / omega, character=character, coefficients=coefficients)


def fold_point(system: "Equilibria", solved: Solved, near: Point) -> Point:
    point, _ = _marked(system, solved, near, Kind.FOLD, 0.0)
    linear = _linearised(system.problem, solved.u)
    q, p = normal_forms.eigenvectors(system.problem.space, linear, 0.0)
    return _with(point, coefficients={"a": normal_forms.fold_coefficient(linear, q, p)})


def branching_point(system: "Equilibria", solved: Solved, near: Point, slope: float) -> Point:
    problem, space = system.problem, system.problem.space
    scale = problem.scale(solved.u)
    u = np.where(np.append(space.face_of(solved.u[:-1], scale[:-1], 1e-11), False), 0.0, solved.u)
    point, critical = _marked(system, solved._replace(u=u), near, Kind.BRANCH, slope)
    if critical > 1:
        return _with(point, character="multiple")
    linear = _linearised(problem, u)
    w, v = normal_forms.eigenvectors(space, linear, 0.0)
    lower, upper = (space.margins(u[:-1], scale[:-1]) <= 1e-9).reshape(2, -1)[:, space.kept]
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
    return _with(point, character=character, coefficients={"a": a, "b": b, "c": c})


def _describe_root(system: "Equilibria", crossing: Crossing) -> Point | None:
    point, k = crossing.point, crossing.monitor
    if system.problem.near_pole(point.u, 1e-7):
        return None  # the branch runs into a 0/0, which is no equilibrium
    slope = abs(crossing.after.monitors[k] - crossing.before.monitors[k])
    if abs(point.monitors[k]) > 1e-3 * slope + point.noise[k] and system.problem.space.switches is not None:
        return _corner(system, crossing)
    # Roots that cross together have no order by real part, so they are dealt out by frequency.
    k = min(k, len(point.monitors) - 1)
    critical = np.abs(point.monitors[1:]) <= abs(point.monitors[k]) + 1e-6 * slope
    omega = np.sort(np.abs(point.detail[1:][critical]))[::-1][(critical[: k - 1] & crossing.flipped[1:k]).sum()]
    if omega > 1e-6 * slope:
        return hopf_point(system, _solved(system, crossing, omega) or _bracketed(system, crossing, omega), point, slope)
    solved = _solved(system, crossing, 0.0) or _bracketed(system, crossing, 0.0)
    # At a fold the parameter turns with the root. A root that crosses beside a fold has its own place.
    turn = abs(crossing.after.monitors[0] - crossing.before.monitors[0])
    if crossing.before.monitors[0] * crossing.after.monitors[0] <= 0 and abs(point.monitors[0]) <= 1e-4 * turn:
        return fold_point(system, solved, point)
    return branching_point(system, solved, point, slope)


def _describe_turn(system: "Equilibria", crossing: Crossing) -> Point | None:
    """The parameter turns: at a corner, a fold hidden by a Hopf pair, or the side branch of a degenerate pitchfork."""
    if system.problem.near_pole(crossing.point.u, 1e-7):
        return None
    if system.problem.space.switches is not None and abs(crossing.point.monitors[0]) > 1e-3:
        return _corner(system, crossing)
    before, after = crossing.before, crossing.after
    shared = min(len(before.monitors), len(after.monitors))
    change = after.monitors[1:shared] - before.monitors[1:shared]
    if ((before.monitors[1:shared] > 0).sum() + (after.monitors[1:shared] > 0).sum()) % 2:
        if (crossing.point.detail[1:][np.abs(crossing.point.monitors[1:]) < np.abs(change).max()] == 0).all():
            return None  # the root's own detector has it
        solved = _solved(system, crossing, 0.0) or _bracketed(system, crossing, 0.0)
        return fold_point(system, solved, crossing.point)
    return branching_point(system, _bracketed(system, crossing, 0.0), crossing.point, np.inf)


def _corner(system: "Equilibria", crossing: Crossing) -> Point:
    return corner_point(system, crossing.point, abs(crossing.after.u[-1] - crossing.before.u[-1]))


def corner_point(system: "Equilibria", point: Point, error: float) -> Point:
    """Mark a point where the Jacobian jumps, so that the stability or the direction changes with no zero root."""
    solved = corner(system.problem, point.u)
    point = replace(point, u=solved.u if solved else point.u, noise=np.full_like(point.noise, np.inf))
    # Unsolved, it is where Newton's method stagnated, which can be a little way past the kink.
    error = solved.error if solved else error + 1e-7 * system.problem.parameter_scale(point.u[-1])
    point.special = SpecialPoint(
        Kind.CORNER, system.problem.parameter, float(point.u[-1]), error, system.solution(point)
    )
    return point


ROOT_CROSSES = Detector(slice(1, None), _describe_root)
PARAMETER_TURNS = Detector(slice(0, 1), _describe_turn)
