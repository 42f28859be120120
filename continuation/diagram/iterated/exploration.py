"""What the diagrams of maps and of forced models share: a search by iteration, and the audit that repeats it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.diagram import fates
from continuation.diagram.audit.audit import Audit
from continuation.diagram.audit.structure import crossings
from continuation.diagram.checks import Finding
from continuation.diagram.diagram import Diagram
from continuation.diagram.exploration import Exploration
from continuation.diagram.fates import Fate
from continuation.diagram.iterated.runs import ESCAPE, IteratedRun, Launch
from continuation.diagram.regimes import breadth
from continuation.space.slices import golden_shares

_MOST_ROUNDS = 6  # of the audit, each of which has found a branch
_MOST_BESIDE = 6  # solutions at one value, beside which runs start
_FEW_PROBES = 0.2  # scaled: where less of the range has nothing stable, it gets fewer long runs
_NARROWEST = 1e-4  # scaled: the transients of a narrower regime outlast any run


class IteratedAudit(Audit):
    """Its runs are those of the exploration, which hands over what they leave unexplained."""

    found: Sequence[Fate] = ()
    lacking: Sequence[Finding] = ()

    def fates(self) -> list[Fate]:
        return list(self.found)

    def findings(self, diagram: Diagram) -> Iterator[Finding]:
        yield from super().findings(diagram)
        yield from self.lacking[:1]


class IteratedExploration(Exploration, ABC):
    most_regimes: int  # that the audit looks into, for an effort of 1
    kicks: int  # runs from beside each solution, likewise
    probes: int  # long runs over the whole range, where nothing is stable

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)  # type: ignore[arg-type]
        self.runs: list[IteratedRun] = []
        self._probed: list[float] = []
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
        audit.lacking = [self._lack(run) for run in self.runs if self._is_lacking(run)]

    def _is_lacking(self, run: IteratedRun) -> bool:
        return run.settled and not run.explained and self._inside(run) and self.with_cycles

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
                yield value, self._kicked(state, extremes, 1e-2)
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
        if run.settled and not run.explained:
            return Fate(run.value, f"period {run.period}, not followed")
        return Fate(run.value, fates.UNSETTLED) if run.settled else None
