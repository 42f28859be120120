"""Simulate a forced model, and look at it once in each period."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.recurrence import Recurrence
from continuation.diagram.iterated.runs import ESCAPE, IteratedRun, Launch, returns_of
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator
from continuation.space.state_space import StateSpace

_TOLERANCE = 1e-5  # each period starts its steps afresh, so a settled run repeats itself far more closely
_ROWS = 4096
_COMPARED = 48  # periods, so that subharmonics up to half as many are seen
_CAPTURED = 2e-2  # relative: so near the orbit of an earlier run, this one ends on it too


class ForcedRun:
    """The time is counted in periods. `steps` is how many more the run may take."""

    def __init__(self, space: StateSpace, launch: Launch, sizes: Array, steps: int) -> None:
        assert space.forcing is not None
        self.space, self.sizes, self.steps, (self.value, start) = space, sizes, steps, launch
        field, parameters = space.forcing.in_time(space.field), space.with_values(self.value)
        floor = np.where(space.populations | (space.low == 0), 0.0, 1e-3 * sizes)
        self._integrator = Integrator(
            field, parameters, start, tolerance=_TOLERANCE, rows=_ROWS, floor=floor, dense=False
        )
        self.iterates, self.escaped, self._limit = [start], False, ESCAPE * sizes
        self._passed = 0  # periods that `loop` has taken, which left no iterates

    def advance(self, periods: int) -> bool:
        """Return whether it got so far."""
        for _ in range(periods):
            if not self._until(len(self.iterates) + self._passed, forget=True):
                return False
            self.iterates.append(state := self._integrator.states[-1].copy())
            if not (np.abs(state) < self._limit).all():
                self.escaped = True
                return False
        return True

    def settle(self, periods: int, miss: float, earlier: Sequence[IteratedRun] = ()) -> IteratedRun | None:
        """Go on until it repeats itself so closely. Return None if the orbit of an earlier run captures it."""
        known = [run.orbit for run in earlier if run.value == self.value and (run.settled or run.attracted)]
        orbits = np.vstack(known) if known else np.empty((0, len(self.sizes)))
        room = _CAPTURED * (np.abs(orbits) + np.where(self.space.populations & (orbits != 0), 0, 0.1 * self.sizes))
        while self.advance(6 + len(self.iterates) // 3) and len(self.iterates) < periods:
            if (np.abs(np.array(self.iterates[-2:])[:, None] - orbits) < room).all(axis=2).any(axis=1).all():
                return None
            if self.result().miss < miss:
                break
        return self.result()

    def result(self) -> IteratedRun:
        iterates = np.array(self.iterates)
        if self.escaped or len(iterates) < 4:
            return IteratedRun(self.value, iterates, 0, np.inf, np.zeros(len(self.sizes), dtype=bool), self.escaped)
        recent = iterates[-min(_COMPARED, len(iterates) // 4 * 2) :, None]
        (period,), (miss,), (dying,) = returns_of(self.space, recent, self.sizes)
        return IteratedRun(self.value, iterates, int(period), float(miss), dying)

    def loop(self, periods: int) -> Recurrence | None:
        """Return the solution over so many more periods."""
        integrator, begin = self._integrator, self._integrator.time
        integrator.forget()
        first, self.steps = integrator.row, max(self.steps, _ROWS * periods)
        if self.escaped or begin % 1 or not self._until(begin + periods, forget=False):
            return None
        self._passed += periods
        times, states, rates = (part[first:].copy() for part in integrator.history(integrator.row))
        extremes = np.array([states.min(axis=0), states.max(axis=0)])
        return Recurrence(times, states, rates, False, begin, len(times) - 1, extremes, states[-1] - states[0])

    def _until(self, time: float, forget: bool) -> bool:
        integrator = self._integrator
        while self.steps > 0:
            row = integrator.row
            status = integrator.advance(time)
            self.steps -= integrator.row - row
            if status != layout.FULL:
                self.escaped |= status != layout.ARRIVED
                self.iterates += [integrator.states[-1].copy()] * self.escaped
                return not self.escaped
            if forget:
                integrator.forget()
            else:
                integrator.make_room(2 * integrator.row)
        return False
