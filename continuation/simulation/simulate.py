"""Simulate a model in time."""

import math
import warnings
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_number, checked_tolerance
from continuation.model.model import Model
from continuation.simulation.integrator import Integrator
from continuation.simulation.pieces import Pieces, solution
from continuation.simulation.program import timed_linearisation
from continuation.simulation.record import Record
from continuation.simulation.start import carried_names, checked_length, start
from continuation.simulation.trajectory import Ending, Trajectory, checked_times

_MOST_CHECKED = 100  # states, for the eigenvalues at the end of a stiff run


def simulate(model: Model, duration: float, *, tolerance: float = 1e-9, times: Any = None) -> Trajectory:
    """Solve an ordinary or delay equation, stiff or not, or iterate a map, from t = 0 to `duration`.

    Args:
        duration: a whole number for a map. An ordinary equation without events runs backwards if it is negative.
        tolerance: the error allowed in each step, relative to each state's own size.
        times: the times to report, in the order of the run. The default is the steps, with both sides of each jump,
            thinned evenly on a very long run.

    A run that fails or is interrupted warns and returns what it has, with `complete` false and a `message`.
    """
    duration, tolerance = _checked_duration(checked_model(model), duration), checked_tolerance(tolerance)
    sign = -1 if duration < 0 else 1
    wanted = None if times is None else sign * checked_times(model, times, duration)
    if wanted is not None and (wanted.ndim != 1 or np.any(np.diff(wanted) < 0)):
        raise ModelError(f"The times must be a list of numbers in {'increasing' if sign > 0 else 'decreasing'} order.")
    integrator = start(model, tolerance, backward=sign < 0)
    record = Record(integrator.states[0].copy(), wanted)
    ending, message = Ending.FINISHED, ""
    try:
        for pieces in solution(integrator, abs(duration), model.states):
            record.add(pieces)
    except ComputationError as error:
        ending, message = Ending.FAILED, str(error)
    except KeyboardInterrupt:
        ending, message = Ending.INTERRUPTED, f"The simulation was interrupted at t = {sign * record.time + 0:.9g}."
    if message:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    elif _outruns_growth(model, integrator):
        warnings.warn(
            "The run ends beside an unstable equilibrium, which it came closer to than the tolerance can follow. "
            "Any disturbance would leave it: start again from a point nearby.",
            RuntimeWarning,
            stacklevel=2,
        )
    interpolate = Pieces.joined(record.pieces) if record.pieces else partial(_repeat, model, duration, tolerance)
    rows, size = record.rows(), len(model.states)
    return Trajectory(
        model,
        sign * rows[:, 0] + 0,
        rows[:, 1 : 1 + size],
        ending,
        message,
        sign * record.time + 0,
        events=record.firings([event.name for event in model._parsed.events]),
        _set_parameters=rows[:, 1 + size :],
        _interpolate=interpolate,
    )


def _checked_duration(model: Model, duration: Any) -> float:
    if not (isinstance(duration, Real) and -math.inf < float(duration) < 0):
        return checked_length(model, checked_number(duration, "duration"), "duration")
    if model.discrete or model._parsed.delays or model._parsed.events:
        kind = "A map" if model.discrete else "A delay equation" if model._parsed.delays else "A model with events"
        raise ModelError(
            f"{kind} cannot be run backwards, since its present does not fix its past. "
            f"The duration must be above 0, not {duration!r}."
        )
    return float(duration)


def _outruns_growth(model: Model, integrator: Integrator) -> bool:
    """An implicit step that is long against a growing mode damps it, as after a slow passage through a Hopf point."""
    state = integrator.states[-1]
    present = state != 0
    if not integrator.clock["stiff"] or model.delays or not 0 < present.sum() <= len(state) <= _MOST_CHECKED:
        return False
    field, parameters = integrator.field, integrator.parameters
    if field.equations.timed:
        jacobian = timed_linearisation(field)(np.append(state, integrator.time), parameters)[1]
    else:
        jacobian = field.linearisation()(state, parameters)[1]
    jacobian = jacobian[present][:, present]
    if not np.isfinite(jacobian).all():
        return False
    growth = np.linalg.eigvals(jacobian).real.max() - 1e-7 * np.abs(jacobian).max()
    return bool(growth * min(integrator.clock["step"], integrator.time) > 20)


def _repeat(model: Model, duration: float, tolerance: float, times: Array) -> Array:
    """Return the states at `times` by taking the same steps again, for a run too long to keep its polynomials."""
    values = np.full((len(times), len(carried_names(model))), np.nan)
    order = np.argsort(times)
    ordered, done = times[order], 0
    # A run that failed does so again, after the last time that can be asked for.
    with suppress(ComputationError):
        for pieces in solution(start(model, tolerance, backward=duration < 0), abs(duration), model.states):
            # An event may yet change the state at the last time.
            before, reached = (int(np.searchsorted(ordered, pieces.times[-1], side)) for side in ("left", "right"))
            values[order[done:reached]], done = pieces(ordered[done:reached]), before
            if done == len(times):
                break
    return values
