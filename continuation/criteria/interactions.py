"""The signs with which the states act on each other throughout the box."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.criteria.factors import Factoriser, at_values, jumping_arguments
from continuation.criteria.subdivision import WORK, Decision, bounds_on, decide, scattered
from continuation.model.arguments import checked_model, checked_number
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, Node
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.simulation.start import parameter_values

if TYPE_CHECKING:
    from networkx import DiGraph


@dataclass(frozen=True)
class Monotonicity:
    """Whether some choice of signs s makes s_i s_j ∂f_i/∂x_j never negative, or never positive, for i ≠ j.

    Attributes:
        cooperative, competitive: those signs by state, or None if there are none.
        proved: both answers hold on the whole box. Otherwise an answer with signs rests on samples.
        verdict: the answers and their reasons, in words.
    """

    cooperative: Mapping[str, int] | None
    competitive: Mapping[str, int] | None
    proved: bool
    verdict: str


def interaction_graph(model: Model, *, effort: float = 1.0) -> "DiGraph":
    """Return a graph with an edge from state j to state i, loops included, wherever ∂f_i/∂x_j is not zero.

    An edge has `sign` (1 if never negative in the box, -1 if never positive, 0 if it takes both signs), `proved`
    (by interval arithmetic; otherwise sampled) and `delayed` (the sign of the delayed terms alone, or None).
    `graph.graph["proved"]` says that every edge is proved and none is missing. `effort` multiplies the budget.
    """
    from networkx import DiGraph

    influences = _influences(checked_model(model), checked_number(effort, "effort"))
    graph = DiGraph(proved=all(influence.proved for influence in influences))
    graph.add_nodes_from(model.states)
    pairs: dict[tuple[str, str], list[_Influence]] = {}
    for influence in influences:
        pairs.setdefault((influence.source, influence.target), []).append(influence)
    for pair, parts in pairs.items():
        if (sign := _joint_sign(parts)) is not None:
            proved = not sign or all(part.proved for part in parts)
            graph.add_edge(*pair, sign=sign, proved=proved, delayed=_joint_sign([p for p in parts if p.delayed]))
    return graph


def monotonicity(model: Model, *, effort: float = 1.0) -> Monotonicity:
    """Test whether the model is cooperative or competitive on its box, with respect to any orthant.

    This is Kamke's condition. With delays, a cooperative system also needs each state's delayed effect on itself
    to be positive, and no system counts as competitive, since time cannot be reversed.
    """
    found = _influences(checked_model(model), checked_number(effort, "effort"))
    influences = [influence for influence in found if influence.delayed or influence.source != influence.target]
    cooperative, against_cooperation = _orthant(model, influences, 1)
    competitive, against_competition = _orthant(model, influences, -1)
    if any(influence.delayed and influence.signs for influence in influences):
        competitive, against_competition = None, "it has delays"
    proved = not (cooperative or competitive) or all(influence.proved for influence in influences)
    how = "throughout the box" if proved else "at every point sampled, which is no proof"
    sentences = [
        f"{word.capitalize()} {how}." if signs else f"Not {word}: {reason}."
        for word, signs, reason in (
            ("cooperative", cooperative, against_cooperation),
            ("competitive", competitive, against_competition),
        )
    ]
    return Monotonicity(cooperative, competitive, proved, " ".join(sentences))


class _Influence(NamedTuple):
    source: str
    target: str
    delayed: bool
    signs: frozenset[int]  # each is certain at some point
    proved: bool  # that there is no other


def _joint_sign(parts: list[_Influence]) -> int | None:
    signs = {sign for part in parts for sign in part.signs}
    return sum(signs) if signs else None


def _orthant(model: Model, influences: list[_Influence], wanted: int) -> tuple[dict[str, int] | None, str]:
    """Give each state a sign so that every influence gets the sign `wanted`, or say what prevents it."""
    import networkx as nx

    links = nx.Graph()
    links.add_nodes_from(model.states)
    signed = [(i.source, i.target, sign * wanted) for i in influences for sign in i.signs]
    for influence in influences:
        if len(influence.signs) > 1:
            return None, f"the effect of {influence.source} on {influence.target} changes sign in the box"
    links.add_weighted_edges_from(signed)
    signs: dict[str, int] = {}
    forest = nx.Graph()
    for root in model.states:
        if root not in signs:
            signs[root] = 1
            forest.add_node(root)
            for parent, child in nx.bfs_edges(links, root):
                signs[child] = signs[parent] * links[parent][child]["weight"]
                forest.add_edge(parent, child)
    for source, target, sign in signed:
        if signs[source] * signs[target] != sign:
            loop = nx.shortest_path(forest, source, target)
            if len(loop) == 1:
                return None, f"the delayed effect of {source} on itself has the wrong sign"
            return None, f"no choice of signs suits the effects among {', '.join(loop)}"
    return {name: signs[name] for name in model.states}, ""


def _influences(model: Model, effort: float) -> list[_Influence]:
    with model._parsed.graph.lock, np.errstate(all="ignore"):
        return list(_Signs(model, effort).influences())


class _Signs:
    """Finds the signs of the Jacobian's entries. Each is factorised, and each factor is decided once."""

    def __init__(self, model: Model, effort: float) -> None:
        self.model, self.parameters = model, parameter_values(model)
        self.equations = e = at_values(model._field.equations, self.parameters)
        self.columns = {node: column for column, node in enumerate(e.arguments)}
        self.box = np.tile(np.array(list(model.bounds.values()), dtype=float).T, len(e.delays) + 1)
        self.points = scattered(self.box, 400)
        self.rows = gradients(e.graph, e.rates, {node: {column: ONE} for node, column in self.columns.items()})
        self.factoriser = Factoriser(e.graph, [entry for row in self.rows for entry in row.values()])
        self.work = effort * WORK / max(1, sum(map(len, self.rows)))
        self.decided: dict[Node, list[Decision]] = {}

    def influences(self) -> Iterator[_Influence]:
        names, written = self.model.states, at_values(self.model._parsed, self.parameters)
        for target, row in enumerate(self.rows):
            jumps = {self.columns[node] for node in jumping_arguments(written, written.rates[target])}
            for column in sorted(jumps.union(row)):
                signs, proved = self._of_entry(row[column]) if column in row else (frozenset[int](), True)
                if column in jumps:
                    signs, proved = signs | self._across_jumps(target, column), False
                lag, source = divmod(column, len(names))
                yield _Influence(names[source], names[target], lag > 0, signs, proved or len(signs) > 1)

    def _tape(self, node: Node) -> tuple[Tape, list[int]]:
        """Return a tape in only the arguments that `node` uses, and their columns."""
        e = self.equations
        used = [below for below in e.graph.below([node]) if below in self.columns]
        return Tape(e.graph, used, e.parameters, [node]), [self.columns[argument] for argument in used]

    def _of_entry(self, entry: Node) -> tuple[frozenset[int], bool]:
        product, (tape, used) = self.factoriser.products[entry], self._tape(self.factoriser.rewritten(entry))

        def seen(points: Array) -> frozenset[int]:
            low, high = bounds_on(tape, self.parameters, points[:, used])
            return frozenset(sign for sign, found in ((1, low > 0), (-1, high < 0)) if found.any())

        if len(signs := seen(self.points)) > 1 or not product.multiple:
            return signs, True
        # An even power keeps its sign, but in a denominator it may hide a pole.
        decisions = [self._of_factor(factor) for factor, power in product.powers.items() if power % 2 or power < 0]
        if witnesses := [d.witness for pair in decisions for d in pair if d.witness is not None]:
            signs |= seen(np.array(witnesses))
        if any(up.proved and down.proved for up, down in decisions):
            return signs, not signs
        return signs, bool(signs) and all(up.proved or down.proved for up, down in decisions)

    def _of_factor(self, factor: Node) -> list[Decision]:
        """Decide that the factor is never negative, and that it is never positive."""
        if factor not in self.decided:
            self.decided[factor] = [self._keeps_sign(factor, sign) for sign in (1, -1)]
        return self.decided[factor]

    def _keeps_sign(self, factor: Node, sign: int) -> Decision:
        tape, used = self._tape(factor)

        def signed(cells: Array) -> Array:
            return (sign * bounds_on(tape, self.parameters, cells)[..., 0])[::sign]

        if (wrong := signed(self.points[:, used])[1] < 0).any():
            return Decision(False, self.points[np.argmax(wrong)])
        budget = self.work / (len(tape.code) + 10)
        proved, found = decide(
            lambda cells: signed(cells)[0] >= 0,
            lambda at: signed(at)[1] < 0,
            self.box[:, used],
            range(len(used)),
            budget,
        )
        if found is None:
            return Decision(proved)
        witness = self.points[0].copy()
        witness[used] = found
        return Decision(False, witness)

    def _across_jumps(self, target: int, column: int) -> frozenset[int]:
        """A jump has no slope, so compare the rate at points that differ in one argument."""
        tape, used = self._tape(self.equations.rates[target])
        before, after = self.points.copy(), self.points.copy()
        before[:, column], after[:, column] = np.sort([before[:, column], np.roll(before[:, column], 1)], axis=0)
        (a, b), (c, d) = (bounds_on(tape, self.parameters, points[:, used]) for points in (before, after))
        return frozenset(sign for sign, found in ((1, c > b), (-1, d < a)) if found.any())
