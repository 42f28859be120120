"""The surfaces on which a model's equations have a kink or a jump."""

import math

from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.tapes.tape import Tape


def switching_tape(equations: Equations, of_states: bool = False) -> Tape | None:
    if ops.NOT_SMOOTH.isdisjoint(equations.operations):
        return None
    graph, margins = equations.graph, []
    for node in graph.below(equations.rates):
        op, operands = graph.op[node], graph.operands[node]
        if op in (ops.ABS, ops.SIGN):
            margins.append(operands[0])
        elif op in (ops.MIN, ops.MAX, ops.LESS, ops.LESS_EQUAL):
            margins.append(graph.sub(*operands))
        elif op == ops.FLOOR:
            margins.append(graph.apply(ops.SIN, graph.mul(graph.constant(math.pi), operands[0])))
    if of_states:
        margins = [node for node in margins if not set(equations.arguments).isdisjoint(graph.below([node]))]
    return Tape(graph, equations.arguments, equations.parameters, list(dict.fromkeys(margins))) if margins else None
