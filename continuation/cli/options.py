"""The arguments and options that commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from continuation.errors import ModelError, suggestion
from continuation.model.assignments import parse_bounds, parse_initial, parse_set, parse_vary
from continuation.model.loading import load_model
from continuation.model.model import Model


def option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def out_option(formats: str) -> Any:
    """Return `--out`, for `Annotated[list[Path] | None, ...]`."""
    help = f"Write a file, in the format of its suffix: {formats}. Can be repeated."
    return typer.Option("--out", "-o", metavar="FILE", help=help, show_default=False, readable=False)


ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A name from `continuation models`, or a .toml, .ode, .xml or .py file.",
        show_default=False,
    ),
]
Set = Annotated[list[str] | None, option("--set", "NAME=VALUE", "Change a parameter. Can be repeated.")]
Bounds = Annotated[
    list[str] | None, option("--bounds", "STATE=LOW:HIGH", "The values of a state that matter. Can be repeated.")
]
Initial = Annotated[list[str] | None, option("--initial", "STATE=VALUE", "Where simulations start. Can be repeated.")]
Time = Annotated[
    float | None, option("--time", "TIME", "Hold t at this value, or at inf, after the timed events until then.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
TimeLimit = Annotated[
    float | None, option("--time-limit", "SECONDS", "Stop after this long and keep what is found, marked as partial.")
]
Effort = Annotated[
    float, typer.Option("--effort", metavar="FACTOR", help="Multiply the budgets of the proof and of the searches.")
]
States = Annotated[list[str] | None, option("--state", "STATE", "A state to draw. Can be repeated.")]
Log = Annotated[
    list[str] | None, option("--log", "NAME", "Draw this parameter or state on a logarithmic axis. Can be repeated.")
]
Out = Annotated[list[Path] | None, out_option(".png, .svg, .pdf, .csv or .json")]


def prepared_model(
    source: str, settings: list[str] | None = None, bounds: list[str] | None = None, initial: list[str] | None = None
) -> Model:
    """Return the model with `--set`, `--bounds` and `--initial` applied."""
    model = load_model(source)
    model = model.with_parameters(parse_set(model, settings or ()))
    return model.with_bounds(parse_bounds(model, bounds or ())).with_initial(parse_initial(model, initial or ()))


def held(model: Model, time: float | None) -> Model:
    """Return the model with `--time` applied."""
    return model if time is None else model.at_time(time)


def varied(model: Model, vary: list[str] | None, count: int, advice: str = "") -> dict[str, tuple[float, float]]:
    """Return the ranges of `--vary`, of which there must be `count`. `advice` is for a user who gave more or fewer."""
    ranges = parse_vary(model, vary or ())
    if len(ranges) == count:
        return ranges
    if len(model.parameters) < count:
        raise ModelError(f"This command varies {count} of the model's parameters, but it has {len(model.parameters)}.")
    examples = " ".join(
        f"--vary {name}={min(0, 2 * value):g}:{max(0, 2 * value) if value else 1:g}"
        for name, value in list(model.parameters.items())[:count]
    )
    wanted = {1: "one parameter", 2: "two parameters"}.get(count, f"{count} parameters")
    hint = advice if ranges else f"The parameters are: {', '.join(list(model.parameters)[:40])}."
    raise ModelError(f"Give {wanted} to vary, as in {examples}. {hint}".strip())


def check_table(table: str | None, tables: Sequence[str]) -> None:
    if table is not None and table not in tables:
        raise ModelError(f"There is no table '{table}'.{suggestion(table, tables)} Choose from: {', '.join(tables)}.")


def check_positive(**numbers: float | None) -> None:
    """Raise ModelError unless each option, named as in Python, is a positive number or was not given."""
    for name, number in numbers.items():
        if number is not None and not 0 < number < float("inf"):
            raise ModelError(f"--{name.replace('_', '-')} must be a positive number, not {number:g}.")
