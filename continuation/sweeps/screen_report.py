"""What is printed about a screen."""

from typing import TYPE_CHECKING

from continuation.diagram.regimes import _description
from continuation.report.summary.diagram import heading, warnings_table
from continuation.report.summary.model import model_title
from continuation.report.summary.points import rounded
from continuation.report.tables import Report, Table
from continuation.sweeps.changes import FOLD, Change
from continuation.words import counted

if TYPE_CHECKING:
    from continuation.sweeps.screen import Screen

_DIGITS = 1e-4  # relative: the error to which values are rounded, where they are known better


def screen_report(screen: "Screen") -> Report:
    headline = f"{counted(len(screen), 'parameter')}, each within a factor of {screen.factor:g} of its value"
    present, rows = screen.model.parameters, list[tuple[str, ...]]()
    for name in screen._ranked:
        places: dict[float, list[Change]] = {}
        for change in (change for change in screen.changes if change.parameter == name):
            places.setdefault(change.value, []).append(change)
        for k, (first, *others) in enumerate(places.values()):
            words = "; ".join(change.description for change in (first, *others))
            words += f" ({first.cause})" * (first.cause not in ("", FOLD))
            rows.append((name * (not k), f"{present[name]:.6g}" * (not k), _place(first), _factor(first), words))
    changing = {change.parameter for change in screen.changes}
    lists = {
        "No change found": [name + " (partial)" * screen[name].partial for name in screen if name not in changing],
        "At zero, and so varied up to": [f"{n} = {screen[n].range[1]:g}" for n in screen if not present[n]],
        "Varied in place of a formula": [name for name in screen if name in screen.model._formulas.texts],
        "Not run": screen._not_run,
    }
    faults = [f"{name} failed: {reason}" for name, reason in screen.failures.items()]
    for name, diagram in screen.items():
        more = f" (and {len(diagram.warnings) - 1} more)" * (len(diagram.warnings) > 1)
        faults += [f"{name}: {warning}{more}" for warning in diagram.warnings[:1]]
    notes = "\n".join(f"{title}: {', '.join(names)}." for title, names in lists.items() if names)
    return [
        heading(model_title(screen.model), "\n".join([headline, *_now(screen)]), screen.partial),
        *[Table("Changes, the nearest first", ("", "now", "at", "factor", "what happens"), rows)] * bool(rows),
        *[notes] * bool(notes),
        *warnings_table(faults),
    ]


def _now(screen: "Screen") -> list[str]:
    """The diagrams all pass through the present values. A description's details are of its whole regime."""
    for name, diagram in screen.items():
        for regime in diagram.regimes:
            if regime.low < screen.model.parameters[name] < regime.high and not diagram.partial:
                labels = regime.attractors and _description(regime.attractors, screen.model.parameters[name])
                return [f"At present: {labels or regime.description.partition(' (')[0]}."]
    return []


def _place(change: Change) -> str:
    if change.error is None:
        return f"about {change.value:.3g}"
    return rounded(change.value, max(change.error, _DIGITS * abs(change.value)))


def _factor(change: Change) -> str:
    if not change.factor:
        return ""
    factor = max(change.factor, 1 / change.factor)
    return f"{'x' if change.factor > 1 else '/'} {rounded(factor, min(0.1 * factor, factor - 1))}"
