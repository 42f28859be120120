"""The figure of a screen: a bar for each parameter, shaded by what is stable."""

from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from continuation.arrays import Array
from continuation.plot.canvas import finish, one_axes, say_empty
from continuation.plot.names import math_name
from continuation.plot.style import BLACK, COLUMN, GREY, PRINT, TWO_COLUMNS, Shade, mark_of
from continuation.sweeps.changes import FOLD, Behaviour, behaviours
from continuation.sweeps.screen import Screen

_SHADES = {
    "steady": Shade("#e8e8e8", ""),
    "oscillation": Shade("#6fb3dd", ""),
    "bistable": Shade("#f3c766", "////"),
    "bistable, with oscillation": Shade("#6fb3dd", "////"),
    "extinction": Shade("#9a9a9a", "xxxx"),
    "oscillation, with extinction": Shade("#6fb3dd", "xxxx"),
    "extinction from some starts": Shade("#f3c766", "xxxx"),
    "leaves the box": Shade("#ffffff", "\\\\"),
    "nothing stable found": Shade("#ffffff", "...."),
}
_SHORT_NAME = 24  # letters, beside which a column still has room for the bars
_ROW, _BAR = 0.17, 0.74  # inches; the share of that which is filled


def plot_screen(screen: Screen, ax: Any, legend: bool, title: str | None) -> Any:
    names, reach = screen._ranked, screen.factor
    width = COLUMN if all(len(_row_name(screen, name)) <= _SHORT_NAME for name in names) else TWO_COLUMNS
    ax = one_axes(ax, size=(width, min(40.0, max(1.6, 0.6 + _ROW * len(names)))))
    bars = [(row, behaviour) for row, name in enumerate(names) for behaviour in behaviours(screen[name])]
    for label, shade in _SHADES.items():
        if chosen := [(row, behaviour) for row, behaviour in bars if _label(behaviour) == label]:
            low, high = np.sort([_factors(screen, names[row], [b.low, b.high]) for row, b in chosen]).T
            look = {"color": shade.colour, "hatch": shade.hatch, "edgecolor": "#555555", "linewidth": 0}
            ax.barh([row for row, _ in chosen], high - low, _BAR, left=low, label=label, **look)
    if folds := [change for change in screen.changes if change.kind == FOLD]:
        places, mark = [_factors(screen, fold.parameter, [fold.value])[0] for fold in folds], mark_of("fold")
        rows = [names.index(fold.parameter) for fold in folds]
        ax.plot(places, rows, "o", color=BLACK, mfc=mark.colour, markersize=PRINT * mark.size, label="fold")
    ax.axvline(1.0, color=BLACK, linewidth=1.0)
    ax.set(xscale="log", xlim=(1 / reach, reach), ylim=(max(1, len(names)) - 0.4, -0.6))
    ax.set_yticks(range(len(names)), [_row_name(screen, name) for name in names])
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_color(GREY)
    ax.set_xlabel("factor from the present value")
    ax.xaxis.set_major_locator(FixedLocator(_ticks(reach)))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}"))
    if not names:
        say_empty(ax, "No parameter was explored")
    return finish([ax], legend, f"{title or 'Screen'} (partial)" if screen.partial else title)


def _label(behaviour: Behaviour) -> str:
    if not behaviour.attractors:
        return "leaves the box" if behaviour.leaves else "nothing stable found"
    if behaviour.absent and behaviour.attractors > 1:
        return "extinction from some starts"
    if behaviour.absent:
        return "oscillation, with extinction" if behaviour.oscillates else "extinction"
    if behaviour.attractors > 1:
        return "bistable, with oscillation" if behaviour.oscillates else "bistable"
    return "oscillation" if behaviour.oscillates else "steady"


def _reference(screen: Screen, name: str) -> float:
    return screen.model.parameters[name] or screen[name].range[1] / screen.factor


def _factors(screen: Screen, name: str, values: list[float]) -> Array:
    return np.maximum(np.array(values) / _reference(screen, name), 1 / screen.factor)


def _row_name(screen: Screen, name: str) -> str:
    """A parameter at zero has no factor, so its row says what stands for 1."""
    notes = [f"now 0; 1 is {_reference(screen, name):g}"] * (not screen.model.parameters[name])
    notes += ["partial"] * screen[name].partial
    return math_name(name) + f" ({'; '.join(notes)})" * bool(notes)


def _ticks(reach: float) -> list[float]:
    if reach > 100:
        above = 10.0 ** np.arange(0, np.log10(reach) + 0.01, np.ceil(np.log10(reach) / 3))
    else:
        above = np.array([x for x in (1, 3, 10, 30, 100) if x <= reach] if reach >= 10 else [1, reach])
    return sorted({*above.tolist(), *(1 / above).tolist()})
