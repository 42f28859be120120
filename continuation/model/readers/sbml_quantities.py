"""The named quantities of an SBML model, and how they depend on each other."""

import math
from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from continuation.model.expressions import limits, ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Node
from continuation.model.expressions.printing import Printer
from continuation.model.model import Model
from continuation.model.readers.printed import formulas_of, printed, with_formulas
from continuation.model.readers.source import SourceFile


class Quantities:
    """Every table is keyed by the name in our model. A formula holds other quantities as their symbols."""

    def __init__(self, source: SourceFile) -> None:
        self.source, self.printer = source, Printer()
        self.graph, self.symbol = self.printer.graph, self.printer.symbol
        self.budget = limits.Budget("its functions")
        self.lines: dict[str, int] = {}  # of all names, in the order of the states
        self.start: dict[str, Node] = {}  # the value at time 0
        self.computed: dict[str, None] = {}  # the names whose start is an initial assignment
        self.assigned: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        self.events: list[dict[str, Any]] = []  # as `printed` takes them
        self._delayed: dict[Node, Node] = {}  # the quantity behind each delayed symbol
        self._rate_names: dict[str, str] = {}

    def new_name(self, name: str, line: int) -> str:
        while name in self.lines:
            name += "_"
        self.lines[name] = line
        return name

    def delayed(self, node: Node, delay: Node, line: int) -> Node:
        if node == self.symbol("t"):
            return self.graph.sub(node, delay)
        past = self.printer.delayed(symbol := self.symbol(self._named(node, "delayed", line)), delay)
        self._delayed[past] = symbol
        return past

    def rate_of(self, node: Node, line: int) -> Node:
        """Return the derivative in time, as a symbol that `model` will define."""
        name = self._named(node, "changing", line)
        if name != "t" and name not in self._rate_names:
            self._rate_names[name] = self.new_name(f"{name}_rate", line)
        return ONE if name == "t" else self.symbol(self._rate_names[name])

    def behind(self, names: Iterable[str]) -> set[str]:
        """Return these names and all that their assignment rules use, directly or not."""
        found = set(names)
        waiting = list(found)
        while waiting:
            if (name := waiting.pop()) in self.assigned:
                new = set(self._symbols_in(self.assigned[name]).values()) - found
                found |= new
                waiting += new
        return found

    def may_jump(self, name: str) -> bool:
        """Whether the assignment rules behind a quantity have a step, a delay or a rate in them."""
        behind, op = self.behind([name]), self.graph.op
        nodes = self.graph.below(self.assigned[used] for used in behind & self.assigned.keys())
        has_step = any(op[node] in ops.STEPS or op[node] == ops.WHERE or node in self._delayed for node in nodes)
        return has_step or not behind.isdisjoint(self._rate_names.values())

    def after(self, name: str, changes: Mapping[str, Node]) -> Node:
        """Return a quantity's value once an event has made these changes, in terms of the values before."""
        new = {self.symbol(changed): node for changed, node in changes.items()}
        rules = {used: self.assigned[used] for used in sorted(self.behind([name]) & self.assigned.keys())}
        for used in self._in_order(rules):
            if used in rules and (node := self.graph.substitute([rules[used]], new)[0]) != rules[used]:
                new[self.symbol(used)] = node
        return new.get(self.symbol(name), self.symbol(name))

    def model(self, species: Collection[str], description: str) -> Model:
        targets = {name for event in self.events for name in event["set"]} - self.assigned.keys()
        # Only states have a past, and a model needs at least one.
        remembered = self.behind(self.printer.names[symbol] for symbol in self._delayed.values())
        self.rates = dict.fromkeys(targets & remembered if self.rates else targets, ZERO) | self.rates
        if not self.rates:
            self.source.fail(None, "No reaction, rate rule or event changes anything, so there are no equations.")
        self._define_rates()
        values, varying = self._values_at_start(targets)
        if constant := {past: now for past, now in self._delayed.items() if self.printer.names[now] not in varying}:
            self._substitute(constant)
        # What an initial assignment computes from constants follows them when they are varied.
        for name, node in self.start.items():
            computed = name not in varying and name not in species and node not in self.graph.constants
            if computed and varying.isdisjoint(self._symbols_in(node).values()):
                self.assigned.setdefault(name, node)
        states = [name for name in self.lines if name in self.rates]
        parameters = [name for name in self.start if name not in self.rates and name not in self.assigned]
        sections = {"equations": states, "initial": states, "definitions": self.assigned, "parameters": parameters}
        self.source.lines |= {(title, name): self.lines[name] for title, names in sections.items() for name in names}
        starts = {
            name: self.start[name]
            for name in self.computed
            if name not in self.assigned and set(self._symbols_in(self.start[name]).values()) - {"t"}
        }
        equations = {name: self.rates[name] for name in states}
        texts = printed(
            self.printer, parameters, self.events, equations=equations, definitions=self.assigned, starts=starts
        )
        given = values | texts.pop("starts")
        return self.source.model(
            parameters={name: given[name] for name in parameters},
            initial={name: given[name] for name in states},
            bounds={name: (0, math.inf) for name in states if name in species and values[name] >= 0},
            description=description,
            **texts,
        )

    def _named(self, node: Node, stem: str, line: int) -> str:
        if node in self.printer.names:
            return self.printer.names[node]
        name = self.new_name(f"{stem}_{len(self.assigned)}", line)
        self.assigned[name] = node
        return name

    def _symbols_in(self, node: Node) -> dict[Node, str]:
        """The names that a formula uses. A delayed quantity counts as itself, since the past is constant."""
        names, delayed = self.printer.names, self._delayed
        below = self.graph.below([node])
        self.budget.spend(len(below))
        return {inner: names[delayed.get(inner, inner)] for inner in below if inner in names or inner in delayed}

    def _define_rates(self) -> None:
        """Define the symbols that `rate_of` gave out, by the chain rule where there is an assignment rule."""
        done, rules = 0, dict(self.assigned)
        while done < len(self._rate_names):
            waiting, done = list(self._rate_names.items())[done:], len(self._rate_names)
            for name, rate in waiting:
                used, line = self._symbols_in(rules[name]) if name in rules else {}, self.lines[rate]
                if not self._delayed.keys().isdisjoint(used) or not set(self._rate_names.values()).isdisjoint(
                    [name, *used.values()]
                ):
                    self.source.fail(line, f"The rate of '{name}' is needed, but it holds a delay or another rate.")
                moving = (node for node, inner in used.items() if inner == "t" or inner in self.rates or inner in rules)
                direction = {node: self.rate_of(node, line) for node in moving}
                self.assigned[rate] = (
                    directional(self.graph, [rules[name]], direction)[0] if used else self.rates.get(name, ZERO)
                )

    def _substitute(self, new: Mapping[Node, Node]) -> None:
        for table in (self.start, self.assigned, self.rates):
            table.update(zip(list(table), self.graph.substitute(list(table.values()), new)))
        self.events = [with_formulas(event, self.graph.substitute(formulas_of(event), new)) for event in self.events]

    def _in_order(self, formulas: Mapping[str, Node]) -> list[str]:
        needs = {name: self._symbols_in(node).values() for name, node in formulas.items()}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = error.args[1][-12:]
            self.source.fail(self.lines[circle[0]], f"These depend on each other in a circle: {', '.join(circle)}.")

    def _values_at_start(self, targets: set[str]) -> tuple[dict[str, float], set[str]]:
        """Return every name's value at time 0, and the names that depend on a state, an event or the time."""
        formulas = self.start | self.assigned
        order = self._in_order(formulas)
        roots = [*self.rates.values(), *(node for event in self.events for node in formulas_of(event))]
        needed = {used for node in roots for used in self._symbols_in(node).values()}
        for name in [*order, *self.rates, *sorted(needed | targets)]:
            if name not in formulas and name != "t":
                self.source.fail(self.lines[name], f"'{name}' has no value.")
        values, varying = {"t": 0.0}, {"t", *self.rates, *targets}
        for name in order:
            if name != "t":
                uses = self._symbols_in(formulas[name])
                values[name] = self.graph.values([formulas[name]], {node: values[used] for node, used in uses.items()})[
                    0
                ]
                if name in self.assigned and not varying.isdisjoint(uses.values()):
                    varying.add(name)
                elif name not in self.computed and not varying.isdisjoint(uses.values()):
                    self.start[name] = self.graph.constant(values[name])
        return values, varying
