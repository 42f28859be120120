"""Hand a result over: to standard output, and to the files of `--out`."""

import json
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from continuation.cli import console
from continuation.diagram.tables import Report
from continuation.errors import ModelError, suggestion
from continuation.files import check_writable, replacing

FIGURES = (".png", ".svg", ".pdf")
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
    return list(dict.fromkeys(paths))


def figure_writers(draw: Callable[[], Any]) -> Writers:
    """Return writers for what `draw` returns, which is Matplotlib's axes or figure."""

    def write(path: Path) -> None:
        os.environ["MPLBACKEND"] = "agg"  # no window opens, whatever the user's settings
        from continuation.plot.canvas import save_figure

        save_figure(draw(), path)

    return dict.fromkeys(FIGURES, write)


def json_text(data: Any) -> str:
    """Return strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite(data), allow_nan=False)


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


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

    def write_json(path: Path) -> None:
        with replacing(path) as draft:
            draft.write_text(json_text(data()) + "\n", encoding="utf-8")

    by_suffix, status = {".json": write_json, **(writers or {})}, int(not complete)
    console.show(json_text(data()) if as_json else report())
    if as_json or not console.streams_are_one():
        for warning in warnings:
            console.warn(warning)
    # Figures come last: they take longest, and the numbers matter most.
    for path in sorted(paths, key=lambda path: path.suffix.lower() in FIGURES):
        try:
            by_suffix[path.suffix.lower()](path)
        except (ModelError, OSError) as error:
            console.note(f"Error: '{path}' was not written. {getattr(error, 'strerror', None) or error}")
            status = 1
        else:
            console.note(f"Wrote {path}")
    if status:
        raise typer.Exit(status)
