"""An expression graph in which equal subexpressions are one node."""

import math
import operator
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Protocol

from continuation.model.expressions import ops, special
from continuation.model.expressions.bernoulli import bernoulli
from continuation.model.expressions.constants import as_written, error_of, exact_result, radius_of

Node = int
ZERO, ONE, TWO = 0, 1, 2  # the nodes of these constants, in every graph

_FOLD: dict[int, Callable[..., float]] = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.DIV: operator.truediv,
    ops.NEG: operator.neg,
    ops.SQUARE: lambda a: a * a,
    ops.POWI: math.pow,
    ops.POW: math.pow,
    ops.EXP: math.exp,
    ops.EXPM1: math.expm1,
    ops.LOG: math.log,
    ops.SQRT: math.sqrt,
    ops.SIN: math.sin,
    ops.COS: math.cos,
    ops.TAN: math.tan,
    ops.ASIN: math.asin,
    ops.ACOS: math.acos,
    ops.ATAN: math.atan,
    ops.ATAN2: math.atan2,
    ops.SINH: math.sinh,
    ops.COSH: math.cosh,
    ops.TANH: math.tanh,
    ops.ASINH: math.asinh,
    ops.ACOSH: math.acosh,
    ops.ATANH: math.atanh,
    ops.ERF: math.erf,
    ops.EXPIT: lambda a: math.exp(min(a, 0)) / (1 + math.exp(-abs(a))),
    ops.BERNOULLI: bernoulli,
    **special.VALUES,
    ops.ABS: abs,
    ops.MIN: min,
    ops.MAX: max,
    ops.SIGN: lambda a: (a > 0) - (a < 0),
    ops.FLOOR: math.floor,
    ops.LESS: operator.lt,
    ops.LESS_EQUAL: operator.le,
    ops.EQUAL: operator.eq,
    ops.WHERE: lambda condition, a, b: a if condition else b,
}
_LOOKING_DEEPER = ops.NEG, ops.POW, ops.POWI, ops.WHERE  # whose simplifications need more than a look at the nodes


class Opaque(Protocol):
    """A function of `width` numbers that is known only by its values. Further inputs are directions."""

    width: int

    def __call__(self, inputs: Sequence[float]) -> Sequence[float]: ...


