"""Keep a mesh point on every jump of the forcing."""

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.engine.window import Window
from continuation.space.forcing import SAME_PHASE


def jump_times(window: Window, multiple: int, value: float) -> Array:
    """Return the times in a cycle of so many periods, as shares of it. Each period's start counts, for a sawtooth."""
    forcing = window.space.forcing
    assert forcing is not None
    if not forcing.switched:
        return np.empty(0)
    phases = np.append(0.0, forcing.jumps(window.space.with_values(float(value))))
    return np.add.outer(np.arange(multiple), phases).ravel()[1:] / multiple


def through_jumps(window: Window, mesh: Mesh, multiple: int, value: float, may_grow: bool = True) -> Mesh | None:
    """Return the mesh with an edge on each jump. Without new intervals that may be impossible, which gives None."""
    times, edges = jump_times(window, multiple, value), mesh.edges.copy()
    taken, added = {0, mesh.intervals}, []
    for time, right in zip(times.tolist(), np.searchsorted(mesh.edges, times).tolist()):
        free = [k for k in (right - 1, right) if k not in taken]
        if free:
            nearest = min(free, key=lambda k: abs(edges[k] - time))
            edges[nearest] = edges[nearest] if abs(edges[nearest] - time) < SAME_PHASE / multiple else time
            taken.add(nearest)
        else:
            added.append(time)
    if not may_grow:
        for time in added:  # the two edges beside it are on other jumps, so any that is free is brought over
            spare = min(set(range(mesh.intervals)) - taken, key=lambda k: abs(edges[k] - time), default=None)
            if spare is None:
                return None
            edges[spare] = time
            taken.add(spare)
    edges = np.sort(np.append(edges, added if may_grow else []))
    return mesh if np.array_equal(edges, mesh.edges) else Mesh(edges, mesh.degree, mesh.stiff)


def edge_speeds(window: Window, mesh: Mesh, multiple: int, value: float, elastic: bool) -> Array:
    """Return how fast each edge has to move with the parameter, to stay on its jump or in its place between two."""
    forcing, speeds = window.space.forcing, np.zeros(mesh.intervals + 1)
    assert forcing is not None
    parameters = window.space.with_values(float(value))
    times = np.add.outer(np.arange(multiple), forcing.jumps(parameters)).ravel() / multiple
    nearest = np.abs(mesh.edges[1:-1] - times[:, None]).argmin(axis=1) + 1
    speeds[nearest] = np.tile(forcing.jump_speeds(parameters, window.parameter_scale(value)), multiple) / multiple
    if not elastic:
        return speeds
    knots = np.unique(
        [0, *np.abs(mesh.edges - jump_times(window, multiple, value)[:, None]).argmin(axis=1), mesh.intervals]
    )
    return np.asarray(np.interp(mesh.edges, mesh.edges[knots], speeds[knots]))
