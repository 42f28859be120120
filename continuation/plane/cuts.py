"""What a slice through a plane says is stable along it."""

from typing import NamedTuple

from continuation.arrays import Array
from continuation.cycles.limits import LONGEST_IN_A_PLANE
from continuation.diagram.diagram import Diagram
from continuation.diagram.explore import explore_space
from continuation.diagram.fates import UNSETTLED
from continuation.diagram.regimes import Regime
from continuation.engine.follow import Clock
from continuation.space.forced_space import space_of
from continuation.space.state_space import StateSpace

DOUBLINGS = 2  # of each cascade; a third curve would be drawn on top of the second
_NO_SHORT_ORBIT = f"no stable orbit of period up to {LONGEST_IN_A_PLANE}"


class Span(NamedTuple):
    """A regime. `cause` says what happens at `low`, if that is no special point."""

    low: float
    high: float
    attractors: tuple[str, ...]
    description: str
    cause: str = ""

    @property
    def key(self) -> tuple[str, ...]:
        return key_of(self.attractors)


class Cut(NamedTuple):
    """Parameter number `axis` varies, and the other is held at `value`."""

    axis: int
    value: float
    spans: tuple[Span, ...]


def key_of(attractors: tuple[str, ...]) -> tuple[str, ...]:
    """A slice speaks of coexistence only if it also has a branch on a face, so that word tells nothing apart."""
    return tuple(sorted(label.removeprefix("coexistence ") for label in attractors))


def diagram_along(
    line: StateSpace, clock: Clock, cycles: bool = True, seeds: Array | None = None, effort: float = 1.0
) -> Diagram:
    """The space is prepared afresh, since a slice can have faces and laws that its plane has not."""
    space = space_of(line.model, line.ranges)
    seeds = seeds if space.determined == line.determined else None
    return explore_space(space, clock, cycles, DOUBLINGS, effort, seeds=seeds)


def cut_of(diagram: Diagram, axis: int, value: float) -> Cut:
    nothing = _NO_SHORT_ORBIT if diagram.model.discrete or diagram._window.space.forcing else UNSETTLED
    spans = (Span(r.low, r.high, *_words(r, nothing), r.border.partition(" ends. ")[2]) for r in diagram.regimes)
    return Cut(axis, float(value), tuple(spans))


def doubts_of(diagram: Diagram, name: str, value: float) -> list[str]:
    """Return a warning if the diagram at this value of the other parameter may lack something stable."""
    reasons = [finding.text for finding in diagram._findings if finding.cause in ("rest", "cycle")]
    reasons += ["Its budget ran out; raise `effort`."] * diagram.partial
    lead = f"The slice at {name} = {value:.6g} may lack something stable, and so may the regions that it names."
    return [f"{lead} {reason}" for reason in reasons[:1]]


def first_doubt(doubts: list[str]) -> list[str]:
    others = len(doubts) - 1
    return [doubt + f" So too for {others} more." * (others > 0) for doubt in doubts[:1]]


def _words(regime: Regime, nothing: str) -> tuple[tuple[str, ...], str]:
    """A regime tells like attractors apart by values that hold on one slice only, so these are left out."""
    labels = tuple(sorted(attractor.label for attractor in regime.attractors))
    if len(labels) < 2:
        return labels, labels[0] if labels else nothing
    named = [f"another {label}" if label in labels[:place] else label for place, label in enumerate(labels)]
    return labels, f"{regime.description.partition(':')[0]}: {' or '.join(dict.fromkeys(named))}"
