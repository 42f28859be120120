"""Remove the states that conservation laws determine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions.graph import Node
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.space.conservation import Law


class Reduction:
    """Each determined state is its law's total less the others. Totals and weights may hold the parameters.

    Attributes:
        field: the equations of the kept states.
        constrained: the steady equations of all states, with each law in place of the rate that it makes redundant.
        moving: whether a total or a weight holds a free parameter.
    """

    def __init__(self, full: VectorField, laws: Sequence[Law], starts: Sequence[Node], free: Sequence[int]) -> None:
        e, graph = full.equations, full.graph
        self.determined = [law.determined for law in laws]
        self.kept = np.setdiff1d(np.arange(full.size), self.determined)
        totals = [graph.total(graph.mul(weight, starts[i]) for i, weight in law.weights.items()) for law in laws]
        formulas = {}
        for states in (e.states, *e.delayed):
            for law, total in zip(laws, totals):
                others = graph.total(graph.mul(w, states[i]) for i, w in law.weights.items() if i != law.determined)
                formulas[states[law.determined]] = graph.sub(total, others)
        rates = tuple(graph.substitute([e.rates[i] for i in self.kept], formulas))
        now, *delayed = (tuple(states[i] for i in self.kept) for states in (e.states, *e.delayed))
        self.field = VectorField(replace(e, states=now, delayed=tuple(delayed), rates=rates))
        steady = full.steady.equations
        rows = (graph.sub(formulas[x], x) if x in formulas else rate for x, rate in zip(e.states, steady.rates))
        self.constrained = VectorField(replace(steady, rates=tuple(rows)))
        self._places = np.array([(row, i) for row, law in enumerate(laws) for i in law.weights]).T
        weights = [weight for law in laws for weight in law.weights.values()]
        self.coefficients = Tape(graph, (), e.parameters, [*totals, *weights])
        self.moving = not {e.parameters[k] for k in free}.isdisjoint(graph.below([*totals, *weights]))
        self._size = full.size

    def at(self, parameters: Array) -> tuple[Array, Array]:
        """Return the laws as rows, and their totals, for one set of parameters or for each row of them."""
        count, outputs = len(self.determined), self.coefficients(parameters, parameters[:0].ravel())
        laws = np.zeros((*outputs.shape[:-1], count, self._size))
        laws[..., self._places[0], self._places[1]] = outputs[..., count:]
        return laws, outputs[..., :count]
