"""Find the same cycle again: on a known branch, in other coordinates, or as its copy under a symmetry."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from continuation.cycles.bifurcations import TRUSTED
from continuation.cycles.branches import Seed, seed_like
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, Stop
from continuation.engine.system import Point
from continuation.space.symmetries import Symmetry

_STALLS = (Stop.STEP_TOO_SMALL, Stop.MESH_TOO_LARGE)
_UNTRUSTED = 0.1  # of the entries; fewer are the last approach to a loop
_SOUND = 1e-3  # an error of the multipliers that shows a cycle to be well resolved
_NEAR_A_CHORD, _SAME_EXTREMES, _SAME_PERIOD = 0.03, 3e-3, 3e-6  # scaled; two meshes of a stiff cycle agree so well


def has_cycle(path: Path[Orbit], system: Cycles, point: Point[Orbit]) -> bool:
    """Periods converge faster than extremes do, so they tell best whether a branch has this very cycle."""
    own, value, scale = path.system, point.u[-1], system.outline_scale(point)
    assert isinstance(own, Cycles)
    sides = path.outlines[:, -1] > value
    for k in np.flatnonzero(sides[:-1] != sides[1:]).tolist():
        ends = (path.outlines[k : k + 2] - point.detail.outline) / scale
        share = ends[0, -1] / (ends[0, -1] - ends[1, -1])
        if np.abs(ends[0] + share * (ends[1] - ends[0])).max() < _NEAR_A_CHORD:
            near = own.between(path.points[k], path.points[k + 1], share)
            found = near and own.held_at(near, near.detail.grid, value)
            apart = np.abs(found.detail.outline - point.detail.outline) / scale if found else np.ones(2)
            if apart[-2] < _SAME_PERIOD and apart.max() < _SAME_EXTREMES:
                return True
    return False


def faults(path: Path[Orbit]) -> tuple[int, float]:
    """Its failed ends, and the share of its entries with untrusted multipliers."""
    untrusted = sum(point.detail.multiplier_error >= TRUSTED for point in path.points)
    return sum(end.failed for end in path.ends), untrusted / len(path.points)


def in_logarithms(path: Path[Orbit]) -> Seed | None:
    """If a branch has stalled or lost its multipliers, return one of its cycles near there in a wide chart."""
    system, stalls = path.system, [end.reason in _STALLS for end in path.ends]
    assert isinstance(system, Cycles)
    if system.chart.wide or not (any(stalls) or faults(path)[1] > _UNTRUSTED):
        return None
    plain = [point for point in path.points if not point.special]
    plain = [point for point in plain if point.detail.multiplier_error < _SOUND][1:] or plain
    seed = seed_like(system, plain[len(plain) * (1 if stalls[0] else 3) // 4], wide=True) if plain else None
    if seed is not None:
        seed[0].patience = system.patience
    return seed


def images(path: Path[Orbit], symmetries: Callable[[], Sequence[Symmetry]]) -> Iterator[Seed | None]:
    """Yield a cycle of each copy of the branch. One from a simple Hopf point has its copies at Hopf points too."""
    system, space = path.system, path.system.window.space
    plain = [point for point in path.points if not point.special]
    assert isinstance(system, Cycles)
    if not plain or any(point.kind == Kind.HOPF and point.character != "multiple" for _, point in path.marks):
        return
    point = plain[len(plain) // 2]
    outline, scale = point.detail.outline, system.outline_scale(point)
    seen = [outline]
    for symmetry in symmetries():
        image = np.append(np.sort(symmetry(outline[:-2].reshape(2, -1)), axis=0), outline[-2:])
        if all(np.abs((image - other) / scale).max() > system.same_within for other in seen):
            seen.append(image)
            change = partial(symmetry.of_kept_states, space, point.u[-1])
            yield seed_like(system, point, change, shift=symmetry.shift / (system.multiple(point) or 1))
