"""Analyses that turn a model into a few numbers, for sweeps and for sensitivity."""

import numpy as np

from continuation.arrays import Array
from continuation.diagram.explore import explore
from continuation.diagram.results import of_kind
from continuation.engine.kinds import OF_CYCLES, OF_EQUILIBRIA
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_span, checked_tolerance
from continuation.model.model import Model
from continuation.simulation.pieces import solution
from continuation.simulation.start import start

MEASURES = ("final", "mean", "min", "max")
_PLACES = np.linspace(0.0, 1.0, 17)  # within each step
_SIMPSON = np.array([1, *[4, 2] * 7, 4, 1]) / 48


def simulated_outputs(
    model: Model, duration: float, *, transient: float = 0.0, tolerance: float = 1e-9
) -> dict[str, float]:
    """Simulate for `transient` and then for `duration`, and measure each state over the second stretch.

    The names are "final(x)", "mean(x)", "min(x)" and "max(x)". Raises ComputationError if the simulation fails.
    """
    (transient, duration), states = checked_span(transient, duration), checked_model(model).states
    total, low, high = np.zeros(len(states)), np.full(len(states), np.inf), np.full(len(states), -np.inf)
    for pieces in solution(start(model, checked_tolerance(tolerance)), transient + duration, states):
        edges = np.unique(np.maximum(pieces.times, transient))
        if len(edges) > 1:
            times = edges[:-1, None] + np.diff(edges)[:, None] * _PLACES
            values = pieces(times.ravel()).reshape(*times.shape, -1)
            total += np.diff(edges) @ (_SIMPSON @ values)
            low, high = np.minimum(low, -_peaks(-values)), np.maximum(high, _peaks(values))
    measured = np.column_stack([pieces.last_state, total / duration, low, high]).ravel().tolist()
    return dict(zip(simulated_names(model), measured))


def simulated_names(model: Model) -> list[str]:
    return [f"{measure}({state})" for state in model.states for measure in MEASURES]


def _peaks(values: Array) -> Array:
    """The greatest of evenly spaced values (steps, places, states), and of the parabolas through neighbours."""
    before, middle, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    slope, bend = (after - before) / 2, 2 * middle - before - after
    rise = slope * np.divide(slope, 2 * bend, out=np.zeros_like(slope), where=np.abs(slope) < bend)
    return np.maximum(values.max(axis=(0, 1)), (middle + rise).max(axis=(0, 1)))


def checked_kind(kind: str) -> str:
    of_kind((), kind)
    if kind not in OF_EQUILIBRIA + OF_CYCLES:
        raise ModelError(
            f"A {kind} point has no position in one parameter. Use: {', '.join(OF_EQUILIBRIA + OF_CYCLES)}."
        )
    return kind


def bifurcation_position(
    model: Model, parameter: str, range: tuple[float, float], kind: str, *, index: int | None = None
) -> float:
    """Return the value of `parameter` at the one point of this kind in the range.

    Args:
        index: which to take if there are several, in order of the parameter: 0 is the first and -1 the last.

    Raises ComputationError if there is none, or if there are several and no `index`.
    """
    if not (index is None or isinstance(index, int | np.integer)):
        raise ModelError(f"The index must be a whole number, not {index!r}.")
    diagram = explore(checked_model(model), parameter, range, cycles=checked_kind(kind) in OF_CYCLES)
    if diagram.partial:
        raise ComputationError(" ".join(diagram.warnings[:1]))
    points, place = diagram.find(kind), "for {} from {:g} to {:g}".format(parameter, *diagram.range)
    if index is None and len(points) > 1:
        raise ComputationError(f"There are {len(points)} {kind} points {place}. Narrow the range, or give an index.")
    if not -len(points) <= (index or 0) < len(points):
        raise ComputationError(f"There is no {kind} point{f' of index {index}' if points else ''} {place}.")
    return points[index or 0].value
