"""Look just outside the range for Hopf points whose cycles come into it.

Where a branch leaves the range as a stable focus, no unstable manifold leads to a cycle round it, and with three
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
from continuation.engine.follow import Clock, Path, follow
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import Kind, SpecialPoint, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import Window
from continuation.equilibria.switch import system_at
from continuation.space.poles import beyond_a_pole

_REACH = 20.0  # widths of the range, beyond each end
_MOST_ENDS, _MOST_STEPS = 4, 150
_INSIDE = 1e-3  # of the parameter's scale: where a cycle is taken over


def seeds_from_outside(
    window: Window, paths: Sequence[Path[Array]], clock: Clock, patience: float
) -> Iterator[Seed | None]:
    space = window.space
    if space.moving or (space.size < 3 and not space.field.delay_count):
        return
    ends = [path.points[k] for path in paths for k in (0, -1) if _is_stable_focus(path, k)]
    for end in [end for end in ends if not beyond_a_pole(space, end.u[:-1], end.u[-1])][:_MOST_ENDS]:
        upper = bool(end.u[-1] == window.high)
        if (wider := _widened(window, upper)) and (hopf := _next_hopf(wider, end.u, upper, clock)):
            path = from_hopf(wider, hopf, MeshChoice(), clock, patience=patience)
            inside = end.u[-1] + _INSIDE * window.parameter_scale(end.u[-1]) * (-1 if upper else 1)
            for point in crossings_of(path.system, path.points, partial(_beyond, inside)):
                assert isinstance(path.system, Cycles)
                yield seed_like(path.system, point, window=window)


def _beyond(value: float, point: Point[Any]) -> float:
    return point.u[-1] - value


def _is_stable_focus(path: Path[Array], side: int) -> bool:
    spectrum = path.system.spectrum(path.points[side])
    return path.ends[side].reason == Stop.LEFT_RANGE and (spectrum.signs < 0).all() and bool(spectrum.imaginary.any())


def _widened(window: Window, upper: bool) -> Window | None:
    """A parameter that has one sign, in the range and in the model, keeps it."""
    space, low, high = window.space, window.low, window.high
    own, reach = space.parameters[space.free[0]], _REACH * window.width
    if upper:
        high = min(high + reach, high / _REACH if high <= 0 > own else np.inf)
    else:
        low = max(low - reach, low / _REACH if low >= 0 and (own > 0 or space.field.delay_count) else -np.inf)
    if (low, high) == (window.low, window.high):
        return None
    return Window(space.over((low, high)), window.sizes, window.effort, seen=window.extents[None])


def _next_hopf(window: Window, u: Array, upper: bool, clock: Clock) -> SpecialPoint | None:
    system, found, own = system_at(window, u), list[SpecialPoint](), Clock(clock.deadline)
    system.most_steps = _MOST_STEPS

    def stop_at_the_first(_: System[Array], point: Point[Array]) -> None:
        found.extend(filter(None, [point.special]))
        own.interrupted.set()

    if (start := system.start(u)) is not None:
        follow(system, start if upper else system.turned(start), own, stop_at_the_first)
    if own.interrupted.is_set() and not found:  # by Ctrl-C
        clock.interrupted.set()
    return next((point for point in found if point.kind == Kind.HOPF), None)
