"""Orbit diagrams: what a simulation settles on, against a parameter."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.sections import Surface, crossings
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_span, checked_tolerance, state_index, whole_number
from continuation.model.model import Model
from continuation.model.values import checked_range


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram:
    """Points to scatter: `orbits[parameter]` against `orbits[state]`.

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

    def __getitem__(self, name: str) -> Array:
        return self.parameter_values if name == self.parameter else self.values[:, state_index(self.model, name)]

    def __len__(self) -> int:
        return len(self.parameter_values)

    def __repr__(self) -> str:
        return f"<OrbitDiagram in {self.parameter}: {len(self)} points, {len(self.failures)} failures>"


def orbit_diagram(
    model: Model,
    parameter: str,
    range: Sequence[float],
    surface: Mapping[str, float | str],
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
        surface, duration, direction: as in `poincare_section`; `{"x": "max"}` gives the usual diagram of peaks.
        points: the most crossings kept at each value, counted from the end.
        transient: the time left out at the start of each run; as long as `duration` by default.

    A run that comes to rest without a crossing gives its last state. A failed run loses no other.
    """
    checked_model(model)._parameter_index(parameter)
    plane, tolerance = Surface.read(model, surface, direction), checked_tolerance(tolerance)
    transient, duration = checked_span(duration if transient is None else transient, duration)
    grid = np.linspace(
        *checked_range(range, f"The range of '{parameter}'"), whole_number(samples, "`samples`", 1)
    ).tolist()
    models, points = [model.with_parameters({parameter: value}) for value in grid], whole_number(points, "`points`", 1)
    runs: dict[float, tuple[Array, bool]] = {}
    failures: dict[float, str] = {}
    try:
        for value, varied in zip(grid, models):
            try:
                runs[value] = _settled(varied, plane, transient, duration, tolerance, points)
            except (ComputationError, ModelError) as error:
                failures[value] = str(error)
    except KeyboardInterrupt:
        failures = {value: failures.get(value, "Interrupted.") for value in grid if value not in runs}
    if failures:
        value, message = next(iter(failures.items()))
        summary = f"{len(failures)} of {len(grid)} runs gave no result. At {parameter} = {value:g}: {message}"
        warnings.warn(summary, RuntimeWarning, stacklevel=2)
    counts = [len(states) for states, _ in runs.values()]
    values = np.vstack([np.empty((0, len(model.states))), *[states for states, _ in runs.values()]])
    at_rest = np.repeat(np.array([rests for _, rests in runs.values()], dtype=bool), counts)
    return OrbitDiagram(model, parameter, np.repeat(list(runs), counts), values, at_rest, failures)


def _settled(
    model: Model, surface: Surface, transient: float, duration: float, tolerance: float, points: int
) -> tuple[Array, bool]:
    """Return one run's points, and whether they are a state of rest."""
    kept, column = np.empty((0, len(model.states))), surface.index
    low, high = np.inf, -np.inf
    for rows, states in crossings(model, surface, transient, duration, tolerance):
        kept = np.vstack([kept, rows[:, 1:]])[-points:]
        low, high = states[:, column].min(initial=low), states[:, column].max(initial=high)
    # With peaks, no crossing means a steady approach. With a plane, it may also mean an orbit that misses it.
    size = max(abs(high), abs(surface.level or 0.0))
    rests = not len(kept) and (surface.level is None or high - low <= 1e-3 * size)
    return (states[-1:] if rests else kept), rests
