"""Draw phase portraits: with nullclines and the flow where the model is planar, and otherwise as a projection."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram.find_cycles import CycleSet, find_cycles
from continuation.diagram.held import is_iterated
from continuation.dynamics.manifolds import Manifolds, manifolds_among
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import EquilibriumSet, find_equilibria
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.plot.canvas import finish_solid, in_solid, name_axes, say_empty
from continuation.plot.choices import Names, check_view
from continuation.plot.layout import padded
from continuation.plot.names import math_name
from continuation.plot.orbits import lag_name, profile, projected, sampled
from continuation.plot.style import BLACK, BLUE, DASHED, DOTTED, GREEN, GREY, ORANGE, PURPLE, STROKES, Stroke
from continuation.simulation.trajectory import Trajectory
from continuation.space.state_space import StateSpace

Solution = Equilibrium | Cycle | Trajectory

# The shape tells a node from a focus, and the filling tells which ways the flow goes.
_SADDLE = {"mfc": BLACK, "fillstyle": "left", "markerfacecoloralt": "white"}
_EQUILIBRIA: dict[str, dict[str, Any]] = {
    "stable node": {"marker": "o", "mfc": BLACK},
    "stable focus": {"marker": "D", "mfc": BLACK, "markersize": 4.5},
    "unstable node": {"marker": "o", "mfc": "white"},
    "unstable focus": {"marker": "D", "mfc": "white", "markersize": 4.5},
    "saddle": {"marker": "o", **_SADDLE},
    "saddle-focus": {"marker": "D", "markersize": 4.5, **_SADDLE},
}
_FLOW = "#c4c4c4"
_SEPARATRICES = {
    True: Stroke("stable manifold", BLACK, 1.3),
    False: Stroke("unstable manifold", PURPLE, 1.3, (3.0, 1.0)),
}
_TURNS = 3  # of a separatrix that are drawn
_MOST_SADDLES = 30  # whose separatrices are drawn


class _Arm(Trajectory):
    """A trajectory that is drawn as part of a manifold. Time runs backwards on a stable one."""


def _arms(found: Manifolds) -> list[Solution]:
    return [
        _Arm(**{part.name: getattr(arm, part.name) for part in fields(arm)}) for arm in (*found.stable, *found.unstable)
    ]


def plot_manifolds(found: Manifolds, state: Names, **options: Any) -> Any:
    model = found.saddle.model
    return plot_portrait(model, [] if is_planar(model) else _arms(found), state, view="phase", **options)


def plot_portrait(model: Model, solutions: Sequence[Solution], state: Names, *, view: str, **options: Any) -> Any:
    """Draw these solutions. A phase portrait also shows the model's other equilibria and cycles."""
    from continuation.plot.solutions import plot_solutions

    check_view(view, ("phase", "spectrum"))
    model = in_the_long_run(model, {})
    return plot_solutions(
        model, completed(model, solutions) if view == "phase" else solutions, state, view=view, **options
    )


def completed(model: Model, solutions: Sequence[Solution]) -> list[Solution]:
    """Add what is missing from the portrait. Cycles are searched for only in the plane, where that is quick."""
    shown = list(solutions)
    if not isinstance(solutions, EquilibriumSet) and not model._parsed.timed:
        shown = [*find_equilibria(model), *shown]
    if not isinstance(solutions, CycleSet) and is_planar(model):
        shown += find_cycles(model)
    return shown


def is_planar(model: Model) -> bool:
    """Whether it is a smooth flow with two states, apart from those that conserved totals determine."""
    return not (model.delays or model.events or is_iterated(model)) and StateSpace(model).size == 2


def draw_portrait(
    ax: Any, model: Model, solutions: Sequence[Solution], states: Sequence[str], log: Collection[str]
) -> None:
    """One state is drawn against its past if there is a delay, against t if forced, and else against its rate."""
    if len(states) == 1 and not model.delays:
        (_draw_courses if model._parsed.timed else _draw_line)(ax, model, solutions, states[0], log)
        return
    names = [*states, *states][: max(2, len(states))]
    equilibria = [solution for solution in solutions if isinstance(solution, Equilibrium)]
    saddles = [found for found in equilibria if found.type == "saddle"][:_MOST_SADDLES]
    if planar := bool(saddles) and is_planar(model):
        solutions = [*solutions, *(arm for saddle in saddles for arm in _arms(manifolds_among(saddle, equilibria)))]
    logged, drawn = [name in log for name in names], [np.empty((len(names), 0))]
    for solution in solutions:
        if isinstance(solution, Equilibrium):
            places = np.array([[solution.state[name]] for name in names])
        else:
            places = projected(solution, states, profile(solution, 3000))
        if isinstance(solution, _Arm) and planar:
            places = _first_turns(places)
        ax.plot(*(in_solid(list(places), logged) if len(names) == 3 else places), **_look(solution))
        drawn += [places] * (not isinstance(solution, _Arm))  # which may run far beyond all else
    name_axes(ax, names, () if len(names) == 3 else log)
    if len(names) == 3:
        finish_solid(ax, logged)
    elif len(states) == 1:
        ax.set_ylabel(lag_name(model, states[0]))
    elif len(model.states) == 2 and not is_iterated(model):
        window = [_window(model, name, values, name in log) for name, values in zip(names, np.hstack(drawn))]
        _draw_field(ax, model, names, window, logged)
        ax.set(xlim=padded(window[0], logged[0]), ylim=padded(window[1], logged[1]))
        return
    if not solutions:
        say_empty(ax, "No solutions were found")


