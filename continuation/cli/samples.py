"""Read a table of samples as spreadsheets, pandas, R and NumPy save it."""

import csv
import re
from pathlib import Path

from continuation.errors import ModelError
from continuation.model.expressions.spelling import Spellings, hint, plain_signs
from continuation.model.model import Model
from continuation.model.readers.source import SourceFile
from continuation.model.values import read_number
from continuation.words import counted

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 100  # lines; titles and notes may stand above it
_INDEX = re.compile(r"|Unnamed: \d+|\.\.\.\d+")  # what pandas and R call a column without a name
_REMARK = re.compile(r'[" ]*+#(?:\s|$)')  # and not a spreadsheet's #N/A or #DIV/0!
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    r"(?i)(?:\d+-\d+|\d+([-/.])\d+\1\d*|0\d/\d+|\d+/0\d"
    rf"|\d+[-/. ]+{_MONTH}(?:[-/. ]+\d+)?|{_MONTH}[-/. ]+\d+(?:, \d+)?)"
    r"(?:[ T]\d+:\d.*)?|\d+:\d+(?::\d+)?(?: ?[ap]m)?"
)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_samples(path: Path, model: Model) -> dict[str, list[float]]:
    """Return each column by the model's own spelling of its name."""
    source = SourceFile(path)
    lines = source.text().split("\n")
    spellings = Spellings([*model.parameters, *model.states], ignore_case=model._ignores_case)
    start, delimiter = _header(lines[:_HEADER_WITHIN], spellings)
    declared = re.fullmatch(r'(?i)"?sep=(.)"?[,;\t]*', lines[0].strip(" "))
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else delimiter
    header = _cells(lines[start].lstrip("# "), delimiter)
    numbered = enumerate(lines[start + 1 :], start + 2)
    rows = [(number, _cells(line, delimiter)) for number, line in numbered if not _REMARK.match(line)]
    rows = [(number, row) for number, row in rows if any(row) and row != header]
    if not rows:
        source.fail(None, "It needs a line of names, then a line of values for each sample.")
    names = {place: spellings.find(cell) or cell for place, cell in enumerate(header) if not _INDEX.fullmatch(cell)}
    if not names or len(set(names.values())) < len(names):
        source.fail(start + 1, "The columns need names that differ from each other.")
    if any(name in spellings.declared for name in names.values()):
        for place, name in list(names.items()):
            if name not in spellings.declared:
                if near := hint(name, spellings.declared):
                    source.fail(start + 1, f"The model has no name {name[:40]!r}.{near} If not, remove that column.")
                source.warn(start + 1, f"The model has no name {name[:40]!r}, so that column is skipped.")
                del names[place]
    width = 1 + max(place for place, cell in enumerate(header) if cell)
    commas = _has_decimal_commas([cell for _, row in rows for place, cell in enumerate(row) if place in names])
    columns: dict[str, list[float]] = {name: [] for name in names.values()}
    for number, row in rows:
        try:
            if len(row) <= max(names) or any(row[width:]):
                advice = " Write decimals with a point, as in 1.5." if delimiter == "," and any(row[width:]) else ""
                count = 1 + max(place for place, cell in enumerate(row) if cell)
                raise ModelError(f"This line has {counted(count, 'value')} for {counted(width, 'name')}.{advice}")
            for place, name in names.items():
                columns[name].append(_number(row[place], name, commas))
        except ModelError as error:
            source.fail(number, str(error))
    return columns


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 kB
        cells = [line]
    return [plain_signs(cell).strip() for cell in cells]


def _header(lines: list[str], spellings: Spellings) -> tuple[int, str]:
    """Return the line and the delimiter that give the most of the model's names, and the fewest others."""
    best, found = -float("inf"), (next((k for k, line in enumerate(lines) if line.strip()), 0), ",")
    for k, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = [cell for cell in _cells(line.lstrip("# "), delimiter) if not _INDEX.fullmatch(cell)]
            known = sum(spellings.find(cell) is not None for cell in cells)
            if known and (score := 1.5 * known - len(cells)) > best and all(map(_may_be_name, cells)):
                best, found = score, (k, delimiter)
    if best == -float("inf"):
        return found[0], max(_DELIMITERS[:-1], key=lines[found[0]].count)
    return found


def _may_be_name(cell: str) -> bool:
    return "=" not in cell and not cell[0].isdigit()


def _has_decimal_commas(cells: list[str]) -> bool:
    """Whether some cell can only be a decimal with a comma, and none has a point. 1,250 alone has two readings."""
    sure = any(_DECIMAL_COMMA.fullmatch(cell) and not _THOUSANDS.fullmatch(cell) for cell in cells)
    return sure and not any("." in cell for cell in cells)


def _number(cell: str, name: str, commas: bool) -> float:
    place = f"The value of '{name}'"
    if _DATE.fullmatch(cell):
        raise ModelError(
            f"{place} is {cell[:40]!r}, which looks like a date or a time. "
            "Format the column as numbers in the spreadsheet, and type the value again."
        )
    if re.fullmatch(r"\([\d.,]++\)", cell):
        raise ModelError(f"{place} is {cell[:40]!r}. Write a negative number with a minus sign, and no brackets.")
    value = read_number(cell.replace(",", ".") if commas and _DECIMAL_COMMA.fullmatch(cell) else cell, place)
    if value - value != 0:
        raise ModelError(f"{place} must be a finite number, not {cell[:40]!r}.")
    return value
