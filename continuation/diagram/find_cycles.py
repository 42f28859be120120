"""Find the cycles of a model at its own parameter values."""

import math
import warnings
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.diagram.attractors import Trial, trials_at_once, trials_from
from continuation.diagram.collector import Collector, same_cycles
from continuation.diagram.damping import Centre, centres_of, cycles_by_damping
from continuation.diagram.held import (
    HeldWindow,
    explored_at,
    explored_over,
    is_iterated,
    owned_by,
    refuse_events,
    with_terms,
    without_accumulators,
)
from continuation.diagram.precompile import compiling_ahead, work_of_a_diagram
from continuation.diagram.trace import same_cycle
from continuation.diagram.windows import passed_cycles
from continuation.engine.follow import Clock
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import find_equilibria
from continuation.errors import ModelError
from continuation.jit.locks import working_time
from continuation.model.arguments import checked_model, checked_search
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.space.poles import beyond_a_pole
from continuation.space.state_space import StateSpace

# For an effort of 1:
_SAMPLES = 16  # runs from points of the box
_MOST_EQUILIBRIA, _MOST_CYCLES = 12, 12  # beside which runs start
_MOST_LENGTHENED = 6  # runs that have not settled, and go on
_MOST_CENTRES = 4  # of foci, and again of cycles, about which the flow is damped

_MOST_EFFORT = 100
_MAP_PACES, _FORCED_PACES = (-0.8, 0.1), (-0.6, 1.0)  # the relative changes of pace that are explored
_NUDGE = 0.02  # scaled: from an equilibrium or a cycle, as in the audit


class CycleSet(tuple[Cycle, ...]):
    """The cycles found, by increasing period.

    Attributes:
        proved: always False, since nothing shows that there is no other cycle.
        partial: Ctrl-C or the time limit cut the search short.
    """

    proved: bool = False
    partial: bool = False
    _model: Model

    def plot(self, state: str | Sequence[str] | None = None, *, view: str = "phase", **options: Any) -> Any:
        """Draw the phase portrait, with the equilibria; the options are as in `Diagram.plot`."""
        from continuation.plot.portraits import plot_portrait

        return plot_portrait(self._model, self, state, view=view, **options)


@np.errstate(all="ignore")
def find_cycles(model: Model, *, effort: float = 1.0, time_limit: float | None = None) -> CycleSet:
    """Return the limit cycles found within the model's bounds, stable or not. The list is never proved complete.

    Simulations find the stable ones, from `initial`, from points of the box, and from beside the equilibria and the
    cycles found. In the plane, the same backwards in time find the unstable ones. Then the flow is damped about each
    focus and each cycle, and the branches in that damping are followed back to none, which reaches many saddle cycles.

    A stable cycle with a small basin can be missed, and so can a saddle cycle that no such branch leads to. Of the
    countless cycles in chaos only a few are listed, and of a family of closed orbits, as around a centre, none.

    The periodic solutions of a forced model, and a map's orbits of period 2 and more, are those that `explore` finds
    with the parameters held, and along branches in the pace of the model.
    Inputs that settle are taken at their final values.

    Args:
        effort: multiplies the number of simulations and the budgets of the branches.
        time_limit: in seconds. When it runs out, or on Ctrl-C, it warns and returns what it has, marked `partial`.
    """
    effort, time_limit = checked_search(effort, time_limit, None)
    clock = Clock(working_time() + (time_limit or math.inf))
    model = in_the_long_run(checked_model(model), {})
    if reason := limits.refusal(len(model.states)):
        raise ModelError(reason)
    refuse_events(model, "find_cycles")
    model = without_accumulators(model)
    search = cycles_of_iterates if is_iterated(model) else _of_a_flow
    with compiling_ahead(*work_of_a_diagram(model), *["searches"] * (search is _of_a_flow and not model.delays)):
        found, doubts = search(model, min(effort, _MOST_EFFORT), clock)
    if end := clock.end():
        doubts = (f"The search for cycles is partial. {end.message}", *doubts)
    result = CycleSet(sorted(found, key=lambda cycle: (float(f"{cycle.period:.6g}"), *cycle.max.values())))
    result._model = model
    result.partial = bool(end)
    for doubt in doubts[:1]:
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)
    return result


def cycles_of_iterates(model: Model, effort: float, clock: Clock) -> tuple[tuple[Cycle, ...], tuple[str, ...]]:
    """Unstable orbits are reached by changing the pace, which undoes a map's doublings and detunes a resonance."""
    (_, held), diagram = explored_at(model, effort, clock)
    found = list(held)
    if not (clock.end() or model._parsed.graph.function):
        terms = {x: f"({rate}) - {x}" if model.discrete else rate for x, rate in model.equations.items()}
        paced, name = with_terms(model, terms)
        wider = explored_over(paced, name, _MAP_PACES if model.discrete else _FORCED_PACES, effort, clock)
        for cycle in wider.at(0.0).cycles:
            if not any(same_cycles(diagram._window, cycle, known) for known in found):
                found.append(owned_by(model, cycle))
    return tuple(found), diagram.warnings


