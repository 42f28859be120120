"""Translate between the engine's points and the tables of a file.

The tables are the promise, and are described in docs/results.md: one column for each of the model's states,
nodes in time order, spectra as complex numbers. Only this file knows both them and the engine's layouts.
"""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.orbits import mesh_of, packed
from continuation.cycles import starts
from continuation.cycles.chart import Chart
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.system import cycles_in
from continuation.cycles.orbit import Orbit
from continuation.cycles.segment import Segment
from continuation.cycles.system import Cycles
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.fixed_points import equilibria_of
from continuation.equilibria.system import Equilibria
from continuation.maps.system import MapOrbits
from continuation.space.state_space import StateSpace
from continuation.storage.archive import Record, array_in, pieces_in

_DEGREES = range(2, 9)


def equilibria_table(system: Equilibria, points: Sequence[Point[Array]]) -> Record:
    space = system.window.space
    u, tangents = np.array([point.u for point in points]), np.array([point.tangent for point in points])
    return {
        "kind": "equilibria",
        "pinned": names_of(space, system.pinned),
        "values": u[:, -1],
        "states": space.full(u),
        "value_tangents": tangents[:, -1],
        "state_tangents": space.expand(tangents[:, :-1], u[:, -1], direction=True),
        "eigenvalue_counts": np.array([len(point.monitors) - 1 for point in points]),
        "eigenvalues": np.concatenate([_complex(point.monitors[1:], point.detail[1:]) for point in points]),
        "eigenvalue_errors": np.concatenate([point.noise[1:] for point in points]),
    }


def equilibria_from(table: Record, window: Window) -> tuple[Equilibria, list[Point[Array]]]:
    space, values = window.space, array_in(table, "values", None)
    count, width = len(values), len(space.model.states)
    u = np.column_stack([array_in(table, "states", count, width)[:, space.kept], values])
    tangents = np.column_stack(
        [array_in(table, "state_tangents", count, width)[:, space.kept], array_in(table, "value_tangents", count)]
    )
    counts = array_in(table, "eigenvalue_counts", count, kind=int)
    spectra = pieces_in(table, "eigenvalues", counts, kind=complex, finite=False)
    errors = pieces_in(table, "eigenvalue_errors", counts, finite=False)
    slopes = tangents[:, -1] / window.scale(u)[:, -1]
    points = [
        Point(at.copy(), tangent.copy(), np.append(slope, z.real), np.append(1e-13, error), np.append(0.0, z.imag))
        for at, tangent, slope, z, error in zip(u, tangents, slopes, spectra, errors)
    ]
    return equilibria_of(window, mask_of(space, table["pinned"])), points


def map_orbits_table(system: MapOrbits, points: Sequence[Point[Array]]) -> Record:
    space, values = system.window.space, np.array([point.u[-1] for point in points])
    states, tangents = (
        np.array([getattr(point, part)[:-1] for point in points]).reshape(-1, space.size) for part in ("u", "tangent")
    )
    each, spectra = np.repeat(values, system.period), [system.spectrum(point) for point in points]
    return {
        "kind": "map_orbits",
        "pinned": names_of(space, system.pinned),
        "period": system.period,
        "values": values,
        "states": space.expand(states, each),
        "value_tangents": np.array([point.tangent[-1] for point in points]),
        "state_tangents": space.expand(tangents, each, direction=True),
        "eigenvalues": np.concatenate([_complex(*spectrum[:2]) for spectrum in spectra]),
        "eigenvalue_errors": np.concatenate([spectrum.noise for spectrum in spectra]),
    }


def map_orbits_from(table: Record, window: Window) -> tuple[MapOrbits, list[Point[Array]]]:
    space, values, period = window.space, array_in(table, "values", None), int(table["period"])
    if period < 2 or not space.model.discrete:
        raise ValueError("an orbit is not that of a map")
    count, system = len(values), MapOrbits(window, period, mask_of(space, table["pinned"]))
    states, tangents = (
        array_in(table, key, count * period, len(space.model.states))[:, space.kept].reshape(count, -1)
        for key in ("states", "state_tangents")
    )
    u, tangents = (
        np.column_stack([states, values]),
        np.column_stack([tangents, array_in(table, "value_tangents", count)]),
    )
    spectra = array_in(table, "eigenvalues", count * space.size, kind=complex, finite=False).reshape(count, -1)
    errors = array_in(table, "eigenvalue_errors", count * space.size, finite=False).reshape(count, -1)
    slopes = tangents[:, -1] / window.scale(values[:, None])[:, 0]
    return system, [
        Point(at.copy(), tangent.copy(), np.append(slope, z.real), np.append(1e-10, error), np.append(0.0, z.imag))
        for at, tangent, slope, z, error in zip(u, tangents, slopes, spectra, errors)
    ]


