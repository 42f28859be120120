"""Hold the state of one integration between calls of the compiled loop."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.jit.calls import with_fixed_types
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.simulation import layout, signatures
from continuation.simulation.echoes import next_echo
from continuation.simulation.explicit import explicit_step
from continuation.simulation.firing import fire
from continuation.simulation.implicit import implicit_step
from continuation.simulation.iteration import iterate
from continuation.simulation.layout import FOREVER, Agenda, Newton, System, Watch
from continuation.simulation.program import Program
from continuation.simulation.rates import estimate_noise, evaluate, recall
from continuation.simulation.sliding import sliding_program
from continuation.simulation.stepping import advance
from continuation.simulation.switches import SCRATCH_ROWS, first_switch
from continuation.simulation.tableaus import TERMS
from continuation.simulation.watching import watch_step

_MOST_STOPS = 2000
_FEWEST_BLIND_STEPS = 1000  # over a run whose inputs are hidden in a Python function
_NO_CODE = np.empty((0, 4), np.uint32)
_NO_NEWTON = Newton(
    _NO_CODE, np.empty(0), np.empty((0, 3), np.int64), np.empty((0, 4), np.int64), np.empty(0, np.uint32),
    np.empty(0), np.empty((0, 0), complex), np.empty((0, 0), complex), False,
)  # fmt: skip
_NO_INTEGERS, _NO_FLOATS = np.empty((0, 0), np.int64), np.empty((0, 0))
_NO_WATCH = Watch(
    _NO_CODE, np.empty(0), np.empty((0, 0, 0)), np.empty(0, np.uint32), _NO_INTEGERS, _NO_INTEGERS, _NO_INTEGERS,
    _NO_FLOATS, _NO_FLOATS,
)  # fmt: skip
_NO_AGENDA = Agenda(_NO_CODE, np.empty(0), _NO_INTEGERS, _NO_INTEGERS, _NO_FLOATS, _NO_FLOATS)


_advance = with_fixed_types(advance)


class Room(NamedTuple):
    """The arrays that an integrator changes. `work` must be zero at first."""

    clocks: Array
    work: Array
    spans: Array
    pieces: Array
    rates: Array

    @staticmethod
    def new(rows: int, size: int) -> "Room":
        spans, pieces = np.empty((rows + 1, layout.SPAN_COLUMNS)), np.empty((rows + 1, TERMS, size))
        return Room(np.empty(1, layout.CLOCK), np.zeros((layout.ROWS, size)), spans, pieces, np.empty((rows + 1, size)))


class Integrator:
    """Rows 0 to `row` hold the times, states and rates so far, and each row but the last holds a step's piece.

    The run starts at `time`. `history` is a tape of the time since then; without one the past is constant. Errors are
    relative to each state's size, or to `floor` where that is greater. `dense=False` lets an ordinary equation do
    without pieces.

    With `events`, those of the field's equations happen, each as a constant piece that takes no time. They may set
    only states: see `start.full_field`. With `discrete` the rates are the next state, and every piece is constant.
    """

    direction = 1  # -1 if the user's time is minus this one
    system: System
    _program: Program
    _newton: Newton
    _watch: Watch
    _scratch: Array
    _rates: Array

    def __init__(
        self,
        field: VectorField,
        parameters: Array,
        state: Array,
        *,
        tolerance: float,
        rows: int,
        history: Tape | None = None,
        floor: Array | float = 0.0,
        dense: bool = True,
        time: float = 0.0,
        events: bool = False,
        discrete: bool = False,
        room: Room | None = None,
    ) -> None:
        self._free = program = Program.of(field, events)
        self.parameters, self.discrete, size = parameters, discrete, field.size
        delays = np.array(field.delays(parameters)[0])
        if history is None:
            past = _NO_CODE, np.concatenate(([0.0], state)), np.arange(1, size + 1, dtype=np.uint32)
        else:
            past = history.code, history.registers(parameters), history.outputs
        self.clocks, self.work, spans, pieces, self._rates = room or Room.new(rows, size)
        spans[0], pieces[0, 0] = (time, 1.0, 0, 0), state
        self.work[layout.FLOOR] = floor
        lags = tuple(delay for delay in delays.tolist() if delay > 0)
        self._stops = _discontinuities(lags) + time if time else _discontinuities(lags)
        switched, watched = len(program.switches) > 0, program.watchlist is not None
        self.clocks[:] = blank_clock() if discrete else _new_clock(len(delays) > 0, switched, watched)
        self.clock = clock = self.clocks[0]
        clock["tolerance"], clock["time_register"] = tolerance, program.tape.varying - 1
        if time:
            clock["time"] = clock["origin"] = clock["anchor_time"] = clock["crawl_time"] = time
        clock["dense"] = dense or bool(lags) or switched or watched
        if watched:
            # Each delay multiplies the echoes, so with many the smoother ones are left to the error control.
            clock["most_echoes"] = TERMS - 2 if len(lags) <= 2 else 3
        self.agenda = _NO_AGENDA
        if program.event_tape:
            self.agenda, clock["fire"] = (
                program.event_tape.agenda(parameters),
                signatures.address(fire, signatures.FIRE),
            )
        clock["shortest_delay"], clock["longest_delay"] = min(lags, default=math.inf), max(lags, default=0.0)
        self._use(program, (delays, *past, spans, pieces))

    @property
    def field(self) -> VectorField:
        return self._free.field

    @property
    def row(self) -> int:
        return int(self.clock["row"])

    @property
    def full(self) -> bool:
        return self.row == len(self._rates) - 1

    @property
    def time(self) -> float:
        return float(self.clock["time"])

    @property
    def times(self) -> Array:
        return self.system.spans[: self.row + 1, 0]

    @property
    def states(self) -> Array:
        return self.system.pieces[: self.row + 1, 0]

    @property
    def rates(self) -> Array:
        return self._rates[: self.row + 1]

    @property
    def is_firing(self) -> bool:
        """Whether the last row is that of an event."""
        return self.row > 0 and bool(self.system.spans[self.row - 1, 0] == self.clock["time"])

    @property
    def live_code(self) -> Array:
        return self._program.tape.code

    def advance(self, end: float, steps: int | None = None) -> int:
        """Step until the time `end`, for at most `steps` steps or until the rows are full. Return the status."""
        last_row = len(self._rates) - 1 if steps is None else min(len(self._rates) - 1, self.row + steps)
        if self._free.timed and self._free.tape.calls_python and end < FOREVER:
            self.clock["longest_step"] = (end - self.clock["origin"]) / _FEWEST_BLIND_STEPS
        while True:
            program = self._program
            if self.discrete:
                status = iterate(self.system, self.agenda, self.live_code, self.clocks, float(end), last_row)
            else:
                status = _advance(
                    self.system, self._newton, self._watch, self.agenda, program.tape.code, program.switches,
                    self.clocks, self.work, self._scratch, self._rates, self._stops, float(end), last_row,
                )  # fmt: skip
            if status == layout.NEEDS_QUEUE:
                self.agenda = self.agenda._replace(queue=np.tile(self.agenda.queue, (2, 1)))
            elif status == layout.NEEDS_JACOBIAN:
                self.clock["implicit"] = signatures.address(implicit_step, signatures.IMPLICIT)
                self._newton = program.newton(self.parameters)
            elif status not in (layout.SWITCHED, layout.CHATTERING):
                return status
            elif not np.all(self.system.registers[program.tape.outputs[program.condition_outputs]] == 1):
                self._use(self._free, self.system[3:])
            elif status == layout.CHATTERING and not self._slide() and self.clock["crawl"] > layout.LONGEST_CRAWL:
                return status

    def history(self, row: int) -> tuple[Array, Array, Array]:
        """Return the times, states and rates up to a row."""
        return self.system.spans[: row + 1, 0], self.system.pieces[: row + 1, 0], self._rates[: row + 1]

    def make_room(self, rows: int) -> None:
        self._move_rows(0, rows + 1)

    def forget(self) -> None:
        """Drop the rows that no delay reaches back to, and make room if that frees too few."""
        first = max(int(np.searchsorted(self.times, self.time - self.clock["longest_delay"])) - 1, 0)
        room = len(self._rates)
        self._move_rows(first, room if 2 * (self.row + 1 - first) <= room else 2 * room)

    def _move_rows(self, first: int, room: int) -> None:
        system, kept = self.system, self.row + 1 - first
        arrays: list[Array] = []
        for old in (system.spans, system.pieces, self._rates):
            new = old if room == len(old) else np.empty((room, *old.shape[1:]))
            new[:kept] = old[first : first + kept]
            arrays.append(new)
        self.system, self._rates = system._replace(spans=arrays[0], pieces=arrays[1]), arrays[2]
        self.clock["row"] = kept - 1

    def _use(self, program: Program, solution: tuple[Array, ...]) -> None:
        """Take the rates from `program`. `solution` is the rest of the system, from its delays on."""
        tape, registers = program.tape, program.tape.registers(self.parameters)
        self.system = System(program.held_code, registers, tape.outputs[: program.field.size], *solution)
        self._program, self._newton, self._scratch = program, _NO_NEWTON, np.zeros((SCRATCH_ROWS, len(registers)))
        self.clock["setup"], self.clock["report"] = tape.setup, len(program.conditions)
        self._watch = program.watchlist.watch(self.parameters) if program.watchlist and not self.discrete else _NO_WATCH
        if program.event_tape:
            self.agenda = self.agenda._replace(table=program.event_tape.table)

    def _slide(self) -> bool:
        """Turn chatter across a jump into motion along it, and return whether that was possible."""
        recent = self.states[-8:]
        arguments = np.tile(self.system.registers[: self._program.tape.varying], (len(recent), 1))
        arguments[:, : recent.shape[1]], arguments[:, -1] = recent, self.times[-8:]
        sliding = sliding_program(self._program, self.parameters, arguments)
        if sliding:
            self._use(sliding, self.system[3:])
        return sliding is not None


def blank_clock() -> Array:
    clocks = np.zeros(1, layout.CLOCK)
    clocks["patience"], clocks["longest_step"], clocks["due"] = 15, math.inf, math.inf
    return clocks


@cache
def _new_clock(delayed: bool, switched: bool, watched: bool) -> Array:
    clocks = blank_clock()
    clocks["evaluate"] = signatures.address(evaluate, signatures.EVALUATE)
    clocks["noise"] = signatures.address(estimate_noise, signatures.NOISE)
    clocks["explicit"] = signatures.address(explicit_step, signatures.EXPLICIT)
    if delayed:
        clocks["recall"] = signatures.address(recall, signatures.RECALL)
    if watched:
        clocks["watch"] = signatures.address(watch_step, signatures.WATCH)
        clocks["echo"] = signatures.address(next_echo, signatures.ECHO) if delayed else 0
    elif switched:
        clocks["switch"] = signatures.address(first_switch, signatures.SWITCH)
    return clocks


@lru_cache(maxsize=16)
def _discontinuities(delays: tuple[float, ...]) -> Array:
    """Return the sums of delays, at which the start at t = 0 makes a derivative jump, and then infinity.

    Each further delay in a sum smooths the jump by one order. Where the sums are too many, the smoothest are left
    to the error control.
    """
    sums: Array = np.zeros(1)
    for order in range(TERMS):
        longer = np.unique(np.add.outer(sums, (0.0, *delays)))
        longer = longer[np.append(True, np.diff(longer) > 1e-13 * longer[1:])]
        if order and len(longer) > _MOST_STOPS:
            break
        sums = longer
    return np.append(sums, math.inf)
