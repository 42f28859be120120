"""Hold many runs of one equation between calls of the lanes' loop."""

import numpy as np

from continuation.arrays import Array
from continuation.jit.addresses import address
from continuation.jit.calls import with_fixed_types
from continuation.model.field import VectorField
from continuation.model.tapes.packs import WIDTH, aligned_arrays
from continuation.simulation import layout as single
from continuation.simulation.integrator import Room, blank_clock
from continuation.simulation.lanes import layout
from continuation.simulation.lanes.explicit import explicit_step
from continuation.simulation.lanes.implicit import implicit_step
from continuation.simulation.lanes.layout import LaneNewton, Lanes, Runs
from continuation.simulation.lanes.rates import estimate_noise
from continuation.simulation.lanes.stepping import advance
from continuation.simulation.program import Program
from continuation.simulation.tableaus import RADAU_STAGES, SHIFTS, TERMS

_MOST_STATES = 200  # beyond which the factors of eight runs overflow the processor's cache
_NO_PACKS, _NO_INTEGERS = np.empty((0, 0, WIDTH)), np.empty((0, 0), np.int64)
_NO_NEWTON = LaneNewton(
    np.empty((0, 4), np.uint32), _NO_PACKS, _NO_INTEGERS, _NO_INTEGERS, np.empty(0, np.uint32), np.empty((0, WIDTH)),
    _NO_PACKS, _NO_PACKS, 0, 0,
)  # fmt: skip

_advance = with_fixed_types(advance)


def fits_lanes(field: VectorField) -> bool:
    """Whether its steps need no past, no watching and no call into Python."""
    if field.delay_count or field.size > _MOST_STATES:
        return False
    program = Program.of(field)
    return not (program.timed or len(program.switches) or program.tape.calls_python)


class Flock:
    """Has room for `count` runs of so many `rows`, or with None of only their last step.

    `parameters` has a row for each setting that the runs' `orders` may name. No run is RUNNING at first.
    """

    def __init__(self, field: VectorField, parameters: Array, count: int, rows: int | None = None) -> None:
        self._program, size, kept = Program.of(field), field.size, (rows or 1) + 1
        tape = self._program.tape
        self.runs = Runs(
            np.repeat(blank_clock(), count),
            np.zeros((count, single.ROWS, size)),
            np.empty((count, kept, single.SPAN_COLUMNS)),
            np.empty((count, kept, TERMS, size)),
            np.empty((count, kept, size)),
            -1 if rows else 1,
            np.zeros((count, 3), np.int64),
            np.array(parameters, dtype=float, order="C"),
        )
        values = tape.registers(parameters[0])
        registers, *packs = aligned_arrays(
            (len(values), 1), (len(values),), (layout.LANE_ROWS, size), (RADAU_STAGES + 1, size), (layout.CONTROLS,)
        )
        registers[:] = values[:, None, None]
        noise, work, piece, control = packs
        self.lanes = Lanes(
            tape.code, registers, tape.outputs[:size], tape.setup, noise, work, piece, control,
            np.full((3, WIDTH), -1, np.int64), address(estimate_noise, layout.ON_LANES),
            address(explicit_step, layout.ON_LANES),
        )  # fmt: skip
        self.newton = _NO_NEWTON

    def room(self, run: int) -> Room:
        """An integrator that lives here can take turns with the lanes."""
        runs = self.runs
        return Room(runs.clocks[run : run + 1], runs.work[run], runs.spans[run], runs.pieces[run], runs.rates[run])

    def advance(self) -> None:
        """Step every RUNNING run until it stops."""
        while not _advance(self.runs, self.lanes, self.newton, True):
            self.prepare_newton()

    def prepare_newton(self) -> None:
        parameters = self.runs.parameters[0]
        one, parts = self._program.newton(parameters), 2 * len(SHIFTS)
        slots, size = len(one.pattern), len(one.table)
        registers, jacobian, factors, modes = aligned_arrays(
            (len(one.registers), 1), (slots,), (parts, slots), (parts, size)
        )
        registers[:] = one.registers[:, None, None]
        self.newton = LaneNewton(
            one.code, registers, one.entries, one.table, one.pattern, jacobian, factors, modes, len(parameters),
            address(implicit_step, layout.IMPLICIT),
        )  # fmt: skip
