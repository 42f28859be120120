"""Coordinates in which the scale of every unknown is 1, so that geometry works alike over many decades."""

import numpy as np

from continuation.arrays import Array
from continuation.space.scales import parameter_metric
from continuation.space.state_space import StateSpace


class Ruler:
    """The place of u is the integral of du / scale from `origin`, along the last axis, for the scales of a metric."""

    def __init__(self, metric: Array, origin: Array | float = 0.0) -> None:
        self.metric = metric
        floor, self._gain, ceiling = metric
        self._floor, self._ceiling = np.minimum(floor, ceiling), np.minimum(ceiling, 1e300)
        self._near, self._far = self._floor / self._gain, self._ceiling / self._gain  # relative steps lie between
        self._origin = self._from_zero(origin)

    @classmethod
    def of_parameters(cls, space: StateSpace) -> "Ruler":
        return cls(np.array([parameter_metric(axis) for axis in space.axes]).T, np.array([a.low for a in space.axes]))

    def places(self, values: Array) -> Array:
        return self._from_zero(values) - self._origin

    def values(self, places: Array) -> Array:
        lengths = places + self._origin
        beyond, decades = np.abs(lengths) - 1 / self._gain, (np.log(self._far) - np.log(self._near)) / self._gain
        sizes = self._near * np.exp(self._gain * np.clip(beyond, 0, decades))
        sizes = np.where(beyond < 0, np.abs(lengths) * self._floor, sizes)
        return np.sign(lengths) * (sizes + np.maximum(beyond - decades, 0) * self._ceiling)

    def _from_zero(self, values: Array | float) -> Array:
        sizes = np.abs(values)
        lengths = np.minimum(sizes, self._near) / self._floor + np.maximum(sizes - self._far, 0) / self._ceiling
        return np.sign(values) * (lengths + np.log(np.clip(sizes, self._near, self._far) / self._near) / self._gain)
