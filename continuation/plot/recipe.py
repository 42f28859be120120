"""Say how to compute a result again, to someone who has only its page."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from continuation.model.catalogue import sources
from continuation.model.model import Model

_DEFAULTS = {"effort": 1.0, "doublings": 3, "time_limit": None}


def recipe(
    command: str, model: Model, ranges: Mapping[str, tuple[float, float]], settings: Mapping[str, Any]
) -> tuple[str, str]:
    """Return the command line, and the model as TOML unless it is a built-in one with other numbers."""
    if model._parsed.graph.function:
        return "This model calls a Python function, so only its own script can compute it again.", ""
    built_in = _built_in(model)
    words = ["continuation", command, "model.toml" if built_in is None else model.name]
    changes = [("--vary", name, ends) for name, ends in ranges.items()]
    for option, part in (("--set", "parameters"), ("--bounds", "bounds"), ("--initial", "initial")):
        before = getattr(built_in or model, part)
        changes += [(option, name, value) for name, value in getattr(model, part).items() if value != before.get(name)]
    for option, name, value in changes:
        words += [option, f"{name}={':'.join(map(_number, value if isinstance(value, tuple) else [value]))}"]
    for name, default in _DEFAULTS.items():
        if settings.get(name, default) != default:
            words += [f"--{name.replace('_', '-')}", _number(settings[name])]
    words += ["--no-cycles"] * (not settings.get("cycles", True))
    return shlex.join([*words, "--out", f"{command}.html"]), _toml(model) if built_in is None else ""


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _built_in(model: Model) -> Model | None:
    def form(each: Model) -> tuple[Any, ...]:
        return (
            each.states,
            each.equations,
            each.definitions,
            each.history,
            set(each.parameters),
            each._formulas.texts,
            each.events,
            each.discrete,
        )

    for source in sources():
        if source.origin != "built in":
            break
        if source.name == model.name and form(found := source.load()) == form(model):
            return found if found.initial.keys() <= model.initial.keys() else None
    return None


def _toml(model: Model) -> str:
    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(text, value))}]"
        if isinstance(value, Mapping):
            return f"{{ {', '.join(entries(value))} }}"
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else repr(float(value))

    def entries(table: Mapping[str, Any]) -> list[str]:
        return [f"{key if key.isascii() else text(key)} = {text(value)}" for key, value in table.items()]

    arguments = model._arguments()
    blocks = entries({key: arguments[key] for key in ("discrete", "forcing_period") if key in arguments})
    arguments["boundary"] = {
        key: arguments[key] for key in ("variable", "interval", "left", "right") if key in arguments
    }
    for section in ("equations", "definitions", "parameters", "bounds", "initial", "history", "boundary", "guess"):
        if arguments.get(section):
            blocks.append("\n".join([f"[{section}]", *entries(arguments[section])]))
    blocks += ["\n".join(["[[events]]", *entries(event)]) for event in model.events]
    return "\n\n".join(blocks)
