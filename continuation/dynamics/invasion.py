"""The rates at which absent states grow when rare."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.engine.outcomes import SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search import find_equilibria
from continuation.errors import ModelError
from continuation.model.faces import largest_face
from continuation.model.model import Model
from continuation.model.space import StateSpace
from continuation.simulation.start import parameter_values

_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)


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
    """Attributes:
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
    of = of.solution if isinstance(of, SpecialPoint) else of
    if not isinstance(of, Model | Equilibrium | Cycle):
        raise ModelError(f"Invasion rates need a model, an equilibrium or a cycle, not {of!r}.")
    residents = find_equilibria(of) if isinstance(of, Model) else [of]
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
        if isinstance(resident, Equilibrium):
            rate, moved = (_rightmost(part[own][0], lags, names) for part in (sampled, blocks(np.zeros(1), 1e-12)))
            error = 4 * abs(moved - rate)
        elif sampled[own][:, lags > 0].any():
            raise ModelError(
                f"The growth of {', '.join(names)} depends on their own past, and on a cycle that has no invasion "
                "rate here. The cycle's `multipliers` include it."
            )
        else:
            rates = []
            for parts, share in ((2, 0.0), (1, 0.0), (2, 1e-7)):
                edges = np.interp(
                    np.arange(parts * (len(profile) - 1) + 1) / parts, range(len(profile)), resident.times
                )
                steps = np.diff(edges)
                pair = [blocks(edges[:-1] + place * steps, share)[own].sum(axis=1) for place in _GAUSS]
                rates.append(_floquet_exponent(pair[0], pair[1], steps))
            rate, error = rates[0], abs(rates[1] - rates[0]) + 4 * abs(rates[2] - rates[0])
        error += 4e-15 * float(np.abs(np.diagonal(sampled[own], axis1=2, axis2=3)).max() + abs(rate))
        yield Invasion(resident, names, rate, error, None if abs(rate) <= error else rate > 0)


def _rightmost(blocks: Array, lags: Array, names: tuple[str, ...]) -> float:
    """If no term turns a population negative, the root is the real s that is the Perron root of Σ Ak exp(-s τk)."""

    def excess(s: float) -> float:
        return float(np.linalg.eigvals(np.tensordot(np.exp(-s * lags), blocks, 1)).real.max()) - s

    acting = blocks.any(axis=(1, 2))
    lags = lags * acting
    without_delays = excess(0.0)
    if not lags.any() or without_delays == 0:
        return without_delays
    instant = blocks[lags == 0].sum(axis=0)
    if (blocks[lags > 0] < 0).any() or (instant - np.diag(instant.diagonal()) < 0).any():
        raise ModelError(
            f"The delayed equations can turn {', '.join(names)} negative, so they have no invasion rate. "
            "Use the equilibrium's `eigenvalues`."
        )
    # The delays slow both growth and decay, so the root lies between 0 and the rate without them.
    far = float(np.copysign(min(abs(without_delays), 1 / lags.max()), without_delays))
    while excess(far) * without_delays > 0:
        far *= 1.5
    return float(brentq(excess, 0.0, far, xtol=1e-300, rtol=1e-15))


def _floquet_exponent(early: Array, late: Array, steps: Array) -> float:
    """Multiply out Magnus steps of order four, given the matrix at each step's two Gauss points.

    The scheme is the one without commutators, which stays stable in stiff blocks (Blanes and Moan, 2006).
    """
    heavy, light = 0.25 + np.sqrt(3) / 6, 0.25 - np.sqrt(3) / 6
    halves = np.stack([heavy * early + light * late, light * early + heavy * late], axis=1)
    exponents = (halves * steps[:, None, None, None]).reshape(-1, *early.shape[1:])
    # Taking out each factor's own growth keeps the product within the range of floats.
    growth, identity = np.linalg.eigvals(exponents).real.max(axis=1), np.eye(early.shape[1])
    total, product = float(growth.sum()), identity
    for factor in expm(exponents - growth[:, None, None] * identity) if len(identity) > 1 else ():
        product = factor @ product
        total += np.log(size := np.abs(product).max())
        product = product / size
    return float((total + np.log(np.abs(np.linalg.eigvals(product)).max())) / steps.sum())
