"""Which attractor each start leads to."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.cycles.cycle import Cycle
from continuation.diagram import capture, fates
from continuation.diagram.census import ESCAPES, Census
from continuation.diagram.flow_census import FlowCensus
from continuation.diagram.held import Found, HeldWindow, explored_at, is_iterated, refuse_events, without_accumulators
from continuation.diagram.iterated.census import IteratedCensus
from continuation.diagram.precompile import compiling_ahead, work_of_a_diagram
from continuation.diagram.start_grid import centres, checked_edges, grid_starts
from continuation.engine.follow import Clock
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import find_equilibria
from continuation.errors import ModelError
from continuation.exportable import Exportable
from continuation.model.arguments import checked_model, checked_search
from continuation.model.holding import WAY_OUT, in_the_long_run
from continuation.model.model import Model
from continuation.space.state_space import WALL_TOLERANCE
from continuation.words import abridged

_MOST_KNOWN = 40  # equilibria that get their traps beforehand
_MOST_REASONS = 4
_OUTCOMES = {
    capture.MOVING: "still moving when their steps ran out",
    capture.STALLED: "at rest on no attractor",
    capture.BROKEN: "stopped where the equations are undefined",
    capture.SKIPPED: "not simulated, since the first ones showed that nothing attracts",
    capture.SLIDING: "sliding along a jump of the equations, which is not followed here",
}


@dataclass(frozen=True, eq=False, repr=False)
class Basins(Exportable):
    """The fate of each start on a grid. The `shares`, with `escaped`, `chaotic` and `undecided`, add up to 1.

    Attributes:
        attractors: the equilibria and then the cycles that some start leads to.
        shares: of the starts, for each attractor. Starts outside the bounds, or not run, do not count.
        values: the starts along each axis, by the state's name.
        labels: for each start, with a row for each value of the second state: the index of its attractor, or else
            one of the negative numbers ESCAPED, CHAOTIC, UNDECIDED, OUTSIDE and NOT_RUN.
        notes: where the other states start, and why starts are undecided.
    """

    ESCAPED: ClassVar[int] = -1
    CHAOTIC: ClassVar[int] = -2
    UNDECIDED: ClassVar[int] = -3
    OUTSIDE: ClassVar[int] = -4
    NOT_RUN: ClassVar[int] = -5
    _WORDS: ClassVar[dict[int, str]] = {-1: "escaped", -2: "chaotic", -3: "undecided", -4: "outside", -5: "not run"}

    model: Model
    attractors: tuple[Equilibrium | Cycle, ...]
    labels: Array
    notes: tuple[str, ...]
    _edges: Mapping[str, Array]
    _log: frozenset[str]

    @property
    def values(self) -> dict[str, Array]:
        return {name: centres(edges, name in self._log) for name, edges in self._edges.items()}

    @property
    def shares(self) -> tuple[float, ...]:
        return tuple(map(self._share, range(len(self.attractors))))

    @property
    def escaped(self) -> float:
        """The share that grows without bound, or that ends outside the bounds."""
        return self._share(self.ESCAPED)

    @property
    def chaotic(self) -> float:
        """The share that stays on a set where a long run had a positive Lyapunov exponent."""
        return self._share(self.CHAOTIC)

    @property
    def undecided(self) -> float:
        return self._share(self.UNDECIDED)

    @property
    def partial(self) -> bool:
        """Whether Ctrl-C left some starts unfinished. The others are a random sample of the grid."""
        return bool((self.labels == self.NOT_RUN).any())

    def _share(self, label: int) -> float:
        return int((self.labels == label).sum()) / max(1, int((self.labels > self.OUTSIDE).sum()))

    def plot(self, *, ax: Any = None, legend: bool = True, title: str | None = None) -> Any:
        """Shade each start by its fate, and draw the attractors over them."""
        from continuation.plot.basins import plot_basins

        return plot_basins(self, ax, legend, title)

    def _tables(self) -> dict[str, Any]:
        from continuation.report.summary.basins import starts_table

        return {"starts": lambda: starts_table(self)}

    def _summary(self) -> dict[str, Any]:
        from continuation.report.export.documents import model_summary, summary

        keys = ("partial", "shares", "escaped", "chaotic", "undecided", "notes", "values")
        found = {"model": model_summary(self.model), "attractors": [*map(summary, self.attractors)]}
        return found | {key: getattr(self, key) for key in keys} | {"labels": list(self.labels)}

    def __str__(self) -> str:
        from continuation.report.summary.basins import basins_report
        from continuation.report.tables import as_text

        return as_text(basins_report(self))

    def _repr_html_(self) -> str:
        from continuation.report.summary.basins import basins_report
        from continuation.report.tables import as_html

        return as_html(basins_report(self))

    def __repr__(self) -> str:
        others = [f"{self._share(k):.1%} {self._WORDS[k]}" for k in (-1, -2, -3) if self._share(k)]
        shares = ", ".join([*(f"{share:.1%}" for share in self.shares), *others, *["partial"] * self.partial])
        return f"<Basins over {' and '.join(self._edges)}: {shares}>"


@np.errstate(all="ignore")
def basins(
    model: Model,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    *,
    points: int | Sequence[int] = 200,
    log: str | Sequence[str] = (),
    effort: float = 1.0,
    progress: Callable[[int, int], None] | None = None,
) -> Basins:
    """Simulate from the centre of each cell of a grid over one or two states, until the run is on an attractor.

    The other states start as in `initial`, except that some make up any conserved totals. With delays, a start is
    also the constant history. A forced model starts at t = 0.
    On Ctrl-C it warns and returns what it has, marked `partial`.

    Args:
        ranges: by the state's name. The default is the bounds of the first two states.
        points: along each axis, up to 4,000,000 starts in all.
        log: the states whose starts, and so whose shares, are even in the logarithm.
        effort: multiplies the 64,000 steps that a run may take.
        progress: is called with the number of starts finished and their total.
    """
    effort, _ = checked_search(effort, None, progress)
    edges, logged = checked_edges(checked_model(model), ranges, points, log)
    refuse_events(model, "basins")
    _refuse_transients(model)
    if limits.refusal(len(model.states)):
        raise ModelError(f"Basins are computed for at most {limits.MOST_STATES} states, not {len(model.states):,}.")
    is_plain = not (is_iterated(model) or model._parsed.delays)
    with compiling_ahead(*work_of_a_diagram(model) * (not is_plain), "basins"):
        found, total = _basins(without_accumulators(model, keeping=edges), edges, logged, effort, progress)
    if found.partial:
        done = np.count_nonzero(found.labels > Basins.OUTSIDE)
        warnings.warn(f"Interrupted. The basins have {done:,} of {total:,} starts.", RuntimeWarning, stacklevel=3)
    return found


def _basins(
    model: Model,
    edges: Mapping[str, Array],
    logged: frozenset[str],
    effort: float,
    progress: Callable[[int, int], None] | None,
) -> tuple[Basins, int]:
    """Also return the number of starts within the bounds."""
    clock = Clock()
    known: Any = [*chain(*explored_at(model, 1.0, clock)[0])] if is_iterated(model) else find_equilibria(model)
    known, kind = _nearest(known, edges), IteratedCensus if is_iterated(model) else FlowCensus
    window = HeldWindow(model, known)
    space = window.space
    starts, makers = grid_starts(space, {name: centres(ends, name in logged) for name, ends in edges.items()})
    slack = WALL_TOLERANCE * space.full_scale(window.sizes)
    inside = ((starts >= space.box[0] - slack) & (starts <= space.box[1] + slack)).all(axis=1)
    if not inside.any():
        raise ModelError(
            "Every start is outside the model's bounds. Change the ranges, the bounds or the initial state."
        )
    order = np.random.default_rng(0).permutation(np.flatnonzero(inside))
    census = kind(window, known, np.ascontiguousarray(starts[order][:, space.kept]), effort, clock)
    clock.run([lambda: census.take(lambda done: progress(done, len(order)) if progress else None)])
    labels = np.full(len(starts), Basins.OUTSIDE)
    attractors, labels[order] = _labelled(census, interrupted=bool(clock.end()))
    notes = *_settings(model, starts[0], edges, makers), *_reasons(census, labels[order])
    shape = [len(ends) - 1 for ends in edges.values()][::-1]
    return Basins(model, attractors, labels.reshape(shape), notes, edges, logged), len(order)


def _refuse_transients(model: Model) -> None:
    """An input that dies away has no part in the attractors, but it would decide which one a start reaches."""
    if in_the_long_run(model, {}) is not model:
        raise ModelError(f"Basins need inputs that are periodic from the start, or none. {WAY_OUT}")


def _nearest(solutions: Sequence[Found], edges: Mapping[str, Array]) -> list[Found]:
    """An angle has equilibria without end. Those left out are found again if a run comes to rest on one."""

    def distance(found: Found) -> float:
        return max(abs(found.state[name] - ends.mean()) / np.ptp(ends) for name, ends in edges.items())

    return sorted(solutions, key=distance)[:_MOST_KNOWN]


def _labelled(census: Census, interrupted: bool) -> tuple[tuple[Equilibrium | Cycle, ...], Array]:
    outcomes = census.ends[:, 0]
    reached = [census.owners[k] for k in np.unique(outcomes[outcomes >= 0])]
    attractors = sorted(
        (owner for owner in reached if not isinstance(owner, str)),
        key=lambda found: (isinstance(found, Cycle), *(float(f"{x:.6g}") for x in found._extremes[1])),
    )
    labels = np.full(len(outcomes), Basins.UNDECIDED)
    for k, owner in enumerate(census.owners):
        if isinstance(owner, str):
            labels[outcomes == k] = {ESCAPES: Basins.ESCAPED, fates.CHAOS: Basins.CHAOTIC}.get(owner, Basins.UNDECIDED)
        elif owner in attractors:
            labels[outcomes == k] = attractors.index(owner)
    labels[outcomes == capture.FAR_OUT] = Basins.ESCAPED
    labels[(outcomes == capture.NOT_RUN) | ((outcomes == capture.MOVING) & interrupted)] = Basins.NOT_RUN
    return tuple(attractors), labels


def _settings(model: Model, start: Array, edges: Mapping[str, Array], makers: Sequence[int]) -> list[str]:
    held = [f"{x} = {start[i]:.6g}" for i, x in enumerate(model.states) if x not in edges and i not in makers]
    notes = [f"The other states start at {abridged(held, 12)}."] * bool(held)
    return notes + [f"The conserved totals are made up by {abridged([model.states[i] for i in makers], 12)}."] * bool(
        makers
    )


def _reasons(census: Census, labels: Array) -> list[str]:
    outcomes = census.ends[labels == Basins.UNDECIDED, 0]
    if not len(outcomes):
        return []
    kinds, counts = np.unique(outcomes, return_counts=True)
    words = [f"{n:,} {_OUTCOMES.get(k) or f'on {census.owners[k]}'}" for k, n in zip(kinds.tolist(), counts.tolist())]
    seen = list(census.reasons)[:_MOST_REASONS]
    return [
        f"Undecided: {'; '.join(words)}.",
        *[f"Those that were looked into showed: {'; '.join(seen)}."] * bool(seen),
    ]
