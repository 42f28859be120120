"""Rewrite expressions as products, on which interval arithmetic can see a sign.

The slope of x²/(a + x²) comes out as (2x - 2x x²/(a + x²))/(a + x²). No subdivision proves that this is not negative
beside x = 0, while 2 a x/(a + x²)² needs none.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from continuation.arrays import Array
from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node

_LONGEST_SUM = 16  # terms; a longer sum is kept whole, which keeps the work linear

Powers = dict[Node, int]


class Product(NamedTuple):
    """A whole `multiple` of factors to their powers. Other numbers are factors too, so nothing is rounded."""

    multiple: int
    powers: Powers

    def times(self, other: "Product", power: int = 1) -> "Product":
        """Return self * other^power. Unless `power` is 1, the multiple of `other` must be 1 or -1."""
        powers = Counter(self.powers)
        powers.update({node: power * k for node, k in other.powers.items()})
        return Product(self.multiple * other.multiple ** abs(power), {node: k for node, k in powers.items() if k})


def at_values(equations: Equations, parameters: Array) -> Equations:
    """Fill in what decides the form of the equations: parameters of zero, delays of zero, and exponents."""
    graph, known = equations.graph, dict(zip(equations.parameters, parameters.tolist()))
    filled = {node: ZERO for node, value in known.items() if value == 0}
    for delay, past in zip(graph.values(equations.delays, known), equations.delayed):
        filled |= dict(zip(past, equations.states)) if delay == 0 else {}
    varying = set(equations.arguments)
    for node in graph.below(equations.rates):
        operands = graph.operands[node]
        if not varying.isdisjoint(operands):
            varying.add(node)
            if graph.op[node] == ops.POW and operands[1] not in varying:
                filled[operands[1]] = graph.constant(graph.values(operands[1:], known)[0])
    return replace(equations, rates=tuple(graph.substitute(equations.rates, filled)))


class Factoriser:
    """Pulls shared factors out of sums, and uses a common denominator wherever that makes terms cancel."""

    def __init__(self, graph: Graph, roots: Iterable[Node]) -> None:
        self.graph = graph
        self.products: dict[Node, Product] = {}
        self._sums: dict[Node, list[Product]] = {}
        for node in graph.below(roots):
            self.products[node] = self._factorised(node)

    def rewritten(self, node: Node) -> Node:
        return self._node(self.products[node])

    def _node(self, product: Product) -> Node:
        graph, parts = self.graph, [self.graph.constant(abs(product.multiple)), ONE]
        for node, power in sorted(product.powers.items()):
            parts[power < 0] = graph.mul(parts[power < 0], graph.power(node, graph.constant(abs(power))))
        # Negation is exact, so that K - x is exactly zero on the wall x = K.
        return graph.div(*parts) if product.multiple > 0 else graph.neg(graph.div(*parts)) if product.multiple else ZERO

    def _factorised(self, node: Node) -> Product:
        graph = self.graph
        op, operands = graph.op[node], graph.operands[node]
        if node in graph.constants:
            value = graph.constants[node]
            return Product((value > 0) - (value < 0), {} if abs(value) in (0, 1) else {graph.constant(abs(value)): 1})
        if not operands or op > ops.WHERE:
            return Product(1, {node: 1})
        a, b = self.products[operands[0]], self.products[operands[-1]]
        exponent = graph.constants.get(operands[-1], math.nan)
        if op == ops.NEG:
            return Product(-a.multiple, a.powers)
        if op in (ops.MUL, ops.SQUARE) or (op == ops.DIV and b.multiple):
            return a.times(b, -1 if op == ops.DIV else 1)
        if op in (ops.ADD, ops.SUB):
            return self._sum(a, Product(b.multiple if op == ops.ADD else -b.multiple, b.powers))
        if op in (ops.POW, ops.POWI) and a.multiple and 1 <= exponent <= 64:
            rest = graph.power(self._node(a), graph.constant(exponent % 1))
            return Product(1, {rest: 1} if rest != ONE else {}).times(a, int(exponent))
        whole = graph.apply(op, *map(self.rewritten, operands))
        return self._factorised(whole) if whole in graph.constants else Product(1, {whole: 1})

    def _sum(self, a: Product, b: Product) -> Product:
        if not a.multiple or not b.multiple:
            return a if a.multiple else b
        common = Product(1, {n: min(a.powers.get(n, 0), b.powers.get(n, 0)) for n in a.powers | b.powers})
        terms = [term for part in (a, b) for term in self._distributed(part.times(common, -1))]
        if len(merged := _merged(terms)) < len(terms):
            return common.times(self._collected(merged))
        bare = [self._distributed(part) if len(part.powers) == 1 else [part] for part in (a, b)]
        return self._collected(_merged(bare[0] + bare[1]))

    def _distributed(self, product: Product) -> list[Product]:
        sums = [node for node, power in product.powers.items() if power == 1 and node in self._sums]
        if len(sums) != 1:
            return [product]
        rest = product.times(Product(1, {sums[0]: 1}), -1)
        return [rest.times(term) for term in self._sums[sums[0]]]

    def _collected(self, terms: list[Product]) -> Product:
        """Return a sum as a product whose multiple is 0, 1 or -1."""
        if not terms:
            return Product(0, {})
        shared = {}
        for node in terms[0].powers:
            powers = [term.powers.get(node, 0) for term in terms]
            shared[node] = min(powers) if min(powers) > 0 else min(max(powers), 0)
        common = Product(1 if terms[0].multiple > 0 else -1, shared)
        terms = [term.times(common, -1) for term in terms]
        node = self.graph.total(map(self._node, terms))
        if 1 < len(terms) <= _LONGEST_SUM:
            self._sums[node] = terms
        return common.times(Product(1, {node: 1} if node != ONE else {}))


def _merged(terms: list[Product]) -> list[Product]:
    counts: Counter[tuple[tuple[Node, int], ...]] = Counter()
    for term in terms:
        counts[tuple(sorted(term.powers.items()))] += term.multiple
    return [Product(count, dict(powers)) for powers, count in sorted(counts.items()) if count]


def jumping_arguments(equations: Equations, rate: Node) -> set[Node]:
    """Return the states, now or delayed, whose change can make a rate jump."""
    graph = equations.graph
    switches = [node for node in graph.below([rate]) if graph.op[node] in ops.STEPS]
    switches += [graph.operands[node][0] for node in graph.below([rate]) if graph.op[node] == ops.WHERE]
    return set(graph.below(switches)).intersection(equations.arguments)
