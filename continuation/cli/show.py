"""The `show` command."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from continuation.cli import diagram, options, plane, questions
from continuation.cli.outputs import checked_outputs
from continuation.cli.progress import working
from continuation.errors import ModelError
from continuation.plot.choices import log_axes


def show(
    saved: Annotated[
        str, typer.Argument(metavar="FILE", help="A diagram or a plane, saved as .zip.", show_default=False)
    ],
    out: diagram.Out = None,
    as_json: options.Json = False,
    table: Annotated[str | None, options.option("--table", "TABLE", "What a .csv or .tex file holds.")] = None,
    view: diagram.View = None,
    state: questions.States = None,
    x: questions.X = None,
    log: options.Log = None,
    at: diagram.At = None,
    quantity: questions.Quantities = None,
    extrema: questions.Extrema = None,
    infected: questions.Infected = None,
    new_infections: questions.NewInfections = None,
    no_regions: plane.NoRegions = False,
) -> None:
    """Print, draw or export a saved result again.

    \b
    Example:
      continuation diagram lionfish --vary m1=0.2:0.7 --out lionfish.zip
      continuation show lionfish.zip --view period --out periods.pdf
    """
    source = Path(saved).expanduser()
    paths = checked_outputs(out, diagram.FORMATS, str(source))
    if _holds_plane(source):
        if view or state or at is not None:
            raise ModelError(f"'{saved}' holds a plane. --view, --state and --at are for diagrams.")
        if x or quantity or extrema or infected or new_infections:
            raise ModelError(f"'{saved}' holds a plane. --x, --quantity, --extrema and --infected are for diagrams.")
        options.check_table(table, plane.TABLE_NAMES)
        with working("Loading") as report:
            from continuation.plane.plane import Plane

            rectangle = Plane.load(source)
            log_axes(rectangle.model, log, rectangle.ranges, states=False)
            regions = not no_regions and plane.find_regions(rectangle, report)
        plane.present_plane(rectangle, paths, as_json, table, log, regions)
    else:
        options.check_table(table, [*dict.fromkeys(diagram.TABLE_NAMES + diagram.PROBLEM_TABLES)])
        with working("Loading"):
            from continuation.diagram.diagram import Diagram

            found = Diagram.load(source)
        asked = questions.Questions(found.model, quantity or [], extrema or [], infected or [], new_infections or [])
        figure = diagram.figure_choices(asked, found.parameter, found.range, table, view, state, x, log, at)
        diagram.present_diagram(found, asked, paths, as_json, table, figure)


def _holds_plane(path: Path) -> bool:
    """Whatever is wrong with a file that cannot be told, loading it says so."""
    from continuation.storage.archive import DOCUMENT, MOST_DOCUMENT_BYTES

    with suppress(Exception):
        if path.is_file():
            with zipfile.ZipFile(path) as archive, archive.open(DOCUMENT) as document:
                return bool(json.loads(document.read(MOST_DOCUMENT_BYTES))["kind"] == "plane")
    return False
