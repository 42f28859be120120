"""Kernels that evaluate the right-hand side along a solution."""

import numpy as np

from continuation.arrays import Array
from continuation.jit import inner
from continuation.model.expressions import ops
from continuation.model.tapes.evaluate import function_value, run
from continuation.simulation.layout import (
    DAMPING,
    END,
    ENVELOPE,
    EPSILON,
    FLOOR,
    NOISE,
    RATE_NOISE,
    UNDERFLOW,
    WEIGHT,
    Clock,
    System,
)
from continuation.simulation.signatures import call_recall


@inner
def interpolate(pieces: Array, row: int, s: float, out: Array) -> None:
    """Write the state at the fraction s of a piece."""
    r, p = 1.0 - s, pieces[row]
    for i in range(p.shape[1]):
        upper = p[4, i] + s * (p[5, i] + r * (p[6, i] + s * p[7, i]))
        out[i] = p[0, i] + s * (p[1, i] + r * (p[2, i] + s * (p[3, i] + r * upper)))


@inner
def time_slack(clock: Clock) -> float:
    """Return how far rounding may move a time when a delay is added to it and taken off again."""
    return 4 * EPSILON * (abs(clock.time) + clock.longest_delay)


@inner
def piece_at(spans: Array, last: int, time: float) -> int:
    """Return the last piece up to `last` that starts at `time` or before, or else the first."""
    low, high = last - last, last
    while low < high:
        middle = (low + high + 1) >> 1
        if spans[middle, 0] <= time:
            low = middle
        else:
            high = middle - 1
    return low


@inner
def recall(system: System, clock: Clock, time: float) -> None:
    """Put the delayed states of `time` into the registers, which already hold the current ones."""
    size, spans, slack = len(system.outputs), system.spans, time_slack(clock)
    for k in range(len(system.delays)):
        delay, out = system.delays[k], system.registers[(k + 1) * size :]
        then = time - delay
        if delay == 0:
            for i in range(size):
                out[i] = system.registers[i]
        elif clock.time - clock.origin < delay * (1 - 1e-12) - slack:
            # A step ends on each delay, so its start tells on which side of a jump at t = 0 all of it lies.
            system.history_registers[0] = min(then - clock.origin, -UNDERFLOW)
            count = len(system.history_code)
            run(system.history_code, system.history_registers, count - count, count)
            for i in range(size):
                out[i] = system.history_registers[system.history_outputs[i]]
        else:
            # A step also ends a delay after an event. Each of its ends reads the side of that jump which faces inwards.
            inwards = then + slack if time - clock.time <= 2 * slack else then - slack
            row = piece_at(spans, clock.known, inwards)
            interpolate(system.pieces, row, (then - spans[row, 0]) / spans[row, 1], out)


@inner
def evaluate_registers(system: System, code: Array, clock: Clock, time: float) -> None:
    """Run the code on the state that is in the registers. The steps call this directly, which halves their time."""
    system.registers[np.uint64(clock.time_register)] = time
    if len(system.delays):
        call_recall(clock.recall, (system, clock, time))
    run(code, system.registers, clock.setup, len(code))


@inner
def evaluate(system: System, code: Array, clock: Clock, time: float, state: Array, out: Array) -> None:
    """Write the rates at `time` and `state`."""
    registers, outputs = system.registers, system.outputs
    for i in range(len(outputs)):
        registers[i] = state[i]
    evaluate_registers(system, code, clock, time)
    for i in range(len(outputs)):
        out[i] = registers[outputs[i]]


@inner
def weigh(work: Array, state: Array, tolerance: float) -> None:
    """Set the error allowed in each state on a step from `state` to END."""
    for i in range(len(state)):
        size = max(max(abs(state[i]), abs(work[END, i])), max(work[FLOOR, i], work[ENVELOPE, i]))
        work[WEIGHT, i] = tolerance * size + work[NOISE, i] + UNDERFLOW


@inner
def estimate_noise(system: System, clock: Clock, work: Array, noise: Array, step: float) -> None:
    """Set NOISE to the error that rounding causes over a step, by running error analysis of the last evaluation.

    A state that tends to zero as a difference of large terms cannot keep its relative accuracy, and must not be
    asked to. A population's rate shrinks with it, and so does its noise. Each pass reaches one equation further.
    """
    code, values, size = system.code, system.registers, len(system.outputs)
    first = len(values) - len(code)
    for i in range(size):
        work[NOISE, i] = 0.0
    noise[clock.time_register] = EPSILON * abs(values[clock.time_register])
    for depth in range(3):
        passed_on = False
        for i in range(size):
            # Only a state that is sinking into its noise passes it on. Otherwise cancelling terms would compound it.
            inherited = work[NOISE, i] if work[NOISE, i] > 1e-8 * abs(values[i]) else 0.0
            passed_on |= inherited > 0
            for k in range(len(system.delays) + 1):
                noise[k * size + i] = EPSILON * abs(values[k * size + i]) + inherited
        if depth > 0 and not passed_on:
            return
        for row in range(clock.setup, len(code)):
            op, left, right, value = code[row, 0], code[row, 1], code[row, 2], values[first + row]
            a, b, da, db = values[left], values[right], noise[left], noise[right]
            if op == ops.ADD or op == ops.SUB:
                spread = da + db
            elif op == ops.MUL or op == ops.SQUARE:
                spread = da * abs(b) + db * abs(a)
            elif op == ops.DIV:
                spread = (da + db * abs(value)) / abs(b)
            elif op == ops.NEG:
                spread = da
            elif op == ops.WHERE:
                spread = db if a != 0 else noise[code[row, 3]]
            else:
                spread = abs(function_value(op, a + da, b) - value)
            held = left == first + row
            noise[first + row] = spread + EPSILON * abs(value) if spread < 1e300 and not held else 0.0
        for i in range(size):
            work[NOISE, i] = 2 * noise[system.outputs[i]] / (1 / step + work[DAMPING, i])
            if depth == 0:
                work[RATE_NOISE, i] = 2 * noise[system.outputs[i]]
