"""Poore's criterion for the stability of the cycles born at a Hopf point.

It shares nothing with `normal_forms` beyond the graph, so each is a check on the other.
"""

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.errors import ModelError
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, Node
from continuation.model.tapes.tape import Tape
from continuation.space.state_space import StateSpace


def poore_coefficient(hopf: SpecialPoint) -> complex:
    """Return Poore's Φ at a Hopf point of an ordinary differential equation; l1 = -Re Φ / (2 omega).

    With a J = i omega a, J b = i omega b, a . b = 1 and |b| = 1, and summing over repeated indices,

        Φ = - a_l F^l_jms b_j b_m b*_s + 2 a_l F^l_jm b_j (J^-1)_mr F^r_pq b_p b*_q
            + a_l F^l_jk b*_j ((J - 2 i omega)^-1)_kr F^r_pq b_p b_q.

    The cycles are stable within the centre manifold if Re Φ > 0.
    """
    if hopf.kind != Kind.HOPF or hopf.omega is None:
        raise ModelError(f"Poore's criterion applies to a Hopf point, not to a {hopf.kind} point.")
    if hopf.model.delays:
        raise ModelError("Poore's criterion is for equations without delays. Use the point's l1.")
    space = StateSpace(hopf.model)
    first, second, third = _partial_derivatives(space, space.reduce(hopf.state))
    jacobian = np.zeros((space.size, space.size))
    jacobian[tuple(first[0])] = first[1]
    values, vectors = np.linalg.eig(jacobian)
    critical = int(np.argmin(np.abs(values - 1j * hopf.omega)))
    b = vectors[:, critical] / np.linalg.norm(space.expand(vectors[:, critical], 0.0, direction=True))
    values, vectors = np.linalg.eig(jacobian.T)
    a = vectors[:, np.argmin(np.abs(values - 1j * hopf.omega))]
    a = a / (a @ b)

    def contract(tensor: tuple[Array, Array], *factors: Array) -> Array:
        (rows, *indices), entries = tensor
        result = np.zeros(space.size, dtype=complex)
        np.add.at(result, rows, entries * np.prod([factor[i] for factor, i in zip(factors, indices)], axis=0))
        return result

    mean = np.linalg.solve(jacobian, contract(second, b, b.conj()))
    harmonic = np.linalg.solve(jacobian - 2j * hopf.omega * np.eye(space.size), contract(second, b, b))
    terms = -contract(third, b, b, b.conj()) + 2 * contract(second, b, mean) + contract(second, b.conj(), harmonic)
    return complex(a @ terms)


def _partial_derivatives(space: StateSpace, state: Array) -> list[tuple[Array, Array]]:
    """Return the indices and values of the nonzero derivatives of orders one to three."""
    equations = space.field.equations
    seeds = {node: {index: ONE} for index, node in enumerate(equations.states)}
    entries: dict[tuple[int, ...], Node] = {(row,): rate for row, rate in enumerate(equations.rates)}
    tensors = []
    with equations.graph.lock:
        for order in (1, 2, 3):
            rows = gradients(equations.graph, list(entries.values()), seeds)
            entries = {(*place, index): node for place, row in zip(entries, rows) for index, node in row.items()}
            tape = Tape(equations.graph, equations.states, equations.parameters, list(entries.values()))
            indices = np.array(list(entries), dtype=int).reshape(-1, order + 1).T
            tensors.append((indices, tape(state, space.parameters)))
    return tensors
