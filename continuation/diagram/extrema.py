"""Find where a quantity is greatest or least along a branch.

A quantity need have no derivative that can be written down: it may be the peak of a cycle, or a spectral radius. So it
is interpolated through corrected solutions, and the interpolant's last terms say how far its turning point can be off.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from continuation.arrays import Array
from continuation.boundary.profile import Profile
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import Discretised
from continuation.engine.outcomes import Kind, Solution, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.model.quantities import Quantity

if TYPE_CHECKING:
    from continuation.diagram.branch import Branch

_ACCURACY = {"equilibria": 1e-10, "cycles": 1e-5, "solutions": 1e-7}  # relative, of the states at a branch's entries
_ON_ONE_MESH = 1e-3  # of that: what is left of it among the solutions of one step
_BESIDE_END = 0.01  # of the first and the last step: a sample there stands for the slope at the end
_BENT, _MOST_HALVINGS = 0.01, 6  # a step is halved while its middle is off the chord by this share of the whole range
_NODES = (1 - np.cos(np.pi * np.arange(12) / 11)) / 2  # none is in the middle, where a singular point often lies
_DEGREE = 9  # which leaves two nodes to measure the misfit
_SMOOTH = 1e-4  # a greater misfit, relative to the values' range, is a kink
_LOCATED = 1e-10  # of a bracket
_MOST_ROUNDS, _REACH = 24, 3  # of narrowing; samples on either side of a top that one cubic can still predict


class _Sample(NamedTuple):
    point: Point[Any]
    height: float
    noise: float


class _Peak(NamedTuple):
    point: Point[Any]
    error: float  # of the parameter
    height_error: float


Height = Callable[[Point[Any]], float]


def height_of(solution: Solution, what: Quantity) -> float:
    """Return the quantity at an equilibrium, or its greatest value on a cycle or a profile."""
    if isinstance(solution, Cycle | Profile):
        return solution._measure("max", what)
    return float(what(solution._extremes[1], np.array(list(solution.parameters.values()))))


@np.errstate(all="ignore")
def extrema_along(branch: "Branch", what: Quantity) -> Iterator[SpecialPoint]:
    heights, noise, system = branch._measure("max", what), _noise(branch, what), branch._path.system

    def height(point: Point[Any], sign: float = 1.0) -> float:
        return sign * height_of(branch._system.solution(point), what)

    if len(branch) < 2 or not np.isfinite(heights).any():
        return iter(())
    samples = _samples(branch, list(map(_Sample, branch._path.points, heights, noise)), height)
    closed, count = branch.ends[0].reason == Stop.CLOSED_LOOP, len(samples) - 1
    if closed:  # three turns, of which the middle one is searched
        samples = samples[:-1] * 3
    found = []
    for kind, sign in ((Kind.MAXIMUM, 1.0), (Kind.MINIMUM, -1.0)):
        for first, top, last in _brackets([sign * s.height for s in samples], [s.noise for s in samples]):
            if closed and not count <= top < 2 * count:
                continue
            peak = _solved(branch, samples[first : last + 1], top - first, partial(height, sign=sign))
            if peak is not None:
                solution, value = branch._system.solution(peak.point), float(peak.point.u[-1])
                error = max(peak.error, 1e-13 * system.window.parameter_scale(value), 4 * math.ulp(value))
                numbers = {"height": height_of(solution, what), "height_error": float(peak.height_error)}
                name = f"max({what.name})" if what.varies and branch.kind != "equilibria" else what.name
                described: dict[str, Any] = {"period": getattr(solution, "period", None), "coefficients": numbers}
                found.append(SpecialPoint(kind, branch.parameter, value, float(error), solution, name, **described))
    return iter(found)


def _noise(branch: "Branch", what: Quantity) -> Array:
    """Return how much the solutions' errors can move the quantity at each entry, by shaking them that much."""
    accuracy, random, (least, greatest) = _ACCURACY[branch.kind], np.random.default_rng(0), branch._extremes
    window, periods, parameters = branch._window, branch.periods, branch._parameter_rows
    floor = 1e-3 * _ACCURACY["equilibria"] * window.space.full_scale(window.sizes)[:, None] * (least <= 0)

    def shaken(statistic: str, inner: Quantity | None) -> Array | float:
        if inner is None:
            return math.nan if periods is None else periods * (1 + accuracy * random.uniform(-1, 1, len(periods)))
        states = least if statistic == "min" else greatest
        # A positive state keeps its relative accuracy, and one that changes sign has that of its amplitude.
        errors = accuracy * np.where(least > 0, states, np.maximum(-least, greatest)) + floor
        return inner((states + errors * random.uniform(-1, 1, states.shape)).T, parameters, 0.0, None, shaken)

    spread = np.nan_to_num(np.ptp(np.array([shaken("max", what) for _ in range(8)]), axis=0), posinf=0.0)
    return spread + accuracy * np.nan_to_num(np.abs(branch._measure("max", what)), posinf=0.0)


