"""The bifurcations of a model in a rectangle of two parameters."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from continuation.diagram.diagram import Diagram
from continuation.diagram.explore import explore
from continuation.diagram.results import WithPoints
from continuation.engine.outcomes import SpecialPoint
from continuation.errors import ModelError, suggestion
from continuation.files import PathLike
from continuation.model.model import Model
from continuation.plane.curve import Curve
from continuation.plane.regions import Cut, Region, regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plane(WithPoints):
    """Every curve of bifurcations found in the box over two parameters' ranges.

    Attributes:
        ranges: by name; the first parameter is drawn across.
        warnings: what failed or ran out of budget.
        partial: an interrupt or a budget cut the work short.
        settings: the options that `explore_plane` was given.
    """

    def __init__(
        self,
        model: Model,
        ranges: Mapping[str, tuple[float, float]],
        curves: Sequence[Curve],
        warnings: Sequence[str] = (),
        partial: bool = False,
        cuts: Sequence[Cut] = (),
    ) -> None:
        self.model, self.ranges, self.curves = model, dict(ranges), tuple(curves)
        self.warnings, self.partial = tuple(warnings), partial
        self.settings: Mapping[str, Any] = {}
        self._cuts = tuple(cuts)  # slices that are already computed; `regions` adds what it needs

    @property
    def parameters(self) -> tuple[str, str]:
        first, second = self.ranges
        return first, second

    @cached_property
    def special_points(self) -> tuple[SpecialPoint, ...]:
        """The points of codimension two, in order of the first parameter."""
        points = dict.fromkeys(point for curve in self.curves for point in curve.special_points)
        return tuple(sorted(points, key=lambda point: [point.parameters[name] for name in self.ranges]))

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The rectangle, divided by what is stable, largest part first. The first use computes more slices."""
        return regions(self.model, self.ranges, self.curves, self._cuts)

    def slice(self, parameter: str, value: float, **options: Any) -> Diagram:
        """Hold one parameter at a value, and return the diagram in the other. The options are those of `explore`."""
        if parameter not in self.ranges:
            known = " and ".join(f"'{name}'" for name in self.ranges)
            raise ModelError(f"This plane varies {known}, not '{parameter}'.{suggestion(str(parameter), self.ranges)}")
        (other,) = (name for name in self.ranges if name != parameter)
        return explore(self.model.with_parameters({parameter: value}), other, self.ranges[other], **options)

    def plot(self, *, ax: "Axes | None" = None, **options: Any) -> Any:
        """Shade the regions, and draw the curves and their special points over them."""
        from continuation.plot.planes import plot_plane

        return plot_plane(self, ax=ax, **options)

    def save(self, path: PathLike) -> None:
        """Write the whole plane, with its model, to one file that `Plane.load` reads in any later release."""
        from continuation.storage.documents import save

        save(self, path)

    @staticmethod
    def load(path: PathLike) -> "Plane":
        """Read what `save` wrote. No code in the file is ever run; a damaged or newer one raises ModelError."""
        from continuation.storage.documents import load

        return load("plane", path)

    def to_html(self, path: PathLike, *, regions: bool | None = None) -> None:
        """Write one page to explore in a browser, which needs no network. It takes the `html` extra."""
        from continuation.plot.plane_scenes import write_plane_page

        write_plane_page(self, path, regions)

    def __str__(self) -> str:
        from continuation.report.summary.plane import plane_report
        from continuation.report.tables import as_text

        return as_text(plane_report(self))

    def _repr_html_(self) -> str:
        from continuation.report.summary.plane import plane_report
        from continuation.report.tables import as_html

        return as_html(plane_report(self))

    def __repr__(self) -> str:
        flags = ", partial" * self.partial + f", {len(self.warnings)} warnings" * bool(self.warnings)
        counts = f"{len(self.curves)} curves, {len(self.special_points)} special points{flags}"
        return f"<Plane of ({', '.join(self.ranges)}): {counts}>"
