"""The audit that ends every exploration."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from continuation.diagram.attractors import Trial, trials_from
from continuation.diagram.audit import equations, runs, structure
from continuation.diagram.audit.launches import launches, towards_extinction
from continuation.diagram.audit.long_runs import LongRuns
from continuation.diagram.checks import Finding
from continuation.diagram.diagram import Diagram
from continuation.diagram.fates import EXTINCTION, Fate
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.simulation.runs import Outcome

_FREE_ROUNDS = 2  # each looks into the regimes that the last has added; later ones share the budget of the long runs
_FEWEST_IN_LANES = 4  # states; with fewer, steps cost little beside a run's start, and the lanes need not compile
_TOGETHER = 24  # runs, which keep eight lanes busy though some end early


class Audit:
    """Keeps its runs, so that a diagram which has grown from them is checked again at little cost.

    With `cycles` false, only equilibria are expected. If those are `proved` too, no run could find anything.
    """

    def __init__(self, window: Window, clock: Clock, cycles: bool, proved: bool = False) -> None:
        self.clock, self.cycles, self._simulates = clock, cycles, cycles or not proved
        self._trials: dict[tuple[float, bytes], Trial] = {}
        self._long = LongRuns(window, clock)
        self.proved, self._rounds = proved, 0

    def new_runs(self, diagram: Diagram) -> Iterator[Trial]:
        """Yield each run as it pauses or ends. What it finds may be followed before the next few are made."""
        self._rounds += 1
        charged = self._rounds > _FREE_ROUNDS
        planned = chain(
            launches(diagram, self.cycles, self.proved) if self._simulates else (),
            towards_extinction(diagram),
        )
        window = diagram._window
        distinct = {(value, start.tobytes()): (value, start, back) for value, start, back in planned}
        waiting = [(key, launch) for key, launch in distinct.items() if key not in self._trials]
        count = 1 if window.space.size < _FEWEST_IN_LANES else _TOGETHER
        for first in range(0, len(waiting), count):
            for backward in (False, True):
                if self.clock.end() or (charged and not self._long.may_go_on):
                    return
                some = {key: launch[:2] for key, launch in waiting[first : first + count] if launch[2] == backward}
                trials = trials_from(window, list(some.values()), self.clock, backward)
                self._trials.update(zip(some, trials) if len(trials) == len(some) else ())
                yield from map(self._long.spend, trials) if charged else trials

    def long_runs(self, diagram: Diagram) -> Iterator[Trial]:
        """Likewise, but the caller breaks off once the diagram has grown."""
        return self._long.runs(diagram, self._trials.values())

    def unsettled(self) -> list[Trial]:
        return [trial for trial in self._long.probes.values() if trial.lengthened]

    @cached_property
    def _extinctions(self) -> dict[Trial, list[str]]:
        trials = [*self._trials.values(), *self._long.probes.values()]
        return {trial: names for trial in trials if (names := runs.extinct_states(trial))}

    def fates(self) -> list[Fate]:
        """Return where runs end that is neither an equilibrium nor a cycle."""
        found = []
        for trial, names in self._extinctions.items():
            everything = len(names) == len(trial.window.space.model.states)
            found.append(Fate(trial.value, EXTINCTION if everything else f"{EXTINCTION} of {', '.join(names[:6])}"))
        extinct = {fate.value for fate in found}
        return found + [fate for fate in self._long.fates() if fate.value not in extinct]

    def findings(self, diagram: Diagram) -> Iterator[Finding]:
        for branch in diagram.branches:
            yield from (Finding("equations", text, branch) for text in equations.faults(branch))
            yield from (Finding("changes", text, branch) for text in structure.unexplained_changes(branch))
            for text in () if diagram.partial else structure.loose_ends(branch, diagram.branches):
                yield Finding("loose end", text, branch)
        if not self.clock.end():
            yield from (Finding("regime", text) for text in structure.regime_faults(diagram))
        yield from filter(None, (runs.singular_rest(*entry) for entry in self._extinctions.items()))
        # One run of each kind is enough to say that something is missing.
        told = set()
        for trial in (*self._trials.values(), *self._long.probes.values()):
            wanted = (trial.run.outcome == Outcome.AT_REST) not in told and not self.clock.end()
            if wanted and (lacking := runs.fault(diagram, trial, self.cycles)):
                told.add(trial.run.outcome == Outcome.AT_REST)
                yield lacking
