"""Choose where the audit starts its runs, in each regime of a diagram."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.diagram.audit.structure import crossings
from continuation.diagram.branch import Branch
from continuation.diagram.regimes import breadth
from continuation.engine.window import Window
from continuation.equilibria.correctors import LARGEST_DENSE
from continuation.space.poles import beyond_a_pole
from continuation.space.slices import FOR_RUNS, NEAR_EDGES

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram

Launch = tuple[float, Array, bool]  # the parameter, the start, and whether the run goes backwards

_MOST_REGIMES = 6  # for an effort of 1; those with nothing stable and the widest go first
_MOST_SADDLES, _MOST_CYCLES = 4, 2  # at one value, for an effort of 1
_NUDGE = 0.02  # scaled: from an equilibrium, which spares the slow start of its unstable manifold
_NEAR_ORIGIN = 1e-2 * 10 ** -np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 2.0]])  # of the sizes, in turn along the states


def launches(diagram: "Diagram", cycles: bool, proved: bool) -> Iterator[Launch]:
    """Start from `initial`, on the unstable manifolds, and from the attractors of the neighbouring regimes.

    Where the equilibria are `proved`, only cycles can be missing. The start is then tried once or twice in each
    regime, and a run along an invariant axis, which can only end at an equilibrium, is not made.
    """
    space = diagram._window.space
    for value, start, backward in _launches(diagram, cycles, proved):
        on_an_axis = np.count_nonzero(start) <= 1 and not space.field.delay_count
        if not (proved and on_an_axis and np.count_nonzero(~space.face_of(start, space.guess, 0.0)) <= 1):
            yield value, start, backward


def _launches(diagram: "Diagram", cycles: bool, proved: bool) -> Iterator[Launch]:
    window, regimes = diagram._window, diagram.regimes
    space, axis = window.space, window.axis
    values = axis.slices(FOR_RUNS[1:3] if proved else FOR_RUNS, per_decade=0.5)
    yield from ((value, space.start_at(value), False) for value in values)
    # A cycle that comes from outside the range may have entered it by very little.
    for value in (axis.value_at(share, geometric=True) for share in NEAR_EDGES) if cycles and space.size > 2 else ():
        yield from _beside_equilibria(diagram, value, cycles)
    order = sorted(
        range(len(regimes)),
        key=lambda k: (bool(regimes[k].attractors), -breadth(window, regimes[k].low, regimes[k].high)),
    )
    for k in order[: math.ceil(_MOST_REGIMES * min(window.effort, 10))]:
        low, high = regimes[k].low, regimes[k].high
        if breadth(window, low, high) < 1e-5:  # any run would be slower than the regime is narrow
            continue
        value = axis.middle(low, high)
        if not any(low < other < high for other in values):
            yield value, space.start_at(value), False
        for inside in [value] if high - low < 0.5 * window.width else [axis.middle(low, high, s) for s in (0.21, 0.79)]:
            yield from _beside_equilibria(diagram, inside, cycles)
            yield from _beside_cycles(diagram, inside) if space.size > 2 else ()
        own = {(attractor.branch, attractor.first) for attractor in regimes[k].attractors}
        for other, share in ((k - 1, 0.1), (k + 1, 0.9)):
            for lost in regimes[other].attractors if 0 <= other < len(regimes) else ():
                ends = (lost.first, lost.last)
                index = min(ends, key=lambda end: abs(lost.branch._values[end] - (low if other < k else high)))
                special = dict(lost.branch.marks).get(index)
                # What takes over at a Hopf point or a branch point starts on an unstable manifold.
                if (lost.branch, lost.first) not in own and not (special and special.kind in ("hopf", "branch")):
                    start = space.reduce(lost.branch.solution(index).state)
                    if not beyond_a_pole(space, start, value):
                        yield axis.middle(low, high, share), start, False


def towards_extinction(diagram: "Diagram") -> Iterator[Launch]:
    """Where the rates are 0/0 with no population left, that is no equilibrium, and yet it may attract."""
    window, space = diagram._window, diagram._window.space
    walled, middle = space.low == 0, window.axis.middle(window.low, window.high)
    if walled.any() and is_singular(window, middle, np.where(walled, 0.0, window.sizes)):
        for regime in diagram.regimes[:_MOST_REGIMES]:
            value = window.axis.middle(regime.low, regime.high)
            for shares in _NEAR_ORIGIN:
                yield (
                    value,
                    np.where(walled, np.resize(shares, space.size) * window.sizes, space.start_at(value)),
                    False,
                )


def is_singular(window: Window, value: float, state: Array) -> bool:
    return not np.isfinite(window.space.field.steady.rates(state, window.space.with_values(value))).all()


def _beside_equilibria(diagram: "Diagram", value: float, cycles: bool) -> Iterator[Launch]:
    """In the plane, also run back from a stable focus, since an unstable cycle round it attracts that run."""
    window, space = diagram._window, diagram._window.space
    planar, found = cycles and space.size == 2 and not space.field.delay_count, []
    for branch in (branch for branch in diagram.branches if branch.kind == "equilibria"):
        for index, share in crossings(branch, value):
            state = (branch._extremes[0][:, index : index + 2] @ (1 - share, share))[space.kept]
            unstable = int(branch._path.entries.unstable[index : index + 2].max())
            if (unstable or planar) and not beyond_a_pole(space, state, value):
                found.append((unstable, state))
    # Those within a face mostly lead to others within it, so those with every state go first.
    found.sort(key=lambda entry: np.count_nonzero(entry[1] == 0))
    for unstable, state in found[: math.ceil(_MOST_SADDLES * min(window.effort, 10))]:
        scale = window.scale(np.append(state, value))[:-1]
        direction, root = np.cos(np.arange(1.0, len(state) + 1) ** 2), 1j
        if space.size <= LARGEST_DENSE and not space.field.delay_count:
            jacobian = space.field.linearisation(space.free)(state, space.with_values(value))[1][:, :-1]
            jacobian *= scale / scale[:, None]
            real, imaginary, _, vectors, _ = lapack.dgeev(np.where(np.isfinite(jacobian), jacobian, 0.0), compute_vl=0)
            root, vector = complex(0, imaginary[real.argmax()]), vectors[:, real.argmax()]
            direction = direction if root.imag or unstable > 1 else vector / np.abs(vector).max()
        ends = [state + side * _NUDGE * scale * direction for side in (1, -1)]
        if root.imag or unstable > 1:
            yield value, np.where(ends[0] < space.low, ends[1], ends[0]), not unstable
        elif unstable:
            yield from (
                (value, np.clip(end, space.low, space.high), False)
                for end in ends
                if space.contains(end, value, 1e6 * scale)
            )


def _beside_cycles(diagram: "Diagram", value: float) -> Iterator[Launch]:
    """An unstable cycle often parts two basins. Start a little inside it and a little outside."""
    space, found = diagram._window.space, list[tuple[Branch, int]]()
    for branch in (branch for branch in diagram.branches if branch.kind == "cycles"):
        found += [(branch, index) for index, _ in crossings(branch, value) if branch.stable[index] is False]
    for branch, index in found[: math.ceil(_MOST_CYCLES * min(diagram._window.effort, 10))]:
        state, middle = space.reduce(branch.solution(index).state), branch._extremes[:, space.kept, index].mean(axis=0)
        if beyond_a_pole(space, state, value):
            continue
        for share in (_NUDGE, -_NUDGE):
            yield value, np.maximum(state + share * (state - middle), 0.5 * (state + space.low)), False
