"""The options that `sweep` and `sensitivity` share, and the analysis that they describe."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from continuation.cli import options
from continuation.cli.options import option
from continuation.cli.outputs import TABLES, deliver
from continuation.cli.progress import working
from continuation.errors import ModelError, suggestion
from continuation.model.assignments import parameter_name, parse_vary
from continuation.model.model import Model
from continuation.report.tables import Report, Table

if TYPE_CHECKING:
    from continuation.sweeps.result import Sweep

# The options that each analysis needs, and those that it may have besides.
_ANALYSES = {
    "equilibria": ((), ()),
    "simulate": (("duration",), ("transient",)),
    "exponents": (("duration",), ("transient",)),
    "diagram": (("along",), ()),
    "position": (("along", "kind"), ("index",)),
}

Out = Annotated[list[Path] | None, options.out_option(", ".join(TABLES))]
Vary = Annotated[list[str] | None, option("--vary", "NAME=LOW:HIGH", "A parameter to sample. Can be repeated.")]
Log = Annotated[list[str] | None, option("--log", "NAME", "Sample this one evenly in the logarithm. Can be repeated.")]
Seed = Annotated[int, option("--seed", "NUMBER", "Choose another Latin hypercube.")]
Analysis = Annotated[
    str | None,
    option(
        "--analysis",
        "NAME",
        f"{', '.join(_ANALYSES)}, or FILE.py:FUNCTION for a function of a model. "
        "The default follows from the next options, and is equilibria without them.",
    ),
]
Duration = Annotated[float | None, option("--duration", "TIME", "Simulate, and measure over this long.")]
Transient = Annotated[float | None, option("--transient", "TIME", "Simulate this long before measuring.")]
Along = Annotated[str | None, option("--along", "NAME=LOW:HIGH", "Compute a diagram in this parameter.")]
Kind = Annotated[str | None, option("--kind", "KIND", "Keep only the position of its point of this kind, as in hopf.")]
Index = Annotated[
    int | None, option("--index", "NUMBER", "Which of several such points: 0 the lowest, -1 the highest.")
]
Outputs = Annotated[
    list[str] | None, option("--output", "NAME", "Print only this output, such as mean(x*y). Can be repeated.")
]
Workers = Annotated[int | None, option("--workers", "COUNT", "Local processes; one for each core by default.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "Use the Dask cluster at this address instead.")]
File = Annotated[
    Path | None, option("--file", "FILE", "Keep each sample here as it finishes. The same command then resumes.")
]


class Request(NamedTuple):
    """The options that choose the analysis."""

    analysis: str | None
    duration: float | None
    transient: float | None
    along: str | None
    kind: str | None
    index: int | None  # type: ignore[assignment]

    def name(self) -> str:
        implied = "position" if self.kind else "diagram" if self.along else "simulate" if self.duration else None
        return self.analysis or implied or "equilibria"

    def parameter(self, model: Model) -> dict[str, tuple[float, float]]:
        return parse_vary(model, [self.along] if self.along else [], option="--along")


def chosen_analysis(
    request: Request, model: Model, sampled: Collection[str], outputs: Sequence[str] | None = None
) -> Callable[[Model], Any]:
    """Check all that can be checked now, which would otherwise fail once for every sample."""
    options.check_positive(duration=request.duration, transient=request.transient or None)
    name = request.name()
    _check_options(request, name)
    if name not in _ANALYSES:
        return _users_function(name)
    if name == "equilibria":
        from continuation.equilibria.search.find import find_equilibria

        return find_equilibria
    if name == "exponents":
        from continuation.dynamics.exponents import lyapunov_exponents

        return partial(lyapunov_exponents, duration=request.duration or 0.0, transient=request.transient)
    from continuation.diagram.explore import explore
    from continuation.sweeps.analyses import bifurcation_position, checked_kind, simulated_outputs

    if name == "simulate":
        from continuation.model.quantities import names_of

        measures = (re.fullmatch(r"(?:final|mean|min|max)\((.+)\)", output) for output in outputs or ())
        further = [name for name in names_of(model, [m[1] for m in measures if m]) if name not in model.states]
        span: dict[str, Any] = {"duration": request.duration or 0.0, "transient": request.transient or 0.0}
        span |= {"quantities": further} if further else {}
        return partial(simulated_outputs, **span)
    ((parameter, ends),) = request.parameter(model).items()
    if parameter in sampled:
        raise ModelError(f"'{parameter}' is both sampled and the parameter of --along. Choose one.")
    if name == "diagram":
        return partial(explore, parameter=parameter, range=ends)
    kind = checked_kind(request.kind or "")
    return partial(bifurcation_position, parameter=parameter, range=ends, kind=kind, index=request.index)


def _check_options(request: Request, name: str) -> None:
    if name not in _ANALYSES and ".py:" not in name:
        raise ModelError(
            f"There is no analysis '{name}'.{suggestion(name, _ANALYSES)} "
            f"Use {', '.join(_ANALYSES)}, or FILE.py:FUNCTION."
        )
    needed, allowed = _ANALYSES.get(name, ((), ()))
    given = [key for key, value in request._asdict().items() if value is not None and key != "analysis"]
    for key in given:
        if key not in needed + allowed:
            raise ModelError(f"--{key} does not apply to the analysis '{name}'.")
    for key in needed:
        if key not in given:
            raise ModelError(f"The analysis '{name}' needs --{key}.")


def _users_function(name: str) -> Callable[[Model], Any]:
    from continuation.model.readers.script import _run
    from continuation.model.readers.source import SourceFile

    path, _, function = name.rpartition(":")
    names = _run(SourceFile(Path(path)))
    if not callable(names.get(function)):
        raise ModelError(f"'{path}' defines no function '{function}'.{suggestion(function, names)}")
    return names[function]


def logarithmic(model: Model, log: Sequence[str] | None) -> list[str]:
    return [parameter_name(model, name) for name in log or ()]


@contextmanager
def running(workers: int | None, scheduler: str | None, file: Path | None, paths: Sequence[Path]) -> Iterator[Any]:
    """Show progress, and yield the options of `sweep`."""
    file = file and file.expanduser()
    if file and any(path.resolve() == file.resolve() for path in paths):
        raise ModelError(f"'{file}' is given to both --file and --out. Use two names.")
    with working("Starting") as report:
        yield {
            "workers": workers,
            "scheduler": scheduler,
            "file": file,
            "progress": lambda done, total: report(f"{done} of {total} samples"),
        }


def shown_outputs(wanted: Sequence[str] | None, found: Collection[str]) -> list[str]:
    """A misspelt name must not cost the computation, so it is only warned about."""
    from continuation.cli import console

    for name in wanted or ():
        if found and name not in found:
            console.warn(f"There is no output '{name}'.{suggestion(name, found)}")
    return [name for name in wanted or () if name in found] or list(found)


def present(result: Any, done: "Sweep", report: Report, as_json: bool, paths: Sequence[Path]) -> None:
    """The exit status is 1 if the sweep was cut short or every sample failed."""
    failures = [(str(index), reason) for index, reason in done.failures.items()]
    title = "Failed samples" if len(failures) <= 5 else f"The first 5 of {len(failures)} failed samples"
    deliver(
        lambda: [*report, *[Table(title, (), failures[:5])] * bool(failures)],
        result._summary,
        as_json=as_json,
        paths=paths,
        writers=dict.fromkeys(TABLES, result.export),
        complete=not done.partial and len(failures) < len(done),
    )
