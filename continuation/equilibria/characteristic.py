"""The linearisation at an equilibrium, written with the characteristic matrix."""

from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.field import Linearisation, VectorField

LARGEST_FULL = 150  # states; up to here LAPACK beats sparse methods, whatever the Jacobian's pattern
_MOST_DELAYED_ENTRIES = 2e7  # in the dense blocks of a delay equation


def is_sparse(field: VectorField, linear: Linearisation) -> bool:
    return field.size > LARGEST_FULL and not field.delay_count and len(linear.rows) < 0.1 * field.size**2


def assembled(size: int, rows: Array, columns: Array, entries: Array, sparse: bool) -> Any:
    """Return the square matrix with these entries, as a SciPy sparse array or a NumPy one."""
    if sparse:
        from scipy.sparse import csc_array

        return csc_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))
    matrix = np.zeros((size, size), dtype=entries.dtype)
    matrix[rows, columns] = entries
    return matrix


class Characteristic:
    """Δ(λ) = λI - A0 - Σ Ak exp(-λ τk) at one state; an ordinary equation has only A0.

    Matrices, vectors and forms are all for the states divided by `scale`, which keeps them well balanced.
    If `sparse`, the one block and Δ are SciPy sparse arrays.
    """

    def __init__(
        self, field: VectorField, state: Array, parameters: Array, free: tuple[int, ...], scale: Array
    ) -> None:
        self.field, self.parameters, self.free, self.scale = field, parameters, free, scale
        self.size, self.arguments = field.size, field.stacked(state)
        self._linearisation = field.linearisation(free)
        self._columns = np.concatenate([field.stacked(scale), np.ones(len(free))])
        linear, n = self._linearisation, self.size
        self.sparse = is_sparse(field, linear)
        if field.delay_count and n * len(self.arguments) > _MOST_DELAYED_ENTRIES:
            most = int((_MOST_DELAYED_ENTRIES / (field.delay_count + 1)) ** 0.5)
            raise ModelError(f"With these delays, stability can be computed for at most {most:,} states, not {n:,}.")
        rates, self._entries = linear.entries(self.arguments, parameters)
        self.rates = rates / scale
        entries = self._entries * (self._columns[linear.columns] / scale[linear.rows])
        self.defined = bool(np.isfinite(self.rates).all() and np.isfinite(entries).all())
        if self.sparse:
            self.blocks, self.by_parameters = [self._by_states(entries)], np.zeros((n, len(free)))
            border = linear.columns >= n
            self.by_parameters[linear.rows[border], linear.columns[border] - n] = entries[border]
        else:
            jacobian = np.zeros(linear.shape)
            jacobian[linear.rows, linear.columns] = entries
            self.blocks = [jacobian[:, k * n : (k + 1) * n] for k in range(field.delay_count + 1)]
            self.by_parameters = jacobian[:, len(self.arguments) :]
        delays, self._delay_slopes = field.delays(parameters, free)
        self.lags = np.append(0.0, delays)

    def unscaled(self) -> Any:
        """A0 for the model's own states."""
        return self._by_states(self._entries)

    def _by_states(self, entries: Array) -> Any:
        rows, columns = self._linearisation.rows, self._linearisation.columns
        inner = columns < self.size
        return assembled(self.size, rows[inner], columns[inner], entries[inner], self.sparse)

    def matrix(self, root: complex) -> Any:
        """Δ(root), which is real for a real root."""
        if self.sparse:
            diagonal = np.arange(self.size)
            return assembled(self.size, diagonal, diagonal, np.full(self.size, root), True) - self.blocks[0]
        delayed = sum(block * np.exp(-root * lag) for block, lag in zip(self.blocks[1:], self.lags[1:]))
        return root * np.eye(self.size) - self.blocks[0] - delayed

    def slope(self, root: complex, vector: Array) -> Array:
        """Δ'(root) vector."""
        terms = (lag * np.exp(-root * lag) * (block @ vector) for block, lag in zip(self.blocks[1:], self.lags[1:]))
        return sum(terms, vector)

    def mode(self, root: complex, vector: Array, by_parameters: Array | None = None) -> Array:
        """Return vector exp(root t) at t = 0 and at each delay, then a change of the free parameters."""
        history = (np.exp(-root * self.lags)[:, None] * vector).ravel()
        return np.concatenate([history, np.zeros(len(self.free)) if by_parameters is None else by_parameters])

    def form(self, *modes: Array) -> Array:
        """Apply the derivative of f of order len(modes)."""
        vectors = [mode * self._columns for mode in modes]
        return self.field.form(self.arguments, self.parameters, *vectors, free=self.free) / self.scale

    def form_gradient(self, left: Array, mode: Array) -> Array:
        """Return the gradient of left . Df(mode) by the state, then by the free parameters."""
        curvature, direction = self.field.curvature(self.free), mode * self._columns
        parts = (direction.real, direction.imag) if np.iscomplexobj(direction) else (direction,)
        _, entries = curvature.entries(np.array([np.append(self.arguments, part) for part in parts]), self.parameters)
        terms = (left / self.scale)[curvature.rows] * (np.array([1, 1j]) @ entries if len(parts) > 1 else entries[0])
        gradient = np.zeros(len(self._columns), dtype=terms.dtype)
        np.add.at(gradient, curvature.columns, terms)
        gradient *= self._columns
        count = len(self.arguments)
        return np.append(gradient[:count].reshape(-1, self.size).sum(axis=0), gradient[count:])

    def gradient(self, root: complex, left: Array, right: Array) -> Array:
        """Return the gradient of left . Δ(root) right by the state, then by the free parameters."""
        gradient = -self.form_gradient(left, self.mode(root, right))
        for block, lag, slopes in zip(self.blocks[1:], self.lags[1:], self._delay_slopes):
            gradient[self.size :] += root * np.exp(-root * lag) * (left @ (block @ right)) * slopes
        return gradient

    def rounding(self, left: Array, right: Array) -> tuple[Array, float]:
        """Return bounds on the rounding errors of the rates and of left . Δ right."""
        linear = self._linearisation
        errors = linear.tape.rounding(self.arguments, self.parameters)
        weights = np.abs(left / self.scale)[linear.rows] * np.abs(self.mode(0.0, right) * self._columns)[linear.columns]
        return errors[: self.size] / self.scale, float(weights @ (errors[self.size :] + 4e-16 * np.abs(self._entries)))
