"""Orders of magnitude from the equations alone: where their terms balance."""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import Node
from continuation.model.field import VectorField

LARGEST = 150  # states; the least squares are dense
_SUMS = (ops.ADD, ops.SUB, ops.MIN, ops.MAX)
_COMPARISONS = (ops.LESS, ops.LESS_EQUAL, ops.EQUAL, ops.ATAN2)
_DECADES = 40  # below 1 and below the far end of a range: where its parameter's effect is looked for
_BEND = 0.15  # a second difference of a logarithm over half decades; 1 + p has 0.3 at p = 1
_CLEAR = 1e-3  # the share of a value that its rounding may have, for its bends to count


def balanced_sizes(field: VectorField, parameters: Array, free: Sequence[int], priors: Array, trust: Array) -> Array:
    """Return sizes of the states at which the terms of each sum are most nearly equal, and each function's argument 1.

    A term's logarithm is linear in those of the states and the free parameters, so this is least squares, and a
    change of units changes the answer by just that. Each unknown is also drawn to its prior, with the weight `trust`.
    """
    e, graph, count = field.equations, field.graph, len(priors)
    units = np.eye(count + 1)  # the last entry of a logarithm is its constant part
    logs: dict[Node, Array] = {x: units[i] for states in (e.states, *e.delayed) for i, x in enumerate(states)}
    logs |= {e.parameters[k]: units[field.size + place] for place, k in enumerate(free)}
    numbers = {node: x for node, x in zip(e.parameters, parameters.tolist()) if node not in logs}
    rows, terms, one = list[Array](), dict[Node, int](), 0 * units[0]

    def log_of(node: Node) -> Array | None:
        if node in numbers:
            return units[-1] * math.log(abs(numbers[node])) if 0 < abs(numbers[node]) < math.inf else None
        return logs.get(node)

    for node in graph.below(e.rates):
        op, operands = graph.op[node], graph.operands[node]
        if op == ops.CONSTANT:
            numbers[node] = graph.constants[node]
        if not operands or op > ops.WHERE:
            continue
        if all(operand in numbers for operand in operands):
            numbers[node] = graph.value_of(node, numbers)
            continue
        first, last = operands[-2:] if len(operands) > 1 and op != ops.BERNOULLI else operands[:1] * 2
        a, b = log_of(first), log_of(last)
        if op in (*_SUMS, ops.WHERE):
            if a is not None and b is not None:
                rows.append(a - b)
                terms[node] = terms.get(first, 1) + terms.get(last, 1)
                a = b + rows[-1] * (terms.get(first, 1) / terms[node])
            result = b if a is None else a
        elif op in _COMPARISONS:
            rows, result = rows + ([] if a is None or b is None else [a - b]), one
        elif a is None or b is None:
            result = None
        elif op in (ops.MUL, ops.SQUARE, ops.DIV):
            result = a - b if op == ops.DIV else a + b
        elif op in (ops.NEG, ops.ABS, ops.SQRT):
            result = a / 2 if op == ops.SQRT else a
        elif op in (ops.POW, ops.POWI) and last in numbers:
            result = a * numbers[last]
        else:
            rows, result = rows + [b] * (op != ops.SIGN), one
        if result is not None:
            logs[node] = result
    matrix = np.reshape(rows, (-1, count + 1))
    matrix = matrix / np.maximum(1.0, np.abs(matrix[:, :-1]).max(axis=1, keepdims=True, initial=0))
    slopes, start = matrix[:, :-1], np.log(priors)
    shift = np.linalg.solve(slopes.T @ slopes + np.diag(trust**2), -slopes.T @ (slopes @ start + matrix[:, -1]))
    return np.exp(np.clip(np.nan_to_num(start + shift), -300, 300))[: field.size]


def first_effect(
    field: VectorField, state: Array, parameters: Array, free: tuple[int, ...], axis: int, end: float
) -> float:
    """Return the size of a free parameter below which the rates and their slopes are mere powers of it.

    It is looked for between 0 and `end`, and is infinite if they are so throughout.
    """
    decades = np.arange(0.0, _DECADES + max(0.0, math.log10(abs(end))), 0.5)[::-1]
    values, steady = math.copysign(1, end) * 10 ** (math.log10(abs(end)) + 0.25 - decades), field.steady
    if field.has_intervals:
        cells = np.empty((len(values), 2, len(state) + 1))
        cells[:, :, :-1], cells[:, :, -1] = state, values[:, None]
        tape = steady.linearisation(free).tape if field.size <= LARGEST else steady.rates
        low, high = tape.bounds(cells, parameters, free[axis : axis + 1])[0]
        outputs = np.where(high - low < _CLEAR * np.abs(low), low, np.nan)
    else:
        rows = np.tile(np.append(state, parameters), (len(values), 1))
        rows[:, len(state) + free[axis]] = values
        outputs = steady.rates(rows, parameters)
    bends = np.abs(np.diff(np.log(np.abs(outputs)), 2, axis=0))
    bent = ((bends > _BEND) & (bends < np.inf)).any(axis=1)
    return abs(float(values[1 + bent.argmax()])) if bent.any() else math.inf
