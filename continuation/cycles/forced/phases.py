"""The kernel that gives each node of a mesh the phase of the forcing."""

import math

from continuation.arrays import Array
from continuation.jit import in_place

_INSET = 1e-11  # periods: ten times `forcing.SAME_PHASE`, so that a node on a jump takes its own interval's side


@in_place
def fill_phases(edges: Array, places: Array, multiple: int, inputs: Array) -> None:
    """Fill the first of the `inputs`, which are shaped (G, inputs, m + 1, 8), for a cycle of so many periods."""
    groups, last = len(inputs), len(edges) - 1
    for lane in range(8):
        for g in range(groups):
            j = lane * groups + g
            start, length = multiple * edges[min(j, last)], multiple * (edges[min(j + 1, last)] - edges[min(j, last)])
            inset = min(_INSET, length / 4)
            for k in range(len(places)):
                phase = start + min(length - inset, max(inset, length * places[k]))
                inputs[g, 0, k, lane] = phase - math.floor(phase)
