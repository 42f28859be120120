"""Prepare a model's events for the kernel that fires them."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.model.equations import Equations
from continuation.model.events import Event
from continuation.model.expressions import ops
from continuation.model.expressions.composites import truth
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Node
from continuation.model.tapes.tape import Tape
from continuation.simulation.layout import EPSILON, Agenda


class EventTape:
    """The events' new values, delays and priorities. `triggers` are registers of the rates' tape."""

    def __init__(self, equations: Equations, events: tuple[Event, ...], triggers: Array) -> None:
        formulas = list(dict.fromkeys(node for event in events for node in event.formulas[1:]))
        self._tape = Tape(equations.graph, (*equations.arguments, equations.time), equations.parameters, formulas)
        register: dict[Node | None, int] = {None: -1, **dict(zip(formulas, self._tape.outputs.tolist()))}
        index = {node: i for i, node in enumerate(equations.states)}
        table, assignments = [], list[tuple[int, int]]()
        for event, trigger in zip(events, triggers.tolist()):
            first = len(assignments)
            assignments += [(index[target], register[value]) for target, value in event.assignments]
            options = register[event.delay], register[event.priority]
            table.append((trigger, *options, first, len(assignments), event.persistent, event.values_at_trigger))
        self.table, self._assignments = np.array(table, np.int64), np.array(assignments, np.int64).reshape(-1, 2)
        self._memory = np.array([(not event.at_start, -math.inf, math.inf, 0) for event in events], float)
        self._most_values = max(len(event.assignments) for event in events)

    def agenda(self, parameters: Array) -> Agenda:
        """Return the events as they stand before the start."""
        tape, queue = self._tape, np.empty((2 * len(self.table), 2 + self._most_values))
        return Agenda(tape.code, tape.registers(parameters), self.table, self._assignments, self._memory.copy(), queue)


def trigger_of(equations: Equations, event: Event) -> Node:
    """Return a node that is 1 while the event's condition holds.

    Two sides that pass each other may be equal at no float, so they count as equal within the rounding of the time.
    """
    graph, time = equations.graph, equations.time
    if equations.discrete:
        return truth(graph, event.when)
    motion = {time: ONE, **dict(zip(equations.states, equations.rates))}
    widened: dict[Node, Node] = {}
    for node in graph.below([event.when]):
        if graph.op[node] == ops.EQUAL and time not in graph.operands[node]:
            a, b = graph.operands[node]
            (speed,) = directional(graph, [graph.sub(a, b)], motion)
            if speed != ZERO:
                size = graph.total(graph.apply(ops.ABS, term) for term in (a, b, graph.mul(speed, time)))
                gap = graph.apply(ops.ABS, graph.sub(a, b))
                widened[node] = graph.apply(ops.LESS_EQUAL, gap, graph.mul(graph.constant(4 * EPSILON), size))
    return truth(graph, graph.substitute([event.when], widened)[0])
