"""Partial rank correlation coefficients."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.sweeps.samples import Samples, checked_samples

_NOTHING = 1e-9  # the length of a residual, relative to that of the ranks, that is only rounding


@dataclass(frozen=True)
class RankCorrelation:
    """How monotonically an output follows one parameter, once the others are accounted for.

    Attributes:
        value: from -1 to 1. It is NaN if the other parameters leave nothing to explain, as for a constant output.
        low, high: its confidence interval.
        p_value: two-sided, for the hypothesis that it is zero, not corrected for testing several parameters.
        count: the samples used, which are those with a finite output.
    """

    value: float
    low: float
    high: float
    p_value: float
    count: int


def fewest_samples(parameters: int) -> int:
    return parameters + 3


def checked_confidence(confidence: Any) -> float:
    if not isinstance(confidence, float | np.floating) or not 0 < confidence < 1:
        raise ModelError(f"The confidence must lie between 0 and 1, as in 0.95, not {confidence!r}.")
    return float(confidence)


def partial_rank_correlations(samples: Samples, output: Any, *, confidence: float = 0.95) -> dict[str, RankCorrelation]:
    """Return, for each parameter, the correlation r of its ranks with the output's, both regressed on the other k.

    Ties get their mean rank. With n samples the p-value is Student's, for t = r sqrt((n - 2 - k) / (1 - r^2)).
    The interval is symmetric in atanh(r), with Bonett and Wright's variance for ranks, (1 + r^2/2) / (n - 3 - k).
    """
    from scipy.special import ndtri, stdtr
    from scipy.stats import rankdata

    columns, quantile = checked_samples(samples), ndtri((1 + checked_confidence(confidence)) / 2)
    inputs = np.column_stack(list(columns.values()))
    try:
        outputs = np.array(output, dtype=float)
    except (TypeError, ValueError):
        outputs = np.empty(0)
    if outputs.shape != (len(inputs),):
        raise ModelError(f"The output must be one number for each of the {len(inputs)} samples.")
    used = np.isfinite(outputs)
    count, needed = int(used.sum()), fewest_samples(len(columns))
    if count < needed:
        raise ModelError(
            f"{len(columns)} parameters need {needed} samples with a finite output, but there are {count}."
        )
    ranks = rankdata(np.column_stack([inputs, outputs])[used], axis=0) - (count + 1) / 2
    freedom, found = count - 1 - len(columns), {}
    for index, name in enumerate(columns):
        r = _partial_correlation(ranks, index)
        with np.errstate(divide="ignore"):
            t = abs(r) * np.sqrt(freedom / (1 - r * r))
            half = quantile * math.sqrt((1 + r * r / 2) / (freedom - 1))
            low, high = np.tanh(np.arctanh(r) + np.array([-half, half])).tolist()
        found[name] = RankCorrelation(float(r), low, high, float(2 * stdtr(freedom, -t)), count)
    return found


def _partial_correlation(centred: Array, index: int) -> np.float64:
    pair, others = centred[:, [index, -1]], np.delete(centred, [index, -1], axis=1)
    residuals = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0] if others.size else pair
    lengths = np.linalg.norm(residuals, axis=0)
    if (lengths <= _NOTHING * np.linalg.norm(pair, axis=0)).any():
        return np.float64(np.nan)
    return np.clip(residuals[:, 0] @ residuals[:, 1] / lengths.prod(), -1.0, 1.0)
