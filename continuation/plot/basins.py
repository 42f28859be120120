"""The figure of basins: each start shaded by its fate, under the attractors."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array

from continuation.cycles.cycle import Cycle
from continuation.diagram.basins import Basins
from continuation.equilibria.equilibrium import Equilibrium
from continuation.plot.canvas import finish, name_axes, one_axes
from continuation.plot.layout import padded
from continuation.plot.names import math_name
from continuation.plot.orbits import profile, sampled
from continuation.plot.style import BLACK, COLUMN, SMALL_TEXT
from continuation.report.summary.basins import fate_of, percent

# They differ in lightness too, and each attractor is drawn with its number.
_COLOURS = "#f7e3a1", "#6fb3dd", "#dd9566", "#a8dcc6", "#c98bb0", "#c9e4f5", "#b5ad55", "#5fae92"
_OTHERS = {
    Basins.ESCAPED: "#d0d0d0",
    Basins.CHAOTIC: "#6b5b95",
    Basins.UNDECIDED: "#4a4a4a",
    Basins.OUTSIDE: "#ffffff",
    Basins.NOT_RUN: "#ffffff",
}
_MOST_LISTED = 8  # attractors in the legend


def plot_basins(basins: Basins, ax: Any, legend: bool, title: str | None) -> Any:
    names, edges = list(basins._edges), list(basins._edges.values())
    ax = one_axes(ax, size=(COLUMN, 2.8 if len(names) == 2 else 0.9))
    colours = dict(zip(range(len(basins.attractors)), cycle(_COLOURS))) | _OTHERS
    least = min(colours)
    palette = to_rgba_array([colours[label] for label in range(least, len(basins.attractors))])
    cells = palette[np.atleast_2d(basins.labels) - least]
    ax.pcolormesh(edges[0], edges[1] if len(names) == 2 else [-1, 1], cells, rasterized=True)
    for label, colour in colours.items():
        if label < _MOST_LISTED and (share := basins._share(label)) and label > Basins.OUTSIDE:
            words = f"{label + 1}: " * (label >= 0) + f"{fate_of(basins, label)}, {percent(share)}"
            words += f"\n{_place(basins.attractors[label], names)}" if label >= 0 else ""
            ax.fill([], [], facecolor=colour, edgecolor=BLACK, label=words)
    name_axes(ax, names, basins._log)
    limits = [padded((ends[0], ends[-1]), name in basins._log, 0.02) for name, ends in zip(names, edges)]
    for number, attractor in enumerate(basins.attractors, 1):
        _draw_attractor(ax, attractor, number, names, colours[number - 1])
    ax.set(xlim=limits[0], ylim=limits[1] if len(names) == 2 else (-1, 1))
    if len(names) == 1:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
    return finish([ax], legend, f"{title or 'Basins'} (partial)" if basins.partial else title)


def _place(attractor: Equilibrium | Cycle, names: list[str]) -> str:
    """It may lie outside the picture."""
    if isinstance(attractor, Cycle):
        return f"period {attractor.period:.4g}"
    return ", ".join(f"{math_name(name)} = {attractor.state[name]:.3g}" for name in names)


def _draw_attractor(ax: Any, attractor: Equilibrium | Cycle, number: int, names: list[str], colour: str) -> None:
    """Where there are further states it is a projection, which may lie over another's basin. So it has its colour."""
    if isinstance(attractor, Cycle) and attractor.multiple:  # only its states at the phase of the starts belong here
        places = sampled(attractor, names, np.linspace(0, attractor.period, attractor.multiple, endpoint=False))
    elif isinstance(attractor, Cycle):
        places = sampled(attractor, names, profile(attractor, 1000))
    else:
        places = np.array([[attractor.state[name]] for name in names])
    x, y = places if len(names) == 2 else (places[0], np.zeros(places.shape[1]))
    if isinstance(attractor, Cycle) and not attractor.multiple:
        ax.plot(x, y, color=BLACK, linewidth=1.2)
        x, y = x[[np.argmax(y)]], y[[np.argmax(y)]]
    ring = {"boxstyle": "circle,pad=0.2", "facecolor": colour, "edgecolor": BLACK, "linewidth": 1.0}
    for place in zip(x, y):
        ax.annotate(str(number), place, ha="center", va="center", fontsize=SMALL_TEXT, bbox=ring, zorder=5)
