"""Solve for single connections, on frames that follow their error."""

import math
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.connections import monitors
from continuation.connections.equations import Problem
from continuation.connections.frame import DEGREE, Frame
from continuation.connections.needs import NEAR, fill_spans
from continuation.cycles.discretised import MOST_INTERVALS
from continuation.cycles.segment import Segment, segment_in
from continuation.cycles.solver import most_intervals
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at

_FAINT = 1e-3  # of the greatest scaled amplitude: the least that any coordinate is credited with
_SLACK = 1e-4  # of a state's span: how far a polynomial, or the end of a tail, may overshoot a wall
_COVER = 3.0  # times the change on lengthening and refining: the error that is stated
_DRIFT = math.exp(0.4)  # the factor by which a scale may be out of date
_GROWTH_AND_DECAY = np.array([1.0, -1.0])
_ROUNDING = 1e-11  # of a parameter's scale


@dataclass(slots=True, eq=False)
class Connection:
    """What a point carries besides its unknowns."""

    frame: Frame
    roots: Array  # the eigenvalues of each saddle, by decreasing real part
    leading: Array  # of each saddle, the slowest rate of growth and that of decay
    spans: Array  # how far each coordinate moves
    amplitude: float  # the greatest such span, scaled
    outline: Array  # the least values of all the model's states, their greatest, and the parameters

    @property
    def rates(self) -> tuple[float, float]:
        """Those at which the orbit leaves and arrives."""
        return self.leading.item(0), self.leading.item(-1)


