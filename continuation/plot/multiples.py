"""Tell apart the branches whose periods are multiples of one another."""

from collections.abc import Sequence
from itertools import permutations

from continuation.diagram.branch import Branch
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.plot.style import STROKES, Stroke, multiple_stroke


class Strokes:
    """The strokes of branches that are drawn together."""

    def __init__(self, branches: Sequence[Branch]) -> None:
        self.multiples = multiples_of(branches)
        self._seen = sorted({1, *(m for branch, m in self.multiples.items() if True in branch.stable)})

    def of(self, branch: Branch, stable: bool | None) -> Stroke:
        stroke, multiple = STROKES[branch.kind, stable], self.multiples[branch]
        if branch.kind == "equilibria" and branch.model.discrete:
            return stroke._replace(label=stroke.label.replace("equilibrium", "fixed point"))
        if stable is None or (multiple == 1 and not branch.multiple):
            return stroke
        rank = sum(other < multiple for other in self._seen)
        return multiple_stroke(multiple, rank, stable, relative=not branch.multiple, last=multiple >= self._seen[-1])

    def tag(self, branch: Branch) -> str:
        """What is written beside a stable branch, since colours are lost in grey print."""
        multiple = self.multiples[branch]
        return "" if multiple == 1 else f"P{multiple}" if branch.multiple else f"×{multiple}"


def multiples_of(branches: Sequence[Branch]) -> dict[Branch, int]:
    """The orbits of a map or a forced model have a multiple. Any other cycle has twice that of the one it doubles."""
    periods: dict[SpecialPoint, list[tuple[Branch, float]]] = {}
    for branch in branches:
        for index, point in branch.marks:
            if point.kind == Kind.PERIOD_DOUBLING and branch.periods is not None:
                periods.setdefault(point, []).append((branch, branch.periods[index]))
    parents = {
        child: parent
        for meeting in periods.values()
        for (child, long), (parent, short) in permutations(meeting, 2)
        if child is not parent and long > 1.5 * short
    }
    multiples = {}
    for branch in branches:
        line = [branch]
        while line[-1] in parents and parents[line[-1]] not in line:
            line.append(parents[line[-1]])
        multiples[branch] = branch.multiple or 2 ** (len(line) - 1)
    return multiples
