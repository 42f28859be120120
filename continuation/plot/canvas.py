"""Make, finish and save Matplotlib figures."""

import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.plot.names import math_name
from continuation.plot.style import GREY
from continuation.report.tables import printable

_OWN = "continuation"  # the group id of axes that we made, beside which there is room for a legend


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that pyplot knows, so that notebooks and `pyplot.show()` display it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def one_axes(ax: Axes | None, *, solid: bool = False, size: tuple[float, float] = (7.2, 4.2)) -> Any:
    """Return the user's axes, or new ones; three-dimensional if `solid`."""
    if ax is None:
        ax = new_figure(*((7.6, 5.0) if solid else size)).add_subplot(projection="3d" if solid else None)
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
        return [_styled(each) for each in new_figure(3.0 + 3.6 * count, 4.0).subplots(1, count)]
    columns = 1 if count <= 4 else 2
    rows = -(-count // columns)
    figure, made = new_figure(4.2 + 3.0 * columns, 0.8 + 1.9 * rows), list[Axes]()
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
    ax.tick_params(labelsize=9)
    return ax


def name_axes(ax: Any, names: Sequence[str], log: Collection[str]) -> None:
    for letter, name in zip("xyz", names):
        getattr(ax, f"set_{letter}label")(math_name(name), fontsize=12)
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
    ax.set_box_aspect((1.4, 1.0, 0.9), zoom=0.92)
    ax.view_init(elev=20, azim=-58)


def in_solid(columns: Sequence[Array], logged: Sequence[bool]) -> list[Array]:
    """Return the coordinates as `finish_solid` expects them."""
    return [np.log10(np.where(c > 0, c, np.nan)) if logarithmic else c for c, logarithmic in zip(columns, logged)]


def say_empty(ax: Axes, message: str) -> None:
    write = getattr(ax, "text2D", ax.text)
    write(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=GREY)


def finish(axes: Sequence[Axes], legend: bool, title: str | None) -> Any:
    """Add the legend and the title. Return the axes if there is one, and otherwise their figure."""
    first, figure = axes[0], axes[0].figure
    own = first.get_gid() == _OWN
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels())}
    if legend and entries:
        look: dict[str, Any] = {"fontsize": 8.5, "handlelength": 2.8, "frameon": not own}
        if own and (len(axes) > 1 or first.name == "3d"):
            box = figure.legend(entries.values(), entries, loc="outside right upper", **look)
        else:
            place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)} if own else {"loc": "best"}
            box = first.legend(entries.values(), entries, **place, **look)
        for swatch in box.get_patches():
            swatch.set_linewidth(0.5)  # or a white one could not be seen
    if title:
        write = figure.suptitle if own and len(axes) > 1 else first.set_title
        write(textwrap.fill(printable(title), 70, max_lines=3), fontsize=11, parse_math=False, usetex=False)
    return first if len(axes) == 1 else figure


def save_figure(drawn: Any, path: PathLike) -> None:
    """Write the figure of these axes atomically, in the same bytes each time, and close it."""
    from matplotlib import pyplot

    figure, suffix = drawn.figure, Path(path).suffix.lower()
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(suffix)
    # Journals refuse Type 3 fonts, which are Matplotlib's default in a PDF.
    settings: Any = {"svg.hashsalt": "continuation", "pdf.fonttype": 42, "agg.path.chunksize": 20_000}
    try:
        with replacing(path) as draft, matplotlib.rc_context(settings):
            figure.savefig(draft, format=suffix[1:], dpi=300, metadata=undated)
    finally:
        pyplot.close(figure)
