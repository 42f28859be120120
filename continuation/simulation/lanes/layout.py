"""The arrays that the kernels of the lanes share, and the signatures of those that are called by address."""

from typing import NamedTuple

import numba
from numba import types

from continuation.arrays import Array
from continuation.jit.addresses import caller
from continuation.simulation.layout import CLOCK

# A run's status is one of those that `advance` returns, or else one of these.
RUNNING, RETRYING = -1, -2  # the latter after a step that failed
IRREGULAR = -3  # its next step is too short or too long for the clock, and is left to the integrator of single runs

STATUS, LAST_ROW, SETTING = range(3)  # the columns of `Runs.orders`; the last is a row of `Runs.parameters`
# The rows of `Lanes.control`. REACH is the step as a multiple of the width of `Lanes.piece`.
STEP, TOLERANCE, REACH, ERROR_NORM, STIFFNESS, ACTIVITY = range(6)
CONTROLS = 6
RUN, LOADED, STIFF_RUN = range(3)  # the rows of `Lanes.seats`: each lane's run and setting, and scratch
START = 28  # the row of `Lanes.work` that follows those of a single run: the state at the start of the step
LANE_ROWS = 29


class Runs(NamedTuple):
    """The arrays of many integrators, each with the run as its first axis."""

    clocks: Array
    work: Array
    spans: Array
    pieces: Array
    rates: Array
    row_mask: int  # a step goes into row & row_mask: -1 keeps them all, and 1 only the last two
    orders: Array
    parameters: Array


class Lanes(NamedTuple):
    """The rates' tape and the work of one step, as packs."""

    code: Array
    registers: Array
    outputs: Array
    setup: int
    noise: Array  # of each register
    work: Array
    piece: Array  # of the last implicit step, and then of this one
    control: Array
    seats: Array
    estimate_noise: int  # the addresses of these kernels
    explicit: int


class LaneNewton(NamedTuple):
    """As `Newton`, in packs. Each mode has a row of real parts and then one of imaginary parts."""

    code: Array
    registers: Array
    entries: Array
    table: Array
    pattern: Array
    jacobian: Array
    factors: Array
    modes: Array
    parameter_count: int
    implicit: int  # the kernel's address, or 0 until a run needs it


_M, _A3, _A4 = (types.Array(types.float64, dimensions, "C") for dimensions in (2, 3, 4))
_CODE, _PLACES, _INTEGERS, _WHOLE = types.uint32[:, ::1], types.uint32[::1], types.int64[:, ::1], types.int64
_RUNS = types.NamedTuple([numba.from_dtype(CLOCK)[::1], _A3, _A3, _A4, _A3, _WHOLE, _INTEGERS, _M], Runs)
_LANES = types.NamedTuple([_CODE, _A3, _PLACES, _WHOLE, _M, _A3, _A3, _M, _INTEGERS, _WHOLE, _WHOLE], Lanes)
_NEWTON = types.NamedTuple([_CODE, _A3, _INTEGERS, _INTEGERS, _PLACES, _M, _A3, _A3, _WHOLE, _WHOLE], LaneNewton)

ON_LANES = types.none(_LANES)
IMPLICIT = types.none(_LANES, _NEWTON)
ADVANCE = types.boolean(_RUNS, _LANES, _NEWTON, types.boolean)
call_on_lanes, call_implicit, call_advance = caller(ON_LANES), caller(IMPLICIT), caller(ADVANCE)
