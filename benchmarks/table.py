"""One row of the benchmark, and the table as text, as Markdown and as a plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """`agreed` is False if the answers differ. A `plotted` ratio of times is theirs over ours."""

    work: str
    ours: float | None
    theirs: float | None = None
    ratio: float | None = None
    note: str = ""
    unit: str = "s"
    agreed: bool = True
    plotted: bool = True

    def cells(self) -> tuple[str, ...]:
        return (
            self.work,
            amount(self.ours, self.unit),
            amount(self.theirs, self.unit),
            "" if self.ratio is None else _digits(self.ratio),
            self.note if self.agreed else f"WRONG: the answers differ. {self.note}".strip(),
        )


HEADINGS = ("work", "ours", "compared with", "ratio", "notes")


def amount(value: float | None, unit: str = "s") -> str:
    if value is None:
        return ""
    if unit == "s" and value < 1:
        value, unit = (1e6 * value, "µs") if value < 1e-3 else (1e3 * value, "ms")
    return f"{_digits(value)} {unit}".strip()


def _digits(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def line(cells: Sequence[str]) -> str:
    return "{:<62} {:>9} {:>13} {:>6} {}".format(*cells).rstrip()


def markdown(rows: Sequence[Row]) -> str:
    lines = [HEADINGS, ("---", *["---:"] * 3, "---"), *(row.cells() for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def plot(rows: Sequence[Row], path: Path) -> None:
    """Draw each ratio of speeds as a bar from 1."""
    from matplotlib.figure import Figure

    shown = [row for row in rows if row.ratio and row.plotted and row.unit == "s"]
    figure = Figure(figsize=(9, 1.2 + 0.3 * len(shown)), layout="constrained")
    ax = figure.subplots()
    for place, row in enumerate(shown):
        assert row.ratio
        ax.barh(place, row.ratio - 1, left=1, height=0.6, color="#0072B2" if row.ratio >= 1 else "#D55E00")
        ax.annotate(row.cells()[3], (1.01, place), xycoords=("axes fraction", "data"), va="center", fontsize=9)
    ax.set_yticks(range(len(shown)), [row.work for row in shown], fontsize=9)
    ax.set(xscale="log", xlabel="times faster (orange is slower)", ylim=(len(shown), -1))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)
