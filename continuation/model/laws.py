"""Linear conservation laws, c . f = 0: the exact null vectors of the coefficients of the rates' distinct terms."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.model.equations import Equations
from continuation.model.expressions.constants import as_written
from continuation.model.expressions.graph import Graph, Node
from continuation.model.expressions.polynomials import Coefficient, Monomial, Polynomial, add_to, expanded, times

Weights = dict[int, Coefficient]  # by state


class Law(NamedTuple):
    """The sum of weight * state never changes. The weight of the `determined` state is 1."""

    determined: int
    weights: Mapping[int, Node]


def laws_of(equations: Equations, values: Sequence[float]) -> list[Law]:
    """Return the laws at these values of the parameters, with weights that follow them wherever that can be done."""
    e, graph = equations, equations.graph
    changes = list(map(graph.sub, e.rates, e.states)) if e.discrete else e.rates
    preference = -np.arange(float(len(changes)))
    fixed = exact_laws(graph, expanded(graph, changes, dict(zip(e.parameters, values))), preference, (), 0)
    general = exact_laws(graph, expanded(graph, changes, {}), preference, e.parameters, len(fixed)) if fixed else []
    return general if len(general) == len(fixed) else fixed


def exact_laws(
    graph: Graph, terms: Sequence[Polynomial], preference: Array, free: Sequence[Node], room: int
) -> list[Law]:
    """A weight may hold powers of the free parameters, as it does a volume, a yield or a ratio of time scales."""
    laws = _null_vectors(terms, preference)
    found = {state: {i: (weight, tuple[tuple[Node, int], ...]()) for i, weight in law.items()} for state, law in laws}
    if free and len(laws) < room:
        found = max(found, _with_powers(terms, preference, free), key=len)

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
