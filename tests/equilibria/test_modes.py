"""An equilibrium's Jacobian, eigenvectors, type and quantities."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def linear(matrix, units=None):
    names = [f"x{i}" for i in range(len(matrix))]
    units = np.ones(len(names)) if units is None else np.array(units)
    matrix = np.array(matrix, dtype=float) * units[:, None] / units
    rates = [" + ".join(f"({a!r})*{x}" for a, x in zip(row, names)) for row in matrix.tolist()]
    (origin,) = ct.find_equilibria(
        ct.Model(dict(zip(names, rates)), bounds={x: (-u, u) for x, u in zip(names, units.tolist())})
    )
    return origin, matrix


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[-1]], "stable node"),
        ([[-1, 1], [0, -1]], "stable node"),
        ([[2, 0], [0, 1]], "unstable node"),
        ([[-1, 2], [-2, -1]], "stable focus"),
        ([[1, 2], [-2, 1]], "unstable focus"),
        ([[0, 1], [1, 0]], "saddle"),
        ([[0, 1], [-1, 0]], "non-hyperbolic"),
        ([[0, 1, 0], [-1, 0, 0], [0, 0, 1]], "non-hyperbolic"),
        ([[-1, 2, 0], [-2, -1, 0], [0, 0, 1]], "saddle-focus"),
        ([[-5, 2, 0], [-2, -5, 0], [0, 0, -1]], "stable node"),
        ([[-1e9, 0, 0], [0, -1e-4, 0], [0, 0, 1]], "saddle"),
    ],
)
def test_types(matrix, expected):
    assert linear(matrix)[0].type == expected


@pytest.mark.parametrize("seed", range(5))
def test_eigenvectors_of_random_matrices_in_awkward_units(seed):
    generator = np.random.default_rng(seed)
    units = 10 ** generator.uniform(-6, 6, 4)
    origin, matrix = linear(generator.normal(size=(4, 4)), units)
    vectors = origin.eigenvectors
    assert origin.jacobian == approx(matrix) and np.linalg.norm(vectors, axis=0) == approx(1)
    residual = (matrix @ vectors - vectors * origin.eigenvalues) / units[:, None]
    assert (np.abs(residual) < 1e-9 * np.abs(vectors / units[:, None]).max(axis=0)).all()


def test_a_repeated_eigenvalue_has_as_many_vectors_as_exist():
    assert np.linalg.matrix_rank(linear([[-1, 0], [0, -1]])[0].eigenvectors, 1e-6) == 2
    assert linear([[-1, 1], [0, -1]])[0].eigenvectors == approx(np.array([[1, 1], [0, 0]]), abs=1e-7)


def test_at_a_fold_with_a_conserved_total_also_from_a_file(tmp_path):
    equations = {"S": "R - b*S*I^2", "I": "b*S*I^2 - I", "R": "I - R"}
    model = ct.Model(equations, {"b": 10}, {"S": 0.5, "I": 0.25, "R": 0.25}, dict.fromkeys("SIR", (0, 1)))
    diagram = ct.explore(model, "b", (4, 12), cycles=False)
    diagram.save(tmp_path / "fold.zip")
    for each in (diagram, ct.Diagram.load(tmp_path / "fold.zip")):
        fold = each.find("fold")[0].solution
        assert fold.type == "non-hyperbolic" and fold["b*S*I"] == approx(1) and fold["S + I + R"] == approx(1)
        assert fold.jacobian == approx(np.array([[-0.5, -2, 1], [0.5, 1, 0], [0, 1, -1]]))
        assert fold.eigenvectors[:, 0] == approx(np.array([2, -1, -1]) / 6**0.5)
        assert sorted(e.type for e in each.at(8.0001).equilibria) == ["saddle", "stable node", "stable node"]


def test_with_a_delay():
    model = ct.Model({"x": "-2*y(t - 1)", "y": "10*(x - y)"})
    (origin,) = ct.find_equilibria(model)
    assert origin.jacobian.tolist() == [[[0, 0], [10, -10]], [[0, -2], [0, 0]]] and origin.type == "saddle-focus"
    for root, (x, y) in zip(origin.eigenvalues, origin.eigenvectors.T):
        assert y / x == approx(10 / (10 + root))


def test_the_modes_of_a_long_chain_are_sines():
    names = ["0", *(f"u{i}" for i in range(200)), "0"]
    model = ct.Model({x: f"{a} - 2*{x} + {b}" for a, x, b in zip(names, names[1:], names[2:])})
    (origin,) = ct.find_equilibria(model)
    sine = np.sin(np.pi * np.arange(1, 201) / 201)
    assert origin.eigenvectors[:, 0] == approx(sine / np.linalg.norm(sine)) and origin.type == "stable node"
    assert origin.jacobian.shape == (200, 200)


def test_an_unknown_name():
    with pytest.raises(ct.ModelError, match="Did you mean 'x0'"):
        linear([[-1]])[0]["X0"]


def test_a_fixed_point_has_the_multipliers_of_the_map():
    (origin,) = ct.find_equilibria(ct.Model({"x": "-2*x + y", "y": "y/2"}, discrete=True))
    assert origin.type == "saddle" and origin.eigenvalues == approx([-2, 0.5])
    assert origin.jacobian @ origin.eigenvectors == approx(origin.eigenvectors * [-2, 0.5])
