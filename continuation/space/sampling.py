"""Spread points over a box whose walls may be missing, or far beyond anything in it."""

from functools import lru_cache

import numpy as np

from continuation.arrays import Array


@lru_cache(maxsize=32)
def random_shares(count: int, size: int, seed: int) -> tuple[Array, Array, Array]:
    """Uniform numbers for every point, and two more sets for every other one."""
    even, decades, sides = np.random.default_rng(seed).random((3, count, size))
    if size > 8:  # in many dimensions, points whose states move together reach the corners
        even[::4], decades[1::4], sides[1::4] = even[::4, :1], decades[1::4, :1], sides[1::4, :1]
    return even, decades[1::2], sides[1::2]


class BoxSampler:
    """A missing or far wall has a stand-in at three times the state's `sizes`, which samples pass by three decades."""

    def __init__(self, low: Array, high: Array, sizes: Array) -> None:
        self.low, self.high = low, high
        stand_ins = np.array([np.minimum(high, 0) - 3 * sizes, np.maximum(low, 0) + 3 * sizes])
        missing = np.array([low < stand_ins[0], high > stand_ins[1]])
        self._walls, self._beyond = np.where(missing, stand_ins, [low, high]), 3.0 * missing
        self._origin = np.minimum(np.maximum(self._walls[0], 0.0), self._walls[1])  # the point nearest zero

    def points(self, count: int, seed: int) -> Array:
        even, decades, sides = random_shares(count, len(self.low), seed)
        (low, high), origin, ends = self._walls, self._origin, self._walls - self._origin
        points = low + even * (high - low)
        upwards = (origin == low) | ((sides < 0.5) & (ends[1] > 0))
        beyond = np.where(upwards, self._beyond[1], self._beyond[0])
        points[1::2] = origin + np.where(upwards, ends[1], ends[0]) * 10 ** (beyond - (4 + beyond) * decades)
        if np.count_nonzero(beyond):  # the equations may have misled us, and the user's box be right
            boxed = np.isfinite(self.high - self.low)
            points[6::8, boxed] = self.low[boxed] + even[6::8, boxed] * (self.high - self.low)[boxed]
        return np.clip(points, self.low, self.high)
