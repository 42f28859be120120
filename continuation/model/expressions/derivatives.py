"""Differentiate a graph exactly, in forward mode.

Forward mode is needed for `where`: the branch that is not taken may be NaN, and must not reach the result.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import chain
from typing import TypeVar

from continuation.model.expressions import ops
from continuation.model.expressions.composites import of_order
from continuation.model.expressions.graph import ONE, TWO, ZERO, Graph, Node

Key = TypeVar("Key", bound=Hashable)


def gradients(graph: Graph, roots: Sequence[Node], seeds: Mapping[Node, dict[Key, Node]]) -> list[dict[Key, Node]]:
    """Return each root's derivatives that are not identically zero, given those of the symbols in `seeds`."""
    known = dict(seeds)
    nothing: dict[Key, Node] = {}
    calls: dict[Node, dict[Key, list[Node]]] = {}
    nodes = graph.below(roots)
    uses = Counter(chain(roots, seeds, *[graph.operands[node] for node in nodes]))
    for node in nodes:
        op, operands = graph.op[node], graph.operands[node]
        if not operands or op in ops.STEPS or op == ops.LIST:
            continue
        if op == ops.CALL:
            calls[node] = _call_changes(graph, node, known)
            continue
        if op == ops.RESULT:
            known[node] = {
                key: graph.total(graph.apply(op, call, operands[1]) for call in terms)
                for key, terms in calls[operands[0]].items()
            }
            continue
        if op == ops.MUL:  # the commonest, so it goes the shortest way
            (a, b), mul = operands, graph.mul
            known[node] = gradient = {key: mul(change, b) for key, change in known.get(a, nothing).items()}
            for key, change in known.get(b, nothing).items():
                gradient[key] = graph.add(gradient[key], mul(a, change)) if key in gradient else mul(a, change)
            continue
        parts = [known.get(operand, nothing) for operand in operands]
        if not any(parts):
            continue
        if op == ops.ADD or op == ops.SUB:
            # A long sum costs linear time only if each partial sum takes over the gradient of the one before.
            long = int(op == ops.ADD and len(parts[1]) > len(parts[0]))
            gradient = parts[long] if parts[long] and uses[operands[long]] == 1 else dict(parts[long])
            combine = graph.add if op == ops.ADD else graph.sub
            for key, change in parts[1 - long].items():
                gradient[key] = combine(gradient.get(key, ZERO), change)
        else:
            keys = parts[0] if len(parts) == 1 else {key: ZERO for part in parts for key in part}
            gradient = {key: _change(graph, node, *[part.get(key, ZERO) for part in parts]) for key in keys}
        known[node] = gradient
    return [{key: d for key, d in known.get(root, nothing).items() if d != ZERO} for root in roots]


