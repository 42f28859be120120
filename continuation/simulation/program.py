"""Prepare a vector field's tapes for the integration kernels."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ZERO, Graph, Node
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.simulation.elimination import plan_factors
from continuation.simulation.layout import Newton
from continuation.simulation.tableaus import SHIFTS


class Program:
    """The rates with every jump and kink written as a switch, which a step can hold and then locate.

    The rates hold only while each of `conditions` is 1. Those follow the rates among the tape's outputs.
    """

    def __init__(self, field: VectorField, conditions: tuple[Node, ...] = ()) -> None:
        equations = field.equations
        if not field.smooth:
            field = VectorField(replace(equations, rates=_with_switches(field.graph, equations.rates)))
        self.field, self.conditions = field, conditions
        outputs = field.equations.rates + conditions
        self.tape = tape = Tape(field.graph, equations.arguments, equations.parameters, outputs)
        operations = tape.code[tape.setup :, 0].tolist()
        rows = np.array([row for row, op in enumerate(operations, tape.setup) if op in ops.STEPS], dtype=np.int64)
        self.switches = rows + len(tape.registers(np.empty(0))) - len(tape.code)
        self.held_code = tape.code.copy()
        # The greater of a register and itself keeps its value.
        self.held_code[rows, 0] = ops.MAX
        self.held_code[rows, 1:] = self.switches[:, None]

    @staticmethod
    def of(field: VectorField) -> "Program":
        return field.cached("program", lambda: Program(field))

    def newton(self, parameters: Array) -> Newton:
        """Return fresh room for implicit steps."""
        tape, entries, table, pattern = self._jacobian
        room = [np.empty((len(SHIFTS), width), complex) for width in (len(pattern), len(table))]
        return Newton(tape.code, tape.registers(parameters), entries, table, pattern, np.empty(len(pattern)), *room)

    @cached_property
    def _jacobian(self) -> tuple[Tape, Array, Array, Array]:
        size, linear = self.field.size, self.field.linearisation()
        table, pattern, slots = plan_factors(size, linear.rows, linear.columns % size)
        entries = np.column_stack([linear.tape.outputs[size:], slots, linear.columns // size]).astype(np.int64)
        return linear.tape, entries, table, pattern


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
