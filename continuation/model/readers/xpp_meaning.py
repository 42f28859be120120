"""Write XPPAUT's formulas out as a graph: its functions, sums and shifts leave no trace."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from continuation.errors import ModelError
from continuation.model.expressions import composites, limits, ops
from continuation.model.expressions.graph import ZERO, Graph, Node
from continuation.model.expressions.printing import Printer
from continuation.model.expressions.spelling import hint, plain_name
from continuation.model.readers.xpp_formulas import Call, Chain, Formula
from continuation.model.readers.xpp_tables import Table, by_formula, by_values


def key_of(name: str) -> str:
    return plain_name(name).lower()


@dataclass
class Declared:
    """`role` is "equations", "parameters", "definitions" or "functions". A table is a function."""

    name: str
    role: str
    line: int
    formula: Formula
    arguments: tuple[str, ...] = ()
    fixed: bool = False  # declared by par, number or !
    table: Table | None = None


def _remainder(g: Graph, a: Node, b: Node) -> Node:
    """C's fmod, with the divisor added to a negative result."""
    if g.constants.get(b, 0) > 0:
        return composites.modulo(g, a, b)
    rest = composites.truncated_remainder(g, a, b)
    return g.where(g.apply(ops.LESS, rest, ZERO), g.add(rest, b), rest)


_OPERATORS: dict[str, Callable[[Graph, Node, Node], Node]] = {
    "+": Graph.add,
    "-": Graph.sub,
    "*": Graph.mul,
    "/": Graph.div,
    "^": Graph.power,
    "**": Graph.power,
    "&": composites.both,
    "|": composites.either,
} | composites.COMPARISONS
_BESSEL = ("besselj", "bessely", "besseli")
_SAME = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log log10 sqrt abs sign erf erfc ceil lgamma"
_BUILT_IN: dict[str, tuple[int, Callable[..., Node]]] = {name: (1, composites.UNARY[name]) for name in _SAME.split()}
_BUILT_IN |= {name: (2, composites.BINARY[name]) for name in ("atan2", "min", "max")} | {
    "-": (1, Graph.neg),
    "ln": _BUILT_IN["log"],
    "flr": (1, composites.UNARY["floor"]),
    "not": (1, composites.negation),
    "heav": (1, composites.heaviside),
    "mod": (2, _remainder),
    "if": (3, Graph.where),
    **{name: (2, composites.ORDERED[name]) for name in _BESSEL},
}
_RANDOM = ("ran", "normal", "poisson")


