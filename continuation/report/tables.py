"""Lay out a report as plain text or as HTML."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from continuation.words import abridged

WIDTH = 100
_ONE_PIECE = re.compile(r" [=±] | -?\d\S{0,24} to ")  # no line ends inside "x = 1" or "x 1 to 2"
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Table:
    """Only the last column is wrapped, and only it may hold line breaks. An empty header is left out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Report = Sequence[Table | str]  # a string is a paragraph


def printable(text: str) -> str:
    """Blank the control characters, with which a model's description could drive the terminal."""
    return _CONTROLS.sub(" ", text)


def listed(values: Mapping[str, float], digits: int = 4, most: int = 6) -> str:
    """Return "x = 1, y = 2"."""
    return abridged([f"{name} = {value:.{digits}g}" for name, value in values.items()], most)


def as_text(report: Report, width: int = WIDTH) -> str:
    blocks = (_wrapped(block, width) if isinstance(block, str) else _lines(block, width) for block in report)
    return printable("\n\n".join("\n".join(lines) for lines in blocks))


def as_html(report: Report) -> str:
    blocks = (f"<p>{_markup(block)}</p>" if isinstance(block, str) else _html_table(block) for block in report)
    return "<div>\n" + "\n".join(blocks) + "\n</div>"


def _wrapped(text: str, width: int) -> list[str]:
    lines = _ONE_PIECE.sub(lambda piece: piece[0].replace(" ", "\0"), text).split("\n")
    parts = (textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False) or [""] for line in lines)
    return [line.replace("\0", " ") for part in parts for line in part]


def _lines(table: Table, width: int) -> Iterator[str]:
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows)][:-1]
    if table.title:
        yield table.title
    for row in rows:
        start = "  " * bool(table.title) + "".join(f"{cell:{size}}  " for cell, size in zip(row, widths))
        for line in _wrapped(row[-1], max(36, width - len(start))):
            yield (start + line).rstrip()
            start = " " * len(start)


def _markup(text: str) -> str:
    # In a notebook, a dollar sign in an element of its own does not start a formula.
    return escape(printable(text)).replace("\n", "<br>").replace("$", "<span>$</span>")


def _html_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{_markup(cell)}</{tag}>' for cell in cells) + "</tr>"

    caption = f'<caption style="text-align:left;font-weight:bold">{_markup(table.title)}</caption>' * bool(table.title)
    head = f"<thead>{row(table.header, 'th')}</thead>" * bool(table.header)
    return f"<table>{caption}{head}<tbody>{''.join(row(cells, 'td') for cells in table.rows)}</tbody></table>"
