"""Draw eigenvalues and Floquet multipliers in the complex plane."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.equilibria.equilibrium import Equilibrium
from continuation.plot.canvas import say_empty
from continuation.plot.labels import label_points
from continuation.plot.names import math_name
from continuation.plot.style import GREY, series
from continuation.report.summary.points import STABILITY_WORDS

_SHAPES = "osD^vP"
_FARTHEST = 3.0  # a larger multiplier is drawn at this modulus, with its value written beside it


def draw_eigenvalues(ax: Axes, equilibria: Sequence[Equilibrium]) -> None:
    """The unstable half-plane is shaded. Real parts that span decades get a symmetric logarithmic axis."""
    for index, equilibrium in enumerate(equilibria):
        state = ", ".join(f"{math_name(name)} = {value:.3g}" for name, value in list(equilibrium.state.items())[:3])
        _draw_roots(ax, equilibrium.eigenvalues, index, f"{STABILITY_WORDS[equilibrium.stable]} equilibrium\n{state}")
    moduli = np.abs(np.concatenate([[], *(equilibrium.eigenvalues for equilibrium in equilibria)]))
    moduli = moduli[moduli > 1e-9 * moduli.max(initial=0.0)]
    if len(moduli) and moduli.max() > 300 * moduli.min():
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(moduli.min())))
    ax.axvline(0.0, color=GREY, linewidth=0.8)
    ax.margins(0.12)
    low, high = ax.get_xlim()
    ax.axvspan(0.0, high, color=GREY, alpha=0.12, linewidth=0, zorder=0)
    ax.set_xlim(low, high)
    if not equilibria:
        say_empty(ax, "No equilibria were found")
    _name_plane(ax, "lambda")


def draw_multipliers(ax: Axes, cycles: Sequence[Cycle | Equilibrium], first: int = 0) -> None:
    """`first` is the number of marker styles that the figure has already used. An equilibrium is a map's."""
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    ax.set_facecolor((GREY, 0.12))
    ax.fill(circle.real, circle.imag, facecolor="white", edgecolor=GREY, linewidth=0.8, zorder=0)
    for index, cycle in enumerate(cycles, first):
        roots, name = cycle.multipliers if isinstance(cycle, Cycle) else cycle.eigenvalues, "fixed point"
        far = np.abs(roots) > _FARTHEST
        drawn = np.where(far, _FARTHEST * np.exp(1j * np.angle(roots)), roots)
        if isinstance(cycle, Cycle):
            name = f"cycle\nperiod {cycle.period:.5g}" + ", untrusted" * (not cycle.multipliers_trusted)
        _draw_roots(ax, drawn, index, f"{STABILITY_WORDS[cycle.stable]} {name}")
        label_points(ax, [(f"modulus {abs(root):.3g}", z.real, z.imag) for root, z in zip(roots[far], drawn[far])])
    ax.margins(0.12)
    ax.set_aspect("equal", adjustable="datalim")
    _name_plane(ax, "mu")


def _draw_roots(ax: Axes, roots: Array, index: int, label: str) -> None:
    look = {"marker": _SHAPES[index % len(_SHAPES)], "color": series(index, label).colour, "markeredgewidth": 1.0}
    ax.plot(roots.real, roots.imag, linestyle="none", markerfacecolor="none", label=label, **look)  # type: ignore[arg-type]


def _name_plane(ax: Axes, letter: str) -> None:
    ax.axhline(0.0, color=GREY, linewidth=0.4, zorder=1)
    ax.set_xlabel(f"Re {math_name(letter)}")
    ax.set_ylabel(f"Im {math_name(letter)}")
