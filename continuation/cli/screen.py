"""The `screen` command."""

from typing import Annotated

import typer

from continuation.cli import options, sweep_options
from continuation.cli.options import option
from continuation.cli.outputs import FIGURES, TABLES, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.errors import ModelError


def screen(
    model: options.ModelName,
    vary: Annotated[list[str] | None, option("--vary", "NAME", "Screen only this parameter. Can be repeated.")] = None,
    factor: Annotated[float, typer.Option("--factor", metavar="FACTOR", help="How far to go each way.")] = 30.0,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    time: options.Time = None,
    out: options.Out = None,
    as_json: options.Json = False,
    effort: options.Effort = 1.0,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="The most for each parameter.")] = 60.0,
    workers: sweep_options.Workers = None,
    scheduler: sweep_options.Scheduler = None,
) -> None:
    """Find which parameters cause folds, oscillation or extinction, with no ranges to give.

    Each parameter is varied in turn around its value. Ctrl-C prints and writes what has been found.

    \b
    Examples:
      continuation screen lionfish --out screen.png
      continuation screen brusselator --vary b --factor 1000
    """
    loaded = options.held(options.prepared_model(model, settings, bounds, initial), time)
    options.check_positive(effort=effort, time_limit=time_limit)
    paths = checked_outputs(out, (*FIGURES, *TABLES), model)
    for given in (given for given in vary or () if "=" in given):
        raise ModelError(f"--vary takes only a name here, not '{given}'. For a range, use `continuation diagram`.")
    with working("Starting") as report:
        from continuation.sweeps.screen import screen as explore_each
        from continuation.sweeps.screen_report import screen_report

        found = explore_each(
            loaded,
            vary or None,
            factor=factor,
            effort=effort,
            time_limit=time_limit,
            workers=workers,
            scheduler=scheduler,
            progress=lambda done, total: report(f"{done} of {total} parameters"),
        )
    deliver(
        lambda: screen_report(found),
        found._summary,
        as_json=as_json,
        paths=paths,
        writers={".csv": found.export, **figure_writers(found.plot)},
        complete=not found.partial,
    )
