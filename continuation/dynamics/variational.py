"""A model's equations together with their linearisation along the solution."""

import math
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.model.equations import time_symbol
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import Node
from continuation.model.field import VectorField
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.simulation.integrator import Integrator
from continuation.simulation.start import chunk_rows, history_nodes, parameter_values, starting_point


def start_with_tangents(model: Model, count: int, scale: Array, tolerance: float) -> Integrator:
    """Return an integrator whose state is the model's, followed by `count` tangent vectors of size `scale`."""
    field, state = _with_tangents(model._field, count), starting_point(model)[0]
    tangents = np.random.default_rng(0).standard_normal((count, len(state))) * scale
    history, longest = None, max(model.delays, default=0.0)
    if longest:
        # There may be more tangents than states, so their histories must differ in shape.
        graph = field.graph
        with graph.lock:
            time, nodes = time_symbol(graph), history_nodes(model)
            for number, tangent in enumerate(tangents):
                wave = graph.apply(ops.COS, graph.mul(graph.constant(number * math.pi / longest), time))
                nodes += [graph.mul(graph.constant(entry), wave) for entry in tangent]
            history = Tape(graph, [time], field.equations.parameters, nodes)
    state, rows = np.append(state, tangents), chunk_rows(field.size)
    return Integrator(
        field, parameter_values(model), state, tolerance=tolerance, rows=rows, history=history, dense=False
    )


def _with_tangents(field: VectorField, count: int) -> VectorField:
    """Return x' = f with v' = A0 v + sum of Ak v(t - tau_k), for each of `count` vectors v."""
    graph, equations = field.graph, field.equations

    def extended(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
        return nodes + tuple(graph.symbol("tangent", number, node) for number in range(count) for node in nodes)

    def build() -> VectorField:
        rates = list(equations.rates)
        for number in range(count):
            direction = {node: graph.symbol("tangent", number, node) for node in equations.arguments}
            rates += directional(graph, equations.rates, direction)
        states, delayed = extended(equations.states), tuple(map(extended, equations.delayed))
        return VectorField(replace(equations, states=states, rates=tuple(rates), delayed=delayed))

    return field.cached(("tangents", count), build)
