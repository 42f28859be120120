import numpy as np
import pytest
from scipy import linalg, sparse

from continuation.equilibria.spectra import rightmost
from continuation.equilibria.spectra.leading import LeadingSubspace
from continuation.linalg.pattern import Pattern

N = 144


def second(n):
    return np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)


def laid_out(matrix):
    rows, columns = np.nonzero(matrix)
    return Pattern(len(matrix), rows, columns), matrix[rows, columns]


def matrices():
    random = np.random.default_rng(0)
    yield "a chain", second(N) + np.diag(random.normal(size=N))
    yield "a square", np.kron(second(12), np.eye(12)) + np.kron(np.eye(12), second(12)) + 0.7 * np.eye(N)
    yield "one way round a ring", 0.9 * np.roll(np.eye(N), 1, 0) - np.eye(N)
    yield "a network", random.normal(size=(N, N)) * (random.random((N, N)) < 0.02) - 2.3 * np.eye(N)
    yield "nearly singular", second(N) + 4 * np.sin(np.pi / (2 * N + 2)) ** 2 * np.eye(N)
    yield "singular", second(N) + np.diag([1] + [0] * (N - 2) + [1])
    yield "no diagonal", np.kron(np.eye(N // 2), [[0, 1], [2, 0]]) + 0.1 * np.eye(N, k=2)
    yield "a tiny pivot", second(N) + np.diag([2 - 1e-13] + [0] * (N - 1))


@pytest.mark.parametrize("matrix", [pytest.param(matrix, id=name) for name, matrix in matrices()])
def test_bordered_solves_and_signs_agree_with_lapack(matrix):
    random, (pattern, entries) = np.random.default_rng(1), laid_out(matrix)
    column, row = random.normal(size=N), random.normal(size=N + 1)
    whole = np.block([[matrix, column[:, None]], [row]])
    for side in (random.normal(size=N + 1), np.eye(N + 1)[-1]):
        factors, expected = pattern.bordered(entries, np.arange(0), column, row), np.linalg.solve(whole, side)
        assert np.abs(factors.solve(side) - expected).max() < 1e-9 * np.abs(expected).max()
        assert factors.sign() == np.linalg.slogdet(whole)[0]


@pytest.mark.parametrize("shift", [-3.1, -0.4, 0.05, 2.0])
def test_the_pivots_count_the_eigenvalues_above_a_shift(shift):
    matrix = dict(matrices())["a network"]
    pattern, entries = laid_out(matrix := matrix + matrix.T + 4 * np.eye(N))
    factors, sides = pattern.factors(pattern.matrix(entries), shift), np.cos(np.arange(N))
    assert factors.positive_pivots == np.count_nonzero(np.linalg.eigvalsh(matrix) > shift)
    ordered = matrix[pattern.order][:, pattern.order]
    assert np.array_equal(pattern.compressed(pattern.matrix(entries)).toarray(), ordered)
    assert (ordered - shift * np.eye(N)) @ factors.solve(sides) == pytest.approx(sides, abs=1e-9)


@pytest.mark.parametrize("links", ["even", "random", "broken"])
def test_a_chain_gives_lapacks_eigenvalues_from_any_guess(links):
    random, memory = np.random.default_rng(2), {}
    sizes = {"even": np.ones(N), "random": random.random(N), "broken": 1.0 * (np.arange(N) % 12 > 0)}[links]
    sizes[0] = 0
    for growth in (0.0, 0.001, 0.3, 0.31, -5.0, 0.0):  # small moves and jumps
        diagonal = np.full(N, growth - 2)
        found = rightmost._of_a_chain(1e6 * diagonal, 1e12 * sizes**2, memory)
        exact = 1e6 * linalg.eigvalsh_tridiagonal(diagonal, sizes[1:])[::-1]
        assert len(found.real) == np.count_nonzero(exact > 0) + 6
        assert (np.abs(found.real - exact[: len(found.real)]) <= found.noise).all()


def families():
    place, line = np.linspace(0, 1, N // 2), 169 * second(12)
    square, bump = np.kron(line, np.eye(12)) + np.kron(np.eye(12), line), np.diag(np.sin(np.arange(N) / 9) ** 2)
    yield "double eigenvalues", lambda p: square + 120 * p * np.eye(N)
    yield "modes that change", lambda p: square + 150 * p * bump
    diffusion = np.kron(5000 * second(N // 2), np.diag([0.032, 0.016]))
    reaction = np.kron(np.eye(N // 2), [[3, 4], [-4, -4]])
    yield "pairs", lambda p: diffusion + reaction + 3 * p * np.kron(np.diag(1 + place), [[1, 0], [-1, 0]])
    # Nothing couples these to the subspace that is followed, so only the count of inertia can show them.
    yield "a newcomer", lambda p: linalg.block_diag(square, [[-900 + 1000 * p]])
    yield "a far pair", lambda p: linalg.block_diag(square, [[-900 + 1000 * p, 5e3], [-5e3, -900 + 1000 * p]])


@pytest.mark.parametrize(("name", "family"), [pytest.param(*case, id=case[0]) for case in families()])
def test_the_leading_eigenvalues_are_followed_and_none_is_missed(name, family):
    rows, columns = sparse.coo_array(family(0.123)).coords
    pattern = Pattern(len(family(0)), rows.astype(int), columns.astype(int))
    subspace = LeadingSubspace(pattern, 6)
    for p in (0, 0.01, 0.02, 0.2, 0.4, 0.41, 1):
        found, exact = subspace.eigenvalues(pattern.matrix(family(p)[rows, columns])), linalg.eigvals(family(p))
        if found is None and name == "a far pair" and p == 1:  # giving up is sound
            continue
        (values, errors), exact = found, exact[np.argsort(-exact.real)]
        assert len(values) >= np.count_nonzero(exact.real > 0) + 6 and errors.max() < 1e-6
        assert (np.abs(values.real - exact.real[: len(values)]) <= errors + 1e-11).all()
        assert (np.abs(values[:, None] - exact).min(axis=1) <= errors + 1e-11).all()


def test_a_basis_that_fills_the_space_repeats_no_eigenvalue():
    pattern, entries = laid_out(matrix := 100 * second(20) + 200 * np.eye(20))
    values, _ = LeadingSubspace(pattern, 6).eigenvalues(pattern.matrix(entries))
    assert values == pytest.approx(np.linalg.eigvalsh(matrix)[::-1][: len(values)])


def test_a_cluster_is_given_up():
    pattern, entries = laid_out(np.kron(1e4 * second(N), np.diag([1, 0])) + np.kron(np.eye(N), [[1, -1], [0.1, -0.05]]))
    assert LeadingSubspace(pattern, 6).eigenvalues(pattern.matrix(entries)) is None
