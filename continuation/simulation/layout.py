"""The arrays that the integration kernels share."""

from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array

# Why `advance` returned.
FULL, ARRIVED, QUIET, ESCAPED, NEEDS_JACOBIAN, STUCK, CHATTERING, SWITCHED = range(8)

EPSILON = 2.0**-52
UNDERFLOW = 1e-300  # the absolute error allowed in any state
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

CLOCK = np.dtype(
    [
        ("time", float),
        ("step", float),  # the size to try next; 0 before the first
        ("first_step", float),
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
        ("dense", int),  # whether explicit steps must leave a piece
        ("report", int),  # whether to return after each change of a switch
        ("stiff", int),
        ("votes", int),  # for changing the method
        ("patience", int),  # the votes needed to turn implicit
        ("stint", int),  # steps since the method changed
        ("quiet", int),  # steps spent near the anchor
        ("quiet_needed", int),  # 0 to notice neither rest nor escape
        ("crawl", int),  # steps since `crawl_time`, in which time has hardly moved
        # The addresses of the kernels in use.
        *[(name, np.int64) for name in ("evaluate", "recall", "noise", "explicit", "implicit", "switch")],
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
    history_code: Array  # its one varying input is the time
    history_registers: Array
    history_outputs: Array
    spans: Array  # each piece's start and width; a switch may end a piece before its width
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
