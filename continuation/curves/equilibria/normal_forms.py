"""Normal-form coefficients at points of codimension two, with or without delays.

Eigenvectors have unit length in the user's own coordinates. Kuznetsov, Elements of Applied Bifurcation Theory,
chapter 8, has the normal forms; none of the coefficients here includes a factorial.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.normal_forms import eigenvectors
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import Factored, null_vectors
from continuation.space.state_space import StateSpace

Powers = tuple[int, ...]


class CentreManifold:
    """The normal form z_j' = λ_j z_j + Σ g_jν z^ν for simple roots, to any order.

    A frequency of zero brings one coordinate, and any other the two coordinates z and z*. The manifold is
    Σ h_ν(θ) z^ν over past times θ, where h_ν is exp(λ_ν θ) times a polynomial. It satisfies ∂h/∂θ = h_z z' and,
    at θ = 0, the equation itself. Terms are computed as they are asked for.
    """

    def __init__(self, space: StateSpace, linear: Characteristic, frequencies: Sequence[float]) -> None:
        self.linear, self.frequencies = linear, np.array(frequencies)
        self.vectors, turns = list[Array](), []
        for omega, turn in zip(frequencies, np.eye(len(frequencies), dtype=int)):
            q = eigenvectors(space, linear, 1j * omega if omega else 0.0)[0]
            self.vectors += [q, q.conj()] if omega else [q]
            turns += [turn, -turn] if omega else [0 * turn]
        self.turns = np.array(turns)
        self._terms: dict[Powers, tuple[Array, dict[int, complex]]] = {}

    def coefficient(self, equation: int, *powers: int) -> complex:
        return self._term(powers)[1].get(equation, 0j)

    def _root(self, powers: Powers) -> complex:
        return 1j * float(np.array(powers) @ self.turns @ self.frequencies)

    def _history(self, powers: Powers, polynomial: Array) -> Array:
        """The values at θ = 0 and at each delay, one row each."""
        lags = self.linear.lags
        return np.exp(-self._root(powers) * lags)[:, None] * (np.vander(-lags, len(polynomial), True) @ polynomial)

    def _resonant(self, powers: Powers) -> list[int]:
        return np.flatnonzero((self.turns == np.array(powers) @ self.turns).all(axis=1)).tolist()

    def _term(self, powers: Powers) -> tuple[Array, dict[int, complex]]:
        """Return the polynomial of h_ν, one row per power of θ, and g_jν for each equation j that keeps one."""
        if sum(powers) == 1:
            return self.vectors[powers.index(1)][None], {}
        if powers not in self._terms:
            self._terms[powers] = self._solve(powers)
        return self._terms[powers]

    def _solve(self, powers: Powers) -> tuple[Array, dict[int, complex]]:
        linear, root, order = self.linear, self._root(powers), sum(powers)
        drift = np.zeros((order, linear.size), dtype=complex)
        for lower in _below(powers):
            for j in self._resonant(lower) if 1 < sum(lower) < order else ():
                rest = tuple(a - b + (k == j) for k, (a, b) in enumerate(zip(powers, lower)))
                polynomial = self._term(rest)[0][:order]
                drift[: len(polynomial)] += rest[j] * self.coefficient(j, *lower) * polynomial
        polynomial = np.vstack([np.zeros(linear.size), drift / np.arange(1, order + 1)[:, None]])
        past = zip(linear.blocks, self._history(powers, polynomial))
        forcing = self._nonlinear(powers) - drift[0] + sum(block @ value for block, value in past)
        resonant = self._resonant(powers)
        if not resonant:
            polynomial[0] = Factored(linear.matrix(root)).solve(forcing)
            return polynomial, {}
        q = self.vectors[resonant[0]]
        factors = Factored(linear.matrix(root), linear.slope(root, q)[:, None], np.append(q.conj(), 0)[None])
        solution = factors.solve(np.append(forcing, 0))
        polynomial[0] = solution[:-1]
        polynomial[1] += solution[-1] * q
        return polynomial, {resonant[0]: complex(solution[-1])}

    def _nonlinear(self, powers: Powers) -> Array:
        total, still = np.zeros(self.linear.size, dtype=complex), np.zeros(len(self.linear.free))
        for parts in _partitions(powers, powers):
            if len(parts) > 1:
                modes = [np.append(self._history(part, self._term(part)[0]), still) for part in parts]
                total += self.linear.form(*modes) / math.prod(map(math.factorial, Counter(parts).values()))
        return total


def _below(powers: Powers) -> Iterator[Powers]:
    return filter(any, product(*(range(power + 1) for power in powers)))


def _partitions(powers: Powers, largest: Powers) -> Iterator[tuple[Powers, ...]]:
    """Yield each way to write z^powers as a product, once."""
    if not any(powers):
        yield ()
    for part in _below(powers):
        if part <= largest:
            for rest in _partitions(tuple(a - b for a, b in zip(powers, part)), part):
                yield part, *rest


def cusp(space: StateSpace, linear: Characteristic) -> dict[str, float]:
    """y' = c y^3."""
    return {"c": CentreManifold(space, linear, [0.0]).coefficient(0, 3).real}


