"""The public, immutable description of a two-point boundary value problem."""

import math
import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NoReturn, Self

from continuation.errors import ModelError
from continuation.model.declarations import checked_table, checked_texts, listed
from continuation.model.entries import about
from continuation.model.expressions.graph import Node
from continuation.model.expressions.parser import names_in, parse
from continuation.model.model import Model
from continuation.words import counted

Conditions = Sequence[str] | Mapping[str, str | float] | str

_EQUALS = re.compile(r"(?<![<>!=])==?(?!=)")


class BoundaryProblem(Model):
    """First-order equations along an interval, with conditions at its two ends. `explore` finds its solutions.

    Args:
        equations: each state's derivative along the interval, as text.
        parameters: the value of every other name in the equations and the conditions.
        interval: its two ends, as numbers or as formulas in the parameters.
        left, right: the conditions at each end, together as many as there are states. Each is a formula that is zero
            there, such as "v - h*u^4", or an equation, such as "u = 1".
        bounds: the closed box in which a solution must stay all along the interval. An end may be infinite.
        variable: the name of the independent variable. It is `x`, unless that is declared or `t` is used.
        guess: states as formulas in the independent variable, from which the search starts too.
        definitions: named subexpressions.
        name, description: for titles and listings.
    """

    _refusal = (
        "This is a boundary value problem, which has no evolution in time. "
        "Find its solutions with explore(problem, parameter, range), or with `continuation diagram`."
    )
    _further_statistics = ("left", "right")

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, float | str] | None = None,
        *,
        interval: Sequence[float | str] = (0, 1),
        left: Conditions = (),
        right: Conditions = (),
        bounds: Mapping[str, Sequence[float]] | None = None,
        variable: str | None = None,
        guess: Mapping[str, str | float] | None = None,
        definitions: Mapping[str, str] | None = None,
        name: str = "",
        description: str = "",
    ) -> None:
        texts, own, guess = (
            checked_texts(*given)
            for given in ((equations, "equations"), (definitions, "definitions"), (guess, "guess"))
        )
        self._left, self._right, self._interval = _listed(left, "left"), _listed(right, "right"), _ends(interval)
        formulas = [*texts.values(), *own.values(), *self._left, *self._right, *guess.values()]
        self._variable = _variable(variable, [*texts, *own, *checked_table(parameters, "parameters")], formulas)
        place = {} if self._variable == "t" else {self._variable: "t"}
        super().__init__(texts, parameters, None, bounds, definitions=place | own, name=name, description=description)
        self._own_definitions, self._guess = own, self._by_state(guess, "guess")
        self._check_count()
        self._left_nodes = tuple(self._condition("left", text) for text in self._left)
        self._right_nodes = tuple(self._condition("right", text) for text in self._right)
        self._end_nodes = tuple(map(self._end, self._interval))
        self._guess_nodes = {state: self._guessed(state, text) for state, text in self._guess.items()}
        if self._formulas.scope.delayed:
            raise ModelError("A boundary value problem cannot read a state at another place, as in u(x - 1).")
        self._check_interval()

    @property
    def interval(self) -> tuple[float, float]:
        """The two ends, at the present values of the parameters."""
        parsed = self._parsed
        first, last = parsed.graph.values(self._end_nodes, dict(zip(parsed.parameters, self._parameters.values())))
        return first, last

    @property
    def left(self) -> tuple[str, ...]:
        return self._left

    @property
    def right(self) -> tuple[str, ...]:
        return self._right

    @property
    def variable(self) -> str:
        """The name of the independent variable."""
        return self._variable

    @property
    def definitions(self) -> Mapping[str, str]:
        return MappingProxyType(self._own_definitions)

    def with_parameters(self, parameters: Mapping[str, float | str]) -> Self:
        """Return a copy with these parameters changed. A number replaces a formula, unless it is its value."""
        changed = super().with_parameters(parameters)
        changed._check_interval()
        return changed

    def with_initial(self, initial: Mapping[str, float | str]) -> Self:
        """There are no initial values to change, so any that are given raise ModelError."""
        if initial:
            raise ModelError("A boundary value problem has no initial values. To start its search, give it a guess.")
        return self

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """This has no meaning for a boundary value problem, and raises ModelError."""
        raise ModelError(self._refusal)

    at_time = freeze = _refuse

    @property
    def _law(self) -> NoReturn:
        self._refuse()

    @property
    def _field(self) -> NoReturn:
        self._refuse()

    def __repr__(self) -> str:
        title, (first, last) = f"{self._name}: " * bool(self._name), self.interval
        parts = f"states {listed(self._texts)}; parameters {listed(self._parameters) or 'none'}"
        return f"<BoundaryProblem {title}{self._variable} from {first:g} to {last:g}; {parts}>"

    def _arguments(self) -> dict[str, Any]:
        shared = {key: value for key, value in super()._arguments().items() if key not in ("initial", "history")}
        own = {"interval": self._interval, "left": self._left, "right": self._right, "variable": self._variable}
        return shared | own | {"guess": self._guess, "definitions": self._own_definitions}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        BoundaryProblem.__init__(self, **arguments)

    def _check_count(self) -> None:
        states, left, right = len(self._texts), len(self._left), len(self._right)
        if left + right != states:
            advice = f"Add {states - left - right}" if left + right < states else f"Remove {left + right - states}"
            with about("", "right" if right else "left"):
                raise ModelError(
                    f"The problem has {counted(states, 'state')}, so it needs {counted(states, 'boundary condition')}, "
                    f"but it has {left + right}: {left} on the left and {right} on the right. {advice}."
                )

    def _parse(self, text: str, place: str) -> Node:
        return parse(text, self._parsed.graph, self._formulas.scope, place)

    def _reads_a_state(self, node: Node) -> bool:
        scope = self._formulas.scope
        return not set(scope.states).union(*scope.delayed.values()).isdisjoint(scope.graph.below([node]))

    def _condition(self, side: str, text: str) -> Node:
        place = f"The {side} condition '{text[:60]}'"
        with about("", side):
            first, *others = (self._parse(part, place) for part in _EQUALS.split(text, maxsplit=1))
            node = self._parsed.graph.sub(first, others[0]) if others else first
            if not self._reads_a_state(node):
                raise ModelError(f"{place} holds no state. Write a formula that is zero at that end, such as u - 1.")
        return node

    def _end(self, text: str) -> Node:
        with about("", "interval"):
            node = self._parse(text, f"The end '{text[:60]}' of the interval")
            if self._formulas.scope.reads(node):
                raise ModelError(f"The end '{text[:60]}' of the interval may use only numbers and parameters.")
        return node

    def _guessed(self, state: str, text: str) -> Node:
        with about("guess", state):
            if self._reads_a_state(node := self._parse(text, f"The guess for '{state}'")):
                raise ModelError(f"The guess for '{state}' may use only {self._variable} and the parameters.")
        return node

    def _check_interval(self) -> None:
        first, last = self.interval
        if not 0 < last - first < math.inf:
            with about("", "interval"):
                raise ModelError(
                    f"The interval runs from {first:g} to {last:g} at these parameter values. "
                    "Its ends must be finite, with the left one below the right."
                )


