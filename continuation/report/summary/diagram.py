"""What is printed about a diagram, a branch, or the solutions at one value of the parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.model import Model
from continuation.report.summary.model import model_title
from continuation.report.summary.points import STABILITY_WORDS, extent, points_table, roots_text, stability_text
from continuation.report.summary.problem import SEARCHED, problem_branches_table, profiles_report
from continuation.report.summary.proofs import diagram_proof, what_is_open
from continuation.report.tables import Report, Table, listed
from continuation.words import counted

if TYPE_CHECKING:
    from continuation.cycles.cycle import Cycle
    from continuation.diagram.branch import Branch
    from continuation.diagram.diagram import Diagram
    from continuation.equilibria.equilibrium import Equilibrium
    from continuation.equilibria.search.find import EquilibriumSet

_MOST_COLUMNS = 6


def diagram_report(diagram: "Diagram", *, titled: bool = True) -> Report:
    (low, high), parameter = diagram.range, diagram.parameter
    counts = counted(len(diagram.branches), "branch", "branches"), counted(len(diagram.special_points), "special point")
    headline = f"{parameter} from {low:g} to {high:g}: {', '.join(counts)}"
    cuts = _distinct([regime.low for regime in diagram.regimes] + [high])
    words = (
        regime.description + f"\nAt its start: {regime.border}" * bool(regime.border) for regime in diagram.regimes
    )
    regimes = list(zip(cuts, cuts[1:], words))
    return [
        heading(model_title(diagram.model) * titled, headline, diagram.partial),
        points_table(diagram.special_points, parameter),
        *[Table("Regimes", (f"from {parameter}", "to", "what is stable"), regimes)] * bool(regimes),
        *[_branches_table(diagram.branches)] * bool(diagram.branches),
        completeness(diagram),
        *warnings_table(diagram.warnings),
    ]


def branch_report(branch: "Branch") -> Report:
    return [_branches_table([branch]), points_table(branch.special_points, branch.parameter)]


def slice_report(diagram: "Diagram", value: float) -> Report:
    place = f"{diagram.parameter} = {value:.10g}"
    if isinstance(diagram.model, BoundaryProblem):
        return profiles_report(diagram.at(value).solutions, place)
    tables = solution_tables(diagram.model, *diagram.at(value))
    return [replace(table, title=f"{table.title} at {place}") for table in tables] or [f"No solution at {place}."]


def equilibria_report(model: Model, found: "EquilibriumSet") -> Report:
    nouns = ("fixed point", "fixed points") if model.discrete else ("equilibrium", "equilibria")
    headline = f"{counted(len(found), *nouns)} in the box"
    proof = f"Proved complete: interval arithmetic shows that the box holds no other {nouns[0]}."
    return [
        heading(model_title(model), headline, False),
        *solution_tables(model, found, ()),
        proof
        if found.proved
        else f"Searched, not proved complete. {what_is_open(model, found.unresolved, {})}".strip(),
    ]


def solution_tables(model: Model, equilibria: Sequence["Equilibrium"], cycles: Sequence["Cycle"]) -> list[Table]:
    """The number beside "unstable" counts the unstable eigenvalues or multipliers."""
    columns = len(model.states) <= _MOST_COLUMNS
    title, roots = ("Fixed points", "multipliers") if model.discrete else ("Equilibria", "eigenvalues")
    rests = [
        (stability_text(e), *(f"{value:.7g}" for value in e.state.values()), roots_text(e.eigenvalues.tolist()))
        if columns
        else (stability_text(e), f"{listed(e.state, 7, 24)}\n{roots} {roots_text(e.eigenvalues.tolist())}")
        for e in equilibria
    ]
    orbits = [
        (
            stability_text(c),
            f"{c.period:.7g}" + f" ({c.multiple} of the forcing)" * bool(c.multiple and not model.discrete),
            f"{extent(c)}\n{'untrusted ' * (not c.multipliers_trusted)}multipliers {roots_text(list(c.multipliers))}",
        )
        for c in cycles
    ]
    tables = [
        Table(title, ("stability", *((*model.states, roots) if columns else ("state",))), rests),
        Table("Cycles", ("stability", "period", "details"), orbits),
    ]
    return [table for table in tables if table.rows]


def heading(title: str, headline: str, partial: bool) -> str:
    cut_short = "PARTIAL: the work was cut short, so anything below may be incomplete." * partial
    return "\n".join(filter(None, (title, headline, cut_short)))


def warnings_table(warnings: Sequence[str]) -> Report:
    return [Table("Warnings", (), [("-", warning) for warning in warnings])] * bool(warnings)


def _distinct(values: Sequence[float]) -> list[str]:
    """Print the values with seven digits, or as many more as tell them apart."""
    for digits in range(7, 17):
        texts = [f"{0.0 if abs(v) < 1e-13 * (values[-1] - values[0]) else v:.{digits}g}" for v in values]
        if len(set(texts)) == len(texts):
            break
    return texts


def _branches_table(branches: Sequence["Branch"]) -> Table:
    from continuation.diagram.regimes import stretches

    if branches and branches[0].kind == "solutions":
        return problem_branches_table(branches)
    rows = []
    for number, branch in enumerate(branches, 1):
        verdicts = {stable for _, _, stable in stretches(branch)} or {branch.stable[0]}
        stability = STABILITY_WORDS[verdicts.pop()] if len(verdicts) == 1 else "changes"
        kind = branch.kind if not branch.multiple else f"period {branch.multiple}"
        rows.append(
            (
                str(number),
                "fixed points" if branch.kind == "equilibria" and branch.multiple else kind,
                stability,
                _course(branch),
            )
        )
    return Table("Branches", ("", "of", "stability", "ends"), rows)


def _course(branch: "Branch") -> str:
    """Say how the branch ends on each side, and what the solution is there."""
    lines = []
    for index, end in zip((0, len(branch) - 1), branch.ends):
        if end.reason == "closed_loop":
            return f"A closed loop through {branch.parameter} = {branch[branch.parameter][0]:.7g}."
        if branch.periods is None:
            state = listed({name: values[index] for name, values in branch.max.items()}, most=4)
            place = (
                ""
                if branch.parameter in end.message
                else f"{branch.parameter} = {branch[branch.parameter][index]:.7g}, "
            )
            lines.append(f"{end.message.rstrip('.')} ({place}{state}).")
        elif branch.multiple or "(period " in end.message:
            lines.append(f"{end.message.rstrip('.')} ({extent(branch.solution(index), 4)}).")
        elif end.reason == "hopf":
            lines.append(f"{end.message.rstrip('.')} (period {branch.periods[index]:.6g}).")
        else:
            lines.append(
                f"{end.message.rstrip('.')} (period {branch.periods[index]:.6g}; {extent(branch.solution(index), 4)})."
            )
    return "\n".join(lines)


def completeness(diagram: "Diagram") -> str:
    if isinstance(diagram.model, BoundaryProblem):
        return SEARCHED
    cycles = "searched only. Those that no branch leads to are found by simulation, or not at all."
    if not diagram.settings.get("cycles", True):
        cycles = "left out, as asked. The regimes tell of equilibria only."
    elif diagram.model.events:
        cycles = "left out, since the model has resets."
    rests, orbits = ("Fixed points", "Longer orbits") if diagram.model.discrete else ("Equilibria", "Cycles")
    lines = [] if diagram._window.space.forcing else [f"{rests}: {diagram_proof(diagram)}"]
    return "\n".join([*lines, f"{orbits}: {cycles}", *diagram._remarks])
