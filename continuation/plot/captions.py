"""Say in a sentence or two what a solution or a special point on the page is."""

from collections.abc import Iterable, Sequence

from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.diagram.regimes import stretches
from continuation.engine.outcomes import Kind, Solution, SpecialPoint
from continuation.report.summary.points import STABILITY_WORDS, extent, point_name, rounded
from continuation.words import counted

_MOST_STATES = 8


def root_noun(solution: Solution) -> str:
    if isinstance(solution, Cycle) and not solution.model.discrete:
        return "Floquet multiplier"
    return "multiplier" if solution.model.discrete else "characteristic root" if solution.model.delays else "eigenvalue"


def solution_caption(solution: Solution, parameter: str) -> str:
    """Return, for example, "p = 2: unstable equilibrium, with 1 eigenvalue of positive real part. x = 1."."""
    noun, roots = _noun(solution), counted(solution.unstable, root_noun(solution))
    if solution.stable is None:
        words = f"{noun}, whose stability the numbers cannot tell"
    elif solution.stable:
        words = f"stable {noun}"
    else:
        where = "outside the unit circle" if "multiplier" in roots else "of positive real part"
        words = f"unstable {noun}, with {roots} {where}"
    return f"{_place(solution, [parameter])}: {words}. {extent(solution, _MOST_STATES)}."


def point_caption(point: SpecialPoint, label: str, branches: Sequence[Branch]) -> str:
    """Of a point of a diagram, whose stability is told by that of its first branch on either side."""
    value = f"{point.parameter} = {rounded(point.value, point.error)} ± {point.error:.0e}"
    proof = " Proved to lie between {!r} and {!r}.".format(*point.enclosure) if point.enclosure else ""
    sides = next((_sides(branch, index) for branch in branches for index, p in branch.marks if p is point), "")
    if point.kind == Kind.HETEROCLINIC:
        return f"{label}, {point_name(point)}, at {value}: a connection{_course(point)}."
    subject = "cycles" if point.kind == Kind.HOMOCLINIC else _noun(point.solution)
    state = "The loop meets " * (point.kind == Kind.HOMOCLINIC) + extent(point.solution, _MOST_STATES)
    return f"{label}, {point_name(point)}, at {value}: {subject}{sides}. {state}.{proof}"


def curve_caption(point: SpecialPoint, label: str, parameters: Iterable[str], unstable: int) -> str:
    """Of an entry of a curve, at which `unstable` modes grow besides the critical ones. Most have no `label`."""
    solution, name = point.solution, f"{label}, {point_name(point)}," if label else point_name(point)
    if point.kind == Kind.HETEROCLINIC:
        return f"{name} at {_place(solution, parameters)}: a connection{_course(point)}."
    loop = point.kind in (Kind.HOMOCLINIC, Kind.SADDLE_NODE_LOOP, Kind.NEUTRAL_SADDLE, Kind.BELYAKOV)
    subject = "a loop" if loop else _noun(solution)
    modes = f"unstable on both sides, with {counted(unstable, 'other growing mode')}"
    stability = modes if unstable else "with no other mode that grows"
    state = "It meets " * loop + extent(solution, _MOST_STATES)
    return f"{name} at {_place(solution, parameters)}: {subject}, {stability}. {state}."


def _course(point: SpecialPoint) -> str:
    return f" that leaves the saddle at {extent(point.solution, _MOST_STATES)}"


def _place(solution: Solution, parameters: Iterable[str]) -> str:
    return ", ".join(f"{name} = {solution.parameters[name]:.10g}" for name in parameters)


def _noun(solution: Solution) -> str:
    if isinstance(solution, Cycle):
        multiple = None if solution.model.discrete else solution.multiple
        forced = f" ({counted(multiple, 'forcing period')})" if multiple else ""
        return f"cycle of period {solution.period:.7g}{forced}"
    return "fixed point" if solution.model.discrete else "equilibrium"


def _sides(branch: Branch, index: int) -> str:
    """Return, for example, ", stable below this value and unstable above it"."""
    values, sides = branch[branch.parameter], []
    for first, last, stable in stretches(branch):
        # Halfway along a stretch, since the step beside a point may be shorter than the point's error.
        before = [(first + index) // 2] * (first < index <= last)
        after = [(index + last + 1) // 2] * (first <= index < last)
        sides += [(bool(values[k] > values[index]), STABILITY_WORDS[stable]) for k in before + after]
    if not sides:
        return ""
    (above, word), (other_above, other) = min(sides), max(sides)
    if above != other_above:
        return f", {word} on both sides" if word == other else f", {word} below this value and {other} above it"
    where = f"{'above' if above else 'below'} this value"
    return f", {word} {where}" if word == other else f", where the {word} and the {other} ones {where} meet"
