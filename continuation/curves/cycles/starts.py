"""First points of curves of cycles: on a branch, and where a point of codimension two gives birth to one."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.branching import ASIDE, BranchingCycles
from continuation.curves.cycles.corrector import CriticalCycle
from continuation.curves.cycles.long_period import REACH, Loops
from continuation.curves.cycles.surface import Frame, Surface
from continuation.curves.cycles.system import CriticalCycles
from continuation.curves.equilibria import starts
from continuation.curves.rectangle import linearised
from continuation.cycles.discretised import Discretised, MeshChoice
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.linalg.bordered import null_vectors, unit
from continuation.model.tapes.packs import WIDTH
from continuation.space.faces import largest_face

_NUDGE = 1e-4  # scaled: beyond the longest difference that a gradient takes

First = tuple[CriticalCycles, Point[CriticalCycle]]


def from_profile(
    system: CriticalCycles,
    mesh: Mesh,
    values: Array,
    tail: Array,
    axes: Sequence[int],
    branch: Array | None = None,
    slope: float = 0.3,
) -> Point[CriticalCycle] | None:
    """Correct the cycle with these coordinates at the mesh's times, and with `tail` = (log T, both parameters).

    `branch` and `slope` are the directions of the profile and of the scaled parameter along a branch of cycles;
    almost any serve if the cycle is accurate.
    """
    surface, extremes = system.surface, np.array([values.min(axis=0), values.max(axis=0)])
    u = np.concatenate([mesh.packed(values), tail])
    aside = ASIDE * isinstance(system, BranchingCycles)
    branch = (values - values.mean(axis=0)) * (not aside) if branch is None else branch
    branch = np.concatenate([mesh.packed(branch), np.zeros(3)])
    for axis in axes:
        line = surface.line(axis, u)
        frame = surface.frame(line.grid_for(mesh, extremes, tail[1 + axis]), axis, u)
        line, normal = surface.line(axis, u), frame.narrowed(branch)
        normal[-1] = slope * frame.scales[axis]
        cycle = line.solve(
            frame.grid, frame.narrowed(u) + aside / system.length(normal, frame.grid.weights) * normal, normal, 1e-9
        )
        cycle = cycle and line.solved_on(cycle, line.adapted_grid(cycle))
        cycle = cycle and line.resolved(cycle)
        if cycle is None:
            continue
        guess, tangent = frame.widened(cycle.u, tail[2 - axis]), frame.widened(cycle.tangent, 0.0)
        frame, amplitude = surface.frame(cycle.detail.grid, axis, guess), surface.novelty(cycle, guess)[0]
        point = system.solve(frame, guess, unit(len(guess), -1 - axis), tangent, amplitude, None)
        if point is not None:
            return point
    return None


def system_of(surface: Surface, kind: Kind, invasion: bool = False) -> CriticalCycles:
    if kind == Kind.CYCLE_BRANCH and not invasion:
        return BranchingCycles(surface)
    return Loops(surface) if kind == Kind.HOMOCLINIC else CriticalCycles(surface, kind)


def from_branch(
    window: Window, kind: Kind, cycles: Discretised, cycle: Point[Orbit], choice: MeshChoice, invasion: bool = False
) -> First | None:
    """Start at a point of a branch of cycles; for a homoclinic curve, at a long one."""
    old, source, space = cycle.detail.grid.mesh, cycles.chart, cycles.window.space
    system = system_of(Surface(window, source.pinned, source.logged, choice), kind, invasion)
    mesh = old
    if choice.intervals:
        mesh = cycles.fitted(Mesh(old.edges, choice.degree).spread(cycle.detail.demand, choice.intervals), cycle.u)
    values, branch = (old.sample(vector[:-2], mesh.times) for vector in (cycle.u, cycle.tangent))
    # A term that is switched off on the branch can keep a state from being a population in the plane.
    unlogged = source.logged & ~system.surface.chart.logged
    values[:, unlogged] = np.exp(values[:, unlogged])
    branch[:, unlogged] *= values[:, unlogged]
    tail = np.append(cycle.u[-2], space.with_values(cycle.u[-1])[list(window.space.free)])
    axes = (1, 0) if cycles.window.parameter == window.names[1] else (0, 1)
    point = from_profile(system, mesh, values, tail, axes, branch, cycle.tangent[-1] / cycle.detail.grid.scale[-1])
    if point is None and window.space.forcing and window.space.forcing.moves:  # a jump may lie just at the period's end
        tail[1:] += _NUDGE * window.scale(tail[1:]) * np.sign(window.lows + window.highs - 2 * tail[1:] + 1e-300)
        fitted = system.surface.line(0, tail).fitted(mesh, tail[:2])
        point = from_profile(system, fitted, mesh.sample(mesh.packed(values), fitted.times), tail, axes)
    point = system.settled(point) if point and isinstance(system, Loops) else point
    return None if point is None else (system, point)


def from_long_cycles(window: Window, path: Path[Orbit], last: bool) -> First | None:
    """Start on the homoclinic curve that a branch of cycles ends on, at its last entry or its first."""
    cycles, points = path.system, path.points[:: -1 if last else 1]
    assert isinstance(cycles, Cycles)
    settled = (abs(p.tangent[-1] / p.detail.grid.scale[-1]) < 0.1 * REACH * abs(p.tangent[-2]) for p in points[1:])
    shortest = next((index for index, still in enumerate(settled) if not still), 0)
    tries = (points[index] for index in dict.fromkeys([shortest, shortest // 2, 0]))
    found = filter(None, (from_branch(window, Kind.HOMOCLINIC, cycles, p, MeshChoice()) for p in tries))
    # A shorter cycle may not yet have reached the loop's saddle, and yet pass those on the faces.
    assert points[0].special is not None
    on_a_face = (cycles.window.space.reduce(points[0].special.state) == 0)[cycles.chart.logged].any()
    return next((first for first in found if on_a_face or not first[1].detail.saddle.on_a_face), None)


def small_cycles(window: Window, point: SpecialPoint, kind: Kind) -> Iterator[First]:
    """Start on the cycle folds of a generalized Hopf point, or on the torus curves where two modes interact."""
    space, mesh = window.space, Mesh.uniform(2 * WIDTH, MeshChoice.degree)
    for omega in filter(None, (point.omega, point.coefficients.get("second_omega"))):
        u = starts.unknowns(window, point, omega)
        state, linear = u[:-3], linearised(window, u)
        mode = null_vectors(linear.matrix(1j * omega))[0]
        pinned = largest_face(space.field, (state == 0) & (np.abs(mode) < 1e-10))
        system = CriticalCycles(Surface(window, pinned, state > 0, MeshChoice()), kind)
        chart = system.surface.chart
        mode = np.where(pinned, 0.0, mode * linear.scale / np.where(chart.logged, state, 1.0))
        centre = chart.from_states(state)
        grid = system.surface.lines[0].grid_for(mesh, np.array([centre, centre]), u[-2])
        wave = np.outer(np.exp(2j * math.pi * mesh.times), mode / np.abs(mode / grid.scale[:-2]).max()).real
        frames = [Frame(grid, axis, window.scale(u[-2:])) for axis in (0, 1)]
        branch = np.append(mesh.packed(wave), np.zeros(3))
        rest = np.concatenate([mesh.packed(centre + 0 * wave), [math.log(2 * math.pi / omega)], u[-2:]])
        attempts = (
            system.solve(frame, rest + size * branch, branch, branch, 2 * size, None)
            for size in (1e-2, 2e-3, 4e-4)
            for frame in frames
        )
        near = (p for p in attempts if p and np.abs((p.u[-2:] - u[-2:]) / frames[0].scales).max() < 3e-3)
        if (start := system.resolved(next(near, None))) is not None:
            yield system, start
