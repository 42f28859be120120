"""Iterate a map from many starts at once."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.diagram.iterated.runs import ESCAPE, IteratedRun, Launch, returns_of
from continuation.engine.follow import Clock
from continuation.engine.window import Window

_COMPARED = 64  # iterates, so that periods up to half as many are seen
_APART = 1e-8  # scaled: the distance of the companion whose parting gives the exponent
_BLOCKS = 10


class Iterator:
    """Every start has its row, with its own parameters. One that escapes stays where it last was finite."""

    def __init__(self, window: Window, launches: Sequence[Launch], clock: Clock, twins: bool = False) -> None:
        self.window, self.space, self.clock = window, window.space, clock
        self.values = np.array([value for value, _ in launches])
        self._step, self._limit = self.space.field.advanced.rates, ESCAPE * window.extents
        self._rows = np.hstack([[start for _, start in launches], self.space.parameter_rows(self.values[:, None])])
        self._rows = np.tile(self._rows, (1 + twins, 1))
        self.states, self.escaped = self._rows[:, : self.space.size], np.zeros(len(self._rows), dtype=bool)

    def step(self) -> None:
        new = self._step(self._rows, self.space.parameters)
        within = (np.abs(new) < self._limit).all(axis=1)
        np.copyto(self.states, new, where=(~self.escaped & np.isfinite(new).all(axis=1))[:, None])
        self.escaped |= ~within

    def iterates(self, count: int, skipped: int = 0) -> Array:
        """Return (count, starts, states)."""
        kept = np.empty((count, len(self.values), self.space.size))
        for k in range(-skipped, count):
            if k >= 0 or k % 64 or not self.clock.end():
                self.step()
            if k >= 0:
                kept[k] = self.states[: len(self.values)]
        return kept

    def runs(self, iterates: Array) -> list[IteratedRun]:
        periods, misses, dying = returns_of(self.space, iterates[-_COMPARED:], self.window.sizes)
        periods, misses = (
            periods * ~self.escaped[: len(periods)],
            np.where(self.escaped[: len(periods)], np.inf, misses),
        )
        columns = self.values.tolist(), iterates.transpose(1, 0, 2), periods.tolist(), misses.tolist(), dying
        return list(map(IteratedRun, *columns, self.escaped.tolist()))


def short_runs(window: Window, launches: Sequence[Launch], clock: Clock, transient: int) -> list[IteratedRun]:
    iterator = Iterator(window, launches, clock)
    return iterator.runs(iterator.iterates(_COMPARED, transient))


def long_runs(
    window: Window, launches: Sequence[Launch], clock: Clock, count: int
) -> tuple[list[IteratedRun], Array, Array]:
    """Return the runs, with the greatest exponent of each and its standard error, by Benettin's method."""
    iterator, size, sizes = Iterator(window, launches, clock, twins=True), len(launches), window.sizes
    iterator.iterates(0, count)
    own, twin = iterator.states[:size], iterator.states[size:]
    offsets = np.tile(np.cos(np.arange(1.0, len(sizes) + 1) ** 2), (size, 1))
    kept, growth = np.empty((count, *own.shape)), np.empty((count, size))
    for k in range(count):
        # A population that is absent stays so, and a rare one is compared on its own scale.
        scale = np.where(window.space.populations, np.abs(own), sizes + np.abs(own))
        twin[:] = own + _APART * scale * offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-300)
        iterator.step()
        scale = np.where(window.space.populations, np.abs(own), sizes + np.abs(own))
        offsets = (twin - own) / (_APART * scale + 1e-300) + 1e-30
        kept[k], growth[k] = own, np.log(np.linalg.norm(offsets, axis=1))
    blocks = growth[count % _BLOCKS :].reshape(_BLOCKS, -1, size).mean(axis=1)
    return iterator.runs(kept), blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / _BLOCKS**0.5
