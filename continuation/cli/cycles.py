"""The `cycles` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from continuation.cli import options
from continuation.cli.equilibria import VIEWS, View
from continuation.cli.outputs import FIGURES, TABLES, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.plot.choices import check_solution_choices
from continuation.report.tables import Report
from continuation.words import counted

if TYPE_CHECKING:
    from continuation.diagram.find_cycles import CycleSet


def cycles(
    model: options.ModelName,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    time: options.Time = None,
    out: options.Out = None,
    as_json: options.Json = False,
    view: View = "phase",
    state: options.States = None,
    log: options.Log = None,
    effort: options.Effort = 1.0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Search for limit cycles, stable or not, and draw the phase portrait.

    The number beside "unstable" counts the multipliers outside the unit circle.

    \b
    Examples:
      continuation cycles lorenz --set rho=20
      continuation cycles brusselator --set b=6 --out portrait.png
    """
    loaded = options.held(options.prepared_model(model, settings, bounds, initial), time)
    options.check_positive(effort=effort, time_limit=time_limit)
    paths = checked_outputs(out, (*FIGURES, *TABLES), model)
    check_solution_choices(loaded, VIEWS, view, state, log)
    with working("Searching for cycles"):
        from continuation.diagram.find_cycles import find_cycles

        found = find_cycles(loaded, effort=effort, time_limit=time_limit)
    deliver(
        lambda: _report(found),
        lambda: _data(found),
        as_json=as_json,
        paths=paths,
        writers={
            ".csv": lambda path: _write_csv(found, path),
            **figure_writers(lambda: found.plot(state, view=view, log=log)),
        },
        complete=not found.partial,
    )


def _report(found: "CycleSet") -> Report:
    from continuation.report.summary.diagram import heading, solution_tables
    from continuation.report.summary.model import model_title

    return [
        heading(model_title(found._model), f"{counted(len(found), 'cycle')} found in the box", found.partial),
        *solution_tables(found._model, (), found),
        "Searched, not proved complete. --effort searches for longer.",
    ]


def _data(found: "CycleSet") -> dict[str, Any]:
    from continuation.report.export.documents import model_summary, summary

    return {"model": model_summary(found._model), "partial": found.partial, "cycles": [*map(summary, found)]}


def _write_csv(found: "CycleSet", path: Path) -> None:
    from continuation.report.export.writers import write_table

    table = {key: [getattr(cycle, key) for cycle in found] for key in ("period", "stable", "unstable")}
    for name in found._model.states:
        table |= {f"{end}({name})": [getattr(cycle, end)[name] for cycle in found] for end in ("min", "max")}
    write_table(table, path)
