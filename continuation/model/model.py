"""The public, immutable description of a system of equations."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from continuation.errors import ModelError, suggestion
from continuation.model.equations import read_equations

if TYPE_CHECKING:
    from continuation.model.field import VectorField


class Model:
    """A system of ordinary or delay differential equations with values for its parameters.

    Args:
        equations: each state's rate of change, as text. A delayed state is written `x(t - tau)`.
        parameters: the value of every other name in the equations.
        initial: where simulations start. It need not be an equilibrium.
        bounds: the closed box of states that matter. An end may be infinite.
        definitions: named subexpressions.
        history: with delays, each state's past as a formula in t <= 0. The default is `initial`.
        name, description: for titles and listings.
    """

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
        history: Mapping[str, str | float] | None = None,
        name: str = "",
        description: str = "",
    ) -> None:
        self._name, self._description = str(name), str(description)
        self._texts = _texts(equations, "equations")
        if not self._texts:
            raise ModelError('The model has no equations. Give one for each state, as in x = "r*x*(1 - x)".')
        self._definitions = _texts(definitions, "definitions")
        self._history = _texts(history, "history")
        self._parameters = _numbers(parameters, "parameters")
        _check_declarations(state=self._texts, parameter=self._parameters, definition=self._definitions)
        self._check_states(self._history, "history")
        self._parsed, self._history_nodes = read_equations(
            self._texts, self._definitions, self._parameters, self._history
        )
        self._initial = self._checked_initial(initial)
        self._bounds = dict.fromkeys(self._texts, (-math.inf, math.inf)) | self._checked_bounds(bounds)
        self._derived: dict[str, Any] = {}  # depends on the equations alone, so the `with_` copies share it
        self._check_delays()

    @property
    def name(self) -> str:
        return self._name

    @property
    def description(self) -> str:
        return self._description

    @cached_property
    def _states(self) -> tuple[str, ...]:
        return tuple(self._texts)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in order."""
        return self._states

    @property
    def equations(self) -> Mapping[str, str]:
        return MappingProxyType(self._texts)

    @property
    def definitions(self) -> Mapping[str, str]:
        return MappingProxyType(self._definitions)

    @property
    def history(self) -> Mapping[str, str]:
        return MappingProxyType(self._history)

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(self._parameters)

    @property
    def initial(self) -> Mapping[str, float]:
        """The initial values that were given, which may be none."""
        return dict(self._initial)

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """Every state's least and greatest value, infinite where none was given."""
        return dict(self._bounds)

    @property
    def delays(self) -> tuple[float, ...]:
        """The value of each delay. An ordinary differential equation has none."""
        parsed = self._parsed
        return tuple(parsed.graph.values(parsed.delays, dict(zip(parsed.parameters, self._parameters.values()))))

    def with_parameters(self, parameters: Mapping[str, float]) -> Self:
        """Return a copy with these parameters changed."""
        changes = _numbers(parameters, "parameters")
        for name in changes:
            self._parameter_index(name)
        changed = self._with("_parameters", changes)
        changed._check_delays()
        return changed

    def with_initial(self, initial: Mapping[str, float]) -> Self:
        """Return a copy with these initial values changed."""
        return self._with("_initial", self._checked_initial(initial))

    def with_bounds(self, bounds: Mapping[str, Sequence[float]]) -> Self:
        """Return a copy with the bounds of these states changed."""
        return self._with("_bounds", self._checked_bounds(bounds))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self.states, self.__getstate__()) == (other.states, other.__getstate__())

    def __hash__(self) -> int:
        return hash((tuple(self._texts.items()), frozenset(self._parameters.items())))

    def __repr__(self) -> str:
        title = f"{self._name}: " if self._name else ""
        return f"<Model {title}states {_listed(self._texts)}; parameters {_listed(self._parameters) or 'none'}>"

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data."""
        return {
            "equations": self._texts,
            "parameters": self._parameters,
            "initial": self._initial,
            "bounds": self._bounds,
            "definitions": self._definitions,
            "history": self._history,
            "name": self._name,
            "description": self._description,
        }

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Model.__init__(self, **arguments)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    @property
    def _field(self) -> "VectorField":
        """The compiled form. Importing it loads numba, which reading and listing models can do without."""
        from continuation.model.field import VectorField
        from continuation.model.removable import without_removable_singularities

        with self._parsed.graph.lock:
            if "field" not in self._derived:
                self._derived["field"] = VectorField(without_removable_singularities(self._parsed))
        return self._derived["field"]

    def _parameter_index(self, name: str) -> int:
        if name in self._parameters:
            return list(self._parameters).index(name)
        if name in self._texts:
            raise ModelError(f"'{name}' is a state, not a parameter. The parameters are: {_listed(self._parameters)}.")
        raise ModelError(
            f"The model has no parameter '{name}'.{suggestion(str(name), self._parameters)} "
            f"Its parameters are: {_listed(self._parameters, 40) or 'none'}."
        )

    def _with(self, attribute: str, changes: Mapping[str, Any]) -> Self:
        twin = copy.copy(self)
        setattr(twin, attribute, {**getattr(self, attribute), **changes})
        return twin

    def _check_states(self, names: Iterable[str], section: str) -> None:
        for name in names:
            if name not in self._texts:
                raise ModelError(
                    f"'{name}' under [{section}] is not a state.{suggestion(str(name), self._texts)} "
                    f"The states are: {_listed(self._texts)}."
                )

    def _check_delays(self) -> None:
        for delay in self.delays:
            if not 0 <= delay < math.inf:
                raise ModelError(
                    f"A delay is {delay:g} at these parameter values. A delay must not be negative or undefined: "
                    "write x(t - tau) with tau >= 0."
                )

    def _checked_initial(self, initial: Mapping[str, float] | None) -> dict[str, float]:
        values = _numbers(initial, "initial")
        self._check_states(values, "initial")
        return values

    def _checked_bounds(self, bounds: Mapping[str, Sequence[float]] | None) -> dict[str, tuple[float, float]]:
        given = _table(bounds, "bounds")
        self._check_states(given, "bounds")
        return {name: checked_range(ends, f"The bounds of '{name}'", finite=False) for name, ends in given.items()}


def checked_range(ends: Any, place: str, *, finite: bool = True) -> tuple[float, float]:
    """Return (low, high), or raise ModelError beginning with `place`."""
    try:
        if isinstance(ends, str):
            raise TypeError
        low, high = map(float, ends)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{place} must be two numbers, low and high, not {ends!r}.") from None
    if math.isnan(low) or math.isnan(high) or (finite and math.isinf(high - low)):
        raise ModelError(f"{place} must be {'finite ' if finite else ''}numbers, not {low:g} and {high:g}.")
    if low > high:
        raise ModelError(f"{place}: {low:g} to {high:g} is reversed. Give the lower end first: {high:g} to {low:g}.")
    if low == high:
        raise ModelError(f"{place}: both ends are {low:g}. The upper end must be above the lower.")
    return low, high


def _table(given: Any, section: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"[{section}] must map names to values, but it is a {type(given).__name__}.")
    return given or {}


def _texts(given: Any, section: str) -> dict[str, str]:
    for name, text in _table(given, section).items():
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise ModelError(f"'{name}' under [{section}] must be an expression in quotes, not {text!r}.")
    return {name: str(text) for name, text in _table(given, section).items()}


def _numbers(given: Any, section: str) -> dict[str, float]:
    numbers = {}
    for name, value in _table(given, section).items():
        try:
            numbers[name] = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            numbers[name] = math.nan
        if not math.isfinite(numbers[name]):
            raise ModelError(f"'{name}' under [{section}] must be a finite number, not {value!r}.")
    return numbers


def _check_declarations(**groups: Iterable[str]) -> None:
    roles: dict[str, str] = {}
    for role, names in groups.items():
        for name in names:
            if not isinstance(name, str) or not name.isidentifier():
                raise ModelError(f"{name!r} cannot name a {role}. Use letters, digits and '_', starting with a letter.")
            if name == "t":
                raise ModelError(f"'t' is the time and cannot name a {role}. Choose another name.")
            if name in roles:
                raise ModelError(f"'{name}' is both a {roles[name]} and a {role}. Rename or remove one.")
            roles[name] = role


def _listed(names: Iterable[str], most: int = 20) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
