"""Turn a diagram into the data that the page draws."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import islice

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.diagram.fates import UNSETTLED
from continuation.diagram.regimes import stretches
from continuation.engine.outcomes import Kind, Solution, SpecialPoint
from continuation.errors import ComputationError, ModelError
from continuation.files import PathLike, check_writable
from continuation.model.quantities import own_definitions
from continuation.plot.captions import point_caption, solution_caption
from continuation.plot.choices import log_axes
from continuation.plot.framing import spans_decades, telling_states
from continuation.plot.layout import (
    height_at,
    heights,
    irregular_bands,
    period_limit,
    pieces,
    spread,
    state_limits,
)
from continuation.plot.multiples import Strokes
from continuation.plot.page import Scene, check_plotly, encoded, legend_text, write_page
from continuation.plot.recipe import recipe
from continuation.plot.solution_scenes import (
    MOST_STATES,
    compact,
    connection_scene,
    point_scene,
    setting,
    solution_scene,
)
from continuation.plot.style import BANDS, GREY
from continuation.plot.thinning import Candidate, gaps, round_values, shares_of, stored
from continuation.report.summary.diagram import completeness, diagram_report
from continuation.report.summary.points import point_labels

_PERIOD = "(period)"  # no state can have this name
_NUMBER = 14  # bytes, at most, of one on a line
_LINES_SHARE = 0.4  # of the room, that the lines of the states may take, and those of the definitions
_MOST_DEFINITIONS = 12
# Steps can be long, so the branches are also solved at round values: at fewer where each solution is slow.
_ROUND_VALUES, _FEW_ROUND_VALUES = 100, 25
_CHEAPER = 8  # an equilibrium takes few bytes, so it is stored as readily as a cycle that fills a gap this much longer
_ROUNDER = 4  # likewise for a round value, which readers aim at
_ESSENTIAL = 1e9  # a worth above that of any gap
_HATCHES = "\\x|-+"  # of the regimes in which nothing attracts


def write_diagram_page(diagram: Diagram, path: PathLike) -> None:
    check_plotly()
    check_writable(path)
    steps = recipe("diagram", diagram.model, {diagram.parameter: diagram.range}, diagram.settings)
    report = diagram_report(diagram, titled=False)
    write_page(path, diagram, partial(diagram_scene, diagram), completeness(diagram), report, steps)


def diagram_scene(diagram: Diagram, room: int) -> Scene:
    """Return the scene, with as many solutions as keep it within `room` bytes."""
    stage = _Stage(diagram, room)
    bare = stage.scene([{} for _ in diagram.branches])
    candidates = (candidate for number in range(len(diagram.branches)) for candidate in stage.candidates(number))
    vertex = _NUMBER * (2 + max(map(_line_count, diagram.branches), default=0) * len(stage.names))
    return stage.scene(stored(candidates, len(diagram.branches), room - len(encoded(bare)), vertex))


class _Stage:
    """A diagram with the quantities that its page offers. A position is an entry of a branch, or lies between two."""

    def __init__(self, diagram: Diagram, room: int) -> None:
        self.diagram, self.branches, self.parameter = diagram, diagram.branches, diagram.parameter
        vertices = sum(len(branch) * _line_count(branch) for branch in self.branches)
        most = max(1, min(MOST_STATES, int(_LINES_SHARE * room / (_NUMBER * vertices + 1))))
        self.states = spread(diagram.model.states, most)
        telling = (name for name in own_definitions(diagram.model) if _varies(self.branches, name))
        self.definitions = list(islice(telling, min(most, _MOST_DEFINITIONS)))
        self.names = [*self.states, *self.definitions]
        self.logarithmic = log_axes(diagram.model, None, {self.parameter: diagram.range})
        self.longest = period_limit(self.branches, bool(self.logarithmic))
        self.labels = point_labels(diagram.special_points)
        self.captions = {point: point_caption(point, label, self.branches) for point, label in self.labels.items()}
        self.lines = [self._lines(branch) for branch in self.branches]
        self.between: dict[tuple[int, float], Solution] = {}  # by branch and position, as they are computed

    def scene(self, solutions: Sequence[Mapping[float, Scene]]) -> Scene:
        diagram, branches = self.diagram, self.branches
        positions = [sorted({*range(len(branch)), *own}) for branch, own in zip(branches, solutions)]
        entries = [{position: entry for entry, position in enumerate(own)} for own in positions]
        ordinates = [name for name in telling_states(diagram.model, branches) if name in self.states] + self.definitions
        limits = {name: state_limits(branches, diagram.special_points, name) for name in self.names}
        if any(branch.kind == "cycles" for branch in branches):
            ordinates.append(_PERIOD)
            limits[_PERIOD] = (0.0, self.longest) if self.longest < math.inf else None
        scene = setting(diagram.model, self.states, self.definitions, [self.parameter])
        scene["names"][_PERIOD] = {"plain": "[period]" if "period" in scene["names"] else "period", "typeset": "period"}
        return scene | {
            "caveat": "Partial diagram: the work was cut short" * diagram.partial,
            "abscissa": self.parameter,
            "range": diagram.range,
            "logarithmic": sorted(
                {*self.logarithmic, *(name for name in ordinates[:1] if spans_decades(branches, name))}
            ),
            "ordinates": ordinates,
            "limits": limits,
            "regimes": [{"low": r.low, "high": r.high, "description": r.description} for r in diagram.regimes],
            "areas": list(self._areas()),
            "families": [self._family(number, entries[number], own) for number, own in enumerate(solutions)],
            "pieces": list(self._pieces(entries)),
            "points": [self._point(point, entries) for point in self.labels],
        }

    def candidates(self, number: int) -> Iterator[Candidate]:
        weight = 1 if self.branches[number].kind == "cycles" else _CHEAPER
        yield from self._steps(number, weight)
        yield from self._round_values(number, weight)

    def _steps(self, number: int, weight: float) -> Iterator[Candidate]:
        branch, marks = self.branches[number], dict(self.branches[number].marks)
        across = shares_of(branch[self.parameter], branch.range, bool(self.logarithmic))
        tops = [self.lines[number][name][0] / self._size(name) for name in self.states]
        worth = weight * gaps(np.column_stack([across, *tops]))
        # Before all else come the special points, and then the end and one solution of each stability.
        worth[[(first + last) // 2 for first, last, _ in stretches(branch)] + [-1]] = _ESSENTIAL
        worth[list(marks)] = np.inf

        def computed(index: int) -> Scene:
            # A cycle of no amplitude would show nothing, while the last one before a loop shows the loop.
            point = marks.get(index)
            if point and point.orbit is not None:
                return connection_scene(point, self.names, self.captions[point])
            solution = point.solution if point and point.kind == Kind.HOPF else branch.solution(index)
            caption = self.captions[point] if point else solution_caption(solution, self.parameter)
            return solution_scene(solution, self.names, caption, worth[index] >= _ESSENTIAL)

        return (Candidate(worth[index], number, index, partial(computed, index)) for index in range(len(branch)))

    def _round_values(self, number: int, weight: float) -> Iterator[Candidate]:
        branch, values = self.branches[number], self.branches[number][self.parameter]
        slow = len(branch.model.states) > MOST_STATES or (branch.kind == "cycles" and branch.model.delays)
        most, at = _FEW_ROUND_VALUES if slow else _ROUND_VALUES, cache(partial(_exactly_at, branch))

        def solved(value: float, crossing: int, count: int, position: float) -> Scene:
            if len(at(value)) != count:
                raise ComputationError(f"The branch's solutions at {value:g} are not those of its steps.")
            solution = self.between[number, position] = at(value)[crossing]
            return solution_scene(solution, self.names, solution_caption(solution, self.parameter), thorough=False)

        for k, value in enumerate(round_values(branch.range, bool(self.logarithmic), most), 1):
            # As in `gaps`: k & -k is the height of the k-th mark on a binary ruler.
            worth = _ROUNDER * weight * (k & -k) / most
            steps = np.flatnonzero(np.sign(values[:-1] - value) * np.sign(values[1:] - value) < 0).tolist()
            for crossing, step in enumerate(steps):
                position = step + float((value - values[step]) / (values[step + 1] - values[step]))
                if position % 1:
                    yield Candidate(worth, number, position, partial(solved, value, crossing, len(steps), position))

    def _size(self, name: str) -> float:
        return float(np.ptp(np.concatenate([side for lines in self.lines for side in lines[name]]))) or 1.0

    def _lines(self, branch: Branch) -> dict[str, list[Array]]:
        """Return each quantity's lines: its values, its extremes on cycles, or every point of a map's orbits."""
        if branch.periods is not None and branch.model.discrete:
            orbits = [branch.solution(index) for index in range(len(branch))]
            lines = {name: list(np.array([_heights(orbit, name) for orbit in orbits]).T) for name in self.names}
        else:
            lines = {name: [branch.max[name], branch.min[name]][: _line_count(branch)] for name in self.names}
        return lines | {_PERIOD: [] if branch.periods is None else [branch.periods]}

    def _family(self, number: int, entries: Mapping[float, int], solutions: Mapping[float, Scene]) -> Scene:
        branch = self.branches[number]
        added = {position: self.between[number, position] for position in solutions if position % 1}
        before = [math.ceil(position) for position in added]

        def line(values: Array, more: list[float], digits: int) -> list[float]:
            return compact(np.insert(values, before, more), digits)

        return {
            "name": f"Branch {number + 1} ({self._kind(branch)})",
            "atRest": branch.kind == "equilibria",
            "x": line(branch[self.parameter], [each.parameters[self.parameter] for each in added.values()], 10),
            "y": {
                name: [
                    line(values, [_heights(s, name)[side] for s in added.values()], 7)
                    for side, values in enumerate(sides)
                ]
                for name, sides in self.lines[number].items()
            },
            "solutions": [{"entry": entries[position]} | scene for position, scene in solutions.items()],
        }

    def _kind(self, branch: Branch) -> str:
        """A doubled branch holds the point at which it was born, with twice that point's period."""
        if branch.periods is None:
            return "fixed points" if branch.model.discrete else branch.kind
        for index, point in branch.marks:
            period = getattr(point.solution, "period", 1)  # of a map's fixed point, one step
            if point.kind == Kind.PERIOD_DOUBLING and branch.periods[index] > 1.5 * period:
                kind = f"period {branch.multiple}, doubled" if branch.multiple else "cycles of doubled period,"
                return f"{kind} from {self.labels[point]}"
        return f"period {branch.multiple}" if branch.multiple else branch.kind

    def _pieces(self, entries: Sequence[Mapping[float, int]]) -> Iterator[Scene]:
        """In the order of drawing: what is stable lies on top, and cycles lie on equilibria."""
        strokes = Strokes(self.branches)
        for branch, part, stable in sorted(pieces(self.branches), key=lambda piece: bool(piece[2])):
            number, cycles = self.branches.index(branch), branch.kind == "cycles"
            yield strokes.of(branch, stable)._asdict() | {
                "family": number,
                "first": entries[number][part.start],
                "last": entries[number][part.stop - 1],
                "stable": stable,
                "shaded": cycles and bool(stable) and not branch.model.discrete,
                "blanked": not (cycles or stable),
            }

    def _point(self, point: SpecialPoint, entries: Sequence[Mapping[float, int]]) -> Scene:
        held = {n: index for n, branch in enumerate(self.branches) for index, p in branch.marks if p is point}
        # A period doubling lies on two branches, at a period and at twice that.
        periods = {float(f"{line[index]:.6g}") for n, index in held.items() for line in self.lines[n][_PERIOD]}
        places = {name: compact(np.array(heights(point, name)), 7) for name in self.names} | {_PERIOD: sorted(periods)}
        scene = point_scene(point, self.labels[point], {n: entries[n][index] for n, index in held.items()})
        if point.kind == Kind.HOMOCLINIC and self.longest < math.inf:
            # Its period is infinite: it stands on the upper edge of a linear axis, and ends its line on any other.
            scene["onLinear"] = {_PERIOD: [self.longest]}
        if not held and point.orbit is not None:
            scene["solution"] = connection_scene(point, self.names, self.captions[point])
        return scene | {"x": point.value, "y": places, "caption": self.captions[point]}

    def _areas(self) -> Iterator[Scene]:
        """Chaos and tori cover the states that their simulations did. Any other fate takes the whole height."""
        bands = {values[0]: (label, values, extremes) for label, values, extremes in irregular_bands(self.diagram)}
        hatches: dict[str, str] = {}
        for regime in self.diagram.regimes:
            scene = {"description": regime.description, "x": [regime.low, regime.high]}
            if regime.low in bands:
                label, values, extremes = bands[regime.low]
                ring, look = np.vstack([extremes[:, 0], extremes[::-1, 1]]), BANDS[label]
                outlines = {name: compact(ring[:, self.diagram.model.states.index(name)]) for name in self.states}
                outline = {"x": compact(np.append(values, values[::-1]), 10), "y": outlines}
                yield scene | outline | {"label": look["label"], "colour": look["facecolor"], "hatch": look["hatch"][0]}
            elif not regime.attractors and not regime.description.startswith(UNSETTLED):
                label = legend_text(regime.description.partition(" (")[0])
                hatch = hatches.setdefault(label, _HATCHES[len(hatches) % len(_HATCHES)])
                yield scene | {"label": label, "colour": f"{GREY}14", "hatch": hatch}


def _exactly_at(branch: Branch, value: float) -> Sequence[Solution]:
    """Where the branch would warn that it offers a neighbour instead, the page does without."""
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            return branch.at(value)
        except RuntimeWarning:
            return ()


def _heights(solution: Solution, name: str) -> list[float]:
    """Return where a solution lies on each of a quantity's lines, from the top down."""
    if not isinstance(solution, Cycle):
        return [height_at(solution, name)]
    if name == _PERIOD:
        return [solution.period]
    if solution.model.discrete:
        return sorted(solution[name][:-1].tolist(), reverse=True)
    return [solution.max[name], solution.min[name]]


def _line_count(branch: Branch) -> int:
    return 1 if branch.periods is None else round(branch.periods[0]) if branch.model.discrete else 2


def _varies(branches: Sequence[Branch], definition: str) -> bool:
    try:
        values = np.concatenate([[], *(side[definition] for branch in branches for side in (branch.min, branch.max))])
    except ModelError:  # it reads the time, which these solutions do not have
        return False
    return len(np.unique(values[np.isfinite(values)])) > 1
