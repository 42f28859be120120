"""The long-run growth rate of a linear equation v' = Σ Ak(t) v(t - τk), with constant or periodic coefficients."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.errors import ComputationError

Coefficients = Callable[[Array], Array]  # times -> (times, lags, rows, columns)

_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)
_MOST_ITERATIONS = 200


def keeps_positive(blocks: Array, lags: Array) -> bool:
    """Whether only the undelayed diagonal is ever negative, so that the leading solution is real and positive."""
    instant = blocks[:, lags == 0].sum(axis=1) * (1 - np.eye(blocks.shape[-1]))
    return not ((blocks[:, lags > 0] < 0).any() or (instant < 0).any())


def rightmost_root(blocks: Array, lags: Array) -> float:
    """Solve s = Perron root of Σ Ak exp(-s τk). With delays, this needs an equation that keeps positive."""

    def excess(s: float) -> float:
        return float(np.linalg.eigvals(np.tensordot(np.exp(-s * lags), blocks, 1)).real.max()) - s

    lags = lags * blocks.any(axis=(1, 2))
    without_delays = excess(0.0)
    if not lags.any() or without_delays == 0:
        return without_delays
    # The delays slow both growth and decay, so the root lies between 0 and the rate without them.
    far = float(np.copysign(min(abs(without_delays), 1 / lags.max()), without_delays))
    while excess(far) * without_delays > 0:
        far *= 1.5
    return float(brentq(excess, 0.0, far, xtol=1e-300, rtol=1e-15))


def floquet_exponent(blocks: Coefficients, mesh: Mesh, period: float) -> float:
    """Without delays, multiply out Magnus steps of order four from each node of the mesh to the next.

    The scheme is the one without commutators, which stays stable in stiff blocks (Blanes and Moan, 2006).
    """
    edges = np.append(mesh.times[: mesh.intervals * (mesh.degree + 1)], 1.0) * period
    steps, heavy, light = np.diff(edges), 0.25 + np.sqrt(3) / 6, 0.25 - np.sqrt(3) / 6
    early, late = (blocks(edges[:-1] + place * steps).sum(axis=1) for place in _GAUSS)
    halves = np.stack([heavy * early + light * late, light * early + heavy * late], axis=1)
    exponents = (halves * steps[:, None, None, None]).reshape(-1, *early.shape[1:])
    # Taking out each factor's own growth keeps the product within the range of floats.
    growth, identity = np.linalg.eigvals(exponents).real.max(axis=1), np.eye(early.shape[1])
    rest = product_exponent(expm(exponents - growth[:, None, None] * identity)) if len(identity) > 1 else 0.0
    return float((growth.sum() + rest) / period)


def product_exponent(factors: Array) -> float:
    """Return the logarithm of the spectral radius of the product, in which the first factor acts first."""
    total, product = 0.0, np.eye(factors.shape[1])
    for factor in factors:
        product = factor @ product
        total += np.log(size := np.abs(product).max())
        product = product / (size or 1.0)
    return float(total + np.log(np.abs(np.linalg.eigvals(product)).max()))


def delayed_floquet_exponent(blocks: Coefficients, lags: Array, mesh: Mesh, period: float) -> float:
    """Collocate the positive solution v = exp(λ t + u(t)), with u periodic, of an equation that keeps positive.

    In logarithms, which cope with amplitudes of many decades, u_i' + λ = Σ Ak_ij exp(u_j(t - τk) - λ τk - u_i).
    """
    count, width = mesh.intervals, mesh.degree + 1
    times = mesh.times[: count * width]
    inner = (np.arange(len(times)) % width > 0)[:, None]  # the other rows join an interval to the one before
    coefficients = blocks(times * period) * inner[..., None, None]
    size = coefficients.shape[-1]
    slopes = np.vstack([np.eye(1, width), mesh.rule.table[: mesh.degree]])
    ends = np.outer(np.eye(1, width), mesh.rule.table[mesh.degree])
    per_time = np.where(inner[:, 0], np.repeat(1 / (period * mesh.lengths[:count]), width), 1.0)
    before = sparse.eye(count, k=-1) + sparse.eye(count, k=count - 1)
    derivative = sparse.diags(per_time) @ sparse.kron(sparse.eye(count), slopes) - sparse.kron(before, ends)
    shifts = [_interpolation(mesh, times - lag / period) for lag in lags]
    derivative_all, *shifts_all = (sparse.kron(matrix, sparse.eye(size)).tocsr() for matrix in (derivative, *shifts))
    diagonal = np.arange(len(times)), np.arange(len(times) + 1)
    u, rate = np.zeros((len(times), size)), 0.0
    for _ in range(_MOST_ITERATIONS):
        past = np.stack([shift @ u - rate * lag for shift, lag in zip(shifts, lags)], axis=1)
        terms = np.where(coefficients != 0, coefficients * np.exp(past[:, :, None] - u[:, None, :, None]), 0.0)
        gains = terms.sum(axis=(1, 3))
        jacobian = derivative_all + sparse.diags(gains.ravel())
        for k, shift in enumerate(shifts_all):
            jacobian -= sparse.bsr_matrix((terms[:, k], *diagonal)) @ shift
        by_rate = (inner + np.einsum("tkij,k->ti", terms, lags)).reshape(-1, 1)
        system = sparse.bmat([[jacobian, by_rate], [sparse.eye(1, u.size), None]], format="csc")
        change = spsolve(system, -np.append(derivative @ u + rate * inner - gains, 0.0))
        move, faster = change[:-1].reshape(u.shape), change[-1]
        # No exponent may change by much more than 1 in a step, or its term is far from its tangent.
        stretch = np.stack([shift @ move - faster * lag for shift, lag in zip(shifts, lags)], axis=1)
        reach = np.abs(stretch[:, :, None] - move[:, None, :, None])[coefficients != 0].max()
        if not np.isfinite(reach):
            break
        share = min(1.0, 2 / reach)
        u, rate = u + share * move, rate + share * faster
        if reach < 1e-8:
            return float(rate)
    raise ComputationError("The invasion rate on this cycle did not converge. Its `multipliers` include it.")


def _interpolation(mesh: Mesh, times: Array) -> sparse.csr_matrix:
    """The matrix from values at the nodes to values at `times`, which are in periods and wrap round."""
    times, width = times % 1.0, mesh.degree + 1
    interval = np.minimum(np.searchsorted(mesh.edges, times, side="right"), mesh.intervals) - 1
    places = (times - mesh.edges[interval]) / mesh.lengths[interval]
    weights, columns = np.vander(places, width, increasing=True) @ mesh.rule.powers, interval[:, None] * width
    entries = weights.ravel(), (columns + np.arange(width)).ravel(), np.arange(len(times) + 1) * width
    return sparse.csr_matrix(entries, shape=(len(times), mesh.intervals * width))
