"""The `sensitivity` command."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated

import typer

from continuation.cli import options
from continuation.cli import sweep_options as shared
from continuation.cli.options import option
from continuation.cli.outputs import TABLES, checked_outputs
from continuation.errors import ModelError
from continuation.model.assignments import parse_vary
from continuation.model.model import Model
from continuation.report.tables import Report, Table

if TYPE_CHECKING:
    from continuation.sweeps.rank_correlations import RankCorrelation
    from continuation.sweeps.sensitivity import Sensitivity

Spread = Annotated[
    float | None, option("--spread", "PERCENT", "Sample every other nonzero parameter this far around its value.")
]


def sensitivity(
    model: options.ModelName,
    vary: shared.Vary = None,
    spread: Spread = None,
    samples: Annotated[int, typer.Option(metavar="COUNT", help="The size of the Latin hypercube.")] = 200,
    seed: shared.Seed = 0,
    log: shared.Log = None,
    confidence: Annotated[float, typer.Option(metavar="LEVEL", help="Of the intervals.")] = 0.95,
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
    """Rank the parameters by their effect on an output.

    Prints partial rank correlations over a Latin hypercube, with confidence intervals and p-values, for simulated
    outputs (--duration) or for the position of a bifurcation (--along and --kind).

    \b
    Examples:
      continuation sensitivity lionfish --spread 25 --duration 200 --output "mean(U)"
      continuation sensitivity brusselator --vary a=1:2 --along b=1:6 --kind hopf --samples 20
    """
    loaded = options.prepared_model(model, settings, bounds, initial)
    paths = checked_outputs(out, TABLES, model)
    request = shared.Request(analysis, duration, transient, along, kind, index)
    if not any(value is not None for value in request):
        raise ModelError("Say what to measure: --duration 100 simulates; --along K=1:5 --kind hopf finds a position.")
    ranges = parse_vary(loaded, vary or ())
    ranges |= _around(loaded, spread, {*ranges, *request.parameter(loaded)})
    if not ranges:
        raise ModelError("Give the parameters to sample, with --vary NAME=LOW:HIGH for each, or with --spread 25.")
    with shared.running(workers, scheduler, file, paths) as how:
        from continuation.sweeps.sensitivity import sensitivity as ranked_parameters

        function = shared.chosen_analysis(request, loaded, ranges, output)
        how |= {"samples": samples, "seed": seed, "log": shared.logarithmic(loaded, log), "confidence": confidence}
        found = ranked_parameters(function, loaded, ranges, **how)
    shared.present(found, found.sweep, _report(found, shared.shown_outputs(output, found.correlations)), as_json, paths)


def _around(model: Model, percent: float | None, others: Collection[str]) -> dict[str, tuple[float, float]]:
    options.check_positive(spread=percent)
    if percent is None:
        return {}
    values = {name: value for name, value in model.parameters.items() if value and name not in others}
    return {name: (x - abs(x) * percent / 100, x + abs(x) * percent / 100) for name, x in values.items()}


def _report(found: "Sensitivity", outputs: list[str]) -> Report:
    header, tables = ("parameter", "correlation", f"{100 * found.confidence:g}% interval", "p-value"), []
    for output in outputs:
        ranked = sorted(found[output].items(), key=lambda item: 0 if math.isnan(item[1].value) else -abs(item[1].value))
        title = f"Partial rank correlations with {output}, from {ranked[0][1].count} of {len(found.sweep)} samples"
        tables.append(Table(title, header, [(name, *_cells(correlation)) for name, correlation in ranked]))
    return tables or ["No sample gave a numerical output."]


def _cells(found: "RankCorrelation") -> tuple[str, str, str]:
    if math.isnan(found.value):
        return "undefined", "", ""
    return f"{found.value:+.3f}", f"{found.low:+.3f} to {found.high:+.3f}", f"{found.p_value:.2g}"
