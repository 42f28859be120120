"""Read the differential equations and the events of an SBML model, levels 1 to 3.

A species' symbol is its concentration unless it has only substance units. A kinetic law gives an amount per time,
so a concentration changes by the stoichiometry times that rate, over the size of its own compartment. When that size
changes, the amount is kept.
"""

import math
from collections import Counter
from typing import Any

from continuation.errors import ModelError
from continuation.model.expressions.graph import ONE, ZERO, Node
from continuation.model.expressions.spelling import hint
from continuation.model.model import Model
from continuation.model.readers.sbml_document import open_document
from continuation.model.readers.sbml_quantities import Quantities
from continuation.model.readers.source import SourceFile


def read(source: SourceFile) -> Model:
    document = open_document(source)  # it owns the model's memory, so it must outlive the reader
    from continuation.model.readers.sbml_comp import flattened

    document = flattened(document, source)
    return _Reader(source, document.getModel()).model()


class _Reader:
    """A name in our model is the id, unless that is `t`."""

    def __init__(self, source: SourceFile, sbml: Any) -> None:
        from continuation.model.readers.sbml_math import Formulas

        self.source, self.sbml, self.known = source, sbml, Quantities(source)
        self.graph = self.known.graph
        functions = {function.getId(): function for function in sbml.getListOfFunctionDefinitions()}
        self.formulas = Formulas(self.known, functions, self._lookup)
        self.names: dict[str, str] = {}  # by id
        self.species: dict[str, Any] = {}
        self.flows: dict[str, Node] = {}  # the amount per time that reactions add to each species

    def model(self) -> Model:
        self._declare_all()
        self._read_values()
        self._read_rules()
        self._read_reactions()
        for number, event in enumerate(self.sbml.getListOfEvents(), 1):
            self._read_event(number, event)
        try:
            self._spread_over_compartments()
            return self.known.model(self.species, self.sbml.getName())
        except ModelError as error:
            if self.source.has_placed(error):
                raise
            self.source.fail(None, f"The model {error}" if str(error)[0].islower() else str(error))

    def _declare_all(self) -> None:
        sbml = self.sbml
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
            self.names[element.getId()] = self.known.new_name(name, element.getLine())
        self.species = {self.names[species.getId()]: species for species in sbml.getListOfSpecies()}
        self.compartments = {compartment.getId(): compartment for compartment in sbml.getListOfCompartments()}

    def _lookup(self, identifier: str) -> Node:
        if identifier not in self.names:
            raise ModelError(f"uses '{identifier}', which is not declared.{hint(str(identifier), self.names)}")
        return self.known.symbol(self.names[identifier])

    def _name(self, identifier: str, element: Any) -> str:
        if identifier not in self.names:
            self.source.fail(
                element.getLine(), f"This {element.getElementName()} names '{identifier}', which is not declared."
            )
        return self.names[identifier]

    def _symbol(self, identifier: str, element: Any) -> Node:
        return self.known.symbol(self._name(identifier, element))

    def _formula(self, element: Any, local: dict[str, Node] | None = None) -> Node:
        try:
            return self.formulas.of(element, local or {})
        except ModelError as error:
            self.source.fail(element.getLine(), f"This {element.getElementName()} {error}")

    def _constant(self, name: str, value: float) -> None:
        if not math.isnan(value):
            self.known.start[name] = self.graph.constant(value)

    def _compartment(self, species: Any) -> str:
        if species.getCompartment() not in self.compartments:
            self.source.fail(species.getLine(), f"The compartment of '{species.getId()}' is not declared.")
        return self.names[species.getCompartment()]

    def _read_values(self) -> None:
        graph, known = self.graph, self.known
        for parameter in self.sbml.getListOfParameters():
            if parameter.isSetValue():
                self._constant(self.names[parameter.getId()], parameter.getValue())
        for identifier, compartment in self.compartments.items():
            self._constant(self.names[identifier], compartment.getSize() if compartment.isSetSize() else 1.0)
        for name, species in self.species.items():
            size, is_amount = known.symbol(self._compartment(species)), species.getHasOnlySubstanceUnits()
            if species.isSetInitialAmount():
                known.start[name] = graph.div(graph.constant(species.getInitialAmount()), ONE if is_amount else size)
            elif species.isSetInitialConcentration():
                value = graph.constant(species.getInitialConcentration())
                known.start[name] = graph.mul(value, size if is_amount else ONE)
        for assignment in self.sbml.getListOfInitialAssignments():
            name = self._name(assignment.getSymbol(), assignment)
            known.start[name], known.computed[name] = self._formula(assignment), None

    def _read_rules(self) -> None:
        known = self.known
        for rule in self.sbml.getListOfRules():
            if rule.isAlgebraic():
                self.source.fail(rule.getLine(), "Algebraic rules are not supported. Write it as an assignment rule.")
            name = self._name(rule.getVariable(), rule)
            if name in known.rates or name in known.assigned:
                self.source.fail(rule.getLine(), f"'{name}' has a second rule.")
            (known.rates if rule.isRate() else known.assigned)[name] = self._formula(rule)
            known.lines[name] = rule.getLine()

    def _read_reactions(self) -> None:
        graph, known, flows = self.graph, self.known, self.flows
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
                        flows[name] = combine(flows.get(name, ZERO), graph.mul(count, rate))
        for name, flow in flows.items():
            species = self.species[name]
            if name in known.rates or name in known.assigned:
                self.source.fail(known.lines[name], f"Both a rule and a reaction change '{name}'.")
            if factor := species.getConversionFactor() or self.sbml.getConversionFactor():
                flows[name] = graph.mul(self._symbol(factor, species), flow)
            size = ONE if species.getHasOnlySubstanceUnits() else known.symbol(self._compartment(species))
            known.rates[name] = graph.div(flows[name], size)

    def _rate(self, reaction: Any) -> Node:
        known, name, law = self.known, self.names[reaction.getId()], reaction.getKineticLaw()
        if law is None:
            self.source.fail(reaction.getLine(), f"The reaction '{name}' has no kinetic law.")
        if reaction.isSetFast() and reaction.getFast():
            self.source.fail(reaction.getLine(), f"The reaction '{name}' is marked fast. Give it a rate of its own.")
        local = {}
        for parameter in law.getListOfLocalParameters() if self.sbml.getLevel() > 2 else law.getListOfParameters():
            promoted = known.new_name(f"{name}_{parameter.getId()}", parameter.getLine())
            local[parameter.getId()] = known.symbol(promoted)
            if parameter.isSetValue():
                self._constant(promoted, parameter.getValue())
        known.assigned[name] = self._formula(law, local)
        return known.symbol(name)

    def _stoichiometry(self, part: Any) -> Node:
        if part.isSetStoichiometryMath():
            return self._formula(part.getStoichiometryMath())
        value = part.getStoichiometry() / (part.getDenominator() or math.nan)
        if self.sbml.getLevel() > 2 and part.isSetId():
            if self.names[part.getId()] not in self.known.start:
                self._constant(self.names[part.getId()], value)
            return self._symbol(part.getId(), part)
        if not math.isfinite(value):
            self.source.fail(part.getLine(), f"The stoichiometry of '{part.getSpecies()}' is not given.")
        return self.graph.constant(value)

    def _read_event(self, number: int, event: Any) -> None:
        """From level 3 version 2 on, any part may lack its formula, and is then without effect."""
        changes: dict[str, Node] = {}
        for assignment in event.getListOfEventAssignments():
            target = self._name(assignment.getVariable(), assignment)
            if target in changes or target in self.known.assigned:
                cause = "twice" if target in changes else "although a rule or a kinetic law gives its value"
                self.source.fail(assignment.getLine(), f"This event sets '{target}' {cause}.")
            if assignment.isSetMath():
                changes[target] = self._formula(assignment)
        parts = {"when": event.getTrigger(), "delay": event.getDelay(), "priority": event.getPriority()}
        nodes = {key: self._formula(part) for key, part in parts.items() if part is not None and part.isSetMath()}
        if changes and "when" in nodes:
            name, trigger = event.getId() or str(number), event.getTrigger()
            flags = {"at_start": True} if not trigger.getInitialValue() else {}
            flags |= {"persistent": False} if not trigger.getPersistent() else {}
            flags |= {"values_at_trigger": False} if not event.getUseValuesFromTriggerTime() else {}
            self.known.events.append({"name": name, **nodes, "set": changes, **flags})
            self.source.lines["events", name] = event.getLine()

    def _spread_over_compartments(self) -> None:
        """Make concentrations follow the sizes of their compartments."""
        known, contents = self.known, dict[str, list[str]]()
        for name, species in self.species.items():
            if not species.getHasOnlySubstanceUnits() and name not in known.assigned:
                contents.setdefault(self._compartment(species), []).append(name)
        for compartment, names in contents.items():
            behind, size = known.behind([compartment]), known.symbol(compartment)
            events = [event for event in known.events if not behind.isdisjoint(event["set"])]
            drifts = "t" in behind or not behind.isdisjoint(known.rates)
            if not events and not drifts:
                continue
            # A concentration can be rescaled only by an event that reads it at the moment of the change.
            for event in events:
                if all(node in self.graph.constants for node in event["set"].values()):
                    event["values_at_trigger"] = False
            unseen = known.may_jump(compartment) and drifts
            unseen |= any("delay" in event and event.get("values_at_trigger", True) for event in events)
            unseen |= self._coincide(events, {*names, *behind})
            states = [name for name in names if name in known.rates and not (unseen and name in self.flows)]
            for name in names:
                if name not in states:
                    self._keep_as_amount(name, size)
                elif name in self.flows and drifts:
                    growth = self.graph.div(known.rate_of(size, known.lines[compartment]), size)
                    known.rates[name] = self.graph.sub(known.rates[name], self.graph.mul(known.symbol(name), growth))
            if states and events:
                self._rescale(states, compartment, events)

    def _coincide(self, events: list[dict[str, Any]], names: set[str]) -> bool:
        """Whether one of the events fixes its values at a trigger that another shares, which sets one of the names."""
        triggers = Counter(event["when"] for event in self.known.events if not names.isdisjoint(event["set"]))
        return any(triggers[event["when"]] > 1 and event.get("values_at_trigger", True) for event in events)

    def _keep_as_amount(self, name: str, size: Node) -> None:
        """The species' amount becomes the state or the parameter, and its concentration a definition."""
        graph, known, species = self.graph, self.known, self.species[name]
        amount = known.new_name(f"{name}_amount", known.lines[name])
        if name not in known.start:
            self.source.fail(known.lines[name], f"'{name}' has no value.")
        known.start[amount] = graph.mul(known.start.pop(name), size)
        if name in known.computed:
            known.computed[amount] = known.computed.pop(name)
        elif species.isSetInitialAmount():
            known.start[amount] = graph.constant(species.getInitialAmount())
        if known.rates.pop(name, None) is not None:
            known.rates[amount] = self.flows[name]
        known.assigned[name], self.species[amount] = graph.div(known.symbol(amount), size), species
        for event in known.events:
            if name in event["set"]:
                event["set"][amount] = graph.mul(event["set"].pop(name), size)

    def _rescale(self, states: list[str], compartment: str, events: list[dict[str, Any]]) -> None:
        """As in SBML, a concentration that the same event sets refers to the size before it."""
        graph, known = self.graph, self.known
        for event in events:
            if "delay" in event and event.get("values_at_trigger", True):
                self.source.fail(
                    self.source.lines["events", event["name"]],
                    f"This delayed event resizes '{compartment}', in which a rate rule changes the concentration "
                    f"'{states[0]}'. Give that species as an amount, with hasOnlySubstanceUnits.",
                )
            known.budget.spend(len(states))
            ratio = graph.div(known.symbol(compartment), known.after(compartment, event["set"]))
            event["set"] |= {name: graph.mul(event["set"].get(name, known.symbol(name)), ratio) for name in states}
