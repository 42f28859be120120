"""Analyses that turn a model into a few numbers, for sweeps and for sensitivity."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.cycles import statistics
from continuation.diagram.explore import explore
from continuation.diagram.results import of_kind
from continuation.engine.kinds import OF_CYCLES, OF_EQUILIBRIA
from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import checked_model, checked_span, checked_tolerance
from continuation.model.model import Model
from continuation.model.quantities import names_of, quantity
from continuation.simulation.pieces import Pieces, solution
from continuation.simulation.start import checked_length, parameter_values, past_states, start
from continuation.simulation.trajectory import carried_quantity

MEASURES = ("final", "mean", "min", "max")
_PLACES = np.linspace(0.0, 1.0, 17)  # within each step
_SIMPSON = np.array([1, *[4, 2] * 7, 4, 1]) / 48


def simulated_outputs(
    model: Model, duration: float, *, transient: float = 0.0, tolerance: float = 1e-9, quantities: Sequence[str] = ()
) -> dict[str, float]:
    """Simulate for `transient` and then for `duration`, and measure each state over the second stretch.

    The names are "final(x)", "mean(x)", "min(x)" and "max(x)", and the same for each definition or formula in
    `quantities`. Raises ComputationError if the simulation fails.
    """
    (transient, duration), states = checked_span(transient, duration), checked_model(model).states
    end = checked_length(model, transient, "transient") + checked_length(model, duration, "duration")
    names = list(dict.fromkeys([*states, *names_of(model, quantities)]))
    memory = max((quantity(model, name).memory(parameter_values(model)) for name in names[len(states) :]), default=0.0)
    total, low, high = np.zeros(len(names)), np.full(len(names), np.inf), np.full(len(names), -np.inf)
    recent: list[Pieces] = []
    for pieces in solution(start(model, checked_tolerance(tolerance)), end, states):
        recent = [*(earlier for earlier in recent if earlier.times[-1] > pieces.times[0] - memory), pieces]
        values = partial(_sampled, model, Pieces.joined(recent))
        edges = np.unique(np.maximum(pieces.times, transient))
        if len(edges) > 1:
            integrals, least, greatest = _measured(model, values, names, edges)
            total, low, high = total + integrals, np.minimum(low, least), np.maximum(high, greatest)
    measured = np.column_stack([values(names, np.array([end]))[0], total / duration, low, high]).ravel().tolist()
    return dict(zip((f"{measure}({name})" for name in names for measure in MEASURES), measured))


def _sampled(model: Model, pieces: Pieces, names: Sequence[str], times: Array) -> Array:
    """Return a column for each name."""

    def past(earlier: Array) -> Array:
        rows = pieces(np.maximum(earlier, 0.0))
        rows[earlier < 0] = past_states(model, earlier[earlier < 0])
        return rows[:, : len(model.states)]

    rows = pieces(times)
    if tuple(names) == model.states:
        return rows[:, : len(names)]
    return np.column_stack([carried_quantity(model, name, rows, times, past) for name in names])


def _measured(model: Model, values: Callable[[Sequence[str], Array], Array], names: list[str], edges: Array) -> Array:
    """Return the integral, the least and the greatest value of each quantity over some steps, as three rows."""
    if model.discrete:
        rows = values(names, np.arange(edges[0], edges[-1]) + 1)
        return np.array([rows.sum(axis=0), rows.min(axis=0), rows.max(axis=0)])
    # A state is smooth within a step, and all can be measured at once. A formula may jump, as may a state at an event.
    columns, smooth = [], 0 if model.events else len(model.states)
    if smooth:
        times = edges[:-1, None] + np.diff(edges)[:, None] * _PLACES
        rows = values(names[:smooth], times.ravel()).reshape(*times.shape, -1)
        columns += [np.array([np.diff(edges) @ (_SIMPSON @ rows), -_peaks(-rows), _peaks(rows)])]
    nodes = np.union1d(np.append(edges, np.nextafter(edges[1:], 0)), (edges[:-1] + edges[1:]) / 2)
    for name in names[smooth:]:

        def function(times: Array, name: str = name) -> Array:
            return values([name], times)[:, 0]

        integral = np.ptp(edges) * statistics.mean(function, edges)
        columns.append(np.append(integral, statistics.extremes(function, nodes)[0])[:, None])
    return np.hstack(columns)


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
