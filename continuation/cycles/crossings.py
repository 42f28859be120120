"""The kernel that finds where a cycle of an ordinary, autonomous equation crosses its kinks and jumps."""

import numpy as np

from continuation.arrays import Array
from continuation.collocation.knots import fill_values
from continuation.cycles.stepping.records import Formulas
from continuation.jit import inner, kernel, whole
from continuation.model.tapes.packs import WIDTH, load, run_packs, spread, store

ROUNDS = 5  # of false position, which converges quickly between neighbouring nodes
_FOUND = 1e-10  # of an interval: a thousandth of what moves an edge


@inner
def _refined(
    code: Array,
    registers: Array,
    output: int,
    nodes: Array,
    powers: Array,
    j: int,
    bracket: tuple[float, float, float, float],
    values: Array,
) -> float:
    """Return the share of interval j at which a margin vanishes, from two shares and its values there."""
    a, b, at_a, at_b = bracket
    s = a + (b - a) * at_a / (at_a - at_b)
    for _ in range(ROUNDS - 1):
        fill_values(nodes, powers, j, s, values)
        for i in range(len(values)):
            store(registers, (i, 0), spread(values[i]))
        run_packs(code, registers, whole(0), len(code))
        here, last = registers[output, 0, 0], s
        a, b, at_a, at_b = (s, b, here, at_b) if (here < 0) == (at_a < 0) else (a, s, at_a, here)
        s = a + (b - a) * at_a / (at_a - at_b)
        if abs(s - last) < _FOUND:
            break
    return s


@kernel
def crossings(formulas: Formulas, u: Array, powers: Array, places: Array, edges: Array) -> Array:
    """Return the times, in order, at which any of these margins changes sign between neighbouring nodes."""
    code, blank, outputs, slot = formulas
    groups, count, width = (len(edges) + 6) // WIDTH, len(edges) - 1, len(places)
    n = (len(u) - 2) // (WIDTH * groups * width)
    nodes, margins = u[:-2].reshape((groups, n, width, WIDTH)), np.empty((len(outputs), groups, width, WIDTH))
    registers, single = np.empty((len(blank), width, WIDTH)), np.empty((len(blank), 1, WIDTH))
    for r in range(len(blank) - len(code)):
        store(single, (r, 0), spread(u[-1] if r == slot else blank[r]))
        for k in range(width):
            store(registers, (r, k), load(single, (r, 0)))
    for g in range(groups):
        for i in range(n):
            for k in range(width):
                store(registers, (i, k), load(nodes, (g, i, k)))
        run_packs(code, registers, whole(0), len(code))
        for switch in range(len(outputs)):
            for k in range(width):
                store(margins, (switch, g, k), load(registers, (outputs[switch], k)))
    times, values, found = np.empty(len(outputs) * count * width), np.empty(n), 0
    for switch in range(len(outputs)):
        g, lane, at_a = 0, 0, margins[switch, 0, 0, 0]
        for j in range(count):
            ahead = (0, 0) if j + 1 == count else (g + 1, lane) if g + 1 < groups else (0, lane + 1)
            for k in range(1, width + 1):
                at_b = margins[switch, g, k, lane] if k < width else margins[switch, ahead[0], 0, ahead[1]]
                if (at_a < 0) != (at_b < 0):
                    bracket = places[k - 1], places[k] if k < width else 1.0, at_a, at_b
                    s = _refined(code, single, whole(outputs[switch]), nodes, powers, j, bracket, values)
                    time, place = edges[j] + s * (edges[j + 1] - edges[j]), found
                    if time == time:  # a margin may be undefined, as on the idle side of a condition
                        while place and times[place - 1] > time:
                            times[place], place = times[place - 1], place - 1
                        times[place], found = time, found + 1
                at_a = at_b
            g, lane = ahead
    return times[:found]
