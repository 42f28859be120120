"""Decide whether a solution lies on a known branch, from outlines, which no mesh and no shift in time changes."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Path
from continuation.engine.locate import locate
from continuation.engine.outcomes import End, Stop
from continuation.engine.system import Detail, Point, System

JOINS = "Joins a known branch"
_BULGE = 0.2  # of a chord's length: how far from it the outline may run, which is several times what a step allows
_STRIDE = 16  # entries between the tests of a path, each of which may cost a dozen corrections
_DISTINCT = 30  # times `same_within`: how far apart two entries must be to count as two pieces of evidence


def lies_on(path: Path[Detail], system: System[Detail], point: Point[Detail], entries: int | None = None) -> bool:
    """Whether a point of `system` lies on the path, or on its first so many `entries`."""
    return place_on(path, system, point, entries) is not None


def place_on(
    path: Path[Detail], system: System[Detail], point: Point[Detail], entries: int | None = None
) -> tuple[int, Point[Detail]] | None:
    """Return the step of the path that holds the point, and the path's own solution there."""
    outline, scale, within = system.outline(point), system.outline_scale(point), system.same_within
    offsets = (path.outlines[:entries] - outline) / scale
    chords = np.diff(offsets, axis=0)
    squares = np.square(chords).sum(axis=1) + 1e-300
    along = np.clip(-(offsets[:-1] * chords).sum(axis=1) / squares, 0, 1)
    away = np.linalg.norm(offsets[:-1] + along[:, None] * chords, axis=1)
    for k in np.flatnonzero(away <= _BULGE * np.sqrt(squares) + within).tolist():

        def beyond(other: Point[Detail], normal: Array = chords[k] / scale) -> float:
            return float((path.system.outline(other) - outline) @ normal)

        if (ends := np.abs(offsets[k : k + 2]).max(axis=1)).min() < within:
            return k, path.points[k + int(ends.argmin())]
        near = locate(path.system, path.points[k], path.points[k + 1], beyond, 0.1 * within).point
        if np.abs((path.system.outline(near) - outline) / scale).max() < within:
            return k, near
    return None


def first_repeat(path: Path[Detail], known: Sequence[Path[Detail]]) -> int | None:
    """Return the index from which a path runs along a known branch, or back along itself."""
    system, points = path.system, path.points

    def repeats(index: int) -> bool:
        point = points[index]
        return any(lies_on(other, system, point) for other in known) or lies_on(path, system, point, max(0, index - 3))

    scale = system.outline_scale(points[-1])
    for index in range(min(len(points) // 2, _STRIDE), len(points) - 4, _STRIDE):
        # Branches meet at their junctions, so one shared solution proves nothing; two that differ do.
        apart = np.abs((path.outlines[index + 3] - path.outlines[index]) / scale).max() > _DISTINCT * system.same_within
        if apart and repeats(index) and repeats(index + 3):
            while index > 0 and repeats(index - 1):
                index -= 1
            return index
    return None


def first_on_known(
    system: System[Detail], points: Sequence[Point[Detail]], known: Sequence[Path[Detail]]
) -> int | None:
    """If a branch under way has come to run along a known one, return the index from which it does."""
    if len(points) < 4:
        return None
    apart = np.abs((system.outline(points[-1]) - system.outline(points[-3])) / system.outline_scale(points[-1])).max()
    for other in (other for other in known if other.system is not system and apart > _DISTINCT * system.same_within):
        on_it = partial(lies_on, other, system)
        if on_it(points[-1]) and on_it(points[-3]):
            return bisect_left(points, True, 1, len(points) - 3, key=on_it)
    return None


def joining(system: System[Detail], point: Point[Detail]) -> End:
    return End(Stop.JOINED, f"{JOINS} at {system.place(point)}.")
