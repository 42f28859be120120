"""Work out how to call a user's right-hand side."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from continuation.errors import ModelError, suggestion

_TIME_NAMES = ("t", "time", "_t", "_")


class _Bundle(dict[str, Any]):
    """All parameters in one argument, which serves as p["a"], as p.a, as p[0] and in a, b = p."""

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, str):
            raise ModelError(f"it reads the parameter '{key}', which has no value.{suggestion(key, self.keys())}")
        return list(self.values())[key]

    def __getattr__(self, name: str) -> Any:
        if name not in self.keys():
            raise AttributeError(f"there is no parameter '{name}'.{suggestion(name, self.keys())}")
        return self[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())


class Signature:
    """Calls f(t, y, a, b), f(t, y, p) or odeint's f(y, t, ...). With delays, `past` follows t and y.

    `parameters` are the real numbers among the values given and the function's defaults. Any other value, such as a
    matrix, is in `constants` and is passed as it is.
    """

    def __init__(self, function: Callable[..., Any], given: Mapping[str, Any], delayed: bool) -> None:
        self.title = f"The function '{getattr(getattr(function, 'func', function), '__name__', 'given')}'"
        try:
            listed = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise ModelError(f"Expected a function f(t, y, ...), not a {type(function).__name__}.") from None
        leading = 3 if delayed else 2
        positional = [p for p in listed if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        if len(positional) < leading:
            form = "f(t, y, past, ...)" if delayed else "f(t, y, ...)"
            raise ModelError(f"{self.title} must have the form {form}, as for solve_ivp.")
        self.swapped = listed[1].name in _TIME_NAMES and listed[0].name not in _TIME_NAMES
        self.rest = listed[leading:]
        named = {p.name: p for p in self.rest if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        fixed = function.keywords if isinstance(function, partial) else {}
        defaults = {name: p.default for name, p in named.items() if p.default is not p.empty}
        self.values = dict(given) | {name: value for name, value in defaults.items() if name not in given}
        self.parameters = {
            name: value
            for name, value in self.values.items()
            if _is_number(value) and (name in given or name not in fixed)
        }
        self.unnamed = [name for name in given if name not in named]
        missing = [name for name in named if name not in self.values]
        self.bundle = missing[0] if len(missing) == len(named) - len(defaults) == 1 and self.unnamed else None
        if missing and not self.bundle:
            raise ModelError(
                f"{self.title} takes '{missing[0]}', which has no value.{suggestion(missing[0], self.unnamed)} "
                "Give it one in `parameters`."
            )

    @property
    def unused(self) -> list[str]:
        """The parameters that the function has no way to receive."""
        takes_any = self.bundle or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in self.rest)
        return [] if takes_any else self.unnamed

    def call(self, function: Callable[..., Any], time: Any, state: Any, past: Any, values: Mapping[str, Any]) -> Any:
        values = {**self.values, **values}
        others = {name: values[name] for name in self.unnamed}
        arguments = [state, time] if self.swapped else [time, state]
        keywords: dict[str, Any] = {}
        if past is not None:
            arguments.append(past)
        for p in self.rest:
            if p.kind == p.VAR_POSITIONAL:
                arguments += others.values()
            elif p.kind == p.VAR_KEYWORD:
                keywords |= others
            else:
                value = _Bundle(others) if p.name == self.bundle else values[p.name]
                if p.kind == p.KEYWORD_ONLY:
                    keywords[p.name] = value
                else:
                    arguments.append(value)
        return function(*arguments, **keywords)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.bool_)