def _of_a_flow(model: Model, effort: float, clock: Clock) -> tuple[tuple[Cycle, ...], tuple[str, ...]]:
    """Return the cycles, and what to warn of."""
    if StateSpace(model).size < 2 and not model.delays:
        return (), ()
    equilibria = find_equilibria(model)
    search = _Search(Collector(HeldWindow(model, equilibria), clock), equilibria, effort)
    clock.run([search.simulate, search.look_beside_cycles, search.damp, search.look_beside_cycles])
    periods = [cycle.period for cycle in search.found.cycles]
    doubts = []
    for period in (x for x in search.found.unsolved if not np.isclose(x, periods, rtol=1e-2, atol=0).any()):
        doubts.append(f"A simulation repeats itself with the period {period:.5g}, but no cycle could be solved for.")
    return tuple(search.found.cycles), tuple(doubts)


class _Search:
    def __init__(self, found: Collector, equilibria: Sequence[Equilibrium], effort: float) -> None:
        self.found, self.equilibria, self.effort = found, equilibria, effort
        self.window, self.space, self.clock = found.window, found.window.space, found.atlas.clock
        self._planar = self.space.size == 2 and not self.space.field.delay_count
        self._lengthened = self._visited = 0

    def _allowed(self, count: int) -> int:
        return math.ceil(count * self.effort)

    def simulate(self) -> None:
        starts = [self.space.start]
        # Those with every state present go first, since runs from a face mostly lead to others within it.
        rests = sorted((self.space.reduce(e.state) for e in self.equilibria), key=lambda x: np.count_nonzero(x == 0))
        for state in rests[: self._allowed(_MOST_EQUILIBRIA)]:
            aside = _NUDGE * self.window.scale(np.append(state, self.window.value))[:-1]
            aside *= np.cos(np.arange(1.0, len(state) + 1) ** 2)
            starts += (np.where(x < self.space.low, 2 * state - x, x) for x in (state + aside, state - aside))
        self._run([*starts, *self.space.samples(self._allowed(_SAMPLES), 1)], (False, True)[: 1 + self._planar])

    def look_beside_cycles(self) -> None:
        """A cycle that repels parts two basins, and in the plane so does a stable one when time runs backwards."""
        while self._visited < min(len(self.found.cycles), self._allowed(_MOST_CYCLES)):
            cycle, self._visited = self.found.cycles[self._visited], self._visited + 1
            if cycle.stable and not self._planar:
                continue
            states = cycle.values[:, self.space.kept]
            middle, amplitude = states.mean(axis=0), np.ptp(states, axis=0)
            # Where the state that swings most is greatest, away from the middle is across the cycle.
            state = states[states[:, np.argmax(amplitude / self.window.sizes)].argmax()]
            for share in (_NUDGE, -_NUDGE):
                start = np.maximum(state + share * (state - middle), 0.5 * (state + self.space.low))
                self._run([start], (bool(cycle.stable),))

    def damp(self) -> None:
        if self.window.model._parsed.graph.function:  # there is no text to add the damping to
            return
        most = self._allowed(_MOST_CENTRES)
        for centre in centres_of(self.equilibria)[:most]:
            self._follow(centre)
        for cycle in [cycle for cycle in self.found.cycles if not self._planar][:most]:
            self._follow(Centre.of_cycle(cycle))

    def _follow(self, centre: Centre) -> None:
        for cycle in cycles_by_damping(self.window, centre, self.effort, self.clock):
            self.found.add(same_cycle(self.window, MeshChoice(), cycle, self.window.value))

    def _run(self, starts: Sequence[Array], directions: Sequence[bool]) -> None:
        space, value = self.space, self.window.value
        rates = space.field.steady.rates(np.array(starts), space.parameters)
        defined = (start for start, row in zip(starts, rates) if np.isfinite(row).all())
        usable = [(value, start) for start in defined if not beyond_a_pole(space, start, value)]
        for first in range(0, len(usable), count := trials_at_once(self.window)):
            some = usable[first : first + count]
            for trial in chain(*zip(*(trials_from(self.window, some, self.clock, way) for way in directions))):
                if self.clock.end():
                    return
                if not self.found.settle(trial) and trial.may_lengthen:
                    self._persist(trial)

    def _persist(self, trial: Trial) -> None:
        """Go on with a run that has not settled. If it never does, it may pass close to unstable cycles."""
        self._lengthened += 1
        if self._lengthened <= self._allowed(_MOST_LENGTHENED) and not self.found.settle_at_length(trial):
            for seed in passed_cycles(trial, ()) if not (self._planar or self.clock.end()) else ():
                self.found.add(seed)
