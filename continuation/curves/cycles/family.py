"""The curves of cycles as a `Family`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from continuation.curves.cycles import meetings, orbits
from continuation.curves.cycles import starts as cycle_starts
from continuation.curves.cycles.corrector import CriticalCycle
from continuation.curves.cycles.switch import CycleCurveSwitch, has_curve
from continuation.curves.cycles.system import CriticalCycles
from continuation.curves.equilibria import starts
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.family import Entry
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.engine.follow import Path
from continuation.engine.kinds import OF_CYCLES
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.errors import ModelError


def columns(path: Path[CriticalCycle]) -> Mapping[str, Any]:
    system = path.system
    assert isinstance(system, CriticalCycles)
    return {"periods": path.entries.periods, "orbits": tuple(orbits.orbit_of(system, point) for point in path.points)}


def point_at(window: Window, entry: Entry, axis: int) -> SpecialPoint:
    assert entry.orbit is not None and entry.period is not None
    return orbits.point_from(window, entry.kind, entry.orbit, np.append(np.log(entry.period), entry.values), axis)


def paths_from(curves: CurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice) -> Iterator[Path[Any] | None]:
    if point.kind in OF_CYCLES and not has_curve(point):
        raise ModelError(f"No curve is followed from a {point.character} {point.kind} point.")
    cycles = CycleCurveSwitch(curves)
    for beginning in _starts(cycles, point, kind, choice):
        yield path if isinstance(path := cycles.add(beginning), Path) else None


def _starts(
    cycles: CycleCurveSwitch, point: SpecialPoint, kind: Kind, choice: MeshChoice
) -> Iterator[cycle_starts.First | None]:
    window, solution = cycles.window, point.solution
    if isinstance(solution, Cycle) and point.kind in OF_CYCLES:
        yield cycle_starts.from_branch(
            window, kind, solution._system, solution._point, choice, point.character == "invasion"
        )
    elif isinstance(solution, Cycle):
        cycles.atlas.shared(point)
        born = (doubled for other, doubled in meetings.CURVES[point.kind] if other == kind)
        yield from (meetings.start_at(window, point, kind, doubled, choice) for doubled in born)
    elif point.kind not in OF_CYCLES:
        for start in filter(None, starts.meeting_at(window, point)):
            if start[0].kind == Kind.HOPF and not cycles.atlas.holding(*start):
                cycles.curves.add(*start)
        yield from cycle_starts.small_cycles(window, cycles.atlas.shared(point), kind)
