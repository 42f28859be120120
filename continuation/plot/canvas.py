"""Make, finish and save Matplotlib figures."""

import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.plot.legends import AboveLegend, legend_outside_axes, legend_under_figure
from continuation.plot.names import Typeset, math_name
from continuation.plot.style import COLUMN, GREY, NAME_TEXT, TICK_TEXT, TWO_COLUMNS
from continuation.report.tables import printable

_OWN = "continuation"  # the group id of axes that we made
_SCREEN_DPI = 216  # at which one column fills a notebook's width, and a point is three whole pixels
_LEAST_DPI, _LEAST_PIXELS = 300, 2030  # across: 600 dots per inch in one column, as journals ask of line drawings
_TITLE_LETTERS = 14  # in an inch
# Matplotlib's defaults are Type 3 fonts, which journals refuse, and outlines in place of the text of an SVG.
_TEXT_AS_TEXT = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class _Printable(Figure):
    """A figure that is saved fit for print, unless the user's own settings say otherwise."""

    def savefig(self, *args: Any, **options: Any) -> None:
        dpi = max(_LEAST_DPI, round(_LEAST_PIXELS / self.get_figwidth(), -2))
        wanted: Any = _TEXT_AS_TEXT | {"savefig.dpi": dpi}
        unset = {key: value for key, value in wanted.items() if matplotlib.rcParams[key] == rcParamsDefault[key]}
        with matplotlib.rc_context(unset):
            super().savefig(*args, **options)


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that pyplot knows, so that notebooks and `pyplot.show()` display it."""
    from matplotlib import pyplot

    layout = AboveLegend(h_pad=0.06)  # inches, so that a marker on the upper edge is whole
    return pyplot.figure(figsize=(width, height), dpi=_SCREEN_DPI, layout=layout, FigureClass=_Printable)


def one_axes(ax: Axes | None, *, solid: bool = False, size: tuple[float, float] = (COLUMN, 2.5)) -> Any:
    """Return the user's axes, or new ones; three-dimensional if `solid`."""
    if ax is None:
        ax = new_figure(*((COLUMN, 3.0) if solid else size)).add_subplot(projection="3d" if solid else None)
        return _styled(ax)
    if not isinstance(ax, Axes):
        raise ModelError(f"This figure takes one Matplotlib axes as ax, not a {type(ax).__name__}.")
    if solid != (ax.name == "3d"):
        raise ModelError(f"This figure needs axes made with{'out' * (not solid)} projection='3d'.")
    return ax


def panels(ax: Any, count: int, *, shared: bool = True) -> list[Axes]:
    """Return `count` axes: the user's, or new ones, which are stacked if their abscissa is `shared`."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) != count:
            raise ModelError(f"This figure has {count} panels, so ax must hold {count} axes, not {len(given)}.")
        return [one_axes(each) for each in given]
    if count == 1:
        return [one_axes(None)]
    if not shared:
        return [_styled(each) for each in new_figure(TWO_COLUMNS, 2.8).subplots(1, count)]
    columns = 1 if count <= 4 else 2
    rows = -(-count // columns)
    figure, made = new_figure((COLUMN, TWO_COLUMNS)[columns - 1], 0.5 + 1.25 * rows), list[Axes]()
    for index in range(count):
        made.append(_styled(figure.add_subplot(rows, columns, index + 1, sharex=made[0] if made else None)))
        if index + columns < count:
            made[-1].tick_params(labelbottom=False)
            made[-1].xaxis.label.set_visible(False)
    return made


def _styled(ax: Axes) -> Axes:
    ax.set_gid(_OWN)
    if ax.name != "3d":
        ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=TICK_TEXT, pad=-1 if ax.name == "3d" else 2.5)
    for axis in (ax.xaxis, ax.yaxis, *([ax.zaxis] if hasattr(ax, "zaxis") else [])):
        axis.label.set_fontsize(NAME_TEXT)
        axis.get_offset_text().set_fontsize(TICK_TEXT)
        axis.labelpad = -2 if ax.name == "3d" else 3
    return ax


def name_axes(ax: Any, names: Sequence[str], log: Collection[str]) -> None:
    for letter, name in zip("xyz", names):
        getattr(ax, f"set_{letter}label")(math_name(name))
        if name in log:
            getattr(ax, f"set_{letter}scale")("log", nonpositive="mask")
        elif getattr(ax, f"get_{letter}scale")() == "linear":
            ax.ticklabel_format(axis=letter, scilimits=(-3, 5), useMathText=True)
            ax.locator_params(axis=letter, nbins=6)


def finish_solid(ax: Any, logged: Sequence[bool]) -> None:
    """Tidy three-dimensional axes. They have no logarithmic scale, so such an axis holds exponents."""
    for axis, logarithmic in zip((ax.xaxis, ax.yaxis, ax.zaxis), logged):
        axis.set_major_locator(MaxNLocator(4, integer=logarithmic))
        axis.set_pane_color((1.0, 1.0, 1.0, 0.0))
        if logarithmic:
            axis.set_major_formatter(FuncFormatter(lambda exponent, _: f"$10^{{{exponent:g}}}$"))
    ax.set_box_aspect((1.4, 1.0, 0.9), zoom=0.88)
    ax.view_init(elev=20, azim=-58)


def in_solid(columns: Sequence[Array], logged: Sequence[bool]) -> list[Array]:
    """Return the coordinates as `finish_solid` expects them."""
    return [np.log10(np.where(c > 0, c, np.nan)) if logarithmic else c for c, logarithmic in zip(columns, logged)]


def say_empty(ax: Axes, message: str) -> None:
    write = getattr(ax, "text2D", ax.text)
    write(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=GREY, fontsize=TICK_TEXT)


def finish(axes: Sequence[Axes], legend: bool, title: str | None) -> Any:
    """Add the legend and the title. Return the axes if there is one, and otherwise their figure."""
    first, figure = axes[0], axes[0].figure
    own = first.get_gid() == _OWN
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels())}
    entries = dict(sorted(entries.items(), key=lambda entry: not isinstance(entry[1], Line2D)))  # areas come last
    if legend and entries:
        if own:
            legend_under_figure(axes, entries)
        else:
            legend_outside_axes(axes[-1], entries)
    if title:
        write = figure.suptitle if own and len(axes) > 1 else first.set_title
        width = (figure.bbox if own else first.bbox).width / figure.dpi
        ours, letters = isinstance(title, Typeset), max(30, int(_TITLE_LETTERS * width))
        text = title if ours else textwrap.fill(printable(title), letters, max_lines=4)
        write(text, fontsize=NAME_TEXT, parse_math=ours, usetex=False)
    return first if len(axes) == 1 else figure


def save_figure(drawn: Any, path: PathLike) -> None:
    """Write the figure of these axes atomically, in the same bytes each time, and close it."""
    from matplotlib import pyplot

    figure, suffix = drawn.figure, Path(path).suffix.lower()
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(suffix)
    settings: Any = _TEXT_AS_TEXT | {"svg.hashsalt": "continuation", "agg.path.chunksize": 20_000}
    try:
        with replacing(path) as draft, matplotlib.rc_context(settings):
            figure.savefig(draft, format=suffix[1:], metadata=undated)
    finally:
        pyplot.close(figure)
