"""Read the differential equations of an SBML model, levels 1 to 3.

A species' symbol is its concentration unless it has only substance units. A kinetic law gives an amount per time,
so a concentration changes by the stoichiometry times that rate, over the size of its own compartment.
"""

import math
from graphlib import CycleError, TopologicalSorter
from typing import Any

from continuation.errors import ModelError
from continuation.model.expressions.graph import ONE, ZERO, Node
from continuation.model.expressions.printing import Printer
from continuation.model.expressions.spelling import hint
from continuation.model.model import Model
from continuation.model.readers.sbml_document import open_document
from continuation.model.readers.source import SourceFile


def read(source: SourceFile) -> Model:
    document = open_document(source)  # it owns the model's memory, so it must outlive the reader
    return _Reader(source, document.getModel()).model()


class _Reader:
    """Every table is keyed by the name in our model, which is the id unless that is `t`."""

    def __init__(self, source: SourceFile, sbml: Any) -> None:
        from continuation.model.readers.sbml_math import Formulas

        self.source, self.sbml = source, sbml
        self.printer = Printer()
        self.graph = self.printer.graph
        functions = {function.getId(): function for function in sbml.getListOfFunctionDefinitions()}
        self.formulas = Formulas(self.printer, functions, self._lookup)
        self.names: dict[str, str] = {}  # by id
        self.lines: dict[str, int] = {}
        self.start: dict[str, Node] = {}  # the value at time 0, which may use other names
        self.computed: list[str] = []  # the names whose start is an initial assignment
        self.assigned: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        self.species: dict[str, Any] = {}

    def model(self) -> Model:
        self._declare_all()
        self._read_values()
        self._read_rules()
        self._read_reactions()
        if not self.rates:
            self.source.fail(None, "No reaction or rate rule changes anything, so there are no equations.")
        states = [name for name in self.lines if name in self.rates]
        values, varying = self._values_at_start()
        self._check_compartments(varying)
        # What an initial assignment computes from constants follows them when they are varied.
        for name, node in self.start.items():
            computed = name not in varying and name not in self.species and node not in self.graph.constants
            if computed and varying.isdisjoint(self._symbols_in(node).values()):
                self.assigned.setdefault(name, node)
        parameters = {name: values[name] for name in self.start if name not in self.rates and name not in self.assigned}
        for section, names in (("equations", states), ("definitions", self.assigned), ("parameters", parameters)):
            self.source.lines |= {(section, name): self.lines[name] for name in names}
        self.source.lines |= {("initial", name): self.lines[name] for name in states}
        equations = {name: self.rates[name] for name in states}
        starts = {
            name: self.start[name]
            for name in self.computed
            if name not in self.assigned and set(self._symbols_in(self.start[name]).values()) - {"t"}
        }
        texts = self.printer.sections(parameters, equations=equations, definitions=self.assigned, starts=starts)
        given = values | texts.pop("starts")
        return self.source.model(
            parameters={name: given[name] for name in parameters},
            initial={name: given[name] for name in states},
            bounds={name: (0, math.inf) for name in states if name in self.species and values[name] >= 0},
            description=self.sbml.getName(),
            **texts,
        )

    def _declare_all(self) -> None:
        sbml = self.sbml
        for event in sbml.getListOfEvents():
            self.source.fail(event.getLine(), "The model has an event. Only continuous change can be continued.")
        elements = [*sbml.getListOfSpecies(), *sbml.getListOfParameters(), *sbml.getListOfCompartments()]
        for reaction in sbml.getListOfReactions():
            references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
            elements += [reaction, *(part for part in references if sbml.getLevel() > 2 and part.isSetId())]
        ids = {element.getId() for element in elements}
        for element in elements:
            name = element.getId()
            if name in self.names:
                self.source.fail(element.getLine(), f"The id '{name}' is used twice.")
            while name == "t" or (name != element.getId() and name in ids):
                name += "_"
            self.names[element.getId()], self.lines[name] = name, element.getLine()
        self.species = {self.names[species.getId()]: species for species in sbml.getListOfSpecies()}
        self.compartments = {compartment.getId(): compartment for compartment in sbml.getListOfCompartments()}

    def _lookup(self, identifier: str) -> Node:
        if identifier not in self.names:
            raise ModelError(f"uses '{identifier}', which is not declared.{hint(str(identifier), self.names)}")
        return self.printer.symbol(self.names[identifier])

    def _name(self, identifier: str, element: Any) -> str:
        if identifier not in self.names:
            self.source.fail(
                element.getLine(), f"This {element.getElementName()} names '{identifier}', which is not declared."
            )
        return self.names[identifier]

    def _symbol(self, identifier: str, element: Any) -> Node:
        return self.printer.symbol(self._name(identifier, element))

    def _formula(self, element: Any, local: dict[str, Node] | None = None) -> Node:
        try:
            return self.formulas.node(element.getMath(), local or {})
        except ModelError as error:
            self.source.fail(element.getLine(), f"This {element.getElementName()} {error}")

    def _constant(self, name: str, value: float) -> None:
        if not math.isnan(value):
            self.start[name] = self.graph.constant(value)

    def _size(self, species: Any) -> Node:
        """The size of the species' compartment, or 1 if that is a point."""
        compartment = self.compartments.get(species.getCompartment())
        if compartment is None:
            self.source.fail(species.getLine(), f"The compartment of '{species.getId()}' is not declared.")
        return ONE if compartment.getSpatialDimensionsAsDouble() == 0 else self._symbol(compartment.getId(), species)

    def _amount_per_unit(self, species: Any) -> Node:
        return ONE if species.getHasOnlySubstanceUnits() else self._size(species)

    def _read_values(self) -> None:
        graph = self.graph
        for parameter in self.sbml.getListOfParameters():
            if parameter.isSetValue():
                self._constant(self.names[parameter.getId()], parameter.getValue())
        for identifier, compartment in self.compartments.items():
            self._constant(self.names[identifier], compartment.getSize() if compartment.isSetSize() else 1.0)
        for name, species in self.species.items():
            if species.isSetInitialAmount():
                self.start[name] = graph.div(graph.constant(species.getInitialAmount()), self._amount_per_unit(species))
            elif species.isSetInitialConcentration():
                size = self._size(species) if species.getHasOnlySubstanceUnits() else ONE
                self.start[name] = graph.mul(graph.constant(species.getInitialConcentration()), size)
        for assignment in self.sbml.getListOfInitialAssignments():
            self.computed.append(self._name(assignment.getSymbol(), assignment))
            self.start[self.computed[-1]] = self._formula(assignment)

    def _read_rules(self) -> None:
        for rule in self.sbml.getListOfRules():
            if rule.isAlgebraic():
                self.source.fail(rule.getLine(), "Algebraic rules are not supported. Write it as an assignment rule.")
            name = self._name(rule.getVariable(), rule)
            if name in self.rates or name in self.assigned:
                self.source.fail(rule.getLine(), f"'{name}' has a second rule.")
            (self.rates if rule.isRate() else self.assigned)[name] = self._formula(rule)
            self.lines[name] = rule.getLine()

    def _read_reactions(self) -> None:
        graph = self.graph
        changes: dict[str, Node] = {}
        for reaction in self.sbml.getListOfReactions():
            rate = self._rate(reaction)
            for combine, parts in (
                (graph.sub, reaction.getListOfReactants()),
                (graph.add, reaction.getListOfProducts()),
            ):
                for part in parts:
                    name, count = self._name(part.getSpecies(), part), self._stoichiometry(part)
                    if name not in self.species:
                        self.source.fail(part.getLine(), f"'{name}' takes part in a reaction but is not a species.")
                    if not self.species[name].getBoundaryCondition() and not self.species[name].getConstant():
                        changes[name] = combine(changes.get(name, ZERO), graph.mul(count, rate))
        for name, change in changes.items():
            species = self.species[name]
            if name in self.rates or name in self.assigned:
                self.source.fail(self.lines[name], f"Both a rule and a reaction change '{name}'.")
            if factor := species.getConversionFactor() or self.sbml.getConversionFactor():
                change = graph.mul(self._symbol(factor, species), change)
            self.rates[name] = graph.div(change, self._amount_per_unit(species))

    def _rate(self, reaction: Any) -> Node:
        name, law = self.names[reaction.getId()], reaction.getKineticLaw()
        if law is None:
            self.source.fail(reaction.getLine(), f"The reaction '{name}' has no kinetic law.")
        if reaction.isSetFast() and reaction.getFast():
            self.source.fail(reaction.getLine(), f"The reaction '{name}' is marked fast. Give it a rate of its own.")
        local = {}
        for parameter in law.getListOfLocalParameters() if self.sbml.getLevel() > 2 else law.getListOfParameters():
            promoted = f"{name}_{parameter.getId()}"
            while promoted in self.lines:
                promoted += "_"
            self.lines[promoted], local[parameter.getId()] = parameter.getLine(), self.printer.symbol(promoted)
            if parameter.isSetValue():
                self._constant(promoted, parameter.getValue())
        self.assigned[name] = self._formula(law, local)
        return self.printer.symbol(name)

    def _stoichiometry(self, part: Any) -> Node:
        if part.isSetStoichiometryMath():
            return self._formula(part.getStoichiometryMath())
        value = part.getStoichiometry() / part.getDenominator()
        if self.sbml.getLevel() > 2 and part.isSetId():
            if self.names[part.getId()] not in self.start:
                self._constant(self.names[part.getId()], value)
            return self._symbol(part.getId(), part)
        if not math.isfinite(value):
            self.source.fail(part.getLine(), f"The stoichiometry of '{part.getSpecies()}' is not given.")
        return self.graph.constant(value)

    def _symbols_in(self, node: Node) -> dict[Node, str]:
        """The names that a formula uses. A delayed quantity counts as itself, since the past is constant."""
        names, delayed = self.printer.names, self.formulas.delayed
        below = self.graph.below([node])
        self.formulas.budget.spend(len(below))
        return {inner: names[delayed.get(inner, inner)] for inner in below if inner in names or inner in delayed}

    def _values_at_start(self) -> tuple[dict[str, float], set[str]]:
        """Return every name's value at time 0, and the names that depend on a state or on time."""
        formulas = self.start | self.assigned
        try:
            uses = {name: self._symbols_in(node) for name, node in formulas.items()}
            needed = {used for node in self.rates.values() for used in self._symbols_in(node).values()}
            order = list(TopologicalSorter({name: used.values() for name, used in uses.items()}).static_order())
        except ModelError as error:
            self.source.fail(None, f"The model {error}")
        except CycleError as error:
            circle = error.args[1][-12:]
            self.source.fail(self.lines[circle[0]], f"These depend on each other in a circle: {', '.join(circle)}.")
        for name in [*order, *self.rates, *sorted(needed)]:
            if name not in formulas and name != "t":
                self.source.fail(self.lines[name], f"'{name}' has no value.")
        values, varying = {"t": 0.0}, {"t", *self.rates}
        for name in order:
            if name != "t":
                known = {node: values[used] for node, used in uses[name].items()}
                values[name] = self.graph.values([formulas[name]], known)[0]
                if name in self.assigned and not varying.isdisjoint(uses[name].values()):
                    varying.add(name)
                elif name not in self.computed and not varying.isdisjoint(uses[name].values()):
                    self.start[name] = self.graph.constant(values[name])
        return values, varying

    def _check_compartments(self, varying: set[str]) -> None:
        ruled = {rule.getVariable() for rule in self.sbml.getListOfRules()}
        for name, species in self.species.items():
            size = self.printer.names.get(self._amount_per_unit(species))
            if size in varying and species.getId() not in ruled:
                self.source.fail(
                    self.lines[name],
                    f"'{name}' is a concentration in the compartment '{size}', whose size changes. "
                    "Give the species as an amount, with hasOnlySubstanceUnits.",
                )
