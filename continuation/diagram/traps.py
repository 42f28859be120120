"""Build the trap around an attractor: as wide as runs from its rim show to be safe, so that runs can stop early."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram.capture import Runner, Trap
from continuation.space.state_space import StateSpace

# Radii, scaled:
_CORE, _CYCLE_CORE = 1e-4, 1e-3  # within which the linearisation is trusted; a polygon has to follow a cycle so closely
_SAME = 1e-8  # two copies of one equilibrium
_TRIED = 0.25, 0.06, 0.015, 0.004
_CLOUD = 0.08  # of its extent, around a sampled attractor
_CROWDED = 0.1  # of the distance to the next equilibrium: the widest core, and a fifth of the widest rim
_RARE = 1e-6  # of a population's least value on the attractor
_PROBE_STEPS = 10_000
_DIRECTIONS, _PHASES = 16, 32  # of the probes round an equilibrium, besides the axes; their places round a cycle
_FLAT = 0.05  # of the greatest scaled amplitude: the least that a state is measured by
_SPAN = 0.5  # of each state's range on an attractor, which a run on it must cover
_LEAST_STAY = 8  # steps, where one look at the state is not enough


class Trapper:
    """`sizes` are the states' scales, and `rests` the known equilibria or periodic points, as rows."""

    def __init__(self, space: StateSpace, runner: Runner, sizes: Array, rests: Array) -> None:
        self.space, self.runner, self.sizes, self.rests = space, runner, sizes, rests
        self._delay = float(runner.field.delays(runner.parameters)[0].max(initial=0.0))

    def around_points(self, points: Array, stable: bool) -> Trap | None:
        """An equilibrium, or the iterates of an orbit. Unless it is `stable`, probes must show that it attracts."""
        scale = np.maximum(self.sizes, 0.1 * np.abs(points).max(axis=0))
        apart = np.linalg.norm((self.rests - points[:, None]) / scale, axis=2)
        room = _CROWDED * apart[apart > _SAME].min(initial=math.inf)

        def ball(radius: float) -> Trap:
            stay = 2 * self._delay, _LEAST_STAY * bool(self._delay)
            return Trap(points, points, radius * scale, *stay, np.zeros(len(scale)))

        core = min(_CORE, room)
        radius = self._safe(ball, core, points, [min(radius, 5 * room) for radius in _TRIED])
        return ball(radius or core) if radius or stable else None

    def around_cycle(self, cycle: Cycle) -> Trap:
        times = np.interp(np.arange(4 * len(cycle.times) - 3) / 4, np.arange(len(cycle.times)), cycle.times)
        states = cycle(times)[:, self.space.kept]
        scale, spans = self._measures(states)

        def tube(radius: float) -> Trap:
            corners = states[_polygon(states / scale, radius / 4)]
            return Trap(corners[:-1], corners[1:], radius * scale, cycle.period + 2 * self._delay, 0, spans)

        places = states[np.linspace(0, len(states) - 1, _PHASES, endpoint=False, dtype=int)]
        # A saddle beside the cycle narrows its basin between any two probes.
        room = 5 * _CROWDED * min((np.linalg.norm((states - x) / scale, axis=1).min() for x in self.rests), default=1)
        if radius := self._safe(tube, _CYCLE_CORE, places, [min(radius, float(room)) for radius in _TRIED]):
            return tube(radius)._replace(time=0.0, spans=np.zeros(len(scale)))
        return tube(_CYCLE_CORE)

    def around_run(self, states: Array, steps: int) -> Trap:
        """For what has no equation to be solved from, such as chaos: the points of a long run, thinned."""
        if (np.ptp(states, axis=0) < _CYCLE_CORE * self.sizes).all():
            scale = _CYCLE_CORE * np.maximum(self.sizes, np.abs(states[-1]))
            return Trap(states[-1:], states[-1:], scale, 2 * self._delay, _LEAST_STAY, np.zeros(len(scale)))
        scale, spans = self._measures(states)
        radius = _CLOUD * math.sqrt(max(1.0, len(scale) / 3)) * scale
        points = states[np.sort(np.unique(np.floor(states / (_CLOUD / 2 * scale)), axis=0, return_index=True)[1])]
        return Trap(points, points, radius, 2 * self._delay, steps, spans)

    def _measures(self, states: Array) -> tuple[Array, Array]:
        extent = np.ptp(states, axis=0)
        least = _FLAT * (extent / self.sizes).max() * self.sizes
        return np.maximum(extent, least), _SPAN * extent * (extent > least)

    def _safe(self, trap: Callable[[float], Trap], core: float, places: Array, radii: Sequence[float]) -> float:
        """Return a radius well within the first from which every probe reaches the core, or else 0.

        With delays a state does not fix the future, so no probe can vouch for others.
        """
        size, inner = self.space.size, trap(core)
        random = np.random.default_rng(0).normal(size=(max(2, _DIRECTIONS // len(places)), size))
        directions = np.vstack([np.eye(size), -np.eye(size), random / np.linalg.norm(random, axis=1, keepdims=True)])
        margin = 1.5 * math.sqrt(size)  # the probes on the axes enclose a ball of 1/sqrt(size) of their radius
        # A population that is present stays so, however rare. From its face it could not come back.
        rare = self.space.populations & (places >= 0).all(axis=0)
        low = np.where(rare, np.maximum(self.space.low, _RARE * places.min(axis=0)), self.space.low)
        for radius in (radius for radius in dict.fromkeys(radii) if radius > margin * core and not self._delay):
            probes = (places[:, None] + directions * inner.radius * (radius / core)).reshape(-1, size)
            probes = np.clip(probes, low, self.space.high)
            if self.runner.all_caught(probes, inner, _PROBE_STEPS):
                return radius / margin
        return 0.0


def _polygon(points: Array, error: float) -> Array:
    """Return the indices of corners whose polygon passes within `error` of all the points."""
    corners = np.array([0, len(points) // 2, len(points) - 1])
    while True:
        sides = np.minimum(np.searchsorted(corners, np.arange(len(points)), side="right"), len(corners) - 1)
        offsets, directions = points - points[corners[sides - 1]], np.diff(points[corners], axis=0)[sides - 1]
        shares = np.clip((offsets * directions).sum(axis=1) / ((directions**2).sum(axis=1) + 1e-300), 0, 1)
        bad = np.unique(sides[np.linalg.norm(offsets - shares[:, None] * directions, axis=1) > error])
        if not len(bad):
            return corners
        corners = np.union1d(corners, (corners[bad - 1] + corners[bad]) // 2)
