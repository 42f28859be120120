"""A curve of bifurcations in two parameters, as users see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.curves.rectangle import space_for
from continuation.diagram.results import WithPoints
from continuation.engine.outcomes import End, Kind, SpecialPoint
from continuation.errors import ModelError, suggestion
from continuation.model.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Curve(WithPoints):
    """One entry for each corrected step or located point, in order.

    `curve[name]` is an array of a parameter or a state; on cycles, of the state's greatest value.

    Attributes:
        kind: of the bifurcation that the curve consists of.
        ranges: the two parameters' ranges, by name.
        values: the two parameters, as (entries, 2).
        states: as (entries, states).
        unstable: how many modes grow at each entry, besides the critical one. Where none does, the curve is an
            edge of the region in which the solution is stable.
        marks: each special point with the index of its entry.
        ends: why the curve stops at its first entry and at its last.
        l1, omega: on a Hopf curve. l1 is NaN at a zero-Hopf or Bogdanov-Takens point, where it can have a pole.
        periods: on a Hopf curve and on curves of cycles. On a curve of connections, how long each
            orbit lasts between the places where it is cut off.
        orbits: on curves of cycles and of connections, one array for each entry, from which `point` rebuilds it. The
            layout is private.
    """

    kind: Kind
    model: Model
    ranges: Mapping[str, tuple[float, float]]
    values: Array
    states: Array
    unstable: Array
    marks: tuple[tuple[int, SpecialPoint], ...]
    ends: tuple[End, End]
    l1: Array | None = None
    omega: Array | None = None
    periods: Array | None = None
    orbits: tuple[Array, ...] | None = None

    @property
    def parameters(self) -> tuple[str, str]:
        first, second = self.ranges
        return first, second

    @cached_property
    def multiple(self) -> int | None:
        """The period of the orbits, in forcing periods or iterations; None where they have no such period."""
        if self.model.discrete:
            return 1 if self.periods is None else round(float(self.periods[0]))
        space = space_for(self.model, self.ranges)
        if space.forcing is None or self.periods is None:
            return None
        return round(float(self.periods[0]) / space.forcing.period(space.with_values(self.values[0]))[0])

    @property
    def special_points(self) -> tuple[SpecialPoint, ...]:
        return tuple(dict.fromkeys(point for _, point in self.marks))

    def point(self, index: int) -> SpecialPoint:
        """Return the bifurcation at one entry, from which branches, cycles and diagrams can start.

        Its `parameter` is the first, unless the curve runs nearly parallel to that axis.
        """
        from continuation.plane.curve_entries import point_at

        if not (isinstance(index, int | np.integer) and -len(self) <= index < len(self)):
            raise ModelError(f"This curve has the entries 0 to {len(self) - 1}, and none numbered {index!r}.")
        return dict(self.marks).get(index % len(self)) or point_at(self, int(index) % len(self))

    def plot(self, *, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the curve and its special points in the plane of its parameters."""
        from continuation.plot.planes import plot_curve

        return plot_curve(self, ax=ax, **options)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> Array:
        if name in self.ranges:
            return self.values[:, self.parameters.index(name)].copy()
        if name in self.model.states:
            return self.states[:, self.model.states.index(name)].copy()
        if name in self.model.parameters:
            return np.full(len(self), self.model.parameters[name])
        known = [*self.model.states, *self.model.parameters]
        raise KeyError(f"{name!r} is not a state or a parameter.{suggestion(str(name), known)}")

    def _repr_html_(self) -> str:
        from continuation.report.summary.plane import curve_report
        from continuation.report.tables import as_html

        return as_html(curve_report(self))

    def __repr__(self) -> str:
        kinds = ", ".join(str(point.kind) for point in self.special_points) or "no special points"
        return f"<Curve of {len(self)} {self.kind} points in ({', '.join(self.ranges)}): {kinds}>"
