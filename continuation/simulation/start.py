"""Where and how a model's simulation starts."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.arguments import checked_model
from continuation.model.equations import time_symbol
from continuation.model.expressions.graph import Node
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.simulation.integrator import Integrator


def parameter_values(model: Model) -> Array:
    return np.array(list(model.parameters.values()), dtype=float)


def history_nodes(model: Model) -> list[Node]:
    """Return each state's past as a node of the model's graph, whose lock the caller holds."""
    formulas, graph = model._history_nodes, model._field.graph
    return [
        formulas[name] if name in formulas else graph.constant(x) for name, x in zip(model.states, _constants(model))
    ]


def starting_point(model: Model) -> tuple[Array, Tape | None]:
    """Return the state at t = 0, and the history's tape unless that state is the history.

    Raises ModelError if the equations are undefined there.
    """
    field, parameters, initial = checked_model(model)._field, parameter_values(model), model.initial
    state = _constants(model)
    arguments, history = field.stacked(state), None
    if model._history_nodes:
        with field.graph.lock:
            history = Tape(field.graph, [time_symbol(field.graph)], field.equations.parameters, history_nodes(model))
        times = -np.array([0.0, *model.delays])
        past = history(times[:, None], parameters)
        past[0] = state = np.where([name in initial for name in model.states], state, past[0])
        past[times == 0] = state
        for row, column in np.argwhere(~np.isfinite(past)):
            raise ModelError(f"The history of '{model.states[column]}' is undefined at t = {times[row] + 0:g}.")
        arguments = past.ravel()
    rates = field.rates(arguments, parameters)
    for index in np.flatnonzero(~np.isfinite(rates)):
        used = set(field.graph.below([field.equations.rates[index]]))
        read = [f"{name} = {x:g}" for name, x, node in zip(model.states, state, field.equations.states) if node in used]
        raise ModelError(
            f"The equation for '{model.states[index]}' gives {'NaN' if np.isnan(rates[index]) else 'infinity'} at the "
            f"start{' (' + ', '.join(read[:8]) + ')' if read else ''}. Look for a division by zero, or a root or "
            "logarithm of a negative number, and change the initial values or the parameters."
        )
    return state, history


def start(model: Model, tolerance: float) -> Integrator:
    """Return an integrator at t = 0."""
    state, history = starting_point(model)
    rows = chunk_rows(len(state))
    return Integrator(model._field, parameter_values(model), state, tolerance=tolerance, rows=rows, history=history)


def chunk_rows(size: int) -> int:
    """The steps of one compiled call: enough to hide Python's share, and few enough to notice Ctrl-C."""
    return max(16, min(2048, 20_000 // size))


def _constants(model: Model) -> Array:
    initial = model.initial
    return np.array([initial.get(name, _inside(*ends)) for name, ends in model.bounds.items()])


def _inside(low: float, high: float) -> float:
    """A point of the range that avoids its ends, its middle and zero, since those are often equilibria."""
    if math.isfinite(high - low):
        return low + 0.382 * (high - low)
    if math.isfinite(low):
        return low + 0.382 * (abs(low) or 1.0)
    return high - 0.382 * (abs(high) or 1.0) if math.isfinite(high) else 0.382
