"""Propose renumberings of the states, and changes of their signs, that map solutions to solutions.

They are found from samples. Nothing rests on that, since each image of a solution is corrected and followed anew.
"""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.space.state_space import StateSpace

_MOST = 48  # renumberings; repeating them reaches most of the others
_MOST_TRIES = 5000
_MOST_STATES, _MOST_SIGNS = 60, 8
_ALIKE = 1e-10  # relative: sums of the same terms in another order


class Symmetry(NamedTuple):
    """Of all the model's states: state i of the image is state `order[i]` times `signs[i]`."""

    order: Array
    signs: Array
    shift: float = 0.0  # of the time, in periods of a forcing

    def __call__(self, states: Array) -> Array:
        return states[..., self.order] * self.signs

    def of_kept_states(self, space: StateSpace, value: float, states: Array) -> Array:
        return self(space.expand(states, value))[..., space.kept]


def symmetries(space: StateSpace) -> list[Symmetry]:
    field, size = space.full_field.steady, len(space.initial)
    if size > _MOST_STATES:
        return []
    axis, sizes = space.axes[0], space.full_scale(space.natural)
    parameters, state = (
        space.with_values(axis.middle(axis.low, axis.high)),
        sizes * (0.6 + 0.3 * np.cos(np.arange(1.0, size + 1) ** 2)),
    )
    unchanged, signed = np.arange(size), np.flatnonzero(space.box[0] == -space.box[1])[:_MOST_SIGNS]
    signs = np.ones((2 ** len(signed), size))
    signs[:, signed] = list(product((1.0, -1.0), repeat=len(signed)))
    candidates = [Symmetry(unchanged, row) for row in signs[1:]]
    level = np.full(size, 0.37 * float(np.median(sizes)))
    if _has_twins(field.rates(level, parameters)):
        orders = islice(_renumberings(*field.linearisation()(level, parameters)), _MOST)
        candidates += [Symmetry(order, signs[0]) for order in orders if (order != unchanged).any()]
    if not candidates:
        return []
    rows = np.array([[*candidate(state), *parameters] for candidate in candidates])
    if space.forcing:  # a drive that changes its sign after half a period leaves a mirror symmetry
        candidates += [candidate._replace(shift=0.5) for candidate in candidates]
        rows = np.vstack([rows, rows + 0.5 * (np.arange(rows.shape[1]) == rows.shape[1] - 1)])
    rates, images = field.rates(state, parameters), field.rates(rows, parameters)
    return [candidate for candidate, image in zip(candidates, images) if _alike(candidate(rates), image).all()]


def _alike(a: Array, b: Array) -> Array:
    return np.abs(a - b) <= _ALIKE * np.abs(a)


def _has_twins(rates: Array) -> bool:
    ordered = np.sort(rates)
    return bool(_alike(ordered[1:], ordered[:-1]).any())


def _renumberings(rates: Array, jacobian: Array) -> Iterator[Array]:
    """Yield the orders that leave these unchanged, taken where all states are equal, by backtracking."""
    twins = _alike(rates[:, None], rates) & _alike(jacobian.diagonal()[:, None], jacobian.diagonal())
    waiting: list[list[int]] = [[]]
    for _ in range(_MOST_TRIES):
        if not waiting:
            return
        order = waiting.pop()
        if (k := len(order)) == len(rates):
            yield np.array(order)
            continue
        fits = twins[k] & _alike(jacobian[k, :k], jacobian[:, order]).all(axis=1)
        fits &= _alike(jacobian[:k, k], jacobian[order].T).all(axis=1)
        for state in np.flatnonzero(fits).tolist():
            if state not in order:
                waiting.append([*order, state])
