"""Write tables as CSV, JSON or LaTeX, or hand them to pandas."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.report.export.columns import (
    branch_quantities,
    labelled,
    quantity_names,
    solution_quantities,
    table_of,
)
from continuation.report.export.documents import json_text, kind_of, summary

if TYPE_CHECKING:
    from pandas import DataFrame

Table = Mapping[str, Sequence[Any] | Array]
SUFFIXES = (".csv", ".json", ".tex")
_FORMULA_STARTS = ("=", "+", "-", "@")


def export(result: Any, path: PathLike, table: str | None, quantities: Any = ()) -> None:
    suffix = checked_suffix(path)
    if suffix == ".tex":
        text = _latex(result, table, quantities)
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8", errors="replace")
    elif table is None and suffix == ".json":
        write_json(document(result, quantities), path)
    else:
        write_table(table_of(result, table, quantities), path)


def document(result: Any, quantities: Any = ()) -> dict[str, Any]:
    """Return the summary, with any `quantities` beside each branch's entries and each point, or beside the profile."""
    described, names = summary(result), quantity_names(result, quantities)
    if not names:
        return described
    if not hasattr(result, "special_points"):
        return described | {"quantities": {name: result[name] for name in names}}
    for entry, point in zip(described["points"], result.special_points):
        entry["quantities"] = solution_quantities(point.solution, names)
    branches = [result] if kind_of(result) == "Branch" else getattr(result, "branches", ())
    for entry, branch in zip(described.get("branches", [described]), branches):
        entry["quantities"] = labelled(branch_quantities(branch, names, branch.kind == "cycles"), ())
    return described


def _latex(result: Any, table: str | None, quantities: Any) -> str:
    """A paper wants the points unless it says otherwise, and wants them and the regimes rounded by their errors."""
    from continuation.report.export import latex

    if table in (None, "points") and hasattr(result, "special_points"):
        return latex.points_table(result, quantity_names(result, quantities))
    columns = table_of(result, table, quantities)
    return latex.regimes_table(result) if table == "regimes" else latex.any_table(columns)


def checked_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ModelError(
            f"Cannot export to '{path}': the name must end in {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}."
        )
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
