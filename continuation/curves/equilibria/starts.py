"""First points of curves of bifurcations of equilibria: at a point of a branch, and where curves meet."""

import math
from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria.augmented import CROSSING, FOLD, HOPF, INVASION
from continuation.curves.equilibria.system import CriticalEquilibria
from continuation.curves.rectangle import linearised
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import null_vectors, unit

First = tuple[CriticalEquilibria, Point[Array]]


def unknowns(window: Window, point: SpecialPoint, omega: float) -> Array:
    state = window.space.reduce(point.state)
    return np.concatenate([state, [math.log(omega) if omega else 0.0], window.values_of(point)])


def _blocks(linear: Characteristic, among: Array) -> list[Array]:
    """Return the masks of the irreducible diagonal blocks among some states."""
    if not among.any():
        return []
    reach = ((np.abs(linear.blocks).sum(axis=0) > 0) | np.eye(linear.size, dtype=bool)) & among & among[:, None]
    for _ in range(linear.size.bit_length()):
        reach = reach.astype(float) @ reach > 0
    return list(np.unique((reach & reach.T)[among], axis=0))


def _smallest(matrix: Array, block: Array) -> float:
    return float(np.linalg.svd(matrix[block][:, block], compute_uv=False)[-1]) if block.any() else math.inf


def _started(
    window: Window,
    u: Array,
    form: int,
    pinned: Array,
    active: Array,
    normal: Array | None = None,
    matrix: Array | None = None,
) -> First | None:
    """`matrix` is Δ at the critical root, if the caller has it."""
    if matrix is None:
        matrix = linearised(window, u).matrix(1j * math.exp(u[-3]) if form == HOPF else 0.0)
    right, left = np.zeros((2, len(pinned)), dtype=complex)
    right[active], left[active] = null_vectors(matrix[active][:, active])
    # The hyperplane only has to cross the curve: hold one parameter, or the other, or else the states.
    held = [unit(len(u), -1), unit(len(u), -2), np.append(right.real, [0.0, 0.0, 0.0])]
    system = CriticalEquilibria(window, form, pinned, active)
    point = system.start(u, right, left, held if normal is None else [normal])
    return None if point is None else (system, point)


def at_root(window: Window, u: Array, kind: Kind) -> First | None:
    """Start on the curve of this kind through `u`, whose frequency says which Hopf curve."""
    pinned, linear = window.space.face_of(u[:-3], window.sizes), linearised(window, u)
    if not linear.defined:
        return None
    matrix = linear.matrix(1j * math.exp(u[-3]) if kind == Kind.HOPF else 0.0)
    if kind == Kind.FOLD:
        return _started(window, u, FOLD, pinned, ~pinned, matrix=matrix) if not pinned.all() else None
    blocks = _blocks(linear, pinned)
    block = min([~pinned, *blocks], key=lambda block: _smallest(matrix, block)) if blocks else ~pinned
    invades = bool((block & pinned).any())
    if kind == Kind.HOPF:
        return _started(window, u, HOPF, pinned, ~pinned | invades, matrix=matrix)
    return _started(window, u, INVASION if invades else CROSSING, pinned, block, matrix=matrix)


def from_point(window: Window, point: SpecialPoint) -> First | None:
    """Start at a fold, a branch point or a Hopf point."""
    return at_root(window, unknowns(window, point, point.omega or 0.0), point.kind)


def meeting_at(window: Window, point: SpecialPoint) -> Iterator[First | None]:
    """Start on every curve of bifurcations of equilibria that can pass through a point of codimension two."""
    frequencies = [omega for omega in (point.omega, point.coefficients.get("second_omega")) if omega]
    for omega in frequencies:
        yield at_root(window, unknowns(window, point, omega), Kind.HOPF)
    if point.kind in (Kind.GENERALIZED_HOPF, Kind.DOUBLE_HOPF):
        return
    u = unknowns(window, point, 0.0)
    linear, pinned = linearised(window, u), window.space.face_of(u[:-3], window.sizes)
    if not linear.defined:
        return
    matrix, scale = linear.matrix(0.0), window.scale(u)
    rate = max(np.abs(linearised(window, u + 1e-2 * scale).blocks).max(), np.abs(linear.blocks).max())
    invading = [block for block in _blocks(linear, pinned) if _smallest(matrix, block) < 1e-7 * rate]
    for block in invading:
        yield _started(window, u, INVASION, pinned, block)
    right, left = np.zeros((2, len(pinned)))
    crossing = False
    if _smallest(matrix, ~pinned) < 1e-7 * rate:
        right[~pinned], left[~pinned] = null_vectors(matrix[~pinned][:, ~pinned])
        crossing = bool(np.abs(left @ linear.by_parameters * scale[-2:]).max() < 1e-7 * rate)
        yield _started(window, u, CROSSING if crossing else FOLD, pinned, ~pinned)
    if point.kind == Kind.BOGDANOV_TAKENS:
        yield _from_double_zero(window, u, rate)
    if invading or crossing:
        yield from _on_the_other_branch(window, u, null_vectors(matrix)[0], frequencies)


def _from_double_zero(window: Window, u: Array, rate: float) -> First | None:
    """Lower the frequency until the Hopf point that has it lies close by."""
    scale, pinned = window.scale(u), window.space.face_of(u[:-3], window.sizes)
    for omega in rate * 0.2 ** np.arange(1, 10):
        guess = u.copy()
        guess[-3] = math.log(omega)
        start = _started(window, guess, HOPF, pinned, ~pinned | pinned.all(), unit(len(u), -3))
        if start is not None and np.abs((start[1].u - guess) / scale).max() < 3e-4:
            return start
    return None


def _on_the_other_branch(
    window: Window, u: Array, direction: Array, frequencies: list[float]
) -> Iterator[First | None]:
    """Where branches cross, the one that leaves the face has a fold or a Hopf point of its own close by."""
    normal = np.append(np.where(np.abs(direction) > 1e-9, direction, 0.0), [0.0, 0.0, 0.0])
    for side in (3e-3, -3e-3):
        guess = u + side * normal * window.scale(u)
        guess[-3] = math.log(frequencies[0]) if frequencies else 0.0
        pinned = window.space.face_of(guess[:-3], window.sizes)
        if window.space.contains(guess[:-3], guess[-2:], window.sizes):
            yield _started(window, guess, HOPF if frequencies else FOLD, pinned, ~pinned, normal)
