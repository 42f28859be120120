"""Poincaré sections."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.crossings import crossings
from continuation.dynamics.surfaces import read_surface
from continuation.errors import ComputationError
from continuation.model.arguments import checked_model, checked_tolerance
from continuation.model.model import Model
from continuation.simulation.start import carried_names, checked_lengths
from continuation.simulation.trajectory import carried_quantity


@dataclass(frozen=True, eq=False, repr=False)
class Section:
    """The points at which a solution crossed a surface. `section["x"]` is a state or a formula at each of `times`.

    Attributes:
        values: one row for each crossing and one column for each of `model.states`.
        message: why the run ended early; empty if it did not.
    """

    model: Model
    times: Array
    values: Array
    message: str
    _carried: Array = field(kw_only=True)  # `values`, and the parameters that events set

    @property
    def complete(self) -> bool:
        return not self.message

    def __getitem__(self, name: str) -> Array:
        return carried_quantity(self.model, name, self._carried, self.times)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Section of {len(self)} points{'' if self.complete else ', ended early'}>"


def poincare_section(
    model: Model,
    surface: Mapping[str, float | str] | str | None,
    duration: float,
    *,
    transient: float | None = None,
    direction: str = "up",
    tolerance: float = 1e-9,
) -> Section:
    """Simulate for `transient` and then `duration`, and return the crossings of a surface during the second.

    Args:
        surface: `{"x": 4.5}` for the plane x = 4.5, or `{"x": "max"}` or `{"x": "min"}` for the peaks or troughs of x.
            `{"t": 24}` takes the state every 24 units of time, and an event's name takes it just before each firing.
            None means once in each period of the forcing, or else each iterate of a map, or else each firing.
        transient: the time left out at the start; a quarter of `duration` by default.
        direction: "up", "down" or "both", the way in which a plane is crossed.

    A run that fails or is interrupted warns and returns the crossings so far.
    """
    plane = read_surface(checked_model(model), surface, direction)
    transient, duration = checked_lengths(model, transient, duration)
    found, message = [np.empty((0, len(carried_names(model)) + 1))], ""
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
    return Section(
        model, table[:, 0].copy(), table[:, 1 : 1 + len(model.states)].copy(), message, _carried=table[:, 1:]
    )
