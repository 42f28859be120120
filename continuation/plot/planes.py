"""The figure of a plane of two parameters, or of one curve in it."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from continuation.plane.curve import Curve
from continuation.plane.plane import Plane
from continuation.plot.canvas import finish, name_axes, one_axes
from continuation.plot.choices import Names, log_axes
from continuation.plot.labels import label_points, mark_points, number_places
from continuation.plot.plane_layout import curve_multiples, curve_pieces, patches, region_numbers
from continuation.plot.style import COLUMN, HATCHING
from continuation.report.summary.labels import term_of
from continuation.report.summary.points import point_labels


def plot_plane(
    plane: Plane | Curve,
    *,
    ax: Axes | None = None,
    regions: bool | None = None,
    log: Names = None,
    labels: bool = True,
    legend: bool = True,
    title: str | None = None,
) -> Axes:
    """Draw the curves and their special points, over the regions unless `regions` is false or the plane is partial."""
    logged, names = log_axes(plane.model, log, plane.ranges, states=False), plane.parameters
    curves: Sequence[Curve] = plane.curves if isinstance(plane, Plane) else [plane]
    axes = one_axes(ax, size=(COLUMN, 3.0))
    # Bold strokes come first in the legend.
    for number, part, stroke in sorted(curve_pieces(curves), key=lambda piece: (piece[2].width < 1, piece[2].label)):
        axes.plot(*curves[number].values[part].T, **stroke.line)
    points = point_labels(plane.special_points)
    places = {point: (point.parameters[names[0]], point.parameters[names[1]]) for point in points}
    mark_points(axes, {point: [place] for point, place in places.items()})
    if labels:
        label_points(axes, [(text, *places[p]) for p, text in points.items()], [term_of(p).label for p in points])
    if isinstance(plane, Plane) and (not plane.partial if regions is None else regions):
        _draw_regions(axes, plane)
        number_places(axes, list(region_numbers(plane, logged)) * labels)
    label_points(axes, [tag[:3] for tag in curve_multiples(curves, logged) if labels], fontweight="bold")
    if isinstance(plane, Plane) and plane.partial:
        title = f"{title} (partial)" if title else "Partial plane"
    name_axes(axes, names, logged)
    axes.spines[:].set_visible(True)
    axes.set(xlim=plane.ranges[names[0]], ylim=plane.ranges[names[1]])
    return finish([axes], legend, title)


def _draw_regions(ax: Axes, plane: Plane) -> None:
    """The legend lists them by number, while larger parts lie under smaller ones."""
    parts = patches(plane)
    for depth, part in sorted(enumerate(parts), key=lambda pair: pair[1].number):
        look: dict[str, Any] = {
            "facecolor": part.shade.colour,
            "hatch": 3 * part.shade.hatch,
            "edgecolor": HATCHING,
            "linewidth": 0.3,  # for a border that is no curve, as where an attractor leaves the box
        }
        ax.fill(*part.outline.T, label=part.label, zorder=0.5 + 0.1 * depth / len(parts), **look)


plot_curve = plot_plane
