"""The methods by which every result is exported."""

from typing import TYPE_CHECKING

from continuation.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


class Exportable:
    """`table` names one of the result's tables, such as "points" or "orbits"; docs/results.md lists them."""

    def export(self, path: PathLike, *, table: str | None = None) -> None:
        """Write one table to a `.csv` file, or the whole result or one table to a `.json` file."""
        from continuation.report.export.writers import export

        export(self, path, table)

    def to_json(self) -> str:
        """Return the result as strict JSON, in which a number that is not finite is null."""
        from continuation.report.export.documents import json_text, summary

        return json_text(summary(self))

    def to_pandas(self, table: str | None = None) -> "DataFrame":
        """Return one table as a pandas DataFrame."""
        from continuation.report.export.columns import table_of
        from continuation.report.export.writers import data_frame

        return data_frame(table_of(self, table))
