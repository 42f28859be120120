"""Decide what of a diagram is drawn where, for figures and pages alike."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.diagram.extrema import height_of
from continuation.diagram.regimes import stretches
from continuation.engine.outcomes import Kind, Solution, SpecialPoint, Stop
from continuation.model.quantities import quantity
from continuation.plot.multiples import multiples_of
from continuation.plot.thinning import shares_of

_UPRIGHT = 0.002  # of the range: about the width of a line
_HEADROOM = 1.5  # so that a stretch of the upright part is seen


def pieces(branches: Sequence[Branch]) -> Iterator[tuple[Branch, slice, bool | None]]:
    """Yield each run of entries of one stability, in the order of the legend. Neighbours share an entry."""
    runs = [
        (branch, slice(first, last + 1), stable)
        for branch in branches
        for first, last, stable in stretches(branch) or [(0, 0, branch.stable[0])]
    ]
    multiples = multiples_of(branches)
    yield from sorted(
        runs, key=lambda run: (run[0].kind == "cycles", (True, False, None).index(run[2]), multiples[run[0]])
    )


def minor_points(branches: Sequence[Branch]) -> set[SpecialPoint]:
    """Return the points at which only unstable solutions meet, and which so change nothing that can be observed."""
    marks = [(point, branch.stable[max(0, k - 1) : k + 2]) for branch in branches for k, point in branch.marks]
    major = {point for point, sides in marks if True in sides or False not in sides or point.kind == Kind.HOMOCLINIC}
    return {point for point, _ in marks} - major


def iterates(branch: Branch, name: str) -> Array:
    """Return a row for each iteration of a map's orbits. They are drawn, where a cycle has only its extremes."""
    return np.array([orbit[name][:-1] for orbit in branch._cycles()]).T


def irregular_bands(diagram: Diagram) -> Iterator[tuple[str, Array, Array]]:
    """Yield each regime of chaos or a torus: its label, values from end to end, and the extremes at each."""
    for regime in diagram.regimes:
        inside = [f for f in diagram._fates if regime.low <= f.value <= regime.high and f.extremes is not None]
        if inside and not regime.attractors:
            values, extremes = [fate.value for fate in inside], [fate.extremes for fate in inside]
            yield (
                inside[0].label,
                np.array([regime.low, *values, regime.high]),
                np.array([extremes[0], *extremes, extremes[-1]]),
            )


def heights(point: SpecialPoint, state: str) -> list[float]:
    """Where the point is marked: at its equilibrium, or at its cycle's greatest and least values."""
    solution = point.solution
    return [solution.max[state], solution.min[state]] if isinstance(solution, Cycle) else [height_at(solution, state)]


def height_at(solution: Solution, name: str) -> float:
    """Return a quantity at an equilibrium, or its mean on a cycle, which is its place on a horizontal axis."""
    if isinstance(solution, Cycle):
        return solution.mean[name]
    return solution.state[name] if name in solution.state else height_of(solution, quantity(solution.model, name))


def abscissas(branch: Branch, name: str) -> Array:
    return branch[name] if name == branch.parameter else branch._measure("mean", name)


def spread(states: Sequence[str], most: int) -> list[str]:
    """Return all the states or, of a large system, some at even intervals."""
    return list(states[:: -(-len(states) // most) | 1])  # an even stride would skip one of two interleaved fields


def state_limits(branches: Sequence[Branch], points: Iterable[SpecialPoint], state: str) -> tuple[float, float] | None:
    """Return limits that keep a branch which runs off to infinity from flattening the rest; None if none does."""
    kept, cut = [height for point in points for height in heights(point, state)], False
    for branch in branches:
        inside = np.ones(len(branch), dtype=bool)
        values, (low, high) = branch[branch.parameter], branch.range
        for index, end in zip((0, -1), branch.ends):
            if end.reason == Stop.UNBOUNDED:
                inside &= np.abs(values - values[index]) > 0.02 * (high - low)
        cut |= not inside.all()
        kept += [*branch.min[state][inside], *branch.max[state][inside]]
    kept = [height for height in kept if np.isfinite(height)]
    if not cut or not kept or min(kept) == max(kept):
        return None
    margin = 0.08 * (max(kept) - min(kept))
    return min(kept) - margin, max(kept) + margin


def period_limit(branches: Sequence[Branch], logarithmic: bool = False) -> float:
    """Return the longest period worth drawing on a linear axis, where some grow without bound; otherwise inf.

    Such a branch is drawn until it stands upright: until its parameter, which may be `logarithmic`, is within a
    line's width of its last value.
    """
    kept, endless = [], False
    for branch in branches:
        if (periods := branch.periods) is None:
            continue
        shares, shown = shares_of(branch[branch.parameter], branch.range, logarithmic), periods.copy()
        for step, end in zip((1, -1), branch.ends):
            if end.reason in (Stop.HOMOCLINIC, Stop.LONG_PERIOD):
                endless, gaps = True, np.abs(shares[::step] - shares[::step][0])
                count = int(np.append(gaps > _UPRIGHT, True).argmax())
                last = slice(count - 1, count + 1)
                height = np.interp(_UPRIGHT, gaps[last], periods[::step][last]) if count < len(gaps) else periods.min()
                shown[::step][:count] = _HEADROOM * height
        kept += [shown.max(), *(periods[index] for index, point in branch.marks if point.kind != Kind.HOMOCLINIC)]
    return 1.05 * float(max(kept)) if endless else np.inf


def padded(ends: tuple[float, float], logarithmic: bool = False, share: float = 0.015) -> tuple[float, float]:
    """Widen a range a little, so that a marker at its end is whole."""
    low, high = ends
    if logarithmic:
        return low / (high / low) ** share, high * (high / low) ** share
    return low - share * (high - low), high + share * (high - low)
