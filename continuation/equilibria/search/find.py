"""Find every equilibrium in the box: by interval proof where that is affordable, and by multistart always."""

from functools import lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Clock
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import Equilibrium, equilibrium_at
from continuation.equilibria.search import paving
from continuation.equilibria.search.cells import Box, Paver, named_boxes
from continuation.linalg.bordered import extended, unit
from continuation.model.arguments import checked_model
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.space.state_space import StateSpace

_WORK = 6e7  # interval operations: a quarter of a second at worst
_WORK_UNBOUNDED = 6e6  # without bounds a proof seldom succeeds, and then it does so early
_FINEST = 1e-10  # the relative width of a cell that is given up


class EquilibriumSet(tuple[Equilibrium, ...]):
    """The equilibria found, with how sure the search is.

    Attributes:
        proved: interval arithmetic showed that the box holds these equilibria and no others.
        unresolved: the parts of the box in which it could not decide, each as state name to (low, high).
    """

    proved: bool = False
    unresolved: tuple[Box, ...] = ()


@np.errstate(all="ignore")
def find_equilibria(model: Model) -> EquilibriumSet:
    """Return the model's equilibria within its bounds, those on the boundary included.

    Those of a map are its fixed points. Inputs that settle are taken at their final values.
    """
    space = StateSpace(in_the_long_run(checked_model(model), {}))
    found, errors = equilibria_at(Corrector(space), 0.0, starts_for(space, 400))
    while (tested := space.tested_on(found)) is not space:
        space = tested
        found, errors = equilibria_at(Corrector(space), 0.0, starts_for(space, 400))
    corrector, scale = Corrector(space), np.append(space.guess, 1.0)
    paver = Paver(space, found, _WORK if np.isfinite(space.tight_box).all() else _WORK_UNBOUNDED, Clock())
    cells = paver.whole(_FINEST, fixed=True)
    roots, open_boxes = distinct_roots(cells.of(paving.ROOT), space.box), cells.of(paving.SMALL, paving.WAITING)
    if paver.possible:
        starts = np.vstack([paver.centres(roots), paver.centres(open_boxes[:: 1 + len(open_boxes) // 500]), found])
        found, errors = equilibria_at(corrector, 0.0, starts[:, :-1])
    if not len(open_boxes):
        found, errors = _one_in_each(corrector, paver.centres(roots), roots[..., [*space.kept, -1]], found, errors)
    order = np.lexsort(np.round(found / scale, 9).T[::-1])
    result = EquilibriumSet(equilibrium_at(corrector, found[k], scale, errors[k]) for k in order)
    result.proved, result.unresolved = space.structure_proved and not len(open_boxes), named_boxes(space, open_boxes)
    return result


def distinct_roots(boxes: Array, walls: Array) -> Array:
    """Keep one box for each root within the walls. Neighbouring cells each prove a root on their common edge."""
    boxes = boxes[((boxes[:, 1, :-1] >= walls[0]) & (boxes[:, 0, :-1] <= walls[1])).all(axis=1)]
    kept = np.ones(len(boxes), dtype=bool)
    for k, (low, high) in enumerate(boxes):
        kept[k + 1 :] &= ~((boxes[k + 1 :, 0] <= high) & (boxes[k + 1 :, 1] >= low)).all(axis=1)
    boxes[..., :-1] = np.clip(boxes[..., :-1], *walls)
    return boxes[kept]


def _one_in_each(
    corrector: Corrector, centres: Array, boxes: Array, found: Array, errors: Array
) -> tuple[Array, Array]:
    """List what was proved, and no more. Newton's method has more digits, but merges roots that lie close."""
    space = corrector.space
    points, sizes = (
        centres.copy(),
        (np.diff(boxes, axis=1)[:, 0] / (np.abs(centres) + 1e-3 * np.append(space.guess, 1.0))).max(axis=1),
    )
    for k, (low, high) in enumerate(boxes):
        for inside in np.flatnonzero(((low <= found) & (found <= high)).all(axis=1))[:1]:
            points[k], sizes[k] = found[inside], errors[inside]
    points[:, :-1] = np.clip(points[:, :-1], space.low, space.high)
    return points, sizes


def starts_for(space: StateSpace, count: int) -> Array:
    """Return points to start Newton's method from, a third of them with some states at zero."""
    return starts_for_each(space, count, 1)[0]


def starts_for_each(space: StateSpace, count: int, sets: int) -> Array:
    count = max(4, count // 25, min(count, int(count * 1000 / space.size**2)))  # each start costs a few factorisations
    samples, starts = space.samples(count * sets), np.empty((sets, 2 + count, space.size))
    samples[::3][_zeroed(count * sets, space.size)] = 0.0
    starts[:, 0], starts[:, 1], starts[:, 2:] = space.start, 0.0, samples.reshape(sets, count, -1)
    return np.minimum(np.maximum(starts, space.low), space.high)


@lru_cache(maxsize=64)
def _zeroed(count: int, size: int) -> Array:
    return np.random.default_rng(1).random(((count + 2) // 3, size)) < 0.5


def equilibria_at(corrector: Corrector, value: float, starts: Array, *, verify: bool = True) -> tuple[Array, Array]:
    """Return the distinct equilibria in the box at this value of the parameter, and their relative errors.

    Seeds for a branch need not be verified, since its corrector does that.
    """
    space = corrector.space
    points = np.empty((len(starts), space.size + 1))
    points[:, :-1], points[:, -1] = starts, value
    scale = extended(space.guess, 1.0)
    found, errors = corrector.attempts(points, unit(len(scale)), scale)
    found[:, -1], floor = value, 1e-3 * scale
    order = errors.argsort(kind="stable")
    waiting = order[((errors < np.inf) & space.contains(found[:, :-1], value, floor[:-1]))[order]]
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
    reach = within * (np.abs(state) + 1e-3 * space.guess)
    if not space.field.has_intervals:  # then the slopes have to stand for the enclosure
        values, slopes = space.field.steady.linearisation()(state, parameters)
        return bool((np.abs(values) <= np.abs(slopes) @ (reach + 1e-14 * np.abs(state))).all())
    low, high = rates.enclosure(state, parameters, reach)
    return bool(((low <= 0) & (high >= 0) & np.isfinite(high - low)).all())
