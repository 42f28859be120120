"""Short runs without a duration, for finding attractors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.model.field import VectorField
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator, Room
from continuation.simulation.lanes.layout import IRREGULAR, RUNNING, STATUS
from continuation.simulation.start import reversed_field

if TYPE_CHECKING:
    from continuation.simulation.lanes.flock import Flock

_ESCAPE = 1e6  # times the scale, as in `stepping.notice_rest`
_FIRST_STAGE, _SHORTEST_STAGE = 60, 30  # steps
_NEVER = 2**62  # steps
_LARGEST_CHECKED = 300  # states; the check of rest takes dense factorisations


class Outcome(StrEnum):
    UNDER_WAY = "under_way"
    BUDGET = "budget"  # still moving after all the steps
    AT_REST = "at_rest"  # on an equilibrium that attracts, at least among the states that are not exactly zero
    STALLED = "stalled"  # on an equilibrium that repels, too close to leave it
    DIVERGED = "diverged"
    FAILED = "failed"


@dataclass(frozen=True)
class Run:
    """The start and each accepted step. `rates` is f itself, and the times of a backward run fall."""

    times: Array
    states: Array
    rates: Array
    outcome: Outcome


class Stages:
    """Takes at most `steps` steps from `state`, which is also the constant history of a delay equation.

    Iterating yields the run so far now and then, and last of all the finished one. It ends early at rest, within about
    100 * tolerance * scale of an equilibrium, or beyond 1e12 * scale. The method has order 8, so a smooth cycle takes
    only 10 to 30 steps. The run starts at `time`, and never counts as at rest if the rates read the time.
    """

    def __init__(
        self,
        field: VectorField,
        parameters: Array,
        state: Array,
        *,
        steps: int,
        scale: Array | float,
        tolerance: float = 1e-6,
        backward: bool = False,
        time: float = 0.0,
        room: Room | None = None,
    ) -> None:
        if backward and field.delay_count:
            raise ValueError("A delay equation cannot be run backward.")
        self.field, self.tolerance, self.backward, self.steps = field, tolerance, backward, steps
        followed = reversed_field(field) if backward else field
        time = -time if backward else time
        self._integrator = Integrator(
            followed, parameters, state, tolerance=tolerance, rows=steps, dense=False, time=time, room=room
        )
        self._sizes = self._integrator.work[layout.SCALE]
        self._sizes[:] = scale
        self._integrator.clock["quiet_needed"] = _NEVER if field.equations.timed else 6
        self._far: Array | None = None  # the sizes that a run has escaped beyond; it may yet settle out there
        self._ahead: Outcome | None = None  # of a stage that the lanes have taken
        self._stiff_in_lanes = self._irregular = False

    @property
    def has_been_stiff(self) -> bool:
        return bool(self._integrator.clock["implicit"]) or self._stiff_in_lanes

    def lengthen(self, factor: int) -> None:
        """Allow so many times the steps, after which iterating goes on."""
        self.steps *= factor
        self._integrator.make_room(self.steps)

    def __iter__(self) -> Iterator[Run]:
        integrator, outcome = self._integrator, Outcome.UNDER_WAY
        while outcome == Outcome.UNDER_WAY:
            outcome, row = self._next_stage(), integrator.row
            times, states, rates = integrator.history(row)
            if outcome in (Outcome.BUDGET, Outcome.FAILED) and self._far is not None:
                peaks = np.abs(states[row // 2 :]).max(axis=0)
                growing = (peaks > self._far) & (peaks > 2 * np.abs(states[: row // 2 + 1]).max(axis=0))
                outcome = Outcome.DIVERGED if growing.any() or outcome == Outcome.FAILED else outcome
            yield Run(-times, states, -rates, outcome) if self.backward else Run(times, states, rates, outcome)

    @property
    def _last_row(self) -> int:
        """Where the next stage ends."""
        row = self._integrator.row
        return min(self.steps, row + max(_FIRST_STAGE - row, _SHORTEST_STAGE, row // 4))

    @property
    def _may_share(self) -> bool:
        return self._ahead is None and not self._irregular and not self._integrator.full

    def _next_stage(self) -> Outcome:
        outcome, self._ahead = self._ahead, None
        while outcome is None:
            outcome = self._outcome(self._integrator.advance(layout.FOREVER, self._last_row - self._integrator.row))
        return outcome

    def _outcome(self, status: int) -> Outcome | None:
        """Say how a stage ends whose steps have stopped for this reason, or return None if it goes on."""
        integrator, sizes = self._integrator, self._sizes
        if status == layout.FULL:
            return Outcome.BUDGET if integrator.full else Outcome.UNDER_WAY
        state = integrator.states[-1]
        if status == layout.ESCAPED and self._far is None and not self.backward:
            self._far = _ESCAPE * sizes
            np.maximum(sizes, np.abs(state), out=sizes)
        elif status not in (layout.QUIET, layout.ARRIVED):
            return Outcome.DIVERGED if status == layout.ESCAPED else Outcome.FAILED
        elif self.field.equations.timed:
            return Outcome.BUDGET
        elif _has_settled(self.field, integrator.parameters, state, sizes, self.tolerance, self.backward):
            return Outcome.AT_REST
        elif status == layout.ARRIVED:
            return Outcome.STALLED
        else:
            integrator.clock["quiet_needed"] *= 2
        return None


def step_together(flock: "Flock", stages: Mapping[int, Stages]) -> None:
    """Take the next stage of these runs, each of which has the flock's room of its number, as far as the lanes can.

    Iterating each then yields that stage. A run that is left alone is quicker outside the lanes.
    """
    orders = flock.runs.orders
    while len(stages := {run: one for run, one in stages.items() if one._may_share}) > 1:
        for run, one in stages.items():
            orders[run] = RUNNING, one._last_row, run
        flock.advance()
        for run, one in stages.items():
            one._stiff_in_lanes |= bool(one._integrator.clock["stiff"])
            one._irregular = (status := int(orders[run, STATUS])) == IRREGULAR
            one._ahead = None if one._irregular else one._outcome(status)


def _has_settled(
    field: VectorField, parameters: Array, state: Array, scale: Array, tolerance: float, backward: bool
) -> bool:
    """Whether a state that hardly moves is near an equilibrium that does not repel, and not just drifting slowly.

    A delay equation has by then been quiet for twice its longest delay, which stands in for its spectrum. But
    no delay can stabilise an odd number of unstable roots. For a large system, being quiet has to do.
    """
    if field.size > _LARGEST_CHECKED:
        return True
    rates, jacobian = field.steady.linearisation()(state, parameters)
    scale = np.maximum(scale, np.abs(state))
    rates, jacobian = rates / scale, jacobian * scale / scale[:, None]
    if np.count_nonzero(state) < len(state):
        present = (state != 0) | (rates != 0)
        rates, jacobian = rates[present], jacobian[present][:, present]
    if not len(rates) or not (rounding := 1e-13 * np.abs(jacobian).max()) < math.inf:
        return not rates.any()
    # Least squares, since a conservation law makes the Jacobian singular. NumPy's wrappers would take ten times longer.
    offset = lapack.dgelss(jacobian, rates, cond=1e-14)[1]
    if not (np.abs(offset).max() <= 100 * tolerance and np.abs(jacobian @ offset - rates).max() <= rounding):
        return False
    growth, *_, failed = lapack.dgeev(jacobian, compute_vl=0, compute_vr=0)
    unstable = np.count_nonzero(growth < -rounding if backward else growth > rounding)
    return not failed and bool(unstable % 2 == 0 if field.delay_count else unstable == 0)
