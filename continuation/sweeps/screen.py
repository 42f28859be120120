"""Explore every parameter in turn, around its present value."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import cached_property, partial
from typing import Any

import numpy as np

from continuation.diagram.diagram import Diagram
from continuation.diagram.explore import explore
from continuation.errors import ModelError, suggestion
from continuation.exportable import Exportable
from continuation.model.arguments import checked_model, checked_name, checked_number, checked_search
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.space.forced_space import space_of
from continuation.sweeps.changes import Change, changes_in
from continuation.sweeps.job import Job, Refusal
from continuation.sweeps.workers import WorkersGone, answers, check_workers, cores

_MOST_FACTOR = 1e12
_WORTH_WORKERS = 40  # parameters times states; fewer are done before the workers have started
_SIZES = np.logspace(-30, 30, 241)  # that are tried for a parameter at zero
_FELT = 0.1  # of an equation's terms: a change that even a saturating term can make


class Screen(Mapping[str, Diagram], Exportable):
    """A diagram for each parameter, by its name. Printing it gives the table of `changes`.

    Attributes:
        failures: the reason for each parameter that has no diagram because its exploration failed.
        partial: Ctrl-C, the loss of the workers or a budget cut some of the work short.
    """

    def __init__(self, model: Model, names: Sequence[str], factor: float) -> None:
        self.model, self.factor, self._names = model, factor, tuple(names)
        self.failures: dict[str, str] = {}
        self._diagrams: dict[str, Diagram] = {}

    def __getitem__(self, name: str) -> Diagram:
        if name not in self._diagrams:
            reason = f" {self.failures[name]}" if name in self.failures else suggestion(str(name), self)
            raise KeyError(f"The screen has no diagram in {name!r}.{reason}")
        return self._diagrams[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._names if name in self._diagrams)

    def __len__(self) -> int:
        return len(self._diagrams)

    @property
    def partial(self) -> bool:
        return bool(self._not_run) or any(diagram.partial for diagram in self.values())

    @property
    def _not_run(self) -> list[str]:
        return [name for name in self._names if name not in self._diagrams and name not in self.failures]

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """The first change of each kind on each side of each parameter's present value, the nearest first."""
        found = [
            change for name, diagram in self.items() for change in changes_in(diagram, self.model.parameters[name])
        ]
        return tuple(sorted(found, key=lambda c: abs(math.log(c.factor)) if c.factor else math.inf))

    @property
    def _ranked(self) -> list[str]:
        return list(dict.fromkeys([*(change.parameter for change in self.changes), *self]))

    def plot(self, *, ax: Any = None, legend: bool = True, title: str | None = None) -> Any:
        """Draw a bar for each parameter, shaded by what is stable, against the factor from its present value."""
        from continuation.plot.screens import plot_screen

        return plot_screen(self, ax, legend, title)

    def _tables(self) -> dict[str, Any]:
        return {"changes": lambda: {key: [getattr(change, key) for change in self.changes] for key in Change._fields}}

    def _summary(self) -> dict[str, Any]:
        from continuation.report.export.documents import model_summary

        return {
            "model": model_summary(self.model),
            "partial": self.partial,
            "failures": self.failures,
            "not_run": self._not_run,
            "diagrams": {n: {"range": d.range, "partial": d.partial, "warnings": d.warnings} for n, d in self.items()},
            "changes": [change._asdict() for change in self.changes],
        }

    def __str__(self) -> str:
        from continuation.report.tables import as_text
        from continuation.sweeps.screen_report import screen_report

        return as_text(screen_report(self))

    def _repr_html_(self) -> str:
        from continuation.report.tables import as_html
        from continuation.sweeps.screen_report import screen_report

        return as_html(screen_report(self))

    def __repr__(self) -> str:
        flags = ", partial" * self.partial + f", {len(self.failures)} failed" * bool(self.failures)
        return f"<Screen of {len(self)} parameters: {len(self.changes)} changes{flags}>"


