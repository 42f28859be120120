"""Find equilibria by Newton's method, from which branches can start."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.search.cells import Paver
from continuation.equilibria.search.find import equilibria_at, starts_for_each
from continuation.linalg.bordered import unit
from continuation.model.model import Model
from continuation.space.forced_space import space_of
from continuation.space.scales import FLOOR, parameter_metric, scale_in
from continuation.space.state_space import StateSpace

_MOST_EFFORT = 100  # for starts between known equilibria, which cannot be interrupted
_AT_THE_START = 0.05  # the weight of the model's own start among the steps, as a scaled move
_BESIDE = 1600  # starts around the branches of a small model that is not proved
_PER_DECADE = 1.0  # slices of a range that spans many


def space_tested(model: Model, ranges: Mapping[str, tuple[float, float]]) -> StateSpace:
    """Return a model's space for one parameter, whose conservation laws are proved or have held at some equilibria."""
    space = space_of(model, ranges)
    while not space.structure_proved and (tested := space.tested_on(sliced_seeds(space, Clock()))) is not space:
        space = tested
    return space


def sliced_seeds(space: StateSpace, clock: Clock) -> Array:
    """Return equilibria found by multistart at a few values of the parameter."""
    (axis,), corrector, own = space.axes, Corrector(space), space.parameters[space.free[0]]
    values = axis.slices(per_decade=_PER_DECADE) + [own] * bool(axis.low < own < axis.high) + [axis.low, axis.high]
    count = 12 * min(space.size + 1, 12)
    found = [np.empty((0, space.size + 1))]
    for value, fresh in zip(values, starts_for_each(space, count, len(values))):
        if not clock.end():
            starts = np.vstack([fresh, found[-1][:50, :-1]])
            starts[0] = np.clip(space.start_at(value), space.low, space.high)
            found.append(equilibria_at(corrector, value, starts, verify=False)[0])
    return np.vstack(found)


def seeds_in(paver: Paver, small: Array, loose: Array) -> Array:
    """Return equilibria from cells that interval arithmetic could not empty: small ones, and some of the others."""
    space, centres = paver.space, paver.centres(small)
    corrector, scale = Corrector(space), _scale(space)
    seeds = [_settled_or_folded(corrector, paver.centres(loose), scale)]
    if len(centres):
        sizes = np.diff(small[..., [*space.kept, -1]], axis=1)[:, 0] / paver.scale(centres)
        centres = _thinned(centres, 2 * np.median(sizes.sum(axis=1)) * paver.scale(np.median(centres, axis=0)))
    # Beside a fold, a hyperplane of constant parameter may miss the branch; one of constant state does not.
    for index in range(len(scale) * bool(len(centres))):
        found, errors = corrector.settle(centres, unit(len(scale), index), scale)
        seeds.append(found[errors < 1e-11])
    return np.vstack(seeds)


def _scale(space: StateSpace) -> Array:
    floor, _, width = parameter_metric(space.axes[0])
    return np.append(space.guess, min(width, 1e3 * floor))


def seeds_between(window: Window, known: Array) -> Array:
    """Search among and around the known equilibria, which take up far less room than the box does."""
    space, effort = window.space, window.effort
    count = math.ceil(400 * min(effort, _MOST_EFFORT) * min(1.0, 100 / space.size**2)) * bool(len(known))
    generator = np.random.default_rng(0)
    first, second = known[generator.integers(max(1, len(known)), size=(2, count)), :-1]
    states = np.clip(first + generator.uniform(-0.3, 1.3, (count, 1)) * (second - first), space.low, space.high)
    starts = np.column_stack([states, space.axes[0].slices(generator.random(count).tolist())])
    return _settled_or_folded(Corrector(space), starts, _scale(space))


def seeds_beside(window: Window, branches: Sequence[Array]) -> Array:
    """Search on all sides of the known branches, most of all where their states change, for loops that meet none."""
    space, generator, axis = window.space, np.random.default_rng(1), window.axis
    count = math.ceil(_BESIDE * min(window.effort, _MOST_EFFORT) * min(1.0, 30 / space.size**2))
    count = count if space.field.has_intervals else 1 + count // 20  # each call into Python costs as much as a start
    metric = window.metric.copy()
    metric[FLOOR, :-1] = np.minimum(metric[FLOOR, :-1], np.maximum(space.natural, 0.1 * window.sizes))
    metric[:, -1] = min(window.width, 3 * axis.unit), 1.0, window.width
    entries = np.vstack([*(u[1:] for u in branches), np.append(space.start, axis.middle(axis.low, axis.high))])
    steps = np.vstack([*(np.diff(u, axis=0) for u in branches), np.zeros(space.size + 1)])
    moves = np.abs(steps) / scale_in(metric, entries)
    moves[-1] = _AT_THE_START
    nearness = 1 / (1 + np.abs(entries[:, :-1] / metric[FLOOR, :-1]).max(axis=1))
    weights = (moves[:, :-1].max(axis=1) + 0.1 * moves[:, -1]) * nearness
    starts = entries[generator.choice(len(entries), count, p=weights / weights.sum())]
    reach = scale_in(metric, starts) * 10 ** generator.uniform(-0.7, 0.4, (count, 1))
    starts += reach * generator.normal(size=starts.shape) * np.append(np.ones(space.size), 0.3)
    starts = np.clip(starts, np.append(space.low, axis.low), np.append(space.high, axis.high))
    return Corrector(space).descend(starts, metric)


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


def _thinned(centres: Array, grid: Array) -> Array:
    """Keep one of the centres in each square of a grid, and no more than can be followed up quickly."""
    weights = np.random.default_rng(0).random(len(grid))
    kept = np.sort(np.unique(np.floor(centres / (grid + 1e-300)) @ weights, return_index=True)[1])
    return centres[kept[:: 1 + len(kept) // 1000]]
