"""Interval branch-and-prune over a box of states and one parameter.

Each cell is discarded if it provably holds no equilibrium, narrowed by constraint propagation and by Krawczyk's
operator, or split. Cells wait in order of size, so that a budget cuts off detail and not whole regions.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.engine.dense import EPSILON, factor, solve
from continuation.equilibria.kernels import Steady
from continuation.jit import inner, kernel, whole
from continuation.model.intervals import EMPTY, SMOOTH, enclose, narrow

# What is known of a cell that the paving returns.
ROOT = 0  # it holds exactly one equilibrium, at a fixed parameter
REGULAR = 1  # it holds at most one equilibrium at each parameter value, and no branch enters the box through it
SMALL = 2  # too small to split further: around a singular point, or where a branch crosses a wall
WAITING = 3  # the budget ran out
_NONE, _UNDECIDED = -1, -2


@inner
def _load(steady: Steady, low: Array, high: Array, registers: Array) -> None:
    n = len(low) - 1
    for i in range(n + 1):
        register = i if i < n else steady[5]
        registers[0, register], registers[1, register] = low[i], high[i]


@inner
def _propagate(steady: Steady, leading: int, cell: Array, registers: Array, narrowed: Array) -> int:
    """Narrow the cell by f = 0, and return what `enclose` says of f on it."""
    code, blank, outputs, _, _, slot, pinned = steady
    n, low, high = len(pinned), registers[0], registers[1]
    _load(steady, cell[0], cell[1], registers)
    verdict = enclose(code, low, high, whole(0), leading)
    for i in range(len(narrowed)):
        narrowed[i] = False
    for i in range(n):
        if verdict == EMPTY or low[outputs[i]] > 0 or high[outputs[i]] < 0:
            return EMPTY
    for i in range(n):
        low[outputs[i]], high[outputs[i]], narrowed[outputs[i]] = 0.0, 0.0, True
    if not narrow(code, low, high, narrowed, leading):
        verdict = EMPTY
    for i in range(n + 1):
        cell[0, i], cell[1, i] = low[i if i < n else slot], high[i if i < n else slot]
    for i in range(len(blank) - len(code)):
        low[i] = high[i] = blank[i]
    return verdict


@inner
def _krawczyk(steady: Steady, leading: int, cell: Array, registers: Array, work: Array, pivots: Array) -> int:
    """Narrow the states to K = c - Y f(c) + (I - Y J)(X - c) - Y f_p (P - p). Leaves in work[2, 0] what to split."""
    code, _, outputs, rows, columns, _, pinned = steady
    n, low, high = len(pinned), registers[0], registers[1]
    centre, radius, row_scale, column, influence = work[0, 0], work[0, 1], work[1, 0], work[1, 1], work[2, 0]
    middle, spread, inverse, excess = work[3, :n], work[4, :n], work[5, :n], work[6, :n]
    for j in range(n + 1):
        centre[j] = 0.5 * (cell[0, j] + cell[1, j])
        radius[j], influence[j] = max(cell[1, j] - centre[j], centre[j] - cell[0, j]) * (1 + 2 * EPSILON), 0.0
        for i in range(n):
            middle[i, j] = spread[i, j] = 0.0
    _load(steady, cell[0], cell[1], registers)
    if enclose(code, low, high, whole(0), leading) != SMOOTH or enclose(code, low, high, leading, len(code)) == EMPTY:
        return _UNDECIDED
    for k in range(len(rows)):
        a, b = low[outputs[n + k]], high[outputs[n + k]]
        if columns[k] < n or radius[n] > 0:
            middle[rows[k], columns[k]] = 0.5 * (a + b)
            spread[rows[k], columns[k]] = 0.5 * (b - a) + (n + 4) * EPSILON * max(abs(a), abs(b))
    for i in range(n):
        total = 1e-300
        for j in range(n + 1):
            total += (abs(middle[i, j]) + spread[i, j]) * radius[j]
        if not total < math.inf:
            return _UNDECIDED
        for j in range(n + 1):
            influence[j] += (abs(middle[i, j]) + spread[i, j]) * radius[j] / total
    factors = work[7]
    for i in range(n + 1):
        for j in range(n + 1):
            factors[i, j] = middle[i, j] if i < n and j < n else 1.0 if i == j else 0.0
    if factor(factors, pivots, row_scale) == 0:
        return _UNDECIDED
    for j in range(n):
        for i in range(n + 1):
            column[i] = 1.0 if i == j else 0.0
        solve(factors, pivots, row_scale, column)
        for i in range(n):
            inverse[i, j] = column[i]

    _load(steady, centre, centre, registers)
    enclose(code, low, high, whole(0), leading)
    inside = True
    for i in range(n):
        shift, reach = 0.0, 0.0
        for j in range(n + 1):
            excess[i, j], column[j] = -1.0 if i == j else 0.0, 0.0
        for k in range(n):
            y, a, b = inverse[i, k], low[outputs[k]], high[outputs[k]]
            shift += y * 0.5 * (a + b)
            reach += abs(y) * (0.5 * (b - a) + (n + 4) * EPSILON * max(abs(a), abs(b)))
            for j in range(n + 1):
                excess[i, j] += y * middle[k, j]
                column[j] += abs(y) * spread[k, j]
        for j in range(n + 1):
            excess[i, j] = abs(excess[i, j]) + column[j]
            reach += excess[i, j] * radius[j]
        reach = reach * (1 + 2 * (n + 4) * EPSILON) + 2 * EPSILON * (abs(centre[i]) + abs(shift))
        if not reach < math.inf:
            return _UNDECIDED
        a, b = centre[i] - shift - reach, centre[i] - shift + reach
        inside &= cell[0, i] < a and b < cell[1, i]
        cell[0, i], cell[1, i] = max(cell[0, i], a), min(cell[1, i], b)
        if cell[0, i] > cell[1, i]:
            return _NONE
    if inside and radius[n] == 0:
        return ROOT

    # Every Jacobian on the cell is regular if |I - Y J| v < v for some v > 0.
    for j in range(n):
        radius[j] += 1e-300
    for _ in range(5):
        regular = True
        for i in range(n):
            column[i] = 0.0
            for j in range(n):
                column[i] += excess[i, j] * radius[j]
            regular &= column[i] < 0.999 * radius[i]
        if regular:
            return REGULAR
        for i in range(n):
            radius[i] = 2 * column[i] + 0.1 * radius[i]
    return _UNDECIDED


@inner
def _width(cell: Array, box: Array) -> float:
    total = 0.0
    for i in range(cell.shape[1]):
        if box[1, i] > box[0, i]:
            total += (cell[1, i] - cell[0, i]) / (box[1, i] - box[0, i])
    return total


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[1]):
        target[0, i], target[1, i] = source[0, i], source[1, i]


@kernel
def pave(steady: Steady, leading: int, box: Array, sealed: Array, finest: float, budget: int) -> tuple[Array, Array]:
    """Return cells (low and high rows) that hold every equilibrium in `box`, and what is known of each.

    `sealed` marks the walls that no branch can cross at a regular point. `finest` is the relative width below
    which cells are not split, and `budget` the number of cells to examine.
    """
    n, blank = box.shape[1] - 1, steady[1]
    cells, verdicts = np.empty((2 * budget + 1, 2, n + 1)), np.empty(2 * budget + 1, np.int64)
    registers, narrowed = np.empty((2, len(blank))), np.empty(len(blank), np.bool_)
    work, pivots, probe = np.empty((8, n + 1, n + 1)), np.empty(n + 1, np.int64), np.empty((2, n + 1))
    for i in range(len(blank)):
        registers[0, i] = registers[1, i] = blank[i]
    _copy(box, cells[0])
    fixed, count, examined = box[0, n] == box[1, n], 1, 0
    verdicts[0] = WAITING
    while examined < min(count, budget):
        cell, verdict, influence = cells[examined], _UNDECIDED, work[2, 0]
        for _ in range(40):
            width = _width(cell, box)
            if _propagate(steady, leading, cell, registers, narrowed) == EMPTY:
                verdict = _NONE
                break
            verdict = _krawczyk(steady, leading, cell, registers, work, pivots)
            if verdict == _NONE or (verdict == REGULAR and not fixed) or _width(cell, box) >= 0.7 * width:
                break
        small = _width(cell, box) < finest
        if verdict != _NONE and fixed:
            verdict = SMALL if small else _UNDECIDED
            for margin in (1e-13, 1e-10, 1e-7):  # a root may lie on the cell's edge, so prove it in a wider one
                if verdict == SMALL:
                    for i in range(n + 1):
                        wider = cell[1, i] - cell[0, i] + margin * (box[1, i] - box[0, i] + abs(cell[0, i])) * (i < n)
                        probe[0, i], probe[1, i] = cell[0, i] - wider, cell[1, i] + wider
                    if _krawczyk(steady, leading, probe, registers, work, pivots) == ROOT:
                        verdict = ROOT
                        _copy(probe, cell)
        elif verdict == REGULAR:
            for i in range(n):
                for side in range(2):
                    if cell[side, i] == box[side, i] and not sealed[side, i]:
                        verdict = _UNDECIDED
        if verdict == _UNDECIDED and small:
            verdict = SMALL
        if verdict == _UNDECIDED:
            best, best_score = 0, -1.0
            for i in range(n if fixed else n + 1):
                share = (cell[1, i] - cell[0, i]) / (box[1, i] - box[0, i])
                score = math.sqrt(share) * (0.1 + influence[i]) * (share > finest / (2 * n + 2))
                if score > best_score:
                    best, best_score = i, score
            for side in range(2):
                _copy(cell, cells[count])
                cells[count, side, best] = 0.53 * cell[0, best] + 0.47 * cell[1, best]  # roots like round numbers
                verdicts[count] = WAITING
                count += 1
        verdicts[examined] = verdict
        examined += 1
    return cells[:count], verdicts[:count]
