"""The whole diagram in one call."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Integral

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.cycles.network import CycleNetwork
from continuation.diagram import attractors
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram, merge_special_points
from continuation.diagram.precompile import compiling_ahead
from continuation.diagram.regimes import stable_intervals
from continuation.diagram.resonances import locked_runs
from continuation.engine.follow import Clock
from continuation.engine.lookahead import Lookahead
from continuation.engine.outcomes import Kind
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.network import Network
from continuation.equilibria.search.find import equilibria_at
from continuation.equilibria.search.seeds import Coverage, paved_seeds, seeds_between, slice_values, sliced_seeds
from continuation.errors import ModelError, raise_unless_interrupt
from continuation.jit.locks import working_time
from continuation.model.arguments import checked_name, checked_search
from continuation.model.model import Model
from continuation.simulation.runs import Outcome
from continuation.space.scales import typical_sizes
from continuation.space.state_space import StateSpace


def explore(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    cycles: bool = True,
    doublings: int = 3,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Diagram:
    """Return every branch of equilibria and cycles in the model's box as `parameter` varies over `range`.

    Args:
        cycles: False leaves out the cycles.
        doublings: how many period doublings of each cascade to find.
        effort: multiplies the budgets of the interval proof and of the search by simulation.
        time_limit: in seconds. When it runs out, or on Ctrl-C, the diagram so far is returned, marked `partial`.
        progress: is called with a short description as each stage begins.
    """
    effort, time_limit = checked_search(effort, time_limit, progress)
    if not (isinstance(doublings, Integral) and doublings > 0):
        raise ModelError(f"doublings must be a positive whole number, not {doublings!r}.")
    doublings = int(doublings)
    clock = Clock(working_time() + (time_limit or math.inf))
    with np.errstate(all="ignore"), compiling_ahead(cycles):
        space = StateSpace(model, {checked_name(parameter): range})
        with Lookahead(clock) as ahead:
            exploration = _Exploration(space, clock, ahead, doublings, effort, progress)
            try:
                exploration.run(cycles)
            except (KeyboardInterrupt, SystemError) as error:
                raise_unless_interrupt(error)
                clock.interrupted.set()
        diagram = exploration.diagram()
    diagram.settings = {"cycles": bool(cycles), "doublings": doublings, "effort": effort, "time_limit": time_limit}
    return diagram


class _Exploration:
    def __init__(
        self,
        space: StateSpace,
        clock: Clock,
        ahead: Lookahead,
        doublings: int,
        effort: float,
        progress: Callable[[str], None] | None,
    ) -> None:
        self.space, self.clock, self.ahead, self.effort = space, clock, ahead, effort
        self.report = progress or (lambda stage: None)
        self.seeds = np.empty((0, space.size + 1))
        try:
            self.report("Searching for equilibria")
            ahead.offer("paving", self._paved)  # like the survey, it depends on no branch
            self.seeds = sliced_seeds(space)
        except (KeyboardInterrupt, SystemError) as error:
            raise_unless_interrupt(error)
            clock.interrupted.set()
        self.window = Window(space, typical_sizes(space, self.seeds[:, :-1]), effort)
        self.equilibria = Network(self.window, clock)
        self.cycles = CycleNetwork(self.window, clock, doublings, ahead)
        self.coverage, self.finished = Coverage(False), False
        self._hopf_paths = 0  # how many paths of equilibria have had their Hopf points followed

    def run(self, with_cycles: bool) -> None:
        window, space = self.window, self.space
        if with_cycles and (reason := limits.refusal(len(space.model.states))):
            self.cycles.warnings.append(f"The diagram has only equilibria. {reason}")
            with_cycles = False
        with_cycles &= space.size > 1 or space.field.delay_count > 0
        survey = partial(attractors.survey_runs, window)
        if with_cycles:
            self.ahead.offer("survey", survey)
        self.report("Following equilibria")
        self.equilibria.grow(self.seeds)
        if with_cycles:
            self._follow_hopf_points()
        if self.clock.end():
            return
        seeds, coverage = self.ahead.result("paving", self._paved)
        self.equilibria.grow(seeds)
        if not coverage.proved:
            self.equilibria.grow(seeds_between(space, self.seeds, self.effort))
        if not self.clock.end() and not self.equilibria.exhausted:
            self.coverage = coverage
        if with_cycles:
            self._follow_hopf_points()
        if (with_cycles or not coverage.proved) and not self.clock.end():
            self.report("Simulating, for attractors that nothing leads to")
            self._use_runs(self.ahead.result("survey", survey), with_cycles)
        if with_cycles:
            values = slice_values(window.low, window.high, (0.4721, 0.1523, 0.8311)) + self._unexplained_values()
            self._use_runs(attractors.nearby_runs(window, self.equilibria.paths, values), True)
            self._follow_hopf_points()
        if with_cycles and self.effort > 1:  # locked cycles are long, and cost many times the rest of a diagram
            self._use_runs(locked_runs(self.cycles.paths), True)
        self.finished = not self.clock.end()

    def _paved(self, _: Clock) -> tuple[Array, Coverage]:
        return paved_seeds(self.space, self.effort)

    def _follow_hopf_points(self) -> None:
        paths, self._hopf_paths = self.equilibria.paths[self._hopf_paths :], len(self.equilibria.paths)
        points = [p.special for path in paths for p in path.points if p.special and p.special.kind == Kind.HOPF]
        if points:
            self.report(f"Following cycles from {len(points)} Hopf point{'s' * (len(points) > 1)}")
            self.cycles.grow_from_hopf(points)
        self.cycles.switch()

    def _use_runs(self, trials: Iterable[attractors.Trial], with_cycles: bool) -> None:
        corrector, seeds = Corrector(self.space), list[Array]()
        for trial in trials:
            if self.clock.end():
                return
            if with_cycles:
                attractors.seed_cycles(self.cycles, trial)
                self.cycles.switch()
            run = trial.run if with_cycles else trial.finished()
            if run.outcome != Outcome.DIVERGED and not self.coverage.proved:
                seeds.append(equilibria_at(corrector, trial.value, run.states[-1:], verify=False)[0])
        if seeds:
            self.equilibria.grow(np.vstack(seeds))

    def _unexplained_values(self) -> list[float]:
        """The middles of the widest intervals in which nothing known is stable."""
        branches = [Branch(path) for path in self.equilibria.paths + self.cycles.paths]
        intervals = stable_intervals(branches, self.window.low, self.window.high)
        empty = sorted(((low, high) for low, high, stable in intervals if not stable), key=lambda e: e[0] - e[1])
        return [0.47 * low + 0.53 * high for low, high in empty[:4]]

    def diagram(self) -> Diagram:
        paths = self.equilibria.paths + self.cycles.paths
        merge_special_points(self.window, paths)
        notes = list(self.cycles.warnings)
        if not self.finished:
            notes.insert(0, f"The diagram is partial. {getattr(self.clock.end(), 'message', '')}")
        for network, kind in ((self.equilibria, "equilibria"), (self.cycles, "cycles")):
            if network.exhausted:
                notes.append(
                    f"The diagram is partial: the budget ran out after {len(network.paths)} branches of {kind}."
                )
        if self.equilibria.unstarted:
            seed = self.equilibria.unstarted[0]
            state = ", ".join(f"{name} = {value:.4g}" for name, value in list(self.space.named(seed[:-1]).items())[:6])
            notes.append(
                f"No branch could be followed from {len(self.equilibria.unstarted)} equilibria, such as {state} at "
                f"{self.window.place(seed[-1])}. They are not isolated, or the equations are not smooth there."
            )
        if self.finished and not paths and not self.equilibria.unstarted:
            notes.append("No equilibrium was found in the box. Are the bounds wide enough?")
        cut_short = not self.finished or self.equilibria.exhausted or self.cycles.exhausted
        complete = not self.equilibria.unstarted and not any(e.failed for p in self.equilibria.paths for e in p.ends)
        coverage = self.coverage if complete else Coverage(False, self.coverage.unresolved)
        return Diagram(self.window, paths, coverage, notes, cut_short)
