"""The `equilibria` command."""

from typing import TYPE_CHECKING, Annotated, Any

from continuation.cli import options
from continuation.cli.outputs import FIGURES, checked_outputs, deliver, figure_writers
from continuation.cli.progress import working
from continuation.plot.choices import check_solution_choices

if TYPE_CHECKING:
    from continuation.equilibria.search import EquilibriumSet

_VIEWS = ("phase", "spectrum")


def equilibria(
    model: options.ModelName,
    settings: options.Set = None,
    bounds: options.Bounds = None,
    initial: options.Initial = None,
    out: options.Out = None,
    as_json: options.Json = False,
    view: Annotated[str, options.option("--view", "VIEW", "What the figure shows: phase or spectrum.")] = "phase",
    state: options.States = None,
    log: options.Log = None,
) -> None:
    """Find every equilibrium in the box, with its stability.

    The number beside "unstable" counts the eigenvalues with a positive real part.

    \b
    Examples:
      continuation equilibria lionfish --set m1=0.44
      continuation equilibria fitzhugh_nagumo --out nullclines.png
    """
    loaded = options.prepared_model(model, settings, bounds, initial)
    paths = checked_outputs(out, (*FIGURES, ".json"), model)
    check_solution_choices(loaded, _VIEWS, view, state, log)
    with working("Searching for equilibria"):
        from continuation.diagram.summary import equilibria_report
        from continuation.equilibria.search import find_equilibria

        found = find_equilibria(loaded)

    def draw() -> Any:
        from continuation.plot.solutions import plot_solutions

        return plot_solutions(loaded, found, state, view=view, log=log)

    deliver(
        lambda: equilibria_report(loaded, found),
        lambda: _data(found),
        as_json=as_json,
        paths=paths,
        writers=figure_writers(draw),
    )


def _data(found: "EquilibriumSet") -> dict[str, Any]:
    listed = [
        {
            "state": e.state,
            "stable": e.stable,
            "unstable": e.unstable,
            "eigenvalues": [[root.real, root.imag] for root in e.eigenvalues.tolist()],
        }
        for e in found
    ]
    return {"equilibria": listed, "proved": found.proved, "unresolved": found.unresolved}
