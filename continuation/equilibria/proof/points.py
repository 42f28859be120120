"""Enclose folds, branch points and Hopf points, by the interval Newton method on their defining systems.

Each system is f = 0 and g = 0, where g comes from a bordered matrix as in `defining.py`. If its Jacobian is regular
throughout a box, the box holds at most one solution. If a Newton step from the centre stays inside, it holds one.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.engine.outcomes import CONTINUUM, Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria.proof.slopes import Slopes, boxes_around
from continuation.linalg.balls import Ball
from continuation.space.faces import largest_face

LARGEST = 60  # states; the enclosures are dense
_RADII = np.array([0.0, 2e-2, 5e-3, 1e-3, 1e-4, 1e-5, 1e-7, 1e-10])  # scaled; all are tried at once, after the centre
_FREQUENCY_GAIN = 10  # how much further the frequency may stray, relatively, than the scaled states do


class Certificate(NamedTuple):
    """`box`, in the kept states and the parameter, holds no other point of this kind."""

    kind: Kind
    box: Array
    enclosure: tuple[float, float] | None  # None for two branches that cross, or may miss each other by a rounding
    frequencies: tuple[float, float] = (0.0, 0.0)  # of a Hopf point: the box holds no other with one between these


def enclosure(window: Window, point: SpecialPoint) -> tuple[float, float] | None:
    found = certificate(window, point, math.inf) if point.parameter == window.parameter else None
    return found.enclosure if found else None


@np.errstate(all="ignore")
def certificate(window: Window, point: SpecialPoint, room: float, *, enclosed: bool = True) -> Certificate | None:
    """The box of a branch point reaches no further than `room` in the parameter."""
    space = window.space
    if len(space.initial) > LARGEST or not (space.field.has_intervals and space.structure_proved):
        return None
    if point.kind not in (Kind.FOLD, Kind.BRANCH, Kind.HOPF) or point.character in ("multiple", CONTINUUM):
        return None
    u = np.append(space.reduce(point.state), point.value)
    slopes, scale = Slopes(space, space.field if point.omega else space.field.steady), window.scale(u)
    zeros = np.append(largest_face(space.field, u[:-1] == 0) if not u[:-1].all() else u[:-1] == 0, False)
    radii = _RADII[:, None] * scale
    radii[:, -1] = np.minimum(radii[:, -1], room if point.kind == Kind.BRANCH else np.inf)
    boxes = boxes_around(u, radii, zeros & np.append(space.low == 0, False))
    site = _Site(slopes, boxes, scale, radii / scale, ~zeros)
    if not np.isfinite(site.blocks.mid[0]).all():
        return None
    if point.omega:
        return site.hopf(point.omega)
    return site.fold() if point.kind == Kind.FOLD else site.branch(enclosed)


class _Site:
    """The boxes around one point, of which the first is the point itself. All matrices are for scaled unknowns."""

    def __init__(self, slopes: Slopes, boxes: Array, scale: Array, radii: Array, moving: Array) -> None:
        self.slopes, self.boxes, self.scale, self.radii, self.moving = slopes, boxes, scale, radii, moving
        self.n = n = slopes.size
        self.columns = np.concatenate([scale[:-1]] * slopes.field.delay_count + [scale])
        self.units = self.columns / scale[:-1, None]
        rates, jacobian = slopes.jacobian(boxes)
        self.rates, self.blocks = rates[0] * (1 / scale[:n]), jacobian * self.units
        self.steady = self._at_rest(self.blocks)

    def fold(self) -> Certificate | None:
        system, residual = self._zero_root()
        regular = _regular(system.inverse()) if not self.moving.all() else True
        return self._solved(Kind.FOLD, system, residual, self.radii, regular)

    def branch(self, enclosed: bool) -> Certificate | None:
        """Moore's system shows that the point is alone. That it is one needs a face, which no rounding can unfold."""
        n, count = self.n, len(self.boxes)
        border, inverse = self._bordered(self.steady, 2)
        left, both = inverse[:, -1:, :n], inverse[:, : n + 1, n:]
        system = Ball(np.zeros((count, n + 2, n + 2)))
        system[:, :n, :-1], system[:, :n, -1] = self.steady, border
        system[:, n:, :-1] = self._gradients(left, both[..., 0], both[..., 1])
        step = system.inverse() @ _column(self.rates, inverse[0, -1, n:])
        alone = (step.size[:, :-1, 0] < self.radii).all(axis=1) & (np.abs(step.mid) <= 4 * step.rad + 1e-12)[:, -1, 0]
        if not alone.any():
            return None
        enclosure, free = None, np.flatnonzero(self.moving[:-1])
        if enclosed and len(free) < n:
            within = _regular(self.steady[:, free[:, None], free].inverse()) if len(free) else True
            on_face = self._solved(Kind.BRANCH, *self._zero_root(), self.radii, within)
            enclosure = on_face and on_face.enclosure
        return Certificate(Kind.BRANCH, self.boxes[alone.argmax()], enclosure)

    def hopf(self, omega: float) -> Certificate | None:
        n, count, field = self.n, len(self.boxes), self.slopes.field
        reach = _FREQUENCY_GAIN * _RADII
        root = Ball(np.full((count, 1, 1), 1j * omega), (reach * omega)[:, None, None] * (1 + 1e-15))
        matrix, turns = root * np.eye(n) + -self.blocks[..., :n], list[Ball]()
        lags, lag_slopes = self.slopes.delays(self.boxes) if field.delay_count else (root, root)
        for k in range(field.delay_count):
            phase = root * lags[:, k, None, None]
            turns.append(Ball(np.exp(-phase.mid), phase.rad + 1e-15))  # on the unit circle, an arc exceeds its chord
            matrix = matrix + -(self.blocks[..., (k + 1) * n : (k + 2) * n] * turns[k])
        _, inverse = self._bordered(matrix, 1)
        left, right = inverse[:, -1:, :n], inverse[:, :n, -1:]
        mode = _stacked([right, *(right * turn for turn in turns), Ball(np.zeros((count, 1, 1)))], axis=1)[..., 0]
        bends = self._bends(mode.real, mode.imag)
        gradient, by_root = -self._at_rest(left @ (bends[0] + bends[1] * 1j)), left @ right
        for k, turn in enumerate(turns):
            weight = left @ self.blocks[..., (k + 1) * n : (k + 2) * n] @ right * turn
            by_root = by_root + weight * lags[:, k, None, None]
            gradient[..., n:] = gradient[..., n:] + weight * root * lag_slopes[:, k, None, None] * self.scale[-1]
        row = -_stacked([gradient, by_root * (1j * omega)], axis=2)
        system = Ball(np.zeros((count, n + 2, n + 2)))
        system[:, :n, :-1], system[:, n : n + 1], system[:, n + 1 :] = self.steady, row.real, row.imag
        g = inverse[0, -1, -1:]
        regular = _regular(system.inverse()) if not self.moving.all() else True
        radii = np.column_stack([self.radii, reach])
        return self._solved(Kind.HOPF, system, _column(self.rates, g.real, g.imag), radii, regular, omega)

    def _zero_root(self) -> tuple[Ball, Ball]:
        n = self.n
        _, inverse = self._bordered(self.steady[..., :n], 1)
        direction = _stacked([inverse[:, :n, -1], Ball(np.zeros((len(self.boxes), 1)))], axis=1)
        system = _stacked([self.steady, self._gradients(inverse[:, -1:, :n], direction)], axis=1)
        return system, _column(self.rates, inverse[0, -1, -1:])

    def _solved(
        self, kind: Kind, system: Ball, residual: Ball, radii: Array, allowed: Array | bool, omega: float = 0.0
    ) -> Certificate | None:
        """Take a Newton step within the face that the point lies on."""
        n, extra = self.n, np.arange(self.n, len(residual.mid))
        free = np.append(np.flatnonzero(self.moving[:-1]), extra)
        step = (system[:, free[:, None], free].inverse() @ residual[free])[..., 0]
        holds = (step.size < radii[:, free]).all(axis=1) & allowed
        if not holds.any():
            return None
        widest, tightest = np.flatnonzero(holds)[[0, -1]]
        shift = step[tightest : tightest + 1, len(free) - len(extra)] * -self.scale[n]
        low, high = (float(end[0]) for end in (Ball(self.boxes[0, :1, n]) + shift).ends())
        reach = omega * _FREQUENCY_GAIN * _RADII[widest]
        enclosure = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
        return Certificate(kind, self.boxes[widest], enclosure, (omega - reach, omega + reach))

    def _bordered(self, matrices: Ball, nullity: int) -> tuple[Array, Ball]:
        """Border by the null vectors at the centre. Return the new column, and the inverses."""
        count, n, width = matrices.mid.shape
        # A row may vanish at the point itself, so its size is taken from around it.
        rows = np.fmax(np.abs(matrices.mid[0]).max(axis=1), np.nan_to_num(self.steady.size, posinf=0).max(axis=(0, 2)))
        rows = rows + 1e-300
        left, _, right = np.linalg.svd(np.nan_to_num(matrices.mid[0] / rows[:, None]))
        whole = Ball(np.zeros((count, n + nullity, width + 1), dtype=matrices.mid.dtype))
        column = left[:, -1] * rows
        whole[:, :n, :width], whole[:, :n, -1], whole[:, n:, :width] = matrices, column, right[-nullity:]
        return column, whole.inverse()

    def _bends(self, *directions: Ball) -> list[Ball]:
        count = len(self.boxes)
        bends = self.slopes.bend(np.tile(self.boxes, (len(directions), 1, 1)), _stacked(directions, 0) * self.columns)
        bends = bends * self.units
        return [bends[first : first + count] for first in range(0, len(bends.mid), count)]

    def _gradients(self, left: Ball, *directions: Ball) -> Ball:
        return -_stacked([left @ bend for bend in self._bends(*directions)], axis=1)

    def _at_rest(self, matrices: Ball) -> Ball:
        """Sum the columns over the delays, since the past of an equilibrium moves with it."""
        n, total = self.n, matrices[..., -self.n - 1 : -1]
        for k in range(self.slopes.field.delay_count):
            total = total + matrices[..., k * n : (k + 1) * n]
        return _stacked([total, matrices[..., -1:]], axis=2) if self.slopes.field.delay_count else matrices


def _stacked(parts: "list[Ball] | tuple[Ball, ...]", axis: int) -> Ball:
    return Ball(np.concatenate([part.mid for part in parts], axis), np.concatenate([part.rad for part in parts], axis))


def _column(*parts: Ball) -> Ball:
    return _stacked(parts, 0)[:, None]


def _regular(inverses: Ball) -> Array:
    return np.isfinite(inverses.rad[:, 0, 0])
