import numpy as np
import pytest
from pytest import approx

import continuation as ct

REEF_SCALED = ct.Model(
    {
        "P": "P*(1 - P) - m1*x*P^2/(a1^2 + P^2)",
        "x": "x*(m1*P^2/(a1^2 + P^2) - m2*x*z/(a2^2 + x^2) - D1)",
        "y": "m2*x^2*z/(a2^2 + x^2) - m3*y^2*z/(a3^2 + y^2) - (mu + D2)*y",
        "z": "mu*y - h*z/(c + z) - D3*z",
    },
    {"m1": 0.225, "m2": 0.75, "m3": 0.75, "a1": 0.4, "a2": 4 / 3, "a3": 10 / 3}
    | {"D1": 0.075, "D2": 0.05, "D3": 0.025, "mu": 1.25, "h": 5 / 9, "c": 10 / 9},
)


def rates(model, state, parameters):
    return model._field.rates(state, np.array([parameters[name] for name in model.parameters]))


def test_the_reef_maps_onto_its_published_dimensionless_form():
    fish = "(alpha1*alpha2*K)"
    groups = {"a1": "a1/K", "a2": "a2/(alpha1*K)", "a3": f"a3/{fish}", "c": f"c/{fish}", "h": f"h/(r*{fish})"}
    groups |= {"m1": "alpha1*m1/r", "m2": "alpha2*m2/r", "m3": "(1 - alpha)*m3/r"}
    groups |= {name: f"{name}/r" for name in ("D1", "D2", "D3", "mu")}
    scales = {"P": "K", "x": "alpha1*K", "y": fish, "z": fish}
    scaled = ct.rescale(ct.load_model("reef"), scales, time="1/r", parameters=groups)
    assert scaled.model.parameters == approx(REEF_SCALED.parameters)
    assert set(scaled.dropped) == {"r", "K", "alpha1", "alpha2", "alpha"} and not scaled.proved
    assert scaled.model.bounds["P"] == approx((0, 1.2)) and scaled.model.initial["x"] == approx(1)
    chance = np.random.default_rng(0)
    for state in chance.random((5, 4)):
        parameters = {name: chance.random() for name in groups}
        assert rates(scaled.model, state, parameters) == approx(rates(REEF_SCALED, state, parameters), rel=1e-13)
    (hopf,) = ct.explore(scaled.model, "m2", (0.7, 1), cycles=False).find("hopf")
    assert hopf.value == approx(0.779207127664983, rel=1e-12)


def test_delays_and_histories_are_converted():
    model = ct.Model({"x": "r*x*(1 - x(t - tau)/K)"}, {"r": 0.6, "tau": 3, "K": 50}, history={"x": "K*(0.5 + r*t/9)"})
    scaled = ct.rescale(model, {"x": "K"}, time="tau", parameters={"rho": "r*tau"})
    assert scaled.model.parameters == approx({"rho": 1.8}) and scaled.model.delays == (1,)
    assert 50 * ct.simulate(scaled.model, 10)["x"][-1] == approx(ct.simulate(model, 30)["x"][-1], rel=1e-7)


def test_a_parameter_that_still_matters_stays():
    model = ct.Model({"x": "r*x*(1 - x/K) - h"}, {"r": 2, "K": 10, "h": 1}, {"x": 5})
    assert set(ct.rescale(model, {"x": "K"}, time="1/r").model.parameters) == {"r", "K", "h"}
    assert ct.rescale(model, {"x": 4}, time=3).proved
    assert ct.rescale(model, {"x": "K"}, time="1/r", parameters={"e": "h/K"}).model.parameters == {"e": 0.1, "r": 2}


def test_groups_may_share_parameters_and_have_roots():
    model = ct.Model({"x": "v", "v": "-(c*v + k*x)/m"}, {"m": 2, "c": 0.3, "k": 8}, {"x": 1, "v": 0})
    scaled = ct.rescale(model, {"v": "sqrt(k/m)"}, time="sqrt(m/k)", parameters={"zeta": "c/(2*sqrt(m*k))"})
    assert scaled.model.parameters == approx({"zeta": 0.0375})
    assert rates(scaled.model, np.array([1.0, 3.0]), {"zeta": 0.1}) == approx([3, -1.6])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"states": {"y": "K"}}, "not a state"),
        ({"states": {"x": "-K"}}, "must be positive"),
        ({"states": {"x": "k"}}, "Did you mean 'K'"),
        ({"time": "1/(r - 2)"}, "undefined"),
        ({"parameters": {"a": "r", "b": "2*r"}}, "'b' cannot replace"),
        ({"parameters": {"K": "r"}}, "old 'K' is still needed"),
        ({"parameters": {"x": "r"}}, "both a state and a parameter"),
    ],
)
def test_bad_scales_are_named(options, words):
    with pytest.raises(ct.ModelError, match=words):
        ct.rescale(ct.Model({"x": "r*x*(1 - x/K)"}, {"r": 2, "K": 10}), **options)
