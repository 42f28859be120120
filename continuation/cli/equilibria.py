"""The `equilibria` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from continuation.cli import options
from continuation.cli.outputs import FIGURES, TABLES, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.model.model import Model
from continuation.plot.choices import check_solution_choices

if TYPE_CHECKING:
    from continuation.equilibria.search.find import EquilibriumSet

VIEWS = ("phase", "spectrum")
View = Annotated[str, options.option("--view", "VIEW", "What the figure shows: phase or spectrum.")]


def equilibria(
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
) -> None:
    """Find every equilibrium in the box, with its stability.

    The number beside "unstable" counts the eigenvalues with a positive real part. The figure is the
    phase portrait, which for two states also has the nullclines, the separatrices and the cycles.

    \b
    Examples:
      continuation equilibria lionfish --set m1=0.44
      continuation equilibria fitzhugh_nagumo --out portrait.png
    """
    loaded = options.held(options.prepared_model(model, settings, bounds, initial), time)
    paths = checked_outputs(out, (*FIGURES, *TABLES), model)
    check_solution_choices(loaded, VIEWS, view, state, log)
    with working("Searching for equilibria"):
        from continuation.equilibria.search.find import find_equilibria
        from continuation.report.summary.diagram import equilibria_report

        found = find_equilibria(loaded)

    def draw() -> Any:
        from continuation.plot.portraits import plot_portrait

        return plot_portrait(loaded, found, state, view=view, log=log)

    deliver(
        lambda: equilibria_report(loaded, found),
        lambda: _data(loaded, found),
        as_json=as_json,
        paths=paths,
        writers={".csv": lambda path: _write_csv(loaded, found, path), **figure_writers(draw)},
    )


def _data(model: Model, found: "EquilibriumSet") -> dict[str, Any]:
    from continuation.report.export.documents import model_summary, summary

    coverage = {"proved": found.proved, "unresolved": found.unresolved}
    return {"model": model_summary(model), "coverage": coverage, "equilibria": [*map(summary, found)]}


def _write_csv(model: Model, found: "EquilibriumSet", path: Path) -> None:
    from continuation.report.export.columns import Own, labelled
    from continuation.report.export.writers import write_table

    states = {name: [equilibrium.state[name] for equilibrium in found] for name in model.states}
    verdicts = {
        Own(key): [getattr(equilibrium, key) for equilibrium in found] for key in ("stable", "unstable", "type")
    }
    write_table(labelled({**states, **verdicts}, model.states), path)
