"""Mark special points, with labels that keep clear of each other and of the lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from continuation.arrays import Array
from continuation.engine.kinds import KINDS
from continuation.engine.outcomes import Kind
from continuation.plot.style import BLACK, GREY, mark_of

_ANGLES = np.radians([45, 135, -45, -135, 90, 0, 180, -90, 22, 68, 112, 158, -22, -68, -112, -158])
_GAPS = (
    5.0,
    14.0,
    25.0,
    38.0,
)  # in points, between a marker's centre and its label; beyond the first, a line joins them


def mark_points(ax: Any, kind: Kind, places: Sequence[Sequence[float]], clip_on: bool = True) -> None:
    """Draw the markers of one kind of point, in two or three dimensions."""
    mark = mark_of(kind)
    ax.plot(
        *np.transpose(places),
        linestyle="none",
        marker=mark.shape,
        markersize=mark.size,
        markerfacecolor=mark.colour,
        markeredgecolor=BLACK,
        markeredgewidth=0.7,
        label=f"{KINDS[kind].label}: {KINDS[kind].name}",
        zorder=4,
        clip_on=clip_on,
    )


def label_points(ax: Axes, labels: Sequence[tuple[str, float, float]]) -> None:
    """Write each text near its place."""
    notes = [
        ax.annotate(
            text,
            (x, y),
            (8, 8),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8.5,
            zorder=5,
            in_layout=False,
            parse_math=False,
            arrowprops={"arrowstyle": "-", "linewidth": 0.5, "color": GREY, "shrinkA": 0, "shrinkB": 3},
            bbox={"pad": 0.5, "facecolor": "none", "edgecolor": "none"},
        )
        for text, x, y in labels
    ]
    # A second diagram on the same axes must keep clear of the labels of the first.
    placer = next((artist for artist in ax.artists if isinstance(artist, _Placer)), None)
    if placer is None:
        ax.add_artist(placer := _Placer())
    placer.notes += notes


class _Placer(Artist):
    """Moves the labels just before each drawing, when the size and the limits of the axes are final.

    Each label in turn takes the cheapest of a ring of places. One with no free place is hidden.
    """

    zorder = -1

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[Annotation] = []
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
        taken = [np.append(marker, [3.5 * unit] * 2) for marker in markers]
        if (legend := ax.get_legend()) is not None:
            corners = legend.get_window_extent(renderer).get_points()
            taken.append(np.append(corners.mean(axis=0), np.ptp(corners, axis=0) / 2))
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        gaps = np.repeat(_GAPS, len(_ANGLES))
        for note, anchor in zip(self.notes, anchors):
            note.set_visible(bool(((frame[0] - 1 <= anchor) & (anchor <= frame[1] + 1)).all()))
            if not note.get_visible():
                continue
            half = np.array(Text.get_window_extent(note, renderer).size) / 2 + 0.7 * unit
            centres = anchor + directions * gaps[:, None] * unit + half * np.clip(1.5 * directions, -1, 1)
            boxes = np.array(taken)
            blocked = (np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).any(axis=1)
            blocked |= ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
            near = ink[(np.abs(ink - anchor) < 2 * half + _GAPS[-1] * unit).all(axis=1)]
            covered = (np.abs(centres[:, None] - near) < half + unit).all(axis=2).sum(axis=1)
            # Without a line to its own marker, a label must not lie nearer to another.
            distances = np.linalg.norm(centres[:, None] - markers, axis=2).min(axis=1)
            misleading = distances < np.linalg.norm(centres - anchor, axis=1) - unit
            cost = 1e6 * blocked + 12 * np.sqrt(covered) + gaps + 12 * misleading + 0.01 * np.arange(len(gaps))
            best = int(cost.argmin())
            note.set_visible(not blocked[best])
            note.xyann = tuple((centres[best] - anchor) / unit)
            if note.arrow_patch is not None:
                note.arrow_patch.set_visible(gaps[best] > _GAPS[0])
            if not blocked[best]:
                taken.append(np.append(centres[best], half))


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
