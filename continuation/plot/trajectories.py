"""Choose the figure of a trajectory."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from continuation.plot.canvas import finish, finish_solid, in_solid, name_axes, one_axes
from continuation.plot.choices import Names
from continuation.plot.cobwebs import draw_cobweb
from continuation.plot.names import math_name
from continuation.plot.orbits import lag_name, profile
from continuation.plot.solutions import plot_solution
from continuation.plot.style import BLUE, Stroke
from continuation.plot.trajectory_choices import check_trajectory_choices
from continuation.simulation.trajectory import Trajectory


def plot_trajectory(
    orbit: Trajectory,
    state: Names = None,
    *,
    view: str | None = None,
    ax: Any = None,
    log: Names = None,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """A phase portrait shows the flow and the equilibria too, if its axes are states and the model has such a flow."""
    model, view = orbit.model, view or "time"
    names, logged = check_trajectory_choices(model, view, state, log)
    has_flow = not (model._parsed.timed or model.discrete or model.events) and set(names) <= {*model.states}
    if view == "time" or (view == "phase" and has_flow):
        return plot_solution(orbit, state, view=view, ax=ax, log=log, legend=legend, title=title)
    if view == "cobweb":
        draw_cobweb(ax := one_axes(ax), orbit, logged)
    else:
        names = names or list(model.states[:3])
        ax = one_axes(ax, solid=len(names) == 3 and (ax is None or bool(state) or ax.name == "3d"))
        _draw_path(ax, orbit, names[: 3 if ax.name == "3d" else 2], logged)
    return finish([ax], legend, title)


def _draw_path(ax: Any, orbit: Trajectory, names: Sequence[str], log: Collection[str]) -> None:
    """One quantity is drawn against its next value, against its value a delay earlier, or else against the time."""
    model, times = orbit.model, profile(orbit, 3000)
    places, logged = orbit._sampled(names, times), [name in log for name in names]
    if len(names) > 1:
        name_axes(ax, names, () if len(names) == 3 else log)
    elif model.discrete or model.delays:
        lag = -1.0 if model.discrete else max(model.delays)
        kept = (times - lag >= 0) & (times - lag <= orbit.duration)
        places = np.vstack([places[:, kept], orbit._sampled(names, times[kept] - lag)])
        name_axes(ax, [*names, *names], log)
        ax.set_ylabel(f"next {math_name(names[0])}" if model.discrete else lag_name(model, names[0]))
    else:
        places = np.vstack([times, places])
        name_axes(ax, ["t", *names], log)
    look = Stroke("trajectory, from the square", BLUE, 0.9).line | {"marker": "s", "markevery": [0], "markersize": 4}
    if model.discrete:
        look = {"color": BLUE, "linestyle": "none", "marker": ".", "markersize": 6 if len(times) <= 300 else 1.5}
    ax.plot(*(in_solid(list(places), logged) if len(names) == 3 else places), **look)
    if len(names) == 3:
        finish_solid(ax, logged)
