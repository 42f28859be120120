"""The kernel that corrects one step of the compiled loop where the rates are continuous but have kinks.

Each kink needs an edge of the mesh. An edge that misses it spoils the cycle only by the square of the miss, so the
edges follow the crossings between Newton's iterations, and converge as fast as those do.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.condensation import ROUNDS
from continuation.collocation.knots import ON_AN_EDGE, carried_locally
from continuation.collocation.newton import Work
from continuation.collocation.profile import interval_lengths
from continuation.cycles.stepping import rules, signatures
from continuation.cycles.stepping.attempts import copied, fill_multipliers, grid_on, read, restart
from continuation.cycles.stepping.records import Attempt, Branch, Grid, Reading
from continuation.jit import by_address, inner

_PER_INTERVAL = 0.1  # scaled: how far a cycle moves in one interval, which makes an edge's move count as a correction
_STALE = 0.01  # such a move, beyond which the factors and the phase condition are made again
_MOST_RESTARTS = 6  # where a cycle only grazes a kink, its crossings may come and go for ever


@inner
def _shift(old: Array, new: Array) -> float:
    """Return the greatest move of an edge, as a correction of the cycle."""
    shift = 0.0
    for j in range(1, len(old) - 1):
        if new[j] != old[j]:
            shift = max(shift, (new[j] - old[j]) / (old[j + 1 if new[j] > old[j] else j - 1] - old[j]))
    return _PER_INTERVAL * shift


@by_address
def kinked_attempt(
    branch: Branch,
    grid: Grid,
    before: Reading,
    guess: Array,
    heading: Array,
    normal: Array,
    tolerance: float,
    held: bool,
) -> Attempt:
    """As `attempts.plain_attempt`."""
    u, tangent, logarithms = copied(guess), np.empty(len(guess)), np.empty((2, len(grid.scale) - 3))
    kernels, powers, places, progress = branch.kernels, branch.powers, branch.places, Work(*branch.work).progress
    edges, steps, groups, correction, restarts = grid.edges, grid.steps, len(grid.steps), math.nan, 0
    restart(progress, tangent)
    while correction != math.inf:
        knots = signatures.call_crossings(kernels[signatures.CROSSINGS], (branch.formulas, u, powers, places, edges))
        wanted = copied(edges)
        signatures.call_fit(kernels[signatures.FIT], (wanted, knots, knots[:0], ON_AN_EDGE))
        shift = _shift(edges, wanted) if restarts < _MOST_RESTARTS else 0.0
        if correction == correction and shift < tolerance:
            correction = max(correction, shift)
            error = fill_multipliers(branch, groups, correction, logarithms)
            if tolerance <= rules.FINAL or not rules.stopped_too_soon(error, correction, logarithms[0]):
                u[-1] = guess[-1] if held else u[-1]
                guess = carried_locally(guess, powers, places, grid.edges, edges)
                heading = carried_locally(heading, powers, places, grid.edges, edges)
                moved, grid = _shift(grid.edges, edges) > 0, grid_on(edges, knots, grid.scale, branch.table)
                reading = read(branch, grid, u, tangent, logarithms, error)
                return Attempt(error, u, tangent, logarithms, reading, moved, grid, guess, heading)
            tolerance = rules.FINAL
        if correction == correction or shift > _STALE:
            restarts += 1
            restart(progress, tangent)
        if shift:
            normal = carried_locally(normal, powers, places, edges, wanted) if shift > _STALE else normal
            u, edges, steps = carried_locally(u, powers, places, edges, wanted), wanted, interval_lengths(wanted)[1]
        frame = branch.table, steps, grid.scale
        for part in ((0, groups, 0, 0), (0, 0, 0, groups + ROUNDS)):  # in two parts, it takes a single iteration
            arguments = branch.program, branch.work, frame, u, normal, tangent, tolerance, part
            correction = signatures.call_correct(kernels[signatures.CORRECT], arguments)
    return Attempt(math.inf, u, tangent, logarithms, before, False, grid, guess, heading)
