"""A bifurcation diagram in one parameter."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.diagram.checks import Finding, warnings_about
from continuation.diagram.epidemics import in_epidemic_words, infected_states
from continuation.diagram.fates import Fate
from continuation.diagram.regimes import Regime, regimes, stretches
from continuation.diagram.results import InOneParameter
from continuation.engine.follow import Path
from continuation.engine.identity import same_extremes
from continuation.engine.outcomes import SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.proof.coverage import Coverage
from continuation.errors import ModelError
from continuation.files import PathLike
from continuation.model.quantities import name_of

if TYPE_CHECKING:
    from networkx import MultiGraph


class Slice(NamedTuple):
    """The solutions at one value of the parameter."""

    equilibria: tuple[Equilibrium, ...]
    cycles: tuple[Cycle, ...]

    @property
    def solutions(self) -> tuple[Any, ...]:
        """All of them: the equilibria and the cycles, or the profiles of a boundary value problem."""
        return (*self.equilibria, *self.cycles)


class Diagram(InOneParameter):
    """Every branch found in the box over one parameter's range.

    Attributes:
        coverage: whether interval arithmetic proved that no branch of equilibria is missing. Cycles attached
            to nothing are only ever searched for, by simulation.
        partial: an interrupt or a budget cut the work short.
        settings: the options that `explore` was given, and the states of `with_infected`.
    """

    _branch_type = Branch

    def __init__(
        self, window: Window, paths: Sequence[Path[Any]], coverage: Coverage, notes: Sequence[str], partial: bool
    ) -> None:
        self._window, self._notes = window, tuple(notes)
        self.branches = tuple(map(self._branch_type, paths))
        self.coverage, self.partial = coverage, partial
        self.settings: Mapping[str, Any] = {}
        self._loose_points: Sequence[SpecialPoint] = ()  # which lie on no branch
        self._fates: Sequence[Fate] = ()
        self._remarks: Sequence[str] = ()  # for the summary: what is left out on purpose, which is no fault
        self._findings: Sequence[Finding] = ()  # of the audit

    @cached_property
    def special_points(self) -> tuple[SpecialPoint, ...]:
        """In order of the parameter."""
        points = dict.fromkeys(point for branch in self.branches for point in branch.special_points)
        return tuple(sorted([*points, *self._loose_points], key=lambda point: point.value))

    @cached_property
    def regimes(self) -> tuple[Regime, ...]:
        """The range, divided into intervals by what is stable."""
        found, infected = regimes(self.branches, self._window, self._fates), self.settings.get("infected")
        if infected is None:
            return found
        return tuple(in_epidemic_words(regime, self._window, infected_states(self.model, infected)) for regime in found)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What failed, ran out of budget, or could not be explained."""
        return (*self._notes, *warnings_about(self.branches, self._findings))

    def at(self, value: float) -> Slice:
        """Return the equilibria and cycles, corrected at exactly this value of the parameter."""
        self._check_value(value)
        same = partial(same_extremes, self._window)
        equilibria: list[Equilibrium] = []
        cycles: list[Cycle] = []
        for found in (solution for branch in self.branches for solution in branch.at(value)):
            if isinstance(found, Equilibrium):
                if not any(same(found, e, 1e-11 if e.stable is not None else 1e-7) for e in equilibria):
                    equilibria.append(found)
            elif not any(math.isclose(found.period, c.period, rel_tol=1e-7) and same(found, c, 1e-5) for c in cycles):
                cycles.append(found)
        return Slice(tuple(equilibria), tuple(cycles))

    def _check_value(self, value: float) -> None:
        low, high = self.range
        if not isinstance(value, Real):
            raise ModelError(f"Give one value of {self.parameter} as a number, not {value!r}.")
        if not low <= value <= high:
            raise ModelError(f"{self.parameter} = {value:g} is outside this diagram's range, {low:g} to {high:g}.")

    def extrema(self, what: str) -> tuple[SpecialPoint, ...]:
        """Return the local maxima and minima of a quantity on every branch, stable or not, by the parameter.

        On cycles a state or a formula stands for its greatest value; "mean(Y)", "min(Y)", "max(Y) - min(Y)", "period"
        and "frequency" ask for others. The ends of a branch do not count. Each point's `coefficients` hold the
        quantity as `height`, with its `height_error`.
        """
        name = name_of(self.model, what)
        return tuple(sorted((p for branch in self.branches for p in branch.extrema(name)), key=lambda p: p.value))

    def with_infected(self, infected: str | Sequence[str]) -> "Diagram":
        """Return a copy whose regimes read "disease-free" where these states are all zero, and else "endemic"."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), settings={**self.settings, "infected": infected_states(self.model, infected)})
        vars(twin).pop("regimes", None)
        return twin

    def to_networkx(self) -> "MultiGraph":
        """Return a graph whose nodes are special points and ends of branches, and whose edges are branch pieces.

        A node has `kind`, `value` and `point` (None at an end, whose `kind` is its reason). An edge has `branch`,
        its entries `first` and `last`, `kind` and `stable`.
        """
        from networkx import MultiGraph

        graph, numbers = MultiGraph(), {point: number for number, point in enumerate(self.special_points)}
        for point, number in numbers.items():
            graph.add_node(number, kind=str(point.kind), value=point.value, point=point)
        for branch in self.branches:
            nodes, final = {index: numbers[point] for index, point in branch.marks}, len(branch) - 1
            closed = branch.ends[0].reason == "closed_loop"
            for index, end in zip((0, final), branch.ends):
                if index not in nodes and not (closed and (index or nodes)):
                    nodes[index] = len(graph)
                    graph.add_node(len(graph), kind=str(end.reason), value=branch[self.parameter][index], point=None)
            stops, runs = sorted(nodes), stretches(branch)
            pieces = list(zip(stops, stops[1:]))
            if closed and stops[-1] != final:  # the piece that runs through the start
                pieces.append((stops[-1], stops[0]))
            for first, last in pieces:
                verdicts = {stable for a, b, stable in runs if a < (last if last > first else final) and b > first}
                stable = verdicts.pop() if len(verdicts) == 1 else None
                graph.add_edge(
                    nodes[first], nodes[last], branch=branch, first=first, last=last, kind=branch.kind, stable=stable
                )
        return graph

    def plot(self, state: str | Sequence[str] | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw one state against the parameter: stable solid, unstable dashed, cycles by their extremes.

        Returns Matplotlib's axes, or the figure if there are several panels.

        Args:
            state: a state, a definition or a formula, such as "mean(Y)" or "frequency"; several give a panel each.
            x: another quantity for the horizontal axis, or what `reproduction_number` returned.
            points: further points to mark, such as those of `extrema`.
            trajectory: one to draw on top, of a model in which the parameter may be a state.
            view: "branches", "states", "period", "cycles" or "graph"; with a value as `at`, also "phase",
                "spectrum" or "response".
            log: the names to put on logarithmic axes.
            labels, legend: False leaves them out.
            title: none by default.
        """
        from continuation.plot.diagrams import plot_diagram

        return plot_diagram(self, state, ax=ax, **options)

    def save(self, path: PathLike) -> None:
        """Write the whole diagram, with its model, to one file that `Diagram.load` reads in any later release."""
        from continuation.storage.documents import save

        save(self, path)

    @staticmethod
    def load(path: PathLike) -> "Diagram":
        """Read what `save` wrote. No code in the file is ever run; a damaged or newer one raises ModelError."""
        from continuation.storage.documents import load

        return load("diagram", path)

    def to_html(self, path: PathLike) -> None:
        """Write one page to explore in a browser, which needs no network. It takes the `html` extra."""
        from continuation.plot.scenes import write_diagram_page

        write_diagram_page(self, path)

    def __str__(self) -> str:
        from continuation.report.summary.diagram import diagram_report
        from continuation.report.tables import as_text

        return as_text(diagram_report(self))

    def _repr_html_(self) -> str:
        from continuation.report.summary.diagram import diagram_report
        from continuation.report.tables import as_html

        return as_html(diagram_report(self))

    def __repr__(self) -> str:
        low, high = self.range
        flags = ", partial" * self.partial + f", {len(self.warnings)} warnings" * bool(self.warnings)
        counts = f"{len(self.branches)} branches, {len(self.special_points)} special points{flags}"
        return f"<Diagram in {self.parameter} from {low:g} to {high:g}: {counts}>"
