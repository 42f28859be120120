"""Kernels for the multipliers and the mesh of a forced cycle, which the compiled loop and the Python one share."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.cycles.assessment import AMPLITUDE, TOTAL, WORST
from continuation.cycles.stepping import signatures
from continuation.jit import in_place, kernel
from continuation.linalg.dense import eigenvalues
from continuation.model.tapes.packs import WIDTH, load, spread, store

_PER_SWING = 2.0  # intervals for each rise or fall of an input, so that no pulse lies between the Gauss points
_TURN = 0.3  # radians times the degree: how far a free oscillation may turn in one interval, for nine digits
_FORGOTTEN = 40.0  # the decay, as a logarithm, after which a mode no longer shows in the multipliers


@kernel
def forced_stability(
    stability: int, linear: tuple[Array, Array, Array, Array], thorough: bool, stiff: bool, logarithms: Array
) -> tuple[float, Array]:
    """Do as `floquet.stability`, whose address is given, does with the maps, the flows, the slopes and the growth.

    The time is taken as one more state, which is the direction of the flow and so has the trivial multiplier. The
    flows become ones. Returns that multiplier, and the frequencies that go with the growth in each interval.
    """
    maps, flows, slopes, growth = linear
    groups, n, zero, one = maps.shape[0], maps.shape[1], spread(0.0), spread(1.0)
    wider, steeper = np.empty((groups, n + 1, n + 1, WIDTH)), np.empty((groups, n + 1, n + 2, WIDTH))
    along, unused = np.empty((groups, n + 1, WIDTH)), np.empty((groups, n + 1, WIDTH))
    for g in range(groups):
        for i in range(n + 1):
            store(along, (g, i), zero if i else one)
            for c in range(n + 2):
                store(steeper, (g, i, c), load(slopes, (g, i - 1, c - 1)) if i and c else zero)
            for c in range(n + 1):
                store(wider, (g, i, c), load(maps, (g, i - 1, c - 1)) if i and c else zero if i or c else one)
    trivial = signatures.call_stability(stability, (wider, along, steeper, (thorough, stiff, True), logarithms, unused))
    frequencies, scratch = np.empty((groups, n, WIDTH)), np.empty((n + 3, n))
    for g in range(groups):
        for lane in range(WIDTH):
            for i in range(n):
                scratch[n, i] = scratch[n + 1, i] = 0.0
                for c in range(n):
                    scratch[i, c] = slopes[g, i, c, lane] if math.isfinite(slopes[g, i, c, lane]) else 0.0
            trivial = trivial if eigenvalues(scratch[:n], scratch[n], scratch[n + 1], scratch[n + 2]) else math.nan
            for i in range(n):
                flows[g, i, lane], growth[g, i, lane], frequencies[g, i, lane] = 1.0, scratch[n, i], scratch[n + 1, i]
    return trivial, frequencies


@in_place
def add_demand(
    edges: Array,
    degree: int,
    multiple: int,
    variation: Array,
    modes: tuple[Array, Array],
    demand: Array,
    summary: Array,
) -> None:
    """A profile may be flat, and says nothing then of the inputs, or of the linearised flow along it.

    `modes` are the growth and the frequencies in each interval. There may be no frequencies, and then neither counts.
    """
    (growth, frequencies), samples, decay, behind = modes, len(variation) - 1, 1e-300, 0.0
    groups, n = len(growth), growth.shape[1] if len(frequencies) else 0
    for j in range(len(demand)):
        fall = 0.0
        for i in range(n):
            fall = max(fall, -growth[j % groups, i, j // groups])
        decay += fall / degree
    share, summary[WORST], summary[TOTAL] = min(1.0, _FORGOTTEN / WIDTH / decay), 0.0, 0.0
    for j in range(len(demand)):
        turns = math.floor(multiple * edges[j + 1])
        place = (multiple * edges[j + 1] - turns) * samples
        k = min(int(place), samples - 1)
        ahead = turns * variation[samples] + variation[k] + (place - k) * (variation[k + 1] - variation[k])
        need, behind = _PER_SWING * (ahead - behind), ahead
        for i in range(n):
            fall, turn = -growth[j % groups, i, j // groups], abs(frequencies[j % groups, i, j // groups])
            shown = fall < _FORGOTTEN * (edges[j + 1] - edges[j])
            need = max(need, max(share * fall / degree, shown * turn / (_TURN * degree)))
        demand[j] = need if need > demand[j] else demand[j]
        summary[WORST], summary[TOTAL] = max(summary[WORST], demand[j]), summary[TOTAL] + demand[j]
    summary[AMPLITUDE] = max(summary[AMPLITUDE], 1.0)  # there is no equilibrium for a small cycle to fall onto
