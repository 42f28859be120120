"""A branch of equilibria or of cycles, as users see it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal, cast

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.cycles.system import Cycles
from continuation.diagram.extrema import extrema_along
from continuation.diagram.results import InOneParameter
from continuation.engine.follow import Path
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import End, Kind, SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.system import Equilibria
from continuation.maps.system import MapOrbits
from continuation.model.quantities import ByName, Quantity, quantity


class Branch(InOneParameter):
    """One entry for each corrected step or located point, in order.

    `branch[name]` is an array of a parameter, a state, a definition or a formula; on cycles, of its greatest value.
    `min`, `max` and `mean` hold the states, and can be indexed in the same way.
    """

    def __init__(self, path: Path[Any]) -> None:
        self._path, self._window = path, path.system.window
        self._system = cast(Equilibria | Cycles | MapOrbits, path.system)
        self._stretches: list[tuple[int, int, bool | None]] | None = None  # kept by `regimes.stretches`
        self._measured: dict[tuple[str, str], Array] = {}

    @property
    def kind(self) -> Literal["equilibria", "cycles", "solutions"]:
        return "equilibria" if isinstance(self._system, Equilibria) else "cycles"

    @property
    def multiple(self) -> int | None:
        """The least period of its solutions, in periods of the forcing or in iterations. None for any other model."""
        if isinstance(self._system, Equilibria):
            return 1 if self.model.discrete else None
        return self._system.multiple(self._path.points[0])

    @property
    def ends(self) -> tuple[End, End]:
        """Why the branch stops at its first entry and at its last."""
        return self._path.ends

    @cached_property
    def marks(self) -> tuple[tuple[int, SpecialPoint], ...]:
        """Each special point with the index of its entry."""
        return self._path.marks

    @property
    def special_points(self) -> tuple[SpecialPoint, ...]:
        return tuple(dict.fromkeys(point for _, point in self.marks))

    @property
    def periods(self) -> Array | None:
        """None on a branch of equilibria."""
        return self._path.entries.periods

    @property
    def min(self) -> Mapping[str, Array]:
        return ByName(zip(self.model.states, self._extremes[0]), partial(self._measure, "min"))

    @property
    def max(self) -> Mapping[str, Array]:
        return ByName(zip(self.model.states, self._extremes[1]), partial(self._measure, "max"))

    @property
    def mean(self) -> Mapping[str, Array]:
        return ByName(zip(self.model.states, self._means), partial(self._measure, "mean"))

    @cached_property
    def stable(self) -> tuple[bool | None, ...]:
        """For each entry; None at a bifurcation and wherever the numbers cannot tell."""
        return tuple(self._path.entries.stable)

    @property
    def unstable(self) -> Array:
        """The number of unstable eigenvalues or multipliers at each entry."""
        return self._path.entries.unstable.copy()

    def solution(self, index: int) -> Equilibrium | Cycle:
        """Return the equilibrium or the cycle at one entry."""
        return self._system.solution(self._path.points[index])

    def at(self, value: float) -> tuple[Equilibrium | Cycle, ...]:
        """Return this branch's solutions at exactly this value of the parameter."""
        return tuple(self._solutions_at(float(value)))

    def extrema(self, what: str) -> tuple[SpecialPoint, ...]:
        """Return the local maxima and minima of a quantity along the branch, as `Diagram.extrema` does."""
        return tuple(sorted(extrema_along(self, quantity(self.model, what)), key=lambda point: point.value))

    def plot(self, state: str | Sequence[str] | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the branch; the options are those of `Diagram.plot`."""
        from continuation.plot.diagrams import plot_branch

        return plot_branch(self, state, ax=ax, **options)

    def __len__(self) -> int:
        return len(self._path.points)

    def __getitem__(self, name: str) -> Array:
        if name == self.parameter:
            return self._values.copy()
        return self.max[name].copy()

    def _repr_html_(self) -> str:
        from continuation.report.summary.diagram import branch_report
        from continuation.report.tables import as_html

        return as_html(branch_report(self))

    def __repr__(self) -> str:
        span = f"{self.parameter} from {self._values.min():.7g} to {self._values.max():.7g}"
        kinds = ", ".join(str(point.kind) for point in self.special_points) or "no special points"
        return f"<Branch of {len(self)} {self.kind}, {span}: {kinds}>"

    @property
    def _values(self) -> Array:
        return self._path.entries.values[:, 0]

    @property
    def _extremes(self) -> Array:
        """Shaped (2, states, entries)."""
        return self._path.entries.extremes.transpose(1, 2, 0)

    def _cycles(self) -> Iterator[Cycle]:
        return (cycle for cycle in map(self.solution, range(len(self))) if isinstance(cycle, Cycle))

    @cached_property
    def _means(self) -> Array:
        if self.periods is None:
            return self._extremes[1]
        return np.array([list(cycle.mean.values()) for cycle in self._cycles()]).T

    @property
    def _parameter_rows(self) -> Array:
        return self._window.space.parameter_rows(self._values[:, None])

    def _measure(self, statistic: str, name: Any) -> Array:
        """Return the mean, min or max of a quantity at each entry."""
        what, periods = quantity(self.model, name), self.periods
        if what.state is not None:
            return getattr(self, statistic)[self.model.states[what.state]]
        if periods is None:
            return what(self._extremes[1].T, self._parameter_rows)
        if not what.varies:

            def measure(statistic: str, inner: Quantity | None) -> Array:
                return self._measure(statistic, inner) if inner else periods

            return what(self._extremes[1].T, self._parameter_rows, measure=measure)
        if (statistic, what.name) not in self._measured:
            sides = ("mean",) if statistic == "mean" else ("min", "max")  # which are found together
            found = np.array([[cycle._measure(side, what) for side in sides] for cycle in self._cycles()])
            self._measured.update(zip([(side, what.name) for side in sides], found.T))
        return self._measured[statistic, what.name].copy()

    def _solutions_at(self, value: float) -> Iterator[Equilibrium | Cycle]:
        system, close = self._system, 1e-12 * self._window.parameter_scale(value)

        def offset(point: Any) -> float:
            on_it = point.special is not None and abs(point.u[-1] - value) <= min(point.special.error, close)
            return 0.0 if on_it else point.u[-1] - value

        near = np.abs(self._values - value) <= close
        if not (near.any() or self._values.min() < value < self._values.max()):
            return
        for point in crossings_of(self._path.system, self._path.points, offset):
            if point.special is None:
                yield system.solution_at(point, value)
            elif isinstance(system, Equilibria) or point.special.kind != Kind.HOPF:
                yield system.solution(point)
