"""The result of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import suggestion
from continuation.exportable import Exportable
from continuation.files import PathLike
from continuation.model.model import Model
from continuation.report.export.columns import Own, labelled
from continuation.report.export.documents import model_summary
from continuation.storage.archive import refusing
from continuation.storage.models import model_from
from continuation.sweeps.file import SweepFile
from continuation.sweeps.job import Outcome
from continuation.sweeps.samples import checked_samples

_STATUSES = ("pending", "done", "failed", "failed")
_PENDING, _DONE, _FAILED, _LOST = range(4)


class Sweep(Exportable):
    """An analysis at each of many samples. `sweep[name]` is an array of a sampled parameter or of an output.

    Attributes:
        samples: each sampled name's values.
    """

    def __init__(self, model: Model, samples: Mapping[str, Array], file: SweepFile | None) -> None:
        self.model, self.samples, self._file = model, samples, file
        count = len(next(iter(samples.values())))
        self._status = np.full(count, _PENDING, dtype=np.int8)
        self._values: list[Any] = [None] * count  # with a file, their places in it
        self._errors: dict[int, str] = {}
        self._columns: dict[str, list[Any]] = {}
        self._firsts: dict[str, tuple[int, int]] = {}  # orders the columns, whichever sample finished first

    @staticmethod
    def load(path: PathLike) -> "Sweep":
        """Read the file of a sweep, finished or not. No code in it is ever run."""
        file = SweepFile(path)
        heading = file.heading()
        with refusing(file.name):
            sweep = Sweep(model_from(heading["model"]), checked_samples(heading["samples"]), file)
        sweep._read()
        return sweep

    @property
    def values(self) -> Sequence[Any]:
        """What the analysis returned for each sample, or None. With a file, each is read when asked for."""
        return _Stored(self._file, self._values) if self._file else tuple(self._values)

    @property
    def outputs(self) -> Mapping[str, Array]:
        """The numbers in the values, by name, with NaN where a sample has none. Truth values are 1 and 0."""
        return {name: _array(column) for name, column in self._ordered().items()}

    @property
    def failures(self) -> Mapping[int, str]:
        """The reason for each sample that failed, by its index."""
        return dict(sorted(self._errors.items()))

    @property
    def partial(self) -> bool:
        """Whether some samples were never run."""
        return bool((self._status == _PENDING).any())

    def __len__(self) -> int:
        return len(self._status)

    def __getitem__(self, name: str) -> Array:
        if name in self.samples:
            return self.samples[name].copy()
        if name not in (columns := self._ordered()):
            raise KeyError(f"{name!r} is not sampled or an output.{suggestion(str(name), [*self.samples, *columns])}")
        return _array(columns[name])

    def __repr__(self) -> str:
        counts = {"failed": len(self._errors), "pending": int((self._status == _PENDING).sum())}
        notes = "".join(f", {count} {word}" for word, count in counts.items() if count)
        return f"<Sweep of {len(self)} samples of {', '.join(self.samples)}{notes}>"

    def _unfinished(self) -> Array:
        return np.flatnonzero(np.isin(self._status, (_PENDING, _LOST)))

    def _read(self) -> None:
        for index, place, outcome in self._file.outcomes(len(self)) if self._file else ():
            self._note(index, place, outcome)

    def _add(self, index: int, outcome: Outcome) -> None:
        self._note(index, self._file.append(index, outcome) if self._file else outcome.value, outcome)

    def _note(self, index: int, value: Any, outcome: Outcome) -> None:
        if outcome.error is not None:
            self._errors[index], self._status[index] = outcome.error, _LOST if outcome.lost else _FAILED
            return
        self._errors.pop(index, None)
        for position, (name, entry) in enumerate((outcome.outputs or {}).items()):
            name = f"output({name})" if name in self.samples else name
            if name not in self._columns:
                self._firsts[name], self._columns[name] = (index, position), [None] * len(self)
            self._firsts[name], self._columns[name][index] = min(self._firsts[name], (index, position)), entry
        self._values[index], self._status[index] = value, _DONE

    def _ordered(self) -> dict[str, list[Any]]:
        return {name: self._columns[name] for name in sorted(self._columns, key=self._firsts.__getitem__)}

    def _table(self) -> dict[str, Any]:
        columns: dict[Any, Any] = {
            Own("sample"): np.arange(len(self)),
            **self.samples,
            **self._ordered(),
            Own("status"): [_STATUSES[status] for status in self._status],
            Own("failure"): [self._errors.get(index) for index in range(len(self))],
        }
        return labelled(columns, [*self.samples, *self._columns])

    def _tables(self) -> dict[str, Any]:
        return {"samples": self._table}

    def _summary(self) -> dict[str, Any]:
        return {
            "model": model_summary(self.model),
            "partial": self.partial,
            "failures": [{"sample": index, "message": message} for index, message in self.failures.items()],
            "samples": self.samples,
            "outputs": self._ordered(),
        }


class _Stored(Sequence[Any]):
    def __init__(self, file: SweepFile, places: list[int | None]) -> None:
        self._file, self._places = file, places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(chosen := range(len(self))[index], range):
            return [self[each] for each in chosen]
        place = self._places[chosen]
        return None if place is None else self._file.value(chosen, place)


def _array(column: list[Any]) -> Array:
    return np.array(column, dtype=object if any(isinstance(entry, str) for entry in column) else float)
