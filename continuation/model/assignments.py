"""Read the command line's `name=value` and `name=low:high` arguments against a model.

The keys that come back are the model's own spellings.
"""

import math
from collections.abc import Iterable, Iterator

from continuation.errors import ModelError
from continuation.model.expressions.spelling import plain_signs
from continuation.model.model import Model
from continuation.model.values import has_names, read_number, read_range


def parse_set(model: Model, arguments: Iterable[str], *, option: str = "--set") -> dict[str, float]:
    """Return the parameter values in arguments such as `d=0.4`."""
    return {name: _finite(text, place) for name, text, place in _split(model, arguments, option, "value", False)}


def parse_initial(model: Model, arguments: Iterable[str], *, option: str = "--initial") -> dict[str, float | str]:
    """Return the state values in arguments such as `x=1` or `S=N-1`."""
    given = _split(model, arguments, option, "value", True)
    return {name: text if has_names(text, model._declared) else _finite(text, place) for name, text, place in given}


def parse_vary(model: Model, arguments: Iterable[str], *, option: str = "--vary") -> dict[str, tuple[float, float]]:
    """Return the parameter ranges in arguments such as `K=0.5:5`, in the order given."""
    return {name: read_range(text, place) for name, text, place in _split(model, arguments, option, "low:high", False)}


def parse_bounds(model: Model, arguments: Iterable[str], *, option: str = "--bounds") -> dict[str, tuple[float, float]]:
    """Return the states' bounds in arguments such as `v=-1:1`, `x=0:inf` or `x=0:`."""
    given = _split(model, arguments, option, "low:high", True)
    return {name: read_range(text, place, finite=False) for name, text, place in given}


def state_name(model: Model, name: str) -> str:
    """Return the model's own spelling of a state, or raise ModelError."""
    return model._state_names([name.strip()])[0]


def parameter_name(model: Model, name: str) -> str:
    """Return the model's own spelling of a parameter, or raise ModelError."""
    return model._parameter_names([name.strip()])[0]


def _split(
    model: Model, arguments: Iterable[str], option: str, form: str, states: bool
) -> Iterator[tuple[str, str, str]]:
    seen = set()
    for argument in arguments:
        typed, equals, text = plain_signs(argument).strip().strip("\"'").partition("=")
        if not equals or not typed.strip() or "=" in text:
            raise ModelError(f"{option} takes one name={form} each time it is given, not {argument!r}.")
        try:
            name = (state_name if states else parameter_name)(model, typed)
        except ModelError as error:
            raise ModelError(f"{option} {argument}: {error}") from None
        if name in seen:
            raise ModelError(f"{option} gives '{name}' twice. Keep one.")
        seen.add(name)
        yield name, text, f"{option} {name}"


def _finite(text: str, place: str) -> float:
    value = read_number(text, place)
    if not math.isfinite(value):
        raise ModelError(f"{place} must be a finite number, not {text!r}.")
    return value
