"""What is printed about a plane or one of its curves."""

from collections.abc import Mapping, Sequence

from continuation.engine.kinds import KINDS
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.plane.curve import Curve
from continuation.plane.plane import Plane
from continuation.report.summary.diagram import heading, warnings_table
from continuation.report.summary.model import model_title
from continuation.report.summary.points import point_details, point_labels, point_name, rounded
from continuation.report.tables import Report, Table, listed
from continuation.words import counted


def plane_report(plane: Plane, *, titled: bool = True, regions: bool | None = None) -> Report:
    """Finding the regions can take more slices, so by default they are listed only if they are already known."""
    ranges = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in plane.ranges.items())
    headline = f"{ranges}: {counted(len(plane.curves), 'curve')}, {counted(len(plane.special_points), 'special point')}"
    report = [heading(model_title(plane.model) * titled, headline, plane.partial)]
    shown: list[Table | str] = ["No curve of bifurcations was found in this rectangle."]
    if plane.curves:
        shown = [_points_table(plane.special_points, plane.ranges), _curves_table(plane.curves)]
    if "regions" in vars(plane) if regions is None else regions:
        shares = (f"{r.share:.1%}" if r.share >= 1e-3 else "<0.1%" for r in plane.regions)
        rows = [(str(k), share, r.description) for k, (share, r) in enumerate(zip(shares, plane.regions), 1)]
        shown.append(Table("Regions", ("", "area", "what is stable"), rows))
    return [*report, *shown, completeness(plane), *warnings_table(plane.warnings)]


def completeness(plane: Plane) -> str:
    if not plane.proved:
        return "Curves are searched for on slices, not proved complete."
    *others, last = (KINDS[Kind(kind)].name for kind in plane.proved)
    return (
        f"Proved by intervals: every {', '.join(others)}{' and ' * bool(others)}{last} point in the box lies within "
        "0.5% of a listed curve. Other curves are searched for on slices."
    )


def curve_report(curve: Curve) -> Report:
    return [_curves_table([curve]), _points_table(curve.special_points, curve.ranges)]


def _points_table(points: Sequence[SpecialPoint], ranges: Mapping[str, tuple[float, float]]) -> Table | str:
    """A point's error is that of one parameter. The other is rounded at the same share of its range."""
    parameters, widths = list(ranges), {name: high - low for name, (low, high) in ranges.items()}
    rows = [
        (
            label,
            point_name(point),
            *(
                rounded(point.parameters[name], point.error * widths[name] / widths[point.parameter])
                for name in parameters
            ),
            f"{point.error:.0e}" + f" in {point.parameter}" * (point.parameter != parameters[0]),
            point_details(point),
        )
        for point, label in point_labels(points).items()
    ]
    return (
        Table("Special points", ("", "kind", *parameters, "error", "details"), rows) if rows else "No special points."
    )


def _curves_table(curves: Sequence[Curve]) -> Table:
    rows = [(str(number), _name(curve), _course(curve)) for number, curve in enumerate(curves, 1)]
    return Table("Curves", ("", "kind", "ends"), rows)


def _name(curve: Curve) -> str:
    if curve.l1 is None or (curve.l1 < 0).any() == (curve.l1 > 0).any():
        return KINDS[curve.kind].name
    return f"{'super' if (curve.l1 < 0).any() else 'sub'}critical {KINDS[curve.kind].name}"


def _course(curve: Curve) -> str:
    lines = []
    for values, end in zip(curve.values[[0, -1]], curve.ends):
        placed = f"{curve.parameters[0]} = " in end.message
        lines.append(
            end.message if placed else f"{end.message.rstrip('.')} ({listed(dict(zip(curve.ranges, values)), 7)})."
        )
    return "\n".join(dict.fromkeys(lines))
