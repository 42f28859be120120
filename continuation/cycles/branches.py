"""Follow one branch of cycles: from a Hopf point, from a bifurcation of another, or from an approximate cycle."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.cycles import bifurcations, endings, halving, starts
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.system import cycles_in
from continuation.cycles.orbit import Orbit
from continuation.cycles.system import Cycles
from continuation.engine.follow import Clock, Listener, Path, follow, follow_through
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point, System
from continuation.engine.window import Window
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.linalg.bordered import null_vectors
from continuation.space.faces import largest_face

Seed = tuple[Cycles, Point[Orbit]]
_DECADES = 1e-2  # a positive state that falls below this share of its peak may be better off as a logarithm


def from_hopf(
    window: Window,
    hopf: SpecialPoint,
    choice: MeshChoice,
    clock: Clock,
    listener: Listener[Orbit] | None = None,
    patience: float = math.inf,
) -> Path[Orbit]:
    space, state = window.space, window.space.reduce(hopf.state)
    mode = _hopf_mode(window, hopf, state) if hopf._mode is None else hopf._mode
    amplitudes = np.abs(mode) / space.full_scale(window.sizes)
    largest, pinned = max(amplitudes.tolist()), state == 0
    if np.count_nonzero(pinned):
        pinned = largest_face(space.field, pinned & (amplitudes[space.kept] < 1e-10 * largest))
    system = cycles_in(Chart(window, pinned, state > 0), choice, patience)
    start = starts.at_hopf(system, hopf, state, mode[space.kept])
    born = End(Stop.HOPF, f"Born at the Hopf point at {window.place(hopf.value)}.")
    for wall, margin in enumerate(space.margins(np.append(state, hopf.value), window.sizes).tolist()):
        if margin <= 0 and amplitudes[wall % len(amplitudes)] > 1e-6 * largest:
            # An oscillation about a wall of the box is outside it from the start.
            return Path(system, [start], (born, window.limit(2 + wall)[1]))
    points, end = follow(system, start, clock, listener)
    return Path(system, points, (born, end))


def _hopf_mode(window: Window, hopf: SpecialPoint, state: Array) -> Array:
    assert hopf.omega is not None
    space, scale = window.space, window.scale(np.append(state, hopf.value))[:-1]
    linear = Characteristic(space.field, state, space.with_values(hopf.value), space.free, scale)
    return space.expand(null_vectors(linear.matrix(1j * hopf.omega))[0] * scale, hopf.value, direction=True)


def from_bifurcation(
    parent: System[Orbit],
    point: Point[Orbit],
    clock: Clock,
    listener: Listener[Orbit] | None = None,
    patience: float = math.inf,
) -> Path[Orbit] | None:
    """Follow the doubled or the crossing branch."""
    assert point.special is not None and isinstance(parent, Cycles)
    window, chart, choice, grid = parent.window, parent.chart, parent.choice, point.detail.grid
    doubling = point.special.kind == Kind.PERIOD_DOUBLING
    name = "period doubling" if doubling else "branch point"
    born = End(Stop.JOINED, f"Born at the {name} at {window.place(point.u[-1])}.")
    if doubling:
        choice = replace(choice, intervals=choice.intervals and 2 * choice.intervals)
        point, direction = starts.doubled(cycles_in(chart, choice), point) or (point, None)
    else:
        direction = cycles_in(chart, choice).solver.null_direction(grid.mesh, grid.scale, point.u, point.tangent)
    if direction is None:
        return None
    invaders = bifurcations.invaders(parent, point, direction)
    if not doubling and invaders.any() and (window.space.low[invaders] >= 0).all():
        return _invading(parent, point, direction, invaders, born, clock, patience)
    system = cycles_in(Chart(window, chart.pinned & ~invaders, chart.logged, chart.wide), choice, patience)
    system.may_move &= not doubling  # long strides could pass the branch's other end unseen
    start = starts.at_crossing(system, point, direction)
    if not doubling:
        return follow_through(system, start, clock)
    points, end = follow(system, start, clock, listener)  # its other half is the same, one period on
    return Path(system, points, (born, end))


def _invading(
    parent: Cycles, point: Point[Orbit], direction: Array, invaders: Array, born: End, clock: Clock, patience: float
) -> Path[Orbit] | None:
    """Start just off the face, where the newcomers have logarithms."""
    grid, chart, sizes = point.detail.grid, parent.chart, parent.window.sizes
    faint = 2 * endings.FAINT / (np.abs(grid.mesh.unpacked(direction[:-2])) / sizes)[:, invaders].max()

    def invaded(times: Array) -> Array:
        newcomers = np.maximum(faint * np.abs(grid.mesh.sample(direction[:-2], times)), 1e-20 * sizes)
        return np.where(invaders, newcomers, chart.to_states(grid.mesh.sample(point.u[:-2], times)))

    system = cycles_in(
        Chart(parent.window, chart.pinned & ~invaders, chart.logged | invaders, chart.wide), parent.choice, patience
    )
    start = starts.from_samples(system, grid.mesh, invaded, math.exp(point.u[-2]), point.u[-1], hold=invaders)
    if start is None:
        return None
    points, end = follow(system, replace(start, special=point.special), clock)
    return Path(system, points, (born, end))


def seed_from(
    window: Window,
    choice: MeshChoice,
    mesh: Mesh,
    states: Callable[[Array], Array],
    period: float,
    value: float,
    wide: bool = False,
) -> Seed | None:
    """Correct an approximate cycle, and reduce it to its least period. If that fails, try it in a wide chart."""
    values = states(mesh.times)
    pinned = window.space.face_of(np.abs(values).max(axis=0), window.sizes, 1e-12)
    low, high = values.min(axis=0), values.max(axis=0)
    spanning = (low > 0) & (low < _DECADES * high) & ~window.space.populations
    system = cycles_in(Chart(window, pinned, (low > 0) & (window.space.populations | spanning), wide), choice)
    point = starts.from_samples(system, mesh, states, period, value) if spanning.any() or not wide else None
    if point is None and not wide:
        return seed_from(window, choice, mesh, states, period, value, wide=True)
    if point is None:
        return None
    amplitude = (np.ptp(point.detail.extremes, axis=0) / point.detail.grid.scale[:-2]).max()
    if amplitude < 1e-6 and system.autonomous:
        return None
    for covers in (covers for covers in (2, 3, 5, 7, 11, 13) if halving.may_cover(system, point, covers)):
        if halving.asymmetry(system, point, covers) < 1e-4 * max(amplitude, 1e-4):
            return one_cover(system, point, covers)
    return system, point


def one_cover(system: Cycles, point: Point[Orbit], covers: int) -> Seed | None:
    mesh = point.detail.grid.mesh
    first = Mesh(np.append(mesh.edges[mesh.edges * covers < 0.999] * covers, 1.0), mesh.degree, mesh.stiff)

    def states(times: Array) -> Array:
        return system.chart.to_states(mesh.sample(point.u[:-2], times / covers))

    return seed_from(
        system.window, system.choice, first, states, math.exp(point.u[-2]) / covers, point.u[-1], system.chart.wide
    )


def seed_like(
    system: Cycles,
    point: Point[Orbit],
    change: Callable[[Array], Array] = lambda states: states,
    wide: bool = False,
    window: Window | None = None,
    shift: float = 0.0,
) -> Seed | None:
    """Correct a known cycle again, after a `change` to its rows of independent states and a `shift` in time."""
    own = point.detail.grid.mesh

    def states(times: Array) -> Array:
        return change(system.chart.to_states(own.sample(point.u[:-2], times + shift)))

    edges = np.unique(np.append((own.edges[:-1] - shift) % 1.0, [0.0, 1.0]).round(9))
    mesh = Mesh(edges, own.degree, own.stiff).spread(np.ones(len(edges) - 1), own.intervals) if shift else own
    return seed_from(window or system.window, MeshChoice(), mesh, states, math.exp(point.u[-2]), point.u[-1], wide)


def seed_nearby(
    window: Window, mesh: Mesh, states: Callable[[Array], Array], period: float, value: float
) -> Seed | None:
    """Where no cycle is left but its ghost, free the parameter and hold the mean of a state in its place."""
    values = states(mesh.times)
    pinned = window.space.face_of(np.abs(values).max(axis=0), window.sizes, 1e-12)
    system = cycles_in(Chart(window, pinned, values.min(axis=0) > 0), MeshChoice())
    for hold in np.eye(len(pinned), dtype=bool)[~pinned][:3]:
        point = starts.from_samples(system, mesh, states, period, value, hold)
        if point is not None and window.low < point.u[-1] < window.high:
            return seed_like(system, point)
    return None
