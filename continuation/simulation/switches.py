"""Locate the first change of a switch within a step."""

import math

from continuation.arrays import Array
from continuation.jit import inner
from continuation.model.expressions import ops
from continuation.simulation.layout import EPSILON, POINT, Clock, System
from continuation.simulation.rates import interpolate
from continuation.simulation.signatures import call_evaluate

# The rows of `scratch` after the first, which have a column for each register.
HELD, MARGIN, LAST_MARGIN, SLOPE = 1, 2, 3, 4
SCRATCH_ROWS = 5
MOST_SAMPLES = 200


@inner
def first_switch(
    system: System, live: Array, switches: Array, clock: Clock, work: Array, scratch: Array, least: float
) -> float:
    """Return the fraction of the piece just after which a switch first changes, or infinity if none does.

    The error control does not see a held switch, so a step may span many pulses. The samples therefore close up
    until each switch's margin is nearly straight between them, and the step is cut short if that takes too many.
    """
    registers, step = system.registers, system.spans[clock.row, 1]
    first = len(registers) - len(live)
    for register in switches:
        scratch[HELD, register] = registers[register]
    low, high, fraction, samples = 0.0, math.inf, 0.0, 0
    stride = min(max(clock.stride / step, 1e-3), 0.25)
    while low < 1 and (high - low) * step > least and high - low > EPSILON:
        interpolate(system.pieces, clock.row, fraction, work[POINT])
        call_evaluate(clock.evaluate, (system, live, clock, clock.time + fraction * step, work[POINT], work[1]))
        changed, bent = False, False
        for register in switches:
            changed |= abs(registers[register] - scratch[HELD, register]) > 0
            registers[register] = scratch[HELD, register]
            op, a, b = live[register - first, 0], registers[live[register - first, 1]], 0.0
            if op == ops.FLOOR:
                b = registers[register] + (a - registers[register] > 0.5)
            elif op != ops.SIGN:
                b = registers[live[register - first, 2]]
            scratch[MARGIN, register], last = a, scratch[LAST_MARGIN, register]
            if op != ops.FLOOR:
                scratch[MARGIN, register], b = a - b, 0.0
            now = scratch[MARGIN, register]
            bend = abs(now - last - scratch[SLOPE, register] * (fraction - low))
            bent |= bend > 0.5 * max(abs(now - b), abs(last - b)) + 100 * clock.tolerance * abs(a)
        if high > 1 and bent and samples > 1 and stride > 1e-3:
            stride /= 2
        elif changed and samples > 0:
            high = fraction
        else:
            for register in switches:
                scratch[SLOPE, register] = (scratch[MARGIN, register] - scratch[LAST_MARGIN, register]) / (
                    fraction - low
                )
                scratch[LAST_MARGIN, register] = scratch[MARGIN, register]
            low, samples = fraction, samples + 1
            if high > 1:
                stride = min(1.3 * stride, 0.25)
                if samples > MOST_SAMPLES:
                    high = low
        # The first slope comes from a short stride, which nothing checks.
        fraction = min(low + (stride if samples > 1 else stride / 16), 1.0) if high > 1 else (low + high) / 2
    clock.stride = stride * step
    return high
