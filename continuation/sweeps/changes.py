"""Read off a diagram what first changes as its parameter leaves the present value."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.diagram import fates
from continuation.diagram.checks import is_remote
from continuation.diagram.diagram import Diagram
from continuation.diagram.regimes import Attractor
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.report.summary.points import point_name
from continuation.words import abridged

FOLD, OSCILLATION, EXTINCTION, BISTABILITY, NOTHING_STABLE = (
    "fold", "oscillation", "extinction", "bistability", "nothing stable",
)  # fmt: skip
_MOST_NAMED = 4
_ON_THE_BORDER = 1e-7  # scaled: a special point this close to the border of two regimes is its cause


class Change(NamedTuple):
    """What happens at one value of a parameter, for someone who comes from its present value.

    Attributes:
        kind: "fold", "oscillation", "extinction", "bistability" or "nothing stable".
        factor: `value` over the present value; None if that is zero.
        error: of `value`; None where no special point was solved for, as between two simulations.
        cause: the name of that point, such as "subcritical Hopf".
    """

    parameter: str
    kind: str
    value: float
    factor: float | None
    error: float | None
    description: str
    cause: str


class Behaviour(NamedTuple):
    """What is stable from `low` to `high`. `absent` are the states that some attractor lacks.

    A response with the period of a forcing does not count as an oscillation.
    """

    low: float
    high: float
    oscillates: bool
    absent: frozenset[str]
    attractors: int
    leaves: bool  # nothing is stable, and simulations leave the box


def behaviours(diagram: Diagram) -> list[Behaviour]:
    """One for each regime. What lies beyond a pole of the rates is out of the model's reach, and does not count."""
    remote = {branch for branch in diagram.branches if is_remote(branch)}
    reached = [[a for a in regime.attractors if a.branch not in remote] for regime in diagram.regimes]
    extremes = {a: _extremes(a) for attractors in reached for a in attractors}
    states, known = np.array(diagram.model.states), np.reshape([*extremes.values()], (-1, 2, len(diagram.model.states)))
    # Zero is extinction only for states that are elsewhere positive, and nowhere negative.
    thrives, signed = (known[:, 1] > 0).any(axis=0), (known[:, 0] < 0).any(axis=0) & (diagram._window.space.box[0] < 0)
    gone = {a: thrives & ~ends.any(axis=0) for a, ends in extremes.items()}
    found = []
    for regime, attractors in zip(diagram.regimes, reached):
        labels = [fate.label for fate in diagram._fates if regime.low <= fate.value <= regime.high]
        irregular = not attractors and regime.description.startswith((fates.CHAOS, fates.TORUS))
        absent = {str(name) for a in attractors if not signed[gone[a]].any() for name in states[gone[a]]}
        for label in (label for label in labels if label.startswith(fates.EXTINCTION)):
            absent.update(label.partition(" of ")[2].split(", ") if " of " in label else diagram.model.states)
        oscillates = irregular or any(a.branch.kind == "cycles" and a.branch.multiple != 1 for a in attractors)
        count = len(attractors) or int(irregular or bool(absent))
        leaves = regime.description.startswith(fates.LEAVES)
        found.append(Behaviour(regime.low, regime.high, oscillates, frozenset(absent), count, leaves))
    return found


def _extremes(attractor: Attractor) -> Array:
    part = attractor.branch._extremes[:, :, attractor.first : attractor.last + 1]
    return np.array([part[0].min(axis=1), part[1].max(axis=1)])


def changes_in(diagram: Diagram, present: float) -> Iterator[Change]:
    found = behaviours(diagram)
    here = next(k for k, behaviour in enumerate(found) if present < behaviour.high or k == len(found) - 1)
    for side, border in ((found[here::-1], "low"), (found[here:], "high")):
        told: set[tuple[str, str]] = set()
        for before, after in pairwise(side):
            value = getattr(before, border)
            point = _cause(diagram, value)
            for kind, words in _differences(before, after, point):
                if (kind, words) not in told:
                    told.add((kind, words))
                    factor = value / present if present else None
                    error, cause = (point.error, point_name(point)) if point else (None, "")
                    yield Change(diagram.parameter, kind, value, factor, error, words, cause)


def _cause(diagram: Diagram, value: float) -> SpecialPoint | None:
    near = _ON_THE_BORDER * diagram._window.parameter_scale(value)
    ends = {(a.branch, index) for regime in diagram.regimes for a in regime.attractors for index in (a.first, a.last)}
    points = [point for branch in diagram.branches for index, point in branch.marks if (branch, index) in ends]
    points = [point for point in points if abs(point.value - value) <= near + point.error]
    return min(points, key=lambda point: point.kind != Kind.FOLD, default=None)


def _differences(before: Behaviour, after: Behaviour, point: SpecialPoint | None) -> Iterator[tuple[str, str]]:
    gained = after.attractors - before.attractors
    forced = point is not None and point.kind == Kind.CYCLE_FOLD and point.multiple == 1
    if forced or (point is not None and point.kind == Kind.FOLD):
        lost = gained < 0 or (not gained and after.oscillates > before.oscillates)
        yield FOLD, f"fold: a stable {'response' if forced else 'equilibrium'} {'vanishes' if lost else 'appears'}"
    elif (before.attractors > 1) != (after.attractors > 1):
        yield BISTABILITY, f"bistability {'begins' if gained > 0 else 'ends'}"
    if not after.attractors and before.attractors:
        yield NOTHING_STABLE, "solutions leave the box" if after.leaves else "nothing stable is found"
    elif after.attractors and not before.attractors:
        yield NOTHING_STABLE, "something stable appears"
    if before.oscillates != after.oscillates and after.attractors:
        yield OSCILLATION, f"oscillation {'begins' if after.oscillates else 'ends'}"
    if lost_states := sorted(after.absent - before.absent):
        verb = "can die" if after.attractors > 1 else "die" + "s" * (len(lost_states) == 1)
        yield EXTINCTION, f"{abridged(lost_states, _MOST_NAMED)} {verb} out"
    if after.attractors and (saved := sorted(before.absent - after.absent)):
        yield EXTINCTION, f"{abridged(saved, _MOST_NAMED)} persist{'s' * (len(saved) == 1)}"
