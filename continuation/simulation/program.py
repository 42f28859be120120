"""Prepare a vector field's tapes for the integration kernels."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.model.events import Event
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ZERO, Graph, Node
from continuation.model.field import Linearisation, VectorField
from continuation.model.tapes.tape import Tape
from continuation.simulation.agenda import EventTape, trigger_of
from continuation.simulation.elimination import plan_factors
from continuation.simulation.layout import Newton
from continuation.simulation.tableaus import SHIFTS
from continuation.simulation.watchlist import Watchlist


class Program:
    """The rates with every jump and kink written as a switch, which a step can hold and then locate.

    The rates hold only while each of `conditions` is 1. The tape's varying inputs are the arguments and the time. Its
    outputs are the rates, the conditions, and the triggers of `events`.
    """

    def __init__(self, field: VectorField, conditions: tuple[Node, ...] = (), events: tuple[Event, ...] = ()) -> None:
        equations, graph = field.equations, field.graph
        if not field.smooth:
            field = VectorField(replace(equations, rates=_with_switches(graph, equations.rates)))
        self.field, self.conditions, self.events = field, conditions, events
        self.condition_outputs = slice(field.size, field.size + len(conditions))
        triggers = _with_switches(graph, tuple(trigger_of(equations, event) for event in events))
        outputs = field.equations.rates + conditions + triggers
        self.tape = tape = Tape(graph, (*equations.arguments, equations.time), equations.parameters, outputs)
        self.timed = tape.varying - 1 in tape.code[:, 1:] or equations.time in outputs
        self.watchlist = Watchlist(field.equations, outputs) if self.timed or events else None
        self.event_tape = EventTape(equations, events, tape.outputs[self.condition_outputs.stop :]) if events else None
        operations = tape.code[tape.setup :, 0].tolist()
        rows = np.array([row for row, op in enumerate(operations, tape.setup) if op in ops.STEPS], dtype=np.int64)
        self.switches = rows + len(tape.registers(np.empty(0))) - len(tape.code)
        self.held_code = tape.code.copy()
        # The greater of a register and itself keeps its value.
        self.held_code[rows, 0] = ops.MAX
        self.held_code[rows, 1:] = self.switches[:, None]

    @staticmethod
    def of(field: VectorField, events: bool = False) -> "Program":
        happenings = field.equations.events if events else ()
        return field.cached(("program", bool(happenings)), lambda: Program(field, (), happenings))

    def newton(self, parameters: Array) -> Newton:
        """Return fresh room for implicit steps."""
        tape, entries, table, pattern = self._jacobian
        room = [np.empty((len(SHIFTS), width), complex) for width in (len(pattern), len(table))]
        jacobian, timed = np.empty(len(pattern)), tape.varying == self.tape.varying
        return Newton(tape.code, tape.registers(parameters), entries, table, pattern, jacobian, room[0], room[1], timed)

    @cached_property
    def _jacobian(self) -> tuple[Tape, Array, Array, Array]:
        size, linear = self.field.size, timed_linearisation(self.field) if self.timed else self.field.linearisation()
        table, pattern, slots = plan_factors(size, linear.rows, linear.columns % size)
        entries = np.column_stack([linear.tape.outputs[size:], slots, linear.columns // size]).astype(np.int64)
        return linear.tape, entries, table, pattern


def timed_linearisation(field: VectorField) -> Linearisation:
    """Return the rates with their Jacobian in the arguments, as a tape whose last varying input is the time."""
    e = field.equations
    return field.cached("timed linearisation", lambda: field._linearise(e.rates, e.arguments, (), (e.time,)))


def _with_switches(graph: Graph, roots: tuple[Node, ...]) -> tuple[Node, ...]:
    new: dict[Node, Node] = {}
    for node in graph.below(roots):
        op, operands = graph.op[node], [new[operand] for operand in graph.operands[node]]
        if op == ops.ABS:
            new[node] = graph.where(graph.apply(ops.LESS, operands[0], ZERO), graph.neg(operands[0]), operands[0])
        elif op in (ops.MIN, ops.MAX):
            new[node] = graph.where(graph.apply(ops.LESS, *operands), *(operands if op == ops.MIN else operands[::-1]))
        else:
            new[node] = graph.apply(op, *operands) if operands else node
    return tuple(new[root] for root in roots)
