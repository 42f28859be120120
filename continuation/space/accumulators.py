"""Set aside the states that only accumulate, such as a product of degradation or a counter."""

from dataclasses import replace

import numpy as np

from continuation.model.expressions.parser import names_in
from continuation.model.model import Model
from continuation.space.state_space import StateSpace


def accumulators(space: StateSpace) -> list[str]:
    """Return the states that nothing else depends on, nor they themselves, unless a conservation law fixes them.

    Such a state grows for ever or stops anywhere, so the whole model has no isolated equilibrium and no cycle.
    """
    model, sinks = space.model, set[int]()
    e, size = model._parsed, len(model.states)
    if e.events:  # which may read or reset any state
        return []
    e = replace(e, rates=space.written.equations.rates) if e.discrete else e
    while len(sinks) < size:
        with e.graph.lock:
            read = set(e.graph.below([rate for i, rate in enumerate(e.rates) if i not in sinks]))
        unread = {
            i for i in range(size) if i not in sinks and read.isdisjoint(row[i] for row in (e.states, *e.delayed))
        }
        if not unread:
            break
        sinks |= unread
    if not sinks or len(sinks) == size:
        return []
    columns = sorted(sinks)
    weights = space.laws[:, columns] if len(space.laws) else np.zeros((1, len(columns)))
    weights = weights / (np.abs(weights).max(axis=0) + 1e-300)
    fixed = np.isclose((np.linalg.pinv(weights, 1e-12) @ weights).diagonal(), 1.0, rtol=1e-9)
    loose = {i for i, is_fixed in zip(columns, fixed) if not is_fixed}
    with e.graph.lock:  # a state that a law fixes stays, and with it those that its rate reads
        read = set(e.graph.below([rate for i, rate in enumerate(e.rates) if i not in loose]))
    return [] if not read.isdisjoint(e.states[i] for i in loose) else [model.states[i] for i in sorted(loose)]


def without(model: Model, states: list[str]) -> Model:
    """Return the model of the other states. A formula that still names one of these gets its initial value."""
    arguments, gone = model.__getstate__(), set(states)
    starts = {name: str(arguments["initial"].get(name, 0.0)) for name in states}
    for part in ("equations", "initial", "bounds", "history"):
        arguments[part] = {name: entry for name, entry in arguments[part].items() if name not in gone}
    definitions = starts | arguments["definitions"]
    texts = [str(entry) for part in ("equations", "initial", "parameters") for entry in arguments[part].values()]
    needed = set[str]()
    while names := {name for text in texts for name in names_in(text) if name in definitions} - needed:
        needed |= names
        texts = [definitions[name] for name in names]
    while tainted := {name for name, text in definitions.items() if not gone.isdisjoint(names_in(text))} - gone:
        gone |= tainted
    arguments["definitions"] = {name: text for name, text in definitions.items() if name in needed or name not in gone}
    reduced = object.__new__(Model)
    reduced.__setstate__(arguments)
    return reduced