def generalized_hopf(space: StateSpace, linear: Characteristic, omega: float) -> dict[str, float]:
    """z' = i omega z + c1 z |z|^2 + c2 z |z|^4, and l2 = Re(c2) / omega."""
    return {"l2": CentreManifold(space, linear, [omega]).coefficient(0, 3, 2).real / omega}


def zero_hopf(space: StateSpace, linear: Characteristic, omega: float) -> dict[str, float]:
    """y' = b y^2 + c |z|^2 and z' = i omega z + d y z."""
    g = CentreManifold(space, linear, [0.0, omega]).coefficient
    b, c, d = g(0, 2, 0, 0).real, g(0, 0, 1, 1).real, g(1, 1, 1, 0)
    return {"b": b, "c": c, "d_real": d.real, "d_imag": d.imag}


def double_hopf(space: StateSpace, linear: Characteristic, omega: float, other: float) -> dict[str, float]:
    """r1' = r1 (p11 r1^2 + p12 r2^2) and r2' = r2 (p21 r1^2 + p22 r2^2), where r1 has the frequency `omega`."""
    g = CentreManifold(space, linear, [omega, other]).coefficient
    terms = {"p11": g(0, 2, 1, 0, 0), "p12": g(0, 1, 0, 1, 1), "p21": g(2, 1, 1, 1, 0), "p22": g(2, 0, 0, 2, 1)}
    return {name: term.real for name, term in terms.items()}


def bogdanov_takens(space: StateSpace, linear: Characteristic) -> dict[str, float]:
    """y0' = y1 and y1' = a y0^2 + b y0 y1.

    With Jordan chains q0, q1 and p1, p0 of Δ at zero, a = p1 B(φ0, φ0) / 2 and b = p0 B(φ0, φ0) + p1 B(φ0, φ1),
    where φ0 = q0 and φ1 = q1 + θ q0. Bosschaert and Kuznetsov, SIAM J. Appl. Dyn. Syst. 23 (2024).
    """
    matrix, lags = linear.matrix(0.0), linear.lags
    # The Taylor coefficients of Δ.
    d1, d2, d3 = (
        np.eye(linear.size) * (k == 1) - np.tensordot((-lags) ** k, linear.blocks, 1) / math.factorial(k)
        for k in (1, 2, 3)
    )
    q0, p1 = null_vectors(matrix)
    full = space.expand(q0 * linear.scale, linear.parameters[list(space.free)], direction=True)
    q0 = q0 * np.sign(full[np.abs(full).argmax()]) / np.linalg.norm(full)
    factors = Factored(matrix, p1[:, None], np.append(q0, 0)[None])
    q1 = factors.solve(np.append(-d1 @ q0, 0))[:-1]
    p1 = p1 / (p1 @ (d1 @ q1 + d2 @ q0))
    p0 = factors.solve_left(np.append(-p1 @ d1, 0))[:-1]
    p0 -= p1 * (p0 @ (d1 @ q1 + d2 @ q0) + p1 @ (d2 @ q1 + d3 @ q0))
    first, second = linear.mode(0.0, q0), np.append(q1 - lags[:, None] * q0, np.zeros(len(linear.free)))
    bend = linear.form(first, first)
    return {"a": float(p1 @ bend) / 2, "b": float(p0 @ bend + p1 @ linear.form(first, second))}
