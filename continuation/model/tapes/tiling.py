"""Lay out one long tape from short ones, each of which is repeated on many sets of inputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions.graph import Graph
from continuation.model.tapes.tape import Tape
from continuation.model.tapes.tiled import Placed, TiledTape


class Tile(NamedTuple):
    """Both tables have a column for each repeat, and a row for each of some inputs of `tape`.

    Its inputs are the `varying` ones, given as those of the long tape; all the long tape's parameters; and then
    further parameters, which are the constants `numbers` of a graph.
    """

    tape: Tape
    varying: Array
    numbers: Array


def tiled(graph: Graph, tiles: Sequence[Tile], varying: int, parameters: int, order: Array) -> Tape:
    """The outputs are those in `order`, where they are counted by tile, then by its output, then by repeat.

    The repeats of an instruction are neighbours, which lets the processor foresee the interpreter's branches.
    """
    numbers = np.unique(np.concatenate([tile.numbers.ravel() for tile in tiles]))
    values, radii = ([of(node) for node in numbers.tolist()] for of in (graph.constants.__getitem__, graph.radius))
    inputs = []
    for tape, own, constants in tiles:
        first, (own_values, own_radii) = varying + parameters + len(values), tape.constants
        shared = [np.arange(varying, varying + parameters), np.arange(first, first + len(own_values) + 1)]
        before, after = (np.broadcast_to(part[:, None], (len(part), own.shape[1])) for part in shared)
        inputs.append(np.vstack([own, before, varying + parameters + np.searchsorted(numbers, constants), after]))
        values, radii = values + own_values, radii + own_radii

    # The instructions of all tiles are merged section by section: the setup, the leading ones and the rest.
    widths = [_widths(tile.tape, registers) for tile, registers in zip(tiles, inputs)]
    sections = [np.searchsorted([t.tape.setup, t.tape.leading], np.arange(len(t.tape.code)), "right") for t in tiles]
    all_widths, all_sections = np.concatenate(widths), np.concatenate(sections)
    merged, rows = np.argsort(all_sections, kind="stable"), np.empty(len(all_widths), dtype=np.int64)
    rows[merged] = np.cumsum(all_widths[merged]) - all_widths[merged]
    code, outputs = np.empty((all_widths.sum(), 4), dtype=np.uint32), []
    first = varying + parameters + len(values) + 1
    for (tape, *_), registers, width, row in zip(
        tiles, inputs, widths, np.split(rows, np.cumsum([len(width) for width in widths]))
    ):
        results = first + row[:, None] + np.arange(registers.shape[1]) * (width[:, None] > 1)
        registers = np.vstack([registers, results]).astype(np.uint32)
        for (op, *operands), start, count in zip(tape.code.tolist(), row.tolist(), width.tolist()):
            code[start : start + count, 0], code[start : start + count, 1:] = op, registers[operands, :count].T
        outputs.append(registers[tape.outputs].ravel())
    setup, leading = (int(all_widths[all_sections <= section].sum()) for section in (0, 1))
    results, counts = np.concatenate(outputs), (varying, parameters, setup, leading)
    whole, targets = TiledTape.of(code, results[order], counts, values, radii), np.empty(len(order), dtype=np.uint32)
    targets[order], whole.tiles = np.arange(len(order)), []
    for (tape, *_), sources, own in zip(tiles, inputs, np.split(targets, np.cumsum([len(part) for part in outputs]))):
        differing, places = np.flatnonzero(_differs(sources)), own.reshape(-1, sources.shape[1])
        whole.tiles.append(Placed(tape.code, tape.outputs, np.ascontiguousarray(sources, np.uint32), differing, places))
    return whole


def _differs(inputs: Array) -> Array:
    return np.asarray((inputs != inputs[:, :1]).any(axis=1))


def _widths(tape: Tape, inputs: Array) -> Array:
    """Return how often each instruction is needed: once, if its operands are the same in every repeat."""
    differs = _differs(inputs).tolist()
    for _, a, b, c in tape.code.tolist():
        differs.append(differs[a] or differs[b] or differs[c])
    return np.where(np.array(differs[len(inputs) :], dtype=bool), inputs.shape[1], 1)
