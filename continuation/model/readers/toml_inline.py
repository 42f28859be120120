"""Read lists and tables in braces, as events are written. They may span lines, and formulas need no quotes."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from continuation.errors import ModelError
from continuation.model.expressions.spelling import plain_signs

_QUOTED = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'""")
_KEY = re.compile(r"[^=:,{}\[\]#]*+(?=[=:])")
_DEEPEST = 3  # a list of events, an event, and what it sets

Path = tuple[str | int, ...]


class Inline:
    """Reads one value from `text` and further `lines`. `places` gets the line of each part, by its path of keys."""

    def __init__(self, number: int, text: str, lines: Iterator[tuple[int, str]], unquote: Callable[[str], Any]) -> None:
        self.number, self.text, self.at, self.lines, self.unquote = number, plain_signs(text), 0, lines, unquote
        self.places: dict[Path, int] = {}
        self._first = number

    def whole(self) -> Any:
        value = self._value(())
        if self.text[self.at :].strip()[:1] not in ("", "#"):
            raise ModelError(f"Cannot read {self.text[self.at :].strip()[:40]!r} after the value.")
        return value

    def _next(self) -> str:
        """Return the next character that is no blank or comment, without taking it."""
        while True:
            while self.text[self.at : self.at + 1].isspace():
                self.at += 1
            if self.text[self.at : self.at + 1] not in ("", "#"):
                return self.text[self.at]
            following = next(self.lines, None)
            if following is None:
                self.number = self._first
                raise ModelError("The bracket here is never closed.")
            self.number, self.text, self.at = following[0], plain_signs(following[1]), 0

    def _value(self, path: Path) -> Any:
        opening = self._next()
        self.places[path] = self.number
        if opening not in "[{":
            return self._single()
        if len(path) == _DEEPEST:
            raise ModelError("Expected a formula here, and no list or table.")
        self.at += 1
        closing, items = "]" if opening == "[" else "}", dict[Any, Any]()
        while self._next() != closing:
            key = len(items) if opening == "[" else self._key(items)
            items[key], line = self._value((*path, key)), self.number
            if self._next() == ",":
                self.at += 1
            elif self._next() != closing and self.number == line:
                raise ModelError(f"Expected ',' or '{closing}' before {self.text[self.at :][:40]!r}.")
        self.at += 1
        return list(items.values()) if opening == "[" else items

    def _key(self, taken: dict[str, Any]) -> str:
        match = _KEY.match(self.text, self.at)
        if match is None:
            advice = " Write decimals with a point, as in 1.5." if self._next().isdigit() else " Is a '}' missing?"
            raise ModelError(f"Expected name = value, not {self.text[self.at :][:40]!r}.{advice}")
        key, self.at = match[0].strip().strip("\"'"), match.end() + 1
        if key in taken:
            raise ModelError(f"'{key[:60]}' is given twice. Keep one.")
        return key

    def _single(self) -> Any:
        if quoted := _QUOTED.match(self.text, self.at):
            self.at = quoted.end()
            return self.unquote(quoted[0])
        start, depth = self.at, 0
        while (sign := self.text[self.at : self.at + 1]) not in ("", "#", "}", "]") and (depth > 0 or sign != ","):
            depth, self.at = depth + (sign == "(") - (sign == ")"), self.at + 1
        if self.at == start:
            raise ModelError("A value is missing here.")
        return self.text[start : self.at].strip()
