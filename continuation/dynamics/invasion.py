"""The rates at which absent states grow when rare."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.dynamics.exponents import exponent_among
from continuation.dynamics.growth import (
    delayed_floquet_exponent,
    floquet_exponent,
    keeps_positive,
    product_exponent,
    rightmost_root,
)
from continuation.dynamics.surfaces import forcing_period
from continuation.engine.outcomes import SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import find_equilibria
from continuation.errors import ModelError
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, ZERO
from continuation.model.field import VectorField
from continuation.model.model import Model
from continuation.simulation.program import timed_linearisation
from continuation.simulation.start import parameter_values, set_parameters
from continuation.simulation.trajectory import Trajectory
from continuation.space.faces import largest_face

_TOLERANCE = 1e-8  # of the run along a trajectory


@dataclass(frozen=True)
class Invasion:
    """One group of absent states that can grow only together, such as juveniles and adults.

    Attributes:
        resident: the equilibrium, cycle or trajectory from which they are absent.
        rate, error: their exponential rate of growth while rare, per unit of time or iteration, and its error.
        invades: whether the rate is positive; None if it cannot be told from zero.
    """

    resident: Equilibrium | Cycle | Trajectory
    states: tuple[str, ...]
    rate: float
    error: float
    invades: bool | None


class Invasions(tuple[Invasion, ...]):
    """The invasions found.

    Attributes:
        proved: interval arithmetic showed that the box holds no boundary equilibrium but those here. That is tried
            only for a whole model, and never covers cycles.
    """

    proved: bool = False


@np.errstate(all="ignore")
def invasion_rates(of: Model | Equilibrium | Cycle | SpecialPoint | Trajectory) -> Invasions:
    """Return the invasion rate of each group of states absent from a solution, or from each equilibrium of a model.

    States are absent if they are zero and stay so. The groups are the irreducible blocks of the equations
    linearised in them. A rate is a block's rightmost root at an equilibrium and its greatest Floquet exponent on a
    cycle, which for x' = x g is the average of g. Persistence needs every boundary solution to be invaded.

    Along a trajectory it is their greatest Lyapunov exponent, after the first fifth. That serves any inputs and
    events, and chaos too.
    """
    given = of.solution if isinstance(of, SpecialPoint) else of
    if isinstance(given, Trajectory):
        return Invasions(_invasions_along(given))
    if not isinstance(given, Model | Equilibrium | Cycle):
        raise ModelError(f"Invasion rates need a model, an equilibrium, a cycle or a trajectory, not {of!r}.")
    if isinstance(given, Model) and (given._parsed.timed or given.events) and forcing_period(given):
        raise ModelError(
            "A forced model has no equilibria to invade. Give one of its cycles, or a trajectory from `simulate` "
            "that starts with the invaders at 0."
        )
    residents = find_equilibria(given) if isinstance(given, Model) else [given]
    result = Invasions(invasion for resident in residents for invasion in _invasions(resident))
    result.proved = getattr(residents, "proved", False)
    return result


def _acting_field(model: Model) -> VectorField:
    """The equations without the terms that a parameter of zero switches off, since they would hide a face."""
    law, e, changing = model._law, model._law.equations, set_parameters(model)
    off = tuple(
        x for (name, value), x in zip(model.parameters.items(), e.parameters) if not value and name not in changing
    )

    def build() -> VectorField:
        return VectorField(replace(e, rates=tuple(law.graph.substitute(e.rates, dict.fromkeys(off, ZERO)))))

    return law.cached(("acting", off), build)


def _invasions_along(resident: Trajectory) -> Iterator[Invasion]:
    model, field = resident.model, _acting_field(resident.model)
    if not (resident.complete and resident.duration > 0 and len(resident)):
        raise ModelError("Invasion rates need a trajectory that is complete, and runs forwards.")
    e, graph = field.equations, field.graph
    face: Array = np.abs(resident.values).max(axis=0) == 0
    laws = [*enumerate(e.rates)]
    laws += [(e.states.index(x), value) for event in e.events for x, value in event.assignments if x in e.states]
    with graph.lock:
        while True:
            absent = {row[i]: i for row in (e.states, *e.delayed) for i in np.flatnonzero(face).tolist()}
            laws = [(i, node) for i, node in laws if face[i]]
            at_zero = graph.substitute([node for _, node in laws], dict.fromkeys(absent, ZERO))
            if not (sources := [i for (i, _), value in zip(laws, at_zero) if value != ZERO]):
                break
            face[sources] = False
        links = np.zeros((len(face), len(face)), bool)
        slopes = gradients(graph, [node for _, node in laws], {x: {x: ONE} for x in absent})
        for (i, _), slope in zip(laws, slopes):
            for x, value in zip(slope, graph.substitute(list(slope.values()), dict.fromkeys(absent, ZERO))):
                links[i, absent[x]] |= value != ZERO
    labels = connected_components(links, connection="strong")[1]
    for label in dict.fromkeys(labels[face]):
        group = np.flatnonzero(labels == label).tolist()
        rate, error = exponent_among(model, group, resident.duration, _TOLERANCE)
        yield _invasion(resident, tuple(model.states[i] for i in group), rate, error)


def _invasion(
    resident: Equilibrium | Cycle | Trajectory, names: tuple[str, ...], rate: float, error: float
) -> Invasion:
    return Invasion(resident, names, rate, error, None if abs(rate) <= error else rate > 0)


def _invasions(resident: Equilibrium | Cycle) -> Iterator[Invasion]:
    model = resident.model
    profile = resident.values if isinstance(resident, Cycle) else np.array([list(resident.state.values())])
    field = _acting_field(model)
    absent = np.flatnonzero(largest_face(field, np.abs(profile).max(axis=0) == 0))
    if not len(absent):
        return
    lags, size = np.array([0.0, *model.delays]), len(model.states)

    def blocks(times: Array, share: float = 0.0) -> Array:
        """The Jacobian in the absent states as (times, lags, rows, columns), with the resident off by `share`."""
        states = resident(times[:, None] - lags) if isinstance(resident, Cycle) else np.tile(profile, (1, len(lags), 1))
        states = states * (1 + share * np.cos(1.3 * np.arange(size) ** 2))
        arguments = np.column_stack([states.reshape(len(states), -1), times])
        jacobian = timed_linearisation(field)(arguments, parameter_values(model))[1]
        return jacobian.reshape(len(states), size, len(lags), size)[:, absent][..., absent].transpose(0, 2, 1, 3)

    sampled = blocks(resident.times if isinstance(resident, Cycle) else np.zeros(1))
    if not np.isfinite(sampled).all():
        raise ModelError(f"The equations have no finite derivative at {resident!r}, so nothing has an invasion rate.")
    labels = connected_components(sampled.any(axis=(0, 1)), connection="strong")[1]
    for label in dict.fromkeys(labels):
        group = np.flatnonzero(labels == label)
        names, own = tuple(model.states[i] for i in absent[group]), (..., group[:, None], group)
        delayed = sampled[own][:, lags > 0].any()
        if delayed and not keeps_positive(sampled[own], lags):
            raise ModelError(
                f"The delayed equations can turn {', '.join(names)} negative, so they have no invasion rate. "
                "Use the solution's `eigenvalues` or `multipliers`."
            )
        rate, error = _rate(resident, partial(_part, blocks, group), lags if delayed else 0 * lags)
        error += (
            4e-15 * float(np.abs(np.diagonal(sampled[own], axis1=2, axis2=3)).max() + abs(rate))
            if rate > -np.inf
            else 0.0
        )
        yield _invasion(resident, names, rate, error)


def _part(blocks: Callable[[Array, float], Array], group: Array, times: Array, share: float = 0.0) -> Array:
    return blocks(times, share)[..., group[:, None], group]


def _rate(resident: Equilibrium | Cycle, blocks: Callable[..., Array], lags: Array) -> tuple[float, float]:
    """Return the rate and its error, from moving the resident by its own error and from halving a cycle's mesh."""
    if resident.model.discrete:
        times = np.arange(resident.period if isinstance(resident, Cycle) else 1.0)
        rate, moved = (product_exponent(blocks(times, share)[:, 0]) / len(times) for share in (0.0, 1e-12))
        return rate, 4 * abs(moved - rate) + 4e-15 if rate > -np.inf else 0.0
    if isinstance(resident, Equilibrium):
        rate, moved = (rightmost_root(blocks(np.zeros(1), share)[0], lags) for share in (0.0, 1e-12))
        return rate, 4 * abs(moved - rate)
    mesh, period = resident._mesh, resident.period
    rate, coarse, moved = (
        delayed_floquet_exponent(partial(blocks, share=share), lags, mesh.split(parts), period)
        if lags.any()
        else floquet_exponent(partial(blocks, share=share), mesh.split(parts), period)
        for parts, share in ((2, 0.0), (1, 0.0), (2, 1e-7))
    )
    return rate, abs(coarse - rate) + 4 * abs(moved - rate)
