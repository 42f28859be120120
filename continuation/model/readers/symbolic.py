"""Make a model from SymPy expressions. SymPy is not imported: its trees are read by the names of their classes."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from continuation.errors import ModelError
from continuation.model.expressions import composites
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.expressions.printing import Printer
from continuation.model.model import Model

_RELATIONS = {
    "StrictLessThan": "<",
    "StrictGreaterThan": ">",
    "LessThan": "<=",
    "GreaterThan": ">=",
    "Equality": "==",
    "Unequality": "!=",
}
_SINGLE = composites.UNARY | {"Abs": composites.UNARY["abs"], "ceiling": composites.UNARY["ceil"]}
_SINGLE["frac"] = lambda g, a: composites.modulo(g, a, ONE)
_SINGLE |= {"Not": composites.negation, "loggamma": composites.UNARY["lgamma"]}
_FOLDED: dict[str, Callable[[Graph, Node, Node], Node]] = {
    "Add": Graph.add,
    "Pow": Graph.power,
    "Min": composites.BINARY["min"],
    "Max": composites.BINARY["max"],
    "atan2": composites.BINARY["atan2"],
    "Mod": composites.modulo,
    "Heaviside": composites.heaviside,
    "And": composites.both,
    "Or": composites.either,
    "Xor": composites.exactly_one,
    **{name: composites.ORDERED[name] for name in ("besselj", "bessely", "besseli", "besselk", "polygamma")},
} | {name: composites.COMPARISONS[sign] for name, sign in _RELATIONS.items()}


def model_from_sympy(equations: Any, history: Any, events: Any, forcing_period: Any, **rest: Any) -> Model:
    rates = _by_name(equations, "equations")
    if not rest["discrete"] and (later := [key for key in equations if _is_next_state(key)]):
        raise ModelError(f"{later[0]} is the next state of a map. Pass discrete=True.")
    reader = _Reader(rates)
    sections = {"equations": rates, "history": _by_name(history, "history")}
    rest |= {section: _by_name(rest[section], section) for section in ("parameters", "initial", "bounds")}
    sections["starts"] = {name: e for name, e in rest["initial"].items() if getattr(e, "free_symbols", None)}
    nodes = {title: {name: reader.entry(name, e) for name, e in items.items()} for title, items in sections.items()}
    # The other formulas may be text or SymPy's. Each of the latter waits in `others` to be printed with the rest.
    nodes["others"], holders = {}, list[tuple[dict[str, Any], str]]()
    timing = {"forcing_period": forcing_period, "events": _copied(events)}
    tables = [event for event in timing["events"] if isinstance(event, dict)] if type(timing["events"]) is list else []
    for table in (timing, *tables, *(event["set"] for event in tables if isinstance(event.get("set"), dict))):
        for key in (key for key, value in table.items() if hasattr(value, "free_symbols")):
            nodes["others"][str(len(holders))] = reader.entry(key, table[key])
            holders.append((table, key))
    texts: dict[str, Any] = reader.printer.sections(rest["parameters"], **nodes)
    for (table, key), text in zip(holders, texts.pop("others").values()):
        table[key] = text
    rest["initial"] |= texts.pop("starts")
    return Model(**texts, **timing, **rest)


def _is_next_state(key: Any) -> bool:
    return not isinstance(key, type) and getattr(key, "is_Function", False) and any(part.is_Add for part in key.args)


def _copied(events: Any) -> Any:
    """Return the events with names for the symbols that they set. Model refuses whatever has another shape."""
    if isinstance(events, list | tuple):
        return [_copied_event(event) if isinstance(event, Mapping) else event for event in events]
    return [_copied_event(events)] if isinstance(events, Mapping) else events


def _copied_event(event: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _by_name(part, key) if key == "set" else part for key, part in event.items()}


def _by_name(given: Any, section: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"`{section}` must map symbols or names to values, but it is a {type(given).__name__}.")
    named = {_name(key): value for key, value in (given or {}).items()}
    if len(named) != len(given or {}):
        raise ModelError(f"`{section}` has two symbols with the same name.")
    return named


def _name(key: Any) -> str:
    """The name in x, x(t) or x(t).diff(t), without the backslash and braces of LaTeX."""
    if getattr(key, "is_Derivative", False):
        if key.derivative_count != 1:
            raise ModelError(f"{key} is not a first derivative. Add a state for each lower derivative.")
        key = key.expr
    return str(getattr(key, "name", key)).translate(dict.fromkeys(map(ord, "\\{}")))


class _Reader:
    def __init__(self, states: Mapping[str, Any]) -> None:
        self.states, self.printer = states, Printer()
        self.graph = self.printer.graph
        self.known: dict[Any, Node] = {}

    def entry(self, name: str, expression: Any) -> Node:
        if isinstance(expression, int | float):
            return self.graph.constant(expression)
        if not hasattr(expression, "free_symbols") or getattr(expression, "is_Matrix", False):
            raise ModelError(f"The entry for '{name}' must be a SymPy expression, not a {type(expression).__name__}.")
        try:
            return self.node(expression)
        except RecursionError:
            raise ModelError(f"The expression for '{name}' is nested too deeply.") from None
        except ModelError as error:
            raise ModelError(f"The expression for '{name}' {error}") from None

    def node(self, expression: Any) -> Node:
        if expression not in self.known:
            self.known[expression] = self._new(expression)
        return self.known[expression]

    def _new(self, expression: Any) -> Node:
        graph, kind, parts = self.graph, type(expression).__name__, expression.args
        if expression.is_Symbol:
            return self.printer.symbol(_name(expression))
        if kind in ("BooleanTrue", "BooleanFalse"):
            return ONE if expression else ZERO
        if expression.is_Atom:
            if not expression.is_real:
                raise ModelError(f"contains {expression}, which is not a finite real number. Declare it as a Symbol.")
            return graph.constant(float(expression))
        if expression.is_Function and kind in self.states and len(parts) == 1:
            when = parts[0] - next((symbol for symbol in parts[0].free_symbols if symbol.name == "t"), 0)
            if when == parts[0]:
                raise ModelError(f"has {expression}. Write {kind}(t), or {kind}(t - tau) for a delay.")
            return (
                self.printer.delayed(self.printer.symbol(kind), self.node(-when))
                if when != 0
                else self.printer.symbol(kind)
            )
        if kind == "Piecewise":
            undefined = graph.div(ZERO, ZERO)
            cases = [(self.node(condition), self.node(value)) for value, condition in reversed(parts)]
            return reduce(lambda rest, case: graph.where(case[0], case[1], rest), cases, undefined)
        if kind == "ITE":
            return graph.where(*map(self.node, parts))
        if kind == "Mul":
            # SymPy holds a/b as a*b**-1. The quotient is restored, since 0/0 forms are recognised in it.
            below = [part for part in parts if part.is_Pow and part.exp.is_Number and part.exp < 0]
            top = reduce(graph.mul, [self.node(part) for part in parts if part not in below], ONE)
            return graph.div(top, reduce(graph.mul, [self.node(part.base**-part.exp) for part in below], ONE))
        if kind in _FOLDED:
            return reduce(lambda a, b: _FOLDED[kind](graph, a, b), [self.node(part) for part in parts])
        if kind in _SINGLE and len(parts) == 1:
            return _SINGLE[kind](graph, self.node(parts[0]))
        raise ModelError(f"uses {kind}, which is not supported. Try .doit(), or rewrite it with elementary functions.")
