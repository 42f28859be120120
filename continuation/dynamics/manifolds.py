"""The one-dimensional stable and unstable manifolds of a saddle: in the plane, its separatrices."""

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles.recurrence import recurrences
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import find_equilibria
from continuation.errors import ComputationError, ModelError
from continuation.model.model import Model
from continuation.simulation.layout import FOREVER
from continuation.simulation.pieces import Pieces, solution
from continuation.simulation.start import start
from continuation.simulation.trajectory import Ending, Trajectory
from continuation.space.scales import typical_sizes
from continuation.space.state_space import WALL_TOLERANCE, StateSpace

_TOLERANCE = 1e-10
_OFFSET = 1e-5  # scaled: of the start along the eigenvector, which is off the manifold by about its square
_CROWDED = 3e-3  # of the distance to the next equilibrium: the greatest such offset
_ARRIVED, _LEFT = 10.0, 30.0  # offsets: from an equilibrium that ends an arm; from the saddle, before any can
_FAR = 100.0  # times the size of the equilibria: where an arm ends that no bound stops
_CLOSED = 1e-4  # of the amplitude: how closely an arm repeats itself once it is on a cycle
_MOST_KNOWN = 100  # of the nearest equilibria, since an angle has them without end
_MOST_STEPS, _LOOK = 4000, 100  # of an arm; between two looks for a cycle


