"""The rates at which absent states grow when rare."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.dynamics.growth import delayed_floquet_exponent, floquet_exponent, keeps_positive, rightmost_root
from continuation.engine.outcomes import SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.find import find_equilibria
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.simulation.start import parameter_values
from continuation.space.faces import largest_face
from continuation.space.state_space import StateSpace


@dataclass(frozen=True)
class Invasion:
    """One group of absent states that can grow only together, such as juveniles and adults.

    Attributes:
        resident: the equilibrium or cycle from which they are absent.
        rate, error: their exponential rate of growth while rare, per unit of time, and its estimated error.
        invades: whether the rate is positive; None if it cannot be told from zero.
    """

    resident: Equilibrium | Cycle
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
def invasion_rates(of: Model | Equilibrium | Cycle | SpecialPoint) -> Invasions:
    """Return the invasion rate of each group of states absent from a solution, or from each equilibrium of a model.

    States are absent if they are zero and stay so. The groups are the irreducible blocks of the equations
    linearised in them. A rate is a block's rightmost root at an equilibrium and its greatest Floquet exponent on a
    cycle, which for x' = x g is the average of g. Persistence needs every boundary solution to be invaded.
    """
    given = of.solution if isinstance(of, SpecialPoint) else of
    if not isinstance(given, Model | Equilibrium | Cycle):
        raise ModelError(f"Invasion rates need a model, an equilibrium or a cycle, not {of!r}.")
    residents = find_equilibria(given) if isinstance(given, Model) else [given]
    result = Invasions(invasion for resident in residents for invasion in _invasions(resident))
    result.proved = getattr(residents, "proved", False)
    return result


def _invasions(resident: Equilibrium | Cycle) -> Iterator[Invasion]:
    model = resident.model
    profile = resident.values if isinstance(resident, Cycle) else np.array([list(resident.state.values())])
    # Without the terms that a parameter of zero switches off, since they would hide a face.
    field = StateSpace(model)._without_zero_terms(model._field)
    absent = np.flatnonzero(largest_face(field, np.abs(profile).max(axis=0) == 0))
    if not len(absent):
        return
    lags, size = np.array([0.0, *model.delays]), len(model.states)

    def blocks(times: Array, share: float = 0.0) -> Array:
        """The Jacobian in the absent states as (times, lags, rows, columns), with the resident off by `share`."""
        states = resident(times[:, None] - lags) if isinstance(resident, Cycle) else np.tile(profile, (1, len(lags), 1))
        states = states * (1 + share * np.cos(1.3 * np.arange(size) ** 2))
        jacobian = field.linearisation()(states.reshape(len(states), -1), parameter_values(model))[1]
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
        error += 4e-15 * float(np.abs(np.diagonal(sampled[own], axis1=2, axis2=3)).max() + abs(rate))
        yield Invasion(resident, names, rate, error, None if abs(rate) <= error else rate > 0)


def _part(blocks: Callable[[Array, float], Array], group: Array, times: Array, share: float = 0.0) -> Array:
    return blocks(times, share)[..., group[:, None], group]


def _rate(resident: Equilibrium | Cycle, blocks: Callable[..., Array], lags: Array) -> tuple[float, float]:
    """Return the rate and its error, from moving the resident by its own error and from halving a cycle's mesh."""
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
