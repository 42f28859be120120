"""Interval branch-and-prune over a box of states and one parameter.

Each cell is discarded if it provably holds no equilibrium, narrowed by constraint propagation and by Krawczyk's
operator, or split. Cells wait in order of size, so that a budget cuts off detail and not whole regions.

`frame` has a column for each side, and the rows named below. A side is measured in asinh(x/UNIT), so that a cell
near zero can be small in a box that is huge or has no end.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.kernels import Steady
from continuation.equilibria.search.contractors import INFLUENCE, Room, krawczyk, propagate
from continuation.jit import inner, kernel, whole
from continuation.model.tapes.intervals import HIGH, LOW, load_inputs
from continuation.model.tapes.packs import WIDTH, spread, store

# After LOW and HIGH, which are the walls that a branch may cross at a regular point, or else NaN:
UNIT, SPAN = 2, 3  # the size below which a side is measured evenly, and the width of the box

# What is known of a cell that the paving returns.
ROOT = 0  # it holds exactly one equilibrium, at a fixed parameter
REGULAR = 1  # it holds at most one equilibrium at each parameter value, and no branch enters the box through it
SMALL = 2  # too small to split further: around a singular point, or where a branch meets a wall
WAITING = 3  # the budget ran out
_NONE, _UNDECIDED = -1, -2
_BATCH = 256  # cells; those that need another round of narrowing are packed together again
_CUT = 0.47  # of a side, since roots like round numbers
_FARTHEST = 1e30  # units: a side that begins beyond this is not split, so that cells at infinity come to an end


@inner
def _scale(cell: Array, frame: Array, i: int) -> float:
    return min(frame[SPAN, i], frame[UNIT, i] + max(abs(cell[LOW, i]), abs(cell[HIGH, i])))


@inner
def _share(cell: Array, frame: Array, i: int) -> float:
    """Return the width of a side, relative to the scale where it lies."""
    width = cell[HIGH, i] - cell[LOW, i]
    if max(cell[LOW, i], -cell[HIGH, i]) > _FARTHEST * frame[UNIT, i] or not width:
        return 0.0
    return width / _scale(cell, frame, i) if width < math.inf else 1.0


@inner
def _width(cell: Array, frame: Array) -> float:
    total = 0.0
    for i in range(frame.shape[1]):
        total += _share(cell, frame, i)
    return total


@inner
def _cut(low: float, high: float, unit: float) -> float:
    near, far = max(0.0, max(low, -high)), max(-low, high)
    if far < 8 * (unit + near):
        return (1 - _CUT) * low + _CUT * high
    # A side over decades is cut near their middle, and an endless one ever further out.
    beyond = math.sqrt(unit + near) * math.sqrt(unit + far) if far < math.inf else math.inf
    beyond = min(beyond, (unit + near) * (8.3 + near / unit)) - unit
    return beyond if high >= -low else -beyond


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[1]):
        target[LOW, i], target[HIGH, i] = source[LOW, i], source[HIGH, i]


@inner
def _contract(
    steady: Steady,
    leading: int,
    room: Room,
    frame: Array,
    fixed: bool,
    cells: Array,
    verdicts: Array,
    influence: Array,
    busy: Array,
) -> None:
    """Narrow each cell for as long as that pays, and give it a verdict and the `influence` of each side."""
    pack, vectors, count = room[0], room[3], len(cells)
    for k in range(count):
        busy[k] = k
    for _ in range(40):
        shrinking = 0
        for first in range(0, count, WIDTH):
            lanes = min(WIDTH, count - first)
            for lane in range(WIDTH):
                k = busy[first + min(lane, lanes - 1)]
                for i in range(frame.shape[1]):
                    pack[i, LOW, lane], pack[i, HIGH, lane] = cells[k, LOW, i], cells[k, HIGH, i]
            empty = propagate(steady, leading, room, lanes)
            missed, _, regular = krawczyk(steady, leading, room, lanes)
            for lane in range(lanes):
                k = busy[first + lane]
                if (empty | missed) >> lane & 1:
                    verdicts[k] = _NONE
                    continue
                before = _width(cells[k], frame)
                for i in range(frame.shape[1]):
                    cells[k, LOW, i], cells[k, HIGH, i] = pack[i, LOW, lane], pack[i, HIGH, lane]
                    influence[k, i] = vectors[INFLUENCE, i, lane]
                verdicts[k] = REGULAR if regular >> lane & 1 else _UNDECIDED
                if (fixed or verdicts[k] == _UNDECIDED) and _width(cells[k], frame) < 0.7 * before:
                    busy[shrinking] = k
                    shrinking += 1
        count = shrinking


@inner
def _holds_one_root(steady: Steady, leading: int, room: Room, frame: Array, cell: Array) -> bool:
    """A root may lie on the cell's edge, so prove it in a wider one. If that succeeds, the cell becomes its image."""
    pack, n = room[0], frame.shape[1] - 1
    for margin in (1e-15, 1e-13, 1e-10, 1e-7):
        for i in range(n + 1):
            wider = cell[HIGH, i] - cell[LOW, i] + margin * (_scale(cell, frame, i) + abs(cell[LOW, i])) * (i < n)
            store(pack, (i, LOW), spread(cell[LOW, i] - wider))
            store(pack, (i, HIGH), spread(cell[HIGH, i] + wider))
        if krawczyk(steady, leading, room, whole(1))[1] & 1:
            for i in range(n + 1):
                cell[LOW, i], cell[HIGH, i] = pack[i, LOW, 0], pack[i, HIGH, 0]
            return True
    return False


