"""What the diagrams of maps and of forced models share: a search by iteration, and the audit that repeats it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.cycles.limits import LONGEST_IN_A_PLANE
from continuation.diagram import fates
from continuation.diagram.audit.audit import Audit
from continuation.diagram.audit.structure import crossings
from continuation.diagram.checks import Finding
from continuation.diagram.diagram import Diagram
from continuation.diagram.exploration import Exploration
from continuation.diagram.fates import Fate
from continuation.diagram.iterated.runs import ESCAPE, IteratedRun, Launch, is_regular
from continuation.diagram.regimes import breadth
from continuation.equilibria.equilibrium import Equilibrium
from continuation.space.slices import golden_shares
from continuation.words import abridged

_MOST_ROUNDS = 6  # of the audit, each of which has found a branch
_MOST_BESIDE = 6  # solutions at one value, beside which runs start
_NEAR_AN_ORBIT = 0.02  # relative
_LINGERS = 1.01  # a multiplier, for each period, from which a run leaves too slowly to tell
_OPEN = 1e-4  # relative: the closest return of a run that is taken to lie on a torus
_FEW_PROBES = 0.2  # scaled: where less of the range has nothing stable, it gets fewer long runs
_NARROWEST = 1e-4  # scaled: the transients of a narrower regime outlast any run


class IteratedAudit(Audit):
    """Its runs are those of the exploration, which hands over what they leave unexplained."""

    found: Sequence[Fate] = ()
    lacking: Sequence[Finding] = ()

    def fates(self) -> list[Fate]:
        return sorted(self.found, key=lambda fate: fate.value)

    def findings(self, diagram: Diagram) -> Iterator[Finding]:
        yield from super().findings(diagram)
        yield from self.lacking


class IteratedExploration(Exploration, ABC):
    most_regimes: int  # that the audit looks into, for an effort of 1
    kicks: int  # runs from beside each solution, likewise
    probes: int  # long runs over the whole range, where nothing is stable

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)  # type: ignore[arg-type]
        if not self._explains:  # as on the slices of a plane
            self.cycles.longest, self.cycles.doublings = LONGEST_IN_A_PLANE, 3
        self.runs: list[IteratedRun] = []
        self._probed: list[float] = []
        self._narrow: set[int] = set()  # the periods of orbits that were seen, and left out on purpose
        self._generator = np.random.default_rng(0)

    @abstractmethod
    def _search(self, launches: Sequence[Launch]) -> None:
        """Iterate from each, keep the runs, and follow what they settle on."""

    @abstractmethod
    def _long_runs(self, launches: Sequence[Launch]) -> list[Fate]:
        """Say what becomes of each."""

    def _allowed(self, count: float) -> int:
        return math.ceil(count * min(self.window.effort, 30))

    def _audit(self) -> None:
        self.report("Checking the diagram against simulations")
        self.audit = audit = IteratedAudit(self.window, self.atlas.clock, self.with_cycles)
        for _ in range(_MOST_ROUNDS if self.with_cycles else 0):
            count, diagram = self._count, self._so_far()
            self._search(list(self._launches(diagram)))
            if self._count == count or self.atlas.clock.end():
                break
        if self._explains and not self.atlas.clock.end():
            audit.found = self._long_runs(
                list(self._where_nothing_is_stable(self._so_far(), self._allowed(self.probes)))
            )
        diagram = self._so_far()
        wanted = (run for run in self.runs if run.period not in self._narrow and run.period <= self.cycles.longest)
        doubtful = (run for run in wanted if run.settled and not run.explained)
        lacking = (run for run in doubtful if self.with_cycles and self._inside(run) and not self._holds(diagram, run))
        audit.lacking = [] if self.atlas.clock.end() else [self._lack(run) for run in islice(lacking, 1)]

    def _holds(self, diagram: Diagram, run: IteratedRun) -> bool:
        """Beside a bifurcation a run creeps, and may seem to have another period than the orbit that it is near."""
        room = _NEAR_AN_ORBIT * (np.abs(run.orbit).max(axis=0) + 0.1 * self.window.sizes)
        rests, orbits = diagram.at(run.value)
        solutions: list[Equilibrium | Cycle] = [*rests, *orbits]
        for solution in solutions:
            if isinstance(solution, Cycle):
                roots, multiple = solution.multipliers, solution.multiple or 1
                states = solution(solution.period * np.arange(multiple) / multiple)
            else:
                roots, multiple, states = solution.eigenvalues, 1, solution._values[None]
            lingers = np.abs(roots).max() < _LINGERS**multiple or not run.orbit.all()  # or repels only across a face
            if lingers and (np.abs(states[:, self.space.kept] - run.orbit[-1]) < room).all(axis=1).any():
                return True
        return False

    def _remarks(self) -> Iterator[str]:
        if self._narrow:
            periods = abridged([str(period) for period in sorted(self._narrow)], 8)
            yield f"Not followed: narrow windows, or late doublings, of period {periods}. A greater effort adds some."

    def _inside(self, run: IteratedRun) -> bool:
        states = run.orbit if run.loop is None else run.loop.values
        return not run.escaped and bool(self.space.contains(states, run.value, 1e3 * self.window.sizes).all())

    def _lack(self, run: IteratedRun) -> Finding:
        where = f"{self.window.place(run.value)} settles on an orbit of period {run.period}"
        state = self.window.state_words(run.orbit[-1], run.value)
        return Finding(
            "cycle", f"A simulation at {where} through {state}, which the diagram lacks or shows as unstable."
        )

    def _launches(self, diagram: Diagram) -> Iterator[Launch]:
        """In each regime not yet tried: from the model's start, beside each solution, and from its neighbours."""
        window, regimes = self.window, diagram.regimes
        new = [k for k, r in enumerate(regimes) if not any(r.low < value < r.high for value in self._probed)]
        new.sort(key=lambda k: -breadth(window, regimes[k].low, regimes[k].high))
        for k in new[: self._allowed(self.most_regimes)]:
            low, high = regimes[k].low, regimes[k].high
            if breadth(window, low, high) < _NARROWEST:
                return
            self._probed.append(value := window.axis.middle(low, high))
            yield value, self.space.start_at(value)
            yield from self._beside(diagram, value, 2)
            for other, share in ((k - 1, 0.1), (k + 1, 0.9)):
                for lost in regimes[other].attractors if 0 <= other < len(regimes) else ():
                    index = min(lost.first, lost.last, key=lambda end: abs(lost.branch._values[end] - value))
                    state = self.space.reduce(lost.branch.solution(index).state)
                    yield window.axis.middle(low, high, share), self._kicked(state, state, 1e-3)

    def _beside(self, diagram: Diagram, value: float, kicks: int) -> Iterator[Launch]:
        """The first kick is small, and finds where an unstable solution leads. The others are of any size."""
        found = [(branch, index) for branch in diagram.branches for index, _ in crossings(branch, value)]
        found.sort(
            key=lambda entry: (np.count_nonzero(entry[0]._extremes[1][:, entry[1]] == 0), entry[0].multiple or 0)
        )
        for rank, (branch, index) in enumerate(found[:_MOST_BESIDE]):
            state, extremes = (
                self.space.reduce(branch.solution(index).state),
                branch._extremes[:, self.space.kept, index],
            )
            if branch.stable[index] is False:
                start, absent = self._kicked(state, extremes, 1e-2), self.space.face_of(state, self.window.sizes)
                yield value, start
                if absent.any() and not absent.all():  # what it leads to without them may be invaded in turn
                    yield value, start * ~absent
            for _ in range((kicks - 1) // (1 + rank)):
                yield value, self._kicked(state, extremes, 10 ** self._generator.uniform(-0.8, 0.7))

    def _kicked(self, state: Array, extremes: Array, size: float) -> Array:
        """A population moves by a factor, in proportion to how far it swings; one that is absent is brought in."""
        space, noise = self.space, size * self._generator.normal(size=len(state))
        low, high = np.broadcast_to(extremes, (2, len(state)))
        sizes, positive = self.window.sizes, (space.populations | (space.low == 0)) & (low > 0)
        swing = np.log(np.where(positive, high, 1.0) / np.where(positive, low, 1.0))
        spread = np.where(
            self._generator.random() < 0.5, np.maximum(swing, 0.05) + 2 * swing / max(swing.max(), 1e-9), 1.0
        )
        moved = np.where(positive, state * np.exp(noise * spread), state + noise * np.maximum(high - low, 0.3 * sizes))
        moved = np.where(moved < space.low, 2 * space.low - moved, moved)
        return np.where((moved < space.low) | (moved > space.high), state, moved)

    def _where_nothing_is_stable(self, diagram: Diagram, count: int) -> Iterator[Launch]:
        """Share out so many. Each goes on from an earlier run that stayed within the box, if there is one."""
        window, axis = self.window, self.window.axis
        empty = [(r, breadth(window, r.low, r.high)) for r in diagram.regimes if not r.attractors]
        total = max(_FEW_PROBES, sum(width for _, width in empty))
        for regime, width in (entry for entry in empty if entry[1] > _NARROWEST):
            shares = golden_shares(math.ceil(count * width / total))
            runs = [run for run in self.runs if regime.low < run.value < regime.high and self._inside(run)]
            runs = [run for run in runs if not (run.settled and run.explained) and run.orbit.all()]
            for value in (axis.middle(regime.low, regime.high, share) for share in shares):
                nearest = min(runs, key=lambda run: abs(run.value - value), default=None)
                start = self.space.start_at(value) if nearest is None else nearest.iterates[-1]
                yield value, self._kicked(start, start, 1e-3)

    def _plain_fate(self, run: IteratedRun) -> Fate | None:
        """Return what can be said of a run without its exponent, if anything."""
        window, space = self.window, self.space
        states = space.expand(run.iterates, run.value)
        if label := fates.leaving(window, states[-max(1, len(states) // 10) :]):
            return Fate(run.value, label)
        peaks, sizes = np.maximum.accumulate(np.abs(states), axis=0), space.full_scale(window.sizes)
        quarter, half, end = peaks[len(peaks) // 4], peaks[len(peaks) // 2], peaks[-1]
        growing = (end > 1e-3 * ESCAPE * sizes) if run.escaped else fates.keeps_growing(quarter, half, end, sizes)
        if growing.any() or run.escaped:
            return Fate(run.value, fates.growth_of(window, growing) or fates.UNDEFINED)
        return None

    def _fate(self, run: IteratedRun, states: Array, exponent: float, error: float, chaotic: bool) -> Fate:
        """Say what else it does, from its greatest exponent. Thin bands of chaos look both periodic and regular."""
        extremes = np.array([states.min(axis=0), states.max(axis=0)])
        if chaotic:
            return Fate(run.value, fates.CHAOS, exponent, extremes)
        if run.settled and run.period in self._narrow:
            return Fate(run.value, f"period {run.period}, not followed")
        # A slow approach to an orbit is regular too, but it comes back ever more closely.
        if abs(exponent) <= error and run.miss > _OPEN and is_regular(run.iterates[len(run.iterates) // 4 :]):
            return Fate(run.value, fates.CIRCLE if self.space.model.discrete else fates.TORUS, None, extremes)
        return Fate(run.value, fates.UNSETTLED)
