"""Say what a long simulation does, where it reaches no equilibrium and no cycle of the diagram."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.cycles.recurrence import Recurrence, recurrences, sampled
from continuation.diagram.attractors import Trial
from continuation.dynamics.exponents import exponents_within
from continuation.engine.window import Window
from continuation.equilibria.continuum import near_a_surface
from continuation.errors import ComputationError, ModelError
from continuation.simulation.runs import Outcome, Run
from continuation.words import abridged

CHAOS, TORUS, CIRCLE = "chaos", "a torus", "an invariant circle"
UNDEFINED = "the solution reaches a place where the equations are undefined"
EXTINCTION, LEAVES = "extinction", "the solution leaves the box"
CONTINUUM = "a continuum of equilibria, so the rest depends on the start"
UNSETTLED = "no stable equilibrium or cycle found"
_CENTRE = "a linear centre: solutions keep the amplitude that they start with"
_CONSERVATIVE = "a conservative system: nothing attracts, and each start keeps an orbit of its own"
NOTHING_ATTRACTS = (_CENTRE, _CONSERVATIVE)
_MOST_NAMED = 4
_HUGE = 1e3  # times its size: a state that has blown up when a simulation fails
_SUSTAINED, _GROWN = 0.7, 2.5  # a drift keeps this share of its pace, and multiplies a state so over 3/4 of a run
_CLOSES = 3e-3  # of the amplitude: how closely a neutral orbit comes back to its start
_FEWEST_TURNS, _AGREE = 40, 2e-4  # in a third of a run; of the amplitude, between the averages over two thirds
_MORE_STEPS = 3  # that the tangents may take, for each of the run itself
_TOLERANCE = 1e-6


class Fate(NamedTuple):
    """What a simulation reached at one value, which is neither an equilibrium nor a cycle."""

    value: float
    label: str
    exponent: float | None = None  # the greatest, of chaos
    extremes: Array | None = None  # (2, states), of chaos or a torus


def plain_fate(trial: Trial) -> Fate | None:
    """Return what can be read off the run itself, if anything."""
    run, window, value = trial.finished(), trial.window, trial.value
    states = window.space.expand(run.states, value)
    # Only where it ends counts, since a transient may pass outside.
    late = states[-max(1, len(states) // 10) :] if run.outcome == Outcome.BUDGET else states[-1:]
    label = leaving(window, late) or _growth(window, run, states)
    if not label and run.outcome in (Outcome.AT_REST, Outcome.STALLED):
        label = CONTINUUM * near_a_surface(window, np.append(run.states[-1], value))
    elif not label and run.outcome == Outcome.FAILED:
        label = UNDEFINED
    elif not label:
        label = _conservation(window, run, value)
    return Fate(value, label) if label else None


def _names(window: Window, marked: Array) -> str:
    return abridged([name for name, chosen in zip(window.space.model.states, marked) if chosen], _MOST_NAMED)


def leaving(window: Window, late: Array) -> str:
    """Say how these rows of all the states lie outside the box, if they do."""
    slack = 1e-4 * window.space.full_scale(window.sizes)
    below, above = late.min(axis=0) < window.space.box[0] - slack, late.max(axis=0) > window.space.box[1] + slack
    sides = [
        f"{_names(window, marked)} {word}" for marked, word in ((above, "above"), (below, "below")) if marked.any()
    ]
    return f"{LEAVES}, with {' and '.join(sides)} its bound" * bool(sides)


def _growth(window: Window, run: Run, states: Array) -> str:
    sizes, peaks = window.space.full_scale(window.sizes), np.maximum.accumulate(np.abs(states), axis=0)
    quarter, half, end = peaks[
        np.minimum(np.searchsorted(run.times, run.times[-1] * np.array([0.25, 0.5, 1])), len(peaks) - 1)
    ]
    if run.outcome in (Outcome.DIVERGED, Outcome.FAILED):
        growing = (np.abs(states[-max(2, len(states) // 10) :]).max(axis=0) >= end) & (end > _HUGE * sizes)
    else:
        growing = keeps_growing(quarter, half, end, sizes) & (run.outcome == Outcome.BUDGET)
    return growth_of(window, growing)


def keeps_growing(quarter: Array, half: Array, end: Array, sizes: Array) -> Array:
    """Mark the states that do, from their peaks up to these parts of a run."""
    sustained = (end - half > 2 * _SUSTAINED * (half - quarter)) & (end > _GROWN * quarter) & (half > 1.2 * quarter)
    return sustained & (end > 10 * sizes)


def growth_of(window: Window, growing: Array) -> str:
    return f"{_names(window, growing)} grow{'s' * int(growing.sum() == 1)} without bound" * bool(growing.any())


def _conservation(window: Window, run: Run, value: float) -> str:
    """A start that was chosen blindly lies on its own closed orbit, or else the flow keeps every volume."""
    space = window.space
    if space.field.delay_count or space.size < 2:
        return ""
    linear = space.field.linearisation(space.free)
    slopes = linear.entries(run.states[:: 1 + len(run.states) // 50], space.with_values(value))[1]
    diagonal, inner = slopes[:, linear.rows == linear.columns], slopes[:, linear.columns < space.size]
    no_divergence = (np.abs(diagonal.sum(axis=1)) <= 1e-12 * np.abs(diagonal).sum(axis=1)).all()
    loop = next(recurrences(run.times, run.states, run.rates), None)
    if not (no_divergence or (loop and _began_on(loop, window))):
        return ""
    return _CENTRE if (inner == inner[0]).all() else _CONSERVATIVE


def _began_on(loop: Recurrence, window: Window) -> bool:
    """Whether the run was back at its very start after one, two and three times the period of its last turn."""
    amplitude = loop.extremes[1] - loop.extremes[0] + 1e-6 * window.sizes
    returns = sampled(loop.times, loop.values, loop.rates, loop.period * np.arange(1.0, 4.0))
    return loop.times[-1] > 4 * loop.period and bool((np.abs(returns - loop.values[0]) < _CLOSES * amplitude).all())


def fate_by_exponents(trial: Trial, last_chance: bool) -> Fate | None:
    """Weak chaos and a slow approach both look like a torus at first, so that is said only of the longest run."""
    run, space, value = trial.finished(), trial.window.space, trial.value
    if run.outcome != Outcome.BUDGET or (space.size < 3 and not space.field.delay_count):
        return None
    late = space.expand(run.states[len(run.states) // 3 :], value)
    model = space.model.with_parameters({trial.window.parameter: value})
    model, count = model.with_initial(dict(zip(model.states, late[-1].tolist()))), 2 + len(space.determined)
    duration = float(run.times[-1] - run.times[len(run.times) // 2])
    extremes, regular = np.array([late.min(axis=0), late.max(axis=0)]), _is_regular(run)
    if regular and (not last_chance or _repeats(run)):
        return None
    try:
        scale, most_steps = np.abs(extremes).max(axis=0), _MORE_STEPS * len(run.times)
        found = exponents_within(model, duration, count if regular else 1, _TOLERANCE, scale, most_steps)
    except (ComputationError, ModelError):  # as with a jump in the equations
        return None
    if found.chaotic:
        return Fate(value, CHAOS, float(found.values[0]), extremes)
    return Fate(value, TORUS, None, extremes) if regular and (np.abs(found.values) <= found.errors).all() else None


def _is_regular(run: Run) -> bool:
    """Averages with a smooth weight converge faster than any power on a torus, and slowly in chaos (Das and Yorke)."""
    shares = (np.arange(len(run.times)) + 0.5) / len(run.times)
    weights, thirds = np.exp(-1 / (shares * (1 - shares))), np.array([1 + shares, 2 + shares]) * run.times[-1] / 3
    late = np.array([sampled(run.times, run.states, run.rates, times) for times in thirds])
    late = (late - late.mean(axis=(0, 1))) / (np.ptp(late, axis=(0, 1)) + 1e-6 * np.abs(late).max(axis=(0, 1)) + 1e-300)
    turns = np.count_nonzero(np.diff(late[1] > 0, axis=0), axis=0).max() / 2
    first, second = weights @ np.concatenate([late, late**2], axis=2) / weights.sum()
    return bool(turns >= _FEWEST_TURNS and np.abs(second - first).max() < _AGREE)


def _repeats(run: Run) -> bool:
    """Whether it comes back at one of its close returns, as beside a weakly stable cycle or on a long one."""
    loops = (loop for loop in recurrences(run.times, run.states, run.rates) if loop.repeats)
    return any((np.abs(loop.miss) < 1e-4 * np.ptp(loop.extremes, axis=0) + 1e-300).all() for loop in loops)
