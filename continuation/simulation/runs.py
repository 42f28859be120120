"""Short runs without a duration, for finding attractors."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from continuation.arrays import Array
from continuation.model.field import VectorField
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator

_FOREVER = 1e100
_LARGEST_CHECKED = 300  # states; the check of rest takes dense factorisations


class Outcome(StrEnum):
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


def run_steps(
    field: VectorField,
    parameters: Array,
    state: Array,
    *,
    steps: int,
    scale: Array | float,
    tolerance: float = 1e-6,
    backward: bool = False,
) -> Run:
    """Take at most `steps` steps from `state`, which is also the constant history of a delay equation.

    The run ends early at rest, within about 100 * tolerance * scale of an equilibrium, or beyond 1e6 * scale.
    The method has order 8, so a smooth cycle takes only 10 to 30 steps.
    """
    if backward:
        if field.delay_count:
            raise ValueError("A delay equation cannot be run backward.")
        field = _reversed(field)
    integrator = Integrator(field, parameters, state, tolerance=tolerance, rows=steps, dense=False)
    integrator.work[layout.SCALE] = scale
    integrator.clock["quiet_needed"] = 6
    outcome = None
    while outcome is None:
        status = integrator.advance(_FOREVER)
        if status not in (layout.QUIET, layout.ARRIVED):
            outcome = {layout.FULL: Outcome.BUDGET, layout.ESCAPED: Outcome.DIVERGED}.get(status, Outcome.FAILED)
        elif _has_settled(field, parameters, integrator.states[-1], integrator.work[layout.SCALE], tolerance):
            outcome = Outcome.AT_REST
        elif status == layout.ARRIVED:
            outcome = Outcome.STALLED
        else:
            integrator.clock["quiet_needed"] *= 2
    sign = -1.0 if backward else 1.0
    return Run(sign * integrator.times, integrator.states.copy(), sign * integrator.rates, outcome)


def _reversed(field: VectorField) -> VectorField:
    equations = field.equations
    return field.cached(
        "reversed", lambda: VectorField(replace(equations, rates=tuple(map(field.graph.neg, equations.rates))))
    )


def _has_settled(field: VectorField, parameters: Array, state: Array, scale: Array, tolerance: float) -> bool:
    """Whether a state that hardly moves is near an equilibrium that does not repel, and not just drifting slowly.

    A delay equation has by then been quiet for twice its longest delay, which stands in for its spectrum. But
    no delay can stabilise an odd number of unstable roots. For a large system, being quiet has to do.
    """
    if field.size > _LARGEST_CHECKED:
        return True
    rates, jacobian = field.steady.linearisation()(state, parameters)
    present = (state != 0) | (rates != 0)
    scale = np.maximum(scale, np.abs(state))[present]
    rates, jacobian = rates[present] / scale, jacobian[present][:, present] * scale / scale[:, None]
    if not present.any() or not np.isfinite(jacobian).all():
        return not rates.any()
    rounding = 1e-13 * np.abs(jacobian).max()
    # Least squares, since a conservation law makes the Jacobian singular.
    offset = np.linalg.lstsq(jacobian, rates, rcond=1e-14)[0]
    if np.abs(offset).max() > 100 * tolerance or np.abs(jacobian @ offset - rates).max() > rounding:
        return False
    unstable = np.count_nonzero(np.linalg.eigvals(jacobian).real > rounding)
    return bool(unstable % 2 == 0 if field.delay_count else unstable == 0)
