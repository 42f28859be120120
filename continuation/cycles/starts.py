"""First points of branches of cycles: at Hopf points, at bifurcations of other cycles, and from samples."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.solver import Solution
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.equilibria.equilibrium import Equilibrium
from continuation.model.tapes.packs import WIDTH

_FROM_EIGENVALUES = 1e-7  # the error of a multiplier at a Hopf point, which no mesh has spoilt


def unsolved(system: Discretised, grid: Grid, u: Array, tangent: Array, logarithms: Array) -> Point[Orbit]:
    """Return a point at which the corrector is singular, so that no monitor has a sign."""
    nothing = np.zeros((grid.mesh.groups, len(grid.scale) - 2, WIDTH))
    tangent = tangent / system.length(tangent, grid.weights)
    point = system.point(grid, Solution(u, tangent, 0.0, logarithms, 1.0, nothing, nothing))
    point.noise[:3] = np.inf
    point.noise[3:] = 1e-5
    return point


def resting(system: Discretised, hopf: SpecialPoint, centre: Array, grid: Grid, tangent: Array) -> Point[Orbit]:
    """Return the cycle of zero amplitude at a Hopf point, whose coordinates are `centre`."""
    assert hopf.period is not None and isinstance(hopf.solution, Equilibrium)
    u = np.empty(len(tangent))
    grid.mesh.nodes(u[:-2])[:], u[-2], u[-1] = centre[:, None, None], math.log(hopf.period), hopf.value
    exponents = [root * hopf.period for root in hopf.solution.eigenvalues.tolist()]
    # The critical pair gives two multipliers of 1, of which one is trivial.
    exponents.remove(min(exponents, key=lambda exponent: abs(exponent - math.tau * 1j)))
    exponents.remove(min(exponents, key=lambda exponent: abs(exponent + math.tau * 1j)))
    logarithms = [0.0, *(z.real for z in exponents)], [0.0, *(math.remainder(z.imag, math.tau) for z in exponents)]
    point = unsolved(system, grid, u, tangent, np.array(logarithms))
    point.special, point.noise[3:] = hopf, _FROM_EIGENVALUES
    return point


def at_hopf(system: Discretised, hopf: SpecialPoint, state: Array, eigenvector: Array) -> Point[Orbit]:
    chart, (mesh, wave) = system.chart, _ring(system.choice.intervals or 2 * WIDTH, system.choice.degree)
    centre = chart.from_states(state)
    grid = system.grid_for(mesh, np.array([centre, centre]), hopf.value)
    eigenvector = eigenvector * ~chart.pinned / np.where(chart.logged, state, 1.0)
    tangent = np.zeros(len(state) * wave.size + 2)
    mesh.nodes(tangent[:-2])[:] = (wave * eigenvector[:, None, None]).real
    return resting(system, hopf, centre, grid, tangent)


@lru_cache(maxsize=4)
def _ring(intervals: int, degree: int) -> tuple[Mesh, Array]:
    """A uniform mesh, and one turn of a wave at its nodes.

    The phase is arbitrary, since a mesh that shares a cycle's symmetry underrates its own error.
    """
    mesh = Mesh.uniform(intervals, degree)
    return mesh, mesh.nodes(mesh.packed(np.exp(2j * math.pi * (mesh.times + 0.137))))


def doubled(system: Discretised, point: Point[Orbit]) -> tuple[Point[Orbit], Array] | None:
    """Return the cycle run twice, with the solution along it that changes sign after one period."""
    source = point.detail.grid
    intervals = system.choice.intervals
    mesh = source.mesh.spread(point.detail.demand, intervals // 2) if intervals else source.mesh
    grid = Grid(mesh.doubled(), source.scale)
    u, along = (grid.carried(vector, source, periods=2) for vector in (point.u, point.tangent))
    u[-2] += math.log(2)
    direction = system.solver.null_direction(grid.mesh, grid.scale, u, along)
    if direction is None:
        return None
    direction = direction - grid.carried(direction, grid, shift=0.5)
    moduli, angles = point.detail.logarithms
    squares = np.array([2 * moduli, np.where(np.abs(angles) == math.pi, 0.0, np.angle(np.exp(2j * angles)))])
    return replace(unsolved(system, grid, u, along, squares), special=point.special), direction


def at_crossing(system: Discretised, point: Point[Orbit], direction: Array) -> Point[Orbit]:
    grid = point.detail.grid
    start = unsolved(system, grid, point.u, _within_face(system, grid, direction), point.detail.logarithms.copy())
    start.noise[3 + np.abs(start.monitors[3:]).argmin()] = np.inf
    if point.special is not None and point.special.kind == Kind.CYCLE_BRANCH:
        # `direction` is normal to the known branch, but a transcritical branch crosses at any angle.
        ahead, behind = (system.correct(start.u + h * start.tangent, start.tangent, start) for h in (2e-4, -2e-4))
        if ahead is not None and behind is not None:
            chord = system.aligned(ahead, start).u - system.aligned(behind, start).u
            start.tangent = chord / system.length(chord, grid.weights)
    return replace(start, special=point.special)


def from_samples(
    system: Discretised,
    mesh: Mesh,
    states: Callable[[Array], Array],
    period: float,
    value: float,
    hold: Array | None = None,
) -> Point[Orbit] | None:
    """Correct an approximate cycle, whose `states` are a function of the time in periods.

    The parameter is held, or else the mean of the coordinates marked in `hold`.
    """
    mesh = system.fitted(mesh, np.array([math.log(period), value]))
    values = system.chart.from_states(np.where(system.chart.pinned, 0.0, states(mesh.times)))
    grid = system.grid_for(mesh, np.array([values.min(axis=0), values.max(axis=0)]), value)
    direction = np.zeros(values.size + 2)
    if hold is None:
        direction[-1] = grid.scale[-1]
    else:
        direction[:-2] = mesh.packed(np.broadcast_to(hold * grid.scale[:-2], values.shape))
    point = system.solve(grid, np.append(mesh.packed(values), [math.log(period), value]), direction, 1e-8)
    return point and system.resolved(point, slack=1.0)


def _within_face(system: Discretised, grid: Grid, direction: Array) -> Array:
    direction = direction.copy()
    grid.mesh.nodes(direction[:-2])[:, system.chart.pinned] = 0.0
    return direction
