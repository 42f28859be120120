"""Normal-form coefficients at folds, branch points and Hopf points.

Eigenvectors have unit length in the user's own coordinates, whatever scaling is used inside.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import Factored, extended, null_vectors, unit
from continuation.space.state_space import StateSpace

_PHASES = np.exp(1j * np.pi / 3 * np.arange(3))[:, None]
_FIRST_HARMONIC = 4 / 9 / _PHASES  # with the formula's factor of a half


def eigenvectors(space: StateSpace, linear: Characteristic, root: complex) -> tuple[Array, Array]:
    """Return q and p with Δ q = 0, p Δ = 0, |q| = 1 and p Δ' q = 1, with no conjugate. q's largest entry is > 0."""
    right, left = null_vectors(linear.matrix(root))
    full = space.expand(right * linear.scale, linear.parameters[list(space.free)], direction=True)
    sizes = np.abs(full)
    largest = full[sizes.argmax()]
    right = right * (abs(largest) / largest / np.sqrt(sizes @ sizes))
    return right, left / (left @ linear.slope(root, right))


class HopfForm:
    """z' = i omega z + c1 z |z|^2, where `terms` is the size of the terms that sum to `c1`.

    c1 = p [C(q, q, q*) + 2 B(q, h11) + B(q*, h20)] / 2, with h11 = Δ(0)^-1 B(q, q*) and h20 = Δ(2 i omega)^-1
    B(q, q). Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4. Then l1 = Re(c1) / omega.
    """

    def __init__(self, linear: Characteristic, omega: float, q: Array, p: Array) -> None:
        self._linear, self._root, self._q, self._p = linear, 1j * omega, q, p
        mode = linear.mode(1j * omega, q)
        self._bend = bend = linear.bend(mode)
        self._steady = Factored(linear.matrix(0.0))
        h11 = linear.mode(0.0, self._steady.solve((bend @ mode.conj()).real))
        h20 = linear.mode(2j * omega, Factored(linear.matrix(2j * omega)).solve(bend @ mode))
        # C(q, q, q*) is the first harmonic of the cube of a real oscillation, which three phases determine.
        cubes = linear.cubes((_PHASES * mode).real) * _FIRST_HARMONIC
        terms = np.concatenate([cubes, [bend @ h11, 0.5 * (bend @ h20.conj()).conj()]]) * p
        self.c1, self.terms = complex(terms.sum()), float(np.abs(terms).sum())

    def crossing_speed(self) -> complex:
        """Return the derivative of the root by the first free parameter, along the branch of equilibria."""
        linear = self._linear
        gradient = linear.gradient(self._root, self._p, self._q, self._bend)
        motion = self._steady.solve(linear.by_parameters[:, 0])
        return complex(-(gradient[: linear.size] @ motion + gradient[linear.size]))


def fold_coefficient(linear: Characteristic, q: Array, p: Array) -> float:
    """Return a in y' = a y^2 + ..."""
    mode = linear.mode(0.0, q)
    return float(p @ (linear.bend(mode) @ mode)) / 2


class BranchForm(NamedTuple):
    """y' = b mu y + a y^2 / 2 + c y^3, with a and b as Castillo-Chavez and Song define them."""

    a: float
    b: float
    c: float


def branch_form(linear: Characteristic, w: Array, v: Array, across: Array) -> BranchForm:
    """`w` and `v` are the null vectors. b is taken on the branch that moves least along `across`."""
    mode = linear.mode(0.0, w)
    factors = Factored(linear.matrix(0.0), linear.slope(0.0, w)[:, None], extended(across, 0.0)[None])
    along = linear.mode(0.0, factors.solve(extended(linear.by_parameters[:, 0], 0.0))[:-1], unit(len(linear.free), 0))
    bend = linear.bend(mode)
    square = bend @ mode
    a, mixed, second = float(v @ square), float(v @ (bend @ along)), float(v @ (linear.bend(along) @ along))
    b = float(np.copysign(np.sqrt(max(mixed * mixed - a * second, 0.0)), mixed))
    correction = linear.mode(0.0, factors.solve(extended(square, 0.0))[:-1])
    return BranchForm(a, b, float(v @ (linear.cubes(mode[None])[0] + 3 * (bend @ correction))) / 6)
