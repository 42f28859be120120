"""Find the points of a section along a run."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.roots import SAMPLES, sign_changes
from continuation.dynamics.surfaces import Firings, Level, Strobe, Surface
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.simulation.layout import EPSILON
from continuation.simulation.pieces import Pieces, solution
from continuation.simulation.start import start
from continuation.simulation.tableaus import TERMS, TO_POWERS

# A dose that is due once a period may fire a few floats after a multiple of it. The section comes after every one.
_JUST_AFTER = 1 + 16 * EPSILON
_MOST_FLASHES = 10_000_000


def crossings(
    model: Model, surface: Surface, transient: float, duration: float, tolerance: float
) -> Iterator[tuple[Array, Array]]:
    """Yield for each stretch of a run its points, as rows of time and state, and its states after the transient.

    The states are the `carried_names`.
    """
    end = transient + duration
    find: Callable[[Pieces], Array]
    if isinstance(surface, Strobe):
        if duration / surface.period > _MOST_FLASHES:
            raise ModelError(
                f"A period of {surface.period:g} gives more than {_MOST_FLASHES:,} points. Shorten the run."
            )
        late = 1.0 if model.discrete else _JUST_AFTER
        find, end = partial(_flashes, surface.period, late, transient), end * late**3
    elif isinstance(surface, Firings):
        find = partial(_before_firings, surface.events)
    else:
        find = _LevelCrossings(surface, tolerance, model.discrete)
    for pieces in solution(start(model, tolerance), end, model.states):
        rows = find(pieces)
        yield rows[rows[:, 0] >= transient], pieces.states[pieces.times >= transient]
    if isinstance(surface, Strobe) and model.discrete and end % surface.period == 0:
        yield np.append(end, pieces.last_state)[None], pieces.last_state[None]


def _flashes(period: float, late: float, transient: float, pieces: Pieces) -> Array:
    """The last time is left to the next stretch, which may begin with an event."""
    first, last = pieces.times[[0, -1]]
    times = period * np.arange(math.floor(max(first, transient) / period) - 1, math.floor(last / period) + 2)
    times = times[(times * late >= first) & (times * late < last)]
    return np.column_stack([times, pieces(times * late)])


def _before_firings(events: tuple[int, ...], pieces: Pieces) -> Array:
    rows = pieces.jumps
    rows = rows[np.isin(pieces.fired[rows], events)]
    return np.column_stack([pieces.times[rows], pieces.terms[rows, 0]])


class _LevelCrossings:
    """A state that wavers about the surface by no more than the tolerance is at rest, and does not cross it.

    A jump can end in a peak or a trough, as can a step of a map, but it crosses no plane.
    """

    def __init__(self, surface: Level, tolerance: float, discrete: bool) -> None:
        self._surface, self._wavering, self._discrete = surface, 100 * tolerance, discrete
        self._sign, self._peak, self._extent = 0.0, 0.0, np.empty(0)
        self._approach, self._has_jumped = 0.0, False  # of the stretch before

    def __call__(self, pieces: Pieces) -> Array:
        index, level, signs = self._surface
        course, count = pieces.states[:, index], len(pieces.widths)
        jumps = np.arange(count) if self._discrete else pieces.jumps
        powers, ends = pieces.terms[:, :, index] @ TO_POWERS, np.diff(pieces.times) / pieces.widths
        jumped = np.zeros(count + 1, bool)  # into each step
        if level is None:
            powers = powers[:, :-1] * np.arange(TERMS - 1, 0, -1)
            powers[jumps, -1] = np.diff(course)[jumps]
        else:
            powers[:, -1] -= level
            self._finish_arrivals(powers, course - level, jumps)
            jumped[0], jumped[jumps + 1] = self._has_jumped, np.diff(course)[jumps] != 0
            self._has_jumped = jumped[-1]
        found = np.empty((count * (SAMPLES + 1), 3))
        total, self._sign = sign_changes(powers, ends, self._sign, found)
        rows, fractions, new_signs = found[:total, 0].astype(int), found[:total, 1], found[:total, 2]
        wanted = np.isin(new_signs, signs) & ~(jumped[rows] & (fractions == 0))
        rows, fractions = rows[wanted], fractions[wanted]
        values = pieces.within(rows, fractions)
        if level == 0:
            self._peak = max(self._peak, np.abs(course).max())

        # Each crossing must follow an excursion from its own value since the crossing before it.
        real, begin = np.empty(len(rows), bool), 0
        for k, (row, value) in enumerate(zip(rows, values[:, index])):
            passed = np.append(self._extent, course[begin : row + 2])
            real[k] = np.abs(passed - value).max() > self._wavering * max(abs(value), self._peak)
            begin, self._extent = row + 1, np.empty(0)
        passed = np.append(self._extent, course[begin:])
        self._extent = np.array([passed.min(), passed.max()])
        return np.column_stack([pieces.times[rows] + fractions * pieces.widths[rows], values])[real]

    def _finish_arrivals(self, powers: Array, offsets: Array, jumps: Array) -> None:
        """An event on the plane itself, as at a neuron's threshold, comes after a crossing whatever the rounding."""
        approaches = np.append(self._approach, offsets[:-1])
        sizes = np.maximum(abs(self._surface.level or 0), np.abs(approaches[jumps]))
        for row in jumps[np.abs(offsets[jumps]) <= self._wavering * sizes]:
            # After another event that left the state where it was, the side is that of the crossing already made.
            repeated = row > 0 and offsets[row - 1] == offsets[row]
            powers[row, -1] = 0.0 if repeated else -approaches[row]
        self._approach = approaches[-1]
