"""Work out from the graph what a step must be watched for: its switches, and the functions of the time."""

from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.tapes.packs import WIDTH
from continuation.model.tapes.tape import Tape
from continuation.simulation.layout import ROOT, SAMPLES, STEADY, Watch

_PERIODIC = frozenset({ops.SIN, ops.COS, ops.TAN})


class Watchlist:
    """`roots` are the outputs of the rates' tape, with every kink written as a switch."""

    def __init__(self, equations: Equations, roots: tuple[Node, ...]) -> None:
        self._equations, self._roots = equations, roots

    def watch(self, parameters: Array) -> Watch:
        """Return fresh room for `watching.watch_step`."""
        tape, reads, switches, inputs, flags = self._plan
        registers = tape.registers(parameters)
        boxes = np.repeat(registers, 2 * WIDTH).reshape(-1, 2, WIDTH)
        notes, samples = np.zeros((3, max(len(switches), len(inputs)))), np.empty((SAMPLES, len(reads)))
        return Watch(tape.code, registers, boxes, reads, switches, inputs, flags.copy(), notes, samples)

    @cached_property
    def _plan(self) -> tuple[Tape, Array, Array, Array, Array]:
        e, graph = self._equations, self._equations.graph
        with graph.lock:
            nodes = graph.below(self._roots)
            size = len(e.states)
            changing = [node for i, node in enumerate(e.arguments) if e.rates[i % size] != ZERO]
            moving, timed = (_moved_by(graph, nodes, sources) for sources in ([e.time, *changing], [e.time]))
            switches = [node for node in nodes if graph.op[node] in ops.STEPS]
            margins = {node: _margin(graph, node) for node in switches if not moving.isdisjoint(graph.operands[node])}
            in_margins = moving.intersection(graph.below(margins))
            inputs = {node: shape for node in nodes if (shape := _shape(graph, node, timed, in_margins)) is not None}

            held = {node: graph.symbol("held", node) for node in switches}

            def holding(roots: list[Node]) -> list[Node]:
                return graph.substitute(roots, held)

            held_margins, shapes = holding(list(margins.values())), holding(list(inputs.values()))
            operands = iter(holding([operand for node in margins for operand in graph.operands[node]]))
            values = [graph.apply(graph.op[node], *[next(operands) for _ in graph.operands[node]]) for node in margins]
            # An equality holds for no time at all, so the step ends where its sides pass each other.
            values = [
                graph.apply(ops.SIGN, margin) if graph.op[node] == ops.EQUAL else value
                for node, margin, value in zip(margins, held_margins, values)
            ]
            used = set(graph.below([*values, *shapes]))
            reads = {index: node for index, node in enumerate(e.arguments) if node in used}
            motion = {node: graph.symbol("slope", node) for node in reads.values()}
            direction = {e.time: ONE} | {node: slope for node, slope in motion.items() if node in moving}
            slopes = directional(graph, held_margins + shapes, direction)
            varying = [e.time, *motion, *motion.values(), *held.values()]
            tape = Tape(graph, varying, e.parameters, [*values, *shapes, *slopes])
            # The same layout as the rates' own tape, which tells where each node is.
            rates = Tape(graph, (*e.arguments, e.time), e.parameters, self._roots, nodes)
        register = dict(zip(nodes, rates.outputs[len(self._roots) :].tolist()))
        flags = np.zeros((3, len(rates.registers(np.empty(0)))), np.int64)
        flags[ROOT, [register[node] for node in self._roots]] = 1
        flags[STEADY, [register[node] for node in nodes if node not in moving]] = 1
        outputs = tape.outputs.tolist()
        places = dict(zip([*margins, *inputs], zip(outputs, outputs[len(slopes) :])))
        first_held = len(varying) - len(held)
        switch_rows = [(register[node], k, *places.get(node, (-1, -1))) for k, node in enumerate(held, first_held)]
        input_rows = [(register[node], *places[node], graph.op[node] == ops.DIV) for node in inputs]
        switch_table, input_table = (np.array(rows, np.int64).reshape(-1, 4) for rows in (switch_rows, input_rows))
        return tape, np.array(list(reads), np.uint32), switch_table, input_table, flags


def _moved_by(graph: Graph, nodes: list[Node], sources: list[Node]) -> set[Node]:
    """Return the nodes that change with `sources` while every switch is held."""
    moved = set(sources)
    for node in nodes:
        if graph.op[node] not in ops.STEPS and not moved.isdisjoint(graph.operands[node]):
            moved.add(node)
    return moved


def _margin(graph: Graph, switch: Node) -> Node:
    operands = graph.operands[switch]
    return operands[0] if len(operands) == 1 else graph.sub(*operands)


def _shape(graph: Graph, node: Node, timed: set[Node], in_margins: set[Node]) -> Node | None:
    """Return what must be resolved for the sake of `node`, if it could make a pulse of operands that have none.

    Sums and products cannot. The error control resolves whatever the states alone do to the rates, but not how often
    they wind round inside a switch.
    """
    op = graph.op[node]
    if op == ops.DIV:
        return graph.div(ONE, graph.operands[node][1]) if graph.operands[node][1] in timed else None
    if ops.POWI <= op < ops.ABS and (node in timed or (op in _PERIODIC and node in in_margins)):
        return node
    return None
