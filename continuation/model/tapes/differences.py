"""Differentiate a function that is known only by its values."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from continuation.arrays import Array

_EPSILON = float(np.finfo(float).eps)


class Differences:
    """Called with x, v1, ..., vk end to end, returns the k-th derivative of the function at x along v1, ..., vk.

    Central differences with one Richardson step have an error O(h^4), which balances rounding at h = eps^(1/(k + 4)).
    Each input's step is relative to its size, but not below a share of its `typical` size. Where the function raises
    an exception, it counts as undefined.
    """

    def __init__(self, function: Callable[[Array], Array], typical: Array, outputs: int) -> None:
        self.function, self.typical, self.outputs = function, typical, outputs
        self.width = len(typical)

    def __call__(self, inputs: Sequence[float]) -> Sequence[float]:
        rows = np.array(inputs).reshape(-1, self.width)
        with np.errstate(all="ignore"):
            return (self._derivative(rows[0], rows[1:]) if len(rows) > 1 else self._value(rows[0])).tolist()

    def _value(self, point: Array) -> Array:
        try:
            return self.function(point)
        except Exception:
            return np.full(self.outputs, np.nan)

    def _derivative(self, point: Array, directions: Array) -> Array:
        order = len(directions)
        sizes = np.maximum(np.abs(point), self.typical * 0.01 ** (1 / order))
        lengths = np.abs(directions / sizes).max(axis=1)
        if not lengths.all():
            return np.zeros(self.outputs)
        signs, weights = _stencil(order)
        offsets = signs @ (directions / lengths[:, None])

        def central(centre: Array, step: float) -> Array:
            return weights @ np.array([self._value(centre + step * offset) for offset in offsets]) / step**order

        step = _EPSILON ** (1 / (order + 4))
        estimate = (4 * central(point, step / 2) - central(point, step)) / 3
        if not np.isfinite(estimate).all():
            # Near the edge of the function's domain, extrapolate from stencils that lie to one side.
            step = _EPSILON ** (1 / (order + 2))
            reach = np.abs(offsets).max(axis=0)
            for side in (np.where(point < 0, -reach, reach), -reach, offsets[0], -offsets[0]):
                estimate = 2 * central(point + step * side, step) - central(point + 2 * step * side, step)
                if np.isfinite(estimate).all():
                    break
        return estimate * lengths.prod()


@cache
def _stencil(order: int) -> tuple[Array, Array]:
    signs = np.array(list(product((1.0, -1.0), repeat=order)))
    return signs, signs.prod(axis=1) / 2**order
