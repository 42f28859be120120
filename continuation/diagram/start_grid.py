"""Lay out the starts whose fates make a picture of basins."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.arguments import whole_number
from continuation.model.model import Model
from continuation.model.values import checked_range
from continuation.space.state_space import StateSpace

MOST_STARTS = 4_000_000
_MOST_NUMBERS = 40_000_000  # starts times states: 320 MB


def checked_edges(model: Model, ranges: Any, points: Any, log: Any) -> tuple[dict[str, Array], frozenset[str]]:
    """Return the edges of the cells along each axis, and the names of the logarithmic axes."""
    if ranges is None:
        ranges = dict(list(model.bounds.items())[:2])
        for name in (name for name, ends in ranges.items() if not math.isfinite(ends[1] - ends[0])):
            raise ModelError(f"'{name}' has no bounds to take the starts from. Give ranges for one or two states.")
    if not isinstance(ranges, Mapping) or not 1 <= len(ranges) <= 2:
        raise ModelError(
            f"Give one or two states with their ranges, as in {{'x': (0, 1), 'y': (0, 1)}}, not {ranges!r}."
        )
    names = model._state_names(ranges)
    logged = frozenset(model._state_names([log] if isinstance(log, str) else log))
    for name in logged - set(names):
        raise ModelError(f"'{name}' is not on an axis, so it cannot be logarithmic.")
    counts = list(points) if isinstance(points, Sequence) and len(points) == len(names) else [points] * len(names)
    total = math.prod(whole_number(count, "The number of points along an axis", 1) for count in counts)
    if total > (most := min(MOST_STARTS, _MOST_NUMBERS // len(model.states))):
        raise ModelError(
            f"The grid has {total:,} starts, and the limit for this model is {most:,}. Ask for fewer points."
        )
    edges = {}
    for name, ends, count in zip(names, ranges.values(), counts):
        low, high = checked_range(ends, f"The range of '{name}'")
        if name in logged and low <= 0:
            raise ModelError(f"A logarithmic axis needs positive values, but {name} starts at {low:g}.")
        edges[name] = (np.geomspace if name in logged else np.linspace)(low, high, count + 1)
    return edges, logged


def centres(edges: Array, logarithmic: bool) -> Array:
    return np.sqrt(edges[:-1]) * np.sqrt(edges[1:]) if logarithmic else edges[:-1] + np.diff(edges) / 2


def grid_starts(space: StateSpace, values: Mapping[str, Array]) -> tuple[Array, list[int]]:
    """Return all the model's states at each start, with the first axis running fastest, and those that keep the totals.

    The others are as in `initial`. Since each total has attractors of its own, every start has the model's.
    """
    from scipy.linalg import qr

    names, here = space.model.states, space.parameters[list(space.free)]
    axes, base = [names.index(name) for name in values], space.expand(space.start, here)
    starts = np.tile(base, (math.prod(map(len, values.values())), 1))
    starts[:, axes] = np.stack(np.meshgrid(*values.values()), axis=-1).reshape(-1, len(axes))
    laws = space.laws_at(here)[0]
    if not laws[:, axes].any():
        return starts, []
    # The most abundant states make up the difference, as they are the last to run out.
    others = np.setdiff1d(np.arange(len(names)), axes)
    weighted = laws[:, others] * (np.abs(base) + 1e-6 * space.full_scale(space.natural))[others]
    makers = others[qr(weighted, pivoting=True)[2][: len(laws)]] if len(others) >= len(laws) else others
    if len(makers) < len(laws) or np.linalg.matrix_rank(laws[:, makers]) < len(laws):
        raise ModelError(
            f"A conserved total ties {' and '.join(values)}, so the starts cannot vary freely over them. "
            "Choose other states, or only one."
        )
    shifts = np.linalg.solve(laws[:, makers], laws[:, axes])
    starts[:, makers] -= (starts[:, axes] - base[axes]) @ shifts.T
    return starts, makers[shifts.any(axis=1)].tolist()
