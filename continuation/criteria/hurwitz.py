"""Stability without eigenvalues: the criteria of Routh and Hurwitz and of Liu."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.criteria.linearised import branch_motion, checked_equilibrium, refuse_delays
from continuation.diagram.branch import Branch
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import SpecialPoint
from continuation.engine.system import Point
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.equilibria.system import Equilibria
from continuation.errors import ModelError
from continuation.space.state_space import StateSpace

_MOST_STATES = 16  # the last determinant has degree n(n + 1)/2 in the rates, and soon leaves the range of floats
_GUARD_BITS = 80
_STATE_ERROR = 1e-12  # relative, as Newton's method leaves it


@dataclass(frozen=True, eq=False)
class RouthHurwitz:
    """For one equilibrium; for a branch, each attribute has one row for each entry.

    Attributes:
        coefficients: 1, a1, ..., an in det(λI - J) = λ^n + a1 λ^(n-1) + ... + an.
        determinants: Δ1, ..., Δn, the leading minors of the matrix with a(2j - i) in row i and column j.
        errors: how far the errors of the state and of the Jacobian may move each determinant; an estimate.
        stable: whether every determinant is positive; None where the errors leave that open. A tuple for a branch.
    """

    coefficients: Array
    determinants: Array
    errors: Array
    stable: Any


@dataclass(frozen=True)
class LiuPoint:
    """A zero of the last determinant but one, where two eigenvalues sum to zero.

    Attributes:
        value: of the branch's parameter.
        slope: the derivative of that determinant by the parameter, along the branch.
        holds: whether Liu's conditions do, so that one pair crosses the axis while all other eigenvalues are stable.
        omega: that pair's frequency, from the determinants; None unless the conditions hold.
        verdict: the reason, in a sentence.
    """

    value: float
    equilibrium: Equilibrium
    slope: float
    holds: bool
    omega: float | None
    verdict: str


def routh_hurwitz(where: Equilibrium | SpecialPoint | Branch) -> RouthHurwitz:
    """Return the characteristic polynomial and its Hurwitz determinants, at an equilibrium or along a branch.

    They come from the Jacobian in integer arithmetic, so stiffness costs no digits. The zero eigenvalues of
    conservation laws are left out.
    """
    if isinstance(where, Branch):
        space = _space_of(where)
        rows = [_tested(space, point.u[:-1], space.with_values(point.u[-1])) for point in where._path.points]
        coefficients, determinants, errors = (
            np.array([getattr(row, name) for row in rows]) for name in ("coefficients", "determinants", "errors")
        )
        return RouthHurwitz(coefficients, determinants, errors, tuple(row.stable for row in rows))
    equilibrium = checked_equilibrium(where)
    space = _checked(StateSpace(equilibrium.model))
    return _tested(space, space.reduce(equilibrium.state), space.parameters)


def liu_criterion(branch: Branch) -> tuple[LiuPoint, ...]:
    """Find where Δ(n-1) changes sign between entries of a branch, and test each place for a simple Hopf point.

    The conditions are an > 0, Δ1, ..., Δ(n-2) > 0 and dΔ(n-1)/dp ≠ 0, and then omega² = an Δ(n-3) / Δ(n-2).
    Liu, "Criterion of Hopf bifurcations without using eigenvalues" (1994).
    """
    space = _space_of(branch)
    if space.size < 2:
        return ()

    def test(point: Point[Array]) -> float:
        jacobian = _jacobian(space, point.u[:-1], space.with_values(point.u[-1]))
        return _rounded(_exact(jacobian).determinants)[-2] if np.isfinite(jacobian).all() else math.nan

    # The located points are left out, so that nothing found from eigenvalues guides the search.
    points, last = branch._path.points, len(branch) - 1
    plain = [point for index, point in enumerate(points) if point.special is None or index in (0, last)]
    if not any(test(point) for point in plain):  # a determinant that stays zero never crosses
        return ()
    with np.errstate(all="ignore"):
        return tuple(_liu_point(branch, point) for point in crossings_of(branch._path.system, plain, test))


def _space_of(branch: Branch) -> StateSpace:
    if not isinstance(branch, Branch) or branch.kind != "equilibria":
        raise ModelError(f"Expected a branch of equilibria, not {branch!r}. Take one from trace_equilibria or explore.")
    return _checked(branch._window.space)


def _checked(space: StateSpace) -> StateSpace:
    refuse_delays(space, "The Routh-Hurwitz criterion")
    if space.size > _MOST_STATES:
        raise ModelError(
            f"Hurwitz determinants are computed for at most {_MOST_STATES} states, and this model has {space.size}. "
            "Use an equilibrium's `eigenvalues`."
        )
    return space


def _jacobian(space: StateSpace, state: Array, parameters: Array) -> Array:
    return space.field.steady.linearisation()(state, parameters)[1]


def _tested(space: StateSpace, state: Array, parameters: Array) -> RouthHurwitz:
    n, linear = space.size, space.field.steady.linearisation()
    jacobian, widths = linear(state, parameters)[1], np.zeros((n, n))
    low, high = linear.tape.enclosure(state, parameters, _STATE_ERROR * np.abs(state))
    widths[linear.rows, linear.columns] = (high - low)[n:]
    if not np.isfinite(jacobian).all():
        return RouthHurwitz(np.full(n + 1, np.nan), np.full(n, np.nan), np.full(n, np.inf), None)
    exact, errors = _exact(jacobian), np.full(2 * n + 1, np.inf)
    if np.isfinite(widths).all():
        patterns = np.random.default_rng(0).uniform(-2, 2, (3, n, n))
        errors = np.max([np.abs(_change(jacobian, widths * pattern, exact)) for pattern in patterns], axis=0)
    # The coefficients count too: at a neutral saddle only a negative one shows the instability.
    values = _rounded(exact.coefficients + exact.determinants)
    stable = True if (values > errors).all() else False if (values < -errors).any() else None
    return RouthHurwitz(values[: n + 1], values[n + 1 :], errors[n + 1 :], stable)


def _liu_point(branch: Branch, point: Point[Array]) -> LiuPoint:
    assert isinstance(branch._system, Equilibria)
    space, state, value = branch._window.space, point.u[:-1], float(point.u[-1])
    parameters, scale = space.with_values(value), branch._window.scale(point.u)
    found, equilibrium = _tested(space, state, parameters), branch._system.solution(point)
    minors, last = np.append([1.0, 1.0], found.determinants), found.coefficients[-1]
    linear = Characteristic(space.field.steady, state, parameters, space.free, scale[:-1])
    try:
        motion = branch_motion(linear, np.flatnonzero(~space.face_of(state, scale[:-1])), 0) * scale[:-1]
    except ModelError:
        return LiuPoint(value, equilibrium, math.nan, False, None, "An eigenvalue is zero.")
    change = space.field.steady.curvature(space.free)(np.concatenate([state, motion, [1.0]]), parameters)[1]
    jacobian = _jacobian(space, state, parameters)
    slope = float(_change(jacobian, change[:, : space.size], _exact(jacobian), Fraction(1, 2**200))[-2])
    failing = np.flatnonzero(found.determinants[:-2] <= found.errors[:-2])
    if not last > 0:
        verdict = "The constant coefficient is not positive, so a real eigenvalue is not negative."
    elif len(failing):
        verdict = f"Determinant {failing[0] + 1} is not positive, so the other eigenvalues are not all stable."
    elif not abs(slope) * scale[-1] > 1e3 * (found.errors[-2] + abs(found.determinants[-2])):
        verdict = "The determinant's slope cannot be told from zero."
    else:
        omega = math.sqrt(last * minors[-4] / minors[-3])
        return LiuPoint(value, equilibrium, slope, True, omega, "A simple Hopf bifurcation.")
    return LiuPoint(value, equilibrium, slope, False, None, verdict)


class _Exact(NamedTuple):
    coefficients: list[Fraction]
    determinants: list[Fraction]


def _change(jacobian: Array, direction: Array, before: _Exact, step: Fraction = Fraction(1)) -> Array:
    """Return difference quotients of the coefficients, then of the determinants, exact however small the step."""
    moved = [Fraction(a) + step * Fraction(b) for a, b in zip(jacobian.flat, direction.flat)]
    after = _exact(np.array(moved, dtype=object).reshape(jacobian.shape))
    return _rounded([(new - old) / step for new, old in zip(chain(*after), chain(*before))])


def _exact(matrix: Array) -> _Exact:
    """Run Faddeev and LeVerrier's recurrence on a multiple of the matrix whose entries are whole numbers."""
    n, ratios = len(matrix), [entry.as_integer_ratio() for entry in matrix.flat]
    unit = max(below for _, below in ratios) << _GUARD_BITS  # every denominator is a power of two
    whole = np.array([above * (unit // below) for above, below in ratios], dtype=object).reshape(n, n)
    coefficients, power = [1], whole.copy()
    for k in range(1, n + 1):
        coefficients.append(-power.trace() // k)
        if k < n:
            power = whole @ power + coefficients[-1] * whole
    padded = [0] * n + coefficients + [0] * n
    minors = _leading_minors([[padded[n + 2 * j - i + 1] for j in range(n)] for i in range(n)])
    return _Exact(
        [Fraction(a, unit**k) for k, a in enumerate(coefficients)],
        [Fraction(minor, unit ** (k * (k + 1) // 2)) for k, minor in enumerate(minors, 1)],
    )


def _leading_minors(rows: list[list[int]]) -> list[int]:
    """Bareiss's elimination. Past a zero minor, 1 is added to its corner, which the guard bits make negligible."""
    minors, previous = [], 1
    while rows:
        (pivot, *top), *rest = rows
        minors.append(pivot)
        pivot = pivot or previous
        rows = [[(pivot * entry - first * above) // previous for entry, above in zip(row, top)] for first, *row in rest]
        previous = pivot
    return minors


def _rounded(numbers: list[Fraction]) -> Array:
    return np.array([float(x) if abs(x) < 10**308 else math.inf if x > 0 else -math.inf for x in numbers])
