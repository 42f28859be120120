"""The stages in which a diagram grows."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.connections.search import Search, closes_loop
from continuation.cycles import limits
from continuation.cycles.switch import CycleSwitch
from continuation.cycles.trimming import mark_invasions, splice, tie_up
from continuation.diagram import attractors, remarks, resets
from continuation.diagram.audit.audit import Audit
from continuation.diagram.branch import Branch
from continuation.diagram.diagram import Diagram
from continuation.diagram.fates import LEAVES, UNSETTLED, Fate
from continuation.diagram.outside import seeds_from_outside
from continuation.diagram.windows import passed_cycles, runs_past_tori
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.equilibria.continuum import degenerate_rows
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.proof import coverage
from continuation.equilibria.search.cells import Cells, Paver
from continuation.equilibria.search.find import equilibria_at
from continuation.equilibria.search.seeds import seeds_beside, seeds_between
from continuation.equilibria.switch import EquilibriumSwitch
from continuation.simulation.runs import Outcome

_WORTH_A_THREAD = 4  # states; with fewer, these searches are mostly Python, whose lock the threads would only share
_UNSEARCHED = "Not every pair of saddles was searched for a heteroclinic connection. A greater effort searches more."
_MOST_AUDITS = 40  # rounds, each of which has found a branch


class Exploration:
    def __init__(
        self, atlas: Atlas, seeds: Array, cycles: bool, doublings: int, report: Callable[[str], None], explain: bool
    ) -> None:
        self.atlas, self.window, self.space = atlas, atlas.window, atlas.window.space
        self.seeds, self.report = seeds, report
        self.equilibria, self.cycles = EquilibriumSwitch(atlas), self._cycle_switch(doublings)
        reason = cycles and limits.refusal(len(self.space.model.states))
        self._refusals = [f"The diagram has only equilibria. {reason}"] * bool(reason)
        self._resets = bool(self.space.model._parsed.events)
        self._refusals += [resets.WARNING] * self._resets
        cycles = cycles and not reason and not self._resets
        self._explains, self.with_cycles = explain and cycles, cycles and self._may_have_cycles()
        self.proof: coverage.Proof | None = None
        self.audit: Audit | None = None
        self._survey = partial(attractors.survey_runs, self.window)
        self._connections: list[SpecialPoint] = []
        self._unsearched = False  # whether the search for connections ran out of shots
        self._hopf_paths = 0  # how many paths of equilibria have had their Hopf points followed

    def _cycle_switch(self, doublings: int) -> CycleSwitch:
        return CycleSwitch(self.atlas, doublings)

    def _may_have_cycles(self) -> bool:
        return self.space.size > 1 or self.space.field.delay_count > 0

    def _remarks(self) -> Iterable[str]:
        return ()

    def _so_far(self) -> Diagram:
        return Diagram(self.window, self.equilibria.paths + self.cycles.paths, coverage.Coverage(False), (), False)

    def stages(self) -> list[Callable[[], None]]:
        if not self.with_cycles:
            return [self._follow_seeds, self._pave, self._simulate, self._audit]
        hopf = self._follow_hopf_points
        first = [self._follow_seeds, hopf, self._pave, hopf, self._simulate, hopf, self._look_outside]
        # The cycles of narrow windows are long, and cost many times the rest of a diagram.
        windows = [self._find_windows] * (self.window.effort > 1)
        return [*first, *windows, self._audit, *windows, self._follow_the_rest, self._connect]

    def _follow_seeds(self) -> None:
        if self.space.size >= _WORTH_A_THREAD:  # neither depends on any branch
            self.atlas.ahead.offer("paving", self._paving)
            if self.with_cycles and not self.space.model.discrete:
                self.atlas.ahead.offer("survey", self._survey)
        self.report("Following equilibria")
        self._follow(self.seeds)

    def _follow(self, seeds: Array) -> None:
        self.atlas.grow(self.equilibria.at_seeds(seeds))

    def _paving(self, clock: Clock) -> tuple[Paver, Cells]:
        paver = Paver(self.space, self.seeds, coverage.WORK * self.window.effort, clock)
        return paver, paver.whole(coverage.FIRST_WIDTH)

    @property
    def _proved(self) -> bool:
        return self.proof is not None and self.proof.complete

    def _pave(self) -> None:
        paver, cells = self.atlas.ahead.result("paving", self._paving)
        paver.clock = self.atlas.clock
        self.proof = coverage.Proof(self.atlas, paver, cells)
        self.proof.search(self._follow)
        if not self._proved:
            self._follow(seeds_between(self.window, self.seeds))
            self._follow(seeds_beside(self.window, [path.outlines for path in self.equilibria.paths]))

    def _follow_hopf_points(self) -> None:
        self.cycles.charge_equilibria(sum(len(path.points) for path in self.equilibria.paths))
        paths, self._hopf_paths = self.equilibria.paths[self._hopf_paths :], len(self.equilibria.paths)
        if points := [point for path in paths for _, point in path.marks if point.kind == Kind.HOPF]:
            self.report(f"Following cycles from {len(points)} Hopf point{'s' * (len(points) > 1)}")
            self.atlas.grow(self.cycles.at_hopf_points(points))

    def _simulate(self) -> None:
        if self.with_cycles or not self._proved:
            self.report("Simulating, for attractors that nothing leads to")
            self._use_runs(self.atlas.ahead.result("survey", self._survey))

    def _look_outside(self) -> None:
        for seed in seeds_from_outside(self.window, self.equilibria.paths, self.atlas.clock, self.cycles.patience):
            self.atlas.grow(self.cycles.at_seed(seed))

    def _audit(self) -> None:
        """Follow what the audit's runs find, for as long as that adds regimes for it to look into."""
        self.report("Checking the diagram against simulations")
        self.audit = audit = self.audit or Audit(self.window, self.atlas.clock, self.with_cycles, self._proved)
        for _ in range(_MOST_AUDITS):
            count = self._count
            so_far = self._so_far()
            self._use_runs(audit.new_runs(so_far))
            for trial in audit.long_runs(so_far) if self._explains and self._count == count else ():
                self._use_runs([trial])
                if self._count != count:
                    break
            if self.with_cycles:
                self._follow_hopf_points()
            if self._count == count:
                break

    @property
    def _count(self) -> int:
        return sum(len(path.points) for path in self.equilibria.paths + self.cycles.paths)

    def _find_windows(self) -> None:
        cycles = self.cycles
        for trial in self.audit.unsettled() if self.audit else runs_past_tori(list(cycles.paths)):
            if self.atlas.clock.end():
                return
            for seed in passed_cycles(trial, [*cycles.paths, *cycles.passed]):
                self.atlas.grow(cycles.in_passing(seed))

    def _follow_the_rest(self) -> None:
        count = self._count
        for starts in self.cycles.the_rest():
            if starts:
                self.report("Following unstable cycles and cascades")
                self.atlas.grow(starts)
        if self._count != count:
            self._audit()

    def _connect(self) -> None:
        """A connection that closes a loop is already listed, as the end of its cycles."""
        if self.space.field.delay_count or self.space.model.discrete or self.space.forcing:
            return
        search = Search(self.window, self.equilibria.paths, self.atlas.clock)
        for point in search.connections():
            ends = (end for path in self.cycles.paths for _, end in path.marks)
            if not any(closes_loop(self.window, point, end) for end in ends):
                self._connections.append(point)
        self._unsearched = search.shots_left <= 0

    def _use_runs(self, trials: Iterable[attractors.Trial]) -> None:
        corrector, seeds = Corrector(self.space), list[Array]()
        for trial in trials:
            if self.atlas.clock.end():
                return
            if self.with_cycles:
                self.atlas.grow(attractors.cycle_starts(self.cycles, trial))
            run = trial.run if self.with_cycles else trial.finished()
            if run.outcome != Outcome.DIVERGED and not self._proved:
                seeds.append(equilibria_at(corrector, trial.value, run.states[-1:], verify=False)[0])
        if seeds:
            self.atlas.grow(self.equilibria.at_seeds(np.vstack(seeds)))

    def diagram(self) -> Diagram:
        """Ctrl-C may fall here too. It then costs only the last checks, and the diagram says so."""
        clock, loose, fates = self.atlas.clock, list[SpecialPoint](), list[Fate]()
        audit = self.audit or Audit(self.window, clock, self.with_cycles)
        for stage in (self._tidy, lambda: loose.extend(self.equilibria.degenerate.close()), self.atlas.share_all):
            clock.guarded(stage)
        clock.guarded(lambda: fates.extend(audit.fates()))
        diagram = self._so_far()
        diagram.partial = True  # until it is concluded
        diagram._loose_points, diagram._fates = loose + self._connections, fates
        clock.guarded(partial(self._conclude, diagram, audit))
        if self._resets:
            clock.guarded(partial(self._drop_triggering, diagram))
        if end := clock.end():
            diagram.partial, diagram._notes = True, (f"The diagram is partial. {end.message}", *diagram._notes)
        return diagram

    def _drop_triggering(self, diagram: Diagram) -> None:
        """The audit and the proof are about all the equilibria, so this comes after them."""
        diagram.branches = tuple(map(Branch, resets.untriggered(self.window, self.equilibria.paths)))
        diagram._findings = [finding for finding in diagram._findings if finding.cause == "rest"]
        for outdated in ("special_points", "regimes"):
            vars(diagram).pop(outdated, None)

    def _tidy(self) -> None:
        tie_up(self.cycles.paths)
        splice(self.cycles.paths)
        mark_invasions(self.cycles.paths)

    def _conclude(self, diagram: Diagram, audit: Audit) -> None:
        window, unstarted, notes = self.window, self.equilibria.unstarted(), [*self._refusals, *self.cycles.faults()]
        degenerate, stopped = degenerate_rows(window, unstarted), bool(self.atlas.clock.end())
        budgets = {"equilibria": self.equilibria.budget.refused, "cycles": self.cycles.refused}
        for kind in filter(budgets.get, budgets):
            count = sum(branch.kind == kind for branch in diagram.branches)
            notes.append(f"The diagram is partial: the budget ran out after {count} branches of {kind}.")
        if len(failed := unstarted[~degenerate]):
            where = f"{window.state_words(failed[0, :-1], failed[0, -1])} at {window.place(failed[0, -1])}"
            notes.append(
                f"No branch could be followed from {len(failed)} equilibria, such as {where}. "
                "They are not isolated, or the equations are not smooth there."
            )
        explained = any(fate.label != UNSETTLED and not fate.label.startswith(LEAVES) for fate in diagram._fates)
        if not (stopped or explained or diagram.branches or diagram._loose_points or len(unstarted)):
            what = "periodic response" if self.space.forcing else "equilibrium"
            notes.append(f"No {what} was found in the box. Are the bounds wide enough?")
        broken = len(unstarted) or any(end.failed for path in self.equilibria.paths for end in path.ends)
        covered = self.proof.coverage() if self.proof else coverage.Coverage(False)
        diagram.coverage = coverage.Coverage(False, covered.unresolved) if broken or budgets["equilibria"] else covered
        diagram._notes, diagram.partial = tuple(notes), stopped or any(budgets.values())
        diagram._remarks = [*remarks.not_drawn(window, unstarted[degenerate]), *remarks.on_branches(diagram.branches)]
        diagram._remarks += [*self._remarks(), *[_UNSEARCHED] * self._unsearched]
        diagram._findings = list(audit.findings(diagram))
