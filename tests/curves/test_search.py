import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.curves.equilibria import determinants
from continuation.model.expressions.graph import Graph

SQUARE = {"p": (0, 1), "q": (0, 1)}


def hopf_where(growth, past=""):
    equations = {"x": f"({growth})*x - y - x*(x^2 + y^2){past}", "y": f"x + ({growth})*y - y*(x^2 + y^2)"}
    return ct.Model(equations, {"p": 0.5, "q": 0.5}, bounds=dict.fromkeys("xy", (-2, 2)))


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_the_hopf_condition_is_orlandos_product(size):
    matrix, graph = np.random.default_rng(size).normal(size=(size, size)), Graph()
    nodes = [[graph.symbol(i, j) for j in range(size)] for i in range(size)]
    condition, factors = determinants.hopf_conditions(graph, nodes)

    def evaluated(roots, matrix):
        return graph.values(roots, dict(zip(np.ravel(nodes).tolist(), matrix.ravel().tolist())))

    roots = np.linalg.eigvals(matrix)
    product, determinant = evaluated([condition, determinants.determinant(graph, nodes)], matrix)
    assert abs(product) == approx(abs(np.add.outer(roots, roots)[np.triu_indices(size, 1)].prod()))
    assert determinant == approx(np.linalg.det(matrix))
    for square in (-4.0, 4.0):  # the roots +-2i, and then +-2
        matrix[:2], matrix[0, 1], matrix[1, 0] = 0.0, 1.0, square
        assert np.sign(np.prod(evaluated(factors, matrix))) == -np.sign(square)


@pytest.mark.parametrize("radius", [1e-2, 1e-4])
def test_intervals_find_a_small_closed_curve(radius):
    plane = ct.explore_plane(hopf_where(f"{radius}^2 - (p - 0.823)^2 - (q - 0.657)^2"), SQUARE)
    (curve,) = plane.curves
    assert np.hypot(curve["p"] - 0.823, curve["q"] - 0.657) == approx(radius)
    assert plane.proved == ("fold", "branch", "hopf") and "Proved by intervals" in str(plane)
    assert plane.regions[1].description == "cycle" and plane.regions[1].share == approx(np.pi * radius**2, rel=5e-3)


def test_intervals_find_equilibria_that_exist_only_on_a_small_island():
    model = ct.Model({"x": "1e-4 - (p - 0.37)^2 - (q - 0.81)^2 - (x - 2)^2"}, {"p": 0, "q": 0}, bounds={"x": (0, 5)})
    plane = ct.explore_plane(model, SQUARE)
    assert [curve.kind for curve in plane.curves] == ["fold"]
    assert plane.at({"p": 0.375, "q": 0.81}).attractors == ("equilibrium",)


def test_a_descent_finds_a_closed_curve_where_nothing_is_proved():
    growth = "1e-4 - (p - 0.31)^2 - (q - 0.18)^2 - (p - 0.31)*(q - 0.18)"
    plane = ct.explore_plane(hopf_where(growth, " + 0.1*x(t - 1)^3"), SQUARE, cycles=False)
    assert [curve.kind for curve in plane.curves] == ["hopf"] and plane.proved == ("fold", "branch")


def test_nothing_is_claimed_of_a_model_with_a_kink():
    plane = ct.explore_plane(hopf_where("p - abs(q*x - 0.3)"), SQUARE, cycles=False)
    assert not plane.proved and "not proved complete" in str(plane)


def test_each_edge_of_a_thin_band_keeps_to_its_side():
    plane = ct.explore_plane(hopf_where("1e-5^2 - (p - 0.2 - 0.6*q^2)^2"), SQUARE, cycles=False)
    low, high = sorted((curve["p"] - 0.2 - 0.6 * curve["q"] ** 2 for curve in plane.curves), key=np.mean)
    assert low == approx(-1e-5, abs=1e-9) and high == approx(1e-5, abs=1e-9)


def test_a_line_of_equilibria_is_no_curve_and_has_no_cusp():
    equations = {"u": "u*(0.525*(1 - u/4.92) - 0.458*v)", "v": "v*(0.853*(1 - v/K) - c*u)"}
    model = ct.Model(equations, {"K": 3, "c": 0.5}, bounds=dict.fromkeys(equations, (0, 20)))
    plane = ct.explore_plane(model, {"K": (1.03, 10.3), "c": (0.148, 1.23)}, cycles=False)
    assert [curve.kind for curve in plane.curves] == ["branch", "branch"] and not plane.find("cusp")


def test_the_folds_of_a_scalar_delay_equation():
    """Its zero root is exactly zero, which must not be counted twice."""
    model = ct.Model({"x": "-x + 1.597*tanh(x) + k*tanh(x(t - 1.084)) + I"}, {"k": 0, "I": 0}, bounds={"x": (-8, 8)})
    (curve,) = ct.explore_plane(model, {"k": (-0.5, 0.4), "I": (0.001, 0.9)}, cycles=False, effort=0.5).curves
    assert curve.kind == "fold" and 1.597 + curve["k"] == approx(np.cosh(curve["x"]) ** 2)


def test_a_curve_whose_state_grows_without_bound_towards_an_edge_is_complete():
    """Selkov's Hopf curve nears the corner at which both rates are zero."""
    model = ct.Model({"x": "-x + a*y + x^2*y", "y": "v - a*y - x^2*y"}, {"a": 0.06, "v": 0.6})
    plane = ct.explore_plane(model, {"a": (0, 0.2), "v": (0, 1.5)}, cycles=False)
    (curve,) = plane.curves
    a, v = curve["a"], curve["v"]
    assert (a + v**2) ** 2 == approx(v**2 - a, abs=1e-9) and v.min() < 1e-4
    assert not plane.partial and not plane.warnings


def test_no_slice_is_taken_along_a_straight_curve(monkeypatch):
    from continuation.plane.search import EquilibriumSearch

    held, along = [], EquilibriumSearch.along
    monkeypatch.setattr(
        EquilibriumSearch,
        "along",
        lambda s, axis, line, *rest: (held.append((axis, line.parameters[0])), along(s, axis, line, *rest)),
    )
    model = ct.Model({"x": "b*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}, {"b": 0.2, "tau": 5}, {"x": 1})
    plane = ct.explore_plane(model, {"b": (0, 0.3), "tau": (0, 14)}, cycles=False)
    assert plane.curves[0]["b"] == approx(0.1) and (1, approx(0.1)) not in held
