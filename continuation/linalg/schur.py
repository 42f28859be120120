"""Let kernels call LAPACK for eigenvalues and invariant subspaces, which costs them nothing to compile.

LAPACK reads a matrix by columns, so all of these work on the transpose of what they are given.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from continuation.arrays import Array
from continuation.jit import kernel, whole

Routines = tuple[int, ...]
_GEEV, _GEES, _TRSEN = range(3)
_NO, _VECTORS = ord("N"), ord("V")
_WORK = 4  # numbers for each row, which is enough for all three


@cache
def routines() -> Routines:
    """Return their addresses in this process."""
    return tuple(
        get_cython_function_address("scipy.linalg.cython_lapack", name) for name in ("dgeev", "dgees", "dtrsen")
    )


def _call(_: Any, address: Any, arrays: Any) -> Any:
    """Call a Fortran routine with the data of each array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = (
            context.make_array(kind)(context, builder, builder.extract_value(values[1], i))
            for i, kind in enumerate(arrays)
        )
        pointers = [part.data for part in parts]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, arrays), generate


_fortran: Any = intrinsic(_call)


@kernel
def _number(value: int) -> Array:
    held = np.empty(1, np.int32)
    held[0] = value
    return held


@kernel
def _letter(code: int) -> Array:
    held = np.empty(1, np.uint8)
    held[0] = code
    return held


@kernel
def fill_eigenvalues(lapack: Routines, a: Array, real: Array, imaginary: Array) -> bool:
    """Find those of a finite matrix, which is destroyed. Return whether that worked."""
    no, n, room, info = _letter(whole(_NO)), _number(len(a)), _number(_WORK * len(a)), _number(whole(0))
    work = np.empty(_WORK * len(a))
    _fortran(lapack[_GEEV], (no, no, n, a, n, real, imaginary, work, n, work, n, work, room, info))
    return info[0] == 0


@kernel
def sort_basis(lapack: Routines, a: Array, count: int, basis: Array) -> bool:
    """Fill `basis` with orthonormal rows, the first of which span the left eigenspace of so many rightmost eigenvalues.

    `a` is finite, and is destroyed. Returns False if those eigenvalues cannot be told from the rest.
    """
    size, no, vectors = len(a), _letter(whole(_NO)), _letter(whole(_VECTORS))
    n, room, found, info = _number(size), _number(_WORK * size), _number(whole(0)), _number(whole(0))
    real, imaginary, work, wanted = np.empty(size), np.empty(size), np.empty(_WORK * size), np.empty(size, np.int32)
    _fortran(lapack[_GEES], (vectors, no, work, n, a, n, found, real, imaginary, basis, n, work, room, wanted, info))
    for i in range(size):
        ahead = 0
        for j in range(size):
            ahead += real[j] >= real[i]
        wanted[i] = ahead <= count
    if info[0] == 0:
        ends = found, work, work, work, room, _number(size), _number(whole(1)), info
        _fortran(lapack[_TRSEN], (no, vectors, wanted, n, a, n, basis, n, real, imaginary, *ends))
    return info[0] == 0 and found[0] == count
