"""The coefficients satisfy the order conditions of every rooted tree."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from continuation.simulation import tableaus as t


@cache
def trees(order):
    """Rooted trees with this many nodes, each a sorted tuple of its subtrees."""
    if order == 1:
        return {()}
    return {tuple(sorted((*a, b))) for k in range(1, order) for a in trees(k) for b in trees(order - k)}


def condition(tree, matrix):
    """Return the stage weights, the number of nodes and the density."""
    weights, nodes, density = np.ones(len(matrix)), 1, 1
    for child in tree:
        w, n, d = condition(child, matrix)
        weights, nodes, density = weights * (matrix @ w), nodes + n, density * d
    return weights, nodes, density * nodes


def order_of(matrix, weights, fraction=1.0):
    for order in range(1, 12):
        for tree in trees(order):
            stage, _, density = condition(tree, matrix)
            if abs(weights @ stage - fraction**order / density) > 1e-12:
                return order - 1
    return 11


def test_trees_are_all_there():
    assert [len(trees(n)) for n in range(1, 10)] == [1, 1, 2, 4, 9, 20, 48, 115, 286]


def test_explicit_pair_has_orders_8_5_and_3():
    result = t.STAGES[12]
    assert [order_of(t.STAGES, result - difference) for difference in (0, *t.ESTIMATES)] == [8, 5, 3]


@pytest.mark.parametrize("fraction", [0.2, 0.5, 0.9])
def test_explicit_piece_has_order_7(fraction):
    rise, first, last = t.STAGES[12], np.eye(16)[0], np.eye(16)[12]
    terms = np.vstack([0 * rise, rise, first - rise, 2 * rise - first - last, t.UPPER_TERMS])
    assert order_of(t.STAGES, t.piece_basis(np.array(fraction)) @ terms, fraction) == 7


def test_radau_has_order_9_and_its_piece_order_5():
    matrix = np.linalg.inv(t.RADAU_SLOPES[:-1])
    assert order_of(matrix, matrix[-1]) == 9
    assert order_of(matrix, t.piece_basis(np.array(0.4))[1:6] @ t.RADAU_TERMS @ matrix, 0.4) == 5


def test_radau_modes_diagonalise_the_slopes():
    assert (t.FROM_MODES * t.SHIFTS @ t.TO_MODES).real == approx(t.RADAU_SLOPES[:-1])
    assert t.SHIFTS[0].imag == 0


def test_powers_describe_the_same_polynomial():
    terms = np.random.default_rng(1).normal(size=t.TERMS)
    assert np.polyval(terms @ t.TO_POWERS, 0.3) == approx(t.piece_basis(np.array(0.3)) @ terms)
