"""Trace a function that has an `if` on the time or on a parameter, by running it once along each of its paths."""

import math
from collections.abc import Callable, Collection
from contextvars import ContextVar

from continuation.errors import ModelError
from continuation.model.expressions import ops
from continuation.model.expressions.graph import Graph, Node

_MOST_PATHS, _MOST_CHOICES = 500, 200  # in all, and along one path; each path costs a call of the function
_ADVICE = "In place of `if`, write np.where(a < b, then, otherwise), np.maximum or np.minimum"
_running: ContextVar["_Path | None"] = ContextVar("path", default=None)


class _Path:
    """One run, which makes the given choices and then takes every further condition as true."""

    def __init__(self, graph: Graph, states: Collection[Node], choices: list[bool]) -> None:
        self.graph, self.states, self.choices = graph, states, choices
        self.taken: dict[Node, bool] = {}
        # What is known of each node that was compared with a number. An open end is moved to the next float.
        self.ranges: dict[Node, tuple[float, float]] = {}

    def decide(self, condition: Node) -> bool:
        if condition in self.taken:
            return self.taken[condition]
        subject, if_true, if_false = self._outcomes(condition)
        if if_true[0] > if_true[1] or if_false[0] > if_false[1]:
            return if_true[0] <= if_true[1]
        if any(node in self.states for node in self.graph.below([condition])):
            raise ModelError(f"it branches on a state. {_ADVICE}, and join conditions with & and |.")
        if len(self.taken) == _MOST_CHOICES:
            raise ModelError(f"it branches more than {_MOST_CHOICES} times. In place of a loop, write t % period.")
        choice = self.taken[condition] = self.choices[len(self.taken)] if len(self.taken) < len(self.choices) else True
        self.ranges[subject] = if_true if choice else if_false
        return choice

    def _outcomes(self, condition: Node) -> tuple[Node, tuple[float, float], tuple[float, float]]:
        """Return the node that is compared with a number, and its range if the condition is true and if it is false."""
        graph, anything = self.graph, (-math.inf, math.inf)
        op, operands = graph.op[condition], graph.operands[condition]
        if op not in (ops.LESS, ops.LESS_EQUAL) or graph.constants.keys().isdisjoint(operands):
            return condition, anything, anything
        is_left = operands[1] in graph.constants
        subject, number = operands if is_left else operands[::-1]
        low, high = self.ranges.get(subject, anything)
        edge = graph.constants[number]  # the last value of the lower side
        edge = math.nextafter(edge, -math.inf) if is_left == (op == ops.LESS) else edge
        lower, upper = (low, min(high, edge)), (max(low, math.nextafter(edge, math.inf)), high)
        return (subject, lower, upper) if is_left else (subject, upper, lower)


def decided(condition: Node) -> bool:
    """Return the truth of a condition on the path that is being run."""
    path = _running.get()
    if path is None:
        raise ModelError(f"it branches on a traced value. {_ADVICE}.")
    return path.decide(condition)


def along_every_path(graph: Graph, states: Collection[Node], run: Callable[[], list[Node]]) -> list[Node]:
    """Return the nodes that `run` gives, with a `where` for each choice that matters. None may depend on `states`."""
    left = _MOST_PATHS

    def from_here(choices: list[bool]) -> list[Node]:
        nonlocal left
        if (left := left - 1) < 0:
            raise ModelError(f"it has more than {_MOST_PATHS} paths through its branches. {_ADVICE}.")
        token = _running.set(path := _Path(graph, states, choices))
        try:
            nodes = run()
        finally:
            _running.reset(token)
        conditions, made = list(path.taken), list(path.taken.values())
        for k in reversed(range(len(choices), len(made))):
            nodes = [graph.where(conditions[k], a, b) for a, b in zip(nodes, from_here([*made[:k], False]))]
        return nodes

    return from_here([])
