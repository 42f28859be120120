"""Run an analysis at many sets of parameter values."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.files import PathLike
from continuation.model.model import Model
from continuation.storage.models import model_record
from continuation.sweeps.file import SweepFile
from continuation.sweeps.fingerprint import fingerprint
from continuation.sweeps.job import Job, Refusal, Sample
from continuation.sweeps.result import Sweep
from continuation.sweeps.samples import Samples, checked_samples
from continuation.sweeps.workers import WorkersGone, answers, check_workers


def sweep(
    analysis: Callable[[Model], Any],
    model: Model,
    samples: Samples,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    file: PathLike | None = None,
    label: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Call `analysis` on the model at each sample. A sample that fails is recorded, and the others go on.

    Args:
        samples: values by name, or a list of mappings. A state's name sets its initial value.
        workers: how many local processes to use; by default one for each core. With 0 it all runs in this one.
        executor: any `concurrent.futures` executor or a Dask client instead, which is left open.
        scheduler: the address of a Dask scheduler instead.
        file: keeps each sample as it finishes. The same call then resumes, and a different one is refused.
        label: identifies the analysis in the file in place of its code, which may then be edited between runs.
        progress: is called with the number of samples finished and their total.

    On Ctrl-C, or if the executor breaks, it warns and returns the sweep so far, marked `partial`.
    """
    if not isinstance(model, Model) or not callable(analysis):
        raise ModelError("A sweep takes a function of a model, then a Model: sweep(find_equilibria, model, samples).")
    check_workers(workers, executor, scheduler)
    columns = respelled(model, checked_samples(samples))
    result = Sweep(model, columns, None if file is None else SweepFile(file))
    report = progress or (lambda done, total: None)
    with ExitStack() as stack:
        if result._file is not None:
            known_as = {"code": fingerprint(analysis)} if label is None else {"label": str(label)}
            identity = {"model": model_record(model), "samples": columns, "analysis": known_as}
            stack.enter_context(result._file.claimed(identity))
            result._read()
        unfinished = result._unfinished()
        try:
            report(done := len(result) - len(unfinished), len(result))
            if len(unfinished):
                job, tasks = Job(analysis, model, file is not None), _tasks(columns, unfinished)
                for index, outcome in stack.enter_context(closing(answers(job, tasks, workers, executor, scheduler))):
                    if isinstance(outcome, Refusal):
                        raise ModelError(outcome.message)
                    result._add(index, outcome)
                    report(done := done + 1, len(result))
        except (KeyboardInterrupt, WorkersGone) as error:
            advice = "" if file is None else f" Run it again to resume from '{file}'."
            message = f"{str(error).rstrip('.') or 'Interrupted'}. The sweep has {done} of {len(result)} samples."
            warnings.warn(message + advice, RuntimeWarning, stacklevel=2)
    if failures := result.failures:
        index, reason = next(iter(failures.items()))
        message = f"{len(failures)} of {len(result)} samples failed. The first is sample {index}: {reason}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return result


def respelled(model: Model, columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return the columns under the model's own spellings of their names."""
    names = [name if name in model.equations else model._parameter_names([name])[0] for name in columns]
    if len(set(names)) < len(names):
        raise ModelError(f"The samples give one parameter twice, among {', '.join(columns)}. Keep one.")
    return dict(zip(names, columns.values()))


def _tasks(columns: Mapping[str, Array], indices: Array) -> Iterator[tuple[int, Sample]]:
    for index in indices:
        yield int(index), {name: float(column[index]) for name, column in columns.items()}
