"""Find the saddle at which a long cycle lingers."""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.curves.cycles.surface import Frame, Surface
from continuation.engine.kernels import MONITORS, POSITION
from continuation.equilibria.correctors import Corrector
from continuation.linalg.bordered import unit


class Saddle(NamedTuple):
    u: Array  # the state and the free parameter
    phase: float  # the time, in periods, at which the cycle is there
    on_a_face: bool  # one that the cycle stays off
    distance: float  # from the cycle, scaled
    stay: float  # the period over 1/s + 1/u, where -s and u are the leading real parts
    smooth_stay: float  # the same with the sum over all real parts, which has no infinite slope where two collide


def nearest_saddle(surface: Surface, frame: Frame, u: Array) -> Saddle | None:
    """Look at the cycle's slowest places. Any large cycle passes the saddles on faces, so the others come first."""
    mesh = frame.grid.mesh
    speeds = surface.speeds(frame.grid, u)[: mesh.intervals * (mesh.degree + 1)]
    slowest = speeds.reshape(mesh.intervals, -1).min(axis=1)
    minima = np.flatnonzero((slowest <= np.roll(slowest, 1)) & (slowest <= np.roll(slowest, -1)))
    found = []
    for interval in minima[np.argsort(slowest[minima])[:6]]:
        node = interval * (mesh.degree + 1) + speeds.reshape(mesh.intervals, -1)[interval].argmin()
        found.append(saddle_of(surface, frame, u, float(mesh.times[node])))
    return min(filter(None, found), key=lambda saddle: (saddle.on_a_face, saddle.distance), default=None)


def saddle_of(surface: Surface, frame: Frame, u: Array, phase: float) -> Saddle | None:
    """Return the saddle beside the cycle at this phase."""
    window = surface.line(frame.axis, u).window
    state = surface.chart.to_states(frame.grid.mesh.sample(u[:-3], np.array([phase])))[0]
    guess = np.append(state, u[frame.axis - 2])
    scale, corrector = window.scale(guess), Corrector(window.space)
    found = corrector.correct(scale, guess, unit(len(guess)), True)
    if found is None or (distance := float(np.abs((found[POSITION] - guess) / scale).max())) > 0.02:
        return None
    rates = found[MONITORS, 1:]
    if surface.chart.pinned.any():  # the rates across the cycles' face play no part
        inner, linear = ~surface.chart.pinned, window.space.field.linearisation()
        jacobian = linear(found[POSITION, :-1], window.space.with_values(guess[-1]))[1]
        rates = np.linalg.eigvals(jacobian[inner][:, inner]).real
    if not rates.min() < 0 < rates.max():
        return None
    passage = float(1 / rates[rates > 0].min() - 1 / rates[rates < 0].max())
    on_a_face = bool((np.abs(found[POSITION, :-1]) < 1e-12 * window.sizes)[surface.chart.logged].any())
    period = math.exp(u[-3])
    return Saddle(
        found[POSITION], phase, on_a_face, distance, period / passage, period / float((1 / np.abs(rates)).sum())
    )