def cycles_table(system: Cycles, points: Sequence[Point[Orbit]]) -> Record:
    chart, space = system.chart, system.window.space
    meshes = [point.detail.grid.mesh for point in points]
    nodes, tangents = (
        np.concatenate([_rows(mesh, getattr(point, part)) for mesh, point in zip(meshes, points)])
        for part in ("u", "tangent")
    )
    values = np.repeat([point.u[-1] for point in points], node_counts(meshes))
    if space.determined:
        own = tangents
        tangents = space.expand(own * np.where(chart.logged, chart.to_states(nodes), 1.0), values, direction=True)
        tangents[:, space.kept] = own
    ends, end_tangents = np.array([p.u[-2:] for p in points]), np.array([p.tangent[-2:] for p in points])
    extremes = np.array([point.detail.outline[:-2] for point in points]).reshape(len(points), 2, -1)
    sides = [point.signs()[system.growth_monitors] for point in points]
    return {
        "kind": "cycles",
        "pinned": names_of(space, chart.pinned),
        "logarithms": names_of(space, chart.logged),
        "mesh": {"intervals": system.choice.intervals, "degree": system.choice.degree},
        "values": ends[:, 1],
        "log_periods": ends[:, 0],
        "value_tangents": end_tangents[:, 1],
        "log_period_tangents": end_tangents[:, 0],
        "min": extremes[:, 0],
        "max": extremes[:, 1],
        **mesh_table(meshes),
        "nodes": _all_columns(space, chart.logged, nodes, values),
        "node_tangents": tangents,
        "multiplier_counts": np.array([len(side) for side in sides]),
        "log_multipliers": np.concatenate([_complex(*p.detail.logarithms)[: len(s)] for p, s in zip(points, sides)]),
        "multiplier_sides": np.nan_to_num(np.concatenate(sides)).astype(np.int8),
        "multiplier_errors": np.array([point.detail.multiplier_error for point in points]),
    }


def cycles_from(table: Record, window: Window) -> tuple[Cycles, list[Point[Orbit]]]:
    space, values = window.space, array_in(table, "values", None)
    count, width = len(values), len(space.model.states)
    logged = mask_of(space, table["logarithms"])
    system = cycles_in(Chart(window, mask_of(space, table["pinned"]), logged, wide=True), _choice(table["mesh"]))
    meshes = meshes_in(table, count)
    rows = node_counts(meshes)
    profiles = zip(pieces_in(table, "nodes", rows, width), pieces_in(table, "node_tangents", rows, width))
    ends = np.column_stack([array_in(table, "log_periods", count), values])
    end_tangents = np.column_stack([array_in(table, key, count) for key in ("log_period_tangents", "value_tangents")])
    outlines = np.hstack([array_in(table, "min", count, width), array_in(table, "max", count, width), ends])
    counts = array_in(table, "multiplier_counts", count, kind=int)
    spectra = pieces_in(table, "log_multipliers", counts, kind=complex, finite=False)
    sides = pieces_in(table, "multiplier_sides", counts, kind=int)
    errors = array_in(table, "multiplier_errors", count, finite=False)

    points = []
    for k, (mesh, (nodes, tangent)) in enumerate(zip(meshes, profiles)):
        nodes, tangent = nodes[:, space.kept], tangent[:, space.kept]
        u, tangent = np.append(_packed(mesh, nodes), ends[k]), np.append(_packed(mesh, tangent), end_tangents[k])
        grid = system.grid_for(mesh, mesh.extremes(u[:-2]), values[k])
        point = starts.unsolved(system, grid, u, tangent, np.array([spectra[k].real, spectra[k].imag]))
        point.tangent, point.detail.outline, point.detail.multiplier_error = tangent, outlines[k], float(errors[k])
        _take_sides(point, system.growth_monitors, sides[k])
        points.append(point)
    return system, points


def orbits_table(space: StateSpace, orbits: Sequence[Array], values: Array) -> Record:
    logged, pinned = orbits[0][:2, 1:] > 0
    values = np.repeat(values, [len(orbit) - 2 for orbit in orbits], axis=0)
    return {
        "pinned": names_of(space, pinned),
        "logarithms": names_of(space, logged),
        **mesh_table([mesh_of(orbit) for orbit in orbits]),
        "nodes": _all_columns(space, logged, np.concatenate([orbit[2:, 1:] for orbit in orbits]), values),
    }


def orbits_from(table: Record, space: StateSpace, count: int) -> tuple[Array, ...]:
    logged, pinned, meshes = (
        mask_of(space, table["logarithms"]),
        mask_of(space, table["pinned"]),
        meshes_in(table, count),
    )
    rows = node_counts(meshes)
    profiles = pieces_in(table, "nodes", rows, len(space.model.states))
    return tuple(packed(mesh, logged, pinned, nodes[:, space.kept]) for mesh, nodes in zip(meshes, profiles))


