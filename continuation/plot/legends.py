"""Put a legend outside the axes, where it can cover nothing, and find the room for it."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, BboxBase

from continuation.arrays import Array
from continuation.plot.style import MARK_LAYER, SMALL_TEXT

Entries = Mapping[str, Artist]

_LOOK: dict[str, Any] = {
    "fontsize": SMALL_TEXT,
    "frameon": False,
    "handlelength": 2.4,
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.35,
    "borderpad": 0.2,
    "borderaxespad": 0.3,
}
_LETTER = 0.53 * SMALL_TEXT / 72  # inches, on average
_NARROW_LETTERS = 1.12  # times as many fit on a line, at best
_HINTING = 1.04  # at another resolution, letters are rounded to whole pixels and can be this much wider
_SWATCH = 3.6 * SMALL_TEXT / 72  # with the space around it
_CLEARANCE = 0.05  # inches
_BESIDE = 1.6  # inches
_OVERHANG = 0.4  # inches, by which a legend may be wider than the axes above it
_SPARE = 0.3  # of the height or the width of the user's axes
_NARROWEST = 1.35  # inches: the text of a narrower column would be mostly line breaks
_MOST_TAKEN = 0.75  # of the height that a legend shares with its axes


class _Outside(Legend):
    """A legend that keeps clear of the ticks and the names of its axes, wherever a layout puts them."""

    side = "foot"  # of the figure; or else "below" or "beside" the axes
    give_back: Callable[[], None] | None = None  # the room that the axes made for it

    def get_bbox_to_anchor(self) -> BboxBase:
        ax: Any = self.axes
        if self.side == "foot":
            return ax.figure.bbox
        axis = ax.get_tightbbox(bbox_extra_artists=[]) if ax.name == "3d" else ax.xaxis.get_tightbbox()
        outer = Bbox.union([ax.bbox, axis or ax.bbox])
        if self.side == "below":
            return Bbox.from_bounds(ax.bbox.x0, outer.y0, ax.bbox.width, 0)
        return Bbox.from_bounds((outer if ax.name == "3d" else ax.bbox).x1, ax.bbox.y1, 0, 0)


class _SmallerCell(SubplotSpec):
    """Unlike a mere position, this outlasts `tight_layout`, and a twin or a colour bar that comes later inherits it."""

    def __init__(self, cell: SubplotSpec, up: float, across: float) -> None:
        super().__init__(cell.get_gridspec(), cell.num1, cell.num2)
        self._cell, self._shares = cell, (up, across)

    def get_position(self, figure: Figure) -> Bbox:
        return _less(self._cell.get_position(figure), *self._shares)

    def get_topmost_subplotspec(self) -> SubplotSpec:
        return self._cell.get_topmost_subplotspec()


class AboveLegend(ConstrainedLayoutEngine):
    """Lays our own figure out above the legend at its foot, at whatever size the figure has by then."""

    def execute(self, fig: Figure) -> Any:
        legends = [legend for ax in fig.axes if isinstance(legend := ax.get_legend(), _Outside)]
        share = min(_MOST_TAKEN, max((_inches(legend)[1] for legend in legends), default=0.0) / fig.get_figheight())
        self.set(rect=(0, share, 1, 1 - share))
        for legend in legends:
            legend.set_in_layout(False)
        try:
            return super().execute(fig)
        finally:
            for legend in legends:
                legend.set_in_layout(True)  # or a tight bounding box, as in a notebook, would cut it off


def legend_under_figure(axes: Sequence[Axes], entries: Entries) -> None:
    """Our own figure grows by the legend's height, and so keeps its width."""
    first, figure = axes[0], axes[0].figure.figure
    width, height = figure.get_size_inches()
    if isinstance(earlier := first.get_legend(), _Outside):
        height -= _inches(earlier)[1]
    legend = first.legend_ = _lowest(partial(_made, first, entries, "lower center"), width - _CLEARANCE)
    figure.set_size_inches(width, height + _inches(legend)[1])


