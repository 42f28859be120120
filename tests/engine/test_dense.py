"""The small dense kernels against LAPACK and against high precision."""

import mpmath
import numba
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from continuation.linalg import dense


@numba.njit
def _call_eigenvalues(a, real, imaginary, sizes):
    return dense.eigenvalues(a, real, imaginary, sizes)


@numba.njit
def _call_solve(a, pivots, row_scale, b):
    sign = dense.factor(a, pivots, row_scale)
    if sign != 0:
        dense.solve(a, pivots, row_scale, b)
    return sign


def solve(matrix, right):
    solution = right.copy()
    return _call_solve(matrix.copy(), np.empty(len(right), np.int64), np.empty(len(right)), solution), solution


def errors(matrix, exact):
    """The distance of each exact eigenvalue from its computed partner, and its modulus."""
    real, imaginary, sizes = np.empty((3, len(matrix)))
    assert _call_eigenvalues(np.array(matrix, dtype=float, order="C"), real, imaginary, sizes)
    distances = np.abs(np.asarray(exact)[:, None] - (real + 1j * imaginary))
    return distances[linear_sum_assignment(distances)], np.abs(exact)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 20, 60])
@pytest.mark.parametrize("density", [1.0, 0.4])
def test_eigenvalues_of_random_matrices(size, density):
    random = np.random.default_rng(size)
    for _ in range(20):
        matrix = random.normal(size=(size, size)) * ((random.random((size, size)) < density) | np.eye(size, dtype=bool))
        assert errors(matrix, np.linalg.eigvals(matrix))[0].max() < 1e-12 * size


@pytest.mark.parametrize("size", [2, 3, 5, 8])
def test_eigenvalues_ignore_units(size):
    random = np.random.default_rng(size)
    for _ in range(30):
        matrix, units = random.normal(size=(size, size)), 10 ** random.uniform(-9, 9, size)
        assert errors(matrix * units / units[:, None], np.linalg.eigvals(matrix))[0].max() < 1e-11


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_slow_eigenvalues_of_graded_matrices_keep_their_relative_accuracy(size):
    random = np.random.default_rng(size)
    for _ in range(12):
        matrix = random.normal(size=(size, size)) * 10 ** random.uniform(-8, 8, (size, 1))
        with mpmath.workdps(60):
            exact = [complex(root) for root in mpmath.eig(mpmath.matrix(matrix.tolist()), right=False)]
        distance, modulus = errors(matrix, exact)
        assert (distance / modulus).max() < 1e-8


@pytest.mark.parametrize("size", [2, 3, 4, 6])
@pytest.mark.parametrize("root", [0.0, -1.0])
def test_defective_matrices_converge_as_well_as_they_can(size, root):
    random, block = np.random.default_rng(size), root * np.eye(size) + np.eye(size, k=1)
    for turn in [np.eye(size), np.eye(size)[::-1], *np.linalg.qr(random.normal(size=(30, size, size)))[0]]:
        assert errors(turn @ block @ turn.T, np.full(size, root))[0].max() < 1e-13 ** (1 / size)


@pytest.mark.parametrize("size", [2, 3, 4, 5, 8, 13, 32])
@pytest.mark.parametrize("decay", [0.0, 1.0])
def test_cyclic_matrices_do_not_stall(size, decay):
    roots = np.exp(2j * np.pi * np.arange(size) / size)
    for step in (1, -1):
        assert errors(np.roll(np.eye(size), step, axis=0) - decay * np.eye(size), roots - decay)[0].max() < 1e-12


@pytest.mark.parametrize("size", [1, 2, 5, 30])
def test_solving_with_rows_of_any_size(size):
    random = np.random.default_rng(size)
    for _ in range(20):
        matrix, right, rows = (
            random.normal(size=(size, size)),
            random.normal(size=size),
            10 ** random.uniform(-20, 20, size),
        )
        sign, solution = solve(rows[:, None] * matrix, rows * right)
        assert sign == np.linalg.slogdet(matrix)[0]
        assert solution == pytest.approx(np.linalg.solve(matrix, right), rel=1e-8)


@pytest.mark.parametrize("row", [[2.0, 4.0], [0.0, 0.0], [np.nan, 1.0], [1.0, np.inf]])
def test_a_singular_or_undefined_matrix_is_refused(row):
    assert solve(np.array([[1.0, 2.0], row]), np.ones(2))[0] == 0


@pytest.mark.parametrize("size", [3, 4, 7])
@pytest.mark.parametrize("coupling", [1e-8, 1e-10, 1e-13])
def test_eigenvalues_that_cluster_far_from_zero(size, coupling):
    """As of like cells in a weakly coupled ring."""
    matrix = 128 * (np.eye(size) + coupling * np.roll(np.eye(size), 1, axis=0))
    assert errors(matrix, 128 * (1 + coupling * np.exp(2j * np.pi * np.arange(size) / size)))[0].max() < 1e-12
