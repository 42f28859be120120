"""Decide an inequality on a whole box, by interval arithmetic on ever smaller cells."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.tapes.tape import Tape

WORK = 3e7  # about a count of interval operations, for an effort of 1
_MOST_HALVINGS = 40  # of each side


class Decision(NamedTuple):
    """`proved` on every cell; or else refuted at the point `witness`; or, with neither, the budget ran out."""

    proved: bool
    witness: Array | None = None


def bounds_on(tape: Tape, parameters: Array, cells: Array) -> Array:
    """Return the outputs' lower and upper bounds on cells (count, 2, inputs), or at points (count, inputs)."""
    cells = np.stack([cells, cells], axis=1) if cells.ndim == 2 else cells
    return tape.bounds(cells, parameters)[0]


def middles(low: Array, high: Array) -> Array:
    """Return where to cut each interval. An infinite one is cut further out each time."""
    with np.errstate(invalid="ignore", over="ignore"):
        upwards, downwards = low + 1 + 3 * np.abs(low), high - 1 - 3 * np.abs(high)
        halves = [0.0, upwards, downwards]
        return np.select([np.isinf(low) & np.isinf(high), np.isinf(high), np.isinf(low)], halves, low / 2 + high / 2)


def scattered(box: Array, count: int) -> Array:
    """Return points of a closed box: evenly spread, on its walls, and over the decades near them and beyond."""
    choice, even, decades = np.random.default_rng(0).random((3, count, box.shape[1]))
    choice[: count // 4] = 1.0
    middle = middles(*box)
    low = np.where(np.isinf(box[0]), middle - (1 + np.abs(middle)) * 10 ** (8 * decades - 3), box[0])
    high = np.where(np.isinf(box[1]), middle + (1 + np.abs(middle)) * 10 ** (8 * decades - 3), box[1])
    near = 10 ** (-7 * even)
    share = np.select([choice < 0.12, choice < 0.24, choice < 0.5, choice < 0.6], [0.0, 1.0, near, 1 - near], even)
    return np.clip((1 - share) * low + share * high, *box)


def decide(
    settled: Callable[[Array], Array],
    refuted: Callable[[Array], Array],
    box: Array,
    sides: Sequence[int],
    budget: float,
) -> Decision:
    """Halve `sides` in turn until `settled` marks every cell, or `refuted` marks the middle of one.

    `budget` is the number of cells to examine.
    """
    cells = box[None].copy()
    for level in range(_MOST_HALVINGS * len(sides) + 1):
        budget -= len(cells)
        cells = cells[~settled(cells)]
        if not len(cells):
            return Decision(True)
        points = middles(cells[:, 0], cells[:, 1])
        if (wrong := refuted(points)).any():
            return Decision(False, points[np.argmax(wrong)])
        if not sides or 2 * len(cells) > budget:
            break
        side, lower, upper = sides[level % len(sides)], cells, cells.copy()
        lower[:, 1, side] = upper[:, 0, side] = points[:, side]
        cells = np.concatenate([lower, upper])
    return Decision(False)