class Graph:
    """Nodes are numbered in order of creation, so operands always come before their users.

    The graph only grows. Whoever adds to a graph that other threads can see holds `lock`.
    """

    def __init__(self) -> None:
        self.op: list[int] = []
        self.operands: list[tuple[Node, ...]] = []
        self.constants: dict[Node, float] = {}
        # Of constants that are not quite what their floats say: the exact value if it is rational, and the error.
        self._inexact: dict[Node, tuple[Fraction | None, float]] = {}
        self.lock = threading.RLock()
        self.function: Opaque | None = None  # what CALL nodes call
        self._known: dict[Hashable, Node] = {}
        for value in (0.0, 1.0, 2.0):
            self.constant(value)

    def constant(self, value: float) -> Node:
        node = self._node(ops.CONSTANT, (), float(value))
        self.constants.setdefault(node, float(value))
        return node

    def fraction(self, exact: Fraction) -> Node:
        value = float(exact)
        return (
            self.constant(value)
            if exact == as_written(value)
            else self._approximate(exact, value, exact, math.ulp(value))
        )

    def rational(self, node: Node) -> Fraction | None:
        """Return the exact value of a constant, unless it may be irrational."""
        if node in self._inexact:
            return self._inexact[node][0]
        value = self.constants[node]
        return as_written(value) if math.isfinite(value) and value not in (math.pi, math.e) else None

    def radius(self, node: Node) -> float:
        """Return a bound on the error of a constant."""
        return self._inexact[node][1] if node in self._inexact else radius_of(self.constants[node])

    def symbol(self, *key: Hashable) -> Node:
        """Return the input that `key` names, such as ("state", "x")."""
        return self._node(ops.SYMBOL, (), (ops.SYMBOL, key))

    def add(self, a: Node, b: Node) -> Node:
        if a == ZERO or b == ZERO:
            return a + b
        return self._folded(ops.ADD, (a, b) if a < b else (b, a))

    def sub(self, a: Node, b: Node) -> Node:
        if b == ZERO:
            return a
        if a == ZERO:
            return self.neg(b)
        return ZERO if a == b else self._folded(ops.SUB, (a, b))

    def mul(self, a: Node, b: Node) -> Node:
        if a <= ONE or b <= ONE:
            return a * b
        if a == b:
            return self._folded(ops.SQUARE, (a,))
        return self._folded(ops.MUL, (a, b) if a < b else (b, a))

    def div(self, a: Node, b: Node) -> Node:
        return a if b == ONE or (a == ZERO and b != ZERO) else self._folded(ops.DIV, (a, b))

    def neg(self, a: Node) -> Node:
        return self.operands[a][0] if self.op[a] == ops.NEG else self._folded(ops.NEG, (a,))

    def power(self, a: Node, b: Node) -> Node:
        exponent = None if b in self._inexact else self.constants.get(b)
        if exponent == 0.5:
            return self._folded(ops.SQRT, (a,))
        if exponent is None or not exponent.is_integer() or abs(exponent) > 64:
            return self._folded(ops.POW, (a, b))
        if exponent < 0:
            return self.div(ONE, self.power(a, self.constant(-exponent)))
        if exponent > 2:
            return self._folded(ops.POWI, (a, b))
        return self.mul(a, a) if exponent == 2 else a if exponent == 1 else ONE

    def where(self, condition: Node, a: Node, b: Node) -> Node:
        if condition in self.constants:
            return a if self.constants[condition] else b
        return a if a == b else self._folded(ops.WHERE, (condition, a, b))

    def total(self, terms: Iterable[Node]) -> Node:
        result = ZERO
        for term in terms:
            result = self.add(result, term)
        return result

    def apply(self, op: int, *operands: Node) -> Node:
        """Return the simplified node for any operation."""
        simplify = _SIMPLIFIED.get(op)
        return simplify(self, *operands) if simplify else self._folded(op, operands)

    def apply_each(self, op: int, *columns: Sequence[Node]) -> list[Node]:
        """Return `apply` for each row of operands, in a quarter of the time where there is nothing to simplify."""
        if op in _LOOKING_DEEPER:
            return [self.apply(op, *operands) for operands in zip(*columns)]
        nodes, constants, number, all_ops, all_operands = (
            [],
            self.constants,
            self._known.setdefault,
            self.op,
            self.operands,
        )
        binary, commutes = len(columns) > 1, op in (ops.ADD, ops.MUL)
        for operands in zip(*columns):
            a, b = operands[0], operands[-1]
            if a <= ONE or b <= ONE or (binary and a == b) or (a in constants and b in constants):
                node = self.apply(op, *operands)
            else:
                if commutes and b < a:
                    operands = b, a
                node = number((op, operands), len(all_ops))
                if node == len(all_ops):
                    all_ops.append(op)
                    all_operands.append(operands)
            nodes.append(node)
        return nodes

    def stamped(self, template: "Graph", root: Node, columns: Mapping[Node, Sequence[Node]], count: int) -> list[Node]:
        """Return `count` copies of the root of another graph, with each symbol replaced by the nodes of its column."""
        new = dict(columns)
        for node in template.below([root]):
            if node in template.constants:
                new[node] = [self.copied(template, node)] * count
            elif operands := [new[operand] for operand in template.operands[node]]:
                same = all(column[0] == column[-1] and column.count(column[0]) == count for column in operands)
                nodes = self.apply_each(template.op[node], *(column[:1] if same else column for column in operands))
                new[node] = nodes * count if same else nodes
        return list(new[root])

    def copied(self, other: "Graph", constant: Node) -> Node:
        """Return a constant of another graph, with what is known of its error."""
        if constant not in other._inexact:
            return self.constant(other.constants[constant])
        exact, radius = other._inexact[constant]
        # An irrational one is known only by how it was computed, so it is not taken for any other.
        return self._approximate(
            (other, constant) if exact is None else exact, other.constants[constant], exact, radius
        )

    def listed(self, items: Sequence[Node]) -> Node:
        node = ZERO
        for item in reversed(items):
            node = self.apply(ops.LIST, item, node)
        return node

    def items(self, listed: Node) -> list[Node]:
        found = []
        while self.op[listed] == ops.LIST:
            item, listed = self.operands[listed]
            found.append(item)
        return found

    def below(self, roots: Iterable[Node]) -> list[Node]:
        """Return the roots and everything that they depend on, operands first."""
        seen = set(roots)
        waiting, operands = list(seen), self.operands
        while waiting:
            for operand in operands[waiting.pop()]:
                if operand not in seen:
                    seen.add(operand)
                    waiting.append(operand)
        return sorted(seen)

    def substitute(self, roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
        """Return the roots with some nodes replaced by others."""
        new = dict(replacements)
        for node in self.below(roots):
            operands = self.operands[node]
            if node not in new and not new.keys().isdisjoint(operands):
                new[node] = self.apply(self.op[node], *[new.get(operand, operand) for operand in operands])
        return [new.get(root, root) for root in roots]

    def values(self, roots: Sequence[Node], symbols: Mapping[Node, float]) -> list[float]:
        """Evaluate in plain Python, for a check that is not worth loading a kernel. Undefined results are NaN."""
        known = dict(symbols)
        outputs: dict[Node, Sequence[float]] = {}
        for node in self.below(roots):
            if node in self.constants:
                known[node] = self.constants[node]
            elif node not in known:
                op, operands = self.op[node], self.operands[node]
                if op <= ops.WHERE:
                    known[node] = _fold(op, [known[operand] for operand in operands])
                elif op == ops.CALL and self.function:
                    outputs[node] = self.function([known[item] for item in self.items(operands[2])])
                elif op == ops.RESULT:
                    known[node] = float(outputs[operands[0]][int(known[operands[1]])])
        return [known[root] for root in roots]

    def value_of(self, node: Node, operands: Mapping[Node, float]) -> float:
        """Evaluate one operation from the values of its operands."""
        return _fold(self.op[node], [operands[operand] for operand in self.operands[node]])

    def _folded(self, op: int, operands: tuple[Node, ...]) -> Node:
        node = self._known.get(key := (op, operands))
        if node is not None:
            return node
        constants = self.constants
        if operands[0] in constants and op <= ops.WHERE and all(operand in constants for operand in operands):
            value = _fold(op, [constants[operand] for operand in operands])
            if math.isfinite(value):
                node = self._known[key] = self._computed(op, operands, value)
                return node
        return self._node(op, operands, key)

    def _computed(self, op: int, operands: tuple[Node, ...], value: float) -> Node:
        """Return the constant that an operation gives. Only equal numbers are one node, and not equal floats."""
        rationals = [rational for operand in operands if (rational := self.rational(operand)) is not None]
        exact = exact_result(op, rationals, value) if len(rationals) == len(operands) else None
        if exact is not None and abs(exact) < 1e308:
            return self.fraction(exact)
        if op in ops.SPECIAL or op == ops.BERNOULLI:  # only a tape can bound its error
            return self._node(op, operands, (op, operands))
        values, radii = [self.constants[node] for node in operands], [self.radius(node) for node in operands]
        radius = error_of(op, lambda *at: _fold(op, list(at)), values, radii)
        return self._approximate((op, operands), value, None, radius) if radius else self.constant(value)

    def _approximate(self, key: Hashable, value: float, exact: Fraction | None, radius: float) -> Node:
        node = self._node(ops.CONSTANT, (), (ops.CONSTANT, key))
        self.constants[node], self._inexact[node] = value, (exact, radius)
        return node

    def _node(self, op: int, operands: tuple[Node, ...], key: Hashable) -> Node:
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = len(self.op)
            self.op.append(op)
            self.operands.append(operands)
        return node


def _fold(op: int, values: list[float]) -> float:
    if op >= ops.MIN and any(value != value for value in values[: 1 if op == ops.WHERE else 2]):
        return math.nan  # as in the kernels, no comparison hides an undefined value
    try:
        return float(_FOLD[op](*values))
    except OverflowError:
        return math.inf
    except (ValueError, ZeroDivisionError):
        return math.nan


_SIMPLIFIED: dict[int, Callable[..., Node]] = {
    ops.ADD: Graph.add,
    ops.SUB: Graph.sub,
    ops.MUL: Graph.mul,
    ops.DIV: Graph.div,
    ops.NEG: Graph.neg,
    ops.POW: Graph.power,
    ops.POWI: Graph.power,
    ops.WHERE: Graph.where,
}
