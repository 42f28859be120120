"""Find all the linear conservation laws: those that algebra gives, and any others that samples propose."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE
from continuation.model.expressions.polynomials import Monomial, Polynomial, expanded
from continuation.model.field import VectorField
from continuation.model.laws import Law, exact_laws
from continuation.model.tapes.tape import Tape
from continuation.space import sampled_laws

_CANCELS = 1e-13  # of the sizes of the terms: what is left of a sum that is zero but for rounded constants
_REFUTED = 1e-11  # likewise at a solution, where Newton's method has left some hundred roundings


class Conservation(NamedTuple):
    laws: Sequence[Law]
    proved: bool  # or else some only agree with samples, and must be tested on every solution


def conservation_laws(
    field: VectorField, states: Array, parameters: Array, free: tuple[int, ...], preference: Array, solutions: Array
) -> Conservation:
    """`states` and `parameters` are samples. A law determines the state with the greatest `preference` that it can.

    `solutions` are rows of states and parameters, at which a law that algebra cannot confirm has to hold.
    """
    small, held = field.size <= sampled_laws.LARGEST, np.repeat(parameters[:1], len(states), axis=0)
    room = sampled_laws.most_laws(sampled_laws.rates_at(field, states, held)[1]) if small else field.size
    if not room:
        return Conservation([], True)
    e, laws = field.equations, list[Law]()
    values = {node: float(x) for k, (node, x) in enumerate(zip(e.parameters, parameters[0])) if k not in free}
    with field.graph.lock:
        terms = expanded(field.graph, e.rates, values) if small and field.has_intervals else None
        if terms is not None:
            laws = exact_laws(field.graph, terms, preference, [e.parameters[k] for k in free], room)
        if len(laws) >= room:
            return Conservation(laws, True)
        points, rates = sampled_laws.rates_at(field, states, parameters)
        rows, determined = sampled_laws.proposed(field, points, rates, preference, free)
        if len(rows) > len(laws) and field.has_intervals:
            terms = terms or expanded(field.graph, e.rates, values)
            kept = [_may_cancel(field, terms, row, points) for row in rows]
            rows, determined = rows[kept], np.array(determined)[kept].tolist()
        if len(rows) > len(laws) and len(solutions):
            rows, determined = _not_refuted(field, rows, solutions, preference)
        if len(rows) <= len(laws):
            return Conservation(laws, True)
        weights = ({int(i): field.graph.constant(row[i]) for i in np.flatnonzero(row)} for row in rows)
        return Conservation(list(map(Law, determined, weights)), False)


def drifts(field: VectorField, rows: Array, solutions: Array) -> Array:
    """Return each law's rate of change at each solution, as a multiple of what rounding can explain."""
    states, parameters = solutions[:, : field.size], solutions[:, field.size :]
    linear = field.steady.linearisation()
    rates, slopes = linear.entries(solutions, parameters[0])
    sizes = np.abs(rates)
    np.add.at(sizes.T, linear.rows, np.nan_to_num(np.abs(slopes * states[:, linear.columns])).T)
    if field.has_intervals:  # terms that cancel within one rate leave no slope either
        ends = field.steady.rates.bounds(np.stack([solutions] * 2, axis=1), parameters[0], range(parameters.shape[1]))[
            0
        ]
        sizes += np.nan_to_num(ends[1] - ends[0], posinf=0) * (10 / _REFUTED)
    return np.nan_to_num(rates @ rows.T / (_REFUTED * (sizes @ np.abs(rows).sum(axis=0))[:, None] + 1e-300))


def _not_refuted(field: VectorField, rows: Array, solutions: Array, preference: Array) -> sampled_laws.Echelon:
    """Keep the combinations of laws that hold at the solutions."""
    _, singular, mixtures = np.linalg.svd(drifts(field, rows, solutions[:: 1 + len(solutions) // 200]))
    holding = mixtures[np.count_nonzero(singular > 1) :] @ rows
    return sampled_laws.in_echelon_form(holding, np.ones(field.size), preference, 1e-7)


def _may_cancel(field: VectorField, terms: Sequence[Polynomial], weights: Array, points: Array) -> bool:
    """Whether the terms that are left of a weighted sum of the rates cancel each other at every sample.

    Those that cancel by themselves are left out, so a slow term cannot hide behind a fast one. And since samples
    say nothing of the other pieces of a piecewise function, no such term may be left.
    """
    sums, sizes = defaultdict[Monomial, float](float), defaultdict[Monomial, float](float)
    for state in np.flatnonzero(weights).tolist():
        for monomial, coefficient in terms[state].items():
            term = weights[state] * float(max(-1e308, min(1e308, coefficient)))
            sums[monomial] += term
            sizes[monomial] += abs(term)
    left = {monomial: total for monomial, total in sums.items() if abs(total) > _CANCELS * sizes[monomial]}
    graph, e, atoms = field.graph, field.equations, sorted({atom for monomial in left for atom, _ in monomial})
    if not left or not ops.NOT_SMOOTH.isdisjoint(graph.op[node] for node in graph.below(atoms)):
        return not left
    tape = Tape(graph, e.arguments, e.parameters, [ONE, *atoms])
    one, *columns = tape(points, points[0, len(e.arguments) :]).T
    factors = dict(zip(atoms, columns))
    parts = np.array([math.prod((factors[atom] ** k for atom, k in m), start=c * one) for m, c in left.items()])
    size = np.abs(parts).sum(axis=0)
    return bool(size.any() and not (np.abs(parts.sum(axis=0)) > 10 * _CANCELS * size).any())
