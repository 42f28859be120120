"""Normal-form coefficients at folds, branch points and Hopf points.

Eigenvectors have unit length in the user's own coordinates, whatever scaling is used inside.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.engine.bordered import Factored, null_vectors, unit
from continuation.equilibria.characteristic import Characteristic
from continuation.model.space import StateSpace


def eigenvectors(space: StateSpace, linear: Characteristic, root: complex) -> tuple[Array, Array]:
    """Return q and p with Δ q = 0, p Δ = 0, |q| = 1 and p Δ' q = 1, with no conjugate. q's largest entry is > 0."""
    right, left = null_vectors(linear.matrix(root))
    full = space.expand(right * linear.scale, direction=True)
    largest = full[np.argmax(np.abs(full))]
    right = right * (abs(largest) / largest / np.linalg.norm(full))
    return right, left / (left @ linear.slope(root, right))


def hopf_coefficient(linear: Characteristic, omega: float, q: Array, p: Array) -> tuple[complex, float]:
    """Return c1 in z' = i omega z + c1 z |z|^2, and the size of the terms that sum to it.

    c1 = p [C(q, q, q*) + 2 B(q, h11) + B(q*, h20)] / 2, with h11 = Δ(0)^-1 B(q, q*) and h20 = Δ(2 i omega)^-1
    B(q, q). Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4. Then l1 = Re(c1) / omega.
    """
    mode = linear.mode(1j * omega, q)
    mirror = mode.conj()
    h11 = linear.mode(0.0, Factored(linear.matrix(0.0)).solve(linear.form(mode, mirror).real))
    h20 = linear.mode(2j * omega, Factored(linear.matrix(2j * omega)).solve(linear.form(mode, mode)))
    terms = p * np.array([linear.form(mode, mode, mirror), 2 * linear.form(mode, h11), linear.form(mirror, h20)]) / 2
    return complex(terms.sum()), float(np.abs(terms).sum())


def crossing_speed(linear: Characteristic, root: complex, q: Array, p: Array) -> complex:
    """Return the derivative of a root by the first free parameter, along the branch of equilibria."""
    gradient = linear.gradient(root, p, q)
    motion = Factored(linear.matrix(0.0)).solve(linear.by_parameters[:, 0])
    return complex(-(gradient[: linear.size] @ motion + gradient[linear.size]))


def fold_coefficient(linear: Characteristic, q: Array, p: Array) -> float:
    """Return a in y' = a y^2 + ..."""
    mode = linear.mode(0.0, q)
    return float(p @ linear.form(mode, mode)) / 2


class BranchForm(NamedTuple):
    """y' = b mu y + a y^2 / 2 + c y^3, with a and b as Castillo-Chavez and Song define them."""

    a: float
    b: float
    c: float


def branch_form(linear: Characteristic, w: Array, v: Array, across: Array) -> BranchForm:
    """`w` and `v` are the null vectors. b is taken on the branch that moves least along `across`."""
    mode = linear.mode(0.0, w)
    factors = Factored(linear.matrix(0.0), linear.slope(0.0, w)[:, None], np.append(across, 0)[None])
    along = linear.mode(0.0, factors.solve(np.append(linear.by_parameters[:, 0], 0))[:-1], unit(len(linear.free), 0))
    bend = linear.form(mode, mode)
    a, mixed, second = float(v @ bend), float(v @ linear.form(mode, along)), float(v @ linear.form(along, along))
    b = float(np.copysign(np.sqrt(max(mixed * mixed - a * second, 0.0)), mixed))
    correction = linear.mode(0.0, factors.solve(np.append(bend, 0))[:-1])
    return BranchForm(a, b, float(v @ (linear.form(mode, mode, mode) + 3 * linear.form(mode, correction))) / 6)
