"""Choose the solutions that a page stores, so that it stays small enough to send and no stretch of a line has none."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.errors import ComputationError
from continuation.plot.page import Scene, encoded

_FINEST = 2**30  # divisions of a figure's side, in which lengths along a line are counted


class Candidate(NamedTuple):
    """A solution that could be stored, at a fractional entry of a family. `scene` computes it."""

    worth: float
    family: int
    position: float
    scene: Callable[[], Scene]


def gaps(shares: Array) -> Array:
    """Return for each vertex of a line about how long a stretch it stands for, once all that score more are kept.

    `shares` has a row for each vertex, in units of the figure's sides. A vertex scores as the tallest mark of a
    binary ruler that lies on the step before it, so those above any threshold are evenly spread.
    """
    steps = np.nan_to_num(np.abs(np.diff(shares, axis=0))).max(axis=1, initial=0.0)
    marks = (np.append(0.0, np.cumsum(steps)) * _FINEST).astype(np.int64)
    return np.append(1.0, (marks[1:] ^ marks[:-1]) / _FINEST)


def shares_of(values: Array, ends: tuple[float, float], logarithmic: bool) -> Array:
    """Return how far along an axis the values lie."""
    along, (low, high) = (np.log(values), np.log(ends)) if logarithmic else (values, ends)
    return np.asarray((along - low) / (high - low))


def round_values(ends: tuple[float, float], logarithmic: bool, most: int) -> list[float]:
    """Return up to about `most` values that a reader would aim at, such as 0.435 and 50."""
    low, high = ends
    if logarithmic:
        digits = 1 + (most > 10 * math.log10(high / low))
        return sorted({float(f"{value:.{digits}g}") for value in np.geomspace(low, high, most)})
    power = math.floor(math.log10((high - low) / most))
    step = next(step for step in (1, 2, 5, 10) if (high - low) / (step * 10.0**power) < most + 1)
    first, last = (int(end // (step * 10.0**power)) for end in ends)
    return [float(f"{k * step}e{power}") for k in range(first, last + 1)]


def stored(candidates: Iterable[Candidate], families: int, room: int, each: int = 0) -> list[dict[float, Scene]]:
    """Return each family's solutions by position: the worthiest that fit in `room` bytes, at `each` more apiece."""
    found: list[dict[float, Scene]] = [{} for _ in range(families)]
    sizes = [0] * families  # of the last one, so that none is computed in vain once the room is gone
    for _, family, position, compute in sorted(candidates, key=lambda candidate: -candidate.worth):
        if sizes[family] > room:
            continue
        try:
            scene = compute()
        except ComputationError:  # a click there shows the nearest that could be solved for
            continue
        sizes[family] = len(encoded(scene)) + each
        if sizes[family] <= room:
            found[family][position] = scene
            room -= sizes[family]
    return [dict(sorted(solutions.items())) for solutions in found]
