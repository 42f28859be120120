"""Find the saddle at which a long cycle lingers."""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.curves.surface import Frame, Surface
from continuation.engine.bordered import unit
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.kernels import MONITORS, POSITION


class Saddle(NamedTuple):
    u: Array  # the state and the free parameter
    phase: float  # the time, in periods, at which the cycle is there
    distance: float  # from the cycle, scaled
    stay: float  # the period over 1/s + 1/u, where -s and u are the leading real parts
    smooth_stay: float  # the same with the sum over all real parts, which has no infinite slope where two collide


def saddle_of(surface: Surface, frame: Frame, u: Array, phase: float | None = None) -> Saddle | None:
    """Return the saddle beside the cycle at this phase, or else where it is slowest."""
    if phase is None:
        phase = float(frame.grid.mesh.times[surface.speeds(frame.grid, u).argmin()])
    problem = surface.line(frame.axis, u).problem
    state = surface.chart.to_states(frame.grid.mesh.sample(u[:-3], np.array([phase])))[0]
    guess = np.append(state, u[frame.axis - 2])
    scale, corrector = problem.scale(guess), Corrector(problem.space)
    found = corrector.correct(scale, guess, unit(len(guess)), True)
    if found is None or (distance := float(np.abs((found[POSITION] - guess) / scale).max())) > 0.02:
        return None
    rates = found[MONITORS, 1:]
    if surface.chart.pinned.any():  # the rates across the cycles' face play no part
        inner, linear = ~surface.chart.pinned, problem.space.field.linearisation()
        jacobian = linear(found[POSITION, :-1], problem.space.with_values(guess[-1]))[1]
        rates = np.linalg.eigvals(jacobian[inner][:, inner]).real
    if not rates.min() < 0 < rates.max():
        return None
    passage = float(1 / rates[rates > 0].min() - 1 / rates[rates < 0].max())
    period = math.exp(u[-3])
    return Saddle(found[POSITION], phase, distance, period / passage, period / float((1 / np.abs(rates)).sum()))
