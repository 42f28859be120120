"""Work out the period with which equations depend on the time."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from continuation.model.equations import time_symbol
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE, TWO, ZERO, Graph, Node
from continuation.model.expressions.polynomials import is_zero

_MOST_TURNS = 400  # of one input within the common period: a day within a year, and still a mesh of sane size
_SAME = 1e-12  # relative: how well a ratio of periods must match a fraction
_TURNS = {ops.SIN: math.tau, ops.COS: math.tau, ops.TAN: math.pi, ops.FLOOR: 1.0}
_EVEN = (ops.SQUARE, ops.ABS, ops.COS, ops.COSH)
_ODD = (ops.NEG, ops.SIN, ops.TAN, ops.SINH, ops.TANH, ops.ASIN, ops.ATAN, ops.ASINH, ops.ERF, ops.SIGN)


class Drifts:
    """Finds the nodes that are a periodic function plus a multiple of t, such as sin(t) and floor(t/24).

    Attributes:
        slopes: that multiple, for each node seen that reads the time. It is None if there is none.
        periods: of each function that wraps a drifting argument round.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph, self.time = graph, time_symbol(graph)
        self.slopes: dict[Node, Node | None] = {self.time: ONE}
        self.periods: dict[Node, Node] = {}
        self._seen = {self.time}

    def slope(self, root: Node) -> Node | None:
        """It is ZERO for a periodic node, and for one that does not read the time."""
        if root not in self._seen:
            new = [node for node in self._unseen(root) if self.graph.operands[node]]
            for node in new:
                if not self.slopes.keys().isdisjoint(self.graph.operands[node]):
                    self.slopes[node] = self._slope(node)
        return self.slopes.get(root, ZERO)

    def _unseen(self, root: Node) -> list[Node]:
        found, waiting = [], [root]
        while waiting:
            if (node := waiting.pop()) not in self._seen:
                self._seen.add(node)
                found.append(node)
                waiting += self.graph.operands[node]
        return sorted(found)

    def _slope(self, node: Node) -> Node | None:
        graph, op, operands = self.graph, self.graph.op[node], self.graph.operands[node]
        slopes = [slope for operand in operands if (slope := self.slopes.get(operand, ZERO)) is not None]
        if len(slopes) < len(operands):
            return None
        if not any(slopes):
            return ZERO
        if op in (ops.ADD, ops.SUB, ops.NEG):
            return self._simplified(graph.apply(op, *slopes))
        if op in (ops.MUL, ops.DIV) and operands[1] not in self.slopes:
            return graph.apply(op, slopes[0], operands[1])
        if op == ops.MUL and operands[0] not in self.slopes:
            return graph.mul(operands[0], slopes[1])
        if op in _TURNS:
            self.periods[node] = graph.div(graph.constant(_TURNS[op]), slopes[0])
            return slopes[0] if op == ops.FLOOR else ZERO
        alike = len(slopes) > 1 and self._simplified(graph.sub(*slopes[-2:])) == ZERO
        if alike and (op in (ops.MIN, ops.MAX) or (op == ops.WHERE and slopes[0] == ZERO)):
            return slopes[-1]
        return ZERO if alike and op in (ops.LESS, ops.LESS_EQUAL, ops.EQUAL) else None

    def _simplified(self, node: Node) -> Node:
        return ZERO if is_zero(self.graph, node) else node


def least_period(graph: Graph, roots: Sequence[Node], values: Mapping[Node, float]) -> Node | None:
    """Return the period of the roots in t, as a formula in the parameters, or None if algebra finds none.

    `values` has the parameters, and NaN for the states. Which multiples of the inputs' periods meet depends on them.
    """
    drifts = Drifts(graph)
    if any(drifts.slope(root) != ZERO for root in roots):
        return None
    used = set(graph.below(roots))
    nodes = {node: period for node, period in drifts.periods.items() if node in used}
    periods = dict(zip(nodes, graph.values(list(nodes.values()), values)))
    if not periods or not all(0 < abs(period) < math.inf for period in periods.values()):
        return None
    longest = max(periods, key=lambda node: abs(periods[node]))
    ratios = {node: abs(periods[longest] / period) for node, period in periods.items()}
    fractions = {node: Fraction(ratio).limit_denominator(_MOST_TURNS) for node, ratio in ratios.items()}
    count = math.lcm(*(fraction.denominator for fraction in fractions.values()))
    turns = {node: int(count * fraction) for node, fraction in fractions.items()}
    if max(turns.values()) > _MOST_TURNS or any(abs(fractions[n] / ratios[n] - 1) > _SAME for n in ratios):
        return None
    period = graph.mul(graph.constant(math.copysign(count, periods[longest])), nodes[longest])
    return graph.div(period, TWO) if _repeats_halfway(graph, roots, drifts, turns) else period


def _repeats_halfway(graph: Graph, roots: Sequence[Node], drifts: Drifts, turns: Mapping[Node, int]) -> bool:
    """Whether half the period at most changes the signs of parts, and not of the whole, as in sin(t)^2."""
    signs: dict[Node, int] = {}  # 0 for a node that changes otherwise; one that drifts counts as 1 if it only drifts
    for node in (node for node in graph.below(roots) if node in drifts.slopes):
        op, parts = graph.op[node], [signs.get(operand, 1) for operand in graph.operands[node]]
        if node in turns:
            flips = turns[node] % 2
            signs[node] = 0 if parts != [1] or (flips and op in (ops.TAN, ops.FLOOR)) else (-1) ** flips
        elif all(part == 1 for part in parts):
            signs[node] = 1
        elif op in (ops.MUL, ops.DIV):
            signs[node] = parts[0] * parts[1]
        elif op == ops.POWI:
            signs[node] = parts[0] ** int(graph.constants[graph.operands[node][1]])
        elif op in (ops.ADD, ops.SUB):
            signs[node] = parts[0] * (parts[0] == parts[1])
        else:
            signs[node] = abs(parts[0]) if op in _EVEN else parts[0] if op in _ODD else 0
    return all(signs.get(root, 1) == 1 for root in roots)
