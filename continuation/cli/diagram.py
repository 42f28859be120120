"""The `diagram` command."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from continuation.cli import options
from continuation.cli.options import option
from continuation.cli.outputs import FIGURES, PAGE, SAVED, TABLES, Writers, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.plot.choices import DIAGRAM_VIEWS, check_diagram_choices

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram

FORMATS = (*FIGURES, PAGE, *TABLES, SAVED)
TABLE_NAMES = ("branches", "points", "regimes", "orbits")
Out = Annotated[
    list[Path] | None, options.out_option(".png, .svg, .pdf, .html, .csv, .json, or .zip for `continuation show`")
]
CsvTable = Annotated[str | None, option("--table", "TABLE", f"What a .csv file holds: {', '.join(TABLE_NAMES)}.")]
View = Annotated[str | None, option("--view", "VIEW", f"What the figure shows: {', '.join(DIAGRAM_VIEWS)}.")]
At = Annotated[
    float | None,
    option(
        "--at", "VALUE", "List the solutions at this value of the parameter. The phase and spectrum views draw them."
    ),
]


def diagram(
    model: options.ModelName,
    vary: Annotated[list[str] | None, option("--vary", "NAME=LOW:HIGH", "The parameter to vary. Required.")] = None,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    out: Out = None,
    as_json: options.Json = False,
    table: CsvTable = None,
    view: View = None,
    state: options.States = None,
    log: options.Log = None,
    at: At = None,
    no_cycles: Annotated[bool, typer.Option("--no-cycles", help="Follow equilibria only.")] = False,
    doublings: Annotated[int, typer.Option(metavar="COUNT", help="Period doublings to find in each cascade.")] = 3,
    effort: options.Effort = 1.0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Find every branch and bifurcation in one parameter.

    Prints the special points with their errors, what is stable where, and how sure the search is. Ctrl-C prints
    and writes what has been found.

    \b
    Examples:
      continuation diagram lionfish --vary m1=0.2:0.7 --out lionfish.png
      continuation diagram my_model.toml --vary K=0.5:5 --set d=0.4 --json
      continuation diagram neuron.ode --vary iapp=0:0.5 --bounds v=-1:1 --bounds w=0:1
    """
    loaded = options.prepared_model(model, settings, bounds, initial)
    ((parameter, ends),) = options.varied(loaded, vary, 1, "`continuation plane` varies two.").items()
    options.check_positive(doublings=doublings, effort=effort, time_limit=time_limit)
    paths = checked_outputs(out, FORMATS, model)
    options.check_table(table, TABLE_NAMES)
    figure = figure_choices(loaded, parameter, ends, view, state, log, at)
    with working("Starting") as report:
        from continuation.diagram.explore import explore

        budgets: dict[str, Any] = {"doublings": doublings, "effort": effort, "time_limit": time_limit}
        found = explore(loaded, parameter, ends, cycles=not no_cycles, progress=report, **budgets)
    present_diagram(found, paths, as_json, table, figure)


def figure_choices(
    model: Model,
    parameter: str,
    ends: tuple[float, float],
    view: str | None,
    state: list[str] | None,
    log: list[str] | None,
    at: float | None,
) -> dict[str, Any]:
    """Return the arguments of `Diagram.plot`, checked."""
    if at is not None and not ends[0] <= at <= ends[1]:
        raise ModelError(f"--at {at:g} is outside the range of {parameter}, {ends[0]:g} to {ends[1]:g}.")
    choices: dict[str, Any] = {"view": view or DIAGRAM_VIEWS[0], "state": state, "log": log, "at": at}
    check_diagram_choices(model, parameter, ends, **choices)
    return choices


def present_diagram(
    found: "Diagram", paths: list[Path], as_json: bool, table: str | None, figure: dict[str, Any]
) -> None:
    from continuation.report.export.documents import summary
    from continuation.report.summary.diagram import diagram_report, slice_report

    def data() -> dict[str, Any]:
        if at is None:
            return summary(found)
        solutions = {kind: [*map(summary, group)] for kind, group in found.at(at)._asdict().items()}
        return summary(found) | {"at": {"value": at, **solutions}}

    at = figure["at"]
    writers: Writers = {".csv": partial(found.export, table=table), PAGE: found.to_html, SAVED: found.save}
    deliver(
        lambda: [*diagram_report(found), *(() if at is None else slice_report(found, at))],
        data,
        as_json=as_json,
        paths=paths,
        writers={**writers, **figure_writers(lambda: found.plot(**figure))},
        warnings=found.warnings,
        complete=not found.partial,
    )
