"""All the multipliers of one cycle, refined until the smallest are right too."""

import numpy as np

from continuation.arrays import Array
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Orbit
from continuation.cycles.solver import solver_for
from continuation.engine.system import Point


@np.errstate(all="ignore")
def refined_multipliers(system: Discretised, point: Point[Orbit]) -> tuple[Array, float]:
    """Return the multipliers by decreasing modulus, any trivial one included, and their relative error."""
    solver, logarithms = solver_for(system.chart), point.detail.logarithms
    trivial, error = 1.0, point.detail.multiplier_error
    for attempt in range(8 if np.ptp(point.detail.extremes, axis=0).any() or not system.autonomous else 0):
        grid = point.detail.grid
        solution = solver.solve(grid.mesh, grid.scale, point.u, point.tangent, 1e-10, thorough=True)
        if solution is None:
            break
        found = solution.logarithms[:, np.argsort(-solution.logarithms[0], kind="stable")]
        shared = min(found.shape[1], logarithms.shape[1])
        representable = found[0, :shared] > -700
        change = np.abs(found[0, :shared] - logarithms[0, :shared])[representable].max(initial=0.0)
        logarithms, trivial = found, solution.trivial
        error = max(abs(trivial - 1), change)
        if (attempt and error < 1e-5) or (finer := system.finer(point)) is None:
            break
        point = system.on_grid(point, finer)
    moduli, angles = logarithms
    values = np.where(np.abs(angles) % np.pi == 0, np.exp(moduli) * np.cos(angles), np.exp(moduli + 1j * angles))
    values = np.append(values, trivial) if system.autonomous else values
    return values[np.argsort(-np.abs(values), kind="stable")], float(error)