def closed_profile(space: StateSpace, orbit: Array, values: Array) -> tuple[Array, Array]:
    """Return the times in periods, from 0 to 1, and all the model's states along a curve's orbit, which may be open."""
    segment = Segment(mesh_of(orbit), orbit[2:, 1:], orbit[0, 1:] > 0, 1.0)
    last = orbit[2, 1:] if segment.is_closed else segment.coordinates(np.ones(1))[0]
    rows = np.vstack([orbit[2:], np.append(1.0, last)])
    return rows[:, 0], _states(space, segment.logged, rows[:, 1:], values)


def segment_table(segment: Segment) -> Record:
    logarithms = segment.logged.astype(np.int8)
    return {
        "duration": segment.duration,
        "logarithms": logarithms,
        "nodes": segment.nodes,
        **mesh_table([segment.mesh]),
    }


def segment_from(table: Record, states: int) -> Segment:
    meshes, duration = meshes_in(table, 1), float(table["duration"])
    if not 0 < duration < np.inf:
        raise ValueError("the duration of an orbit is not a positive number")
    (nodes,) = pieces_in(table, "nodes", node_counts(meshes), states)
    return Segment(meshes[0], nodes, array_in(table, "logarithms", states, kind=int) > 0, duration)


def _states(space: StateSpace, logged: Array, nodes: Array, values: Array) -> Array:
    return space.expand(np.exp(nodes, out=nodes.copy(), where=logged), values)


def _all_columns(space: StateSpace, logged: Array, nodes: Array, values: Array) -> Array:
    """Add the states that conservation laws determine, and keep the others' logarithms."""
    full = _states(space, logged, nodes, values)
    full[:, space.kept] = nodes
    return full


def node_counts(meshes: Sequence[Mesh]) -> Array:
    return np.array([mesh.intervals * (mesh.degree + 1) for mesh in meshes])


def mesh_table(meshes: Sequence[Mesh]) -> Record:
    return {
        "intervals": np.array([mesh.intervals for mesh in meshes]),
        "degrees": np.array([mesh.degree for mesh in meshes]),
        "radau": np.array([mesh.stiff for mesh in meshes], dtype=np.int8),
        "edges": np.concatenate([mesh.edges for mesh in meshes]),
    }


def names_of(space: StateSpace, mask: Array) -> list[str]:
    return [space.model.states[index] for index in space.kept[mask]]


def mask_of(space: StateSpace, names: Sequence[str]) -> Array:
    """Which states a conservation law determines may differ from the release that wrote the names."""
    if unknown := set(names) - set(space.model.states):
        raise ValueError(f"'{min(unknown)}' is not a state")
    return np.array([space.model.states[index] in names for index in space.kept])


def _complex(real: Array, imaginary: Array) -> Array:
    """Unlike real + 1j * imaginary, this is exact for infinities and signed zeros."""
    numbers = real.astype(complex)
    numbers.imag = imaginary
    return numbers


def _rows(mesh: Mesh, vector: Array) -> Array:
    return mesh.unpacked(vector[:-2])[: mesh.intervals * (mesh.degree + 1)]


def _packed(mesh: Mesh, rows: Array) -> Array:
    """The intervals that fill the last pack sit at the end of the period, which is its start."""
    return mesh.packed(np.vstack([rows, np.tile(rows[0], (len(mesh.times) - len(rows), 1))]))


def _choice(record: Record) -> MeshChoice:
    intervals, degree = record["intervals"], record["degree"]
    if degree not in _DEGREES or not (intervals is None or 1 <= intervals <= 1_000_000):
        raise ValueError("the size of a mesh is impossible")
    return MeshChoice(intervals and int(intervals), int(degree))


def meshes_in(table: Record, count: int) -> list[Mesh]:
    """Neighbours with equal meshes share one, which spares interpolating between them."""
    intervals, degrees = (array_in(table, key, count, kind=int) for key in ("intervals", "degrees"))
    radau = array_in(table, "radau", count, kind=int).astype(bool).tolist()
    meshes: list[Mesh] = []
    for edges, degree, stiff in zip(pieces_in(table, "edges", intervals + 1), degrees.tolist(), radau):
        if len(edges) < 2 or edges[0] != 0 or edges[-1] != 1 or (np.diff(edges) < 0).any() or degree not in _DEGREES:
            raise ValueError("a mesh does not divide the period")
        same = bool(meshes) and (meshes[-1].degree, meshes[-1].stiff) == (degree, stiff)
        same = same and np.array_equal(meshes[-1].edges, edges)
        meshes.append(meshes[-1] if same else Mesh(edges.copy(), degree, stiff))
    return meshes


def _take_sides(point: Point[Orbit], growth: slice, sides: Array) -> None:
    """Give each multiplier the saved verdict: outside the unit circle, inside, or too near to tell."""
    sizes = np.maximum(np.nan_to_num(np.abs(point.monitors[growth])), 1e-300)
    point.monitors[growth] = np.where(sides, sides * sizes, point.monitors[growth])
    point.noise[growth] = np.where(sides, np.minimum(point.noise[growth], sizes / 2), 2 * sizes + 1e-8)
