"""Solve for bifurcations of equilibria with minimally augmented defining systems.

Each system adds to f = 0 the condition g = 0, where [[M, b], [c, 0]] (v, g) = (0, 1) and so g vanishes exactly
where M loses rank. Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, chapters 3, 4 and 7.
"""

from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.engine.window import Window
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import Factored, extended, null_vectors, unit

_MOST_ITERATIONS = 12


class Solved(NamedTuple):
    u: Array
    omega: float
    error: float  # of the parameter
    drift: Array  # a change of u as large as its error
    imperfect: bool = False  # two branches pass close by without meeting


def singularity(matrix: Any, right: Array, left: Array) -> tuple[complex, Array, Array]:
    """Return g with the new null vectors q and p, bordering by the old ones. Then dg = -p . dM q."""
    factors = Factored(matrix, left.conj()[:, None], extended(right.conj(), 0.0)[None])
    last = unit(len(right) + 1)
    column, row = factors.solve(last), factors.solve_left(last)
    return column[-1], column[:-1], row[:-1]


def _unpinned(pinned: Array) -> tuple[Array | slice, int]:
    """Return an index for the states that are free to move, and their number."""
    held = int(np.count_nonzero(pinned))
    return np.flatnonzero(~pinned) if held else slice(None), len(pinned) - held


def _converged(size: float, previous: float) -> bool:
    return size < 1e-11 or (size < 1e-7 and size > 0.5 * previous)


def critical_root(window: Window, u: Array, omega: float, pinned: Array) -> Solved | None:
    """Solve for an equilibrium with the root i omega: a Hopf point, or for 0 a fold or the invasion of a face."""
    space, scale, n = window.space, window.scale(u), len(u) - 1
    free, count, start = *_unpinned(pinned), u
    extra = 2 if omega else 1
    columns, row, previous = np.zeros((count, extra)), np.empty(count + 2, dtype=complex), np.inf
    for iteration in range(_MOST_ITERATIONS):
        linear = Characteristic(space.field, u[:-1], space.with_values(u[-1]), space.free, scale[:-1])
        root = 1j * omega if omega else 0.0
        if not linear.defined:
            return None
        matrix = linear.matrix(root)
        if not iteration:
            right, left = null_vectors(matrix)
        g, right, left = singularity(matrix, right, left)
        gradient = -linear.gradient(root, left, right)
        row[:count], row[count] = gradient[:n][free], gradient[n] * scale[n]
        row[-1] = -root * (left @ linear.slope(root, right))
        columns[:, 0] = linear.by_parameters[free, 0] * scale[n]
        rows = np.array([row.real, row.imag])[:extra, : count + extra]
        factors = Factored(-linear.matrix(0.0)[free][:, free], columns, rows)
        change = -factors.solve(extended(linear.rates[free], *(g.real, g.imag)[:extra]))
        move = np.zeros(n + 1)
        move[:n][free], move[n] = change[:count], change[count]
        u, omega, size = u + move * scale, omega * (1 + change[-1]), float(np.abs(change).max())
        if not np.abs((u - start) / scale).max() < 0.2 or omega < 0:
            return None
        if _converged(size, previous):
            rates, of_g = linear.rounding(left, right)
            noise = extended(rates[free], *[of_g + 4e-16 * abs(row[-1])] * extra)
            sensitivity = np.abs(factors.solve_left(unit(len(change), count)))
            error = (abs(move[n]) + float(sensitivity @ noise)) * scale[n] + 2.3e-16 * abs(u[n])
            drift = (size + 1e-14) * scale
            drift[:n][pinned], drift[n] = 0.0, error
            return Solved(u, omega, error, drift)
        previous = size
    return None


def branch_point(window: Window, u: Array, pinned: Array) -> Solved | None:
    """Solve f + beta b = 0 where [f_x, f_p] loses rank (Moore). Two branches cross only if beta is zero."""
    space, scale, n = window.space, window.scale(u), len(u) - 1
    free, start = np.flatnonzero(~pinned), u
    unknowns, count = np.concatenate([free, [n]]), len(free)
    previous, beta = np.inf, 0.0
    for iteration in range(_MOST_ITERATIONS):
        linear = Characteristic(space.field.steady, u[:-1], space.with_values(u[-1]), space.free, scale[:-1])
        if not linear.defined:
            return None
        jacobian, by_parameter = -linear.matrix(0.0)[free][:, free], linear.by_parameters[free] * scale[n]
        if not iteration:
            right, b = null_vectors(jacobian)
            borders = np.array([extended(right, 0.0, 0.0), unit(count + 2, count)])
        columns = np.concatenate([by_parameter, b[:, None]], axis=1)
        bordered = Factored(jacobian, columns, borders)
        left, rows, residual = np.zeros(n), np.zeros((2, count + 2)), np.zeros(count + 2)
        left[free] = bordered.solve_left(unit(count + 2))[:count]
        for k in range(2):
            solution, vector = bordered.solve(unit(count + 2, count + k)), np.zeros(n + 1)
            vector[unknowns], residual[count + k] = solution[:-1], solution[-1]
            gradient = linear.form_gradient(left, linear.mode(0.0, vector[:n], vector[n:] * scale[n]))
            rows[k, :-1] = -extended(gradient[free], gradient[n] * scale[n])
        residual[:count] = linear.rates[free] + beta * b
        factors = Factored(jacobian, columns, rows)
        change, move = -factors.solve(residual), np.zeros(n + 1)
        move[unknowns] = change[:-1]
        u, beta, size = u + move * scale, beta + change[-1], float(np.abs(move).max())
        if not np.abs((u - start) / scale).max() < 0.2:
            return None
        if _converged(size, previous):
            rates, of_g = linear.rounding(left, np.abs(extended(right, *[0.0] * (n - count))) + 1)
            sensitivity = np.abs(factors.solve_left(unit(count + 2, count)))
            error = (abs(move[n]) + float(sensitivity @ extended(rates[free], of_g, of_g))) * scale[n]
            allowed = 10 * float(np.abs(left) @ rates) + np.abs(rows).max() * max(size, 1e-11) ** 2
            return Solved(u, 0.0, error + 2.3e-16 * abs(u[n]), (size + 1e-14) * scale, abs(beta) > allowed)
        previous = size
    return None


def corner(window: Window, u: Array) -> Solved | None:
    """Solve for the equilibrium on the switching surface nearest `u`. There is none if the rates jump across it."""
    space, scale, start, switches = window.space, window.scale(u), u, window.space.switches
    assert switches is not None

    def margins(at: Array) -> Array:
        return switches(space.model._field.stacked(space.full(at)), space.with_values(at[-1]))

    normals = np.array([margins(u + step) - margins(u - step) for step in np.diag(1e-6 * scale)]).T / 2e-6
    nearest = int(np.argmin(np.abs(margins(u)) / (np.linalg.norm(normals, axis=1) + 1e-300)))
    _, jacobian = space.field.steady.linearisation(space.free)(u[:-1], space.with_values(u[-1]))
    factors = Factored(jacobian * scale, rows=normals[nearest, None])
    for _ in range(5):
        rates = space.field.steady.rates(u[:-1], space.with_values(u[-1]))
        change = factors.solve(np.append(rates, margins(u)[nearest]))
        u = u - change * scale
    found = np.abs(change).max() < 1e-13 and np.abs((u - start) / scale).max() < 1e-5
    return Solved(u, 0.0, 1e-12 * scale[-1], 1e-12 * scale) if found else None
