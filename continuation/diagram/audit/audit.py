"""The audit that ends every exploration."""

from collections.abc import Iterator
from itertools import chain

from continuation.diagram.attractors import Trial
from continuation.diagram.audit import equations, runs, structure
from continuation.diagram.diagram import Diagram
from continuation.diagram.regimes import Outcome
from continuation.engine.follow import Clock


class Audit:
    """Keeps its runs, so that a diagram which has grown from them is checked again at little cost.

    With `cycles` false, only equilibria are expected. If those are `proved` too, no run could find anything.
    """

    def __init__(self, clock: Clock, cycles: bool, proved: bool = False) -> None:
        self.clock, self.cycles, self._simulates = clock, cycles, cycles or not proved
        self._trials: dict[tuple[float, bytes], Trial] = {}

    def new_runs(self, diagram: Diagram) -> Iterator[Trial]:
        """Yield each run as it pauses or ends. What it finds may be followed before the next one is made."""
        launches = chain(
            runs.launches(diagram, self.cycles) if self._simulates else (), runs.towards_extinction(diagram)
        )
        for value, start, backward in launches:
            if (key := (value, start.tobytes())) not in self._trials and not self.clock.end():
                self._trials[key] = Trial(diagram._window, value, start, backward=backward)
                yield self._trials[key]

    def outcomes(self) -> list[Outcome]:
        """Return where runs end that is neither an equilibrium nor a cycle."""
        found = []
        for trial in self._trials.values():
            if names := runs.extinct_states(trial):
                everything = len(names) == len(trial.window.space.model.states)
                found.append(
                    Outcome(trial.value, "extinction" if everything else f"extinction of {', '.join(names[:6])}")
                )
        return found

    def warnings(self, diagram: Diagram) -> Iterator[str]:
        for number, branch in enumerate(diagram.branches, 1):
            checks = equations.faults(branch), structure.unexplained_changes(branch)
            for fault in chain(*checks, () if diagram.partial else structure.loose_ends(branch, diagram.branches)):
                yield f"Branch {number} ({branch.kind}) {fault}"
        if not self.clock.end():
            yield from structure.regime_faults(diagram)
        # One run of each kind is enough to say that something is missing.
        told = set()
        for trial in self._trials.values():
            wanted = (trial.run.outcome == runs.Outcome.AT_REST) not in told and not self.clock.end()
            if wanted and (lacking := runs.fault(diagram, trial, self.cycles)):
                told.add(trial.run.outcome == runs.Outcome.AT_REST)
                yield lacking
