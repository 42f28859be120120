"""Cut from a branch of cycles what another one has, and what is no solution."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.follow import Path
from continuation.engine.outcomes import End, Stop
from continuation.engine.overlap import JOINS, first_repeat, joining, lies_on, place_on
from continuation.engine.system import Point
from continuation.space.poles import denominators, passes_a_pole


def trimmed(path: Path[Orbit], known: Sequence[Path[Orbit]]) -> Path[Orbit]:
    """Each half is cut where, going out from the origin, it first runs along a known branch or passes a pole."""
    path = _cut_ahead(path, known)
    if path.origin and path.ends[0].reason != Stop.CLOSED_LOOP:
        behind = path.turned()
        if (cut := _cut_ahead(behind, known)) is not behind:
            return cut.turned()
    return path


def _cut_ahead(path: Path[Orbit], known: Sequence[Path[Orbit]]) -> Path[Orbit]:
    system, half = path.system, Path(path.system, path.points[path.origin :], path.ends)
    assert isinstance(system, Cycles)
    half.outlines = path.outlines[path.origin :]
    if (last := first_repeat(half, known)) is not None:
        end = joining(system, half.points[last])
    elif (last := _last_before_a_pole(system, half)) is not None:
        end = End(Stop.LEFT_DOMAIN, f"The cycles reach a pole of the equations at {system.place(half.points[last])}.")
    else:
        return path
    return Path(system, path.points[: path.origin + last + 1], (path.ends[0], end), path.origin)


def crosses_a_pole(system: Cycles, point: Point[Orbit]) -> bool:
    """Collocation points can lie on both sides of a pole, and the polynomial through them solves nothing."""
    states = system.chart.to_states(point.detail.grid.mesh.unpacked(point.u[:-2]))
    return passes_a_pole(system.window.space, states, point.u[-1])


def _last_before_a_pole(system: Cycles, path: Path[Orbit]) -> int | None:
    """A pole spoils the multipliers, so only the cycles with doubtful ones are examined."""
    if denominators(system.window.space) is None:
        return None
    doubtful = np.flatnonzero([point.detail.multiplier_error > 1e-3 for point in path.points]).tolist()
    return next((max(0, k - 1) for k in doubtful if crosses_a_pole(system, path.points[k])), None)


def tie_up(paths: list[Path[Orbit]]) -> None:
    """Let each failed end that another branch has since passed join that one. Drop a branch that it holds whole."""
    for path in [path for path in paths if any(end.failed for end in path.ends)]:
        for other in (other for other in paths if other is not path):
            sides = [k for k in (0, -1) if path.ends[k].failed and lies_on(other, path.system, path.points[k])]
            inside = (path.points[k] for k in (0, len(path.points) // 2, -1))
            if sides and all(lies_on(other, path.system, point) for point in inside):
                paths.remove(path)
                break
            for side in sides:
                _meet(path, side, other)


def _meet(path: Path[Orbit], side: int, other: Path[Orbit]) -> None:
    """Cut the path back to where the other one stops on it, so that no cycle is on both."""
    tips = (other.points[k] for k in (0, -1) if other.ends[k].reason == Stop.JOINED and not other.points[k].special)
    if places := [place for tip in tips if (place := place_on(path, other.system, tip))]:
        step, point = (max if side else min)(places, key=lambda place: place[0])
        kept = [p for p in (path.points[: step + 1] if side else path.points[step + 1 :]) if p is not point]
        if kept:
            path.origin = min(len(kept), max(0, path.origin - (0 if side else len(path.points) - len(kept) - 1)))
            path.points = [*kept, point] if side else [point, *kept]
            path.changed()
    end = joining(path.system, path.points[side])
    path.ends = (path.ends[0], end) if side else (end, path.ends[1])


def mark_invasions(paths: Sequence[Path[Orbit]]) -> None:
    """A branch that fades into a cycle on a face stops just short of it. Give that end the face's branch point."""
    invasions = [p for path in paths for p in path.points if p.special and p.special.character == "invasion"]
    for path, side in ((path, side) for path in paths for side in (0, -1)):
        end, system = path.points[side], path.system
        for point in invasions if end.special is None and path.ends[side].reason == Stop.JOINED else ():
            if (
                np.abs((point.detail.outline - end.detail.outline) / system.outline_scale(end)).max()
                < system.same_within
            ):
                path.points[side] = replace(end, special=point.special)


def splice(paths: list[Path[Orbit]]) -> None:
    """Make one branch of two that were followed towards each other, if they are in the same coordinates."""
    while pair := next(_continuations(paths), None):
        first, side, second, other_side = pair
        head, tail = first if side else first.turned(), second.turned() if other_side else second
        whole = Path(first.system, head.points + tail.points[1:], (head.ends[0], tail.ends[1]))
        paths[paths.index(first)] = whole if side else whole.turned()
        paths.remove(second)


def _continuations(paths: list[Path[Orbit]]) -> Iterator[tuple[Path[Orbit], int, Path[Orbit], int]]:
    tips = [(path, k) for path in paths for k in (0, -1) if path.ends[k].message.startswith(JOINS)]
    for (first, side), (second, other_side) in combinations(tips, 2):
        a, b = first.system, second.system
        assert isinstance(a, Cycles) and isinstance(b, Cycles)
        apart = (first.outlines[side] - second.outlines[other_side]) / a.outline_scale(first.points[side])
        alike = np.array_equal(a.state_facts, b.state_facts)
        if first is not second and alike and np.abs(apart).max() < a.same_within:
            yield first, side, second, other_side