@dataclass
class Meaning:
    """Evaluates formulas. States, parameters and fixed quantities become symbols, so their order does not matter."""

    declared: Mapping[str, Declared] = field(default_factory=dict)
    auxiliary: frozenset[str] = frozenset()
    first_time: float = 0.0

    def __post_init__(self) -> None:
        self.printer = Printer()
        self.graph = self.printer.graph
        self.time = self.printer.symbol("t")
        self.start = self.graph.constant(self.first_time)
        self.symbols = {key: self.printer.symbol(d.name) for key, d in self.declared.items() if d.role != "functions"}
        self.owners = {node: self.declared[key] for key, node in self.symbols.items()}
        # As XPPAUT stores them, which `shift` relies on: the constants, and apart from them states, then the rest.
        variables = sorted(
            (n for n, d in self.owners.items() if not d.fixed), key=lambda n: self.owners[n].role != "equations"
        )
        rows = [node for node, d in self.owners.items() if d.fixed], variables
        self.places = {node: (row, place) for row in rows for place, node in enumerate(row)}
        self.counts: dict[str, Declared] = {}  # the parameters that give a sum's limit, a shift or an order
        self.has_delay = self.reads_time = False
        self.budget = limits.Budget("its functions and sums")
        self._calls: dict[tuple[str, tuple[Node, ...]], Node] = {}
        self._depth = 0

    def node(self, formula: Formula, local: Mapping[str, Node]) -> Node:
        self.budget.spend()
        if isinstance(formula, float):
            return self.graph.constant(formula)
        if isinstance(formula, str):
            return self._variable(formula, local)
        self._descend()
        if isinstance(formula, Chain):
            node = self.node(formula.first, local)
            for sign, operand in formula.rest:
                node = _OPERATORS[sign](self.graph, node, self.node(operand, local))
        else:
            node = self._call(formula, local)
        self._depth -= 1
        return node

    def whole_number(self, node: Node, purpose: str) -> int:
        value = self._value(node, purpose)
        if not abs(value) < 1e15:
            raise ModelError(f"has {value:g} as {purpose}.")
        return int(value)

    def _value(self, node: Node, purpose: str) -> float:
        if node in self.graph.constants:
            return self.graph.constants[node]
        self._descend()
        known = {}
        below = self.graph.below([node])
        self.budget.spend(len(below))
        for symbol in below:
            if self.graph.op[symbol] == ops.SYMBOL:
                owner = self.owners.get(symbol)
                if owner is None or owner.role == "equations":
                    raise ModelError(f"has {purpose} that changes with time. It must be a fixed whole number.")
                if owner.role == "parameters":
                    self.counts[owner.name] = owner
                known[symbol] = self._value(self.node(owner.formula, {}), purpose)
        self._depth -= 1
        return self.graph.values([node], known)[0]

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > 2 * limits.NESTING:
            raise ModelError("is nested too deeply once its functions are written out. Does a function call itself?")

    def _variable(self, name: str, local: Mapping[str, Node]) -> Node:
        key = key_of(name)
        node = local.get(key, self.symbols.get(key))
        if node is not None:
            return node
        if key in ("t", "pi"):
            self.reads_time |= key == "t"
            return self.graph.add(self.time, self.start) if key == "t" else self.graph.constant(math.pi)
        if key in self.auxiliary:
            raise ModelError(f"uses '{name}', which is only an aux. Define it without 'aux' to use it in formulas.")
        if key in self.declared or key in _BUILT_IN:
            raise ModelError(f"uses the function '{name}' without an argument. Write {name}(...).")
        near = hint(name, [declared.name for declared in self.declared.values()])
        raise ModelError(f"uses '{name}', which is not declared.{near} A parameter needs a line 'par {name}=...'.")

    def _call(self, call: Call, local: Mapping[str, Node]) -> Node:
        key = key_of(call.name)
        if key == "sum":
            low, high = (self.whole_number(self.node(end, local), "a sum's limit") for end in call.arguments[:2])
            self.budget.spend(max(0, high + 1 - low) * len(local))
            terms = ({**local, "i'": self.graph.constant(index)} for index in range(low, high + 1))
            return self.graph.total([self.node(call.arguments[2], term) for term in terms])
        arguments = tuple([self.node(argument, local) for argument in call.arguments])
        function = self.declared.get(key)
        if function and function.role == "functions":
            _check_count(call, len(function.arguments))
            if (key, arguments) not in self._calls:
                try:
                    self._calls[key, arguments] = self._applied(function, arguments)
                except ModelError as error:
                    if str(error).startswith("calls the function"):
                        raise
                    raise ModelError(
                        f"calls the function '{function.name}' of line {function.line}, which {error}"
                    ) from None
            return self._calls[key, arguments]
        if key in _BUILT_IN:
            _check_count(call, _BUILT_IN[key][0])
            if key in _BESSEL:
                arguments = self.graph.constant(self.whole_number(arguments[0], "an order")), arguments[1]
            return _BUILT_IN[key][1](self.graph, *arguments)
        if key in ("delay", "shift"):
            _check_count(call, 2)
            return self._delay(*arguments) if key == "delay" else self._shift(*arguments)
        if key in _RANDOM:
            raise ModelError(f"uses '{call.name}'. Noise (wiener, ran, normal) cannot be continued: remove the term.")
        if function or key in local:
            raise ModelError(f"calls '{call.name}' like a function. Write {call.name}*(...) for a product.")
        functions = [*_BUILT_IN, *(d.name for d in self.declared.values() if d.role == "functions")]
        raise ModelError(f"calls '{call.name}', which is not a supported function.{hint(call.name, functions)}")

    def _applied(self, function: Declared, arguments: tuple[Node, ...]) -> Node:
        if function.table is None:
            return self.node(function.formula, dict(zip(function.arguments, arguments)))
        if function.table.values:
            return by_values(self.graph, function.table, arguments[0], self.budget)
        formula = self.node(function.formula, {})  # its t, also within the functions that it calls, is the argument
        below = self.graph.below([formula])
        self.budget.spend(2 * len(below))
        if any(self.owners[node].role == "equations" for node in below if node in self.owners):
            raise ModelError("is a table that uses a state. It may use only t and the parameters.")
        time = self.graph.add(self.time, self.start)
        return by_formula(
            self.graph, function.table, arguments[0], lambda x: self.graph.substitute([formula], {time: x})[0]
        )

    def _delay(self, state: Node, lag: Node) -> Node:
        if state not in self.owners or self.owners[state].role != "equations":
            raise ModelError("delays something that is not a state. Write delay(x,tau) with a state x.")
        self.has_delay = True
        return self.printer.delayed(state, lag)

    def _shift(self, start: Node, offset: Node) -> Node:
        if start not in self.owners:
            raise ModelError("shifts something that is not a declared name. Write shift(x0,k).")
        owner, steps = self.owners[start], self.whole_number(offset, "a shift")
        row, place = self.places[start]
        if not 0 <= place + steps < len(row):
            raise ModelError(f"shifts '{owner.name}' by {steps}, past the last name of its kind.")
        return row[place + steps]


def _check_count(call: Call, count: int) -> None:
    if len(call.arguments) != count:
        raise ModelError(f"gives '{call.name}' {len(call.arguments)} argument(s); it takes {count}.")
