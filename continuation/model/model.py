"""The public, immutable description of a system of equations."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

from continuation.errors import ModelError
from continuation.model.declarations import check_declarations, checked_table, checked_texts, finite_number, listed
from continuation.model.entries import about
from continuation.model.equations import read_equations
from continuation.model.events import checked_events
from continuation.model.expressions.spelling import Spellings, hint
from continuation.model.formulas import Formulas
from continuation.model.rewriting import conserved_totals, frozen
from continuation.model.values import checked_range, has_names, read_range

if TYPE_CHECKING:
    from continuation.model.field import VectorField

Value = TypeVar("Value")


class Model:
    """Ordinary or delay differential equations, or a map, with values for the parameters.

    Args:
        equations: each state's rate of change, as text. The time is `t`, and a delayed state is `x(t - tau)`.
        parameters: the value of every other name in the equations.
        initial: where simulations start, which sets any conserved totals. It need not be an equilibrium.
            A value here or in `parameters` may be a formula in the others, such as "N - 1", and then follows them.
        bounds: the closed box of states that matter. An end may be infinite.
        definitions: named subexpressions.
        history: with delays, each state's past as a formula in t <= 0. The default is `initial`.
        events: each is a table such as {"when": "v > 30", "set": {"v": "c", "u": "u + d"}}.
        discrete: the equations are a map, and give the next state.
        forcing_period: a number or a formula in the parameters, needed only where it cannot be worked out.
        name, description: for titles and listings.
    """

    _ignores_case = False  # in names given from outside, as XPPAUT does
    _refusal = ""  # why functions that need an evolution in time cannot take it, if they cannot
    _further_statistics: tuple[str, ...] = ()  # that a formula may take of a solution, beside mean, min and max

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, float | str] | None = None,
        initial: Mapping[str, float | str] | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
        history: Mapping[str, str | float] | None = None,
        events: Sequence[Mapping[str, Any]] = (),
        discrete: bool = False,
        forcing_period: str | float | None = None,
        name: str = "",
        description: str = "",
    ) -> None:
        self._name, self._description = str(name), str(description)
        self._texts = checked_texts(equations, "equations")
        if not self._texts:
            raise ModelError('The model has no equations. Give one for each state, as in x = "r*x*(1 - x)".')
        self._definitions = checked_texts(definitions, "definitions")
        self._declared = [*self._texts, *checked_table(parameters, "parameters"), *self._definitions]
        self._parameters, formulas = self._values(parameters, "parameters")
        check_declarations(equations=self._texts, parameters=self._parameters, definitions=self._definitions)
        self._history = self._by_state(checked_texts(history, "history"), "history")
        self._events = checked_events(events)
        self._forcing_period = None if forcing_period is None else str(forcing_period)
        if discrete not in (True, False):
            with about("", "discrete"):
                raise ModelError(f"discrete must be true or false, not {discrete!r:.60}.")
        timing = self._events, bool(discrete), self._forcing_period
        self._parsed, self._history_nodes, scope = read_equations(
            self._texts, self._definitions, self._parameters, self._history, *timing
        )
        self._initial, starts = self._checked_initial(initial)
        self._formulas = Formulas(scope, {}).changed(formulas | starts)
        self._evaluate_formulas()
        self._bounds = dict.fromkeys(self._texts, (-math.inf, math.inf)) | self._checked_bounds(bounds)
        self._derived: dict[str, Any] = {}  # depends on the equations alone, so the `with_` copies share it
        self._check_delays()

    @staticmethod
    def from_function(
        function: Callable[..., Any],
        states: Sequence[str] | int,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, float | str] | Sequence[float | str] | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        *,
        delays: Sequence[str | float] = (),
        history: Mapping[str, str | float] | None = None,
        finite_differences: bool = False,
        events: Sequence[Mapping[str, Any]] = (),
        discrete: bool = False,
        forcing_period: str | float | None = None,
        name: str = "",
        description: str = "",
    ) -> "Model":
        """Return the model y' = function(t, y, ...), written as for `scipy.integrate.solve_ivp`.

        The function is traced once into equations, which are then checked against it at random points.

        Args:
            function: takes the parameters by name, as in f(t, y, a, b), or all in one argument, as in f(t, y, p).
            states: the names of the entries of y, or their number for the names y0, y1 and so on.
            parameters: values by name, added to the function's defaults. What is not a number is passed unchanged.
            delays: numbers, or formulas in the parameters. The function is then f(t, y, past, ...), and
                `past[k]` is the state at t - delays[k].
            finite_differences: call the function itself, for one that cannot be traced. This is slow, derivatives
                are approximate, and the model cannot be pickled or saved.
        """
        from continuation.model.readers.function import model_from_function

        rest = {"initial": initial, "bounds": bounds, "history": history, "name": name, "description": description}
        timing = {"events": events, "discrete": discrete, "forcing_period": forcing_period}
        return model_from_function(function, states, parameters, delays, finite_differences, **rest, **timing)

    @staticmethod
    def from_sympy(
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, float] | None = None,
        initial: Mapping[Any, Any] | None = None,
        bounds: Mapping[Any, Sequence[float]] | None = None,
        *,
        history: Mapping[Any, Any] | None = None,
        events: Sequence[Mapping[str, Any]] = (),
        discrete: bool = False,
        forcing_period: Any = None,
        name: str = "",
        description: str = "",
    ) -> "Model":
        """Return the model whose rates are SymPy expressions. Keys are symbols, names, or functions such as x(t).

        A delayed state is x(t - tau), with x = sympy.Function("x") and the time symbol named t.
        """
        from continuation.model.readers.symbolic import model_from_sympy

        rest = {"parameters": parameters, "initial": initial, "bounds": bounds}
        timing = {"events": events, "discrete": discrete, "forcing_period": forcing_period}
        return model_from_sympy(equations, history, name=name, description=description, **rest, **timing)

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
    def events(self) -> tuple[Mapping[str, Any], ...]:
        return tuple(copy.deepcopy(self._events))

    @property
    def discrete(self) -> bool:
        """Whether the equations are a map."""
        return self._parsed.discrete

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(self._parameters)

    @property
    def initial(self) -> Mapping[str, float]:
        """The initial values that were given, which may be none. A formula shows as its present value."""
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

    def with_parameters(self, parameters: Mapping[str, float | str]) -> Self:
        """Return a copy with these parameters changed. A number replaces a formula, unless it is its value."""
        numbers, formulas = self._values(parameters, "parameters")
        names = self._parameter_names(numbers)
        changes = dict(zip(names, numbers.values()))
        changed = self._with("_parameters", changes)
        texts = {name: text for name, text in zip(names, formulas.values()) if text}
        changed._formulas = self._formulas.changed(texts)
        if given := changed._formulas.texts.keys() & changes.keys() - texts.keys():
            values = changed._formulas.values(changed._parameters | changed._initial)
            overruled = (name for name in given if not math.isclose(values[name], changes[name], rel_tol=1e-12))
            changed._formulas = changed._formulas.changed(dict.fromkeys(overruled))
        changed._evaluate_formulas()
        changed._check_delays()
        return changed

    def with_initial(self, initial: Mapping[str, float | str]) -> Self:
        """Return a copy with these initial values changed."""
        numbers, formulas = self._checked_initial(initial)
        changed = self._with("_initial", numbers)
        changed._formulas = self._formulas.changed(formulas)
        changed._evaluate_formulas()
        return changed

    def with_bounds(self, bounds: Mapping[str, Sequence[float]]) -> Self:
        """Return a copy with the bounds of these states changed."""
        return self._with("_bounds", self._checked_bounds(bounds))

    def at_time(self, time: float) -> "Model":
        """Return the model with t held at this value, or at infinity, after the timed events until then."""
        from continuation.model.holding import at_time

        if isinstance(time, bool) or not isinstance(time, Real) or not float(time) > -math.inf:
            raise ModelError(f"The time must be a number or math.inf, not {time!r}.")
        return at_time(self, float(time))

    def freeze(self, *states: str) -> "Model":
        """Return the model in which these states are parameters, at their initial values or else at 0."""
        return frozen(self, [name for given in states for name in ([given] if isinstance(given, str) else given)])

    @property
    def conserved(self) -> tuple[str, ...]:
        """The weighted sums of states that algebra shows never to change, as formulas."""
        return conserved_totals(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or self._parsed.graph.function is not other._parsed.graph.function:
            return False
        return (self.states, self._arguments()) == (other.states, other._arguments())

    def __hash__(self) -> int:
        return hash((tuple(self._texts.items()), frozenset(self._parameters.items())))

    def _repr_html_(self) -> str:
        from continuation.report.summary.model import model_report
        from continuation.report.tables import as_html

        return as_html(model_report(self, most=30))

    def __repr__(self) -> str:
        title = f"{self._name}: " if self._name else ""
        return f"<Model {title}states {listed(self._texts)}; parameters {listed(self._parameters) or 'none'}>"

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data."""
        if self._parsed.graph.function:
            raise ModelError(
                "This model calls a Python function by finite differences, so it cannot be saved, pickled or sent "
                "to another process. Make the function traceable, or write its equations as text."
            )
        state = {key: copy.copy(value) for key, value in self._arguments().items()}
        return state | {"ignore_case": True} if self._ignores_case else state

    def _arguments(self) -> dict[str, Any]:
        timing = {"events": self._events, "discrete": self.discrete, "forcing_period": self._forcing_period}
        return {key: value for key, value in timing.items() if value} | {
            "equations": self._texts,
            "parameters": self._as_given(self._parameters),
            "initial": self._as_given(self._initial),
            "bounds": self._bounds,
            "definitions": self._definitions,
            "history": self._history,
            "name": self._name,
            "description": self._description,
        }

    def _as_given(self, values: Mapping[str, float]) -> dict[str, float | str]:
        return {name: self._formulas.texts.get(name, value) for name, value in values.items()}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        self._ignores_case = arguments.pop("ignore_case", False)
        Model.__init__(self, **arguments)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def _law(self) -> "VectorField":
        """The equations as written, compiled. That loads numba, which reading and listing models can do without."""
        from continuation.model.field import VectorField
        from continuation.model.removable import without_removable_singularities

        with self._parsed.graph.lock:
            if "law" not in self._derived:
                self._derived["law"] = VectorField(without_removable_singularities(self._parsed))
        return self._derived["law"]

    @property
    def _field(self) -> "VectorField":
        """The autonomous field whose zeros are the equilibria. For a map G, that is G(x) - x."""
        if self._parsed.timed:
            raise ModelError(
                "This needs equations that do not depend on the time t. "
                "Hold the time with model.at_time(...), or with --time on the command line."
            )
        return self._law.displacement if self.discrete else self._law

    def _parameter_index(self, name: str) -> int:
        if name in self._parameters:
            return list(self._parameters).index(name)
        if name in self._texts:
            raise ModelError(f"'{name}' is a state, not a parameter. The parameters are: {listed(self._parameters)}.")
        if name in self._definitions:
            raise ModelError(
                f"'{name}' is fixed by a definition, so it is not a parameter. "
                f"The parameters are: {listed(self._parameters, 40) or 'none'}."
            )
        raise ModelError(
            f"The model has no parameter '{name}'.{hint(str(name), self._parameters)} "
            f"Its parameters are: {listed(self._parameters, 40) or 'none'}."
        )

    def _parameter_names(self, typed: Iterable[str]) -> list[str]:
        """Return the parameters that are meant, in the model's own spelling."""
        spellings = Spellings([*self._parameters, *self._texts, *self._definitions], ignore_case=self._ignores_case)
        names = [spellings.find(name) or name for name in typed]
        for name in names:
            if name not in self._parameters:
                self._parameter_index(name)
        return names

    def _state_names(self, typed: Iterable[str], section: str = "") -> list[str]:
        """Return the states that are meant, in the model's own spelling."""
        typed = list(typed)
        if all(type(name) is str for name in typed) and len(self._texts.keys() & typed) == len(typed):
            return typed
        spellings = Spellings(self._texts, ignore_case=self._ignores_case)
        names: dict[str, None] = {}
        for name in typed:
            found, place = spellings.find(name), f"'{name}' under [{section}]" if section else f"'{name}'"
            with about(section, name):
                if found is None:
                    raise ModelError(
                        f"{place} is not a state.{hint(str(name), self._texts)} The states are: {listed(self._texts)}."
                    )
                if found in names:
                    raise ModelError(f"{place} gives '{found}' a second time. Keep one.")
            names[found] = None
        return list(names)

    def _by_state(self, given: Mapping[str, Value], section: str) -> dict[str, Value]:
        return dict(zip(self._state_names(given, section), given.values()))

    def _named(self, name: str) -> Self:
        twin = copy.copy(self)
        twin._name = name
        return twin

    def _with(self, attribute: str, changes: Mapping[str, Any]) -> Self:
        twin = copy.copy(self)
        setattr(twin, attribute, {**getattr(self, attribute), **changes})
        return twin

    def _check_delays(self) -> None:
        for node, delay in zip(self._parsed.delays, self.delays):
            if not 0 <= delay < math.inf:
                with about(*self._source_of(node)):
                    raise ModelError(
                        f"A delay is {delay:g} at these parameter values. A delay must not be negative or undefined: "
                        "write x(t - tau) with tau >= 0."
                    )

    def _source_of(self, delay: int) -> tuple[str, str]:
        """The entry to blame for a bad delay: a parameter in it, or else the first equation that has it."""
        parsed = self._parsed
        inside = set(parsed.graph.below([delay]))
        for name, node in zip(self._parameters, parsed.parameters):
            if node in inside and self._parameters[name] < 0:
                return "parameters", name
        users = set(parsed.delayed[parsed.delays.index(delay)])
        for node in parsed.graph.below(parsed.rates):
            if not users.isdisjoint(parsed.graph.operands[node]):
                users.add(node)
        return "equations", next(name for name, rate in zip(self._texts, parsed.rates) if rate in users)

    def _values(self, given: Any, section: str) -> tuple[dict[str, float], dict[str, str | None]]:
        """Return the numbers, which are NaN for formulas, and the formulas, which are None for numbers."""
        numbers, formulas = dict[str, float](), dict[str, str | None]()
        for name, value in checked_table(given, section).items():
            if isinstance(value, float) and math.isfinite(value):
                numbers[name], formulas[name] = float(value), None
                continue
            formula = isinstance(value, str) and has_names(value, self._declared)
            with about(section, name):
                numbers[name] = math.nan if formula else finite_number(value, f"'{name}' under [{section}]")
            formulas[name] = value if formula else None
        return numbers, formulas

    def _evaluate_formulas(self) -> None:
        if self._formulas.texts:
            values = self._formulas.values(self._parameters | self._initial)
            self._parameters = {name: values.get(name, value) for name, value in self._parameters.items()}
            self._initial = {name: values.get(name, value) for name, value in self._initial.items()}

    def _checked_initial(self, initial: Any) -> tuple[dict[str, float], dict[str, str | None]]:
        numbers, formulas = self._values(initial, "initial")
        return self._by_state(numbers, "initial"), self._by_state(formulas, "initial")

    def _checked_bounds(self, bounds: Mapping[str, Sequence[float]] | None) -> dict[str, tuple[float, float]]:
        checked, last = dict[str, tuple[float, float]](), None
        for name, ends in checked_table(bounds, "bounds").items():
            if last is None or ends is not last[0]:  # thousands of states may share one pair
                with about("bounds", name):
                    read = read_range if isinstance(ends, str) else checked_range
                    last = ends, read(ends, f"The bounds of '{name}'", finite=False)
            checked[name] = last[1]
        return self._by_state(checked, "bounds")
