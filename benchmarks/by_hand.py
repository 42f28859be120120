"""The SciPy scripts that a user would write for one large problem, against which ours are timed.

Each has its Jacobian in closed form, finds six eigenvalues at every step, and returns the bifurcation's value and its
number of steps. None checks that those eigenvalues are the rightmost, bounds its error or finds a normal form.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, eigs, eigsh, splu

from continuation.arrays import Array

_EIGENVALUES, _ACCURACY = 6, 1e-10
# By dimension: the length of a step in the states' mean square, and the parameter's weight in it. The square's fold is
# sharper, and these take it in as few steps.
_STEPS = {1: (0.15, 1.0), 2: (0.075, 1 / 16)}
_CONVERGED = 1e-8


def _second_difference(cells: int) -> Any:
    return sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(cells, cells)) * (cells + 1) ** 2


def _factored(matrix: Any, banded: bool) -> Any:
    """The quickest of SuperLU's settings for these problems."""
    order = "NATURAL" if banded else "MMD_AT_PLUS_A"
    return splu(matrix, order, diag_pivot_thresh=0.01, relax=1, panel_size=2, options={"SymmetricMode": True})


def bratu(cells: int, dimensions: int, start: float, ceiling: float, tuned: bool) -> tuple[float, int]:
    """Follow Δu + λ exp(u) = 0 by pseudo-arclength, from λ = `start` round the fold until u reaches `ceiling`.

    Unless `tuned`, it takes Newton's method from the textbook and leaves SciPy's settings alone.
    """
    line = _second_difference(cells)
    laplacian = sparse.csc_array(line if dimensions == 1 else sparse.kronsum(line, line))
    n, (arclength, weight) = laplacian.shape[0], _STEPS[dimensions]
    diagonal = np.flatnonzero(laplacian.indices == np.repeat(np.arange(n), np.diff(laplacian.indptr)))

    def shifted(by: Array) -> Any:
        matrix = laplacian.copy()
        matrix.data[diagonal] += by
        return matrix

    def corrected(u: Array, lam: float, du: Array, dlam: float, exact: bool) -> tuple[Array, float, Array, float]:
        """A factorisation serves while it converges quickly, unless the tangent has to be `exact`."""
        size, renew = np.inf, True
        for _ in range(30):
            heat = np.exp(u)
            if exact or renew or not tuned:
                lu = _factored(shifted(lam * heat), dimensions == 1) if tuned else splu(shifted(lam * heat))
                slope = -lu.solve(heat)
            move = -lu.solve(laplacian @ u + lam * heat)
            rise = -(du @ move) / (du @ slope + n * weight * dlam)
            move += rise * slope
            u, lam = u + move, lam + rise
            size, renew = np.abs(move).max(), np.abs(move).max() > 0.2 * size
            if size < _CONVERGED:
                break
        length = np.copysign(np.sqrt(slope @ slope / n + weight), du @ slope / n + weight * dlam)
        return u, lam, slope / length, 1 / length

    def stepped(point: tuple[Array, float, Array, float], size: float, exact: bool = False) -> Any:
        u, lam, du, dlam = point
        return corrected(u + size * du, lam + size * dlam, du, dlam, exact)

    point, steps, fold = corrected(np.zeros(n), start, np.zeros(n), 1.0, True), 0, np.nan
    while point[0].max() < ceiling:
        before, point, steps = point, stepped(point, arclength), steps + 1
        heat, shift = point[1] * np.exp(point[0]), 20.0
        if tuned:
            inverse = LinearOperator((n, n), _factored(shifted(heat - shift), dimensions == 1).solve, dtype=float)
            eigsh(shifted(heat), _EIGENVALUES, sigma=shift, OPinv=inverse, tol=_ACCURACY, return_eigenvectors=False)
        else:
            eigs(shifted(heat), _EIGENVALUES, sigma=shift, return_eigenvectors=False)
        if before[3] * point[3] < 0:
            ends = -0.2 * arclength, 1.2 * arclength  # the tangents of the steps are only nearly right
            size = optimize.brentq(lambda s, at=before: stepped(at, s, True)[3], *ends, xtol=1e-5)
            fold = stepped(before, size, True)[1]
    return fold, steps


def brusselator(cells: int, span: tuple[float, float], inflow: float, steps: int = 20) -> tuple[float, int]:
    """Step b through the chain of `cases.brusselator_chain`, and find where the leading pair crosses."""
    a, rates = 2.0, np.array([0.032, 0.016])
    reactions = sparse.kron(sparse.eye_array(cells), np.ones((2, 2)))
    diffusion = sparse.csr_array(sparse.kron(_second_difference(cells), np.diag(rates)))
    diffusion.eliminate_zeros()
    pattern = sparse.csc_array(diffusion + 1j * reactions)
    pattern.sort_indices()
    local, n = np.flatnonzero(pattern.data.imag), 2 * cells

    def jacobian(x: Array, b: float, shift: float = 0.0) -> Any:
        (u, v), entries = x.reshape(-1, 2).T, pattern.data.real.copy()
        entries[local] += np.column_stack([2 * u * v - b - 1 - shift, b - 2 * u * v, u * u, -u * u - shift]).ravel()
        return sparse.csc_array((entries, pattern.indices, pattern.indptr), shape=(n, n))

    def residual(x: Array, b: float) -> Array:
        u, v = x.reshape(-1, 2).T
        local = np.column_stack([a - (b + 1) * u + u * u * v, b * u - u * u * v])
        local[[0, -1]] += rates * (cells + 1) ** 2 * np.array([[inflow, b / a], [a, b / a]])
        return np.asarray(diffusion @ x + local.ravel())

    def solved(x: Array, b: float) -> tuple[Array, float]:
        """Return the equilibrium and its greatest growth rate."""
        for _ in range(10):
            if np.abs(rest := residual(x, b)).max() < 1e-14 * (cells + 1) ** 2:  # the prediction may be exact
                break
            x = x - (move := _factored(jacobian(x, b), True).solve(rest))
            if np.abs(move).max() < _CONVERGED**0.5:
                break
        inverse = LinearOperator((n, n), _factored(jacobian(x, b, 1.0), True).solve, dtype=float)
        roots = eigs(jacobian(x, b), _EIGENVALUES, sigma=1.0, OPinv=inverse, tol=_ACCURACY, return_eigenvectors=False)
        return x, float(roots.real.max())

    values, hopf = np.linspace(*span, steps + 1), np.nan
    x, growth = solved(np.tile([a, span[0] / a], cells), span[0])
    earlier = x
    for low, high in zip(values, values[1:]):
        (later, grown), earlier = solved(2 * x - earlier, high), x
        if growth < 0 <= grown and np.isnan(hopf):

            def between(b: float, ends: Any = (low, high, x, later, growth, grown)) -> float:
                low, high, first, last, *known = ends
                guess = first + (b - low) / (high - low) * (last - first)
                return float(known[int(b == high)] if b in (low, high) else solved(guess, b)[1])

            hopf = optimize.brentq(between, low, high, xtol=1e-7)
        x, growth = later, grown
    return hopf, steps
