"""Sort the roots of a graph into shapes: those that do the same operations on other variables and numbers.

Whatever is derived from a shape's one template then serves all its members.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import Graph, Node

FEWEST = 201  # roots. Cycles, which run a tape millions of times, have at most 200 states and keep the shortest tapes
_MOST_SHAPES = 100  # each takes a pass over all the roots that are left
_TEMPLATES_SHARE = 0.25  # of the graph: larger templates save too little
_MOST_REPEATED = 3  # times the graph: what members share is worked out by each of them
_VARIABLE, _NUMBER = -1, -2  # the kinds of leaf that may differ between members; the kind of an operation is its op
# Their derivatives depend on a constant second operand.
_WITH_FIXED_OPERAND = {ops.POW, ops.POWI, ops.BERNOULLI, *ops.WITH_ORDER}


class Shape(NamedTuple):
    """The `root` of a `template`, whose symbols are the keys of the three tables.

    Attributes:
        members: positions among the roots.
        variables: for each member, a position among the variables. Those of one member all differ.
        numbers: for each member, a constant of the graph.
        others: a symbol of the graph, the same for all.
    """

    template: Graph
    root: Node
    members: Array
    variables: dict[Node, Array]
    numbers: dict[Node, Array]
    others: dict[Node, Node]


def shapes_of(graph: Graph, roots: Sequence[Node], variables: Sequence[Node]) -> list[Shape] | None:
    """Return None if the roots are too few or too unlike for shapes to pay."""
    if len(roots) < FEWEST or graph.function:
        return None
    table, all_roots, left = (
        _Table(graph, max(*roots, *variables) + 1, variables),
        np.array(roots),
        np.arange(len(roots)),
    )
    shapes: list[Shape] = []
    room, work = _TEMPLATES_SHARE * table.size, _MOST_REPEATED * table.size
    while len(left):
        nodes = graph.below([roots[left[0]]])
        room -= len(nodes)
        if room < 0 or len(shapes) == _MOST_SHAPES:
            return None
        found = table.matches(nodes, all_roots[left], work)
        if found is None:
            return None
        alike, twins = found
        work -= len(alike) * sum(bool(graph.operands[node]) for node in nodes)
        shapes.append(table.shape(nodes, left[alike], twins))
        left = np.delete(left, alike)
    return shapes


class _Table:
    """The first `size` nodes of a graph, as arrays."""

    def __init__(self, graph: Graph, size: int, variables: Sequence[Node]) -> None:
        self.graph, self.size, operands = graph, size, graph.operands[:size]
        counts = np.fromiter(map(len, operands), np.int64, size)
        self.starts = np.cumsum(counts) - counts
        self.operands = np.fromiter(chain.from_iterable(operands), np.int64, counts.sum())
        self.kinds = np.fromiter(graph.op, np.int64, size)
        self.kinds[self.kinds == ops.CONSTANT] = _NUMBER
        # Simplifications and rewritings look for these.
        self.kinds[[n for n, value in list(graph.constants.items()) if value in (0, 1, -1) and n < size]] = ops.CONSTANT
        self.positions = np.full(size, -1)
        self.positions[np.array(variables)] = np.arange(len(variables))
        self.kinds[self.positions >= 0] = _VARIABLE

    def matches(self, nodes: list[Node], roots: Array, most: float) -> tuple[Array, dict[Node, Array]] | None:
        """Return which roots are like the first, whose `nodes` these are, and each node's twins among theirs.

        Return None if that means comparing more than `most` operations.
        """
        graph, alike, twins = self.graph, np.arange(len(roots)), {nodes[-1]: roots}
        for node in reversed(nodes):
            kind = self.kinds[node]
            fits = twins[node] == node if kind in (ops.CONSTANT, ops.SYMBOL) else self.kinds[twins[node]] == kind
            starts = self.starts[np.where(fits, twins[node], node)]
            for place, operand in enumerate(graph.operands[node]):
                theirs = self.operands[starts + place]
                fits &= twins.setdefault(operand, theirs) == theirs
                if place and kind in _WITH_FIXED_OPERAND and operand in graph.constants:
                    fits &= theirs == operand
            if not fits.all():
                alike, twins = alike[fits], {own: theirs[fits] for own, theirs in twins.items()}
            most -= len(alike) * bool(graph.operands[node])
            if most < 0:
                return None
        if variables := [twins[node] for node in nodes if self.kinds[node] == _VARIABLE]:
            distinct = np.diff(np.sort(variables, axis=0), axis=0).all(axis=0)
            alike, twins = alike[distinct], {own: theirs[distinct] for own, theirs in twins.items()}
        return alike, twins

    def shape(self, nodes: list[Node], members: Array, twins: dict[Node, Array]) -> Shape:
        graph, template, new = self.graph, Graph(), dict[Node, Node]()
        variables, numbers, others = dict[Node, Array](), dict[Node, Array](), dict[Node, Node]()
        for node in nodes:
            if operands := graph.operands[node]:
                new[node] = template.apply(graph.op[node], *[new[operand] for operand in operands])
            elif node in graph.constants and (twins[node] == node).all():
                new[node] = template.copied(graph, node)
            else:
                new[node] = symbol = template.symbol("leaf", node)
                if self.kinds[node] == _VARIABLE:
                    variables[symbol] = self.positions[twins[node]]
                elif self.kinds[node] == _NUMBER:
                    numbers[symbol] = twins[node]
                else:
                    others[symbol] = node
        return Shape(template, new[nodes[-1]], members, variables, numbers, others)
