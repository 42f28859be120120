"""One row of the benchmark, and the table as text, as Markdown and as a plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """`ratio` is theirs over ours and must reach `target`; with `at_most` it is ours over theirs and must not pass it.

    A row with no ratio compares `ours` itself with the target. `agreed` is False if the answers differ.
    """

    work: str
    ours: float | None
    theirs: float | None = None
    ratio: float | None = None
    target: float | None = None
    note: str = ""
    unit: str = "s"
    at_most: bool = False
    agreed: bool = True

    @property
    def verdict(self) -> str:
        figure = self.ours if self.ratio is None else self.ratio
        if not self.agreed:
            return "WRONG"
        if self.target is None or figure is None:
            return ""
        return "met" if (figure <= self.target if self.at_most else figure >= self.target) else "missed"

    def cells(self) -> tuple[str, ...]:
        target = f"{self.target:g}" if self.ratio is not None and self.target else amount(self.target, self.unit)
        return (
            self.work,
            amount(self.ours, self.unit),
            amount(self.theirs, self.unit),
            "" if self.ratio is None else _digits(self.ratio),
            target and f"{'≤' if self.at_most else '≥'} {target}",
            self.verdict,
            self.note,
        )


HEADINGS = ("work", "ours", "compared with", "ratio", "target", "", "notes")


def amount(value: float | None, unit: str = "s") -> str:
    if value is None:
        return ""
    if unit == "s" and value < 1:
        value, unit = (1e6 * value, "µs") if value < 1e-3 else (1e3 * value, "ms")
    return f"{_digits(value)} {unit}".strip()


def _digits(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def line(cells: Sequence[str]) -> str:
    return "{:<62} {:>9} {:>13} {:>6} {:>9} {:<6} {}".format(*cells).rstrip()


def markdown(rows: Sequence[Row]) -> str:
    lines = [HEADINGS, ("---", *["---:"] * 4, "---", "---"), *(row.cells() for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def plot(rows: Sequence[Row], path: Path) -> None:
    """Draw each speed ratio that has a target as a bar from 1."""
    from matplotlib.figure import Figure

    shown = [row for row in rows if row.ratio and row.target and not row.at_most and row.unit == "s"]
    figure = Figure(figsize=(9, 1.2 + 0.3 * len(shown)), layout="constrained")
    ax = figure.subplots()
    for place, row in enumerate(shown):
        assert row.ratio and row.target
        ax.barh(place, row.ratio - 1, left=1, height=0.6, color="#0072B2" if row.verdict == "met" else "#D55E00")
        ax.plot(row.target, place, "k|", markersize=13, label=None if place else "target")
        ax.annotate(row.cells()[3], (1.01, place), xycoords=("axes fraction", "data"), va="center", fontsize=9)
    ax.set_yticks(range(len(shown)), [row.work for row in shown], fontsize=9)
    ax.set(xscale="log", xlabel="times faster (blue meets its target, orange misses it)", ylim=(len(shown), -1))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    if shown:
        figure.legend(loc="outside upper right", frameon=False)
    figure.savefig(path, dpi=130)
