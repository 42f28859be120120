"""The colours, dashes and markers that all figures and pages share.

The colours are Okabe and Ito's, which colour-blind readers can tell apart. No meaning rests on colour alone: each
also has its own dash, width or shape, so that it survives grey print.
"""

from itertools import cycle
from typing import Any, NamedTuple

BLACK, GREY, BLUE, SKY, ORANGE = "#111111", "#777777", "#0072B2", "#56B4E9", "#E69F00"
VERMILION, GREEN, PURPLE, YELLOW = "#D55E00", "#009E73", "#CC79A7", "#F0E442"
# For further multiples of a period, and for curves that must be dark to show on shading: from Paul Tol's sets for
# the same readers.
WINE, OLIVE, INDIGO, BROWN = "#882255", "#999933", "#332288", "#997700"

COLUMN, TWO_COLUMNS = 86 / 25.4, 178 / 25.4  # inches: the widths of a journal's figures
NAME_TEXT, TICK_TEXT, SMALL_TEXT = 9.0, 8.0, 7.0  # points; journals ask for 7 or more at the printed size
MARK_LAYER = 4.5  # special points lie above all else that has an entry in a legend
PRINT = 0.75  # the widths and sizes below are those of the page, which is larger than a figure


class Stroke(NamedTuple):
    """`dashes` are the lengths on and off, in line widths; none is a solid line."""

    label: str
    colour: str
    width: float
    dashes: tuple[float, ...] = ()

    @property
    def line(self) -> dict[str, Any]:
        """The keywords of Matplotlib's `plot`."""
        style = (0, self.dashes) if self.dashes else "-"
        return {"label": self.label, "color": self.colour, "linewidth": PRINT * self.width, "linestyle": style}


class Mark(NamedTuple):
    shape: str | tuple[int, int, int]  # in Matplotlib
    symbol: str  # in Plotly
    colour: str
    size: float = 6.5


class Shade(NamedTuple):
    colour: str
    hatch: str


DASHED, DOTTED, DASH_DOT = (4.0, 2.5), (1.0, 1.8), (6.0, 1.8, 1.0, 1.8)

STROKES = {
    ("equilibria", True): Stroke("stable equilibrium", BLACK, 2.0),
    ("equilibria", False): Stroke("unstable equilibrium", BLACK, 1.1, DASHED),
    ("equilibria", None): Stroke("equilibrium, undecided", GREY, 1.4, DOTTED),
    ("cycles", True): Stroke("stable cycle", BLUE, 1.4),
    ("cycles", False): Stroke("unstable cycle", VERMILION, 1.2, DASH_DOT),
    ("cycles", None): Stroke("cycle, undecided", PURPLE, 1.8, DOTTED),
}
_MULTIPLES = (BLUE, WINE, GREEN, ORANGE, SKY, OLIVE, INDIGO, PURPLE)
TRAJECTORY = Stroke("trajectory", GREEN, 0.6)
LOOP_SPAN = Stroke("_the span of a loop", GREY, 0.7)  # the underscore keeps it out of the legend
ENDS: dict[str, dict[str, Any]] = {
    reason: {"label": label, "marker": shape, "markersize": 3.5, "color": GREY, "mew": 0.8, "linestyle": "none"}
    for reason, label, shape in (
        ("given up", "followed no further", "x"),
        ("left_box", "leaves the bounds", "|"),
        ("left_domain", "equations undefined", "+"),
    )
}

BANDS: dict[str, dict[str, Any]] = {
    label: {"label": name, "facecolor": colour + "26", "edgecolor": colour + "80", "hatch": hatch, "linewidth": 0}
    for label, name, colour, hatch in (
        ("chaos", "chaos", OLIVE, "...."),
        ("a torus", "torus", PURPLE, "////"),
        ("an invariant circle", "invariant circle", PURPLE, "////"),
    )
}

