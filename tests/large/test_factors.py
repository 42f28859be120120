import numpy as np
import pytest
from scipy import sparse

from continuation.linalg.bordered import Factored, null_vectors

N = 240


def inner_matrix(kind):
    matrix = np.eye(N, k=1) + np.eye(N, k=-1) - 2 * np.eye(N)
    if kind == "nearly singular":
        matrix += 4 * np.sin(np.pi / (2 * N + 2)) ** 2 * np.eye(N)
    if kind == "singular":
        matrix[0, 0] = matrix[-1, -1] = -1
    if kind == "zero row":
        matrix[7] = 0
    if kind == "dense rows":
        matrix[[3, 90]] += np.random.default_rng(1).normal(size=(2, N))
    if kind == "complex":
        matrix = matrix + 0.3j * np.eye(N)
    return 1e8 * matrix


@pytest.mark.parametrize("borders", [1, 2, 3])
@pytest.mark.parametrize("kind", ["regular", "nearly singular", "singular", "zero row", "dense rows", "complex"])
def test_bordered_solves_agree_with_lapack_even_if_the_inner_matrix_is_singular(kind, borders):
    random, matrix = np.random.default_rng(borders), inner_matrix(kind)
    columns, rows = 1e6 * random.normal(size=(N, borders)), random.normal(size=(borders, N + borders))
    whole, side = np.block([[matrix, columns], [rows]]), random.normal(size=N + borders)
    for form in (sparse.csc_array(matrix), matrix):
        for name, oracle in (("solve", whole), ("solve_left", whole.T)):
            factors, expected = Factored(form, columns, rows), np.linalg.solve(oracle, side)
            assert np.abs(getattr(factors, name)(side) - expected).max() < 1e-8 * np.abs(expected).max()
            assert kind == "complex" or factors.sign() == np.linalg.slogdet(whole)[0]


def test_the_sign_of_the_determinant_follows_the_pivoting():
    random = np.random.default_rng(0)
    for _ in range(10):
        matrix = np.diag(random.normal(size=N))[random.permutation(N)] + 0.1 * np.eye(N, k=2)
        assert Factored(sparse.csc_array(matrix)).sign() == np.linalg.slogdet(matrix)[0]


def test_null_vectors_of_an_exactly_singular_sparse_matrix():
    for vector in null_vectors(sparse.csc_array(inner_matrix("singular"))):
        assert np.abs(vector) == pytest.approx(N**-0.5, rel=1e-9)
