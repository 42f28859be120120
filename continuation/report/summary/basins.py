"""What is printed and exported about basins."""

from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.cycles.cycle import Cycle
from continuation.report.export.columns import Own, labelled
from continuation.report.summary.diagram import heading
from continuation.report.summary.model import model_title
from continuation.report.summary.points import extent
from continuation.report.tables import Report, Table

if TYPE_CHECKING:
    from continuation.diagram.basins import Basins


def fate_of(basins: "Basins", label: int) -> str:
    if label < 0:
        return basins._WORDS[label]
    if isinstance(basins.attractors[label], Cycle):
        return "cycle"
    return "fixed point" if basins.model.discrete else "equilibrium"


def percent(share: float) -> str:
    """A few starts are not none, and nearly all are not all."""
    return f"{100 * share:.{1 if 1e-3 <= share <= 0.999 or share in (0, 1) else 4}f}%"


def basins_report(basins: "Basins") -> Report:
    axes = [
        f"{name} from {edges[0]:g} to {edges[-1]:g}" + " (logarithmic)" * (name in basins._log)
        for name, edges in basins._edges.items()
    ]
    headline = f"{' by '.join(map(str, basins.labels.shape[::-1]))} starts: {', '.join(axes)}"
    rows = [
        (
            str(k + 1),
            percent(share),
            fate_of(basins, k),
            f"period {a.period:.7g}; " + extent(a) if isinstance(a, Cycle) else extent(a),
        )
        for k, (a, share) in enumerate(zip(basins.attractors, basins.shares))
    ]
    for label in (basins.ESCAPED, basins.CHAOTIC, basins.UNDECIDED):
        if share := basins._share(label):
            rows.append(("", percent(share), fate_of(basins, label), ""))
    notes = list(basins.notes)
    for label, words in ((basins.OUTSIDE, "are outside the bounds"), (basins.NOT_RUN, "were not finished")):
        count = np.count_nonzero(basins.labels == label)
        notes += [f"{count:,} starts {words}, and do not count."] * bool(count)
    return [
        heading(model_title(basins.model), headline, basins.partial),
        Table("Basins", ("", "share", "fate", "where"), rows),
        *["\n".join(notes)] * bool(notes),
    ]


def starts_table(basins: "Basins") -> dict[str, Any]:
    """Attractors are numbered from 1, as in the report."""
    labels, values = basins.labels.ravel().tolist(), basins.values
    words = {label: fate_of(basins, label) for label in set(labels)}
    columns: dict[Any, Any] = {name: grid.ravel() for name, grid in zip(values, np.meshgrid(*values.values()))}
    columns[Own("fate")] = [words[label] for label in labels]
    columns[Own("attractor")] = [label + 1 if label >= 0 else None for label in labels]
    return labelled(columns, values)
