"""One solution of a boundary value problem, as users see it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.boundary import profiles
from continuation.engine.system import Point
from continuation.errors import ModelError
from continuation.exportable import Exportable
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.quantities import ByName, Quantity, quantity

if TYPE_CHECKING:
    from continuation.boundary.system import Profiles, Shape

_BEYOND = 1e-12  # of the interval: a place so little outside it is its end, rounded
_DUST = 1e-15  # of a state's scale: a smaller value is what rounding leaves of zero
_AT_A_FOLD = 1e-5  # the parameter's scaled slope, below which the parameter cannot be held
_ZOOMS, _ZOOM = 4, np.linspace(0.0, 1.0, 33)  # towards the peak of a formula; each gains over two digits of it


class Profile(Exportable):
    """`profile["u"]` is a state, a definition or a formula at each of `places`; `profile(x)` is the states anywhere.

    `left`, `right`, `min`, `max` and `mean` hold the states, and can be indexed by formulas too. Nothing is known of
    stability, which belongs to an evolution in time that the problem does not name.
    """

    stable, unstable = None, 0

    def __init__(self, system: "Profiles", point: Point["Shape"]) -> None:
        self._system, self._point, self._mesh = system, point, point.detail.mesh
        self._parameters = system.space.with_values(float(point.u[-1]))

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(zip(self._system.space.model.parameters, self._parameters.tolist()))

    @cached_property
    def model(self) -> BoundaryProblem:
        """The problem with the parameters of this solution."""
        return self._system.space.model.with_parameters({self._system.window.parameter: float(self._point.u[-1])})

    @cached_property
    def interval(self) -> tuple[float, float]:
        return self.model.interval

    @property
    def places(self) -> Array:
        """The nodes of the mesh from one end to the other, which crowd where the solution is steep."""
        return self._places(self._shares)

    @property
    def values(self) -> Array:
        """One row for each of `places`, one column for each state."""
        return self._sample(self._shares)

    @property
    def state(self) -> Mapping[str, float]:
        """The states at the left end."""
        return dict(self.left)

    @property
    def left(self) -> Mapping[str, float]:
        return self._by_name("left")

    @property
    def right(self) -> Mapping[str, float]:
        return self._by_name("right")

    @property
    def min(self) -> Mapping[str, float]:
        return self._by_name("min")

    @property
    def max(self) -> Mapping[str, float]:
        return self._by_name("max")

    @property
    def mean(self) -> Mapping[str, float]:
        return self._by_name("mean")

    @cached_property
    def error(self) -> Mapping[str, float]:
        """Each state's greatest error along the interval, from a mesh twice as fine. It is NaN if that fails."""
        system, point, mesh = self._system, self._point, self._mesh.split(2)
        with np.errstate(all="ignore"):
            finer = system.on_mesh(point, mesh, held=abs(point.monitors[0]) > _AT_A_FOLD) or system.on_mesh(point, mesh)
        errors = np.full(system.space.size, math.nan)
        if finer is not None:
            changes = profiles.magnitudes(mesh, finer.u - system.carried(point, mesh).u)
            errors = 2 * changes + 1e-13 * point.detail.scale[:-2]
        return dict(zip(system.space.model.states, errors.tolist()))

    def __call__(self, places: Array | float) -> Array:
        """Return the states at one place of the interval, or a row for each of several."""
        (first, last), given = self.interval, np.asarray(places, dtype=float)
        shares = (given.ravel() - first) / (last - first)
        if (outside := ~(np.abs(shares - 0.5) <= 0.5 + _BEYOND)).any():
            place = f"{self.model.variable} = {given.ravel()[outside][0]:g}"
            raise ModelError(f"{place} is outside the interval, {first:g} to {last:g}.")
        return self._sample(shares).reshape(*given.shape, self._system.space.size)

    def __getitem__(self, name: str) -> Array:
        return self._along(quantity(self._system.space.model, name), self._shares)

    def plot(self, state: str | Sequence[str] | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw states or formulas along the interval, a panel each. The options are `log`, `legend` and `title`."""
        from continuation.plot.profiles import plot_profiles

        return plot_profiles(self.model, [self], state, ax=ax, **options)

    def __repr__(self) -> str:
        from continuation.report.summary.points import extent

        return f"<Profile at {self._system.place(self._point)}: {extent(self)}>"

    @property
    def _extremes(self) -> Array:
        return self._tidied(self._point.detail.extremes)

    @property
    def _shares(self) -> Array:
        return np.append(self._mesh.times, 1.0)

    def _places(self, shares: Array) -> Array:
        return self.interval[0] * (1 - shares) + self.interval[1] * shares

    def _sample(self, shares: Array) -> Array:
        return self._tidied(profiles.sample(self._mesh, self._point.u, shares))

    def _tidied(self, rows: Array) -> Array:
        return np.clip(rows * (np.abs(rows) > _DUST * self._point.detail.scale[:-2]), *self._system.space.box) + 0.0

    def _along(self, what: Quantity, shares: Array) -> Array:
        return what(self._sample(shares), self._parameters, self._places(shares), self, self._measure) + 0.0

    def _by_name(self, statistic: str) -> Mapping[str, float]:
        states = self._system.space.model.states
        return ByName(zip(states, self._of_states(statistic).tolist()), partial(self._asked, statistic))

    def _asked(self, statistic: str, name: Any) -> float:
        return self._measure(statistic, quantity(self._system.space.model, name))

    def _of_states(self, statistic: str) -> Array:
        if statistic == "mean":
            return profiles.quadrature(self._mesh) @ self._sample(self._mesh.times)
        if statistic in ("left", "right"):
            return self._sample(np.array([float(statistic == "right")]))[0]
        return self._extremes[int(statistic == "max")]

    def _measure(self, statistic: str, what: Quantity | None) -> float:
        if what is None:  # the period
            return math.nan
        if what.state is not None:
            return float(self._of_states(statistic)[what.state])
        if statistic in ("left", "right") or not what.varies:
            return float(self._along(what, np.array([float(statistic == "right")]))[0])
        if statistic == "mean":
            weights = profiles.quadrature(self._mesh)  # which are zero at the ends, where a formula may be singular
            return float(weights[weights > 0] @ self._along(what, self._mesh.times[weights > 0]))
        sign, shares = 1 if statistic == "max" else -1, self._shares
        for _ in range(_ZOOMS + 1):
            if np.isnan(heights := sign * self._along(what, shares)).all():
                return math.nan
            top = int(np.nanargmax(heights))
            low, high = shares[max(0, top - 1)], shares[min(len(shares) - 1, top + 1)]
            shares = low + (high - low) * _ZOOM
        return sign * float(heights[top])
