"""The user's own quantities: a state, a parameter, a definition or a formula, evaluated on arrays of states."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions.graph import Node
from continuation.model.expressions.parser import FUNCTIONS, names_in, parse
from continuation.model.expressions.spelling import Spellings, hint, plain_name
from continuation.model.model import Model
from continuation.model.removable import without_removable_singularities
from continuation.model.tapes.tape import Tape
from continuation.words import abridged

Past = Callable[[Array], Array]  # the states at some times, one row for each

_BUILT_IN = FUNCTIONS | {"pi", "e", "ln"}  # the parser has its own advice for the last two


class UnknownName(ModelError, KeyError):
    """Results are indexed by name, so a caller may expect either error."""

    __str__ = ModelError.__str__  # a KeyError would put its message in quotes


class Quantity:
    """A number that a solution has at each moment.

    Attributes:
        name: a declared name in the model's own spelling, or else the formula as it was typed.
        state: its index, if the quantity is one of the model's states.
        varies: it reads a state or the time, and so is not fixed by the parameters alone.
        timed: it reads the time itself, other than in a delayed state.
    """

    name: str
    state: int | None = None
    varies = timed = False

    def __call__(
        self, states: Array, parameters: Array, times: Array | float | None = None, past: Past | None = None
    ) -> Array:
        """Return the value at each row of `states`, which is shaped (..., states). It is NaN where it is undefined.

        Args:
            parameters: all the model's, as one row or one for each row of `states`.
            times: of the rows. Without them, a quantity that reads t raises ModelError.
            past: for delayed states, with `times`. Without it the solution is taken to be at rest.
        """
        raise NotImplementedError

    def in_model(self, model: Model) -> "Quantity":
        """Return the same quantity of another model with these names."""
        return quantity(model, self.name)


class Formula(Quantity):
    """A quantity that is a node of the model's graph."""

    def __init__(self, model: Model, name: str, node: Node) -> None:
        scope = model._formulas.scope
        graph, read = scope.graph, set(scope.graph.below([node]))
        self.name, self.node, self.timed = name, node, scope.time in read
        self.state = scope.states.index(node) if node in scope.states else None
        delayed = {delay: row for delay, row in scope.delayed.items() if not read.isdisjoint(row)}
        # Only what is read becomes an input, since a large model may be sampled at many times.
        self._columns = [[i for i, x in enumerate(row) if x in read] for row in (scope.states, *delayed.values())]
        self._parameters = [i for i, symbol in enumerate(scope.parameters) if symbol in read]
        inputs = [symbol for row in (scope.states, *delayed.values()) for symbol in row if symbol in read]
        self.varies = self.timed or bool(inputs)
        inputs += [scope.parameters[i] for i in self._parameters] + [scope.time] * self.timed
        alone = replace(model._parsed, rates=(node,), delays=tuple(delayed), delayed=tuple(delayed.values()))
        self._tape = Tape(graph, inputs, (), without_removable_singularities(alone).rates)
        self._delays = Tape(graph, scope.parameters, (), list(delayed)) if delayed else None

    def __call__(
        self, states: Array, parameters: Array, times: Array | float | None = None, past: Past | None = None
    ) -> Array:
        states, parameters = np.asarray(states, dtype=float), np.asarray(parameters, dtype=float)
        if self.timed and times is None:
            raise ModelError(f"'{self.name}' depends on the time t, which has no value at an equilibrium.")
        shape, rows = states.shape[:-1], [states] * len(self._columns)
        if self._delays and past is not None and times is not None:
            delays = self._delays(np.atleast_2d(parameters), np.empty(0))
            for k, delay in enumerate(delays.T, 1):
                if not (delay >= 0).all():
                    raise ModelError(f"'{self.name}' has a delay of {delay.min():g}. A delay must not be negative.")
                earlier = np.broadcast_to(times, shape).ravel() - delay
                rows[k] = past(earlier).reshape(states.shape)
        parts = [row[..., columns] for row, columns in zip(rows, self._columns)]
        parts.append(np.broadcast_to(parameters[..., self._parameters], (*shape, len(self._parameters))))
        if self.timed:
            parts.append(np.broadcast_to(np.asarray(times), shape)[..., None])
        inputs = np.concatenate(parts, axis=-1)
        return self._tape(inputs.reshape(int(np.prod(shape)), inputs.shape[-1]), np.empty(0)).reshape(shape)


def quantity(model: Model, what: Any) -> Quantity:
    """Return the quantity that a name or a formula stands for, or raise ModelError with the cause."""
    if isinstance(what, Quantity):
        return what.in_model(model)
    if not isinstance(what, str):
        raise UnknownName(f"Give a quantity as text: a state, a definition or a formula such as 'x + y', not {what!r}.")
    with model._parsed.graph.lock:
        known = model._derived.setdefault("quantities", {})
        if what not in known:
            scope = _Scope(model)
            scope.check(what)
            node = parse(what, model._parsed.graph, scope, "The formula")
            known[what] = Formula(model, scope.spellings.find(what.strip()) or what.strip(), node)
        return known[what]


def evaluate(
    model: Model, what: Any, states: Array, times: Array | float | None = None, past: Past | None = None
) -> Array:
    """Return a quantity at each row of `states`, with the model's own parameters."""
    return quantity(model, what)(states, np.array(list(model._parameters.values())), times, past)


def own_definitions(model: Model) -> list[str]:
    """Return the definitions worth offering: not the parts, _1, _2 and so on, that a reader split off."""
    return [name for name in model.definitions if not (name[0] == "_" and name[1:].isdigit())]


class _Scope:
    """The model's names as they are typed from outside, where an XPPAUT model ignores case."""

    def __init__(self, model: Model) -> None:
        self.model, self.inner = model, model._formulas.scope
        self.spellings = Spellings(self.inner.spellings.declared, ignore_case=model._ignores_case)

    def lookup(self, name: str) -> Node | None:
        return self.inner.lookup(self.spellings.find(name) or name)

    def call(self, name: str, argument: Node) -> Node:
        return self.inner.call(self.spellings.find(name) or name, argument)

    def names(self) -> Iterable[str]:
        return self.inner.names()

    def check(self, text: str) -> None:
        """The parser would advise declaring an unknown name, which is no help once the results are there."""
        for name in names_in(text):
            if self.lookup(name) is None and plain_name(name).rpartition(".")[2] not in _BUILT_IN:
                subject = f"'{name[:80]}'" if name == text.strip() else f"'{name[:80]}' in '{text[:80]}'"
                near = hint(name, self.names()) or (hint(name, sorted(FUNCTIONS)) if f"{name}(" in text else "")
                defined = abridged(own_definitions(self.model), 20)
                raise UnknownName(
                    f"{subject} is not a state, a parameter or a definition.{near} "
                    f"The states are: {abridged(self.model.states, 20)}."
                    + f" The definitions are: {defined}."
                    * bool(defined)
                )
