"""Reach cycles that no simulation settles on, along branches in an artificial damping.

In x' = f(x) - e (x - c), a focus c with the eigenvalues a ± iw has a Hopf point at e = a, whatever parameters the
model has. The cycles born there are the model's own wherever their branch crosses e = 0. About a known cycle, the
same damping leads round its folds and through its period doublings.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.switch import CycleSwitch
from continuation.diagram.branch import Branch
from continuation.diagram.held import HeldWindow, with_terms
from continuation.diagram.trace import same_cycle
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock, follow_both_ways
from continuation.engine.outcomes import Kind
from continuation.engine.window import Window
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.search.seeds import space_tested
from continuation.equilibria.switch import system_at
from continuation.space.state_space import StateSpace

_REACH = 0.3  # of the angular frequency: the least range of the damping on each side
_PAST_HOPF = 2.0  # times the damping at the Hopf point, since its branch may set out away from zero
_OVERDAMPED = 2.0  # |a|/w of a focus whose cycles would be too far from the model's own
_BUDGET = 0.15  # of a diagram's, for the branches about one centre
_DOUBLINGS = 3


class Centre(NamedTuple):
    """What the flow is damped towards, in all the model's states, and the greatest damping of either sign."""

    state: Array
    reach: float
    cycle: Cycle | None = None

    @staticmethod
    def of_cycle(cycle: Cycle) -> "Centre":
        mean = cycle(np.linspace(0.0, cycle.period, 256, endpoint=False)).mean(axis=0)
        return Centre(mean, _REACH * math.tau / cycle.period, cycle)


def centres_of(equilibria: Sequence[Equilibrium]) -> list[Centre]:
    """Return the foci, the nearest to a Hopf point first."""
    ranked = []
    for found in equilibria:
        roots = [z for z in found.eigenvalues.tolist() if abs(z.real) < _OVERDAMPED * z.imag]
        if roots:
            root = min(roots, key=lambda z: abs(z.real) / z.imag)
            reach = max(_REACH * root.imag, _PAST_HOPF * max(abs(root.real), *(z.real for z in roots)))
            ranked.append((abs(root.real) / root.imag, Centre(np.array(list(found.state.values())), reach)))
    return [centre for _, centre in sorted(ranked, key=lambda entry: entry[0])]


def cycles_by_damping(held: HeldWindow, centre: Centre, effort: float, clock: Clock) -> Iterator[Cycle]:
    """Yield the cycles without damping. They belong to the model that has it as a parameter."""
    model, name = with_terms(held.model, _terms(held.space, centre.state))
    space = space_tested(model, {name: (-centre.reach, centre.reach)})
    sizes = held.space.full_scale(held.sizes)[space.kept]
    window = Window(space, sizes, _BUDGET * effort, seen=held.space.full_scale(held.extents)[None, space.kept])
    cycles = CycleSwitch(atlas := Atlas(window, clock), _DOUBLINGS)
    if centre.cycle is not None:
        atlas.grow(cycles.at_seed(same_cycle(window, MeshChoice(), centre.cycle, 0.0)))
    else:
        system = system_at(window, u := np.append(centre.state[space.kept], 0.0))
        marks = follow_both_ways(system, start, clock).marks if (start := system.start(u)) is not None else ()
        hopf_points = sorted((point for _, point in marks if point.kind == Kind.HOPF), key=lambda p: abs(p.value))
        atlas.grow(cycles.at_hopf_points(hopf_points))
    for starts in cycles.the_rest():
        atlas.grow(starts)
    for path in cycles.paths:
        yield from (found for found in Branch(path).at(0.0) if isinstance(found, Cycle))


def _terms(space: StateSpace, centre: Array) -> dict[str, str]:
    """A population gets a bounded rate per head, so that it stays positive and finite. The totals are kept."""
    names, terms = space.model.states, dict[str, str]()
    for index, population in zip(space.kept.tolist(), space.populations):
        x, c = names[index], float(centre[index])
        terms[x] = f"2*{x}*({c!r} - {x})/({c!r} + {x})" if population and c > 0 else f"({c!r}) - {x}"
    kept = list(terms.values())
    for index, weights in zip(space.determined, space.laws[:, space.kept].tolist()):
        terms[names[index]] = " + ".join(f"({-w!r})*({term})" for w, term in zip(weights, kept) if w) or "0"
    return terms
