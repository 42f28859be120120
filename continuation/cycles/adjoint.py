"""Solve the adjoint of a cycle's linearised equation by collocation.

With A_k the derivative of f by the states at the delay tau_k, and tau_0 = 0, the gradient of the asymptotic phase is
the periodic solution of

    Z'(t) = -sum_k A_k(t + tau_k)^T Z(t + tau_k),  with mean of Z . (x' + sum_k tau_k A_k x'(t - tau_k)) = 1,

which without delays is Z . f = 1. It is solved backwards in time, in which it decays as the cycle's own equation does
forwards. With Gauss's rule and no delays, that is the transpose of the cycle's collocation.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from continuation.arrays import Array
from continuation.collocation.mesh import Rule, collocation_rule
from continuation.cycles.chart import Chart
from continuation.cycles.orbit import Orbit
from continuation.engine.system import Point
from continuation.errors import ComputationError

_DEGREE = 5
_ROUGH = 1e-5  # an interval is halved while its polynomial's last term is this share of the state's greatest response
_NEGLIGIBLE = 1e-6  # of the greatest scaled response: a state with less needs no intervals of its own
_MOST_HALVINGS = 24
_MOST_UNKNOWNS = 200_000  # beyond which no interval is halved: the factors take some seconds


@dataclass(frozen=True)
class Adjoint:
    """Z in the chart's coordinates. `nodes` is (intervals, degree + 1, n), on `edges` that run backwards in time."""

    edges: Array
    rule: Rule
    nodes: Array

    def __call__(self, times: Array) -> Array:
        """Return Z at these times, in periods."""
        intervals, weights = _interpolation(self.edges, self.rule, -times)
        return np.einsum("tq,tqi->ti", weights, self.nodes[intervals])


def adjoint(chart: Chart, point: Point[Orbit]) -> Adjoint:
    """Start from the cycle's own mesh, and refine it: the response is often sharpest where the cycle is smoothest."""
    grid = point.detail.grid
    rule, edges = collocation_rule(_DEGREE, grid.mesh.stiff), np.unique(1 - grid.mesh.edges)
    for _ in range(_MOST_HALVINGS):
        found = Adjoint(edges, rule, _solve(chart, point, edges, rule))
        scaled = found.nodes * grid.scale[:-2]
        sizes = np.abs(scaled).max(axis=(0, 1))
        last = np.abs(rule.powers[-1] @ scaled) / 2 ** (2 * _DEGREE - 1)  # as a term of a Chebyshev series
        rough = (last > _ROUGH * np.maximum(sizes, _NEGLIGIBLE * sizes.max())).any(axis=1)
        if not rough.any() or found.nodes.size > _MOST_UNKNOWNS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
    return found


def linearised(chart: Chart, point: Point[Orbit], times: Array) -> tuple[Array, Array]:
    """Return the rates and the entries of their Jacobian at these times, in periods."""
    parameters, mesh = chart.window.space.with_values(point.u[-1]), point.detail.grid.mesh
    arguments = np.hstack([mesh.sample(point.u[:-2], times - lag) for lag in _lags(chart, point)])
    return chart.field.linearisation().entries(arguments, parameters)


def _lags(chart: Chart, point: Point[Orbit]) -> Array:
    return np.append(0.0, chart.field.delays(chart.window.space.with_values(point.u[-1]))[0]) / math.exp(point.u[-2])


def _interpolation(edges: Array, rule: Rule, places: Array) -> tuple[Array, Array]:
    """Return the interval that holds each place, and the weights of its nodes there."""
    places = places % 1.0
    intervals = np.minimum(np.searchsorted(edges, places, side="right"), len(edges) - 1) - 1
    within = (places - edges[intervals]) / np.diff(edges)[intervals]
    return intervals, np.vander(within, len(rule.places), increasing=True) @ rule.powers


def _solve(chart: Chart, point: Point[Orbit], edges: Array, rule: Rule) -> Array:
    """Each interval has its continuity first and then its collocation points, in the scaled states."""
    n, period, scale = chart.field.size, math.exp(point.u[-2]), point.detail.grid.scale[:-2]
    count, width, lengths, linear = len(edges) - 1, len(rule.places), np.diff(edges), chart.field.linearisation()
    size, nodes = count * width * n, np.arange(count * width).reshape(count, width)
    places, inner = (edges[:-1, None] + lengths[:, None] * rule.places[1:]).ravel(), nodes[:, 1:].ravel()
    following = sparse.coo_array((np.ones(count), (nodes[:, 0], np.roll(nodes[:, 0], -1))), shape=(nodes.size,) * 2)
    own = sparse.kron(sparse.eye_array(count), np.vstack([rule.table[-2], rule.table[:-2]]))
    matrix = sparse.kron(own - following, sparse.eye_array(n), format="csr")

    spans, (flow, slopes) = period * np.repeat(lengths, width - 1), linearised(chart, point, -places)
    normal = flow.copy()
    for k, lag in enumerate(_lags(chart, point)):
        chosen = linear.columns // n == k
        rates, states = linear.rows[chosen], linear.columns[chosen] % n
        sources, weights, entries = inner[:, None], np.ones((len(inner), 1)), slopes
        if k:
            intervals, weights = _interpolation(edges, rule, places - lag)
            sources, entries = nodes[intervals], linearised(chart, point, lag - places)[1]
            earlier = linearised(chart, point, -places - lag)[0]
            np.add.at(normal.T, rates, (lag * period * slopes[:, chosen] * earlier[:, states]).T)
        values = (spans[:, None] * entries[:, chosen] * scale[states] / scale[rates])[..., None] * weights[:, None]
        rows, columns = np.broadcast_arrays(
            (n * inner[:, None] + states)[..., None], n * sources[:, None] + rates[:, None]
        )
        matrix = matrix - sparse.coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))

    # The flow is not in the matrix's range, so it completes it. The last row is small, to be the last pivot.
    column, row = np.zeros((2, count * width, n))
    column[inner] = spans[:, None] * flow / scale
    row[inner] = np.outer(lengths, rule.table[-1, 1:]).reshape(-1, 1) * normal / scale
    small = 1e-8 / np.abs(row).max()
    blocks = [[matrix, sparse.coo_array(column.reshape(-1, 1))], [sparse.coo_array(small * row.reshape(1, -1)), None]]
    try:
        solution = splu(sparse.block_array(blocks, format="csc")).solve(np.append(np.zeros(size), small))
    except RuntimeError:
        raise ComputationError("The adjoint equation of this cycle is singular, so it has no phase response.") from None
    return solution[:-1].reshape(count, width, n) / scale
