"""What a special point is called, alike in tables, figures and pages."""

from typing import NamedTuple

from continuation.engine.kinds import KINDS
from continuation.engine.outcomes import Kind, SpecialPoint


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
    label, name = KINDS[point.kind][:2]
    return Term(label, _OF_MAPS.get(point.kind, name) if point.model.discrete else name)
