"""Simulate a model in time."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_number, checked_tolerance
from continuation.model.model import Model
from continuation.simulation.integrator import Integrator
from continuation.simulation.pieces import Pieces, solution
from continuation.simulation.start import start
from continuation.simulation.trajectory import Ending, Trajectory, checked_times

# The numbers kept for the polynomials, and again for the states at the steps: 32 MB each.
MOST_NUMBERS = 4_000_000
_MOST_CHECKED = 100  # states, for the eigenvalues at the end of a stiff run


def simulate(model: Model, duration: float, *, tolerance: float = 1e-9, times: Any = None) -> Trajectory:
    """Solve an ordinary or delay equation, stiff or not, from t = 0 to `duration`.

    Args:
        tolerance: the error allowed in each step, relative to each state's own size.
        times: increasing times to report. The default is the steps, thinned evenly on a very long run.

    A run that fails or is interrupted warns and returns what it has, with `complete` false and a `message`.
    """
    duration, tolerance = checked_number(duration, "duration"), checked_tolerance(tolerance)
    wanted = None if times is None else checked_times(times, duration)
    if wanted is not None and (wanted.ndim != 1 or np.any(np.diff(wanted) < 0)):
        raise ModelError("The times must be a list of numbers in increasing order.")
    integrator = start(model, tolerance)
    record = _Record(integrator.states[0].copy(), wanted)
    ending, message = Ending.FINISHED, ""
    try:
        for pieces in solution(integrator, duration, model.states):
            record.add(pieces)
    except ComputationError as error:
        ending, message = Ending.FAILED, str(error)
    except KeyboardInterrupt:
        ending, message = Ending.INTERRUPTED, f"The simulation was interrupted at t = {record.time:.9g}."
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
    rows = record.rows()
    return Trajectory(model, rows[:, 0].copy(), rows[:, 1:], ending, message, record.time, _interpolate=interpolate)


def _outruns_growth(model: Model, integrator: Integrator) -> bool:
    """An implicit step that is long against a growing mode damps it, as after a slow passage through a Hopf point."""
    state = integrator.states[-1]
    present = state != 0
    if not integrator.clock["stiff"] or model.delays or not 0 < present.sum() <= len(state) <= _MOST_CHECKED:
        return False
    jacobian = model._field.linearisation()(state, integrator.parameters)[1][present][:, present]
    if not np.isfinite(jacobian).all():
        return False
    growth = np.linalg.eigvals(jacobian).real.max() - 1e-7 * np.abs(jacobian).max()
    return bool(growth * min(integrator.clock["step"], integrator.time) > 20)


def _repeat(model: Model, duration: float, tolerance: float, times: Array) -> Array:
    """Return the states at `times` by taking the same steps again, for a run too long to keep its polynomials."""
    values = np.full((len(times), len(model.states)), np.nan)
    order = np.argsort(times)
    ordered, done = times[order], 0
    for pieces in solution(start(model, tolerance), duration, model.states):
        reached = int(np.searchsorted(ordered, pieces.times[-1], side="right"))
        values[order[done:reached]], done = pieces(ordered[done:reached]), reached
        if done == len(times):
            break
    return values


class _Record:
    """What is kept of a run, in bounded memory. A row is a time followed by the state."""

    def __init__(self, state: Array, wanted: Array | None) -> None:
        self.pieces: list[Pieces] = []
        self._wanted = wanted
        self._last = np.append(0.0, state)
        self._blocks = [np.tile(self._last, (1 if wanted is None else int(np.sum(wanted == 0)), 1))]
        self._steps, self._stride, self._terms = 0, 1, 0

    @property
    def time(self) -> float:
        return float(self._last[0])

    def add(self, pieces: Pieces) -> None:
        self._terms += pieces.terms.size
        if self._terms <= MOST_NUMBERS:
            self.pieces.append(pieces)
        else:
            self.pieces.clear()
        if self._wanted is None:
            rows = np.column_stack([pieces.times, pieces.states])[1:]
            block = rows[(-self._steps - 1) % self._stride :: self._stride].copy()
            self._steps += len(rows)
        else:
            begin, end = np.searchsorted(self._wanted, pieces.times[[0, -1]], side="right")
            block = np.column_stack([self._wanted[begin:end], pieces(self._wanted[begin:end])])
        self._last = np.append(pieces.times[-1], pieces.last_state)
        if len(block):
            self._blocks.append(block)
        if self._steps // self._stride * len(self._last) > MOST_NUMBERS:
            self._blocks, self._stride = [np.concatenate(self._blocks)[::2].copy()], 2 * self._stride

    def rows(self) -> Array:
        ends_short = self._wanted is None and self._blocks[-1][-1, 0] < self.time
        return np.vstack([*self._blocks, *[self._last] * int(ends_short)])
