"""What branches, diagrams, curves and planes have in common."""

from collections.abc import Sequence
from typing import Any

from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.errors import ModelError, suggestion
from continuation.exportable import Exportable
from continuation.model.model import Model


def of_kind(points: Sequence[SpecialPoint], kind: str) -> tuple[SpecialPoint, ...]:
    kinds = [str(known) for known in Kind]
    if kind not in kinds:
        raise ModelError(
            f"'{kind}' is not a kind of point.{suggestion(str(kind), kinds)} The kinds are: {', '.join(kinds)}."
        )
    return tuple(point for point in points if point.kind == kind)


class WithPoints(Exportable):
    def find(self: Any, kind: str) -> tuple[SpecialPoint, ...]:
        return of_kind(self.special_points, kind)


class InOneParameter(WithPoints):
    _window: Window

    @property
    def model(self) -> Model:
        return self._window.space.model

    @property
    def parameter(self) -> str:
        return self._window.parameter

    @property
    def range(self) -> tuple[float, float]:
        return self._window.low, self._window.high
