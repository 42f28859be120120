"""What the engine needs from a defining system F(u) = 0 with one more unknown than equations."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from continuation.arrays import Array
from continuation.engine import control
from continuation.engine.entries import Entries, stabilities
from continuation.engine.outcomes import End, SpecialPoint, Stop
from continuation.engine.resolution import Resolution
from continuation.engine.window import Window

Detail = TypeVar("Detail")  # what a system keeps with each of its points


@dataclass(slots=True, eq=False)
class Point(Generic[Detail]):
    """A solution on a branch. Only its system knows the layout of `u`, except that a varied parameter is last.

    `monitors` are the test functions, each indistinguishable from zero within its `noise`. The first is the last
    entry of the scaled tangent. `detail` is the system's own: other packages read `System.entries` instead.
    """

    u: Array
    tangent: Array
    monitors: Array
    noise: Array
    detail: Detail
    special: SpecialPoint | None = None

    def signs(self) -> Array:
        return np.sign(self.monitors) * (np.abs(self.monitors) > self.noise)

    def monitor(self, index: int) -> float:
        """A root that is too stable to be listed at this point has the sign of the last one that is."""
        return self.monitors.item(min(index, len(self.monitors) - 1))


@dataclass(frozen=True)
class Crossing(Generic[Detail]):
    """The zero of one monitor at `point`, within the step from `before` to `after`.

    `flipped` marks every monitor that changed sign there. `noise_error` is how far the monitor's noise can move
    the parameter.
    """

    point: Point[Detail]
    before: Point[Detail]
    after: Point[Detail]
    monitor: int
    flipped: Array
    noise_error: float


@dataclass(frozen=True)
class Detector(Generic[Detail]):
    """Watches some monitors for a change of sign, and says what it was.

    `describe` returns the point, refined and with its `special` set, or None if it is no bifurcation.
    `wanted` can decline a step from the mask of flipped monitors, before anything is located.
    """

    monitors: slice
    describe: Callable[[Any, Crossing[Detail]], Point[Detail] | None]
    wanted: Callable[[Array], bool] = lambda flipped: True


class StepRejected(Exception):
    """The step cannot be trusted and must be taken again, shorter."""


class System(ABC, Generic[Detail]):
    window: Window
    kind: str  # "equilibria", "cycles", or the Kind that a curve consists of
    growth_monitors = slice(1, None)  # those that are the real parts of the spectrum
    detectors: Sequence[Detector[Detail]] = ()
    most_steps = 20_000
    same_within = 1e-6  # two solutions whose scaled outlines are this close are one

    @abstractmethod
    def pace(self) -> Array:
        """Return the step sizes to start with, from `control.new_pace`."""

    @abstractmethod
    def weights(self, point: Point[Detail]) -> Array:
        """Return w such that sum(w * a * b) is the scaled inner product near `point`."""

    @abstractmethod
    def correct(self, guess: Array, direction: Array, near: Point[Detail]) -> Point[Detail] | None:
        """Return the solution in the hyperplane through `guess` normal to `direction`, heading that way."""

    @abstractmethod
    def margins(self, point: Point[Detail]) -> Array:
        """Return the scaled distance to each limit of the branch; negative is outside."""

    @abstractmethod
    def land(self, point: Point[Detail], limit: int) -> tuple[Point[Detail], End]:
        """Put a point that is within rounding of this limit exactly on it."""

    def step(self, point: Point[Detail], earlier: Point[Detail], pace: Array) -> tuple[Point[Detail] | None, float]:
        """Predict and correct once. Return the new point and the error ratio, as `control.accept_step` takes it."""
        size, weights = pace[control.SIZE], self.weights(point)
        older, old = (p.tangent / self.length(p.tangent, weights) for p in (earlier, point))
        guess = point.u + size * old
        if pace[control.LAST]:
            guess += (old - older) * (0.5 * size * size / pace[control.LAST])
        found = self.correct(guess, point.tangent, point)
        if found is None:
            return None, math.inf
        turn = self.length(found.tangent / self.length(found.tangent, weights) - old, weights)
        return found, max(turn, 2 * self.length(found.u - guess, weights) / size) / pace[control.TURN]

    def advance(self, points: Sequence[Point[Detail]], pace: Array) -> list[Point[Detail]]:
        """Return one accepted step beyond `points`, or none if the step has become too small.

        A system may return many, provided that nothing happens in any but the last.
        """
        point, earlier = points[-1], points[-2 if pace[control.LAST] else -1]
        while pace[control.SIZE] >= pace[control.SMALLEST]:
            found, error_ratio = self.step(point, earlier, pace)
            if found is None:
                pace[control.SIZE] *= control.RETREAT
            elif control.accept_step(pace, error_ratio, earlier.monitors, point.monitors, found.monitors, found.noise):
                return [found]
        return []

    def first_unresolved(self, points: Sequence[Point[Detail]]) -> tuple[int, float]:
        """Return the first step between these points that may hide something, or -1, and how much too long it is."""
        if not (hasattr(self, "window") and self._resolution.needed):
            return -1, 0.0
        return self._resolution.first_unresolved(np.array([point.u for point in points]))

    @cached_property
    def _resolution(self) -> Resolution:
        return Resolution(self.window)

    def test_function(self, monitor: int, point: Point[Detail]) -> float:
        """Return what is solved for zero to locate a monitor's crossing: a function of the same sign, and smooth."""
        return point.monitor(monitor)

    def turned(self, point: Point[Detail]) -> Point[Detail]:
        """Return the same solution heading the other way."""
        monitors = point.monitors.copy()
        monitors[0] = -monitors[0]
        return Point(point.u, -point.tangent, monitors, point.noise, point.detail, point.special)

    def aligned(self, point: Point[Detail], like: Point[Detail]) -> Point[Detail]:
        """Return `point` in the discretisation of `like`."""
        return point

    def between(self, before: Point[Detail], after: Point[Detail], fraction: float) -> Point[Detail] | None:
        """Return the solution part of the way through a step."""
        return self.correct(*self.interpolate(before, after, fraction), after)

    def interpolate(self, before: Point[Detail], after: Point[Detail], fraction: float) -> tuple[Array, Array]:
        """Return the position and the direction of Hermite's cubic through a step."""
        before = self.aligned(before, after)
        weights, chord, s = self.weights(after), after.u - before.u, fraction
        length = self.length(chord, weights)
        first = before.tangent * (length / self.length(before.tangent, weights)) - chord
        last = after.tangent * (length / self.length(after.tangent, weights)) - chord
        position = before.u + s * chord + (s * (1 - s) ** 2) * first - (s * s * (1 - s)) * last
        return position, chord + ((1 - s) * (1 - 3 * s)) * first + (s * (3 * s - 2)) * last

    def outline(self, point: Point[Detail]) -> Array:
        """Return coordinates that identify a solution, whatever its discretisation."""
        return point.u

    def outline_scale(self, point: Point[Detail]) -> Array:
        return self.weights(point) ** -0.5

    def reach(self, inside: Point[Detail], outside: Point[Detail], limit: int) -> Point[Detail] | None:
        """Return the point on a limit within a step, where there is a quicker way than locating it."""
        return None

    def singular_point(self, before: Point[Detail], after: Point[Detail]) -> Point[Detail] | None:
        """Return a point within the step where the system is singular, or raise StepRejected."""
        return None

    def in_a_cluster(self, points: Sequence[Point[Detail]]) -> bool:
        """Whether the last step lies so close to the points before it that no further ones are to be listed."""
        return False

    def ending(self, points: list[Point[Detail]], pace: Array) -> End | None:
        """Return an end that only this kind of branch has, after changing the last of `points` to suit."""
        return None

    def renew_budget(self) -> None:  # noqa: B027
        """Called before the second half of a branch, so that the first cannot use up all the work allowed."""

    def stalled(self, points: list[Point[Detail]]) -> End:
        """Say why no step converges."""
        return End(Stop.STEP_TOO_SMALL, f"No step converged past {self.place(points[-1])}. Is the model smooth there?")

    def place(self, point: Point[Detail]) -> str:
        """Name a point for a message, as in "K = 4.81"."""
        return self.window.place(*point.u[-len(self.window.names) :])

    def entries(self, points: Sequence[Point[Detail]]) -> Entries:
        """Describe points whose unknowns begin with a state. Other systems must describe their own."""
        space, u = self.window.space, np.array([point.u for point in points])
        extremes = np.repeat(np.clip(space.full(u), *space.box)[:, None] + 0.0, 2, axis=1)
        noises = [point.noise for point in points]
        verdicts = stabilities([point.monitors for point in points], noises, self.growth_monitors)
        trusted = np.array([noise.item(-1) != math.inf or p.special is not None for p, noise in zip(points, noises)])
        return Entries(u[:, -len(space.free) :], extremes, None, *verdicts, trusted)

    @staticmethod
    def length(vector: Array, weights: Array) -> float:
        return math.sqrt(weights @ (vector * vector))
