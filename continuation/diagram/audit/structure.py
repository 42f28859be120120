"""Check that the parts of a diagram agree with each other."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Array
from continuation.cycles.bifurcations import cluster_width
from continuation.cycles.system import Cycles
from continuation.diagram.branch import Branch
from continuation.engine.outcomes import CONTINUUM, Kind, SpecialPoint, Stop

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram

_MODES = {Kind.FOLD: 1, Kind.HOPF: 2}  # that cross at a point of equilibria; at any other point, any number may
_DEAREST = 5000  # the cost of one solve of the cycles at a value, of which `at` takes dozens
_MEETING = 0.03  # scaled: how far a branch's chords may pass from the end of one that joins it


def crossings(branch: Branch, value: float) -> Iterator[tuple[int, float]]:
    """Yield each step that passes this value of the parameter, with the share of it at which it does."""
    values = branch._values
    below = values <= value
    for index in (below[:-1] != below[1:]).nonzero()[0].tolist():
        first, last = values[index : index + 2].tolist()
        yield index, (value - first) / (last - first)


def unexplained_changes(branch: Branch) -> Iterator[str]:
    """Compare the counts of unstable modes at neighbouring entries at which every mode has a clear sign."""
    counts, clear, allowed, points = branch.unstable.tolist(), 0, np.inf, branch._path.points
    if min(counts) == max(counts):
        return
    for index, point in enumerate(points):
        if point.special is not None:
            allowed += _modes_at(point.special) if branch.kind == "equilibria" else np.inf
        elif counts[clear] == counts[index] and not allowed:
            clear = index
        elif branch._system.spectrum(point).signs.all():
            values = branch._values[clear : index + 1]
            if abs(counts[clear] - counts[index]) > allowed and not _in_a_cluster(branch, values):
                where = f"between {branch.parameter} = {values.min():.9g} and {values.max():.9g}"
                yield f"changes stability {where}, and no point explains it."
            clear, allowed = index, 0


def _in_a_cluster(branch: Branch, values: Array) -> bool:
    """Two listed points of cycles stand for all that lie so close to them."""
    width = 2 * cluster_width(branch._window, values[-1])
    near = [point for point in branch.special_points if np.abs(point.value - values).max() <= width]
    return branch.kind == "cycles" and len(near) >= 2


def _modes_at(point: SpecialPoint) -> float:
    return np.inf if point.character == "multiple" else _MODES.get(point.kind, np.inf)


def loose_ends(branch: Branch, branches: Sequence[Branch]) -> Iterator[str]:
    """A branch that joins another has that other, or else comes back along itself."""
    for index, end in zip((0, len(branch) - 1), branch.ends):
        if end.reason != Stop.JOINED:
            continue
        special = dict(branch.marks).get(index)
        if special and (
            special.character == CONTINUUM or any(special in b.special_points for b in branches if b is not branch)
        ):
            continue
        others = [_outlines(other) for other in branches if other is not branch and other.kind == branch.kind]
        own = _outlines(branch)
        others += [own[3:] if index == 0 else own[:-3]] * (special is None)
        window = branch._window
        scale = np.maximum(np.abs(own[index, :-1]), np.tile(window.space.full_scale(window.sizes), 2))
        scale = np.append(scale, window.parameter_scale(own[index, -1]))
        if not any(_distance((outlines - own[index]) / scale) < _MEETING for outlines in others if len(outlines) > 1):
            yield f"ends on a branch that the diagram lacks. {end.message}"


def _outlines(branch: Branch) -> Array:
    return np.column_stack([branch._extremes.reshape(-1, len(branch)).T, branch._values])


def _distance(nodes: Array) -> float:
    """From the origin to a polyline."""
    chords = np.diff(nodes, axis=0)
    along = np.clip(-(nodes[:-1] * chords).sum(axis=1) / (np.square(chords).sum(axis=1) + 1e-300), 0, 1)
    return float(np.abs(nodes[:-1] + along[:, None] * chords).max(axis=1).min())


def _cost(branch: Branch, index: int) -> float:
    return branch._system.cost_of(branch._path.points[index]) if isinstance(branch._system, Cycles) else 0.0


def regime_faults(diagram: "Diagram") -> Iterator[str]:
    """`at` corrects every solution, so it is asked only where the entries themselves disagree with a regime."""
    for regime in diagram.regimes:
        value = diagram._window.axis.middle(regime.low, regime.high)
        steps = [branch.stable[k : k + 2] for branch in diagram.branches for k, _ in crossings(branch, value)]
        if regime.high - regime.low < 10 * cluster_width(diagram._window, value):
            continue
        if sum(True in ends and False not in ends for ends in steps) == len(regime.attractors):
            continue
        if sum(_cost(branch, k) for branch in diagram.branches for k, _ in crossings(branch, value)) > _DEAREST:
            yield f"The solutions at {diagram._window.place(value)} may not be those that its regime lists."
            continue
        verdicts = [solution.stable for solutions in diagram.at(value) for solution in solutions]
        if not verdicts.count(True) <= len(regime.attractors) <= len(verdicts) - verdicts.count(False):
            yield (
                f"At {diagram._window.place(value)} there are {verdicts.count(True)} stable solutions, but its "
                f"regime lists {len(regime.attractors)}."
            )
