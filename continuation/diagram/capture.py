"""Run many starts, on threads, until each is caught in a trap around an attractor."""

import math
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.engine.lookahead import thread_count
from continuation.jit import in_place, inner, whole
from continuation.jit.addresses import address
from continuation.model.tapes.packs import WIDTH
from continuation.simulation import signatures
from continuation.simulation.implicit import implicit_step
from continuation.simulation.integrator import Integrator, blank_clock
from continuation.simulation.iteration import iterate
from continuation.simulation.lanes import layout as lane_layout
from continuation.simulation.lanes import stepping as lane_stepping
from continuation.simulation.lanes.flock import Flock, fits_lanes
from continuation.simulation.lanes.layout import IRREGULAR, LAST_ROW, RUNNING, STATUS, LaneNewton, Lanes, Runs
from continuation.simulation.layout import (
    ARRIVED,
    CHATTERING,
    ENVELOPE,
    EXCUSED,
    FLOOR,
    FOREVER,
    FULL,
    LONGEST_CRAWL,
    NEEDS_JACOBIAN,
    SWITCHED,
    Agenda,
    Newton,
    System,
    Watch,
)
from continuation.simulation.stepping import advance
from continuation.space.state_space import StateSpace

# Where a run has ended, if in no trap. Traps are numbered from 0.
MOVING, STALLED, BROKEN, SLIDING, FAR_OUT, SKIPPED, NOT_RUN = range(-1, -8, -1)

TOLERANCE = 1e-6
_FAR, _FURTHEST = 1e3, 1e12  # times the reach of the grid and the equilibria: where a run has escaped
_BEYOND = 10.0  # times the size of the box: how far beyond a bound it has, if that is nearer
_BLOWN_UP = 3.0  # likewise, for one that cannot be continued
_STRIDES = 2, 8  # the steps between two looks at the traps, at first and on a long run
_BATCH = 200_000  # steps that one compiled call may take, times the states: Ctrl-C waits for them
_FLOCK = 2 * WIDTH - 1  # runs under way, so that one method or the other always fills the lanes
_FLOW, _FORCED, _MAP = range(3)
_ENTRY_TIME, _ENTRY_STEP = 0, 1


class Trap(NamedTuple):
    """A tube of the radii `radius` around some segments. It has caught a run that stays in it for long enough.

    Attributes:
        origins, ends: of the segments, as rows. A point is a segment of no length.
        time, steps: how long the run must stay. A forced model's steps are counted in periods here.
        spans: how far each state must range meanwhile, which a run that lingers in one part of the tube does not.
    """

    origins: Array
    ends: Array
    radius: Array
    time: float
    steps: int
    spans: Array


class _Table(NamedTuple):
    """All the traps, for the kernel. The segments are in units of their trap's radii."""

    segments: Array  # (segment, origin or direction, state)
    firsts: Array  # each trap's first segment, and then their number
    weights: Array
    hulls: Array  # (trap, least or greatest, state)
    stays: Array  # (trap, time or steps)
    spans: Array


def _table(traps: Sequence[Trap], size: int) -> _Table:
    segments = [np.stack([trap.origins, trap.ends - trap.origins], axis=1) / trap.radius for trap in traps]
    points = [np.vstack([trap.origins, trap.ends]) for trap in traps]
    hulls = [(rows.min(axis=0) - trap.radius, rows.max(axis=0) + trap.radius) for rows, trap in zip(points, traps)]
    return _Table(
        np.ascontiguousarray(np.concatenate([np.empty((0, 2, size)), *segments])),
        np.cumsum([0, *map(len, segments)], dtype=np.int64),
        np.reshape([1 / trap.radius for trap in traps], (-1, size)),
        np.reshape(hulls, (-1, 2, size)),
        np.reshape([(float(trap.time), float(trap.steps)) for trap in traps], (-1, 2)),
        np.reshape([trap.spans for trap in traps], (-1, size)),
    )


