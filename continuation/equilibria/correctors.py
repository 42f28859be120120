"""Newton's method on the steady field, with some states held at zero."""

from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.equilibria import kernels
from continuation.equilibria.large_newton import LargeNewton
from continuation.linalg.bordered import extended
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.space.state_space import StateSpace

LARGEST_DENSE = 80  # states; beyond this the compiled dense kernels lose to libraries


def steady_program(
    field: VectorField, parameters: Array, free: tuple[int, ...], pinned: Array | None = None
) -> tuple[kernels.Steady, Tape]:
    linear = field.linearisation(free)
    tape, held = linear.tape, np.zeros(field.size, dtype=bool) if pinned is None else pinned
    slot = tape.varying + free[0] if free else tape.spare
    return (tape.code, tape.registers(parameters), tape.outputs, linear.rows, linear.columns, slot, held), tape


class Corrector:
    """Owns its registers, so each thread needs its own. With no free parameter, the last unknown is a dummy."""

    def __init__(self, space: StateSpace, pinned: Array | None = None) -> None:
        self.space = space
        self.memory: dict[str, Any] = {}  # what one spectrum leaves to speed up the next
        self.steady, self.tape = steady_program(space.field.steady, space.parameters, space.free, pinned)
        self._box = extended(space.low, -np.inf), extended(space.high, np.inf)
        self._large = LargeNewton(space, self.steady[-1]) if space.size > LARGEST_DENSE else None

    def correct(self, scale: Array, guess: Array, direction: Array, with_spectrum: bool) -> Array | None:
        """Return a point as `kernels` lays it out. Beyond LARGEST_DENSE states it has no spectrum."""
        if self._large:
            return self._large.correct(scale, guess, direction)
        packed = np.zeros((5, len(guess)))
        return packed if kernels.correct(self.steady, scale, guess, direction, with_spectrum, packed) else None

    def settle(self, starts: Array, normals: Array, scale: Array, *, boxed: bool = True) -> tuple[Array, Array]:
        """Return the equilibria reached from `starts` within their hyperplanes, with their relative errors."""
        found, errors = self.attempts(starts, normals, scale, boxed=boxed)
        reached = np.isfinite(errors)
        return found[reached], errors[reached]

    def attempts(self, starts: Array, normals: Array, scale: Array, *, boxed: bool = True) -> tuple[Array, Array]:
        """Like `settle`, but keep the places where Newton's method gave up, with an infinite error."""
        low, high = self._box if boxed else (np.full(len(scale), -np.inf), np.full(len(scale), np.inf))
        found = np.array(starts, dtype=float, order="C")
        planes = np.empty(found.shape)
        planes[:] = normals
        if self._large:
            errors = np.array([self._large.settle(scale, low, high, u, normal) for u, normal in zip(found, planes)])
        else:
            errors = kernels.settle(self.steady, scale, low, high, found, planes)
        return found, errors

    def descend(self, starts: Array, metric: Array) -> Array:
        """Return the equilibria nearest the starts, at any value of the parameter. A large model is not tried."""
        found = np.array(starts[: 0 if self._large else None], order="C")
        return found[kernels.descend(self.steady, metric, found)]

    def lying_on(self, metric: Array, positions: Array, tangents: Array, seeds: Array) -> Array:
        """Mark the seeds that lie on the branch through `positions`."""
        if self._large:
            return self._large.lying_on(metric, positions, tangents, seeds)
        known = np.zeros(len(seeds), dtype=bool)
        kernels.lying_on(self.steady, metric, positions, tangents, np.ascontiguousarray(seeds), known)
        return known
