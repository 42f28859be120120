"""The `sweep` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from continuation.cli import options
from continuation.cli import sweep_options as shared
from continuation.cli.options import option
from continuation.cli.outputs import TABLES, checked_outputs
from continuation.cli.samples import read_samples
from continuation.errors import ModelError
from continuation.model.assignments import parse_vary
from continuation.report.tables import Report, Table
from continuation.words import counted

if TYPE_CHECKING:
    from continuation.sweeps.result import Sweep

_POINTS = 11
_MOST_ROWS, _MOST_COLUMNS = 50, 6

Points = Annotated[int | None, option("--points", "COUNT", f"The grid's values in each range; {_POINTS} by default.")]
Samples = Annotated[int | None, option("--samples", "COUNT", "Take a Latin hypercube of this size in place of a grid.")]
From = Annotated[Path | None, option("--from", "FILE", "Take the samples from a CSV file with a column for each name.")]


def sweep(
    model: options.ModelName,
    vary: shared.Vary = None,
    points: Points = None,
    samples: Samples = None,
    seed: shared.Seed = 0,
    log: shared.Log = None,
    table: From = None,
    analysis: shared.Analysis = None,
    duration: shared.Duration = None,
    transient: shared.Transient = None,
    along: shared.Along = None,
    kind: shared.Kind = None,
    index: shared.Index = None,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    output: shared.Outputs = None,
    out: shared.Out = None,
    as_json: options.Json = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    file: shared.File = None,
) -> None:
    """Run one analysis at many parameter values, in parallel.

    A sample that fails is listed and the others go on. Ctrl-C prints and writes what has been found.

    \b
    Examples:
      continuation sweep lionfish --vary m1=0.2:0.7 --duration 500 --transient 2000 --out table.csv
      continuation sweep lionfish --vary h=0:0.1 --along m1=0.2:0.7 --file diagrams.jsonl
      continuation sweep lorenz --vary rho=20:30 --analysis exponents --duration 500
    """
    loaded = options.prepared_model(model, settings, bounds, initial)
    paths = checked_outputs(out, TABLES, str(table or model))
    if table is not None:
        if vary or log or points is not None or samples is not None:
            raise ModelError("--from gives the samples, so leave out --vary, --points, --samples and --log.")
        columns: Any = read_samples(table, loaded)
    else:
        ranges = parse_vary(loaded, vary) if vary else options.varied(loaded, vary, 1)
        columns = _made_samples(ranges, points, samples, seed, shared.logarithmic(loaded, log))
    with shared.running(workers, scheduler, file, paths) as how:
        from continuation.sweeps import run

        request = shared.Request(analysis, duration, transient, along, kind, index)
        function = shared.chosen_analysis(request, loaded, run.respelled(loaded, columns), output)
        done = run.sweep(function, loaded, columns, **how)
    shared.present(done, done, _report(done, shared.shown_outputs(output, done.outputs), bool(output)), as_json, paths)


def _made_samples(
    ranges: dict[str, tuple[float, float]], points: int | None, samples: int | None, seed: int, log: list[str]
) -> Any:
    import numpy as np

    from continuation.model.arguments import whole_number
    from continuation.sweeps.samples import (
        MOST_SAMPLES,
        check_logarithms,
        latin_hypercube,
        parameter_grid,
    )

    if samples is not None:
        if points is not None:
            raise ModelError("Give --points for a grid or --samples for a Latin hypercube, not both.")
        return latin_hypercube(ranges, samples, seed=seed, log=log)
    check_logarithms(ranges, log)
    count = whole_number(_POINTS if points is None else points, "--points", 2, MOST_SAMPLES)
    return parameter_grid({n: (np.geomspace if n in log else np.linspace)(*ends, count) for n, ends in ranges.items()})


def _report(done: "Sweep", outputs: list[str], chosen: bool) -> Report:
    shown, table = outputs if chosen else outputs[:_MOST_COLUMNS], done._table()
    names = ["sample" if "[sample]" not in table else "[sample]", *done.samples, *shown]
    rows = [[_cell(value) for value in row] for row in zip(*(table[name][:_MOST_ROWS] for name in names))]
    notes = [f"{counted(len(done), 'sample')}."]
    if len(rows) < len(done):
        notes.append(f"The first {len(rows)} are shown; --out table.csv writes them all.")
    if hidden := outputs[len(shown) :]:
        notes.append(f"--output shows the other outputs: {', '.join(hidden[:30])}{', ...' * (len(hidden) > 30)}.")
    return [Table("", names, rows), " ".join(notes)]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.7g}" if isinstance(value, float) else " ".join(str(value).split())
