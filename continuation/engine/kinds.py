"""What is known of each kind of special point. A new kind is a member of `Kind` and a row here."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from continuation.engine.outcomes import Kind


class KindInfo(NamedTuple):
    label: str  # in figures; MatCont's, where it has one
    name: str  # in prose
    found_on: Literal["equilibria", "cycles", "connections", "curves", "request"]  # the last are no bifurcations
    curves: tuple[Kind, ...] = ()  # of other kinds, that can pass through such a point
    born: Kind | None = None  # the curve of cycles that starts there


KINDS: Mapping[Kind, KindInfo] = {
    Kind.FOLD: KindInfo("LP", "fold", "equilibria"),
    Kind.BRANCH: KindInfo("BP", "branch point", "equilibria", (Kind.FOLD,)),
    Kind.HOPF: KindInfo("H", "Hopf", "equilibria"),
    Kind.CORNER: KindInfo("C", "corner", "equilibria"),
    Kind.CYCLE_FOLD: KindInfo("LPC", "fold of cycles", "cycles"),
    Kind.PERIOD_DOUBLING: KindInfo("PD", "period doubling", "cycles"),
    Kind.TORUS: KindInfo("NS", "torus", "cycles"),
    Kind.CYCLE_BRANCH: KindInfo("BPC", "branch point of cycles", "cycles"),
    Kind.HOMOCLINIC: KindInfo("HC", "homoclinic", "cycles"),
    Kind.CUSP: KindInfo("CP", "cusp", "curves", (Kind.FOLD,)),
    Kind.BOGDANOV_TAKENS: KindInfo(
        "BT", "Bogdanov-Takens", "curves", (Kind.HOPF, Kind.FOLD, Kind.BRANCH), Kind.HOMOCLINIC
    ),
    Kind.GENERALIZED_HOPF: KindInfo("GH", "generalized Hopf", "curves", (Kind.HOPF,), Kind.CYCLE_FOLD),
    Kind.ZERO_HOPF: KindInfo("ZH", "zero-Hopf", "curves", (Kind.HOPF, Kind.FOLD, Kind.BRANCH), Kind.TORUS),
    Kind.DOUBLE_HOPF: KindInfo("HH", "double Hopf", "curves", (Kind.HOPF,), Kind.TORUS),
    Kind.HETEROCLINIC: KindInfo("Het", "heteroclinic", "connections"),
    Kind.SADDLE_NODE_LOOP: KindInfo("SNL", "saddle-node loop", "curves", (Kind.HOMOCLINIC, Kind.FOLD)),
    Kind.NEUTRAL_SADDLE: KindInfo("NSL", "neutral saddle loop", "curves", (Kind.HOMOCLINIC, Kind.CYCLE_FOLD)),
    Kind.BELYAKOV: KindInfo("Bel", "Belyakov", "curves", (Kind.HOMOCLINIC,)),
    Kind.CYCLE_CUSP: KindInfo("CPC", "cusp of cycles", "curves", (Kind.CYCLE_FOLD,)),
    Kind.RESONANCE_1_1: KindInfo("R1", "1:1 resonance", "curves", (Kind.TORUS, Kind.CYCLE_FOLD)),
    Kind.RESONANCE_1_2: KindInfo("R2", "1:2 resonance", "curves", (Kind.TORUS, Kind.PERIOD_DOUBLING)),
    Kind.RESONANCE_1_3: KindInfo("R3", "1:3 resonance", "curves", (Kind.TORUS,)),
    Kind.RESONANCE_1_4: KindInfo("R4", "1:4 resonance", "curves", (Kind.TORUS,)),
    Kind.FOLD_FLIP: KindInfo("LPPD", "fold-flip", "curves", (Kind.PERIOD_DOUBLING, Kind.CYCLE_FOLD, Kind.TORUS)),
    Kind.GENERALIZED_DOUBLING: KindInfo(
        "GPD", "generalized period doubling", "curves", (Kind.PERIOD_DOUBLING,), Kind.CYCLE_FOLD
    ),
    Kind.CHENCINER: KindInfo("CH", "Chenciner", "curves", (Kind.TORUS,)),
    Kind.MAXIMUM: KindInfo("max", "maximum", "request"),
    Kind.MINIMUM: KindInfo("min", "minimum", "request"),
}
OF_EQUILIBRIA, OF_CYCLES = (tuple(k for k in KINDS if KINDS[k].found_on == on) for on in ("equilibria", "cycles"))


def curves_through(kind: Kind) -> tuple[Kind, ...]:
    """Return the kinds of curve that can pass through such a point, the most particular to it first."""
    info = KINDS[kind]
    if info.found_on == "request":
        return ()
    return tuple(filter(None, (info.born if info.found_on == "curves" else kind, *info.curves)))
