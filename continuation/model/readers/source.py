"""A model file's text, with messages that name its lines."""

import codecs
import os
import stat
import warnings
from pathlib import Path
from typing import Any, NoReturn

from continuation.errors import ModelError
from continuation.model.entries import Entry, entry_of
from continuation.model.expressions import limits
from continuation.model.model import Model

_MOST_WARNINGS = 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class SourceFile:
    """Readers record in `lines` where each entry of the model stands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Entry, int] = {}
        self._warned: set[str] = set()

    def text(self, most_bytes: int = limits.TEXT_BYTES) -> str:
        """Return the text in whichever Unicode form or Windows code page it was saved, with \\n ending its lines."""
        try:
            if stat.S_ISDIR(os.stat(self.path).st_mode):
                self.fail(None, "This is a folder. Give a model file.")
            with open(self.path, "rb") as file:
                content = file.read(most_bytes + 1)
        except OSError as error:
            self.fail(None, f"{error.strerror}.")
        if len(content) > most_bytes:
            self.fail(None, f"The file is larger than the limit of {most_bytes // 1_000_000} MB.")
        text = _decoded(content).lstrip("\ufeff").rstrip("\x00\x1a")
        if "\x00" in text:
            self.fail(None, "This is not a text file. Save the model as plain text.")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def model(self, **arguments: Any) -> Model:
        try:
            return Model(arguments.pop("equations", {}), name=arguments.pop("name", self.path.stem), **arguments)
        except ModelError as error:
            entry = entry_of(error)
            self.fail(self.lines.get(entry) if entry else None, str(error))

    def fail(self, line: int | None, cause: str) -> NoReturn:
        raise ModelError(f"{self._place(line)}: {cause}") from None

    def warn(self, line: int | None, cause: str) -> None:
        message = f"{self._place(line)}: {cause}"
        if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(message)
            last = " Further warnings about this file are left out." if len(self._warned) == _MOST_WARNINGS else ""
            warnings.warn(message + last, stacklevel=2)

    def _place(self, line: int | None) -> str:
        return f"{self.path}, line {line}" if line else str(self.path)


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    for zeros, encoding in ((content[1:400:2], "utf-16-le"), (content[0:400:2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return content.decode(encoding, errors="replace")
    return "".join(map(_decoded_line, content.splitlines(keepends=True)))


def _decoded_line(line: bytes) -> str:
    """Lines are decoded one by one, so that a comment in a code page does not spoil UTF-8 elsewhere."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")
