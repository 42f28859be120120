"""Look by simulation for equilibria and cycles that no known branch leads to."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles import limits
from continuation.cycles.network import CycleNetwork, seed_from
from continuation.cycles.recurrence import Recurrence, recurrences
from continuation.cycles.system import MeshChoice
from continuation.engine.follow import Clock, Path
from continuation.equilibria.problem import Problem
from continuation.equilibria.survey import slice_values
from continuation.simulation.runs import Run, run_steps

_SLICES = (0.5419, 0.2113, 0.8237, 0.3701, 0.6871, 0.0607, 0.9533)
_STEPS = 500


def survey_runs(problem: Problem, clock: Clock) -> list[tuple[float, Run]]:
    """Simulate from the initial values and from points of the box, across the range."""
    space, runs = problem.space, []
    own = space.parameters[space.free[0]]
    values = slice_values(problem.low, problem.high, _SLICES) + [own] * bool(problem.low <= own <= problem.high)
    for seed, value in enumerate(values):
        for start in [space.start, *space.samples(math.ceil(problem.effort) + seed % 2, seed)[seed % 2 :]]:
            if not clock.end():
                done = run(problem, value, start)
                # Too large for cycles, only the end of a run is of use.
                ending = Run(done.times[-1:], done.states[-1:].copy(), done.rates[-1:].copy(), done.outcome)
                runs.append((value, ending if limits.refusal(space.size) else done))
    return runs


def nearby_runs(problem: Problem, paths: Sequence[Path], values: Sequence[float]) -> Iterator[tuple[float, Run]]:
    """Simulate from beside the equilibria: away from unstable ones, and in the plane also back from stable ones."""
    planar = problem.space.size == 2 and not problem.space.field.delay_count
    for path in paths:
        along = np.array([point.u[-1] for point in path.points])
        for value in values:
            for index in np.flatnonzero((along[:-1] - value) * (along[1:] - value) < 0):
                before, after = path.points[index : index + 2]
                unstable, oscillates = (before.monitors[1:] > 0).sum(), before.detail[1:].any()
                if unstable >= 2 or (planar and oscillates and not unstable):
                    state = (
                        before.u[:-1] + (after.u - before.u)[:-1] * (value - before.u[-1]) / (after.u - before.u)[-1]
                    )
                    nudge = 0.02 * problem.scale(before.u)[:-1] * np.cos(np.arange(1.0, len(state) + 1) ** 2)
                    start = np.where(state + nudge < problem.space.low, state - nudge, state + nudge)
                    yield value, run(problem, value, start, backward=not unstable)


def run(problem: Problem, value: float, start: Array, *, backward: bool = False) -> Run:
    space = problem.space
    steps = int(_STEPS * math.sqrt(problem.effort) * (4 if space.field.delay_count else 1))
    steps = min(steps, max(100, 1_500_000 // space.size))  # a run keeps some 100 bytes for each state and step
    parameters = space.with_values(value)
    return run_steps(
        space.field, parameters, start, steps=steps, scale=problem.sizes, tolerance=1e-5, backward=backward
    )


def seed_cycles(network: CycleNetwork, value: float, run: Run) -> None:
    """Grow the network from the cycle that a run has settled on, if it is a new one."""
    problem, choice = network.problem, MeshChoice()
    if len(run.times) < 30 or not problem.space.contains(run.states[-len(run.times) // 10 :], problem.sizes).all():
        return
    backward = run.times[-1] < 0
    for found in recurrences(run.times, run.states, run.rates):
        if _looks_known(network, value, found, backward):
            return
        seed = seed_from(problem, choice, found.mesh(choice.degree), found.states, found.period, value)
        if seed is None:
            return
        # A chaotic run passes close to countless unstable cycles, which are not what it settles on.
        against = np.count_nonzero(seed[1].signs()[3:] != (1 if backward else -1))
        # A run within an invariant face can settle on a cycle that repels only across the face.
        settled = abs(seed[1].u[-2] - math.log(found.period)) < 1e-4
        if against <= settled * np.count_nonzero(seed[0].chart.pinned):
            network.grow_from_seed(seed)
            return


def _looks_known(network: CycleNetwork, value: float, found: Recurrence, backward: bool) -> bool:
    """A cheap first test: a known cycle of the same stability has about this period and these extremes."""
    space = network.problem.space
    extremes = found.extremes.ravel()
    swing = np.tile(np.ptp(found.extremes, axis=0) + 1e-3 * network.problem.sizes, 2)
    columns = np.append(space.kept, space.kept + len(space.model.states))
    for path in network.paths:
        for before, after in zip(path.points, path.points[1:]):
            gap = after.u[-1] - before.u[-1]
            if (
                gap
                and 0 <= (share := (value - before.u[-1]) / gap) <= 1
                and (max(before.monitors[3], after.monitors[3]) > 0) == backward
            ):
                outline = (1 - share) * before.detail.outline + share * after.detail.outline
                if (
                    abs(outline[-2] - math.log(found.period)) < 0.03
                    and (np.abs(outline[columns] - extremes) < 0.05 * swing).all()
                ):
                    return True
    return False
