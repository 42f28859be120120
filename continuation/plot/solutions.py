"""The figures of equilibria, cycles and trajectories at one value of the parameters."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.equilibria.equilibrium import Equilibrium
from continuation.model.model import Model
from continuation.model.quantities import quantity
from continuation.plot import choices
from continuation.plot.canvas import finish, name_axes, one_axes, panels, say_empty
from continuation.plot.choices import Names
from continuation.plot.layout import spread
from continuation.plot.names import math_name
from continuation.plot.orbits import Orbit, profile, sampled
from continuation.plot.portraits import Solution, completed, draw_portrait
from continuation.plot.spectra import draw_eigenvalues, draw_multipliers
from continuation.plot.style import BLUE, series

_VIEWS = {Equilibrium: choices.EQUILIBRIUM_VIEWS, Cycle: choices.CYCLE_VIEWS}


def plot_solution(solution: Solution, state: Names = None, *, view: str | None = None, **options: Any) -> Any:
    """Draw one solution. Its phase portrait also shows the other equilibria and cycles of one or two states."""
    model = solution.model
    views = next((views for kind, views in _VIEWS.items() if isinstance(solution, kind)), choices.TRAJECTORY_VIEWS)
    choices.check_view(view := view or views[0], views)
    shown: list[Solution] = [solution]
    if view == "phase" and len(model.states) <= 2 and not model._parsed.timed:
        shown = completed(model, shown)
    return plot_solutions(model, shown, state, view=view, **options)


def plot_solutions(
    model: Model,
    solutions: Sequence[Solution],
    state: Names = None,
    *,
    view: str,
    ax: Any = None,
    log: Names = None,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """Draw solutions of one model together. Return the axes, or the figure if it has several panels."""
    states, logged = choices.check_solution_choices(model, choices.CYCLE_VIEWS, view, state, log)
    if view == "response" and (cycles := [solution for solution in solutions if isinstance(solution, Cycle)]):
        from continuation.plot.responses import plot_responses

        responses = [cycle.phase_response() for cycle in [cycle for cycle in cycles if cycle.stable] or cycles]
        return plot_responses(responses, states or None, ax=ax, legend=legend, title=title)
    if view == "response":
        say_empty((axes := [one_axes(ax)])[0], "No cycles were found")
    elif view == "phase":
        states = states or list(model.states[:3])
        if len(states) == 1 and not model.delays:
            states += [name for name in model.states if name not in states][:1]
        axes = [one_axes(ax, solid=len(states) == 3 and (ax is None or bool(state) or ax.name == "3d"))]
        draw_portrait(axes[0], model, solutions, states[: 3 if axes[0].name == "3d" else 2], logged)
    elif view == "spectrum":
        axes = _draw_spectra(ax, solutions)
    else:
        (orbit,) = solutions
        assert not isinstance(orbit, Equilibrium)
        axes = _draw_course(ax, orbit, states or spread(model.states, choices.MOST_PANELS), logged)
    return finish(axes, legend, title)


def _draw_spectra(ax: Any, solutions: Sequence[Solution]) -> list[Axes]:
    equilibria = [solution for solution in solutions if isinstance(solution, Equilibrium)]
    cycles = [solution for solution in solutions if isinstance(solution, Cycle)]
    if any(solution.model.discrete for solution in solutions):
        draw_multipliers(only := one_axes(ax), [*equilibria, *cycles])
        return [only]
    axes = panels(ax, 1 + bool(equilibria and cycles), shared=False)
    if equilibria or not cycles:
        draw_eigenvalues(axes[0], equilibria)
    if cycles:
        draw_multipliers(axes[-1], cycles, len(equilibria))
    return axes


def courses(orbit: Orbit, names: Sequence[str], times: Array) -> Array:
    """Return one row for each state, definition or formula."""
    model = orbit.model
    if set(names) <= set(model.states):
        return sampled(orbit, names, times)
    if isinstance(orbit, Cycle):
        return np.array([orbit._along(quantity(model, name), times) for name in names])
    return orbit._sampled(names, times)


def _draw_course(ax: Any, orbit: Orbit, states: Sequence[str], log: Collection[str]) -> list[Axes]:
    """Give each state a panel, since their units differ; on one axes of the user's, draw them together."""
    times = profile(orbit, 2000)
    together = isinstance(ax, Axes) and len(states) > 1
    axes = [one_axes(ax)] if together else panels(ax, len(states))
    for index, (name, values) in enumerate(zip(states, courses(orbit, states, times))):
        if together:
            ax.plot(times, values, **series(index, math_name(name)).line)
        else:
            dots = {"marker": ".", "linewidth": 0.5} if orbit.model.discrete else {"linewidth": 1.2}
            axes[index].plot(times, values, color=BLUE, **dots)  # type: ignore[arg-type]
            name_axes(axes[index], ["t", name], log)
    if together:
        name_axes(ax, ["t", ""], [""] * bool(log))
    if np.ptp(times):
        axes[0].set_xlim(times[0], times[-1])
    return axes
