"""Read the project's own model files.

They are TOML, read a line at a time: tomllib gives no line for an entry, and refuses what people type, such as
α = .5 or a formula without quotes. Strings and inline tables still go through tomllib.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from continuation.errors import ModelError, suggestion
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.entries import entry_of
from continuation.model.expressions import limits
from continuation.model.expressions.spelling import plain_signs
from continuation.model.model import Model
from continuation.model.readers.source import SourceFile
from continuation.model.readers.toml_inline import Inline, Path

_TABLES = ("equations", "definitions", "parameters", "bounds", "initial", "history", "boundary", "guess")
_BOUNDARY = ("interval", "left", "right", "variable")  # under [boundary], or at the top of the file
_EVENTS = ("events", "event")
_SETTINGS = ("name", "description", "discrete", "forcing_period")
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_HEADER = re.compile(r"\[([^\[\]#]*)\]\s*(?:#.*)?")
_EVENT_HEADER = re.compile(r"(?i)\[\[?\s*+events?\s*+(\.\s*+set\s*+)?\]\]?\s*+(?:#.*)?")
_FLAGS = ("persistent", "at_start", "values_at_trigger")
_SIMPLE_STRING = re.compile(r'"([^"\\]*+)"\s*(?:#.*)?')
_RATE = re.compile(r"(\w+)'|d(\w+) */ *d\w+")
_EXAMPLE = '{when = "v > 30", set = {v = "c"}}'


def read(source: SourceFile) -> Model:
    content: dict[str, Any] = {}
    section, events = "", _Events(source)
    lines = enumerate(source.text().split("\n"), 1)
    for number, raw in lines:
        line = raw.strip().lstrip("\ufeff\u200b")
        if not line or line[0] == "#":
            continue
        try:
            if header := _EVENT_HEADER.fullmatch(line):
                section = "events.set." if header[1] else "events."
                events.open(number, new=not header[1])
                continue
            if header := _HEADER.fullmatch(line):
                section = _known(header[1], _TABLES)
                continue
            key, equals, rest = line.replace("＝", "=").partition("=")
            if not equals:
                raise ModelError(f"Expected [section] or name = value, not {line[:60]!r}. Start a comment with #.")
            if len(key.strip()) > 2 * limits.NAME_LENGTH:
                raise ModelError(f"The name '{key[:30]}...' is longer than {limits.NAME_LENGTH} characters.")
            if section.startswith("events.") or (not section and _unquoted(key).lower() in _EVENTS):
                inline = Inline(number, rest, lines, _by_tomllib)
                try:
                    value = inline.whole() if rest.strip()[:1] in ("[", "{") else _value(rest.strip(), lines)
                except ModelError:
                    number = inline.number
                    raise
                if section:
                    events.give(
                        section.removeprefix("events.") + plain_signs(key).strip(), value, number, inline.places
                    )
                else:
                    events.extend(value, number, inline.places)
                continue
            if section == "boundary" or (not section and _boundary_key(key) in _BOUNDARY):
                _give_boundary(source, content.setdefault("boundary", {}), key, rest.strip(), number, lines)
                continue
            value = _value(rest.strip(), lines)
            for table, name, entry in _entries(section, plain_signs(key).strip(), value):
                if (table, name) in source.lines:
                    raise ModelError(f"'{name}' is given twice, first on line {source.lines[table, name]}. Keep one.")
                source.lines[table, name] = number
                (content.setdefault(table, {}) if table else content)[name] = entry
        except ModelError as error:
            if source.has_placed(error):
                raise
            source.fail(number, str(error))
    if content.keys() & {"boundary", "guess"}:
        return _problem(source, content, events.finished())
    return source.model(**content, events=events.finished())


def _boundary_key(key: str) -> str:
    return _unquoted(key).lower().removeprefix("boundary.")


def _give_boundary(
    source: SourceFile, table: dict[str, Any], key: str, text: str, number: int, lines: Iterator[tuple[int, str]]
) -> None:
    name = _boundary_key(key)
    if name not in _BOUNDARY:
        raise ModelError(
            f"[boundary] has no '{name[:60]}'.{suggestion(name[:60], _BOUNDARY)} It takes {', '.join(_BOUNDARY)}."
        )
    if name in table:
        raise ModelError(f"'{name}' is given twice, first on line {source.lines['', name]}. Keep one.")
    table[name] = Inline(number, text, lines, _by_tomllib).whole() if text[:1] in ("[", "{") else _value(text, lines)
    source.lines["", name] = number


def _problem(source: SourceFile, content: dict[str, Any], events: list[dict[str, Any]]) -> Model:
    own = content.pop("boundary", {})
    for key in own.keys() - {*_BOUNDARY}:
        source.fail(source.lines.get(("boundary", key)), f"[boundary] takes {', '.join(_BOUNDARY)}, not '{key[:60]}'.")
    for key in [
        *(key for key in ("initial", "history", "discrete", "forcing_period") if key in content),
        *["events"] * bool(events),
    ]:
        line = min((line for (table, name), line in source.lines.items() if key == (table or name)), default=None)
        source.fail(
            line, f"A boundary value problem has no '{key}'." + " Start its search with [guess]." * (key == "initial")
        )
    try:
        return BoundaryProblem(content.pop("equations", {}), **{"name": source.path.stem, **content, **own})
    except ModelError as error:
        source.fail(source.lines.get(entry_of(error) or ("", "")), str(error))


class _Events:
    """The events read so far, with the line of each one and of each of its parts."""

    def __init__(self, source: SourceFile) -> None:
        self.source = source
        self.events: list[dict[str, Any]] = []
        self.lines: list[dict[str, int]] = []

    def open(self, number: int, new: bool = True) -> None:
        if new:
            self.events.append({})
            self.lines.append({"": number})
        elif not self.events:
            raise ModelError("[events.set] must follow an [[events]].")

    def extend(self, value: Any, number: int, places: Mapping[Path, int]) -> None:
        for path, event in [((k,), item) for k, item in enumerate(value)] if isinstance(value, list) else [((), value)]:
            if not isinstance(event, dict):
                self.source.fail(places.get(path, number), f"Write an event as in {_EXAMPLE}.")
            self.open(places[path])
            for key, part in event.items():
                self.give(key, part, places[*path, key], places, (*path, key))

    def give(self, typed: str, value: Any, number: int, places: Mapping[Path, int], path: Path = ()) -> None:
        key, dot, name = (_unquoted(part) for part in typed.partition("."))
        key, table = key.lower(), self.events[-1]
        if key == "set" and not dot:
            if not isinstance(value, dict):
                self.source.fail(number, f"'set' needs names with their new values, as in {_EXAMPLE}.")
            table.setdefault("set", {})
            for name, formula in value.items():
                self.give(f"set.{name}", formula, places[*path, name], places)
            return
        table, key = (table.setdefault("set", {}), name) if key == "set" else (table, key + dot + name)
        if key in table:
            self.source.fail(number, f"'{key}' is given twice in one event. Start each event with [[events]].")
        table[key] = _truth(value) if key in _FLAGS and not dot else value
        self.lines[-1][key] = number

    def finished(self) -> list[dict[str, Any]]:
        for number, (event, lines) in enumerate(zip(self.events, self.lines), 1):
            name = str(event.get("name") or number)
            self.source.lines |= {("events", f"{name}.{key}".rstrip(".")): line for key, line in lines.items()}
        return self.events


def _truth(value: Any) -> Any:
    return {"true": True, "false": False}.get(value.lower(), value) if isinstance(value, str) else value


def _known(typed: str, known: tuple[str, ...]) -> str:
    name = _unquoted(typed).lower()
    if name not in known:
        raise ModelError(
            f"'{typed[:60]}' is not a section of a model file.{suggestion(name[:60], [*known, 'events'])} "
            f"Each entry belongs under one of {', '.join(f'[{table}]' for table in _TABLES)} or [[events]]."
        )
    return name


def _unquoted(key: str) -> str:
    key = key.strip()
    return key[1:-1] if len(key) > 1 and key[0] == key[-1] and key[0] in "\"'" else key


def _entries(section: str, key: str, value: Any) -> Iterator[tuple[str, str, Any]]:
    """Yield section, name and value. Above the first header, TOML also has `table.name =` and `table = {...}`."""
    if section:
        name = _unquoted(key)
        if section == "equations" and (rate := _RATE.fullmatch(name)):
            name = rate[1] or rate[2]
        if name == "discrete" and isinstance(_truth(value), bool):
            raise ModelError("'discrete' belongs at the top of the file, above the first section.")
        yield section, name, value
        return
    first, dot, name = key.partition(".")
    table = _known(first, _TABLES if dot else _TABLES + _SETTINGS)
    if dot:
        yield from _entries(table, name, value)
    elif table in _SETTINGS and isinstance(value, str):
        yield "", table, _truth(value) if table == "discrete" else value
    elif table in _TABLES and isinstance(value, dict):
        for name, entry in value.items():
            yield from _entries(table, name, entry)
    else:
        raise ModelError(
            f"'{table}' takes a single value." if table in _SETTINGS else f"Write [{table}] on a line of its own."
        )


def _value(text: str, lines: Iterator[tuple[int, str]]) -> Any:
    """Return a value, taking more lines if it goes on. Numbers and ranges stay text, which Model reads."""
    if text[:1] in "“”„‘’":
        text = re.sub("[‘’]", "'", re.sub("[“”„]", '"', text))
    if text[:3] in ('"""', "'''"):
        parts = [text[3:]]
        while text[:3] not in parts[-1]:
            parts.append(_next_line(lines, text[:3]))
        return _by_tomllib(text[:3] + "\n".join(parts))
    if simple := _SIMPLE_STRING.fullmatch(text):
        return simple[1]
    if text.startswith(("'", '"')):
        return _by_tomllib(text)
    if text.startswith("{"):
        # tomllib takes quadratic time over a long dotted key, and recurses on nested values.
        bare = re.sub(rf"{_STRING}|[\"'].*", "", text).partition("#")[0]
        if bare.count("{") > 1 or re.search(r"\[[^\[\]]*+\[|\.[^.,=]*+\.", bare):
            raise ModelError("A table in braces may hold only numbers, formulas and ranges.")
        return _by_tomllib(text)
    parts = [text.partition("#")[0]]
    while text.startswith("[") and "]" not in parts[-1]:
        parts.append(_next_line(lines, "[").partition("#")[0])
    return " ".join(parts).strip().rstrip(";,")


def _next_line(lines: Iterator[tuple[int, str]], opening: str) -> str:
    for _, line in lines:
        return line
    raise ModelError(f"The {opening} here is never closed.")


def _by_tomllib(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        cause = re.sub(r" \(at .*", "", str(error))
        raise ModelError(f"Cannot read the value {text[:60]!r}: {cause}. Check its quotes.") from None
