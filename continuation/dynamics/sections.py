"""Poincaré sections."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.roots import SAMPLES, sign_changes
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_span, checked_tolerance, state_index
from continuation.model.model import Model
from continuation.simulation.pieces import solution
from continuation.simulation.start import start
from continuation.simulation.tableaus import TERMS, TO_POWERS

_LEVEL_SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_SLOPE_SIGNS = {"max": (-1,), "min": (1,)}


@dataclass(frozen=True, eq=False, repr=False)
class Section:
    """The points at which a solution crossed a surface. `section["x"]` is one state at each of `times`.

    Attributes:
        values: one row for each crossing and one column for each of `model.states`.
        message: why the run ended early; empty if it did not.
    """

    model: Model
    times: Array
    values: Array
    message: str

    @property
    def complete(self) -> bool:
        return not self.message

    def __getitem__(self, name: str) -> Array:
        return self.values[:, state_index(self.model, name)]

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Section of {len(self)} points{'' if self.complete else ', ended early'}>"


@dataclass(frozen=True)
class Surface:
    """Where a state less `level`, or with no level the state's rate, takes on one of `signs`."""

    index: int
    level: float | None
    signs: tuple[int, ...]

    @staticmethod
    def read(model: Model, surface: Any, direction: str) -> "Surface":
        if not isinstance(surface, Mapping) or len(surface) != 1:
            raise ModelError(f'A surface is one state with a value, as in {{"{model.states[0]}": 1}}, not {surface!r}.')
        if not isinstance(direction, str) or direction not in _LEVEL_SIGNS:
            raise ModelError(f'The direction must be "up", "down" or "both", not {direction!r}.')
        ((name, level),) = surface.items()
        index = state_index(model, name)
        if isinstance(level, str) and level in _SLOPE_SIGNS:
            return Surface(index, None, _SLOPE_SIGNS[level])
        if not isinstance(level, int | float | np.integer | np.floating) or not np.isfinite(level):
            raise ModelError(f'The surface\'s value of \'{name}\' must be a number, "max" or "min", not {level!r}.')
        return Surface(index, float(level), _LEVEL_SIGNS[direction])


def poincare_section(
    model: Model,
    surface: Mapping[str, float | str],
    duration: float,
    *,
    transient: float | None = None,
    direction: str = "up",
    tolerance: float = 1e-9,
) -> Section:
    """Simulate for `transient` and then `duration`, and return the crossings of a surface during the second.

    Args:
        surface: `{"x": 4.5}` for the plane x = 4.5, or `{"x": "max"}` or `{"x": "min"}` for the peaks or troughs of x.
        transient: the time left out at the start; a quarter of `duration` by default.
        direction: "up", "down" or "both", the way in which a plane is crossed.

    A run that fails or is interrupted warns and returns the crossings so far.
    """
    plane = Surface.read(checked_model(model), surface, direction)
    transient, duration = checked_span(transient, duration)
    found, message = [np.empty((0, len(model.states) + 1))], ""
    try:
        for rows, _ in crossings(model, plane, transient, duration, checked_tolerance(tolerance)):
            if len(rows):
                found.append(rows)
    except ComputationError as error:
        message = str(error)
    except KeyboardInterrupt:
        message = "The simulation was interrupted."
    if message:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    table = np.vstack(found)
    return Section(model, table[:, 0].copy(), table[:, 1:].copy(), message)


def crossings(
    model: Model, surface: Surface, transient: float, duration: float, tolerance: float
) -> Iterator[tuple[Array, Array]]:
    """Yield for each stretch of a run its crossings, as rows of time and state, and its states after the transient.

    A state that wavers about the surface by no more than the tolerance is at rest, and does not cross it.
    """
    sign, peak, extent = 0.0, 0.0, np.empty(0)
    for pieces in solution(start(model, tolerance), transient + duration, model.states):
        powers = pieces.terms[:, :, surface.index] @ TO_POWERS
        if surface.level is None:
            powers = powers[:, :-1] * np.arange(TERMS - 1, 0, -1)
        else:
            powers[:, -1] -= surface.level
        found = np.empty((len(powers) * (SAMPLES + 1), 3))
        count, sign = sign_changes(powers, np.diff(pieces.times) / pieces.widths, sign, found)
        found = found[:count][np.isin(found[:count, 2], surface.signs)]
        rows = found[:, 0].astype(int)
        times = pieces.times[rows] + found[:, 1] * pieces.widths[rows]
        values, states = pieces(times), pieces.states
        if surface.level == 0:
            peak = max(peak, np.abs(states[:, surface.index]).max())

        # Each crossing must follow an excursion from its own value since the crossing before it.
        real, begin = times >= transient, 0
        for k, (row, value) in enumerate(zip(rows, values[:, surface.index])):
            passed = np.append(extent, states[begin : row + 2, surface.index])
            real[k] &= np.abs(passed - value).max() > 100 * tolerance * max(abs(value), peak)
            begin, extent = row + 1, np.empty(0)
        passed = np.append(extent, states[begin:, surface.index])
        extent = np.array([passed.min(), passed.max()])
        yield np.column_stack([times, values])[real], states[pieces.times >= transient]
