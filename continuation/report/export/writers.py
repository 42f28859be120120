"""Write tables as CSV or JSON, or hand them to pandas."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.report.export.columns import table_of
from continuation.report.export.documents import json_text, summary

if TYPE_CHECKING:
    from pandas import DataFrame

Table = Mapping[str, Sequence[Any] | Array]
SUFFIXES = (".csv", ".json")
_FORMULA_STARTS = ("=", "+", "-", "@")


def export(result: Any, path: PathLike, table: str | None) -> None:
    if table is None and checked_suffix(path) == ".json":
        write_json(summary(result), path)
    else:
        write_table(table_of(result, table), path)


def checked_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ModelError(f"Cannot export to '{path}': the name must end in {' or '.join(SUFFIXES)}.")
    return suffix


def write_json(document: Any, path: PathLike) -> None:
    with replacing(path) as draft:
        draft.write_text(json_text(document) + "\n", encoding="utf-8")


def write_table(table: Table, path: PathLike) -> None:
    if checked_suffix(path) == ".json":
        write_json(table, path)
        return
    # Spreadsheets need a byte-order mark to read Greek letters, and some other programs trip over one.
    encoding = "utf-8" if all(name.isascii() for name in table) else "utf-8-sig"
    with replacing(path) as draft, draft.open("w", encoding=encoding, errors="replace", newline="") as stream:
        write_csv(table, stream)


def write_csv(table: Table, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, table))
    writer.writerows(map(_cell, row) for row in zip(*table.values()))


def data_frame(table: Table) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise ModelError("Tables for pandas need it installed: pip install 'continuation-toolkit[pandas]'") from None

    def column(values: Any) -> Any:
        # With None among them, truth values would become objects and whole numbers floats.
        types = set() if isinstance(values, np.ndarray) else set(map(type, values))
        nullable = {bool: "boolean", int: "Int64"}
        known = types - {type(None)}
        if len(known) == 1 and (kind := known.pop()) in nullable and (kind is bool or len(types) == 2):
            return pandas.array(values, dtype=nullable[kind])
        return values

    return pandas.DataFrame({name: column(values) for name, values in table.items()})


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value
