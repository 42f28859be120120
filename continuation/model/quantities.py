"""The user's own quantities: a state, a parameter, a definition or a formula, evaluated on arrays of states."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions.graph import ONE, Node
from continuation.model.expressions.parser import Token, _Parser
from continuation.model.expressions.spelling import Spellings, hint, plain_name, plain_signs
from continuation.model.model import Model
from continuation.model.removable import without_removable_singularities
from continuation.model.tapes.tape import Tape
from continuation.words import abridged

Past = Callable[[Array], Array]  # the states at some times, one row for each
Measure = Callable[[str, "Quantity | None"], Array | float]  # a statistic of a quantity over a cycle, or its period

STATISTICS = ("mean", "min", "max")
_TIMINGS = ("period", "frequency")


class UnknownName(ModelError, KeyError):
    """Results are indexed by name, so a caller may expect either error."""

    __str__ = ModelError.__str__  # a KeyError would put its message in quotes


class ByName(dict[str, Any]):
    """Holds a value for each state, and works out that of any other quantity when it is asked for."""

    def __init__(self, states: Iterable[tuple[str, Any]], other: Callable[[Any], Any]) -> None:
        super().__init__(states)
        self._other = other

    def __missing__(self, what: Any) -> Any:
        return self._other(what)


class Quantity(ABC):
    """A number that a solution has at each moment.

    Attributes:
        name: a declared name in the model's own spelling, or else the formula as it was typed.
        state: its index, if the quantity is one of the model's states.
        varies: it changes round a cycle, unlike a parameter, the period or mean(x).
        timed: it reads the time itself, other than in a delayed state.
        measured: the statistics of a whole cycle that it reads, such as mean(x).
    """

    name: str
    state: int | None = None
    varies = timed = False
    measured: Mapping[Node, tuple[str, "Quantity | None"]] = MappingProxyType({})

    @abstractmethod
    def __call__(
        self,
        states: Array,
        parameters: Array,
        times: Array | float | None = None,
        past: Past | None = None,
        measure: Measure | None = None,
    ) -> Array:
        """Return the value at each row of `states`, which is shaped (..., states). It is NaN where it is undefined.

        Args:
            parameters: all the model's, as one row or one for each row of `states`.
            times: of the rows. Without them the solution is at rest, and a quantity that reads t raises ModelError.
            past: for delayed states. Without it they are the present ones.
            measure: for mean(x), min(x), max(x) and the period, on a cycle.
        """

    def memory(self, parameters: Array) -> float:
        """Return its longest delay."""
        return 0.0

    def _quantity_of(self, model: Model) -> "Quantity":
        """Return the same quantity of another model with these names."""
        return quantity(model, self.name)


class Formula(Quantity):
    """A quantity that is a node of the model's graph."""

    def __init__(
        self, model: Model, name: str, node: Node, measured: Mapping[Node, tuple[str, Quantity | None]]
    ) -> None:
        scope = model._formulas.scope
        graph, read = scope.graph, set(scope.graph.below([node]))
        self.name, self.node, self.timed = name, node, scope.time in read
        self.state = scope.states.index(node) if node in scope.states else None
        self.measured = {symbol: what for symbol, what in measured.items() if symbol in read}
        delayed = {delay: row for delay, row in scope.delayed.items() if not read.isdisjoint(row)}
        # Only what is read becomes an input, since a large model may be sampled at many times.
        self._columns = [[i for i, x in enumerate(row) if x in read] for row in (scope.states, *delayed.values())]
        self._parameters = [i for i, symbol in enumerate(scope.parameters) if symbol in read]
        inputs = [symbol for row in (scope.states, *delayed.values()) for symbol in row if symbol in read]
        self.varies = self.timed or bool(inputs)
        inputs += [*(scope.parameters[i] for i in self._parameters), *[scope.time] * self.timed, *self.measured]
        if not set(graph.below(delayed)).isdisjoint(measured):
            raise ModelError(f"'{name}' has a delay that depends on the cycle. It may use only numbers and parameters.")
        alone = replace(model._parsed, rates=(node,), delays=tuple(delayed), delayed=tuple(delayed.values()))
        self._tape = Tape(graph, inputs, (), without_removable_singularities(alone).rates)
        self._delays = Tape(graph, scope.parameters, (), list(delayed)) if delayed else None

    def memory(self, parameters: Array) -> float:
        return float(self._delays(parameters, np.empty(0)).max()) if self._delays else 0.0

    def __call__(
        self,
        states: Array,
        parameters: Array,
        times: Array | float | None = None,
        past: Past | None = None,
        measure: Measure | None = None,
    ) -> Array:
        states, parameters = np.asarray(states, dtype=float), np.asarray(parameters, dtype=float)
        if self.timed and times is None:
            raise ModelError(f"'{self.name}' depends on the time t, which has no value at an equilibrium.")
        if self.measured and measure is None and times is not None:
            raise ModelError(f"'{self.name}' measures a whole cycle, so it has no value along a trajectory.")
        shape, rows = states.shape[:-1], [states] * len(self._columns)
        if self._delays and past is not None and times is not None:
            for k, delay in enumerate(self._delays(np.atleast_2d(parameters), np.empty(0)).T, 1):
                if not (delay >= 0).all():
                    raise ModelError(f"'{self.name}' has a delay of {delay.min():g}. A delay must not be negative.")
                rows[k] = past(np.broadcast_to(times, shape).ravel() - delay).reshape(states.shape)
        parts = [row[..., columns] for row, columns in zip(rows, self._columns)]
        parts.append(np.broadcast_to(parameters[..., self._parameters], (*shape, len(self._parameters))))
        measure = measure or (lambda _, inner: inner(states, parameters) if inner else math.nan)
        others: list[Any] = [times] * self.timed + [measure(*what) for what in self.measured.values()]
        inputs = np.concatenate(parts + [np.broadcast_to(other, shape)[..., None] for other in others], axis=-1)
        return self._tape(inputs.reshape(math.prod(shape), inputs.shape[-1]), np.empty(0)).reshape(shape)


