"""The stages by which a boundary value problem is explored."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from continuation.boundary.audit import RESIDUAL, Residuals
from continuation.boundary.search import Search, Seed
from continuation.boundary.space import ProblemSpace
from continuation.boundary.switch import ProfileSwitch
from continuation.boundary.system import Profiles
from continuation.diagram.branch import Branch
from continuation.diagram.checks import Finding
from continuation.diagram.problem_diagram import ProblemDiagram
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.equilibria.proof.coverage import Coverage
from continuation.space.slices import FOR_EQUILIBRIA, FOR_RUNS, NEAR_EDGES, golden_shares

_FOR_SIZES = 4  # slices that are searched before anything is followed, since their solutions set the scales
_MOST_EXTRA = 3  # times the usual slices, which are searched as well while they give new branches
_MOST_HINTS = 8  # solutions from other slices, which are tried again at each
_AUDITED = 12  # entries of each branch, beside its special points
_TURN = 1e-7  # scaled: a smaller retreat of the parameter may be the error of a mesh


class ProblemExploration:
    def __init__(self, space: ProblemSpace, clock: Clock, effort: float, report: Callable[[str], None]) -> None:
        self.space, self.clock, self.effort, self.report = space, clock, effort, report
        self.search, self.seeds = Search(space, clock), list[Seed]()
        self.switch: ProfileSwitch | None = None
        self.barren, self.exhausted = (
            0,
            True,
        )  # slices since the last that gave a new branch; whether that ended the search

    def diagram(self) -> ProblemDiagram:
        self.clock.run(self._stages())
        switch = self.switch or self._begin()
        if self.clock.end():
            self.clock.guarded(partial(self._keep_seeds, switch))
        notes, refused = list(self._notes(switch)), bool(switch.budget.refused)
        cut = bool(self.clock.end()) or refused or any(end.reason == "budget" for p in switch.paths for end in p.ends)
        diagram = ProblemDiagram(switch.atlas.window, switch.paths, Coverage(False), notes, cut)
        diagram._findings = findings = list[Finding]()
        self.report("Checking the solutions")
        self.clock.guarded(lambda: findings.extend(_audit(diagram, switch.system)))
        diagram.partial |= self.clock.interrupted.is_set()
        return diagram

    def _stages(self) -> Iterator[Callable[[], None]]:
        axis, shares = self.space.axes[0], [*FOR_EQUILIBRIA, *NEAR_EDGES, *FOR_RUNS]
        count = max(_FOR_SIZES, round(len(shares) * self.effort))
        values = axis.slices([*shares, *golden_shares(max(0, count - len(shares)))][:count], per_decade=1.0)
        given = self.space.parameters[self.space.free[0]]
        if self.space.model._guess and axis.low <= given <= axis.high:  # the value that the guess was made for
            values.insert(0, float(given))
        for number, value in enumerate(values, 1):
            yield partial(self._search, value)
            varied = any(np.ptp(seed.u[:-2]) for seed in self.seeds)
            if self.switch is None and ((number >= _FOR_SIZES and varied) or number == len(values)):
                yield lambda: self._follow(self._begin(), self.seeds)
        # While the search still finds new branches, there are likely to be more.
        for value in axis.slices(golden_shares(count * (1 + _MOST_EXTRA))[count:]):
            if self.barren >= count // 2 or (self.switch and self.switch.budget.refused):
                return
            yield partial(self._search, value)
        self.exhausted = self.barren >= count // 2

    def _begin(self) -> ProfileSwitch:
        self.search.sizes = sizes = self.search.usual_sizes(self.seeds)
        seen = np.array([np.abs(seed.mesh.extremes(seed.u[:-2])).max(axis=0) for seed in self.seeds])
        self.switch = ProfileSwitch(Atlas(Window(self.space, sizes, self.effort, seen=seen), self.clock))
        return self.switch

    def _search(self, value: float) -> None:
        self.report(f"Searching for solutions at {next(iter(self.space.ranges))} = {value:.4g}")
        known = self.switch.known_at(value) if self.switch else []
        hints = sorted(self.seeds, key=lambda seed: abs(seed.u[-1] - value))[:_MOST_HINTS]
        first = len(self.seeds)
        for seed in self.search.at(value, known, hints):
            self.seeds += [seed] * self.search.is_inside(seed)
        self.barren += 1
        if self.switch:
            before = len(self.switch.paths)
            self._follow(self.switch, self.seeds[first:])
            self.barren *= len(self.switch.paths) == before

    def _follow(self, switch: ProfileSwitch, seeds: Sequence[Seed]) -> None:
        self.report("Following the solutions")
        # The simplest first: a branch point is located best on the branch that runs straight through it.
        ordered = sorted(seeds, key=lambda seed: float(np.abs(seed.u[:-2]).max()))
        switch.atlas.grow(start for seed in ordered for start in switch.at_seed(seed))

    def _keep_seeds(self, switch: ProfileSwitch) -> None:
        """Each solution that was found and not yet followed becomes a branch of one entry."""
        for start in (start for seed in self.seeds for start in switch.at_seed(seed)):
            if not start.known():
                start.follow()

    def _notes(self, switch: ProfileSwitch) -> Iterator[str]:
        place = switch.atlas.window.place
        if end := self.clock.end():
            yield f"{end.message} Branches may be missing."
        elif not (switch.paths or switch.loose):
            yield (
                "No solution was found in the box. There may be none, or the conditions may not single one out. "
                "If you know roughly what one looks like, give the problem a guess."
            )
        if switch.budget.refused or not self.exhausted:
            yield (
                f"The search stopped at {len(switch.paths)} branches, and was still finding new ones. "
                "Bound the states, or raise the effort."
            )
        for point in switch.stuck:
            yield f"No other branch could be started at the branch point at {place(point.value)}."
        if switch.loose:
            yield (
                f"Solutions at {place(switch.loose[0])} are left out, since they are not isolated or are too "
                "ill-conditioned to place. Do the conditions single one out?"
            )
        if self.search.unresolved:
            yield f"There may be a further solution at {place(self.search.unresolved[0])}, which no mesh resolved."


def _audit(diagram: ProblemDiagram, system: Profiles) -> Iterator[Finding]:
    residual = Residuals(system.space.model, system.window.sizes)
    for branch in diagram.branches:
        entries = {*np.linspace(0, len(branch) - 1, _AUDITED).astype(int).tolist(), *dict(branch.marks)}
        worst, index = max((residual(system.solution(branch._path.points[index])), index) for index in entries)
        if worst > RESIDUAL:
            place = diagram._window.place(branch._values[index])
            yield Finding("residual", f"misses the equations or the conditions by {worst:.0e} at {place}.", branch)
        for value in _unmarked_turns(branch):
            yield Finding("turn", f"turns back near {diagram._window.place(value)}, at no listed point.", branch)


def _unmarked_turns(branch: Branch) -> Iterator[float]:
    values, marked = branch._values, dict(branch.marks)
    steps = np.diff(values)
    for index in np.flatnonzero(steps[:-1] * steps[1:] < 0) + 1:
        clear = np.abs(steps[index - 1 : index + 1]).min() > _TURN * branch._window.parameter_scale(values[index])
        if clear and marked.keys().isdisjoint(range(index - 1, index + 2)):
            yield float(values[index])
