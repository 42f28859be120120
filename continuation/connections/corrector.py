"""Kernels that solve the `equations` of a connection, and find the eigenvalues of its saddles."""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation.condensation import ROUNDS
from continuation.collocation.linearise import Arrays, Frame, Program
from continuation.collocation.newton import CURVATURE, FRESH, ITERATION, PREVIOUS, START, Work
from continuation.connections.saddles import eliminate_saddles, find_saddles
from continuation.cycles.stepping.signatures import call_correct, call_evaluate
from continuation.jit import kernel
from continuation.linalg.schur import Routines, fill_eigenvalues, sort_basis

_CONVERGED = 3e-6  # a scaled correction, which leaves about its square
_SAME_SPACES = 3e-3  # a correction after which the eigenspaces are not found again
_MOST_ITERATIONS = 14


class Field(NamedTuple):
    """The equations at the saddles, passed as a plain tuple."""

    evaluate: int  # the address of `evaluate_rows`
    lapack: Routines
    code: Array  # these five are a `Linearisation`
    registers: Array
    outputs: Array
    rows: Array
    columns: Array
    slots: Array  # the registers of the free parameters


@kernel
def _linearised(field: Field, saddles: Array, values: Array) -> Array:
    """Return a matrix for each saddle: the derivatives by the coordinates and the free parameters, and then f."""
    for k in range(len(values)):
        field.registers[field.slots[k]] = values[k]
    outputs = call_evaluate(field.evaluate, (field.code, field.registers, field.outputs, saddles))
    count, n = saddles.shape
    linear = np.empty((count, n, n + len(values) + 1))
    for j in range(count):
        for i in range(n):
            for c in range(n + len(values)):
                linear[j, i, c] = 0.0
            linear[j, i, -1] = outputs[j, i]
        for k in range(len(field.rows)):
            linear[j, field.rows[k], field.columns[k]] = outputs[j, n + k]
    return linear


@kernel
def _square(linear: Array, scale: Array, sign: float) -> tuple[Array, bool]:
    """Return the scaled Jacobian by the coordinates times `sign`, and whether it is finite."""
    matrix, total = np.empty((len(linear), len(linear))), 0.0
    for i in range(len(linear)):
        for c in range(len(linear)):
            matrix[i, c] = sign * linear[i, c] * scale[c] / scale[i]
            total += matrix[i, c]
    return matrix, math.isfinite(total)


@kernel
def roots_at(field: tuple[object, ...], saddles: Array, values: Array, scale: Array) -> Array:
    """Return the parts of each saddle's eigenvalues as (saddles, n, 2), by decreasing real part; NaN on failure."""
    own = Field(*field)  # type: ignore[arg-type]
    linear, (count, n) = _linearised(own, saddles, values), saddles.shape
    roots, real, imaginary = np.empty((count, n, 2)), np.empty(n), np.empty(n)
    for j in range(count):
        matrix, finite = _square(linear[j], scale, 1.0)
        found = finite and fill_eigenvalues(own.lapack, matrix, real, imaginary)
        for i in range(n):
            rank = 0 if found else i
            for k in range(n if found else 0):  # LAPACK lists a pair together, with the upper root first
                rank += real[k] > real[i] or (real[k] == real[i] and k < i)
            roots[j, rank, 0], roots[j, rank, 1] = (real[i], imaginary[i]) if found else (math.nan, math.nan)
    return roots


@kernel
def _fill_normals(lapack: Routines, linear: Array, scale: Array, unstable: int, normals: Array) -> bool:
    """Find orthonormal rows that annihilate E^u of the first saddle, and then such rows for E^s of the last."""
    n, found = len(normals), True
    basis = np.empty((n, n))
    for side in range(2):
        matrix, finite = _square(linear[-side], scale, 2.0 * side - 1)
        first, count = (n - unstable, unstable) if side else (0, n - unstable)
        found = found and finite and sort_basis(lapack, matrix, count, basis)
        for r in range(count):
            for c in range(n):
                normals[first + r, c] = basis[r, c]
    return found


@kernel
def _taken(vector: Array, indices: Array) -> Array:
    taken = np.empty(len(indices))
    for i in range(len(indices)):
        taken[i] = vector[indices[i]]
    return taken


@kernel
def correct_connection(
    collocation: tuple[int, Program, Arrays],
    field: tuple[object, ...],
    absent: Array,
    unstable: int,
    layout: tuple[Array, Array],
    frame: Frame,
    duration: float,
    guess: Array,
    direction: Array,
) -> tuple[bool, int, Array, Array]:
    """Return whether Newton's method converged, its iterations, the connection and its unit tangent.

    `collocation` is the address of `newton.correct` and its first arguments. `layout` has the indices that turn a
    vector into the collocation's, and back.
    """
    own, (address, program, arrays), (there, back) = Field(*field), collocation, layout  # type: ignore[arg-type]
    work, (rule, steps, scale), (count, n), free = Work(*arrays), frame, absent.shape, len(own.slots)
    u, normal, tangent = _taken(guess, there), _taken(direction, there), np.empty(len(there))
    u[-2], normal[-2], first = math.log(duration), 0.0, len(guess) - free - count * n
    if free == 2:
        work.boundary[-1, -3], work.boundary[-1, -1] = 1.0, -u[-2]
    else:  # the hyperplane holds the duration
        for i in range(len(normal)):
            normal[i] = i == len(normal) - 2
    saddles, table, normals = (
        np.empty((count, n)),
        np.empty((n + count * n, count * n + 2 * len(scale) - 1)),
        np.empty((n, n)),
    )
    for r in range(count * n):
        saddles[r // n, r % n] = guess[first + r]
    previous, iteration, progress, part = math.inf, 0, work.progress, (0, len(steps), 0, len(steps) + ROUNDS)
    for iteration in range(1, _MOST_ITERATIONS + 1):
        values = _taken(u, back[-free:])
        linear = _linearised(own, saddles, values)
        # The eigenspaces count only as far as x(0) - a, so their turning is left out of the linearisation.
        if previous > _SAME_SPACES and not _fill_normals(own.lapack, linear, scale, unstable, normals):
            break
        if not eliminate_saddles(linear, normals, n - unstable, saddles, values, absent, scale, table, work.boundary):
            break
        progress[ITERATION], progress[FRESH], progress[PREVIOUS], progress[CURVATURE] = START
        for i in range(len(tangent)):
            tangent[i] = 0.0
        size = call_correct(address, (program, arrays, frame, u, normal, tangent, math.inf, part))
        size = math.sqrt(size * size + find_saddles(table, rule, u, 1.0, scale, saddles))
        if size < _CONVERGED:
            found, heading = _taken(u, back), _taken(tangent, back)
            for r in range(count * n):
                found[first + r], saddles[r // n, r % n] = saddles[r // n, r % n], 0.0
            shrink = 1 / math.sqrt(1 + find_saddles(table, rule, tangent, 0.0, scale, saddles))
            for r in range(count * n):
                heading[first + r] = saddles[r // n, r % n]
            for i in range(len(heading)):
                heading[i] *= shrink
            return True, iteration, found, heading
        if not size < 2 or (iteration > 3 and size > previous):
            break
        previous = size
    return False, iteration, guess, direction
