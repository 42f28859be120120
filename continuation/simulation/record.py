"""What is kept of a run, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.simulation.pieces import Pieces

# The numbers kept for the polynomials, and again for the states at the steps: 32 MB each.
MOST_NUMBERS = 4_000_000


class Record:
    """A row is a time followed by the state. The rows are at the `wanted` times, or else at the steps."""

    def __init__(self, state: Array, wanted: Array | None) -> None:
        self.pieces: list[Pieces] = []
        self._wanted = wanted
        self._last = np.append(0.0, state)
        self._blocks = [np.tile(self._last, (int(wanted is None), 1))]
        self._firings = [np.empty((0, 2))]
        self._steps, self._stride, self._terms = 0, 1, 0

    @property
    def time(self) -> float:
        return float(self._last[0])

    def add(self, pieces: Pieces) -> None:
        self._terms += pieces.terms.size
        if self._terms <= MOST_NUMBERS:
            self.pieces.append(pieces)
        else:
            self.pieces.clear()
        if self._wanted is None:
            rows = np.column_stack([pieces.times, pieces.states])[1:]
            block = rows[(-self._steps - 1) % self._stride :: self._stride].copy()
            self._steps += len(rows)
        else:
            # The last time is left to the next stretch, which may begin with an event.
            begin, end = np.searchsorted(self._wanted, pieces.times[[0, -1]])
            block = np.column_stack([self._wanted[begin:end], pieces(self._wanted[begin:end])])
        self._last = np.append(pieces.times[-1], pieces.last_state)
        if len(block):
            self._blocks.append(block)
        if len(jumps := pieces.jumps):
            self._firings.append(np.column_stack([pieces.times[jumps], pieces.fired[jumps]]))
        if self._steps // self._stride * len(self._last) > MOST_NUMBERS:
            self._blocks, self._stride = [np.concatenate(self._blocks)[::2].copy()], 2 * self._stride

    def rows(self) -> Array:
        if self._wanted is not None:
            return np.vstack([*self._blocks, np.tile(self._last, (int(np.sum(self._wanted == self.time)), 1))])
        rows = np.vstack([*self._blocks, *[self._last] * bool(self._steps % self._stride)])
        # The states between several events at one time are no part of the solution.
        between = np.flatnonzero(rows[:-2, 0] == rows[2:, 0]) + 1
        return np.delete(rows, between, axis=0) if len(between) else rows

    def firings(self, names: Sequence[str]) -> dict[str, Array]:
        """Return the times at which the events of each name fired."""
        times, numbers = np.concatenate(self._firings).T
        distinct = {name: place for place, name in enumerate(dict.fromkeys(names))}
        places = np.array([distinct[name] for name in names], dtype=int)[numbers.astype(int)]
        return {name: times[places == place] for name, place in distinct.items()}