class Runner:
    """Errors are relative to each state's size or to its `floor`. `reach` is how far out anything is known to lie.

    A forced model is looked at once in each period, which is its unit of time.

    Attributes:
        far: each state's least and greatest value, beyond which a run has escaped. It may be set to `furthest`.
        in_lanes: whether runs are made eight at a time. One that the lanes cannot finish is made again by itself.
    """

    def __init__(self, space: StateSpace, floor: Array, reach: Array) -> None:
        self.parameters, self.floor, self.discrete = space.parameters, floor, space.model.discrete
        self.field = space.forcing.in_time(space.field) if space.forcing else space.field
        self.field = self.field.advanced if self.discrete else self.field
        self._kind, box = (
            _MAP if self.discrete else _FORCED if space.forcing else _FLOW,
            np.array([space.low, space.high]),
        )
        self.reach, self._box = reach, np.clip(box, -_BLOWN_UP * reach, _BLOWN_UP * reach)
        sides, beyond = np.array([[-1.0], [1.0]]), _BEYOND * np.maximum(box[1] - box[0], np.abs(box).max(axis=0))
        self.far = np.clip(box + sides * beyond, -_FAR * reach, _FAR * reach)
        self.furthest = sides * _FURTHEST * reach
        self.in_lanes = self._kind == _FLOW and fits_lanes(self.field)

    def integrator(self, start: Array, rows: int) -> Integrator:
        return Integrator(
            self.field, self.parameters, start, tolerance=TOLERANCE, rows=rows, floor=self.floor, dense=False,
            discrete=self.discrete,
        )  # fmt: skip

    def outcomes(self, starts: Array, traps: Sequence[Trap], steps: int) -> Array:
        ends = np.full((len(starts), 2), NOT_RUN)
        sum(self.run(starts, traps, steps, ends, np.arange(len(starts))))
        return ends[:, 0]

    def all_caught(self, starts: Array, trap: Trap, steps: int) -> bool:
        """Give up at the first batch with a failure, since each may cost all its steps."""
        ends = np.zeros((len(starts), 2), dtype=int)
        with closing(self.run(starts, [trap], steps, ends, np.arange(len(starts)))) as batches:
            return not any(ends[:, 0].any() for _ in batches)

    def run(
        self, starts: Array, traps: Sequence[Trap], steps: int, ends: Array, chosen: Array
    ) -> Generator[int, None, None]:
        """Write the outcome and the steps taken into the `chosen` rows of `ends`, and yield each batch's size."""
        size, table, own = self.field.size, _table(traps, self.field.size), threading.local()
        limits = np.vstack([self.far, self._box])
        length = max(1, min(len(chosen) // 8, _BATCH // (steps * size)))
        if self.in_lanes:
            length = max(WIDTH, min(len(chosen) // 4, WIDTH * _BATCH // (2 * steps * size)))

        def batch(rows: Array) -> int:
            found = np.full((len(rows), 2), NOT_RUN)
            if self.in_lanes:
                if not hasattr(own, "flock"):
                    own.flock = Flock(self.field, self.parameters[None], _FLOCK)
                _captured_in_lanes(own.flock, self.floor, starts[rows], steps, table, limits, found)
            if (left := found[:, 0] == NOT_RUN).any():
                if not hasattr(own, "integrator"):
                    own.integrator = self.integrator(starts[0], steps)
                    own.fresh = own.integrator.clocks.copy()
                found[left] = _captured(own.integrator, own.fresh, starts[rows[left]], table, limits, self._kind)
            ends[rows] = found
            return len(rows)

        batches = [chosen[first : first + length] for first in range(0, len(chosen), length)]
        pool = ThreadPoolExecutor(thread_count())
        try:
            yield from map(batch, batches[:1])  # in this thread, where Ctrl-C can reach the compiler
            yield from pool.map(batch, batches[1:])
        finally:
            pool.shutdown(cancel_futures=True)


def _captured(integrator: Integrator, fresh: Array, starts: Array, table: _Table, limits: Array, kind: int) -> Array:
    ends, done, program = np.empty((len(starts), 2), dtype=np.int64), 0, integrator._program
    visits, seen = np.empty_like(table.stays), np.empty_like(table.hulls)
    while True:
        done = _capture(
            integrator.system, integrator._newton, integrator._watch, integrator.agenda, program.tape.code,
            program.switches, integrator.clocks, integrator.work, integrator._scratch, integrator._rates,
            integrator._stops, fresh, starts, done, table, limits, kind, visits, seen, ends,
        )  # fmt: skip
        if done == len(starts):
            return ends
        fresh["implicit"] = signatures.address(implicit_step, signatures.IMPLICIT)
        integrator._newton = program.newton(integrator.parameters)


def _captured_in_lanes(
    flock: Flock, floor: Array, starts: Array, steps: int, table: _Table, limits: Array, ends: Array
) -> None:
    fresh, stepper = blank_clock(), address(lane_stepping.advance, lane_layout.ADVANCE)
    fresh["tolerance"], flock.runs.work[:, FLOOR] = TOLERANCE, floor
    visits, seen = np.empty((_FLOCK, *table.stays.shape)), np.empty((_FLOCK, *table.hulls.shape))
    owners = np.full(_FLOCK + 1, -1)
    while not _capture_in_lanes(
        stepper, flock.runs, flock.lanes, flock.newton, fresh, starts, steps, owners, table, limits, visits, seen, ends
    ):
        flock.prepare_newton()


@inner
def _next_look(row: int, most: int) -> int:
    return min(most, row + min(_STRIDES[0] + row // 16, _STRIDES[1]))


@inner
def _in_tube(table: _Table, trap: int, state: Array) -> bool:
    size = len(state)
    for i in range(size):
        if not table.hulls[trap, 0, i] <= state[i] <= table.hulls[trap, 1, i]:
            return False
    for k in range(table.firsts[trap], table.firsts[trap + 1]):
        square = along = length = 0.0
        for i in range(size):
            offset, direction = state[i] * table.weights[trap, i] - table.segments[k, 0, i], table.segments[k, 1, i]
            square, along, length = square + offset * offset, along + offset * direction, length + direction * direction
        share = min(1.0, along / length) if along > 0 else 0.0
        if square - share * (2 * along - share * length) < 1:
            return True
    return False


@inner
def _caught(table: _Table, state: Array, time: float, step: int, visits: Array, seen: Array) -> int:
    """Note the run's stay in each trap, and return the first that it has stayed in for long enough."""
    for trap in range(len(visits)):
        if not _in_tube(table, whole(trap), state):
            visits[trap, _ENTRY_STEP] = -1.0
            continue
        entering, ranged = visits[trap, _ENTRY_STEP] < 0, True
        if entering:
            visits[trap, _ENTRY_TIME], visits[trap, _ENTRY_STEP] = time, step
        for i in range(len(state)):
            seen[trap, 0, i] = state[i] if entering else min(seen[trap, 0, i], state[i])
            seen[trap, 1, i] = state[i] if entering else max(seen[trap, 1, i], state[i])
            ranged &= seen[trap, 1, i] - seen[trap, 0, i] >= table.spans[trap, i]
        stayed = time - visits[trap, _ENTRY_TIME] >= table.stays[trap, _ENTRY_TIME]
        if ranged and stayed and step - visits[trap, _ENTRY_STEP] >= table.stays[trap, _ENTRY_STEP]:
            return trap
    return MOVING


@inner
def _ending(status: int, state: Array, limits: Array) -> int:
    """Say why a run that is in no trap ends, or MOVING if it goes on."""
    broken = status != FULL and status != ARRIVED and status != CHATTERING
    for i in range(len(state)):
        row = 2 if broken else 0
        if state[i] < limits[row, i] or state[i] > limits[row + 1, i]:
            return FAR_OUT
    return BROKEN if broken else STALLED if status == ARRIVED else SLIDING if status == CHATTERING else MOVING


@in_place
def _capture(
    system: System,
    newton: Newton,
    watch: Watch,
    agenda: Agenda,
    live: Array,
    switches: Array,
    clocks: Array,
    work: Array,
    scratch: Array,
    rates: Array,
    stops: Array,
    fresh: Array,
    starts: Array,
    first: int,
    table: _Table,
    limits: Array,
    kind: int,
    visits: Array,
    seen: Array,
    ends: Array,
) -> int:
    """Run the starts from `first` on. Return their number, or the one that needs the Jacobian."""
    most = len(rates) - 1
    for k in range(first, len(starts)):
        clocks[0] = fresh[0]
        for i in range(starts.shape[1]):
            system.pieces[0, 0, i] = system.history_registers[1 + i] = starts[k, i]
            for row in range(len(work)):
                work[row, i] = work[row, i] if row == FLOOR else 0.0
        for trap in range(len(visits)):
            visits[trap, _ENTRY_STEP] = -1.0
        for i in range(watch.notes.shape[1]):
            watch.notes[EXCUSED, i] = 0.0
        clock, outcome = clocks[0], whole(MOVING)
        while outcome == MOVING and clock.row < most:
            end, last = FOREVER, _next_look(clock.row, most)
            if kind != _FLOW:
                end, last = math.floor(clock.time) + 1.0, most
            if kind == _MAP:
                status = iterate(system, agenda, live, clocks, end, last)
            else:
                status = advance(
                    system, newton, watch, agenda, live, switches, clocks, work, scratch, rates, stops, end, last
                )
            if status == NEEDS_JACOBIAN:
                return k
            state = system.pieces[clock.row, 0]
            if kind == _FLOW or clock.time == end:
                step = clock.row if kind == _FLOW else whole(end)
                outcome = _caught(table, state, clock.time, step, visits, seen)
            passing = status == SWITCHED or (status == CHATTERING and clock.crawl <= LONGEST_CRAWL)
            if passing or (status == ARRIVED and kind != _FLOW):
                status = FULL
            if outcome == MOVING:
                outcome = _ending(status, state, limits)
        ends[k, 0], ends[k, 1] = outcome, clock.row
    return len(starts)


@in_place
def _capture_in_lanes(
    stepper: int,
    runs: Runs,
    lanes: Lanes,
    newton: LaneNewton,
    fresh: Array,
    starts: Array,
    most: int,
    owners: Array,
    table: _Table,
    limits: Array,
    visits: Array,
    seen: Array,
    ends: Array,
) -> bool:
    """Run all the starts, or return False to be called again with the Jacobian.

    `owners` has the start of each run under way, or else -1, and then the last start that was taken.
    """
    orders = runs.orders
    while True:
        busy = False
        for run in range(len(orders)):
            status, k, clock = orders[run, STATUS], owners[run], runs.clocks[run]
            if k >= 0 and status == FULL:
                state = runs.pieces[run, clock.row & runs.row_mask, 0]
                outcome = _caught(table, state, clock.time, clock.row, visits[run], seen[run])
                if outcome == MOVING:
                    outcome = _ending(status, state, limits)
                if outcome == MOVING and clock.row < most:
                    orders[run, STATUS], orders[run, LAST_ROW] = RUNNING, _next_look(clock.row, most)
                else:
                    ends[k, 0], ends[k, 1], k = outcome, clock.row, -1
            if (k < 0 or status == IRREGULAR) and owners[-1] + 1 < len(starts):
                k = owners[-1] = owners[-1] + 1
                runs.clocks[run] = fresh[0]
                for i in range(starts.shape[1]):
                    runs.pieces[run, 0, 0, i], runs.work[run, ENVELOPE, i] = starts[k, i], 0.0
                for trap in range(visits.shape[1]):
                    visits[run, trap, _ENTRY_STEP] = -1.0
                orders[run, STATUS], orders[run, LAST_ROW] = RUNNING, _next_look(whole(0), most)
            owners[run] = k
            busy |= k >= 0 and orders[run, STATUS] != IRREGULAR
        if not busy:
            return True
        if not lane_layout.call_advance(stepper, (runs, lanes, newton, False)):
            return False
