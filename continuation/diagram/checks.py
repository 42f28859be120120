"""What a diagram has to admit about its own branches."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from continuation.diagram.branch import Branch
from continuation.engine.entries import Spectrum
from continuation.engine.outcomes import Kind, Stop

_ON_THE_AXIS = 1e-5  # a pair's damping over its frequency; a branch point's roots are known no better


def warnings_about(branches: Sequence[Branch]) -> Iterator[str]:
    for number, branch in enumerate(branches, 1):
        name = f"Branch {number} ({branch.kind})"
        for end in dict.fromkeys(branch.ends):
            if end.failed or end.reason in (Stop.LEFT_DOMAIN, Stop.UNBOUNDED):
                yield f"{name} {'is incomplete' if end.failed else 'ends early'}. {end.message}"
        yield from (
            f"{name} has untrusted multipliers {where}; bifurcations there may be missed."
            for where in _untrusted(branch)
        )
        yield from (
            f"{name} has a Hopf point on top of its branch point {where}, which is not listed; cycles may be missed."
            for where in _hidden_pairs(branch)
        )
        unsure = np.flatnonzero(~branch._path.entries.trusted)
        if len(unsure) and branch.kind == "equilibria":
            where = _between(branch, unsure[0], unsure[-1])
            yield f"{name} may have more unstable eigenvalues than were found {where}; bifurcations may be missed."
        for point in branch.find(Kind.HOPF) if branch.kind == "equilibria" else ():
            if point.character == "multiple":
                yield f"Equal pairs cross at {point.parameter} = {point.value:.7g}, so some cycles may be missed."


def _between(branch: Branch, first: int, last: int) -> str:
    values = branch[branch.parameter][first : last + 1]
    return f"between {branch.parameter} = {values.min():.9g} and {values.max():.9g}"


def _hidden_pairs(branch: Branch) -> Iterator[str]:
    """Where a pair crosses at a branch point itself, the Hopf point's own system is singular and it has no entry."""
    points, spectrum = branch._path.points, branch._system.spectrum
    for index, special in branch.marks:
        if special.kind == Kind.BRANCH and 0 < index < len(points) - 1:
            sides = points[index - 1], points[index + 1]
            pairs = {spectrum(side).growing_pairs for side in sides}
            if len(pairs) > 1 and not any(side.special for side in sides) and _turning_pair(spectrum(points[index])):
                yield f"at {special.parameter} = {special.value:.9g}"


def _turning_pair(spectrum: Spectrum) -> bool:
    return bool((np.abs(spectrum.real) < _ON_THE_AXIS * np.abs(spectrum.imaginary)).any())


def _untrusted(branch: Branch) -> Iterator[str]:
    if branch.kind != "cycles":
        return
    untrusted = ~branch._path.entries.trusted
    untrusted[1:-1] |= untrusted[:-2] & untrusted[2:]
    first, values = 0, branch[branch.parameter]
    for bad, run in groupby(untrusted):
        last = first + len(list(run)) - 1
        # The last approach to a homoclinic loop is narrower than the error of its end, and hides nothing.
        if bad and np.ptp(values[max(0, first - 1) : last + 2]) > 1e-6 * branch._window.parameter_scale(values[first]):
            yield _between(branch, max(0, first - 1), last + 1)
        first = last + 1
