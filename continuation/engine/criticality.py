"""Decide whether a period doubling or a torus point is supercritical, for cycles and for the orbits of maps.

The orbit's neighbourhood is expanded in the amplitude z of the critical mode, which then changes by d z |z|^2 in
each period. Kuznetsov, Govaerts, Doedel and Dhooge, SIAM J. Numer. Anal. 43 (2005), have this for ordinary equations.
"""

import cmath
import math
from typing import Any, Protocol

import numpy as np

from continuation.arrays import Array
from continuation.linalg.bordered import Factored, null_vectors

_LOST = 1e-7  # of the terms of d: what is left of them when they cancel, but for the error of the orbit
_RESONANT = 1e-6  # radians: so near a third or a quarter of a turn, further terms are as large as d's


class Variations(Protocol):
    """The equations of an orbit, linearised. A variation is a vector w that comes back as `multiplier` times itself."""

    flow: Array | None  # the variation that shifts the orbit in time, if that is free

    def matrix(self, multiplier: complex) -> Any:
        """Return the linearised equations, as a square array that may be sparse."""

    def read(self, w: Array, multiplier: complex) -> Array:
        """Return what the equations read of a variation, as `form` takes it."""

    def form(self, *directions: Array) -> Array:
        """Return a second or a third derivative of the equations, as a right-hand side."""

    def growth(self, w: Array, multiplier: complex) -> Array:
        """Return the right-hand side that a slow growth of this variation takes up."""

    def slowing(self, w: Array, multiplier: complex) -> tuple[Array, Array]:
        """With a `flow`: the same for a change of its pace, and how that changes what is read of the orbit itself."""


def cubic_coefficient(orbit: Variations, angle: float) -> tuple[float, float]:
    """Return Re d, and the size of its terms. The critical multiplier is exp(i angle), and -1 at a doubling."""
    flip = angle == math.pi
    multiplier = -1.0 if flip else cmath.exp(1j * angle)
    v, left = null_vectors(orbit.matrix(multiplier))
    mode, steady, pace = orbit.read(v, multiplier), orbit.matrix(1.0), 0.0
    push = orbit.form(mode, mode.conj()).real * (0.5 if flip else 1.0)
    if orbit.flow is None:
        mean = orbit.read(Factored(steady).solve(push), 1.0)
    else:  # what no change of shape can take up changes the period
        border = orbit.growth(orbit.flow, 1.0)[:, None], np.append(orbit.flow, 0.0)[None] / (orbit.flow @ orbit.flow)
        solution = Factored(steady, *border).solve(np.append(push, 0.0))
        pace = solution[-1]
        mean = orbit.read(solution[:-1], 1.0) + pace * orbit.slowing(orbit.flow, 1.0)[1]
    terms = [orbit.form(mean, mode), orbit.form(mode, mode, mode.conj()) / (6 if flip else 2)]
    if not flip:
        harmonic = Factored(orbit.matrix(multiplier**2)).solve(orbit.form(mode, mode))
        terms.append(orbit.form(orbit.read(harmonic, multiplier**2), mode.conj()) / 2)
    if pace:
        terms.append(-pace * orbit.slowing(v, multiplier)[0])
    parts = np.array(terms) * (left / (left @ orbit.growth(v, multiplier)))
    return float(parts.sum().real), float(np.abs(parts).sum())


def criticality(orbit: Variations, angle: float) -> str:
    """Say whether what is born attracts within the critical directions."""
    if min(abs(angle - math.tau / 3), abs(angle - math.tau / 4)) < _RESONANT:
        return "strongly resonant"
    with np.errstate(all="ignore"):
        coefficient, terms = cubic_coefficient(orbit, angle)
    if not abs(coefficient) > _LOST * terms:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
