import numpy as np
import pytest
from pytest import approx

import continuation as ct


def only(model, parameter, span, kind):
    (point,) = ct.explore(model, parameter, span, cycles=False).find(kind)
    return point


def test_the_hopf_point_of_the_brusselator():
    model = ct.Model({"x": "a - (b + k)*x + x^2*y", "y": "b*x - x^2*y"}, {"a": 2, "b": 3, "k": 1})
    (hopf,) = ct.trace_equilibria(model, "b", (1, 9)).find("hopf")  # at b = k + a^2/k^2
    found = ct.bifurcation_derivatives(hopf)
    assert found.values == approx({"a": 4, "k": -7}, rel=1e-12)
    assert found.elasticities["a"] == approx(8 / 5)
    assert abs(found.values["k"] + 7) <= found.errors["k"] < 1e-9
    assert ct.crossing_speeds(hopf).real == approx([0.5, 0.5], rel=1e-12)


def test_a_parameter_of_zero_still_moves_a_fold():
    model = ct.Model({"x": "r*x*(1 - x/K) - h - q*x"}, {"r": 2, "K": 3, "h": 1, "q": 0}, bounds={"x": (0, 4)})
    found = ct.bifurcation_derivatives(only(model, "h", (0.5, 2), "fold"))  # h = K (r - q)^2 / (4 r)
    assert found.values == approx({"r": 0.75, "K": 0.5, "q": -1.5}, rel=1e-12)


def test_the_invasion_of_juveniles_and_adults():
    model = ct.load_model("lionfish")
    found = ct.bifurcation_derivatives(only(model, "m1", (0.2, 0.7), "branch"))

    def threshold(K, mu, h, c, alpha1, b1, c1, D1, D2, **_):
        return (b1 * K + c1) * (mu + D1) * (D2 + h / c) / (mu * alpha1 * K)

    p = model.parameters
    complex_steps = {name: threshold(**{**p, name: p[name] + 1e-30j}).imag / 1e-30 for name in p if name != "m1"}
    assert found.values == approx(complex_steps, abs=1e-11) and not found.undefined


def test_a_parameter_that_pulls_branches_apart_has_no_derivative():
    equations = {"x": "(p - 2*a)*(x - s) - (x - s)^2 + inflow + q*(p - 2*a)", "y": "x - y"}
    parameters = {"p": 0, "a": 0.3, "s": 0.7, "inflow": 0, "q": 0}
    model = ct.Model(equations, parameters, bounds={"x": (-3, 3), "y": (-3, 3)})
    found = ct.bifurcation_derivatives(only(model, "p", (0, 1), "branch"))
    assert found.values == approx({"a": 2, "s": 0}, abs=1e-10)
    assert set(found.undefined) == {"inflow", "q"}


def test_a_pitchfork():
    model = ct.Model({"x": "(p - a^2)*x - x^3 + e"}, {"p": 0, "a": 0.5, "e": 0}, bounds={"x": (-2, 2)})
    found = ct.bifurcation_derivatives(only(model, "p", (0, 1), "branch"))
    assert found.values == approx({"a": 1}) and set(found.undefined) == {"e"}


def test_a_conservation_law_and_the_parameter_that_breaks_it():
    equations = {"S": "g*I - b*S*I", "I": "b*S*I - g*I - d*I"}
    model = ct.Model(equations, {"b": 1, "g": 3, "d": 0}, {"S": 1.5, "I": 0.5}, {"S": (0, 2), "I": (0, 2)})
    found = ct.bifurcation_derivatives(only(model, "b", (1, 2), "branch"))
    assert found.values == approx({"g": 0.5}) and "conservation" in found.undefined["d"]


def test_a_hopf_point_with_a_delay_that_is_a_formula():
    model = ct.Model({"x": "r*x*(1 - x(t - tau/c)/K)"}, {"r": 1, "tau": 3, "c": 2, "K": 5}, {"x": 5}, {"x": (1, 9)})
    (hopf,) = ct.trace_equilibria(model, "r", (0.5, 2)).find("hopf")  # r = pi c / (2 tau)
    assert ct.bifurcation_derivatives(hopf).elasticities == approx({"tau": -1, "c": 1, "K": 0}, abs=1e-11)
    roots = hopf.solution.eigenvalues  # of λ + r exp(-1.5 λ)
    assert ct.crossing_speeds(hopf) == approx(roots / (hopf.value * (1 + 1.5 * roots)), rel=1e-8)


@pytest.mark.parametrize("kind", ["fold", "branch", "hopf"])
def test_derivatives_agree_with_differences_on_the_reef(kind):
    model, span = ct.load_model("reef"), (3, 8)
    found = ct.bifurcation_derivatives(only(model, "m2", span, kind))
    # Each step moves every parameter, so no derivative can be wrong unnoticed.
    step = {name: 1e-5 * np.cos(k * k) * model.parameters[name] for k, name in enumerate(found.values)}
    up, down = (
        only(model.with_parameters({n: model.parameters[n] + s * step[n] for n in step}), "m2", span, kind).value
        for s in (1, -1)
    )
    assert len(step) == 16
    assert (up - down) / 2 == approx(sum(found.values[name] * step[name] for name in step), rel=1e-6)


def test_speeds_of_all_eigenvalues_agree_with_differences():
    model = ct.load_model("reef")
    down, middle, up = (ct.find_equilibria(model.with_parameters({"K": 5 + step})) for step in (-1e-5, 0, 1e-5))
    for below, equilibrium, above in zip(down, middle, up, strict=True):
        expected = (above.eigenvalues - below.eigenvalues) / 2e-5
        assert ct.crossing_speeds(equilibrium, "K") == approx(expected, abs=1e-7)


def test_speeds_where_branches_cross_turn_or_share_an_eigenvalue():
    model = ct.load_model("lionfish")
    assert ct.crossing_speeds(only(model, "m1", (0.2, 0.7), "branch"))[0] == approx(0.2 * 0.5 * 10 / 11 / 0.405)
    with pytest.raises(ct.ModelError, match="turns or forks"):
        ct.crossing_speeds(only(model, "m1", (0.2, 0.7), "fold"))
    (double,) = ct.find_equilibria(ct.Model({"x": "y - x", "y": "p*x - y"}, {"p": 0}))
    assert np.isnan(ct.crossing_speeds(double, "p")).all()


def test_bifurcations_of_cycles_are_refused():
    (fold,) = ct.explore(ct.load_model("exotic_predator"), "a2", (0.015, 0.03)).find("cycle_fold")
    with pytest.raises(ct.ModelError, match="not for a cycle_fold"):
        ct.bifurcation_derivatives(fold)
