"""Trace one branch at a time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles import branches, limits
from continuation.cycles.chart import Chart
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.forced.system import cycles_in
from continuation.cycles.recurrence import recurrences, whole_periods
from continuation.diagram.branch import Branch
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock, Path, follow_both_ways
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import equilibria_at, starts_for
from continuation.equilibria.search.seeds import space_tested
from continuation.equilibria.switch import system_at
from continuation.errors import ComputationError, ModelError
from continuation.maps.orbit import MapOrbit
from continuation.maps.switch import branch_through
from continuation.model.arguments import checked_model, checked_name, checked_ranges
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.simulation.trajectory import Trajectory
from continuation.space.forced_space import space_of
from continuation.space.scales import typical_sizes


@np.errstate(all="ignore")
def trace_equilibria(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    start: Equilibrium | SpecialPoint | Mapping[str, float] | None = None,
) -> Branch:
    """Follow one branch of equilibria both ways, from the equilibrium nearest `start` or else `model.initial`.

    An Equilibrium or a SpecialPoint as `start` brings its own parameter values.
    """
    if not isinstance(start, Equilibrium | SpecialPoint | Mapping | None):
        raise ModelError(f"start must map states to values, or be an equilibrium or a special point, not {start!r}.")
    if isinstance(start, Equilibrium | SpecialPoint):
        model = model.with_parameters(start.parameters)
        model = model if model._formulas.texts else model.with_initial(start.state)  # a formula sets the totals
    model = in_the_long_run(checked_model(model), checked_ranges(model, {checked_name(parameter): range}))
    model._field  # noqa: B018  (refuses a forced model, which has no equilibria)
    space = space_tested(model, {parameter: range})
    near = space.reduce(start.state) if isinstance(start, Equilibrium | SpecialPoint) else space.start
    if isinstance(start, Mapping):
        given = {name: x for name, x in model.with_initial(start).initial.items() if name in start}
        near = space.reduce(space.named(near, space.parameters[list(space.free)]) | given)
    ((low, high),) = space.ranges.values()
    corrector, own = Corrector(space), float(np.clip(space.parameters[space.free[0]], low, high))
    for value in [own, *sorted([low, high, *space.axes[0].slices()], key=lambda v: abs(v - own))]:
        found, _ = equilibria_at(corrector, value, near[None])
        if not len(found) or np.abs((found[0, :-1] - near) / space.guess).max() > 1e-3:
            found, _ = equilibria_at(corrector, value, np.vstack([near, starts_for(space, 60)]))
        window = Window(space, typical_sizes(space, np.vstack([found[:, :-1], near])))
        for seed in found[np.argsort(np.linalg.norm((found[:, :-1] - near) / window.sizes, axis=1))]:
            system = system_at(window, seed)
            if (point := system.start(seed)) is not None:
                return _branch(window, follow_both_ways(system, point, Clock()))
    raise ComputationError(f"No equilibrium to start from was found in the box for {parameter} in [{low:g}, {high:g}].")


@np.errstate(all="ignore")
def trace_cycles(
    start: SpecialPoint | Cycle | Trajectory,
    range: tuple[float, float],
    *,
    parameter: str | None = None,
    intervals: int | None = None,
    degree: int | None = None,
) -> Branch:
    """Follow one branch of cycles.

    Args:
        start: a Hopf point; a period doubling or a branch point of cycles, for the branch that is born there; any
            other cycle, or a periodic orbit of a map; or a trajectory that has settled on a cycle.
        parameter: the one to vary. A special point or a cycle brings its own; a trajectory needs it.
        intervals, degree: fix the size of the mesh, whose points still move. By default it grows as needed.
    """
    choice = MeshChoice.given(intervals, degree)
    special, solution = (start, start.solution) if isinstance(start, SpecialPoint) else (None, start)
    at_hopf = special is not None and special.omega
    if isinstance(start, MapOrbit):
        return _orbits_through(start, parameter, range, choice)
    if isinstance(solution, Cycle | Trajectory | Equilibrium) and (solution.model.discrete or solution.model.events):
        raise ModelError(
            "Single branches of cycles are followed for differential equations without events, and from a periodic "
            "orbit of a map. Use explore."
        )
    if not (isinstance(solution, Cycle | Trajectory) or (isinstance(solution, Equilibrium) and at_hopf)):
        raise ModelError(f"No cycles start from {start!r}. Give a Hopf point, a cycle or a trajectory.")
    own = solution._system.window.parameter if isinstance(solution, Cycle) else special.parameter if special else None
    if not (parameter := parameter or (None if hasattr(solution, "_held") else own)):
        raise ModelError("Say which parameter to vary along the cycles, as in parameter='K'.")
    if reason := limits.refusal(len(solution.model.states), intervals, choice.degree):
        raise ModelError(reason)
    window, value = _window_around(solution, parameter, range)

    if isinstance(solution, Equilibrium):
        assert special is not None
        hopf = special if parameter == own else replace(special, parameter=parameter, value=value, coefficients={})
        return _branch(window, branches.from_hopf(window, hopf, choice, Clock()))
    if isinstance(solution, Trajectory):
        seed = _settled_cycle(window, choice, solution, value)
    elif special is None or special.kind == Kind.TORUS or parameter != own:
        seed = same_cycle(window, choice, solution, value)
    else:
        old, point = solution._system, replace(solution._point, special=special)
        system = cycles_in(
            Chart(window, old.chart.pinned, old.chart.logged, old.chart.wide),
            choice if intervals or degree else old.choice,
        )
        if special.kind != Kind.CYCLE_FOLD:
            if (path := branches.from_bifurcation(system, point, Clock())) is None:
                raise ComputationError(f"Could not switch branches at {start!r}.")
            return _branch(window, path)
        # At a fold no cycle can be found with the parameter held, so start a little way along the branch.
        beside = system.correct(point.u + 1e-3 * point.tangent, point.tangent, point)
        seed = None if beside is None else (system, beside)
    if seed is None:
        raise ComputationError("No cycle was found near the start. Has the trajectory had time to settle on one?")
    return _branch(window, follow_both_ways(*seed, Clock()))


def _orbits_through(orbit: MapOrbit, parameter: str | None, range: tuple[float, float], choice: MeshChoice) -> Branch:
    if choice != MeshChoice():
        raise ModelError("The orbit of a map has no mesh. Leave out intervals and degree.")
    if not (parameter := parameter or (None if hasattr(orbit, "_held") else orbit._system.window.parameter)):
        raise ModelError("Say which parameter to vary along the orbits, as in parameter='r'.")
    window, value = _window_around(orbit, parameter, range)
    if (path := branch_through(window, orbit.values[:-1, window.space.kept], value)) is None:
        raise ComputationError("No orbit was found near the start. At a fold or a doubling, start beside it.")
    return _branch(window, path)


def _window_around(
    solution: Equilibrium | Cycle | Trajectory, parameter: str, range: tuple[float, float]
) -> tuple[Window, float]:
    """Return the window, scaled by this solution, and the parameter's value there."""
    known = solution._system.window.space if isinstance(solution, Cycle) else getattr(solution, "_space", None)
    space = (known.around if known else space_of)(solution.model, {checked_name(parameter): range})
    if isinstance(solution, Equilibrium):
        sizes = space.reduce(solution.state)
    else:
        magnitudes = np.abs(solution.values[:, space.kept])
        # What is left of a state that dies away is no measure of its size.
        sizes = np.maximum(magnitudes[len(magnitudes) // 2 :].max(axis=0), 0.1 * magnitudes.max(axis=0))
    window, value = Window(space, typical_sizes(space, sizes[None])), float(space.parameters[space.free[0]])
    if not window.low <= value <= window.high:
        raise ModelError(
            f"The start, at {window.place(value)}, is outside the range {window.low:g} to {window.high:g}."
        )
    return window, value


def _branch(window: Window, path: Path[Any]) -> Branch:
    atlas, branch = Atlas(window, Clock()), Branch(path)
    atlas.paths[branch.kind].append(path)
    atlas.share_all()
    return branch


def _settled_cycle(window: Window, choice: MeshChoice, trajectory: Trajectory, value: float) -> branches.Seed | None:
    times, states = trajectory.times[-20_000:], trajectory.values[-20_000:, window.space.kept]
    if len(times) < 10:
        return None
    seed, rates = None, np.gradient(states, times, axis=0)
    loops = recurrences(times, states, rates)
    if forcing := window.space.forcing:
        loops = whole_periods(times, states, rates, forcing.period(window.space.parameters)[0])
    for found in loops:
        mesh = found.mesh(choice.degree, choice.intervals)
        seed = branches.seed_from(window, choice, mesh, found.states, found.period, value) or seed
        if seed is not None and (seed[1].signs()[3:] < 0).all():
            break
    return seed


def same_cycle(window: Window, choice: MeshChoice, cycle: Cycle, value: float) -> branches.Seed | None:
    old = cycle._mesh
    mesh = type(old)(old.edges, choice.degree, old.stiff and not choice.intervals).spread(
        np.ones(old.intervals), choice.intervals or old.intervals
    )

    def states(times: Array) -> Array:
        return cycle(times * cycle.period)[:, window.space.kept]

    return branches.seed_from(window, choice, mesh, states, cycle.period, value)
