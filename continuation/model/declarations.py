"""Check the tables that a model is made of."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from continuation.errors import ModelError
from continuation.model.entries import about
from continuation.model.expressions import limits
from continuation.model.expressions.parser import names_in
from continuation.model.expressions.spelling import plain_name
from continuation.model.values import read_number


def checked_table(given: Any, section: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"[{section}] must map names to values, but it is a {type(given).__name__}.")
    return given or {}


def checked_texts(given: Any, section: str) -> dict[str, str]:
    for name, text in checked_table(given, section).items():
        if type(text) is not str and (isinstance(text, bool) or not isinstance(text, str | int | float)):
            with about(section, name):
                raise ModelError(f"'{name}' under [{section}] must be an expression in quotes, not {text!r}.")
    return {name: str(text) for name, text in checked_table(given, section).items()}


def finite_number(value: Any, place: str) -> float:
    number = read_number(value, place) if isinstance(value, str) else math.nan
    if not isinstance(value, str | bool):
        with suppress(TypeError, ValueError, OverflowError):
            number = float(value)
    if not math.isfinite(number):
        raise ModelError(f"{place} must be a finite number, not {value!r}.")
    return number


def check_declarations(**sections: Iterable[str]) -> None:
    roles: dict[str, str] = {}
    for section, names in sections.items():
        role = "state" if section == "equations" else section.removesuffix("s")
        for name in names:
            plain = type(name) is str and name.isascii() and name.isidentifier() and len(name) <= limits.NAME_LENGTH
            if plain and name != "t" and name not in roles:  # as nearly all are, and there may be thousands
                roles[name] = role
                continue
            with about(section, name):
                if not isinstance(name, str) or not plain_name(name).isidentifier() or names_in(name) != [name]:
                    raise ModelError(
                        f"{name!r} cannot name a {role}. Use letters, digits and '_', starting with a letter."
                    )
                if len(name) > limits.NAME_LENGTH:
                    raise ModelError(f"The name '{name[:30]}...' is longer than {limits.NAME_LENGTH} characters.")
                if plain_name(name) == "t":
                    raise ModelError(f"'t' is the time and cannot name a {role}. Choose another name.")
                if name in roles:
                    raise ModelError(f"'{name}' is both a {roles[name]} and a {role}. Rename or remove one.")
            roles[name] = role


def listed(names: Iterable[str], most: int = 20) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