def _listed(given: Any, side: str) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        return tuple(f"{name} = {value}" for name, value in given.items())
    given = [given] if isinstance(given, str) else given
    if not (isinstance(given, Sequence) and all(isinstance(text, str) for text in given)):
        with about("", side):
            raise ModelError(f'{side} must be a list of conditions in quotes, as in ["u", "v - 1"], not {given!r:.60}.')
    return tuple(given)


def _ends(given: Any) -> tuple[str, str]:
    with about("", "interval"):
        try:
            ends = given.split(":") if isinstance(given, str) else given
            first, last = (end if isinstance(end, str) else repr(float(end)).removesuffix(".0") for end in ends)
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"The interval must be two numbers or formulas, not {given!r:.60}.") from None
        if {first.strip().lstrip("+-"), last.strip().lstrip("+-")} & {"inf", "nan"}:
            raise ModelError("The interval must be finite. Cut an infinite one off where the solution has settled.")
    return first, last


def _variable(given: Any, declared: Sequence[str], formulas: Sequence[str]) -> str:
    if given is None:
        used = {name for text in formulas for name in names_in(text)}
        return "t" if "x" in declared or ("t" in used and "x" not in used) else "x"
    if not isinstance(given, str) or not given.isidentifier() or given in declared:
        with about("", "variable"):
            raise ModelError(f"The independent variable needs a name that nothing else has, not {given!r:.60}.")
    return given
