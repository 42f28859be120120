"""Connections in two parameters, as a defining system for the engine."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.connections import monitors
from continuation.connections.discretised import Connection, Discretised
from continuation.connections.equations import Problem
from continuation.connections.starts import equilibria_beside
from continuation.engine import control
from continuation.engine.entries import Entries
from continuation.engine.locate import locate
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Crossing, Detector, Point, System
from continuation.linalg.bordered import null_vectors

_CHORD = 3e-4  # how far a chord may stray from the curve, relative to the ranges
_SMALL = 1e-2  # the scaled amplitude at which a shrinking loop is led on to its Bogdanov-Takens point
_STILL = 2e-5  # of the ranges: how little the parameters move in ten steps once a curve has come to rest
_MET = 1e-4  # the scaled distance at which an orbit has run into an equilibrium
_SLOWED = 0.03  # of its greatest share of the fastest rate: a leading rate that is on its way to zero


def _neutral_saddle(system: "Connections", crossing: Crossing[Connection]) -> Point[Connection] | None:
    point, k = crossing.point, system.problem.unstable
    character = "saddle-focus" if point.detail.roots[0, k - 1 : k + 1].imag.any() else "saddle"
    return system.located(point, lambda p: p.monitors[monitors.NEUTRAL], Kind.NEUTRAL_SADDLE, character)


def _belyakov(system: "Connections", crossing: Crossing[Connection]) -> Point[Connection] | None:
    roots, k = crossing.point.detail.roots[0], system.problem.unstable
    first, second = roots[k : k + 2] if crossing.monitor == monitors.STABLE_FOCUS else roots[k - 2 : k]
    double = abs(first - second) < 1e-2 * abs(first)
    character = "double eigenvalue" if double else "three leading eigenvalues"
    return system.located(crossing.point, lambda p: p.monitors[crossing.monitor], Kind.BELYAKOV, character)


class Connections(Discretised, System[Connection]):
    kind: Kind
    most_steps = 1500
    same_within = 1e-3
    detectors = (
        Detector(slice(monitors.NEUTRAL, monitors.NEUTRAL + 1), _neutral_saddle),
        Detector(slice(monitors.STABLE_FOCUS, monitors.UNSTABLE_FOCUS + 1), _belyakov),
    )

    def __init__(self, problem: Problem, kind: Kind) -> None:
        super().__init__(problem, kind)
        self.most_work = math.inf  # the problem's `work_done` at which the curve is cut short

    def pace(self) -> Array:
        return control.new_pace(first=4e-2, largest=0.3, resolution=1e-3, smallest=1e-6, turn=0.4)

    def weights(self, point: Point[Connection]) -> Array:
        return point.detail.frame.weights(len(point.detail.roots))

    def outline(self, point: Point[Connection]) -> Array:
        return point.detail.outline

    def outline_scale(self, point: Point[Connection]) -> Array:
        return np.append(np.maximum(self._sizes, np.abs(point.detail.outline[:-2])), point.detail.frame.scales)

    def entries(self, points: Sequence[Point[Connection]]) -> Entries:
        """The modes that grow are those of the cycles beside a loop."""
        outlines = np.array([point.detail.outline for point in points])
        extremes = np.clip(outlines[:, :-2].reshape(len(points), 2, -1), *self.window.space.box) + 0.0
        growth, decay = np.array([point.detail.leading.prod(axis=0) for point in points]).T
        unstable = self.problem.unstable - 1 + (growth > decay * (1 + 1e-7)) * (self.kind == Kind.HOMOCLINIC)
        durations = np.array([point.detail.frame.duration for point in points])
        stable = [False if count else None for count in unstable]
        return Entries(outlines[:, -2:], extremes, durations, unstable, stable, unstable >= 0)

    def first_unresolved(self, points: Sequence[Point[Connection]]) -> tuple[int, float]:
        return -1, 0.0

    def turned(self, point: Point[Connection]) -> Point[Connection]:
        return replace(point, tangent=-point.tangent)

    def aligned(self, point: Point[Connection], like: Point[Connection]) -> Point[Connection]:
        return self.on_frame(point, like.detail.frame)

    def correct(self, guess: Array, direction: Array, near: Point[Connection]) -> Point[Connection] | None:
        return self.solve(near.detail.frame, guess, direction)

    def step(
        self, point: Point[Connection], earlier: Point[Connection], pace: Array
    ) -> tuple[Point[Connection] | None, float]:
        found, ratio = super().step(point, self.aligned(earlier, point), pace)
        if found is None:
            return None, ratio
        sag = math.hypot(*(found.tangent[-2:] - point.tangent[-2:]) / self.window.widths) * pace[control.SIZE] / 8
        collapse = abs(math.log(found.detail.amplitude / point.detail.amplitude)) / 0.6
        ratio = max(ratio, math.sqrt(sag / _CHORD), collapse)
        return (self.resolved(found) if ratio <= 1 else found), ratio

    def located(
        self, coarse: Point[Connection], test: Callable[[Point[Connection]], float], kind: Kind, character: str = ""
    ) -> Point[Connection]:
        """Mark the zero of a test function, found again on a longer and finer frame for its error."""
        fine, slack = self.solved_on(coarse, self.finer(coarse)), 0.0
        for reach in (1e-5, 1e-3):
            sides = [fine and self.correct(fine.u + h * fine.tangent, fine.tangent, fine) for h in (-reach, reach)]
            if (
                sides[0]
                and sides[1]
                and (change := test(sides[0]) - test(sides[1])) * test(sides[0]) > 0 > change * test(sides[1])
            ):
                fine = locate(self, sides[0], sides[1], test, 1e-12 / reach).point
                slack = 2 * reach * (abs(test(fine)) + 1e-12) / abs(change)
                break
            slack = 10 * reach
        best = fine or coarse
        errors = self.errors(coarse, best) + slack * (np.abs(best.tangent[-2:]) if fine else best.detail.frame.scales)
        numbers = {"second_error": float(errors[1])}
        return replace(best, special=self.marked(best, kind, 0, errors[0], character=character, coefficients=numbers))

    def hyperbolicity(self, point: Point[Connection]) -> float:
        """The slowest rate at any saddle, as a share of the gap between growth and decay. It passes zero linearly."""
        return min(min(rates) / (sum(rates) + 1e-300) for rates in point.detail.leading.tolist())

    def margins(self, point: Point[Connection]) -> Array:
        """The edges, the walls, and then what keeps the saddles saddles."""
        edges = self.window.range_margins(*point.u[-2:].tolist())
        return np.array([*edges, *self.walls(point), self.hyperbolicity(point)])

    def reach(self, inside: Point[Connection], outside: Point[Connection], limit: int) -> Point[Connection] | None:
        if limit >= 4:
            return None
        axis, (value, _) = limit // 2, self.window.limit(limit, *inside.u[-2:])
        first, last = inside.u[axis - 2], outside.u[axis - 2]
        guess, _ = self.interpolate(inside, outside, (value - first) / (last - first))
        guess[axis - 2] = value
        return self.correct(guess, self.holding(outside, 1 - axis).tangent * np.sign(last - first), outside)

    def land(self, point: Point[Connection], limit: int) -> tuple[Point[Connection], End]:
        if limit == 4 + len(self._sizes):
            if not (self.is_loop and self._at_a_fold(point)):
                return point, self._saddle_lost(point)
            point = point if point.special else self.located(point, self.hyperbolicity, Kind.SADDLE_NODE_LOOP)
            return point, End(Stop.JOINED, f"Ends on the curve of folds, in a saddle-node loop at {self.place(point)}.")
        value, end = self.window.limit(limit, *point.u[-2:])
        if limit < 4:
            point.u[limit // 2 - 2] = point.detail.outline[limit // 2 - 2] = value
        return point, end

    def _at_a_fold(self, point: Point[Connection]) -> bool:
        """Whether the critical root is real, and the parameters unfold it, as they do not at a branch point."""
        frame, n, roots = point.detail.frame, self.problem.size, point.detail.roots[0]
        jacobian = self.problem.linearised(frame.saddles(point.u), point.u[-2:])[1][0]
        jacobian *= np.append(frame.scale, frame.scales) / frame.scale[:, None]
        unfolding = np.abs(null_vectors(jacobian[:, :n])[1] @ jacobian[:, n:]).max()
        return not roots[np.abs(roots.real).argmin()].imag and unfolding > 1e-6 * point.detail.leading.sum()

    def _saddle_lost(self, point: Point[Connection]) -> End:
        return End(Stop.JOINED, f"The saddle reaches a bifurcation of its own at {self.place(point)}.")

    def ending(self, points: list[Point[Connection]], pace: Array) -> End | None:
        last, amplitude = points[-1], points[-1].detail.amplitude
        if amplitude < min(_SMALL, 0.7 * points[0].detail.amplitude, points[-2].detail.amplitude):
            return self._shrunk(last)
        if last.detail.frame.mesh.intervals > self.most_intervals:
            return End(Stop.MESH_TOO_LARGE, f"Needs over {self.most_intervals} intervals at {self.place(last)}.")
        if self.problem.work_done > self.most_work:
            return End(Stop.BUDGET, f"The budget for connections ran out at {self.place(last)}; raise `effort`.")
        if len(points) <= 10 or abs(last.u[-1] - points[-10].u[-1]) > _STILL * last.detail.frame.scales[-1]:
            return None
        moved = np.ptp([point.u[-2:] for point in points[-10:]], axis=0) / last.detail.frame.scales
        return self._at_rest(points) if moved.max() < _STILL else None

    def stalled(self, points: list[Point[Connection]]) -> End:
        last = points[-1]
        if len(points) > 1 and last.detail.amplitude < min(5 * _SMALL, points[-2].detail.amplitude):
            return self._shrunk(last)
        return self._at_rest(points) or End(Stop.STEP_TOO_SMALL, f"No step converged past {self.place(last)}.")

    def _at_rest(self, points: list[Point[Connection]]) -> End | None:
        """Explain a curve whose parameters have stopped while its orbit goes on changing."""
        last = points[-1]
        if self.hyperbolicity(last) < _SLOWED * max(map(self.hyperbolicity, points)):
            return self._saddle_lost(last)
        if self._lingers(last):
            return End(Stop.JOINED, f"The orbit runs into another saddle at {self.place(last)}.")
        return None

    def _lingers(self, point: Point[Connection]) -> bool:
        """Whether the orbit all but stops at an equilibrium, between two stretches at speed."""
        frame, space = point.detail.frame, self.window.space
        states = self.problem.states(frame.nodes(point.u))
        rates = space.field.rates(states, space.with_values(point.u[-2:]))
        speeds = np.abs(rates / (np.ptp(states, axis=0) + 1e-300))[:, ~self.problem.pinned].max(axis=1)
        around = np.minimum(np.maximum.accumulate(speeds), np.maximum.accumulate(speeds[::-1])[::-1])
        slowest = states[[(speeds / (around + 1e-3 * speeds.max()) + (around < 1e-3 * speeds.max())).argmin()]]
        line, slow = self.window.line(0, point.u[-2:]), (speeds < 1e-2 * around).any()
        return bool(slow and equilibria_beside(line, slowest, point.u[-2])[1][0] < _MET)

    def _shrunk(self, point: Point[Connection]) -> End:
        return End(Stop.HOPF, f"Shrinks onto an equilibrium near {self.place(point)}.")

    def shrunk_to(self, last: Point[Connection], point: SpecialPoint) -> Point[Connection]:
        """Return the entry for the Bogdanov-Takens point at which the loops are born."""
        values, state = self.window.values_of(point), list(point.state.values())
        detail = replace(last.detail, outline=np.concatenate([state, state, values]))
        return replace(last, u=np.append(last.u[:-2], values), detail=detail, special=point)
