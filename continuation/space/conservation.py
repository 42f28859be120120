"""Linear conservation laws, c . f = 0: the exact null vectors of the coefficients of the rates' distinct terms."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.constants import as_written
from continuation.model.expressions.graph import ONE, Node
from continuation.model.expressions.polynomials import Coefficient, Monomial, Polynomial, add_to, expanded, times
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.space import sampled_laws

Weights = dict[int, Coefficient]  # by state
_CANCELS = 1e-13  # of the sizes of the terms: what is left of a sum that is zero but for rounded constants
_REFUTED = 1e-11  # likewise at a solution, where Newton's method has left some hundred roundings


class Law(NamedTuple):
    """The sum of weight * state never changes. The weight of the `determined` state is 1."""

    determined: int
    weights: Mapping[int, Node]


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
            laws = _exact_laws(field, terms, preference, [e.parameters[k] for k in free], room)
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


def _exact_laws(
    field: VectorField, terms: Sequence[Polynomial], preference: Array, free: Sequence[Node], room: int
) -> list[Law]:
    """A weight may hold powers of the free parameters, as it does a volume, a yield or a ratio of time scales."""
    laws = _null_vectors(terms, preference)
    found = {state: {i: (weight, tuple[tuple[Node, int], ...]()) for i, weight in law.items()} for state, law in laws}
    if free and len(laws) < room:
        found = max(found, _with_powers(terms, preference, free), key=len)
    graph = field.graph

    def node(weight: Coefficient, factors: Monomial) -> Node:
        result = graph.fraction(Fraction(weight))
        for atom, power in factors:
            result = graph.mul(result, graph.power(atom, graph.constant(power)))
        return result

    return [Law(state, {i: node(*weight) for i, weight in sorted(law.items())}) for state, law in found.items()]


def _with_powers(
    terms: Sequence[Polynomial], preference: Array, free: Sequence[Node]
) -> dict[int, dict[int, tuple[Coefficient, Monomial]]]:
    """Doubling a parameter shows the power to which each weight may hold it. The terms then have to cancel."""

    def laws_at(values: Mapping[Node, Fraction]) -> dict[int, Weights]:
        numeric: list[Polynomial] = [{} for _ in terms]
        for total, polynomial in zip(numeric, terms):
            for monomial, coefficient in polynomial.items():
                size = math.prod(
                    (values[atom] ** power for atom, power in monomial if atom in values), start=Fraction(1)
                )
                add_to(total, {tuple(item for item in monomial if item[0] not in values): coefficient * size})
        return dict(_null_vectors(numeric, preference))

    probe = {atom: as_written(1.0173 + 0.3119 * k) for k, atom in enumerate(free)}
    doubled, found = {atom: laws_at(probe | {atom: 2 * value}) for atom, value in probe.items()}, {}
    for state, law in laws_at(probe).items():
        weights, total = dict[int, tuple[Coefficient, Monomial]](), Polynomial()
        for i, weight in law.items():
            factors: Monomial = ()
            for atom, laws in doubled.items():
                if power := round(math.log2(abs(float(laws.get(state, {}).get(i, weight) / weight)))):
                    weight, factors = weight / probe[atom] ** power, times(factors, ((atom, power),))
            weights[i] = weight, factors
            add_to(total, terms[i], weight, factors)
        if not total:
            found[state] = weights
    return found


def _null_vectors(terms: Sequence[Polynomial], preference: Array) -> list[tuple[int, Weights]]:
    """Return a basis, in which each vector has the weight 1 at a state that no other has."""
    columns = defaultdict[Monomial, Weights](dict)
    for state, polynomial in enumerate(terms):
        for monomial, coefficient in polynomial.items():
            columns[monomial][state] = coefficient
    # Each term removes one vector. Removing that of the least preferred state leaves the basis in echelon form.
    basis: dict[int, Weights] = {state: {state: 1} for state in range(len(terms))}
    holders, rank = {state: {state} for state in basis}, preference.tolist()
    for column in sorted(columns.values(), key=len):
        products: dict[int, Coefficient] = {}
        for state, coefficient in column.items():
            for own in holders[state]:
                products[own] = products.get(own, 0) + basis[own][state] * coefficient
        if not (products := {own: product for own, product in products.items() if product}):
            continue
        pivot = min(products, key=lambda own: (rank[own], -own))
        removed, divisor = basis.pop(pivot), Fraction(products.pop(pivot))
        for state in removed:
            holders[state].discard(pivot)
        for own, product in products.items():
            vector, ratio = basis[own], product / divisor
            for state, weight in removed.items():
                vector[state] = vector.get(state, 0) - ratio * weight
                holders[state].add(own)
                if not vector[state]:
                    del vector[state]
                    holders[state].discard(own)
    return sorted(basis.items(), key=lambda item: (-rank[item[0]], item[0]))
