"""A model file's text, with messages that name its lines."""

import codecs
import os
import re
import stat
import warnings
from pathlib import Path, PureWindowsPath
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
    """Readers record in `lines` where each entry of the model stands, or a part of it as "entry.part".

    The files that one model is read from share one count of lines, in which `first_line` is this file's start.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.first_line = path, 0
        self._family, self._length = [self], 0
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
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        self._length = text.count("\n") + 1
        return text

    def beside(self, name: str, line: int) -> "SourceFile":
        """Return the file that this one names on a line. It must be an ordinary file within this one's folder."""
        named, rule = PureWindowsPath(name), "A model may read only files in its own folder: copy it there."
        # The name is judged first, since even to look up a shared drive would use the network.
        if named.anchor or ":" in name or "\0" in name or ".." in named.parts:
            self.fail(line, f"{name[:80]!r} is not a file beside the model. {rule}")
        path = self.path.parent.joinpath(*named.parts)
        if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.path.parent)):
            self.fail(line, f"{name[:80]!r} is a link that leads out of the folder. {rule}")
        if not os.path.isfile(path):
            self.fail(line, f"There is no file {name[:80]!r} beside the model.")
        for other in self._family:
            if other.path == path:
                return other
        other, last = SourceFile(path), self._family[-1]
        other.first_line, other._family = last.first_line + last._length, self._family
        self._family.append(other)
        return other

    def model(self, **arguments: Any) -> Model:
        try:
            return Model(arguments.pop("equations", {}), name=arguments.pop("name", self.path.stem), **arguments)
        except ModelError as error:
            section, name = entry_of(error) or ("", "")
            parts = [(section, f"{name}.{word}") for word in re.findall(r"'(\w+)'", str(error))[:1]]
            self.fail(
                next((self.lines[key] for key in [*parts, (section, name)] if key in self.lines), None), str(error)
            )

    def has_placed(self, error: ModelError) -> bool:
        return any(str(error).startswith((f"{file.path}:", f"{file.path}, line")) for file in self._family)

    def fail(self, line: int | None, cause: str) -> NoReturn:
        raise ModelError(f"{self._place(line)}: {cause}") from None

    def warn(self, line: int | None, cause: str) -> None:
        message = f"{self._place(line)}: {cause}"
        if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(message)
            last = " Further warnings about this file are left out." if len(self._warned) == _MOST_WARNINGS else ""
            warnings.warn(message + last, stacklevel=2)

    def _place(self, line: int | None) -> str:
        if not line:
            return str(self.path)
        file = next(file for file in reversed(self._family) if file.first_line < line)
        return f"{file.path}, line {line - file.first_line}"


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
