"""Find what the iterates of a map, or the states of a forced model after each period, end on."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram import fates
from continuation.diagram.census import ESCAPES, Census
from continuation.diagram.find_cycles import cycles_of_iterates
from continuation.diagram.held import HeldWindow, explored_at
from continuation.diagram.iterated.runs import SETTLED, is_regular, returns_of
from continuation.dynamics.exponents import lyapunov_exponents
from continuation.dynamics.manifolds import started_at
from continuation.engine.follow import Clock
from continuation.equilibria.equilibrium import Equilibrium
from continuation.errors import ComputationError, ModelError
from continuation.model.model import Model
from continuation.simulation.layout import ARRIVED, FULL

_SHORT, _LONG = 300, 2000  # iterates of a run that is looked into
_COMPARED = 128  # the last ones, so that periods up to half as many are seen
_ROWS, _MOST_STEPS = 4096, 1_000_000  # of such a run
_SAME = 1e-3  # scaled: a run that has settled this near a known orbit is on it


class IteratedCensus(Census):
    def __init__(
        self, window: HeldWindow, known: Sequence[Equilibrium | Cycle], starts: Array, effort: float, clock: Clock
    ) -> None:
        self.window, self._known, self._may_widen = window, list(known), True
        self._asked = np.empty((0, window.space.size))  # the ends of the runs that the explorer was given
        super().__init__(window, np.vstack([self._asked, *map(self._points, known)]), starts, effort, clock)
        self._stay = 300 if window.model.discrete else 40

    def _points(self, solution: Equilibrium | Cycle) -> Array:
        if isinstance(solution, Equilibrium):
            return self.window.space.reduce(solution.state)[None]
        times = np.linspace(0, solution.period, solution.multiple or 1, endpoint=False)
        return solution(times)[:, self.window.space.kept]

    def _set_traps(self) -> None:
        for solution in self._known:
            self._set_trap(solution)

    def _set_trap(self, solution: Equilibrium | Cycle) -> None:
        points = self._points(solution)
        if solution.stable is not False and (trap := self._trapper.around_points(points, bool(solution.stable))):
            self._add(trap, solution)

    def _glance(self, start: Array) -> None:
        if (iterates := self._iterates(start, _SHORT)) is not None and self._period(iterates):
            self._explain_orbit(iterates)

    def _look_into(self, start: Array, in_a_cloud: bool) -> None:
        if (iterates := self._iterates(start, _LONG)) is None:
            return
        if self._period(iterates):
            self._explain_orbit(iterates)
        elif not in_a_cloud:
            late = iterates[_LONG // 4 :]
            if fates.leaving(self.window, self.window.space.expand(late, self.window.value)):
                self._add_cloud(late, ESCAPES)
            elif is_regular(late):
                self.reasons["regular motion, as on a torus or near a weakly stable orbit"] = None
            elif self._is_chaotic(late[-1]):
                self._add_cloud(late, fates.CHAOS)

    def _iterates(self, start: Array, count: int) -> Array | None:
        """None if the run breaks off or escapes."""
        integrator, rows, steps = self._runner.integrator(start, _ROWS), [start], 0
        while len(rows) <= count and steps < _MOST_STEPS:
            row = integrator.row
            status = integrator.advance(len(rows))
            steps += integrator.row - row
            if status not in (ARRIVED, FULL) or not (np.abs(integrator.states[-1]) < self._runner.furthest[1]).all():
                return None
            rows += [integrator.states[-1].copy()] * (status == ARRIVED)
            if integrator.full:
                integrator.forget()
        return np.array(rows) if len(rows) > count else None

    def _period(self, iterates: Array) -> int:
        (period,), (miss,), _ = returns_of(self.window.space, iterates[-_COMPARED:, None], self.window.sizes)
        return int(period) if miss < 10 * SETTLED else 0

    def _explain_orbit(self, iterates: Array) -> None:
        window, period = self.window, self._period(iterates)
        orbit = iterates[-period:]
        if fates.leaving(window, window.space.expand(orbit, window.value)):
            self._add_cloud(orbit, ESCAPES)
        elif not self._among(orbit[-1], np.vstack([self._trapper.rests, self._asked])):
            self._asked = np.vstack([self._asked, orbit])
            (equilibria, cycles), _ = explored_at(model := self._model_at(orbit[-1]), 1.0, self.clock)
            self._learn([*equilibria, *cycles])
            # The end of a cascade is easier to reach along its branches than from a run.
            if self._may_widen and not self._among(orbit[-1], self._trapper.rests):
                self._may_widen = False
                self._learn(cycles_of_iterates(model, 1.0, self.clock)[0])
        if self._runner.outcomes(orbit[-1:], self.traps, _ROWS)[0] < 0:
            where = window.state_words(orbit[orbit[:, 0].argmax()], window.value)
            self.reasons[f"an orbit of period {period} through {where}, which was not shown to attract"] = None

    def _learn(self, solutions: Sequence[Equilibrium | Cycle]) -> None:
        if self.clock.end():  # the explorer has caught a Ctrl-C
            raise KeyboardInterrupt
        for solution in solutions:
            if not self._among((points := self._points(solution))[0], self._trapper.rests, _SAME**2):
                self._trapper.rests = np.vstack([self._trapper.rests, points])
                self._set_trap(solution)

    def _among(self, state: Array, points: Array, within: float = _SAME) -> bool:
        return bool((np.abs(points - state) <= within * self.window.sizes).all(axis=1).any())

    def _model_at(self, state: Array) -> Model:
        return started_at(self.window.model, self.window.space.expand(state, self.window.value))

    def _is_chaotic(self, state: Array) -> bool:
        space = self.window.space
        duration = _LONG // 4 * space.forcing.period(space.parameters)[0] if space.forcing else _LONG
        try:
            return lyapunov_exponents(self._model_at(state), duration, count=1, tolerance=1e-6).chaotic
        except (ComputationError, ModelError):  # as with a jump in the equations
            return False