def _samples(branch: "Branch", entries: Sequence[_Sample], height: Height) -> list[_Sample]:
    """Add solutions between the entries: the steps were chosen for the states, and not for this quantity."""
    system, finite = branch._path.system, [entry.height for entry in entries if math.isfinite(entry.height)]
    allowed = _BENT * float(np.ptp(finite))

    def inside(a: _Sample, b: _Sample, fraction: float) -> list[_Sample]:
        point = system.between(a.point, b.point, fraction)
        return [] if point is None else [_Sample(point, height(point), max(a.noise, b.noise))]

    def halved(a: _Sample, b: _Sample, depth: int) -> list[_Sample]:
        middles = inside(a, b, 0.5) if depth < _MOST_HALVINGS else []
        for middle in middles:
            if abs(middle.height - (a.height + b.height) / 2) > allowed + middle.noise:
                return [*halved(a, middle, depth + 1), middle, *halved(middle, b, depth + 1)]
        return middles

    found = [entries[0]]
    for before, after in zip(entries, entries[1:]):
        found += [*halved(before, after, 0), after]
    first, last = inside(found[0], found[1], _BESIDE_END), inside(found[-2], found[-1], 1 - _BESIDE_END)
    return [found[0], *first, *found[1:-1], *last, found[-1]]


def _brackets(heights: Sequence[float], noise: Sequence[float]) -> Iterator[tuple[int, int, int]]:
    """Yield each top sample, between the nearest on either side that are lower by more than the noise."""

    def lower(top: int, step: int) -> int | None:
        for k in range(top + step, len(heights) if step > 0 else -1, step):
            if heights[k] < heights[top] - noise[top] - noise[k]:
                return k
            if not (heights[k] <= heights[top] if step > 0 else heights[k] < heights[top]):  # of equals, the first
                break
        return None

    for top, height in enumerate(heights):
        if math.isfinite(height) and (first := lower(top, -1)) is not None and (last := lower(top, 1)) is not None:
            yield first, top, last


def _solved(branch: "Branch", samples: Sequence[_Sample], top: int, height: Height) -> _Peak | None:
    """Return the maximum of `height` between the first and the last sample, or None at a pole or a jump."""
    system, (point, _, noise) = branch._path.system, samples[top]
    if point.special is not None and point.special.kind == Kind.CORNER:
        return _Peak(point, point.special.error, noise)
    reach = max(abs(sample.point.u[-1] - point.u[-1]) for sample in samples)
    rough = _Peak(point, reach, noise + float(np.ptp([sample.height for sample in samples])))
    if len(samples) > 2 * _REACH + 1:  # the top is shallow, or else level, and then no place on it is better
        first = max(0, top - _REACH)
        near = samples[first : top + _REACH + 1]
        peak = _solved(branch, near, top - first, height)
        return peak if peak and peak.error < 0.1 * np.ptp([sample.point.u[-1] for sample in near]) else rough
    before, after, cycles = samples[0].point, samples[-1].point, branch.kind != "equilibria"
    noise *= _ON_ONE_MESH if cycles else 1.0
    peak = _narrowed(lambda fraction: system.between(before, after, fraction), height, noise, rough)
    if peak is None or not isinstance(system, Discretised):
        return peak
    grid = system.finer(after)
    if grid is None:
        return peak._replace(error=max(peak.error, rough.error), height_error=peak.height_error + samples[top].noise)
    finer = system.on_grid(after, grid)
    better = _narrowed(lambda fraction: system.between(before, finer, fraction), height, noise, rough) or rough
    moved, rose = abs(better.point.u[-1] - peak.point.u[-1]), abs(height(better.point) - height(peak.point))
    value = better.point.u[-1]
    jitter = system.jitter(value) * system.window.parameter_scale(value)  # two meshes may also agree by chance
    return _Peak(better.point, better.error + max(2 * moved, jitter), better.height_error + 2 * rose)


