"""Check the arguments that public functions share."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from continuation.errors import ModelError, suggestion
from continuation.model.model import Model
from continuation.model.values import checked_range

MOST_EFFORT = 1e4  # more counts as this, at which the budgets are minutes each and the lists of starts still small


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not {model!r}. Read a file or a catalogue name with load_model.")
    if model._refusal:
        raise ModelError(model._refusal)
    return model


def checked_name(parameter: Any) -> str:
    if not isinstance(parameter, str):
        raise ModelError(f"Give one parameter by its name, as in 'K', not {parameter!r}.")
    return parameter


def checked_ranges(model: Model, ranges: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    for name in ranges:
        model._parameter_index(name)
    return {name: checked_range(ends, f"The range of '{name}'") for name, ends in ranges.items()}


def state_index(model: Model, name: str) -> int:
    if name not in model.states:
        raise ModelError(
            f"The model has no state {name!r}.{suggestion(str(name), model.states)} "
            f"Its states are: {', '.join(model.states[:20])}{' and more' if len(model.states) > 20 else ''}."
        )
    return model.states.index(name)


def checked_number(value: Any, name: str, low: float = 0.0, high: float = math.inf) -> float:
    """Return `value` as a finite number above 0 and within [low, high], or raise ModelError."""
    try:
        number = math.nan if isinstance(value, bool | str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (0 < number < math.inf and low <= number <= high):
        wanted = f"a number from {low:g} to {high:g}" if low else "a finite number above 0"
        raise ModelError(f"The {name} must be {wanted}, not {value!r}.")
    return number


def whole_number(value: Any, what: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        wanted = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise ModelError(f"{what} must be a whole number {wanted}, not {value!r}.")
    return int(value)


def checked_search(effort: Any, time_limit: Any, progress: Any) -> tuple[float, float | None]:
    """Check the options that `explore` and `explore_plane` share, and return the two numbers as floats."""
    for name, number in {"effort": effort, "time_limit": 1 if time_limit is None else time_limit}.items():
        if not (isinstance(number, Real) and 0 < float(number) < math.inf):
            raise ModelError(f"{name} must be a positive number, not {number!r}.")
    if progress is not None and not callable(progress):
        raise ModelError(f"progress must be a function that takes a line of text, such as print, not {progress!r}.")
    return float(effort), None if time_limit is None else float(time_limit)


def checked_tolerance(tolerance: Any) -> float:
    return checked_number(tolerance, "tolerance", 1e-15, 0.1)


def checked_span(transient: Any, duration: Any) -> tuple[float, float]:
    """Return the transient, which may be 0 and is a quarter of the duration if None, and the duration."""
    duration = checked_number(duration, "duration")
    if transient is None:
        return duration / 4, duration
    return 0.0 if np.array_equal(transient, 0) else checked_number(transient, "transient, unless it is 0,"), duration
