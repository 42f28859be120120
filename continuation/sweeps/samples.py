"""Sets of parameter values, as one array for each name."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError, suggestion
from continuation.model.arguments import whole_number
from continuation.model.values import checked_range

Samples = Mapping[str, Any] | Sequence[Mapping[str, float]]

MOST_SAMPLES = 1_000_000


def latin_hypercube(
    ranges: Mapping[str, tuple[float, float]], count: int, *, seed: int = 0, log: Collection[str] = ()
) -> dict[str, Array]:
    """Return `count` samples, with one in each of the `count` equal parts of every range.

    Args:
        log: the names whose ranges are divided evenly in the logarithm.
    """
    from scipy.stats.qmc import LatinHypercube

    if not isinstance(ranges, Mapping) or not ranges:
        raise ModelError("Give a range for at least one parameter, as in {'K': (1, 5)}.")
    ends = {name: checked_range(given, f"The range of '{name}'") for name, given in ranges.items()}
    count, seed = whole_number(count, "The number of samples", 1, MOST_SAMPLES), whole_number(seed, "The seed", 0)
    log = [log] if isinstance(log, str) else log
    check_logarithms(ends, log)
    shares = LatinHypercube(len(ends), seed=np.random.default_rng(seed)).random(count).T
    return {
        name: low * (high / low) ** share if name in log else low + (high - low) * share
        for (name, (low, high)), share in zip(ends.items(), shares)
    }


def parameter_grid(values: Mapping[str, Any]) -> dict[str, Array]:
    """Return every combination of the values, with the last name changing fastest."""
    axes = _columns(values)
    whole_number(math.prod(map(len, axes.values())), "The number of combinations", 1, MOST_SAMPLES)
    return {name: grid.ravel() for name, grid in zip(axes, np.meshgrid(*axes.values(), indexing="ij"))}


def check_logarithms(ends: Mapping[str, tuple[float, float]], log: Collection[str]) -> None:
    for name in log:
        if name not in ends:
            raise ModelError(f"'{name}' is to be sampled in logarithms, but has no range.{suggestion(name, ends)}")
        if ends[name][0] <= 0:
            raise ModelError(f"The range of '{name}' must be positive to be sampled in logarithms.")


def checked_samples(samples: Samples) -> dict[str, Array]:
    """Accept columns by name, a pandas table among them, or a list of mappings with the same names."""
    if isinstance(samples, Sequence) and samples and all(isinstance(sample, Mapping) for sample in samples):
        if any(sample.keys() != samples[0].keys() for sample in samples):
            raise ModelError("Every sample must give the same names.")
        samples = {name: [sample[name] for sample in samples] for name in samples[0]}
    columns = _columns(samples)
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        listed = ", ".join(f"{len(column)} for '{name}'" for name, column in columns.items())
        raise ModelError(f"The numbers of values differ: {listed}. For every combination, use parameter_grid.")
    whole_number(lengths.pop(), "The number of samples", 1, MOST_SAMPLES)
    return columns


def _columns(given: Any) -> dict[str, Array]:
    if not hasattr(given, "items") or not len(given):
        raise ModelError("Give the values by name, as in {'K': [1, 2, 3]}.")
    columns = {}
    for name, values in given.items():
        try:
            column = np.array(values, dtype=float)
        except (TypeError, ValueError):
            column = np.empty(0)
        if column.ndim != 1 or not len(column) or not np.isfinite(column).all():
            raise ModelError(f"The values of '{name}' must be a list of finite numbers, not {values!r:.60}.")
        columns[str(name)] = column
    return columns
