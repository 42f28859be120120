"""Multiply a graph out, in exact arithmetic, so that terms which cancel are seen to.

A polynomial maps monomials to their coefficients. A monomial is a sorted tuple of (atom, power), and an atom is the
node of a symbol, of a function, or of a sum that is divided by. Equal polynomials are equal functions wherever both
are defined. The converse fails: sin(x)^2 + cos(x)^2 is not seen to be 1.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction

from continuation.model.expressions import ops
from continuation.model.expressions.constants import as_written
from continuation.model.expressions.graph import Graph, Node

Monomial = tuple[tuple[Node, int], ...]
Coefficient = Fraction | int
Polynomial = dict[Monomial, Coefficient]

_MOST_TERMS = 400  # in one product; beyond this its factors stay whole, which keeps the work linear in the graph
_MOST_BITS = 4000  # of a coefficient, likewise


def expanded(graph: Graph, roots: Sequence[Node], values: Mapping[Node, float]) -> list[Polynomial]:
    """Return each root as a polynomial, with the symbols in `values` replaced by those numbers."""
    return _Expansion(graph, values).of(roots)


def is_zero(graph: Graph, node: Node) -> bool:
    """Whether the terms cancel, whatever the values of the symbols."""
    return not expanded(graph, [node], {})[0]


def times(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def add_to(total: Polynomial, other: Polynomial, weight: Coefficient = 1, factor: Monomial = ()) -> Polynomial:
    """Add weight * factor * other, in place."""
    for monomial, coefficient in other.items():
        key = times(monomial, factor)
        term = coefficient if weight == 1 else weight * coefficient
        if value := total[key] + term if key in total else term:
            total[key] = value
        else:
            total.pop(key, None)
    return total


def _number(value: Coefficient) -> Polynomial:
    """Whole numbers are kept as such, since their arithmetic is twenty times faster."""
    return {(): value.numerator if value.denominator == 1 else value} if value else {}


class _Expansion:
    def __init__(self, graph: Graph, values: Mapping[Node, float]) -> None:
        self.graph, self.values = graph, values
        self.known: dict[Node, Polynomial] = {}
        self._atoms: dict[Hashable, tuple[Node, Coefficient]] = {}

    def of(self, roots: Sequence[Node]) -> list[Polynomial]:
        nodes, operands, known = self.graph.below(roots), self.graph.operands, self.known
        last_use = {operand: node for node in nodes for operand in operands[node]} | dict.fromkeys(roots, -1)
        for node in nodes:
            known[node] = self._polynomial(node, [last_use[operand] == node for operand in operands[node]])
        return [known[root] for root in roots]

    def _polynomial(self, node: Node, spent: list[bool]) -> Polynomial:
        graph, op, operands = self.graph, self.graph.op[node], self.graph.operands[node]
        if not operands:
            exact = graph.rational(node) if op == ops.CONSTANT else None
            value = graph.constants.get(node, self.values.get(node, math.nan))
            return _number(exact or as_written(value)) if math.isfinite(value) else {((node, 1),): 1}
        a, b = self.known[operands[0]], self.known[operands[-1]]
        if op in (ops.ADD, ops.SUB):
            # A long sum costs linear time only if each partial sum takes over the one before.
            if op == ops.ADD and len(b) > len(a):
                a, b, spent = b, a, spent[::-1]
            return add_to(a if spent[0] and a is not b else dict(a), b, 1 if op == ops.ADD else -1)
        if op == ops.NEG:
            return add_to({}, a, -1)
        if op in (ops.MUL, ops.SQUARE):
            return self._product(node, a, b)
        if op == ops.DIV and b:
            ((monomial, size),) = (b if len(b) == 1 else self._whole(operands[1], b)).items()
            return add_to({}, a, 1 / Fraction(size), tuple((atom, -power) for atom, power in monomial))
        if op in (ops.POW, ops.POWI) and b.keys() == {()} and b[()] in range(1, 9):
            result = a
            for _ in range(int(b[()]) - 1):
                if (result := self._product(node, result, a)) == {((node, 1),): 1}:
                    break
            return dict(result)
        parts = [self.known[operand] for operand in operands]
        if op <= ops.WHERE and all(part.keys() <= {()} for part in parts):
            numbers = {operand: float(min(1e308, part.get((), 0))) for operand, part in zip(operands, parts)}
            if math.isfinite(value := graph.value_of(node, numbers)):
                return _number(as_written(value))
        key = op, *(frozenset(part.items()) for part in parts)
        return {((self._atoms.setdefault(key, (node, 1))[0], 1),): 1}

    def _product(self, node: Node, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) > len(b):
            a, b = b, a
        bits = sum(c.numerator.bit_length() + c.denominator.bit_length() for c in a.values())
        if (len(a) > 1 and len(a) * len(b) > _MOST_TERMS) or bits > _MOST_BITS:
            return {((node, 1),): 1}
        total: Polynomial = {}
        for monomial, coefficient in a.items():
            add_to(total, b, coefficient, monomial)
        return total

    def _whole(self, node: Node, polynomial: Polynomial) -> Polynomial:
        """Return a sum as a multiple of one atom, which all its multiples share."""
        lead = Fraction(polynomial[min(polynomial)])
        key = frozenset((monomial, coefficient / lead) for monomial, coefficient in polynomial.items())
        atom, its_lead = self._atoms.setdefault(key, (node, lead))
        return {((atom, 1),): lead / its_lead}
