"""Hold the state of one integration between calls of the compiled loop."""

import math
from functools import cache, lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.jit.calls import with_fixed_types
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.simulation import layout, signatures
from continuation.simulation.explicit import explicit_step
from continuation.simulation.implicit import implicit_step
from continuation.simulation.layout import Newton, System
from continuation.simulation.program import Program
from continuation.simulation.rates import estimate_noise, evaluate, recall
from continuation.simulation.sliding import sliding_program
from continuation.simulation.stepping import advance
from continuation.simulation.switches import SCRATCH_ROWS, first_switch
from continuation.simulation.tableaus import TERMS

_MOST_STOPS = 2000
_NO_CODE = np.empty((0, 4), np.uint32)
_NO_NEWTON = Newton(
    _NO_CODE, np.empty(0), np.empty((0, 3), np.int64), np.empty((0, 4), np.int64), np.empty(0, np.uint32),
    np.empty(0), np.empty((0, 0), complex), np.empty((0, 0), complex),
)  # fmt: skip


_advance = with_fixed_types(advance)


class Integrator:
    """Rows 0 to `row` hold the times, states and rates so far, and each row but the last holds a step's piece.

    `history` is a tape of the time; without one the past is constant. Errors are relative to each state's size, or
    to `floor` where that is greater. `dense=False` lets an ordinary equation do without pieces.
    """

    system: System
    _program: Program
    _newton: Newton
    _scratch: Array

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
    ) -> None:
        self._free = program = Program.of(field)
        self.parameters, size = parameters, field.size
        delays = np.array(field.delays(parameters)[0])
        if history is None:
            past = _NO_CODE, np.concatenate(([0.0], state)), np.arange(1, size + 1, dtype=np.uint32)
        else:
            past = history.code, history.registers(parameters), history.outputs
        spans, pieces = np.empty((rows + 1, 2)), np.empty((rows + 1, TERMS, size))
        spans[0], pieces[0, 0] = (0.0, 1.0), state
        self._rates: Array = np.empty((rows + 1, size))
        self.work = np.zeros((layout.ROWS, size))
        self.work[layout.FLOOR] = floor
        lags = tuple(delay for delay in delays.tolist() if delay > 0)
        self._stops = _discontinuities(lags)
        self._clocks = _new_clock(len(delays) > 0, len(program.switches) > 0).copy()
        self.clock = clock = self._clocks[0]
        clock["tolerance"] = tolerance
        clock["dense"] = dense or bool(lags) or len(program.switches) > 0
        clock["shortest_delay"], clock["longest_delay"] = min(lags, default=math.inf), max(lags, default=0.0)
        self._use(program, (delays, *past, spans, pieces))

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

    def advance(self, end: float, steps: int | None = None) -> int:
        """Step until the time `end`, for at most `steps` steps or until the rows are full. Return the status."""
        last_row = len(self._rates) - 1 if steps is None else min(len(self._rates) - 1, self.row + steps)
        while True:
            program = self._program
            status = _advance(
                self.system, self._newton, program.tape.code, program.switches, self._clocks, self.work,
                self._scratch, self._rates, self._stops, float(end), last_row,
            )  # fmt: skip
            if status == layout.NEEDS_JACOBIAN:
                self.clock["implicit"] = signatures.address(implicit_step, signatures.IMPLICIT)
                self._newton = program.newton(self.parameters)
            elif status not in (layout.SWITCHED, layout.CHATTERING):
                return status
            elif not np.all(self.system.registers[program.tape.outputs[program.field.size :]] == 1):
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

    def _slide(self) -> bool:
        """Turn chatter across a jump into motion along it, and return whether that was possible."""
        recent = self.states[-8:]
        arguments = np.tile(self.system.registers[: self._program.tape.varying], (len(recent), 1))
        arguments[:, : recent.shape[1]] = recent
        sliding = sliding_program(self._program, self.parameters, arguments)
        if sliding:
            self._use(sliding, self.system[3:])
        return sliding is not None


@cache
def _new_clock(delayed: bool, switched: bool) -> Array:
    clocks = np.zeros(1, layout.CLOCK)
    clocks["patience"] = 15
    clocks["evaluate"] = signatures.address(evaluate, signatures.EVALUATE)
    clocks["noise"] = signatures.address(estimate_noise, signatures.NOISE)
    clocks["explicit"] = signatures.address(explicit_step, signatures.EXPLICIT)
    if delayed:
        clocks["recall"] = signatures.address(recall, signatures.RECALL)
    if switched:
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
