"""The block elimination of eight matrices at once, against LAPACK on each."""

import numba
import numpy as np
import pytest

from continuation.collocation.elimination import eliminate, envelope_of, in_blocks


@numba.njit
def solve(matrix, envelope, fresh):
    eliminate(matrix, envelope, fresh)


@pytest.mark.parametrize("seed", range(12))
def test_new_and_kept_factors_solve_any_pattern(seed):
    random = np.random.default_rng(seed)
    n, m, sides = random.integers([1, 2, 1], [12, 9, 6])
    pattern = (random.random((n, n)) < random.choice([0.1, 0.3, 1])) | np.eye(n, dtype=bool)
    size, envelope = in_blocks(n * m), envelope_of(*np.nonzero(pattern), n, m)[0]
    order = np.argsort(envelope[2, :n])
    pattern = pattern[order][:, order]
    square = np.repeat(np.eye(size)[None], 8, axis=0)
    square[:, : n * m, : n * m] += random.normal(size=(8, n * m, n * m)) * np.kron(pattern, np.ones((m, m))) / (n * m)
    known = random.normal(size=(8, size, sides + 1))
    expected = np.linalg.solve(square, known)
    for block, (begin, end) in enumerate(
        envelope[:2, : size // 4].T
    ):  # what lies outside the envelope must never be read
        square[:, 4 * block : 4 * block + 4, :begin] = square[:, 4 * block : 4 * block + 4, end:] = np.nan

    matrix = np.concatenate([square, known[..., :-1]], axis=2).transpose(1, 2, 0).copy()
    solve(matrix, envelope, True)
    assert matrix[:, size:].transpose(2, 0, 1) == pytest.approx(expected[..., :-1], abs=1e-11)
    matrix[:, -1] = known[..., -1].T
    solve(matrix, envelope, False)
    assert matrix[:, -1] == pytest.approx(expected[..., -1].T, abs=1e-11)


def test_the_hub_of_a_star_is_eliminated_last():
    star = np.eye(20, dtype=bool)
    star[0] = star[:, 0] = True
    (envelope, work), dense = envelope_of(*np.nonzero(star), 20, 4), envelope_of(*np.nonzero(star | True), 20, 4)[1]
    assert envelope[2, 0] >= 18 and work < 0.4 * dense
