"""A kernel that bounds a tape's outputs on many boxes."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import kernel, whole
from continuation.model.tapes.intervals import HIGH, LOW, enclose
from continuation.model.tapes.packs import WIDTH


@kernel
def enclose_cells(code: Array, values: Array, outputs: Array, cells: Array) -> Array:
    """Return (2, cells, outputs) for cells shaped (cells, 2, inputs). An undefined cell gets infinite bounds."""
    registers, bounds = np.empty((len(values), 2, WIDTH)), np.empty((2, len(cells), len(outputs)))
    for i in range(len(values)):
        for lane in range(WIDTH):
            registers[i, LOW, lane] = registers[i, HIGH, lane] = values[i]
    for first in range(0, len(cells), WIDTH):
        lanes = min(WIDTH, len(cells) - first)
        for lane in range(lanes):
            for i in range(cells.shape[2]):
                registers[i, LOW, lane], registers[i, HIGH, lane] = (
                    cells[first + lane, LOW, i],
                    cells[first + lane, HIGH, i],
                )
        empty = enclose(code, registers, whole(0), len(code), lanes)[1]
        for lane in range(lanes):
            undefined = empty >> lane & 1
            for i in range(len(outputs)):
                bounds[LOW, first + lane, i] = -math.inf if undefined else registers[outputs[i], LOW, lane]
                bounds[HIGH, first + lane, i] = math.inf if undefined else registers[outputs[i], HIGH, lane]
    return bounds
