"""Rank the parameters by their effect on an output, over their whole ranges."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from continuation.errors import suggestion
from continuation.exportable import Exportable
from continuation.model.arguments import whole_number
from continuation.model.model import Model
from continuation.sweeps.rank_correlations import (
    RankCorrelation,
    checked_confidence,
    fewest_samples,
    partial_rank_correlations,
)
from continuation.sweeps.result import Sweep
from continuation.sweeps.run import sweep
from continuation.sweeps.samples import latin_hypercube


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Exportable):
    """`result[output][parameter]` is a RankCorrelation. A lone output is called "value".

    Attributes:
        correlations: those of every numerical output. With too few samples for one, they are NaN.
        sweep: the samples, outputs and failures behind them.
    """

    correlations: Mapping[str, Mapping[str, RankCorrelation]]
    confidence: float
    sweep: Sweep

    def __getitem__(self, output: str) -> Mapping[str, RankCorrelation]:
        if output not in self.correlations:
            raise KeyError(f"{output!r} is not an output.{suggestion(str(output), self.correlations)}")
        return self.correlations[output]

    def __repr__(self) -> str:
        return f"<Sensitivity of {', '.join(self.correlations) or 'no output'} to {', '.join(self.sweep.samples)}>"

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"output": output, "parameter": parameter, **asdict(found)}
            for output, by_parameter in self.correlations.items()
            for parameter, found in by_parameter.items()
        ]

    def _table(self) -> dict[str, Any]:
        rows, names = self._rows(), ["output", "parameter", *(field.name for field in fields(RankCorrelation))]
        return {name: [row[name] for row in rows] for name in names}

    def _tables(self) -> dict[str, Any]:
        return {"correlations": self._table, **self.sweep._tables()}

    def _summary(self) -> dict[str, Any]:
        return {"confidence": self.confidence, "correlations": self._rows(), **self.sweep._summary()}


def sensitivity(
    output: Callable[[Model], Any],
    model: Model,
    ranges: Mapping[str, tuple[float, float]],
    *,
    samples: int = 200,
    seed: int = 0,
    log: Collection[str] = (),
    confidence: float = 0.95,
    **options: Any,
) -> Sensitivity:
    """Sweep a Latin hypercube, and return the partial rank correlations of each output with each parameter.

    Args:
        output: returns a number, or a mapping of them, for a model.
        seed, log: as in `latin_hypercube`.
        options: those of `sweep`.

    Failed samples are left out, so the correlations describe the part of the ranges where the output exists.
    """
    confidence, points = checked_confidence(confidence), latin_hypercube(ranges, samples, seed=seed, log=log)
    whole_number(samples, f"For {len(points)} parameters, the number of samples", fewest_samples(len(points)))
    done, correlations = sweep(output, model, points, **options), {}
    for name, column in done.outputs.items():
        if column.dtype != float:
            continue
        if (count := int(np.isfinite(column).sum())) >= fewest_samples(len(points)):
            correlations[name] = partial_rank_correlations(done.samples, column, confidence=confidence)
        else:
            undefined = RankCorrelation(math.nan, math.nan, math.nan, math.nan, count)
            correlations[name] = dict.fromkeys(done.samples, undefined)
    return Sensitivity(correlations, confidence, done)
