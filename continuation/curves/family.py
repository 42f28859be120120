"""What a family of curves supplies, so that its paths become curves and their entries become points again."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from continuation.arrays import Array
from continuation.engine.follow import Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window

if TYPE_CHECKING:
    from continuation.curves.equilibria.switch import CurveSwitch
    from continuation.cycles.discretised import MeshChoice


class Entry(NamedTuple):
    """All that a curve, which may have come from a file, knows of one of its entries."""

    kind: Kind
    values: Array  # of both parameters
    state: Array  # all the model's states; along an orbit, their greatest values
    omega: float | None
    period: float | None
    orbit: Array | None


class Family(Protocol):
    """The module `family` of a package that follows curves."""

    def columns(self, path: Path[Any]) -> Mapping[str, Any]:
        """Return those of a Curve's `l1`, `omega`, `periods` and `orbits` that it has."""

    def point_at(self, window: Window, entry: Entry, axis: int) -> SpecialPoint:
        """Solve for an entry again, as a point of a branch along this axis."""

    def paths_from(
        self, curves: "CurveSwitch", point: SpecialPoint, kind: Kind, choice: "MeshChoice"
    ) -> Iterator[Path[Any] | None]:
        """Yield each attempt at a curve of this kind through the point. Raise ModelError if there can be none."""
