"""Hand a result over: to standard output, and to the files of `--out`."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from continuation.cli import console
from continuation.errors import ComputationError, ModelError, suggestion
from continuation.files import check_writable
from continuation.report.tables import Report

FIGURES = (".png", ".svg", ".pdf")
TABLES = (".csv", ".json")
PAGE, SAVED, LATEX = ".html", ".zip", ".tex"
Writers = Mapping[str, Callable[[Path], object]]  # by suffix


def checked_outputs(out: Sequence[Path] | None, suffixes: Collection[str], source: str = "") -> list[Path]:
    """Return the paths, having refused before any computation those that could not be written after it."""
    paths = [Path(os.path.expanduser(path)) for path in out or ()]
    for path in paths:
        check_writable(path)
        if path.suffix.lower() not in suffixes:
            raise ModelError(
                f"Cannot write '{path}': the suffix gives the format, and this command writes "
                f"{', '.join(suffixes)}.{suggestion(path.suffix, suffixes)}"
            )
        if path.exists() and os.path.exists(source) and path.samefile(source):
            raise ModelError(f"Cannot write '{path}': it is the file that is being read. Give another name.")
        if path.suffix.lower() == PAGE:
            from continuation.plot.page import check_plotly

            check_plotly()
    return list(dict.fromkeys(paths))


def figure_writers(draw: Callable[[], Any]) -> Writers:
    """Return writers for what `draw` returns, which is Matplotlib's axes or figure."""

    def write(path: Path) -> None:
        os.environ["MPLBACKEND"] = "agg"  # no window opens, whatever the user's settings
        from continuation.plot.canvas import save_figure

        save_figure(draw(), path)

    return dict.fromkeys(FIGURES, write)


def deliver(
    report: Callable[[], Report],
    data: Callable[[], Any],
    *,
    as_json: bool,
    paths: Sequence[Path] = (),
    writers: Writers | None = None,
    warnings: Sequence[str] = (),
    complete: bool = True,
) -> None:
    """Print the report or the JSON of `data`, and write each file, even if another cannot be written.

    `warnings` are those that the report holds too. A .json file needs no writer. If the result is not `complete`,
    the exit status is 1.
    """

    def write_data(path: Path) -> None:
        from continuation.report.export.writers import write_json

        write_json(data(), path)

    by_suffix = {".json": write_data, **(writers or {})}
    if ".csv" in by_suffix:
        by_suffix[LATEX] = by_suffix[".csv"]  # `export` goes by the suffix
    # The numbers are safe on disk before anything else can fail, and figures, which take longest, come last.
    first = [path for path in paths if path.suffix.lower() in (SAVED, LATEX, *TABLES)]
    outcomes = [_write(by_suffix, path) for path in first]
    if as_json:
        from continuation.report.export.documents import json_text

        console.show(json_text(data()))
    else:
        console.show(report())
    if as_json or not console.streams_are_one():
        for warning in warnings:
            console.warn(warning)
    outcomes += [_write(by_suffix, path) for path in paths if path not in first]
    if not (complete and all(outcomes)):
        raise typer.Exit(1)


def _write(writers: Writers, path: Path) -> bool:
    try:
        writers[path.suffix.lower()](path)
    except (ModelError, ComputationError, OSError) as error:
        console.note(f"Error: '{path}' was not written. {getattr(error, 'strerror', None) or error}")
        return False
    console.note(f"Wrote {path}")
    return True