_MARKS = {
    "fold": Mark("o", "circle", ORANGE),
    "branch": Mark("s", "square", GREEN, 6.0),
    "hopf": Mark("D", "diamond", VERMILION, 5.8),
    "corner": Mark("d", "diamond-tall", GREY),
    "cycle_fold": Mark("^", "triangle-up", ORANGE, 7.0),
    "period_doubling": Mark("v", "triangle-down", SKY, 7.0),
    "torus": Mark("p", "pentagon", PURPLE, 7.0),
    "cycle_branch": Mark("P", "cross", GREEN, 7.0),
    "homoclinic": Mark("*", "star", YELLOW, 10.0),
    "cusp": Mark("^", "triangle-up", ORANGE, 7.5),
    "bogdanov_takens": Mark("s", "square", SKY),
    "generalized_hopf": Mark("D", "diamond", YELLOW, 6.0),
    "zero_hopf": Mark("p", "pentagon", PURPLE, 7.5),
    "double_hopf": Mark("*", "star", GREEN, 10.0),
    "heteroclinic": Mark("X", "x", YELLOW, 8.0),
    "saddle_node_loop": Mark("o", "circle", SKY, 7.0),
    "neutral_saddle": Mark("d", "diamond-tall", SKY, 7.0),
    "belyakov": Mark("P", "cross", SKY, 7.5),
    "cycle_cusp": Mark("v", "triangle-down", ORANGE, 7.5),
    "resonance_1_1": Mark("<", "triangle-left", "white", 7.5),
    "resonance_1_2": Mark(">", "triangle-right", PURPLE, 7.5),
    "resonance_1_3": Mark((3, 1, 0), "star-triangle-up", PURPLE, 10.0),
    "resonance_1_4": Mark((4, 1, 0), "star-diamond", PURPLE, 10.0),
    "fold_flip": Mark((4, 1, 45), "star-square", ORANGE, 10.0),
    "generalized_doubling": Mark((6, 1, 0), "hexagram", YELLOW, 9.0),
    "chenciner": Mark("8", "octagon", GREEN, 7.0),
    "maximum": Mark("h", "hexagon", SKY, 7.0),
    "minimum": Mark("H", "hexagon2", YELLOW, 7.0),
}
# The loops that share the kind "homoclinic" with the saddle's, by their labels.
_LOOP_MARKS = {"SNIC": Mark((6, 1, 0), "hexagram", SKY, 10.0), "Het": _MARKS["heteroclinic"]}

_CURVES = {
    "fold": Stroke("fold", BLACK, 1.8),
    "branch": Stroke("branch point", GREEN, 1.8, DASH_DOT),
    "hopf": Stroke("Hopf, undecided", VERMILION, 1.8, DOTTED),
    "cycle_fold": Stroke("fold of cycles", BLUE, 1.4, (9.0, 2.0)),
    "period_doubling": Stroke("period doubling", WINE, 1.6, (2.0, 1.2)),
    "torus": Stroke("torus", BROWN, 1.8, (5.0, 1.4, 1.0, 1.4, 1.0, 1.4)),
    "cycle_branch": Stroke("branch point of cycles", GREEN, 1.3, (2.5, 3.0)),
    "homoclinic": Stroke("homoclinic", INDIGO, 3.2, (5.0, 0.5)),
    "heteroclinic": Stroke("heteroclinic", WINE, 3.2, (3.0, 0.5, 0.8, 0.5)),
}
_HOPF_CURVES = {-1: Stroke("supercritical Hopf", VERMILION, 2.6), 1: Stroke("subcritical Hopf", VERMILION, 1.8, DASHED)}

THIN = 0.95  # of a curve that bounds no region

HATCHING = "#b4b4b4"
UNKNOWN_SHADE = Shade("#ffffff", "")
# Pale, so that curves stand out. The first three differ in lightness, and all the later ones in their hatching.
SHADES = [
    Shade(colour, hatch)
    for colour, hatch in zip(
        cycle(("#fbf6d5", "#b9daf0", "#e9b58e", "#cdeadf", "#ecd3e2", "#e0e0e0", "#f7dfa8")),
        ("", "", "", *"./\\-x|+" * 3),
    )
]


def multiple_stroke(multiple: int, rank: int, stable: bool, *, relative: bool, last: bool) -> Stroke:
    """Stable orbits show by their colour the `rank` of their multiple among those drawn, and longer ones are thinner.

    A `relative` multiple counts the periods of the cycle that was doubled. The `last` is the greatest that is drawn.
    """
    if not stable:
        return Stroke("unstable doubled cycle" if relative else "unstable orbit", GREY, 0.8, DASH_DOT)
    if rank > len(_MULTIPLES) or (rank == len(_MULTIPLES) and not last):
        return Stroke("stable, longer periods", BLACK, 0.8)
    label = f"stable, period {'×' * relative}{multiple}"
    colour = (*_MULTIPLES, BLACK)[rank]
    return Stroke(label, colour, max(1.0, 1.9 - 0.5 * relative - 0.15 * rank))


def curve_stroke(kind: str, l1_sign: float, idle: bool, name: str = "") -> Stroke:
    """An `idle` curve is one of solutions that are unstable on both sides. It bounds no region, and is drawn thin."""
    stroke = _CURVES.get(kind, Stroke(kind, GREY, 1.4))
    stroke = _HOPF_CURVES.get(int(l1_sign), stroke) if kind == "hopf" else stroke._replace(label=name or stroke.label)
    if idle:
        dashes = tuple(length * stroke.width / THIN for length in stroke.dashes)
        return Stroke(f"{stroke.label} (unstable)", stroke.colour, THIN, dashes)
    return stroke


def mark_of(kind: str, label: str = "") -> Mark:
    return _LOOP_MARKS.get(label) or _MARKS.get(kind, Mark("h", "hexagon", GREY))


def series(index: int, label: str, width: float = 1.4) -> Stroke:
    """Return one of twelve strokes, for lines that have no meaning of their own."""
    colour = (BLUE, VERMILION, BLACK, GREEN, PURPLE, ORANGE)[index % 6]
    return Stroke(label, colour, width, ((), DASHED, DASH_DOT, DOTTED)[index % 4])
