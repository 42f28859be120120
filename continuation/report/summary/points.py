"""What is printed about special points and single solutions."""

import math
from collections import Counter
from collections.abc import Sequence

from continuation.boundary.profile import Profile
from continuation.cycles.cycle import Cycle
from continuation.engine.outcomes import CONTINUUM, Solution, SpecialPoint
from continuation.report.summary.labels import term_of
from continuation.report.tables import Report, Table, listed
from continuation.words import abridged

_CRITICALITIES = ("supercritical", "subcritical", "degenerate", "multiple", "strongly resonant")
STABILITY_WORDS = {True: "stable", False: "unstable", None: "undecided"}


def point_name(point: SpecialPoint) -> str:
    """Return, for example, "supercritical Hopf" or "backward transcritical"."""
    name, character = term_of(point).name, point.character
    if character in _CRITICALITIES:
        return f"{character} {name}"
    if character == CONTINUUM:
        return "line or surface of equilibria"
    if term_of(point).label == "SNIC":  # "saddle-node loop" is also the name of a point of codimension two
        return name
    if character and point.kind in ("branch", "homoclinic"):
        return character
    return f"{name} ({character})" if character and point.kind != "period_doubling" else character or name


def point_labels(points: Sequence[SpecialPoint]) -> dict[SpecialPoint, str]:
    """Return the labels that tables and figures share: LP, or LP1 and LP2 where there are two."""
    stems = [term_of(point).label for point in points]
    totals, seen = Counter(stems), Counter[str]()
    labels = {}
    for point, stem in zip(points, stems):
        seen[stem] += 1
        number = f"({seen[stem]})" if stem[-1].isdigit() else str(seen[stem])  # R12 would be ambiguous
        labels[point] = stem + number * (totals[stem] > 1)
    return labels


def rounded(value: float, error: float) -> str:
    """Return up to ten digits of the value, the last no finer than a tenth of its error."""
    if 0 < error < math.inf and value:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        return f"{value:.{min(10, digits)}g}" if abs(value) > error else "0"
    return f"{value:.10g}"


def extent(solution: Solution, most: int = 6) -> str:
    """Return the state of an equilibrium, or the least and greatest values on a cycle or a profile."""
    if not isinstance(solution, Cycle | Profile):
        return listed(solution.state, most=most)
    spans = {name: dict.fromkeys((f"{low:.4g}", f"{solution.max[name]:.4g}")) for name, low in solution.min.items()}
    return abridged([f"{name} {' to '.join(ends)}" for name, ends in spans.items()], most)


def point_details(point: SpecialPoint) -> str:
    """Return a line with the numbers that characterise the point, if it has any, and a line with its state."""
    names = ("a", "b") if point.kind == "branch" else () if point.kind in ("fold", "hopf") else point.coefficients
    shown = {name: point.coefficients[name] for name in names if name in point.coefficients}
    facts = [f"{name} = {value:.4g}" for name, value in (("l1", point.l1), ("omega", point.omega)) if value is not None]
    facts += [f"period {point.multiple or point.period:.6g}"] if point.period else []
    facts += [f"{name} = {value:.4g}" for name, value in shown.items() if not name.endswith("error")]
    return "\n".join(filter(None, (", ".join(facts), extent(point.solution))))


def points_table(points: Sequence[SpecialPoint], parameter: str) -> Table | str:
    rows = [
        (label, point_name(point), rounded(point.value, point.error), f"{point.error:.0e}", point_details(point))
        for point, label in point_labels(points).items()
    ]
    return Table("Special points", ("", "kind", parameter, "error", "details"), rows) if rows else "No special points."


def point_report(point: SpecialPoint) -> Report:
    numbers = {"omega": point.omega, "l1": point.l1, "period": point.period, **point.coefficients}
    rows = [
        (point.parameter, f"{rounded(point.value, point.error)} ± {point.error:.0e}"),
        *[("proved within", "{!r} to {!r}".format(*point.enclosure or (0, 0)))] * bool(point.enclosure),
        ("state", extent(point.solution, 20)),
        *((name, f"{value:.7g}") for name, value in numbers.items() if value is not None),
    ]
    return [Table(point_name(point), (), rows)]


def stability_text(solution: Solution) -> str:
    if isinstance(solution, Profile):
        return "solution"
    return STABILITY_WORDS[solution.stable] + f" ({solution.unstable})" * bool(solution.unstable)


def roots_text(roots: Sequence[complex], most: int = 4) -> str:
    """List eigenvalues or multipliers, a conjugate pair once."""
    upper = [root for root in roots if root.imag >= 0]
    return abridged([f"{z.real + 0.0:.4g}" + f" ± {z.imag:.4g}i" * bool(z.imag) for z in upper], most)
