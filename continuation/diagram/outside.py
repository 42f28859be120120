"""Look just outside the range for Hopf points whose cycles come into it.

Where a branch leaves the range while stable, no unstable manifold leads to a cycle round it, and with three
states or more the cycle's basin can be too small for any simulation to hit.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles.branches import Seed, from_hopf, seed_like
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.system import Cycles
from continuation.engine import control, detect
from continuation.engine.follow import Clock, Path
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import Kind, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.switch import system_at
from continuation.equilibria.system import Equilibria
from continuation.space.poles import beyond_a_pole

_REACH = 20.0  # widths of the range, beyond each end
_MOST_ENDS, _MOST_STEPS = 4, 100
_STRIDE = 0.1  # scaled: the longest step
_INSIDE = 1e-3  # of the parameter's scale: where a cycle is taken over


def seeds_from_outside(
    window: Window, paths: Sequence[Path[Array]], clock: Clock, patience: float
) -> Iterator[Seed | None]:
    space = window.space
    if space.moving or (space.size < 3 and not space.field.delay_count):
        return
    ends = [path.points[k] for path in paths for k in (0, -1) if _leaves_stable(path, k)]
    for end in [end for end in ends if not beyond_a_pole(space, end.u[:-1], end.u[-1])][:_MOST_ENDS]:
        upper, wider = bool(end.u[-1] == window.high), _widened(window)
        if wider.low < end.u[-1] < wider.high and (hopf := _next_hopf(wider, end.u, upper)):
            path = from_hopf(wider, hopf, MeshChoice(), clock, patience=patience)
            inside = end.u[-1] + _INSIDE * window.parameter_scale(end.u[-1]) * (-1 if upper else 1)
            for point in crossings_of(path.system, path.points, partial(_beyond, inside)):
                assert isinstance(path.system, Cycles)
                yield seed_like(path.system, point, window=window)


def _beyond(value: float, point: Point[Any]) -> float:
    return point.u[-1] - value


def _leaves_stable(path: Path[Array], side: int) -> bool:
    assert isinstance(path.system, Equilibria)
    spectrum = path.system.spectrum(path.points[side])
    return path.ends[side].reason == Stop.LEFT_RANGE and bool((spectrum.signs < 0).all())


def _widened(window: Window) -> Window:
    """A parameter that has one sign, in the range and in the model, keeps it."""
    space, low, high = window.space, window.low, window.high
    own, reach = space.parameters[space.free[0]], _REACH * window.width
    high = min(high + reach, high / _REACH if high <= 0 > own else np.inf)
    low = max(low - reach, low / _REACH if low >= 0 and (own > 0 or space.field.delay_count) else -np.inf)
    return Window(space.over((low, high)), window.sizes, window.effort, seen=window.extents[None])


def _next_hopf(window: Window, u: Array, upper: bool) -> SpecialPoint | None:
    """Follow the branch for as long as it is stable. Most meet nothing, so this does without the engine's checks."""
    system = system_at(window, u)
    if (start := system.start(u)) is None:
        return None
    points, pace = [start if upper else system.turned(start)], system.pace()
    pace[control.SIZE] = pace[control.LARGEST] = _STRIDE
    while len(points) < _MOST_STEPS and (steps := system.advance(points, pace)):
        points += steps
        spectrum = system.spectrum(points[-1])
        if spectrum.growing_pairs:
            found = detect.special_points(system, points, detect.flips(points[-2].signs(), points[-1]))
            return next(
                (point.special for _, point in found if point.special and point.special.kind == Kind.HOPF), None
            )
        if spectrum.real[0] > 0 or system.margins(points[-1]).min() < control.OUTSIDE:
            break
    return None
