import numpy as np
import pytest
import sympy
from pytest import approx

import continuation as ct


def linear(matrix):
    names = [f"x{i}" for i in range(len(matrix))]
    rows = [" + ".join(f"({float(a)!r})*{name}" for a, name in zip(row, names)) for row in matrix]
    model = ct.Model(dict(zip(names, rows)), bounds=dict.fromkeys(names, (-1, 1)))
    return ct.find_equilibria(model)[0]


def hurwitz_oracle(matrix):
    a = sympy.Matrix(matrix).charpoly().all_coeffs()
    n = len(matrix)
    table = sympy.Matrix(n, n, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
    return [float(x) for x in a], [float(table[:k, :k].det()) for k in range(1, n + 1)]


@pytest.mark.parametrize("size", [1, 2, 3, 5, 7])
@pytest.mark.parametrize("shift", [0, 12])
def test_determinants_agree_with_sympy_and_with_the_eigenvalues(size, shift):
    matrix = np.random.default_rng(size).integers(1, 5, (size, size)) * (-1) ** np.tri(size, dtype=int)
    matrix -= shift * np.eye(size, dtype=int)
    found, (coefficients, determinants) = ct.routh_hurwitz(linear(matrix)), hurwitz_oracle(matrix)
    assert found.coefficients == approx(coefficients, rel=1e-15)
    assert found.determinants == approx(determinants, rel=1e-15)
    assert found.stable == (np.linalg.eigvals(matrix).real.max() < 0)


def test_a_zero_determinant_does_not_spoil_the_later_ones():
    matrix = [[1, 2, 0, 1], [3, -1, 1, 0], [0, 5, 2, 1], [1, 0, 7, -2]]
    assert ct.routh_hurwitz(linear(matrix)).determinants == approx(hurwitz_oracle(matrix)[1], rel=1e-15)


def test_a_centre_is_undecided_and_stiffness_is_not():
    assert ct.routh_hurwitz(linear([[0.1, 1], [-1, -0.1]])).stable is None
    assert ct.routh_hurwitz(linear([[1, 0], [0, -1]])).stable is False
    stiff = ct.routh_hurwitz(linear([[-1e12, 1, 0], [0, -1, 1], [0, 0, -1e-12]]))
    assert stiff.stable and stiff.coefficients[-1] == approx(1, rel=1e-15)


def test_liu_finds_the_hopf_point_of_lorenz_with_its_frequency_and_slope():
    s, b = 10, 8 / 3
    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
    branch = ct.trace_equilibria(ct.Model(equations, {"r": 10}, {"x": 5, "y": 5, "z": 9}), "r", (2, 40))
    r, along = branch["r"], ct.routh_hurwitz(branch)
    assert along.determinants[:, 1] == approx((s + b + 1) * b * (s + r) - 2 * s * b * (r - 1), abs=1e-6)
    assert along.stable == branch.stable
    (point,) = ct.liu_criterion(branch)
    assert point.holds and point.value == approx(s * (s + b + 3) / (s - b - 1), rel=1e-10)
    assert point.omega == approx(np.sqrt(b * (s + point.value)), rel=1e-10)
    assert point.slope == approx(b * (b + 1 - s), rel=1e-10)


@pytest.mark.parametrize(
    ("equations", "holds", "words"),
    [
        ({"x": "p*x - 2*y", "y": "2*x + p*y"}, True, "simple Hopf"),
        ({"x": "p*x - 2*y", "y": "2*x + p*y", "z": "-z", "w": "z - 3*w"}, True, "simple Hopf"),
        ({"x": "(2 + p)*x", "y": "-2*y"}, False, "constant coefficient"),
        ({"x": "p*x - y", "y": "x + p*y", "z": "3*z", "w": "4*w"}, False, "Determinant 1"),
    ],
)
def test_liu_tells_a_simple_hopf_point_from_other_zeros(equations, holds, words):
    branch = ct.trace_equilibria(ct.Model(equations, {"p": -0.3}), "p", (-0.7, 0.9))
    (point,) = ct.liu_criterion(branch)
    assert point.value == approx(0, abs=1e-10) and point.holds == holds and words in point.verdict
    assert point.omega == (approx(2) if holds else None)


def test_a_branch_of_centres_has_no_crossing():
    assert ct.liu_criterion(ct.trace_equilibria(ct.Model({"x": "y", "y": "-p*x"}, {"p": 1}), "p", (0.5, 2))) == ()


def test_a_conservation_law_is_left_out():
    model = ct.Model({"a": "b - 2*a", "b": "2*a - b"}, initial={"a": 1, "b": 1})
    assert ct.routh_hurwitz(ct.find_equilibria(model)[0]).coefficients == approx([1, 3])


def test_wrong_arguments_are_named():
    model = ct.load_model("brusselator")
    with pytest.raises(ct.ModelError, match="Expected an equilibrium"):
        ct.routh_hurwitz(model)
    with pytest.raises(ct.ModelError, match="Expected a branch"):
        ct.liu_criterion(model)
    with pytest.raises(ct.ModelError, match="without delays"):
        ct.routh_hurwitz(ct.find_equilibria(ct.load_model("hutchinson"))[0])
