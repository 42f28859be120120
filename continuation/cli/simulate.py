"""The `simulate` command."""

from typing import TYPE_CHECKING, Annotated

import typer

from continuation.cli import options
from continuation.cli.options import option
from continuation.cli.outputs import FIGURES, TABLES, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.errors import ModelError
from continuation.plot.choices import TRAJECTORY_VIEWS, check_solution_choices
from continuation.report.summary.model import model_title
from continuation.report.tables import Report, Table

if TYPE_CHECKING:
    from continuation.simulation.trajectory import Trajectory

_MOST_NUMBERS = 20_000_000  # that --samples may ask for
_MOST_ROWS = 40


def simulate(
    model: options.ModelName,
    duration: Annotated[
        float, typer.Option("--duration", "--time", metavar="TIME", help="How long to simulate.")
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
    view: Annotated[str, option("--view", "VIEW", "What the figure shows: time or phase.")] = "time",
    state: options.States = None,
    log: options.Log = None,
) -> None:
    """Solve the equations in time, stiff or not, delayed or not.

    \b
    Examples:
      continuation simulate lionfish --set m1=0.6 --duration 2000 --out course.png
      continuation simulate lorenz --initial x=2 --samples 10001 --out lorenz.csv
    """
    loaded = options.prepared_model(model, settings, bounds, initial)
    options.check_positive(duration=duration, tolerance=tolerance)
    most = _MOST_NUMBERS // (len(loaded.states) + 1)
    if samples is not None and not 2 <= samples <= most:
        raise ModelError(f"--samples must be from 2 to {most}, not {samples}.")
    paths = checked_outputs(out, (*FIGURES, *TABLES), model)
    check_solution_choices(loaded, TRAJECTORY_VIEWS, view, state, log)
    with working("Simulating"):
        import numpy as np

        from continuation.report.export.documents import summary
        from continuation.simulation.simulate import simulate as solve

        run = solve(loaded, duration, tolerance=tolerance, times=np.linspace(0, duration, samples) if samples else None)

    writers = {".csv": run.export, **figure_writers(lambda: run.plot(state, view=view, log=log))}
    deliver(
        lambda: _report(run), lambda: summary(run), as_json=as_json, paths=paths, writers=writers, complete=run.complete
    )


def _report(run: "Trajectory") -> Report:
    lines = [
        model_title(run.model),
        f"t from 0 to {run.duration:.9g}: {len(run)} times",
        run.message and f"PARTIAL: {run.message}",
    ]
    columns = [run.values[0], run.values[-1], run.values.min(axis=0), run.values.max(axis=0)]
    rows = [(name, *(f"{value:.7g}" for value in values)) for name, *values in zip(run.model.states, *columns)]
    title = "States at those times" + f" (the first {_MOST_ROWS} of {len(rows)})" * (len(rows) > _MOST_ROWS)
    return ["\n".join(filter(None, lines)), Table(title, ("", "first", "last", "least", "greatest"), rows[:_MOST_ROWS])]
