"""Keep a step from passing over a pulse or a jump that a delay brings back."""

import math

from continuation.jit import inner
from continuation.simulation.layout import ECHOES, START, WIDTH, Clock, System
from continuation.simulation.rates import piece_at, time_slack

# A step may be this many times as long as a piece that it reads. A smooth pulse takes several pieces, so it is seen.
GREATEST_RATIO = 8


@inner
def next_echo(system: System, clock: Clock, step: float) -> float:
    """Return the time beyond which a step of about this size must not go, and set the `echoes` left there."""
    spans, time, slack = system.spans, clock.time, 2 * time_slack(clock)
    limit, clock.echoes = math.inf, 0
    for delay in system.delays:
        for row in range(piece_at(spans, clock.row, time - delay + slack), clock.row + 1 if delay > 0 else 0):
            echo = spans[row, START] + delay
            if echo > min(limit, time + 1.01 * step):
                break
            if spans[row, ECHOES] > 0 and echo > time + slack:
                limit, clock.echoes = echo, int(spans[row, ECHOES]) - 1
            elif row < clock.row and spans[row, START] < spans[row + 1, START]:
                reach = max(echo, time + GREATEST_RATIO * max(spans[row, WIDTH], slack))
                if reach < limit:
                    limit, clock.echoes = reach, 0
    return limit
