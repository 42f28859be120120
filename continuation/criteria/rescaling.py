"""Rewrite a model in dimensionless form."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from continuation.errors import ModelError
from continuation.model.arguments import checked_model
from continuation.model.declarations import check_declarations, checked_texts
from continuation.model.equations import time_symbol
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE, TWO, ZERO, Graph, Node
from continuation.model.expressions.parser import parse
from continuation.model.expressions.printing import Printer
from continuation.model.model import Model


@dataclass(frozen=True)
class Rescaling:
    """A model in new units: old state = `states[name]` * new state, and old time = `time` * new time.

    Attributes:
        dropped: the old parameters that the scales and the new parameters have absorbed.
        proved: the new equations follow by substitution alone. That a parameter drops out is only sampled, at
            random states and parameters.
    """

    model: Model
    states: Mapping[str, float]
    time: float
    dropped: tuple[str, ...]
    proved: bool


def rescale(
    model: Model,
    states: Mapping[str, str | float] | None = None,
    *,
    time: str | float = 1.0,
    parameters: Mapping[str, str] | None = None,
) -> Rescaling:
    """Measure states and time in given units, and rewrite the equations in given groups of parameters.

    Args:
        states, time: the units, as positive numbers or formulas in the parameters, such as "K" and "1/r".
        parameters: each new parameter as a formula in the old ones. It replaces an old one that the formula can be
            solved for, that of the same name if there is one.

    An old parameter that is not replaced stays if the new equations depend on it, and is dropped otherwise.
    Bounds, initial values, delays and histories are converted too.
    """
    if checked_model(model)._parsed.graph.function:
        raise ModelError("A model that calls a Python function by finite differences has no equations to rescale.")
    units, groups = model._by_state(checked_texts(states, "states"), "states"), checked_texts(parameters, "parameters")
    check_declarations(equations=model.states, parameters=groups)
    work = _Rewriting(model)
    scales = {name: work.unit(units.get(name, "1"), f"The scale of '{name}'") for name in model.states}
    clock = work.unit(checked_texts({"time": time}, "time")["time"], "The scale of time")
    formulas = {name: work.formula(text, f"The new parameter '{name}'") for name, text in groups.items()}
    work.change_units(list(scales.values()), clock)
    in_units = set(work.graph.below([*scales.values(), clock]))
    for name, formula in formulas.items():
        work.introduce(name, formula, in_units)
    dropped = work.drop_absorbed(in_units.union(work.graph.below(formulas.values())))
    sizes = {name: work.value(node) for name, node in scales.items()}
    return Rescaling(work.result(sizes), sizes, work.value(clock), dropped, not dropped)


class _Rewriting:
    """`roots` holds the rates, then the delays, then the histories. It is also the scope of the user's formulas."""

    def __init__(self, model: Model) -> None:
        self.model, self.printer = model, Printer()
        self.graph = graph = self.printer.graph
        self.states = [self.printer.symbol(name) for name in model.states]
        self.time = self.printer.symbol("t")
        self.old = {name: graph.symbol("old", name) for name in model.parameters}
        self.past = [[graph.symbol("past", k, state) for state in self.states] for k in range(len(model.delays))]
        self.values = {node: model.parameters[name] for name, node in self.old.items()}
        self.new: dict[str, Node] = {}
        self.solved: dict[Node, Node] = {}  # old parameters, in terms of the new ones and of the other old ones
        e = model._parsed
        with e.graph.lock:
            symbols = [*self.states, *[node for row in self.past for node in row], *self.old.values(), self.time]
            copies = dict(zip([*e.arguments, *e.parameters, time_symbol(e.graph)], symbols))
            roots = [*e.rates, *e.delays, *model._history_nodes.values()]
            for node in e.graph.below(roots):
                if node in e.graph.constants:
                    copies[node] = graph.constant(e.graph.constants[node])
                elif node not in copies:
                    copies[node] = graph.apply(e.graph.op[node], *[copies[part] for part in e.graph.operands[node]])
        self.roots = [copies[root] for root in roots]

    def lookup(self, name: str) -> Node | None:
        return self.old.get(name)

    def names(self) -> Iterable[str]:
        return self.old

    def call(self, name: str, argument: Node) -> Node:
        raise ModelError(f"calls '{name}' like a function. Write {name}*(...) for a product.")

    def value(self, node: Node) -> float:
        return self.graph.values([node], self.values)[0]

    def formula(self, text: str, place: str) -> Node:
        node = parse(text, self.graph, self, place)
        if not math.isfinite(self.value(node)):
            raise ModelError(f"{place}, {text}, is undefined at the model's parameter values.")
        return node

    def unit(self, text: str, place: str) -> Node:
        node = self.formula(text, place)
        if self.value(node) <= 0:
            raise ModelError(f"{place} must be positive, but {text} is {self.value(node):g}.")
        return node

    def change_units(self, scales: Sequence[Node], clock: Node) -> None:
        graph, by_name = self.graph, dict(zip(self.model.states, scales))
        stretched = {x: graph.mul(scale, x) for row in (self.states, *self.past) for x, scale in zip(row, scales)}
        roots = graph.substitute(self.roots, stretched | {self.time: graph.mul(clock, self.time)})
        divisors = [graph.div(scale, clock) for scale in scales] + [clock] * len(self.past)
        divisors += [by_name[name] for name in self.model._history_nodes]
        self.roots = [graph.div(root, divisor) for root, divisor in zip(roots, divisors)]

    def introduce(self, name: str, formula: Node, in_units: set[Node]) -> None:
        graph, symbol = self.graph, self.printer.symbol(name)
        self.values[symbol], self.new[name] = self.value(formula), symbol
        (formula,) = graph.substitute([formula], self.solved)
        for _, node in sorted(self.old.items(), key=lambda item: (item[0] != name, item[1] in in_units)):
            solution = _solved_for(graph, formula, node, symbol)
            # A root or a product with zero can lose the value that the parameter has.
            if solution is not None and math.isclose(self.value(solution), self.values[node], abs_tol=1e-14):
                self.solved = dict(zip(self.solved, graph.substitute([*self.solved.values()], {node: solution})))
                self.solved[node] = solution
                self.roots = graph.substitute(self.roots, {node: solution})
                return
        raise ModelError(
            f"The new parameter '{name}' cannot replace an old one. Its formula must be independent of those before "
            "it, and have some old parameter exactly once, under sums, products, quotients, powers, exp or log."
        )

    def drop_absorbed(self, mentioned: set[Node]) -> tuple[str, ...]:
        """Give a plain value to each parameter of the scales and groups on which the equations no longer depend."""
        dropped, graph, points = [], self.graph, self._points()
        expected = [graph.values(self.roots, point) for point in points]
        for name, node in self.old.items():
            if node not in mentioned or node in self.solved:
                continue
            for plain in (ONE, ZERO, TWO, graph.constant(0.5)):
                roots = graph.substitute(self.roots, {node: plain})
                if _agree(expected, [graph.values(roots, point) for point in points]):
                    self.roots = roots
                    dropped.append(name)
                    break
        return tuple(dropped)

    def _points(self) -> list[dict[Node, float]]:
        """Random parameters near the model's own, with states over many decades and of both signs."""
        chance, points = random.Random(0), []
        for number in range(24):
            point = {node: (value or 0.01) * chance.uniform(0.7, 1.3) for node, value in self.values.items()}
            for node in [*self.states, *[past for row in self.past for past in row]]:
                sign = -1 if number % 4 == 3 and chance.random() < 0.5 else 1
                point[node] = sign * 10 ** (chance.uniform(-1, 1) * (1 + number % 3))
            points.append(point | {self.time: -chance.random()})
        return points

    def result(self, sizes: Mapping[str, float]) -> Model:
        model, graph, n = self.model, self.graph, len(self.states)
        used = set(graph.below(self.roots))
        kept = {name: node for name, node in self.old.items() if node in used}
        for name in kept.keys() & self.new.keys():
            raise ModelError(f"The old '{name}' is still needed. Give the new parameter '{name}' another name.")
        roots = graph.substitute(self.roots, {node: self.printer.symbol(name) for name, node in kept.items()})
        rates, delays, histories = roots[:n], roots[n : n + len(self.past)], roots[n + len(self.past) :]
        delayed = {
            past: self.printer.delayed(state, delay)
            for row, delay in zip(self.past, delays)
            for past, state in zip(row, self.states)
        }
        sections: dict[str, Any] = self.printer.sections(
            (),
            equations=dict(zip(model.states, graph.substitute(rates, delayed))),
            history=dict(zip(model._history_nodes, histories)),
        )
        return Model(
            parameters={name: self.values[node] for name, node in (self.new | kept).items()},
            initial={name: value / sizes[name] for name, value in model.initial.items()},
            bounds={name: (low / sizes[name], high / sizes[name]) for name, (low, high) in model.bounds.items()},
            name=model.name and f"{model.name}, rescaled",
            description=model.description,
            **sections,
        )


