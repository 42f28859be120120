"""Hand a branch of cycles to the compiled loop in `march`, and turn its steps into points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Array
from continuation.cycles import indirect, newton, rules
from continuation.cycles.collocation import Collocation
from continuation.cycles.march import NEW_MESH, SAME_GRID, march
from continuation.cycles.mesh import Mesh
from continuation.cycles.orbit import Grid, Orbit
from continuation.engine import control
from continuation.engine.system import Point
from continuation.model.packs import WIDTH

if TYPE_CHECKING:
    from continuation.cycles.system import Cycles

_MOST_STEPS = 64
_ROOM = 2**17  # numbers, for the profiles of one march; it also bounds the time until an interrupt is seen


def steps(system: "Cycles", points: Sequence[Point], pace: Array) -> list[Point]:
    """Return the next plain steps, of which only the last can be eventful. There may be none."""
    solver, last, earlier = system.solver, points[-1], points[-2 if pace[control.LAST] else -1]
    orbit, grid, mesh, n = last.detail, last.detail.grid, last.detail.grid.mesh, len(system.chart.logged)
    assert isinstance(solver, Collocation)
    intervals = max(mesh.intervals, system.intervals_for(last))
    groups = -(-intervals // WIDTH)
    solver.make_room(groups, mesh.degree, spare=0 if system.choice.intervals else groups + 2)
    if solver.is_heavy(groups) or 4 * len(last.u) > _ROOM:
        return []
    solver.work.progress[:] = newton.START
    constants = (
        indirect.addresses(system.may_warp and rules.is_warp_worth_trying(intervals, float(pace[control.SIZE]))),
        solver.program,
        solver.arrays,
        *mesh.rule,
        mesh.stiff,
        system.state_facts,
        system.walls,
        system.landmarks(points[0]),
        tuple(system.problem.metric[:, -1].tolist()),
        solver.jitter,
        system.choice.intervals or 0,
        system.most_intervals,
        system.may_warp,
    )
    bend = np.zeros(len(last.u)) if orbit.bend is None else orbit.bend
    start = (
        *(mesh.edges, grid.scale, last.u, last.tangent, bend, earlier.monitors, earlier.detail.outline),
        *(last.monitors, last.noise, orbit.extremes, orbit.outline, orbit.demand, orbit.scale, orbit.summary),
    )
    facts, profiles = np.empty((_MOST_STEPS, 10 * n + 16)), np.empty(_ROOM)
    allowed = float(system.most_work - system.work_done)
    count, used, spent = march(constants, start, pace, allowed, len(points) == 1, facts, profiles)
    system.work_done += spent
    if not count:
        return []
    found = _points(facts[:count].copy(), profiles[:used].copy(), grid, n)
    found[-1].detail.bend = profiles[used : used + len(found[-1].u)].copy()
    return found


def _points(facts: Array, profiles: Array, grid: Grid, n: int) -> list[Point]:
    count, mesh, found, start = len(facts), grid.mesh, list[Point](), 0
    lists: Array = facts[:, 3 : 4 * n + 11].reshape(count, 4, -1)
    columns = (
        facts[:, :3].tolist(),
        lists[:, 0],
        lists[:, 1],
        lists[:, 2],
        facts[:, 4 * n + 11 : 6 * n + 13],
        facts[:, 6 * n + 13 : 6 * n + 18],
        facts[:, 6 * n + 18 : 8 * n + 18].reshape(count, 2, n),
        facts[:, 8 * n + 18 :].reshape(count, 2, n - 1),
    )
    for (intervals, change, doubt), monitors, noise, scale, outline, summary, extremes, logarithms in zip(*columns):
        intervals = int(intervals)
        size = (intervals + 7) // 8 * 8 * n * (mesh.degree + 1) + 2
        middle, end = start + size, start + 2 * size
        u, tangent, demand, start = (
            profiles[start:middle],
            profiles[middle:end],
            profiles[end : end + intervals],
            end + intervals,
        )
        if change == NEW_MESH:
            mesh, start = Mesh(profiles[start : start + intervals + 1], mesh.degree, mesh.stiff), start + intervals + 1
        if change != SAME_GRID:
            grid = Grid(mesh, lists[len(found), 3])
        found.append(
            Point(
                u, tangent, monitors, noise, Orbit(grid, extremes, outline, logarithms, doubt, demand, scale, summary)
            )
        )
    return found