def quantity(model: Model, what: Any) -> Quantity:
    """Return the quantity that a name or a formula stands for, or raise ModelError with the cause."""
    if hasattr(what, "_quantity_of"):
        return what._quantity_of(model)
    if not isinstance(what, str):
        raise UnknownName(f"Give a quantity as text: a state, a definition or a formula such as 'x + y', not {what!r}.")
    with model._parsed.graph.lock:
        known = model._derived.setdefault("quantities", {})
        if what not in known:
            scope = _Scope(model)
            parser = _Measuring(what, scope)
            node = parser.whole()
            known[what] = Formula(model, scope.spellings.find(what.strip()) or what.strip(), node, parser.measured)
        return known[what]


class _Name(str):
    """The name of a quantity that no text spells, such as a reproduction number. It can stand wherever text does."""

    _quantity_of: Callable[[Model], Quantity]


def name_of(model: Model, what: Any) -> str:
    """Return the text for an axis or a column, by which results can be indexed too."""
    found = quantity(model, what)
    if isinstance(found, Formula):
        return found.name
    name = _Name(f"[{found.name}]" if found.name in model._declared else found.name)
    name._quantity_of = found._quantity_of
    return name


def names_of(model: Model, given: Any) -> list[str]:
    """Return the same for one quantity, several or None, each once."""
    several = given if isinstance(given, Sequence) and not isinstance(given, str) else [given] * (given is not None)
    return list(dict.fromkeys(name_of(model, what) for what in several))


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


class _Measuring(_Parser):
    """Also reads what a whole cycle has: mean(x), min(x), max(x), period and frequency. A declared name hides these."""

    def __init__(self, text: str, scope: _Scope) -> None:
        super().__init__(plain_signs(text), scope.inner.graph, scope, "The formula")
        self.model, self.measured = scope.model, dict[Node, tuple[str, Quantity | None]]()

    def variable(self, token: Token) -> Node:
        name = token.text
        if self.scope.lookup(name) is not None or plain_name(name).rpartition(".")[2] == "pi":
            return super().variable(token)
        if name in _TIMINGS:
            self.measured[period := self.graph.symbol("period")] = "period", None
            return period if name == "period" else self.graph.div(ONE, period)
        # The parser would advise declaring the name, which is no help once the results are there.
        subject = f"'{name}'" if name == self.text.strip() else f"'{name}' in '{self.text[:80]}'"
        defined = abridged(own_definitions(self.model), 20)
        raise UnknownName(
            f"{subject} is not a state, a parameter or a definition.{hint(name, [*self.scope.names(), *_TIMINGS])} "
            f"The states are: {abridged(self.model.states, 20)}." + f" The definitions are: {defined}." * bool(defined)
        )

    def call(self, token: Token, arguments: list[Node]) -> Node:
        known = STATISTICS + self.model._further_statistics
        if token.text not in known or len(arguments) > 1 or self.scope.lookup(token.text) is not None:
            return super().call(token, arguments)
        name = self.text[token.start : self.last.start].partition("(")[2].strip()
        symbol = self.graph.symbol(token.text, arguments[0])
        self.measured[symbol] = token.text, Formula(self.model, name, arguments[0], self.measured)
        return symbol
