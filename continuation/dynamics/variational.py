"""A model's equations together with their linearisation along the solution."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.saltation import check_differentiable, with_saltation
from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.field import VectorField
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.simulation.integrator import Integrator
from continuation.simulation.start import chunk_rows, full_field, history_nodes, parameter_values, starting_point


def start_with_tangents(
    model: Model, count: int, scale: Array, tolerance: float, among: Sequence[int] | None = None
) -> tuple[Integrator, Array]:
    """Return an integrator whose state is the model's followed by `count` tangent vectors, and the unit of length.

    `scale` has the sizes of the `carried_names`, or of the first of them. The tangents lie `among` some states, by
    default all. With events the state has one more entry, whose tangent is the shift in time of the last firing.
    """
    law, (state, _) = full_field(model), starting_point(model)
    started = list(range(len(model.states)) if among is None else among)
    with law.graph.lock:
        tracked = (*started, *(_feeding_back(law.equations, len(model.states)) if among is None else ()))
        check_differentiable(law.equations, tracked, model.states)
    field = law.cached(("tangents", count, tracked), lambda: _with_tangents(law.equations, count, tracked))
    size = field.size // (count + 1)
    scale = np.append(scale, np.abs(state[len(scale) :]))
    scale = np.append(np.where(scale == 0, 1.0, scale), [math.inf] * (size - len(state)))
    tangents = np.zeros((count, size))
    tangents[:, started] = np.random.default_rng(0).standard_normal((count, len(started))) * scale[started]
    history, longest = None, max(model.delays, default=0.0)
    if longest:
        # There may be more tangents than states, so their histories must differ in shape.
        graph, time = field.graph, field.equations.time
        with graph.lock:
            nodes = history_nodes(model) + [ZERO] * (size - len(state))
            for number, tangent in enumerate(tangents):
                wave = graph.apply(ops.COS, graph.mul(graph.constant(number * math.pi / longest), time))
                nodes += [graph.mul(graph.constant(entry), wave) for entry in tangent]
            history = Tape(graph, [time], model._parsed.parameters, nodes)
    integrator = Integrator(
        field, parameter_values(model), np.concatenate([state, np.zeros(size - len(state)), tangents.ravel()]),
        tolerance=tolerance, rows=chunk_rows(field.size), history=history, dense=False, events=True,
        discrete=model.discrete,
    )  # fmt: skip
    return integrator, scale


def _feeding_back(e: Equations, size: int) -> list[int]:
    """Return the parameters that events set and that anything else reads. A mere tally has no part in the dynamics."""
    roots = [*e.rates[:size], *(event.when for event in e.events)]
    found: list[int] = []
    while True:
        targets = {e.states[i] for i in (*range(size), *found)}
        values = [value for event in e.events for target, value in event.assignments if target in targets]
        read = set(e.graph.below(roots + values))
        if found == (found := [i for i in range(size, len(e.states)) if e.states[i] in read]):
            return found


def _with_tangents(e: Equations, count: int, tracked: tuple[int, ...]) -> VectorField:
    """Return x' = f with v' = A0 v + sum of Ak v(t - tau_k), for each of `count` vectors v."""
    graph, rows, moved = e.graph, (e.states, *e.delayed), [e.rates[i] for i in tracked]
    if e.events:
        rows = tuple((*row, graph.symbol("last firing", k)) for k, row in enumerate(rows))

    def extended(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
        return nodes + tuple(graph.symbol("tangent", number, node) for number in range(count) for node in nodes)

    rates = [*e.rates, *[ZERO] * bool(e.events)]
    directions = [
        {row[i]: graph.symbol("tangent", number, row[i]) for row in rows for i in tracked} for number in range(count)
    ]
    for direction in directions:
        slopes = dict(zip(tracked, directional(graph, moved, direction)))
        rates += [slopes.get(i, ZERO) for i in range(len(rows[0]))]
    shifts = [graph.symbol("tangent", number, rows[0][-1]) for number in range(count)]
    events = tuple(with_saltation(e, event, directions, shifts) for event in e.events)
    states, *delayed = map(extended, rows)
    return VectorField(replace(e, states=states, rates=tuple(rates), delayed=tuple(delayed), events=events))
