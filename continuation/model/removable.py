"""Rewrite u/(exp(u) - 1) so that it is accurate at and near u = 0.

Gating rates of neurons have this form, and both equilibria and cycles pass through its 0/0.
"""

from dataclasses import replace

from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.expressions.polynomials import is_zero


def without_removable_singularities(equations: Equations) -> Equations:
    graph = equations.graph
    if equations.operations.isdisjoint((ops.EXP, ops.EXPM1)):
        return equations
    if equations.shapes:
        rewritten_shapes = (without_removable_singularities(equations.of_shape(shape)) for shape in equations.shapes)
        if all(shape.operations.isdisjoint((ops.EXPM1, ops.BERNOULLI)) for shape in rewritten_shapes):
            return equations
    arguments = set(equations.arguments)
    new: dict[Node, Node] = {}
    for node in graph.below(equations.rates):
        if operands := graph.operands[node]:
            rewritten = node
            if not new.keys().isdisjoint(operands):
                rewritten = graph.apply(graph.op[node], *[new.get(operand, operand) for operand in operands])
            if graph.op[rewritten] in (ops.ADD, ops.SUB):
                rewritten = _as_expm1(graph, rewritten)
            elif graph.op[rewritten] == ops.DIV:
                rewritten = _cancelled(graph, rewritten, arguments)
            if rewritten != node:
                new[node] = rewritten
    return replace(equations, rates=tuple(new.get(rate, rate) for rate in equations.rates)) if new else equations


def _as_expm1(graph: Graph, node: Node) -> Node:
    a, b = graph.operands[node]
    sign = 1 if graph.op[node] == ops.ADD else -1
    if graph.op[a] == ops.EXP and graph.constants.get(b) == -sign:
        return graph.apply(ops.EXPM1, *graph.operands[a])
    if graph.op[b] == ops.EXP and graph.constants.get(a) == -sign:
        return graph.mul(graph.constant(sign), graph.apply(ops.EXPM1, *graph.operands[b]))
    return node


def _factors(graph: Graph, node: Node) -> list[Node]:
    """Return the nodes that `node` is proportional to, itself first."""
    found = [node]
    for factor in found:
        if len(found) < 32 and graph.op[factor] in (ops.MUL, ops.NEG, ops.DIV):
            found += graph.operands[factor][: 2 if graph.op[factor] == ops.MUL else 1]
    return found


def _without(graph: Graph, node: Node, factor: Node) -> Node:
    if node == factor:
        return ONE
    operands = list(graph.operands[node])
    holder = 0 if factor in _factors(graph, operands[0]) else 1
    operands[holder] = _without(graph, operands[holder], factor)
    return graph.apply(graph.op[node], *operands)


def _cancelled(graph: Graph, quotient: Node, arguments: set[Node]) -> Node:
    top, bottom = graph.operands[quotient]
    for vanishing in _factors(graph, bottom):
        if graph.op[vanishing] != ops.EXPM1:
            continue
        u = graph.operands[vanishing][0]
        for factor in _factors(graph, top):
            ratio = _constant_ratio(graph, factor, u, arguments)
            if ratio is not None:
                rest = graph.div(graph.mul(_without(graph, top, factor), ratio), _without(graph, bottom, vanishing))
                return graph.mul(rest, graph.apply(ops.BERNOULLI, u, ZERO))
    return quotient


def _constant_ratio(graph: Graph, a: Node, u: Node, arguments: set[Node]) -> Node | None:
    """Return a/u if both are linear in a state and vanish together, whatever the parameters."""
    state = next((node for node in graph.below([u]) if node in arguments), None)
    if state is None:
        return None
    slopes = directional(graph, [a, u], {state: ONE})
    if ZERO in slopes or not arguments.isdisjoint(graph.below(slopes)):
        return None
    together = is_zero(graph, graph.sub(graph.mul(a, slopes[1]), graph.mul(u, slopes[0])))
    return graph.div(*slopes) if together else None
