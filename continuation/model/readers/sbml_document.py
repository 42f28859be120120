"""Open an SBML file with libsbml, once it is known to be safe to."""

import re
from typing import Any
from xml.parsers import expat

from continuation.model.expressions import limits
from continuation.model.readers.source import SourceFile

_HARMLESS_PACKAGES = ("layout", "render", "groups")
_DRAWINGS = ("listOfLayouts", "listOfRenderInformation", "listOfGlobalRenderInformation")
_DRAWING_PACKAGE = re.compile(r"/(layout|render)/version\d|projects\.eml\.org/bcb/sbml")
_COMP_PACKAGE = "http://www.sbml.org/sbml/level3/version1/comp/version1"
_WHOLE, _REAL = r"[-+]?[0-9]++", r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|INF|NaN)"
_NUMBERS = {"integer": _WHOLE, "rational": rf"{_WHOLE}\s*+\0\s*+{_WHOLE}", "e-notation": rf"{_REAL}\s*+\0\s*+{_WHOLE}"}
_EMPTY_ELEMENT = re.compile(rb"""<(?:[^>"'/]|"[^"]*+"|'[^']*+')*+/>""")


def open_document(source: SourceFile) -> Any:
    try:
        import libsbml
    except ImportError:
        source.fail(None, "Reading SBML needs python-libsbml: pip install 'continuation-toolkit[sbml]'")
    text = source.text(limits.SBML_BYTES)
    # The text is decoded by now, whatever its declaration says. Lines keep their numbers.
    declaration = re.match(r"\s*+<\?xml[^>]*+>", text)
    body = "\n" * declaration[0].count("\n") + text[declaration.end() :] if declaration else text
    text = '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * source.first_line + body
    document = libsbml.readSBMLFromString(_Screen(source).without_drawings(text))
    check_errors(document, source, "This is not valid SBML.")
    if document.getModel() is None:
        source.fail(None, "This SBML file holds no model.")
    return document


def check_errors(document: Any, source: SourceFile, title: str) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not _is_cosmetic(error):
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())[:300]
            source.fail(error.getLine(), f"{title} {error.getShortMessage()}: {detail}")


def _is_cosmetic(error: Any) -> bool:
    """Faults in annotations, notes, SBO terms and layouts are common, and change no equation."""
    return error.getPackage() in _HARMLESS_PACKAGES or error.getErrorId() // 100 in (104, 107, 108)


class _Screen:
    """Refuses entities, which can open files or grow without end, and shapes that overflow libsbml's stack.

    It also refuses the numbers of which libsbml would silently read only the beginning, such as 0,25.
    """

    def __init__(self, source: SourceFile) -> None:
        self.source, self.parser = source, expat.ParserCreate()
        self.open: list[list[int]] = []  # for each open element: its children so far, and the tallest one's height
        self.parts = 0
        self.drawing_prefixes: list[str] = []
        self.drawings: list[tuple[int, int]] = []  # the bytes at which each one's first and last tags begin
        self._drawing: tuple[int, int] | None = None  # the depth and the first byte of the one that is open
        self._number: list[str] = []  # the type of the open <cn>, then its text, with a null for a <sep/>

    def without_drawings(self, text: str) -> str:
        """Check the text, and blank its layout and render data, in which editors leave many faults."""
        self._check(text)
        data = bytearray(text.encode())
        for first, last in self.drawings:
            empty = _EMPTY_ELEMENT.match(data, first)
            last = empty.end() if empty else data.index(b">", last) + 1
            data[first:last] = re.sub(rb"[^\n]", b" ", data[first:last])
        text = data.decode()
        for prefix in map(re.escape, self.drawing_prefixes):
            text = re.sub(rf"""(?<=\s)(?:xmlns:{prefix}|{prefix}:[\w.-]++)\s*+=\s*+(?:"[^"]*+"|'[^']*+')""", "", text)
        return text

    def _check(self, text: str) -> None:
        self.parser.StartDoctypeDeclHandler = lambda *_: self.fail("A DOCTYPE is not allowed in SBML. Remove it.")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = lambda text: self._number.append(text) if self._number else None
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            self.source.fail(error.lineno, f"This is not well-formed XML: {expat.ErrorString(error.code)}.")

    def fail(self, cause: str) -> None:
        self.source.fail(self.parser.CurrentLineNumber, cause)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if not self.open:
            if name.rpartition(":")[2] != "sbml":
                self.fail(f"This is not SBML: its outermost element is <{name[:40]}>.")
            declared = ((key[6:], value) for key, value in attributes.items() if key.startswith("xmlns:"))
            self.drawing_prefixes = [prefix for prefix, address in declared if _DRAWING_PACKAGE.search(address)]
            for attribute, value in attributes.items():
                package, _, word = attribute.rpartition(":")
                needed = word == "required" and value in ("true", "1") and package not in self.drawing_prefixes
                if package == "fbc" or (needed and attributes.get(f"xmlns:{package}") != _COMP_PACKAGE):
                    self.fail(f"The SBML package '{package[:40]}' is not supported. Export a kinetic model without it.")
        prefix, _, local = name.rpartition(":")
        if self._drawing is None and self.open and (local in _DRAWINGS or prefix in self.drawing_prefixes):
            self._drawing = len(self.open), self.parser.CurrentByteIndex
        if local == "cn":
            self._number = [attributes.get("type", "real").strip()]
        elif self._number:
            self._number.append("\0")
        self.open.append([0, 0])
        self.parts += 1 + len(attributes)
        if len(self.open) > 2 * limits.NESTING:
            self.fail(f"Elements are nested more than {2 * limits.NESTING} deep.")
        if len(attributes) > limits.NESTING:
            self.fail(f"An element has more than {limits.NESTING} attributes.")
        if self.parts > limits.SBML_PARTS:
            self.fail(f"The file passes the limit of {limits.SBML_PARTS:,} elements and attributes.")

    def end(self, name: str) -> None:
        children, height = self.open.pop()
        if self._number and name.rpartition(":")[2] == "cn":
            kind, text, self._number = self._number[0], "".join(self._number[1:]).strip(), []
            if not re.fullmatch(_NUMBERS.get(kind, _REAL), text):
                advice = " Write decimals with a point, as in 1.5." if "," in text else ""
                shown = text.replace("\0", "<sep/>")[:40]
                self.fail(f"{shown!r} is not a number of the type '{kind[:20]}'.{advice}")
        if self._drawing and self._drawing[0] == len(self.open):
            self.drawings.append((self._drawing[1], self.parser.CurrentByteIndex))
            self._drawing = None
        height += children if name.rpartition(":")[2] in ("apply", "piecewise", "lambda") else 1
        if height > limits.SBML_TERMS:
            self.fail(f"A formula passes the limit of {limits.SBML_TERMS:,} terms in a row.")
        if self.open:
            self.open[-1] = [self.open[-1][0] + 1, max(self.open[-1][1], height)]
