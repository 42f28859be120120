from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def boxed(equations, low, high, parameters=None):
    return ct.Model(equations, parameters, bounds=dict.fromkeys(equations, (low, high)))


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_the_compound_is_the_derivative_of_the_matrix_of_minors(size):
    matrix, pairs = np.random.default_rng(size).normal(size=(size, size)), list(combinations(range(size), 2))
    moved = np.eye(size) + 1e-20j * matrix
    minors = [[moved[i, k] * moved[j, m] - moved[i, m] * moved[j, k] for k, m in pairs] for i, j in pairs]
    assert ct.second_compound(matrix) == approx(np.imag(minors) / 1e-20)


def test_the_compound_at_a_hopf_point_is_singular():
    (hopf,) = ct.trace_equilibria(ct.load_model("lionfish"), "m1", (0.46, 0.7)).find("hopf")
    assert np.abs(np.linalg.eigvals(ct.second_compound(hopf))).min() < 1e-13


@pytest.mark.parametrize(("edge", "holds"), [(0.999, True), (1.001, False)])
def test_bendixson_on_van_der_pol(edge, holds):
    found = ct.li_muldowney(boxed({"x": "y", "y": "(1 - x^2)*y - x"}, -edge, edge))
    assert (found.holds, found.proved, found.measure) == (holds, True, "rows reversed")
    assert found.greatest == approx(edge**2 - 1)


@pytest.mark.parametrize(("b", "holds"), [(0.51, True), (0.3, False)])
@pytest.mark.parametrize("unit", [1, 1e4])
def test_thomas_system_in_any_units(b, holds, unit):
    """Its measure is 1 - 2b. At b = 0.3 it has cycles."""
    equations = {"x": "u*sin(y) - b*x", "y": "sin(z) - b*y", "z": "sin(x/u) - b*z"}
    found = ct.li_muldowney(ct.Model(equations, {"b": b, "u": unit}))
    assert (found.holds, found.proved) == (holds, True)


def test_the_euclidean_norm_ignores_rotation():
    equations = {"x": "9*y - 7*z - x - x^3", "y": "-9*x + 8*z - y", "z": "7*x - 8*y + 0.5*z"}
    found = ct.li_muldowney(boxed(equations, -2, 2))
    assert (found.holds, found.proved, found.measure) == (True, True, "symmetric")
    assert found.greatest == approx(-0.5, abs=1e-3)


def test_a_narrow_source_is_found():
    found = ct.li_muldowney(boxed({"x": "y - x + 2e-7*tanh((x - 0.3137)/1e-7)", "y": "-x"}, -1, 1))
    assert not found.holds and found.proved


def test_a_hole_in_the_box_is_no_proof():
    """The divergence is -2 wherever it is defined, yet the unit circle is a cycle."""
    equations = {"x": "x/(x^2 + y^2) - x - y", "y": "y/(x^2 + y^2) - y + x"}
    found = ct.li_muldowney(boxed(equations, -2, 2.1), effort=0.05)
    assert not (found.holds and found.proved)


def test_a_small_budget_leaves_it_sampled():
    model = boxed({"x": "y", "y": "-x - y*(1.001 + x^2 - 2*x*cos(x - 1))"}, 0, 2)
    assert ct.li_muldowney(model).proved
    found = ct.li_muldowney(model, effort=1e-6)
    assert found.holds and not found.proved


def test_what_the_test_cannot_cover_is_refused():
    with pytest.raises(ct.ModelError, match="can jump"):
        ct.li_muldowney(ct.Model({"x": "y", "y": "sign(y) - y - x"}))
    with pytest.raises(ct.ModelError, match="without delays"):
        ct.li_muldowney(ct.load_model("lionfish_delay"))
    with pytest.raises(ct.ModelError, match="square matrix"):
        ct.second_compound([1, 2, 3])
