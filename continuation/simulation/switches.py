"""Locate the first change of a switch within a step."""

import math

from continuation.arrays import Array
from continuation.jit import inner
from continuation.simulation.indirect import call_evaluate
from continuation.simulation.layout import (
    EPSILON,
    POINT,
    Clock,
    System,
)
from continuation.simulation.rates import interpolate

SWITCH_SAMPLES = 8


@inner
def first_switch(
    system: System, live: Array, switches: Array, clock: Clock, work: Array, held: Array, least: float
) -> float:
    """Return the fraction of the piece just after which a switch first changes, or infinity if none does."""
    registers, step = system.registers, system.spans[clock.row, 1]
    for register in switches:
        held[register] = registers[register]
    low, high = 0.0, math.inf
    while low < 1 and (high - low) * step > least and high - low > EPSILON:
        fraction = low + 1 / SWITCH_SAMPLES if high > 1 else (low + high) / 2
        interpolate(system.pieces, clock.row, fraction, work[POINT])
        call_evaluate(clock.evaluate, (system, live, clock, clock.time + fraction * step, work[POINT], work[1]))
        changed = False
        for register in switches:
            changed |= abs(registers[register] - held[register]) > 0
            registers[register] = held[register]
        if changed:
            high = fraction
        else:
            low = fraction
    return high
