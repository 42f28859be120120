"""Motion along a jump of the equations towards which both sides push, as in dry friction."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional, gradients
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.simulation.program import Program

Side = tuple[tuple[Node, float], ...]  # the values of the switches that differ between the two sides


def sliding_program(program: Program, parameters: Array, arguments: Array) -> Program | None:
    """Return the program that slides on the jump across which the rows of `arguments` chatter, if there is one.

    Each row ends with its time.
    """
    field, graph, equations = program.field, program.field.graph, program.field.equations
    varying = (*equations.arguments, equations.time)

    def switches() -> tuple[list[Node], Tape]:
        nodes = [node for node in graph.below(equations.rates) if graph.op[node] in ops.STEPS]
        return nodes, Tape(graph, varying, equations.parameters, nodes)

    nodes, tape = field.cached("switches", switches)
    settings = np.nan_to_num(tape(arguments, parameters))
    flipping = np.flatnonzero(np.ptp(settings, axis=0)).tolist()
    values = dict(zip(varying + equations.parameters, [*arguments[-1].tolist(), *parameters.tolist()]))
    with graph.lock:
        surfaces = [_surface(graph, nodes[k]) for k in flipping]
        slopes = gradients(graph, surfaces, {node: {node: ONE} for node in varying})
        normals = {k: dict(zip(g, graph.values(list(g.values()), values))) for k, g in zip(flipping, slopes)}
    for lead in flipping:
        # Several switches may describe one surface, and several surfaces may chatter at once.
        group = [lead, *(k for k in flipping if k != lead and _parallel(normals[lead], normals[k]))]
        common = sorted(setting for setting, _ in Counter(map(tuple, settings[:, group].tolist())).most_common(2))
        sides = [tuple(zip((nodes[k] for k in group), setting)) for setting in common]
        sliding = field.cached(("sliding", bool(program.events), *sides), partial(_filippov, program, *sides))
        if sliding and np.all(sliding.tape(arguments[-1], parameters)[sliding.condition_outputs] == 1):
            return sliding
    return None


def _surface(graph: Graph, switch: Node) -> Node:
    """Return the g with which a switch's value rises."""
    operands = graph.operands[switch]
    return operands[0] if len(operands) == 1 else graph.sub(operands[1], operands[0])


def _parallel(a: dict[Node, float], b: dict[Node, float]) -> bool:
    ratios = [b.get(key, 0.0) / slope for key, slope in a.items() if slope]
    return a.keys() == b.keys() and bool(ratios) and np.allclose(ratios, ratios[0], rtol=1e-6, atol=0)


def _filippov(program: Program, lower: Side, upper: Side) -> Program | None:
    """Return the one mixture of the two sides' rates that stays on the surface g = 0 (Filippov's convention).

    It holds while g rises on the side below the surface and falls on the side above.
    """
    graph, equations = program.field.graph, program.field.equations
    surface = _surface(graph, lower[0][0])
    if not set(graph.below([surface])).isdisjoint(equations.arguments[len(equations.states) :]):
        return None
    below, above = (
        graph.substitute(equations.rates, {node: graph.constant(value) for node, value in side})
        for side in (lower, upper)
    )
    (rise,), (fall,) = (
        directional(graph, [surface], {equations.time: ONE, **dict(zip(equations.states, f))}) for f in (below, above)
    )
    rates = tuple(
        a if a == b else graph.div(graph.sub(graph.mul(rise, b), graph.mul(fall, a)), graph.sub(rise, fall))
        for a, b in zip(below, above)
    )
    conditions = (*program.conditions, graph.apply(ops.LESS, ZERO, rise), graph.apply(ops.LESS, fall, ZERO))
    return Program(VectorField(replace(equations, rates=rates)), conditions, program.events)
