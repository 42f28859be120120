"""Where and how a model's simulation starts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.arguments import checked_model, checked_span
from continuation.model.equations import time_symbol
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.field import VectorField
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.simulation.integrator import Integrator
from continuation.simulation.program import Program


def parameter_values(model: Model) -> Array:
    return np.array(list(model.parameters.values()), dtype=float)


def history_nodes(model: Model) -> list[Node]:
    """Return each state's past as a node of the model's graph, whose lock the caller holds.

    The `set_parameters` follow the states.
    """
    formulas, graph = model._history_nodes, model._parsed.graph
    return [
        formulas[name] if name in formulas else graph.constant(x) for name, x in zip(model.states, _constants(model))
    ] + list(set_parameters(model).values())


def set_parameters(model: Model) -> dict[str, Node]:
    """Return the parameters that events set. A run carries them as further states."""
    targets = {target for event in model._parsed.events for target, _ in event.assignments}
    return {name: node for name, node in zip(model._parameters, model._parsed.parameters) if node in targets}


def carried_names(model: Model) -> tuple[str, ...]:
    return (*model.states, *set_parameters(model))


def full_field(model: Model) -> VectorField:
    """Return the equations as written, with the `set_parameters` as further states that only events change."""
    law, carried = model._law, set_parameters(model)
    if not carried:
        return law

    def build() -> VectorField:
        e, graph, nodes = law.equations, law.graph, tuple(carried.values())
        in_delays = set(graph.below(e.delays))
        for name in (name for name, node in carried.items() if node in in_delays):
            raise ModelError(f"An event sets '{name}', on which a delay depends. A delay must stay constant.")
        return VectorField(
            replace(
                e,
                states=e.states + nodes,
                rates=e.rates + (nodes if e.discrete else (ZERO,) * len(nodes)),
                parameters=tuple(graph.symbol("at the start", p) if p in nodes else p for p in e.parameters),
                delayed=tuple(
                    row + tuple(graph.symbol("delayed", node, delay) for node in nodes)
                    for delay, row in zip(e.delays, e.delayed)
                ),
            )
        )

    return law.cached("full", build)


def reversed_field(field: VectorField) -> VectorField:
    """Return the equations of x(-t)."""

    def build() -> VectorField:
        e, graph = field.equations, field.graph
        rates = graph.substitute(e.rates, {e.time: graph.neg(e.time)})
        return VectorField(replace(e, rates=tuple(map(graph.neg, rates))))

    return field.cached("reversed", build)


def starting_point(model: Model, time: float = 0.0) -> tuple[Array, Tape | None]:
    """Return the state of the `full_field` at the start, and the history's tape unless that state is the history.

    Raises ModelError if the equations are undefined there.
    """
    field, parameters, initial = full_field(checked_model(model)), parameter_values(model), model.initial
    state = np.append(_constants(model), [model._parameters[name] for name in set_parameters(model)])
    arguments, history = field.stacked(state), None
    if model._history_nodes:
        with field.graph.lock:
            history = Tape(field.graph, [time_symbol(field.graph)], model._parsed.parameters, history_nodes(model))
        times = -np.array([0.0, *model.delays])
        past = history(times[:, None], parameters)
        past[0] = state = np.where([name in initial for name in carried_names(model)], state, past[0])
        past[times == 0] = state
        for row, column in np.argwhere(~np.isfinite(past)):
            raise ModelError(f"The history of '{model.states[column]}' is undefined at t = {times[row] + 0:g}.")
        arguments = past.ravel()
    rates = Program.of(field, events=True).tape(np.append(arguments, time), parameters)[: field.size]
    # An event at the start may yet make the equations defined.
    for index in np.flatnonzero(~np.isfinite(rates) & (not any(event.at_start for event in field.equations.events))):
        used = set(field.graph.below([field.equations.rates[index]]))
        read = [f"{name} = {x:g}" for name, x, node in zip(model.states, state, field.equations.states) if node in used]
        raise ModelError(
            f"The equation for '{model.states[index]}' gives {'NaN' if np.isnan(rates[index]) else 'infinity'} at the "
            f"start{' (' + ', '.join(read[:8]) + ')' if read else ''}. Look for a division by zero, or a root or "
            "logarithm of a negative number, and change the initial values or the parameters."
        )
    return state, history


def start(model: Model, tolerance: float, time: float = 0.0, *, backward: bool = False) -> Integrator:
    """Return an integrator at the model's initial state. Its states are the `carried_names`.

    With `backward`, its time is -t.
    """
    state, history = starting_point(model, time)
    field = reversed_field(model._law) if backward else full_field(model)
    integrator = Integrator(
        field, parameter_values(model), state, tolerance=tolerance, rows=chunk_rows(len(state)), history=history,
        time=-time if backward and time else time, events=True, discrete=model.discrete,
    )  # fmt: skip
    integrator.direction = -1 if backward else 1
    return integrator


def past_states(model: Model, times: Array) -> Array:
    """Return the `carried_names` at times before the start, one row each."""
    state, history = starting_point(model)
    return history(times[:, None], parameter_values(model)) if history else np.tile(state, (len(times), 1))


def checked_length(model: Model, length: float, name: str) -> float:
    if model.discrete and not length.is_integer():
        raise ModelError(f"The time of a map counts iterations, so the {name} must be a whole number, not {length!r}.")
    return length


def checked_lengths(model: Model, transient: Any, duration: Any) -> tuple[float, float]:
    """Return the transient, which may be 0 and is a quarter of the duration if None, and the duration."""
    before, duration = checked_span(transient, duration)
    if checked_model(model).discrete and transient is None:
        before //= 1
    return checked_length(model, before, "transient"), checked_length(model, duration, "duration")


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