def _first_turns(places: Array) -> Array:
    """An arm that winds slowly on to a focus or a cycle would black out what it winds on to."""
    steps = np.diff(places[:2], axis=1)
    angles = np.unwrap(np.arctan2(*(steps / (np.ptp(places[:2], axis=1, keepdims=True) + 1e-300))))
    return places[:, : 1 + np.count_nonzero(np.maximum.accumulate(np.abs(angles - angles[:1])) < _TURNS * 2 * np.pi)]


def _look(solution: Solution) -> dict[str, Any]:
    if isinstance(solution, Equilibrium):
        look = {"label": solution.type, "linestyle": "none", "color": BLACK, "markersize": 5.5, "mew": 0.8, "zorder": 4}
        return look | _EQUILIBRIA.get(solution.type, {"marker": "o", "mfc": GREY})
    if isinstance(solution, Cycle) and solution.model.discrete:
        stroke = STROKES["cycles", solution.stable]
        look = {"label": stroke.label, "color": stroke.colour, "mfc": stroke.colour if solution.stable else "white"}
        return look | {"linestyle": "none", "marker": "^", "markersize": 4, "zorder": 3}
    if isinstance(solution, Cycle):
        return STROKES["cycles", solution.stable].line | {"linewidth": 1.4, "zorder": 3}
    if isinstance(solution, _Arm):
        return _SEPARATRICES[solution.duration < 0].line | {"zorder": 2.5}
    start = {"marker": "s", "markevery": [0], "markersize": 4, "zorder": 3}
    return Stroke("trajectory, from the square", BLUE, 0.9).line | start


def _window(model: Model, state: str, values: Array, logarithmic: bool) -> tuple[float, float]:
    """Return the part of the state's bounds around these values. A box is often far larger than what is in it."""
    low, high = model.bounds[state]
    values = values[np.isfinite(values) & ((values > 0) | (not logarithmic))]
    if logarithmic:
        return (values.min() / 3, values.max() * 3) if len(values) else (1e-3, 1.0)
    size = np.abs(values).max(initial=0.0)
    if not len(values) or np.ptp(values) <= 1e-6 * size:  # one point gives no scale but its own size
        reach = 3 * (max(size, abs(model.initial.get(state, 0.0))) or (high - low if high - low < np.inf else 1.0))
        centre = float(np.clip(0.0, low, high))
        return max(low, centre - reach), min(high, centre + reach)
    margin = 0.35 * np.ptp(values)
    return min(values.min(), max(low, values.min() - margin)), max(values.max(), min(high, values.max() + margin))


def _rates(model: Model, states: Array) -> Array:
    """Return the rates at each row of `states`, held constant through any delays."""
    return model._field.steady.rates(states, np.array(list(model.parameters.values()), dtype=float))


def _draw_field(
    ax: Axes, model: Model, names: Sequence[str], window: Sequence[tuple[float, float]], logged: Sequence[bool]
) -> None:
    order = [model.states.index(name) for name in names]
    # The grid reaches just past the window, so that a nullcline along a wall is found.
    x, y = ((np.geomspace if log else np.linspace)(*padded(ends, log, 0.004), 301) for ends, log in zip(window, logged))
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    rates = np.ma.masked_invalid(_rates(model, grid[..., order].reshape(-1, 2)).reshape(grid.shape)[..., order])
    for k, (name, colour, dashes) in enumerate(zip(names, (ORANGE, GREEN), (DASHED, DOTTED))):
        stroke = Stroke(f"{math_name(name)} nullcline", colour, 1.5 + 0.4 * k, dashes)
        for line in contour_generator(x, y, rates[..., k], line_type="Separate").lines(0.0):
            # A rate also changes sign across a pole, where it is large on the contour and not small.
            vertices = np.asarray(line)
            residual = np.abs(_rates(model, vertices[:, order])[:, order[k]])
            vertices[~(residual <= np.ma.median(np.abs(rates[..., k])))] = np.nan
            ax.plot(*vertices.T, **stroke.line)
    if not model.delays and not any(logged):
        ax.streamplot(
            x, y, rates[..., 0], rates[..., 1], color=_FLOW, linewidth=0.45, density=0.8, arrowsize=0.6, zorder=1
        )


def _draw_courses(ax: Axes, model: Model, solutions: Sequence[Solution], state: str, log: Collection[str]) -> None:
    for orbit in (solution for solution in solutions if not isinstance(solution, Equilibrium)):
        times = profile(orbit, 1000)
        ax.plot(times, *sampled(orbit, [state], times), **_look(orbit))
    name_axes(ax, ["t", state], log)


def _draw_line(ax: Axes, model: Model, solutions: Sequence[Solution], state: str, log: Collection[str]) -> None:
    visited = [[s.state[state]] if isinstance(s, Equilibrium) else s[state] for s in solutions]
    window = _window(model, state, np.concatenate([[], *visited]), state in log)
    values = (np.geomspace if state in log else np.linspace)(*window, 600)
    ax.plot(values, _rates(model, values[:, None])[:, 0], color=ORANGE, linewidth=1.2, label="rate")
    ax.axhline(0.0, color=GREY, linewidth=0.6)
    for solution, places in zip(solutions, visited):
        ax.plot(places, np.zeros(len(places)), **_look(solution))
    name_axes(ax, [state], log)
    name = math_name(state)
    ax.set_ylabel(f"change of {name} in one step" if model.discrete else f"d{name}/d$t$")
