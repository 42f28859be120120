"""Initial values and parameters that are given as formulas in the others."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from continuation.errors import ModelError
from continuation.model.entries import about
from continuation.model.equations import Names
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.expressions.parser import parse


class Formulas:
    """Each formula's text, by name. In one, a state stands for its initial value and t for 0."""

    def __init__(self, scope: Names, texts: Mapping[str, str]) -> None:
        self.scope, self.texts = scope, dict(texts)
        self._nodes: dict[Node, Node] = {}  # by symbol, in terms of the values that are plain numbers
        with scope.graph.lock:
            self._resolve()

    def changed(self, texts: Mapping[str, str | None]) -> "Formulas":
        """Return a copy with other formulas. None makes a name a plain number."""
        merged = {name: text for name, text in {**self.texts, **texts}.items() if text is not None}
        return self if merged == self.texts else Formulas(self.scope, merged)

    def nodes(self, initial: Mapping[str, float]) -> dict[str, Node]:
        """Return each formula in terms of the plain parameters alone."""
        graph, symbols = self.scope.graph, self.scope.nodes
        if not self.texts:
            return {}
        with graph.lock:
            numbers = {symbols[name]: graph.constant(x) for name, x in initial.items() if name not in self.texts}
            return dict(zip(self.texts, graph.substitute([self._nodes[symbols[name]] for name in self.texts], numbers)))

    def values(self, numbers: Mapping[str, float]) -> dict[str, float]:
        """Return each formula's value, given the parameters and the initial values."""
        graph, symbols = self.scope.graph, self.scope.nodes
        known = dict.fromkeys(self.scope.states, math.nan) | {symbols[name]: x for name, x in numbers.items()}
        values = dict(zip(self.texts, graph.values([self._nodes[symbols[name]] for name in self.texts], known)))
        for name in (name for name, value in values.items() if not math.isfinite(value)):
            used = set(graph.below([self._nodes[symbols[name]]]))
            missing = [other for other, node in symbols.items() if node in used and math.isnan(known.get(node, 0))]
            cause = f"uses '{missing[0]}', which has no initial value" if missing else f"is {values[name]} here"
            with about(self._section(name), name):
                raise ModelError(f"The formula for '{name}' under [{self._section(name)}] {cause}.")
        return values

    def _section(self, name: str) -> str:
        return "initial" if self.scope.nodes[name] in self.scope.states else "parameters"

    def _resolve(self) -> None:
        scope, graph = self.scope, self.scope.graph
        names, parsed = {scope.nodes[name]: name for name in self.texts}, {}
        for symbol, name in names.items():
            with about(self._section(name), name):
                node = parse(self.texts[name], graph, scope, f"'{name}' under [{self._section(name)}]")
            at_start = {past: now for row in scope.delayed.values() for past, now in zip(row, scope.states)}
            parsed[symbol] = graph.substitute([node], at_start | {scope.time: ZERO})[0]
        needs = {symbol: names.keys() & graph.below([node]) for symbol, node in parsed.items()}
        try:
            for symbol in TopologicalSorter(needs).static_order():
                self._nodes[symbol] = graph.substitute([parsed[symbol]], {k: self._nodes[k] for k in needs[symbol]})[0]
        except CycleError as error:
            circle = [names[symbol] for symbol in reversed(error.args[1][-12:])]
            with about(self._section(circle[0]), circle[0]):
                raise ModelError(f"These values refer to each other in a circle: {' -> '.join(circle)}.") from None