def screen(
    model: Model,
    parameters: Sequence[str] | None = None,
    *,
    factor: float = 30.0,
    effort: float = 1.0,
    time_limit: float | None = 60.0,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Screen:
    """Return a diagram in each parameter, or in each of `parameters`, from its value over `factor` to that times it.

    A parameter keeps its sign. One at zero goes from there to `factor` times the size at which its terms match the
    others. One that is a formula is varied in its place, and follows that formula while the others are varied.

    Args:
        effort, time_limit: as in `explore`, for each parameter.
        workers, executor, scheduler, progress: as in `sweep`. By default a small screen stays in this process.

    A parameter that fails is recorded, and the others go on. On Ctrl-C it warns and returns what it has.
    """
    names, factor = _chosen(checked_model(model), parameters), checked_number(factor, "factor", 1.001, _MOST_FACTOR)
    effort, time_limit = checked_search(effort, time_limit, progress)
    check_workers(workers, executor, scheduler)
    if workers is None and executor is None and scheduler is None:
        alone = len(names) * len(model.states) < _WORTH_WORKERS or model._parsed.graph.function
        workers = 0 if alone or min(cores(), len(names)) == 1 else min(cores(), len(names))
    job = Job(partial(_explored, factor=factor, effort=effort, time_limit=time_limit), model, False, by_name=True)
    tasks = [(index, {name: model.parameters[name]}) for index, name in enumerate(names)]
    result, report = Screen(model, names, factor), progress or (lambda done, total: None)
    try:
        report(0, len(names))
        with closing(answers(job, tasks, workers, executor, scheduler)) as outcomes:
            for done, (index, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Refusal):
                    raise ModelError(outcome.message)
                if outcome.error is None:
                    result._diagrams[names[index]] = outcome.value
                else:
                    result.failures[names[index]] = outcome.error
                report(done, len(names))
    except (KeyboardInterrupt, WorkersGone) as error:
        message = f"{str(error).rstrip('.') or 'Interrupted'}. The screen has {len(result)} of {len(names)} parameters."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    result.failures = {name: result.failures[name] for name in names if name in result.failures}
    for name, reason in list(result.failures.items())[:1]:
        if len(result.failures) == len(names):
            raise ModelError(f"No parameter could be explored. For '{name}': {reason}")
        message = f"{len(result.failures)} of {len(names)} parameters failed. The first is '{name}': {reason}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return result


def _chosen(model: Model, parameters: Any) -> list[str]:
    if parameters is None:
        parameters = list(model.parameters)
    elif isinstance(parameters, str):
        parameters = [parameters]
    elif not isinstance(parameters, Sequence):
        raise ModelError(f"Give the parameters to screen as a list of names, not {parameters!r}.")
    if not parameters:
        raise ModelError("There is no parameter to screen. Give the model's numbers names under [parameters].")
    return list(dict.fromkeys(model._parameter_names(map(checked_name, parameters))))


def _explored(model: Model, name: str, *, factor: float, **budgets: Any) -> Diagram:
    value = model.parameters[name]
    low, high = sorted((value / factor, value * factor)) if value else (0.0, factor * _size_at_zero(model, name))
    return explore(model, name, (low, high), **budgets)


@np.errstate(all="ignore")
def _size_at_zero(model: Model, name: str) -> float:
    """Where the parameter's terms match the others; for a delay, a typical time of the equations without it."""
    ranges = {name: (0.0, 1.0)}
    space = space_of(in_the_long_run(model, ranges), ranges)
    field, state = space.field, space._generic_state()
    rates, jacobian = map(np.nan_to_num, field.steady.linearisation()(state, space.parameters))
    if field.delay_count and field.delays(space.parameters, space.free)[1].any():
        size = 1 / np.median(np.abs(np.linalg.eigvals(jacobian)))
    else:
        terms = np.abs(rates) + np.abs(jacobian) @ np.abs(state)  # the rates alone may nearly cancel
        rows = np.hstack([np.tile(state, (len(_SIZES), 1)), space.parameter_rows(_SIZES[:, None])])
        felt = (np.abs(field.steady.rates(rows, space.parameters) - rates) > _FELT * terms) & (terms > 0)
        size = _SIZES[felt.any(axis=1)].min(initial=math.inf) / _FELT
    return float(f"{size:.0e}") if 0 < size < math.inf else 1.0
