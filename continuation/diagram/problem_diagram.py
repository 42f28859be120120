"""The diagram and the branches of a boundary value problem, as users see them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, NoReturn, Self

import numpy as np

from continuation.arrays import Array
from continuation.boundary.profile import Profile
from continuation.boundary.profiles import outline_scale
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram, Slice
from continuation.engine.follow import Path
from continuation.engine.outcomes import SpecialPoint
from continuation.errors import ModelError
from continuation.model.quantities import ByName, quantity

_SAME = 1e-7  # scaled: two solutions at one value that are so close are one, on two branches that cross there
_SAME_EXTREMUM = 1e-3  # scaled: how far a finer mesh can move one


class ProblemSlice(Slice):
    """It unpacks into no equilibria and no cycles, as any slice does, and holds the profiles as `solutions`."""

    _solutions: tuple[Profile, ...] = ()

    @classmethod
    def of(cls, solutions: Sequence[Profile]) -> Self:
        made = cls((), ())
        made._solutions = tuple(solutions)
        return made

    @property
    def solutions(self) -> tuple[Profile, ...]:
        return self._solutions

    def _asdict(self) -> dict[str, Any]:
        return {"solutions": self._solutions}

    def __repr__(self) -> str:
        return f"Slice(solutions={self._solutions!r})"


class ProblemBranch(Branch):
    """`branch[name]` is the greatest value along the interval. `left` and `right` are indexed as `max` is."""

    kind: Literal["solutions"] = "solutions"
    multiple = None
    _system: Any  # which is `Profiles`

    @property
    def left(self) -> Mapping[str, Array]:
        return self._at_end("left")

    @property
    def right(self) -> Mapping[str, Array]:
        return self._at_end("right")

    def extrema(self, what: str) -> tuple[SpecialPoint, ...]:
        """Return the local maxima and minima of a quantity along the branch, with errors from a finer mesh."""
        system, path = self._system, self._path
        if not (rough := super().extrema(what)):
            return ()
        finer = [system.finer(point) for point in path.points]
        better = Branch.extrema(ProblemBranch(Path(system, finer, path.ends)), what)
        return tuple(self._improved(point, better) for point in rough)

    def _improved(self, point: SpecialPoint, better: Sequence[SpecialPoint]) -> SpecialPoint:
        def distance(other: Any, this: Any = point) -> float:
            return self._system.distance(this.solution._point, other.solution._point)

        twin = min((other for other in better if other.kind == point.kind), key=distance, default=None)
        if twin is None or distance(twin) > _SAME_EXTREMUM:
            return replace(point, error=max(point.error, _SAME_EXTREMUM * self._window.parameter_scale(point.value)))
        numbers = dict(twin.coefficients)
        numbers["height_error"] += 2 * abs(numbers["height"] - point.coefficients["height"])
        return replace(twin, error=twin.error + 2 * abs(twin.value - point.value), coefficients=numbers)

    def plot(self, state: str | Sequence[str] | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the branch; the options are those of its diagram's `plot`."""
        from continuation.plot.profiles import plot_problem

        return plot_problem(self, state, ax=ax, **options)

    def _profiles(self) -> Iterator[Profile]:
        return map(self._system.solution, self._path.points)

    def _of_states(self, statistic: str) -> Array:
        return np.array([profile._of_states(statistic) for profile in self._profiles()]).T

    def _at_end(self, side: str) -> Mapping[str, Array]:
        return ByName(zip(self.model.states, self._of_states(side)), partial(self._measure, side))

    @cached_property
    def _means(self) -> Array:
        return self._of_states("mean")

    def _measure(self, statistic: str, name: Any) -> Array:
        what = quantity(self.model, name)
        if (statistic, what.name) not in self._measured:
            self._measured[statistic, what.name] = np.array([p._measure(statistic, what) for p in self._profiles()])
        return self._measured[statistic, what.name].copy()


class ProblemDiagram(Diagram):
    """The solutions of a `BoundaryProblem`. It has no regimes, since nothing is known of stability."""

    _branch_type = ProblemBranch
    regimes = ()

    def at(self, value: float) -> ProblemSlice:
        """Return the `solutions` at exactly this value of the parameter, in order of their states at the left end."""
        self._check_value(value)
        found: list[Any] = []
        with np.errstate(all="ignore"):
            candidates: list[Any] = [profile for branch in self.branches for profile in branch.at(value)]
        for profile in candidates:
            if not any(profile._system.distance(profile._point, other._point) < _SAME for other in found):
                found.append(profile)
        scale = outline_scale(np.append(self._window.sizes, [1.0, math.inf]))
        return ProblemSlice.of(sorted(found, key=lambda p: (p._system.outline(p._point) / scale).round(7).tolist()))

    def plot(self, state: str | Sequence[str] | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw a quantity against the parameter. Returns Matplotlib's axes, or the figure if there are several panels.

        Args:
            state: a formula such as "max(u)", "left(v)" or "mean(u^2)"; a bare state stands for its greatest value.
                Several give a panel each.
            view: "branches", "states", or "profiles": the solutions along the interval, at the value `at` or else
                all along the branches.
            x, points, log, labels, legend, title: as for any diagram.
        """
        from continuation.plot.profiles import plot_problem

        return plot_problem(self, state, ax=ax, **options)

    def with_infected(self, infected: str | Sequence[str]) -> NoReturn:
        raise ModelError(self.model._refusal)

    def to_html(self, path: Any) -> None:
        """Write one page to explore in a browser, where a click on a branch shows that solution."""
        from continuation.plot.problem_scenes import write_problem_page

        write_problem_page(self, path)
