"""Hand a branch of cycles to the compiled `loop`, and turn its steps into points."""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np

from continuation.arrays import Array
from continuation.collocation import newton
from continuation.collocation.mesh import Mesh
from continuation.cycles import endings
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.solver import Collocation
from continuation.cycles.stepping import rules, variants
from continuation.cycles.stepping.loop import NEW_MESH, SAME_GRID, take_steps
from continuation.engine import control
from continuation.engine.system import Point
from continuation.model.tapes.packs import WIDTH

_MOST_STEPS = 64
_MOST_WORK = 10_000.0  # of one batch, most of which may be thrown away if an early step hides something
_ROOM = 2**17  # numbers, for the profiles of one batch, which thus takes some milliseconds at most


def steps(system: Discretised, solver: Collocation, points: Sequence[Point[Orbit]], pace: Array) -> list[Point[Orbit]]:
    """Return the next plain steps, of which only the last can be eventful. There may be none."""
    last, earlier = points[-1], points[-2 if pace[control.LAST] else -1]
    orbit, grid, mesh, n = last.detail, last.detail.grid, last.detail.grid.mesh, len(system.chart.logged)
    intervals = max(mesh.intervals, system.intervals_for(last))
    groups = -(-intervals // WIDTH)
    solver.make_room(groups, mesh.degree, spare=0 if system.choice.intervals else groups + 2)
    if solver.is_heavy(groups) or 4 * len(last.u) > _ROOM:
        return []
    solver.work.progress[:] = newton.START
    own, first, variant = system.own_columns, points[0], variants.variant_at(system, last)
    constants = (
        variants.addresses(
            variant.name, system.may_move and rules.moving_may_pay(intervals, float(pace[control.SIZE]))
        ),
        solver.program,
        solver.arrays,
        *mesh.rule[:-1],
        mesh.rule.error * system.tightness,
        mesh.stiff,
        system.state_facts,
        system.walls.take([*own[:n], -1], axis=1),
        np.array([*endings.calm_region(system, first), first.detail.outline[own], system.outline_scale(first)[own]]),
        tuple(system.window.metric[:, -1].tolist()),
        solver.jitter,
        system.choice.intervals or 0,
        system.most_intervals,
        system.may_move,
        system.window.space.switches is None,
        *variant[2:],
    )
    bend = np.zeros(len(last.u)) if orbit.bend is None else orbit.bend
    start = (
        *(mesh.edges, variant.knots, grid.scale, last.u, last.tangent, bend),
        *(earlier.monitors, earlier.detail.outline[own]),
        *(last.monitors, last.noise, orbit.extremes, orbit.outline[own], orbit.demand, orbit.scale, orbit.summary),
    )
    facts, profiles = np.empty((_MOST_STEPS, 10 * n + 20)), np.empty(_ROOM)
    allowed = min(_MOST_WORK, float(system.most_work - system.work_done)) / system.cost_on(mesh)
    count, used, spent = take_steps(constants, start, pace, allowed, len(points) == 1, facts, profiles)
    system.work_done += spent * system.cost_on(mesh) + system.overhead
    if not count:
        return []
    found = _points(facts[:count].copy(), profiles[:used].copy(), grid, n, n - system.autonomous)
    found[-1].detail.bend = profiles[used : used + len(found[-1].u)].copy()
    return _with_determined_states(system, found, pace) if system.window.space.determined else found


def _with_determined_states(system: Discretised, found: list[Point[Orbit]], pace: Array) -> list[Point[Orbit]]:
    """The loop knows only the reduced equations, so cut its steps at the first that takes another state outside."""
    for mesh, alike in groupby(found, lambda point: point.detail.grid.mesh):
        run = list(alike)
        us, outlines = np.array([point.u for point in run]), np.array([point.detail.outline for point in run])
        for point, outline in zip(run, system.whole_outlines(mesh, us, outlines)):
            point.detail.outline = outline
    extremes, box = np.array([point.detail.outline[:-2] for point in found]), system.window.space.box
    least, greatest = np.split(extremes, 2, axis=1)
    for index in np.flatnonzero(((least < box[0]) | (greatest > box[1])).any(axis=1)[:-1]).tolist():
        if system.margins(found[index]).min() < control.OUTSIDE:
            pace[control.LAST] = 0.0
            return found[: index + 1]
    return found


def _points(facts: Array, profiles: Array, grid: Grid, n: int, multipliers: int) -> list[Point[Orbit]]:
    """Read what `take_steps` has written, for a branch that was on `grid`."""
    count, mesh, found, start = len(facts), grid.mesh, list[Point[Orbit]](), 0
    widths = 3, multipliers + 3, multipliers + 3, n + 2, n + 2, 2 * n + 2, 5, 2 * n, 2 * multipliers
    heads, *lists, extremes, logarithms = (facts[:, a:b] for a, b in pairwise(accumulate(widths, initial=0)))
    tables = extremes.reshape(count, 2, n), logarithms.reshape(count, 2, multipliers)
    per_group = WIDTH * n * (mesh.degree + 1)
    rows = zip(*heads.T.tolist(), *lists, *tables)
    for intervals, change, error, monitors, noise, scale, grid_scale, outline, summary, ends, logs in rows:
        intervals = int(intervals)
        middle = start + -(-intervals // WIDTH) * per_group + 2
        end = 2 * middle - start
        u, tangent, demand = profiles[start:middle], profiles[middle:end], profiles[end : (start := end + intervals)]
        if change == NEW_MESH:
            mesh = Mesh(profiles[start : (start := start + intervals + 1)], mesh.degree, mesh.stiff)
        if change != SAME_GRID:
            grid = Grid(mesh, grid_scale)
        orbit = Orbit(grid, ends, outline, logs, error, demand, scale, summary)
        found.append(Point(u, tangent, monitors, noise, orbit))
    return found
