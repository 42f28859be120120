"""The linearisation at an equilibrium, written with the characteristic matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.field import Linearisation, VectorField

LARGEST_FULL = 150  # states; up to here LAPACK beats sparse methods, whatever the Jacobian's pattern
_MOST_DELAYED_ENTRIES = 2e7  # in the dense blocks of a delay equation


def is_sparse(field: VectorField, linear: Linearisation) -> bool:
    return field.size > LARGEST_FULL and not field.delay_count and len(linear.rows) < 0.1 * field.size**2


def assembled(shape: tuple[int, int], rows: Array, columns: Array, entries: Array, sparse: bool) -> Any:
    """Return the matrix with these entries, as a SciPy sparse array or a NumPy one."""
    if sparse:
        from scipy.sparse import csc_array

        return csc_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    matrix = np.zeros(shape, dtype=entries.dtype)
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
        self.linearisation = field.linearisation(free)
        self._columns = np.concatenate([scale] * (field.delay_count + 1) + [[1.0] * len(free)])
        linear, n = self.linearisation, self.size
        self.sparse = is_sparse(field, linear)
        if field.delay_count and n * len(self.arguments) > _MOST_DELAYED_ENTRIES:
            most = int((_MOST_DELAYED_ENTRIES / (field.delay_count + 1)) ** 0.5)
            raise ModelError(f"With these delays, stability can be computed for at most {most:,} states, not {n:,}.")
        rates, self._entries = linear.entries(self.arguments, parameters)
        self.rates = rates / scale
        if not self.sparse:
            jacobian = np.zeros(linear.shape)
            jacobian[linear.rows, linear.columns] = self._scaled_entries()
            self.blocks = [jacobian[:, k * n : (k + 1) * n] for k in range(field.delay_count + 1)]
            self.by_parameters = jacobian[:, len(self.arguments) :]
        delays, self._delay_slopes = field.delays(parameters, free)
        self.lags = np.array([0.0, *delays.tolist()])

    def _scaled_entries(self) -> Array:
        linear = self.linearisation
        return self._entries * (self._columns[linear.columns] / self.scale[linear.rows])

    @cached_property
    def blocks(self) -> list[Any]:
        """A0, A1 and so on. A sparse one is assembled only on demand, since the spectrum can do without."""
        return [self._by_states(self._scaled_entries())]

    @cached_property
    def by_parameters(self) -> Array:
        linear, slopes = self.linearisation, np.zeros((self.size, len(self.free)))
        border = linear.columns >= self.size
        slopes[linear.rows[border], linear.columns[border] - self.size] = self._scaled_entries()[border]
        return slopes

    @property
    def defined(self) -> bool:
        finite = np.isfinite(np.concatenate([self.rates, self._entries, self._columns]))
        return np.count_nonzero(finite) == len(finite)

    def unscaled(self) -> Any:
        """A0 for the model's own states."""
        return self._by_states(self._entries)

    @property
    def entries(self) -> Array:
        """Those of A0 for the model's own states, at the places of the linearisation's `pattern`."""
        return self._entries.take(self.linearisation.inner)

    def chain(self) -> tuple[Array, Array] | None:
        """If A0 is tridiagonal and similar to a symmetric matrix, return that one's diagonal and squared links.

        Each link is from a state to the one before, so the first is zero.
        """
        linear, n = self.linearisation, self.size

        def band_places() -> Array | None:
            rows, columns = linear.rows[linear.inner], linear.columns[linear.inner]
            wide = np.abs(rows - columns).max(initial=0) > 1
            return None if wide else (1 + rows - columns) * n + np.maximum(rows, columns)

        if (places := self.field.cached(("chain", self.free), band_places)) is None:
            return None
        bands = np.zeros(3 * n)
        bands[places] = self.entries
        products = bands[:n] * bands[2 * n :]
        return (bands[n : 2 * n], products) if products.min() >= 0 else None

    def _by_states(self, entries: Array) -> Any:
        rows, columns, inner = self.linearisation.rows, self.linearisation.columns, self.linearisation.inner
        return assembled((self.size, self.size), rows[inner], columns[inner], entries[inner], self.sparse)

    def matrix(self, root: complex) -> Any:
        """Δ(root), which is real for a real root."""
        if self.sparse:
            diagonal = np.arange(self.size)
            return assembled(self.blocks[0].shape, diagonal, diagonal, np.full(self.size, root), True) - self.blocks[0]
        matrix = 0 * root - self.blocks[0]
        matrix.reshape(-1)[:: self.size + 1] += root
        for k in range(1, len(self.blocks)):
            matrix -= self.blocks[k] * np.exp(-root * self.lags[k])
        return matrix

    def slope(self, root: complex, vector: Array) -> Array:
        """Δ'(root) vector."""
        total = vector
        for k in range(1, len(self.blocks)):
            total = total + self.lags[k] * np.exp(-root * self.lags[k]) * (self.blocks[k] @ vector)
        return total

    def mode(self, root: complex, vector: Array, by_parameters: Array | None = None) -> Array:
        """Return vector exp(root t) at t = 0 and at each delay, then a change of the free parameters."""
        history = (np.exp(-root * self.lags)[:, None] * vector).ravel() if len(self.lags) > 1 else vector
        return np.concatenate([history, np.zeros(len(self.free)) if by_parameters is None else by_parameters])

    def form(self, *modes: Array) -> Array:
        """Apply the derivative of f of order len(modes)."""
        vectors = [mode * self._columns for mode in modes]
        return self.field.form(self.arguments, self.parameters, *vectors, free=self.free) / self.scale

    def bend(self, mode: Array) -> Any:
        """Return the matrix that takes another mode m to B(mode, m)."""
        curvature, direction, count = self.field.curvature(self.free), mode * self._columns, len(self.arguments)
        oscillating = direction.dtype.kind == "c"
        points = np.empty((1 + oscillating, count + len(direction)))
        points[:, :count], points[0, count:] = self.arguments, direction.real
        if oscillating:
            points[1, count:] = direction.imag
        parts = curvature.tape(points, self.parameters)[:, self.size :]
        parts *= self._columns[curvature.columns] / self.scale[curvature.rows]
        entries = parts[0] + 1j * parts[1] if oscillating else parts[0]
        return assembled(curvature.shape, curvature.rows, curvature.columns, entries, self.size > LARGEST_FULL)

    def cubes(self, modes: Array) -> Array:
        """Return C(m, m, m) for each row m, which is real and leaves the parameters alone."""
        count = len(self.arguments)
        points = np.empty((len(modes), 2 * count))
        points[:, :count], points[:, count:] = self.arguments, (modes * self._columns)[:, :count]
        return self.field.cubic()(points, self.parameters) / self.scale

    def form_gradient(self, left: Array, mode: Array) -> Array:
        """Return the gradient of left . Df(mode) by the state, then by the free parameters."""
        return self._at_rest(left @ self.bend(mode))

    def gradient(self, root: complex, left: Array, right: Array, bend: Any = None) -> Array:
        """Return the gradient of left . Δ(root) right by the state, then by the free parameters.

        `bend` is that of the mode of `right`, if the caller has it.
        """
        gradient = -self._at_rest(left @ (self.bend(self.mode(root, right)) if bend is None else bend))
        for k in range(1, len(self.blocks)):
            weight = root * np.exp(-root * self.lags[k]) * (left @ (self.blocks[k] @ right))
            gradient[self.size :] += weight * self._delay_slopes[k - 1]
        return gradient

    def _at_rest(self, gradient: Array) -> Array:
        """Sum a gradient over the delays, since the past of an equilibrium moves with it."""
        count = len(self.arguments)
        if count == self.size:
            return gradient
        return np.append(gradient[:count].reshape(-1, self.size).sum(axis=0), gradient[count:])

    def rounding(self, left: Array, right: Array) -> tuple[Array, float]:
        """Return bounds on the rounding errors of the rates and of left . Δ right."""
        linear = self.linearisation
        errors = linear.tape.rounding(self.arguments, self.parameters)
        weights = np.abs(left / self.scale)[linear.rows] * np.abs(self.mode(0.0, right) * self._columns)[linear.columns]
        return errors[: self.size] / self.scale, float(weights @ (errors[self.size :] + 4e-16 * np.abs(self._entries)))
