"""Decide whether a cycle lies on a known branch, in any phase."""

from collections.abc import Sequence

import numpy as np

from continuation.engine.follow import Path
from continuation.engine.locate import locate
from continuation.engine.system import Point, System


class Outlines:
    """A branch of cycles as the curve of its extremes, period and parameter, which no shift in time changes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.corners = np.array([point.detail.outline for point in path.points])

    def hold(self, system: System, point: Point, steps: int | None = None) -> bool:
        """Whether the cycle lies on the branch, or on its first so many `steps`."""
        scale = system.outline_scale(point)
        offsets = (self.corners[:steps] - point.detail.outline) / scale
        if len(offsets) < 2:
            return False
        chords = np.diff(offsets, axis=0)
        squares = np.square(chords).sum(axis=1) + 1e-300
        along = -(offsets[:-1] * chords).sum(axis=1) / squares
        away = np.linalg.norm(offsets[:-1] + np.clip(along, 0, 1)[:, None] * chords, axis=1)
        for k in np.flatnonzero(away <= 0.15 * np.sqrt(squares) + system.same_within):
            normal, (before, after) = chords[k] / scale, self.path.points[k : k + 2]

            def beyond(other: Point, normal: np.ndarray = normal) -> float:
                return float((other.detail.outline - point.detail.outline) @ normal)

            near = locate(self.path.system, before, after, beyond, 1e-5).point
            if np.abs((near.detail.outline - point.detail.outline) / scale).max() < system.same_within:
                return True
        return False


def first_repeat(path: Path, known: Sequence[Outlines]) -> int | None:
    """Return the index from which a path runs along a known branch, or back along itself."""
    own, points = Outlines(path), path.points

    def repeats(index: int) -> bool:
        point = points[index]
        return any(other.hold(path.system, point) for other in known) or own.hold(path.system, point, max(0, index - 3))

    scale = path.system.outline_scale(points[-1])
    for index in range(len(points) // 2 if len(points) < 32 else 16, len(points) - 4, 16):
        # Branches meet at their junctions, so one shared cycle proves nothing; two that differ do.
        apart = np.abs((own.corners[index + 3] - own.corners[index]) / scale).max() > 30 * path.system.same_within
        if apart and repeats(index) and repeats(index + 3):
            while index > 0 and repeats(index - 1):
                index -= 1
            return index
    return None
