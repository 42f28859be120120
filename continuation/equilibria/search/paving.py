"""Interval branch-and-prune over a box of states and one parameter.

Each cell is discarded if it provably holds no equilibrium, narrowed by constraint propagation and by Krawczyk's
operator, or split. Cells wait in order of size, so that a budget cuts off detail and not whole regions.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.kernels import Steady
from continuation.equilibria.search.contractors import INFLUENCE, Room, krawczyk, propagate
from continuation.jit import inner, kernel, whole
from continuation.model.tapes.intervals import HIGH, LOW
from continuation.model.tapes.packs import WIDTH, spread, store

# What is known of a cell that the paving returns.
ROOT = 0  # it holds exactly one equilibrium, at a fixed parameter
REGULAR = 1  # it holds at most one equilibrium at each parameter value, and no branch enters the box through it
SMALL = 2  # too small to split further: around a singular point, or where a branch crosses a wall
WAITING = 3  # the budget ran out
_NONE, _UNDECIDED = -1, -2
_BATCH = 256  # cells; those that need another round of narrowing are packed together again


@inner
def _width(cell: Array, per_width: Array) -> float:
    total = 0.0
    for i in range(len(per_width)):
        total += (cell[HIGH, i] - cell[LOW, i]) * per_width[i]
    return total


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[1]):
        target[LOW, i], target[HIGH, i] = source[LOW, i], source[HIGH, i]


@inner
def _contract(
    steady: Steady,
    leading: int,
    room: Room,
    per_width: Array,
    cells: Array,
    verdicts: Array,
    influence: Array,
    busy: Array,
) -> None:
    """Narrow each cell for as long as that pays, and give it a verdict and the `influence` of each side."""
    pack, vectors, fixed, count = room[0], room[3], per_width[-1] == 0, len(cells)
    for k in range(count):
        busy[k] = k
    for _ in range(40):
        shrinking = 0
        for first in range(0, count, WIDTH):
            lanes = min(WIDTH, count - first)
            for lane in range(WIDTH):
                k = busy[first + min(lane, lanes - 1)]
                for i in range(len(per_width)):
                    pack[i, LOW, lane], pack[i, HIGH, lane] = cells[k, LOW, i], cells[k, HIGH, i]
            empty = propagate(steady, leading, room, lanes)
            missed, _, regular = krawczyk(steady, leading, room, lanes)
            for lane in range(lanes):
                k = busy[first + lane]
                if (empty | missed) >> lane & 1:
                    verdicts[k] = _NONE
                    continue
                before = _width(cells[k], per_width)
                for i in range(len(per_width)):
                    cells[k, LOW, i], cells[k, HIGH, i] = pack[i, LOW, lane], pack[i, HIGH, lane]
                    influence[k, i] = vectors[INFLUENCE, i, lane]
                verdicts[k] = REGULAR if regular >> lane & 1 else _UNDECIDED
                if (fixed or verdicts[k] == _UNDECIDED) and _width(cells[k], per_width) < 0.7 * before:
                    busy[shrinking] = k
                    shrinking += 1
        count = shrinking


@inner
def _holds_one_root(steady: Steady, leading: int, room: Room, box: Array, cell: Array) -> bool:
    """A root may lie on the cell's edge, so prove it in a wider one. If that succeeds, the cell becomes its image."""
    pack, n = room[0], box.shape[1] - 1
    for margin in (1e-13, 1e-10, 1e-7):
        for i in range(n + 1):
            wider = cell[HIGH, i] - cell[LOW, i] + margin * (box[HIGH, i] - box[LOW, i] + abs(cell[LOW, i])) * (i < n)
            store(pack, (i, LOW), spread(cell[LOW, i] - wider))
            store(pack, (i, HIGH), spread(cell[HIGH, i] + wider))
        if krawczyk(steady, leading, room, whole(1))[1] & 1:
            for i in range(n + 1):
                cell[LOW, i], cell[HIGH, i] = pack[i, LOW, 0], pack[i, HIGH, 0]
            return True
    return False


@kernel
def pave(
    steady: Steady, leading: int, room: Room, box: Array, sealed: Array, finest: float, budget: int
) -> tuple[Array, Array]:
    """Return cells (low and high rows) that hold every equilibrium in `box`, and what is known of each.

    `sealed` marks the walls that no branch can cross at a regular point. `finest` is the relative width below
    which cells are not split, and `budget` the number of cells to examine.
    """
    n = box.shape[1] - 1
    cells, verdicts = np.empty((2 * budget + 1, 2, n + 1)), np.empty(2 * budget + 1, np.int64)
    influence, busy, per_width = np.empty((_BATCH, n + 1)), np.empty(_BATCH, np.int64), np.empty(n + 1)
    for i in range(n + 1):
        per_width[i] = 1 / (box[HIGH, i] - box[LOW, i]) if box[HIGH, i] > box[LOW, i] else 0.0
    _copy(box, cells[0])
    fixed, count, end = box[LOW, n] == box[HIGH, n], 1, 0
    verdicts[0] = WAITING
    while end < min(count, budget):
        begin, end = end, min(min(count, budget), end + _BATCH)
        _contract(steady, leading, room, per_width, cells[begin:end], verdicts[begin:end], influence, busy)
        for k in range(begin, end):
            cell, verdict = cells[k], verdicts[k]
            if verdict == _NONE:
                continue
            for i in range(n):
                for side in range(2):
                    if fixed or (cell[side, i] == box[side, i] and not sealed[side, i]):
                        verdict = _UNDECIDED
            if verdict == _UNDECIDED and _width(cell, per_width) < finest:
                verdict = ROOT if fixed and _holds_one_root(steady, leading, room, box, cell) else SMALL
            verdicts[k] = verdict
            if verdict != _UNDECIDED:
                continue
            best, best_score = 0, -1.0
            for i in range(n if fixed else n + 1):
                share = (cell[HIGH, i] - cell[LOW, i]) * per_width[i]
                score = math.sqrt(share) * (0.1 + influence[k - begin, i]) * (share > finest / (2 * n + 2))
                if score > best_score:
                    best, best_score = i, score
            for side in range(2):
                _copy(cell, cells[count])
                cells[count, side, best] = 0.53 * cell[LOW, best] + 0.47 * cell[HIGH, best]  # roots like round numbers
                verdicts[count] = WAITING
                count += 1
    return cells[:count], verdicts[:count]
