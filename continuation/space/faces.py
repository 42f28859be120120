"""Find the invariant faces of a field: sets of states that stay zero once they all are."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.field import VectorField
from continuation.model.removable import bernoulli

_MOST_ROUNDS = 30  # bounds the work on long chains; missing a face costs only its exact zeros


def largest_face(field: VectorField, zeros: Array) -> Array:
    """Return the mask of the largest invariant set among the states marked in `zeros`."""

    def build() -> Array:
        e, face = field.equations, zeros.copy()
        for _ in range(_MOST_ROUNDS):
            members = np.flatnonzero(face)
            at_zero = {states[i]: ZERO for states in (e.states, *e.delayed) for i in members}
            face[members] = [rate == ZERO for rate in field.graph.substitute([e.rates[i] for i in members], at_zero)]
            if face.sum() == len(members):
                return face
        return np.zeros_like(face)

    return field.cached(("face", zeros.tobytes()), build)


def per_capita_rates(field: VectorField) -> list[Node | None]:
    """Return g_i where the i-th rate is x_i g_i, and None for the other states."""
    e = field.equations
    return field.cached("per capita", lambda: [_divided(field.graph, f, x) for f, x in zip(e.rates, e.states)])


def in_logarithms(field: VectorField, logged: Array) -> VectorField:
    """Return the field in which each state marked in `logged` is replaced by its logarithm."""

    def build() -> VectorField:
        e, graph, growth = field.equations, field.graph, per_capita_rates(field)
        rates = list(e.rates)
        for i in np.flatnonzero(logged):
            rates[i] = graph.div(rates[i], e.states[i]) if (rate := growth[i]) is None else rate
        grown = {x[i]: graph.apply(ops.EXP, x[i]) for x in (e.states, *e.delayed) for i in np.flatnonzero(logged)}
        return VectorField(replace(e, rates=tuple(graph.substitute(rates, grown))))

    return field.cached(("logarithms", logged.tobytes()), build) if np.count_nonzero(logged) else field


def _divided(graph: Graph, root: Node, state: Node) -> Node | None:
    """Return root/state with the division carried out, if `state` is a factor of `root`."""
    quotients = {state: ONE}
    for node in graph.below([root]):
        op, operands = graph.op[node], graph.operands[node]
        if quotients.keys().isdisjoint(operands):
            continue
        a, b = operands[0], operands[-1]
        if op in (ops.ADD, ops.SUB, ops.NEG) and a in quotients and b in quotients:
            quotients[node] = graph.apply(op, *[quotients[operand] for operand in operands])
        elif op in (ops.MUL, ops.SQUARE):
            quotients[node] = graph.mul(quotients[a], b) if a in quotients else graph.mul(a, quotients[b])
        elif op == ops.DIV and a in quotients and b not in quotients:
            quotients[node] = graph.div(quotients[a], b)
        elif op in (ops.POW, ops.POWI) and a in quotients and graph.constants.get(b, 0) >= 1:
            quotients[node] = graph.mul(quotients[a], graph.power(a, graph.sub(b, ONE)))
        elif op == ops.EXPM1:
            quotients[node] = graph.div(quotients[a], bernoulli(graph, a))
    return quotients.get(root)
