"""The curves of connecting orbits as a `Family`.

Their orbits are laid out as those of cycles are, but are open. A curve whose orbits are closed holds long cycles.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.connections.discretised import Discretised
from continuation.connections.starts import connection_in, equilibria_beside
from continuation.connections.switch import ConnectionSwitch
from continuation.connections.system import Connections
from continuation.curves.cycles import family as long_cycles
from continuation.curves.cycles.orbits import mesh_of, packed
from continuation.curves.cycles.switch import CycleCurveSwitch
from continuation.curves.equilibria import starts
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.family import Entry
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.segment import Segment, segment_in
from continuation.engine.follow import Path
from continuation.engine.kinds import curves_through
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.errors import ModelError

_UNREFINED = 1e-4  # of a parameter's scale: a hundred times the tolerance of the mesh that an entry was solved on


def columns(path: Path[Any]) -> Mapping[str, Any]:
    if not isinstance(system := path.system, Connections):
        return long_cycles.columns(path)
    problem, durations, orbits = system.problem, np.array(path.entries.periods), []
    for point in path.points:
        frame = point.detail.frame
        orbits.append(packed(frame.mesh, problem.logged, problem.pinned, problem.widened(frame.nodes(point.u))))
    durations[[index for index, point in path.marks if point.kind == Kind.BOGDANOV_TAKENS]] = np.inf
    return {"periods": durations, "orbits": tuple(orbits)}


def point_at(window: Window, entry: Entry, axis: int) -> SpecialPoint:
    assert entry.orbit is not None and entry.period is not None
    orbit, values, make = entry.orbit, entry.values, partial(Discretised, kind=entry.kind)
    segment = segment_in(window.space, mesh_of(orbit), orbit[2:, 1:], orbit[0, 1:] > 0, entry.period, values)
    for along in (axis, 1 - axis):
        found = connection_in(make, window, segment, values, (along,))
        if point := found and found[0].special(found[1], along):
            return point
    if not segment.is_closed:
        return _as_stored(window, entry, segment, axis)
    point = long_cycles.point_at(window, entry, axis)
    scale = window.space.full_scale(window.sizes)
    return replace(point, _segment=segment.starting_near(np.array(list(point.state.values())), scale))


def _as_stored(window: Window, entry: Entry, segment: Segment, axis: int) -> SpecialPoint:
    """Where a curve runs into another saddle, or loses its own, the problem with one parameter held is singular."""
    line, value = window.line(axis, entry.values), float(entry.values[axis])
    ends = segment.states(np.array([0.0, segment.duration]))[:, window.space.kept]
    saddles, _ = equilibria_beside(line, ends, value)
    u, one = np.append(saddles[0], value), (np.abs(saddles[0] - saddles[1]) < _UNREFINED * window.sizes).all()
    character = ("saddle loop" if one else "heteroclinic loop") * (entry.kind == Kind.HOMOCLINIC)
    saddle, error = equilibrium_at(Corrector(line.space), u, line.scale(u)), _UNREFINED * line.parameter_scale(value)
    return SpecialPoint(entry.kind, line.parameter, value, error, saddle, character, _segment=segment)


def _distance(values: Array, path: Path[Any]) -> float:
    return float(np.abs((path.outlines[[0, -1], -2:] - values) / path.system.window.widths).max(axis=1).min())


def paths_from(curves: CurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice) -> Iterator[Path[Any] | None]:
    if point.character == "saddle-node loop":
        raise ModelError(
            "No curve is followed from a saddle-node loop homoclinic point. "
            "It lies on a curve of folds: start from the fold."
        )
    if point.model.delays:
        kinds = curves_through(point.kind)
        advice = f" Give kind='{kinds[1]}' for a curve of equilibria." if len(kinds) > 1 else ""
        raise ModelError(f"Curves of the kind {kind} are followed only for equations without delays.{advice}")
    switch = ConnectionSwitch(CycleCurveSwitch(curves))
    if kind not in (Kind.HOMOCLINIC, Kind.HETEROCLINIC):  # the cycles of a neutral saddle
        switch.add(switch.first_at(point))
        curves.atlas.grow(switch.at_new_points())
        near = (path for path in curves.paths if path.system.kind == kind)
        yield min(near, key=partial(_distance, curves.window.values_of(point)), default=None)
        return
    if point.kind == Kind.BOGDANOV_TAKENS:
        for start in filter(None, starts.meeting_at(curves.window, point)):
            if start[0].kind == Kind.HOPF and not curves.atlas.holding(*start):
                curves.add(*start)
        firsts = switch.born_at(curves.atlas.shared(point))
    else:
        firsts = iter([switch.first_at(point)])
    for first in firsts:
        if first and point.kind == Kind.SADDLE_NODE_LOOP:  # one half of its curve has no length, and marks nothing
            first[1].special = first[0].located(first[1], first[0].hyperbolicity, point.kind).special
        yield path if isinstance(path := switch.add(first), Path) else None
