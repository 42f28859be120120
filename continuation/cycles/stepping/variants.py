"""Choose the kernels with which the compiled loop follows a branch: plain, with kinks, or forced."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.collocation import knots, newton, profile
from continuation.cycles import assessment, crossings, floquet, kinks
from continuation.cycles.discretised import Discretised
from continuation.cycles.forced import kernels as forced
from continuation.cycles.forced.attempts import forced_attempt
from continuation.cycles.forced.meshes import jump_times
from continuation.cycles.forced.solver import ForcedCollocation
from continuation.cycles.orbit import Orbit
from continuation.cycles.solver import Collocation
from continuation.cycles.stepping import signatures as at
from continuation.cycles.stepping.attempts import plain_attempt
from continuation.cycles.stepping.kinked import kinked_attempt
from continuation.cycles.stepping.records import Formulas
from continuation.cycles.stepping.split_tangent import split_tangent
from continuation.engine.system import Point
from continuation.model.tapes.evaluate import evaluate_rows

_NOTHING = np.empty(0)
_ALWAYS = {
    at.CORRECT: newton.correct,
    at.STABILITY: floquet.stability,
    at.ASSESS: assessment.assess,
    at.CARRY: profile.carry,
}
_KERNELS: dict[str, dict[int, Any]] = {
    "plain": {at.ATTEMPT: plain_attempt},
    "kinked": {at.ATTEMPT: kinked_attempt, at.FIT: knots.move_edges, at.CROSSINGS: crossings.crossings},
    "forced": {at.ATTEMPT: forced_attempt, at.FORCED: forced.forced_stability, at.EVALUATE: evaluate_rows},
}
_KERNELS["forced with jumps"] = _KERNELS["forced"] | {at.FIT: knots.move_edges}


class Variant(NamedTuple):
    """The name of a set of kernels, the knots of the first point, and the last entries of a `records.Branch`."""

    name: str
    knots: Array = _NOTHING
    multiple: int = 0
    formulas: Formulas = (np.empty((0, 4), np.uint32), _NOTHING, np.empty(0, np.uint32), 0)
    variation: Array = _NOTHING


@cache
def addresses(name: str, with_split: bool) -> tuple[int, ...]:
    kernels = _KERNELS[name] | _ALWAYS | ({at.SPLIT: split_tangent} if with_split else {})
    found = {place: at.address_for(place, kernel) for place, kernel in kernels.items()}
    return tuple(found.get(place, 0) for place in at.PLACES)


def collocation_of(system: Discretised) -> Collocation | None:
    """Return the solver whose arrays the compiled loop uses, or None if that loop cannot follow these equations."""
    solver, space = system.solver, system.window.space
    if isinstance(solver, ForcedCollocation):
        if solver.forcing.moves or space.switches is not None:
            return None
        solver = solver.inner
    # Calls into Python are slow, and an interrupt or a deadline would have to wait for a whole batch of them.
    if not isinstance(solver, Collocation) or space.field.rates.calls_python:
        return None
    return None if space.switches is not None and kinks.has_jumps(system.chart) else solver


def variant_at(system: Discretised, point: Point[Orbit]) -> Variant:
    space, mesh = system.window.space, point.detail.grid.mesh
    if forcing := space.forcing:
        multiple, tape = system.multiple(point) or 1, forcing.period_tape
        formulas = tape.code, tape.registers(space.parameters[:-1]), tape.outputs, space.free[0]
        jumps = jump_times(system.window, multiple, point.u[-1])
        return Variant("forced with jumps" if len(jumps) else "forced", jumps, multiple, formulas, forcing.moved)
    if margins := space.switches and kinks.compiled_margins(system.chart):
        times = crossings.crossings(margins, point.u, mesh.rule.powers, mesh.rule.places, mesh.edges)
        return Variant("kinked", times, formulas=margins)
    return Variant("plain")
