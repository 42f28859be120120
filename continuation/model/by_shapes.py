"""Build a tape for many equations from the same tape for the one equation of each of their shapes."""

from collections.abc import Iterable, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.model.equations import Equations
from continuation.model.expressions.shapes import Shape
from continuation.model.tapes.tape import Tape
from continuation.model.tapes.tiling import Tile, tiled

Free = tuple[int, ...]
Places = tuple[Array, Array]  # the rows and the columns of a Jacobian's entries


def of_rates(equations: Equations, tapes: Sequence[Tape], directions: int = 0, free: Free = ()) -> Tape:
    """Each tape has one output. Its varying inputs are the arguments, and then so many directions."""
    members = np.concatenate([shape.members for shape in _shapes(equations)])
    return _joined(equations, tapes, directions, free, np.argsort(members))


def of_parts(equations: Equations, tapes: Sequence[Tape]) -> Tape:
    """The tapes have any number of outputs, whose order does not matter."""
    count = sum(len(tape.outputs) * len(shape.members) for tape, shape in zip(tapes, _shapes(equations)))
    return _joined(equations, tapes, 0, (), np.arange(count))


def of_jacobian(
    equations: Equations, tapes: Sequence[Tape], columns: Sequence[Array], directions: int, free: Free
) -> tuple[Tape, Places]:
    """Each tape gives a value and then its derivatives by the variables in `columns`."""
    size, count, keys = len(equations.rates), len(equations.arguments), []
    for shape, own in zip(_shapes(equations), columns):
        places = shape.members * (count + len(free)) + _positions(shape, count, free)[own]
        keys += [shape.members - size, places.ravel()]  # sorted, these put the values before the entries
    order = np.argsort(all_keys := np.concatenate(keys), kind="stable")
    return _joined(equations, tapes, directions, free, order), np.divmod(all_keys[order[size:]], count + len(free))


def _joined(equations: Equations, tapes: Sequence[Tape], directions: int, free: Free, order: Array) -> Tape:
    count, tiles = len(equations.arguments), []
    for shape, tape in zip(_shapes(equations), tapes):
        own, numbers = (_rows(table.values(), len(shape.members)) for table in (shape.variables, shape.numbers))
        later = [count + k * (count + len(free)) + _positions(shape, count, free) for k in range(directions)]
        tiles.append(Tile(tape, np.vstack([own, *later]), numbers))
    return tiled(equations.graph, tiles, count + directions * (count + len(free)), len(equations.parameters), order)


def _shapes(equations: Equations) -> list[Shape]:
    assert equations.shapes
    return equations.shapes


def _rows(rows: Iterable[Array], width: int) -> Array:
    return np.array(list(rows), dtype=np.int64).reshape(-1, width)


def _positions(shape: Shape, arguments: int, free: Free) -> Array:
    """Return where each member has its template's variables and then the free parameters, among all of those."""
    count = len(shape.members)
    return _rows([*shape.variables.values(), *(np.full(count, arguments + k) for k in range(len(free)))], count)
