"""Draw families of cycles in three dimensions: the parameter and two states."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.equilibria.equilibrium import Equilibrium
from continuation.plot.branches import Labels
from continuation.plot.canvas import finish_solid, in_solid, name_axes, say_empty
from continuation.plot.labels import mark_points
from continuation.plot.layout import pieces
from continuation.plot.orbits import lag_name, profile, projected
from continuation.plot.style import STROKES

_ORBITS = 36  # in the whole figure


def draw_family(
    ax: Any, branches: Sequence[Branch], points: Labels, parameter: str, states: Sequence[str], log: Collection[str]
) -> None:
    """A model with one state is drawn against its own past."""
    names = [parameter, *states, *states][:3]
    logged = [name in log for name in names]
    families = [branch for branch in branches if branch.kind == "cycles"]
    for branch, part, stable in pieces([branch for branch in branches if branch.kind == "equilibria"]):
        ax.plot(*in_solid([branch[name][part] for name in names], logged), **STROKES["equilibria", stable].line)
    for branch in families:
        for index in _evenly(branch, states, max(6, _ORBITS // len(families))):
            cycle = branch.solution(index)
            assert isinstance(cycle, Cycle)
            orbit = projected(cycle, states, profile(cycle, 400))
            line = STROKES["cycles", cycle.stable].line | {"linewidth": 0.6}
            ax.plot(*in_solid([np.full(orbit.shape[1], cycle.parameters[parameter]), *orbit], logged), **line)
    resting = {p: {**p.parameters, **p.state} for p in points if isinstance(p.solution, Equilibrium)}
    places = {point: in_solid([np.array(at[name]) for name in names], logged) for point, at in resting.items()}
    mark_points(ax, {point: [np.array(place).tolist()] for point, place in places.items()})
    if not families:
        say_empty(ax, "No cycles were found")
    name_axes(ax, names, ())
    if len(states) == 1 and branches:
        ax.set_zlabel(lag_name(branches[0].model, states[0]))
    finish_solid(ax, logged)


def _evenly(branch: Branch, states: Sequence[str], count: int) -> list[int]:
    """Return entries spread evenly along the branch as it is drawn, leaving out its special points."""
    outline = np.array([ends[name] for name in states for ends in (branch.min, branch.max)])
    outline = outline / np.repeat(np.ptp(outline.reshape(len(states), -1), axis=1) + 1e-300, 2)[:, None]
    steps = np.diff(np.vstack([2 * branch[branch.parameter] / np.ptp(branch.range), outline]))
    along = np.append(0.0, np.linalg.norm(steps, axis=0).cumsum())
    plain = np.setdiff1d(np.arange(len(branch)), [index for index, _ in branch.marks])
    if not len(plain):
        return []
    return np.unique(plain[np.abs(along[plain] - np.linspace(0, along[-1], count)[:, None]).argmin(axis=1)]).tolist()
