"""The compiled loop that iterates a map."""

import math

from continuation.arrays import Array
from continuation.jit import in_place, whole
from continuation.model.tapes.evaluate import run
from continuation.simulation.layout import ARRIVED, FIRED, FULL, START, STUCK, WIDTH, Agenda, Clock, System
from continuation.simulation.signatures import call_fire
from continuation.simulation.tableaus import TERMS


@in_place
def iterate(system: System, agenda: Agenda, code: Array, clocks: Array, end: float, last_row: int) -> int:
    """Iterate until the time `end` or the row `last_row`, and say why it returned. Each piece is a constant."""
    clock: Clock = clocks[0]
    registers, pieces, spans, size = system.registers, system.pieces, system.spans, len(system.outputs)
    run(code, registers, whole(0), clock.setup)
    while clock.row < last_row:
        row = clock.row
        for i in range(size):
            registers[i] = pieces[row, 0, i]
        registers[clock.time_register] = clock.time
        run(code, registers, clock.setup, len(code))
        if clock.fire:
            outcome = call_fire(clock.fire, (system, agenda, clock, end))
            if outcome == FIRED:
                continue
            if outcome != FULL:
                return outcome
        if clock.time >= end:
            return ARRIVED
        for i in range(size):
            pieces[row + 1, 0, i] = value = registers[system.outputs[i]]
            if not abs(value) < math.inf:
                return STUCK
            for term in range(1, TERMS):
                pieces[row, term, i] = 0.0
        clock.row, clock.time = row + 1, clock.time + 1
        spans[row, WIDTH], spans[row + 1, START] = 1.0, clock.time
    return FULL
