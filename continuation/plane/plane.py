"""The bifurcations of a model in a rectangle of two parameters."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from continuation.arrays import Array
from continuation.curves.rectangle import space_for
from continuation.diagram.diagram import Diagram
from continuation.diagram.explore import explore
from continuation.diagram.results import WithPoints
from continuation.engine.follow import Clock
from continuation.engine.outcomes import SpecialPoint
from continuation.errors import ModelError, suggestion
from continuation.files import PathLike
from continuation.model.model import Model
from continuation.plane.audit import audited
from continuation.plane.borders import Borders
from continuation.plane.curve import Curve
from continuation.plane.cuts import Cut, cut_of, diagram_along, doubts_of, first_doubt, key_of
from continuation.plane.division import Division
from continuation.plane.regions import Region
from continuation.space.state_space import StateSpace

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plane(WithPoints):
    """Every curve of bifurcations found in the box over two parameters' ranges.

    Attributes:
        ranges: by name; the first parameter is drawn across.
        warnings: what failed or ran out of budget.
        partial: an interrupt or a budget cut the work short.
        proved: the kinds of curve of which interval arithmetic showed that none is missing. Every such bifurcation in
            the box lies within 0.5% of a listed curve, in the parameters and the states.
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
        self.proved: tuple[str, ...] = ()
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
        """The rectangle, divided by what is stable, largest part first.

        If `explore_plane` was cut short or left out the cycles, the first use computes more slices. Ctrl-C then
        leaves the rest "not determined", and the plane `partial`.
        """
        clock, cuts, found, doubts = Clock(), list(self._cuts), list[Division](), list[str]()

        def add_slice(axis: int, values: Array) -> None:
            diagram = diagram_along(self._space.line(axis, values), clock)
            if not clock.end():
                cuts.append(cut_of(diagram, axis, values[1 - axis]))
                doubts.extend(doubts_of(diagram, self.parameters[1 - axis], values[1 - axis]))

        with np.errstate(all="ignore"):
            clock.guarded(lambda: found.append(audited(self._space, lambda: self.curves, cuts, add_slice, clock.end)))
        if end := clock.end():
            self.partial, self.warnings = True, (f"The regions are partial. {end.message}", *self.warnings)
        self._cuts, self.warnings = tuple(cuts), (*self.warnings, *first_doubt(doubts))
        return (found[0] if found else Division(self._space, Borders(self._space, self.curves, cuts), cuts)).regions()

    def at(self, values: Mapping[str, float]) -> Region:
        """Return the region at these values of both parameters.

        Very near a curve, and wherever the polygons are in doubt, a diagram through the point decides. If that finds
        what no polygon holds, the region returned has no area.
        """
        point, regions = self._checked(values), self.regions
        region = next((r for r in regions if shapely.intersects_xy(r.polygon, *point)), None)
        near = self._borders.near(self._borders.ruler.places(point[None]))[0]
        if region and not near and not shapely.intersects_xy(region._guessed, *point):
            return region
        cut = self._cut_through(point)
        span = next(span for span in cut.spans if point[cut.axis] <= span.high)
        alike = (r for r in regions if r.attractors is not None and key_of(r.attractors) == span.key)
        return next(alike, Region(span.description, span.attractors, shapely.MultiPolygon(), regions[0]._ranges))

    def _checked(self, values: Mapping[str, float]) -> Array:
        example = ", ".join(f"'{name}': {(low + high) / 2:g}" for name, (low, high) in self.ranges.items())
        if not isinstance(values, Mapping) or set(values) != set(self.ranges):
            raise ModelError(f"Give both parameters of this plane by name, as in {{{example}}}, not {values!r}.")
        for name, (low, high) in self.ranges.items():
            if not isinstance(value := values[name], Real):
                raise ModelError(f"Give one value of {name} as a number, not {value!r}.")
            if not low <= float(value) <= high:
                raise ModelError(f"{name} = {float(value):g} is outside this plane's range, {low:g} to {high:g}.")
        return np.array([values[name] for name in self.ranges], dtype=float)

    def _cut_through(self, point: Array) -> Cut:
        """It crosses the nearest border as steeply as it can. Later points on the same line use it again."""
        axis, clock = self._borders.axis_across(point), Clock()
        if (key := (axis, point[1 - axis])) not in self._asked:
            with np.errstate(all="ignore"):
                diagram = diagram_along(self._space.line(axis, point), clock)
            if clock.end():
                raise KeyboardInterrupt
            self._asked[key] = cut_of(diagram, *key)
            self.warnings += tuple(doubts_of(diagram, self.parameters[1 - axis], key[1]))
        return self._asked[key]

    @cached_property
    def _asked(self) -> dict[tuple[int, float], Cut]:
        return {(cut.axis, cut.value): cut for cut in self._cuts if cut.spans}

    @cached_property
    def _space(self) -> StateSpace:
        return space_for(self.model, self.ranges)

    @cached_property
    def _borders(self) -> Borders:
        return Borders(self._space, self.curves, self._cuts)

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
