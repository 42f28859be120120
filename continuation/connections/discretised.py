"""Solve for single connections, on frames that follow their error."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.connections import monitors
from continuation.connections.equations import Problem
from continuation.connections.frame import DEGREE, NEAR, Frame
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
        return self.leading[0, 0], self.leading[-1, 1]


class Discretised:
    """The part of `Connections` that deals with one at a time, and all that is needed in one parameter."""

    def __init__(self, problem: Problem, kind: Kind) -> None:
        self.problem, self.kind, self.window = problem, kind, problem.window
        self.is_loop = len(problem.absent) == 1
        self._logged = problem.logged[~problem.pinned]
        self._units = np.where(problem.logged, 1.0, self.window.sizes)[~problem.pinned]
        self._sizes = np.tile(self.window.space.full_scale(self.window.sizes), 2)
        width = problem.size + problem.absent.size + 1
        self.most_intervals = min(MOST_INTERVALS, most_intervals(width, DEGREE) // 2)

    def solve(self, frame: Frame, guess: Array, direction: Array) -> Point[Connection] | None:
        solution = self.problem.solve(frame, guess, direction)
        point = solution and self.point(frame, *solution)
        return point if point and point.detail.amplitude > 1e-7 else None  # resting at the saddle solves it too

    def point(self, frame: Frame, u: Array, tangent: Array) -> Point[Connection]:
        problem, k, values = self.problem, self.problem.unstable, frame.values(u)
        rows = np.vstack([frame.nodes(u), frame.saddles(u)])
        roots, spans = problem.roots(frame.saddles(u), values), np.ptp(rows, axis=0)
        amplitude = float((spans / self._units).max())
        spans = np.maximum(spans, _FAINT * min(1.0, amplitude) * self._units)
        full, count = self.window.space.expand(problem.states(rows), values), len(frame.times)
        reached = np.vstack([frame.mesh.extremes(frame.mesh.packed(full[:count])), full[count:]])
        outline = np.concatenate([reached.min(axis=0), reached.max(axis=0), values])
        detail = Connection(frame, roots, roots.real[:, k - 1 : k + 1] * [1, -1], spans, amplitude, outline)
        tests, noise = monitors.of_loop(roots[0], k) if self.is_loop else monitors.NONE
        return Point(u, tangent, np.append(1.0, tests), np.append(0.0, noise), detail)

    def walls(self, point: Point[Connection]) -> Array:
        """Return the scaled distance inside each wall of the box."""
        (low, high), box = point.detail.outline[: len(self._sizes)].reshape(2, -1), self.window.space.box
        slack = _SLACK * (high - low)
        return np.concatenate([low - box[0] + slack, box[1] - high + slack]) / self._sizes

    def scale_for(self, point: Point[Connection]) -> Array:
        """A small loop changes by a share of its size in each step."""
        return np.maximum(point.detail.spans, min(1.0, 3 * point.detail.amplitude) * self._units)

    def _accuracies(self, point: Point[Connection]) -> Array:
        """What errors in each coordinate are relative to."""
        return np.where(self._logged, np.minimum(point.detail.spans, 1.0), point.detail.spans)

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
        demand, scale = frame.demand(point.u, accuracies), self.scale_for(point)
        scales = self.window.scale(frame.values(point.u))
        missing = np.array([frame.start - start, end - frame.start - frame.duration])
        drift = np.abs(np.log(np.append(scale / frame.scale, scales / frame.scales))).max()
        # A tail may be short by a factor of e in its distance, or by a tenth of the orbit where it closes no faster.
        short = (missing * np.maximum(detail.rates, 10 / frame.duration)).max() > 1
        if not (always or short or missing.sum() < -0.25 * frame.duration or demand.max() > 1.3 or drift > 0.4):
            return None
        mesh = frame.mesh_between(start, end, demand, float(np.abs(detail.roots.real).max()))
        return Frame(mesh, start, end - start, scale, scales)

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
