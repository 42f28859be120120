"""The signatures of the kernels that the compiled loop calls by address."""

from functools import cache
from typing import Any

from numba import types

from continuation.cycles.stepping.records import Attempt, Branch, Grid, Reading
from continuation.jit.addresses import address, caller

_NUMBER, _WHOLE, _FLAG = types.float64, types.int64, types.boolean
_V, _M, _A3, _A4, _A5 = (types.Array(_NUMBER, dimensions, "C") for dimensions in range(1, 6))
_INDICES = _WHOLE[::1]
_CODE, _OUTPUTS = types.uint32[:, ::1], types.uint32[::1]
_PROGRAM = types.Tuple([_CODE, _OUTPUTS, _INDICES, _INDICES, _WHOLE[:, ::1], _FLAG[::1], _WHOLE, _WHOLE, _WHOLE])
_WORK = types.Tuple([_A3, _A4, _A4, _A4, _A3, _A4, _A3, _A4, _A3, _A4, _A5, _A3, _M, _M, _INDICES, _V, _M, _M, _A4])
_LAYOUT = types.Tuple([_M, _V, _M, _V, _WHOLE, _NUMBER])
_FORMULAS = types.Tuple([_CODE, _V, _OUTPUTS, _WHOLE])

# The places in `Branch.kernels`. Few branches need those after the first five, whose addresses are otherwise 0.
ATTEMPT, CORRECT, STABILITY, ASSESS, CARRY, SPLIT, FIT, CROSSINGS, FORCED, EVALUATE = PLACES = range(10)

_RULE = _V, _M, _M, _NUMBER, _FLAG
_LIMITS = _M, _M, _M, types.UniTuple(_NUMBER, 3), _NUMBER, _WHOLE, _WHOLE, _FLAG
_CONSTANTS = [types.UniTuple(_WHOLE, len(PLACES)), _PROGRAM, _WORK, *_RULE, *_LIMITS, _FLAG, _WHOLE, _FORMULAS, _V]
_BRANCH, _GRID = types.NamedTuple(_CONSTANTS, Branch), types.NamedTuple([_V, _V, _V, _V, _M, _V], Grid)
_READ = [_V, _V, _M, _V, _V, _V, _V]
_READING = types.NamedTuple(_READ, Reading)
_ATTEMPT = types.NamedTuple([_NUMBER, _V, _V, _M, _READING, _FLAG, _GRID, _V, _V], Attempt)

_AT = {
    ATTEMPT: _ATTEMPT(_BRANCH, _GRID, _READING, _V, _V, _V, _NUMBER, _FLAG),
    CORRECT: _NUMBER(_PROGRAM, _WORK, types.Tuple([_M, _M, _V]), _V, _V, _V, _NUMBER, types.UniTuple(_WHOLE, 4)),
    STABILITY: _NUMBER(_A4, _A3, _A4, types.UniTuple(_FLAG, 3), _M, _A3),
    ASSESS: types.Tuple(_READ)(_LAYOUT, _M, _V, _V, _NUMBER, _M, _NUMBER, _A3, _A3),
    CARRY: _V(_V, _M, _V, _V, _V, _NUMBER, _NUMBER),
    SPLIT: types.Tuple([_V, _V, _NUMBER])(_V, _M, _M, _V, _V, _V, _V),
    FIT: _FLAG(_V, _V, _V, _NUMBER),
    CROSSINGS: _V(_FORMULAS, _V, _M, _V, _V),
    FORCED: types.Tuple([_NUMBER, _A3])(_WHOLE, types.Tuple([_A4, _A3, _A4, _A3]), _FLAG, _FLAG, _M),
    EVALUATE: _M(_CODE, _V, _OUTPUTS, _M),
}
call_attempt, call_correct, call_stability = caller(_AT[ATTEMPT]), caller(_AT[CORRECT]), caller(_AT[STABILITY])
call_assess, call_carry, call_split = caller(_AT[ASSESS]), caller(_AT[CARRY]), caller(_AT[SPLIT])
call_fit, call_crossings = caller(_AT[FIT]), caller(_AT[CROSSINGS])
call_forced, call_evaluate = caller(_AT[FORCED]), caller(_AT[EVALUATE])


@cache
def address_for(place: int, kernel: Any) -> int:
    """A signature takes as long to hash as a small solve takes, so its place stands for it."""
    return address(kernel, _AT[place])
