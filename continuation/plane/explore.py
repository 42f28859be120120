"""Every curve of bifurcations in a rectangle of two parameters, in one call."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import chain

import numpy as np

from continuation.curves.rectangle import rectangle_for, space_for
from continuation.diagram.explore import explore
from continuation.engine.follow import Clock
from continuation.engine.outcomes import Kind, SpecialPoint, Stop
from continuation.engine.window import Window
from continuation.equilibria.network import Network
from continuation.equilibria.search.seeds import sliced_seeds
from continuation.errors import raise_unless_interrupt
from continuation.jit.locks import working_time
from continuation.model.arguments import checked_search
from continuation.model.model import Model
from continuation.plane.curve_entries import curve_from
from continuation.plane.cycle_network import CycleCurveNetwork
from continuation.plane.network import CurveNetwork
from continuation.plane.plane import Plane
from continuation.plane.regions import Cut, cut_of
from continuation.space.scales import typical_sizes
from continuation.space.state_space import StateSpace

# A curve that meets no other reaches an edge, leaves the box or is closed. The edges themselves are often
# degenerate, as where a rate is zero, so their slices lie just inside.
_EDGES = (1.3e-3, 1 - 1.1e-3)
_CYCLE_BUDGET = 4e6  # intervals solved for in a small system: a few seconds
_GOLDEN = (math.sqrt(5) - 1) / 2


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
    with np.errstate(all="ignore"):
        exploration = _Exploration(space_for(model, ranges), clock, effort, progress or (lambda stage: None))
        try:
            exploration.run(cycles)
        except (KeyboardInterrupt, SystemError) as error:
            raise_unless_interrupt(error)
            clock.interrupted.set()
        plane = exploration.plane()
    plane.settings = {"cycles": bool(cycles), "effort": effort, "time_limit": time_limit}
    return plane


def _lines(space: StateSpace, count: int, edges: bool) -> Iterator[tuple[int, StateSpace]]:
    """Yield slices in both directions, at irregular places, every other one spread over the decades."""
    ends = np.array(list(space.ranges.values()))
    for number, share in enumerate([(0.4713 + k * _GOLDEN) % 1 for k in range(count)] + list(_EDGES) * edges):
        for axis in (0, 1):
            (low, high), values = ends[1 - axis], ends.mean(axis=1)
            decades = low * high > 0 and max(high / low, low / high) > 30 and (number % 2 or number >= count)
            values[1 - axis] = low * (high / low) ** share if decades else low + share * (high - low)
            values[axis] = np.clip(space.parameters[space.free[axis]], *ends[axis])
            yield axis, space.line(axis, values)


class _Exploration:
    def __init__(self, space: StateSpace, clock: Clock, effort: float, report: Callable[[str], None]) -> None:
        self.space, self.clock, self.effort, self.report = space, clock, effort, report
        self.network = CurveNetwork(rectangle_for(space, space.guess), clock)
        self.cuts: list[Cut] = []
        self.notes: list[str] = []
        self.finished = self.cut_short = False

    def run(self, with_cycles: bool) -> None:
        self.report("Searching slices for equilibria")
        count = math.ceil(self.effort * (2 if self.space.field.delay_count or self.space.size > 20 else 5))
        lines = [(line, sliced_seeds(line)) for _, line in _lines(self.space, count, True) if not self.clock.end()]
        sizes = typical_sizes(
            self.space, np.vstack([self.space.guess[None][:0], *(seeds[:, :-1] for _, seeds in lines)])
        )
        self.network = CurveNetwork(rectangle_for(self.space, sizes), self.clock)
        self.report("Following folds, branch points and Hopf points")
        for line, seeds in lines:
            branches = Network(Window(line, sizes), self.clock)
            branches.grow(seeds)
            self._follow([p.special for path in branches.paths for p in path.points if p.special is not None])
        if with_cycles and self.space.size > 1 and not self.space.field.delay_count:
            self._follow_cycles()
        self.finished = not self.clock.end()

    def _follow_cycles(self) -> None:
        self.report("Following cycles from the points of codimension two")
        cost = 1 + (self.space.size / 4) ** 2.5  # of one interval
        curves = CycleCurveNetwork(self.network, _CYCLE_BUDGET * self.effort / cost)
        curves.grow_from_points()
        count = math.ceil(2 * self.effort)
        for number, (axis, line) in enumerate(chain(_lines(self.space, count, True), self._lines_to_loops()), 1):
            if self.clock.end():
                return
            self.report(f"Searching slice {number} for bifurcations of cycles")
            ((name, ends),) = line.ranges.items()
            left = self.clock.deadline - working_time()
            diagram = explore(
                line.model, name, ends, doublings=2, time_limit=max(left, 1e-3) if left < math.inf else None
            )
            if not diagram.partial:
                self.cuts.append(cut_of(diagram, axis, float(line.parameters[self.space.free[1 - axis]])))
            self._follow(list(diagram.special_points))
            for branch in diagram.branches:
                if branch.kind == "cycles":
                    curves.grow_from_branch(branch._path)
            curves.grow_from_points()
        self.cut_short = bool(curves.skipped) or any(
            e.reason == Stop.BUDGET for p in self.network.paths for e in p.ends
        )
        if curves.skipped:
            self.notes.append(f"The budget for cycles ran out with {curves.skipped} starts left; raise `effort`.")

    def _lines_to_loops(self) -> Iterator[tuple[int, StateSpace]]:
        """Yield slices where curves of cycles end on a loop, whose own curve may lie between the other slices."""
        ends = [(path.points[k], path.ends[k]) for path in self.network.paths for k in (0, -1)]
        for point in [point for point, end in ends if end.reason == Stop.HOMOCLINIC][: math.ceil(3 * self.effort)]:
            axis = int(np.abs(point.tangent[-2:] / self.network.window.widths).argmin())
            yield axis, self.space.line(axis, point.u[-2:])

    def _follow(self, points: list[SpecialPoint]) -> None:
        for point in points:
            if point.kind in (Kind.FOLD, Kind.BRANCH, Kind.HOPF):
                self.network.grow_from(point)

    def plane(self) -> Plane:
        network, window = self.network, self.network.window
        curves, notes = [curve_from(path) for path in network.paths], list(self.notes)
        if not self.finished:
            notes.insert(0, f"The plane is partial. {getattr(self.clock.end(), 'message', '')}")
        if network.exhausted:
            notes.append(f"The plane is partial: the search stopped after {len(curves)} curves.")
        for number, curve in enumerate(curves, 1):
            for end in dict.fromkeys(curve.ends):
                if end.failed or end.reason in (Stop.LEFT_DOMAIN, Stop.UNBOUNDED, Stop.CORNER):
                    verdict = "is incomplete" if end.failed else "ends early"
                    notes.append(f"Curve {number} ({curve.kind}) {verdict}. {end.message}")
        for kind in dict.fromkeys(point.kind for point in network.unstarted):
            points = [point for point in network.unstarted if point.kind == kind]
            place = window.place(*window.values_of(points[0]))
            notes.append(f"No curve could be followed from {len(points)} {kind} points, as at {place}.")
        if self.finished and not curves and not network.unstarted:
            notes.append(f"No bifurcation was found for {window}. Are the ranges and the bounds wide enough?")
        partial = not self.finished or network.exhausted or self.cut_short
        return Plane(self.space.model, self.space.ranges, curves, notes, partial, self.cuts)
