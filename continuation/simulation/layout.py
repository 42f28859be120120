"""The arrays that the integration kernels share."""

from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array

# Why `advance` returned.
FULL, ARRIVED, QUIET, ESCAPED, NEEDS_JACOBIAN, STUCK, CHATTERING, SWITCHED = range(8)
NEEDS_QUEUE, ENDLESS, BAD_VALUE, BAD_DELAY = range(8, 12)  # the last three are the fault of the clock's `event`
FIRED = 12  # an event has made a row, and the loop goes on

EPSILON = 2.0**-52
UNDERFLOW = 1e-300  # the absolute error allowed in any state
FOREVER = 1e100  # the end of a run that has no duration
MOST_STRETCHED = 10_000  # steps; enough for a spike to pass through all the floats
LONGEST_CRAWL = 300  # steps in which time hardly moves, before giving up

# The rows of `work`, which has a column for each state. Rows 0 to 15 hold the stages.
CHANGES = 6  # the first of Radau's unknowns, which follow its rates
POINT = 16  # where the rates are being evaluated
END = 17  # the state at the end of the step
ERROR, ROUGH_ERROR = 18, 19  # estimates of high and low order
WEIGHT = 20  # the error allowed
NOISE = 21  # what rounding alone may contribute to the error
FLOOR = 22  # errors are relative to at least this
ENVELOPE = 23  # the recent amplitude of a state that has changed sign, else 0
DAMPING = 24  # how fast each state forgets an error; 0 in explicit steps
SCALE, ANCHOR = 25, 26  # for noticing rest and escape
RATE_NOISE = 27  # the rounding error of each rate
ROWS = 28

# The columns of `spans`, which has a row for each piece. A switch may end a piece before its width.
START, WIDTH = 0, 1
ECHOES = 2  # how many delays later a jump at the piece's start is still rough enough to land on
EVENT = 3  # the event that fired, if the piece takes no time
SPAN_COLUMNS = 4

CLOCK = np.dtype(
    [
        ("time", float),
        ("origin", float),  # the time of the start
        ("step", float),  # the size to try next; 0 before the first
        ("first_step", float),
        ("longest_step", float),
        ("due", float),  # the time of the next event that waits out a delay
        ("landing", float),  # the time of the switch that `watch` found
        ("tolerance", float),
        ("stiffness", float),  # the last step's size times the fastest rate of decay
        ("activity", float),  # the relative change of the rates over the last explicit step
        ("shortest_delay", float),  # of those above zero
        ("longest_delay", float),
        ("stride", float),  # the time between samples of the switches
        ("anchor_time", float),
        ("crawl_time", float),
        ("row", int),  # of the current state
        ("known", int),  # the last piece that delayed states may be read from
        ("stop", int),  # the next of `stops`
        ("setup", int),
        ("time_register", int),
        ("most_echoes", int),  # of a new jump
        ("echoes", int),  # left at the time that `echo` returned
        ("waiting", int),  # rows of the events' queue
        ("event", int),
        ("dense", int),  # whether explicit steps must leave a piece
        ("report", int),  # whether to return after each change of a switch
        ("stiff", int),
        ("votes", int),  # for changing the method
        ("patience", int),  # the votes needed to turn implicit
        ("stint", int),  # steps since the method changed
        ("quiet", int),  # steps spent near the anchor
        ("quiet_needed", int),  # 0 to notice neither rest nor escape
        ("stretched", int),  # steps in a row that were shorter than the time can resolve
        ("crawl", int),  # steps since `crawl_time`, in which time has hardly moved
        # The addresses of the kernels in use.
        *[(name, np.int64) for name in ("evaluate", "recall", "noise", "explicit", "implicit", "switch")],
        *[(name, np.int64) for name in ("watch", "echo", "fire")],
    ],
    align=True,
)
Clock = Any  # one record of that type


class System(NamedTuple):
    """A right-hand side with the solution so far, from which it reads its delayed states."""

    code: Array  # with every switch held at its last value, so that a step sees a smooth function
    registers: Array
    outputs: Array
    delays: Array
    history_code: Array  # its one varying input is the time since the start
    history_registers: Array
    history_outputs: Array
    spans: Array
    pieces: Array  # (row, term, state)


class Newton(NamedTuple):
    """The Jacobian's tape with room for the linear algebra of implicit steps."""

    code: Array
    registers: Array
    entries: Array  # the register, slot and delay (0 for none) of each nonzero
    table: Array  # these two are the plan of the sparse factors
    pattern: Array
    jacobian: Array  # one number for each slot of the pattern
    factors: Array
    modes: Array
    timed: bool  # whether the tape's arguments are followed by the time


class Watch(NamedTuple):
    """A tape of what may happen unseen within a step, to be run on numbers and on intervals.

    Its varying inputs are the time, the arguments in `reads`, their slopes, and the switches as they are held.
    """

    code: Array
    registers: Array
    boxes: Array  # the registers as packs of intervals
    reads: Array
    switches: Array  # for each: its register among the rates'; here, those of its held value, its value, its slope
    inputs: Array  # for each function of the time: its register there; its value's and slope's; 1 for a reciprocal
    flags: Array  # (ROOT, STEADY or ACTIVE; register among the rates')
    notes: Array  # (BEFORE, SPLITS or EXCUSED; switch or input)
    samples: Array  # (time, argument in `reads`)


ROOT, STEADY, ACTIVE = range(3)  # a rate or a trigger; constant within a step; read by a root in this step
BEFORE, SPLITS, EXCUSED = range(3)
SAMPLES = 17  # the ends and middles of the eight lanes of a pack


class Agenda(NamedTuple):
    """The events, with a tape of their formulas whose inputs are those of the rates."""

    code: Array
    registers: Array
    table: Array  # a row for each event
    assignments: Array  # a state, and the register of its new value
    memory: Array  # a row for each event
    queue: Array  # a time, an event and its new values, in the order of their triggers


# The columns of `table`. The trigger is a register among the rates'; a delay or a priority that is absent is -1.
TRIGGER, DELAY, PRIORITY, FIRST, LAST, PERSISTENT, EARLY = range(7)
# The columns of `memory`: the trigger's last value, the last firing, the gap before it, and the hasty firings in a row.
HELD, LAST_TIME, LAST_GAP, HASTY = range(4)
