"""The integrator's kernels that are called through their addresses.

Each is then compiled only when a model needs it: the implicit method for a stiff one, the reading of the past for a
delay equation, the intervals for one that has the time or events.
"""

import numba
from numba import types

from continuation.jit.addresses import address as address
from continuation.jit.addresses import caller
from continuation.simulation.layout import CLOCK, Agenda, Newton, System, Watch

_VECTOR, _MATRIX, _CODE = types.float64[::1], types.float64[:, ::1], types.uint32[:, ::1]
_PLACES, _INTEGERS, _COMPLEX = types.uint32[::1], types.int64[:, ::1], types.complex128[:, ::1]
_CLOCK = numba.from_dtype(CLOCK)
_SYSTEM = types.NamedTuple(
    [_CODE, _VECTOR, _PLACES, _VECTOR, _CODE, _VECTOR, _PLACES, _MATRIX, types.float64[:, :, ::1]], System
)
_NEWTON = types.NamedTuple(
    [_CODE, _VECTOR, _INTEGERS, _INTEGERS, _PLACES, _VECTOR, _COMPLEX, _COMPLEX, types.boolean], Newton
)
_WATCH = types.NamedTuple(
    [_CODE, _VECTOR, types.float64[:, :, ::1], _PLACES, _INTEGERS, _INTEGERS, _INTEGERS, _MATRIX, _MATRIX], Watch
)
_AGENDA = types.NamedTuple([_CODE, _VECTOR, _INTEGERS, _INTEGERS, _MATRIX, _MATRIX], Agenda)

RECALL = types.none(_SYSTEM, _CLOCK, types.float64)
EVALUATE = types.none(_SYSTEM, _CODE, _CLOCK, types.float64, _VECTOR, _VECTOR)
NOISE = types.none(_SYSTEM, _CLOCK, _MATRIX, _VECTOR, types.float64)
EXPLICIT = types.float64(_SYSTEM, _CLOCK, _MATRIX, _VECTOR, types.float64)
IMPLICIT = types.float64(_SYSTEM, _NEWTON, _CLOCK, _MATRIX, _VECTOR, types.float64)
SWITCH = types.float64(_SYSTEM, _CODE, types.int64[::1], _CLOCK, _MATRIX, _MATRIX, types.float64)
WATCH = types.float64(_SYSTEM, _CODE, _WATCH, _CLOCK, types.float64, types.float64)
ECHO = types.float64(_SYSTEM, _CLOCK, types.float64)
FIRE = types.int64(_SYSTEM, _AGENDA, _CLOCK, types.float64)

call_recall, call_evaluate, call_noise = caller(RECALL), caller(EVALUATE), caller(NOISE)
call_explicit, call_implicit, call_switch = caller(EXPLICIT), caller(IMPLICIT), caller(SWITCH)
call_watch, call_echo, call_fire = caller(WATCH), caller(ECHO), caller(FIRE)
