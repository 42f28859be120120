"""Equilibria with a root on the imaginary axis, as a defining system for the engine."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import augmented, codimension_two, kernels, program
from continuation.curves.equilibria.augmented import CROSSING, FOLD, HOPF, INVASION, RIGHT, ROWS
from continuation.curves.equilibria.monitors import ROOTS, fill_roots
from continuation.curves.rectangle import linearised
from continuation.engine import control
from continuation.engine.kernels import BATCH, MONITORS, NOISE, POSITION
from continuation.engine.outcomes import End, Kind, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import FAR, Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.spectra.spectrum import comes_with_corrector, spectrum_at
from continuation.linalg.bordered import unit

_KINDS = {FOLD: Kind.FOLD, INVASION: Kind.BRANCH, HOPF: Kind.HOPF, CROSSING: Kind.BRANCH}
_NO_JUMP = 1e-3  # scaled: the predictor of so short a step misses by less than two distinct curves lie apart
_ON_THE_EDGE, _HUGE = 1e-9, 1e3  # scaled: as near an edge as a curve may pass beyond it; a state that is running away
# The rows of a point's `detail`.
VALUES, SCALES, NULL_RIGHT = 0, augmented.SCALE - augmented.IMAGINARY, RIGHT - augmented.IMAGINARY


class CriticalEquilibria(System[Array]):
    """The systems of `augmented`. A point's `detail` has its rows from IMAGINARY on."""

    kind: Kind
    detectors = codimension_two.DETECTORS
    growth_monitors = slice(ROOTS, None)

    def __init__(self, window: Window, form: int, pinned: Array, active: Array) -> None:
        self.window, self.form, self.kind, self.pinned = window, form, _KINDS[form], pinned
        self.active, self.size = active, len(pinned)
        self._program = program.build(window.space, form, pinned, active)
        self._compiled = comes_with_corrector(window.space)
        self._walls = window.walls()
        self._spectra = None if self._compiled else Corrector(window.space.line(1, window.lows))

    def pace(self) -> Array:
        return control.new_pace(first=1e-3, largest=0.04, resolution=1e-5, smallest=1e-10, turn=0.15)

    def weights(self, point: Point[Array]) -> Array:
        return self.window.scale(point.u) ** -2.0

    def omega(self, point: Point[Array]) -> float:
        return math.exp(point.u[-3]) if self.form == HOPF else 0.0

    def lyapunov_coefficients(self, points: Sequence[Point[Array]]) -> Array:
        """Return l1 along a Hopf curve, for eigenvectors of unit length in the model's own states."""
        rows = np.array([point.detail[: NULL_RIGHT + 2, : self.size + 3] for point in points])
        values = np.array([point.u[-2:] for point in points])
        modes = (rows[:, NULL_RIGHT, :-3] + 1j * rows[:, NULL_RIGHT + 1, :-3]) * rows[:, SCALES, :-3]
        return rows[:, VALUES, 1] / (np.abs(self.window.space.expand(modes, values, direction=True)) ** 2).sum(axis=1)

    def start(self, u: Array, right: Array, left: Array, normals: Sequence[Array]) -> Point[Array] | None:
        """Correct an approximate point, with approximate null vectors, in the first hyperplane that will do."""
        scale, vectors = self.window.scale(u), np.zeros((4, len(u)))
        vectors[:, :-3] = right.real, right.imag, left.real, left.imag
        for normal in normals:
            point = self._corrected(u, normal * scale, scale, vectors, roots=False)
            if point is not None and np.abs((point.u - u) / scale).max() < 0.05:
                return self.correct(point.u, point.tangent, point)
        return None

    def correct(self, guess: Array, direction: Array, near: Point[Array]) -> Point[Array] | None:
        return self._corrected(guess, direction, self.window.scale(near.u), near.detail[NULL_RIGHT:])

    def turned(self, point: Point[Array]) -> Point[Array]:
        detail = point.detail.copy()
        detail[VALUES, 0] *= -1
        return Point(point.u, -point.tangent, point.monitors, point.noise, detail, point.special)

    def advance(self, points: Sequence[Point[Array]], pace: Array) -> list[Point[Array]]:
        """The orientation changes where curves cross, and in a step that has jumped to the other edge of a thin band.

        Only at a crossing does it still change in a short step.
        """
        while True:
            run = [points[-1], *self._steps(points, pace)]
            if self.form == CROSSING and len(run) > 1 and self._unfolded(run[-1]):  # stop there, for `ending` to see
                return run[1 : next(k for k in range(1, len(run)) if self._unfolded(run[k])) + 1]
            turns = np.flatnonzero(np.diff([point.detail[VALUES, 0] > 0 for point in run]) * (self.form != CROSSING))
            if (k := next((k for k in turns if self._apart(*run[k : k + 2]) > _NO_JUMP), None)) is None:
                return run[1:]
            pace[control.SIZE] = pace[control.LARGEST] = control.RETREAT * self._apart(*run[k : k + 2])
            pace[control.LAST] = self._apart(*run[k - 1 : k + 1]) if k else 0.0
            if k:
                return run[1 : k + 1]

    def _apart(self, before: Point[Array], after: Point[Array]) -> float:
        return self.length(after.u - before.u, self.weights(before))

    def _steps(self, points: Sequence[Point[Array]], pace: Array) -> list[Point[Array]]:
        if not self._compiled or self.window.space.moving:
            return super().advance(points, pace)
        rows = np.empty((BATCH, ROWS, self.size + 3))
        for row, point in zip(rows, (points[-2 if pace[control.LAST] else -1], points[-1])):
            row[:4], row[4:] = (point.u, point.tangent, point.monitors, point.noise), point.detail
        count = kernels.take_steps(*self._program, self.window.metric, self._walls, points[0].u, pace, rows)
        taken = rows[2:count].copy()
        return list(map(Point, *taken[:, :4].transpose(1, 0, 2), taken[:, 4:]))

    def margins(self, point: Point[Array]) -> Array:
        walls = self.window.walls(point.u[-2:]) if self.window.space.moving else self._walls
        return walls[:, :-1] @ point.u + walls[:, -1]

    def reach(self, inside: Point[Array], outside: Point[Array], limit: int) -> Point[Array] | None:
        """Solve on an edge of the rectangle, unless the curve grazes it or the solution is not the step's own."""
        index = limit // 2 - 2
        if (
            limit >= 4
            or inside.special
            or outside.special
            or not 0.5 < inside.tangent[index] / outside.tangent[index] < 2
        ):
            return None
        value, chord = (self.window.lows, self.window.highs)[limit % 2][index], outside.u - inside.u
        guess = inside.u + (value - inside.u[index]) / chord[index] * chord
        point, weights = self.correct(guess, unit(len(guess), index) * chord, inside), self.weights(inside)
        if point is None or self.length(point.u - guess, weights) > 0.2 * self.length(chord, weights):
            return None
        point.u[index] = value
        return point if self.form == CROSSING or point.detail[VALUES, 0] == inside.detail[VALUES, 0] else None

    def land(self, point: Point[Array], limit: int) -> tuple[Point[Array], End]:
        window, space = self.window, self.window.space
        value, end = window.limit(limit, *point.u[-2:])
        state = (limit - 4) % len(space.model.states)
        if limit >= 4 and abs(value) > FAR * space.full_scale(window.extents)[state]:
            return point, End(
                Stop.UNBOUNDED, f"{space.model.states[state]} grows without bound near {self.place(point)}."
            )
        u = point.u.copy()
        if limit < 4 and u[index := limit // 2 - 2] != value:
            u[index] = value
            exact = self.correct(u, unit(len(u), index) * point.tangent, point)
            if exact is not None and point.special is None and self.length(exact.u - u, self.weights(point)) < 1e-4:
                point, u = exact, exact.u
            u[index] = value
        u[:-3] = np.clip(u[:-3], space.low, space.high)
        return replace(point, u=u), end

    def ending(self, points: list[Point[Array]], pace: Array) -> End | None:
        if self.form == CROSSING and self._unfolded(points[-1]):
            if len(points) > 1:
                points.pop()
            return End(Stop.JOINED, f"The branches no longer cross beyond {self.place(points[-1])}.")
        if end := self._creeps_to_an_edge(*points[-2:]):
            return end
        return codimension_two.zero_frequency(self, points, kernels.NEARLY_DOUBLE) if self.form == HOPF else None

    def _creeps_to_an_edge(self, before: Point[Array], last: Point[Array]) -> End | None:
        """Where a rate goes to zero at the edge, a state may grow without bound, and the curve never arrive."""
        window = self.window
        earlier, margins = (np.array(window.range_margins(*point.u[-2:])) for point in (before, last))
        was, sizes = (np.abs(point.u[:-3] / window.sizes) for point in (before, last))
        edge, state = int(margins.argmin()), int(sizes.argmax())
        if not (0 < margins[edge] < min(_ON_THE_EDGE, earlier[edge]) and sizes[state] > max(_HUGE, was[state])):
            return None
        name = window.space.model.states[window.space.kept[state]]
        end = window.limit(edge, *last.u[-2:])[1]
        return End(end.reason, f"Nears the edge of the rectangle at {self.place(last)}, as {name} grows without bound.")

    def stalled(self, points: list[Point[Array]]) -> End:
        last = points[-1]
        if self.form == HOPF and (end := codimension_two.zero_frequency(self, points, 1e-3, last_chance=True)):
            return end
        if not all(linearised(self.window, last.u + size * last.tangent).defined for size in (1e-8, 1e-6, 1e-4)):
            return End(Stop.LEFT_DOMAIN, f"The equations are undefined beyond {self.place(last)}.")
        if not self.window.space.field.smooth:
            return End(Stop.CORNER, f"The curve reaches a corner or a jump of the equations at {self.place(last)}.")
        return super().stalled(points)

    def _unfolded(self, point: Point[Array]) -> bool:
        return abs(point.u[-3]) > 1e-9 * self._rate(point)

    def _rate(self, point: Point[Array]) -> float:
        linear = linearised(self.window, point.u)
        return float(
            np.abs(linear.blocks).max() + np.abs(linear.form(*[linear.mode(0.0, self.null(point).real)] * 2)).max()
        )

    def null(self, point: Point[Array]) -> Array:
        return point.detail[NULL_RIGHT, : self.size] + 1j * point.detail[NULL_RIGHT + 1, : self.size]

    def _corrected(
        self, guess: Array, direction: Array, scale: Array, vectors: Array, roots: bool = True
    ) -> Point[Array] | None:
        rows = np.zeros((ROWS, len(guess)))
        rows[POSITION], rows[RIGHT:] = guess, vectors[:, : len(guess)]
        self._program[2][0][:] = scale
        if kernels.correct(*self._program, direction, self._compiled, rows) == math.inf:
            return None
        point = Point(rows[0], rows[1], rows[2], rows[3], rows[4:])
        return self._with_roots(point, rows, scale) if roots and self._spectra else point

    def _with_roots(self, point: Point[Array], rows: Array, scale: Array) -> Point[Array] | None:
        """Find the roots of a delay equation or a large system, whose number varies."""
        assert self._spectra is not None
        space, u = self._spectra.space, point.u
        space.parameters[self.window.space.free[0]] = u[-2]
        spectrum = spectrum_at(self._spectra, np.append(u[:-3], u[-1]), np.append(scale[:-3], scale[-1]))
        if spectrum is None:
            return None
        wide = np.zeros((ROWS, max(len(u), ROOTS + len(spectrum.real))))
        wide[:, : len(u)] = rows
        fill_roots(spectrum.real.copy(), spectrum.imaginary.copy(), spectrum.noise.copy(), self.omega(point), wide)
        count = ROOTS + max(0, len(spectrum.real) - 1 - (self.form == HOPF))
        return Point(u, point.tangent, wide[MONITORS, :count], wide[NOISE, :count], wide[4:])
