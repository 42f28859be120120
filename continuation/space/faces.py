"""Find the invariant faces of a field: sets of states that stay zero once they all are."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape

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


def sealed_walls(field: VectorField, box: Array, parameters: Array, free: tuple[int, ...]) -> Array:
    """Mark the states whose wall at zero an equilibrium can lie on only together with an invariant face.

    A branch reaches such a wall only at a singular point. The state's inflow must be a sum of products of states
    and of factors that are never zero within `box`, which is (2, states and free parameters): then it vanishes
    only by what states are absent. A free parameter may be zero at an end of its range, which is no wall.
    """
    e, graph = field.equations, field.graph
    walled = np.flatnonzero(box[0, : field.size] == 0)
    with graph.lock:
        inflows = [graph.substitute([e.rates[i]], {e.states[i]: ZERO})[0] for i in walled]
    nodes = graph.below(inflows)
    low, high = Tape(graph, e.states, e.parameters, nodes).bounds(box[None], parameters, free)[0][:, 0]
    signs = {node: int(a > 0) - int(b < 0) for node, a, b in zip(nodes, low, high)}
    inputs = zip([*e.states, *(e.parameters[k] for k in free)], box[0])
    signs |= {node: 1 for node, least in inputs if least == 0} | {ZERO: 1}
    for node in nodes:
        op, operands = graph.op[node], graph.operands[node]
        if not signs[node] and operands:
            a, b = signs[operands[0]], signs[operands[-1]]
            if op in (ops.MUL, ops.DIV, ops.SQUARE):
                signs[node] = a * b
            elif op in (ops.ADD, ops.SUB):
                signs[node] = a * (a == (b if op == ops.ADD else -b))
            elif op in (ops.NEG, ops.EXPM1, ops.TANH):
                signs[node] = -a if op == ops.NEG else a
            elif op in (ops.POW, ops.POWI, ops.SQRT):
                signs[node] = int(a > 0 and b > 0)
    sealed = np.zeros(field.size, dtype=bool)
    sealed[walled] = [bool(signs[inflow]) for inflow in inflows]
    return sealed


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
            quotients[node] = graph.div(quotients[a], graph.apply(ops.BERNOULLI, a, ZERO))
    return quotients.get(root)
