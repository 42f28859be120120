"""Turn a model's texts into one graph."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any

from continuation.errors import ModelError
from continuation.model.entries import about
from continuation.model.events import Event, read_event
from continuation.model.expressions import ops
from continuation.model.expressions.alike import parse_alike
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.expressions.limits import Budget
from continuation.model.expressions.parser import names_in, parse
from continuation.model.expressions.spelling import Spellings, hint

if TYPE_CHECKING:
    from continuation.model.expressions.shapes import Shape

_TIME, _STATE = 1, 2
_MANY = 32  # equations; fewer seldom repeat a form often enough to repay the look


@dataclass(frozen=True)
class Equations:
    """x' = rates(t, x, x(t - delays[0]), ..., parameters). `delayed[k][i]` is state i at the k-th delay.

    If they are `discrete`, the rates are the next state. `forcing_period` is set only if the user gave it.
    `inputs` are symbols that vary from point to point as the arguments do, but that nothing is differentiated by.
    """

    graph: Graph
    states: tuple[Node, ...]
    parameters: tuple[Node, ...]
    rates: tuple[Node, ...]
    delays: tuple[Node, ...] = ()
    delayed: tuple[tuple[Node, ...], ...] = ()
    events: tuple[Event, ...] = ()
    discrete: bool = False
    forcing_period: Node | None = None
    inputs: tuple[Node, ...] = ()

    @property
    def time(self) -> Node:
        return time_symbol(self.graph)

    @cached_property
    def timed(self) -> bool:
        """Whether the rates read the time."""
        if self.shapes:
            return any(self.time in shape.others.values() for shape in self.shapes)
        return self.time in self.graph.below(self.rates)

    @cached_property
    def shapes(self) -> "list[Shape] | None":
        """The rates as a few shapes whose variables are the arguments, if they are many and repeat."""
        if len(self.rates) < _MANY:
            return None
        from continuation.model.expressions.shapes import shapes_of

        return shapes_of(self.graph, self.rates, self.arguments)

    @cached_property
    def operations(self) -> frozenset[int]:
        """Those that the rates use."""
        parts = [(shape.template, [shape.root]) for shape in self.shapes or ()]
        return frozenset(
            graph.op[node] for graph, roots in parts or [(self.graph, list(self.rates))] for node in graph.below(roots)
        )

    def of_shape(self, shape: "Shape") -> "Equations":
        """Return the one equation of a shape. Its parameters are all of these, followed by the shape's numbers."""
        graph, own = shape.template, {node: symbol for symbol, node in shape.others.items()}
        parameters = [own.get(node) or graph.symbol("unused", node) for node in self.parameters]
        return Equations(graph, tuple(shape.variables), (*parameters, *shape.numbers), (shape.root,))

    @property
    def arguments(self) -> tuple[Node, ...]:
        """The current states, then the states at each delay."""
        return self.states + tuple(node for states in self.delayed for node in states)


def time_symbol(graph: Graph) -> Node:
    return graph.symbol("time")


def read_equations(
    equations: Mapping[str, str],
    definitions: Mapping[str, str],
    parameters: Collection[str],
    history: Mapping[str, str],
    events: Sequence[Mapping[str, Any]] = (),
    discrete: bool = False,
    forcing_period: str | None = None,
) -> tuple[Equations, dict[str, Node], "Names"]:
    """Return the equations, the node of each formula in `history`, and the names for further formulas."""
    graph = Graph()
    scope = Names(graph, equations, parameters, definitions)

    def parsed(section: str, title: str, name: str, text: str) -> Node:
        with about(section, name):
            return parse(text, graph, scope, f"{title} '{name}'")

    for name in _in_order_of_use(definitions, scope.spellings):
        scope.nodes[name] = parsed("definitions", "The definition of", name, definitions[name])
    alike = parse_alike(list(equations.values()), graph, scope) if len(equations) >= _MANY else {}
    rates = {
        name: alike[k] if k in alike else parsed("equations", "The equation for", name, text)
        for k, (name, text) in enumerate(equations.items())
    }
    happenings = tuple(
        read_event(event, number, lambda text, place: parse(text, graph, scope, place), scope.target)
        for number, event in enumerate(events, 1)
    )
    past = {name: parsed("history", "The history of", name, text) for name, text in history.items()}
    for name, node in past.items():
        if scope.reads(node) & _STATE:
            with about("history", name):
                raise ModelError(f"The history of '{name}' uses a state. It may use only t and the parameters.")
    roots = [*rates.values(), *(node for event in happenings for node in event.formulas)]
    used = set(graph.below(roots)) if scope.delayed else set()
    delayed = {delay: states for delay, states in scope.delayed.items() if not used.isdisjoint(states)}
    nodes = tuple(rates.values())
    read = Equations(graph, scope.states, scope.parameters, nodes, tuple(delayed), tuple(delayed.values()))
    if discrete and delayed:
        with about("", "discrete"):
            raise ModelError(
                "A map cannot have a delayed state. Keep the past in a state of its own: "
                'for x(t - 1), add the equation y = "x" and write y.'
            )
    period = None if forcing_period is None else _period(forcing_period, scope)
    return replace(read, events=happenings, discrete=discrete, forcing_period=period), past, scope


