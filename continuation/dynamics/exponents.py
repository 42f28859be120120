"""Lyapunov exponents with their uncertainty."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.dynamics.tangents import iterate_tangents, orthonormalise
from continuation.dynamics.variational import start_with_tangents
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_tolerance, whole_number
from continuation.model.model import Model
from continuation.simulation.layout import ARRIVED, FULL, NEEDS_QUEUE
from continuation.simulation.pieces import check, solution
from continuation.simulation.start import checked_lengths, start, starting_point

_BLOCKS = 20
_FEWEST_BLOCKS = 8
_CONFIDENCE = 0.99


@dataclass(frozen=True, eq=False)
class LyapunovExponents:
    """Mean rates of separation of nearby solutions, in natural logarithms per unit of time or per iteration.

    Attributes:
        values: the exponents, greatest first. One is -inf if a reset or a map flattens its direction.
        errors: each one's uncertainty: a 99% confidence interval from the spread between 20 stretches of the run,
            widened by what a finite run and the tolerance can add.
        chaotic: true only if the greatest is clearly above zero on a bounded solution that keeps moving.
        verdict: the reason, in a sentence.
        duration: the time averaged over, which is less than was asked for if the run was interrupted.
    """

    values: Array
    errors: Array
    chaotic: bool
    verdict: str
    duration: float

    def __str__(self) -> str:
        return "\n".join([*(f"{x:.6g} ± {error:.2g}" for x, error in zip(self.values, self.errors)), self.verdict])


class _Block(NamedTuple):
    """One stretch of a run: the tangents' growth in logarithms, each state's range and the number of steps."""

    growth: Array
    low: Array
    high: Array
    steps: int


def lyapunov_exponents(
    model: Model, duration: float, *, transient: float | None = None, count: int | None = None, tolerance: float = 1e-8
) -> LyapunovExponents:
    """Average the growth of tangent vectors over `duration`, after `transient` (a quarter as long by default).

    The vectors obey the exact variational equations and are made orthonormal every few steps (Benettin's method).
    For a delay equation they are segments of history, and an event multiplies them by its saltation matrix. `count` is
    the number of leading exponents: by default all, and 3 for a delay equation.
    Raises ComputationError if the simulation fails.
    """
    (transient, duration), tolerance = checked_lengths(model, transient, duration), checked_tolerance(tolerance)
    size, delay = len(model.states), max(model.delays, default=0.0)
    count = (3 if delay else size) if count is None else whole_number(count, "`count`", 1)
    if count > size and not delay:
        raise ModelError(f"A model without delays has one exponent for each state, so the count can be at most {size}.")
    if transient < delay:
        raise ModelError(f"The transient, {transient:g}, must be at least the longest delay, {delay:g}. Lengthen it.")
    # Lengths are measured against each state's size on a first short run, so that units do not matter.
    length, scale = _block_length(model, duration), np.abs(starting_point(model)[0])
    for pieces in solution(start(model, tolerance), (transient + duration) / 10, model.states):
        scale = np.maximum(scale, np.abs(pieces.states).max(axis=0))
    blocks: list[_Block] = []
    try:
        for block in _blocks(model, count, transient, length, tolerance, scale):
            blocks.append(block)
    except KeyboardInterrupt:
        if len(blocks) < _FEWEST_BLOCKS:
            raise
        warnings.warn(f"Interrupted after {len(blocks) / _BLOCKS:.0%} of the duration.", RuntimeWarning, stacklevel=2)
    return _from_blocks(model, blocks, length, tolerance)


def exponents_within(
    model: Model, duration: float, count: int, tolerance: float, scale: Array, most_steps: float
) -> LyapunovExponents:
    """The same from a start on the attractor, whose size is `scale`. Too many steps raise ComputationError."""
    transient = max(0.25 * duration, 2 * max(model.delays, default=0.0))
    length = _block_length(model, duration)
    blocks = list(_blocks(model, count, transient, length, tolerance, scale, most_steps))
    return _from_blocks(model, blocks, length, tolerance)


def exponent_among(model: Model, states: Sequence[int], duration: float, tolerance: float) -> tuple[float, float]:
    """Return the greatest exponent of tangents that lie in some states, and its error, over the end of a run."""
    transient = max(0.2 * duration, *model.delays, 0.0)
    if transient > duration / 2:
        raise ModelError(f"A duration of {duration:g} is too short against the longest delay, {transient:g}.")
    length = _block_length(model, duration - transient)
    blocks = list(_blocks(model, 1, transient, length, tolerance, np.ones(len(model.states)), among=states))
    values, errors = _estimate(blocks, length, tolerance)
    return float(values[0]), float(errors[0])


def _block_length(model: Model, duration: float) -> float:
    if model.discrete and duration < _BLOCKS:
        raise ModelError(f"Exponents need at least {_BLOCKS} iterations after the transient, not {duration:g}.")
    return duration // _BLOCKS if model.discrete else duration / _BLOCKS


def _from_blocks(model: Model, blocks: list[_Block], length: float, tolerance: float) -> LyapunovExponents:
    values, errors = _estimate(blocks, length, tolerance)
    if not np.isfinite(errors).all():
        raise ComputationError("The tangent vectors lost their independence. Ask for fewer exponents with `count`.")
    order = np.argsort(-values)
    objection = _objection(model, blocks, length, tolerance)
    verdict = objection or "Chaos: the greatest exponent is above zero."
    return LyapunovExponents(values[order], errors[order], not objection, verdict, length * len(blocks))


def _blocks(
    model: Model,
    count: int,
    transient: float,
    length: float,
    tolerance: float,
    scale: Array,
    most_steps: float = math.inf,
    among: Sequence[int] | None = None,
) -> Iterator[_Block]:
    size, delay = len(model.states), max(model.delays, default=0.0)
    run, scale = start_with_tangents(model, count, scale, tolerance, among)
    samples, spare = np.empty((max(32, 4 * count) if delay else 1, run.field.size)), run.states[0].copy()
    window, has_events = 0, bool(model._parsed.events)
    for number, end in enumerate((transient + length * np.arange(_BLOCKS + 1)).tolist()):
        growth, low, high, steps = np.zeros(count), np.full(size, np.inf), np.full(size, -np.inf), 0
        tangents, status = (scale, samples, run.work, growth, spare), FULL
        while status != ARRIVED:
            first = run.row
            while status != ARRIVED and not run.full:
                if run.discrete:
                    status = iterate_tangents(run.system, run.agenda, run.live_code, run.clocks, end, *tangents)
                    check(run, status := run.advance(end, 1) if status == NEEDS_QUEUE else status, model.states)
                    continue
                # Steps resolve the fastest direction in the vectors, so a few of them cannot make the vectors parallel.
                check(run, status := run.advance(end, 6 + window // 8), model.states)
                # Between two events at one time, the second may hold values from before the first.
                if run.time >= delay and not (has_events and status != ARRIVED and run.is_firing):
                    window = orthonormalise(run.system.spans, run.system.pieces, run.row, delay, *tangents)
            states = run.states[first:, :size]
            low, high = np.minimum(low, states.min(axis=0)), np.maximum(high, states.max(axis=0))
            steps += len(states) - 1
            if (most_steps := most_steps - len(states)) < 0:
                raise ComputationError("The tangent vectors take too many steps.")
            run.forget()
        if number:
            yield _Block(growth, low, high, steps)


def _estimate(blocks: list[_Block], length: float, tolerance: float) -> tuple[Array, Array]:
    from scipy.special import stdtrit  # slow to import, and few diagrams need it

    rates, steps = np.array([block.growth for block in blocks]) / length, sum(block.steps for block in blocks)
    scatter = np.where(np.isneginf(rates).any(axis=0), 0.0, rates).std(axis=0, ddof=1)
    spread = stdtrit(len(blocks) - 1, (1 + _CONFIDENCE) / 2) * scatter / math.sqrt(len(blocks))
    # Without any chaos, shear lengthens a vector in proportion to the time, and each step may add its tolerance.
    return rates.mean(axis=0), spread + (math.log(steps) + tolerance * steps) / (length * len(blocks))


def _objection(model: Model, blocks: list[_Block], length: float, tolerance: float) -> str:
    """Return why the run does not show chaos, or nothing if it does."""
    values, errors = _estimate(blocks, length, tolerance)
    if np.all(values < -errors):
        e = model._parsed
        fate = "a fixed point or a periodic orbit" if e.discrete else "an equilibrium"
        fate = "nearby solutions converge" if e.timed or e.events else f"the solution settles on {fate}"
        return f"No chaos: every exponent is below zero, so {fate}."
    if not np.any(values > errors):
        return "No chaos shown: the greatest exponent cannot be told from zero."
    early, late = blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :]
    low, high = np.min([block.low for block in late], axis=0), np.max([block.high for block in late], axis=0)
    if np.all(high - low <= 100 * tolerance * np.abs(high)):
        return "No chaos: the solution rests on an unstable equilibrium. Start it somewhere else."
    if np.any((starting_point(model)[0][: len(low)] == 0) & (low == 0) & (high == 0)):
        return "No chaos shown: a state stays at exactly zero, and the positive exponent may be its rate of invasion."
    sizes = np.array([np.maximum(-block.low, block.high) for block in blocks])
    if np.any(sizes[len(early) :].max(axis=0) > 100 * sizes[: len(early)].max(axis=0)):
        return "No chaos shown: the solution is still growing."
    values, errors = _estimate(late, length, tolerance)
    if not np.any(values > errors):
        return "No chaos shown: over the second half of the run the greatest exponent cannot be told from zero."
    return ""
