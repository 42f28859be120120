"""The whole diagram in one call."""

import math
from collections.abc import Callable
from numbers import Integral

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.diagram import remarks
from continuation.diagram.diagram import Diagram
from continuation.diagram.exploration import Exploration
from continuation.diagram.iterated.forced import ForcedExploration, first_states
from continuation.diagram.iterated.maps import MapExploration
from continuation.diagram.precompile import compiling_ahead, work_of_a_diagram
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock
from continuation.engine.lookahead import Lookahead
from continuation.engine.window import Window
from continuation.equilibria.search.seeds import sliced_seeds, space_tested
from continuation.errors import ModelError
from continuation.jit.locks import working_time
from continuation.model.arguments import MOST_EFFORT, checked_model, checked_name, checked_ranges, checked_search
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.space.accumulators import accumulators, without
from continuation.space.forced_space import ForcedSpace
from continuation.space.scales import typical_sizes
from continuation.space.state_space import StateSpace

_ONLY_CYCLES = "Leave out cycles=False, or hold the time with model.at_time(...) or --time."


def explore(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    cycles: bool = True,
    doublings: int = 3,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Diagram:
    """Return every branch of equilibria and cycles in the model's box as `parameter` varies over `range`.

    Inputs that settle are taken at their final values. A periodic forcing gives cycles whose periods are multiples
    of its own, and a map gives its fixed points and periodic orbits. A `BoundaryProblem` gives the solutions that
    stay in its box.

    Args:
        cycles: False leaves out the cycles.
        doublings: how many period doublings of each cascade to find. The first costs no branch, so 0 finds it too.
        effort: multiplies the budgets of the interval proof and of the search by simulation.
        time_limit: in seconds. When it runs out, or on Ctrl-C, the diagram so far is returned, marked `partial`.
        progress: is called with a short description as each stage begins.
    """
    effort, time_limit = checked_search(effort, time_limit, progress)
    if not (isinstance(doublings, Integral) and doublings >= 0):
        raise ModelError(f"doublings must be a whole number from 0 up, not {doublings!r}.")
    doublings = int(doublings)
    clock = Clock(working_time() + (time_limit or math.inf))
    settings = {"cycles": bool(cycles), "doublings": doublings, "effort": effort, "time_limit": time_limit}
    if isinstance(model, BoundaryProblem):
        from continuation.boundary.space import ProblemSpace, usable_range
        from continuation.diagram.problem_exploration import ProblemExploration

        with np.errstate(all="ignore"), compiling_ahead(*work_of_a_diagram(model)):
            ranges = {parameter: usable_range(model, checked_name(parameter), range)}
            problem, report = ProblemSpace(model, ranges), progress or (lambda stage: None)
            diagram: Diagram = ProblemExploration(problem, clock, min(effort, MOST_EFFORT), report).diagram()
        diagram.settings = settings
        return diagram
    with np.errstate(all="ignore"):
        late = in_the_long_run(checked_model(model), checked_ranges(model, {checked_name(parameter): range}))
    with np.errstate(all="ignore"), compiling_ahead(*work_of_a_diagram(late, cycles)):
        space = space_tested(late, {parameter: range})
        if aside := accumulators(space):
            space = space_tested(without(late, aside), space.ranges)
        diagram = explore_space(space, clock, cycles, max(doublings, 1), effort, progress, explain=True)
    diagram._remarks = [*remarks.on_time(model, space), *remarks.set_aside(aside), *diagram._remarks]
    diagram.settings = settings
    return diagram


def explore_space(
    space: StateSpace,
    clock: Clock,
    cycles: bool,
    doublings: int,
    effort: float = 1.0,
    progress: Callable[[str], None] | None = None,
    seeds: Array | None = None,
    explain: bool = False,
) -> Diagram:
    """`seeds` are those of `sliced_seeds`, if the caller has them. `explain` asks for the audit's long runs."""
    report, found = progress or (lambda stage: None), [np.empty((0, space.size + 1))]

    def search() -> None:
        report("Searching for equilibria")
        if isinstance(space, ForcedSpace):
            found.append(sliced_seeds(space.frozen(), clock))
            responses.append(first_states(space, clock))
        else:
            found.append(sliced_seeds(space, clock) if seeds is None else seeds)

    responses: list[Array] = []
    if space.forcing and (reason := limits.refusal(len(space.model.states)) or _ONLY_CYCLES * (not cycles)):
        raise ModelError(f"Every solution of a forced model is a cycle. {reason}")
    kind = ForcedExploration if space.forcing else MapExploration if space.model.discrete else Exploration
    effort = min(effort, MOST_EFFORT)
    with compiling_ahead(*work_of_a_diagram(space.model, cycles)), Lookahead(clock) as ahead:
        clock.run([search])
        states = responses[0] if responses else found[-1][:, :-1]
        atlas = Atlas(Window(space, typical_sizes(space, states), effort, seen=states), clock, ahead)
        exploration = kind(atlas, found[-1], cycles, doublings, report, explain)
        clock.run(exploration.stages())
    return exploration.diagram()