def _period(text: str, scope: "Names") -> Node:
    with about("", "forcing_period"):
        node = parse(text, scope.graph, scope, "forcing_period")
        if scope.reads(node) or not scope.graph.constants.get(node, 1) > 0:
            raise ModelError("forcing_period must be positive, and may use only numbers and parameters.")
    return node


def _in_order_of_use(definitions: Mapping[str, str], spellings: Spellings) -> list[str]:
    needs = {
        name: [used for used in map(spellings.find, names_in(text)) if used and used in definitions]
        for name, text in definitions.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1][-12:]))
        with about("definitions", error.args[1][-1]):
            raise ModelError(f"The definitions refer to each other in a circle: {circle}.") from None


class Names:
    """The declared names of one model, with the delays met so far."""

    def __init__(
        self, graph: Graph, states: Collection[str], parameters: Collection[str], definitions: Collection[str]
    ) -> None:
        self.graph = graph
        self.time = time_symbol(graph)
        state_nodes = {name: graph.symbol("state", name) for name in states}
        parameter_nodes = {name: graph.symbol("parameter", name) for name in parameters}
        self.states, self.parameters = tuple(state_nodes.values()), tuple(parameter_nodes.values())
        self.nodes = {"t": self.time} | state_nodes | parameter_nodes
        self.spellings = Spellings([*self.nodes, *definitions])
        self.delayed: dict[Node, tuple[Node, ...]] = {}
        self._varying = {state: (index, ZERO) for index, state in enumerate(self.states)}  # which state, at which delay
        self._reads: list[int] = []
        self._delay_of: dict[Node, Node] = {}
        self._budget = Budget("its delays")

    def lookup(self, name: str) -> Node | None:
        node = self.nodes.get(name)
        return self.nodes.get(self.spellings.find(name) or name) if node is None else node

    def names(self) -> Iterable[str]:
        return (name for name in self.spellings.declared if name != "t")

    def target(self, name: str, place: str) -> Node:
        """Return the symbol of the state or the parameter that an event sets."""
        declared = self.spellings.find(str(name))
        node = self.nodes.get(declared or "")
        if node is None or node not in [self.graph.symbol(role, declared) for role in ("state", "parameter")]:
            near = "" if declared else hint(str(name), self.names())
            raise ModelError(f"{place} sets '{name}', which is not a state or a parameter.{near}")
        return node

    def reads(self, node: Node) -> int:
        """Return which of _TIME and _STATE the node depends on. Each node of the graph is looked at once."""
        known, operands = self._reads, self.graph.operands
        for new in range(len(known), node + 1):
            flags = _STATE if new in self._varying else _TIME if new == self.time else 0
            for operand in operands[new]:
                flags |= known[operand]
            known.append(flags)
        return known[node]

    def call(self, name: str, argument: Node) -> Node:
        graph, node = self.graph, self.nodes[self.spellings.find(name) or name]
        if not self.reads(argument) & _TIME or not self.reads(node) or node == self.time:
            raise ModelError(
                f"calls '{name}' like a function. Write {name}*(...) for a product, or x(t - tau) for a delayed state."
            )
        if self.reads(argument) & _STATE:
            raise ModelError(f"gives '{name}' a state-dependent delay. A delay may use only numbers and parameters.")
        if argument not in self._delay_of:
            self._below(argument)
            if directional(graph, [argument], {self.time: ONE}) != [ONE] or self._jumps_in_time(argument):
                raise ModelError(f"gives '{name}' a time-dependent delay. Write {name}(t - tau) with a constant tau.")
            self._delay_of[argument] = graph.neg(graph.substitute([argument], {self.time: ZERO})[0])
        delay = self._delay_of[argument]
        shifted = {self.time: graph.sub(self.time, delay)} if self.reads(node) & _TIME else {}
        for inner in self._below(node):
            if inner in self._varying:
                index, earlier = self._varying[inner]
                shifted[inner] = self._at(graph.add(earlier, delay))[index]
        return graph.substitute([node], shifted)[0]

    def _jumps_in_time(self, argument: Node) -> bool:
        """A step such as floor(t) has no slope, yet changes the delay."""
        graph = self.graph
        return any(
            self.reads(node if graph.op[node] in ops.STEPS else graph.operands[node][0])
            for node in graph.below([argument])
            if graph.op[node] in ops.STEPS or graph.op[node] == ops.WHERE
        )

    def _below(self, node: Node) -> list[Node]:
        nodes = self.graph.below([node])
        self._budget.spend(len(nodes))
        return nodes

    def _at(self, delay: Node) -> tuple[Node, ...]:
        if delay == ZERO:
            return self.states
        if delay not in self.delayed:
            self._budget.spend(len(self.states))
            self.delayed[delay] = tuple(self.graph.symbol("delayed", state, delay) for state in self.states)
            self._varying.update((node, (index, delay)) for index, node in enumerate(self.delayed[delay]))
        return self.delayed[delay]
