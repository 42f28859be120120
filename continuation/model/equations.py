"""Turn a model's texts into one graph."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from continuation.errors import ModelError
from continuation.model.derivatives import directional
from continuation.model.graph import ONE, ZERO, Graph, Node
from continuation.model.parser import names_in, parse


@dataclass(frozen=True)
class Equations:
    """x' = rates(x, x(t - delays[0]), ..., parameters). `delayed[k][i]` is state i at the k-th delay."""

    graph: Graph
    states: tuple[Node, ...]
    parameters: tuple[Node, ...]
    rates: tuple[Node, ...]
    delays: tuple[Node, ...] = ()
    delayed: tuple[tuple[Node, ...], ...] = ()

    @property
    def arguments(self) -> tuple[Node, ...]:
        """The current states, then the states at each delay."""
        return self.states + tuple(node for states in self.delayed for node in states)


def time_symbol(graph: Graph) -> Node:
    return graph.symbol("time")


def read_equations(
    equations: Mapping[str, str], definitions: Mapping[str, str], parameters: Iterable[str], history: Mapping[str, str]
) -> tuple[Equations, dict[str, Node]]:
    """Return the equations, and the node of each formula in `history`."""
    graph = Graph()
    scope = _Names(graph, equations, parameters)
    for name in _in_order_of_use(definitions):
        scope.nodes[name] = parse(definitions[name], graph, scope, f"The definition of '{name}'")
    rates = {name: parse(text, graph, scope, f"The equation for '{name}'") for name, text in equations.items()}
    used = set(graph.below(rates.values()))
    if scope.time in used:
        name = next(name for name, rate in rates.items() if scope.time in graph.below([rate]))
        raise ModelError(
            f"The equation for '{name}' depends on the time t. Only autonomous equations can be continued: "
            "t may appear only in a delayed state, as in x(t - tau). Write a periodic forcing as two more states."
        )
    past = {name: parse(text, graph, scope, f"The history of '{name}'") for name, text in history.items()}
    if scope.reads_states(past.values()):
        name = next(name for name, node in past.items() if scope.reads_states([node]))
        raise ModelError(f"The history of '{name}' uses a state. It may use only t and the parameters.")
    delayed = {delay: states for delay, states in scope.delayed.items() if not used.isdisjoint(states)}
    parsed = Equations(
        graph, scope.states, scope.parameters, tuple(rates.values()), tuple(delayed), tuple(delayed.values())
    )
    return parsed, past


def _in_order_of_use(definitions: Mapping[str, str]) -> list[str]:
    needs = {name: [used for used in names_in(text) if used in definitions] for name, text in definitions.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1][-12:]))
        raise ModelError(f"The definitions refer to each other in a circle: {circle}.") from None


class _Names:
    """The declared names of one model, with the delays met so far."""

    def __init__(self, graph: Graph, states: Iterable[str], parameters: Iterable[str]) -> None:
        self.graph = graph
        self.time = time_symbol(graph)
        state_nodes = {name: graph.symbol("state", name) for name in states}
        parameter_nodes = {name: graph.symbol("parameter", name) for name in parameters}
        self.states, self.parameters = tuple(state_nodes.values()), tuple(parameter_nodes.values())
        self.nodes = {"t": self.time} | state_nodes | parameter_nodes
        self.delayed: dict[Node, tuple[Node, ...]] = {}
        self._varying = set(self.states)

    def lookup(self, name: str) -> Node | None:
        return self.nodes.get(name)

    def names(self) -> Iterable[str]:
        return (name for name in self.nodes if name != "t")

    def reads_states(self, nodes: Iterable[Node]) -> bool:
        return not self._varying.isdisjoint(self.graph.below(nodes))

    def call(self, name: str, argument: Node) -> Node:
        graph, node = self.graph, self.nodes[name]
        if self.time not in graph.below([argument]) or not self.reads_states([node]):
            raise ModelError(
                f"calls '{name}' like a function. Write {name}*(...) for a product, or x(t - tau) for a delayed state."
            )
        if self.reads_states([argument]):
            raise ModelError(f"gives '{name}' a state-dependent delay. A delay may use only numbers and parameters.")
        if directional(graph, [argument], {self.time: ONE}) != [ONE]:
            raise ModelError(f"gives '{name}' a time-dependent delay. Write {name}(t - tau) with a constant tau.")
        delay = graph.neg(graph.substitute([argument], {self.time: ZERO})[0])
        shifted: dict[Node, Node] = {}
        inside = set(graph.below([node]))
        for earlier, states in [(ZERO, self.states), *self.delayed.items()]:
            if not inside.isdisjoint(states):
                shifted.update(zip(states, self._at(graph.add(earlier, delay))))
        return graph.substitute([node], shifted)[0]

    def _at(self, delay: Node) -> tuple[Node, ...]:
        if delay == ZERO:
            return self.states
        if delay not in self.delayed:
            self.delayed[delay] = tuple(self.graph.symbol("delayed", state, delay) for state in self.states)
            self._varying.update(self.delayed[delay])
        return self.delayed[delay]
