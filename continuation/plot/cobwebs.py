"""Draw the orbit of a one-dimensional map as a cobweb."""

from collections.abc import Collection
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.model.model import Model
from continuation.plot.canvas import name_axes
from continuation.plot.names import math_name
from continuation.plot.style import BLACK, BLUE, DASHED, GREY, ORANGE, Stroke
from continuation.simulation.start import parameter_values
from continuation.simulation.trajectory import Trajectory

_MOST_ITERATES = 2000  # more would only fill the figure with ink
_SAMPLES = 1001
_JUMP = 20  # times the rises on both sides: a rise between two samples that is a jump or a pole


def draw_cobweb(ax: Any, orbit: Trajectory, log: Collection[str]) -> None:
    """Each iterate goes up or down to the map's graph, and across to the diagonal."""
    model, (state,) = orbit.model, orbit.model.states
    # The orbit itself may hold only some of the iterates.
    iterates = orbit.at(np.arange(min(orbit.duration, _MOST_ITERATES) + 1))[state]
    ends = _window(model, iterates, state in log)
    places = (np.geomspace if state in log else np.linspace)(*ends, _SAMPLES)
    ax.plot(*_graph(model, places), **Stroke("map", ORANGE, 1.8).line, zorder=3)
    ax.plot(ends, ends, **Stroke("diagonal", GREY, 1.0, DASHED).line)
    corners, shown = np.repeat(iterates, 2), len(iterates) - 1
    label = f"first {shown:,} iterates" if shown < orbit.duration else "orbit"
    stroke = Stroke(f"{label}, from the square", BLUE, 0.9 if shown <= 200 else 0.3)
    ax.plot(corners[:-1], corners[1:], **stroke.line, marker="s", markevery=[0], markersize=4)
    ax.plot(iterates[-1:], iterates[-1:], "o", color=BLACK, markersize=4, label="last iterate shown", zorder=4)
    name_axes(ax, [state, state], log)
    ax.set_ylabel(f"next {math_name(state)}")
    ax.set(xlim=ends, ylim=ends, box_aspect=1)


def _graph(model: Model, places: Array) -> tuple[Array, Array]:
    """Return the graph, broken where it jumps."""
    values = model._law.rates(places[:, None], parameter_values(model))[:, 0]
    values[~np.isfinite(values)] = np.nan
    rises = np.diff(values)
    around = np.pad(rises, 1, mode="edge")
    steep = np.abs(rises) > _JUMP * np.maximum(np.abs(around[:-2]), np.abs(around[2:]))
    pole = (rises * around[:-2] < 0) & (rises * around[2:] < 0)
    breaks = np.flatnonzero(steep | pole) + 1
    return np.insert(places, breaks, np.nan), np.insert(values, breaks, np.nan)


def _window(model: Model, iterates: Array, logarithmic: bool) -> tuple[float, float]:
    """Return a range round the iterates, which stays within the bounds and above zero if they do."""
    if logarithmic:
        positive = iterates[iterates > 0]
        return (positive.min() / 3, positive.max() * 3) if len(positive) else (1e-3, 1.0)
    (low, high), least, greatest = model.bounds[model.states[0]], iterates.min(), iterates.max()
    low = max(low, 0.0) if least >= 0 else low
    margin = 0.3 * ((greatest - least) or abs(greatest) or 1.0)
    return min(least, max(low, least - margin)), max(greatest, min(high, greatest + margin))
