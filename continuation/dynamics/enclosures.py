"""A kernel that bounds a tape's outputs on many boxes."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.jit import kernel, whole
from continuation.model.intervals import EMPTY, enclose


@kernel
def enclose_cells(code: Array, registers: Array, outputs: Array, cells: Array) -> Array:
    """Return (2, cells, outputs) for cells shaped (cells, 2, inputs). An undefined cell gets infinite bounds."""
    low, high = np.empty(len(registers)), np.empty(len(registers))
    bounds = np.empty((2, len(cells), len(outputs)))
    for i in range(len(registers)):
        low[i] = high[i] = registers[i]
    for k in range(len(cells)):
        for i in range(cells.shape[2]):
            low[i], high[i] = cells[k, 0, i], cells[k, 1, i]
        defined = enclose(code, low, high, whole(0), len(code)) != EMPTY
        for i in range(len(outputs)):
            bounds[0, k, i] = low[outputs[i]] if defined else -math.inf
            bounds[1, k, i] = high[outputs[i]] if defined else math.inf
    return bounds
