"""What a special point is called, alike in tables, figures and pages."""

from typing import NamedTuple

from continuation.engine.kinds import KINDS
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.model.model import Model


class Term(NamedTuple):
    label: str
    name: str

    def __str__(self) -> str:
        return f"{self.label}: {self.name}"


# One kind of point ends every branch of cycles whose period diverges, but the literature names each loop apart.
_LOOPS = {
    "saddle-node loop": Term("SNIC", "saddle-node on an invariant circle"),
    "heteroclinic loop": Term(*KINDS[Kind.HETEROCLINIC][:2]),
}
_OF_MAPS = {
    Kind.TORUS: "Neimark-Sacker",
    Kind.CYCLE_FOLD: "fold of orbits",
    Kind.CYCLE_BRANCH: "branch point of orbits",
}


def term_of(point: SpecialPoint) -> Term:
    if point.kind == Kind.HOMOCLINIC and point.character in _LOOPS:
        return _LOOPS[point.character]
    return Term(KINDS[point.kind].label, kind_name(point.kind, point.model))


def kind_name(kind: Kind, model: Model) -> str:
    return _OF_MAPS[kind] if model.discrete and kind in _OF_MAPS else KINDS[kind].name