def _narrowed(solve: Callable[[float], Point[Any] | None], height: Height, noise: float, best: _Peak) -> _Peak | None:
    """Narrow the bracket of fractions until that no longer improves on the `best` so far."""
    low, high, ranges = 0.0, 1.0, []
    for _ in range(_MOST_ROUNDS):
        solved = [(s, point) for s in _NODES if (point := solve(low + (high - low) * s)) is not None]
        if len(solved) <= _DEGREE + 1:
            break
        nodes, values, heights = np.transpose([(s, point.u[-1], height(point)) for s, point in solved])
        if not np.isfinite(heights).all():
            return None
        ranges.append(np.ptp(heights))
        fit, top = Chebyshev.fit(nodes, heights, _DEGREE, [0, 1]), int(heights.argmax())
        misfit = np.abs(fit(nodes) - heights).max() + np.abs(fit.coef[-2:]).sum() + 4 * math.ulp(heights[top])
        if smooth := misfit < _SMOOTH * ranges[-1]:
            # By Bernstein's inequality a polynomial's slope on [0, 1] is at most about twice its degree times its size.
            left, centre, right = _turning(fit, 4 * _DEGREE * misfit, nodes[top])
            point = solve(low + (high - low) * centre)
            course = Chebyshev.fit(nodes, values, _DEGREE, [0, 1])
            error = np.abs(course(np.linspace(left, right, 5)) - course(centre)).max()
            found = (
                best if point is None else _Peak(point, error + np.abs(course(nodes) - values).max(), misfit + noise)
            )
            margin = max(right - left, 0.1)
            left, right = max(0.0, left - margin), min(1.0, right + margin)
        else:
            level = np.flatnonzero(heights >= heights[top] - noise)
            part = slice(max(0, level[0] - 1), level[-1] + 2)
            found = _Peak(solved[top][1], np.abs(values[part] - values[top]).max(), np.ptp(heights[part]) + noise)
            left, right = nodes[part][[0, -1]]
        if len(ranges) > 1 and smooth and not found.error < 0.5 * best.error:
            break
        best = found if found.error <= best.error else best
        if right - left > 0.9 or (high - low) * (right - left) < _LOCATED or ranges[-1] < 10 * noise:
            break
        low, high = low + (high - low) * left, low + (high - low) * right
    # At a pole or a jump, the values in a bracket do not draw together as it narrows.
    return None if high - low < 1e-6 and ranges[-1] > 1e-2 * ranges[0] + 10 * noise else best


def _turning(fit: Chebyshev, doubt: float, near: float) -> tuple[float, float, float]:
    """Return the zero of the slope nearest to `near`, between the places where the slope exceeds its `doubt`."""
    slope = fit.deriv()

    def roots(level: float) -> Array:
        found = (slope - level).roots()
        return found.real[(found.imag == 0) & (found.real >= 0) & (found.real <= 1)]

    centre = min(roots(0.0), key=lambda root: abs(root - near), default=near)
    rising, falling = roots(doubt), roots(-doubt)
    return (
        rising[rising <= centre + 1e-12].max(initial=0.0),
        centre,
        falling[falling >= centre - 1e-12].min(initial=1.0),
    )
