"""Kernels that linearise the collocation equations of one group of eight intervals, and condense them.

The group's matrix has a row for each state at each Gauss point, state by state. Its columns are the same unknowns,
filled up to whole blocks, and then the right-hand sides: the interval's start, log T, p, and the residual.
"""

import math

from continuation.arrays import Array
from continuation.collocation.elimination import BLOCK, eliminate
from continuation.jit import inner, whole
from continuation.model.tapes.packs import Pack, load, run_packs, shifted, spread, store

# (code, outputs, rows, columns, envelope, pinned, slot, setup, leading): see `cycles.solver.Collocation`.
Program = tuple[Array, Array, Array, Array, Array, Array, int, int, int]
Frame = tuple[Array, Array, Array]  # the collocation rule's table, the intervals' lengths in packs, and the scale
Arrays = tuple[Array, ...]  # some of `newton.Work`


@inner
def _residuals(
    frame: Frame, nodes: Array, registers: Array, outputs: Array, places: Array, span: Pack, matrix: Array
) -> None:
    """h T f - u' at the Gauss points."""
    rule, _, scale = frame
    n, m, side = nodes.shape[0], nodes.shape[1] - 1, matrix.shape[1] - 1
    for i in range(n):
        origin, unit = load(nodes, (i, 0)), spread(1 / scale[i])
        for k in range(m):
            total = span * load(registers, (outputs[i], k + 1))
            for q in range(1, m + 1):
                total -= spread(rule[k, q]) * (load(nodes, (i, q)) - origin)
            store(matrix, (places[i] * m + k, side), total * unit)
    for r in range(n * m, len(matrix)):
        store(matrix, (r, side), spread(0.0))


@inner
def _assemble(
    program: Program, frame: Frame, registers: Array, span: Pack, matrix: Array, slopes: Array, coupled: bool
) -> None:
    """Fill in all but the residuals. `slopes` receives h T J at the middle Gauss point, and its diagonal's integral.

    Unless `coupled`, pinned states do not act on the others. That changes no multiplier and no correction, but keeps
    rounding from growing across the face and coming back.
    """
    _, outputs, rows, columns, envelope, pinned, _, _, _ = program
    rule, _, scale = frame
    n, m, size, zero = len(slopes), registers.shape[1] - 1, len(matrix), spread(0.0)
    for r in range(0, size, BLOCK):
        c, end = envelope[0, r // BLOCK], envelope[1, r // BLOCK]
        while c < size + n + 2:
            for i in range(BLOCK):
                store(matrix, (r + i, c), zero)
            c = size if c + 1 == end else c + 1
    for r in range(n * m, size):
        store(matrix, (r, r), spread(1.0))
    for i in range(n):
        store(slopes, (i, n), zero)
        unit, first = span * spread(1 / scale[i]), envelope[2, i] * m
        for k in range(m):
            for q in range(m):
                store(matrix, (first + k, first + q), spread(rule[k, q + 1]))
            store(matrix, (first + k, size + i), spread(-rule[k, 0]))
            store(matrix, (first + k, size + n), unit * load(registers, (outputs[i], k + 1)))
    for entry in range(len(rows)):
        i, j, source, integral = rows[entry], columns[entry], outputs[n + entry], zero
        kept = coupled or j == n or pinned[i] or not pinned[j]
        weight = span * spread(kept * scale[j if j < n else n + 1] / scale[i])
        for k in range(m):
            value, r = weight * load(registers, (source, k + 1)), envelope[2, i] * m + k
            integral += spread(rule[m + 1, k + 1]) * value
            if j == n:
                store(matrix, (r, size + n + 1), value)
            else:
                c = envelope[2, j] * m + k
                store(matrix, (r, c), load(matrix, (r, c)) - value)
        if j < n:
            store(slopes, (i, j), weight * load(registers, (source, (m + 1) // 2)))
        if i == j:
            store(slopes, (i, n), integral)


@inner
def _link(
    frame: Frame, nodes: Array, g: int, matrix: Array, places: Array, first: int, responses: Array, link: Array
) -> None:
    """Keep the solved sides from column `first` on, and find how the interval's end responds to each.

    To the last is added how far the interval now ends from the start of the next.
    """
    rule, _, scale = frame
    n, m, size = nodes.shape[1], nodes.shape[2] - 1, len(matrix)
    for i in range(n):
        origin = load(nodes, (g, i, 0))
        gap = origin - (load(nodes, (g + 1, i, 0)) if g + 1 < len(nodes) else shifted(load(nodes, (0, i, 0)), 1))
        for k in range(m):
            gap += spread(rule[m, k + 1]) * (load(nodes, (g, i, k + 1)) - origin)
        for c in range(first, n + 3):
            total = gap * spread(1 / scale[i]) if c == n + 2 else spread(rule[m, 0] if c == i else 0.0)
            for k in range(m):
                response = load(matrix, (places[i] * m + k, size + c))
                store(responses, (i * m + k, c), response)
                total += spread(rule[m, k + 1]) * response
            store(link, (i, c), total)


@inner
def condense(
    program: Program,
    work: Arrays,
    frame: Frame,
    u: Array,
    nodes: Array,
    inputs: Array,
    groups: range,
    fresh: bool,
    coupled: bool,
) -> None:
    """Find these groups' links. Unless `fresh`, only their residuals are new."""
    code, outputs, _, _, envelope, _, slot, setup, leading = program
    registers, matrices, responses, maps, flows, slopes = work
    n, period, begin = nodes.shape[1], spread(math.exp(u[-2])), whole(0)
    for k in range(nodes.shape[2]):
        store(registers, (slot, k), spread(u[-1]))
    for g in groups:
        for i in range(n):
            for k in range(nodes.shape[2]):
                store(registers, (i, k), load(nodes, (g, i, k)))
        for i in range(inputs.shape[1]):
            for k in range(nodes.shape[2]):
                for lane in range(8):
                    registers[n + i, k, lane] = inputs[g, i, k, lane]
        run_packs(code, registers, begin, len(code) if fresh else leading)
        matrix, span, begin = matrices[min(g, len(matrices) - 1)], load(frame[1], (g,)) * period, setup
        _residuals(frame, nodes[g], registers, outputs, envelope[2], span, matrix)
        if fresh:
            _assemble(program, frame, registers, span, matrix, slopes[g], coupled)
            for i in range(n):
                store(flows, (g, i), load(registers, (outputs[i], 0)) * spread(1 / frame[2][i]))
        eliminate(matrix, envelope, fresh)
        _link(frame, nodes, g, matrix, envelope[2], 0 if fresh else n + 2, responses[g], maps[g])


@inner
def flows_from_profile(frame: Frame, nodes: Array, log_period: float, flows: Array) -> None:
    """On a stiff orbit, the rates magnify what Newton's method has left until they point anywhere.

    With Radau's rule each mesh point is a collocation point too, so the profile's own slope there is the flow.
    """
    rule, steps, scale = frame
    groups, n, m = nodes.shape[0], nodes.shape[1], nodes.shape[2] - 1
    if rule[m, m] != 1:
        return
    period = math.exp(log_period)
    for i in range(n):
        flow = 0.0
        for lane in range(8):
            for g in range(groups):
                flows[g, i, lane] = flow
                if steps[g, lane] > 0:
                    flow = 0.0
                    for q in range(1, m + 1):
                        flow += rule[m - 1, q] * (nodes[g, i, q, lane] - nodes[g, i, 0, lane])
                    flow /= steps[g, lane] * period * scale[i]
        flows[0, i, 0] = flow
