"""The equations of a periodic orbit of a map, linearised. A fixed point is an orbit of one state."""

from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.engine.entries import Spectrum
from continuation.equilibria.spectra.characteristic import LARGEST_FULL, assembled
from continuation.space.state_space import StateSpace

MULTIPLIER_ROUNDING = 4e-15  # of a multiplier, relative to the norm of its matrix


def spectrum_of(multipliers: Array, noise: Array | float) -> Spectrum:
    """Write multipliers as the engine reads them: |mu| - 1 and arg(mu), which is exactly 0 or pi if mu is real."""
    angles = np.where(multipliers.imag == 0, np.pi * (multipliers.real < 0), np.angle(multipliers))
    order = np.lexsort((-angles, -np.abs(multipliers)))
    return Spectrum(np.abs(multipliers)[order] - 1, angles[order], np.broadcast_to(noise, order.shape)[order])


def multipliers_of(spectrum: Spectrum) -> Array:
    real = spectrum.imaginary % np.pi == 0
    return (1 + spectrum.real) * np.where(real, np.cos(spectrum.imaginary), np.exp(1j * spectrum.imaginary))


class Iterations:
    """x[j + 1] = G(x[j]) round an orbit, as `engine.criticality.Variations`. Each entry is over its own `scale`.

    Attributes:
        residual, by_parameters: of G(x[j]) - x[j + 1]. The second has a column for each free parameter.
    """

    flow: Array | None = None

    def __init__(self, space: StateSpace, states: Array, parameters: Array, scale: Array) -> None:
        self._field, self._states, self._parameters, self._scale = space.field, states, parameters, scale
        self._next = np.roll(scale, -1, axis=0)
        images, jacobians = space.field.advanced.linearisation(space.free)(states, parameters)
        n = space.size
        self.residual = ((images - np.roll(states, -1, axis=0)) / self._next).ravel()
        self.by_parameters = (jacobians[:, :, n:] / self._next[:, :, None]).reshape(states.size, -1)
        self.steps = jacobians[:, :, :n] * scale[:, None] / self._next[:, :, None]

    @property
    def defined(self) -> bool:
        return bool(np.isfinite(self.residual.sum() + self.by_parameters.sum() + self.steps.sum()))

    def spectrum(self, error: float = 0.0) -> Spectrum | None:
        """`error` is that of the orbit."""
        product = self.steps[0]
        for step in self.steps[1:]:
            product = step @ product
        if not np.isfinite(product).all():
            return None
        multipliers = np.linalg.eigvals(product).astype(complex)
        size = len(self.steps) * len(product) * max(1.0, np.abs(multipliers[0]), np.abs(product.diagonal()).max())
        return spectrum_of(multipliers, (MULTIPLIER_ROUNDING + 10 * error) * size)

    def matrix(self, multiplier: complex, pinned: Array | None = None) -> Any:
        """The `pinned` states are held instead."""
        count, n, _ = self.steps.shape
        index, ends = np.arange(count * n).reshape(count, n), np.ones((count, n), dtype=type(multiplier))
        ends[-1], steps = multiplier, -self.steps
        if pinned is not None:
            steps = steps * ~pinned[:, None]
        if count * n <= LARGEST_FULL or count < 4:
            matrix = np.zeros((count * n, count * n), dtype=ends.dtype)
            matrix[index[:, :, None], index[:, None]] = steps
            matrix[index, np.roll(index, -1, axis=0)] += ends
            return matrix
        j, rows, columns = np.nonzero(steps)
        places = np.append(index[j, rows], index), np.append(index[j, columns], np.roll(index, -1, axis=0))
        return assembled((count * n, count * n), *places, np.append(steps[j, rows, columns], ends), sparse=True)

    def read(self, w: Array, multiplier: complex) -> Array:
        return w.reshape(self._scale.shape) * self._scale

    def form(self, *directions: Array) -> Array:
        return (self._field.form(self._states, self._parameters, *directions) / self._next).ravel()

    def growth(self, w: Array, multiplier: complex) -> Array:
        n = self._scale.shape[1]
        return np.append(w[n:], multiplier * w[:n])

    def slowing(self, w: Array, multiplier: complex) -> tuple[Array, Array]:
        raise TypeError("the iterations of a map have no pace")
