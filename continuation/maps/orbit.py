"""A periodic orbit of a map, as users see it."""

from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.cycles.statistics import Function
from continuation.equilibria.iterations import multipliers_of
from continuation.errors import ModelError


class MapOrbit(Cycle):
    """Its `times` are the iterations from 0 to the period, and it has no values between them."""

    _system: Any  # `maps.system.MapOrbits`, which makes these
    _point: Any

    @cached_property
    def _multipliers(self) -> tuple[Array, float]:
        spectrum = self._system.spectrum(self._point)
        return multipliers_of(spectrum), float(spectrum.noise.max() / max(1.0, 1 + spectrum.real[0]))

    def __call__(self, times: Array | float) -> Array:
        """Return the states after any whole numbers of iterations, along the last axis."""
        steps = np.rint(times)
        if not (np.abs(steps - times) < 1e-9).all():
            raise ModelError("The orbit of a map has states only at whole times.")
        return self._system.states(self._point)[steps.astype(int) % round(self.period)]

    def _average(self, function: Function) -> Array:
        return np.atleast_1d(function(self.times[:-1]).mean(axis=0))

    def _span(self, function: Function) -> Array:
        values = function(self.times[:-1])
        return np.array([values.min(), values.max()])
