"""Structure is confirmed on the graph, and constants carry their errors."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.model.expressions.polynomials import expanded, is_zero
from continuation.space.state_space import StateSpace

BINDING = {"A": "s - d*A - k*A*B + r*C", "B": "r*C - k*A*B", "C": "k*A*B - r*C"}


def field_of(text):
    return ct.Model({"x": text, "y": "1"}, {"p": 0.3})._field


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("(x + y)^3 - x^3 - y^3 - 3*x*y*(y + x)", True),
        ("0.1*x + 0.2*x - 0.3*x", True),
        ("x/3 - (1/3)*x", True),
        ("p*x/(2 + 2*y) - x*p/(y + 1)/2", True),
        ("exp(p*(x + 1)) - exp(p + x*p)", True),
        ("(1 + 1e-20)*x - x", False),
        ("abs(p)*x - p*x", False),
        ("(x > 90)*y", False),
    ],
)
def test_terms_cancel_exactly_or_not_at_all(text, zero):
    field = field_of(text)
    assert is_zero(field.graph, field.equations.rates[0]) == zero


@pytest.mark.parametrize("seed", range(20))
def test_a_random_formula_keeps_its_value_when_multiplied_out(seed):
    random = np.random.default_rng(seed)

    def formula(depth):
        if not depth:
            return str(random.choice(["x", "y", "p", "0.7", "3"]))
        shape = random.choice(["({} + {})", "({} - {})", "{}*{}", "{}/(4 + ({})^2)", "({})^3*{}", "sin({})*{}"])
        return shape.format(formula(depth - 1), formula(depth - 1))

    e = field_of(formula(3)).equations
    point = dict(zip((*e.states, *e.parameters), (0.37, -1.21, 0.3)))
    (polynomial,) = expanded(e.graph, e.rates[:1], {e.parameters[0]: 0.3})
    terms = [c * math.prod(e.graph.values([atom], point)[0] ** k for atom, k in m) for m, c in polynomial.items()]
    assert sum(terms) == approx(e.graph.values(e.rates[:1], point)[0], abs=1e-12 * (1 + sum(map(abs, terms))))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("sin(pi)", lambda: 0),
        ("pi - 3.14", lambda: mpmath.pi - mpmath.mpf("3.14")),
        ("(1 + 1e-20) - 1", lambda: mpmath.mpf("1e-20")),
        ("exp(1e-20) - 1", lambda: mpmath.expm1(mpmath.mpf("1e-20"))),
        ("sqrt(2)^2 - 2", lambda: 0),
        ("p - 0.25", lambda: mpmath.mpf("0.05")),
        ("exp(-400*x)^0.01", lambda: mpmath.exp(-8)),
        ("(1e-100*x)^2*(1e-100*y)^2*1e300", lambda: mpmath.mpf("16e-100")),
    ],
)
def test_an_enclosure_holds_the_value_that_the_text_means(text, exact):
    (low, _), (high, _) = field_of(text).rates.enclosure(np.array([2.0, 2.0]), np.array([0.3]))
    with mpmath.workdps(60):
        assert low <= exact() <= high


def test_arithmetic_on_written_numbers_is_exact():
    field = field_of("0.1 + 0.2 + 1/3")
    assert field.graph.rational(field.equations.rates[0]) == Fraction(19, 30)


def test_a_pole_that_only_positive_parameters_would_remove_stays():
    model = ct.Model({"x": "(x - abs(p))/(exp(x - p) - 1) - 0.01"}, {"p": -1}, bounds={"x": (-0.9, 1.5)})
    (rest,) = ct.find_equilibria(model)
    assert rest.state["x"] - 1 == approx(0.01 * math.expm1(rest.state["x"] + 1))


@pytest.mark.parametrize("top", [1e4, math.inf])
def test_slow_turnover_beside_fast_binding_is_no_law(top):
    values = {"s": 1e-4, "d": 1e-5, "k": 1e6, "r": 1}
    model = ct.Model(BINDING, values, {"A": 1e3, "B": 4e3, "C": 0}, dict.fromkeys("ABC", (0, top)))
    assert StateSpace(model).laws.tolist() == [[0, 1, 1]]
    assert [e.state["A"] for e in ct.find_equilibria(model)] == approx([10], rel=1e-4)


def test_a_state_that_moves_only_above_a_threshold_is_not_conserved():
    model = ct.Model(
        {"v": "95 - v", "w": "(0.5 - w)*(v > 90)"}, {}, {"v": 0, "w": 0.1}, {"v": (-100, 100), "w": (0, 1)}
    )
    assert [e.state["w"] for e in ct.find_equilibria(model)] == approx([0.5])


def test_a_python_functions_laws_are_tested_on_its_solutions():
    def rates(t, y):
        bound = 1e6 * float(y[0]) * float(y[1]) - float(y[2])
        return [1e-4 - 1e-5 * y[0] - bound, -bound, bound]

    model = ct.Model.from_function(
        rates, list("ABC"), {}, [1, 4, 0], dict.fromkeys("ABC", (0, 1e5)), finite_differences=True
    )
    found = ct.find_equilibria(model)
    assert [e.state["A"] for e in found] == approx([10], rel=1e-4) and not found.proved


def test_a_law_that_algebra_cannot_see_is_used_but_not_proved():
    equations = {"x": "y - x", "y": "x*(sin(y)^2 + cos(y)^2) - y"}
    found = ct.find_equilibria(ct.Model(equations, {}, {"x": 3, "y": 1}, dict.fromkeys("xy", (0, 9))))
    assert [e.state for e in found] == [approx({"x": 2, "y": 2})] and not found.proved


def test_a_weight_may_hold_the_varied_parameter():
    """V a + b stays 2 V, and a = b at rest."""
    model = ct.Model({"a": "(b - a)/V", "b": "a - b"}, {"V": 1}, {"a": 2, "b": 0}, dict.fromkeys("ab", (0, math.inf)))
    (branch,) = ct.explore(model, "V", (0.1, 5)).branches
    assert branch["a"] == approx(2 * branch["V"] / (1 + branch["V"])) and branch["b"] == approx(branch["a"])


@pytest.mark.parametrize("seed", range(10))
def test_the_laws_of_a_random_network_span_the_null_space_of_its_stoichiometry(seed):
    random = np.random.default_rng(seed)
    changes = random.integers(-2, 3, (6, int(random.integers(2, 6))))
    flows = {f"v{j}": f"{10 ** random.uniform(-9, 9)}*x{j}/(1 + x{j + 1})" for j in range(changes.shape[1])}
    equations = {f"x{i}": " + ".join(f"({c})*{v}" for c, v in zip(row, flows)) for i, row in enumerate(changes)}
    space = StateSpace(ct.Model(equations, {}, dict.fromkeys(equations, 1), definitions=flows))
    assert space.structure_proved and len(space.laws) == 6 - np.linalg.matrix_rank(changes)
    assert space.laws @ changes == approx(0, abs=1e-13)
