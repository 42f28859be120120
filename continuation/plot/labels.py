"""Mark special points, with labels that keep clear of each other and of the lines."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import BoxStyle
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox, TransformedBbox

from continuation.arrays import Array
from continuation.engine.outcomes import SpecialPoint
from continuation.plot.style import BLACK, GREY, MARK_LAYER, PRINT, SMALL_TEXT, mark_of
from continuation.report.summary.labels import term_of

_ANGLES = np.radians([45, 135, -45, -135, 90, 0, 180, -90, 22, 68, 112, 158, -22, -68, -112, -158])
# In points, between a marker's centre and its label. Beyond the first, a line joins them.
_GAPS = (4.0, 11.0, 19.0, 28.0)
_BARE = {"boxstyle": "square,pad=0.05", "edgecolor": "none"}
_RING = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": BLACK, "linewidth": 0.4}
_OVERLAP = 5.0  # points, within which two markers look like one
_MOST_INK = 4.0  # samples of lines under a label, for each point of its half width and height
_BEYOND = 0.03  # of the axes, so that a marker on an edge is whole
_SMALL = 0.7  # of a marker's size
_CROWD = 8  # points of one kind, beyond which their markers are drawn smaller


def mark_points(
    ax: Any,
    places: Mapping[SpecialPoint, Sequence[Sequence[float]]],
    minor: Collection[SpecialPoint] = (),
) -> None:
    """Draw each point's marker at its places, in two or three dimensions. Those of `minor` points are smaller."""
    groups = {point: (term_of(point), point in minor) for point in places if len(places[point])}
    # The last of a name stands in the legend.
    for term, small in sorted(dict.fromkeys(groups.values()), key=lambda group: not group[1]):
        alike = [point for point in groups if groups[point] == (term, small)]
        mark = mark_of(alike[0].kind, term.label)
        size = PRINT * mark.size * (_SMALL if small or len(alike) > _CROWD else 1.0)
        (line,) = ax.plot(
            *np.transpose([place for point in alike for place in places[point]]),
            linestyle="none",
            marker=mark.shape,
            markersize=size,
            markerfacecolor=mark.colour,
            markeredgecolor=BLACK,
            markeredgewidth=0.1 * min(size, 5.0),
            label=str(term),
            zorder=MARK_LAYER + 0.1 * (not small) + 0.01 / size,  # where two coincide, as at a SNIC, both are seen
            in_layout=False,
        )
        line.set_clip_box(TransformedBbox(Bbox.unit().padded(_BEYOND), ax.transAxes))


def label_points(
    ax: Axes, labels: Sequence[tuple[str, float, float]], kinds: Sequence[str] = (), **look: Any
) -> list[Annotation]:
    """Write each text near its place. Where room is short, earlier ones go first.

    Of labels that have one of the `kinds` in common, and whose markers overlap, only the first is shown.
    """
    notes = [
        ax.annotate(
            text,
            (x, y),
            (8, 8),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SMALL_TEXT,
            zorder=5,
            in_layout=False,
            parse_math=False,
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "color": GREY, "shrinkA": 0, "shrinkB": 2},
            bbox=_BARE | {"facecolor": "none"},
            **look,
        )
        for text, x, y in labels
    ]
    # A second diagram on the same axes must keep clear of the labels of the first.
    placer = next((artist for artist in ax.artists if isinstance(artist, _Placer)), None)
    if placer is None:
        ax.add_artist(placer := _Placer())
    placer.notes += notes
    placer.kinds.update(zip(notes, kinds))
    return notes


def number_places(ax: Axes, numbers: Sequence[tuple[str, float, float, bool]]) -> None:
    """Write each number in a ring: on its place if that is roomy, and otherwise at the end of a line to it."""
    for text, x, y, roomy in numbers:
        if roomy:
            ax.annotate(text, (x, y), ha="center", va="center", fontsize=SMALL_TEXT, bbox=_RING, in_layout=False)
    for note in label_points(ax, [(text, x, y) for text, x, y, roomy in numbers if not roomy]):
        note.set_bbox(_RING)
        if note.arrow_patch is not None:
            note.arrow_patch.set(color=BLACK, linewidth=0.5)
            note.arrow_patch.shrinkB = 0


