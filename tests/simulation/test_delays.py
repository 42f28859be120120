"""Delay equations against closed forms."""

from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from continuation import Model, ModelError, load_model, simulate


def after_a_jump(t, delays):
    """Solve x' = -x(t - a) - x(t - b), with x = 0 before 0 and x(0) = 1, by its Laplace series."""
    a, b = map(Fraction, delays)
    terms = [(i, j, t - i * a - j * b) for i in range(30) for j in range(30)]
    return float(sum((-left) ** (i + j) / (factorial(i) * factorial(j)) for i, j, left in terms if left >= 0))


@pytest.mark.parametrize("delays", [("1", "1"), ("0.3", "0.9"), ("0.7", "1.1")])
def test_jump_at_the_start_is_propagated_exactly(delays):
    parameters = dict(zip("ab", map(float, delays)))
    run = simulate(Model({"x": "-x(t - a) - x(t - b)"}, parameters, {"x": 1}, history={"x": "0"}), 5)
    times = [Fraction(k, 7) for k in range(36)]
    assert run.at(times)["x"] == approx([after_a_jump(t, delays) for t in times], abs=2e-9)
    assert np.abs(run.times - sum(parameters.values())).min() < 1e-14


def test_default_history_is_the_initial_state():
    assert simulate(Model({"x": "-x(t - 1)"}, initial={"x": 1}), 3)["x"][-1] == approx(-1 / 6, abs=1e-13)


@pytest.mark.parametrize("tau", [0, 1e-14, 1e-6, 1e-2, 0.3])
def test_short_delays_do_not_shorten_the_steps(tau):
    root = lambertw(-tau).real / tau if tau else -1
    run = simulate(Model({"x": "-x(t - tau)"}, {"tau": tau, "z": root}, history={"x": "exp(z*t)"}), 60)
    assert run["x"] == approx(np.exp(root * run.times), rel=5e-8, abs=0) and len(run) < 300


@pytest.mark.parametrize(
    "rate", ["-1e5*(x(t - 1e-8) - cos(s - 1e-8)) - sin(s)", "-1e5*(x - cos(s)) - sin(s) + 5e4*(x(t - 1) - cos(s - 1))"]
)
def test_stiff_delay_equations(rate):
    run = simulate(Model({"x": rate, "s": "1"}, history={"x": "cos(t)", "s": "t"}), 10)
    assert run["x"] == approx(np.cos(run.times), abs=1e-8) and len(run) < 300


def test_delay_that_spans_more_steps_than_one_call():
    history = {"x": "cos(t)", "y": "-sin(t)", "z": "cos(t)"}
    driven = Model({"x": "y", "y": "-x", "z": "y(t - 2000*pi)"}, history=history)
    assert simulate(driven, 2e4)["z"][-1] == approx(np.cos(2e4), abs=1e-5)


def test_delayed_relay_has_period_four():
    run = simulate(Model({"x": "-sign(x(t - 1))"}, initial={"x": 1}), 41)
    assert run.at([2, 4, 38, 40.5])["x"] == approx([-1, 1, -1, 0.5], abs=1e-9)


def test_boom_and_bust_keeps_relative_accuracy():
    model = load_model("lionfish_delay").with_parameters({"m1": 0.52, "tau": 139})
    model, times = model.with_initial({"U": 5, "V": 1, "W": 1.8}), np.linspace(0, 6e4, 200)
    coarse, fine = (simulate(model, 6e4, tolerance=tolerance, times=times).values for tolerance in (1e-9, 1e-12))
    assert 0 < fine.min() < 1e-20
    assert coarse == approx(fine, rel=1e-4, abs=0)


def test_undefined_history_is_named():
    with pytest.raises(ModelError, match="history of 'x' is undefined at t = -2"):
        simulate(Model({"x": "-x(t - 2)"}, history={"x": "sqrt(1 + t)"}), 1)
