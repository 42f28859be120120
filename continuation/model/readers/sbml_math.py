"""Write SBML's formulas out as a graph.

Function definitions are expanded here, under a budget: libsbml's converter takes exponential time and memory on
functions that call each other.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import libsbml

from continuation.errors import ModelError
from continuation.model.expressions import composites, limits
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.readers.sbml_quantities import Quantities


def _by_type(prefix: str, entries: Mapping[str, Any]) -> dict[int, Any]:
    names = {f"AST_{prefix}{name.upper()}": entry for name, entry in entries.items()}
    return {getattr(libsbml, name): entry for name, entry in names.items() if hasattr(libsbml, name)}


_CONSTANTS = _by_type("CONSTANT_", {"e": math.e, "pi": math.pi, "true": 1, "false": 0})
_CONSTANTS[libsbml.AST_NAME_AVOGADRO] = 6.02214179e23  # the value that SBML level 3 fixes
_SINGLE = _by_type("FUNCTION_", {name: build for name, build in composites.UNARY.items() if name != "log"})
_SINGLE |= _by_type("FUNCTION_", {"ln": composites.UNARY["log"], "ceiling": composites.UNARY["ceil"]})
_SINGLE |= {libsbml.AST_LOGICAL_NOT: composites.negation, libsbml.AST_MINUS: Graph.neg}
_PAIRS = _by_type("", {"minus": Graph.sub, "divide": Graph.div, "power": Graph.power}) | _by_type(
    "FUNCTION_",
    {
        "power": Graph.power,
        "root": lambda g, degree, a: g.power(a, g.div(ONE, degree)),
        "log": lambda g, base, a: composites.logarithm(g, a, base),
        "rem": composites.truncated_remainder,
        "quotient": lambda g, a, b: composites.truncated(g, g.div(a, b)),
    },
)
_PAIRS[libsbml.AST_LOGICAL_IMPLIES] = lambda g, a, b: composites.either(g, composites.negation(g, a), b)
_FOLDED = _by_type("", {"plus": (Graph.add, ZERO), "times": (Graph.mul, ONE)}) | _by_type(
    "LOGICAL_", {"and": (composites.both, ONE), "or": (composites.either, ZERO), "xor": (composites.exactly_one, ZERO)}
)
_EXTREMES = _by_type("FUNCTION_", {name: composites.BINARY[name] for name in ("min", "max")})
_SIGNS = {"lt": "<", "gt": ">", "leq": "<=", "geq": ">=", "eq": "==", "neq": "!="}
_RELATIONS = _by_type("RELATIONAL_", {name: composites.COMPARISONS[sign] for name, sign in _SIGNS.items()})


class Formulas:
    """`lookup` gives the node of an id of the model, or raises ModelError."""

    def __init__(self, known: Quantities, functions: Mapping[str, Any], lookup: Callable[[str], Node]) -> None:
        self.known, self.graph, self.functions, self.lookup = known, known.graph, functions, lookup
        self._calls: dict[tuple[str, tuple[Node, ...]], Node] = {}
        self._line = 0

    def of(self, element: Any, local: Mapping[str, Node]) -> Node:
        self._line = element.getLine()
        return self.node(element.getMath(), local)

    def node(self, tree: Any, local: Mapping[str, Node], depth: int = 0) -> Node:
        if tree is None:
            raise ModelError("has no formula.")
        if depth > 2 * limits.NESTING:
            raise ModelError("is nested too deeply once its functions are written out. Does a function call itself?")
        self.known.budget.spend()
        graph, kind = self.graph, tree.getType()
        if kind == libsbml.AST_NAME:
            name = tree.getName()
            return local[name] if name in local else self.lookup(name)
        if kind == libsbml.AST_NAME_TIME:
            return self.known.symbol("t")
        if kind in _CONSTANTS:
            return graph.constant(_CONSTANTS[kind])
        if tree.isNumber():
            return graph.constant(_number(tree))
        parts = [self.node(child, local, depth + 1) for child in _children(tree, kind)]
        if kind in _FOLDED:
            return reduce(partial(_FOLDED[kind][0], graph), parts, _FOLDED[kind][1])
        if kind in _SINGLE and len(parts) == 1:
            return _SINGLE[kind](graph, *parts)
        if kind in _PAIRS and len(parts) == 2:
            return _PAIRS[kind](graph, *parts)
        if kind in _EXTREMES and parts:
            return reduce(partial(_EXTREMES[kind], graph), parts)
        if kind in _RELATIONS and len(parts) > 1:
            return reduce(graph.mul, [_RELATIONS[kind](graph, a, b) for a, b in zip(parts, parts[1:])])
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            node = parts.pop() if len(parts) % 2 else graph.div(ZERO, ZERO)
            while parts:
                node = graph.where(parts.pop(), parts.pop(), node)
            return node
        if kind == libsbml.AST_FUNCTION_DELAY and len(parts) == 2:
            return self.known.delayed(parts[0], parts[1], self._line)
        if kind == libsbml.AST_FUNCTION_RATE_OF and len(parts) == 1:
            return self.known.rate_of(parts[0], self._line)
        if kind == libsbml.AST_FUNCTION and tree.getName() in self.functions:
            return self._call(tree.getName(), tuple(parts), depth)
        name = tree.getName() or tree.getOperatorName()
        raise ModelError(f"applies '{name}' to {len(parts)} argument(s), which is not supported.")

    def _call(self, name: str, arguments: tuple[Node, ...], depth: int) -> Node:
        if (name, arguments) not in self._calls:
            function = self.functions[name]
            if function.getNumArguments() != len(arguments):
                raise ModelError(f"gives '{name}' {len(arguments)} argument(s); it takes {function.getNumArguments()}.")
            # Before level 3 version 2, rateOf was a function that is marked in this way.
            meaning = function.getAnnotationString()
            if len(arguments) == 1 and "wikipedia.org/wiki/Derivative" in meaning:
                return self.known.rate_of(arguments[0], self._line)
            if "sbml.org/annotations/distribution" in meaning:
                self.known.source.warn(self._line, f"'{name}' stands for a random draw. Its formula is used instead.")
            local = {function.getArgument(k).getName(): argument for k, argument in enumerate(arguments)}
            self._calls[name, arguments] = self.node(function.getBody(), local, depth + 2)
        return self._calls[name, arguments]


def _number(tree: Any) -> float:
    is_scientific = tree.getType() == libsbml.AST_REAL_E and "e" not in repr(tree.getMantissa())
    value = tree.getValue()
    if not math.isfinite(value):
        raise ModelError("has a number that is infinite or undefined.")
    return float(f"{tree.getMantissa()!r}e{tree.getExponent()}") if is_scientific else value


def _children(tree: Any, kind: int) -> list[Any]:
    """libsbml holds a long sum or product as a tree that leans left. It is made flat again."""
    backwards = []
    while kind in _FOLDED and tree.getNumChildren() == 2 and tree.getChild(0).getType() == kind:
        backwards.append(tree.getChild(1))
        tree = tree.getChild(0)
    return [tree.getChild(k) for k in range(tree.getNumChildren())] + backwards[::-1]
