"""The work on one sample of a sweep, wherever it runs."""

import json
import os
import pickle
import platform
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from continuation.errors import ComputationError, ModelError
from continuation.model.model import Model
from continuation.sweeps.outputs import Row, outputs_of
from continuation.sweeps.values import Unsavable, encoded

Sample = Mapping[str, float]

ONE_THREAD = {"CONTINUATION_THREADS": "1"}  # the workers already fill the cores


class Outcome(NamedTuple):
    """`value` is JSON text if the sweep has a file. `lost` blames the worker, so a resumed sweep tries again."""

    value: Any = None
    outputs: Row | None = None
    error: str | None = None
    lost: bool = False


class Refusal(NamedTuple):
    """No sample can work, for this reason."""

    message: str


class Job(NamedTuple):
    """With `by_name`, the analysis also takes the sample's names, and the model stays as it is."""

    analysis: Callable[..., Any]
    model: Model
    as_json: bool
    by_name: bool = False

    def __call__(self, sample: Sample) -> Outcome | Refusal:
        try:
            if self.by_name:
                return Outcome(self.analysis(self.model, *sample))
            initial = {name: value for name, value in sample.items() if name in self.model.equations}
            parameters = {name: value for name, value in sample.items() if name not in initial}
            value = self.analysis(self.model.with_parameters(parameters).with_initial(initial))
            return Outcome(json.dumps(encoded(value)) if self.as_json else value, outputs_of(value))
        except Unsavable as error:
            return Refusal(str(error))
        except (Exception, SystemExit) as error:
            return Outcome(error=described(error))

    def packed(self) -> bytes:
        """Unlike pickle, cloudpickle sends lambdas and the functions of a script or a notebook."""
        import cloudpickle

        try:
            return cloudpickle.dumps(self)
        except Exception as error:
            raise ModelError(
                f"The analysis cannot be sent to another process. {described(error).rstrip('.')}. "
                "With workers=0 it runs in this one."
            ) from None


def described(error: BaseException) -> str:
    ours = isinstance(error, ModelError | ComputationError)
    return str(error) if ours else f"{type(error).__name__}: {error}".removesuffix(": ")[:2000]


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def work(packed: bytes, sample: Sample, sender: tuple[str, int]) -> bytes:
    """Run a packed job and pack the answer. Pickle travels only between the processes of one sweep."""
    import cloudpickle

    if this_process() != sender:
        os.environ.update(ONE_THREAD)
    try:
        job = _unpacked(packed)
    except Exception as error:
        advice = "It needs the same packages and modules as this process; with workers=0 no worker is used."
        return pickle.dumps(Refusal(f"A worker could not load the analysis ({described(error)}). {advice}"))
    outcome = job(sample)
    try:
        return cloudpickle.dumps(outcome)
    except Exception as error:
        return pickle.dumps(Outcome(error=f"The value cannot be sent back from the worker. {described(error)}"))


def received(answer: bytes) -> Outcome | Refusal:
    try:
        return pickle.loads(answer)
    except Exception as error:
        return Outcome(error=f"The value cannot be read back from the worker. {described(error)}")


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    """A worker reads the model and builds its tapes once."""
    return pickle.loads(packed)