class _Placer(Artist):
    """Moves the labels just before each drawing, when the size and the limits of the axes are final.

    Each label in turn takes the cheapest of a ring of places. One with no free place is hidden.
    """

    zorder = -1

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[Annotation] = []
        self.kinds: dict[Annotation, str] = {}
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax = self.axes
        if not isinstance(ax, Axes) or not self.notes:
            return
        unit, frame = renderer.points_to_pixels(1.0), ax.bbox.get_points()
        anchors = ax.transData.transform([note.xy for note in self.notes])
        ink = _ink(ax, 2 * unit)
        # Boxes as centre and half size: first the markers, then the labels placed so far.
        dots = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]
        markers = ax.transData.transform(np.vstack([[note.xy for note in self.notes], *dots]))
        markers = markers[np.isfinite(markers).all(axis=1)]
        taken = [np.append(marker, [2.5 * unit] * 2) for marker in markers]
        if (legend := ax.get_legend()) is not None:
            corners = legend.get_window_extent(renderer).get_points()
            taken.append(np.append(corners.mean(axis=0), np.ptp(corners, axis=0) / 2))
        for text in set(ax.texts) - set(self.notes):
            corners = text.get_window_extent(renderer).padded(1.5 * unit).get_points()
            taken.append(np.append(corners.mean(axis=0), np.ptp(corners, axis=0) / 2))
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        gaps = np.repeat(_GAPS, len(_ANGLES))
        named: dict[object, list[Array]] = {}
        for note, anchor in zip(self.notes, anchors):
            alike = named.setdefault(self.kinds.get(note, note), [])
            repeated = any(np.linalg.norm(anchor - other) < _OVERLAP * unit for other in alike)
            note.set_visible(not repeated and bool(((frame[0] - 1 <= anchor) & (anchor <= frame[1] + 1)).all()))
            if not note.get_visible():
                continue
            half = np.array(Text.get_window_extent(note, renderer).size) / 2 + 0.7 * unit
            # With no marker to stand beside, the number of a thin region always needs its line.
            ringed = isinstance((patch := note.get_bbox_patch()) and patch.get_boxstyle(), BoxStyle.Circle)
            half = np.full(2, half.max() + unit) if ringed else half
            centres = anchor + directions * gaps[:, None] * unit + half * np.clip(1.5 * directions, -1, 1)
            boxes = np.array(taken)
            blocked = (np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).any(axis=1)
            blocked |= ringed & (gaps == _GAPS[0])
            blocked |= ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
            near = ink[(np.abs(ink - anchor) < 2 * half + _GAPS[-1] * unit).all(axis=1)]
            covered = (np.abs(centres[:, None] - near) < half + unit).all(axis=2).sum(axis=1)
            # Without a line to its own marker, a label must not lie nearer to another.
            distances = np.linalg.norm(centres[:, None] - markers, axis=2).min(axis=1)
            misleading = distances < np.linalg.norm(centres - anchor, axis=1) - unit
            cost = 1e6 * blocked + 12 * np.sqrt(covered) + gaps + 12 * misleading + 0.01 * np.arange(len(gaps))
            best = int(cost.argmin())
            # A label that lines run through in every place cannot be read, and hides them.
            blocked |= covered > _MOST_INK * half.sum() / unit
            note.set_visible(not blocked[best])
            if not ringed:
                note.set_bbox(_BARE | {"facecolor": "#ffffffc0" if covered[best] else "none"})
            note.xyann = tuple((centres[best] - anchor) / unit)
            if note.arrow_patch is not None:
                note.arrow_patch.set_visible(gaps[best] > _GAPS[0])
            if not blocked[best]:
                taken.append(np.append(centres[best], half))
                alike.append(anchor)
                ink = np.vstack([ink, np.linspace(anchor, centres[best], int(gaps[best] / 2))])


def _ink(ax: Axes, spacing: float) -> Array:
    """Return points along all the lines and on all the markers, in pixels."""
    found, (low, high) = [np.empty((0, 2))], ax.bbox.padded(100).get_points()
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata())
        points = np.clip(points[np.isfinite(points).all(axis=1)], low, high)
        if len(points) > 1 and line.get_linestyle() != "None":
            along = np.append(0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
            even = np.linspace(0.0, along[-1], min(5000, 2 + int(along[-1] / spacing)))
            points = np.column_stack([np.interp(even, along, column) for column in points.T])
        found.append(points)
    return np.vstack(found)
