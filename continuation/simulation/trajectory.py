"""The result of a simulation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.exportable import Exportable
from continuation.model.model import Model
from continuation.model.quantities import Past, quantity
from continuation.simulation.start import carried_names, parameter_values, past_states, set_parameters


class Ending(StrEnum):
    FINISHED = "finished"
    FAILED = "failed"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Exportable):
    """A solution in time. `trajectory["x"]` is a state, a definition or a formula at each of `times`.

    Attributes:
        values: one row for each time and one column for each of `model.states`.
        ending: "finished", "failed" or "interrupted".
        message: why it ended early; empty if it did not.
        duration: the time reached.
        events: the times at which each event fired, by its name, or else by its number from "1".
    """

    model: Model
    times: Array
    values: Array
    ending: Ending
    message: str
    duration: float
    events: Mapping[str, Array] = field(kw_only=True, default_factory=dict)
    _set_parameters: Array | None = field(kw_only=True, default=None)  # those that events set, at each of `times`
    _interpolate: Callable[[Array], Array] = field(kw_only=True)  # of |t|; the states, then those parameters

    @property
    def complete(self) -> bool:
        """Whether the whole duration was simulated."""
        return self.ending == Ending.FINISHED

    def at(self, times: Any) -> dict[str, Any]:
        """Return each state at a time or an array of times, as accurately as at the steps.

        The parameters that events set are there too. At the time of an event, the values are those after it.
        """
        wanted = checked_times(self.model, times, self.duration)
        values = self._interpolate(np.abs(wanted.ravel())).T
        return {
            name: column.reshape(wanted.shape) if wanted.ndim else float(column[0])
            for name, column in zip(carried_names(self.model), values)
        }

    def __getitem__(self, name: str) -> Array:
        if isinstance(name, str) and name in self.model.states:
            return self.values[:, self.model.states.index(name)]
        rows = self.values if self._set_parameters is None else np.hstack([self.values, self._set_parameters])
        return carried_quantity(self.model, name, rows, self.times, self._past)

    def _sampled(self, names: Sequence[str], times: Array) -> Array:
        """Return one row for each quantity, at times in the order of the run. A repeated time gives both sides."""
        if times is self.times:
            return np.array([self[name] for name in names])
        elapsed = np.clip(times * np.sign(self.duration), 0.0, abs(self.duration))
        before = np.flatnonzero(elapsed[:-1] == elapsed[1:])
        elapsed[before] = np.nextafter(elapsed[before], 0.0)
        rows = self._interpolate(elapsed)
        return np.array([carried_quantity(self.model, name, rows, times, self._past) for name in names])

    def _past(self, times: Array) -> Array:
        early = times * np.sign(self.duration or 1) < 0
        if self.duration < 0 and (times < self.duration).any():
            raise ModelError("A run backwards has no past at its end, so a formula in it cannot have a delayed state.")
        rows = self._interpolate(np.where(early, 0.0, np.abs(times)))
        rows[early] = past_states(self.model, times[early])
        return rows[:, : len(self.model.states)]

    def __len__(self) -> int:
        return len(self.times)

    def plot(self, state: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw states or formulas in the view "time" (the default), "phase" or, for a map of one state, "cobweb".

        Other options are as in `Diagram.plot`.
        """
        from continuation.plot.trajectories import plot_trajectory

        return plot_trajectory(self, state, **options)

    def __repr__(self) -> str:
        return f"<Trajectory of {len(self)} times up to t = {self.duration:g}, {self.ending}>"


def _forgotten(times: Array) -> Array:
    raise ModelError("Only a trajectory keeps its past, so a formula here cannot have a delayed state.")


def carried_quantity(model: Model, name: str, rows: Array, times: Array, past: Past = _forgotten) -> Array:
    """Return a quantity at each of `rows`, whose columns are the `carried_names`."""
    size, parameters = len(model.states), parameter_values(model)
    if rows.shape[1] > size:
        parameters = np.tile(parameters, (len(rows), 1))
        parameters[:, list(map(model._parameter_index, set_parameters(model)))] = rows[:, size:]
    return quantity(model, name)(rows[:, :size], parameters, times, past)


def checked_times(model: Model, times: Any, duration: float) -> Array:
    try:
        wanted = np.array(times, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"The times must be numbers, not {times!r}.") from None
    outside = wanted[~((wanted >= min(duration, 0)) & (wanted <= max(duration, 0)))]
    if outside.size:
        raise ModelError(f"The time {outside[0]:g} is outside the simulation, which runs from 0 to {duration:g}.")
    if model.discrete and (between := wanted[wanted % 1 != 0]).size:
        raise ModelError(f"The time of a map counts iterations, so it must be a whole number, not {between[0]}.")
    return wanted
