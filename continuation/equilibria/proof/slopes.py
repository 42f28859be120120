"""Enclosures of a field and its derivatives on boxes of states and one parameter."""

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.proof import kernels
from continuation.linalg.balls import Ball
from continuation.model.field import Linearisation, VectorField
from continuation.space.state_space import StateSpace


class Slopes:
    """Boxes are (count, 2, states and the parameter). Nothing is claimed on one where the field is not smooth.

    Columns are those of `field.linearisation`: the states, the states at each delay, and the parameter.
    """

    def __init__(self, space: StateSpace, field: VectorField) -> None:
        self.space, self.field, self.size = space, field, field.size

    def jacobian(self, boxes: Array) -> tuple[Ball, Ball]:
        """Return the rates and their Jacobian."""
        return self._enclosed(self.field.linearisation(self.space.free), self._arguments(boxes))

    def bend(self, boxes: Array, directions: Ball) -> Ball:
        """Return the derivative of the Jacobian along real directions, which have an entry for each column."""
        cells = self._arguments(boxes)
        cells = np.concatenate([cells[..., :-1], np.stack(directions.ends(), axis=1), cells[..., -1:]], axis=2)
        return self._enclosed(self.field.curvature(self.space.free), cells)[1]

    def delays(self, boxes: Array) -> tuple[Ball, Ball]:
        """Return the delays, and their derivatives by the parameter."""
        delays, slopes = self._enclosed(self.field.delay_linearisation(self.space.free), boxes[..., -1:])
        return delays, slopes[..., 0]

    def _arguments(self, boxes: Array) -> Array:
        return np.concatenate([boxes[..., :-1]] * self.field.delay_count + [boxes], axis=2)

    def _enclosed(self, linear: Linearisation, cells: Array) -> tuple[Ball, Ball]:
        bounds, smooth = linear.tape.bounds(cells, self.space.parameters, self.space.free)
        outputs, count = Ball.between(*bounds), linear.shape[0]
        outputs.rad[~smooth] = np.nan
        matrices = Ball(np.zeros((len(cells), *linear.shape)))
        matrices[:, linear.rows, linear.columns] = outputs[:, count:]
        return outputs[:, :count], matrices


def boxes_around(centres: Array, radii: Array, floor: Array) -> Array:
    """Return boxes that reach at least so far, and stop at zero in the coordinates marked in `floor`."""
    reach = radii + 1e-15 * (np.abs(centres) + radii) * (radii > 0)
    return np.stack([np.where(floor, 0.0, centres - reach), centres + reach], axis=-2)


def holders(boxes: Array, others: Array) -> Array:
    """Return for each box the index of one of the others that holds it, or -1."""
    return kernels.holders(np.ascontiguousarray(boxes), np.ascontiguousarray(others))