def legend_outside_axes(ax: Axes, entries: Entries) -> None:
    """The user's figure keeps its size, so the axes make way: below if they can spare the height, else to the right."""
    if isinstance(earlier := ax.get_legend(), _Outside) and earlier.give_back:
        earlier.give_back()
    width, height = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size) / ax.figure.dpi
    make = partial(_made, ax, entries, "upper center")
    if ax.texts and _inches(_lowest(make, width + _OVERHANG))[1] > _SPARE * height:
        # A special point has its label beside it, so its entry is the first to go.
        entries = {text: handle for text, handle in entries.items() if handle.get_zorder() < MARK_LAYER} or entries
    below = _lowest(partial(_made, ax, entries, "upper center"), width + _OVERHANG)
    beside = _made(ax, entries, "upper left", 1, _BESIDE)
    below.side, beside.side = "below", "beside"
    up, across = _inches(below)[1] / height, _inches(beside)[0] / width
    legend = ax.legend_ = beside if up > _SPARE > across and _inches(beside)[1] < height else below
    if ax.figure.figure.get_layout_engine() is None:
        up = min(_MOST_TAKEN, up + _overflow(ax))
        legend.give_back = _make_way(ax, *((up, 0.0) if legend is below else (0.0, across)))


def _overflow(ax: Axes) -> float:
    """Return how far the ticks and the name reach into the axes below, or off the figure, as a share of the height."""
    box, floors = ax.bbox, [ax.figure.bbox.y0]
    floors += [o.bbox.y1 for o in ax.figure.axes if o.bbox.y1 < box.y0 and o.bbox.x0 < box.x1 and box.x0 < o.bbox.x1]
    return max(0.0, max(floors) + _CLEARANCE * ax.figure.dpi - (ax.xaxis.get_tightbbox() or box).y0) / box.height


def _make_way(ax: Axes, up: float, across: float) -> Callable[[], None]:
    """Free these shares of the axes' place, below and to the right. Return what undoes it."""
    cell, place = ax.get_subplotspec(), ax.get_position(original=True)
    if cell is None or not np.allclose(cell.get_position(ax.figure.figure).bounds, place.bounds):
        ax.set_position(_less(place, up, across))
        return partial(ax.set_position, place)
    _move(ax, _SmallerCell(cell, up, across))
    return partial(_move, ax, cell)


def _less(place: Bbox, up: float, across: float) -> Bbox:
    return Bbox.from_extents(place.x0, place.y0 + up * place.height, place.x1 - across * place.width, place.y1)


def _move(ax: Axes, cell: SubplotSpec) -> None:
    for twin in [other for other in ax.figure.axes if other.get_subplotspec() == ax.get_subplotspec()]:
        twin.set_subplotspec(cell)


def _lowest(make: Callable[[int, float], _Outside], width: float) -> _Outside:
    """Return the legend of least height that fits in `width` inches. A broken line counts as half a line more."""
    counts = range(1, max(1, int(width / _NARROWEST)) + 1)
    tried = [make(columns, stretch * width / columns) for columns in counts for stretch in (1.0, _NARROW_LETTERS)]

    def cost(legend: _Outside) -> tuple[bool, float]:
        across, up = _inches(legend)
        return _HINTING * across > width, up + sum(
            text.get_text().count("\n") for text in legend.get_texts()
        ) * SMALL_TEXT / 144

    return min(tried, key=cost)


def _made(ax: Axes, entries: Entries, corner: Any, columns: int, column_width: float) -> _Outside:
    letters = max(12, int((column_width - _SWATCH) / _LETTER))
    # A line with a formula in it is far shorter than its source, and must not be broken inside the formula.
    texts = [text if "$" in text or "\n" in text else textwrap.fill(text, letters) for text in entries]
    legend = _Outside(ax, list(entries.values()), texts, loc=corner, ncols=columns, **_LOOK)
    legend._remove_method = ax._remove_legend  # type: ignore[attr-defined]
    for swatch in legend.get_patches():
        swatch.set_linewidth(0.5)  # or a white one could not be seen
    return legend


def _inches(legend: Legend) -> Array:
    return np.array(legend.get_window_extent().size) / legend.figure.dpi + _CLEARANCE
