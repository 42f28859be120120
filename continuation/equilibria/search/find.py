"""Find every equilibrium in the box: by interval proof where that is affordable, and by multistart always."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import Equilibrium, equilibrium_at
from continuation.equilibria.search import paving
from continuation.equilibria.search.contractors import room_for
from continuation.linalg.bordered import extended, unit
from continuation.model.model import Model
from continuation.space.faces import largest_face
from continuation.space.state_space import StateSpace

Box = Mapping[str, tuple[float, float]]

_LARGEST_PAVED = 16  # states; beyond this no affordable number of cells proves anything
_MOST_LISTED = 20  # unresolved boxes; neighbours are merged until no more are left


class EquilibriumSet(tuple[Equilibrium, ...]):
    """The equilibria found, with how sure the search is.

    Attributes:
        proved: interval arithmetic showed that the box holds these equilibria and no others.
        unresolved: the parts of the box in which it could not decide, each as state name to (low, high).
    """

    proved: bool = False
    unresolved: tuple[Box, ...] = ()


class Cells(NamedTuple):
    """The outcome of a paving: `boxes[k]` is (low, high), over the states and the parameter."""

    boxes: Array
    verdicts: Array

    def centres(self, *verdicts: int) -> Array:
        boxes = self.boxes[(self.verdicts[:, None] == verdicts).any(axis=1)]
        return (boxes[:, 0] + boxes[:, 1]) / 2


def find_equilibria(model: Model) -> EquilibriumSet:
    """Return the model's equilibria within its bounds, those on the boundary included."""
    space = StateSpace(model)
    corrector, scale = Corrector(space), np.append(space.guess, 1.0)
    cells = pave(corrector, 0.0, 0.0, work=6e7)
    found, errors = equilibria_at(corrector, 0.0, starts_for(space, 400), cells)
    order = np.lexsort(np.round(found / scale, 9).T[::-1])
    result = EquilibriumSet(equilibrium_at(corrector, found[k], scale, errors[k]) for k in order)
    open_boxes = cells.boxes[cells.verdicts > paving.REGULAR]
    result.proved, result.unresolved = not len(open_boxes), named_boxes(space, open_boxes)
    return result


def starts_for(space: StateSpace, count: int, seed: int = 0) -> Array:
    """Return points to start Newton's method from, a third of them with some states at zero."""
    count = max(4, count // 25, min(count, int(count * 1000 / space.size**2)))  # each start costs a few factorisations
    starts = np.empty((2 + count, space.size))
    starts[0], starts[1], starts[2:] = space.start, 0.0, space.samples(count, seed)
    starts[2::3][_zeroed(count, space.size, seed)] = 0.0
    return np.minimum(np.maximum(starts, space.low), space.high)


@lru_cache(maxsize=64)
def _zeroed(count: int, size: int, seed: int) -> Array:
    return np.random.default_rng(seed + 1).random(((count + 2) // 3, size)) < 0.5


def pave(corrector: Corrector, low: float, high: float, *, work: float) -> Cells:
    """Cover the equilibria with the parameter in [low, high]. `work` is about a count of interval operations."""
    space, tape = corrector.space, corrector.tape
    box = np.array([np.append(space.low, low), np.append(space.high, high)])
    if space.size > _LARGEST_PAVED or not np.isfinite(box).all():
        return Cells(box[None], np.array([paving.WAITING]))
    # A branch can reach an invariant face only at a singular point.
    on_face = space.never_negative
    for state in np.flatnonzero((space.low == 0) & ~on_face):
        on_face = on_face | largest_face(space.field, np.arange(space.size) == state)
    sealed = np.array([on_face, np.zeros_like(on_face)])
    budget = int(work / (len(tape.code) + 3 * tape.leading + space.size**3 + 20))
    room, finest = room_for(corrector.steady), 1e-9 if low == high else 1e-4
    cells = Cells(*paving.pave(corrector.steady, tape.leading, room, box, sealed, finest, budget))
    kept = cells.verdicts >= 0
    return Cells(cells.boxes[kept], cells.verdicts[kept])


def equilibria_at(
    corrector: Corrector, value: float, starts: Array, cells: Cells | None = None, *, verify: bool = True
) -> tuple[Array, Array]:
    """Return the distinct equilibria in the box at this value of the parameter, and their relative errors.

    Seeds for a branch need not be verified, since its corrector does that.
    """
    space = corrector.space
    points = np.empty((len(starts), space.size + 1))
    points[:, :-1], points[:, -1] = starts, value
    if cells is not None and np.isfinite(cells.boxes).all():
        undecided = cells.centres(paving.SMALL, paving.WAITING)
        points = np.concatenate([cells.centres(paving.ROOT), undecided[:: 1 + len(undecided) // 500], points])
    scale = extended(space.guess, 1.0)
    found, errors = corrector.attempts(points, unit(len(scale)), scale)
    found[:, -1], floor = value, 1e-3 * scale
    order = errors.argsort(kind="stable")
    waiting = order[((errors < np.inf) & space.contains(found[:, :-1], floor[:-1]))[order]]
    kept = []
    while len(waiting):
        best = waiting[0]
        u, error = found[best], errors[best]
        apart = np.maximum.reduce(np.abs(found[waiting] - u) / (np.abs(u) + floor), axis=1)
        distinct = apart > 20 * errors[waiting] + (1e-10 + 20 * error)
        waiting, apart = waiting[distinct], apart[distinct]
        u[:-1][space.face_of(u[:-1], space.guess, 1e-15 + 1e-2 * error)] = 0.0
        if not verify or is_root(space, u):
            kept.append(best)
            # Around a multiple root the rates round to zero, and Newton's method stops anywhere in that blur.
            if np.count_nonzero(blurred := apart < 1e-4):
                blurred[blurred] = [is_root(space, 0.53 * u + 0.47 * other, 0.0) for other in found[waiting[blurred]]]
                errors[best], waiting = apart[blurred].max(initial=error), waiting[~blurred]
    return found[kept], errors[kept]


def is_root(space: StateSpace, u: Array, within: float = 1e-12) -> bool:
    """Newton's steps also become short beside a pole, a 0/0, or an infinite slope."""
    rates, state, parameters = space.field.steady.rates, u[:-1], space.with_values(u[-1])
    if (rates(state, parameters) == 0).all():
        return True
    low, high = rates.enclosure(state, parameters, within * (np.abs(state) + 1e-3 * space.guess))
    return bool(((low <= 0) & (high >= 0) & np.isfinite(high - low)).all())


def named_boxes(space: StateSpace, boxes: Array) -> tuple[Box, ...]:
    """Merge cells into a few boxes that cover them, and name their sides."""
    names: Sequence[str] = [space.model.states[i] for i in space.kept] + list(space.ranges)
    if len(boxes) > 1:
        low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        places = (boxes.mean(axis=1) - low) / np.where(high > low, high - low, 1.0)
        weights = np.random.default_rng(0).random(places.shape[1])
        for bins in (16, 8, 4, 2, 1):
            _, group = np.unique(np.floor(places * bins * 0.999) @ weights, return_inverse=True)
            if group.max() < _MOST_LISTED:
                break
        members = (boxes[group == k] for k in range(group.max() + 1))
        boxes = np.array([[cells[:, 0].min(axis=0), cells[:, 1].max(axis=0)] for cells in members])
    return tuple(dict(zip(names, zip(*box.tolist()))) for box in boxes)
