"""Every curve of bifurcations in a rectangle of two parameters, in one call."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, product
from typing import Any, Protocol

import numpy as np

from continuation.arrays import Array
from continuation.connections.switch import ConnectionSwitch
from continuation.curves.cycles.switch import CycleCurveSwitch
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.maps.switch import MapCurveSwitch
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.cycles.solver import interval_cost
from continuation.diagram.iterated.forced import first_states
from continuation.diagram.precompile import compiling_ahead, work_of_a_diagram
from continuation.engine.atlas import Atlas, Start
from continuation.engine.follow import Clock, Path
from continuation.engine.outcomes import Kind, Stop
from continuation.equilibria.search.seeds import sliced_seeds
from continuation.jit.locks import working_time
from continuation.model.arguments import MOST_EFFORT, checked_model, checked_search
from continuation.model.model import Model
from continuation.plane.audit import audited
from continuation.plane.curve import Curve
from continuation.plane.curve_entries import curve_from
from continuation.plane.cuts import Cut, cut_of, diagram_along, doubts_of, first_doubt
from continuation.plane.plane import Plane
from continuation.plane.regions import Region
from continuation.plane.search import EquilibriumSearch
from continuation.space.forced_space import ForcedSpace
from continuation.space.scales import typical_sizes
from continuation.space.slices import NEAR_EDGES, golden_shares
from continuation.space.state_space import StateSpace

_CYCLE_BUDGET = 3e6  # intervals solved for in a small system: a few seconds
_WITH_DELAYS = 0.1  # the effort of a slice: a delayed cycle costs ten times what the budgets of a diagram count


def explore_plane(
    model: Model,
    ranges: Mapping[str, tuple[float, float]],
    *,
    cycles: bool = True,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Plane:
    """Return the curves of bifurcations in the model's box as two parameters vary over their ranges.

    Args:
        cycles: False leaves out the bifurcations of cycles and the homoclinic curves.
        effort: multiplies the number of slices that are searched for curves, and the budget for cycles.
        time_limit: in seconds. When it runs out, or on Ctrl-C, the plane so far is returned, marked `partial`.
        progress: is called with a short description as each stage begins.
    """
    effort, time_limit = checked_search(effort, time_limit, progress)
    clock = Clock(working_time() + (time_limit or math.inf))
    made: list[_Exploration] = []

    def prepare() -> None:
        report = progress or (lambda stage: None)
        made.append(_Exploration(space_for(model, ranges), clock, bool(cycles), min(effort, MOST_EFFORT), report))

    slices = work_of_a_diagram(checked_model(model), cycles)
    with np.errstate(all="ignore"), compiling_ahead("curves", *slices, *["loops", "fronts"] * ("diagrams" in slices)):
        clock.guarded(prepare)
        if not made:  # after Ctrl-C this searches nothing, and only a second one gives up on the empty plane
            prepare()
        clock.run(made[0].stages())
        plane = made[0].plane()
    plane.settings = {"cycles": bool(cycles), "effort": effort, "time_limit": time_limit}
    return plane


def _lines(space: StateSpace, count: int) -> Iterator[tuple[int, StateSpace]]:
    """Yield slices in both directions. A curve that meets no other reaches an edge, leaves the box or is closed."""
    ends = np.array(list(space.ranges.values()))
    for number, share in enumerate([*golden_shares(count), *NEAR_EDGES]):
        for axis in (0, 1):
            values = np.clip(space.parameters[list(space.free)], *ends.T)
            values[1 - axis] = space.axes[1 - axis].value_at(share, geometric=bool(number % 2 or number >= count))
            yield axis, space.line(axis, values)


class Switch(Protocol):
    """Makes the starts of one family of curves."""

    def on_branch(self, path: Path[Any]) -> Iterable[Start]:
        """Start at the bifurcations on any branch of a slice."""

    def at_new_points(self) -> Iterable[Start]:
        """Start at the points of codimension two that have been found since the last call."""


class _Exploration:
    def __init__(
        self, space: StateSpace, clock: Clock, cycles: bool, effort: float, report: Callable[[str], None]
    ) -> None:
        self.space, self.clock, self.cycles, self.effort, self.report = space, clock, cycles, effort, report
        self.regions: tuple[Region, ...] = ()
        self.faults: list[str] = []
        self.doubts: list[str] = []  # one for each slice that may lack an attractor
        self._made: dict[Path[Any], Curve] = {}
        self.iterated = bool(space.forcing or space.model.discrete)  # and so without curves of a flow's equilibria
        self.cuts: list[Cut] = []
        self.slices: dict[tuple[int, bytes], tuple[StateSpace, Array]] = {}  # each with its seeds
        self.states = [space.guess[None][:0]]
        clock.run([self._search])
        states = np.vstack(self.states)
        self.atlas = Atlas(rectangle_for(space, typical_sizes(space, states), states), clock)
        self.curves = CurveSwitch(self.atlas)
        self.cycle_curves = CycleCurveSwitch(self.curves, _CYCLE_BUDGET * effort / interval_cost(space.size))
        self.equilibria = EquilibriumSearch(self.curves, effort)
        self.connections = ConnectionSwitch(self.cycle_curves)
        self.switches = self._switches()

    def _switches(self) -> list[Switch]:
        if self.space.model.discrete:
            return [MapCurveSwitch(self.curves)]
        ordinary = not (self.space.forcing or self.space.field.delay_count)
        return [self.connections, self.cycle_curves] if ordinary else [self.cycle_curves]

    def stages(self) -> Iterator[Callable[[], None]]:
        if not self.iterated:
            yield self._follow_equilibria
        if self.cycles or self.iterated:
            yield self._follow_born
            count = 4 if self.space.model.discrete else 2  # the slices of a map cost little
            lines = chain(_lines(self.space, math.ceil(count * self.effort)), self._lines_to_loops())
            yield from (partial(self._follow_slice, *line) for line in lines if not self._spent)
        if self.cycles and not self._spent:
            yield self._audit

    @property
    def _spent(self) -> bool:
        """Whether curves have been refused. Further slices could start none, so the regions wait for their use."""
        return bool(self.cycle_curves.budget.refused or self.curves.budget.refused)

    def _search(self) -> None:
        self.report("Searching slices for equilibria")
        dear = self.space.forcing or self.space.field.delay_count or self.space.size > 20
        for axis, line in _lines(self.space, math.ceil(self.effort * (2 if dear else 5))):
            if self.clock.end():
                break
            if self.space.forcing:
                self.states.append(first_states(ForcedSpace(line.model, line.ranges), self.clock))
                continue
            self.slices[axis, line.parameters.tobytes()] = line, (seeds := sliced_seeds(line, self.clock))
            self.states.append(seeds[:, :-1])

    def _follow_equilibria(self) -> None:
        self.report("Following folds, branch points and Hopf points")
        for (axis, _), (line, seeds) in self.slices.items():
            self.equilibria.along(axis, line, seeds)
        self.report("Searching between the slices")
        self.equilibria.enclose()
        if not {Kind.FOLD, Kind.HOPF} <= set(self.equilibria.proved):
            self.equilibria.descend()

    def _follow_born(self) -> None:
        self.report("Following cycles from the points of codimension two")
        for switch in self.switches:
            self.atlas.grow(switch.at_new_points())

    def _follow_slice(self, axis: int, line: StateSpace) -> None:
        self.report(f"Searching slice {len(self.cuts) + 1} for bifurcations of cycles")
        _, seeds = self.slices.get((axis, line.parameters.tobytes()), (line, None))
        effort = min(1.0, _WITH_DELAYS * self.effort) if self.space.field.delay_count else 1.0
        diagram = diagram_along(line, self.clock, self.cycles, seeds, effort)
        if self.cycles and not self.clock.end():
            self.cuts.append(cut_of(diagram, axis, line.parameters[self.space.free[1 - axis]]))
            self.doubts += doubts_of(diagram, self.atlas.window.names[1 - axis], self.cuts[-1].value)
        if not self.iterated:
            self.atlas.grow(self.curves.through(diagram.special_points))
        for switch, branch in product(self.switches, diagram.branches):
            self.atlas.grow(switch.on_branch(branch._path))
        self.atlas.grow(self.connections.through(diagram.special_points))
        self._follow_born()

    def _audit(self) -> None:
        """Neighbouring regions may differ only across a curve. Each further slice starts the curves that it meets."""

        def add_slice(axis: int, values: Array) -> None:
            self._follow_slice(axis, self.space.line(axis, values))

        self.report("Finding what is stable in each region")
        division = audited(self.space, self._curves, self.cuts, add_slice, self._stopped, self.effort)
        if not self._stopped():
            self.regions, self.faults = division.regions(), list(division.faults())

    def _stopped(self) -> bool:
        return self._spent or bool(self.clock.end())

    def _curves(self) -> list[Curve]:
        """A curve is made again only if it has changed, as when a better copy of a point has taken its place."""
        for path in self.curves.paths:
            made = self._made.get(path)
            if made is None or (made.marks, made.ends, len(made)) != (path.marks, path.ends, len(path.points)):
                self._made[path] = curve_from(path)
        return [self._made[path] for path in self.curves.paths]

    def _lines_to_loops(self) -> Iterator[tuple[int, StateSpace]]:
        """Yield slices where curves of cycles end on a loop, whose own curve may lie between the other slices."""
        ends = [(path.points[k], path.ends[k]) for path in self.curves.paths for k in (0, -1)]
        for point in [point for point, end in ends if end.reason == Stop.HOMOCLINIC][: math.ceil(3 * self.effort)]:
            axis = int(np.abs(point.tangent[-2:] / self.atlas.window.widths).argmin())
            yield axis, self.space.line(axis, point.u[-2:])

    def plane(self) -> Plane:
        """Ctrl-C may fall here too. The plane is then put together again, and says so."""
        planes: list[Plane] = []
        while not planes:
            self.clock.guarded(lambda: planes.append(self._plane(self.clock.end() is None)))
        return planes[0]

    def _plane(self, finished: bool) -> Plane:
        window, unstarted, skipped = self.atlas.window, self.curves.unstarted, self.cycle_curves.budget.refused
        curves = self._curves()
        notes = [f"The plane is partial. {getattr(self.clock.end(), 'message', '')}"] * (not finished)
        if skipped:
            notes.append(f"The budget for cycles ran out with {skipped} starts left; raise `effort`.")
        if self.curves.budget.refused:
            notes.append(f"The plane is partial: the search stopped after {len(curves)} curves.")
        for number, curve in enumerate(curves, 1):
            for end in dict.fromkeys(curve.ends):
                if end.failed or end.reason in (Stop.LEFT_DOMAIN, Stop.UNBOUNDED, Stop.CORNER):
                    verdict = "is incomplete" if end.failed else "ends early"
                    notes.append(f"Curve {number} ({curve.kind}) {verdict}. {end.message}")
        for kind in dict.fromkeys(point.kind for point in unstarted):
            points = [point for point in unstarted if point.kind == kind]
            place = window.place(*window.values_of(points[0]))
            notes.append(f"No curve could be followed from {len(points)} {kind} points, as at {place}.")
        if finished and not curves and not unstarted:
            notes.append(f"No bifurcation was found for {window}. Are the ranges and the bounds wide enough?")
        spent = any(end.reason == Stop.BUDGET for c in curves for end in c.ends)
        cut_short = bool(not finished or self.curves.budget.refused or skipped or spent)
        notes += self.faults + first_doubt(self.doubts)
        plane = Plane(self.space.model, self.space.ranges, curves, notes, cut_short, self.cuts)
        plane.proved = tuple(map(str, self.equilibria.proved))
        if self.regions:
            plane.regions = self.regions
        return plane
