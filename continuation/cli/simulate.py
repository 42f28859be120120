"""The `simulate` command."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from continuation.cli import options, questions
from continuation.cli.options import option
from continuation.cli.outputs import FIGURES, TABLES, Writers, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.errors import ModelError
from continuation.plot.trajectory_choices import check_trajectory_choices
from continuation.report.summary.model import model_title
from continuation.report.tables import Report, Table

if TYPE_CHECKING:
    from continuation.simulation.trajectory import Trajectory

_MOST_NUMBERS = 20_000_000  # that --samples may ask for
_MOST_ROWS = 40


def simulate(
    model: options.ModelName,
    duration: Annotated[
        float,
        typer.Option(
            "--duration", "--time", metavar="TIME", help="How long: iterations of a map; negative to go backwards."
        ),
    ] = 100.0,
    settings: options.Set = None,
    initial: options.Initial = None,
    bounds: options.Bounds = None,
    out: options.Out = None,
    as_json: options.Json = False,
    samples: Annotated[
        int | None, option("--samples", "COUNT", "Report this many evenly spaced times, in place of the steps.")
    ] = None,
    tolerance: Annotated[float, typer.Option(metavar="ERROR", help="The relative error allowed in a step.")] = 1e-9,
    view: Annotated[str, option("--view", "VIEW", "What the figure shows: time, phase or cobweb.")] = "time",
    state: Annotated[
        list[str] | None, option("--state", "FORMULA", "A state, definition or formula to draw. Can be repeated.")
    ] = None,
    quantity: questions.Quantities = None,
    log: options.Log = None,
) -> None:
    """Solve the equations in time, with any delays, inputs and events, or iterate a map.

    \b
    Examples:
      continuation simulate lionfish --set m1=0.6 --duration 2000 --out course.png
      continuation simulate lorenz --initial x=2 --samples 10001 --out lorenz.csv
    """
    loaded = options.prepared_model(model, settings, bounds, initial)
    options.check_positive(tolerance=tolerance)
    if not 0 < abs(duration) < math.inf:
        raise ModelError(f"--duration must be a finite number other than 0, not {duration:g}.")
    most = _MOST_NUMBERS // (len(loaded.states) + 1)
    if samples is not None and not 2 <= samples <= most:
        raise ModelError(f"--samples must be from 2 to {most}, not {samples}.")
    paths = checked_outputs(out, (*FIGURES, *TABLES), model)
    check_trajectory_choices(loaded, view, state, log)
    listed = questions.Questions(loaded, quantity or []).quantities
    with working("Simulating"):
        import numpy as np

        from continuation.report.export.writers import document
        from continuation.simulation.simulate import simulate as solve

        times = np.linspace(0, duration, samples) if samples else None
        if times is not None and loaded.discrete:
            times = np.unique(np.round(times))
        run = solve(loaded, duration, tolerance=tolerance, times=times)

    writers: Writers = {
        ".csv": partial(run.export, quantities=listed),
        **figure_writers(lambda: run.plot(state, view=view, log=log)),
    }
    deliver(
        lambda: _report(run, listed),
        lambda: document(run, listed),
        as_json=as_json,
        paths=paths,
        writers=writers,
        complete=run.complete,
    )


def _report(run: "Trajectory", quantities: Sequence[str]) -> Report:
    lines = [
        model_title(run.model),
        f"t from 0 to {run.duration:.9g}: {len(run)} times",
        run.message and f"PARTIAL: {run.message}",
    ]
    states = run.model.states
    title = "States at those times" + f" (the first {_MOST_ROWS} of {len(states)})" * (len(states) > _MOST_ROWS)
    courses = {name: run[name] for name in (*states[:_MOST_ROWS], *quantities)}
    rows = [(name, *(f"{value:.7g}" for value in (x[0], x[-1], x.min(), x.max()))) for name, x in courses.items()]
    report: list[Table | str] = [
        "\n".join(filter(None, lines)),
        Table(title, ("", "first", "last", "least", "greatest"), rows),
    ]
    fired = [
        (name, f"{len(times):,}", *(f"{times[k]:.9g}" if len(times) else "" for k in (0, -1)))
        for name, times in run.events.items()
    ]
    if fired:
        title = "Events" + f" (the first {_MOST_ROWS} of {len(fired)})" * (len(fired) > _MOST_ROWS)
        report.append(Table(title, ("", "firings", "first at", "last at"), fired[:_MOST_ROWS]))
    return report
