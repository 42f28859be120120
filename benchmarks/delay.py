"""Time a step along the lionfish model's delayed cycles against a plain SciPy collocation, then the whole diagram.

Both sides start from the same prediction on the same mesh, run Newton's method to the same tolerance, and return the
tangent and the largest multipliers. The SciPy side is vectorised, with a Jacobian written by hand.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

import continuation as ct
from benchmarks.table import Row
from benchmarks.timing import apart, best_seconds

TOLERANCE = 1e-6
MODEL = ct.load_model("lionfish_delay")


def lionfish(now: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return f, and its Jacobians by the present and by the delayed states."""
    r, K, mu, h, c, alpha1, alpha, m1, m2, a1, b1, c1, a2, D1, D2, _ = MODEL.parameters.values()

    def feeding(U: np.ndarray, W: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        crowd = a1 * W + b1 * U + c1
        return m1 * U * W / crowd, m1 * W * (a1 * W + c1) / crowd**2, m1 * U * (b1 * U + c1) / crowd**2

    (U, V, W), loss = now.T, (1 - alpha) * m2
    (eaten, by_U, by_W), (born, born_U, born_W) = feeding(U, W), feeding(past[:, 0], past[:, 2])
    f = [r * U * (1 - U / K) - eaten, alpha1 * born - (mu + D1) * V - loss * V * W / (a2 + V)]
    A, B = np.zeros((2, len(U), 3, 3))
    A[:, 0, 0], A[:, 0, 2] = r * (1 - 2 * U / K) - by_U, -by_W
    A[:, 1, 1], A[:, 1, 2] = -(mu + D1) - loss * W * a2 / (a2 + V) ** 2, -loss * V / (a2 + V)
    A[:, 2, 1], A[:, 2, 2] = mu, -D2 - h * c / (c + W) ** 2
    B[:, 1, 0], B[:, 1, 2] = alpha1 * born_U, alpha1 * born_W
    return np.column_stack([*f, mu * V - D2 * W - h * W / (c + W)]), A, B


class SparseCollocation:
    """Continuous polynomials through evenly spaced nodes, collocated at Gauss points."""

    def __init__(self, edges: np.ndarray, degree: int) -> None:
        self.edges, self.degree, lengths = edges, degree, np.diff(edges)[:, None]
        gauss, weights = np.polynomial.legendre.leggauss(degree)
        self.points = (edges[:-1, None] + lengths * (gauss + 1) / 2).ravel()
        self.weights = (lengths * weights / 2).ravel()
        self.times = (edges[:-1, None] + lengths * np.arange(degree) / degree).ravel()
        self.powers = np.linalg.inv(np.vander(np.linspace(0, 1, degree + 1), increasing=True))
        self.now = self.reading(self.points)

    def reading(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the nodes that each time reads, negative in the last period, and their weights in value and slope."""
        turns, m = np.floor(times).astype(int), self.degree
        interval = np.searchsorted(self.edges, times - turns, side="right") - 1
        length = np.diff(self.edges)[interval]
        monomials = np.vander((times - turns - self.edges[interval]) / length, m + 1, increasing=True)
        slopes = (monomials[:, :-1] * np.arange(1, m + 1)) @ self.powers[1:] / length[:, None]
        return (interval * m + turns * len(self.times))[:, None] + np.arange(m + 1), monomials @ self.powers, slopes

    def step(self, x: np.ndarray, period: float, delay: float) -> tuple[float, np.ndarray, np.ndarray]:
        """Correct a profile at this delay. Return its period, its tangent and six multipliers."""
        size, (nodes, values, slopes) = x.size, self.now

        def read(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return np.einsum("pq,pqi->pi", weights, x[nodes % len(x)])

        def triplets(nodes: np.ndarray, blocks: np.ndarray) -> np.ndarray:
            point, node, row, column = np.nonzero(blocks)
            return np.array([blocks[point, node, row, column], 3 * point + row, 3 * nodes[point, node] + column])

        phase = np.zeros_like(x)
        np.add.at(phase, nodes % len(x), values[..., None] * (self.weights[:, None] * read(nodes, slopes))[:, None])
        for _ in range(10):
            old_nodes, old_values, old_slopes = self.reading(self.points - delay / period)
            f, A, B = lionfish(read(nodes, values), read(old_nodes, old_values))
            by_delay = np.einsum("pij,pj->pi", B, read(old_nodes, old_slopes)).ravel()
            present = slopes[..., None, None] * np.eye(3) - period * values[..., None, None] * A[:, None]
            past = -period * old_values[..., None, None] * B[:, None]
            entries, *places = np.hstack([triplets(nodes, present), triplets(old_nodes, past)])
            rows, columns = np.array(places, dtype=int)
            every, last = np.arange(size), np.full(size, size)
            data = np.concatenate([entries, -f.ravel() - by_delay * delay / period, 1e-6 * phase.ravel()])
            where = np.concatenate([rows, every, last]), np.concatenate([columns % size, last, every])
            factors = splu(sparse.csc_array((data, where)))
            change = factors.solve(np.append(period * f - read(nodes, slopes), 0.0))
            x, period = x + change[:-1].reshape(-1, 3), period + change[-1]
            if math.sqrt(np.mean((change[:-1].reshape(-1, 3) / x) ** 2) + (change[-1] / period / 2) ** 2) < TOLERANCE:
                break
        tangent = factors.solve(np.append(-by_delay, 0.0))
        unrolled = sparse.csc_array((entries, (rows, columns - columns.min() // 3 * 3)))
        known = unrolled.shape[1] - size
        history, ahead = unrolled[:, :known], splu(unrolled[:, known:])
        monodromy = LinearOperator((known, known), lambda v: np.append(v, ahead.solve(-(history @ v)))[-known:])
        return period, tangent, eigs(monodromy, 6, v0=np.ones(known), tol=1e-8, return_eigenvectors=False)


def steps(branch: ct.Branch, delay: float) -> tuple[Callable[[], Any], Callable[[], Any], int]:
    """Return both ways of stepping from the point before `delay` halfway to the next, and the mesh's size."""
    system, points = branch._path.system, branch._path.points
    point, following = next(pair for pair in zip(points, points[1:]) if pair[1].u[-1] > delay)
    grid, direction = point.detail.grid, np.zeros_like(point.u)
    guess = point.u + point.tangent * (0.5 * (following.u[-1] - point.u[-1]) / point.tangent[-1])
    direction[-1] = grid.scale[-1]
    plain = SparseCollocation(grid.mesh.edges, grid.mesh.degree)
    profile = system.chart.to_states(grid.mesh.sample(guess[:-2], plain.times))
    return (
        lambda: system.solve(grid, guess, direction, TOLERANCE),
        lambda: plain.step(profile, math.exp(guess[-2]), guess[-1]),
        grid.mesh.intervals,
    )


def compare(branch: ct.Branch, delay: float) -> Row:
    ours, theirs, intervals = steps(branch, delay)
    point, (period, tangent, multipliers) = ours(), theirs()
    largest = np.abs(np.delete(multipliers, np.abs(multipliers - 1).argmin())).max()
    slope = period * point.tangent[-2] / point.tangent[-1]
    found = math.exp(point.u[-2]), slope, math.exp(point.detail.logarithms[0, 0])
    np.testing.assert_array_less(np.abs(np.divide(found, (period, tangent[-1], largest)) - 1), (1e-7, 1e-4, 1e-4))
    our_time, their_time = best_seconds(ours), best_seconds(theirs)
    work = f"delayed lionfish cycle step at tau = {point.u[-1]:.0f}, {intervals} intervals, against SciPy's sparse LU"
    return Row(work, our_time, their_time, their_time / our_time)


def diagram_seconds() -> float:
    return best_seconds(lambda: ct.explore(MODEL, "tau", (1, 139)))


def rows() -> list[Row]:
    hopf = ct.trace_equilibria(MODEL, "tau", (1, 139)).find("hopf")[0]
    branch = ct.trace_cycles(hopf, (1, 139))
    seconds, megabytes = apart(diagram_seconds)
    return [
        *(compare(branch, delay) for delay in (70.0, 100.0, 135.0)),
        Row("the delayed lionfish diagram", seconds),
        Row("the delayed lionfish diagram, peak memory", megabytes, unit="MB"),
    ]
