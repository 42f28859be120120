"""A limit cycle, as users see it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles import statistics
from continuation.cycles.discretised import Discretised
from continuation.cycles.multipliers import refined_multipliers
from continuation.cycles.orbit import Orbit
from continuation.cycles.statistics import Function
from continuation.engine.entries import stability
from continuation.engine.system import Point
from continuation.errors import ModelError
from continuation.exportable import Exportable
from continuation.model.model import Model
from continuation.model.quantities import ByName, Quantity, quantity

if TYPE_CHECKING:
    from continuation.cycles.phase_response import PhaseResponse


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(Exportable):
    """A periodic solution. `cycle.times` and `cycle["x"]` are its profile over one period; `cycle(t)` is dense.

    Attributes:
        min, max: each state's extremes, of the polynomial and not of its nodes. Like `mean` and the cycle itself,
            they can also be indexed by a definition or a formula.
        unstable: how many multipliers lie outside the unit circle.
        stable: None where the numbers cannot tell.
    """

    parameters: Mapping[str, float]
    period: float
    min: Mapping[str, float]
    max: Mapping[str, float]
    unstable: int
    stable: bool | None
    times: Array
    _system: Discretised
    _point: Point[Orbit]

    def __post_init__(self) -> None:
        # A twin answers for them. A cycle that referred to itself would hold its solver's arrays until a collection.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        for side in ("min", "max"):
            object.__setattr__(self, side, ByName(getattr(self, side).items(), partial(twin._asked, side)))

    @property
    def multiple(self) -> int | None:
        """The period in periods of the forcing, or in iterations of a map. None for any other model."""
        return self._system.multiple(self._point)

    @property
    def frequency(self) -> float:
        """In cycles for each unit of time."""
        return 1 / self.period

    @cached_property
    def mean(self) -> Mapping[str, float]:
        """Each state's average over the period."""
        return ByName(zip(self.min, self._average(self).tolist()), partial(self._asked, "mean"))

    @cached_property
    def model(self) -> Model:
        """The model with the parameters of this cycle."""
        return self._system.window.space.model.with_parameters(self.parameters)

    @cached_property
    def values(self) -> Array:
        """The profile: one row for each of `times`, one column for each state."""
        return self(self.times)

    @property
    def state(self) -> Mapping[str, float]:
        """The point at time 0."""
        return dict(zip(self.min, self(0.0).tolist()))

    @property
    def _extremes(self) -> Array:
        return np.array([list(self.min.values()), list(self.max.values())])

    @property
    def _mesh(self) -> Mesh:
        return self._point.detail.grid.mesh

    @cached_property
    def _multipliers(self) -> tuple[Array, float]:
        return refined_multipliers(self._system, self._point)

    @property
    def multipliers(self) -> Array:
        """The Floquet multipliers by decreasing modulus, with the trivial one unless the model is forced or a map."""
        return self._multipliers[0]

    @property
    def multiplier_error(self) -> float:
        """An estimate of the multipliers' relative error."""
        return self._multipliers[1]

    @property
    def multipliers_trusted(self) -> bool:
        return self.multiplier_error < 1e-2

    def __call__(self, times: Array | float) -> Array:
        """Return the states at any times, along the last axis."""
        return self._system.chart.states(self._point, np.ravel(times) / self.period).reshape(*np.shape(times), -1)

    def __getitem__(self, name: str) -> Array:
        if name in self.min:
            return self.values[:, list(self.min).index(name)]
        return self._along(quantity(self.model, name), self.times)

    def phase_response(self, phases: Array | Sequence[float] | float | None = None) -> "PhaseResponse":
        """Return the advance in time per unit of a small kick to each state, by the adjoint equation.

        Args:
            phases: fractions of the period since the maximum of the first state; by default 201 from 0 to 1.
        """
        from continuation.cycles.phase_response import PhaseResponse  # which loads SciPy

        return PhaseResponse(self, phases)

    def _average(self, function: Function) -> Array:
        """Return the mean of each column of a function of time. This and `_span` are all that formulas need."""
        return statistics.mean(function, self._mesh.edges * self.period)

    def _span(self, function: Function) -> Array:
        """Return the least and the greatest value of a function of time."""
        return statistics.extremes(function, self.times)[0]

    def _along(self, what: Quantity, times: Array) -> Array:
        if what.timed and not self.model._parsed.timed:
            raise ModelError(
                f"'{what.name}' depends on the time t, but a cycle that is not forced may start at any time."
            )
        return what(self(times), np.array(list(self.parameters.values())), times, self, self._measure)

    def _asked(self, statistic: str, name: Any) -> float:
        return self._measure(statistic, quantity(self.model, name))

    @cached_property
    def _measured(self) -> dict[tuple[str, str], float]:
        return {}

    def _measure(self, statistic: str, what: Quantity | None) -> float:
        """Return the mean, min or max of a quantity; of none, the period."""
        if what is None:
            return self.period
        if what.state is not None:
            return list(getattr(self, statistic).values())[what.state]
        known, function = self._measured, partial(self._along, what)
        if not what.varies:
            return float(function(self.times[:1])[0])
        if (statistic, what.name) not in known:
            sides, measure = (("mean",), self._average) if statistic == "mean" else (("min", "max"), self._span)
            known.update(zip([(side, what.name) for side in sides], measure(function).tolist()))
        return known[statistic, what.name]

    def plot(self, state: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw the view "time" (the default), "phase", "spectrum" or "response"; options are as in `Diagram.plot`."""
        from continuation.plot.solutions import plot_solution

        return plot_solution(self, state, **options)

    def __repr__(self) -> str:
        shown = [f"{name} in [{self.min[name]:.4g}, {self.max[name]:.4g}]" for name in list(self.min)[:4]]
        words = {True: "stable", False: f"{self.unstable} unstable", None: "stability undecided"}
        spans = ", ".join(shown) + ", ..." * (len(self.min) > 4)
        return f"<Cycle of period {self.period:.7g}, {spans}: {words[self.stable]}>"


def cycle_from(system: Discretised, point: Point[Orbit]) -> Cycle:
    space, mesh, period = system.window.space, point.detail.grid.mesh, math.exp(point.u[-2])
    low, high = np.clip(point.detail.outline[:-2].reshape(2, -1), *space.box).tolist()
    parameters = dict(zip(space.model.parameters, space.with_values(point.u[-1]).tolist()))
    least, greatest = dict(zip(space.model.states, low)), dict(zip(space.model.states, high))
    verdict = stability(point.monitors[system.growth_monitors], point.noise[system.growth_monitors])
    times = np.unique(np.append(mesh.times, 1.0).round(15)) * period
    return Cycle(parameters, period, least, greatest, *verdict, times, system, point)
