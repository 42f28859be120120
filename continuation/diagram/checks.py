"""What a diagram has to admit about its own branches."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from continuation.diagram.branch import Branch
from continuation.engine.entries import Spectrum
from continuation.engine.outcomes import Kind
from continuation.space.poles import beyond_a_pole
from continuation.words import abridged, counted

_ON_THE_AXIS = 1e-5  # a pair's damping over its frequency; a branch point's roots are known no better


class Finding(NamedTuple):
    """A fault, of a branch or of the whole diagram. Those with one `cause` make one warning."""

    cause: str
    text: str  # for a branch, what follows its name
    branch: Branch | None = None


def warnings_about(branches: Sequence[Branch], audited: Sequence[Finding] = ()) -> Iterator[str]:
    causes: dict[str, list[Finding]] = {}
    for finding in (*(finding for branch in branches for finding in _findings(branch)), *audited):
        causes.setdefault(finding.cause, []).append(finding)
    numbers = {branch: number for number, branch in enumerate(branches, 1)}
    for findings in causes.values():
        if not (findings := [f for f in findings if f.branch is None or not is_remote(f.branch)]):
            continue
        first, *others = findings
        text = (
            first.text if first.branch is None else f"Branch {numbers[first.branch]} ({first.branch.kind}) {first.text}"
        )
        named = list(dict.fromkeys(str(numbers[finding.branch]) for finding in others if finding.branch is not None))
        if named:
            branches_named = f"branch{'es' * (len(named) > 1)} {abridged(named, 12)}"
            text += f" So too in {counted(len(others), 'more place')}, on {branches_named}."
        yield text


def is_remote(branch: Branch) -> bool:
    """Whether it lies beyond a pole of the rates, where no solution from the model's start can go."""
    if branch.kind == "solutions":  # of a boundary value problem, which has no start
        return False
    space, places = branch._window.space, {0, len(branch) // 2, len(branch) - 1}
    return all(beyond_a_pole(space, space.reduce(branch.solution(k).state), branch._values[k]) for k in places)


def _findings(branch: Branch) -> Iterator[Finding]:
    """A branch that runs to infinity, or to where the equations end, is complete. Its ends say so."""
    for end in dict.fromkeys(end for end in branch.ends if end.failed):
        yield Finding(end.reason, f"is incomplete. {end.message}", branch)
    if branch.kind == "solutions":  # which have no spectrum
        return
    for where in _untrusted(branch):
        yield Finding("multipliers", f"has untrusted multipliers {where}; bifurcations there may be missed.", branch)
    for where in _hidden_pairs(branch):
        text = f"has a Hopf point on top of its branch point {where}, which is not listed; cycles may be missed."
        yield Finding("hidden pair", text, branch)
    if branch.kind != "equilibria":
        return
    if len(unsure := np.flatnonzero(~branch._path.entries.trusted)):
        where = _between(branch, unsure[0], unsure[-1])
        text = f"may have more unstable eigenvalues than were found {where}; bifurcations may be missed."
        yield Finding("eigenvalues", text, branch)
    for point in (
        point for point in branch.special_points if point.kind == Kind.HOPF and point.character == "multiple"
    ):
        text = f"has equal pairs that cross at {point.parameter} = {point.value:.7g}, so some cycles may be missed."
        yield Finding("equal pairs", text, branch)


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
