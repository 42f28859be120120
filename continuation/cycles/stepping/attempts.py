"""The kernel that corrects and assesses one step of the compiled loop, for a smooth and autonomous equation.

`kinked.py` and `forced/attempts.py` have kernels with the same signature, which share the parts of this one.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.condensation import ROUNDS
from continuation.collocation.newton import FRESH, ITERATION, PREVIOUS, Work
from continuation.collocation.profile import interval_lengths, weights
from continuation.cycles.stepping import rules, signatures
from continuation.cycles.stepping.predictor import HIGH, LOW
from continuation.cycles.stepping.records import Attempt, Branch, Grid, Reading
from continuation.jit import by_address, inner, kernel


@kernel
def copied(values: Array) -> Array:
    copy = np.empty(len(values))
    for i in range(len(values)):
        copy[i] = values[i]
    return copy


@kernel
def grid_on(edges: Array, knots: Array, scale: Array, table: Array) -> Grid:
    lengths, steps = interval_lengths(edges)
    return Grid(edges, knots, scale, lengths, steps, weights(steps, table, scale))


@inner
def restart(progress: Array, tangent: Array) -> None:
    """Newton's estimate of the curvature is kept from the last cycle."""
    progress[ITERATION], progress[FRESH], progress[PREVIOUS] = 0.0, 1.0, math.inf
    for i in range(len(tangent)):
        tangent[i] = 0.0


@inner
def corrected(branch: Branch, grid: Grid, u: Array, normal: Array, tangent: Array, tolerance: float) -> float:
    """Run `newton.correct` to its end."""
    frame, groups = (branch.table, grid.steps, grid.scale), len(grid.steps)
    restart(Work(*branch.work).progress, tangent)
    arguments = branch.program, branch.work, frame, u, normal, tangent, tolerance, (0, groups, 0, groups + ROUNDS)
    return signatures.call_correct(branch.kernels[signatures.CORRECT], arguments)


@inner
def fill_multipliers(branch: Branch, groups: int, correction: float, logarithms: Array) -> float:
    """Find those of the cycle that was just corrected, and return their error."""
    work, options = Work(*branch.work), (False, branch.stiff, branch.smooth)
    linear = work.maps[:groups], work.flows[:groups], work.slopes[:groups], options, logarithms, work.growth[:groups]
    return rules.multiplier_error(correction, signatures.call_stability(branch.kernels[signatures.STABILITY], linear))


@kernel
def read(branch: Branch, grid: Grid, u: Array, tangent: Array, logarithms: Array, error: float) -> Reading:
    """Assess the cycle that was just corrected."""
    work, groups = Work(*branch.work), len(grid.steps)
    flows, growth = work.flows[:groups], work.growth[:groups]
    layout = branch.powers, branch.places, grid.steps, grid.lengths, len(grid.edges) - 1, branch.error
    cycle = layout, branch.states, grid.scale, u, tangent[-1] / grid.scale[-1], logarithms, error, flows, growth
    reading = Reading(*signatures.call_assess(branch.kernels[signatures.ASSESS], cycle))
    reading.noise[0] = rules.slope_noise(branch.jitter, u[-1], branch.walls[HIGH, -1] - branch.walls[LOW, -1])
    return reading


@by_address
def plain_attempt(
    branch: Branch,
    grid: Grid,
    before: Reading,
    guess: Array,
    heading: Array,
    normal: Array,
    tolerance: float,
    held: bool,
) -> Attempt:
    """Correct `guess` in the hyperplane with this `normal`, which is the `heading` unless the parameter is `held`."""
    u, tangent, logarithms = copied(guess), np.empty(len(guess)), np.empty((2, len(grid.scale) - 3))
    while True:
        correction, error = corrected(branch, grid, u, normal, tangent, tolerance), math.inf
        if correction == math.inf:
            break
        error = fill_multipliers(branch, len(grid.steps), correction, logarithms)
        if tolerance <= rules.FINAL or not rules.stopped_too_soon(error, correction, logarithms[0]):
            u[-1] = guess[-1] if held else u[-1]
            before = read(branch, grid, u, tangent, logarithms, error)
            break
        tolerance = rules.FINAL
    return Attempt(error, u, tangent, logarithms, before, False, grid, guess, heading)