@dataclass(frozen=True, eq=False, repr=False)
class Manifolds:
    """A trajectory for each arm, which starts beside the saddle. On the stable arms, time runs backwards.

    A manifold of any dimension but 1 has no arms here, and an arm that starts outside the bounds is left out.

    Attributes:
        dimensions: of the stable manifold, which with delays is infinite, and of the unstable one.
    """

    saddle: Equilibrium
    stable: tuple[Trajectory, ...]
    unstable: tuple[Trajectory, ...]
    dimensions: tuple[float, int]

    def plot(self, state: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw the arms in the phase portrait; the options are as in `Diagram.plot`."""
        from continuation.plot.portraits import plot_manifolds

        return plot_manifolds(self, state, **options)

    def __repr__(self) -> str:
        sides = zip(("stable", "unstable"), (self.stable, self.unstable), self.dimensions)
        words = (
            f"{name}, {f'{len(arms)} arms' if size == 1 else f'of dimension {size}'}" for name, arms, size in sides
        )
        return f"<Manifolds: {'; '.join(words)}>"


@np.errstate(all="ignore")
def manifolds(saddle: Equilibrium) -> Manifolds:
    """Follow each one-dimensional manifold of a hyperbolic equilibrium both ways.

    An arm ends at a bound, beside an equilibrium, on a cycle, at 100 times the size of the equilibria, or after some
    4,000 steps. Where the equations become undefined first, it is not `complete`.
    """
    if not isinstance(saddle, Equilibrium):
        raise ModelError(f"Give one equilibrium, as from find_equilibria or a point's `solution`, not {saddle!r}.")
    if saddle.model.discrete:
        raise ModelError("Manifolds are computed for differential equations, and this is a fixed point of a map.")
    if saddle.type in ("non-hyperbolic", "not differentiable"):
        raise ModelError(f"This equilibrium is {saddle.type}, so its eigenvectors do not decide its manifolds.")
    found = manifolds_among(saddle, find_equilibria(saddle.model))
    if 1 not in found.dimensions:
        raise ModelError(
            "Only manifolds of dimension 1 are computed. Here the stable one has dimension {}, "
            "and the unstable one {}.".format(*found.dimensions)
        )
    return found


@np.errstate(all="ignore")
def manifolds_among(saddle: Equilibrium, equilibria: Sequence[Equilibrium]) -> Manifolds:
    space = saddle._space or StateSpace(saddle.model)
    dimensions = math.inf if any(saddle.model.delays) else space.size - saddle.unstable, saddle.unstable
    arms = _Arms(saddle, equilibria, space)
    stable = arms.along(-1, backward=True) if dimensions[0] == 1 else ()
    return Manifolds(saddle, stable, arms.along(0, backward=False) if dimensions[1] == 1 else (), dimensions)


class _Arms:
    def __init__(self, saddle: Equilibrium, equilibria: Sequence[Equilibrium], space: StateSpace) -> None:
        rests = np.array([found._values for found in (saddle, *equilibria)])
        order = np.abs((rests - rests[0]) / space.full_scale(space.guess)).max(axis=1).argsort(kind="stable")
        self.saddle, self.rests = saddle, rests[order[:_MOST_KNOWN]]
        self.scale = space.full_scale(typical_sizes(space, self.rests[:, space.kept]))
        apart = np.abs((self.rests - self.rests[0]) / self.scale).max(axis=1)
        self.offset = min(_OFFSET, _CROWDED * apart[apart > _OFFSET**1.5].min(initial=math.inf))
        far = _FAR * np.maximum(np.maximum(self.scale, space.full_scale(space.guess)), np.abs(self.rests).max(axis=0))
        self.box = np.where(np.isfinite(space.box), space.box, [-far, far])
        self.populations = np.isin(np.arange(len(self.scale)), space.kept[space.populations])

    def along(self, mode: int, backward: bool) -> tuple[Trajectory, ...]:
        direction = self.saddle.eigenvectors[:, mode].real
        direction = direction * self.offset / np.abs(direction / self.scale).max()
        starts = (self.rests[0] + side * direction for side in (1, -1))
        return tuple(self._arm(state, backward) for state in starts if self._margin(state) > -WALL_TOLERANCE)

    def _margin(self, states: Array) -> Array:
        return (np.minimum(states - self.box[0], self.box[1] - states) / self.scale).min(axis=-1)

    def _arm(self, state: Array, backward: bool) -> Trajectory:
        model, parts, fault = started_at(self.saddle.model, state), list[Pieces](), ""
        try:
            for part in solution(start(model, _TOLERANCE, backward=backward), FOREVER, model.states):
                parts.append(part)
                end = self._end(pieces := Pieces.joined(parts))
                if end is not None or len(pieces.widths) > _MOST_STEPS:
                    break
        except ComputationError:
            fault = "The arm reaches a place where the equations are undefined."
        end = float(pieces.times[-1]) if end is None else end
        times, sign = np.append(pieces.times[pieces.times < end], end), -1 if backward else 1
        values, ending = np.clip(pieces(times), *self.box), Ending.FAILED if fault else Ending.FINISHED
        return Trajectory(model, sign * times + 0, values, ending, fault, sign * end, _interpolate=pieces)

    def _end(self, pieces: Pieces) -> float | None:
        times, states = pieces.times, pieces.states
        outside = np.flatnonzero(~(self._margin(states) > -WALL_TOLERANCE)).min(initial=len(times))
        last = self._arrival(states[:outside])
        widths = 1e-4 * np.append(pieces.widths, -pieces.widths[-1:])  # a difference this short gives the rates
        rates = (pieces(times + widths) - states) / widths[:, None] if last > _LOOK else states
        for count in range(_LOOK, last, _LOOK):
            loop = next(recurrences(times[:count], states[:count], rates[:count]), None)
            if loop and (np.abs(loop.miss) <= _CLOSED * np.ptp(loop.extremes, axis=0)).all():
                return float(times[count])
        if last < outside:
            return float(times[last])
        return self._crossing(pieces, *times[outside - 1 : outside + 1]) if outside < len(times) else None

    def _arrival(self, states: Array) -> int:
        """Return the first row beside an equilibrium. Where a population invades, the arm only passes by."""
        has_left = (
            np.maximum.accumulate(np.abs((states - self.rests[0]) / self.scale).max(axis=1)) > _LEFT * self.offset
        )
        growing = np.diff(np.abs(states), axis=0, append=np.abs(states[-1:])) > 0
        arrived = np.zeros(len(states), dtype=bool)
        for rest in self.rests:
            near = np.abs((states - rest) / self.scale).max(axis=1) < _ARRIVED * self.offset
            arrived |= near & ~growing[:, self.populations & (rest == 0)].any(axis=1)
        return int(np.flatnonzero(arrived & has_left).min(initial=len(states)))

    def _crossing(self, pieces: Pieces, inside: float, outside: float) -> float:
        from scipy.optimize import brentq

        def margin(time: float) -> float:
            return float(self._margin(pieces(np.array([time]))[0])) + WALL_TOLERANCE

        with suppress(ValueError):  # the step ends where the equations do
            return float(brentq(margin, inside, outside, xtol=1e-14 * (outside - inside)))
        return inside


def started_at(model: Model, state: Array) -> Model:
    """The state is also the whole past. A parameter that is a formula in the initial values must not follow it."""
    plain = copy.copy(model)
    plain._formulas = model._formulas.changed(dict.fromkeys(model._formulas.texts))
    plain._history, plain._history_nodes = {}, {}
    return plain.with_initial(dict(zip(model.states, state.tolist())))
