"""Formulas in the entries of a Jacobian that vanish wherever it has a root on the imaginary axis."""

from collections.abc import Sequence
from functools import cache
from itertools import product

from continuation.model.expressions.graph import ONE, ZERO, Graph, Node

Polynomial = list[Node]  # its coefficients, from the constant up


def determinant(graph: Graph, matrix: Sequence[Sequence[Node]]) -> Node:
    return _determinant(graph, [[[entry] for entry in row] for row in matrix])[0]


def hopf_conditions(graph: Graph, jacobian: Sequence[Sequence[Node]]) -> tuple[Node, list[Node]]:
    """Return a formula that is zero where two roots are opposite, and factors whose product is then omega^2 H^2.

    Let det(z - J) = z^n + c_1 z^(n-1) + ... + c_n have the Hurwitz determinants H_k. By Orlando's formula H_(n-1) is
    the product of the sums of all pairs of roots, up to its sign. With the roots +-i omega, c_n H_(n-3) equals
    omega^2 H_(n-2), so the product c_n H_(n-3) H_(n-2) is negative only at a neutral saddle.
    """
    n = len(jacobian)
    shifted = [[[graph.neg(a), ONE if i == j else ZERO] for j, a in enumerate(row)] for i, row in enumerate(jacobian)]
    c = dict(enumerate(_determinant(graph, shifted)[::-1]))

    def hurwitz(order: int) -> Node:
        return determinant(graph, [[c.get(2 * j - i + 1, ZERO) for j in range(order)] for i in range(order)])

    return hurwitz(n - 1), [c[n], hurwitz(n - 3), hurwitz(n - 2)]


def _determinant(graph: Graph, matrix: Sequence[Sequence[Polynomial]]) -> Polynomial:
    """Expand by minors, each of which is built once. That needs no division, which intervals would suffer from."""

    @cache
    def minor(columns: tuple[int, ...]) -> Polynomial:
        if not columns:
            return [ONE]
        row = matrix[len(matrix) - len(columns)]
        total = [ZERO] * (1 + len(columns) * (len(row[0]) - 1))
        for place, column in enumerate(columns):
            if any(entry != ZERO for entry in row[column]):
                rest = minor(columns[:place] + columns[place + 1 :])
                for (i, a), (j, b) in product(enumerate(row[column]), enumerate(rest)):
                    total[i + j] = (graph.sub if place % 2 else graph.add)(total[i + j], graph.mul(a, b))
        return total

    return minor(tuple(range(len(matrix))))