def directional(graph: Graph, roots: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """Return the derivative of each root when every symbol in `direction` moves at the rate given there."""
    seeds = {symbol: {0: rate} for symbol, rate in direction.items()}
    return [gradient.get(0, ZERO) for gradient in gradients(graph, roots, seeds)]


def _call_changes(graph: Graph, call: Node, known: Mapping[Node, dict[Key, Node]]) -> dict[Key, list[Node]]:
    """Return the calls whose results add up to each derivative of a call's results.

    The inputs of a call are x, v1, ..., vk, for the k-th derivative of the function at x along those directions.
    """
    address, number, listed = graph.operands[call]
    inputs = graph.items(listed)
    width = graph.function.width if graph.function else len(inputs)
    moves: dict[tuple[Key, int], list[Node]] = {}
    for place, item in enumerate(inputs):
        start = place - place % width
        for key, change in known.get(item, {}).items():
            if change != ZERO:
                moves.setdefault((key, start), [ZERO] * width)[place - start] = change
    changes: dict[Key, list[Node]] = {}
    for (key, start), move in moves.items():
        moved = inputs[:start] + move + inputs[start + width :] if start else inputs + move
        changes.setdefault(key, []).append(graph.apply(ops.CALL, address, number, graph.listed(moved)))
    return changes


def _change(g: Graph, node: Node, da: Node, db: Node = ZERO, dc: Node = ZERO) -> Node:
    op, operands = g.op[node], g.operands[node]
    a, b = operands[0], operands[-1]
    if op == ops.DIV:
        return g.mul(g.sub(da, g.mul(node, db)), g.div(ONE, b))
    if op == ops.NEG:
        return g.neg(da)
    if op in (ops.POW, ops.POWI):
        by_base = g.mul(g.mul(b, g.power(a, g.sub(b, ONE))), da)
        if db == ZERO:
            return by_base
        # a^b log(a) tends to 0 with a, which Hill functions need at a = 0.
        by_exponent = g.where(g.apply(ops.EQUAL, a, ZERO), ZERO, g.mul(node, g.apply(ops.LOG, a)))
        return g.add(by_base, g.mul(by_exponent, db))
    if op == ops.WHERE:
        return g.where(a, db, dc)
    if op == ops.MIN:
        return g.where(g.apply(ops.LESS_EQUAL, a, b), da, db)
    if op == ops.MAX:
        return g.where(g.apply(ops.LESS_EQUAL, b, a), da, db)
    if op == ops.ATAN2:
        return g.div(g.sub(g.mul(b, da), g.mul(a, db)), g.add(g.mul(a, a), g.mul(b, b)))
    if op == ops.BERNOULLI:
        return g.mul(g.apply(op, a, g.add(b, ONE)), da)
    if op in ops.WITH_ORDER:
        return g.mul(_slope_by_recurrence(g, op, int(g.constants[b]), a), da)
    return g.mul(_SLOPES[op](g, a, node), da)


def _slope_by_recurrence(g: Graph, op: int, order: int, a: Node) -> Node:
    """As in 2 J'(n) = J(n - 1) - J(n + 1), which does not divide by the argument."""
    above = of_order(g, op, order + 1, a)
    if op == ops.POLYGAMMA:
        return above
    above = above if op == ops.BESSELI else g.neg(above)
    if order == 0:
        return above
    below = of_order(g, op, order - 1, a)
    return g.mul(g.constant(0.5), g.sub(above, below) if op == ops.BESSELK else g.add(above, below))


def _slope_of_erf(g: Graph, a: Node, y: Node) -> Node:
    return g.mul(g.constant(2 / math.sqrt(math.pi)), g.apply(ops.EXP, g.neg(g.mul(a, a))))


def _inverse_root(g: Graph, a: Node) -> Node:
    return g.div(ONE, g.apply(ops.SQRT, a))


# The slope of y = op(a).
_SLOPES: dict[int, Callable[[Graph, Node, Node], Node]] = {
    ops.SQUARE: lambda g, a, y: g.mul(TWO, a),
    ops.EXP: lambda g, a, y: y,
    ops.EXPM1: lambda g, a, y: g.apply(ops.EXP, a),
    ops.LOG: lambda g, a, y: g.div(ONE, a),
    ops.SQRT: lambda g, a, y: g.div(g.constant(0.5), y),
    ops.SIN: lambda g, a, y: g.apply(ops.COS, a),
    ops.COS: lambda g, a, y: g.neg(g.apply(ops.SIN, a)),
    ops.TAN: lambda g, a, y: g.add(ONE, g.mul(y, y)),
    ops.ASIN: lambda g, a, y: _inverse_root(g, g.sub(ONE, g.mul(a, a))),
    ops.ACOS: lambda g, a, y: g.neg(_inverse_root(g, g.sub(ONE, g.mul(a, a)))),
    ops.ATAN: lambda g, a, y: g.div(ONE, g.add(ONE, g.mul(a, a))),
    ops.SINH: lambda g, a, y: g.apply(ops.COSH, a),
    ops.COSH: lambda g, a, y: g.apply(ops.SINH, a),
    ops.TANH: lambda g, a, y: g.sub(ONE, g.mul(y, y)),
    ops.ASINH: lambda g, a, y: _inverse_root(g, g.add(g.mul(a, a), ONE)),
    ops.ACOSH: lambda g, a, y: _inverse_root(g, g.sub(g.mul(a, a), ONE)),
    ops.ATANH: lambda g, a, y: g.div(ONE, g.sub(ONE, g.mul(a, a))),
    ops.ERF: _slope_of_erf,
    ops.ERFC: lambda g, a, y: g.neg(_slope_of_erf(g, a, y)),
    ops.EXPIT: lambda g, a, y: g.mul(y, g.apply(ops.EXPIT, g.neg(a))),
    ops.GAMMA: lambda g, a, y: g.mul(y, g.apply(ops.POLYGAMMA, a, ZERO)),
    ops.LGAMMA: lambda g, a, y: g.apply(ops.POLYGAMMA, a, ZERO),
    ops.ABS: lambda g, a, y: g.where(g.apply(ops.LESS, a, ZERO), g.constant(-1.0), ONE),
}
