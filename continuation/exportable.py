"""The methods by which every result is exported."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from continuation.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


class Exportable:
    """`table` names one of the result's tables, such as "points" or "orbits"; docs/results.md lists them.

    `quantities` are definitions or formulas to list beside the states.
    """

    def export(self, path: PathLike, *, table: str | None = None, quantities: Sequence[str] = ()) -> None:
        """Write one table to a `.csv` or a `.tex` file, or the whole result or one table to a `.json` file."""
        from continuation.report.export.writers import export

        export(self, path, table, quantities)

    def to_json(self, *, quantities: Sequence[str] = ()) -> str:
        """Return the result as strict JSON, in which a number that is not finite is null."""
        from continuation.report.export.documents import json_text
        from continuation.report.export.writers import document

        return json_text(document(self, quantities))

    def to_pandas(self, table: str | None = None, *, quantities: Sequence[str] = ()) -> "DataFrame":
        """Return one table as a pandas DataFrame."""
        from continuation.report.export.columns import table_of
        from continuation.report.export.writers import data_frame

        return data_frame(table_of(self, table, quantities))
