"""Short runs without a duration, for finding attractors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.model.field import VectorField
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator

_FOREVER = 1e100
_FIRST_STAGE, _SHORTEST_STAGE = 60, 30  # steps
_LARGEST_CHECKED = 300  # states; the check of rest takes dense factorisations


class Outcome(StrEnum):
    UNDER_WAY = "under_way"
    BUDGET = "budget"  # still moving after all the steps
    AT_REST = "at_rest"  # on an equilibrium that attracts, at least among the states that are not exactly zero
    STALLED = "stalled"  # on an equilibrium that repels, too close to leave it
    DIVERGED = "diverged"
    FAILED = "failed"


@dataclass(frozen=True)
class Run:
    """The start and each accepted step. `rates` is f itself, and the times of a backward run fall from 0."""

    times: Array
    states: Array
    rates: Array
    outcome: Outcome


def run_in_stages(
    field: VectorField,
    parameters: Array,
    state: Array,
    *,
    steps: int,
    scale: Array | float,
    tolerance: float = 1e-6,
    backward: bool = False,
) -> Iterator[Run]:
    """Take at most `steps` steps from `state`, which is also the constant history of a delay equation.

    Yields the run so far now and then, and last of all the finished one. It ends early at rest, within about
    100 * tolerance * scale of an equilibrium, or beyond 1e6 * scale. The method has order 8, so a smooth cycle takes
    only 10 to 30 steps.
    """
    if backward and field.delay_count:
        raise ValueError("A delay equation cannot be run backward.")
    followed = _reversed(field) if backward else field
    integrator = Integrator(followed, parameters, state, tolerance=tolerance, rows=steps, dense=False)
    sizes = integrator.work[layout.SCALE]
    sizes[:] = scale
    integrator.clock["quiet_needed"] = 6
    outcome = Outcome.UNDER_WAY
    while outcome == Outcome.UNDER_WAY:
        row = integrator.row
        status = integrator.advance(_FOREVER, max(_FIRST_STAGE - row, _SHORTEST_STAGE, row // 4))
        if status == layout.FULL:
            outcome = Outcome.BUDGET if integrator.full else outcome
        elif status not in (layout.QUIET, layout.ARRIVED):
            outcome = Outcome.DIVERGED if status == layout.ESCAPED else Outcome.FAILED
        elif _has_settled(field, parameters, integrator.states[-1], sizes, tolerance, backward):
            outcome = Outcome.AT_REST
        elif status == layout.ARRIVED:
            outcome = Outcome.STALLED
        else:
            integrator.clock["quiet_needed"] *= 2
            continue
        sign = -1.0 if backward else 1.0
        yield Run(sign * integrator.times, integrator.states.copy(), sign * integrator.rates, outcome)


def _reversed(field: VectorField) -> VectorField:
    equations = field.equations
    return field.cached(
        "reversed", lambda: VectorField(replace(equations, rates=tuple(map(field.graph.neg, equations.rates))))
    )


def _has_settled(
    field: VectorField, parameters: Array, state: Array, scale: Array, tolerance: float, backward: bool
) -> bool:
    """Whether a state that hardly moves is near an equilibrium that does not repel, and not just drifting slowly.

    A delay equation has by then been quiet for twice its longest delay, which stands in for its spectrum. But
    no delay can stabilise an odd number of unstable roots. For a large system, being quiet has to do.
    """
    if field.size > _LARGEST_CHECKED:
        return True
    rates, jacobian = field.steady.linearisation()(state, parameters)
    scale = np.maximum(scale, np.abs(state))
    rates, jacobian = rates / scale, jacobian * scale / scale[:, None]
    if np.count_nonzero(state) < len(state):
        present = (state != 0) | (rates != 0)
        rates, jacobian = rates[present], jacobian[present][:, present]
    if not len(rates) or not (rounding := 1e-13 * np.abs(jacobian).max()) < math.inf:
        return not rates.any()
    # Least squares, since a conservation law makes the Jacobian singular. NumPy's wrappers would take ten times longer.
    offset = lapack.dgelss(jacobian, rates, cond=1e-14)[1]
    if not (np.abs(offset).max() <= 100 * tolerance and np.abs(jacobian @ offset - rates).max() <= rounding):
        return False
    growth = lapack.dgeev(jacobian, compute_vl=0, compute_vr=0)[0]
    unstable = np.count_nonzero(growth < -rounding if backward else growth > rounding)
    return bool(unstable % 2 == 0 if field.delay_count else unstable == 0)
