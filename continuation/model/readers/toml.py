"""Read the project's own model files.

They are TOML, read a line at a time: tomllib gives no line for an entry, and refuses what people type, such as
α = .5 or a formula without quotes. Strings and inline tables still go through tomllib.
"""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from continuation.errors import ModelError, suggestion
from continuation.model.expressions import limits
from continuation.model.expressions.spelling import plain_signs
from continuation.model.model import Model
from continuation.model.readers.source import SourceFile

_TABLES = ("equations", "definitions", "parameters", "bounds", "initial", "history")
_TITLES = ("name", "description")
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_HEADER = re.compile(r"\[([^\[\]#]*)\]\s*(?:#.*)?")
_SIMPLE_STRING = re.compile(r'"([^"\\]*+)"\s*(?:#.*)?')
_RATE = re.compile(r"(\w+)'|d(\w+) */ *dt")


def read(source: SourceFile) -> Model:
    content: dict[str, Any] = {}
    section = ""
    lines = enumerate(source.text().split("\n"), 1)
    for number, raw in lines:
        line = raw.strip().lstrip("\ufeff\u200b")
        if not line or line[0] == "#":
            continue
        try:
            if header := _HEADER.fullmatch(line):
                section = _known(header[1], _TABLES)
                continue
            key, equals, rest = line.replace("＝", "=").partition("=")
            if not equals:
                raise ModelError(f"Expected [section] or name = value, not {line[:60]!r}. Start a comment with #.")
            if len(key.strip()) > 2 * limits.NAME_LENGTH:
                raise ModelError(f"The name '{key[:30]}...' is longer than {limits.NAME_LENGTH} characters.")
            value = _value(rest.strip(), lines)
            for table, name, entry in _entries(section, plain_signs(key).strip(), value):
                if (table, name) in source.lines:
                    raise ModelError(f"'{name}' is given twice, first on line {source.lines[table, name]}. Keep one.")
                source.lines[table, name] = number
                (content.setdefault(table, {}) if table else content)[name] = entry
        except ModelError as error:
            source.fail(number, str(error))
    return source.model(**content)


def _known(typed: str, known: tuple[str, ...]) -> str:
    name = _unquoted(typed).lower()
    if name not in known:
        raise ModelError(
            f"'{typed[:60]}' is not a section of a model file.{suggestion(name[:60], known)} "
            f"Each entry belongs under one of {', '.join(f'[{table}]' for table in _TABLES)}."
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
        yield section, name, value
        return
    first, dot, name = key.partition(".")
    table = _known(first, _TABLES if dot else _TABLES + _TITLES)
    if dot:
        yield from _entries(table, name, value)
    elif table in _TITLES and isinstance(value, str):
        yield "", table, value
    elif table in _TABLES and isinstance(value, dict):
        for name, entry in value.items():
            yield from _entries(table, name, entry)
    else:
        raise ModelError(f"'{table}' must be text." if table in _TITLES else f"Write [{table}] on a line of its own.")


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
