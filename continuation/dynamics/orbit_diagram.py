"""Orbit diagrams: what a simulation settles on, against a parameter."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.crossings import crossings
from continuation.dynamics.surfaces import Level, Strobe, Surface, read_surface
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_tolerance, whole_number
from continuation.model.model import Model
from continuation.model.values import checked_range
from continuation.simulation.start import carried_names, checked_lengths, starting_point
from continuation.simulation.trajectory import carried_quantity

_AT_REST = 1e-3  # the relative range of a state that has stopped moving


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram:
    """Points to scatter: `orbits[parameter]` against `orbits[state]`, or against any formula.

    Attributes:
        parameter_values, values: each point's value of `parameter`, and its row of `model.states`.
        at_rest: which points are not crossings but the end of a run that had stopped moving.
        failures: a message for each value of the parameter whose run failed or was never finished.
    """

    model: Model
    parameter: str
    parameter_values: Array
    values: Array
    at_rest: Array
    failures: dict[float, str]
    _runs: list[tuple[Model, Array]] = field(kw_only=True)  # each with its rows of time and `carried_names`

    def __getitem__(self, name: str) -> Array:
        if name == self.parameter:
            return self.parameter_values
        runs = self._runs or [(self.model, np.empty((0, 1 + len(self.model.states))))]
        return np.concatenate([carried_quantity(model, name, rows[:, 1:], rows[:, 0]) for model, rows in runs])

    def __len__(self) -> int:
        return len(self.parameter_values)

    def __repr__(self) -> str:
        return f"<OrbitDiagram in {self.parameter}: {len(self)} points, {len(self.failures)} failures>"


def orbit_diagram(
    model: Model,
    parameter: str,
    range: Sequence[float],
    surface: Mapping[str, float | str] | str | None,
    duration: float,
    *,
    samples: int = 200,
    points: int = 200,
    transient: float | None = None,
    direction: str = "up",
    tolerance: float = 1e-8,
) -> OrbitDiagram:
    """Take a Poincaré section at each of `samples` evenly spaced values of a parameter, always from `initial`.

    Args:
        surface, duration, direction: as in `poincare_section`; `{"x": "max"}` gives the usual diagram of peaks,
            and None that of a map or a forced model.
        points: the most crossings kept at each value, counted from the end.
        transient: the time left out at the start of each run; as long as `duration` by default.

    A run that comes to rest without a crossing gives its last state. A failed run loses no other.
    """
    checked_model(model)._parameter_index(parameter)
    tolerance = checked_tolerance(tolerance)
    transient, duration = checked_lengths(model, duration if transient is None else transient, duration)
    grid = np.linspace(
        *checked_range(range, f"The range of '{parameter}'"), whole_number(samples, "`samples`", 1)
    ).tolist()
    models, points = [model.with_parameters({parameter: value}) for value in grid], whole_number(points, "`points`", 1)
    read_surface(models[len(models) // 2], surface, direction)  # a bad surface is not a failure of each run
    runs: dict[float, tuple[Array, bool]] = {}
    failures: dict[float, str] = {}
    try:
        for value, varied in zip(grid, models):
            try:
                plane = read_surface(varied, surface, direction)  # a period may follow the parameter
                runs[value] = _settled(varied, plane, transient, duration, tolerance, points)
            except (ComputationError, ModelError) as error:
                failures[value] = str(error)
    except KeyboardInterrupt:
        failures = {value: failures.get(value, "Interrupted.") for value in grid if value not in runs}
    if failures:
        value, message = next(iter(failures.items()))
        summary = f"{len(failures)} of {len(grid)} runs gave no result. At {parameter} = {value:g}: {message}"
        warnings.warn(summary, RuntimeWarning, stacklevel=2)
    counts, size = [len(rows) for rows, _ in runs.values()], len(model.states)
    values = np.vstack([np.empty((0, size)), *[rows[:, 1 : 1 + size] for rows, _ in runs.values()]])
    kept = [(varied, runs[value][0]) for value, varied in zip(grid, models) if value in runs]
    at_rest = np.repeat(np.array([rests for _, rests in runs.values()], dtype=bool), counts)
    return OrbitDiagram(model, parameter, np.repeat(list(runs), counts), values, at_rest, failures, _runs=kept)


def _settled(
    model: Model, surface: Surface, transient: float, duration: float, tolerance: float, points: int
) -> tuple[Array, bool]:
    """Return one run's points as rows of time and state, and whether they are a state of rest."""
    kept = np.empty((0, 1 + len(carried_names(model))))
    low, high = np.full(kept.shape[1] - 1, np.inf), np.full(kept.shape[1] - 1, -np.inf)
    for rows, states in crossings(model, surface, transient, duration, tolerance):
        kept = np.vstack([kept, rows])[-points:]
        low, high = np.vstack([low, states]).min(axis=0), np.vstack([high, states]).max(axis=0)
    if len(kept):
        return kept, False
    if isinstance(surface, Strobe):
        raise ModelError(f"The duration, {duration:g}, is shorter than the period, {surface.period:g}.")
    # With peaks, no crossing means a steady approach. Otherwise it may also mean an orbit that misses the surface.
    if not isinstance(surface, Level):
        rests = bool(np.all(high - low <= _AT_REST * np.maximum(np.abs(high), np.abs(starting_point(model)[0]))))
    else:
        size = max(abs(high[surface.state]), abs(surface.level or 0.0))
        rests = surface.level is None or bool((high - low)[surface.state] <= _AT_REST * size)
    return (np.append(transient + duration, states[-1])[None] if rests else kept), rests