@kernel
def pave(
    steady: Steady, leading: int, room: Room, frame: Array, fixed: bool, starts: Array, finest: float, budget: int
) -> tuple[Array, Array, int]:
    """Return cells (low and high rows) that hold every equilibrium in the `starts`, their verdicts, and the work.

    Each start has one value of the parameter if that is `fixed`. `finest` is the relative width below which cells
    are not split, and `budget` the number of cells to examine.
    """
    n, count, end = frame.shape[1] - 1, len(starts), 0
    cells, verdicts = np.empty((2 * budget + count, 2, n + 1)), np.empty(2 * budget + count, np.int64)
    influence, busy = np.empty((_BATCH, n + 1)), np.empty(_BATCH, np.int64)
    load_inputs(steady[1], room[5], room[1])
    for k in range(count):
        _copy(starts[k], cells[k])
        verdicts[k] = WAITING
    while end < min(count, budget):
        begin, end = end, min(min(count, budget), end + _BATCH)
        _contract(steady, leading, room, frame, fixed, cells[begin:end], verdicts[begin:end], influence, busy)
        for k in range(begin, end):
            cell, verdict = cells[k], verdicts[k]
            if verdict == _NONE:
                continue
            regular, width = verdict == REGULAR, _width(cell, frame)
            for i in range(n):
                if fixed or cell[LOW, i] <= frame[LOW, i] or cell[HIGH, i] >= frame[HIGH, i]:
                    verdict = _UNDECIDED
            if fixed and (width < finest or (regular and width < 1e-6)):
                verdict = ROOT if _holds_one_root(steady, leading, room, frame, cell) else verdict
            verdicts[k] = SMALL if verdict == _UNDECIDED and width < finest else verdict
            if verdicts[k] != _UNDECIDED:
                continue
            best, best_score = 0, -1.0
            for i in range(n + 1):
                share = _share(cell, frame, i)
                score = math.sqrt(share) * (0.1 + influence[k - begin, i]) * (share > finest / (2 * n + 2))
                if score > best_score:
                    best, best_score = i, score
            cut = _cut(cell[LOW, best], cell[HIGH, best], frame[UNIT, best])
            if not cell[LOW, best] < cut < cell[HIGH, best]:
                verdicts[k] = SMALL
                continue
            for side in range(2):
                _copy(cell, cells[count])
                cells[count, side, best], verdicts[count] = cut, WAITING
                count += 1
    return cells[:count], verdicts[:count], end
