"""Turn an XPPAUT file into plain statements: lines joined, comments dropped and arrays written out."""

import re
from collections.abc import Iterator
from functools import lru_cache

from continuation.errors import ModelError
from continuation.model.expressions import limits
from continuation.model.expressions.spelling import plain_signs
from continuation.model.readers.source import SourceFile
from continuation.model.readers.xpp_formulas import parse_formula
from continuation.model.readers.xpp_meaning import Meaning

Line = tuple[int, str]

_RANGE = re.compile(r"\[\s*+(-?[0-9]++)\s*+\.\.\s*+(-?[0-9]++)\s*+\]")
_INDEX = re.compile(r"\[([^\[\],]*+)\]")
_ELEMENT = re.compile(r"(?i)(?<![\w.])(?!int\[)([^\W\d]\w*+)\[(\s*+[0-9]++(?:\s*+[-+*]\s*+[0-9]++)*+\s*+)\]")
_END = re.compile(r"[dD]\w*+(?:\s*+(?:#|$)|\s++[^\W\d])")


def statements(source: SourceFile, text: str) -> Iterator[tuple[int, str, bool]]:
    """Yield each statement up to `done`: the number of its first line, its text, and whether it had a range."""
    arrays = _Arrays(source)
    lines = _joined(text)
    for number, line in lines:
        if line[0] != "%":
            if _END.match(line):
                if not "done".startswith(line.split()[0].partition("#")[0].lower()):
                    source.warn(number, "The file ends here: as in XPPAUT, any word that starts with d means 'done'.")
                return
            span = None if line[0] == "@" else _RANGE.search(line.partition("#")[0])
            yield from ((*copy, span is not None) for copy in arrays.written_out([(number, line)], span))
        elif span := _RANGE.match(line[1:].lstrip()):
            block = []
            for inner in lines:
                if inner[1][0] == "%":
                    break
                block.append(inner)
            else:
                source.fail(number, "This block is never closed. End it with a line that holds only %.")
            yield from ((*copy, False) for copy in arrays.written_out(block, span))
        elif re.match(r"%\s*+(?:\w++'|d\w++/dt)\s*+=", line):
            source.warn(number, "This line is skipped as a comment, though XPPAUT would add a state. Start it with #.")


def _joined(text: str) -> Iterator[Line]:
    parts: list[str] = []
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        line = plain_signs(raw).strip()
        if not parts and line[:1] in ("#", '"') and not re.match(r"#include\s+\S+\.\w+$", line):
            continue
        parts.append(line.removesuffix("\\"))
        if not line.endswith("\\") or parts[0].startswith("%"):
            if whole := "".join(parts).strip():
                yield number + 1 - len(parts), whole
            parts = []


class _Arrays:
    def __init__(self, source: SourceFile) -> None:
        self.source = source
        self.lines, self.characters = 0, 0
        self.meaning, self.parsed = Meaning(), lru_cache(None)(parse_formula)

    def written_out(self, block: list[Line], span: re.Match[str] | None) -> Iterator[Line]:
        if not block:
            return
        if span is None:
            self._count(block, 1)
            ((number, line),) = block
            yield number, _ELEMENT.sub(lambda match: match[1] + self._index(number, match[2], 0), line)
            return
        if max(len(span[1]), len(span[2])) > 9 or int(span[1]) > int(span[2]):
            self.source.fail(block[0][0], f"The range {span[0][:40]} is reversed or too long.")
        indices = range(int(span[1]), int(span[2]) + 1)
        self._count(block, len(indices))
        pieces = [(number, _INDEX.split(line.replace(span[0], "[j]"))) for number, line in block]
        for j in indices:
            for number, split in pieces:
                yield number, "".join(self._index(number, part, j) if k % 2 else part for k, part in enumerate(split))

    def _count(self, block: list[Line], copies: int) -> None:
        self.lines += copies * len(block)
        self.characters += copies * sum(len(line) for _, line in block)
        if self.lines > limits.LINES or self.characters > limits.TEXT_BYTES:
            self.source.fail(
                block[0][0],
                f"With its arrays written out, the file passes the limit of {limits.LINES:,} lines "
                f"or {limits.TEXT_BYTES:,} characters.",
            )

    def _index(self, number: int, text: str, j: int) -> str:
        if text == "j":
            return str(j)
        try:
            node = self.meaning.node(self.parsed(text), {"j": self.meaning.graph.constant(j)})
            return str(self.meaning.whole_number(node, "a value"))
        except ModelError as error:
            self.source.fail(number, f"The index [{text[:40]}] {error}")
