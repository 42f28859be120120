"""The options by which `diagram` and `show` ask for the user's own quantities, and the answers."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from continuation.cli.options import option
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.report.tables import Report, Table

if TYPE_CHECKING:
    from continuation.criteria.reproduction import ReproductionNumber
    from continuation.diagram.diagram import Diagram
    from continuation.engine.outcomes import SpecialPoint

States = Annotated[
    list[str] | None,
    option("--state", "FORMULA", "A state, definition or formula to draw, such as I/N or frequency. Can be repeated."),
]
X = Annotated[str | None, option("--x", "FORMULA", "Draw against this in place of the parameter.")]
Quantities = Annotated[
    list[str] | None, option("--quantity", "FORMULA", "List this too, in the summary and in tables. Can be repeated.")
]
Extrema = Annotated[
    list[str] | None, option("--extrema", "FORMULA", "Solve for the maxima and minima of this. Can be repeated.")
]
Infected = Annotated[
    list[str] | None,
    option("--infected", "STATE", "An infected state: regimes read endemic, and R0 is a quantity. Can be repeated."),
]
NewInfections = Annotated[
    list[str] | None,
    option("--new-infections", "STATE=TERM", "The part of a state's rate that R0 counts as new. Can be repeated."),
]


@dataclass
class Questions:
    """Making one checks every name, so that a misspelt one costs no computation."""

    model: Model
    quantities: list[Any] = field(default_factory=list)
    extrema: list[Any] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)
    new_infections: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.infected = [name.strip() for names in self.infected for name in names.split(",")]
        if self.new_infections and not self.infected:
            raise ModelError("--new-infections needs the infected states too, as in --infected E --infected I.")
        self.quantities = self.names([self.r0] * bool(self.infected) + self.quantities)
        self.extrema = self.names(self.extrema)

    @cached_property
    def r0(self) -> "ReproductionNumber | None":
        if not self.infected:
            return None
        from continuation.criteria.reproduction import reproduction_number

        pairs = [argument.partition("=") for argument in self.new_infections]
        if not all(equals for _, equals, _ in pairs):
            raise ModelError("--new-infections takes a state and its term, as in E=beta*S*I.")
        named = {name.strip(): term for name, _, term in pairs}
        return reproduction_number(self.model, self.infected, new_infections=named or None)

    def names(self, typed: list[Any] | None) -> list[str]:
        """R0 is the reproduction number, unless the model has a name R0 of its own."""
        if not typed:
            return []
        from continuation.model.quantities import names_of

        free = "R0" not in self.model._declared
        if free and "R0" in typed and not self.infected:
            raise ModelError(
                "The model does not define 'R0'. Name the infected states, as in --infected E --infected I."
            )
        return names_of(self.model, [self.r0 if free and text == "R0" else text for text in typed])


class Answers:
    def __init__(self, diagram: "Diagram", questions: Questions, at: float | None) -> None:
        self.diagram = diagram.with_infected(questions.infected) if questions.infected else diagram
        self.r0, self.quantities, self.at, self._asked = questions.r0, questions.quantities, at, questions.extrema

    @cached_property
    def extrema(self) -> dict[str, tuple["SpecialPoint", ...]]:
        return {name: self.diagram.extrema(name) for name in self._asked}

    @property
    def points(self) -> list["SpecialPoint"]:
        return [point for points in self.extrema.values() for point in points]

    def report(self) -> Report:
        from continuation.report.summary.diagram import diagram_report, slice_report

        report = [*diagram_report(self.diagram), *(() if self.at is None else slice_report(self.diagram, self.at))]
        if self.r0 is not None:
            terms = ", ".join(f"{term} in {name}" for name, term in self.r0.new_infections.items())
            report.append(f"R0 = {self.r0:.7g} at the model's own parameters. New infections: {terms or 'none'}.")
        missing = [f"{name} has no maximum or minimum inside a branch." for name, p in self.extrema.items() if not p]
        return [*report, *self._quantities_table(), *self._extrema_table(), *missing]

    def data(self) -> dict[str, Any]:
        from continuation.report.export.columns import solution_quantities
        from continuation.report.export.documents import summary
        from continuation.report.export.writers import document

        def described(found: Any, solution: Any) -> dict[str, Any]:
            values = solution_quantities(solution, self.quantities)
            return summary(found) | ({"quantities": values} if values else {})

        data = document(self.diagram, self.quantities)
        if self.at is not None:
            groups = self.diagram.at(self.at)._asdict().items()
            data["at"] = {"value": self.at, **{kind: [described(s, s) for s in group] for kind, group in groups}}
        if self.r0 is not None:
            keys = ("new_infections", "ambiguous", "disease_free", "matrix")
            data["reproduction_number"] = {"value": float(self.r0), **{key: getattr(self.r0, key) for key in keys}}
        return data | ({"extrema": [described(p, p.solution) for p in self.points]} if self.extrema else {})

    def export(self, path: Path, table: str | None, kicks: list[str]) -> None:
        if table != "response":
            self.diagram.export(path, table=table, quantities=() if table == "regimes" else self.quantities)
            return
        assert self.at is not None
        cycles = self.diagram.at(self.at).cycles
        if len(cycles := tuple(cycle for cycle in cycles if cycle.stable) or cycles) != 1:
            raise ModelError(
                f"A table of the phase response takes one cycle, and there are {len(cycles)} at this value."
            )
        cycles[0].phase_response().export(path, quantities=kicks)

    def _quantities_table(self) -> Report:
        from continuation.report.export.columns import solution_quantities
        from continuation.report.summary.points import point_labels, stability_text
        from continuation.report.tables import listed

        if not self.quantities:
            return []
        places: list[Any] = [(label, p.solution) for p, label in point_labels(self.diagram.special_points).items()]
        if self.at is not None:
            equilibria, cycles = here = self.diagram.at(self.at)
            profiles = enumerate(here._asdict().get("solutions", ()), 1)
            places += [(f"solution {number} at {self.at:.7g}", found) for number, found in profiles]
            places += [(f"{stability_text(found)} equilibrium at {self.at:.7g}", found) for found in equilibria]
            places += [(f"{stability_text(found)} cycle at {self.at:.7g}", found) for found in cycles]
        rows = []
        for place, solution in places:
            values = solution_quantities(solution, self.quantities)
            rows.append((place, listed({name: x for name, x in values.items() if not math.isnan(x)}, 7, 40)))
        return [Table("Quantities", (), rows)] * bool(rows)

    def _extrema_table(self) -> Report:
        from continuation.report.summary.points import extent, point_labels, rounded, stability_text

        rows = []
        for point, label in point_labels(self.points).items():
            height, error = point.coefficients["height"], point.coefficients["height_error"]
            solution = f"{stability_text(point.solution)}: {extent(point.solution)}"
            details = f"{point.character} = {rounded(height, error)} ± {error:.0e}\n{solution}"
            rows.append((label, rounded(point.value, point.error), f"{point.error:.0e}", details))
        return [Table("Extrema", ("", self.diagram.parameter, "error", "details"), rows)] * bool(rows)
