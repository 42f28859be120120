"""The result of a simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.exportable import Exportable
from continuation.model.arguments import state_index
from continuation.model.model import Model


class Ending(StrEnum):
    FINISHED = "finished"
    FAILED = "failed"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Exportable):
    """A solution in time. `trajectory["x"]` is one state at each of `times`.

    Attributes:
        values: one row for each time and one column for each of `model.states`.
        ending: "finished", "failed" or "interrupted".
        message: why it ended early; empty if it did not.
        duration: the time reached.
    """

    model: Model
    times: Array
    values: Array
    ending: Ending
    message: str
    duration: float
    _interpolate: Callable[[Array], Array] = field(kw_only=True)

    @property
    def complete(self) -> bool:
        """Whether the whole duration was simulated."""
        return self.ending == Ending.FINISHED

    def at(self, times: Any) -> dict[str, Any]:
        """Return each state at a time or an array of times, as accurately as at the steps."""
        wanted = checked_times(times, self.duration)
        values = self._interpolate(wanted.ravel()).T
        return {
            name: column.reshape(wanted.shape) if wanted.ndim else float(column[0])
            for name, column in zip(self.model.states, values)
        }

    def __getitem__(self, name: str) -> Array:
        return self.values[:, state_index(self.model, name)]

    def __len__(self) -> int:
        return len(self.times)

    def plot(self, state: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw the view "time" (the default) or "phase"; other options are as in `Diagram.plot`."""
        from continuation.plot.solutions import plot_solution

        return plot_solution(self, state, **options)

    def __repr__(self) -> str:
        return f"<Trajectory of {len(self)} times up to t = {self.duration:g}, {self.ending}>"


def checked_times(times: Any, duration: float) -> Array:
    try:
        wanted = np.array(times, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"The times must be numbers, not {times!r}.") from None
    outside = wanted[~((wanted >= 0) & (wanted <= duration))]
    if outside.size:
        raise ModelError(f"The time {outside[0]:g} is outside the simulation, which runs from 0 to {duration:g}.")
    return wanted
