"""Find seeds on every branch of equilibria in a box and a range.

A branch that meets no other reaches an end of the range, crosses a wall, or has folds. Slices find the first
kind; a paving of box and range together finds the rest, however small.
"""

import math
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.search import paving
from continuation.equilibria.search.find import Box, equilibria_at, named_boxes, pave, starts_for
from continuation.linalg.bordered import unit
from continuation.space.slices import slice_values
from continuation.space.state_space import StateSpace


@dataclass(frozen=True)
class Coverage:
    """How sure the search for equilibria is.

    Attributes:
        proved: interval arithmetic covered the box over the whole range. Only cells narrower than 1e-4 of the
            box were left to Newton's method, around singular points and where a branch crosses a wall.
        unresolved: otherwise, the parts that were only searched, each as name to (low, high).
    """

    proved: bool
    unresolved: tuple[Box, ...] = ()


def sliced_seeds(space: StateSpace) -> Array:
    """Return equilibria found by multistart at a few values of the parameter."""
    ((low, high),) = space.ranges.values()
    corrector, own = Corrector(space), space.parameters[space.free[0]]
    values = slice_values(low, high) + [own] * bool(low < own < high) + [low, high]
    count = 12 * min(space.size + 1, 12)
    found = [np.empty((0, space.size + 1))]
    for seed, value in enumerate(values):
        starts = np.vstack([starts_for(space, count, seed), found[-1][:50, :-1]])
        found.append(equilibria_at(corrector, value, starts, verify=False)[0])
    return np.vstack(found)


def paved_seeds(space: StateSpace, effort: float) -> tuple[Array, Coverage]:
    """Return equilibria from the cells that interval arithmetic cannot rule out, and how far it got."""
    ((low, high),) = space.ranges.values()
    corrector, scale = Corrector(space), np.append(space.guess, high - low)
    cells = pave(corrector, low, high, work=6e6 * effort)
    seeds, open_boxes = [np.empty((0, len(scale)))], [cells.boxes[cells.verdicts == paving.WAITING]]
    if len(cells.boxes) == 1 and cells.verdicts[0] == paving.WAITING:
        return seeds[0], Coverage(False, named_boxes(space, cells.boxes))
    for value in (low, high):
        end = pave(corrector, value, value, work=5e5 * effort)
        seeds.append(equilibria_at(corrector, value, np.empty((0, space.size)), end, verify=False)[0])
        open_boxes.append(end.boxes[end.verdicts == paving.WAITING])
    regular, small, waiting = (cells.centres(verdict) for verdict in (paving.REGULAR, paving.SMALL, paving.WAITING))
    loose = np.vstack([regular[:: 1 + len(regular) // 100], waiting[:: 1 + len(waiting) // math.ceil(400 * effort)]])
    seeds.append(_settled_or_folded(corrector, loose, scale))
    thinned = _thinned(small, scale)
    # Beside a fold, a hyperplane of constant parameter may miss the branch; one of constant state does not.
    for index in range(len(scale)):
        found, errors = corrector.settle(thinned, unit(len(scale), index), scale)
        seeds.append(found[errors < 1e-11])
    unresolved = np.vstack(open_boxes)
    return np.vstack(seeds), Coverage(not len(unresolved), named_boxes(space, unresolved))


def seeds_between(space: StateSpace, known: Array, effort: float) -> Array:
    """Search among and around the known equilibria, which take up far less room than the box does."""
    count = math.ceil(400 * effort * min(1.0, 100 / space.size**2)) * bool(len(known))
    ((low, high),), generator = space.ranges.values(), np.random.default_rng(0)
    first, second = known[generator.integers(max(1, len(known)), size=(2, count)), :-1]
    states = np.clip(first + generator.uniform(-0.3, 1.3, (count, 1)) * (second - first), space.low, space.high)
    starts = np.column_stack([states, slice_values(low, high, tuple(generator.random(count)))])
    return _settled_or_folded(Corrector(space), starts, np.append(space.guess, high - low))


def _settled_or_folded(corrector: Corrector, starts: Array, scale: Array) -> Array:
    """Return the equilibria that Newton's method reaches, first at the starts' own values of the parameter.

    Where that fails, it stalls at a singular Jacobian: the ghost of a fold at another value. Holding a state and
    freeing the parameter leads from there to the fold's branch, however small a loop it is.
    """
    ends, errors = corrector.attempts(starts, unit(len(scale)), scale)
    ghosts = ends[np.isinf(errors)]
    held = np.eye(len(scale))[np.arange(len(ghosts)) % (len(scale) - 1)]
    found, their_errors = corrector.settle(ghosts, held, scale)
    return np.vstack([ends[errors < 1e-11], found[their_errors < 1e-11]])


def _thinned(centres: Array, scale: Array) -> Array:
    """Keep one of the centres in each square of a grid as fine as the cells."""
    weights = np.random.default_rng(0).random(len(scale))
    return centres[np.sort(np.unique(np.floor(centres / scale * 1e4) @ weights, return_index=True)[1])]
