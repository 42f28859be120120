"""Split the equations of the infected states into new infections and transfers.

A gain is a new infection if it comes of a contact: it reads an uninfected state, or several infected ones. A gain
from one other infected state is a transfer. If that state does not lose it, as with shedding or the release of virus,
authors differ, and the term is ambiguous. So is a state's gain from itself alone, as by infected births.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, Graph, Node
from continuation.model.expressions.printing import Printer
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape

_MOST_TERMS = 200  # of one product, beyond which it is not multiplied out
_ALIKE = 1e-9  # relative: two rates that are one


class Term(NamedTuple):
    row: int  # among the infected states
    sign: int
    node: Node


class Split(NamedTuple):
    new: list[Term]
    ambiguous: list[Term]


def automatic_split(equations: Equations, infected: Sequence[int], state: Array, parameters: Array) -> Split:
    """Judge each term by its form, and by its slopes at the disease-free `state`."""
    graph, symbols = equations.graph, [equations.states[k] for k in infected]
    states, constants = set(equations.states), set(equations.parameters)
    terms = [Term(row, *term) for row, k in enumerate(infected) for term in _terms(graph, equations.rates[k], states)]
    forms = gradients(graph, [term.node for term in terms], {symbol: {k: ONE} for k, symbol in enumerate(symbols)})
    # A parameter that happens to be zero must not hide what its term is.
    generic = np.where(parameters == 0, 1e-6, parameters)
    slopes = term_slopes(equations, infected, terms, state, generic)
    reads = [set(graph.below([term.node])) for term in terms]
    totals = np.nan_to_num(slopes).sum(axis=1)
    losses = [k for k, term in enumerate(terms) if totals[k] < 0]
    new, ambiguous, transfers = list[int](), list[int](), list[int]()
    for k, term in enumerate(terms):
        sources, contact = np.flatnonzero(slopes[k]).tolist(), len(reads[k] & states) > 1
        if not forms[k] or not sources:
            continue
        if totals[k] < 0:
            new += [k] * (contact and term.row not in sources)  # those infected a delay ago, who now move on
        elif contact:
            lost = (j for j in losses if [terms[j].row] == sources != [term.row])
            moved = any(np.allclose(slopes[j], -slopes[k], rtol=_ALIKE, atol=0) for j in lost)
            # A virion is lost as it infects a cell, but so is the cell, which tells this from a mere change of stage.
            hosts = [i for i, symbol in enumerate(equations.states) if symbol in reads[k] and i not in infected]
            rates = [Term(0, 1, equations.rates[i]) for i in hosts if moved]
            moved = moved and not (term_slopes(equations, infected, rates, state, generic)[:, sources] < 0).any()
            (transfers if moved else new).append(k)
        elif sources == [term.row]:
            new.append(k)
            ambiguous.append(k)
        else:
            transfers.append(k)
    for source in range(len(infected)):
        gains, own = [k for k in transfers if slopes[k, source]], [k for k in losses if terms[k].row == source]
        shared = constants & set().union(*(reads[k] for k in own))
        unmatched = [k for k in gains if shared and constants & reads[k] and shared.isdisjoint(reads[k])]
        matched = [k for k in gains if k not in unmatched]
        excess = slopes[matched, source].sum() > -(1 + _ALIKE) * slopes[own, source].sum()
        ambiguous += gains if excess else unmatched
    new = new or ambiguous  # a linear model has no contacts
    clear = set(new) == set(ambiguous) and len(new) == 1  # there is no other reading
    return Split([terms[k] for k in new], [] if clear else [terms[k] for k in ambiguous])


def term_slopes(
    equations: Equations, infected: Sequence[int], terms: Sequence[Term], state: Array, parameters: Array
) -> Array:
    """Return each term's derivative by each infected state, as (..., terms, infected), for one state or for rows."""
    graph, seeds = equations.graph, {equations.states[k]: {column: ONE} for column, k in enumerate(infected)}
    with graph.lock:
        rows = gradients(graph, [term.node for term in terms], seeds)
    entries = [(k, column, node) for k, row in enumerate(rows) for column, node in row.items()]
    tape = Tape(graph, [*equations.states, *equations.parameters], (), [node for *_, node in entries])
    slopes = np.zeros((*state.shape[:-1], len(terms), len(infected)))
    places = np.array([entry[:2] for entry in entries], dtype=int).reshape(-1, 2)
    slopes[..., places[:, 0], places[:, 1]] = tape(np.concatenate([state, parameters], axis=-1), np.empty(0))
    return slopes * np.array([term.sign for term in terms]).reshape(-1, 1)


def terms_text(model: Model, infected: Sequence[int], terms: Sequence[Term]) -> dict[str, str]:
    """Return the sum of the terms of each infected state that has some, as a formula."""
    printer, parsed = Printer(), model._parsed
    printer.graph = graph = parsed.graph
    printer.names = dict(zip([*parsed.states, *parsed.parameters], [*model.states, *model.parameters]))
    sums: dict[str, Node] = {}
    with graph.lock:
        for row, sign, node in terms:
            name = model.states[infected[row]]
            sums[name] = (graph.add if sign > 0 else graph.sub)(sums.get(name, 0), node)
        if graph.function:
            return dict.fromkeys(sums, "(a term of the function)")
        printed = printer.sections(model._declared, terms=sums)
    for part, text in reversed(printed["definitions"].items()):  # which the printer has split off
        pattern = re.compile(rf"\b{part}\b")
        printed["terms"] = {name: pattern.sub(f"({text})", whole) for name, whole in printed["terms"].items()}
    return printed["terms"]


def _terms(graph: Graph, root: Node, states: set[Node]) -> Iterator[tuple[int, Node]]:
    """Yield the signed terms of a rate. A factor such as 1 - p or N - I - R is one number, and stays whole."""
    parts: dict[Node, list[tuple[int, Node]]] = {}
    varying = set(states)

    def factor(node: Node) -> list[tuple[int, Node]]:
        remainder = not any(sign > 0 and part in varying for sign, part in parts[node])
        whole = len(parts[node]) > _MOST_TERMS or (remainder and any(sign > 0 for sign, _ in parts[node]))
        return [(1, node)] if whole or (node not in varying and len(parts[node]) > 1) else parts[node]

    for node in graph.below([root]):
        op, operands = graph.op[node], graph.operands[node]
        if op in (ops.ADD, ops.SUB, ops.NEG):
            last = [(sign if op == ops.ADD else -sign, part) for sign, part in parts[operands[-1]]]
            parts[node] = (parts[operands[0]] if op != ops.NEG else []) + last
        elif op in (ops.MUL, ops.DIV):
            left, right = factor(operands[0]), factor(operands[1]) if op == ops.MUL else [(1, operands[1])]
            pairs = [(s * t, a, b) for s, a in left for t, b in right]
            parts[node] = [(sign, graph.apply(op, a, b)) for sign, a, b in pairs]
            varying.update(part for (_, part), (_, a, b) in zip(parts[node], pairs) if a in varying or b in varying)
        else:
            negative = graph.constants.get(node, 0) < 0
            parts[node] = [(-1, graph.neg(node)) if negative else (1, node)]
        if len(parts[node]) > _MOST_TERMS**2:
            parts[node] = [(1, node)]
        if not varying.isdisjoint(operands):
            varying.add(node)
    return iter(parts[root])
