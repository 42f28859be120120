"""The `diagram` command."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from continuation.cli import options, questions
from continuation.cli.options import option
from continuation.cli.outputs import (
    FIGURES,
    LATEX,
    PAGE,
    SAVED,
    TABLES,
    Writers,
    checked_outputs,
    deliver,
    figure_writers,
)
from continuation.cli.progress import working
from continuation.cli.questions import Answers, Questions
from continuation.errors import ModelError
from continuation.model.arguments import checked_model
from continuation.model.boundary_problem import BoundaryProblem
from continuation.plot.choices import DIAGRAM_VIEWS, check_diagram_choices
from continuation.plot.profile_choices import check_problem_choices

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram

FORMATS = (*FIGURES, PAGE, *TABLES, LATEX, SAVED)
TABLE_NAMES = ("branches", "points", "regimes", "orbits", "response")
PROBLEM_TABLES = ("branches", "points", "profiles")
Out = Annotated[
    list[Path] | None, options.out_option(".png, .svg, .pdf, .html, .csv, .json, .tex, or .zip for `continuation show`")
]
CsvTable = Annotated[
    str | None, option("--table", "TABLE", f"What a .csv or .tex file holds: {', '.join(TABLE_NAMES)}, profiles.")
]
View = Annotated[str | None, option("--view", "VIEW", f"What the figure shows: {', '.join(DIAGRAM_VIEWS)}, profiles.")]
At = Annotated[
    float | None,
    option("--at", "VALUE", "List the solutions at this value of the parameter. Some views draw them."),
]
Freeze = Annotated[
    list[str] | None, option("--freeze", "STATE", "Make this slow state a parameter, for --vary. Can be repeated.")
]
Duration = Annotated[
    float | None, option("--trajectory", "TIME", "Simulate this long, with nothing frozen, and draw that on top.")
]


def diagram(
    model: options.ModelName,
    vary: Annotated[list[str] | None, option("--vary", "NAME=LOW:HIGH", "The parameter to vary. Required.")] = None,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    time: options.Time = None,
    out: Out = None,
    as_json: options.Json = False,
    table: CsvTable = None,
    view: View = None,
    state: questions.States = None,
    x: questions.X = None,
    log: options.Log = None,
    at: At = None,
    quantity: questions.Quantities = None,
    extrema: questions.Extrema = None,
    infected: questions.Infected = None,
    new_infections: questions.NewInfections = None,
    freeze: Freeze = None,
    trajectory: Duration = None,
    no_cycles: Annotated[bool, typer.Option("--no-cycles", help="Follow equilibria only.")] = False,
    doublings: Annotated[
        int, typer.Option(metavar="COUNT", min=0, help="Period doublings to find in each cascade.")
    ] = 3,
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
      continuation diagram fishery.toml --vary E=0:2 --extrema "E*x" --state "E*x" --out yield.pdf
      continuation diagram seir.toml --vary beta=0:3 --infected E,I --state I --x R0 --out seir.pdf
      continuation diagram burster.toml --freeze z --vary z=0:4 --trajectory 2000 --out burst.pdf
      continuation diagram bratu.toml --vary lam=0:4 --at 1 --view profiles --out profiles.png
    """
    whole = options.prepared_model(model, settings, bounds, initial)
    loaded = options.held(whole.freeze(*freeze) if freeze else whole, time)
    ((parameter, ends),) = options.varied(loaded, vary, 1, "`continuation plane` varies two.").items()
    options.check_positive(effort=effort, time_limit=time_limit, trajectory=trajectory)
    paths = checked_outputs(out, FORMATS, model)
    if trajectory is not None:
        checked_model(whole)
    asked = Questions(loaded, quantity or [], extrema or [], infected or [], new_infections or [])
    figure = figure_choices(asked, parameter, ends, table, view, state, x, log, at)
    if trajectory is not None and figure["view"] not in ("branches", "states"):
        raise ModelError(f"--trajectory is drawn over the branches or the states view, not the {view} view.")
    with working("Starting") as report:
        from continuation.diagram.explore import explore

        budgets: dict[str, Any] = {"doublings": doublings, "effort": effort, "time_limit": time_limit}
        found = explore(loaded, parameter, ends, cycles=not no_cycles, progress=report, **budgets)
        if trajectory is not None and not found.partial:
            from continuation.simulation.simulate import simulate

            report("Simulating")
            figure["trajectory"] = simulate(whole, trajectory)
    present_diagram(found, asked, paths, as_json, table, figure)


def figure_choices(
    asked: Questions,
    parameter: str,
    ends: tuple[float, float],
    table: str | None,
    view: str | None,
    state: list[str] | None,
    x: str | None,
    log: list[str] | None,
    at: float | None,
) -> dict[str, Any]:
    """Check the table and the arguments of `Diagram.plot`, and return the latter."""
    problem = isinstance(asked.model, BoundaryProblem)
    options.check_table(table, PROBLEM_TABLES if problem else TABLE_NAMES)
    if at is not None and not ends[0] <= at <= ends[1]:
        raise ModelError(f"--at {at:g} is outside the range of {parameter}, {ends[0]:g} to {ends[1]:g}.")
    if table == "response" and at is None:
        raise ModelError(f"The phase response is that of the cycle at one value of {parameter}. Give it with --at.")
    axes = {"state": asked.names(state) or None, "x": None if x is None else asked.names([x])[0]}
    choices: dict[str, Any] = {"view": view or DIAGRAM_VIEWS[0], **axes, "log": log, "at": at}
    check: Any = check_problem_choices if problem else check_diagram_choices
    check(asked.model, parameter, ends, **choices)
    return choices


def present_diagram(
    found: "Diagram", asked: Questions, paths: list[Path], as_json: bool, table: str | None, figure: dict[str, Any]
) -> None:
    answers = Answers(found, asked, figure["at"])
    found, export = answers.diagram, partial(answers.export, table=table, kicks=figure["state"] or [])
    if table == "profiles" and figure["at"] is not None:
        export = partial(_export_solutions, found, figure["at"], asked.quantities)
    writers: Writers = {".csv": export, PAGE: found.to_html, SAVED: found.save}
    deliver(
        answers.report,
        answers.data,
        as_json=as_json,
        paths=paths,
        writers={**writers, **figure_writers(lambda: found.plot(**figure, points=answers.points))},
        warnings=found.warnings,
        complete=not found.partial,
    )


def _export_solutions(found: "Diagram", value: float, quantities: list[str], path: Path) -> None:
    from continuation.report.export.problems import export_solutions

    export_solutions(found.at(value).solutions, found.model, quantities, path)
