"""Find every time at which expressions jump or have a kink, by interval arithmetic."""

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ZERO, Graph, Node
from continuation.model.tapes.tape import Tape

_PARTS = 16  # into which each undecided cell is cut
_FINEST = 2e-14  # relative: constants such as pi leave a switch undecided over a few roundings
_MOST_CELLS = 20_000  # so many lie along a tangency, or on switches that never end


def switches_among(graph: Graph, nodes: list[Node]) -> list[Node]:
    """Return a step function for each jump and kink among the nodes, which changes just there."""
    steps = []
    for node in nodes:
        op, operands = graph.op[node], graph.operands[node]
        if op in (ops.ABS, ops.MIN, ops.MAX, ops.EQUAL):
            steps.append(graph.apply(ops.LESS, operands[0], operands[1] if len(operands) > 1 else ZERO))
        elif op in ops.STEPS:
            steps.append(node)
    return list(dict.fromkeys(steps))


def switching_times(steps: Tape, parameters: Array, edges: Array, size: float = 0.0) -> tuple[Array, bool]:
    """Return the times between `edges` at which an output of the tape changes, and whether they were resolved.

    The tape's one varying input is the time. Times are found to within a few roundings of themselves or of `size`.
    """
    cells, done, shares = np.column_stack([edges[:-1], edges[1:]]), [np.empty((0, 2))], np.linspace(0, 1, _PARTS + 1)
    while len(cells):
        low, high = steps.bounds(cells[:, :, None], parameters)[0]
        cells = cells[(low != high).any(axis=1)]
        fine = cells[:, 1] - cells[:, 0] <= _FINEST * np.maximum(np.abs(cells[:, 1]), size or 1e-280)
        if len(cells) * _PARTS > _MOST_CELLS:
            break
        done.append(cells[fine])
        cuts = cells[~fine, :1] * (1 - shares) + cells[~fine, 1:] * shares
        cells = np.column_stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
    starts, ends = np.sort(np.vstack([*done, cells]), axis=0).T
    first = np.append(True, starts[1:] > ends[:-1])[: len(starts)]
    starts, ends = starts[first], ends[np.append(first[1:], True)[: len(ends)]]
    resolved = bool((ends - starts <= _FINEST**0.4 * np.maximum(np.abs(ends), size or 1e-280)).all())
    return (starts + ends) / 2, resolved
