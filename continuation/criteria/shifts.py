"""Exact derivatives, by the parameters, of eigenvalues and of the positions of bifurcations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.criteria.linearised import Linearised, branch_motion, checked_equilibrium
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.errors import ModelError
from continuation.linalg.bordered import Factored, null_vectors


@dataclass(frozen=True, eq=False)
class BifurcationDerivatives:
    """How the position p of a bifurcation moves with each other parameter q, by name.

    Attributes:
        values, errors: dp/dq, and its estimated error.
        elasticities: (q/p) dp/dq, the change of p in per cent for one per cent of q; NaN if p is 0.
        undefined: the reason, for each parameter that is missing from the other three.
    """

    parameter: str
    values: Mapping[str, float]
    errors: Mapping[str, float]
    elasticities: Mapping[str, float]
    undefined: Mapping[str, str]


@np.errstate(all="ignore")
def crossing_speeds(where: Equilibrium | SpecialPoint, parameter: str | None = None) -> Array:
    """Return dλ/dp for each of an equilibrium's `eigenvalues`, as it moves along its branch.

    With Δ(λ) q = 0 and l Δ(λ) = 0 for the characteristic matrix, dλ/dp = -l (dΔ/dp) q / (l Δ'(λ) q), which holds
    with delays too. A special point brings its own parameter. A repeated eigenvalue has no derivative and gives
    NaN. Where two branches cross, the one meant is that on an invariant face, or else that which does not move.
    """
    equilibrium = checked_equilibrium(where)
    if parameter is None and not isinstance(where, SpecialPoint):
        raise ModelError("Say which parameter moves the eigenvalues, as in crossing_speeds(equilibrium, 'K').")
    name = where.parameter if parameter is None and isinstance(where, SpecialPoint) else str(parameter)
    index, at = equilibrium.model._parameter_index(name), Linearised(equilibrium)
    if at.breaks_conservation()[index]:
        raise ModelError(f"Changing '{name}' alters a conservation law, so the equilibrium has no branch in it.")
    linear, roots = at.linear, np.asarray(equilibrium.eigenvalues, dtype=complex)
    motion, speeds = branch_motion(linear, at.moving, index), np.full(len(roots), complex(np.nan, np.nan))
    for k, root in enumerate(roots):
        if (np.abs(roots - root) <= 1e-6 * abs(root) + 1e-13 * np.abs(roots).max()).sum() == 1:
            gradient = _root_gradient(linear, root if root.imag else root.real)
            speeds[k] = gradient[: linear.size] @ motion + gradient[linear.size + index]
    return speeds


@np.errstate(all="ignore")
def bifurcation_derivatives(point: SpecialPoint) -> BifurcationDerivatives:
    """Return the derivative of a fold's, branch point's or Hopf point's position by every other parameter.

    Each is the slope of the curve of such points in two parameters. All come from one solve with the adjoint of
    the defining system, with no differences and no further continuation. Delays count as parameters.
    """
    if not isinstance(point, SpecialPoint):
        raise ModelError(f"Expected a special point, not {point!r}. Take one from a diagram's `find`.")
    if point.kind not in (Kind.FOLD, Kind.BRANCH, Kind.HOPF):
        raise ModelError(
            f"Exact derivatives are for fold, branch and hopf points, not for a {point.kind} point. "
            "Locate it at two nearby values of the other parameter and take the difference."
        )
    if point.character == "multiple" or (point.kind == Kind.BRANCH and point.character == "degenerate"):
        raise ModelError(f"{point!r} may split when a parameter changes, so its position has no derivative.")
    at = Linearised(checked_equilibrium(point))
    names, values = list(point.parameters), at.space.parameters
    own, undefined = names.index(point.parameter), np.full(len(names), "", dtype=object)
    slopes, defects = _slopes(point, at.linear, own)
    errors = 4 * np.abs(_slopes(point, at.nudged(1e-12, own, point.error), own)[0] - slopes) + 1e-14 * np.abs(slopes)
    if point.kind == Kind.BRANCH:
        # A defect that is only rounding is small beside its own change when the point is knocked off its place.
        size = abs(point.value) or 1e8 * point.error
        knocked = _slopes(point, at.nudged(1e-7, own, 1e-7 * size), own)[1]
        unfolds = (np.abs(defects[0]) > np.abs(knocked[0] - defects[0]) + 1e-9 * defects[1]).any(axis=0)
        undefined[unfolds] = "Changing it pulls the two branches apart."
    undefined[~np.isfinite(slopes)] = "The point is degenerate in the varied parameter."
    undefined[at.breaks_conservation()] = "Changing it alters a conservation law."
    elasticities = slopes * values / (point.value if abs(point.value) > point.error else np.nan)
    kept = [k for k in range(len(names)) if k != own and not undefined[k]]
    tables = [{names[k]: float(column[k]) + 0.0 for k in kept} for column in (slopes, errors, elasticities)]
    reasons = {names[k]: reason for k, reason in enumerate(undefined) if reason and k != own}
    return BifurcationDerivatives(point.parameter, tables[0], tables[1], tables[2], reasons)


def _root_gradient(linear: Characteristic, root: complex) -> Array:
    """Return a simple root's partial derivatives by the scaled states, then by the parameters."""
    right, left = null_vectors(linear.matrix(root))
    return -linear.gradient(root, left, right) / (left @ linear.slope(root, right))


def _slopes(point: SpecialPoint, linear: Characteristic, own: int) -> tuple[Array, Array]:
    """Return dp/dq for every q, and the defects of `_branch_slopes`."""
    if point.kind == Kind.BRANCH:
        return _branch_slopes(linear, own)
    if point.kind == Kind.FOLD:
        # The left null vector l gives l f_p dp + l f_q dq = 0.
        effects = null_vectors(linear.matrix(0.0))[1] @ linear.by_parameters
    else:
        gradient = _root_gradient(linear, 1j * (point.omega or 0.0)).real
        adjoint = Factored(linear.matrix(0.0)).solve_left(gradient[: linear.size])
        effects = adjoint @ linear.by_parameters + gradient[linear.size :]
    return -effects / effects[own], np.empty(0)


def _branch_slopes(linear: Characteristic, own: int) -> tuple[Array, Array]:
    """Differentiate Moore's system, f + β b = 0 and l [f_x, f_p] = 0. The branches still cross only while β = 0.

    The point moves along z with Df z = 0 and l D²f(φ, z) = 0 for both null vectors φ of [f_x, f_p]. The defects
    are l f_q and l D²f(z, z), the first two derivatives of β, shaped (value or size of its terms, order, q).
    """
    n, count = linear.size, len(linear.free)
    right, left = null_vectors(linear.matrix(0.0))
    factors = Factored(linear.matrix(0.0), left[:, None], np.append(right, 0.0)[None])
    responses = [factors.solve(np.append(push, 0.0))[:n] for push in linear.by_parameters.T]
    pushed = np.hstack([responses, np.eye(count)])
    null = np.array([np.append(right, np.zeros(count)), pushed[own]])

    def mode(vector: Array) -> Array:
        return linear.mode(0.0, vector[:n], vector[n:])

    bends = np.array([linear.form_gradient(left, mode(vector)) for vector in null])
    (a, b), (c, d) = bends @ null.T
    shares = -np.array([[d, -b], [-c, a]]) @ bends @ pushed.T / (a * d - b * c)
    motions = pushed + shares.T @ null
    curves = np.array([linear.form_gradient(left, mode(motion)) for motion in motions])
    terms = left[:, None] * linear.by_parameters, (curves * motions).T
    defects = [[part.sum(axis=0) for part in terms], [np.abs(part).sum(axis=0) for part in terms]]
    return shares[1], np.array(defects)
