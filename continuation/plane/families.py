"""Choose the family that follows a kind of curve."""

from importlib import import_module
from typing import cast

from continuation.curves.family import Family
from continuation.engine.kinds import OF_CYCLES
from continuation.engine.outcomes import Kind
from continuation.model.model import Model


def family_of(model: Model, kind: Kind) -> Family:
    if model.discrete:
        package = "curves.maps"
    elif kind in (Kind.HOMOCLINIC, Kind.HETEROCLINIC):
        package = "connections"
    else:
        package = "curves.cycles" if kind in OF_CYCLES else "curves.equilibria"
    return cast(Family, import_module(f"continuation.{package}.family"))
