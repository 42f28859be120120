"""Run a tiled tape tile by tile, with its repeats in the lanes of packs."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.jit import kernel, whole
from continuation.model.expressions.constants import ROUNDING
from continuation.model.tapes.intervals import enclose_cells
from continuation.model.tapes.packs import WIDTH, run_packs, spread, store
from continuation.model.tapes.tape import Tape

_MOST_PACKS = 8  # at once; more would push a tile's registers out of the nearest cache


class Placed(NamedTuple):
    """A tile's code and outputs. For each repeat, its inputs are the long tape's registers in a column of `sources`."""

    code: Array
    outputs: Array
    sources: Array
    differing: Array  # the rows of `sources` that are not the same in every repeat
    targets: Array  # where each output of each repeat goes among those of the long tape


class TiledTape(Tape):
    """Kernels that take a tape's code see the long one. Calls from Python go by the `tiles`, which is far quicker."""

    tiles: list[Placed]

    def __call__(self, points: Array, parameters: Array) -> Array:
        points = np.asarray(points)
        inputs, values = self._inputs(parameters), np.empty((*points.shape[:-1], len(self.outputs)))
        for point, row in zip(points, values) if points.ndim > 1 else [(points, values)]:
            inputs[: len(point)] = point
            for tile in self.tiles:
                _run_tile(*tile, inputs, row)
        return values

    def _inputs(self, parameters: Array) -> Array:
        inputs = self._blank[: self.spare + 1].copy()
        inputs[self.varying : self.varying + len(parameters)] = parameters
        return inputs

    def _enclosed(self, cell: Array, parameters: Array) -> Array:
        values, radii, ends = self._inputs(parameters), self.radii(parameters), np.empty((2, len(self.outputs)))
        box = values + np.multiply.outer([-1.0, 1.0], (radii + ROUNDING * (np.abs(values) + radii)) * (radii > 0))
        box[:, : cell.shape[1]] = cell
        for code, outputs, sources, _, targets in self.tiles:
            cells, blank = np.ascontiguousarray(box[:, sources].transpose(2, 0, 1)), np.zeros(len(sources) + len(code))
            ends[:, targets] = enclose_cells(code, blank, blank[:0], outputs, cells)[0].swapaxes(1, 2)
        return ends


@kernel
def _run_tile(
    code: Array, outputs: Array, sources: Array, differing: Array, targets: Array, inputs: Array, values: Array
) -> None:
    count = sources.shape[1]
    packs = min(_MOST_PACKS, (count + WIDTH - 1) // WIDTH)
    registers = np.empty((len(sources) + len(code), packs, WIDTH))
    lanes = registers.reshape(len(registers), packs * WIDTH)
    for i in range(len(sources)):
        for k in range(packs):
            store(registers, (i, k), spread(inputs[sources[i, 0]]))
    for first in range(0, count, packs * WIDTH):
        start, taken = np.uint64(first), np.uint64(min(packs * WIDTH, count - first))
        for i in differing:
            for lane in range(taken):
                lanes[i, lane] = inputs[sources[i, start + lane]]
        run_packs(code, registers, whole(0), len(code))
        for i in range(len(outputs)):
            for lane in range(taken):
                values[targets[i, start + lane]] = lanes[outputs[i], lane]