class Discretised:
    """The part of `Connections` that deals with one at a time, and all that is needed in one parameter."""

    def __init__(self, problem: Problem, kind: Kind) -> None:
        self.problem, self.kind, self.window = problem, kind, problem.window
        self.is_loop = len(problem.absent) == 1
        self._coarsest = np.where(problem.logged, 1.0, np.inf)[~problem.pinned]
        self._plain = not (problem.logged.any() or problem.pinned.any())  # the coordinates are the states
        self._units = np.where(problem.logged, 1.0, self.window.sizes)[~problem.pinned]
        self._sizes = np.tile(self.window.space.full_scale(self.window.sizes), 2)
        self._walls = list(zip(*self.window.space.box.tolist(), self._sizes.tolist()))
        width = problem.size + 1
        self.most_intervals = min(MOST_INTERVALS, most_intervals(width, DEGREE) // 2)

    def solve(self, frame: Frame, guess: Array, direction: Array) -> Point[Connection] | None:
        solution = self.problem.solve(frame, guess, direction)
        point = solution and self.point(frame, *solution)
        if not point or math.isnan(sum(point.detail.rates)):
            return None
        return point if point.detail.amplitude > 1e-7 else None  # resting at the saddle solves it too

    def point(self, frame: Frame, u: Array, tangent: Array) -> Point[Connection]:
        problem, k, values, saddles = self.problem, self.problem.unstable, frame.values(u), frame.saddles(u)
        roots, ends = problem.roots(saddles, values), frame.mesh.extremes(problem.packed(frame, u))
        spans = np.empty(problem.size)
        amplitude = fill_spans(ends, saddles, self._units, _FAINT, spans)
        outline = np.concatenate([self._extremes(frame, u, ends).ravel(), values])
        detail = Connection(frame, roots, roots.real[:, k - 1 : k + 1] * _GROWTH_AND_DECAY, spans, amplitude, outline)
        tests, noise = monitors.of_loop(roots[0], k) if self.is_loop else monitors.NONE
        return Point(u, tangent, np.array([1.0, *tests]), np.array([0.0, noise, noise, noise]), detail)

    def _extremes(self, frame: Frame, u: Array, ends: Array) -> Array:
        """Return those of all the model's states, from the `ends` between which the coordinates lie."""
        problem, space, count = self.problem, self.window.space, len(frame.times)
        if not space.determined:
            return ends if self._plain else problem.states(ends)
        full = space.expand(problem.states(u[: -len(frame.scales)].reshape(-1, problem.size)), frame.values(u))
        reached = np.vstack([frame.mesh.extremes(frame.mesh.packed(full[:count])), full[count:]])
        return np.array([reached.min(axis=0), reached.max(axis=0)])

    def walls(self, point: Point[Connection]) -> list[float]:
        """Return the scaled distance inside each wall of the box."""
        rows, walls = point.detail.outline.tolist(), self._walls
        extremes = list(zip(rows, rows[len(walls) : -len(point.detail.frame.scales)], walls))
        above = [(low - floor + _SLACK * (high - low)) / size for low, high, (floor, _, size) in extremes]
        return above + [(ceiling - high + _SLACK * (high - low)) / size for low, high, (_, ceiling, size) in extremes]

    def scale_for(self, point: Point[Connection]) -> Array:
        """A small loop changes by a share of its size in each step."""
        return np.maximum(point.detail.spans, min(1.0, 3 * point.detail.amplitude) * self._units)

    def _accuracies(self, point: Point[Connection]) -> Array:
        """What errors in each coordinate are relative to."""
        return np.minimum(point.detail.spans, self._coarsest)

    def on_frame(self, point: Point[Connection], frame: Frame) -> Point[Connection]:
        """Interpolate a point, without correcting it."""
        if (source := point.detail.frame) is frame:
            return point
        u, tangent = (frame.carried(vector, source, point.detail.rates) for vector in (point.u, point.tangent))
        return replace(point, u=u, tangent=tangent, detail=replace(point.detail, frame=frame))

    def better_frame(self, point: Point[Connection], near: float = NEAR, always: bool = False) -> Frame | None:
        """Return the frame that a point needs, or None if its own will do."""
        detail, frame, accuracies = point.detail, point.detail.frame, self._accuracies(point)
        start, end = frame.ends(point.u, accuracies, detail.leading, near)
        (demand, worst), scale = frame.demand(point.u, accuracies), self.scale_for(point)
        scales = [self.window.parameter_scale(x, axis) for axis, x in enumerate(frame.values(point.u).tolist())]
        missing = frame.start - start, end - frame.start - frame.duration
        ratios = map(operator.truediv, scale.tolist() + scales, frame.scale.tolist() + frame.scales.tolist())
        drift = max(max(ratio, 1 / ratio) for ratio in ratios)
        # A tail may be short by a factor of e in its distance, or by a tenth of the orbit where it closes no faster.
        short = any(time * max(rate, 10 / frame.duration) > 1 for time, rate in zip(missing, detail.rates))
        if not (always or short or sum(missing) < -0.25 * frame.duration or worst > 1.3 or drift > _DRIFT):
            return None
        mesh = frame.mesh_between(start, end, demand, float(np.abs(detail.roots.real).max()))
        return Frame(mesh, start, end - start, scale, np.array(scales))

    def solved_on(self, point: Point[Connection], frame: Frame) -> Point[Connection] | None:
        if frame.mesh.intervals > 2 * self.most_intervals:
            return None
        moved = self.on_frame(point, frame)
        return self.solve(frame, moved.u, moved.tangent)

    def resolved(self, point: Point[Connection] | None, rounds: int = 4) -> Point[Connection] | None:
        """Solve again on better frames until the point needs none."""
        for _ in range(rounds):
            if point is None or (frame := self.better_frame(point)) is None:
                break
            point = self.solved_on(point, frame)
        return point

    def finer(self, point: Point[Connection]) -> Frame:
        """Return a frame that goes on to a thirtieth of the distance from the saddles, with halved intervals."""
        frame = self.better_frame(point, NEAR / 30, always=True)
        assert frame is not None
        parts = max(2, math.ceil(1.5 * point.detail.frame.mesh.intervals / frame.mesh.intervals))
        return Frame(frame.mesh.split(parts), frame.start, frame.duration, frame.scale, point.detail.frame.scales)

    def holding(self, point: Point[Connection], axis: int) -> Point[Connection]:
        """Return the point with a tangent such that corrections move only this one of two parameters."""
        normal = np.zeros(len(point.u))
        normal[-1 - axis] = 1.0
        return replace(point, tangent=normal)

    def errors(self, coarse: Point[Connection], fine: Point[Connection]) -> Array:
        frame = fine.detail.frame
        floor = np.maximum(frame.scales, 1e-3 * self.window.widths * (self.window.lows * self.window.highs <= 0))
        return _COVER * np.abs(frame.values(fine.u) - frame.values(coarse.u)) + _ROUNDING * floor

    def segment(self, point: Point[Connection]) -> Segment:
        frame, problem = point.detail.frame, self.problem
        nodes, values = problem.widened(frame.nodes(point.u)), frame.values(point.u)
        return segment_in(self.window.space, frame.mesh, nodes, problem.logged, frame.duration, values)

    def marked(self, point: Point[Connection], kind: Kind, axis: int, error: float, **facts: Any) -> SpecialPoint:
        """Describe a point by the saddle that it leaves."""
        frame, window = point.detail.frame, self.window
        values, saddle = frame.values(point.u), self.problem.states(frame.saddles(point.u)[0])
        saddle[np.flatnonzero(~self.problem.pinned)[self.problem.absent[0]]] = 0.0
        line = window.line(axis, values) if len(values) == 2 else window
        u = np.append(saddle, values[axis])
        solution = equilibrium_at(Corrector(line.space), u, line.scale(u), 1e-9 * (kind == Kind.SADDLE_NODE_LOOP))
        name, value = window.names[axis], float(values[axis])
        return SpecialPoint(kind, name, value, float(error), solution, _segment=self.segment(point), **facts)

    def special(self, point: Point[Connection], axis: int = 0) -> SpecialPoint | None:
        """Return a connection as a point along one parameter, with the error from lengthening and refining it."""
        fine = self.solved_on(self.holding(point, axis), self.finer(point))
        if fine is None:
            return None
        growth, decay = fine.detail.leading[0].tolist()
        character = "saddle loop" if self.is_loop else "heteroclinic loop" * (self.kind == Kind.HOMOCLINIC)
        numbers = {"saddle_quantity": growth - decay} if self.is_loop else {}
        error = self.errors(point, fine)[axis]
        return self.marked(fine, self.kind, axis, error, character=character, coefficients=numbers)
