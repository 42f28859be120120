"""XPPAUT's tables: functions given by their values at evenly spaced points."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from continuation.errors import ModelError
from continuation.model.expressions import limits, ops
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.expressions.spelling import plain_signs
from continuation.model.readers.source import SourceFile


class Table(NamedTuple):
    """Without `values`, a formula gives them. `style` is "" for straight lines, "i" for steps or "s" for cubics."""

    points: int
    low: float
    high: float
    values: tuple[float, ...] = ()
    style: str = ""


def table_of(points: float, low: float, high: float) -> Table:
    if not 2 <= points < 1e15 or points % 1 or not 0 < (high - low) / points < math.inf:
        raise ModelError("A table needs its number of points, at least 2, then its lower end and its upper end.")
    return Table(int(points), low, high)


def read_table(source: SourceFile) -> Table:
    """The file has one number on each line: how many values, the two ends, and the values."""
    numbered = enumerate(source.text().split("\n"), source.first_line + 1)
    lines = [(k, line) for k, raw in numbered if (line := plain_signs(raw).strip())]
    style = lines[0][1][0] if lines and lines[0][1][0] in "is" else ""
    numbers: list[float] = []
    for k, line in lines:
        if len(numbers) > 3 and len(numbers) - 3 >= numbers[0]:
            break
        cell = re.split(r"\s++[^\W\d]|#", line.removeprefix("" if numbers else style).strip())[0].strip(',;" \t')
        try:
            numbers.append(float(cell))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            advice = " Write decimals with a point, as in 1.5." if "," in cell else ""
            source.fail(k, f"Each line of a table must hold one number.{advice}")
    try:
        table = table_of(*[*numbers, 0, 0, 0][:3])
    except ModelError as error:
        source.fail(None, str(error))
    if len(numbers) - 3 < table.points:
        source.fail(None, f"The table has {len(numbers) - 3} values, but its first line promises {table.points}.")
    return table._replace(values=tuple(numbers[3:]), style=style)


def by_formula(g: Graph, table: Table, x: Node, formula: Callable[[Node], Node]) -> Node:
    """Interpolate between the formula's values at the two points around x. Beyond the ends, the line goes on."""
    place = _place(g, table, x)
    index = g.apply(ops.FLOOR, g.apply(ops.MAX, ZERO, g.apply(ops.MIN, place, g.constant(table.points - 2))))
    left, right = (formula(g.add(g.constant(table.low), g.mul(k, _step(g, table)))) for k in (index, g.add(index, ONE)))
    return g.add(left, g.mul(g.sub(right, left), g.sub(place, index)))


def by_values(g: Graph, table: Table, x: Node, budget: limits.Budget) -> Node:
    """Choose the piece that holds x by bisection. Beyond the ends, the line through the last two values goes on."""
    place = _place(g, table, x)

    def among(first: int, last: int) -> Node:
        budget.spend(10)
        if first == last:
            return _piece(g, table, first, place)
        middle = (first + last + 1) // 2
        before = g.apply(ops.LESS, place, g.constant(middle if middle or table.style != "i" else -1))
        if before in g.constants:
            return among(first, middle - 1) if g.constants[before] else among(middle, last)
        return g.where(before, among(first, middle - 1), among(middle, last))

    return among(-1, table.points - 1) if table.style == "i" else among(0, table.points - 2)


def _step(g: Graph, table: Table) -> Node:
    return g.div(g.sub(g.constant(table.high), g.constant(table.low)), g.constant(table.points - 1))


def _place(g: Graph, table: Table, x: Node) -> Node:
    return g.div(g.sub(x, g.constant(table.low)), _step(g, table))


def _piece(g: Graph, table: Table, index: int, place: Node) -> Node:
    y, k = table.values, max(0, min(index, table.points - 2))
    if table.style == "i" and index == k:
        return g.constant(y[k])
    coefficients = [y[k], y[k + 1] - y[k]]
    if table.style == "s" and 0 < k < table.points - 2:  # the cubic through four points
        square, cube = (y[k + 1] + y[k - 1]) / 2 - y[k], (y[k + 2] - y[k - 1] + 3 * (y[k] - y[k + 1])) / 6
        coefficients = [y[k], coefficients[1] - square - cube, square, cube]
    node, offset = ZERO, g.sub(place, g.constant(k))
    for coefficient in reversed(coefficients):
        node = g.add(g.mul(node, offset), g.constant(coefficient))
    return node
