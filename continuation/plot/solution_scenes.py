"""Turn what diagrams and planes have in common, such as one solution, into the data that the page draws."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.engine.outcomes import Kind, Solution, SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.model import Model
from continuation.model.quantities import quantity
from continuation.plot.captions import root_noun
from continuation.plot.names import html_name
from continuation.plot.orbits import profile
from continuation.plot.page import Scene
from continuation.plot.style import mark_of, series
from continuation.report.summary.labels import term_of

MOST_STATES = 24
LAGGED = "(lagged)"  # no state can have this name
_MOST_TIMES = 240
_MOST_ROOTS = 40


def setting(model: Model, states: Sequence[str], definitions: Sequence[str], parameters: Iterable[str]) -> Scene:
    """Return the names. The portrait of a single state sets it against its own past, if the equations read that."""
    names = {name: {"plain": name, "typeset": html_name(name)} for name in [*states, *definitions, *parameters]}
    lagged = {LAGGED: states[0]} if _lag(model) else {}
    for state in lagged.values():
        lag = "one step" if model.discrete else "one delay" if len(model.delays) == 1 else "the longest delay"
        names[LAGGED] = {form: f"{name}, {lag} earlier" for form, name in names[state].items()}
    return {
        "names": names,
        "states": states,
        "coordinates": [*states, *lagged, *definitions],
        "lagged": lagged,
        "isMap": model.discrete,
        "series": [series(k, "")._asdict() for k in range(len(states) + 1)],
    }


def point_scene(point: SpecialPoint, label: str, entries: dict[int, int]) -> Scene:
    """`entries` has the point's entry on each family that holds it."""
    term = term_of(point)
    return {"label": label, "legend": str(term), "entries": entries} | mark_of(point.kind, term.label)._asdict()


def solution_scene(solution: Solution, names: Sequence[str], caption: str, thorough: bool = True) -> Scene:
    """Unless `thorough`, a large cycle goes without its multipliers, which take far longer than all else."""
    assert isinstance(solution, Equilibrium | Cycle)
    scene: Scene = {"caption": caption, "stable": solution.stable}
    lag = _lag(solution.model)
    if isinstance(solution, Equilibrium):
        values = {name: compact(np.array([solution[name]]), 7) for name in names}
        values |= {LAGGED: values[names[0]]} if lag else {}
        return scene | {"values": values, "spectrum": _spectrum(solution.eigenvalues, root_noun(solution))}
    times = _times(solution)
    values = {name: compact(column) for name, column in zip(names, _sampled(solution, names, times))}
    values |= {LAGGED: compact(_sampled(solution, names[:1], times - lag)[0])} if lag else {}
    scene |= {"times": compact(times, 7), "values": values}
    if not thorough and len(solution.model.states) > MOST_STATES:
        return scene | {"caption": f"{caption} The page holds multipliers only at special points and a few others."}
    scene["caption"] += " The multipliers cannot be trusted." * (not solution.multipliers_trusted)
    return scene | {"spectrum": _spectrum(solution.multipliers, root_noun(solution))}


def connection_scene(point: SpecialPoint, names: Sequence[str], caption: str) -> Scene:
    """Return the scene of a point's saddle, with the orbit that leaves it."""
    assert point.orbit is not None
    saddle, times = solution_scene(point.solution, names, caption), profile(point.orbit, _MOST_TIMES)
    times = times[some(len(times), 2 * _MOST_TIMES)]
    values = {name: compact(row) for name, row in zip(names, point.orbit._sampled(names, times))}
    if point.kind == Kind.HETEROCLINIC:
        rest, title = {name: [*saddle["values"][name], values[name][-1]] for name in names}, "The connection"
    else:
        rest, title = saddle["values"], "The loop"
    return saddle | {"rest": rest, "title": title, "values": values, "times": compact(times, 7)}


def with_loop(saddle: Scene, model: Model, times: Array, states: Array) -> Scene:
    """Return a saddle's scene with a long cycle, given at its nodes, that stands for its loop."""
    kept = some(len(times), 2 * _MOST_TIMES)
    values = {name: compact(states[kept, model.states.index(name)]) for name in saddle["values"]}
    return saddle | {"rest": saddle["values"], "title": "The loop", "values": values, "times": compact(times[kept], 7)}


def compact(values: Array, digits: int = 5) -> list[float]:
    """Round to this many digits, and as many more as a small variation on a large value needs."""
    finite = values[np.isfinite(values)]
    if len(finite) and np.ptp(finite):
        digits = min(15, digits + max(0, math.ceil(np.log10(np.abs(finite).max() / np.ptp(finite)) - 0.3)))
    return [float(f"{value:.{digits}g}") for value in values.tolist()]


def _spectrum(roots: Array, noun: str) -> Scene:
    parts = {"real": compact(roots.real[:_MOST_ROOTS]), "imaginary": compact(roots.imag[:_MOST_ROOTS])}
    return {"title": f"{noun[0].upper()}{noun[1:]}s", "circle": "multiplier" in noun} | parts


def _lag(model: Model) -> float:
    if isinstance(model, BoundaryProblem):
        return 0.0
    return 0.0 if len(model.states) > 1 else 1.0 if model.discrete else max(model.delays, default=0.0)


def _times(cycle: Cycle) -> Array:
    if cycle.model.discrete:
        return np.arange(cycle.period)
    times = profile(cycle, _MOST_TIMES // 2)
    return times[some(len(times), _MOST_TIMES)]


def _sampled(cycle: Cycle, names: Sequence[str], times: Array) -> list[Array]:
    states = dict(zip(cycle.model.states, cycle(times % cycle.period).T))
    return [states[name] if name in states else cycle._along(quantity(cycle.model, name), times) for name in names]


def some(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))
