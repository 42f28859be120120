"""What the iterates of a map, or the states of a forced model after each period, have come to."""

from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.cycles.recurrence import Recurrence
from continuation.space.state_space import StateSpace

Launch = tuple[float, Array]  # the parameter and the start

ESCAPE = 1e9  # times its size: a state that has left for good
NEAR, SETTLED = 0.02, 1e-5  # relative: a return that is worth correcting, and one that shows an attractor
_LONGEST_LAG = 32
_FAINT = 1e-5  # of its size: a state that is dying out, if it is still falling


@dataclass(eq=False)
class IteratedRun:
    """The last iterates from one start, as rows of independent states.

    Attributes:
        period, miss: after how many they come back, and how closely. The period is 0 if they do not.
        dying: the states that fall towards zero, and are left out of that comparison.
        escaped: the run left for infinity, or for where the equations are undefined.
        loop: of a forced model, the solution over those last periods.
        attracted: whether it ended beside an orbit that was solved for and is stable.
        explained: whether the diagram has what it settles on, or has left that out on purpose.
    """

    value: float
    iterates: Array
    period: int
    miss: float
    dying: Array
    escaped: bool = False
    loop: Recurrence | None = None
    attracted: bool = False
    explained: bool = False

    @property
    def settled(self) -> bool:
        return self.miss < SETTLED

    @property
    def orbit(self) -> Array:
        return self.iterates[-max(1, self.period) :] * ~self.dying

    def same_as(self, other: "IteratedRun", sizes: Array) -> bool:
        """Whether it ends on the orbit of another run."""
        if other.value != self.value or not self.period or other.period != self.period:
            return False
        room = 10 * max(self.miss, other.miss, SETTLED) * (np.abs(other.orbit).max(axis=0) + 1e-3 * sizes)
        return bool((np.abs(other.orbit - self.orbit[-1]) <= room).all(axis=1).any())


def returns_of(space: StateSpace, iterates: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """Return the period, the miss and the dying states of each run in (iterates, runs, states).

    The period is the shortest that has settled, or else the shortest that comes near, and at most half the iterates.
    """
    half, magnitudes = len(iterates) // 2, np.abs(iterates)
    late, early = magnitudes[half:].max(axis=0), magnitudes[:half].max(axis=0)
    dying = (late < _FAINT * sizes) & (late <= 0.5 * early)
    # A population can come back from any depth, so its smallness is no sign of agreement.
    floor = np.where(space.populations, 1e-300, 1e-3 * sizes + late)
    # The last iterate alone rules out most periods.
    misses = (np.abs(iterates[-1] - iterates[-2::-1][:half]) / (magnitudes[-1] + floor) * ~dying).max(axis=2)
    for period in np.flatnonzero((misses < NEAR).any(axis=1)) + 1:
        now, before = iterates[-period:], iterates[-2 * period : len(iterates) - period]
        misses[period - 1] = (np.abs(now - before) / (np.abs(now) + floor) * ~dying).max(axis=(0, 2))
    misses = np.nan_to_num(misses, nan=np.inf)
    settled, near = misses < SETTLED, misses < np.minimum(NEAR, 3 * misses.min(axis=0))
    best = np.where(settled.any(axis=0), settled.argmax(axis=0), near.argmax(axis=0))
    return (best + 1) * (settled | near).any(axis=0), misses[best, np.arange(len(best))], dying


def is_regular(iterates: Array) -> bool:
    """Averages with a smooth weight converge faster than any power on a torus, and slowly in chaos (Das and Yorke).

    They are taken of the moves between the closest returns, in which thin bands of chaos show at their full size.
    """
    scaled = iterates / (np.ptp(iterates, axis=0) + 1e-300)
    lag = min(range(1, _LONGEST_LAG + 1), key=lambda lag: np.square(scaled[lag:] - scaled[:-lag]).mean())
    iterates = iterates[lag:] - iterates[:-lag]
    halves = iterates[len(iterates) % 2 :].reshape(2, len(iterates) // 2, -1)
    shares = (np.arange(halves.shape[1]) + 0.5) / halves.shape[1]
    weights = np.exp(-1 / (shares * (1 - shares)))
    halves = (halves - iterates.mean(axis=0)) / (
        np.ptp(iterates, axis=0) + 1e-6 * np.abs(iterates).max(axis=0) + 1e-300
    )
    first, second = weights @ np.concatenate([halves, halves**2], axis=2) / weights.sum()
    return bool(np.abs(second - first).max() < 3e-4)