def _agree(expected: list[list[float]], found: list[list[float]]) -> bool:
    """Whether each root has the same values wherever it is defined, which must be somewhere."""
    for before, after in zip(zip(*expected), zip(*found)):
        pairs = [(a, b) for a, b in zip(before, after) if math.isfinite(a)]
        if not pairs or not all(math.isclose(a, b, rel_tol=1e-10) for a, b in pairs):
            return False
    return True


def _solved_for(graph: Graph, formula: Node, unknown: Node, value: Node) -> Node | None:
    """Solve formula = value by undoing one operation after another, if `unknown` occurs exactly once."""
    uses = Counter({unknown: 1})
    for node in graph.below([formula]):
        uses[node] += sum(uses[operand] for operand in graph.operands[node])
    if uses[formula] != 1:
        return None
    while formula != unknown:
        op, operands = graph.op[formula], graph.operands[formula]
        first = uses[operands[0]] == 1
        formula, other = (operands[0], operands[-1]) if first else (operands[-1], operands[0])
        if op in (ops.ADD, ops.MUL):
            value = graph.apply(ops.SUB if op == ops.ADD else ops.DIV, value, other)
        elif op in (ops.SUB, ops.DIV):
            undone = ops.ADD if op == ops.SUB else ops.MUL
            value = graph.apply(undone, value, other) if first else graph.apply(op, other, value)
        elif op in (ops.POW, ops.POWI) and first:
            value = graph.power(value, graph.div(ONE, other))
        elif op in _INVERSES:
            value = graph.apply(_INVERSES[op], value)
        else:
            return None
    return value


_INVERSES = {ops.NEG: ops.NEG, ops.SQUARE: ops.SQRT, ops.SQRT: ops.SQUARE, ops.EXP: ops.LOG, ops.LOG: ops.EXP}
