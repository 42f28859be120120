"""The `basins` command."""

from typing import Annotated

import typer

from continuation.cli import options
from continuation.cli.options import option
from continuation.cli.outputs import FIGURES, TABLES, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.errors import ModelError
from continuation.model.assignments import parse_bounds

Vary = Annotated[
    list[str] | None,
    option("--vary", "STATE=LOW:HIGH", "The starts of one state, or of two. By default the bounds of the first two."),
]


def basins(
    model: options.ModelName,
    vary: Vary = None,
    points: Annotated[
        int, typer.Option(metavar="COUNT", help="Starts along each axis; 4,000,000 at most in all.")
    ] = 200,
    log: Annotated[list[str] | None, option("--log", "STATE", "Spread its starts evenly in the logarithm.")] = None,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    time: options.Time = None,
    out: options.Out = None,
    as_json: options.Json = False,
    effort: Annotated[float, typer.Option(metavar="FACTOR", help="Multiply the steps that a run may take.")] = 1.0,
) -> None:
    """Find which attractor each start leads to, and each one's share.

    The other states start as in --initial. Ctrl-C prints and writes what has been found.

    \b
    Examples:
      continuation basins lionfish --set m1=0.44 --vary U=0:10 --vary W=0:2 --out basins.png
    """
    loaded = options.held(options.prepared_model(model, settings, bounds, initial), time)
    ranges = parse_bounds(loaded, vary or (), option="--vary")
    if len(ranges) > 2:
        raise ModelError(f"Give --vary for one or two states, not {len(ranges)}.")
    options.check_positive(effort=effort)
    paths = checked_outputs(out, (*FIGURES, *TABLES), model)
    with working("Looking for attractors") as report:
        from continuation.diagram.basins import basins as classify
        from continuation.report.summary.basins import basins_report

        def progress(done: int, total: int) -> None:
            report(f"{done:,} of {total:,} starts")

        found = classify(loaded, ranges or None, points=points, log=log or (), effort=effort, progress=progress)
    deliver(
        lambda: basins_report(found),
        found._summary,
        as_json=as_json,
        paths=paths,
        writers={".csv": found.export, **figure_writers(found.plot)},
        complete=not found.partial,
    )
