"""Lyapunov exponents with their uncertainty."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from continuation.arrays import Array
from continuation.dynamics.tangents import orthonormalise
from continuation.dynamics.variational import start_with_tangents
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_span, checked_tolerance, whole_number
from continuation.model.expressions import ops
from continuation.model.model import Model
from continuation.simulation.pieces import check, solution
from continuation.simulation.start import start, starting_point

_BLOCKS = 20
_FEWEST_BLOCKS = 8
_CONFIDENCE = 0.99


@dataclass(frozen=True, eq=False)
class LyapunovExponents:
    """Mean rates of separation of nearby solutions, in natural logarithms per unit of time.

    Attributes:
        values: the exponents, greatest first.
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
    For a delay equation they are segments of history. `count` is the number of leading exponents: by default all
    for an ordinary equation, and 3 for a delay equation. Raises ComputationError if the simulation fails.
    """
    _refuse_jumps(checked_model(model))
    (transient, duration), tolerance = checked_span(transient, duration), checked_tolerance(tolerance)
    size, delay = len(model.states), max(model.delays, default=0.0)
    count = (3 if delay else size) if count is None else whole_number(count, "`count`", 1)
    if count > size and not delay:
        raise ModelError(f"An ordinary equation has one exponent for each state, so the count can be at most {size}.")
    if transient < delay:
        raise ModelError(f"The transient, {transient:g}, must be at least the longest delay, {delay:g}. Lengthen it.")
    # Lengths are measured against each state's size on a first short run, so that units do not matter.
    scale = np.zeros(size)
    for pieces in solution(start(model, tolerance), (transient + duration) / 10, model.states):
        scale = np.maximum(scale, np.abs(pieces.states).max(axis=0))
    blocks: list[_Block] = []
    try:
        for block in _blocks(model, count, transient, duration, tolerance, scale):
            blocks.append(block)
    except KeyboardInterrupt:
        if len(blocks) < _FEWEST_BLOCKS:
            raise
        warnings.warn(f"Interrupted after {len(blocks) / _BLOCKS:.0%} of the duration.", RuntimeWarning, stacklevel=2)
    return _from_blocks(model, blocks, duration, tolerance)


def exponents_within(
    model: Model, duration: float, count: int, tolerance: float, scale: Array, most_steps: float
) -> LyapunovExponents:
    """The same from a start on the attractor, whose size is `scale`. Too many steps raise ComputationError."""
    _refuse_jumps(model)
    transient = max(0.25 * duration, 2 * max(model.delays, default=0.0))
    return _from_blocks(
        model, list(_blocks(model, count, transient, duration, tolerance, scale, most_steps)), duration, tolerance
    )


def _from_blocks(model: Model, blocks: list[_Block], duration: float, tolerance: float) -> LyapunovExponents:
    length = duration / _BLOCKS
    values, errors = _estimate(blocks, length, tolerance)
    if not np.isfinite(errors).all():
        raise ComputationError("The tangent vectors lost their independence. Ask for fewer exponents with `count`.")
    order = np.argsort(-values)
    objection = _objection(blocks, length, tolerance, starting_point(model)[0])
    verdict = objection or "Chaos: the greatest exponent is above zero."
    return LyapunovExponents(values[order], errors[order], not objection, verdict, length * len(blocks))


def _refuse_jumps(model: Model) -> None:
    graph = model._parsed.graph
    with graph.lock:
        moving = set(model._parsed.arguments)
        for name, rate in zip(model.states, model._parsed.rates):
            for node in graph.below([rate]):
                if not moving.isdisjoint(graph.operands[node]):
                    moving.add(node)
                    if graph.op[node] in ops.STEPS:
                        raise ModelError(
                            f"The equation for '{name}' can jump (where, sign or floor), and the variational "
                            "equations do not hold across a jump. Write a corner with abs, min or max, and smooth a "
                            "true jump with tanh."
                        )


def _blocks(
    model: Model,
    count: int,
    transient: float,
    duration: float,
    tolerance: float,
    scale: Array,
    most_steps: float = math.inf,
) -> Iterator[_Block]:
    size, delay, scale = len(model.states), max(model.delays, default=0.0), np.where(scale == 0, 1.0, scale)
    run = start_with_tangents(model, count, scale, tolerance)
    samples = np.empty((max(32, 4 * count) if delay else 1, size * (count + 1)))
    window = 0
    for number, end in enumerate(np.linspace(transient, transient + duration, _BLOCKS + 1).tolist()):
        growth, low, high, steps = np.zeros(count), np.full(size, np.inf), np.full(size, -np.inf), 0
        arrived = False
        while not arrived:
            first = run.row
            while not (arrived or run.full):
                # Steps resolve the fastest direction in the vectors, so a few of them cannot make the vectors parallel.
                check(run, run.advance(end, 6 + window // 8), model.states)
                arrived = (time := run.time) >= end
                if time >= delay:
                    spans, terms = run.system.spans, run.system.pieces
                    window = orthonormalise(spans, terms, run.row, delay, scale, samples, run.work, growth)
            states = run.states[first:, :size]
            low, high = np.minimum(low, states.min(axis=0)), np.maximum(high, states.max(axis=0))
            steps += len(states) - 1
            if (most_steps := most_steps - len(states)) < 0:
                raise ComputationError("The tangent vectors take too many steps.")
            run.forget()
        if number:
            yield _Block(growth, low, high, steps)


def _estimate(blocks: list[_Block], length: float, tolerance: float) -> tuple[Array, Array]:
    rates, steps = np.array([block.growth for block in blocks]) / length, sum(block.steps for block in blocks)
    spread = stdtrit(len(blocks) - 1, (1 + _CONFIDENCE) / 2) * rates.std(axis=0, ddof=1) / math.sqrt(len(blocks))
    # Without any chaos, shear lengthens a vector in proportion to the time, and each step may add its tolerance.
    return rates.mean(axis=0), spread + (math.log(steps) + tolerance * steps) / (length * len(blocks))


def _objection(blocks: list[_Block], length: float, tolerance: float, initial: Array) -> str:
    """Return why the run does not show chaos, or nothing if it does."""
    values, errors = _estimate(blocks, length, tolerance)
    if np.all(values < -errors):
        return "No chaos: every exponent is below zero, so the solution settles on an equilibrium."
    if not np.any(values > errors):
        return "No chaos shown: the greatest exponent cannot be told from zero."
    early, late = blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :]
    low, high = np.min([block.low for block in late], axis=0), np.max([block.high for block in late], axis=0)
    if np.all(high - low <= 100 * tolerance * np.abs(high)):
        return "No chaos: the solution rests on an unstable equilibrium. Start it somewhere else."
    if np.any((initial == 0) & (low == 0) & (high == 0)):
        return "No chaos shown: a state stays at exactly zero, and the positive exponent may be its rate of invasion."
    sizes = np.array([np.maximum(-block.low, block.high) for block in blocks])
    if np.any(sizes[len(early) :].max(axis=0) > 100 * sizes[: len(early)].max(axis=0)):
        return "No chaos shown: the solution is still growing."
    values, errors = _estimate(late, length, tolerance)
    if not np.any(values > errors):
        return "No chaos shown: over the second half of the run the greatest exponent cannot be told from zero."
    return ""
