"""Find the poles of the rates, which no solution crosses."""

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.space.state_space import StateSpace

_ROUNDS, _SAMPLES = 4, 65  # of closing in on a denominator's zero, to 6e-8 of the way
_BLOWS_UP = 30.0  # how much larger a rate is there than a thousand times as far away; a removable zero leaves it level
_MOST_TRIED = 4


def _denominators(field: VectorField) -> Tape | None:
    """Those that depend on a state. One within a `where` is left out, since that may guard its zero."""
    e, graph = field.equations, field.graph
    nodes, moving, open_to = graph.below(e.rates), set(e.states), set(e.rates)
    for node in nodes:
        if not moving.isdisjoint(graph.operands[node]):
            moving.add(node)
    for node in reversed(nodes):
        if node in open_to and graph.op[node] != ops.WHERE:
            open_to.update(graph.operands[node])
    divisors = {graph.operands[node][1] for node in open_to if graph.op[node] == ops.DIV} & moving
    return Tape(graph, e.states, e.parameters, sorted(divisors)) if divisors and field.has_intervals else None


def denominators(space: StateSpace) -> Tape | None:
    field = space.field.steady
    return field.cached("denominators", lambda: _denominators(field))


def passes_a_pole(space: StateSpace, states: Array, value: float) -> bool:
    """Whether the rates become infinite on the polygon through these rows of states."""
    if (tape := denominators(space)) is None:
        return False
    parameters = space.with_values(float(value))
    values = tape(states, parameters)
    for row, column in np.argwhere(values[:-1] * values[1:] < 0)[:_MOST_TRIED]:
        before, after = states[row], states[row + 1]
        for _ in range(_ROUNDS):
            points = np.linspace(before, after, _SAMPLES)
            signs = tape(points, parameters)[:, column] > 0
            first = max(1, int(np.argmax(signs != signs[0])))
            before, after = points[first - 1], points[first]
        near, far = np.abs(space.field.steady.rates(before + np.outer([1, 2e3], before - after), parameters))
        if (near > _BLOWS_UP * far).any():
            return True
    return False


def beyond_a_pole(space: StateSpace, state: Array, value: float) -> bool:
    """Whether a pole lies between this state and the model's own start, so that no solution from there reaches it."""
    given = not np.isnan(space.initial).any()
    return given and passes_a_pole(space, np.array([space.start_at(float(value)), state]), value)
