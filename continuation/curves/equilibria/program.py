"""Lay a field out as the tapes and work arrays that the kernels of `augmented` read."""

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria.augmented import HOPF, Taped, Work
from continuation.curves.equilibria.kernels import Program
from continuation.equilibria.kernels import Steady
from continuation.model.expressions.derivatives import directional
from continuation.model.field import Linearisation, VectorField
from continuation.model.tapes.tape import Tape
from continuation.space.state_space import StateSpace


def build(space: StateSpace, kind: int, pinned: Array, active: Array) -> tuple[Program, Steady, Work]:
    """The arrays are written to, so each thread needs its own."""
    field, n = space.field, space.size
    count = n * (field.delay_count + 1)
    linearisation = field.linearisation(space.free)
    linear = _taped(space, linearisation, count)
    curvature = _taped(space, field.curvature(space.free), count)
    cubic = _taped(space, field.cached("resonant cubic", lambda: _cubic(field)), count) if kind == HOPF else linear
    lags = _taped(space, field.delay_linearisation(space.free), 0) if field.delay_count else linear
    masks = np.array([pinned, active, np.ones(n, dtype=bool)])
    steady = (*linear[:3], linearisation.rows, linearisation.columns, linearisation.tape.spare, pinned)
    work = (
        np.ones(n + 3),  # the scales
        np.zeros((n + 5, n + 3)),  # the Newton matrix, its right-hand side and its rows' scales
        np.zeros((2, n + 3), dtype=np.int64),  # the pivots of that matrix and of the next
        np.zeros((n + 1, n + 1), dtype=complex),  # Δ with its borders
        np.zeros((7, count + 3), dtype=complex),
        np.zeros(curvature[3].shape[1], dtype=complex),  # the entries of B(q, .)
        np.zeros((field.delay_count + 1, 3)),  # each delay, the first being 0, with its slopes by the parameters
    )
    return (linear, curvature, cubic, lags, masks, kind), steady, work


def _taped(space: StateSpace, linear: Linearisation, arguments: int) -> Taped:
    """The layout has a column (row, unknown, delay) for each entry, and then the parameters' registers."""
    tape, n, of_state = linear.tape, space.size, linear.columns < arguments
    unknowns = np.where(of_state, linear.columns % n, linear.columns - arguments + n + 1)
    entries = np.array([linear.rows, unknowns, np.where(of_state, linear.columns // n, 0)])
    layout = np.column_stack([entries, [tape.varying + space.free[0], tape.varying + space.free[1], 0]])
    return tape.code, tape.registers(space.parameters), tape.outputs, np.ascontiguousarray(layout, dtype=np.int64)


def _cubic(field: VectorField) -> Linearisation:
    """C(q, q, q*) for q = a + ib is the derivative of f_aa + f_bb along q. The inputs are the arguments, a and b."""
    graph, e = field.graph, field.equations
    a, b = ({node: graph.symbol("direction", part, node) for node in e.arguments} for part in (0, 1))
    twice = (directional(graph, directional(graph, e.rates, part), part) for part in (a, b))
    laplacian = [graph.add(*terms) for terms in zip(*twice)]
    outputs = directional(graph, laplacian, a) + directional(graph, laplacian, b)
    tape = Tape(graph, [*e.arguments, *a.values(), *b.values()], e.parameters, outputs)
    nothing = np.empty(0, dtype=np.int64)
    return Linearisation(tape, nothing, nothing, (len(outputs), 0))
