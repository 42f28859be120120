"""The kernel that corrects one step of the compiled loop for a forced model, as `solver.ForcedCollocation` does."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.collocation.newton import Work
from continuation.cycles.forced.kernels import add_demand
from continuation.cycles.forced.phases import fill_phases
from continuation.cycles.stepping import rules, signatures
from continuation.cycles.stepping.attempts import copied, corrected, read
from continuation.cycles.stepping.records import Attempt, Branch, Grid, Reading
from continuation.jit import by_address, kernel


@kernel
def _period(branch: Branch, value: float) -> tuple[float, float]:
    """Return the forcing's period and the derivative of its logarithm."""
    code, registers, outputs, slot = branch.formulas
    registers[slot] = value
    found = signatures.call_evaluate(branch.kernels[signatures.EVALUATE], (code, registers, outputs, np.empty((1, 0))))
    return found[0, 0], found[0, 1] / found[0, 0]


@by_address
def forced_attempt(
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
    work, groups, scale, multiple = Work(*branch.work), len(grid.steps), grid.scale, branch.multiple
    u, normal, tangent, logarithms = copied(guess), copied(normal), np.empty(len(guess)), np.empty((2, len(scale) - 2))
    linear = work.maps[:groups], work.flows[:groups], work.slopes[:groups], work.growth[:groups]
    normal[-1] += normal[-2] * _period(branch, u[-1])[1] * (scale[-1] / scale[-2]) ** 2
    u[-2], normal[-2], work.boundary[-1, -1] = math.log(multiple), 0.0, -math.log(multiple)
    fill_phases(grid.edges, branch.places, multiple, work.inputs[:groups])
    while True:
        correction = corrected(branch, grid, u, normal, tangent, tolerance)
        u[-1] = guess[-1] if held else u[-1]
        period, slope = _period(branch, u[-1])
        if correction == math.inf or not (0 < period < math.inf and math.isfinite(slope)):
            return Attempt(math.inf, u, tangent, logarithms, before, False, grid, guess, heading)
        arguments = branch.kernels[signatures.STABILITY], linear, False, branch.stiff, logarithms
        trivial, frequencies = signatures.call_forced(branch.kernels[signatures.FORCED], arguments)
        error = rules.multiplier_error(correction, trivial)
        if tolerance <= rules.FINAL or not rules.stopped_too_soon(error, correction, logarithms[0]):
            break
        tolerance = rules.FINAL
    u[-2], tangent[-2] = math.log(multiple * period), slope * tangent[-1]
    shrink = 1 / math.hypot(1.0, tangent[-2] / scale[-2])
    for i in range(len(tangent)):
        tangent[i] *= shrink
    after, degree = read(branch, grid, u, tangent, logarithms, error), len(branch.places) - 1
    add_demand(grid.edges, degree, multiple, branch.variation, (linear[3], frequencies), after.demand, after.summary)
    return Attempt(error, u, tangent, logarithms, after, False, grid, guess, heading)
