"""Prepare a model's box for paving, and keep the paving within its budget of work, time and memory."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Clock
from continuation.equilibria.correctors import steady_program
from continuation.equilibria.search import paving
from continuation.equilibria.search.contractors import room_for
from continuation.space.faces import sealed_walls
from continuation.space.state_space import StateSpace

Box = Mapping[str, tuple[float, float]]

LARGEST_PAVED = 16  # states; beyond this no affordable number of cells proves anything
_MOST_LISTED = 20  # unresolved boxes; neighbours are merged until no more are left
_SLICE_OF_WORK = 1e7  # interval operations between looks at the clock: some tens of milliseconds
_MOST_NUMBERS = 3e7  # in the cells that are kept, which is 240 MB
_CORE = 4.0  # times the known solutions: the part of a wide box that is paved first
_OUTSKIRTS = 0.15  # the share of the work that the rest of it may take, since cells at infinity often never end


class Cells(NamedTuple):
    """The outcome of a paving: `boxes[k]` is (low, high), over all the model's states and the parameter."""

    boxes: Array
    verdicts: Array

    def of(self, *verdicts: int) -> Array:
        return self.boxes[(self.verdicts[:, None] == verdicts).any(axis=1)]


class Paver:
    """Paves in all the model's states, with the conservation laws as equations, so that every wall is a side.

    `known` are equilibria in the kept states, and `work` is about a count of interval operations.
    """

    def __init__(self, space: StateSpace, known: Array, work: float, clock: Clock) -> None:
        self.space, self.clock, field = space, clock, space.equilibrium_field
        low, high, unit = space.axes[0] if space.free else (0.0, 0.0, 1.0)
        self.box = np.column_stack([space.tight_box, [low, high]])
        self.possible = field.size <= LARGEST_PAVED and field.has_intervals
        if not self.possible:
            return
        self._steady, self._tape = steady_program(field, space.parameters, space.free)
        self._room = room_for(self._steady, self._tape.radii(space.parameters))
        self._cost = len(self._tape.code) + 3 * self._tape.leading + field.size**3 + 20
        self.left = self._budget = int(work / self._cost)
        widths, seen = np.diff(self.box, axis=0)[0], np.abs(space.full(known))
        natural = np.maximum(space.full_scale(space.natural), np.maximum(self.box[0], -self.box[1])[:-1])
        self._core = _CORE * np.maximum(natural, seen.max(axis=0, initial=0))
        units = np.where(widths[:-1] < _CORE * natural * 8, widths[:-1], _CORE * natural)
        walls = np.column_stack([np.where(np.isfinite(space.box), space.box, np.nan), [np.nan, np.nan]])
        walls[0, :-1][self._sealed()] = np.nan
        frame = np.vstack([walls, np.append(units, 60 * unit), np.where(widths > 0, widths, 1.0)])
        self._frame = np.ascontiguousarray(frame)  # another layout would compile the kernel again

    def _sealed(self) -> Array:
        space, box = self.space, self.box[:, : len(self.space.initial) + len(self.space.free)]
        sealed = sealed_walls(space.full_field.steady, box, space.parameters, space.free)
        if space.reduction is not None and space.moving:  # a total that passes through zero takes its states along
            ends = space.reduction.coefficients.bounds(box[None, :, -1:], space.parameters, space.free)[0][:, 0]
            passing = ~(ends[0] * ends[1] >= 0)[: len(space.laws)]
            sealed &= ~space.laws[passing].any(axis=0)
        return sealed & (space.box[0] == 0)

    def whole(self, finest: float, *, fixed: bool = False) -> Cells:
        """Pave the box: where the known equilibria are, and then what lies far beyond them."""
        if not self.possible:
            return Cells(self.box[None], np.array([paving.WAITING]))
        core, outskirts = self.box.copy(), []
        for i, reach in enumerate(self._core):
            for side, sign in enumerate((-1, 1)):
                if sign * core[side, i] > _CORE * reach:
                    outskirts.append(core.copy())
                    outskirts[-1][1 - side, i] = core[side, i] = sign * reach
        inner = self.refined(core[None], finest, fixed=fixed)
        if not outskirts:
            return inner
        endless = not np.isfinite(self.box).all()
        outer = self.refined(
            np.array(outskirts), finest, fixed=fixed, most=self._budget * (_OUTSKIRTS if endless else 1)
        )
        return Cells(*map(np.concatenate, zip(inner, outer)))

    def refined(self, boxes: Array, finest: float, *, fixed: bool = False, most: float = np.inf) -> Cells:
        """Pave these boxes, examining at `most` so many cells."""
        done, kept, floor = list[Cells](), 0, max(0, self.left - most)
        while len(boxes) and self.left > floor and kept + boxes.size < _MOST_NUMBERS and not self.clock.end():
            budget = int(min(self.left - floor + 1, _SLICE_OF_WORK / self._cost))
            program = self._steady, self._tape.leading, self._room, self._frame
            *found, spent = paving.pave(*program, fixed, np.ascontiguousarray(boxes[:budget]), finest, budget)
            (cells, verdicts), self.left = found, self.left - spent
            decided = (verdicts >= 0) & (verdicts < paving.WAITING)
            done.append(Cells(cells[decided], verdicts[decided]))
            boxes, kept = (
                np.concatenate([boxes[budget:], cells[verdicts == paving.WAITING]]),
                kept + done[-1].boxes.size,
            )
        return Cells(*map(np.concatenate, zip(*done, (boxes, np.full(len(boxes), paving.WAITING)))))

    def centres(self, boxes: Array) -> Array:
        """Return a point of each box, in the kept states and the parameter."""
        if not self.possible:
            return np.empty((0, self.space.size + 1))
        nearest = np.clip(0.0, boxes[:, 0], boxes[:, 1])
        reach = 3 * np.abs(nearest) + 8 * self._frame[paving.UNIT]
        middles = np.clip(boxes, (nearest - reach)[:, None], (nearest + reach)[:, None]).mean(axis=1)
        return middles[:, [*self.space.kept, -1]]

    def scale(self, u: Array) -> Array:
        """Return the scales by which cells are measured, around points in the kept states and the parameter."""
        unit, span = self._frame[paving.UNIT :, [*self.space.kept, -1]]
        return np.minimum(span, unit + np.abs(u))


def named_boxes(space: StateSpace, boxes: Array) -> tuple[Box, ...]:
    """Merge cells into a few boxes that cover them, and name their sides."""
    names: Sequence[str] = [*space.model.states, *space.ranges]
    if len(boxes) > 1:
        units = np.append(space.full_scale(space.guess), space.axes[0].unit if space.free else 1.0)
        middles = np.arcsinh(np.clip(boxes / units, -1e3, 1e3)).mean(axis=1)
        low, spans = middles.min(axis=0), np.ptp(middles, axis=0)
        places = (middles - low) / np.maximum(spans, 0.05)
        weights = np.random.default_rng(0).random(places.shape[1])
        for bins in (8, 4, 2, 1):
            _, group = np.unique(np.floor(places * bins * 0.999) @ weights, return_inverse=True)
            if group.max() < _MOST_LISTED:
                break
        members = (boxes[group == k] for k in range(group.max() + 1))
        boxes = np.array([[cells[:, 0].min(axis=0), cells[:, 1].max(axis=0)] for cells in members])
    return tuple(dict(zip(names, zip(*box.tolist()))) for box in boxes)
