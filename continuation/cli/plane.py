"""The `plane` command."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from continuation.cli import options
from continuation.cli.diagram import FORMATS, Out
from continuation.cli.options import option
from continuation.cli.outputs import PAGE, SAVED, Writers, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.plot.choices import log_axes

if TYPE_CHECKING:
    from continuation.plane.plane import Plane

TABLE_NAMES = ("curves", "points", "regions", "orbits")
NoRegions = Annotated[bool, typer.Option("--no-regions", help="Do not list or shade the regions of a plane.")]


def plane(
    model: options.ModelName,
    vary: Annotated[
        list[str] | None, option("--vary", "NAME=LOW:HIGH", "A parameter to vary. Give two; the first is drawn across.")
    ] = None,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    time: options.Time = None,
    out: Out = None,
    as_json: options.Json = False,
    table: Annotated[
        str | None, option("--table", "TABLE", f"What a .csv file holds: {', '.join(TABLE_NAMES)}.")
    ] = None,
    log: Annotated[list[str] | None, option("--log", "NAME", "Draw this parameter on a logarithmic axis.")] = None,
    no_cycles: Annotated[bool, typer.Option("--no-cycles", help="Leave out the bifurcations of cycles.")] = False,
    no_regions: NoRegions = False,
    effort: options.Effort = 1.0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Find the curves of bifurcations in two parameters.

    Prints the curves, their special points, and what is stable in the regions between them. Ctrl-C prints and
    writes what has been found.

    \b
    Example:
      continuation plane lionfish --vary m1=0.2:0.7 --vary h=0:0.2 --out regions.png
    """
    loaded = options.held(options.prepared_model(model, settings, bounds, initial), time)
    ranges = options.varied(loaded, vary, 2, "`continuation diagram` varies one.")
    options.check_positive(effort=effort, time_limit=time_limit)
    paths = checked_outputs(out, FORMATS, model)
    options.check_table(table, TABLE_NAMES)
    log_axes(loaded, log, ranges, states=False)
    with working("Starting") as report:
        from continuation.plane.explore import explore_plane

        found = explore_plane(
            loaded, ranges, cycles=not no_cycles, effort=effort, time_limit=time_limit, progress=report
        )
        regions = not no_regions and find_regions(found, report)
    present_plane(found, paths, as_json, table, log, regions)


def find_regions(found: "Plane", report: Callable[[str], None]) -> bool:
    """Return whether the regions are known. Work that was cut short is not taken up again for them."""
    if "regions" in vars(found):
        return True
    if not found.partial:
        report("Finding what is stable in each region")
        with suppress(KeyboardInterrupt):
            return bool(found.regions) and not found.partial
    return False


def present_plane(
    found: "Plane", paths: list[Path], as_json: bool, table: str | None, log: list[str] | None, regions: bool
) -> None:
    from continuation.report.export.documents import plane_summary
    from continuation.report.summary.plane import plane_report

    writers: Writers = {
        ".csv": partial(found.export, table=table),
        PAGE: partial(found.to_html, regions=regions),
        SAVED: found.save,
    }
    deliver(
        lambda: plane_report(found, regions=regions),
        lambda: plane_summary(found, regions),
        as_json=as_json,
        paths=paths,
        writers={**writers, **figure_writers(lambda: found.plot(log=log, regions=regions))},
        warnings=found.warnings,
        complete=not found.partial,
    )
