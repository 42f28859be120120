"""The signatures of the compiled loop, and of the kernels that it calls by address since Python calls them too."""

from functools import cache

from numba import types

from continuation.collocation import newton, profile
from continuation.cycles import assessment, floquet
from continuation.cycles.stepping import split_tangent
from continuation.jit.addresses import address, caller

_NUMBER, _WHOLE = types.float64, types.int64
_V, _M, _A3, _A4, _A5 = (types.Array(_NUMBER, dimensions, "C") for dimensions in range(1, 6))
_INDICES = _WHOLE[::1]
_TAPE = types.uint32[:, ::1], types.uint32[::1]
_PROGRAM = types.Tuple([*_TAPE, _INDICES, _INDICES, _WHOLE[:, ::1], types.boolean[::1], _WHOLE, _WHOLE, _WHOLE])
_WORK = types.Tuple([_A3, _A4, _A4, _A4, _A3, _A4, _A3, _A4, _A3, _A4, _A5, _A3, _M, _M, _INDICES, _V, _M, _M, _A4])
_LAYOUT = types.Tuple([_M, _V, _M, _V, _WHOLE, _NUMBER])

_CORRECT = _NUMBER(_PROGRAM, _WORK, types.Tuple([_M, _M, _V]), _V, _V, _V, _NUMBER, types.UniTuple(_WHOLE, 4))
_STABILITY = _NUMBER(_A4, _A3, _A4, types.UniTuple(types.boolean, 3), _M, _A3)
_ASSESS = types.Tuple([_V, _V, _M, _V, _V, _V, _V])(_LAYOUT, _M, _V, _V, _NUMBER, _M, _NUMBER, _A3, _A3)
_CARRY = _V(_V, _M, _V, _V, _V, _NUMBER, _NUMBER)
_SPLIT = types.Tuple([_V, _V, _NUMBER])(_V, _M, _M, _V, _V, _V, _V)

_RULE, _FLAG = (_V, _M, _M, _NUMBER), types.boolean
_LIMITS = _M, _M, _M, types.UniTuple(_NUMBER, 3), _NUMBER, _WHOLE, _WHOLE, _FLAG
_BRANCH = types.Tuple([types.UniTuple(_WHOLE, 5), _PROGRAM, _WORK, *_RULE, _FLAG, *_LIMITS])
LOOP_ARGUMENTS = _BRANCH, types.Tuple([*[_V] * 9, _M, *[_V] * 4]), _V, _NUMBER, _FLAG, _M, _V

CORRECT, STABILITY, ASSESS, CARRY, SPLIT = range(5)  # the order of `addresses`
call_correct, call_stability, call_assess = caller(_CORRECT), caller(_STABILITY), caller(_ASSESS)
call_carry, call_split = caller(_CARRY), caller(_SPLIT)


@cache
def addresses(with_split: bool) -> tuple[int, ...]:
    """Few branches need the last kernel, so its address is 0 unless it is asked for."""
    kernels = newton.correct, floquet.stability, assessment.assess, profile.carry
    split = address(split_tangent.split_tangent, _SPLIT) if with_split else 0
    return *map(address, kernels, (_CORRECT, _STABILITY, _ASSESS, _CARRY)), split
