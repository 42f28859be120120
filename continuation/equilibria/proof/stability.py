"""Prove that no eigenvalue crosses the imaginary axis along a piece of a branch, except at a listed point.

In the eigenvectors of the Jacobian at its middle, the piece's Jacobians are a diagonal matrix plus at most E. If
E w < D w for some weights w > 0, every eigenvalue stays within D of its diagonal entry, by Gershgorin's theorem.
"""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import Kind
from continuation.equilibria.proof.points import Certificate
from continuation.equilibria.proof.slopes import holders
from continuation.equilibria.proof.tubes import Chain, Pieces
from continuation.linalg.balls import Ball

_DEFECTIVE = 1e-4  # a determinant of unit eigenvectors, per state, below which the eigenvalues are split on purpose
_SPLIT = 0.05  # by this share of their least distance from the axis


def stability_ratios(chain: Chain, certificates: Sequence[Certificate], pieces: Pieces, hulls: Array) -> Array:
    """Return a ratio for each piece that is below 1 where it has the stability shown."""
    n, scale = hulls.shape[2] - 1, chain.window.scale(hulls[:, 0])[:, :-1]
    jacobians = chain.slopes.jacobian(hulls)[1][..., :n] * (scale[:, None] / scale[..., None])
    middles = np.nan_to_num(jacobians.mid, posinf=0, neginf=0)
    roots, vectors = np.linalg.eig(middles)
    if (defective := np.abs(np.linalg.det(vectors)) < _DEFECTIVE ** (n - 1)).any():
        nudges = _SPLIT * np.abs(roots[defective].real).min(axis=1)[:, None, None] * np.diag(np.linspace(0, 1, n))
        roots, vectors = roots.astype(complex), vectors.astype(complex)
        roots[defective], vectors[defective] = np.linalg.eig(middles[defective] + nudges)
    excess = (Ball(vectors).inverse() @ (jacobians @ vectors + Ball(vectors) * -roots[:, None])).size
    ratios = _dominance(excess, np.abs(roots.real))
    shown = (pieces.unstable < 0) | (pieces.unstable == (roots.real > 0).sum(axis=1))
    ratios[np.isinf(ratios)] = np.nan
    ratios[(ratios < 1) & ~shown] = np.inf
    if certificates and len(open_ := np.flatnonzero(~(ratios < 1))):
        holder = holders(hulls[open_], np.array([certificate.box for certificate in certificates]))
        open_, holder = open_[holder >= 0], holder[holder >= 0]
        frequencies = np.array([certificate.frequencies for certificate in certificates])[holder]
        hopf = np.array([certificate.kind == Kind.HOPF for certificate in certificates])[holder]
        ratios[open_] = np.fmin(ratios[open_], _dominance(excess[open_], _room(roots[open_], frequencies, hopf)))
        ratios[open_[np.isinf(ratios[open_])]] = np.nan
    return ratios


def _room(roots: Array, frequencies: Array, hopf: Array) -> Array:
    """In a point's box its own roots may reach the axis, if they stay apart from the others and keep its frequency."""
    low, high = frequencies.T[..., None]
    distances = np.hypot(roots.real, np.abs(roots.imag) - (low + high) / 2)
    own = distances <= distances.min(axis=1, keepdims=True, initial=np.inf)
    apart = np.abs(roots[:, None] - roots[..., None]) + np.diag(np.full(roots.shape[1], np.inf))
    halfway = 0.49 * np.where(own[:, None] | own[..., None], apart, np.inf).min(axis=2, initial=np.inf)
    within = np.where(hopf[:, None], np.minimum(np.abs(roots.imag) - low, high - np.abs(roots.imag)), np.inf)
    return np.maximum(0.0, np.minimum(halfway, np.where(own, within, np.abs(roots.real))))


def _dominance(excess: Array, room: Array) -> Array:
    """Bound the spectral radius of excess/room, with weights from a few steps of the power method."""
    matrices = excess / room[..., None]
    weights = np.ones((*room.shape, 1))
    for _ in range(3):
        weights = matrices @ weights
        weights = np.sqrt(weights / (weights.max(axis=1, keepdims=True, initial=0) + 1e-300)) + 1e-6
    return (matrices @ weights / weights).max(axis=(1, 2), initial=0) * (1 + 1e-12)
